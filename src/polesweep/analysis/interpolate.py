"""`interpolate`: the paper's approximant of snapshots that the user already has."""

import warnings
from typing import Any

import numpy as np

from polesweep.analysis.multivariate import interpolate_several
from polesweep.engine.basis import Basis
from polesweep.engine.black_box import energy_product
from polesweep.errors import AccuracyWarning, InputError
from polesweep.rational.fit import join
from polesweep.rational.interpolate import ill_conditioning, interpolant
from polesweep.rational.regions import as_region
from polesweep.rational.variant import as_variant
from polesweep.support.arrays import numbers
from polesweep.surrogate.parts import Approximation, Core, Fields
from polesweep.surrogate.result import Surrogate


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
        A `Surrogate`, or in several variables a `MultivariateSurrogate`.

    Raises:
        InputError: The snapshots do not match the points, or a degree is too high for them.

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
    rows = np.atleast_3d(snapshots.reshape(len(points), 1) if snapshots.ndim == 1 else snapshots)
    rows, given = rows.transpose(0, 2, 1), None if band is None else as_region(band)
    vectors = Basis(None, rows.shape[-1], energy_product(energy, rows.shape[-1]))
    piece, nodes, coordinates, region = interpolant(points, rows, variant, given, vectors.add)
    nothing = np.zeros(0)
    found = Approximation(
        join([region], [piece]), nothing, nothing, piece.poles, nodes, coordinates
    )
    if reason := ill_conditioning(piece, nodes, coordinates, region):
        warnings.warn(reason, AccuracyWarning, stacklevel=2)
    stats = {"method": "interpolate", "unknowns": rows.shape[-1], "basis_size": vectors.size}
    core = Core(found, region, None, snapshots.ndim == 3, (), np.zeros((vectors.size, 0)), stats)
    return Surrogate(core, Fields(None, vectors.vectors.copy(), np.arange(rows.shape[-1])))
