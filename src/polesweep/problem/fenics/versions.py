"""What differs between DOLFINx 0.10 and 0.11."""

from typing import Any

import dolfinx

from polesweep.errors import StackError
from polesweep.support.arrays import Array

_VERSION = tuple(int(part) for part in dolfinx.__version__.split(".")[:2])
# Newton's method for a point's reference coordinates stops at this step length, or after this many
# steps. DOLFINx 0.10 has values of its own.
_NEWTON = 1e-10, 30

if _VERSION < (0, 10):
    raise StackError(
        f"this is DOLFINx {dolfinx.__version__}, and polesweep needs 0.10 or later; upgrade it"
    )


def cell_nodes(mesh: Any) -> Array:
    """For each cell, its rows of ``mesh.geometry.x``."""
    return mesh.geometry.dofmap if _VERSION < (0, 11) else mesh.geometry.dofmaps[0]


def coordinate_map(mesh: Any) -> Any:
    return mesh.geometry.cmap if _VERSION < (0, 11) else mesh.geometry.cmaps[0]


def pull_back(mesh: Any, points: Array, nodes: Array) -> Array:
    """The reference coordinates of points in the cell that has these nodes."""
    return coordinate_map(mesh).pull_back(points, nodes, *(() if _VERSION < (0, 11) else _NEWTON))


def interpolate(target: Any, source: Any, cells: Array) -> None:
    """Makes the function ``target`` equal ``source`` in these cells at least."""
    # Given a subset of the cells, DOLFINx 0.10 gets an element with a Piola map wrong.
    target.interpolate(source, None if _VERSION < (0, 11) else cells)
