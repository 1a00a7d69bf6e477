"""Minimal rational interpolation in several variables, by total degree: the paper's section 5."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from polesweep.errors import InputError
from polesweep.rational.total_degree import Box, dimension, highest_degree
from polesweep.support.arrays import Array, relative_distance

_EPS = np.finfo(float).eps


@dataclass(frozen=True)
class Quotient:
    """Of two polynomials of a box, whose total degrees are ``top`` and ``degree``."""

    box: Box
    top: int
    degree: int
    numerator: Array  # (polynomials, loads, size)
    denominator: Array

    def __call__(self, points: Array) -> Array:
        values = self.box.vandermonde(points, self.top)
        below = values[:, : len(self.denominator)] @ self.denominator
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.tensordot(values / below[:, None], self.numerator, 1)


class Interpolation:
    """The operator ``I``, from values at some points to a polynomial of total degree ``top``.

    With more points than polynomials, it is the least-squares fit.
    """

    def __init__(self, points: Array, top: int) -> None:
        self._top, self._variables = top, points.shape[1]
        self._box = Box.around(points)
        self._values = self._box.vandermonde(points, top)
        orthogonal, triangle = np.linalg.qr(self._values)
        if (most := self._resolved(triangle)) < top:
            raise InputError(
                f"the points do not determine a polynomial of total degree {top}: one vanishes at "
                "them all, as on a grid or a line. Take them from sample_points"
                + (f", or set numerator_degree={most}" if most else "")
            )
        self._fit = solve_triangular(triangle, orthogonal.conj().T)
        leading = self._box.leading(top)
        self._leading = (leading / leading.max())[:, None] * self._fit[-len(leading) :]

    def _count(self, degree: int) -> int:
        return dimension(self._variables, degree)

    def _resolved(self, triangle: Array) -> int:
        """The highest degree for which the points are unisolvent."""
        for degree in range(self._top, 0, -1):
            count = self._count(degree)
            sizes = np.linalg.svd(triangle[:count, :count], compute_uv=False)
            if sizes[-1] > 20 * _EPS * sizes[0]:
                return degree
        return 0

    def _functional(self, columns: Array, degree: int) -> Array:
        """The triangle ``R`` for which ``|R q|`` is the norm of ``I(u Q)``'s top coefficients."""
        count = self._count(degree)
        triangle = np.zeros((count, count))
        for row in self._leading:
            block = (columns.T * row) @ self._values[:, :count]
            triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")
        return triangle

    def minimal(self, snapshots: Array, degree: int | None) -> Quotient:
        """For coordinates of shape (points, loads, size); by default, of the highest degree."""
        left, sizes, _ = np.linalg.svd(snapshots.reshape(len(snapshots), -1), full_matrices=False)
        columns = (left * sizes / sizes[0])[:, sizes > 8 * _EPS * sizes[0]]
        equations = len(self._leading) * columns.shape[1]
        most = min(highest_degree(self._variables, equations + 1), self._top)
        wanted = most if degree is None else degree
        triangle = self._functional(columns, min(wanted, most))
        noise = 2 * _EPS * np.linalg.norm(self._leading, 2)
        # Every multiple of an exact denominator is exact too, and would add false poles.
        for lowest in range(min(wanted, most) + 1):
            count = self._count(lowest)
            _, gaps, right = np.linalg.svd(triangle[:count, :count])
            if exact := count <= equations and gaps[-1] <= noise:
                break
        if wanted > most and not exact:
            raise InputError(
                f"the snapshots span {columns.shape[1]} direction(s), which with these points "
                f"determine a denominator of degree {most} at most, not {wanted}; lower the "
                "degree, or add points"
            )
        return self._quotient(snapshots, lowest, right[-1].conj())

    def _quotient(self, snapshots: Array, degree: int, denominator: Array) -> Quotient:
        below = self._values[:, : len(denominator)] @ denominator
        numerator = np.tensordot(self._fit * below, snapshots, 1)
        return Quotient(self._box, self._top, degree, numerator, denominator)

    def rounding_error(self, snapshots: Array, found: Quotient) -> float:
        """How far ``found`` moves between the points when the snapshots' last digits change."""
        random = np.random.default_rng(0)
        shaken = snapshots * (1 + 2 * _EPS * random.standard_normal(snapshots.shape))
        other = self.minimal(shaken, found.degree)
        box, shape = self._box, (200, self._variables)
        turns = np.exp(2j * np.pi * random.random(shape) * ~box.real)
        points = box.center + box.radius * random.uniform(-1, 1, shape) * turns
        # Not the worst of them, since any function is sensitive beside its poles.
        errors = np.sort(relative_distance(other(points), found(points)))
        return float(errors[-len(errors) // 20])
