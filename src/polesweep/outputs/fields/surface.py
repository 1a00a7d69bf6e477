"""Fields on the visible surface of a mesh, at a bounded number of vertices on rank 0."""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array

from polesweep.outputs.fields.patches import (
    Patch,
    evaluation,
    find_patches,
    lattice_order,
    lattice_points,
    simplices,
)
from polesweep.outputs.fields.welding import Welding
from polesweep.parallel.ranks import together
from polesweep.problem.fenics.forms import function
from polesweep.problem.fenics.scalars import complex_function
from polesweep.problem.fenics.versions import interpolate
from polesweep.support.arrays import Array

_MOST_PARTS = 4
_FAINT = 0.05  # of a field's largest value


class _Part:
    """A space that is not mixed, and a space of nodal values that holds its fields."""

    def __init__(self, name: str, space: Any, rows: Any) -> None:
        self.name, self._rows, self._source = name, rows, complex_function(space)
        element, mesh = space.ufl_element(), space.mesh
        self.degree = max(element.embedded_superdegree, 1)
        nodal = element.map_type == basix.MapType.identity
        nodal = nodal and not space.element.needs_dof_transformations
        nodal = nodal and element.basix_element.value_size == 1
        shape = tuple(space.value_shape)
        self.components = min(int(np.prod(shape)), 3)
        self.moves = nodal and mesh.geometry.dim > 1 and shape == (mesh.geometry.dim,)
        self.nodal = self._source
        if not nodal:
            self.nodal = complex_function(fem.functionspace(mesh, ("DG", self.degree, shape)))

    def values(self, whole: Array, cells: Array) -> Array:
        """A row for each node; they are right in ``cells`` at least."""
        self._source.x.array[:] = whole[self._rows]
        if self.nodal is not self._source:
            interpolate(self.nodal, self._source, cells)
        block = self.nodal.function_space.dofmap.index_map_bs
        return self.nodal.x.array.reshape(-1, block)[:, : self.components]

    def evaluation(self, patches: list[Patch], order: int) -> csr_array:
        space = self.nodal.function_space
        size = len(self.nodal.x.array) // space.dofmap.index_map_bs
        element = space.ufl_element().basix_element
        return evaluation(patches, order, element, space.dofmap.list, size)


def _unmixed(space: Any) -> Iterator[Any]:
    if space.ufl_element().is_mixed:
        for index in range(space.num_sub_spaces):
            yield from _unmixed(space.sub(index))
    else:
        yield space


def _parts(space: Any) -> list[_Part]:
    if not space.ufl_element().is_mixed:
        return [_Part("field", space, slice(None))]
    parts = []
    for sub in list(_unmixed(space))[:_MOST_PARTS]:
        own, rows = sub.collapse()
        name = "".join(f".sub({index})" for index in sub.component())[1:]
        parts.append(_Part(name, own, np.ravel(rows).astype(int)))
    return parts


class Surface:
    """The outside of a solid mesh, or the cells of any other. Every method is collective.

    Args:
        space: The DOLFINx function space of the fields.
        most: The most vertices to keep.
        cut: Whether to take a corner off a solid.

    Attributes:
        points: (vertices, 3) on rank 0, and empty elsewhere.
        cells: Triangles, or the segments of a 1D mesh; on rank 0.
        fields: For each part of the space, its name, and whether it can be a displacement.
        coarsened: Whether vertices were merged to keep to ``most``.
    """

    def __init__(self, space: Any, most: int, cut: bool = False) -> None:
        mesh = space.mesh
        self._space, self._comm, self._parts = space, mesh.comm, _parts(space)
        self.fields = [(part.name, part.moves) for part in self._parts]
        patches = find_patches(mesh, cut)
        order = lattice_order(mesh, patches, max(part.degree for part in self._parts), most)
        with together(self._comm):
            self._cells = np.unique(np.concatenate([p.cells for p in patches])).astype(np.int32)
            points = lattice_points(mesh, patches, order)
        self._welding = welding = Welding(mesh, points, most)
        with together(self._comm):
            self._sums = [welding.sums @ part.evaluation(patches, order) for part in self._parts]
        self.points, self.coarsened = welding.points, welding.coarsened
        self.cells = welding.cells(simplices(patches, order))

    def _sample(self, rows: Array) -> tuple[list[Array], list[float]]:
        whole = function(self._space, rows).x.array
        with together(self._comm):
            nodal = [part.values(whole, self._cells) for part in self._parts]
            own = [sums @ values for sums, values in zip(self._sums, nodal, strict=True)]
        means = [self._welding.means(sums) for sums in own]
        return means, [np.abs(values).max(initial=0) for values in nodal]

    def sample(self, rows: Array) -> list[Array]:
        """From own rows of a vector to (vertices, components) for each of `fields`, on rank 0."""
        return self._sample(rows)[0]

    def hides(self, rows: Array) -> bool:
        """Whether this vector all but vanishes on the outside of a solid."""
        if self._space.mesh.topology.dim < 3:
            return False
        means, largest = self._sample(rows)
        sizes = np.array([[np.abs(part).max(initial=0) for part in means], largest])
        self._comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        return bool((sizes[0] <= _FAINT * sizes[1]).all())


def components(space: Any) -> int:
    """How many numbers `Surface.sample` gives for each vertex."""
    parts = list(_unmixed(space))[:_MOST_PARTS]
    return sum(min(int(np.prod(part.value_shape)), 3) for part in parts)
