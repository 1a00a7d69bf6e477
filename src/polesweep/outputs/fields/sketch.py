"""Parts of a mesh as triangles, segments and a few points, for a picture of the model."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import basix
import numpy as np
from dolfinx import la

from polesweep.outputs.fields.patches import Patch, lattice_order, lattice_points, simplices
from polesweep.outputs.fields.welding import Welding
from polesweep.outputs.report.model import Part, Sketch
from polesweep.parallel.ranks import total
from polesweep.problem.fenics.versions import cell_nodes
from polesweep.support.arrays import Array

_MOST_VERTICES = 8_000  # with their triangles and edges, these take 0.3 MB of the page
_ANCHORS = 12  # more arrows would hide the face that they stand on
_CANDIDATES = 400  # of each rank, among which the anchors are chosen
_SIDES = {3: [[0, 1], [0, 2], [1, 2]], 4: [[0, 1], [0, 2], [1, 3], [2, 3]]}  # by a face's corners


@dataclass(frozen=True)
class Selection:
    """Entities of one dimension, by their local indices, ghosts included."""

    dimension: int
    indices: Array
    drawn: bool = True  # if not, it gets anchors alone


def _entities_of_cells(mesh: Any, dimension: int) -> Array:
    """A row for each of this rank's own cells. Collective."""
    topology = mesh.topology
    owned = topology.index_map(topology.dim).size_local
    if dimension == topology.dim:
        return np.arange(owned)[:, None]
    topology.create_connectivity(topology.dim, dimension)
    width = len(basix.topology(mesh.basix_cell())[dimension])
    return topology.connectivity(topology.dim, dimension).array.reshape(-1, width)[:owned]


def _patches(mesh: Any, dimension: int, indices: Array) -> list[Patch]:
    """An entity is in one for each own cell that it belongs to. Collective."""
    kind = mesh.basix_cell()
    chosen = np.isin(_entities_of_cells(mesh, dimension), indices)
    return [
        Patch(np.flatnonzero(chosen[:, i]), basix.geometry(kind)[corners])
        for i, corners in enumerate(basix.topology(kind)[dimension])
    ]


def _hull(mesh: Any, cells: Array) -> Array:
    """The facets that belong to exactly one of these cells of a solid. Collective."""
    facets = _entities_of_cells(mesh, 2)
    counts = la.vector(mesh.topology.index_map(2))
    np.add.at(counts.array, facets[cells[cells < len(facets)]].ravel(), 1)
    counts.scatter_reverse(la.InsertMode.add)
    counts.scatter_forward()
    return np.flatnonzero(counts.array == 1)


def _visible(mesh: Any, selections: list[Selection]) -> tuple[list[list[Patch]], Array]:
    """Collective. Each one's faces or edges that no earlier one has, and whether it lost any."""
    taken: dict[int, Any] = {1: [], 2: []}
    found, covered = [], []
    for selection in selections:
        dimension, indices = selection.dimension, selection.indices
        if dimension == 3:
            dimension, indices = 2, _hull(mesh, indices)
        if dimension == 0 or not selection.drawn:
            dimension, indices = 1, indices[:0]
        free = np.setdiff1d(indices, taken[dimension])
        found.append(_patches(mesh, dimension, free))
        covered.append(selection.dimension == 0 or len(free) < len(np.unique(indices)))
        taken[dimension] = np.union1d(taken[dimension], indices)
    return found, total(mesh.comm, np.array(covered, dtype=int)) > 0


def _candidates(mesh: Any, selection: Selection) -> Array:
    """Rows of an entity's midpoint and, for a facet, its unit normal into the cell. Collective."""
    kind, dimension = mesh.basix_cell(), selection.dimension
    chosen = np.argwhere(np.isin(_entities_of_cells(mesh, dimension), selection.indices))
    cells, entities = chosen[:: len(chosen) // _CANDIDATES + 1].T
    # The first nodes of a cell are its vertices.
    vertices = mesh.geometry.x[cell_nodes(mesh)[cells, : len(basix.geometry(kind))]]
    own = np.array(basix.topology(kind)[dimension])[entities]
    corners = vertices[np.arange(len(cells))[:, None], own]
    middles = corners.mean(axis=1)
    if dimension != mesh.topology.dim - 1:
        return np.hstack([middles, 0 * middles])
    tangents = np.linalg.qr((corners[:, 1 : dimension + 1] - corners[:, :1]).swapaxes(1, 2))[0]
    inward = vertices.mean(axis=1) - middles
    inward -= np.einsum("cit,cjt,cj->ci", tangents, tangents, inward)
    return np.hstack([middles, inward / np.linalg.norm(inward, axis=1, keepdims=True)])


def _spread(rows: Array) -> Array:
    """The row nearest to the centroid, and then always that farthest from those already chosen."""
    if not len(rows):
        return rows
    points = rows[:, :3]
    chosen = [np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    gaps = np.linalg.norm(points - points[chosen[0]], axis=1)
    while len(chosen) < _ANCHORS and gaps.any():
        chosen.append(gaps.argmax())
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return rows[chosen]


def sketch(mesh: Any, selections: list[Selection]) -> Sketch:
    """Collective; only rank 0's result holds anything. The mesh has two or three dimensions.

    Each face is drawn once, for the first selection that has it, so those that cover the body
    come last. Cells of a solid are drawn as their hull.
    """
    groups, covered = _visible(mesh, selections)
    faces = [patch for patches in groups for patch in patches if len(patch.corners) > 2]
    order = lattice_order(mesh, faces, 1, _MOST_VERTICES)
    groups.append(
        [Patch(p.cells, p.corners[side]) for p in faces for side in _SIDES[len(p.corners)]]
    )
    points = [lattice_points(mesh, patches, order) for patches in groups]
    welding = Welding(mesh, np.vstack(points), _MOST_VERTICES)
    *cells, edges = (
        welding.cells(start + simplices(patches, order))
        for patches, start in zip(groups, accumulate(map(len, points), initial=0), strict=False)
    )
    parts = []
    for selection, own, dotted in zip(selections, cells, covered.tolist(), strict=True):
        rows = _candidates(mesh, selection)
        rows = _spread(np.vstack(mesh.comm.gather(rows) or [rows[:0]]))
        parts.append(Part(own, rows[:, :3], rows[:, 3:], dotted))
    return Sketch(welding.points, parts, None if welding.coarsened else edges)
