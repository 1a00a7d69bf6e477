"""Adaptive sampling of an affine problem, steered by its projection on the basis so far.

The recycled method uses each factorization for many back-substitutions, and the greedy one for one.
"""

from dataclasses import replace
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from polesweep.errors import SampleFailure
from polesweep.rational.regions import Region, interior, middle
from polesweep.reduced.dense import Dense
from polesweep.reduced.estimator import Survey, Surveyor, galerkin_errors, survey
from polesweep.support.arrays import Array, ratio
from polesweep.support.progress import log
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps import steering
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.sampler import aside
from polesweep.sweeps.smoothness import rough_points
from polesweep.sweeps.verdict import Examination, attainable, data_floor

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

_MODEL_SHARE = 0.6  # of the tolerance; the rest is for interpolation and rounding
_ROUNDS = 30  # of finding the peaks, and mending the model on them
_LONG = 50  # steps, after which a sweep with no correct digit is worth a word
_CROWDED = (
    "the band seems to hold a great many resonances. If you expect few, check the units of the "
    "mesh, the materials and the band: a bare number is in metres, Pa or Hz"
)


class Loop:
    """Grows the basis where the reduced model is worst."""

    def __init__(
        self, engine: "AffineEngine", region: Region, goal: Goal, recycle: bool, earlier: Array
    ) -> None:
        """``earlier`` are the frequencies that were factored for the basis that it starts with."""
        self._earlier = earlier
        self._engine, self._region, self._goal, self._recycle = engine, region, goal, recycle
        self.steps, self._shifts, self._hopeless = 0, list[complex](), list[complex]()
        self.drowned = False  # whether another projection might do better
        self._age = 0  # steps with the factors in hand
        self._barren = 0  # factorizations in a row that gave no new vector
        self._update()
        self._kinks = rough_points(self._dense.model.thetas + self._dense.model.load_thetas, region)
        self._coarse, self._fine = region.grid(24), region.grid(96)
        self._poles, self._seeds = np.zeros(0), np.zeros(0)

    def _update(self) -> None:
        self._dense = Dense(self._engine.reduced(), *interior(self._region))
        self._examined: Surveyor | None = None  # of this very model, without the scout

    def _excess(self, points: Array) -> Array:
        """The model's error over what it may be: (points, cases). It is 0 where no work helps."""
        size, goal = self._dense.model.size, self._goal
        outputs = self._engine.output_map() if goal.output_tol else np.zeros((size, 0))
        found = survey(self._dense, points, outputs)
        scouting = np.isin(points, self._coarse) | np.isin(points, self._fine)
        allowed = goal.with_scout(points, found.solutions, outputs.shape[1], scouting)
        return self._over(self._dense, found, outputs, allowed)

    def _excess_of_loads(self, points: Array) -> Array:
        """As `_excess`, without the scout."""
        examined = self._surveyor()
        outputs = examined.outputs[:, : None if self._goal.output_tol else 0]
        found = examined(points, with_outputs=bool(self._goal.output_tol))
        allowed = self._goal.allowed(points, found.solutions, outputs.shape[1])
        return self._over(examined.dense, found, outputs, allowed)

    def _over(self, dense: Dense, found: Survey, outputs: Array, allowed: Array) -> Array:
        errors, mendable = galerkin_errors(dense, found, outputs)
        allowed = attainable(allowed, _MODEL_SHARE, found, self._poles)
        # An error above 1 says little, and a spike must not hide the progress elsewhere.
        excess = ratio(np.minimum(errors, 1) + errors.clip(max=1e3) * 1e-6, allowed).max(axis=2)
        return np.where(mendable & ~np.isin(found.points, self._hopeless)[:, None], excess, 0)

    def _factor(self, mu: complex) -> None:
        if self._shifts.count(mu) >= 1:
            self._hopeless.append(mu)
        try:
            self._engine.factor(mu)
        except SampleFailure as error:
            self._engine.factor(aside(mu, self._region, error))
        self._shifts.append(mu)
        log.info("factorization %d at %s", len(self._shifts), f"{mu:.6g}")

    def _width(self) -> int:
        return self._engine.width if self._recycle else 1

    def _step(self, points: Array, cases: Array) -> bool:
        """Says whether the basis has grown."""
        size, most = self._dense.model.size, max(self._width(), len(set(cases)))
        loads, coordinates = steering.residuals(self._dense, points, cases, self._engine.real, most)
        if len(loads):
            self._engine.enrich(loads, coordinates)
            self._update()
        self.steps += 1
        return self._dense.model.size > size

    def _surveyor(self) -> Surveyor:
        if self._examined is None:
            self._examined = Surveyor(self._dense.without_scout(), self._engine.output_map())
        return self._examined

    def _watched(self, suspects: Array) -> Array | None:
        """A grid, and some of the suspects that fail; None if none does."""
        scouted = suspects is self._fine
        excess = (self._excess if scouted else self._excess_of_loads)(suspects).max(axis=1)
        suspects, excess = suspects[excess > 1], excess[excess > 1]
        # Neighbours fail for one reason, so each run of them sends its worst.
        runs = np.array_split(np.arange(len(excess)), 16)
        worst = [run[excess[run].argmax()] for run in runs if len(run)]
        return np.union1d(self._coarse, suspects[worst]) if worst else None

    def _advance(self, points: Array, excess: Array, cap: int) -> bool:
        """Some steps against each case's worst point. Says whether the last was fruitful."""
        cases = np.flatnonzero(excess.max(axis=0) > 1)
        if self._engine.real and len(cases) % 2:  # the other half of the solve is free
            cases = np.union1d(cases, [excess.shape[1] - 1])
        targets, count = np.full(len(cases), self._shifts[-1]), 1
        if self._age and self._width() > len(cases):
            # Twice as many as the step can take, of which it takes what spans the most.
            targets, cases = steering.spread(points, excess, ceil(2 * self._width() / len(cases)))
        elif self._age:
            worst = excess[:, cases].argmax(axis=0)
            targets, count = points[worst], steering.burst(self._dense.model.size, excess)
        for _ in range(min(count, cap - self.steps)):
            grew, self._age = self._step(targets, cases), self._age + 1
            self._barren = 0 if grew else self._barren + (self._age == 1)
            if self.steps % 10 == 0:
                error = min(excess.max() * _MODEL_SHARE * self._goal.tol, 1)
                log.info("step %d: estimated error %.0e", self.steps, error)
                if self.steps == _LONG and error == 1:
                    log.info(_CROWDED)
            if not grew:
                return False
        return True

    def _mend(self, watched: Array, cap: int) -> bool:
        """Grow the basis until the watched points pass. Says if they do."""
        excess, fruitful, stale = self._excess(watched), True, False
        left, first = [steering.work(excess)], self.steps
        record, since = left[0], self.steps
        while excess.max() > 1:
            size, weak = self._dense.model.size, self._engine.solver.stopped_short
            patience = 60 if weak else 60 + size // 4
            if self.steps >= cap or self._barren >= 3 or self.steps - since > patience:
                return False
            spent = not (self._recycle and fruitful and self._shifts)
            price = 0.0 if spent else self._engine.price()
            spent = spent or steering.worth_refactoring(left, price)
            if spent or self._age >= steering.lifetime(price):
                if (excess := self._excess(watched) if stale else excess).max() <= 1:
                    break
                choose = steering.busiest if self._recycle else steering.worst
                shift = choose(watched, excess) if size else middle(self._region)
                if spent or shift not in self._shifts:
                    self._factor(shift)
                    left, first, self._age = [steering.work(excess)], self.steps, 0
                else:  # a second try would give the point up, so the factors get another term
                    self._age = 1
            near = steering.nearest_failing(watched, excess, self._shifts[-1], size)
            stale = bool(len(near) < np.count_nonzero(excess.max(axis=1) > 1))
            fruitful = self._advance(watched[near], excess[near], cap)
            excess[near] = self._excess(watched[near])
            left += [steering.work(excess)] * (self.steps - first + 1 - len(left))
            if left[-1] < (0.5 if weak else 0.99) * record:
                record, since = left[-1], self.steps
        return True

    def _clear(self, suspects: Array, cap: int) -> bool:
        """Mend until none of the suspects fails."""
        while (watched := self._watched(suspects)) is not None:
            before = self.steps
            if not self._mend(watched, cap):
                return False
            if (
                self.steps == before
            ):  # a point on the very limit may pass one survey and not another
                break
        return True

    def _examine(self) -> Examination:
        outputs = self._engine.output_map()
        examined = Examination.of(self._dense, outputs, self._region, self._kinks, self._goal.tol)
        self._poles, self._examined = examined.modes.poles, examined.survey
        return examined

    def _conclude(self, examined: Examination, goal: Goal) -> Approximation:
        function, points = examined.interpolant(goal, self._seeds)
        self._seeds = np.concatenate([piece.nodes for piece in function.pieces])
        found = examined.judge(function, points, goal, np.append(self._earlier, self._shifts))
        self.drowned = self._is_drowned(found)
        return found

    def _is_drowned(self, found: Approximation) -> bool:
        """Whether the projection is at fault, and not the matrices' own last digits."""
        tol, start = self._goal.tol, [found.start] if found.start else []
        points = np.append(found.checked[found.estimates > tol], start)
        edge = self._surveyor()(points, with_outputs=False)
        noise, floor = edge.noise, data_floor(edge, self._poles)
        limits = np.maximum(10 * noise, tol / 2 * (points != found.start)[:, None, None])
        return bool((floor < limits).all(axis=1).any()) and not self._engine.solver.stopped_short

    def _is_swamped(self, points: Array) -> bool:
        found = self._surveyor()(points, with_outputs=False)
        limits = 100 * np.maximum(self._goal.tol, data_floor(found, self._poles))
        return bool((found.noise > limits).any())

    def run(self, cap: int, replaceable: bool) -> Approximation | None:
        """None if it is ``replaceable`` by other loops, and its rounding errors rule it out."""
        goal = self._goal
        going = self._mend(self._coarse, cap) and self._clear(self._fine, cap)
        if replaceable and not going and self.steps < cap and self._is_swamped(self._fine):
            return None
        for _ in range(_ROUNDS):
            if not going:
                break
            examined, size, blind = self._examine(), self._dense.model.size, goal.outputs is None
            if (
                replaceable
                and examined.region == self._region
                and self._is_swamped(examined.peaks())
            ):
                return None
            going = self._clear(examined.peaks(), cap)
            if going and self._dense.model.size == size:
                found = self._conclude(examined, goal)
                going = self._clear(_doubtful(found, goal), cap)
                if self._dense.model.size == size and not (goal.output_tol and blind):
                    return found
        reached = float(np.median(self._excess(self._coarse).max(axis=1))) * goal.tol
        return self._conclude(
            self._examine(), replace(goal, tol=float(np.clip(reached, goal.tol, 1e-2)))
        )


def _doubtful(found: Approximation, goal: Goal) -> Array:
    return found.checked if goal.output_tol else found.checked[found.estimates > goal.tol]
