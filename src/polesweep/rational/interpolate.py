"""The paper's interpolant (its Definition 1) of snapshots that are given, in one variable."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from polesweep.errors import InputError
from polesweep.rational.barycentric import Rational, powers_of
from polesweep.rational.minimal import rounding_gain
from polesweep.rational.regions import DiskRegion, Region, Segment
from polesweep.rational.variant import Variant
from polesweep.support.arrays import Array

BROKEN = 1e-4  # the relative error from rounding alone at which a construction has failed


def interpolant(
    points: Array,
    rows: Array,
    variant: Variant,
    region: Region | None,
    components: Callable[[Array], Array],
) -> tuple[Rational, Array, Array, Region]:
    """Also returns the points in order, their snapshots' coordinates, and the region.

    Args:
        points: Where one appears again, its snapshot is the next derivative there.
        rows: The snapshots, of shape (points, loads, unknowns).
        variant: The degrees, and the norm of the denominator.
        region: With None, one that just holds the points.
        components: The paper's component map, from vectors to orthonormal coordinates.
    """
    order = np.argsort(points, kind="stable")
    nodes, orders, rows = points[order], powers_of(points[order]) - 1, rows[order]
    region = region or _around(nodes, rows)
    rows = rows * np.exp(orders * np.log(region.radius) - gammaln(orders + 1))[:, None, None]
    coordinates = components(rows.reshape(-1, rows.shape[-1])).reshape(*rows.shape[:2], -1)
    if not coordinates.size:
        raise InputError("every snapshot is zero, so there is nothing to interpolate")
    return variant.build(nodes, coordinates, region), nodes, coordinates, region


def _around(nodes: Array, rows: Array) -> Region:
    if (nodes == nodes[0]).all():
        # The growth of the derivatives tells the distance to the nearest pole.
        sizes, last = np.abs(rows).max(axis=(1, 2)), len(nodes) - 1
        known = last and sizes[0] and sizes[-1]
        reach = (np.log(sizes[0]) - np.log(sizes[-1]) + gammaln(last + 1)) / last if known else 0
        return DiskRegion(complex(nodes[0]), float(np.exp(reach)))
    if not nodes.imag.any():
        return Segment(float(nodes[0].real), float(nodes[-1].real))
    return DiskRegion(complex(nodes.mean()), float(np.abs(nodes - nodes.mean()).max()))


def ill_conditioning(
    piece: Rational, samples: Array, snapshots: Array, region: Region
) -> str | None:
    """Why the construction cannot be trusted, if rounding errors have taken it over."""
    gain = rounding_gain(piece, samples, snapshots, region)
    if gain * np.finfo(float).eps <= BROKEN:
        return None
    return (
        f"the construction is ill-conditioned: it amplifies rounding errors in the snapshots "
        f"{gain:.0e} times in part of the band ({region}). Use fewer derivatives at one point, "
        "points that are better spread, or a narrower band"
    )
