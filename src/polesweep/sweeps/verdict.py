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
    Surveyor,
    galerkin_errors,
    surer_noise,
    survey,
)
from polesweep.reduced.poles import Modes, find_modes
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array, ratio, widen
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.smoothness import Features

# The share of the tolerance that goes to interpolating the reduced model.
_FIT_SHARE = 0.15
# Within this (relative) distance of a pole, the matrices' last digits only shift the peak.
_PEAK = 1e-2
_FINEST_FIT = 1e-14  # the barycentric formula loses this much to rounding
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


def regular_part(solver: ReducedSolver, region: Region, tol: float) -> Region:
    """The band, less the start of one that begins on a singular point, as a free body's does."""
    if not isinstance(region, Segment) or region.lo != 0:
        return region
    ladder = region.hi * np.append(0, np.geomspace(1e-6, 0.03, 28))
    found = survey(solver, ladder, np.zeros((solver.model.size, 0)))
    errors = (found.sensitivity + found.noise)[..., 0]
    if found.sensitivity[0].max() < 1e-3:  # noise alone would be the projection's fault
        return region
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
        cls, solver: ReducedSolver, outputs: Array, band: Region, features: Features, tol: float
    ) -> "Examination":
        """The last load case of ``solver`` is the random load.

        ``outputs`` are each basis vector's.
        """
        region = regular_part(solver, band, tol)
        modes = find_modes(solver, region, features.kinks)
        return cls(Surveyor(solver.without_random_load(), outputs), band, region, features, modes)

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
        outputs = self.survey.outputs[:, : None if goal.output_tol else 0]
        model = self.survey.solver.model
        poles, typical = (
            self.modes.poles,
            ratio(np.abs(outputs), model.norms(np.eye(model.size))[:, None]),
        )
        least = _FINEST_FIT * np.append(1, np.linalg.norm(typical, axis=0))

        def solve(points: Array) -> tuple[Array, Array]:
            found = self.survey(points, with_outputs=bool(goal.output_tol))
            allowed = goal.allowed(points, found.norms, outputs.shape[1])
            allowed = np.maximum(attainable(allowed, _FIT_SHARE, found, poles), least)
            return found.solutions, allowed * found.norms[..., None]

        def excess(gaps: Array, allowed: Array) -> Array:
            sizes = model.relative(gaps, np.ones(gaps.shape[:2]), outputs)
            return ratio(sizes, allowed).max(axis=(1, 2))

        target = Target(solve, excess, _FIT_SHARE * goal.tol, poles, self.hard_points(goal))
        return fit(partition(self.region, self.features.kinks, poles), target, seeds)

    def points_for(self, function: Piecewise) -> Array:
        """Where to check an interpolant of given samples, whose own poles are excused too."""
        points = check_points(self.region, function.pieces[0].nodes, function.poles)
        return sighted(self.region, self.modes.poles, np.union1d(points, self.peaks()))

    def _model_errors(self, found: Survey, goal: Goal, bound: Bound | None) -> Array:
        """Those of the reduced model. With a bound, only the outputs' are estimates."""
        solver, outputs = self.survey.solver, self.survey.outputs
        if bound is None:
            return galerkin_errors(solver, found, outputs)[0]
        bounded = solver.leading(bound.size).solve(found.points)
        gaps = solver.model.relative(
            widen(bounded, solver.model.size) - found.solutions, found.norms, outputs
        )
        field = gaps[..., 0] + bound(found.points, found.norms)
        errors = galerkin_errors(solver, found, outputs)[0] if outputs.size else gaps
        errors[..., 0] = field
        return errors

    def judge(
        self,
        function: Piecewise,
        points: Array,
        goal: Goal,
        samples: Array,
        bound: Bound | None = None,
    ) -> Approximation:
        solver, outputs = self.survey.solver, self.survey.outputs
        goal.outputs = function.mapped(outputs)
        points = np.union1d(points, sighted(self.region, self.modes.poles, self.hard_points(goal)))
        found = self.survey(points)
        model, tol = solver.model, goal.tol
        terms = {
            # The points are not exactly where the interpolant is worst.
            "interpolation": 2
            * model.relative(function(points) - found.solutions, found.norms, outputs),
            "basis": self._model_errors(found, goal, bound),
            "matrices": data_floor(found, self.modes.poles),
            "projection": 2 * surer_noise(solver, found, outputs, tol),
        }
        errors = np.sum(list(terms.values()), axis=0)
        worst = np.unravel_index(errors[..., 0].argmax(), errors.shape[:2])
        listed, residues = resonances.excited(
            solver, self.modes, self.region, found, errors[..., 0], tol
        )
        cut = isinstance(self.region, Segment) and self.region != self.band
        return Approximation(
            function if model.metric is None else function.mapped(model.metric),
            points,
            errors[..., 0].max(axis=1),
            self.modes.poles[listed],
            samples,
            model.measured(solver.solve(samples)),
            model.measured(residues),
            self.modes.defects[listed],
            errors[..., 1:],
            span(self.region)[0] if cut else None,
            is_bound=bound is not None,
            sensitivity=float(
                (found.sensitivity * _off_peak(points, self.modes.poles))[..., 0].max()
            ),
            cause=max(terms, key=lambda name: terms[name][(*worst, 0)]),
        )

    def approximation(
        self, goal: Goal, seeds: Array, samples: Array, bound: Bound | None = None
    ) -> Approximation:
        """The interpolant, judged. ``seeds`` are likely nodes.

        A fit that aims below the noise in its data is worse than one that does not. So if the fit
        is what fails, looser ones are made for as long as they are better.
        """
        best, aim = self.judge(*self.interpolant(goal, seeds), goal, samples, bound), goal.tol
        while best.cause == "interpolation" and best.error > (aim := _LOOSER * aim) and aim < 1:
            fitted = self.interpolant(replace(goal, tol=aim), np.zeros(0))
            best = min(best, self.judge(*fitted, goal, samples, bound), key=lambda each: each.error)
        return best
