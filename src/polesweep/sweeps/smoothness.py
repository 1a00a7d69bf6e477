"""Finding where the coefficients of a problem are not smooth: kinks, jumps and branch points.

No rational function follows a solution through one, so the band is cut there.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from polesweep.problem.coefficients import Known, Theta, evaluate, kinks
from polesweep.rational.regions import Region, Segment
from polesweep.support.arrays import Array

_NODES = chebpts2(13)
_TAIL = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))[-3:]
_SMOOTH = 1e-11  # of a function's size; rounding errors are below it
_NARROW = 1e-5  # an interval that is not smooth at this share of its scale has a singular point
_MOST_INTERVALS = 20_000


def rough_points(thetas: list[Theta], region: Region) -> Array:
    """Those inside the band, ascending."""
    if not isinstance(region, Segment):
        return np.zeros(0)
    edges = np.concatenate([[region.lo], region.grid(8), [region.hi]])
    found = [kinks(thetas)]
    for theta in (theta for theta in thetas if not isinstance(theta, Known)):
        found += [_search(theta, lo, hi) for lo, hi in pairwise(edges)]
    points = np.unique(np.concatenate(found))
    margin = 1e-12 * np.abs(points)
    points = points[(region.lo + margin < points) & (points < region.hi - margin)]
    return points[np.diff(points, prepend=-np.inf) > 1e-9 * np.abs(points)]


def _values(theta: Theta, lo: float, hi: float) -> Array:
    return evaluate([theta], np.clip(lo + (hi - lo) * (_NODES + 1) / 2, lo, hi))[:, 0]


def _roughness(theta: Theta, lo: float, hi: float) -> float:
    return float(np.abs(_TAIL @ _values(theta, lo, hi)).max())


def _search(theta: Theta, start: float, end: float) -> Array:
    limit = _SMOOTH * np.abs(_values(theta, start, end)).max()
    found: list[float] = []
    waiting = [(start, end)]
    for _ in range(_MOST_INTERVALS):
        if not waiting:
            return np.array(found)
        lo, hi = waiting.pop()
        if _roughness(theta, lo, hi) <= limit:
            continue
        if hi - lo > _NARROW * (end - start):
            cut = lo + 0.4933 * (hi - lo)  # a kink at a round number must not fall on it
            waiting += [(lo, cut), (cut, hi)]
        elif (
            point := _close_in(theta, max(2 * lo - hi, start), min(2 * hi - lo, end))
        ) is not None:
            found.append(point)
    return np.zeros(0)  # it is noise


def _close_in(theta: Theta, lo: float, hi: float) -> float | None:
    """The last number before the singular point; None if that is not inside, but only near."""
    for zoom in range(12):
        points = np.unique(np.linspace(lo, hi, 65))
        values = evaluate([theta], points)[:, 0]
        if len(points) < 65:  # they are neighbours among the floating-point numbers
            best = points[np.abs(np.diff(values)).argmax()]
            break
        bends = np.abs(np.diff(values, 2))
        if not zoom and bends.argmax() in (0, len(bends) - 1):
            return None
        lo, best, hi = points[bends.argmax() :][:3]
        if bends.max() < 1e-14 * np.abs(values).max():
            break
    return float(best)
