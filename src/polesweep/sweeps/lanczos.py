"""The recycled method on a definite pencil: block Lanczos with a real shift, to a proved error.

The basis spans the block Krylov space of ``S^-1 M`` on ``S^-1 f`` and some random vectors, with
full reorthogonalization. See Grimes, Lewis and Simon, A shifted block Lanczos algorithm for solving
sparse symmetric generalized eigenproblems, SIAM J. Matrix Anal. Appl. 15 (1994). The reduced model
is the Galerkin projection of the true matrices, and not the recurrence, which would trust its
solves.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.problem.coefficients import evaluate
from polesweep.reduced.bound import Bound, window_of
from polesweep.reduced.model import Reduced
from polesweep.support.arrays import Array, mixed_product, ratio
from polesweep.support.progress import report_step
from polesweep.support.stalling import PATIENCE, stalled
from polesweep.sweeps.shifts import Shifts

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

# A block finds no more copies of a multiple eigenvalue than it has vectors. When the number of
# missing eigenvalues has not changed for so many steps, random vectors are added.
_RESEED_AFTER = 4
# The error seldom falls by more digits in a step. The bound is not evaluated, which takes a dense
# eigendecomposition, until it may have met its goal.
_DIGITS_PER_STEP = 2
_PROBES = 8  # the real right-hand sides of one pass over the factors


@dataclass
class State:
    """What a checkpoint keeps of the process beside its vectors, as JSON."""

    weights: list[float]  # of S
    ends: list[list[float]] = field(default_factory=list)  # of the matrices at the window's ends
    negative: list[int] = field(default_factory=list)  # the inertia of each end, and then of S
    expanded: int = 0  # the leading vectors whose images under T are in the basis
    size: int = 0  # of the basis; the engine fills it in
    remainder: float | None = None  # as `Bound.remainder`, if it was measured on this basis
    band: list[float] = field(default_factory=list)  # the one for which that was done


class Lanczos:
    """The process for one part of the band.

    It raises `numpy.linalg.LinAlgError` if it breaks down.
    """

    def __init__(
        self, engine: "AffineEngine", shifts: Shifts, stored: dict[str, Any] | None
    ) -> None:
        """``stored`` is the state of the process that made the engine's basis, if any."""
        self._engine, self.shifts = engine, shifts
        self.state = State(**stored) if stored else State(shifts.weights.tolist())
        self._started = stored is not None
        self._missing, self._since, self._seeded = 0, 0, 0  # and the steps of the last change, seed
        self._bound: Bound | None = None
        if self.state.band and not (
            shifts.band.lo >= self.state.band[0] and shifts.band.hi <= self.state.band[1]
        ):
            self.state.ends, self.state.negative, self.state.remainder = [], [], None

    @property
    def steps(self) -> int:
        return self._engine.steps

    @property
    def bound(self) -> Bound:
        """That of the basis as it is. It takes two steps to have one."""
        if self._bound is None:
            engine, state, window = self._engine, self.state, None
            assert engine.pencil is not None
            self.model: Reduced = engine.reduced()
            weights = np.array(state.weights)
            if state.ends:
                ends = list(zip(np.array(state.ends), state.negative[:2], strict=True))
                window = window_of(
                    engine.pencil.gram, weights, state.negative[2], ends, engine.free
                )
            model = self.model.without_random_load()
            self._bound = Bound(model, state.expanded, engine.pencil, weights, window)
            self._bound.remainder = state.remainder or 0.0
            if window and (missing := self._bound.ritz.missing) != self._missing:
                self._missing, self._since = missing, self.steps
        return self._bound

    def count(self, ends: Array) -> bool:
        """Counts the eigenvalues between two real combinations. Says whether the solver could."""
        engine, negative = self._engine, []
        if not engine.solver.real:
            return False
        for weights in (*ends, np.array(self.state.weights)):
            if (found := engine.count(weights, self.shifts.frequency)) is None:
                return False
            negative.append(found)
        self.state.ends, self.state.negative, self._bound = ends.tolist(), negative, None
        return True

    def _factor(self) -> None:
        self._engine.factor_real(np.array(self.state.weights), self.shifts.frequency)

    @property
    def is_stuck(self) -> bool:
        """Whether counted eigenvalues do not come, as when one lies on the window's edge."""
        return bool(self._missing) and self.steps - self._since > 2 * PATIENCE

    def step(self) -> None:
        """Adds a block."""
        engine, state, seeds = self._engine, self.state, 0
        if self._bound and self.steps - max(self._since, self._seeded) >= _RESEED_AFTER:
            seeds, self._seeded = min(self._missing, engine.width), self.steps
        self._factor()
        first, state.remainder, self._bound = state.expanded, None, None
        state.expanded = engine.size if self._started else 0
        engine.expand(first if self._started else None, seeds, vars(state))
        self._started = True

    def measure_remainder(self, points: Array) -> float:
        """Estimates the part of the error that `Bound` leaves out, at the worst of the points.

        In exact arithmetic ``S^-1 r`` lies in the basis. What rounding errors leave outside it is
        found by solving with a few random combinations of the true residuals.
        """
        bound, state = self.bound, self.state
        if state.remainder is None:
            self._factor()
            modal, model = bound.modal, bound.model
            norms = modal.norms(modal.solve(points))
            sizes = ratio(bound.gains(points)[:, None], norms)
            sizes[~np.isfinite(sizes) | ~np.isfinite(norms)] = 0
            mixing = sizes * np.exp(2j * np.pi * np.random.default_rng(0).random(sizes.shape))
            shares = np.arange(len(points)) % _PROBES == np.arange(_PROBES)[:, None]
            forces = evaluate(model.load_thetas, points)[:, :, None] * mixing[:, None]
            amplitudes = np.tensordot(forces, modal.loads, 2) * np.nan_to_num(modal.gains(points))
            terms = model.weights(points)[:, :, None] * amplitudes[:, None]
            loads = np.tensordot(shares, forces, 1)
            coordinates = mixed_product(np.tensordot(shares, terms, 1), modal.modes)
            # Only the real parts are solved for, and a random phase leaves them half of the square.
            norms = self._engine.outside_basis(np.pad(loads, [(0, 0), (0, 1), (0, 1)]), coordinates)
            state.remainder = bound.remainder = 2 * float(norms.max())
            state.band = [self.shifts.band.lo, self.shifts.band.hi]
            self._engine.keep_state(vars(state))
        return state.remainder


def grow(
    process: Lanczos, error: Callable[[Bound], float], goal: float, steps: int, kind: str
) -> float:
    """Takes at most so many steps, until the ``error`` meets the goal or stalls. Returns it.

    ``kind`` names the error in the log.
    """
    history, last = [np.inf], process.steps + steps
    while True:
        if process.state.expanded:
            history.append(error(process.bound))
        if history[-1] <= goal or process.steps >= last or stalled(history) or process.is_stuck:
            return history[-1]
        stride = int(np.log10(min(history[-1], 1) / goal) / _DIGITS_PER_STEP)
        for _ in range(np.clip(stride, 1, last - process.steps)):
            process.step()
            report_step(process.steps, kind, history[-1])
