"""The tolerances of a sweep, as the errors that they allow at each frequency."""

from dataclasses import dataclass

import numpy as np

from polesweep.rational.barycentric import Piecewise
from polesweep.rational.dips import magnitudes
from polesweep.support.arrays import Array, ratio

# The random load has only to show that a mode is there.
_RANDOM_LOAD_TOLERANCE = 5e-3
_MOST_ROUNDS = 8  # each gains about two digits, and there are sixteen


@dataclass
class Goal:
    tol: float
    output_tol: float | None
    outputs: Piecewise | None = None  # as they are known so far
    rounds: int = 0  # of `is_settled`

    def allowed(self, points: Array, norms: Array, count: int) -> Array:
        """In the shape of a survey's errors, for solutions of these norms and ``count`` outputs."""
        allowed = np.full((*norms.shape, 1 + count), np.inf)
        allowed[..., 0] = self.tol
        if self.output_tol is not None and self.outputs is not None:
            allowed[..., 1:] = self.output_tol * ratio(
                magnitudes(self.outputs, points), norms[..., None]
            )
        return allowed

    def is_settled(self, before: Piecewise | None, points: Array) -> bool:
        """Whether no output is much smaller than it seemed ``before``, which set what it may miss.

        A small output is at first all error, and each interpolant that is made for it shows more.
        """
        if self.output_tol is None or self.outputs is None:
            return True
        if before is None:
            return False
        earlier, now = (magnitudes(outputs, points) for outputs in (before, self.outputs))
        self.rounds += 1
        return self.rounds > _MOST_ROUNDS or bool((now >= earlier / 2).all())

    def with_random_load(self, points: Array, norms: Array, count: int, counted: Array) -> Array:
        """The random load is the last case, and counts at the points marked in ``counted``."""
        random_load = np.full((len(points), 1, 1 + count), np.inf)
        random_load[counted, 0, 0] = _RANDOM_LOAD_TOLERANCE
        return np.concatenate([self.allowed(points, norms[:, :-1], count), random_load], axis=1)
