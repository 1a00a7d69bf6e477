"""The largest length that a harmonic vector reaches over a cycle."""

import numpy as np

from polesweep.support.arrays import Array

# Two places whose stresses differ by less than this share count as equal. It is the default
# tolerance, so the choice between the images of a place in a symmetric body is not left to noise.
TIE = 1e-6


def largest_over_cycle(amplitudes: Array, axis: int = -1) -> Array:
    """``max_t |Re(d exp(i t))| = sqrt((d^H d + |d^T d|) / 2)``, for vectors ``d`` along ``axis``.

    The square of the length is ``(d^H d + Re(d^T d exp(2 i t))) / 2``, whence the formula.
    """
    squares = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=axis)
    return np.sqrt((squares + np.abs((amplitudes**2).sum(axis=axis))) / 2)
