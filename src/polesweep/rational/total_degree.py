"""Polynomials of a total degree in several variables, orthogonal on a box."""

from dataclasses import dataclass
from itertools import product
from math import comb
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from polesweep.support.arrays import Array

MOST_VARIABLES = 3


def dimension(variables: int, degree: int) -> int:
    """How many polynomials there are up to a total degree."""
    return comb(degree + variables, variables)


def highest_degree(variables: int, count: int) -> int:
    """The highest total degree whose polynomials number ``count`` at most."""
    degree = 0
    while dimension(variables, degree + 1) <= count:
        degree += 1
    return degree


def exponents(variables: int, degree: int) -> Array:
    """A row for each polynomial. Those of a lower total degree come first."""
    powers = (row for row in product(range(degree + 1), repeat=variables) if sum(row) <= degree)
    return np.array(sorted(powers, key=sum))


@dataclass(frozen=True)
class Box:
    """A segment for each real variable, and a disk for each complex one.

    Its polynomials are products of orthonormal ones in ``(z - center) / radius``: Chebyshev's on a
    segment, and monomials on a disk.
    """

    center: Array
    radius: Array
    real: Array

    @classmethod
    def around(cls, points: Array) -> Self:
        real = ~points.imag.any(axis=0)
        middle = (points.real.min(axis=0) + points.real.max(axis=0)) / 2
        center = np.where(real, middle, points.mean(axis=0))
        return cls(center, np.abs(points - center).max(axis=0), real)

    def scaled(self, points: Array) -> Array:
        return (points - self.center) / self.radius

    def _factors(self, variable: int, values: Array, degree: int) -> Array:
        if not self.real[variable]:
            return polynomial.polyvander(values, degree)
        return chebyshev.chebvander(values, degree) * _norms(degree)

    def vandermonde(self, points: Array, degree: int, first: int = 0) -> Array:
        """A row for each point. The variables before ``first`` contribute no factor."""
        scaled, powers = self.scaled(points), exponents(len(self.center), degree)
        values = np.ones((len(points), len(powers)), dtype=scaled.dtype)
        for variable in range(first, len(self.center)):
            values *= self._factors(variable, scaled[:, variable], degree)[:, powers[:, variable]]
        return values

    def leading(self, degree: int) -> Array:
        """For each polynomial of exactly this degree, the coefficient of its one top monomial."""
        powers = exponents(len(self.center), degree)
        powers = powers[powers.sum(axis=1) == degree]
        return np.where(self.real & (powers > 0), 2.0 ** (powers - 0.5), 1).prod(axis=1)

    def roots(self, coefficients: Array, degree: int, point: Array) -> Array:
        """A polynomial's roots in the first variable, with the others as they are at ``point``."""
        series = np.zeros(degree + 1, dtype=complex)
        terms = coefficients * self.vandermonde(point[None], degree, first=1)[0]
        np.add.at(series, exponents(len(self.center), degree)[:, 0], terms)
        # A leading coefficient that is only rounding error stands for a root at infinity.
        series = polynomial.polytrim(series, 1e-11 * np.abs(series).max())
        if self.real[0]:
            roots = chebyshev.chebroots(series * _norms(len(series) - 1))
        else:
            roots = polynomial.polyroots(series)
        return np.sort_complex(self.center[0] + self.radius[0] * roots)


def _norms(degree: int) -> Array:
    return np.where(np.arange(degree + 1), np.sqrt(2), 1)
