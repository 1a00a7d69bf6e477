"""From a reduced model to a rational function with its error estimate and its resonances."""

from dataclasses import dataclass, replace

import numpy as np

from polesweep.rational.barycentric import Piecewise
from polesweep.rational.dips import dips
from polesweep.rational.fit import Target, fit, partition
from polesweep.rational.regions import Region, Segment, check_points, sighted, span
from polesweep.reduced import resonances
from polesweep.reduced.bound import Bound
from polesweep.reduced.estimator import (
    Survey,
    survey,
)
from polesweep.reduced.model import Reduced
from polesweep.reduced.poles import Modes, find_modes
from polesweep.reduced.solver import ReducedSolver
from polesweep.reduced.surveyors import DenseSurveyor, Surveyor
from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.smoothness import Features

# The share of the tolerance that goes to interpolating the reduced model.
_FIT_SHARE = 0.15
# Within this (relative) distance of a pole, the matrices' last digits only shift the peak.
_PEAK = 1e-2
_FINEST_FIT = 1e-14  # the barycentric formula loses this much to rounding
# A problem is singular at 0 if its last digits change the solution there by the first share. The
# tolerance then begins between these shares of the band's top.
_SINGULAR, _STARTS = 1e-3, (1e-6, 0.03)
_LOOSER = 100  # the factor between the tolerances of two fits of one model


def _off_peak(points: Array, poles: Array) -> Array:
    """What takes the gain of a sharp resonance out of the errors of a survey."""
    gaps = np.abs(points[:, None] - poles) / (_PEAK * np.abs(poles)).clip(min=1e-300)
    return gaps.min(axis=1, initial=1).clip(min=1e-16)[:, None, None]


def data_floor(found: Survey, poles: Array) -> Array:
    """The error from those last digits of the matrices that the projection has lost.

    The solution of the matrices as they are stored is still found beside a sharp resonance, so
    what the resonance adds to this is not counted.
    """
    return found.floor * _off_peak(found.points, poles)


def attainable(allowed: Array, share: float, found: Survey, poles: Array) -> Array:
    """A share of what the matrices' last digits leave of the allowed error, or else the noise."""
    floor = data_floor(found, poles)
    spare = np.where(floor < allowed, allowed - floor, allowed)
    return np.maximum(share * spare, 2 * found.noise + floor / 10)


def regular_part(model: Reduced, region: Region, tol: float) -> Region:
    """The band, less the start of one that begins on a singular point, as a free body's does."""
    if not isinstance(region, Segment) or region.lo != 0:
        return region
    solver, outputs = ReducedSolver(model), np.zeros((model.size, 0))
    # Noise alone would be the projection's fault.
    if survey(solver, np.zeros(1), outputs).sensitivity.max() < _SINGULAR:
        return region
    ladder = region.hi * np.append(0, np.geomspace(*_STARTS, 28))
    found = survey(solver, ladder, outputs)
    errors = (found.sensitivity + found.noise)[..., 0]
    unsound = np.flatnonzero(errors[:-1, :-1].max(axis=1) > tol / 10)
    return Segment(ladder[unsound.max(initial=0) + 1], region.hi)


@dataclass(frozen=True)
class Examination:
    """A reduced model with its poles. Once those are known, the random load has done its work."""

    survey: Surveyor
    band: Region
    region: Region  # the part of the band that is answered
    features: Features
    modes: Modes

    @classmethod
    def of(
        cls,
        solver: ReducedSolver,
        outputs: Array,
        band: Region,
        features: Features,
        tol: float,
        bound: Bound | None = None,
    ) -> "Examination":
        """The last load case of ``solver`` is the random load.

        ``outputs`` are each basis vector's.
        """
        region = regular_part(solver.model, band, tol)
        modes = find_modes(solver, region, features.kinks)
        surveyor = DenseSurveyor(solver.without_random_load(), outputs, bound)
        return cls(surveyor, band, region, features, modes)

    def peaks(self) -> Array:
        points = self.region.lookouts(np.zeros(0), self.modes.poles)
        return sighted(self.region, self.modes.poles, np.unique(points))

    def hard_points(self, goal: Goal) -> Array:
        narrow = self.features.narrow[self.region.contains(self.features.narrow)]
        if goal.output_tol is None or goal.outputs is None:
            return narrow
        return np.append(narrow, dips(goal.outputs, self.region))

    def interpolant(self, goal: Goal, seeds: Array) -> tuple[Piecewise, Array]:
        """And the points at which to check it."""
        surveyor, poles, with_outputs = self.survey, self.modes.poles, bool(goal.output_tol)
        model, outputs = surveyor.model, surveyor.outputs[:, : None if with_outputs else 0]
        typical = ratio(np.abs(outputs), model.norms(np.eye(model.size))[:, None])
        least = _FINEST_FIT * np.append(1, np.linalg.norm(typical, axis=0))

        def solve(points: Array) -> tuple[Array, Array]:
            found = surveyor(points, with_outputs)
            allowed = goal.allowed(points, found.norms, outputs.shape[1])
            allowed = np.maximum(attainable(allowed, _FIT_SHARE, found, poles), least)
            return found.solutions, allowed * found.norms[..., None]

        def excess(gaps: Array, allowed: Array) -> Array:
            return ratio(surveyor.sizes(gaps, with_outputs), allowed).max(axis=(1, 2))

        target = Target(solve, excess, _FIT_SHARE * goal.tol, poles, self.hard_points(goal))
        return fit(partition(self.region, self.features.kinks, poles), target, seeds)

    def points_for(self, function: Piecewise) -> Array:
        """Where to check an interpolant of given samples, whose own poles are excused too."""
        points = check_points(self.region, function.pieces[0].nodes, function.poles)
        return sighted(self.region, self.modes.poles, np.union1d(points, self.peaks()))

    def judge(
        self, function: Piecewise, points: Array, goal: Goal, samples: Array
    ) -> Approximation:
        """``function`` is in the surveyor's coordinates, and the result in the basis's."""
        surveyor, poles = self.survey, self.modes.poles
        goal.outputs = function.transformed(surveyor.outputs_of)
        points = np.union1d(points, sighted(self.region, poles, self.hard_points(goal)))
        found = surveyor(points)
        gaps = surveyor.sizes(function(points) - found.solutions)
        terms = {
            # The points are not exactly where the interpolant is worst.
            "interpolation": 2 * ratio(gaps, found.norms[..., None]),
            "basis": surveyor.model_errors(found),
            "matrices": data_floor(found, poles),
            "projection": 2 * surveyor.final_noise(found, goal.tol),
        }
        if (split := surveyor.split_errors(found, _off_peak(points, poles))) is not None:
            terms["split"] = split
        errors = np.sum(list(terms.values()), axis=0)
        worst = np.unravel_index(errors[..., 0].argmax(), errors.shape[:2])
        listed, residues = resonances.excited(
            surveyor, self.modes, self.region, found, errors[..., 0], goal.tol
        )
        cut = isinstance(self.region, Segment) and self.region != self.band
        return Approximation(
            function.transformed(surveyor.expanded),
            points,
            errors[..., 0].max(axis=1),
            poles[listed],
            samples,
            surveyor.expanded(surveyor.solve(samples)),
            residues,
            self.modes.defects[listed],
            errors[..., 1:],
            span(self.region)[0] if cut else None,
            is_bound=surveyor.bound is not None and split is None,
            sensitivity=float((found.sensitivity * _off_peak(points, poles))[..., 0].max()),
            cause=max(terms, key=lambda name: terms[name][(*worst, 0)]),
        )

    def approximation(self, goal: Goal, seeds: Array, samples: Array) -> Approximation:
        """The interpolant, judged. ``seeds`` are likely nodes.

        A fit that aims below the noise in its data is worse than one that does not. So if the fit
        is what fails, looser ones are made for as long as they are better.
        """
        best, aim = self.judge(*self.interpolant(goal, seeds), goal, samples), goal.tol
        while best.cause == "interpolation" and best.error > (aim := _LOOSER * aim) and aim < 1:
            fitted = self.interpolant(replace(goal, tol=aim), np.zeros(0))
            best = min(best, self.judge(*fitted, goal, samples), key=lambda each: each.error)
        return best
