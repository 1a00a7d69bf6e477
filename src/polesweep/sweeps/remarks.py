"""What a sweep has to tell its user about the accuracy that it reached."""

from collections.abc import Iterator

import numpy as np

from polesweep.rational.regions import Segment
from polesweep.surrogate.parts import Core
from polesweep.sweeps.interpolate import broken
from polesweep.sweeps.plan import Plan

_MOST_PARTS = 4


def remarks(core: Core, plan: Plan) -> Iterator[str]:
    found = core.approximation
    if found.start is not None:
        yield (
            "the problem is singular at 0, as that of a free body or a closed cavity is; the "
            f"tolerance holds from {found.start:.3g} up"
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


def _where(core: Core) -> str:
    if not isinstance(core.region, Segment):
        return ""
    parts = core.shortfalls()
    if len(parts) > _MOST_PARTS:
        return f" between {parts[0][0]:.7g} and {parts[-1][1]:.7g}, in {len(parts)} places"
    return " " + ", and ".join(f"between {lo:.7g} and {hi:.7g}" for lo, hi in parts)


def _mend(core: Core, plan: Plan) -> str:
    if plan.variant is not None and (reason := broken(core.approximation, plan.region)):
        return reason[0].upper() + reason[1:]
    if core.stats.get("solver_stopped_short"):
        return "The linear solver stops short; allow it more iterations, or choose a stronger one"
    if plan.variant is not None or core.stats["out_of_steps"]:
        return "Allow more samples, narrow the band or loosen the tolerance"
    return "Rounding errors or noise in the solves allow no better; loosen the tolerance"
