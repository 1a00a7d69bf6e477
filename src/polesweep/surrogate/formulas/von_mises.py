"""The von Mises stress as its largest value over a cycle, at the worst of some places."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polesweep.parallel.rows import chunks
from polesweep.problem.coefficients import Table
from polesweep.support.arrays import Array
from polesweep.support.cycle import TIE, largest_over_cycle
from polesweep.surrogate.formulas.base import Formula


@dataclass(frozen=True)
class VonMises(Formula):
    """``max_p |E_p(mu)| sqrt((d^H d + |d^T d|) / 2)`` with ``d = D_p c``, for coordinates ``c``.

    ``d`` is the stress deviator at the place ``p`` for a modulus of 1, in components whose squares
    add up to that of the von Mises stress, and ``E_p`` is the modulus there.
    """

    deviators: Array  # (places, components, size)
    places: Array  # (places, dimension), in metres; empty for an output at a given point
    materials: Array  # for each place, its row of `moduli`
    frequencies: Array
    moduli: Array  # (materials, frequencies), straight between the frequencies

    def _moduli(self, points: Array) -> Array:
        """Their magnitudes: (points, materials)."""
        return np.abs([Table(self.frequencies, values)(points) for values in self.moduli]).T

    def _reduced(self, points: Array, coordinates: Array, over: Callable[[Array], Array]) -> Array:
        """``over`` the deviators (points, loads, places, components), a few points at a time."""
        places, components, _ = self.deviators.shape
        loads, size = coordinates.shape[1:]
        matrix = self.deviators[..., :size].reshape(-1, size).T
        parts = []
        for some in list(chunks(len(points), loads * places * components)) or [slice(0)]:
            flat = coordinates[some].reshape(-1, size) @ matrix
            moduli = self._moduli(points[some])[:, None, self.materials, None]
            parts.append(over(moduli * flat.reshape(-1, loads, places, components)))
        return np.concatenate(parts)

    def __call__(self, points: Array, coordinates: Array) -> Array:
        return self._reduced(points, coordinates, lambda d: largest_over_cycle(d).max(axis=-1))

    def squares(self, points: Array, coordinates: Array) -> Array:
        """``d^H d``, whose integral is the mean square of the von Mises stress.

        See Segalman, Fulcher, Reese and Field, An efficient method for calculating RMS von Mises
        stress in a random vibration environment, J. Sound Vib. 230 (2000).
        """
        return self._reduced(points, coordinates, lambda d: (np.abs(d) ** 2).sum(axis=-1))

    def place(self, points: Array, coordinates: Array) -> Array | None:
        def first_of_largest(deviators: Array) -> Array:
            sizes = largest_over_cycle(deviators)
            return (sizes >= (1 - TIE) * sizes.max(axis=-1, keepdims=True)).argmax(axis=-1)

        if not len(self.places):
            return None
        return self.places[self._reduced(points, coordinates, first_of_largest)]

    @cached_property
    def _norms(self) -> Array:
        """For each material, the largest of its places' ``|D_p|``."""
        norms = np.zeros(len(self.moduli))
        np.maximum.at(norms, self.materials, np.linalg.norm(self.deviators, 2, axis=(1, 2)))
        return norms

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        """The output is a seminorm of ``c``, so it changes by at most its value for the error."""
        return (self._moduli(points) * self._norms).max(axis=1, keepdims=True) * errors
