"""Residual-driven rational Krylov with a Galerkin projection, for any affine problem.

Each step solves the projected problem across the band, and adds ``F(s)^-1 r`` to the basis for its
worst residuals ``r``. The recycled method keeps the factors of ``F(s)`` for many steps, and the
greedy one for a single step, which makes it the weak greedy algorithm of reduced basis methods. See
Ruhe, Rational Krylov sequence methods for eigenvalue computation, Linear Algebra Appl. 58 (1984),
and Druskin and Simoncini, Adaptive rational Krylov subspaces for large-scale dynamical systems,
Systems Control Lett. 60 (2011).
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from polesweep.rational.regions import Region, Segment, interior
from polesweep.reduced.bound import Bound
from polesweep.reduced.estimator import Survey, galerkin_errors, survey
from polesweep.reduced.solver import ReducedSolver
from polesweep.reduced.surveyors import DenseSurveyor
from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.smoothness import Features
from polesweep.sweeps.steps import Steps, Watch
from polesweep.sweeps.verdict import Examination, attainable, data_floor

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

_MODEL_SHARE = 0.6  # of the tolerance; the rest is for interpolation and rounding
# The points that steer every step, and those on which the random load must pass as well.
_COARSE, _FINE = 24, 96
_INSIDE = 1e-3  # a watched point is this far from the top, which may be an undamped pole
_WATCHED = 16  # of the other failing points; neighbours fail for one reason
_MARGIN = 2  # the watched points aim lower by this factor, so that those between them pass too
_ESTIMATE_EVERY = 6  # steps; in so few, the ratio of an error to its residual changes little
# Where the projection's rounding errors exceed the tolerance by this factor, no more steps are
# taken if another projection can take its place.
_HOPELESS = 100
# Any projection leaves a pole this relative error, which its distance from a point magnifies.
_POLE_ROUNDING = 2e-15
_LOOSEST = 1e-2  # the interpolant of a model that has failed is still made to this tolerance


class RationalKrylov:
    """The sweep of one part of the band, from whatever basis the engine has."""

    def __init__(
        self, engine: "AffineEngine", region: Region, goal: Goal, features: Features, steps: Steps
    ) -> None:
        self._engine, self._region, self._goal = engine, region, goal
        self._features, self._steps = features, steps
        self._coarse, self._fine = region.grid(_COARSE), region.grid(_FINE)
        if isinstance(region, Segment):  # its top is the last place to converge
            self._coarse = np.append(self._coarse, region.hi - _INSIDE * region.radius)
        self._poles, self._nodes = np.zeros(0), np.zeros(0)  # of the latest model and interpolant
        self._result: Approximation | None = None
        self._bound: Bound | None = None
        self._gains: dict[complex, Array] = {}  # at each point, the excess over the residual
        self._update()

    def run(self, replaceable: bool, bound: Bound | None = None) -> Approximation:
        """Enlarges the basis until the interpolant meets the goal, or no step helps.

        It ends early if the sweep is ``replaceable`` and its rounding errors rule it out. With a
        ``bound`` on the field's error, only the outputs can need more steps.
        """
        self._bound = bound
        watch = self._watch(self._coarse, self._coarse) or self._look_further(replaceable)
        while watch is not None:
            if not self._steps.take(self._solver, watch, self._excess):
                return self._give_up()
            self._update()
            watch = self._steps.review(watch, self._followed) or self._look_further(replaceable)
        return self._result or self._give_up()

    def _look_further(self, replaceable: bool) -> Watch | None:
        """Looks for failing points on a fine grid, on the peaks, and then for the interpolant.

        If there are none, it keeps the result.
        """
        if watch := self._watch(np.union1d(self._fine, self._features.narrow), self._fine):
            return watch
        examined, goal, self._result = self._examine(), self._goal, None
        if replaceable and examined.region == self._region and self._is_hopeless(examined.peaks()):
            return None
        if watch := self._watch(examined.peaks(), np.zeros(0)):
            return watch
        while True:
            before, result = goal.outputs, self._conclude(examined, goal)
            self._result, failing = result, result.checked[result.estimates > goal.tol]
            watch = self._watch(result.checked if goal.output_tol else failing, np.zeros(0))
            if watch or goal.is_settled(before, result.checked):
                return watch

    def _give_up(self) -> Approximation:
        """The interpolant of the model as it is, to the accuracy that most of the band has."""
        goal = self._goal
        reached = float(np.median(self._excess(self._coarse).max(axis=1))) * goal.tol
        loosened = replace(goal, tol=float(np.clip(reached, goal.tol, max(goal.tol, _LOOSEST))))
        return self._conclude(self._examine(), loosened)

    def _update(self) -> None:
        self._solver = ReducedSolver(self._engine.reduced(), *interior(self._region))
        self._surveyor = DenseSurveyor(
            self._solver.without_random_load(), self._engine.output_map()
        )

    def _watch(self, suspects: Array, with_random_load: Array) -> Watch | None:
        """The coarse grid and the worst of the suspects that fail; None if none does."""
        excess = (
            self._excess(suspects) if len(with_random_load) else self._excess_of_loads(suspects)
        )
        failing = np.flatnonzero(excess.max(axis=1, initial=0) > 1)
        if not len(failing):
            return None
        if suspects is self._coarse:
            return Watch(suspects, excess)
        runs = np.array_split(failing, min(len(failing), _WATCHED))
        worst = [run[excess[run].max(axis=1).argmax()] for run in runs]
        points = np.concatenate([suspects[worst], self._coarse])
        excess = np.concatenate([excess[worst], self._excess(self._coarse)])
        points, first = np.unique(points, return_index=True)
        return Watch(points, excess[first])

    def _excess(self, points: Array) -> Array:
        """The model's error over what it may be, of shape (points, cases and the random load)."""
        size, goal = self._solver.model.size, self._goal
        outputs = self._engine.output_map() if goal.output_tol else np.zeros((size, 0))
        found = survey(self._solver, points, outputs)
        on_grid = np.isin(points, self._coarse) | np.isin(points, self._fine)
        allowed = goal.with_random_load(points, found.norms, outputs.shape[1], on_grid)
        return self._over(found, *galerkin_errors(self._solver, found, outputs), allowed)

    def _followed(self, points: Array) -> Array:
        """As `_excess`, but mostly as the residuals' multiples that the last estimate found.

        A residual costs one small solve, and an estimate several. A point passes by estimate only.
        """
        solutions = self._solver.solve(points)
        model = self._solver.model
        residuals = ratio(model.residuals(points, solutions), model.norms(solutions))
        if self._engine.steps % _ESTIMATE_EVERY and all(point in self._gains for point in points):
            with np.errstate(invalid="ignore"):
                excess = np.array([self._gains[point] for point in points]) * residuals
            if np.isfinite(excess).all() and excess.max() > 1:
                return excess
        excess = _MARGIN * self._excess(points)
        self._gains |= dict(zip(points, ratio(excess, residuals), strict=True))
        return excess

    def _excess_of_loads(self, points: Array) -> Array:
        """As `_excess`, with zeros for the random load, and from the surveys that are at hand."""
        found = self._surveyor(points, with_outputs=bool(self._goal.output_tol))
        (errors, reducible), columns = self._surveyor.estimates(points), found.noise.shape[2]
        allowed = self._goal.allowed(points, found.norms, columns - 1)
        return np.pad(
            self._over(found, errors[..., :columns], reducible, allowed), [(0, 0), (0, 1)]
        )

    def _over(self, found: Survey, errors: Array, reducible: Array, allowed: Array) -> Array:
        """It is 0 where no step can help."""
        errors[..., 0] *= self._bound is None or not np.isfinite(errors[..., 0]).all()
        allowed = attainable(allowed, _MODEL_SHARE, found, self._poles)
        # An error above 1 says little, and a spike must not hide the progress elsewhere.
        excess = ratio(np.minimum(errors, 1) + errors.clip(max=1e3) * 1e-6, allowed).max(axis=2)
        return np.where(reducible & ~self._steps.has_given_up(found.points)[:, None], excess, 0)

    def _examine(self) -> Examination:
        outputs, tol = self._engine.output_map(), self._goal.tol
        examined = Examination.of(
            self._solver, outputs, self._region, self._features, tol, self._bound
        )
        assert isinstance(examined.survey, DenseSurveyor)
        self._poles, self._surveyor = examined.modes.poles, examined.survey
        return examined

    def _conclude(self, examined: Examination, goal: Goal) -> Approximation:
        result = examined.approximation(goal, self._nodes, self._steps.frequencies)
        self._nodes = np.concatenate([piece.nodes for piece in result.function.pieces])
        return result

    def _is_hopeless(self, points: Array) -> bool:
        found = self._surveyor(points, with_outputs=False)
        least = np.maximum(self._goal.tol, data_floor(found, self._poles))
        return bool((found.noise > _HOPELESS * least).any())

    def is_limited_by_projection(self, result: Approximation) -> bool:
        """Whether another projection may do better: the matrices' last digits are not at fault."""
        tol, start = self._goal.tol, [result.start] if result.start else []
        gaps = np.abs(ratio(result.checked[:, None], self._poles) - 1).min(axis=1, initial=1)
        failing = (result.estimates > tol) & (result.estimates * gaps > _POLE_ROUNDING)
        points = np.append(result.checked[failing], start)
        edge = self._surveyor(points, with_outputs=False)
        limits = np.maximum(10 * edge.noise, tol / 2 * (points != result.start)[:, None, None])
        at_fault = (data_floor(edge, self._poles) < limits).all(axis=1).any()
        return bool(at_fault) and not self._engine.solver.stopped_short
