"""The time-averaged power of the outgoing sound, in the coordinates of the basis."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from polesweep.support.arrays import Array, widen
from polesweep.surrogate.formulas.base import Formula


@dataclass(frozen=True)
class SoundPower(Formula):
    """``sum_j mu^e_j Re(1 / Z_j(mu)) (W c - g)^H B_j (W c - g)``, for the coordinates ``c``.

    ``W`` is the basis, and each ``B_j`` is real and symmetric. The incident wave of each load case
    is a Chebyshev series on a band, ``g = sum_t T_t(mu) g_t``. A mean over a cycle needs a real
    frequency, so it is NaN at any other.
    """

    exponents: Array  # e_j
    frequencies: Array  # those of the table of ``impedances``
    impedances: Array  # (terms, frequencies): Z_j, which is 1 where ``B_j`` holds the admittance
    matrices: Array  # (terms, size, size): W^H B_j W
    band: Array
    crossed: Array  # (terms, loads, degrees, size): W^H B_j g_t
    incident: Array  # (terms, loads, degrees, degrees): g_s^H B_j g_t

    def _terms(self, points: Array, own: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Each term's weight, ``W^H B (W c - g)``, and the quadratic form itself."""
        mu, (lo, hi) = np.where(points.imag == 0, points.real, np.nan), self.band
        series = chebvander((2 * mu - lo - hi) / (hi - lo), self.crossed.shape[2] - 1)
        for j, matrix in enumerate(self.matrices):
            admittance = 1 / np.interp(mu, self.frequencies, self.impedances[j])
            weight = mu ** self.exponents[j] * admittance.real
            crossed = np.tensordot(series, self.crossed[j], (1, 1))
            incident = (np.tensordot(series, self.incident[j], (1, 1)) * series[:, None]).sum(-1)
            image = own @ matrix.T - crossed
            form = (own.conj() * (image - crossed)).sum(axis=-1) + incident
            yield weight[:, None], image, form.real

    def __call__(self, points: Array, coordinates: Array) -> Array:
        terms = self._terms(points, widen(coordinates, self.matrices.shape[-1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sum([weight * form for weight, _, form in terms], axis=0)

    @cached_property
    def _norms(self) -> Array:
        return np.linalg.norm(self.matrices, 2, axis=(1, 2))

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        """``2 |W^H B (W c - g)| |e| + |W^H B W| |e|^2``, where ``B`` is the weighted sum."""
        terms = list(self._terms(points, widen(coordinates, self.matrices.shape[-1])))
        image = np.sum([weight[..., None] * image for weight, image, _ in terms], axis=0)
        norm = np.tensordot(self._norms, np.abs([weight for weight, _, _ in terms]), 1)
        return (2 * np.linalg.norm(image, axis=-1) + norm * errors) * errors
