"""One eigendecomposition of a reduced problem, which then serves every frequency.

It exists where the operator is a polynomial, or is made of two matrices. Either way
``F(mu)^-1 = V diag(1 / (a(mu) + b(mu) lambda)) U``.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyroots
from scipy.linalg import eigh

from polesweep.problem.coefficients import exponents, taylor
from polesweep.reduced.model import Reduced
from polesweep.support.arrays import Array, mixed_product


@dataclass(frozen=True)
class Spectrum:
    values: Array  # lambda
    modes: Array  # V, one a row
    duals: Array  # the transpose of U
    factors: Callable[[Array], Array]  # a and b, a row for each point
    polynomials: Array | None  # their coefficients in (mu - origin) / scale, if they have any
    origin: complex = 0.0
    scale: float = 1.0

    def inverse(self, points: Array) -> Callable[[Array], Array]:
        a, b = self.factors(points).T
        with np.errstate(all="ignore"):
            gains = 1 / (a[:, None, None] + b[:, None, None] * self.values)

        def solve(loads: Array) -> Array:
            return mixed_product(gains * mixed_product(loads, self.duals), self.modes)

        return solve

    def poles(self) -> tuple[Array, Array]:
        """Each with its mode."""
        assert self.polynomials is not None
        with np.errstate(all="ignore"):
            roots = [polyroots(self.polynomials @ [1, value]) for value in self.values]
        poles = self.origin + self.scale * np.concatenate([np.zeros(0, complex), *roots])
        return poles, np.repeat(self.modes + 0j, list(map(len, roots)), axis=0)


def _is_symmetric(model: Reduced) -> bool:
    gaps = np.linalg.norm(model.operators - model.operators.conj().transpose(0, 2, 1), axis=(1, 2))
    return bool((gaps <= 1e-12 * np.linalg.norm(model.operators, axis=(1, 2))).all())


def price(model: Reduced) -> float:
    """Of the decomposition, in LU factorizations."""
    if len(model.operators) == 2:
        return 8 if _is_symmetric(model) else 70
    powers = exponents(model.thetas)
    return 60 * max(powers) ** 3 if powers and 0 < max(powers) <= 4 else np.inf


def decompose(model: Reduced, origin: complex, scale: float) -> Spectrum | None:
    """It is most accurate around ``origin``, which should be no pole."""
    if model.size and np.isfinite(price(model)):
        with suppress(np.linalg.LinAlgError):
            return (_pencil if len(model.operators) == 2 else _companion)(model, origin, scale)
    return None


def _coefficients(model: Reduced, origin: complex, scale: float) -> Array | None:
    if (powers := exponents(model.thetas)) is None:
        return None
    rows = [taylor(powers, origin, order, scale) for order in range(max(powers) + 1)]
    return np.array(rows) @ model.mixing


def _pencil(model: Reduced, origin: complex, scale: float) -> Spectrum:
    (first, second), weights = model.operators, model.weights_off_axis(origin)
    coefficients = _coefficients(model, 0.0, abs(origin) + scale)

    def spectrum(values: Array, modes: Array, duals: Array, change: Array) -> Spectrum:
        polynomials = None if coefficients is None else coefficients @ change
        parts = values, modes.T.copy(), duals.T.copy()
        return Spectrum(
            *parts,
            lambda at: model.weights(at, strictly=False) @ change,
            polynomials,
            0.0,
            abs(origin) + scale,
        )

    if _is_symmetric(model) and weights.all():
        shares = np.abs(weights) * np.sign([np.trace(first).real, np.trace(second).real])
        with suppress(np.linalg.LinAlgError):
            values, modes = eigh(second, shares[0] * first + shares[1] * second)
            return spectrum(values, modes, modes.conj().T, np.linalg.inv([shares, [0, 1]]))
    other = int(np.argmin(np.abs(weights) * np.linalg.norm(model.operators, axis=(1, 2))))
    shifted = weights[0] * first + weights[1] * second
    values, modes = np.linalg.eig(np.linalg.solve(shifted, model.operators[other]))
    change = np.linalg.inv([weights, np.eye(2)[other]])
    return spectrum(values, modes, np.linalg.inv(shifted @ modes), change)


def _companion(model: Reduced, origin: complex, scale: float) -> Spectrum:
    coefficients, size = _coefficients(model, origin, scale), model.size
    assert coefficients is not None
    first, *rest = np.tensordot(coefficients, model.operators, 1)
    inverse = np.linalg.inv(first)
    companion = -np.eye(len(rest) * size, k=-size, dtype=complex)
    companion[:size] = inverse @ np.hstack(rest)
    values, modes = np.linalg.eig(companion)
    duals = np.linalg.solve(modes, np.eye(len(modes), size)) @ inverse

    def factors(points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), (points - origin) / scale])

    return Spectrum(
        values, modes[:size].T.copy(), duals.T.copy(), factors, np.eye(2), origin, scale
    )
