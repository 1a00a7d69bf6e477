"""A projected definite pencil in its eigenvectors, where every frequency and load costs a division.

With modes ``y_j``, values ``v_ij = y_j^T G_i y_j`` and weights ``w_i(mu)``, the Galerkin solution
is

    u(mu) = sum_j y_j g_j(mu) y_j^T f(mu),    g_j = 1 / sum_i w_i v_ij.

If the load has one term and the modes are orthonormal in the energy, all load cases are multiples,
mode by mode, of one vector. Only that one is then kept, so that an interpolant of many loads costs
what that of a single load does.
"""

from functools import cached_property

import numpy as np

from polesweep.problem.coefficients import evaluate
from polesweep.reduced.model import Reduced
from polesweep.support.arrays import Array, mixed_product, ratio

_ORTHONORMAL = 1e-6  # a Gram matrix this close to the identity changes no relative error noticeably


class Modal:
    """Its solutions are "amplitudes", of shape (points, one or all of the cases, modes)."""

    def __init__(self, model: Reduced, modes: Array) -> None:
        """``modes`` are rows of coordinates."""
        self.model, self.modes = model, modes
        self._operators = modes @ model.operators @ modes.T
        self.values = self._operators.diagonal(axis1=1, axis2=2)
        loads = model.loads if model.loads.imag.any() else model.loads.real
        self.loads = mixed_product(loads, modes.T)
        self._measured = model.measured(modes).real
        gram = self._measured @ self._measured.T
        self._squared_lengths = gram.diagonal()
        self._is_orthonormal = np.abs(gram - np.eye(len(gram))).max(initial=0) < _ORTHONORMAL
        self._shares: Array | None = None  # each case's part of the one vector
        self._forces = self.loads
        if self._is_orthonormal and len(self.loads) == 1:
            sizes = np.linalg.norm(self.loads[0], axis=1)
            common = np.linalg.norm(self.loads[0] / np.where(sizes, sizes, 1)[:, None], axis=0)
            self._shares = self.loads[0] / np.where(common, common, 1)
            self._forces = common[None, None]

    def gains(self, points: Array, strictly: bool = True) -> Array:
        """The ``g_j`` at each point."""
        with np.errstate(all="ignore"):
            return 1 / (self.model.weights(points, strictly) @ self.values)

    def solve(self, points: Array, strictly: bool = True) -> Array:
        thetas = evaluate(self.model.load_thetas, points, strictly)
        with np.errstate(all="ignore"):
            return np.tensordot(thetas, self._forces, 1) * self.gains(points, strictly)[:, None]

    def _sums(self, squares: Array) -> Array:
        """Over the modes, for each load case."""
        if self._shares is None:
            return squares.sum(axis=-1)
        return squares[:, 0] @ (np.abs(self._shares) ** 2).T

    def norms(self, amplitudes: Array) -> Array:
        """Of shape (points, cases)."""
        with np.errstate(all="ignore"):
            if not self._is_orthonormal:
                amplitudes = mixed_product(amplitudes, self._measured)
            return np.sqrt(self._sums(amplitudes.real**2 + amplitudes.imag**2))

    def mapped(self, amplitudes: Array, table: Array) -> Array:
        """Each case's sum of the modes' rows of a table: (points, cases, columns)."""
        if self._shares is None:
            return mixed_product(amplitudes, table)
        values = np.empty((len(amplitudes), len(self._shares), table.shape[1]), dtype=complex)
        for case, shares in enumerate(self._shares):
            values[:, case] = mixed_product(amplitudes[:, 0] * shares, table)
        return values

    def expanded(self, amplitudes: Array) -> Array:
        """Each case's coordinates in a basis that is orthonormal in the energy."""
        return self.mapped(amplitudes, self._measured)

    @cached_property
    def own_rounding(self) -> Array:
        """The squared errors of each matrix in the modes, with what is left off its diagonal."""
        squares = self.modes**2
        entries = squares @ self.model.entry_errors() ** 2 @ squares.T
        diagonal = np.eye(len(squares)) * self.model.precision**2
        return entries + self._operators**2 * np.where(diagonal, diagonal, 1)

    @cached_property
    def last_digits(self) -> Array:
        """The squared changes that the last digits of the full matrices make to each."""
        return (self.modes @ self.model.rounding @ self.modes.T) ** 2

    def changes(self, points: Array, amplitudes: Array, weights: Array, squares: Array) -> Array:
        """The root mean square change of each case's solution, to first order.

        The entries of the matrices change independently, by the roots of ``squares``, and each
        matrix counts with its ``weights`` at each point.
        """
        with np.errstate(all="ignore"):
            gains = np.abs(self.gains(points)) ** 2 * self._squared_lengths
            spread = np.einsum("pi,ipk->pk", np.abs(weights) ** 2, gains @ squares)
            return np.sqrt(self._sums(spread[:, None] * np.abs(amplitudes) ** 2))

    def output_shares(self, points: Array, outputs: Array) -> Array:
        """What each output of the modes makes of such a change of unit norm: (points, outputs)."""
        gains = np.abs(self.gains(points)) ** 2
        with np.errstate(all="ignore"):
            squares = gains @ np.abs(outputs) ** 2, (gains @ self._squared_lengths)[:, None]
        return np.sqrt(ratio(*squares))
