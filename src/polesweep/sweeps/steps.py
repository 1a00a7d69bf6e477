"""The steps of the rational Krylov method: where to factor, what to solve for, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from polesweep.errors import SampleFailure
from polesweep.rational.regions import Region
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array
from polesweep.support.progress import advance, report_step
from polesweep.support.stalling import PATIENCE, SMALL, stalled
from polesweep.sweeps import steering
from polesweep.sweeps.sampler import aside

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

_FRUITLESS = 3  # factorizations in a row that add no vector; the basis has then stopped growing

Excess = Callable[[Array], Array]


@dataclass
class Watch:
    """Ascending points, with each load case's error at them over what it may be."""

    points: Array
    excess: Array
    near: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # the last step's targets
    # The missing digits before the factors in hand, and after each step with them.
    left: list[float] = field(default_factory=list)
    # After each step, the product of all the excesses, over the first such product.
    history: list[float] = field(default_factory=list)
    first: float = 0.0  # the logarithm of that
    is_retried: bool = False  # whether a stall has been met with new factors


class Steps:
    """The factors in hand, and what they have gained."""

    def __init__(
        self,
        engine: "AffineEngine",
        region: Region,
        tol: float,
        recycle: bool,
        cap: int,
        earlier: Array,
        first: complex,
    ) -> None:
        """``earlier`` are the frequencies that were factored for the basis so far.

        If there are none, the ``first`` is.
        """
        self._engine, self._region, self._tol = engine, region, tol
        self._recycle, self._cap, self._earlier = recycle, cap, earlier
        self._first = first
        self._shifts: list[complex] = []
        self._age = 0  # steps with the factors in hand
        self._grew = False  # whether the last step added a vector
        self._fruitless = 0

    @property
    def frequencies(self) -> Array:
        return np.array(list(dict.fromkeys([*self._earlier, *self._shifts])))

    @property
    def spent(self) -> bool:
        return self._engine.steps >= self._cap

    def has_given_up(self, points: Array) -> Array:
        """Those at which two factorizations have not brought the error down."""
        shifts, counts = np.unique(self._shifts, return_counts=True)
        return np.isin(points, shifts[counts > 1])

    def take(self, solver: ReducedSolver, watch: Watch, excess: Excess) -> bool:
        """A step against the watched errors, after a factorization if that pays.

        It returns False, and takes none, if the steps are spent or have stalled.
        """
        if self.spent or self._has_stalled(watch):
            return False
        self._renew_factors(watch, excess)
        watch.near, many_terms = self._nearest_failing(watch), self._engine.has_many_terms
        points, errors = watch.points[watch.near], watch.excess[watch.near]
        cases, width = (
            np.flatnonzero(errors.max(axis=0) > 1),
            self._engine.width if self._recycle else 1,
        )
        if not self._age:  # new factors first give the solution at their own frequency
            targets = np.full(len(cases), self._shifts[-1])
        elif width > len(cases):
            # Twice as many as the step can take, of which it takes what spans the most.
            targets, cases = steering.spread(points, errors, ceil(2 * width / len(cases)))
        else:
            targets = points[errors[:, cases].argmax(axis=0)]
        size, most = self._engine.size, max(width, len(set(cases)))
        self._engine.enrich(*steering.residuals(solver, targets, cases, self._engine.real, most))
        self._grew, self._age = self._engine.size > size, self._age + 1
        self._fruitless = 0 if self._grew else self._fruitless + (self._age == 1)
        worst = (watch.excess if many_terms else errors).max() * self._tol
        report_step(self._engine.steps, "estimated error", worst, is_local=many_terms)
        return True

    def review(self, watch: Watch, excess: Excess) -> Watch | None:
        """Notes the errors where the last step aimed. None if no watched point fails any more."""
        watch.excess[watch.near] = excess(watch.points[watch.near])
        # The other errors are out of date, and no step is to aim at a point that has come to pass.
        near = watch.near
        while watch.excess[near].max() <= 1 and len(near := self._nearest_failing(watch)):
            watch.excess[near] = excess(watch.points[near])
        watch.left.append(steering.work(watch.excess))
        return watch if watch.excess.max() > 1 else None

    def _nearest_failing(self, watch: Watch) -> Array:
        size, many_terms = self._engine.size, self._engine.has_many_terms
        return steering.nearest_failing(
            watch.points, watch.excess, self._shifts[-1], size, many_terms
        )

    def _has_stalled(self, watch: Watch) -> bool:
        # An iteration that stops short always gains a little, so it must gain on the average point.
        inexact = self._engine.solver.stopped_short
        digits = steering.work(watch.excess) * (1 if inexact else watch.excess.size)
        watch.first = watch.first or digits
        watch.history.append(10 ** float(np.clip(digits - watch.first, -300, 300)))
        is_late = watch.excess.max() * self._tol < SMALL or inexact
        if is_late and stalled(watch.history, np.inf):
            if watch.is_retried and len(watch.history) == 2 * PATIENCE:
                return True
            # The factors in hand may be too far from what is left, so new ones get a try.
            watch.history, watch.is_retried, self._grew = watch.history[-PATIENCE:], True, False
        return self._fruitless >= _FRUITLESS

    def _renew_factors(self, watch: Watch, excess: Excess) -> None:
        watch.left = watch.left or [steering.work(watch.excess)]
        usable = self._recycle and self._grew
        price = self._engine.price() if usable else 0.0
        worn = not usable or steering.worth_refactoring(watch.left, price)
        if not worn and self._age < steering.lifetime(price, self._engine.has_many_terms):
            return
        if 0 < len(watch.near) < np.count_nonzero(watch.excess.max(axis=1) > 1):
            # The errors far from the last shift are out of date.
            current = excess(watch.points)
            watch.excess = current if current.max() > 1 else watch.excess
        choose = steering.busiest if self._recycle else steering.worst
        first = not len(self.frequencies)
        shift = self._first if first else choose(watch.points, watch.excess)
        if not worn and shift in self._shifts:
            self._age = 1  # a second factorization would give the point up, so these go on
            return
        try:
            self._engine.factor(shift)
        except SampleFailure as error:
            self._engine.factor(aside(shift, self._region, error))
        self._shifts.append(shift)
        self._age, watch.left = 0, [steering.work(watch.excess)]
        advance(f"factorization {self._engine.solver.factorizations} at {shift:.6g}")
