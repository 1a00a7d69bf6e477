"""The zeros of outputs and of loads, where a relative error needs care."""

import numpy as np

from polesweep.rational.barycentric import Piecewise, arrowhead_poles
from polesweep.rational.regions import Region
from polesweep.support.arrays import Array

# A quantity counts as no smaller than it is this far (relatively) to either side.
_WIDTH = 1e-4


def beside_zero(points: Array, scale: float) -> Array:
    """That distance. Near the frequency 0 it is taken of the band's ``scale``."""
    return _WIDTH * np.where(np.abs(points) < _WIDTH * scale, scale, np.abs(points))


def magnitudes(outputs: Piecewise, points: Array) -> Array:
    """What each output's error is measured against."""
    below, here, above = (np.abs(outputs(points * (1 + side * _WIDTH))) for side in (-1, 0, 1))
    return np.fmax(here, np.minimum(below, above))


def zeros(outputs: Piecewise, region: Region) -> Array:
    """Those of the outputs that are in the region or near it."""
    roots = [np.zeros(0)]
    for index, piece in enumerate(outputs.pieces):
        for numerators in piece.numerators.reshape(len(piece.nodes), -1).T:
            if np.count_nonzero(numerators) > 1 and piece.powers.max() == 1:
                found = arrowhead_poles(piece.nodes, numerators)
                roots.append(found[np.searchsorted(outputs.cuts, found.real) == index])
    found = np.concatenate(roots)
    return found[np.abs(found - region.nearest(found)) < np.abs(found) / 10]


def dips(outputs: Piecewise, region: Region) -> Array:
    """The points of the region at which an output is least."""
    return region.nearest(zeros(outputs, region))
