"""Truncated Taylor series. The first axis counts the powers, from zero."""

import numpy as np

from polesweep.support.arrays import Array


def of_power(base: Array, exponent: Array | int, order: int) -> Array:
    """The series of ``(base + t) ** exponent``. The base may be 0 if the exponent is 0 or more."""
    terms, binomial = [], np.ones(np.shape(exponent))
    for k in range(order + 1):
        terms.append(binomial * base ** np.where(binomial == 0, 0, exponent - k))
        binomial = binomial * (exponent - k) / (k + 1)
    return np.array(terms)


def product(left: Array, right: Array) -> Array:
    return np.array([(left[: k + 1] * right[k::-1]).sum(axis=0) for k in range(len(left))])


def quotient(top: Array, bottom: Array) -> Array:
    terms = np.zeros(top.shape, dtype=complex)
    for k in range(len(top)):
        terms[k] = (top[k] - (terms[:k] * bottom[k:0:-1]).sum(axis=0)) / bottom[0]
    return terms
