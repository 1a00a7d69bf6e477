"""Rational functions in barycentric form, in one piece or in several.

See Berrut and Trefethen, Barycentric Lagrange interpolation, SIAM Review 46 (2004).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial

import numpy as np
from scipy.linalg import eigvals

from polesweep.rational import series
from polesweep.rational.gains import Gains
from polesweep.support.arrays import Array, mixed_product, ratio, widen

_BLOCK = 4096  # points evaluated at once


def powers_of(nodes: Array) -> Array:
    """1 for a node's first appearance, 2 for its second, and so on. Repeats are adjacent."""
    index = np.arange(len(nodes))
    first = np.concatenate([[True], nodes[1:] != nodes[:-1]])
    return index - np.maximum.accumulate(np.where(first, index, 0)) + 1


@dataclass(frozen=True)
class Rational:
    """``sum_j a_j c_j(mu) / sum_j b_j c_j(mu)``, with ``c_j = (scale / (mu - mu_j)) ** p_j``.

    The ``mu_j`` are the nodes, ``a_j`` the numerators and ``b_j`` the weights. The power ``p_j``
    exceeds 1 only where a node repeats, which is how derivatives are matched.
    """

    nodes: Array
    weights: Array
    numerators: Array  # (nodes, loads, coordinates)
    scale: float
    poles: Array

    @cached_property
    def powers(self) -> Array:
        return powers_of(self.nodes)

    def _fractions(self, points: Array) -> Array:
        """The ``c_j`` at each point, up to a factor that cancels in the quotient."""
        offsets = (points[:, None] - self.nodes) / self.scale
        with np.errstate(all="ignore"):
            fractions = 1 / offsets if self.powers.max() == 1 else offsets**-self.powers
        # On a node, or so near that a power overflows, only its highest power counts.
        for row in np.flatnonzero(~(np.abs(fractions) < 1e200).all(axis=1)):
            node = self.nodes[np.abs(offsets[row]).argmin()]
            live = np.flatnonzero((self.nodes == node) & (self.weights != 0))
            if len(live):
                fractions[row] = np.arange(len(self.nodes)) == live[-1]
            else:
                fractions[row, self.nodes == node] = 0
        return fractions

    def __call__(self, points: Array) -> Array:
        fractions = self._fractions(points)
        with np.errstate(all="ignore"):
            return np.tensordot(fractions / (fractions @ self.weights)[:, None], self.numerators, 1)

    def derivative(self, points: Array, order: int) -> Array:
        """From the Taylor series of both sums, with the nearest node's pole multiplied out.

        Nothing then cancels on a node or next to one.
        """
        if order == 0:
            return self(points)
        live = (self.weights != 0) | self.numerators.any(axis=(1, 2))
        nodes, powers = self.nodes[live], self.powers[live]
        offsets = (points[:, None] - nodes) / self.scale
        nearest = np.abs(offsets).argmin(axis=1)[:, None]
        own = nodes == nodes[nearest]
        repeats = (own * powers).max(axis=1, keepdims=True)
        factor = series.of_power(np.take_along_axis(offsets, nearest, 1), repeats, order)
        fractions = series.of_power(offsets, own * repeats - powers, order)
        fractions = np.where(own, fractions, series.product(factor, fractions))
        with np.errstate(all="ignore"):
            shares = series.quotient(fractions, (fractions @ self.weights[live])[..., None])[-1]
            shares *= factorial(order) / np.float64(self.scale) ** order
            return np.tensordot(shares, self.numerators[live], 1)

    def nodal_ratio(self, points: Array) -> Array:
        """``|omega / Q|`` up to a constant: nodal polynomial over denominator.

        It is the shape of the residual when the operator is linear in the frequency; see the
        paper's section 4.
        """
        with np.errstate(all="ignore"):
            size = 1 / np.abs(self._fractions(points) @ self.weights)
        return np.where(np.isin(points, self.nodes), 0.0, size)

    def indicator(self, points: Array) -> Array:
        """``omega / Q`` times the leading coefficient of the numerator, up to a phase."""
        leading = self.scale * self.numerators[self.powers == 1].sum(axis=0)
        return self.nodal_ratio(points)[:, None, None] * leading

    def amplification(self, points: Array, errors: Array) -> Array:
        """The relative error at each point that these ``errors`` in the numerators can cause."""
        fractions = self._fractions(points)
        with np.errstate(all="ignore"):
            sums = np.linalg.norm(np.tensordot(fractions, self.numerators, 1), axis=-1)
            return ratio(np.abs(fractions) @ errors, sums).max(axis=1)

    def residues(self, poles: Array) -> Array:
        """The ``r`` for which the function is close to ``r / (mu - pole)``, for each pole."""
        offsets = poles[:, None] - self.nodes
        # A pole on a node, to the last digit, is a sample on an undamped resonance.
        offsets[offsets == 0] = np.finfo(float).eps * self.scale
        with np.errstate(all="ignore"):
            fractions = (self.scale / offsets) ** self.powers
            slope = -(fractions * self.powers / offsets) @ self.weights
            return np.tensordot(fractions / slope[:, None], self.numerators, 1)


def arrowhead_poles(nodes: Array, weights: Array) -> Array:
    """The roots of ``sum_j weights_j / (mu - nodes_j)``, for distinct nodes.

    The pencil is that of Nakatsukasa, Sète and Trefethen, The AAA algorithm for rational
    approximation, SIAM J. Sci. Comput. 40 (2018).
    """
    center = nodes.mean()
    radius = np.abs(nodes - center).max() or 1.0
    root = np.sqrt(weights.astype(complex) / np.abs(weights).max())
    arrow = np.diag(np.concatenate([[0j], (nodes - center) / radius]))
    arrow[0, 1:] = arrow[1:, 0] = root
    top, bottom = eigvals(arrow, np.diag([0.0] + [1.0] * len(nodes)), homogeneous_eigvals=True)
    finite = np.abs(top) < 1e12 * np.abs(bottom)
    poles = center + radius * top[finite] / bottom[finite]
    # The eigenvalues are accurate relative to the band. One Newton step makes them so relative to
    # the nearest nodes, which matters at the low end of a wide band.
    with np.errstate(all="ignore"):
        fractions = 1 / (poles[:, None] - nodes)
        step = (fractions @ weights) / (fractions**2 @ weights)
    return np.sort(np.where(np.abs(step) < 1e-8 * radius, poles + step, poles))


@dataclass(frozen=True)
class Piecewise:
    """Rational functions side by side, with the ascending ``cuts`` on the real axis between."""

    pieces: tuple[Rational, ...]
    cuts: Array
    gains: Gains | None = None  # the spectra of the loads, which multiply every piece

    @property
    def corners(self) -> Array:
        """The frequencies at which a load's spectrum has one."""
        return np.zeros(0) if self.gains is None else self.gains.frequencies[1:-1]

    def _owners(self, points: Array) -> Array:
        return np.searchsorted(self.cuts, points.real)

    def _by_piece(self, method: Callable[[Rational, Array], Array], points: Array) -> Array:
        _, loads, size = np.max([piece.numerators.shape for piece in self.pieces], axis=0)
        values, owners = np.empty((len(points), loads, size), dtype=complex), self._owners(points)
        for index, piece in enumerate(self.pieces):
            own = np.flatnonzero(owners == index)
            for start in range(0, len(own), _BLOCK):
                block = own[start : start + _BLOCK]
                values[block] = widen(method(piece, points[block]), size)
        return values if self.gains is None else values * self.gains(points)

    def __call__(self, points: Array) -> Array:
        return self._by_piece(Rational.__call__, points)

    def derivative(self, points: Array, order: int) -> Array:
        values = self._by_piece(lambda piece, own: piece.derivative(own, order), points)
        if self.gains is not None and order:
            lower = replace(self, gains=None).derivative(points, order - 1)
            values += order * self.gains.slopes(points) * lower
        return values

    def indicator(self, points: Array) -> Array:
        return self._by_piece(Rational.indicator, points)

    def residues(self, poles: Array) -> Array:
        return self._by_piece(Rational.residues, poles)

    @property
    def poles(self) -> Array:
        """Each piece's poles on its own side of the cuts."""
        own = [p.poles[self._owners(p.poles) == index] for index, p in enumerate(self.pieces)]
        return np.concatenate(own)

    def transformed(self, linear: Callable[[Array], Array]) -> "Piecewise":
        """The function whose values are a ``linear`` map of these."""
        pieces = (replace(piece, numerators=linear(piece.numerators)) for piece in self.pieces)
        return replace(self, pieces=tuple(pieces))

    def mapped(self, matrix: Array) -> "Piecewise":
        """The function whose values are these values times ``matrix``."""
        return self.transformed(lambda rows: mixed_product(rows, matrix[: rows.shape[-1]]))
