"""The part of the complex plane that a surrogate covers, and where to look in it for errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # it loads scipy.spatial, which is slow, on first use

from polesweep.errors import InputError
from polesweep.support.arrays import Array, numbers

# The tolerance is not promised this close (relatively) to an undamped resonance.
BLIND_RADIUS = 1e-6
# A pole with less damping than this cannot be told from an undamped one.
UNDAMPED = 1e-9
# A cut of the band is moved by this share, so that it falls on no round number.
OFF_ROUND = 0.0123
# Grids are shifted by an irrational fraction, so that they miss poles at round numbers.
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Segment:
    """The real frequencies from ``lo`` to ``hi``."""

    lo: float
    hi: float

    def __str__(self) -> str:
        return f"{self.lo:g} to {self.hi:g}"

    @property
    def center(self) -> float:
        return (self.lo + self.hi) / 2

    @property
    def radius(self) -> float:
        return (self.hi - self.lo) / 2

    def nodes(self, count: int) -> Array:
        """The ``count`` Chebyshev nodes, ascending."""
        angles = np.pi * (2 * np.arange(count) + 1 - count) / (2 * count)
        return self.center + self.radius * np.sin(angles)

    def grid(self, count: int) -> Array:
        """Inner points: ``count`` even ones, and more towards the low end of a wide band."""
        steps = (np.arange(count) + _GOLDEN) / count
        even = self.lo + 2 * self.radius * steps
        if self.lo < 0 or self.hi < 10 * self.lo:
            return even
        first = self.lo or even[0] / count
        return np.union1d(even, first * (self.hi / first) ** steps[::2])

    def contains(self, points: Array) -> Array:
        slack = 1e-12 * max(abs(self.lo), abs(self.hi))
        return np.abs(points - np.clip(points.real, self.lo, self.hi)) <= slack

    def owns(self, poles: Array) -> Array:
        """Which poles resonate here; one on an end does, to whichever side it is rounded."""
        return np.abs(poles.real - self.nearest(poles)) <= UNDAMPED * np.abs(poles.real)

    def nearest(self, poles: Array) -> Array:
        return np.clip(poles.real, self.lo, self.hi)

    def blind_radii(self, poles: Array) -> Array:
        """How far from each pole the tolerance is not promised: zero unless it is undamped."""
        return BLIND_RADIUS * np.abs(poles) * (np.abs(poles.imag) <= UNDAMPED * np.abs(poles))

    def lookouts(self, nodes: Array, poles: Array) -> Array:
        """The ends, points between the nodes, and points across and beside each peak."""
        edges = np.union1d(nodes.real[self.contains(nodes)], [self.lo, self.hi])
        between = edges[:-1, None] + np.diff(edges)[:, None] * [1 - _GOLDEN, _GOLDEN]
        poles = poles[np.abs(poles.imag) < self.radius / 8]
        width = np.maximum(1.01 * self.blind_radii(poles), np.abs(poles.imag))
        peaks = poles.real[:, None] + width[:, None] * [-4, -1, 0, 1, 4]
        points = np.concatenate([[self.lo, self.hi], between.ravel(), peaks.ravel()])
        return points[(self.lo <= points) & (points <= self.hi)]

    def neighbours(self, known: Array, points: Array) -> Array:
        """For each of ``points``, the indices of the ascending ``known`` points around it."""
        above = np.searchsorted(known, points.real)
        return np.clip(above[:, None] + [-2, -1, 0, 1], 0, len(known) - 1)

    def cut(self, points: Any) -> list["Segment"]:
        """The parts between these ascending inner points.

        Each point belongs to the part below it.
        """
        starts, ends = [self.lo, *np.nextafter(points, np.inf)], [*points, self.hi]
        return [Segment(float(lo), float(hi)) for lo, hi in zip(starts, ends, strict=True)]

    def split(self, nodes: Array, poles: Array) -> list["Segment"]:
        """Two parts that share the nodes about evenly, cut clear of any resonance."""
        edges = np.union1d(nodes.real[self.contains(nodes)], [self.lo, self.hi])
        cuts = (edges[:-1] + edges[1:]) / 2
        cuts = cuts[2 * len(cuts) // 5 : 3 * len(cuts) // 5 + 1]
        clearance = np.abs(cuts[:, None] - poles.real).min(axis=1, initial=np.inf)
        cut = float(cuts[clearance.argmax()])
        if min(cut - self.lo, self.hi - cut) <= 1e-14 * abs(cut):
            return []
        return self.cut([cut])


@dataclass(frozen=True)
class Disk:
    """The complex frequencies within ``radius`` of ``center``; give it as a ``band``.

    Args:
        center: A real or complex number.
        radius: A positive number.

    Raises:
        InputError: One of the two is not such a number.
    """

    center: complex
    radius: float

    def __post_init__(self) -> None:
        center, radius = numbers(self.center, "the center"), numbers(self.radius, "the radius")
        if center.ndim or radius.ndim or np.iscomplexobj(radius) or radius <= 0:
            raise InputError(
                "a disk needs one number for its center and a positive radius, "
                f"not {self.center!r} and {self.radius!r}"
            )


@dataclass(frozen=True)
class DiskRegion:
    """A `Disk`, with the methods of a `Segment`."""

    center: complex
    radius: float

    def __str__(self) -> str:
        return f"the disk of radius {self.radius:g} around {self.center:g}"

    def nodes(self, count: int) -> Array:
        """The roots of unity, on the rim."""
        return self.center + self.radius * np.exp(2j * np.pi * np.arange(count) / count)

    def grid(self, count: int) -> Array:
        """``count`` points on the rim, and as many that fill the inside evenly."""
        steps = np.arange(count) + _GOLDEN
        spiral = np.sqrt(steps / count) * np.exp(2j * np.pi * _GOLDEN * steps)
        rim = np.exp(2j * np.pi * steps / count)
        return np.sort(self.center + self.radius * np.concatenate([rim, spiral]))

    def contains(self, points: Array) -> Array:
        return np.abs(points - self.center) <= self.radius + 1e-12 * (
            abs(self.center) + self.radius
        )

    def owns(self, poles: Array) -> Array:
        return self.contains(poles)

    def nearest(self, poles: Array) -> Array:
        offsets = poles - self.center
        return self.center + offsets / np.maximum(np.abs(offsets) / self.radius, 1)

    def blind_radii(self, poles: Array) -> Array:
        radii = BLIND_RADIUS * np.maximum(np.abs(poles), self.radius)
        return radii * (np.abs(poles - self.center) <= self.radius + radii)

    def lookouts(self, nodes: Array, poles: Array) -> Array:
        """Points around each pole, and on the rim beside the poles outside."""
        poles = poles[np.abs(poles - self.center) < 1.2 * self.radius]
        rings = np.outer([1.01, 1e3], [1, 1j, -1, -1j]).ravel()
        around = poles[:, None] + self.blind_radii(poles)[:, None] * rings
        return self.nearest(around.ravel())

    def neighbours(self, known: Array, points: Array) -> Array:
        tree = scipy.spatial.KDTree(np.column_stack([known.real, known.imag]))
        return tree.query(np.column_stack([points.real, points.imag]), k=6)[1]

    def split(self, nodes: Array, poles: Array) -> list["DiskRegion"]:
        return []


Region = Segment | DiskRegion


def as_region(band: Any) -> Region:
    """The region that a user's ``band`` stands for."""
    if isinstance(band, Disk):
        return DiskRegion(complex(band.center), float(band.radius))
    ends = numbers(band, "the band")
    if ends.shape != (2,) or np.iscomplexobj(ends):
        raise InputError(f"the band must be two real numbers, (low, high), not {band!r}")
    lo, hi = ends.tolist()
    if lo >= hi:
        raise InputError(
            f"the band runs from {lo:g} to {hi:g}; give the lower end first, "
            "and a higher one after it"
        )
    if hi - lo < 1e-10 * max(abs(lo), abs(hi)):
        raise InputError(f"the band from {lo!r} to {hi!r} is lost in rounding; widen it")
    return Segment(lo, hi)


def as_band(region: Region) -> tuple[float, float] | Disk:
    """The reverse of `as_region`."""
    if isinstance(region, Segment):
        return region.lo, region.hi
    return Disk(region.center, region.radius)


def middle(region: Region) -> complex:
    """A point beside the center, which is often a round number and so may be a pole."""
    return region.center + region.radius * _GOLDEN / 32


def span(region: Region) -> tuple[float, float]:
    """The least and the greatest real part."""
    if isinstance(region, Segment):
        return float(region.lo), float(region.hi)
    return region.center.real - region.radius, region.center.real + region.radius


def typical(region: Region) -> tuple[complex, float]:
    """A point in the middle of the region's decades, and a step from it that stays inside."""
    if isinstance(region, Segment) and region.lo >= 0:
        center = float(np.sqrt(max(region.lo, 1e-2 * region.hi * (region.lo == 0)) * region.hi))
        return center, min(center, (region.hi - center) / 2)
    return middle(region), region.radius / 2


def interior(region: Region) -> tuple[complex, float]:
    """A typical point that is off the real axis, on the side of no passive pole, and a length."""
    center, step = typical(region)
    return center - 0.5j * step, 2 * step


def check_points(region: Region, nodes: Array, poles: Array) -> Array:
    """Where the error of a rational function with these nodes and poles can peak, ascending.

    A grid alone would step over a sharp resonance.
    """
    return sighted(region, poles, np.union1d(region.grid(96), region.lookouts(nodes, poles)))


def sighted(region: Region, poles: Array, points: Array) -> Array:
    """Those points that are clear of undamped poles; some, even of a band that is all blind."""
    blind = blindness(region, poles, points)
    return points[blind <= max(1, np.median(blind))] if len(points) else points


def blindness(region: Region, poles: Array, points: Array) -> Array:
    """The blind radius of the nearest undamped pole over the distance to it, for each point."""
    worst, radii = np.zeros(len(points)), region.blind_radii(poles)
    with np.errstate(divide="ignore"):
        for pole, radius in zip(poles[radii > 0], radii[radii > 0], strict=True):
            worst = np.maximum(worst, radius / np.abs(points - pole))
    return worst


def real_ends(region: Region) -> tuple[float, float] | None:
    """Those of a band; a disk has none."""
    return (region.lo, region.hi) if isinstance(region, Segment) else None
