"""Reading any mesh or geometry file, in one process and with no MPI."""

import io
import math
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from numbers import Real
from pathlib import Path

from polesweep.errors import InputError, StackError
from polesweep.mesh.formats import gmsh_files
from polesweep.mesh.formats.abaqus import read_abaqus
from polesweep.mesh.formats.nastran import read_nastran
from polesweep.mesh.formats.xdmf import read_xdmf
from polesweep.mesh.groups import metres
from polesweep.mesh.model import Contents, Model, model_of

STEP = (".step", ".stp")
GEOMETRY = (".geo", *STEP)
_XDMF = (".xdmf", ".xmf")
_FINISHED = {
    ".msh": gmsh_files.read_msh,
    ".inp": read_abaqus,
    ".bdf": read_nastran,
    ".nas": read_nastran,
}


def read_model(
    paths: list[Path],
    size: float | None,
    unit: str,
    order: int | None,
    constants: Mapping[str, float] | None = None,
) -> Model:
    """The mesh, with its points in ``unit``. The arguments are those of ``read_mesh``."""
    metres(unit)
    if size is not None and not (isinstance(size, Real) and 0 < size < float("inf")):
        raise InputError(f"the element size must be a positive number, not {size!r}")
    if order not in (None, 1, 2):
        raise InputError(f"the order of the cells must be 1 or 2, not {order!r}")
    check_files(paths)
    if size is not None and paths[0].suffix.lower() not in GEOMETRY:
        raise InputError(
            f"{paths[0]} is a finished mesh, whose element size cannot change; leave the size "
            "out, or give a .geo or STEP file"
        )
    if constants is not None and not (
        isinstance(constants, Mapping)
        and all(isinstance(name, str) for name in constants)
        and all(isinstance(value, Real) and math.isfinite(value) for value in constants.values())
    ):
        raise InputError("the constants must be names with real numbers, such as {'length': 68}")
    if constants and paths[0].suffix.lower() != ".geo":
        raise InputError(f"only a .geo file has constants, and {paths[0]} is none; leave them out")
    files = " with ".join(map(str, paths))
    try:
        contents = _contents(
            paths, size and float(size), unit, order and int(order), constants or {}
        )
        model = model_of(contents)
    except InputError as error:
        raise InputError(f"cannot use {files}: {error}") from error
    return replace(model, notes=[f"{files}: {note}" for note in model.notes])


def check_files(paths: list[Path]) -> None:
    suffixes = [*GEOMETRY, *_XDMF, *_FINISHED]
    if not paths:
        raise InputError("the list of mesh files is empty; give one")
    for path in paths:
        if not path.is_file():
            raise InputError(f"there is no mesh or geometry file {path}; check the path")
        if path.suffix.lower() not in suffixes:
            raise InputError(
                f"{path} is in no known mesh format; use one of {', '.join(sorted(suffixes))}"
            )
        if paths[1:] and path.suffix.lower() not in _XDMF:
            raise InputError(f"only XDMF meshes come in several files; give {path} alone")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty; export it again")


def _contents(
    paths: list[Path],
    size: float | None,
    unit: str,
    order: int | None,
    constants: Mapping[str, float],
) -> Contents:
    suffix = paths[0].suffix.lower()
    try:
        # meshio prints its complaints.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            if suffix == ".geo":
                return gmsh_files.read_geo(paths[0], size, order, constants)
            if suffix in STEP:
                return gmsh_files.read_step(paths[0], size, order, unit)
            return read_xdmf(paths) if suffix in _XDMF else _FINISHED[suffix](paths[0])
    except (InputError, StackError):
        raise
    except PermissionError as error:
        raise InputError(f"{error}; check the permissions") from error
    except Exception as error:  # a parser may fail in any way on a damaged file
        raise InputError(
            f"it is corrupt, cut short or not a {suffix} file ({type(error).__name__}: "
            f"{str(error)[:200]}); export it again"
        ) from error
