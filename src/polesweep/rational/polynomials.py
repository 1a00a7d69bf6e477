"""Bases for the denominator. The norm of a polynomial is that of its coefficients in the basis.

A basis ``p_0 = 1, ..., p_N`` is held as its recurrence, the (N + 1) x N Hessenberg matrix ``H``
with ``z p_l(z) = sum_i H[i, l] p_i(z)``, so all bases share one evaluation and one root finder.
"""

import numpy as np
from scipy.linalg import eigvals

from polesweep.support.arrays import Array

FAMILIES = ("monomial", "chebyshev", "legendre")


def family(name: str, degree: int) -> Array:
    """The monomials, or a classical family scaled to be orthonormal on [-1, 1]."""
    order = np.arange(1, degree + 1)
    recurrence = np.zeros((degree + 1, degree))
    if name == "monomial":
        recurrence[order, order - 1] = 1
        return recurrence
    if name == "chebyshev":
        coupling = np.where(order == 1, np.sqrt(0.5), 0.5)
    else:
        coupling = order / np.sqrt(4 * order**2 - 1)
    recurrence[order, order - 1] = coupling
    recurrence[order[:-1] - 1, order[:-1]] = coupling[:-1]
    return recurrence


def arnoldi(multiply: Array, start: Array, degree: int) -> tuple[Array, Array]:
    """The basis that makes the vectors ``p_l(Z) start`` orthonormal, and those vectors as columns.

    ``multiply`` is the matrix ``Z``, or its diagonal.
    """
    vectors = np.zeros((len(start), degree + 1), dtype=complex)
    recurrence = np.zeros((degree + 1, degree), dtype=complex)
    vectors[:, 0] = start / np.linalg.norm(start)
    for order in range(degree):
        last, known = vectors[:, order], vectors[:, : order + 1]
        vector = multiply * last if multiply.ndim == 1 else multiply @ last
        for _ in range(3):
            overlap = known.conj().T @ vector
            vector = vector - known @ overlap
            recurrence[: order + 1, order] += overlap
        recurrence[order + 1, order] = np.linalg.norm(vector)
        vectors[:, order + 1] = vector / recurrence[order + 1, order]
    return recurrence, vectors


def on_curve(vertices: Array, degree: int) -> Array:
    """The basis that is orthonormal by arc length on the closed polygon with these vertices."""
    sides = np.roll(vertices, -1) - vertices
    steps, weights = np.polynomial.legendre.leggauss(degree + 1)  # exact on each side
    points = vertices[:, None] + sides[:, None] * (steps + 1) / 2
    return arnoldi(points.ravel(), np.sqrt(np.outer(np.abs(sides), weights)).ravel(), degree)[0]


def evaluate(recurrence: Array, multiply: Array, start: Array) -> Array:
    """The vectors ``p_l(Z) start`` as columns, for the matrix ``Z = multiply``."""
    vectors = np.zeros((len(start), len(recurrence)), dtype=complex)
    vectors[:, 0] = start
    for order, column in enumerate(recurrence.T):
        vector = multiply @ vectors[:, order] - vectors[:, : order + 1] @ column[: order + 1]
        vectors[:, order + 1] = vector / column[order + 1]
    return vectors


def roots(recurrence: Array, coefficients: Array) -> Array:
    """The finite roots of ``sum_l coefficients[l] p_l``, from its comrade pencil."""
    sizes = np.abs(coefficients)
    degree = int(np.flatnonzero(sizes > 1e-15 * sizes.max())[-1])
    if degree == 0:
        return np.zeros(0, dtype=complex)
    left = recurrence[:degree, :degree].astype(complex)
    right = np.eye(degree, dtype=complex)
    left[:, -1] *= coefficients[degree]
    left[:, -1] -= recurrence[degree, degree - 1] * coefficients[:degree]
    right[-1, -1] = coefficients[degree]
    found = eigvals(left, right)
    return found[np.isfinite(found)]
