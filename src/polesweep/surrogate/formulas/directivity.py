"""The directivity factor, in the coordinates of the basis."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from polesweep.support.arrays import Array, ratio, widen
from polesweep.surrogate.formulas.far_field import FarField


@dataclass(frozen=True)
class Directivity(FarField):
    """The far field's square in one direction, over its mean in all directions.

    Nothing is radiated behind a baffle, so each one halves the mean of the field and its images.
    """

    axes: Array  # (2, dimension): the directions at the angles 0 and 90 degrees
    baffles: Array  # (planes, dimension): the normal of each, which points out of the fluid
    # The mean over a sphere is ``|G|^2 sum_t T_t(2 (mu / limit)^2 - 1) c^H M_t c``, and these are
    # the ``M_t``. There are none in 2D, where the pattern holds every direction.
    means: Array

    def mean_squares(self, points: Array, coordinates: Array) -> Array:
        """Of shape (points, loads). It is NaN at a frequency that is not real."""
        mu, own = np.where(points.imag == 0, points.real, np.nan), coordinates
        if self.dimension == 2:
            # The trapezoidal rule is exact once it has two points for each Fourier mode.
            count = int(2 * np.hypot(len(self.along), len(self.across)))
            pressures = self.pressures(mu, own, 2 * np.pi * np.arange(count) / count)
            means = np.mean(np.abs(pressures) ** 2, axis=-1)
        else:
            own = widen(own, self.means.shape[-1])
            forms = [(own.conj() * (own @ matrix.T)).sum(axis=-1).real for matrix in self.means]
            series = chebvander(2 * (mu / self.limit) ** 2 - 1, len(self.means) - 1)
            means = np.einsum("pt,tpl,p->pl", series, forms, np.abs(self._spreading(mu)) ** 2)
        return means / 2 ** len(self.baffles)

    def __call__(self, points: Array, coordinates: Array) -> Array:
        squares = np.abs(super().__call__(points, coordinates)) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            return squares / self.mean_squares(points, coordinates)

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        """An error is taken to change the far field by as much in any direction as in this one."""
        pressure = np.abs(super().__call__(points, coordinates))
        mean = np.sqrt(np.abs(self.mean_squares(points, coordinates)))
        change = super().changes(points, coordinates, errors)
        return (
            ratio(pressure + change, (mean - change).clip(min=0)) ** 2 - ratio(pressure, mean) ** 2
        )
