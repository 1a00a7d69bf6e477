"""Cutting a crowded band into slices by its count of modes, so that each gets a small basis.

The dense work for each mode grows with the basis, and every slice costs factorizations. Slices of a
bounded size make time and memory linear in the number of modes.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from polesweep.rational.regions import OFF_ROUND, Segment
from polesweep.solvers.protocol import Price

# With fewer modes in a slice, the vectors that every basis needs beside them cost more than is
# saved.
_FEWEST = 100
_SPARE = 1.1  # slices are not quite even, and one that is too full is cut again
_CLUSTER = 1e-6  # modes that are relatively closer than this are not cut apart


def most_modes(price: Price, unknowns: int) -> float:
    """In one slice. Orthogonalizing its basis then costs about what its factorizations do."""
    return max(_FEWEST, 1.4 * np.sqrt(price.solves * price.entries / unknowns))


def slices(whole: Segment, below: Callable[[float], int], most: float, power: int) -> list[Segment]:
    """``below(x)`` counts the modes below ``x``. It is asked again for what it has told.

    The cuts are even in that ``power`` of ``x`` in which the modes should be about so.
    """
    count = abs(below(whole.hi) - below(whole.lo))
    if count <= most or whole.radius < _CLUSTER * abs(whole.center):
        return [whole]
    shares = (np.arange(1, parts := np.ceil(_SPARE * count / most)) + OFF_ROUND) / parts
    cuts = (whole.lo**power + shares * (whole.hi**power - whole.lo**power)) ** (1 / power)
    edges = [whole.lo, *map(float, cuts), whole.hi]
    merged: list[Segment] = []
    for ends in pairwise(edges):
        for piece in slices(Segment(*ends), below, most, power):
            if merged and abs(below(piece.hi) - below(merged[-1].lo)) <= most:
                piece = Segment(merged.pop().lo, piece.hi)
            merged.append(piece)
    return merged
