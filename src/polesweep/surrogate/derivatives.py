"""Derivatives of the outputs with respect to frequency."""

from math import comb
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array, whole_number
from polesweep.surrogate.parts import Core

_HIGHEST = 20


def checked_order(order: Any) -> int:
    if whole_number(order, "derivative", 0) > _HIGHEST:
        raise InputError(f"derivative may be at most {_HIGHEST}; a higher one is all error")
    return int(order)


def output_derivative(core: Core, points: Array, order: int) -> Array:
    """Of shape (points, loads, outputs), by Leibniz's rule."""
    if order == 0:
        return core.outputs(points)
    function = core.approximation.function.mapped(core.output_map)
    readings = [core.labels.reading(name) for name in core.output_names]
    terms = []
    for k in range(order + 1):
        factors = np.column_stack([reading.derivative(points, k) for reading in readings])
        if k == 0 or factors.any():
            terms.append(comb(order, k) * factors[:, None] * function.derivative(points, order - k))
    values = np.sum(terms, axis=0)
    if core.formulas:
        series = [core.approximation.function.derivative(points, k) for k in range(order + 1)]
        for name, formula in core.formulas.items():
            values[..., core.output_names.index(name)] = formula.derivative(points, series)
    return values
