"""Sweeping a definite pencil until the error of the interpolant is bounded by the tolerance."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.errors import SampleFailure
from polesweep.rational.regions import Segment, sighted
from polesweep.reduced.bound import Bound
from polesweep.reduced.model import Reduced
from polesweep.reduced.poles import modal_poles, modes_of
from polesweep.reduced.surveyors import ModalSurveyor
from polesweep.support.arrays import Array
from polesweep.sweeps.lanczos import Lanczos, grow
from polesweep.sweeps.shifts import Shifts, damped_gains, window_ends
from polesweep.sweeps.slices import most_modes, slices
from polesweep.sweeps.smoothness import Features
from polesweep.sweeps.verdict import Examination, regular_part

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

# The bound's share of the tolerance. The interpolant is that of a later model, whose distance from
# the bounded one is usually far less than this again.
_BOUND_SHARE = 0.4
# Rounding errors leave about this in z, relative to the solution. Where the bound for a damped
# problem would magnify that beyond the tolerance, the eigenvalues are counted.
_ROUNDING = 1e-11
_GRID = 96  # points between the peaks; the bound is smooth there
# In three dimensions the modes below a frequency grow as its cube. That is taken for the worst
# case, when a count at the shift alone has to tell whether the band may be crowded.
_WEYL = 3
_OFF_ZERO = 1e-3  # of the band's top
_STEPS_PER_MODE = 0.5  # a sweep that is allowed fewer is not sliced, since it would leave some out


class Crowded(Exception):
    """The band has too many modes for one basis."""

    def __init__(self, cuts: list[float]) -> None:
        self.cuts = cuts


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


def _refuse_crowd(engine: "AffineEngine", process: Lanczos, steps: int) -> None:
    """Raises `Crowded` if counts show that the band is."""
    shifts = process.shifts
    band, count = shifts.band, engine.count(shifts.weights, shifts.frequency)
    if count is None or not shifts.resonant or band.lo < 0:
        return
    most = most_modes(engine.solver.price(), engine.free)
    likely = (
        min(count, engine.free - count)
        * (band.hi**_WEYL - band.lo**_WEYL)
        / shifts.frequency**_WEYL
    )
    if likely <= 2 * most:  # cutting in two would not repay the counts
        return

    def below(mu: float) -> int:
        # A free body's stiffness is singular, so a band from 0 is counted from just above it.
        weights, middle = model.weights(np.array([mu or _OFF_ZERO * band.hi, shifts.frequency]))
        signs = np.sign((weights * middle.conj()).real) * np.sign(shifts.weights)
        return engine.count(np.abs(weights) * signs, mu) or 0

    model = engine.reduced()
    modes = abs(below(band.hi) - below(band.lo))
    if _STEPS_PER_MODE * modes < steps and len(parts := slices(band, below, most, power=2)) > 1:
        engine.keep_cuts(shifts.frequency, cuts := [part.hi for part in parts[:-1]])
        raise Crowded(cuts)


def proved_bound(
    engine: "AffineEngine",
    band: Segment,
    tol: float,
    features: Features,
    stored: dict[str, Any] | None,
    cap: int,
    may_cut: bool,
) -> Bound | None:
    """Enlarges the basis until the bound meets its share of ``tol`` on a grid and on every peak.

    The bound is larger if it stalls, or if ``cap`` steps in all are too few. There is none if the
    process breaks down: the shift may be an eigenvalue, or the energy only semi-definite.

    Raises:
        Crowded: The band is better cut into slices, and ``may_cut`` allows that.
    """
    with suppress(SampleFailure, np.linalg.LinAlgError):
        if process := _start(engine, band, tol, stored):
            if may_cut and not stored:
                _refuse_crowd(engine, process, cap - engine.steps)
            return _grown(process, tol, features, cap - engine.steps)
    return None


def _grown(process: Lanczos, tol: float, features: Features, steps: int) -> Bound | None:
    whole, share, points = process.shifts.band, _BOUND_SHARE * tol, np.zeros(0)

    def error(bound: Bound) -> float:
        nonlocal points
        band = regular_part(process.model, whole, tol)
        assert isinstance(band, Segment)
        # Few points show that the basis is too small, which it is at every step but the last.
        points = band.grid(_GRID // 4)
        if (worst := bound(points).max() - bound.remainder) <= share:
            poles = modal_poles(bound.modal, band)[0]
            points = np.concatenate(
                [band.grid(_GRID), band.lookouts(features.kinks, poles), features.narrow]
            )
            points = sighted(band, poles, points[band.contains(points)])
            worst = bound(points).max() - bound.remainder
        return float(worst)

    if grow(process, error, share, steps, "error bound") >= 1:
        return None
    process.measure_remainder(points)
    return process.bound


def examination(
    bound: Bound, model: Reduced, outputs: Array, band: Segment, features: Features, tol: float
) -> Examination:
    """That of the bounded solution, in its modes. ``model`` is the whole basis's."""
    region = regular_part(model, band, tol)
    assert isinstance(region, Segment)
    surveyor = ModalSurveyor(bound, outputs, band)
    return Examination(surveyor, band, region, features, modes_of(bound.modal, region))
