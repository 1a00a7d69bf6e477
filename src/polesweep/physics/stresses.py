"""The stress of many displacement fields, at the same points of many cells."""

from typing import Any

import basix
import numpy as np

from polesweep.problem.fenics import forms
from polesweep.problem.fenics.versions import cell_nodes
from polesweep.support.arrays import Array

_ZERO = 1e-12  # a coordinate below this share of its cell's is a rounding error, and shown as 0


def hooke(lame: float, shear: float, dim: int, plane: str | None) -> Array:
    """``C`` of ``stress_ij = C_ijkl du_k/dx_l``. The stress is 3 by 3, in a plane too."""
    eye = np.eye(3)
    normal = np.diag([1.0, 1.0, plane != "stress"])
    turned = np.einsum("ik,jl->ijkl", eye, eye) + np.einsum("il,jk->ijkl", eye, eye)
    return (lame * np.multiply.outer(normal, eye) + shear * turned)[..., :dim, :dim]


def deviator(stress: Array, dim: int) -> Array:
    """Components whose squares add up to that of the von Mises stress, for the first two axes.

    They are the deviator's, in an orthonormal basis and times ``sqrt(3 / 2)``. In a plane two of
    the five vanish.
    """
    xx, yy, zz = (stress[axis, axis] for axis in range(3))
    shears = [stress[pair] for pair in [(0, 1), (1, 2), (0, 2)][: 1 if dim == 2 else 3]]
    return np.array([(xx + yy) / 2 - zz, *np.sqrt(3) * np.array([(xx - yy) / 2, *shears])])


def sampling_points(mesh: Any, degree: int) -> Array:
    """Where the largest stress of a cell is looked for, in the reference cell.

    They are the evenly spaced nodes of the stress's own degree. Up to degree 2 on a straight
    simplex the stress is linear, so a norm of it is largest at a vertex.
    """
    cell = mesh.basix_cell()
    corners = np.asarray(basix.geometry(cell))
    order = degree - (len(corners) == mesh.topology.dim + 1)
    if order == 0 and mesh.ufl_domain().is_piecewise_linear_simplex_domain():
        return corners.mean(axis=0, keepdims=True)
    return np.asarray(basix.create_lattice(cell, max(order, 1), basix.LatticeType.equispaced, True))


class Gradients:
    """Those of the vector ``fields`` (count, own rows), at points of the reference cell."""

    def __init__(self, space: Any, points: Array, fields: Array) -> None:
        """Collective. The fields are not copied."""
        self._space, self._fields, self._dim = space, fields, space.mesh.geometry.dim
        geometry = space.mesh.ufl_domain().ufl_coordinate_element().basix_element
        self._geometry = geometry.tabulate(1, points)[..., 0].swapaxes(0, 1)
        self._slopes = space.element.basix_element.tabulate(1, points)[1:, ..., 0].swapaxes(0, 1)
        ghosts = [forms.function(space, rows).x.array[len(rows) :].copy() for rows in fields]
        self._ghosts = np.array(ghosts if np.iscomplexobj(fields) else np.real(ghosts))
        # The most entries that a cell takes in `mapped`, for a caller that bounds its memory.
        rows, values = self._slopes.shape[-1] * self._dim, len(points) * self._dim**2
        self.width = (rows + values) * len(fields) + rows * values

    def _nodes(self, cells: Array) -> Array:
        mesh = self._space.mesh
        return mesh.geometry.x[cell_nodes(mesh)[cells], : self._dim]

    def places(self, cells: Array) -> Array:
        """The points' coordinates: (cells, points, dimension)."""
        places = self._geometry[:, 0] @ (nodes := self._nodes(cells))
        return np.where(
            np.abs(places) < _ZERO * np.abs(nodes).max(axis=(1, 2), keepdims=True), 0, places
        )

    def mapped(self, cells: Array, tensors: Array) -> Array:
        """``T_ckl du_k/dx_l``, with a ``T`` for each cell: (cells, points, c, fields)."""
        dim, (count, owned) = self._dim, self._fields.shape
        rows = self._space.dofmap.list[cells][:, None] * dim + np.arange(dim)[:, None]
        values, mine = np.empty((*rows.shape, count), self._fields.dtype), rows < owned
        values[mine] = self._fields.T[rows[mine]]
        values[~mine] = self._ghosts.T[rows[~mine] - owned]
        slopes = np.linalg.inv(self._geometry[:, 1:] @ self._nodes(cells)[:, None]) @ self._slopes
        weights = tensors.reshape(len(cells), 1, -1, dim) @ slopes
        products = weights.reshape(len(cells), -1, rows[0].size) @ values.reshape(
            len(cells), -1, count
        )
        return products.reshape(len(cells), len(self._slopes), -1, count)
