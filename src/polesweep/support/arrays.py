"""The array type, and checks of the numbers that users pass."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polesweep.errors import InputError

Array = NDArray[Any]

_SLAB, _BLOCK = 512, 2**18  # columns, and entries, that stay in the cache


def numbers(values: Any, name: str) -> Array:
    """``values`` as a finite array: of floats if they are given as real, otherwise complex."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths; make them equal") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be numbers, not {type(values).__name__}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; every entry must be finite")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def whole_number(value: Any, name: str, least: int) -> int:
    """``value`` as an integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def widen(coordinates: Array, size: int) -> Array:
    """Coordinates taken when a basis was smaller, padded with zeros along the last axis."""
    wide = np.zeros((*coordinates.shape[:-1], size), dtype=complex)
    wide[..., : coordinates.shape[-1]] = coordinates
    return wide


def stack_wide(rows: list[Array], size: int = 0) -> Array:
    """Coordinates taken as a basis grew, as one array that is at least ``size`` wide."""
    size = max([size, *(row.shape[-1] for row in rows)])
    return np.array([widen(row, size) for row in rows])


def mixed_product(left: Array, right: Array) -> Array:
    """``left @ right``, with no complex copy of a large real ``right``."""
    if right.size < 2**14 and right.ndim == 2:
        rows = left.reshape(prod(left.shape[:-1]), len(right))
        return (rows @ right).reshape(*left.shape[:-1], right.shape[1])
    if np.iscomplexobj(left) and not np.iscomplexobj(right):
        return _by_parts(left, right)
    inner = len(right)
    if left.ndim == 2 and 1 < len(left) <= 16 and inner > 4 * _SLAB:
        # A few long rows: BLAS is twice as fast on slabs, which it does not copy first.
        slabs = (slice(start, start + _SLAB) for start in range(0, inner, _SLAB))
        return reduce(np.add, (left[:, slab] @ right[slab] for slab in slabs))
    return np.tensordot(left, right, 1)


def _by_parts(left: Array, right: Array) -> Array:
    """In blocks of columns, so that nothing but the result is large."""
    rows = left.reshape(prod(left.shape[:-1]), len(right))
    parts = np.vstack([rows.real, rows.imag])
    result = np.empty((len(rows), right.shape[1]), complex)
    step = max(_SLAB, _BLOCK // max(len(parts), 1))
    for start in range(0, right.shape[1], step):
        some = result[:, start : start + step]
        some.real, some.imag = np.split(mixed_product(parts, right[:, start : start + step]), 2)
    return result.reshape(*left.shape[:-1], right.shape[1])


def ratio(top: Any, bottom: Any) -> Array:
    """``top / bottom`` for norms: 0/0 is 0, and whatever else is undefined is infinite."""
    with np.errstate(all="ignore"):
        quotient = np.where(top == 0, 0.0, top / bottom)
    return np.where(np.isnan(quotient), np.inf, quotient)


def relative_distance(approximate: Array, exact: Array) -> Array:
    """For coordinates of shape (points, loads, size), each point's worst relative error."""
    with np.errstate(all="ignore"):
        gap = np.linalg.norm(widen(approximate, exact.shape[-1]) - exact, axis=-1)
        return ratio(gap, np.linalg.norm(exact, axis=-1)).max(axis=-1)
