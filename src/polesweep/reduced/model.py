"""A problem projected on a basis. It is small, and its methods do not communicate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polesweep.problem.coefficients import Power, Remembered, evaluate
from polesweep.rational.dips import beside_zero
from polesweep.support.arrays import Array, mixed_product, ratio, widen

_COVERED = 10  # the cancellation in a product that `Reduced.precision` allows for


@dataclass(frozen=True, eq=False)
class Reduced:
    """``W`` is the basis, and ``G_i`` are the real matrices that the operator is made of."""

    thetas: Remembered
    mixing: Array  # from the thetas to the weights of the G_i
    load_thetas: Remembered
    operators: Array  # W^H G_i W: (matrices, size, size)
    loads: Array  # W^H f_j: (terms, cases, size)
    # G_i w_k, in coordinates whose length is a residual's norm: (matrices, size, rank)
    images: Array
    load_images: Array  # f_j in the same: (terms, cases, rank)
    summands: Array | None  # the size of the terms of each entry of `operators`, if they cancel
    rounding: Array  # the projection of a change to each G_i as large as its rounding errors
    # The weight of such a change in what was projected, as a multiple of the weight of G_i and
    # of the size of each theta: (matrices,) and (thetas, matrices).
    inexactness: Array
    merged: Array
    cancellations: Array  # the factor by which the products with each G_i magnified rounding errors
    magnitudes: Array  # the norm that G_i w_k would have if nothing cancelled: (matrices, size)
    unknowns: int  # of the full problem
    # If the basis is not orthonormal in the problem's own norm, the coordinates of each vector in
    # one that is.
    metric: Array | None = None
    # The errors of an operator and of a load that were split from samples, in units of rounding.
    split: tuple[float, float] = (0.0, 0.0)

    @property
    def size(self) -> int:
        return self.operators.shape[-1]

    @property
    def precision(self) -> float:
        """The relative rounding error of a projected entry. Longer sums lose more."""
        return float(np.finfo(float).eps * (1 + self.unknowns**0.25 / 5))

    def entry_errors(self) -> Array:
        """The size of the rounding error in each entry of `operators`."""
        sizes = np.abs(self.operators) + (0 if self.summands is None else np.abs(self.summands))
        roots = np.sqrt(np.abs(self.operators.diagonal(axis1=1, axis2=2)))
        plain = (np.finfo(float).eps * (self.cancellations - _COVERED).clip(min=0))[:, None] * roots
        return self.precision * sizes + plain[:, :, None] * roots[:, None]

    def leading(self, size: int) -> "Reduced":
        """The projection on the first vectors of the basis alone."""
        return replace(
            self,
            operators=np.ascontiguousarray(self.operators[:, :size, :size]),
            loads=self.loads[..., :size],
            images=self.images[:, :size],
            summands=None if self.summands is None else self.summands[:, :size, :size],
            rounding=self.rounding[:, :size, :size],
            magnitudes=self.magnitudes[:, :size],
            metric=None if self.metric is None else self.metric[:size],
        )

    def measured(self, coordinates: Array) -> Array:
        """The same vectors, in a basis that is orthonormal in the problem's own norm."""
        return (
            coordinates
            if self.metric is None
            else mixed_product(coordinates, self.metric[: coordinates.shape[-1]])
        )

    def norms(self, coordinates: Array) -> Array:
        return np.linalg.norm(self.measured(coordinates), axis=-1)

    def relative(self, gaps: Array, norms: Array, outputs: Array) -> Array:
        """Differences from the solutions, over their ``norms``: the field's, then each output's."""
        with np.errstate(all="ignore"):
            parts = self.norms(gaps)[..., None], np.abs(mixed_product(gaps, outputs))
            return ratio(np.concatenate(parts, -1), norms[..., None])

    def without_random_load(self) -> "Reduced":
        loads, images = self.loads[:-1, :-1], self.load_images[:-1, :-1]
        return replace(self, load_thetas=self.load_thetas.but_last, loads=loads, load_images=images)

    def weights(self, points: Array, strictly: bool = True) -> Array:
        return evaluate(self.thetas, points, strictly) @ self.mixing

    def departures(self, points: Array) -> Array:
        """The weights of `rounding` that stand for the projection's distance from the problem."""
        thetas = evaluate(self.thetas, points)
        weights = np.abs(thetas @ self.mixing)
        return np.minimum(weights * self.inexactness + np.abs(thetas) @ self.merged, weights)

    def weights_off_axis(self, pole: complex) -> Array:
        return self.weights(np.array([pole]), strictly=False)[0]

    def forces(self, points: Array, strictly: bool = True) -> Array:
        """The projected loads: (points, cases, size)."""
        return np.tensordot(evaluate(self.load_thetas, points, strictly), self.loads, 1)

    def load_sizes(self, points: Array) -> Array:
        """The loads' norms, as those of residuals: (points, cases).

        NaN where they have no value.
        """
        thetas = evaluate(self.load_thetas, points, strictly=False)
        return np.linalg.norm(np.tensordot(thetas, self.load_images, 1), axis=-1)

    def reference_norms(
        self, points: Array, norms: Array, scale: float, norms_at: Callable[[Array], Array]
    ) -> Array:
        """What errors are relative to: the solutions' ``norms``, of shape (points, cases).

        Beside a zero of a load it is the lesser of the norms a short way to either side.
        """
        if all(theta == Power(0) for theta in self.load_thetas) or not len(points):
            return norms
        sides = points + np.outer([-1, 1], beside_zero(points, scale))
        # A side that is outside the band may have no value, and then does not count.
        low = self.load_sizes(points) < np.fmin(*map(self.load_sizes, sides))
        if len(rows := np.flatnonzero(low.any(axis=1))):
            beside = np.fmin(*(norms_at(side[rows]) for side in sides))
            norms[rows] = np.where(low[rows], np.fmax(norms[rows], beside), norms[rows])
        return norms

    def residual_vectors(self, points: Array, coordinates: Array) -> Array:
        """``f - F W c`` for coordinates of shape (points, cases, size): (points, cases, rank)."""
        loads = np.tensordot(evaluate(self.load_thetas, points), self.load_images, 1)
        return loads - weighted(self.weights(points), widen(coordinates, self.size), self.images)

    def residuals(self, points: Array, coordinates: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.linalg.norm(self.residual_vectors(points, coordinates), axis=-1)

    def least_residuals(self, points: Array, coordinates: Array) -> Array:
        """What rounding errors leave in `residuals`, even of the exact solution."""
        with np.errstate(all="ignore"):
            terms = np.abs(self.weights(points)) @ self.magnitudes
            return np.finfo(float).eps * np.linalg.norm(terms[:, None] * coordinates, axis=-1)

    def null_defect(self, pole: complex, coordinates: Array) -> float:
        """How nearly the terms of ``F(pole)`` cancel on a vector: 0 for a mode, up to 1."""
        weights = self.weights_off_axis(pole)
        if len(weights) == 1:  # as for one mass on a spring: it is the coefficients that cancel
            weights = evaluate(self.thetas, np.array([pole]), False)[0] * self.mixing[:, 0]
        terms = weights[:, None] * (widen(coordinates, self.size) @ self.images)
        return float(ratio(np.linalg.norm(terms.sum(axis=0)), np.linalg.norm(terms, axis=1).sum()))


def weighted(weights: Array, rows: Array, matrices: Array) -> Array:
    """``sum_i weights[p, i] rows[p] @ matrices[i]`` for each point ``p``."""
    count, size, columns = matrices.shape
    with np.errstate(all="ignore"):
        terms = weights[:, None, :, None] * rows[:, :, None]
        stacked = terms.reshape(*rows.shape[:2], count * size)
        return mixed_product(stacked, matrices.reshape(count * size, columns))
