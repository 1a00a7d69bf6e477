"""An output that is quadratic in the solution, in the coordinates of the basis."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from polesweep.support.arrays import Array, widen
from polesweep.support.labels import Reading
from polesweep.surrogate.formulas.base import Formula


@dataclass(frozen=True)
class Quadratic(Formula):
    """``sum_p mu^p c^H Q_p c``, for the coordinates ``c``."""

    matrices: dict[int, Array]  # Q_p

    def pairing(self, power: int, left: Array, right: Array) -> Array:
        """``left^H Q_p right``."""
        left, right = (widen(each, len(self.matrices[power])) for each in (left, right))
        return (left.conj() * (right @ self.matrices[power].T)).sum(axis=-1)

    def __call__(self, points: Array, coordinates: Array) -> Array:
        terms = [
            (1.0 * points[:, None]) ** power * self.pairing(power, coordinates, coordinates)
            for power in self.matrices
        ]
        return np.sum(terms, axis=0)

    @cached_property
    def _norms(self) -> dict[int, float]:
        return {power: float(np.linalg.norm(matrix, 2)) for power, matrix in self.matrices.items()}

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        """For errors ``e`` of these norms: ``(|Q c| + |Q^H c|) |e| + |Q| |e|^2``.

        The part of ``Q c`` that is outside the basis is not known, so this is an estimate.
        """
        total = np.zeros(errors.shape)
        for power, matrix in self.matrices.items():
            own = widen(coordinates, len(matrix))
            slope = sum(np.linalg.norm(own @ each, axis=-1) for each in (matrix.T, matrix.conj()))
            weights = (1.0 * np.abs(points[:, None])) ** power
            total += weights * (slope + self._norms[power] * errors) * errors
        return total

    def derivative(self, points: Array, series: list[Array]) -> Array:
        """Along the real axis, by Leibniz's rule."""
        order = len(series) - 1
        terms = [
            comb(order, k)
            * comb(order - k, j)
            * Reading(power).derivative(points, k)[:, None]
            * self.pairing(power, series[j], series[order - k - j])
            for power in self.matrices
            for k in range(order + 1)
            for j in range(order - k + 1)
        ]
        return np.sum(terms, axis=0)
