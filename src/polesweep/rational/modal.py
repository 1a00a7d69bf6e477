"""Real rational matrices of ``s`` as sums over their poles, and their state-space form."""

from dataclasses import dataclass

import numpy as np

from polesweep.support.arrays import Array


def columns(s: Array, poles: Array, right: Array | float = 1.0) -> Array:
    """The functions whose real combinations are ``sum_k l_k right_k / (s - p_k)`` plus mirrors.

    The first are for the real part of every ``l_k``, the rest for the imaginary part of those
    that have a complex pole.
    """
    term, mirror = right / (s[:, None] - poles), np.conj(right) / (s[:, None] - poles.conj())
    return np.hstack([term + mirror, 1j * (term - mirror)[:, poles.imag != 0]])


def as_complex(coefficients: Array, poles: Array) -> Array:
    """The ``l_k`` that these coefficients of `columns` stand for."""
    left = coefficients[: len(poles)].astype(complex)
    left[poles.imag != 0] += 1j * coefficients[len(poles) :]
    return left


@dataclass(frozen=True)
class Modal:
    """``constant + sum_k left_k right_k^T / (s - p_k)``, with the mirror image of each term.

    The mirror image has the conjugate pole and vectors. A real pole has real vectors.
    """

    poles: Array  # none below the real axis
    left: Array  # (poles, outputs)
    right: Array  # (poles, inputs)
    constant: Array  # (outputs, inputs)

    def __call__(self, s: Array) -> Array:
        residues = self.left[:, :, None] * self.right[:, None]
        terms = np.tensordot(1 / (s[:, None] - self.poles), residues, 1)
        mirrors = np.tensordot(1 / (s[:, None] - self.poles.conj()), residues.conj(), 1)
        return self.constant + terms + mirrors

    def transposed(self) -> "Modal":
        return Modal(self.poles, self.right, self.left, self.constant.T)

    def matrices(self, unit: float = 1.0) -> tuple[Array, Array, Array, Array]:
        """Real A, B, C and D in the variable ``unit * s``.

        A is block diagonal, by rising frequency, and each block's B and C have the same norm.
        """
        rising = np.argsort(np.abs(self.poles), kind="stable")
        poles = unit * self.poles[rising]
        sizes = 1 + (poles.imag != 0)
        order, (outputs, inputs) = sizes.sum(), self.constant.shape
        a, b, c = np.zeros((order, order)), np.zeros((order, inputs)), np.zeros((outputs, order))
        terms = zip(poles, 2 * unit * self.left[rising], self.right[rising], strict=True)
        for (pole, left, right), size, end in zip(terms, sizes, sizes.cumsum(), strict=True):
            block = slice(end - size, end)
            balance = np.sqrt((np.linalg.norm(left) or 1) / np.linalg.norm(right))
            rotation = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])
            a[block, block] = rotation[:size, :size]
            b[block] = balance * np.array([right.real, right.imag])[:size]
            c[:, block] = np.array([left.real, -left.imag])[:size].T / balance
        return a, b, c, self.constant.copy()
