"""Incident plane waves, and the polynomial interpolation of their phase."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from polesweep.physics.model import Case
from polesweep.support.arrays import Array

_TO_ROUNDING = 10  # the margin at which the first term left out is a rounding error


def chebyshev_terms(turn: float, margin: int = _TO_ROUNDING) -> int:
    """How many give ``exp(i turn x)`` on [-1, 1].

    The coefficients are the Bessel functions ``J_n(turn)``, which fall rapidly once ``n`` is above
    ``turn`` by a few times its cube root.
    """
    return int(turn + margin * turn ** (1 / 3)) + margin


def chebyshev_series(
    function: Callable[[float], Array], band: tuple[float, float], count: int
) -> Array:
    """The coefficients of the interpolant on a band, with a row for each degree."""
    (lo, hi), nodes = band, chebyshev.chebpts1(count)
    values = np.array([function((lo + hi + node * (hi - lo)) / 2) for node in nodes])
    series = np.linalg.solve(chebyshev.chebvander(nodes, count - 1), values.reshape(count, -1))
    return series.reshape(values.shape)


@dataclass(frozen=True)
class Port:
    """A wave that enters squarely, so that its pressure is ``value`` all over these facets."""

    case: Case
    facets: Array
    value: complex


@dataclass(frozen=True)
class FromAfar:
    """The wave ``value exp(-mu rate . x)``."""

    case: Case
    rate: Array
    value: complex
    terms: int  # of its Chebyshev series on the band

    def series(self, points: Array, band: tuple[float, float], count: int) -> Array:
        delays = points @ self.rate
        return self.value * chebyshev_series(lambda mu: np.exp(-mu * delays), band, count)
