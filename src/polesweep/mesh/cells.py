"""The shapes of cells, with their nodes in VTK's order, and the checks that they are sound."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from polesweep.errors import InputError
from polesweep.mesh.groups import row_labels
from polesweep.support.arrays import Array


def _rows(digits: str) -> Array:
    return np.array([[int(digit) for digit in word] for word in digits.split()])


@dataclass(frozen=True, eq=False)
class Shape:
    """``corners`` are reference coordinates; ``edges`` and ``facets`` list corners."""

    name: str  # as in DOLFINx
    corners: Array
    edges: Array
    facets: Array

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1])

    @property
    def is_simplex(self) -> bool:
        return len(self.corners) == self.dimension + 1

    def parts(self, dimension: int) -> Array:
        """The corners of each vertex, edge or face."""
        return [np.arange(len(self.corners))[:, None], self.edges, self.facets][dimension]

    def nodes(self, order: int) -> list[Array]:
        """For each node, the corners that it lies midway between."""
        nodes = list(self.parts(0))
        if order == 2:
            nodes += list(self.edges)
        if order == 2 and not self.is_simplex:
            nodes += [*(self.facets if self.dimension == 3 else []), np.arange(len(self.corners))]
        return nodes


# By meshio's names. Facet i of a simplex lies opposite corner i.
CELLS = {
    "triangle": Shape("triangle", *map(_rows, ["00 10 01", "01 12 20", "12 02 01"])),
    "quad": Shape("quadrilateral", *map(_rows, ["00 10 11 01", "01 12 23 30", "01 12 23 30"])),
    "tetra": Shape(
        "tetrahedron", *map(_rows, ["000 100 010 001", "01 12 20 03 13 23", "123 023 013 012"])
    ),
    "hexahedron": Shape(
        "hexahedron",
        _rows("000 100 110 010 001 101 111 011"),
        _rows("01 12 23 30 45 56 67 74 04 15 26 37"),
        _rows("0374 1265 0154 3267 0123 4567"),
    ),
}


def completed(shape: Shape, points: Array, cells: Array) -> tuple[Array, Array]:
    """Points and cells with the nodes that 8-node quadrilaterals and 20-node hexahedra lack.

    The new nodes lie where the serendipity map puts them, so the geometry stays exactly as it is.
    """
    corners = len(shape.corners)
    for middles in (shape.facets, np.arange(corners)[None])[3 - shape.dimension :]:
        places = []
        for middle in middles:
            edges = corners + np.flatnonzero(np.isin(shape.edges, middle).all(axis=1))
            weight = 1 / 2 if len(middle) == 4 else 1 / 4
            places.append(
                weight * points[cells[:, edges]].sum(axis=1)
                - points[cells[:, middle]].sum(axis=1) / 4
            )
        labels = row_labels(np.sort(cells[:, middles], axis=2).reshape(-1, middles.shape[1]))
        new = np.empty((labels.max() + 1, points.shape[1]))
        new[labels] = np.stack(places, axis=1).reshape(len(labels), -1)
        cells = np.hstack([cells, len(points) + labels.reshape(len(cells), -1)])
        points = np.vstack([points, new])
    return points, cells


def _gradients(shape: Shape, order: int) -> Array:
    """Of the shape functions, as (sample, axis, node), at samples just inside each node."""
    nodes = np.array([shape.corners[between].mean(axis=0) for between in shape.nodes(order)])
    powers = np.array(list(product(range(order + 1), repeat=shape.dimension)))
    if shape.is_simplex:
        powers = powers[powers.sum(axis=1) <= order]
    # At a corner itself the Jacobian of a usable cell may vanish, as at a crack tip.
    samples = 0.9 * nodes + 0.1 * nodes.mean(axis=0)
    if shape.is_simplex and order == 1:
        samples = samples[:1]
    values, monomials = ((at[:, None] ** powers).prod(axis=2) for at in (nodes, samples))
    return (monomials[:, None] * powers.T / samples[:, :, None]) @ np.linalg.inv(values)


def check(shape: Shape, order: int, points: Array, cells: Array) -> None:
    """Refuse flat, tangled and overlapping cells. Either handedness is fine, as in DOLFINx."""
    vertices = cells[:, : len(shape.corners)]

    def refuse(bad: Array, fault: str, mend: str) -> None:
        if bad.any():
            place = ", ".join(f"{x:.6g}" for x in points[vertices[bad.argmax()]].mean(axis=0))
            raise InputError(f"it has {fault} cells ({bad.sum()}), the first at ({place}); {mend}")

    offsets = points[cells] - points[cells[:, :1]]
    least = 1e-12 * abs(offsets).max(axis=(1, 2)) ** shape.dimension
    jacobians = np.array([np.linalg.det(slope @ offsets) for slope in _gradients(shape, order)])
    ascending = np.sort(vertices, axis=1)
    refuse(
        (abs(jacobians) <= least).all(axis=0) | (np.diff(ascending) == 0).any(axis=1),
        "degenerate",
        "they are flat or repeat a node, so mesh again",
    )
    refuse(
        (jacobians.min(axis=0) <= least) & (jacobians.max(axis=0) >= -least),
        "tangled",
        "check the order of their nodes, or mesh more finely where the boundary curves",
    )
    facets = np.sort((ascending if shape.is_simplex else vertices)[:, shape.facets], axis=2)
    labels = row_labels(facets.reshape(-1, facets.shape[2])).reshape(len(cells), -1)
    crowded = np.bincount(labels.ravel()) > 2
    if shape.is_simplex:
        # Two cells must lie on opposite sides of the facet that they share.
        turns = np.sign(np.linalg.det(points[ascending[:, 1:]] - points[ascending[:, :1]]))
        sides = turns[:, None] * (-1) ** np.arange(len(shape.facets))
        crowded |= (abs(np.bincount(labels.ravel(), sides.ravel())) > 1) & (order == 1)
    refuse(crowded[labels].any(axis=1), "tangled or overlapping", "mesh again")
