"""What a sweep has to tell its user about the accuracy that it reached."""

from collections.abc import Iterator

import numpy as np

from polesweep.rational.regions import Segment
from polesweep.surrogate.parts import Core
from polesweep.sweeps.plan import Plan

_MOST_PARTS = 4
_SPARE = 3  # a tolerance this many times the error reached leaves the other terms their shares
_CAUSES = {
    "matrices": (
        "Rounding errors in the matrices' last digits change the solution by that much at {place}; "
        "{looser}. If the energy is a stiffness and the body moves almost rigidly, add mass to it"
    ),
    "projection": "Rounding errors in the projection allow no better at {place}; {looser}",
    "split": (
        "The split of the problem into fixed terms allows no better at {place}; {looser}, or "
        "narrow the band"
    ),
    "interpolation": (
        "No rational function follows the solution closely enough at {place}, as happens with "
        "rounding errors beside a sharp resonance, or with a coefficient that is not smooth; "
        "{looser}"
    ),
    "basis": (
        "Further solves have stopped lowering the error at {place}; {looser}, or give an energy in "
        "which every field counts"
    ),
    None: "Rounding errors or noise in the solves allow no better; {looser}",
}


def remarks(core: Core, plan: Plan) -> Iterator[str]:
    found = core.approximation
    if found.start is not None:
        other = ", or its solution vanishes there" * (found.residues is None)
        yield (
            f"the problem is singular at 0, as that of a free body or a closed cavity is{other}; "
            f"the tolerance holds from {found.start:.3g} up"
        )
    if core.converged:
        return
    what, error = f"the tolerance {plan.tol:g}", found.error
    if error <= plan.tol:
        errors = core.output_errors(found.checked, np.arange(len(found.checked))[:, None])
        worst = errors.max(axis=(0, 1))
        what = (
            f"the tolerance {plan.output_tol:g} of the output {core.output_names[worst.argmax()]}"
        )
        error = worst.max()
    reached = f"the estimated error reaches {error:.1e}"
    yield f"{what} is not met{_where(core)}: {reached}. {_mend(core, plan)}"


def conditioning(core: Core) -> str | None:
    """The tolerance is met for the matrices as they are stored, whose last digits may matter."""
    if not core.converged or (change := core.approximation.sensitivity) <= (core.tol or 0):
        return None
    return (
        f"the matrices are ill-conditioned: a change of their last digits can move the solution by "
        f"{change:.0e}. The tolerance holds for the matrices as they are stored, and a plain "
        "direct solve may differ by that much"
    )


def _where(core: Core) -> str:
    if not isinstance(core.region, Segment):
        return ""
    parts = core.shortfalls()
    if len(parts) > _MOST_PARTS:
        return f" between {parts[0][0]:.7g} and {parts[-1][1]:.7g}, in {len(parts)} places"
    return " " + ", and ".join(f"between {lo:.7g} and {hi:.7g}" for lo, hi in parts)


def _mend(core: Core, plan: Plan) -> str:
    if plan.variant is not None and (reason := core.approximation.ill_conditioning(plan.region)):
        return reason[0].upper() + reason[1:]
    if core.stats.get("solver_stopped_short"):
        return "The linear solver stops short; allow it more iterations, or choose a stronger one"
    if plan.variant is not None or core.stats["out_of_steps"]:
        return "Allow more samples, narrow the band or loosen the tolerance"
    found = core.approximation
    place = f"{found.checked[found.estimates.argmax()]:.7g}"
    looser = (
        f"loosen the tolerance to {_SPARE * found.error:.0e}"
        if _SPARE * found.error < 1
        else f"leave {place} out of the band"
    )
    if found.error <= plan.tol:
        if core.formulas:
            return "An output is small beside the field; tighten tol, or loosen output_tol"
        return "Rounding errors in the field exceed that share of the output; loosen output_tol"
    return _CAUSES[found.cause].format(place=place, looser=looser)
