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
from polesweep.support.arrays import Array, ratio
from polesweep.support.stalling import PATIENCE, stalled
from polesweep.sweeps.shifts import Shifts

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

# A block finds no more copies of a multiple eigenvalue than it has vectors. When the number of
# missing eigenvalues has not changed for so many steps, random vectors are added.
_RESEED_AFTER = 4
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
        self._started, self._factored = stored is not None, False
        self._missing: list[int] = []  # after each step
        self.bound: Bound | None = None
        if self.state.band and not (
            shifts.band.lo >= self.state.band[0] and shifts.band.hi <= self.state.band[1]
        ):
            self.state.ends, self.state.negative, self.state.remainder = [], [], None
        if stored:
            self._update()

    @property
    def steps(self) -> int:
        return self._engine.steps

    def _update(self) -> None:
        engine, state, window = self._engine, self.state, None
        assert engine.pencil is not None
        self.model: Reduced = engine.reduced()
        weights = np.array(state.weights)
        if state.ends:
            ends = list(zip(np.array(state.ends), state.negative[:2], strict=True))
            window = window_of(engine.pencil.gram, weights, state.negative[2], ends, engine.free)
        self.bound = Bound(
            self.model.without_random_load(), state.expanded, engine.pencil, weights, window
        )
        self.bound.remainder = state.remainder or 0.0

    def count(self, ends: Array) -> bool:
        """Counts the eigenvalues between two real combinations. Says whether the solver could."""
        engine, negative = self._engine, []
        if not engine.solver.real:
            return False
        for weights in ends:
            if (found := engine.count(weights, self.shifts.frequency)) is None:
                return False
            negative.append(found)
        self._factored = False
        if (found := self._factor()) is None:
            return False
        self.state.ends, self.state.negative = ends.tolist(), [*negative, found]
        if self._started:
            self._update()
        return True

    def _factor(self) -> int | None:
        """Returns the inertia of ``S``."""
        factor = self._engine.count if self._factored else self._engine.factor_real
        self._factored = True
        return factor(np.array(self.state.weights), self.shifts.frequency)

    def step(self) -> bool:
        """Adds a block. Says whether the eigenvalues that were counted may still be found."""
        engine, state, seeds = self._engine, self.state, 0
        if self.bound is not None and state.ends:
            self._missing.append(missing := self.bound.ritz.missing)
            unchanged = len(self._missing) - np.flatnonzero(np.diff(self._missing, prepend=-1))[-1]
            if missing and unchanged > 2 * PATIENCE:  # as with an eigenvalue on the window's edge
                return False
            seeds = min(missing, engine.width) * (unchanged % _RESEED_AFTER == 0)
        self._factor()
        first, state.remainder = state.expanded, None
        state.expanded = engine.size if self._started else 0
        engine.expand(first if self._started else None, seeds, vars(state))
        self._started = True
        self._update()
        return True

    def measure_remainder(self, points: Array) -> float:
        """Estimates the part of the error that `Bound` leaves out, at the worst of the points.

        In exact arithmetic ``S^-1 r`` lies in the basis. What rounding errors leave outside it is
        found by solving with a few random combinations of the true residuals.
        """
        bound, state = self.bound, self.state
        assert bound is not None
        if state.remainder is None:
            self._factor()
            solutions, model = bound.solutions(points), bound.model
            sizes = ratio(bound.gains(points)[:, None], np.linalg.norm(solutions, axis=-1))
            sizes[~np.isfinite(sizes) | ~solutions.any(axis=-1)] = 0
            phases = np.exp(2j * np.pi * np.random.default_rng(0).random(sizes.shape))
            share = np.arange(len(points)) % _PROBES == np.arange(_PROBES)[:, None]
            mixing = share[:, :, None] * sizes * phases  # (probes, points, cases)
            loads = np.einsum("kpc,pt->ktc", mixing, evaluate(model.load_thetas, points))
            mixed = np.einsum("kpc,pcs->kps", mixing, np.nan_to_num(solutions), optimize=True)
            coordinates = np.einsum("pi,kps->kis", model.weights(points), mixed, optimize=True)
            # Only the real parts are solved for, and a random phase leaves them half of the square.
            norms = self._engine.outside_basis(np.pad(loads, [(0, 0), (0, 0), (0, 1)]), coordinates)
            state.remainder = bound.remainder = 2 * float(norms.max())
            state.band = [self.shifts.band.lo, self.shifts.band.hi]
            self._engine.keep_state(vars(state))
        return state.remainder


def grow(process: Lanczos, error: Callable[[Bound], float], goal: float, steps: int) -> float:
    """Takes at most so many steps, until the ``error`` meets the goal or stalls. Returns it."""
    history = [np.inf]
    for taken in range(steps + 1):
        if process.bound is not None and process.bound.size:
            history.append(error(process.bound))
        if history[-1] <= goal or taken == steps or stalled(history) or not process.step():
            break
    return history[-1]
