"""What every formula does. Its fields are arrays, so that a file can hold it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from polesweep.support.arrays import Array


@dataclass(frozen=True)
class Formula(ABC):
    """Coordinates are of shape (points, loads, size), and may be narrower than the basis."""

    @abstractmethod
    def __call__(self, points: Array, coordinates: Array) -> Array:
        """The output, of shape (points, loads)."""

    @abstractmethod
    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        """Its estimated change for ``errors`` (points, loads) of the solution's energy norm."""

    def squares(self, points: Array, coordinates: Array) -> Array:
        """The output's spectral density for a load of unit density: (points, loads, places).

        An output that is the largest over several places has a density at each.
        """
        return np.abs(self(points, coordinates))[..., None] ** 2

    def place(self, points: Array, coordinates: Array) -> Array | None:
        """Where such an output is largest, in metres: (points, loads, dimension)."""
        return None

    def derivative(self, points: Array, series: list[Array]) -> Array:
        """Of the order ``len(series) - 1``, given the coordinates and their derivatives.

        It is NaN for a formula that has none.
        """
        return np.full(series[0].shape[:2], np.nan)
