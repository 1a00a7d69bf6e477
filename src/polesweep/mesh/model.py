"""From what any mesh file holds to one checked mesh, in NumPy arrays."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from polesweep.errors import InputError
from polesweep.mesh.cells import CELLS, Shape, check, completed
from polesweep.mesh.groups import Group, row_labels, rows_among
from polesweep.support.arrays import Array

NODE_SET = "nodes"
# The dimension and the number of corners.
FAMILIES = {
    NODE_SET: (0, 1),
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one type, and their group if any. Elements may recur in other blocks.

    Attributes:
        kind: meshio's name of the type, with or without its count of nodes; or ``NODE_SET``.
        nodes: A row of indices into the points for each element, in VTK's order.
    """

    kind: str
    nodes: Array
    name: str | None = None
    number: int | None = None

    @property
    def family(self) -> str:
        return self.kind.rstrip("0123456789")

    @property
    def dimension(self) -> int:
        return FAMILIES[self.family][0]

    @property
    def vertices(self) -> Array:
        return np.sort(self.nodes[:, : FAMILIES[self.family][1]], axis=1)


@dataclass(frozen=True, eq=False)
class Contents:
    """What a reader found. ``notes`` are for the user, on what may be missing."""

    points: Array
    blocks: list[Block]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Model:
    shape: Shape
    order: int
    points: Array
    cells: Array
    groups: list[Group]
    notes: list[str]


def positions(ids: Array, wanted: Array, what: str) -> Array:
    """Where in ``ids``, a file's own numbers of its nodes or elements, each of ``wanted`` is."""
    missing = ~np.isin(wanted, ids)
    if missing.any():
        raise InputError(
            f"it uses {what} {wanted[missing][0]} and does not define it; export it again"
        )
    order = np.argsort(ids)
    if (np.diff(ids[order]) == 0).any():
        raise InputError(f"it gives two {what}s one number; renumber them")
    return order[np.searchsorted(ids[order], wanted)]


def by_number(kind: str, nodes: Array, numbers: Array) -> list[Block]:
    """A block for each value of the elements' ``numbers``."""
    return [Block(kind, nodes[numbers == each], number=int(each)) for each in np.unique(numbers)]


def model_of(contents: Contents) -> Model:
    blocks = [block for block in contents.blocks if len(block.nodes)]
    points = np.asarray(contents.points, dtype=float)
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(points) for block in blocks):
        raise InputError("its elements use nodes that it does not define; export it again")
    top = max((block.dimension for block in blocks), default=0)
    if top < 2:
        raise InputError(
            f"it has {'only lines, and 1D meshes are not supported' if top else 'no cells'}; mesh "
            "the surfaces or volumes, and in gmsh put them in a Physical Surface or Volume"
        )
    bodies = [block for block in blocks if block.dimension == top]
    repeated = np.concatenate([block.nodes for block in _of_one_type(bodies)])
    labels = row_labels(np.concatenate([block.vertices for block in bodies]))
    first = np.sort(np.unique(labels, return_index=True)[1])
    used, cells = np.unique(repeated[first], return_inverse=True)
    cells = cells.reshape(len(first), -1)
    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))
    points = _in_its_space(points[used], top)

    shape = CELLS[bodies[0].family]
    order = 1 if cells.shape[1] == len(shape.corners) else 2
    if not shape.is_simplex and cells.shape[1] == len(shape.corners) + len(shape.edges):
        points, cells = completed(shape, points, cells)
    if cells.shape[1] != len(shape.nodes(order)):
        raise InputError(
            f"its cells are of the type {shape.name} with {cells.shape[1]} nodes; only first and "
            "second order are supported, so mesh again with one of those"
        )
    check(shape, order, points, cells)

    indices = np.argsort(labels[first])[labels]
    ends = np.cumsum([len(block.nodes) for block in bodies])
    groups = _cell_groups(bodies, np.split(indices, ends[:-1]))
    for dimension in reversed(range(top)):
        lower = [b for b in blocks if b.dimension == dimension and b.kind != NODE_SET]
        groups += _lower_groups(lower, renumbered, cells, shape.parts(dimension))
    for block in blocks:
        if block.kind == NODE_SET:
            # Reference points and the like belong to no cell.
            nodes = np.intersect1d(renumbered[block.nodes], cells[:, : len(shape.corners)])
            groups += [Group(block.name, None, None, nodes[:, None])] if len(nodes) else []
    return Model(shape, order, points, cells, groups, contents.notes)


def _of_one_type(bodies: list[Block]) -> list[Block]:
    types = sorted({(block.family, block.nodes.shape[1]) for block in bodies})
    if any(family not in CELLS for family, _ in types):
        raise InputError(
            "it has prisms or pyramids, which are not supported; mesh with tetrahedra alone or "
            "hexahedra alone"
        )
    if len(types) > 1:
        found = ", ".join(f"{CELLS[family].name} of {count} nodes" for family, count in types)
        raise InputError(
            f"it mixes cell types ({found}); mesh with one type. In gmsh, recombine nothing, or "
            "set Mesh.SubdivisionAlgorithm"
        )
    return bodies


def _in_its_space(points: Array, top: int) -> Array:
    if not np.isfinite(points).all():
        raise InputError("a node's coordinates are NaN or infinite; export it again")
    spans = np.ptp(points, axis=0)
    if len(spans) < top:
        raise InputError(f"its cells are {top}D and its nodes only {len(spans)}D; export it again")
    if (spans[top:] > 1e-7 * spans.max()).any():
        raise InputError(
            "it is a surface in 3D, and shells are not supported. For a solid, mesh the volume "
            "and in gmsh add a Physical Volume; for a 2D problem, put it in the xy plane. A file "
            "of facet tags goes in a list, after the file of the cells"
        )
    return points[:, :top]


def _cell_groups(bodies: list[Block], indices: list[Array]) -> list[Group]:
    members = defaultdict(list)
    for block, own in zip(bodies, indices, strict=True):
        members[block.name, block.number].append(own)
    members.pop((None, None), None)
    return _in_order(
        [
            Group(*label, bodies[0].dimension, np.unique(np.concatenate(parts)))
            for label, parts in members.items()
        ]
    )


def _lower_groups(
    blocks: list[Block], renumbered: Array, cells: Array, parts: Array
) -> list[Group]:
    """Groups of one dimension, whose members must be among those ``parts`` of the cells."""

    def stray(group: Group) -> InputError:
        return InputError(
            f"the {group.shape} group {group} has elements that are not "
            f"{('vertices', 'edges', 'faces')[blocks[0].dimension]} of the cells; remove it, or "
            "join it to the body (in gmsh, embed it or use BooleanFragments) and mesh again"
        )

    members, groups = defaultdict(list), []
    for block in blocks:
        members[block.name, block.number].append(renumbered[block.vertices])
    members.pop((None, None), None)
    for label, pieces in members.items():
        if any(piece.shape[1] != parts.shape[1] or piece.min() < 0 for piece in pieces):
            raise stray(Group(*label, blocks[0].dimension, pieces[0]))
        rows = np.concatenate(pieces)
        rows = rows[np.unique(row_labels(rows), return_index=True)[1]]
        groups.append(Group(*label, blocks[0].dimension, rows))
    if groups:
        rows = np.concatenate([group.members for group in groups])
        possible = cells[:, parts].reshape(-1, parts.shape[1])
        found = rows_among(rows, np.sort(possible[np.isin(possible, rows).all(axis=1)], axis=1))
        if not found.all():
            ends = np.cumsum([len(group.members) for group in groups])
            raise stray(groups[np.searchsorted(ends, found.argmin(), side="right")])
    return _in_order(groups)


def _in_order(groups: list[Group]) -> list[Group]:
    return sorted(groups, key=lambda group: (group.number or 0, group.name or ""))
