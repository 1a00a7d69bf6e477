"""Derivatives of the outputs with respect to frequency."""

from math import comb, prod
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array, whole_number
from polesweep.support.labels import Reading
from polesweep.surrogate.parts import Core
from polesweep.surrogate.quadratic import Quadratic

_HIGHEST = 20


def checked_order(order: Any) -> int:
    if whole_number(order, "derivative", 0) > _HIGHEST:
        raise InputError(f"derivative may be at most {_HIGHEST}; a higher one is all error")
    return int(order)


def _of_factor(reading: Reading, points: Array, order: int) -> Array:
    """A table is linear between its rows. On a row, the slope is the one above it, if any."""

    def of_power(k: int) -> Array:
        falling = prod(range(reading.power, reading.power - k, -1))
        return falling * (1.0 * points) ** (reading.power - k if falling else 0)

    if reading.table is None:
        return of_power(order)
    frequencies, real, imaginary = np.array(reading.table)
    slopes = np.diff(real + 1j * imaginary) / np.diff(frequencies)
    inside = (frequencies[0] <= points.real) & (points.real <= frequencies[-1])
    slope = inside * slopes[np.searchsorted(frequencies[1:-1], points.real, "right")]
    value = Reading(table=reading.table).factor(points)
    return value * of_power(order) + order * slope * of_power(max(order - 1, 0))


def output_derivative(core: Core, points: Array, order: int) -> Array:
    """Of shape (points, loads, outputs), by Leibniz's rule."""
    if order == 0:
        return core.outputs(points)
    function = core.approximation.function.mapped(core.output_map)
    readings = [core.labels.reading(name) for name in core.output_names]
    terms = []
    for k in range(order + 1):
        factors = np.column_stack([_of_factor(reading, points, k) for reading in readings])
        if k == 0 or factors.any():
            terms.append(comb(order, k) * factors[:, None] * function.derivative(points, order - k))
    values = np.sum(terms, axis=0)
    for name, form in core.quadratic.items():
        values[..., core.output_names.index(name)] = _of_quadratic(core, form, points, order)
    return values


def _of_quadratic(core: Core, form: Quadratic, points: Array, order: int) -> Array:
    """Along the real axis."""
    series = [core.approximation.function.derivative(points, k) for k in range(order + 1)]
    terms = [
        comb(order, k)
        * comb(order - k, j)
        * _of_factor(Reading(power), points, k)[:, None]
        * form.pairing(power, series[j], series[order - k - j])
        for power in form.matrices
        for k in range(order + 1)
        for j in range(order - k + 1)
    ]
    return np.sum(terms, axis=0)
