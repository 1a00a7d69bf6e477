"""Sets of sample points. The paper's Theorem 2 says why Fejér points are the ones to take."""

from typing import Any

import numpy as np
from scipy.linalg import qr

from polesweep.errors import InputError
from polesweep.rational.regions import Segment, as_region
from polesweep.rational.total_degree import MOST_VARIABLES, Box, highest_degree
from polesweep.support.arrays import Array, numbers, whole_number


def sample_points(band: Any, count: int, kind: str = "fejer") -> Array:
    """Points at which to sample a band.

    Args:
        band: ``(lo, hi)``, or a `Disk`; or a list of two or three ``(lo, hi)``, which is a box
            and gives one point a row.
        count: How many.
        kind: ``"fejer"`` gives the Chebyshev nodes of a segment, the roots of unity on the rim of
            a disk, and approximate Fekete points of a box. ``"halton"`` gives quasi-random points
            inside, and more of them extend fewer.

    Returns:
        The points.

    Raises:
        InputError: The band, the count or the kind is not valid.

    Example:
        >>> sample_points((-1, 1), 3).round(3)
        array([-0.866,  0.   ,  0.866])
    """
    count = whole_number(count, "the number of samples", 1)
    if kind not in ("fejer", "halton"):
        raise InputError(
            f"there are no sample points of the kind {kind!r}; use 'fejer' or 'halton'"
        )
    if isinstance(band, list | tuple | np.ndarray) and numbers(band, "the band").ndim == 2:
        return _in_box(band, count, kind)
    region = as_region(band)
    if kind == "fejer":
        return region.nodes(count)
    square = _halton(2, 2 * count + 7)
    unit = square[:, 0] if isinstance(region, Segment) else square @ [1, 1j]
    return region.center + region.radius * unit[np.abs(unit) <= 1][:count]


def _halton(variables: int, count: int) -> Array:
    from scipy.stats import qmc  # slow to import

    return 2 * qmc.Halton(variables, scramble=False).random(count + 1)[1:] - 1


def _fekete(variables: int, count: int) -> Array:
    """Those points of a fine grid that pivoting picks for a large Vandermonde determinant."""
    degree = highest_degree(variables, count - 1) + 1
    line = np.cos(np.linspace(np.pi, 0, 3 * degree // 2 + 2))
    grid = np.stack(np.meshgrid(*[line] * variables), axis=-1).reshape(-1, variables)
    values = Box.around(grid).vandermonde(grid, degree)[:, :count]
    return grid[qr(values.T, mode="r", pivoting=True)[1][:count]]


def _in_box(sides: Any, count: int, kind: str) -> Array:
    if not 2 <= len(sides) <= MOST_VARIABLES:
        raise InputError(f"a box is two or three ranges (low, high), and this has {len(sides)}")
    regions = [as_region(side) for side in sides]
    unit = (_fekete if kind == "fejer" else _halton)(len(sides), count)
    return [side.center for side in regions] + unit * [side.radius for side in regions]


def spread_order(points: Array) -> Array:
    """Leja's order: each point is far from those before it, so that any start covers all."""
    order = [int(np.abs(points - points.mean()).argmin())]
    distance = np.zeros(len(points))
    for _ in points[1:]:
        distance += np.log(np.maximum(np.abs(points - points[order[-1]]), 1e-300))
        distance[order[-1]] = -np.inf
        order.append(int(distance.argmax()))
    return np.array(order)
