"""Sweeping a definite pencil until the error of the interpolant is bounded by the tolerance."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.errors import SampleFailure
from polesweep.rational.regions import Segment, sighted
from polesweep.reduced.bound import Bound
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array
from polesweep.support.progress import report_step
from polesweep.sweeps.lanczos import Lanczos, grow
from polesweep.sweeps.shifts import Shifts, damped_gains, window_ends
from polesweep.sweeps.smoothness import Features
from polesweep.sweeps.verdict import regular_part

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

# The bound's share of the tolerance. The interpolant is that of a later model, whose distance from
# the bounded one is usually far less than this again.
_BOUND_SHARE = 0.4
# Rounding errors leave about this in z, relative to the solution. Where the bound for a damped
# problem would magnify that beyond the tolerance, the eigenvalues are counted.
_ROUNDING = 1e-11
_GRID = 96  # points between the peaks; the bound is smooth there
_NEWTON_STEPS = 5  # for a pole, from the nearest point of the grid


def galerkin_poles(bound: Bound, band: Segment) -> Array:
    """The poles of the bounded solution that are near the band, each from the real axis."""
    grid, rows = band.grid(_GRID), bound.galerkin_weights
    weights = bound.model.weights(grid)
    nearness = np.abs(weights @ rows.T) / (np.abs(weights) @ np.abs(rows.T)).clip(min=1e-300)
    points = grid[nearness.argmin(axis=0)]
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            step = 1e-7 * np.maximum(np.abs(points), 1e-7 * band.radius)
            step *= np.where(points > band.center, -1, 1)
            here, beside = (
                (bound.model.weights(at) * rows).sum(axis=1) for at in (points, points + step)
            )
            poles = points - here * step / (beside - here)
            near = np.abs(poles - band.nearest(poles)) <= band.radius
            poles, rows = poles[near], rows[near]
            points = band.nearest(poles)
    return poles


def _start(
    engine: "AffineEngine", band: Segment, tol: float, stored: dict[str, Any] | None
) -> Lanczos | None:
    """The process, with the counts that its bound needs; None if those are not to be had."""
    assert engine.pencil is not None
    model = engine.reduced()
    if (shifts := Shifts.of(model, engine.pencil, band, engine.signs)) is None:
        return None
    process = Lanczos(engine, shifts, stored)
    shift = np.array(process.state.weights)
    weights = model.weights(np.union1d(band.grid(_GRID), [band.lo, band.hi]))
    undamped = weights[_ROUNDING * damped_gains(shift, weights) > tol]
    if len(undamped) and not process.state.ends:
        return process if shifts.resonant and process.count(window_ends(shift, undamped)) else None
    return process


def proved_bound(
    engine: "AffineEngine",
    band: Segment,
    tol: float,
    features: Features,
    stored: dict[str, Any] | None,
    cap: int,
) -> Bound | None:
    """Enlarges the basis until the bound meets its share of ``tol`` on a grid and on every peak.

    The bound is larger if it stalls, or if ``cap`` steps in all are too few. There is none if the
    process breaks down: the shift may be an eigenvalue, or the energy only semi-definite.
    """
    with suppress(SampleFailure, np.linalg.LinAlgError):
        if process := _start(engine, band, tol, stored):
            return _grown(process, tol, features, cap - engine.steps)
    return None


def _grown(process: Lanczos, tol: float, features: Features, steps: int) -> Bound | None:
    whole, share, points = process.shifts.band, _BOUND_SHARE * tol, np.zeros(0)

    def error(bound: Bound) -> float:
        nonlocal points
        band = regular_part(ReducedSolver(process.model), whole, tol)
        assert isinstance(band, Segment)
        # Few points show that the basis is too small, which it is at every step but the last.
        points = band.grid(_GRID // 4)
        if (worst := bound(points).max() - bound.remainder) <= share:
            poles = galerkin_poles(bound, band)
            points = np.concatenate(
                [band.grid(_GRID), band.lookouts(features.kinks, poles), features.narrow]
            )
            points = sighted(band, poles, points[band.contains(points)])
            worst = bound(points).max() - bound.remainder
        report_step(process.steps, "error bound", worst)
        return float(worst)

    if grow(process, error, share, steps) >= 1:
        return None
    process.measure_remainder(points)
    return process.bound
