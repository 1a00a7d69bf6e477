"""From a reduced model to a rational function with its error estimate and its resonances."""

from dataclasses import dataclass

import numpy as np

from polesweep.rational.barycentric import Piecewise
from polesweep.rational.dips import dips
from polesweep.rational.fit import Target, fit, partition
from polesweep.rational.regions import Region, Segment, check_points, sighted
from polesweep.reduced import resonances
from polesweep.reduced.dense import Dense
from polesweep.reduced.estimator import (
    Survey,
    Surveyor,
    galerkin_errors,
    sizes,
    surer_noise,
    survey,
)
from polesweep.reduced.poles import Modes, find_modes
from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.goal import Goal

# The share of the tolerance that goes to interpolating the reduced model.
_FIT_SHARE = 0.15
# Within this (relative) distance of a pole, the matrices' last digits only shift the peak.
_PEAK = 1e-2


def data_floor(found: Survey, poles: Array) -> Array:
    """The error that the last digit of the matrices leaves in any method's answer.

    The solution of the matrices as they are stored is still found beside a sharp resonance, so
    what the resonance adds to this is not counted.
    """
    gaps = np.abs(found.points[:, None] - poles) / (_PEAK * np.abs(poles)).clip(min=1e-300)
    return found.floor * gaps.min(axis=1, initial=1).clip(min=1e-16)[:, None, None]


def attainable(allowed: Array, share: float, found: Survey, poles: Array) -> Array:
    """A share of what the matrices' last digits leave of the allowed error, or else the noise."""
    floor = data_floor(found, poles)
    spare = np.where(floor < allowed, allowed - floor, allowed)
    return np.maximum(share * spare, 2 * found.noise + floor / 10)


def regular_part(dense: Dense, region: Region, tol: float) -> Region:
    """The band, less the start of one that begins on a singular point, as a free body's does."""
    if not isinstance(region, Segment) or region.lo != 0:
        return region
    ladder = region.hi * np.append(0, np.geomspace(1e-6, 0.03, 28))
    found = survey(dense, ladder, np.zeros((dense.model.size, 0)))
    errors = (found.floor + found.noise)[..., 0]
    if found.floor[0].max() < 1e-3:  # noise alone would be the projection's fault
        return region
    unsound = np.flatnonzero(errors[:-1, :-1].max(axis=1) > tol / 10)
    return Segment(ladder[unsound.max(initial=0) + 1], region.hi)


@dataclass(frozen=True)
class Examination:
    """A reduced model with its poles. Once those are known, the scout has done its work."""

    survey: Surveyor
    band: Region
    region: Region  # the part of the band that is answered
    kinks: Array
    modes: Modes

    @classmethod
    def of(
        cls, dense: Dense, outputs: Array, band: Region, kinks: Array, tol: float
    ) -> "Examination":
        """The last load case of ``dense`` is the scout. ``outputs`` are each basis vector's."""
        region = regular_part(dense, band, tol)
        modes = find_modes(dense, region, kinks)
        return cls(Surveyor(dense.without_scout(), outputs), band, region, kinks, modes)

    def peaks(self) -> Array:
        points = self.region.lookouts(np.zeros(0), self.modes.poles)
        return sighted(self.region, self.modes.poles, np.unique(points))

    def hard_points(self, goal: Goal) -> Array:
        if goal.output_tol is None or goal.outputs is None:
            return np.zeros(0)
        return dips(goal.outputs, self.region)

    def interpolant(self, goal: Goal, seeds: Array) -> tuple[Piecewise, Array]:
        """And the points at which to check it."""
        outputs = self.survey.outputs[:, : None if goal.output_tol else 0]
        poles, least = self.modes.poles, 1e-14 * np.append(1, np.linalg.norm(outputs, axis=0))

        def solve(points: Array) -> tuple[Array, Array]:
            found = self.survey(points, with_outputs=bool(goal.output_tol))
            allowed = goal.allowed(points, found.solutions, outputs.shape[1])
            return found.solutions, np.maximum(attainable(allowed, _FIT_SHARE, found, poles), least)

        def excess(gaps: Array, values: Array, allowed: Array) -> Array:
            return ratio(sizes(gaps, values, outputs), allowed).max(axis=(1, 2))

        target = Target(solve, excess, _FIT_SHARE * goal.tol, poles, self.hard_points(goal))
        return fit(partition(self.region, self.kinks, poles), target, seeds)

    def points_for(self, function: Piecewise) -> Array:
        """Where to check an interpolant of given samples, whose own poles are excused too."""
        points = check_points(self.region, function.pieces[0].nodes, function.poles)
        return sighted(self.region, self.modes.poles, np.union1d(points, self.peaks()))

    def judge(
        self, function: Piecewise, points: Array, goal: Goal, samples: Array
    ) -> Approximation:
        dense, outputs = self.survey.dense, self.survey.outputs
        goal.outputs = function.mapped(outputs)
        points = np.union1d(points, sighted(self.region, self.modes.poles, self.hard_points(goal)))
        found = self.survey(points)
        errors = 2 * sizes(function(points) - found.solutions, found.solutions, outputs)
        errors += galerkin_errors(dense, found, outputs)[0] + data_floor(found, self.modes.poles)
        errors += 2 * surer_noise(dense, found, outputs, goal.tol)
        listed, residues = resonances.excited(
            dense, self.modes, self.region, found, errors[..., 0], goal.tol
        )
        return Approximation(
            function,
            points,
            errors[..., 0].max(axis=1),
            self.modes.poles[listed],
            samples,
            dense.solve(samples),
            residues,
            self.modes.defects[listed],
            errors[..., 1:],
            self.region.lo
            if isinstance(self.region, Segment) and self.region != self.band
            else None,
        )
