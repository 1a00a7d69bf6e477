"""Fields on the visible surface of a mesh, at a bounded number of vertices on rank 0.

A vertex is the mean of the sample points in one box of a grid, and its value is the mean of theirs.
Tiny boxes only join the faces to each other; larger ones coarsen the surface.
"""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array

from polesweep.outputs.fields.patches import Patch, evaluation, find_patches, simplices
from polesweep.parallel.ranks import bounds, together
from polesweep.problem.fenics.forms import function
from polesweep.problem.fenics.scalars import complex_function
from polesweep.problem.fenics.versions import cell_nodes, interpolate
from polesweep.support.arrays import Array

_FINEST = 2**20  # boxes along the longest side; three such numbers fit one integer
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


def _order(mesh: Any, patches: list[Patch], degree: int, most: int) -> int:
    """Steps along a face's side: enough to show its curvature, if there is room. Collective."""
    faces = mesh.comm.allreduce(sum(len(patch.cells) for patch in patches))
    vertices = max(faces, 1) / (2 if len(patches[0].corners) == 3 else 1)
    room = (most / vertices) ** (1 / min(mesh.topology.dim, 2))
    ample = min(2 * degree, 0.6 * room) if degree > 1 else 1
    return int(max(1, min(degree, 0.95 * room), ample))


def _boxes(points: Array, low: Array, width: float) -> Array:
    # The shift keeps a regular mesh's points off the walls of the boxes.
    places = ((points - low) / width + 0.381966).astype(np.int64)
    return (places[:, 0] << 42) | (places[:, 1] << 21) | places[:, 2]


def _clusters(mesh: Any, points: Array, most: int) -> tuple[Array, Array, bool]:
    """The boxes in use, each point's among them, and whether they coarsen. Collective."""
    low, high = bounds(mesh.comm, points)
    side = (high - low).max()
    boxes, firsts, joined = np.unique(
        _boxes(points, low, side / _FINEST), return_index=True, return_inverse=True
    )
    if mesh.comm.allreduce(len(boxes)) <= most:
        return boxes, joined, False
    dimension = min(mesh.topology.dim, 2)
    width = side / (8 * most ** (1 / dimension))
    while True:
        boxes, merged = np.unique(_boxes(points[firsts], low, width), return_inverse=True)
        count = mesh.comm.allreduce(len(boxes))
        if count <= most or width > side:
            return boxes, merged[joined], True
        width *= max(1.05, (count / most) ** (1 / dimension))


def _distinct(cells: Array) -> Array:
    """Without those that have collapsed, or that repeat another."""
    cells = np.sort(cells, axis=1)
    cells = cells[(np.diff(cells, axis=1) > 0).all(axis=1)]
    keys = cells @ (cells.max(initial=0) + 1) ** np.arange(cells.shape[1])
    return cells[np.unique(keys, return_index=True)[1]]


def _summing(groups: Array, count: int) -> csr_array:
    entries = np.ones(len(groups)), (groups, np.arange(len(groups)))
    return csr_array(entries, shape=(count, len(groups)))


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
        mesh, geometry = space.mesh, space.mesh.geometry
        self._space, self._comm, self._parts = space, mesh.comm, _parts(space)
        self.fields = [(part.name, part.moves) for part in self._parts]
        shape = mesh.ufl_domain().ufl_coordinate_element().basix_element
        patches = find_patches(mesh, cut)
        order = _order(mesh, patches, max(shape.degree, *(p.degree for p in self._parts)), most)
        with together(self._comm):
            self._cells = np.unique(np.concatenate([p.cells for p in patches])).astype(np.int32)
            placing = evaluation(patches, order, shape, cell_nodes(mesh), len(geometry.x))
            points = placing @ geometry.x
        boxes, members, self.coarsened = _clusters(mesh, points, most)
        with together(self._comm):
            sums = _summing(members, len(boxes))
            self._sums = [sums @ part.evaluation(patches, order) for part in self._parts]
            cells = _distinct(members[simplices(patches, order)])
            own = boxes, sums.sum(axis=1), sums @ points, boxes[cells]
        shares = self._comm.gather(own) or [[part[:0] for part in own]]
        with together(self._comm):
            boxes, counts, points, cells = map(np.concatenate, zip(*shares, strict=True))
            boxes, members = np.unique(boxes, return_inverse=True)
            sums = _summing(members, len(boxes))
            self._means = csr_array(sums.multiply(1 / (sums @ counts)[:, None]))
            self.points: Array = self._means @ points
            self.cells = _distinct(np.searchsorted(boxes, cells))

    def _sample(self, rows: Array) -> tuple[list[Array], list[float]]:
        whole = function(self._space, rows).x.array
        with together(self._comm):
            nodal = [part.values(whole, self._cells) for part in self._parts]
            own = [sums @ values for sums, values in zip(self._sums, nodal, strict=True)]
        shares = self._comm.gather(own) or [[part[:0] for part in own]]
        means = [self._means @ np.concatenate(part) for part in zip(*shares, strict=True)]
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
