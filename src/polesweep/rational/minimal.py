"""Minimal rational interpolation: the denominator solve.

With ``omega`` the nodal polynomial, a denominator ``Q`` is held as its weights ``b``: the
coefficients of ``Q / omega`` in partial fractions. The leading coefficient of the interpolant of
``u Q``, whose norm the method minimizes, is then ``sum_j b_j u_j``.

"The paper" is Pradovera, Interpolatory rational model order reduction of parametric problems
lacking uniform inf-sup stability, SIAM J. Numer. Anal. 58 (2020). Its Definition 1, in section 2,
gives the interpolant and the functional ``j(Q)``, and the steps after it the singular value
problem.
"""

import numpy as np
from scipy.linalg import svd

from polesweep.rational import polynomials
from polesweep.rational.barycentric import Rational, arrowhead_poles, powers_of
from polesweep.rational.regions import Region
from polesweep.rational.samples import spread_order
from polesweep.support.arrays import Array, ratio

# The name of a polynomial norm, or the vertices of a closed curve.
Basis = str | Array

# Singular values below this fraction of the largest are rounding errors.
_NEGLIGIBLE = 1e-15


def _multiplication(nodes: Array) -> Array:
    """The matrix that takes the weights of ``Q`` to those of ``z Q``."""
    return np.diag(nodes.astype(complex)) + np.diag(powers_of(nodes)[1:] > 1, 1)


def _unit_weights(nodes: Array) -> Array:
    """The weights of ``Q = 1``, up to a common factor."""
    powers = powers_of(nodes)
    weights = np.zeros(len(nodes), dtype=complex)
    logs = np.zeros(len(nodes), dtype=complex)
    for first in np.flatnonzero(powers == 1):
        same = nodes == nodes[first]
        gaps = (nodes[first] - nodes[~same]).astype(complex)
        # Taylor coefficients of g = 1 / prod(z - other nodes), over g(node), from g' = g (log g)'.
        sums = [((-1 / gaps) ** order).sum() for order in range(1, same.sum())]
        series = [1 + 0j]
        for order in range(1, same.sum()):
            series.append(np.dot(sums[:order], series[::-1]) / order)
        weights[same] = series[::-1]
        logs[same] = -np.log(gaps).sum()
    return weights * np.exp(logs - logs.real.max())


def _decompose(matrix: Array) -> tuple[Array, Array]:
    """A singular value for each column, and the right singular vectors as columns."""
    if len(matrix) > 2 * matrix.shape[1]:  # the left singular vectors are not wanted
        matrix = np.linalg.qr(matrix, "r")
    wide = len(matrix) < matrix.shape[1]
    _, sizes, right = svd(matrix, full_matrices=wide, lapack_driver="gesvd")
    return np.pad(sizes, (0, matrix.shape[1] - len(sizes))), right.conj().T


def _minimizer(values: Array, span: Array, multiply: Array, moments: int) -> Array:
    """The unit ``y`` for which ``b = span y`` minimizes the first moments ``values^T Z^i b``.

    Dependent snapshots, as a small system has, leave many minimizers, and most do not approximate
    anything. Ties are broken by lowering the degrees of numerator and denominator in turn.
    """
    # Derivatives differ in size by many orders. With the columns balanced, all carry the same
    # rounding error, and a tie can be told from a small minimum.
    balance = np.linalg.norm(span * np.linalg.norm(values, axis=1)[:, None], axis=0)
    balance[balance == 0] = balance.max() or 1.0
    span = span / balance
    shifted = [values.T]
    for _ in range(moments - 1):
        shifted.append(shifted[-1] @ multiply)
    matrix, latest = np.concatenate(shifted) @ span, shifted[-1]
    sizes, right = _decompose(matrix)
    floor = _NEGLIGIBLE * np.sqrt(len(sizes))
    free = right[:, sizes <= floor]
    if free.shape[1] <= 1:
        inverse = right / np.maximum(sizes, 1e-30) * (balance.min() / balance)[:, None]
        return _decompose(inverse.conj().T)[1][:, 0]
    constant = (np.concatenate([[0], np.diag(multiply, 1)]) == 0)[None, :].astype(complex)
    for level in range(2 * len(values)):
        if level % 2:
            conditions, constant = constant, constant @ multiply
        else:
            conditions = latest = latest @ multiply
        matrix = conditions @ span
        sizes, right = _decompose(matrix @ free)
        # A tie-break sees the rounding errors of the null space that it starts from.
        floor = 1e3 * _NEGLIGIBLE * np.linalg.norm(np.abs(conditions) @ np.abs(span))
        free = free @ right[:, min((sizes > floor).sum(), len(sizes) - 1) :]
        if free.shape[1] == 1:
            break
    return free[:, -1] / balance / np.linalg.norm(free[:, -1] / balance)


def _by_load(snapshots: Array) -> Array:
    """One row for each snapshot, with the loads side by side and of equal weight."""
    typical = np.median(np.linalg.norm(snapshots, axis=-1), axis=0)
    return (snapshots / np.where(typical > 0, typical, 1)[:, None]).reshape(len(snapshots), -1)


def adaptive_interpolant(nodes: Array, snapshots: Array, load_degree: int = 0) -> Rational:
    """The interpolant of type [S-1/S-1-load_degree] for distinct nodes that a loop has chosen.

    Snapshots count equally whatever their size, since one beside a resonance would swamp the rest.
    Two moments are minimized, which is the whole residual of an operator that is quadratic in the
    frequency. A load that is a polynomial adds the first ``load_degree`` moments of the weights
    themselves to the residual, and those are made zero.
    """
    values = _by_load(snapshots)
    if values.shape[1] > len(values):  # the weights depend on the snapshots' inner products alone
        values = np.linalg.qr(values.T, "r").T
    sizes = np.linalg.norm(values, axis=1)
    sizes[sizes == 0] = sizes.max() or 1.0
    scale = float(np.abs(nodes - nodes.mean()).max()) or 1.0
    multiply = np.diag((nodes - nodes.mean()) / scale)
    span = np.diag(1 / sizes)
    if count := min(load_degree, len(nodes) - 1):
        conditions = span @ np.vander(multiply.diagonal(), count).conj()
        span = span @ np.linalg.qr(conditions, "complete")[0][:, count:]
    weights = span @ _minimizer(values, span, multiply, moments=2)
    numerators = weights[:, None, None] * snapshots
    return Rational(nodes, weights, numerators, scale, arrowhead_poles(nodes, weights))


def _hermite_numerators(nodes: Array, weights: Array, snapshots: Array) -> Array:
    """``a_p = sum_t u_t b_(p+t)`` at each node, which matches the Taylor coefficients ``u_t``."""
    numerators = np.empty(snapshots.shape, dtype=complex)
    for row, power in enumerate(powers_of(nodes)):
        first, later = row + 1 - power, weights[row:][nodes[row:] == nodes[row]]
        numerators[row] = np.tensordot(later, snapshots[first : first + len(later)], 1)
    return numerators


def _recurrence(basis: Basis, nodes: Array, degree: int, region: Region) -> Array:
    """Of the polynomials in the scaled variable that define the norm of the denominator."""
    if not isinstance(basis, str):
        return polynomials.on_curve((basis - region.center) / region.radius, degree)
    if basis == "barycentric":
        return polynomials.arnoldi(_multiplication(nodes), _unit_weights(nodes), degree)[0]
    return polynomials.family(basis, degree)


def _span(basis: Basis, recurrence: Array, nodes: Array) -> Array:
    """The weights of each polynomial of the basis, as columns."""
    multiply, start = _multiplication(nodes), _unit_weights(nodes)
    if isinstance(basis, str) and basis == "barycentric":  # stabler than the recurrence
        return polynomials.arnoldi(multiply, start, recurrence.shape[1])[1]
    return polynomials.evaluate(recurrence, multiply, start)


def minimal_interpolant(
    nodes: Array, snapshots: Array, degree: int, basis: Basis, region: Region
) -> Rational:
    """The interpolant of type [S-1/degree], as in the paper's Definition 1.

    Args:
        nodes: The S sample points. Repeats are adjacent.
        snapshots: Coordinates in an orthonormal basis, of shape (S, loads, size). At the repeats
            of a node they are Taylor coefficients in ``z = (mu - center) / radius``.
        degree: Of the denominator.
        basis: The polynomials in ``z`` that fix the denominator's norm.
        region: Gives the center and the radius.
    """
    scaled = (nodes - region.center) / region.radius
    recurrence = _recurrence(basis, scaled, degree, region)
    span = _span(basis, recurrence, scaled)
    coefficients = _minimizer(_by_load(snapshots), span, _multiplication(scaled), moments=1)
    weights = span @ coefficients
    poles = np.sort(region.center + region.radius * polynomials.roots(recurrence, coefficients))
    numerators = _hermite_numerators(nodes, weights, snapshots)
    return Rational(nodes, weights, numerators, region.radius, poles)


def least_squares_approximant(
    nodes: Array, snapshots: Array, degree: int, top: int, basis: Basis, region: Region
) -> Rational:
    """Type [top/degree], with a least-squares fit in the place of interpolation.

    The numerator is the fit of degree ``top < S - 1`` to ``u Q``, and ``Q`` minimizes its leading
    coefficient. The other arguments are those of `minimal_interpolant`.
    """
    scaled = (nodes - region.center) / region.radius
    # This matrix multiplies Taylor coefficients by z, and ``one`` holds those of the constant 1.
    multiply, one = _multiplication(scaled).T, (powers_of(nodes) == 1).astype(complex)
    fitting, orthonormal = polynomials.arnoldi(multiply, one, top)
    recurrence = _recurrence(basis, scaled, degree, region)
    leading = polynomials.evaluate(recurrence, multiply.T, orthonormal[:, -1].conj())
    coefficients = _minimizer(_by_load(snapshots), leading, multiply.T, moments=1)
    # Row m of ``fits`` takes the snapshots to coefficient m of the fit to u Q.
    fits = [
        polynomials.evaluate(recurrence, multiply.T, column.conj()) @ coefficients
        for column in orthonormal.T
    ]
    # Any top + 1 of the nodes carry the two polynomials exactly.
    kept = np.sort(spread_order(scaled)[: top + 1])
    carrier = _multiplication(scaled[kept]), _unit_weights(scaled[kept])
    weights = polynomials.evaluate(recurrence, *carrier) @ coefficients
    mixing = polynomials.evaluate(fitting, *carrier) @ np.array(fits) / np.linalg.norm(one)
    poles = np.sort(region.center + region.radius * polynomials.roots(recurrence, coefficients))
    return Rational(nodes[kept], weights, np.tensordot(mixing, snapshots, 1), region.radius, poles)


def rounding_gain(piece: Rational, samples: Array, snapshots: Array, region: Region) -> float:
    """How many times the snapshots' relative errors grow, in the worst twentieth of the region."""
    sizes, grid = np.linalg.norm(snapshots, axis=-1), region.grid(96)
    if len(snapshots) == len(piece.nodes):  # derivatives cancel inside the numerators, too
        errors = _hermite_numerators(piece.nodes, np.abs(piece.weights), sizes).real
    else:
        errors = np.linalg.norm(piece.numerators, axis=-1)
    # Once rounding errors make up the function, they are no longer large against it.
    swelling = ratio(
        np.linalg.norm(piece(grid), axis=-1), sizes[powers_of(samples) == 1].max(axis=0)
    )
    gains = piece.amplification(grid, errors) * swelling.max(axis=1).clip(min=1)
    return float(np.quantile(gains, 0.95, method="lower"))
