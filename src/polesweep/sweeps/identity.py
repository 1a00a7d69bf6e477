"""Making sure that a checkpoint, and every group of ranks, is of the model that is being swept.

Every function is collective on all the groups, and returns the model's fingerprint.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from polesweep.engine.black_box import BlackBoxEngine
from polesweep.engine.checkpoint import Checkpoint
from polesweep.engine.ledger import sample
from polesweep.errors import ChangedModel, InputError, SampleFailure
from polesweep.parallel.groups import Groups
from polesweep.problem import fingerprint
from polesweep.problem.fingerprint import Fingerprint, agree, points_of
from polesweep.rational.regions import Region, middle
from polesweep.support.arrays import Array
from polesweep.sweeps.fixed import in_order
from polesweep.sweeps.plan import Plan
from polesweep.sweeps.sampler import aside

if TYPE_CHECKING:
    from polesweep.problem.system import System


def _settled(
    groups: Groups, checkpoint: Checkpoint | None, take: Callable[[Array | None], Fingerprint]
) -> Fingerprint:
    known = checkpoint and checkpoint.model
    first, *others = groups.from_each(take(points_of(known) if known else None))
    if not all(agree(first, other) for other in others):
        raise InputError(
            "the groups do not have the same problem, or number its unknowns differently; have "
            "each build the same, give them equally many ranks, or use one group"
        )
    if checkpoint and known and not agree(known, first):
        raise ChangedModel(
            f"the checkpoint {checkpoint.folder} is of another model; choose another folder, or "
            "delete it"
        )
    if checkpoint and not known:
        checkpoint.begin(first)
    return first


def of_system(
    system: "System",
    region: Region,
    groups: Groups,
    checkpoint: Checkpoint | None,
    source: str | None = None,
) -> Fingerprint:
    """``source`` is whatever else has to be the same."""

    def take(points: Array | None) -> Fingerprint:
        found = fingerprint.of_system(system, region.grid(32) if points is None else points)
        return found if source is None else found | {"source": source}

    return _settled(groups, checkpoint, take)


def first_point(plan: Plan) -> complex:
    """Where the method makes its first solve."""
    return middle(plan.region) if plan.variant is None else in_order(plan.points, plan.region)[0][0]


def of_function(
    engine: BlackBoxEngine,
    plan: Plan,
    groups: Groups,
    checkpoint: Checkpoint | None,
    source: str | None,
) -> Fingerprint:
    """It takes one solve: the first that the method would make, or the checkpoint's first."""
    solved = {}

    def take(points: Array | None) -> Fingerprint:
        mu = first_point(plan) if points is None else points[0]
        try:
            series = engine.solved(mu)
        except SampleFailure as error:
            series = engine.solved(mu := aside(mu, plan.region, error))
        solved[sample(mu)], slack = series, max(plan.tol / 100, 1e-10)
        found = fingerprint.of_solution(groups.comm, engine.names, mu, series[0], slack)
        return found | {"source": source}

    found = _settled(groups, checkpoint, take)
    for wanted, series in solved.items():
        if not engine.ledger.has(wanted):
            engine.ledger.ahead[wanted] = series
            if groups.index == 0:
                engine.ledger.keep_series(wanted, series, engine.names)
    return found
