"""The Kirchhoff-Helmholtz integral for the far field, as monopoles on a grid.

Far away in the direction ``d``, the pressure is that of a unit monopole at the origin times

    F = int_S (p dE/dn - E dp/dn) = int grad(chi) . (p grad E - E grad p),   E = exp(i k d . x),

where the cut-off ``chi`` rises from 0 inside the surface ``S`` to 1 outside it. The second form has
no derivative on a surface, and converges at twice the elements' degree. A rigid or pressure-release
plane adds the image of ``E``.

For directions in one plane, ``E`` depends on two coordinates. Its interpolant on a Chebyshev grid,
``sum_ab E(x_a, y_b) l_a(x) l_b(y)``, gives ``F = sum_ab s_ab E(x_a, y_b)``, where ``s_ab`` is the
integral with ``l_a l_b`` in the place of ``E``. That depends on neither frequency nor direction.
"""

import basix
import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import null_space
from scipy.sparse import csr_array

from polesweep.parallel.ranks import bounds, total
from polesweep.physics.exterior import Exterior, Mirror
from polesweep.physics.model import Model
from polesweep.physics.waves import chebyshev_series, chebyshev_terms
from polesweep.problem.fenics import forms
from polesweep.support.arrays import Array, mixed_product

# Margins for `chebyshev_terms`. The first leaves an error of 1e-9 in the interpolant. The second
# leaves 1e-6 at most, on a grid in space whose size is the cube of the number of terms.
_MARGIN, _SPACE_MARGIN = 6, 4
_ENTRIES = 2**21  # the most in a table of polynomials by quadrature points

# A sign, and the matrix and the shift that take a point to its image's coordinates in the plane.
_Image = tuple[int, Array, Array]


def _images(mirrors: list[Mirror], axes: Array) -> list[_Image]:
    images = [(1, axes, np.zeros(len(axes)))]
    for mirror in mirrors:
        for sign, matrix, shift in list(images):
            twice = 2 * matrix @ mirror.normal
            reflected = matrix - np.outer(twice, mirror.normal)
            images.append((sign * mirror.sign, reflected, shift + twice * mirror.offset))
    return images


def _cardinals(grid: Array, at: Array) -> tuple[Array, Array]:
    """The Lagrange polynomials of a Chebyshev grid and their slopes, along a new last axis."""
    if len(grid) == 1:
        return np.ones((*at.shape, 1)), np.zeros((*at.shape, 1))
    nodes = chebyshev.chebpts1(len(grid))
    half = (grid[-1] - grid[0]) / (nodes[-1] - nodes[0])
    series = np.linalg.inv(chebyshev.chebvander(nodes, len(grid) - 1))
    terms = chebyshev.chebvander((at.ravel() - grid.mean()) / half, len(grid) - 1)
    values, slopes = terms @ series, terms[:, :-1] @ chebyshev.chebder(series) / half
    return values.reshape(*at.shape, -1), slopes.reshape(*at.shape, -1)


class _Shell:
    """The quadrature of the cells in which the cut-off rises."""

    def __init__(self, model: Model, exterior: Exterior) -> None:
        self._exterior, mesh = exterior, model.mesh
        at, self.weights = basix.make_quadrature(mesh.basix_cell(), 2 * model.degree + 1)
        geometry = mesh.ufl_domain().ufl_coordinate_element().basix_element
        elements = geometry, model.space.element.basix_element, exterior.linear
        self._geometry, self._field, self._linear = (e.tabulate(1, at)[..., 0] for e in elements)

    def tables(self, some: slice) -> tuple[Array, Array, Array, Array]:
        """At each cell's points: ``x``, ``grad chi``, and for each shape function ``v`` the
        weighted ``v`` and ``grad chi . grad v``."""
        corners = self._exterior.corners[some]
        cutoff = self._exterior.cutoff[self._exterior.shell[some]]
        jacobians = np.einsum("rqn,cnx->cqrx", self._geometry[1:], corners)
        inverses = np.linalg.inv(jacobians)
        weights = (self.weights * np.abs(np.linalg.det(jacobians)))[..., None]
        rise = np.einsum(
            "cqxr,cqr->cqx", inverses, np.einsum("rqn,cn->cqr", self._linear[1:], cutoff)
        )
        along = np.einsum(
            "cqr,rqn->cqn", np.einsum("cqx,cqxr->cqr", rise, inverses), self._field[1:]
        )
        return self._geometry[0] @ corners, rise, weights * self._field[0], weights * along


def _outer(left: Array, right: Array) -> Array:
    return (left[..., :, None] * right[..., None, :]).reshape(*left.shape[:-1], -1)


def _cell_rows(tables: tuple[Array, ...], images: list[_Image], grids: list[Array]) -> Array:
    """The integral for each cell's shape functions: (cells, shape functions, grid points)."""
    points, rise, values, slopes = tables
    signs, matrices, shifts = map(np.array, zip(*images, strict=True))
    places = np.einsum("cqx,mpx->pcqm", points, matrices) + shifts.T[:, None, None]
    rises = np.einsum("cqx,mpx->pcqm", rise, matrices)[..., None]
    cardinals = [_cardinals(grid, at) for grid, at in zip(grids, places, strict=True)]
    *first, (y, dy) = [(x, rate * dx) for (x, dx), rate in zip(cardinals, rises, strict=True)]
    x, dx = signs[:, None] * first[0]
    for z, dz in first[1:]:
        x, dx = _outer(x, z), _outer(dx, z) + _outer(x, dz)
    x, dx = x.swapaxes(2, 3), dx.swapaxes(2, 3)
    waves, gradients = x @ y, dx @ y + x @ dy  # summed over the images
    waves, gradients = (each.reshape(*points.shape[:2], -1) for each in (waves, gradients))
    return values.swapaxes(1, 2) @ gradients - slopes.swapaxes(1, 2) @ waves


def _grids(model: Model, points: Array, wavenumber: float, margin: int) -> list[Array]:
    """Collective. The Chebyshev points on each side of the box around all ranks' points."""
    low, high = bounds(model.mesh.comm, points)
    return [
        middle
        + half * chebyshev.chebpts1(chebyshev_terms(wavenumber * half, margin) if half else 1)
        for middle, half in zip((low + high) / 2, (high - low) / 2, strict=True)
    ]


def _strengths(
    model: Model, exterior: Exterior, images: list[_Image], grids: list[Array], basis: Array
) -> Array:
    """Collective. It has an axis for each grid, and then one for the basis."""
    cell_nodes = model.space.dofmap.list[exterior.shell]
    nodes, numbers = np.unique(cell_nodes, return_inverse=True)
    numbers, shape = numbers.reshape(cell_nodes.shape), [len(grid) for grid in grids]
    fields = np.array([forms.function(model.space, rows).x.array[nodes] for rows in basis])
    shell, count = _Shell(model, exterior), int(np.prod(shape))
    step = max(1, _ENTRIES // (max(count, len(images) * shape[0]) * len(shell.weights)))
    strengths = np.zeros((len(basis), count), dtype=complex)
    for start in range(0, len(numbers), step):
        some = slice(start, start + step)
        rows = _cell_rows(shell.tables(some), images, grids).reshape(-1, count)
        touched, which = np.unique(numbers[some].ravel(), return_inverse=True)
        assembly = csr_array((np.ones(len(which)), (which, np.arange(len(which)))))
        strengths += mixed_product(fields[:, touched], assembly @ rows)
    return total(model.mesh.comm, strengths).T.reshape(*shape, len(basis))


def monopoles(
    model: Model, exterior: Exterior, axes: Array, wavenumber: float, basis: Array
) -> dict[str, Array]:
    """Collective. The grid, and the strengths for each basis vector, up to this wavenumber.

    ``axes`` are two orthonormal directions, or else one and a zero.
    """
    images, points = _images(exterior.mirrors, axes), exterior.corners.reshape(-1, model.dim)
    seen = np.vstack([points @ matrix.T + shift for _, matrix, shift in images])
    along, across = grids = _grids(model, seen, wavenumber, _MARGIN)
    strengths = _strengths(model, exterior, images, grids, basis)
    return {"strengths": strengths, "along": along, "across": across}


def mean_squares(model: Model, exterior: Exterior, turn: complex, basis: Array) -> Array:
    """Collective. The mean of ``F_i^* F_j`` over all directions in space, for the basis vectors.

    It is even in ``k``, and is given as a Chebyshev series in ``2 (i k / turn)^2 - 1``. The grid's
    axes are the mirrors' normals, so that each mirror changes one factor of ``E``. The quadrature
    is Gauss's in the polar angle's cosine, and the trapezoidal rule in the azimuth.
    """
    mirrors, top = exterior.mirrors, abs(turn)
    normals = np.reshape([mirror.normal for mirror in mirrors], (-1, 3))
    axes = np.vstack([normals, null_space(normals).T]) if mirrors else np.eye(3)
    grids = _grids(model, exterior.corners.reshape(-1, 3) @ axes.T, top, _SPACE_MARGIN)
    strengths = _strengths(model, exterior, _images([], axes), grids, basis)
    # A shift of the origin changes the phase of F alone.
    centres = [mirror.offset for mirror in mirrors] + [g.mean() for g in grids[len(mirrors) :]]
    grids = [grid - centre for grid, centre in zip(grids, centres, strict=True)]
    signs = [mirror.sign for mirror in mirrors] + [0] * (3 - len(mirrors))
    radius = top * float(np.linalg.norm([np.abs(grid).max() for grid in grids]))

    def factor(axis: int, rates: Array) -> Array:
        phases = np.multiply.outer(rates, grids[axis])
        return np.exp(phases) + signs[axis] * np.exp(-phases)

    def mean(square: float) -> Array:
        rate, found = turn * np.sqrt(square), np.zeros((len(basis),) * 2, dtype=complex)
        count = chebyshev_terms(2 * radius * np.sqrt(square), _SPACE_MARGIN)  # modes of |F|^2
        azimuths = 2 * np.pi * np.arange(count) / count
        cosines, weights = legendre.leggauss(count // 2 + 1)
        rings = np.tensordot(factor(0, rate * cosines), strengths, 1)
        for ring, sine, weight in zip(rings, np.sqrt(1 - cosines**2), weights, strict=True):
            partly = np.tensordot(factor(1, rate * sine * np.cos(azimuths)), ring, 1)
            rows = (factor(2, rate * sine * np.sin(azimuths))[:, None] @ partly)[:, 0]
            found += weight / (2 * count) * rows.conj().T @ rows
        return found

    return chebyshev_series(mean, (0, 1), chebyshev_terms(2 * radius, _MARGIN) // 2 + 1)
