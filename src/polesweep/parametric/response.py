"""A response as poles, residues and a smooth remainder, and the distance between two of them."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.fft import dct

from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array, ratio

TERMS = 96  # of the remainder's Chebyshev series
# An undamped peak has no L2 norm, so the error is measured with this damping ratio added.
_ADDED_DAMPING = 1e-2
_UNDAMPED = 1e-7


def _stretch(band: Segment) -> tuple[float, float, float]:
    """The series is in ``asinh(mu / scale)``, to resolve the low end of a wide band."""
    scale = 10 * band.radius if band.lo < 0 else band.lo or band.hi / 100
    lo, hi = np.arcsinh([band.lo / scale, band.hi / scale])
    return scale, (lo + hi) / 2, (hi - lo) / 2


def nodes(band: Segment, count: int = TERMS) -> Array:
    scale, center, radius = _stretch(band)
    return scale * np.sinh(center + radius * np.cos(np.pi * (np.arange(count) + 0.5) / count))


def series(values: Array) -> Array:
    """The coefficients, from the values at `nodes` along the first axis."""
    coefficients = dct(values, axis=0) / TERMS
    coefficients[0] /= 2
    return coefficients


def fractions(points: Array, poles: Array, residues: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.tensordot(1 / (points[:, None] - poles), residues, 1)


def undamped(poles: Array) -> Array:
    return np.abs(poles.imag) <= _UNDAMPED * np.abs(poles)


@dataclass(frozen=True)
class Response:
    band: Segment
    poles: Array
    residues: Array  # (poles, loads, channels)
    remainder: Array  # (TERMS, loads, channels)

    def __call__(self, points: Array, damping: float = 0.0) -> Array:
        """Off the band, where the series diverges, the remainder keeps its nearest value."""
        scale, center, radius = _stretch(self.band)
        inside = (np.arcsinh(self.band.nearest(points) / scale) - center) / radius
        smooth = np.tensordot(chebvander(inside, TERMS - 1), self.remainder, 1)
        poles = self.poles
        if damping:
            poles = poles + 1j * damping * np.maximum(np.abs(poles), self.band.radius / 100)
        return smooth + fractions(points, poles, self.residues)

    @property
    def added_damping(self) -> float:
        return _ADDED_DAMPING * bool(undamped(self.poles).any())


def quadrature(band: Segment, poles: Array, damping: float) -> tuple[Array, Array]:
    """Points that resolve every peak, and their weights."""
    widths = np.abs(poles.imag) + damping * np.abs(poles)
    peaks = poles.real[:, None] + widths[:, None] * np.sinh(np.linspace(-7, 7, 36))
    points = np.union1d(nodes(band, 2 * TERMS + 1), peaks[band.contains(peaks)])
    return points, np.diff([band.lo, *(points[1:] + points[:-1]) / 2, band.hi])


def norms(values: Array, weights: Array) -> Array:
    return np.sqrt(np.tensordot(weights, np.abs(values) ** 2, 1))


def pole_distance(guess: Response, poles: Array) -> float:
    """How far, relatively, a resonance in the band is from the nearest one that was guessed."""
    poles = poles[guess.band.owns(poles)]
    gaps = np.abs(poles[:, None] - guess.poles).min(axis=1, initial=np.inf)
    sizes = np.maximum(np.abs(poles), guess.band.radius / 100)
    return float(min(ratio(gaps, sizes).max(initial=0), 1))
