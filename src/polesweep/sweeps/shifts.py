"""The real matrices that the Lanczos process factors: one in the band, and one beyond each end.

A real combination of a pencil's two matrices is given by an angle. With the weights scaled to equal
size at the shift, an undamped structure goes from -45 degrees to 45 as its frequency goes from zero
to infinity, and the shift is at 0.
"""

from dataclasses import dataclass

import numpy as np

from polesweep.problem.pencil import Pencil
from polesweep.rational.regions import Region, Segment, middle
from polesweep.reduced.model import Reduced
from polesweep.support.arrays import Array, ratio

# The window is wider than the band by this share at each end, and by the angle after it at least.
# The bound grows as the reciprocal of the margin, and every mode in the window has to be found.
_MARGIN, _LEAST_MARGIN = 0.03, 1e-3
# A shift that is closer to G than this angle is moved, since F = a S + b G would lose digits.
_APART = 0.1
_GRID = 64


@dataclass(frozen=True)
class Shifts:
    band: Segment
    frequency: float  # that of the shift
    weights: Array  # of S
    resonant: bool  # whether S lies among the modes; with heavy damping it is definite

    @classmethod
    def of(cls, model: Reduced, pencil: Pencil, band: Segment, signs: Array) -> "Shifts | None":
        """None if a weight vanishes at the shift.

        ``signs`` are those of the matrices' diagonals.
        """
        frequency = center(model, band).real
        weights = model.weights(np.array([frequency]))[0]
        if not weights.all():
            return None
        turn = np.angle(weights) @ [1, -1]
        resonant = bool(abs(np.sin(turn)) < abs(np.cos(turn)))
        shift = np.abs(weights) * ([1, np.sign(np.cos(turn))] if resonant else signs)
        if abs(_offsets(shift, pencil.gram[None])[0]) < _APART:
            shift[1] *= 2
        return cls(band, frequency, shift, resonant)


def center(model: Reduced, band: Region) -> complex:
    """The frequency of the middle eigenvalue, from which a Krylov space reaches both ends at once.

    The eigenvalue is taken to go as the ratio of the fastest growing weight to the slowest.
    """
    if isinstance(band, Segment):
        weights = np.abs(model.weights(points := band.grid(_GRID)))
        growth = ratio(weights[-1], weights[0])
        levels = ratio(weights[:, growth.argmax()], weights[:, growth.argmin()])
        if np.isfinite(levels).all() and (np.diff(levels) > 0).all():
            return float(np.interp(levels[[0, -1]].mean(), levels, points))
    return middle(band)


def _offsets(shift: Array, weights: Array) -> Array:
    """The angle from the shift to the real combination that is nearest to each row of weights."""
    first, second = (weights / shift).T
    angles = np.arctan2(2 * (first * second.conj()).real, abs(first) ** 2 - abs(second) ** 2) / 2
    return (angles + np.pi / 4) % np.pi - np.pi / 2


def damped_gains(shift: Array, weights: Array) -> Array:
    """``|t - s| / |Im t|`` for each row of weights, which bounds ``|error| / |z / a|``."""
    first, second = (weights / shift).T
    return ratio(np.abs(first - second) * np.abs(first), np.abs((first * second.conj()).imag))


def window_ends(shift: Array, weights: Array) -> Array:
    """The weights of two real matrices between which lie the shift and these ordered rows."""
    offsets = np.unwrap(_offsets(shift, weights), period=np.pi)
    offsets = np.append(offsets - np.pi * np.round((offsets.min() + offsets.max()) / 2 / np.pi), 0)
    margin = max(_MARGIN * np.ptp(offsets), _LEAST_MARGIN)
    angles = np.pi / 4 + np.array([offsets.min() - margin, offsets.max() + margin])
    return shift * np.column_stack([np.cos(angles), np.sin(angles)])
