"""The tolerances of a sweep, as the errors that they allow at each frequency."""

from dataclasses import dataclass

import numpy as np

from polesweep.rational.barycentric import Piecewise
from polesweep.rational.dips import magnitudes
from polesweep.support.arrays import Array, ratio

# The scout has only to show that a mode is there.
_SCOUT = 5e-3


@dataclass
class Goal:
    tol: float
    output_tol: float | None
    outputs: Piecewise | None = None  # as they are known so far

    def allowed(self, points: Array, solutions: Array, count: int) -> Array:
        """In the shape of a survey's errors, with ``count`` outputs and no scout."""
        allowed = np.full((*solutions.shape[:2], 1 + count), np.inf)
        allowed[..., 0] = self.tol
        if self.output_tol is not None and self.outputs is not None:
            lengths = np.linalg.norm(solutions, axis=-1, keepdims=True)
            allowed[..., 1:] = self.output_tol * ratio(magnitudes(self.outputs, points), lengths)
        return allowed

    def with_scout(self, points: Array, solutions: Array, count: int, scouting: Array) -> Array:
        """The scout is the last case, and counts at the points marked in ``scouting``."""
        scout = np.full((len(points), 1, 1 + count), np.inf)
        scout[scouting, 0, 0] = _SCOUT
        return np.concatenate([self.allowed(points, solutions[:, :-1], count), scout], axis=1)
