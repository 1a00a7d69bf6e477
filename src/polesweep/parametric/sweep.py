"""`sweep_parametric`: from a function that builds problems to a family of responses."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.engine.checkpoint import Checkpoint
from polesweep.errors import AccuracyWarning, InputError
from polesweep.parallel.folders import claimed
from polesweep.parallel.groups import Groups
from polesweep.parallel.job import end_job_on_error
from polesweep.parallel.ranks import Comm, is_root, lead
from polesweep.parallel.threads import limited_threads
from polesweep.parametric.box import Box, as_box
from polesweep.parametric.family import Family
from polesweep.parametric.recipe import Recipe
from polesweep.parametric.refine import Outcome, center, refine
from polesweep.parametric.resuming import Shelf
from polesweep.parametric.sweeper import Sweeper
from polesweep.rational.regions import Segment
from polesweep.support.arrays import numbers, whole_number
from polesweep.sweeps.plan import make_plan

if TYPE_CHECKING:
    from polesweep.problem.problem import Problem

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

DEFAULT_TOL = 1e-3


def sweep_parametric(
    make_problem: Callable[..., "Problem"],
    band: tuple[float, float],
    parameters: Mapping[str, tuple[float, float]] | Box,
    *,
    tol: float = DEFAULT_TOL,
    max_sweeps: int | None = None,
    margin: float = 0.4,
    fields: bool = True,
    solver: str = "direct",
    checkpoint: str | os.PathLike[str] | None = None,
    across: Comm = None,
) -> Family:
    """The response over a band and over ranges of design parameters. Collective.

    Args:
        make_problem: Takes a value for each parameter, by keyword, and gives a `Problem`. Every
            rank of a group calls it, with the same values.
        band: ``(lo, hi)``.
        parameters: From 1 to 5 names, each with its range ``(lo, hi)``.
        tol: For each output's relative L2 error over the band, and each resonance's relative
            error, at every point of the ranges. It is checked by estimate.
        max_sweeps: The most frequency sweeps to make; by default 100 for each parameter.
        margin: How far each sweep goes beyond the band, relatively, to see modes come and go.
        fields: Whether to keep every sweep's basis, which fields need and outputs do not.
        solver: As for `sweep`.
        checkpoint: A folder that keeps each finished sweep. A run with the same model, ranges,
            band and margin goes on from what it finds there, on any ranks.
        across: A communicator that was split into groups, on each of which ``make_problem``
            builds. They take different samples, and each gets the whole family.

    Returns:
        The `Family`.

    Raises:
        InputError: An argument is not valid, or the designs' problems do not match.
        SolveError: An operator cannot be factored.

    Warns:
        AccuracyWarning: The tolerance is not met. The family is still returned.
    """
    box, plan = as_box(parameters), make_plan(band, tol, None, None, solver=solver)
    region, tol = plan.region, plan.tol
    if not isinstance(region, Segment):
        raise InputError("a parametric sweep needs a band of real frequencies; give (lo, hi)")
    _check_signature(make_problem, box)
    cap = _SWEEPS_EACH * len(box.ranges)
    if max_sweeps is not None:
        cap = whole_number(max_sweeps, "max_sweeps", 1)
    if (share := numbers(margin, "margin")).ndim or np.iscomplexobj(share) or share < 0:
        raise InputError(f"margin must be one number, 0 or more, such as 0.4, not {margin!r}")
    if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}")
    recipe = Recipe(make_problem, region, tol, float(share), solver)
    end_job_on_error()
    problem = recipe.problem(center(box))
    groups, stored = Groups(problem.comm, across), None
    with ExitStack() as stack:
        stack.enter_context(limited_threads(groups.everyone))
        if checkpoint is not None:
            stack.enter_context(claimed(groups.everyone, Path(checkpoint)))
            stored = Checkpoint(Path(checkpoint), groups.everyone, groups.comm)
        shelf = Shelf(stored, groups, recipe, box, recipe.system(problem))
        sweeper = Sweeper(recipe, groups, shelf, problem, bool(fields))
        del problem
        outcome = lead(groups.everyone, sweeper, lambda s: refine(s.batch, box, region, tol, cap))
    if outcome.limit and is_root(groups.everyone):
        warnings.warn(shortfall(outcome, tol), AccuracyWarning, stacklevel=2)
    return Family(box, tol, outcome, sweeper.fields if outcome.atlas.shaped else [], groups.comm)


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
