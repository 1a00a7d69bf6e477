"""Interpolation on any points of the box: a polynomial, and a spline for what that leaves.

The polynomial has every term that the points determine well, so smooth data converge as fast as
they do on a sparse grid of Chebyshev nodes. The spline takes up the points of a local refinement.
SciPy's `RBFInterpolator` needs all terms up to one degree, which a sparse grid does not determine.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import pinvh, qr, solve_triangular
from scipy.spatial.distance import cdist

from polesweep.support.arrays import Array

_DEGREE = 8
# A term is determined if this much of it, on the points, is no sum of the terms before it.
_DISTINCT = 0.1
_WILD = 10.0  # the norm of the weights, by which they magnify noise


def _terms(points: Array, degrees: Array) -> Array:
    """Products of Chebyshev polynomials: (points, terms)."""
    table = chebvander(points, degrees.max())
    return table[:, np.arange(points.shape[1]), degrees].prod(axis=-1)


def _determined(points: Array) -> Array:
    """The degrees of the terms, lowest first. A term comes only after those that divide it."""
    count, dimension = points.shape
    steps = np.eye(dimension, dtype=int)
    kept, layer = [(0,) * dimension], [(0,) * dimension]
    basis = np.full((count, count), count**-0.5)
    for degree in range(1, _DEGREE + 1):
        below = set(layer)
        above = sorted({tuple(term) for lower in layer for term in (lower + steps).tolist()})
        above = [
            term
            for term in above
            if all(min(lower) < 0 or tuple(lower) in below for lower in (term - steps).tolist())
        ]
        if not above:
            break
        known, layer = basis[: len(kept)], []
        rest = _terms(points, np.array(above)).T
        for _ in range(2):
            rest -= rest @ known.T @ known
        while len(kept) < count:
            sizes = np.linalg.norm(rest, axis=1)
            if sizes[best := sizes.argmax()] < _DISTINCT / (10 if degree == 1 else 1):
                break
            basis[len(kept)] = new = rest[best] / sizes[best]
            rest -= np.outer(rest @ new, new)
            kept.append(above[best])
            layer.append(above[best])
    return np.array(kept)


class _Spline:
    def __init__(self, points: Array, degrees: Array) -> None:
        self._points, self._degrees = points, degrees
        terms, dimension = degrees.shape
        quadratic = (degrees.sum(axis=1) == 2).sum() == dimension * (dimension + 1) // 2
        self._power = 5 if quadratic else 3
        kernel = cdist(points, points) ** self._power
        q, r = qr(_terms(points, degrees))
        free = q[:, terms:]
        self._spline = np.zeros_like(kernel)
        if free.size:
            self._spline = free @ pinvh(free.T @ kernel @ free, atol=1e-13) @ free.T
        left = np.eye(len(points)) - kernel @ self._spline
        self._polynomial = solve_triangular(r[:terms], q[:, :terms].T @ left)

    def __call__(self, point: Array) -> Array:
        kernel = np.linalg.norm(self._points - point, axis=1) ** self._power
        terms = np.real(np.cos(self._degrees * np.arccos(point + 0j))).prod(axis=1)
        return kernel @ self._spline + terms @ self._polynomial


class Scattered:
    """Called with a point, it gives the weight of the datum at each of ``points``.

    Far from the data the weights of a high degree grow wild, and those of a low one take over.
    """

    def __init__(self, points: Array) -> None:
        self._center = (points.max(axis=0) + points.min(axis=0)) / 2
        self._radius = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0) / 2, 1)
        self._points = (points - self._center) / self._radius
        self._degrees = _determined(self._points)
        self._high = _Spline(self._points, self._degrees)

    @cached_property
    def _low(self) -> _Spline:
        return _Spline(self._points, self._degrees[self._degrees.sum(axis=1) <= 1])

    def __call__(self, point: Array) -> Array:
        point = (point - self._center) / self._radius
        weights = self._high(point)
        wild = np.linalg.norm(weights) / _WILD
        if wild <= 1:
            return weights
        return weights / wild**2 + (1 - 1 / wild**2) * self._low(point)
