"""Solving a reduced problem at many frequencies."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetrs

from polesweep.reduced import spectrum
from polesweep.reduced.model import Reduced, weighted
from polesweep.support.arrays import Array, mixed_product

# Takes and gives arrays of shape (points, right-hand sides, size).
Inverse = Callable[[Array], Array]

_CHUNK = 2**20  # entries that are held at once
_EPS = np.finfo(float).eps


def factored(matrix: Array) -> Callable[[Array], Array]:
    """Solves for each row. A singular matrix gives a huge answer, and no error.

    The matrix may be overwritten.
    """
    factors, pivots, singular = zgetrf(
        matrix.T, overwrite_a=True
    )  # its transpose is in LAPACK's order
    if singular:
        diagonal = np.abs(factors.diagonal())
        factors[np.diag_indices(len(matrix))] += (diagonal == 0) * 1e-30 * (diagonal.max() or 1)
    return lambda rows: zgetrs(factors, pivots, rows.T, trans=1)[0].T


class ReducedSolver:
    """By an LU factorization at each frequency, until an eigendecomposition has become cheaper."""

    def __init__(self, model: Reduced, origin: complex = 0.0, scale: float = 0.0) -> None:
        """The frequencies are within about ``scale`` of ``origin``. With no scale, LU serves."""
        self.model, self._origin, self._scale, self._asked = model, origin, scale, 0
        self._sound = True  # whether the decomposition has been accurate, at most points
        self._smaller: dict[int, ReducedSolver] = {}
        self._transposes = np.ascontiguousarray(model.operators.transpose(0, 2, 1))

    @cached_property
    def spectrum(self) -> spectrum.Spectrum | None:
        return spectrum.decompose(self.model, self._origin, self._scale) if self._scale else None

    def leading(self, size: int) -> "ReducedSolver":
        if size not in self._smaller:
            self._smaller[size] = ReducedSolver(self.model.leading(size), self._origin, self._scale)
        return self._smaller[size]

    def without_random_load(self) -> "ReducedSolver":
        """It shares the eigendecomposition, if there is one by now."""
        other = copy(self)
        other.model, other._smaller = self.model.without_random_load(), {}
        return other

    def matrix(self, weights: Array) -> Array:
        return np.tensordot(weights, self._transposes, 1).T

    def products(self, vector: Array) -> Array:
        """With each of the model's matrices."""
        return np.array([mixed_product(vector, matrix) for matrix in self._transposes])

    def solve(self, points: Array, strictly: bool = True) -> Array:
        """The Galerkin solutions' coordinates: (points, cases, size)."""
        return np.concatenate([found for _, found, _ in self.chunks(points, strictly)])

    def reference_norms(self, points: Array, solutions: Array) -> Array:
        model = self.model
        return model.reference_norms(
            points,
            model.norms(solutions),
            self._scale,
            lambda at: model.norms(self.solve(at, False)),
        )

    def chunks(
        self, points: Array, strictly: bool = True
    ) -> Iterator[tuple[Array, Array, Inverse]]:
        """Some of the points, their solutions, and a rough inverse at the same."""
        model, (_, cases, size) = self.model, self.model.loads.shape
        self._asked += len(points)
        known = "spectrum" in vars(self) or self._asked > spectrum.price(model)
        modal = self.spectrum if known and self._sound and 8 * cases < size else None
        step = max(1, _CHUNK // max(size * (size if modal is None else 16 * cases), 1))
        for start in range(0, max(len(points), 1), step):
            some = points[start : start + step]
            inverse: Inverse
            weights, loads = model.weights(some, strictly), model.forces(some, strictly)
            with np.errstate(all="ignore"):
                if not loads.size:
                    found, inverse = loads, np.zeros_like
                elif modal is None:
                    inverse = self._by_lu(weights)
                    found = inverse(loads)
                else:
                    found, inverse = self._refined(weights, loads, modal.inverse(some))
            yield some, found, inverse

    def _by_lu(self, weights: Array) -> Inverse:
        count, size = len(self._transposes), self.model.size
        matrices = mixed_product(weights, self._transposes.reshape(count, size * size))
        solvers = [factored(matrix.reshape(size, size).T) for matrix in matrices]
        return lambda loads: np.array(
            [solve(rows) for solve, rows in zip(solvers, loads, strict=True)]
        )

    def _refined(self, weights: Array, loads: Array, inverse: Inverse) -> tuple[Array, Inverse]:
        """Eigenvectors may be far from orthogonal. Where refinement does not mend that, LU does."""
        found = inverse(loads)
        step = inverse(loads - weighted(weights, found, self._transposes))
        # A first answer that is right to 1e-7 is right to its square after one step.
        poor = ~(np.linalg.norm(step, axis=2) <= 1e-7 * np.linalg.norm(found, axis=2)).all(axis=1)
        found += step
        left = np.linalg.norm(loads - weighted(weights, found, self._transposes), axis=2)
        terms = np.linalg.norm((np.abs(weights) @ self._lengths)[:, None] * found, axis=2)
        poor |= ~(left <= 10 * _EPS * (terms + np.linalg.norm(loads, axis=2))).all(axis=1)
        if not poor.any():
            return found, inverse
        self._sound = bool(len(poor) < 10 or poor.mean() < 0.25)

        def mended(rows: Array) -> Array:
            answers = inverse(rows)
            for index in np.flatnonzero(poor):
                answers[index] = factored(self.matrix(weights[index]))(rows[index])
            return answers

        for index in np.flatnonzero(poor):
            found[index] = factored(self.matrix(weights[index]))(loads[index])
        return found, mended

    @cached_property
    def _lengths(self) -> Array:
        return np.linalg.norm(self._transposes, axis=2)
