"""The ranks' points on a mesh, joined into a bounded number of vertices on rank 0.

A vertex is the mean of the points in one box of a grid, and its value is the mean of theirs. Tiny
boxes only join the faces to each other; larger ones coarsen the surface. This is the vertex
clustering of Rossignac and Borrel, "Multi-resolution 3D approximations for rendering complex
scenes" (1993).
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.ranks import bounds, together
from polesweep.support.arrays import Array

_FINEST = 2**20  # boxes along the longest side; three such numbers fit one integer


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


class Welding:
    """Every method is collective, and gives empty arrays on all ranks but 0.

    Args:
        points: This rank's, of shape (points, 3).
        most: The most vertices to keep.

    Attributes:
        points: (vertices, 3).
        coarsened: Whether distinct points were merged to keep to ``most``.
        sums: The matrix that adds up the values at this rank's points, box by box.
    """

    def __init__(self, mesh: Any, points: Array, most: int) -> None:
        self._comm = mesh.comm
        boxes, self._members, self.coarsened = _clusters(mesh, points, most)
        self._own_boxes, self.sums = boxes, _summing(self._members, len(boxes))
        self._boxes, members = np.unique(self._gathered(boxes), return_inverse=True)
        counts = self._gathered(self.sums.sum(axis=1))
        with together(self._comm):
            sums = _summing(members, len(self._boxes))
            self._means = csr_array(sums.multiply(1 / (sums @ counts)[:, None]))
        self.points = self.means(self.sums @ points)

    def _gathered(self, own: Array) -> Array:
        return np.concatenate(self._comm.gather(own) or [own[:0]])

    def means(self, sums: Array) -> Array:
        """The value at each vertex, from this rank's `sums` of values."""
        return self._means @ self._gathered(sums)

    def cells(self, cells: Array) -> Array:
        """From triangles or segments between this rank's points to those between the vertices."""
        boxes = self._gathered(self._own_boxes[_distinct(self._members[cells])])
        return _distinct(np.searchsorted(self._boxes, boxes))
