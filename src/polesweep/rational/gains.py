"""A factor on each load case that is piecewise linear in the frequency."""

from dataclasses import dataclass

import numpy as np

from polesweep.support.arrays import Array


@dataclass(frozen=True)
class Gains:
    """Straight lines between rows. The first and the last are the ends of the band."""

    frequencies: Array
    values: Array  # (rows, loads)

    def _left(self, points: Array) -> Array:
        return np.searchsorted(self.frequencies[1:-1], points.real)

    def slopes(self, points: Array) -> Array:
        """Of shape (points, loads, 1). On a row, the slope is the one below it."""
        slopes = np.diff(self.values, axis=0) / np.diff(self.frequencies)[:, None]
        return slopes[self._left(points), :, None]

    def __call__(self, points: Array) -> Array:
        """Of shape (points, loads, 1), so that it multiplies coordinates."""
        left = self._left(points)
        offsets = (points - self.frequencies[left])[:, None, None]
        return self.values[left, :, None] + offsets * self.slopes(points)
