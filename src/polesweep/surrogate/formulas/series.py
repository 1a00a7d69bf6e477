"""An output that is a sum of functionals, each times a known function of frequency."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from polesweep.problem.coefficients import Table
from polesweep.rational.series import of_power, product, quotient
from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.formulas.base import Formula


@dataclass(frozen=True)
class Series(Formula):
    """``sum_t a_t(mu) (l_t . c + b_t) / sum_t a_t(mu) r_t``, for the coordinates ``c``.

    The coefficient ``a_t`` is a power of ``mu`` times powers of tables, which are straight between
    their rows. The offsets ``b_t`` and the references ``r_t`` have a value for each load case.
    """

    functionals: Array  # (terms, size)
    offsets: Array  # (terms, loads)
    references: Array  # (terms, loads)
    powers: Array  # (terms,), of mu
    exponents: Array  # (terms, tables)
    frequencies: Array  # the rows that the tables share
    tables: Array  # (tables, rows)

    def _coefficients(self, points: Array, order: int) -> Array:
        """Their Taylor series: (order + 1, points, terms). On a row, the slope is the one above."""
        series = of_power(points[:, None] + 0j, self.powers[None], order)
        above = np.searchsorted(self.frequencies[1:-1], points.real, "right")
        for values, exponents in zip(self.tables, self.exponents.T, strict=True):
            slopes = (np.diff(values) / np.diff(self.frequencies))[above]
            factor = of_power(Table(self.frequencies, values)(points)[:, None], exponents, order)
            series = product(series, factor * np.power.outer(slopes, range(order + 1)).T[..., None])
        return series

    def __call__(self, points: Array, coordinates: Array) -> Array:
        return self.derivative(points, [coordinates])

    def derivative(self, points: Array, series: list[Array]) -> Array:
        order, functionals = len(series) - 1, self.functionals[:, : series[0].shape[-1]]
        with np.errstate(all="ignore"):  # there is no value on a pole
            terms = np.array([each @ functionals.T / factorial(k) for k, each in enumerate(series)])
            terms[0] += self.offsets.T
            coefficients = self._coefficients(points, order)
            sums = product(coefficients[:, :, None], terms).sum(axis=-1)
            return factorial(order) * quotient(sums, coefficients @ self.references)[-1]

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        """The norm of the whole functional, as far as the basis shows it, times the error."""
        (coefficients,) = self._coefficients(points, 0)
        norms = np.linalg.norm(coefficients @ self.functionals, axis=-1, keepdims=True)
        return ratio(norms * errors, np.abs(coefficients @ self.references))
