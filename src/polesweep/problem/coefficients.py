"""The scalar functions of frequency that multiply the terms of an affine problem."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array

Theta = Callable[..., complex]

_REFUSALS = (ArithmeticError, LookupError, TypeError, ValueError, Warning)
_MANY = 12  # points, from which on a function is asked for all its values in one call


class Known:
    """A coefficient of our own. It takes arrays and complex frequencies, and knows its kinks."""

    error: float = 0.0  # the absolute one, of a coefficient that was fitted to samples

    def __call__(self, mu: Any) -> Any:
        raise NotImplementedError

    def kinks(self) -> Array:
        return np.zeros(0)


@dataclass(frozen=True)
class Power(Known):
    """``mu ** exponent``: a coefficient whose derivatives are known."""

    exponent: int

    def __call__(self, mu: Any) -> Any:
        return mu**self.exponent


@dataclass(frozen=True, eq=False)
class Table(Known):
    """Straight lines between values, to the power ``exponent``."""

    frequencies: Array
    values: Array
    exponent: int = 1

    def __call__(self, mu: Any) -> Any:
        left = np.searchsorted(self.frequencies[1:-1], np.real(mu))
        slope = (np.diff(self.values) / np.diff(self.frequencies))[left]
        return (self.values[left] + slope * (mu - self.frequencies[left])) ** self.exponent

    def kinks(self) -> Array:
        slopes = np.diff(self.values) / np.diff(self.frequencies)
        return self.frequencies[1:-1][~np.isclose(slopes[1:], slopes[:-1], rtol=1e-12, atol=0)]


class Spectrum(Table):
    """The table that a load follows, as opposed to one of a material or a wall."""


@dataclass(frozen=True)
class Chebyshev(Known):
    """The Chebyshev polynomial of a band."""

    degree: int
    band: tuple[float, float]

    def __call__(self, mu: Any) -> Any:
        lo, hi = self.band
        return np.cos(self.degree * np.arccos((2 * mu - lo - hi) / (hi - lo) + 0j))


@dataclass(frozen=True)
class _Product(Known):
    first: Theta
    second: Theta

    def __call__(self, mu: Any) -> Any:
        values = evaluate([self.first, self.second], np.ravel(mu), strictly=False)
        return values.prod(axis=1).reshape(np.shape(mu))

    def kinks(self) -> Array:
        return kinks([self.first, self.second])


def times(first: Theta, second: Theta) -> Theta:
    if isinstance(first, Power) and isinstance(second, Power):
        return Power(first.exponent + second.exponent)
    return _Product(first, second)


def factored(theta: Theta) -> tuple[Theta, Spectrum | None]:
    """The coefficient of a load as the product of the rest and its spectrum, if it has one."""
    if isinstance(theta, Spectrum):
        return Power(0), theta
    if isinstance(theta, _Product):
        (first, one), (second, other) = factored(theta.first), factored(theta.second)
        if one or other:
            return times(first, second), one or other
    return theta, None


def spectrum_kinks(thetas: list[Theta], lo: float, hi: float) -> Array:
    """Those of the spectra among these coefficients, between ``lo`` and ``hi``."""
    found = kinks([spectrum for _, spectrum in map(factored, thetas) if spectrum])
    return found[(lo < found) & (found < hi)]


def kinks(thetas: list[Theta]) -> Array:
    """The frequencies at which a coefficient is known not to be smooth, ascending."""
    found = [theta.kinks() for theta in thetas if isinstance(theta, Known)]
    return np.unique(np.concatenate([[], *found]))


def plain(mu: complex) -> complex:
    """A Python number, and a float if it is real, since users' functions may take no other."""
    return float(mu.real) if mu.imag == 0 else complex(mu)


def _at(theta: Theta, mu: complex) -> complex:
    try:
        value = np.asarray(theta(plain(mu)))
    except (ArithmeticError, LookupError, ValueError) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(
            f"{cause}. A coefficient function raised this at {plain(mu):.9g}; it must give a "
            "number at every frequency in the band"
        ) from error
    if value.size != 1 or value.dtype.kind not in "biufc" or not np.isfinite(value).all():
        raise InputError(
            f"a coefficient function gives {value} at {plain(mu):.9g}; it must give "
            "one finite number at every frequency in the band"
        )
    return complex(value.item())


def _continued(theta: Theta, mu: complex) -> complex:
    """Near a pole, where a function may refuse a complex number, or have no value."""
    with warnings.catch_warnings(action="error"):
        with suppress(*_REFUSALS):
            return _at(theta, mu)
        if not mu.imag:
            return np.nan
        with suppress(*_REFUSALS):
            step = 1e-7 * abs(mu)
            here, beside = (_at(theta, mu.real + shift) for shift in (0, step))
            return here + (beside - here) / step * 1j * mu.imag
    return np.nan


def _vectorized(theta: Theta, points: Array) -> Array | None:
    """The function's answer to an array, if it takes one and agrees with its answers to numbers."""
    if len(points) >= _MANY:
        with suppress(Exception):  # a function that is written for numbers may fail in any way
            values, some = np.asarray(theta(points.copy())), [0, len(points) // 3, -1]
            alone = np.array([theta(mu) for mu in points[some].tolist()])
            if (
                values.shape == points.shape
                and (abs(values[some] - alone) <= 1e-14 * abs(alone)).all()
            ):
                return values
    return None


def _at_once(theta: Theta, points: Array) -> Array | None:
    """The values, checked together and so several times faster; None if any needs a closer look."""
    if points.imag.any():
        return None
    reals = points.real.astype(float)
    with warnings.catch_warnings(action="error"), suppress(*_REFUSALS):
        if (values := _vectorized(theta, reals)) is None:
            values = np.array([theta(mu) for mu in reals.tolist()])
        if values.shape == points.shape and values.dtype.kind in "biufc":
            return values if np.isfinite(values).all() else None
    return None


class Remembered(list[Theta]):
    """Functions whose values `evaluate` keeps, if a user's is among them. It serves one sweep."""

    def __init__(self, thetas: list[Theta]) -> None:
        super().__init__(thetas)
        ours = all(isinstance(theta, Known) for theta in thetas)
        self.rows: dict[complex, Array] | None = None if ours else {}

    @cached_property
    def but_last(self) -> "Remembered":
        return Remembered(self[:-1])


def evaluate(thetas: list[Theta], points: Array, strictly: bool = True) -> Array:
    """One row for each point, one column for each function.

    Points that the user did not ask for are not taken ``strictly``, and may give NaN.
    """
    if isinstance(thetas, Remembered) and thetas.rows is not None and strictly:
        if fresh := [point for point in points.tolist() if point not in thetas.rows]:
            thetas.rows |= dict(zip(fresh, evaluate(list(thetas), np.array(fresh)), strict=True))
        rows = [thetas.rows[point] for point in points.tolist()]
        return np.array(rows, dtype=complex).reshape(len(points), len(thetas))
    values = np.empty((len(points), len(thetas)), dtype=complex)
    for column, theta in zip(values.T, thetas, strict=True):
        if isinstance(theta, Known):
            column[:] = theta(points)
        elif (found := _at_once(theta, points)) is not None:
            column[:] = found
        else:
            column[:] = [(_at if strictly else _continued)(theta, mu) for mu in points]
    return values


def exponents(thetas: list[Theta]) -> list[int] | None:
    """The power of ``mu`` in each term, if the functions are all powers."""
    powers = [
        theta.exponent for theta in thetas if isinstance(theta, Power) and theta.exponent >= 0
    ]
    return powers if len(powers) == len(thetas) else None


def taylor(powers: list[int], mu: complex, order: int, step: float) -> Array:
    """Coefficient ``order`` of ``t -> (mu + step t) ** power``, for each power."""
    return np.array(
        [comb(n, order) * mu ** (n - order) * step**order if n >= order else 0 for n in powers]
    )


def slopes(thetas: list[Theta], mu: complex, scale: float) -> Array:
    """The derivatives at ``mu``, of functions that vary over lengths of ``scale``."""
    if (powers := exponents(thetas)) is not None:
        return taylor(powers, mu, 1, 1.0)
    below, above = evaluate(thetas, mu + np.array([-1e-5, 1e-5]) * scale)
    return (above - below) / (2e-5 * scale)
