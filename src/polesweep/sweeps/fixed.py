"""The paper's method: a full solve at each of the given points."""

from dataclasses import replace
from typing import Any

import numpy as np

from polesweep.engine.ledger import Sample, sample
from polesweep.problem.coefficients import plain
from polesweep.rational.barycentric import Piecewise
from polesweep.rational.fit import join
from polesweep.rational.regions import Region, check_points, interior, typical
from polesweep.rational.samples import spread_order
from polesweep.rational.variant import Variant
from polesweep.reduced import resonances
from polesweep.reduced.estimator import disagreement
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array, stack_wide
from polesweep.support.progress import advance
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.sampler import Sampler
from polesweep.sweeps.smoothness import features_of
from polesweep.sweeps.verdict import Examination


def in_order(points: Array, region: Region) -> list[Sample]:
    """The estimators compare with the first samples alone, so those have to cover the band."""
    distinct, counts = np.unique(points, return_counts=True)
    return [sample(distinct[i], counts[i], region.radius) for i in spread_order(distinct)]


def fixed(
    engine: Any, region: Region, points: Array, variant: Variant, goal: Goal | None
) -> Approximation:
    """``goal`` is None for a black box."""
    if goal is not None:
        engine.begin(*typical(region))
    sampler = Sampler(engine, region)
    for number, wanted in enumerate(samples := in_order(points, region), 1):
        mu, fresh = points.dtype.type(plain(wanted[0])), not engine.ledger.has(wanted)
        sampler.at(mu, wanted[1])
        if fresh:
            advance(f"sample {number} of {len(samples)} at {mu:.6g}", number / len(samples))
    nodes, snapshots = np.array(sampler.points), stack_wide(sampler.snapshots)
    function = join([region], [variant.build(nodes, snapshots, region)])
    if goal is not None:
        return replace(_judged(engine, region, function, goal, nodes), snapshots=snapshots)
    checked = check_points(region, nodes, function.poles)
    earlier = [
        variant.lowered(len(nodes) - count).build(nodes[:count], snapshots[:count], region)
        for count in range(max(len(nodes) - 2, 1), len(nodes))
    ]
    errors = disagreement(function, earlier, checked)
    known = earlier[-1].poles if earlier else np.zeros(0)
    found = resonances.by_persistence(function, region, errors, known)
    return sampler.conclude(function, checked, errors, found)


def _judged(
    engine: Any, region: Region, function: Piecewise, goal: Goal, nodes: Array
) -> Approximation:
    """By the problem's projection on the snapshots."""
    solver = ReducedSolver(engine.reduced(), *interior(region))
    features = features_of(solver.model, region)
    examined = Examination.of(solver, engine.output_map(), region, features, goal.tol)
    return examined.judge(function, examined.points_for(function), goal, nodes)
