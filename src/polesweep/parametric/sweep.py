"""`sweep_parametric`: from a function that builds problems to a family of responses."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.arrays import numbers, whole_number
from polesweep.engine.job import limited_threads
from polesweep.errors import AccuracyWarning, InputError
from polesweep.parametric.box import Box, as_box
from polesweep.parametric.family import Family
from polesweep.parametric.refine import Outcome, center, refine
from polesweep.parametric.sweeper import Recipe, Sweeper
from polesweep.ranks import is_root, lead
from polesweep.rational.regions import Segment, as_region
from polesweep.sweeps.plan import as_tolerance

if TYPE_CHECKING:
    from polesweep.engine.problem import Problem

_SWEEPS_EACH = 100  # the default cap, for each parameter
_MENDS = {
    "sweeps": "Raise max_sweeps, narrow the ranges or loosen the tolerance",
    "samples": (
        "One sweep alone is no better: a table may have a kink in the band, an output may be "
        "tiny, or the problem ill-conditioned. Narrow the band or loosen the tolerance"
    ),
    "grid": (
        "The response is not smooth in the parameters, or modes jump into the band from beyond "
        "the margin. Split the ranges, raise margin or loosen the tolerance"
    ),
}
_REMESHED = (
    ". The mesh changes between samples, which makes the response jump; stretch one mesh instead, "
    "or refine them all"
)


def sweep_parametric(
    make_problem: Callable[..., "Problem"],
    band: tuple[float, float],
    parameters: Mapping[str, tuple[float, float]],
    *,
    tol: float = 1e-3,
    max_sweeps: int | None = None,
    margin: float = 0.4,
    fields: bool = True,
) -> Family:
    """The response over a band and over ranges of design parameters. Collective.

    Args:
        make_problem: Takes a value for each parameter, by keyword, and gives a `Problem`. Every
            rank calls it, with the same values.
        band: ``(lo, hi)``.
        parameters: From 1 to 5 names, each with its range ``(lo, hi)``.
        tol: For each output's relative L2 error over the band, and each resonance's relative
            error, at every point of the ranges. It is checked by estimate.
        max_sweeps: The most frequency sweeps to make; by default 100 for each parameter.
        margin: How far each sweep goes beyond the band, relatively, to see modes come and go.
        fields: Whether to keep every sweep's basis, which fields need and outputs do not.

    Warns:
        AccuracyWarning: The tolerance is not met. The family is still returned.
    """
    box, region, tol = as_box(parameters), as_region(band), as_tolerance(tol)
    if not isinstance(region, Segment):
        raise InputError("a parametric sweep needs a band of real frequencies; give (lo, hi)")
    _check_signature(make_problem, box)
    cap = _SWEEPS_EACH * len(box.ranges)
    if max_sweeps is not None:
        cap = whole_number(max_sweeps, "max_sweeps", 1)
    if (share := numbers(margin, "margin")).ndim or np.iscomplexobj(share) or share < 0:
        raise InputError(f"margin must be one number, 0 or more, such as 0.4, not {margin!r}")
    with limited_threads():
        sweeper = Sweeper(Recipe(make_problem, region, tol, float(share)), center(box), fields)
        outcome = lead(sweeper.comm, sweeper, lambda s: refine(s.batch, box, region, tol, cap))
    if outcome.limit and is_root(sweeper.comm):
        warnings.warn(shortfall(outcome, tol), AccuracyWarning, stacklevel=2)
    return Family(box, tol, outcome, sweeper.fields if outcome.atlas.shaped else [], sweeper.comm)


def _check_signature(make_problem: Any, box: Box) -> None:
    call = ", ".join(f"{name}=..." for name in box.ranges)
    if not callable(make_problem):
        raise InputError(
            f"make_problem must be a function, for which make_problem({call}) gives a Problem, "
            f"and not {type(make_problem).__name__}"
        )
    try:
        inspect.signature(make_problem).bind(**box.ranges)
    except TypeError as error:
        raise InputError(
            f"make_problem({call}) cannot be called: {error}; name its arguments as the parameters"
        ) from None


def shortfall(outcome: Outcome, tol: float) -> str:
    return (
        f"the tolerance {tol:g} is not met after {len(outcome.misses)} sweeps: the estimated "
        f"error is {outcome.error:.1e}. {_MENDS[outcome.limit]}"
        + ("" if outcome.atlas.shaped else _REMESHED)
    )
