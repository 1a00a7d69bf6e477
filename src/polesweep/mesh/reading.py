"""Reading a mesh on one rank, and spreading it over all."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import mesh as meshing
from dolfinx.graph import adjacencylist
from dolfinx.io.utils import cell_perm_vtk

from polesweep.errors import AccuracyWarning
from polesweep.mesh.domain import METRES, Domain
from polesweep.mesh.files import read_model
from polesweep.mesh.model import Model
from polesweep.parallel.ranks import Comm, from_root, on_root

File = str | os.PathLike[str]


def read_mesh(
    path: File | Sequence[File],
    comm: Comm = None,
    *,
    size: float | None = None,
    unit: str = "m",
    order: int | None = None,
    constants: Mapping[str, float] | None = None,
) -> Domain:
    """Read a mesh, or mesh a geometry and keep the result in the cache. Collective.

    Args:
        path: A gmsh ``.msh`` or ``.geo``, STEP, XDMF, Abaqus ``.inp`` or Nastran file. Or a list
            of XDMF files: the first holds the cells, and the others more tags.
        comm: The ranks to spread the mesh over; all by default.
        size: For a geometry, the largest element size, in ``unit``; by default what it says.
        unit: The file's unit of length, and that of boxes and planes. A STEP file declares its
            own. The mesh comes back in metres.
        order: For a geometry, 1 for straight cells or 2 for curved ones; by default what it
            says, or 1. A finished mesh keeps its own.
        constants: For a ``.geo`` file, values that take the place of those it gives these names.

    Returns:
        The `Domain`.

    Raises:
        InputError: The file is missing or cannot be read, or the geometry cannot be meshed.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    whole: list[Model] = []

    def read() -> Model:
        """Keep the arrays here, and tell the other ranks all the rest."""
        whole.append(model := read_model(paths, size, unit, order, constants))
        groups = [replace(group, members=group.members[:0]) for group in model.groups]
        return replace(model, points=model.points[:0], cells=model.cells[:0], groups=groups)

    outline = on_root(comm, read)
    model = whole[0] if whole else outline
    for note in model.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    shape = model.shape
    element = basix.ufl.element("Lagrange", shape.name, model.order, shape=(shape.dimension,))
    permutation = cell_perm_vtk(meshing.CellType[shape.name], model.cells.shape[1])
    # Ghost cells let a user's form integrate over inner facets.
    partitioner = meshing.create_cell_partitioner(meshing.GhostMode.shared_facet, 2)
    if from_root(comm, len(model.cells)) == 1:
        partitioner = to_first_rank
    mesh = meshing.create_mesh(
        comm,
        model.cells[:, np.asarray(permutation)],
        ufl.Mesh(element),
        model.points * METRES[unit],
        partitioner if comm.size > 1 else None,
    )
    return Domain(mesh, model.groups, unit)


def to_first_rank(comm: Comm, parts: int, kinds: Any, cells: Any) -> Any:
    """The partitioner of a mesh of one cell. ParMETIS refuses a graph that has no edges."""
    return adjacencylist(np.zeros((min(len(cells[0]), 1), 1), dtype=np.int32))._cpp_object
