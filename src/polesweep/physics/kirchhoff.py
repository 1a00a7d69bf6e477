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
from numpy.polynomial import chebyshev
from scipy.sparse import csr_array

from polesweep.parallel.ranks import bounds, total
from polesweep.physics.exterior import Exterior, Mirror
from polesweep.physics.model import Model
from polesweep.physics.waves import chebyshev_terms
from polesweep.problem.fenics import forms
from polesweep.support.arrays import Array, mixed_product

_MARGIN = 6  # it leaves an error of 1e-9 in the interpolant, and a grid of half the size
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


def _cell_rows(tables: tuple[Array, ...], images: list[_Image], grids: list[Array]) -> Array:
    """The integral for each cell's shape functions: (cells, shape functions, grid points)."""
    points, rise, values, slopes = tables
    signs, matrices, shifts = map(np.array, zip(*images, strict=True))
    places = np.einsum("cqx,mpx->pcqm", points, matrices) + shifts.T[:, None, None]
    rises = np.einsum("cqx,mpx->pcqm", rise, matrices)[..., None]
    (x, dx), (y, dy) = map(_cardinals, grids, places)
    x, dx = ((signs[:, None] * each).swapaxes(2, 3) for each in (x, rises[0] * dx))
    waves, gradients = x @ y, dx @ y + x @ (rises[1] * dy)  # summed over the images
    waves, gradients = (each.reshape(*points.shape[:2], -1) for each in (waves, gradients))
    return values.swapaxes(1, 2) @ gradients - slopes.swapaxes(1, 2) @ waves


def monopoles(
    model: Model, exterior: Exterior, axes: Array, wavenumber: float, basis: Array
) -> dict[str, Array]:
    """Collective. The grid, and the strengths for each basis vector, up to this wavenumber.

    ``axes`` are two orthonormal directions, or else one and a zero.
    """
    comm, images = model.mesh.comm, _images(exterior.mirrors, axes)
    points = exterior.corners.reshape(-1, model.dim)
    low, high = bounds(comm, np.vstack([points @ matrix.T + shift for _, matrix, shift in images]))
    grids = [
        middle
        + half * chebyshev.chebpts1(chebyshev_terms(wavenumber * half, _MARGIN) if half else 1)
        for middle, half in zip((low + high) / 2, (high - low) / 2, strict=True)
    ]
    cell_nodes = model.space.dofmap.list[exterior.shell]
    nodes, numbers = np.unique(cell_nodes, return_inverse=True)
    numbers = numbers.reshape(cell_nodes.shape)
    fields = np.array([forms.function(model.space, rows).x.array[nodes] for rows in basis])
    shell, count = _Shell(model, exterior), len(grids[0]) * len(grids[1])
    width = max(count, len(images) * len(grids[0]))
    step = max(1, _ENTRIES // (width * len(shell.weights)))
    strengths = np.zeros((len(basis), count), dtype=complex)
    for start in range(0, len(numbers), step):
        some = slice(start, start + step)
        rows = _cell_rows(shell.tables(some), images, grids).reshape(-1, count)
        touched, which = np.unique(numbers[some].ravel(), return_inverse=True)
        assembly = csr_array((np.ones(len(which)), (which, np.arange(len(which)))))
        strengths += mixed_product(fields[:, touched], assembly @ rows)
    shape = len(grids[0]), len(grids[1]), len(basis)
    return {
        "strengths": total(comm, strengths).T.reshape(shape),
        "along": grids[0],
        "across": grids[1],
    }
