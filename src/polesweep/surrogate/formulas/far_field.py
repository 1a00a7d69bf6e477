"""The far-field pressure, in the coordinates of the basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polesweep.support.arrays import Array, widen
from polesweep.surrogate.formulas.base import Formula


@dataclass(frozen=True)
class FarField(Formula):
    """``G(r) sum_ab s_ab exp(i k (x_a cos(angle) + y_b sin(angle)))``, at the angle 0.

    Monopoles of strengths ``s`` on a grid in a plane stand for the radiator, as seen from far away
    in that plane; ``physics.kirchhoff`` finds them. ``G`` is the far field of a unit monopole at
    the origin: ``exp(-i k r) / (4 pi r)`` in 3D, and ``exp(-i k r) / sqrt(8 pi i k r)`` in 2D.
    """

    strengths: Array  # (along, across, size), for each basis vector
    along: Array  # x_a, in metres
    across: Array  # y_b; one point is enough for the angle 0
    rate: Array  # i k / mu, where the time dependence is exp(i omega t) with either root of -1
    distance: Array  # r
    dimension: Array
    limit: Array  # the highest frequency that the grid resolves; the pressure is NaN above it

    def _spreading(self, points: Array) -> Array:
        """``G``."""
        turn = self.rate * np.where(np.abs(points) <= self.limit, points, np.nan) * self.distance
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.dimension == 2:
                return np.exp(-turn) / np.sqrt(8 * np.pi * turn)
            return np.exp(-turn) / (4 * np.pi * self.distance)

    @cached_property
    def _on_axis(self) -> Array:
        return self.strengths.sum(axis=1)

    def _rows(self, points: Array) -> Array:
        phases = np.exp(self.rate * points[:, None] * self.along)
        return (self._spreading(points)[:, None] * phases) @ self._on_axis

    def __call__(self, points: Array, coordinates: Array) -> Array:
        rows = self._rows(points)
        return (widen(coordinates, rows.shape[1]) * rows[:, None]).sum(axis=-1)

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        return np.linalg.norm(self._rows(points), axis=1, keepdims=True) * errors

    def pressures(self, points: Array, coordinates: Array, angles: Array) -> Array:
        """Of shape (points, loads, angles), for angles in radians."""
        found = np.empty((*coordinates.shape[:2], len(angles)), dtype=complex)
        for index, own in enumerate(widen(coordinates, self.strengths.shape[-1])):
            along = np.exp(self.rate * points[index] * np.outer(np.cos(angles), self.along))
            across = np.exp(self.rate * points[index] * np.outer(np.sin(angles), self.across))
            strengths = np.tensordot(own, self.strengths, (1, 2))
            found[index] = ((along @ strengths) * across).sum(axis=-1)
        return self._spreading(points)[:, None, None] * found
