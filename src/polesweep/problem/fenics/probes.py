"""The value of a finite element field at a point, as an output or a point load."""

from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
from dolfinx import fem, geometry, la

from polesweep.errors import InputError
from polesweep.parallel.ranks import bounds, from_each
from polesweep.parallel.stack import lasting, petsc, petsc_is_real
from polesweep.problem.fenics.naming import cell_numbers
from polesweep.problem.fenics.versions import cell_nodes, pull_back
from polesweep.problem.own_rows import OwnRows
from polesweep.support.arrays import Array, numbers

# A point on a curved surface lies a little outside its mesh. This much, in cells, is let through.
_REACH = 0.05


def probe(space: Any, point: Any, component: int | None = None) -> Any:
    """The output that is a field's value at a point; as a load, a unit point source. Collective.

    It is a PETSc vector. Probes can be added, and multiplied by real or complex numbers.

    Args:
        space: The DOLFINx function space of the problem.
        point: In the mesh's own coordinates; it may lie on the boundary.
        component: Which one, counted from 0, if the field is a vector. In a mixed space the count
            runs on through the parts.

    Returns:
        The vector.

    Raises:
        InputError: The point is outside the mesh, or the component is missing or too high.
    """
    if not isinstance(space, fem.FunctionSpace) or len(space.component()):
        raise InputError(
            "a probe needs the problem's whole function space, and picks a part of it by component"
        )
    components = _components(space)
    if component is None and components == 1:
        component = 0
    if not isinstance(component, int | np.integer) or not 0 <= component < components:
        raise InputError(
            f"the field has {components} components; give one from 0 to "
            f"{components - 1}, not {component!r}"
        )
    return _as_vector(space, Place.of(space.mesh, point).values(space, component))


def _as_vector(space: Any, rows: Array) -> Any:
    """Collective."""
    if petsc() is None:
        return OwnRows(rows)
    if petsc_is_real():
        from polesweep.problem.fenics.real_vector import RealVector

        vector, rows = RealVector(), rows.real.copy()
    else:
        vector = petsc().Vec()
    return vector.createWithArray(rows, (len(rows), None), comm=lasting(space.mesh.comm))


def _components(space: Any) -> int:
    return int(np.prod(space.value_shape))


@dataclass(frozen=True)
class Place:
    """A point in a mesh. One rank has its cell. Every method is collective, and gives own rows."""

    point: Array
    cell: int | None
    reference: Array  # the point in the reference cell

    @classmethod
    def of(cls, mesh: Any, point: Any) -> "Place":
        """Of several cells it takes the first in the input mesh.

        A field that jumps at the point then has the same value on any number of ranks.
        """
        where, x, dim = numbers(point, "the point"), mesh.geometry.x, mesh.geometry.dim
        if where.shape not in [(dim,), (3,)] or np.iscomplexobj(where):
            raise InputError(f"a point needs {dim} real coordinates, not {point!r}")
        where = np.pad(where, (0, 3 - len(where)))
        offers, order = [(np.inf, 0, -1, where)], cell_numbers(mesh)
        for cell in _cells_near(mesh, where):
            nodes = x[cell_nodes(mesh)[cell], :dim]
            try:
                reference = pull_back(mesh, where[None, :dim], nodes)
            except RuntimeError:  # Newton's method fails far outside a curved cell
                continue
            offers.append((_outside(mesh, reference[0]), order[cell], cell, reference[0]))
        mine = min(offers, key=lambda offer: offer[:2])
        best = min(from_each(mesh.comm, mine[:2]))
        if best[0] > _REACH:
            low, high = bounds(mesh.comm, x)
            raise InputError(
                f"the point {_text(where[: max(dim, len(point))])} is outside the mesh, which lies "
                f"between {_text(low[:dim])} and {_text(high[:dim])}; check it and the units"
            )
        return cls(where, int(mine[2]) if mine[:2] == best else None, mine[3])

    def _spread(self, space: Any, weights: Array | None) -> Array:
        vector = la.vector(space.dofmap.index_map, space.dofmap.index_map_bs, np.complex128)
        block = space.dofmap.bs
        if self.cell is not None:
            dofs = space.dofmap.cell_dofs(self.cell)[:, None] * block + np.arange(block)
            vector.array[dofs.ravel()] = np.ravel(weights)  # type: ignore[arg-type]
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: space.dofmap.index_map.size_local * space.dofmap.index_map_bs].copy()

    def values(self, space: Any, component: int) -> Array:
        """The weights that give one component of a field in any space."""
        whole = part = fem.Function(space)
        while part.function_space.ufl_element().is_mixed:
            for index in range(part.function_space.num_sub_spaces):
                if component < (count := _components(part.function_space.sub(index))):
                    break
                component -= count
            part = part.sub(index)
        weights, block = [], space.dofmap.bs
        if self.cell is not None:
            cell = np.array([self.cell], dtype=np.int32)
            for dof in (space.dofmap.cell_dofs(self.cell)[:, None] * block + range(block)).ravel():
                whole.x.array[dof] = 1
                weights.append(part.eval(self.point, cell).ravel()[component])
                whole.x.array[dof] = 0
        # On a held boundary, rounding errors alone would otherwise pass for a load.
        sizes = np.abs(weights)
        return self._spread(space, np.where(sizes > 1e-10 * sizes.max(initial=0), weights, 0))

    def gradients(self, space: Any, tensor: Array) -> Array:
        """The weights that give ``tensor : grad u``, for a vector of Lagrange elements."""
        if self.cell is None:
            return self._spread(space, None)
        mesh, at = space.mesh, self.reference[None]
        shape = mesh.ufl_domain().ufl_coordinate_element().basix_element.tabulate(1, at)
        nodes = mesh.geometry.x[cell_nodes(mesh)[self.cell], : mesh.geometry.dim]
        slopes = space.element.basix_element.tabulate(1, at)[1:, 0, :, 0]
        return self._spread(space, (tensor @ np.linalg.solve(shape[1:, 0, :, 0] @ nodes, slopes)).T)


def _cells_near(mesh: Any, point: Array) -> Array:
    dim = mesh.topology.dim
    nodes = cell_nodes(mesh)[: mesh.topology.index_map(dim).size_local]
    corners = mesh.geometry.x.T.take(nodes.T, axis=1)  # with the cells last, NumPy is far quicker
    low, high = corners.min(axis=1).T, corners.max(axis=1).T
    margin = 4 * _REACH * (high - low).max(axis=1, keepdims=True)
    margin = np.where(np.arange(3) < mesh.geometry.dim, margin, 1e-9 * margin)
    near = np.flatnonzero(((low - margin <= point) & (point <= high + margin)).all(axis=1))
    if dim == mesh.geometry.dim:
        return near
    # On a surface in space, pulling back projects the point, however far off it is.
    points = np.tile(point, (len(near), 1))
    gaps = geometry.squared_distance(mesh, dim, near.astype(np.int32), points)
    return near[gaps <= (margin[near, 0] / 4) ** 2]


def _outside(mesh: Any, reference: Array) -> float:
    """How far outside the reference cell a point is; 0 inside, and on its boundary."""
    simplex = len(basix.geometry(mesh.basix_cell())) == len(reference) + 1
    beyond = (reference.sum() if simplex else reference.max()) - 1
    return round(float(max(0, -reference.min(), beyond)), 8)


def _text(point: Array) -> str:
    return f"({', '.join(f'{value:.6g}' for value in point)})"
