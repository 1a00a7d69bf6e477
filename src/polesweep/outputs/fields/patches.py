"""The faces of a mesh that can be seen, each covered with a lattice of points."""

from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.ranks import bounds
from polesweep.problem.fenics.versions import cell_nodes
from polesweep.support.arrays import Array

# Where a cut begins, as a share of each side. It is off the middle, where many modes have a node.
_CUT = 0.42


@dataclass(frozen=True)
class Patch:
    """The same face of each of ``cells``; below three dimensions, the cells themselves."""

    cells: Array
    corners: Array  # in the reference cell

    def lattice(self, order: int) -> tuple[Array, Array]:
        """Points in the reference cell, ``order`` steps a side, and their triangles or segments."""
        origin, steps = self.corners[0], (self.corners[1:3] - self.corners[0]) / order
        line = np.arange(order + 1)
        if len(steps) == 1:
            return origin + line[:, None] * steps, np.column_stack([line[:-1], line[1:]])
        places = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
        first = np.flatnonzero((places < order).all(axis=1))[:, None]
        row = order + 1
        triangles = np.vstack([first + np.array(t) for t in ([0, row, 1], [1, row, row + 1])])
        inside = (places.sum(axis=1) <= order) | (len(self.corners) == 4)
        triangles = triangles[inside[triangles].all(axis=1)]
        return origin + places[inside] @ steps, (np.cumsum(inside) - 1)[triangles]


def find_patches(mesh: Any, cut: bool) -> list[Patch]:
    """This rank's. With ``cut``, a solid loses a corner, to show its inside. Collective."""
    topology, kind = mesh.topology, mesh.basix_cell()
    corners, owned = basix.geometry(kind), topology.index_map(topology.dim).size_local
    if topology.dim < 3:
        return [Patch(np.arange(owned), corners)]
    topology.create_connectivity(2, 3)
    topology.create_connectivity(3, 2)
    faces = basix.topology(kind)[2]
    facets = topology.connectivity(3, 2).array.reshape(-1, len(faces))
    kept = np.ones(len(facets), dtype=bool)
    if cut:
        low, high = bounds(mesh.comm, mesh.geometry.x)
        centers = mesh.geometry.x[cell_nodes(mesh)].mean(axis=1)
        kept = (centers < low + _CUT * (high - low)).any(axis=1)
    count = facets.max(initial=-1) + 1
    # A facet between two ranks has a second cell, even if this rank does not hold it.
    shared = np.bincount(facets.ravel(), minlength=count) == 1
    shared &= np.isin(np.arange(count), topology.interprocess_facets())
    seen = (np.bincount(facets[kept].ravel(), minlength=count) == 1) & (cut | ~shared)
    shown = (seen[facets] & kept[:, None])[:owned]
    return [Patch(np.flatnonzero(shown[:, i]), corners[face]) for i, face in enumerate(faces)]


def _shape(mesh: Any) -> Any:
    """The element of the geometry."""
    return mesh.ufl_domain().ufl_coordinate_element().basix_element


def lattice_order(mesh: Any, patches: list[Patch], degree: int, most: int) -> int:
    """Steps along a face's side: enough to show its curvature, if there is room. Collective."""
    degree = max(degree, _shape(mesh).degree)
    faces = mesh.comm.allreduce(sum(len(patch.cells) for patch in patches))
    vertices = max(faces, 1) / (2 if len(patches[0].corners) == 3 else 1)
    room = (most / vertices) ** (1 / min(mesh.topology.dim, 2))
    ample = min(2 * degree, 0.6 * room) if degree > 1 else 1
    return int(max(1, min(degree, 0.95 * room), ample))


def lattice_points(mesh: Any, patches: list[Patch], order: int) -> Array:
    """Their coordinates, in the order of the rows of `evaluation`."""
    nodes = mesh.geometry.x
    return evaluation(patches, order, _shape(mesh), cell_nodes(mesh), len(nodes)) @ nodes


def simplices(patches: list[Patch], order: int) -> Array:
    """The triangles or segments of all the lattices, as numbers of the rows of `evaluation`."""
    blocks, start = [], 0
    for patch in patches:
        points, pattern = patch.lattice(order)
        firsts = start + len(points) * np.arange(len(patch.cells))
        blocks.append((firsts[:, None, None] + pattern).reshape(-1, pattern.shape[1]))
        start += len(points) * len(patch.cells)
    return np.vstack(blocks)


def evaluation(patches: list[Patch], order: int, element: Any, dofs: Array, size: int) -> csr_array:
    """From the ``size`` nodal values of a scalar element to its values at the lattices' points."""
    values, columns, lengths = [], [], []
    for patch in patches:
        table = element.tabulate(0, patch.lattice(order)[0])[0, :, :, 0]
        used = np.abs(table) > 1e-12
        values.append(np.tile(table[used], len(patch.cells)))
        columns.append(dofs[patch.cells][:, np.nonzero(used)[1]].ravel())
        lengths.append(np.tile(used.sum(axis=1), len(patch.cells)))
    starts = np.append(0, np.cumsum(np.concatenate(lengths)))
    entries = np.concatenate(values), np.concatenate(columns), starts
    return csr_array(entries, shape=(len(starts) - 1, size))
