"""Participation factors and effective masses. Every function is collective.

For modes with ``phi^H M phi = 1`` and a motion ``r`` of the whole body, the factor is
``phi^H M r`` and the effective mass is its square. Over all modes these add up to ``r^H M r``, less
what the supports hold. See Clough and Penzien, Dynamics of Structures, on effective modal mass.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from polesweep.errors import InputError
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import bounds, from_root, total
from polesweep.problem import operands
from polesweep.problem.layout import Layout
from polesweep.support.arrays import Array

# Poles that differ by less than this share are one multiple mode. Rounding errors in the stiffness
# of a slender body split a double mode by up to a tenth of it.
_MULTIPLE = 1e-6
_NOISE = 1e-8  # a share of the mass below this may be the error of a shape alone


@dataclass(frozen=True, eq=False)
class Participation:
    """How much of a body's mass moves in each mode. It comes from `Modes.participation`.

    Attributes:
        directions: Their names; by default ``x``, ``y``, ``z``, ``rx``, ``ry`` and ``rz``.
        factors: The participation factors, with a row for each mode and a column for each
            direction.
        effective_masses: Their squares. For a rotation they are moments of inertia.
        totals: The whole body's mass or moment of inertia, for each direction.
        shapes: The modes that the factors belong to, each of modal mass 1. Under MPI they have this
            rank's unknowns.
    """

    directions: tuple[str, ...]
    factors: Array
    effective_masses: Array
    totals: Array
    shapes: Array


def _mass_matrix(layout: Layout, mass: Any) -> Matrix:
    """With the supports' rows, since a support's motion drives the body through them too."""
    if mass is None:
        raise InputError("only a case file of elasticity knows its mass; give the matrix or form")
    matrix = Matrix(layout.comm, operands.plain_rows(layout, mass, "the mass"))
    low, high = bounds(layout.comm, matrix.diagonal().real)
    if not matrix.hermitian or low < 0 or high <= 0:
        raise InputError(
            "the mass is not symmetric and positive; give M, without a sign or damping"
        )
    return matrix


def _motions(layout: Layout, mass: Matrix, directions: Any) -> dict[str, Array]:
    if directions is None and layout.space is not None and not isinstance(layout.space, tuple):
        from polesweep.problem.fenics.rigid import rigid_motions

        return rigid_motions(layout.space, mass)
    if not isinstance(directions, dict) or not directions:
        raise InputError('give directions, as a dict from names to vectors, like {"x": ones}')
    return {
        str(name): operands.vector(layout, vector, f"the direction {name!r}")
        for name, vector in directions.items()
    }


def _aligned(gram: Array, products: Array, totals: Array) -> Array:
    """The combinations of a multiple mode's shapes that are orthonormal in the mass, as rows.

    Of all such, they are those whose factors form a triangle: the first takes all of the first
    direction that any has, with a positive factor, and so on. They thus depend on no solver.
    """
    try:
        lower = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        raise InputError("a mode has no mass; give the mass of the whole model") from None
    inverse = solve_triangular(lower, np.eye(len(gram)), lower=True)
    axes = np.zeros((0, len(gram)))
    for vector in [*(inverse @ products / np.sqrt(totals)).T, *np.eye(len(gram))]:
        for _ in range(2):  # twice is enough for Gram-Schmidt
            vector = vector - (axes.conj() @ vector) @ axes
        if (length := np.linalg.norm(vector)) ** 2 > _NOISE:
            axes = np.vstack([axes, vector / length])
    return axes @ inverse.conj()


def participation(
    layout: Layout, poles: Array, shapes: Array, mass: Any, directions: Any
) -> Participation:
    """``poles`` are sorted, and ``shapes`` has the own rows of each."""
    comm, matrix = layout.comm, _mass_matrix(layout, mass)
    named = _motions(layout, matrix, directions)
    motions = np.array(list(named.values()))
    inertia = matrix(motions)
    totals = total(comm, (motions.conj() * inertia).real.sum(axis=1))
    for name in np.array(list(named))[~(totals > 0)]:
        raise InputError(f"the direction {str(name)!r} moves no mass; give another")
    gaps = np.flatnonzero(np.abs(np.diff(poles)) > _MULTIPLE * np.abs(poles[1:])) + 1
    parts = [shapes[:0]]
    for cluster in np.split(shapes, gaps) if len(shapes) else []:
        gram, products = (
            total(comm, cluster.conj() @ each.T) for each in (matrix(cluster), inertia)
        )
        parts.append(from_root(comm, _aligned(gram, products, totals)) @ cluster)
    normalized = np.vstack(parts)
    factors = total(comm, normalized.conj() @ inertia.T)
    # With damping that is not proportional, the shapes and so the factors are slightly complex.
    factors = np.copysign(np.abs(factors), factors.real)
    return Participation(tuple(named), factors, factors**2, totals, normalized)
