"""A bound on the error of the Galerkin solution of a definite pencil.

Let ``G`` be the pencil's positive definite matrix, ``S`` the one that is factored, and
``F(mu) = a S + b G``. Then ``T = S^-1 G`` is self-adjoint in the product of ``G``. The error ``e``
of any approximation, whose residual is ``r``, solves

    (a + b T) e = z,    z = S^-1 r.

With damping, ``a + b nu`` vanishes for no real ``nu``, and ``|e| <= |z| / min |a + b nu|``.

Otherwise the eigenvalues of ``T`` near the band must be known. Let ``Y`` hold the Ritz vectors of
``T`` whose values ``n_j`` lie outside an interval ``[lo, hi]``, and ``beta_j`` be their residuals.
If inertia counts show that ``T`` has no more eigenvalues outside it than these, then Haynsworth's
inertia formula confines the part of ``T`` that is orthogonal to ``Y`` to the interval

    [lo - sum_j beta_j^2 / (lo - n_j),  hi + sum_j beta_j^2 / (n_j - hi)],

each sum being over its own side. With ``gamma = 1 / min |a + b nu|`` over that, ``d_j = |a + b
n_j|`` and ``z_j = |y_j^T G z|``, block elimination bounds the error beside ``Y`` and along it:

    e_0 = gamma (|z| + |b| sum_j beta_j z_j / d_j) / (1 - gamma |b|^2 sum_j beta_j^2 / d_j),
    e_j = (z_j + |b| beta_j e_0) / d_j.

``z`` and ``T Y`` lie in the span of the next block of a Lanczos process, so the projected matrices
give them. docs/trust.md says what rounding errors add.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, eigh, solve_triangular

from polesweep.problem.coefficients import evaluate
from polesweep.problem.pencil import Pencil
from polesweep.reduced.modal import Modal
from polesweep.reduced.model import Reduced
from polesweep.support.arrays import Array, mixed_product, ratio

_CHUNK = 2**23  # points times cases times basis vectors that are taken at once


@dataclass(frozen=True)
class Window:
    """How many eigenvalues ``T`` has below ``lo``, and how many above ``hi``."""

    lo: float
    hi: float
    below: int
    above: int


def window_of(
    gram: Array, shift: Array, negative: int, ends: list[tuple[Array, int]], unknowns: int
) -> Window:
    """From the counts of negative eigenvalues of ``S``, and of two more matrices with weights.

    Each of those is a multiple of some ``G - v S``. By Sylvester's law of inertia, ``T`` has
    ``In(S) + sign(v) In(G - v S)`` eigenvalues below ``v``.
    """
    edges = []
    for weights, count in ends:
        of_shift, of_gram = np.linalg.solve(np.array([shift, gram]).T, weights)
        value, count = -of_shift / of_gram, count if of_gram > 0 else unknowns - count
        edges.append((value, negative + int(np.sign(value)) * count))
    (lo, below), (hi, not_above) = sorted(edges)
    return Window(lo, hi, below, unknowns - not_above)


def least_modulus(a: Array, b: Array, lo: float = -np.inf, hi: float = np.inf) -> Array:
    """The minimum of ``|a + b nu|`` over the real ``nu`` from ``lo`` to ``hi``."""
    with np.errstate(all="ignore"):
        root = -a / b
        modulus = np.abs(b) * np.abs(root - np.clip(root.real, lo, hi))
    return np.where(b == 0, np.abs(a), modulus)


@dataclass(frozen=True)
class RitzPairs:
    """Those of ``T`` that lie outside a window."""

    values: Array
    vectors: Array  # as rows, in coordinates that are orthonormal in G
    residuals: Array
    missing: int  # the eigenvalues outside the window that have no Ritz value yet
    rest: tuple[float, float]  # holds the other part of T, if none is missing


class Bound:
    """For the Galerkin solution on the first ``size`` basis vectors, with no random load.

    The model's basis must span ``S^-1 f``, and ``T w`` for each of those vectors.

    Raises:
        numpy.linalg.LinAlgError: The projection of ``G`` is not positive definite, or that of ``S``
            is singular.
    """

    remainder = 0.0  # the estimate of what rounding errors in the Lanczos process add

    def __init__(
        self, model: Reduced, size: int, pencil: Pencil, shift: Array, window: Window | None
    ) -> None:
        self.model, self.size, self._gain, self._window = model, size, pencil.gain, window
        self._change = np.linalg.inv([shift, pencil.gram])  # from weights to (a, b)
        # With G = L L^T, the coordinates L^T c are orthonormal in G, and the leading vectors keep
        # their span.
        root = cholesky(np.tensordot(pencil.gram, model.operators, 1), lower=True)
        self._to_basis = solve_triangular(root, np.eye(model.size), lower=True)
        shifted = self._to_basis @ np.tensordot(shift, model.operators, 1) @ self._to_basis.T
        self._inverse = np.linalg.inv(shifted)  # T
        vectors = eigh(shifted[:size, :size], driver="evd")[1]
        modes = vectors.T @ self._to_basis[:size, :size]
        self.modal = Modal(model.leading(size), modes)
        self._coupling = vectors.T @ shifted[:size, size:]
        self._later_loads = mixed_product(model.loads, self._to_basis[size:].T)
        self._lengths = np.linalg.qr(self._inverse[:, size:], "r").T

    def factors(self, points: Array) -> tuple[Array, Array]:
        """``a`` and ``b`` at each point."""
        a, b = (self.model.weights(points) @ self._change).T
        return a, b

    @cached_property
    def ritz(self) -> RitzPairs:
        """It needs a window."""
        assert self._window is not None
        window, size = self._window, self.size
        values, vectors = eigh(self._inverse[:size, :size], driver="evd")
        low, high = values < window.lo, values > window.hi
        residuals = np.linalg.norm(vectors.T @ self._inverse[:size, size:], axis=1)
        rest = (
            window.lo - (residuals[low] ** 2 / (window.lo - values[low])).sum(),
            window.hi + (residuals[high] ** 2 / (values[high] - window.hi)).sum(),
        )
        missing = abs(window.below - low.sum()) + abs(window.above - high.sum())
        kept = low | high
        return RitzPairs(values[kept], vectors.T[kept], residuals[kept], int(missing), rest)

    def ritz_coordinates(self) -> Array:
        """Those of ``T y`` in the basis, for each Ritz vector ``y``. It is the better mode."""
        images = self.ritz.vectors @ self._inverse[: self.size]
        return images / np.linalg.norm(images, axis=1, keepdims=True) @ self._to_basis

    def _residuals(self, points: Array, amplitudes: Array) -> Array:
        """The parts of the Galerkin residuals on the later vectors; they have no others."""
        loads = np.tensordot(evaluate(self.model.load_thetas, points), self._later_loads, 1)
        coupled = self.modal.mapped(amplitudes, self._coupling)
        return loads - self.factors(points)[0][:, None, None] * coupled

    def gains(self, points: Array) -> Array:
        """``gamma`` at each point: it bounds the error beside the Ritz vectors, over ``|z|``."""
        known = self._window is not None and not self.ritz.missing
        return ratio(1.0, least_modulus(*self.factors(points), *(self.ritz.rest if known else ())))

    def __call__(self, points: Array, norms: Array | None = None) -> Array:
        """The bound on the relative error in the energy norm, of shape (points, cases).

        ``norms`` are those of the solutions, if they are at hand.
        """
        if len(points) > (most := 1 + _CHUNK // (self.model.loads.shape[1] * self.model.size)):
            parts = (slice(start, start + most) for start in range(0, len(points), most))
            return np.vstack([self(points[p], None if norms is None else norms[p]) for p in parts])
        amplitudes, (a, b) = self.modal.solve(points), self.factors(points)
        with np.errstate(all="ignore"):
            residuals = self._residuals(points, amplitudes)
            norms = self.modal.norms(amplitudes) if norms is None else norms
            lengths = np.linalg.norm(mixed_product(residuals, self._lengths), axis=-1)
            errors = lengths / least_modulus(a, b)[:, None]
            if self._window is not None and not self.ritz.missing:
                errors = np.fmin(errors, self._counted(a, b, residuals, lengths))
            # The true solution may be smaller than ours by as much as the error.
            errors = self._gain * np.where(np.isnan(errors), np.inf, errors)
            return ratio(errors, (norms - errors).clip(min=0)) + self.remainder

    def _counted(self, a: Array, b: Array, residuals: Array, lengths: Array) -> Array:
        """The norm of ``(e_0, e_1, ...)``."""
        ritz, size = self.ritz, self.size
        along = np.abs(mixed_product(residuals, self._inverse[size:, :size] @ ritz.vectors.T))
        distances = np.abs(a[:, None] + b[:, None] * ritz.values)[:, None]
        gamma = 1 / least_modulus(a, b, *ritz.rest)[:, None]
        couplings = np.abs(b)[:, None, None] * ritz.residuals
        feedback = gamma * (couplings**2 / distances).sum(axis=-1)
        beside = gamma * (lengths + (couplings * along / distances).sum(axis=-1)) / (1 - feedback)
        parts = (along + couplings * beside[..., None]) / distances
        return np.where(feedback < 1, np.hypot(beside, np.linalg.norm(parts, axis=-1)), np.inf)
