"""Element matrices between a Lagrange space and that of one degree higher, for batches of cells."""

from collections.abc import Iterator
from typing import Any

import basix
import numpy as np
from dolfinx import fem, la

from polesweep.analysis.discretization.coefficients import GRADIENT
from polesweep.problem.fenics.versions import cell_nodes
from polesweep.support.arrays import Array

_BATCH = 2**19  # numbers in the largest array of a batch of cells, so that it stays in the cache
# A mesh of few boxes may have one across the body. By symmetry, the next degree may then add
# nothing to a mode, as to the warping of a twisted bar. So it gets two more, while its fine
# unknowns times its degree stay below this number, which keeps the work small.
_SMALL = 9000


def is_simplex(mesh: Any) -> bool:
    return len(basix.geometry(mesh.basix_cell())) == mesh.topology.dim + 1


def _inverted(jacobians: Array) -> tuple[Array, Array]:
    """The inverses and the determinants. LAPACK is slow on matrices as small as these."""
    if jacobians.shape[-1] != 3:
        return np.linalg.inv(jacobians), np.linalg.det(jacobians)
    rows = jacobians.reshape(-1, 3, 3).transpose(1, 2, 0).copy()
    following, last = [1, 2, 0], [2, 0, 1]
    first, second = rows[following], rows[last]
    cofactors = first[:, following] * second[:, last] - first[:, last] * second[:, following]
    determinants = (rows[0] * cofactors[0]).sum(axis=0)
    inverses = (cofactors / determinants).T.reshape(jacobians.shape)
    return np.ascontiguousarray(inverses), determinants.reshape(jacobians.shape[:-2])


class Elements:
    """The ``coarse`` space is the problem's, and the ``fine`` one has a higher degree.

    Attributes:
        prolongation: The values of a cell's coarse basis functions at its fine nodes.
        points: Those of the quadrature rule, in the reference cell.
        count: How many cells this rank owns.
    """

    def __init__(self, space: Any) -> None:
        """Collective."""
        self.mesh, self.coarse, self.components = space.mesh, space, space.dofmap.bs
        self.degree = space.ufl_element().degree
        cells = self.mesh.topology.index_map(self.mesh.topology.dim).size_global
        work = cells * self.components * (self.degree + 2) ** self.mesh.topology.dim * self.degree
        higher = self.degree + (1 if is_simplex(self.mesh) or work > _SMALL else 2)
        self.fine = fem.functionspace(self.mesh, ("Lagrange", higher, space.value_shape))
        self.count = self.mesh.topology.index_map(self.mesh.topology.dim).size_local
        exactness = 2 * higher - 2 * is_simplex(self.mesh)  # for the stiffness of a straight cell
        self.points, self._weights = basix.make_quadrature(self.mesh.basix_cell(), exactness)
        points = self.points
        coarse, fine = (each.element.basix_element for each in (space, self.fine))
        self.prolongation = coarse.tabulate(0, fine.points)[0, :, :, 0]
        self.coarse_table, self.fine_table = (e.tabulate(1, points)[..., 0] for e in (coarse, fine))
        geometry = self.mesh.ufl_domain().ufl_coordinate_element().basix_element
        is_affine = self.mesh.ufl_domain().is_piecewise_linear_simplex_domain()
        self._geometry = geometry.tabulate(1, points[:1] if is_affine else points)[1:, :, :, 0]

    def batches(self, width: int, cells: Array) -> Iterator[Array]:
        """The ``cells``, which have ``width`` columns of data at each of their fine unknowns."""
        each = self.components * max(
            self.components * self.coarse_table.size, len(self.prolongation) * width
        )
        size = max(_BATCH // each, 8)
        return (cells[start : start + size] for start in range(0, len(cells), size))

    def nodes(self, cells: Array) -> Array:
        """Those of the geometry: (cells, nodes, dimension). The vertices come first."""
        return self.mesh.geometry.x[cell_nodes(self.mesh)[cells], : self.mesh.geometry.dim]

    def maps(self, cells: Array) -> tuple[Array, Array]:
        """At each quadrature point, ``dX_r / dx_s`` as (s, r), and the weight of the integral."""
        slopes = self._geometry.transpose(1, 0, 2)
        jacobians = slopes.reshape(-1, slopes.shape[-1]) @ self.nodes(cells)
        inverses, determinants = _inverted(jacobians.reshape(len(cells), *slopes.shape[:2], -1))
        return inverses, np.abs(determinants) * self._weights

    def spread(self, rows: Array) -> Array:
        """Collective. From (fields, own coarse unknowns) to (nodes, components fields)."""
        block = self.components * len(rows)
        vector = la.vector(self.coarse.dofmap.index_map, block, rows.dtype)
        vector.array[: rows.size].reshape(-1, len(rows))[:] = rows.T
        vector.scatter_forward()
        return vector.array.reshape(-1, block)

    def summed(self, block: int, dtype: Any = np.float64) -> Any:
        """A vector with ``block`` numbers at each fine node, for sums over cells."""
        return la.vector(self.fine.dofmap.index_map, block, dtype)


def pulled_back(tensors: Array, maps: tuple[Array, Array], test: slice, trial: slice) -> Array:
    """Coefficients for derivatives in the reference cell, times the quadrature weights.

    They are of shape (cells, points or 1, a, r, b, s), and become (points, r, cells, a, b, s).
    """
    inverses, weights = maps
    for block in (trial, test):
        cells, points, *rest = tensors.shape
        if block == GRADIENT:
            tensors = tensors.reshape(cells, points, -1, rest[-1]) @ inverses
        tensors = tensors.reshape(cells, -1, *rest).swapaxes(3, 5)
    return np.multiply(
        tensors.transpose(1, 3, 0, 2, 4, 5), weights.T[:, None, :, None, None, None], order="C"
    )


def matrices(pulled: Array, test: Array, trial: Array) -> Array:
    """Element matrices (cells, i a, j b), from tables of shape (derivatives, points, functions)."""
    points, width, cells, size = pulled.shape[:4]
    partial = pulled.reshape(points, -1, len(trial)) @ trial.transpose(1, 0, 2)
    found = test.transpose(2, 1, 0).reshape(-1, points * width) @ partial.reshape(
        points * width, -1
    )
    found = found.reshape(-1, cells, size, size, trial.shape[2]).transpose(1, 0, 2, 4, 3)
    return found.reshape(cells, test.shape[2] * size, -1)


def complete(vector: Any) -> Array:
    """Collective. Adds up the ranks' sums, and gives a row for each node, ghosts too."""
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array.reshape(-1, vector.block_size)
