"""`interpolate`: the paper's approximant of snapshots that the user already has."""

import warnings
from typing import Any

import numpy as np
from scipy.special import gammaln

from polesweep.engine.basis import Basis
from polesweep.engine.black_box import energy_product
from polesweep.errors import AccuracyWarning, InputError
from polesweep.rational.barycentric import powers_of
from polesweep.rational.fit import join
from polesweep.rational.minimal import rounding_gain
from polesweep.rational.regions import DiskRegion, Region, Segment, as_region
from polesweep.rational.variant import as_variant
from polesweep.support.arrays import Array, numbers
from polesweep.surrogate.parts import Approximation, Core, Fields
from polesweep.surrogate.result import Surrogate
from polesweep.sweeps.multivariate import BROKEN, interpolate_several


def interpolate(
    points: Any,
    snapshots: Any,
    *,
    degree: int | None = None,
    basis: Any = None,
    numerator_degree: int | None = None,
    energy: Any = None,
    band: Any = None,
) -> Any:
    """The minimal rational interpolant of type [S-1/degree]. It needs no MPI or PETSc.

    Its denominator ``Q`` minimizes, at unit norm, the leading coefficient of the polynomial that
    interpolates ``u Q``; that polynomial is its numerator.

    Points of shape (S, 2) or (S, 3) give a function of that many variables. Degrees are then
    total degrees, the numerator's is the highest that S points allow, and ``Q`` minimizes the
    coefficients of that degree. Its points must be distinct, and it takes no basis or band.

    Args:
        points: The S sample points, real or complex. Where one appears again, its snapshot is the
            next derivative there. One point throughout gives the fast least-squares Padé
            approximant.
        snapshots: One row for each point. A third axis holds several load cases.
        degree: Of the denominator; that of the numerator by default.
        basis: The orthonormal polynomials that define the norm of ``Q``: ``"monomial"``,
            ``"chebyshev"`` or ``"legendre"``, in ``(mu - center) / radius`` of the band; or the
            vertices of a closed curve, on which they are orthonormal by arc length. The default,
            ``"barycentric"``, is the length of the barycentric weights, and suits any points.
        numerator_degree: Below S - 1, the numerator is a least-squares fit.
        energy: The matrix of the snapshots' inner product; the identity by default.
        band: ``(lo, hi)`` or a `Disk`; by default, one that just holds the points.

    Returns:
        A `Surrogate`. In several variables, a function of points, with the one method ``poles``.

    Warns:
        AccuracyWarning: Rounding errors in the snapshots are amplified so much that they show.

    Example:
        >>> points = np.linspace(0, 1, 3)
        >>> snapshots = 1 / (points[:, None] - [2, 3])
        >>> interpolate(points, snapshots).poles().real.round(8)
        array([2., 3.])
    """
    points, snapshots = numbers(points, "points"), numbers(snapshots, "snapshots")
    several = points.ndim == 2 and points.shape[1] > 1
    if not (points.ndim == 1 or several) or not points.size:
        raise InputError(
            "points must be a list of one or more numbers, or of pairs or triples, not of shape "
            f"{points.shape}"
        )
    if not 1 <= snapshots.ndim <= 3 or len(snapshots) != len(points) or not snapshots.size:
        raise InputError(
            f"there are {len(points)} points, and snapshots has the shape "
            f"{snapshots.shape}; give one snapshot a row"
        )
    if several:
        if basis is not None or band is not None:
            raise InputError(
                "basis and band are for one variable; in several, both follow from the points"
            )
        return interpolate_several(points, snapshots, degree, numerator_degree, energy)
    variant = as_variant(len(points), degree, numerator_degree, basis)
    order = np.argsort(points, kind="stable")
    nodes, orders = points[order], powers_of(points[order]) - 1
    rows = np.atleast_3d(snapshots.reshape(len(points), 1) if snapshots.ndim == 1 else snapshots)
    rows = rows[order].transpose(0, 2, 1)
    region = _around(nodes, rows) if band is None else as_region(band)
    rows = rows * np.exp(orders * np.log(region.radius) - gammaln(orders + 1))[:, None, None]
    vectors = Basis(None, rows.shape[-1], energy_product(energy, rows.shape[-1]))
    coordinates = vectors.add(rows.reshape(-1, rows.shape[-1])).reshape(*rows.shape[:2], -1)
    if not vectors.size:
        raise InputError("every snapshot is zero, so there is nothing to interpolate")
    piece = variant.build(nodes, coordinates, region)
    nothing = np.zeros(0)
    found = Approximation(
        join([region], [piece]), nothing, nothing, piece.poles, nodes, coordinates
    )
    if reason := broken(found, region):
        warnings.warn(reason, AccuracyWarning, stacklevel=2)
    stats = {"method": "interpolate", "unknowns": rows.shape[-1], "basis_size": vectors.size}
    core = Core(found, region, None, snapshots.ndim == 3, (), np.zeros((vectors.size, 0)), stats)
    return Surrogate(core, Fields(None, vectors.vectors.copy(), np.arange(rows.shape[-1])))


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


def broken(found: Approximation, region: Region) -> str | None:
    """Why the construction cannot be trusted, if rounding errors have taken it over."""
    gain = rounding_gain(found.function.pieces[0], found.samples, found.snapshots, region)
    if gain * np.finfo(float).eps <= BROKEN:
        return None
    return (
        f"the construction is ill-conditioned: it amplifies rounding errors in the snapshots "
        f"{gain:.0e} times in part of the band ({region}). Use fewer derivatives at one point, "
        "points that are better spread, or a narrower band"
    )
