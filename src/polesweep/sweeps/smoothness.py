"""Finding where the coefficients of a problem are not smooth, or vary faster than a grid shows.

No rational function follows a solution through a kink, a jump or a branch point, so the band is cut
there. An interval is bisected until a polynomial of low degree represents the coefficient on it, as
in Pachon, Platte and Trefethen, Piecewise-smooth chebfuns, IMA J. Numer. Anal. 30 (2010).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy  # it loads scipy.optimize, which is slow, on first use
from numpy.polynomial.chebyshev import chebpts2, chebval, chebvander

from polesweep.problem.coefficients import Known, Power, Theta, evaluate, kinks
from polesweep.rational.dips import beside_zero
from polesweep.rational.regions import Region, Segment, interior
from polesweep.reduced.model import Reduced
from polesweep.support.arrays import Array

_NODES = chebpts2(13)
_TO_SERIES = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))
# Each coefficient is evaluated at this many even points, and in a wide band at half as many
# geometric ones. A feature that fits between two of them is not seen.
SCAN = 8192
_SMOOTH = 1e-11  # of a function's size; rounding errors are below it
_NARROW = 1e-5  # an interval that is not smooth at this share of its scale has a singular point
_FINE = 1 / 8  # a smooth interval below this share of the first ones could hide from a grid
_POLE = 1e6  # a function that grows by this factor towards a singular point has a pole there
_MOST_INTERVALS = 20_000  # a function that needs more is noise, and no cut helps
# Beside a branch point the band is cut at these relative distances. The solution is then analytic
# well beyond each piece, and takes few nodes on it.
_GRADES = np.outer([-1, 1], 100.0 ** -np.arange(1, 7)).ravel()
_STEEPER = 10  # between those distances a square root's slope grows a thousandfold
_CLOSING = np.append(np.outer([-1, 1], [0.5, 1, 3, 10, 30, 100]), 0)  # in units of `beside_zero`
_CUT = 0.4933  # about half; a kink at a round number must not fall on it


@dataclass(frozen=True)
class Features:
    kinks: Array  # ascending, and inside the band
    narrow: Array  # points in the smooth features that are narrow


def features_of(model: Reduced, region: Region) -> Features:
    if not isinstance(region, Segment):
        return Features(np.zeros(0), np.zeros(0))
    thetas = model.thetas + model.load_thetas
    found = rough_points(thetas, region)
    graded = np.ravel([point * (1 + _GRADES) for point in found.kinks if _is_branch(thetas, point)])
    cuts = np.union1d(found.kinks, graded[(region.lo < graded) & (graded < region.hi)])
    return Features(cuts, np.union1d(found.narrow, _beside_load_zeros(model, region)))


def _is_branch(thetas: list[Theta], point: float) -> bool:
    """Whether a slope grows without limit towards the point, as a root's does."""
    steps = point * np.outer([-1, 1], [1e-12, 1e-10, 1e-6, 1e-4])
    values = evaluate(thetas, point + steps.ravel(), strictly=False).reshape(2, 4, -1)
    near, far = (
        np.abs(values[:, 1] - values[:, 0]) / 1e-10,
        np.abs(values[:, 3] - values[:, 2]) / 1e-4,
    )
    return bool((near > _STEEPER * far + 1e-4 * np.abs(values[:, 3])).any())


def _beside_load_zeros(model: Reduced, band: Segment) -> Array:
    """Points that close in on each frequency at which a load case all but vanishes."""
    if all(theta == Power(0) for theta in model.load_thetas):
        return np.zeros(0)
    scan, points = np.union1d(band.grid(SCAN // 8), [band.lo, band.hi]), [np.zeros(0)]
    for case, sizes in enumerate(np.pad(model.load_sizes(scan).T, [(0, 0), (2, 2)], "reflect")):
        # A zero is less than half a step from a point, which is then far below those two steps off.
        here = sizes[2:-2]
        least = (here <= np.minimum(sizes[1:-3], sizes[3:-1])) & (
            3 * here < np.minimum(sizes[:-4], sizes[4:])
        )
        for index in np.flatnonzero(least).tolist():
            ends = scan[max(index - 1, 0)], scan[min(index + 1, len(scan) - 1)]
            zero = scipy.optimize.minimize_scalar(
                lambda mu, case=case: model.load_sizes(np.array([mu]))[0, case] ** 2,
                bounds=ends,
                options={"xatol": 1e-9 * band.radius},
            ).x
            points.append(zero + beside_zero(np.array(zero), interior(band)[1]) * _CLOSING)
    found = np.concatenate(points)
    return found[(band.lo <= found) & (found <= band.hi)]


def rough_points(thetas: list[Theta], region: Segment) -> Features:
    edges = np.concatenate([[region.lo], region.grid(8), [region.hi]])
    cuts, narrow, scan = [kinks(thetas)], [np.zeros(0)], region.grid(SCAN)
    for theta in (theta for theta in thetas if not isinstance(theta, Known)):
        values = evaluate([theta], scan)[:, 0]
        for lo, hi in pairwise(edges):
            found = _search(theta, Segment(lo, hi), scan, values)
            cuts.append(found.kinks)
            narrow.append(found.narrow)
    points = np.unique(np.concatenate(cuts))
    margin = 1e-12 * np.abs(points)
    points = points[(region.lo + margin < points) & (points < region.hi - margin)]
    distinct = np.diff(points, prepend=-np.inf) > 1e-9 * np.abs(points)
    return Features(points[distinct], np.unique(np.concatenate(narrow)))


def _values(theta: Theta, points: Array) -> Array:
    """NaN where the function has no value: a search may land exactly on a pole."""
    return evaluate([theta], points, strictly=False)[:, 0]


def _is_smooth(theta: Theta, part: Segment, scan: Array, known: Array, limit: float) -> bool:
    """Whether the Chebyshev series ends below ``limit``, and meets the scan's ``known`` values."""
    nodes = np.clip(part.center + part.radius * _NODES, part.lo, part.hi)
    series = _TO_SERIES @ _values(theta, nodes)
    if not np.abs(series[-3:]).max() <= limit:
        return False
    inside = slice(*np.searchsorted(scan, [part.lo, part.hi]))
    gaps = chebval((scan[inside] - part.center) / part.radius, series) - known[inside]
    return bool((np.abs(gaps) <= len(_NODES) * limit).all())


def _search(theta: Theta, whole: Segment, scan: Array, known: Array) -> Features:
    sizes = np.abs(_values(theta, whole.nodes(len(_NODES))))
    limit, waiting = _SMOOTH * np.nanmax(sizes, initial=0), [whole]
    cuts: list[float] = []
    singular: list[float] = []
    fine: list[Segment] = []
    for _ in range(_MOST_INTERVALS):
        if not waiting:
            # The intervals shrink towards a singular point, and mark no feature of their own.
            apart = (
                p for p in fine if (np.abs(p.center - np.array(singular)) > 16 * p.radius).all()
            )
            return Features(np.array(cuts), np.ravel([part.nodes(3) for part in apart]))
        part = waiting.pop()
        if _is_smooth(theta, part, scan, known, limit):
            fine += [part] * bool(part.radius < _FINE * whole.radius)
        elif part.radius > _NARROW * whole.radius:
            waiting += part.cut([part.lo + 2 * _CUT * part.radius])
        else:
            singular.append(part.center)
            reach = 3 * part.radius
            point = _close_in(
                theta, max(part.center - reach, whole.lo), min(part.center + reach, whole.hi)
            )
            # The solution passes smoothly through a pole of a term, which acts as a constraint.
            if (
                point is not None
                and abs(_values(theta, np.array([point]))[0]) <= _POLE * sizes.max()
            ):
                cuts.append(point)
    return Features(np.zeros(0), np.zeros(0))


def _close_in(theta: Theta, lo: float, hi: float) -> float | None:
    """The last number before the singular point; None if that is not inside, but only near."""
    count = 65  # points in each pass, which narrows the interval 32 times
    for zoom in range(12):
        points = np.unique(np.linspace(lo, hi, count))
        values = _values(theta, points)
        if np.isnan(values).any():
            return None
        if len(points) < count:  # they are neighbours among the floating-point numbers
            best = points[np.abs(np.diff(values)).argmax()]
            break
        bends = np.abs(np.diff(values, 2))
        if not zoom and bends.argmax() in (0, len(bends) - 1):
            return None
        lo, best, hi = points[bends.argmax() :][:3]
        if bends.max() < 1e-14 * np.abs(values).max():
            break
    return float(best)
