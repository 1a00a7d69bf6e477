"""The packages that polesweep uses if they are there, and what to say of one that is not.

MPI is loaded before PETSc, which the DOLFINx wheel needs in order to find libmpi.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from polesweep.errors import StackError
from polesweep.parallel.ranks import Comm

_FENICSX = (
    "activate your FEniCSx environment, use ./run in polesweep's checkout, or install FEniCSx with "
    "'conda install -c conda-forge fenics-dolfinx python-gmsh'"
)
_MENDS = {
    **dict.fromkeys(("mpi4py", "petsc4py", "dolfinx", "ufl", "basix", "ffcx"), _FENICSX),
    "slepc4py": "install it with 'conda install -c conda-forge slepc4py'",
    "gmsh": "install it with 'pip install gmsh' or 'conda install -c conda-forge python-gmsh'",
}
_NAMES = dict.fromkeys(("dolfinx", "ufl", "basix", "ffcx"), "DOLFINx")
_failures: dict[str, Exception] = {}  # why a package did not load


def _loaded(module: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:  # mpi4py raises the second if libmpi is missing
        _failures[module.partition(".")[0]] = error
        return None


@cache
def mpi() -> Any:
    """``mpi4py.MPI``, started, or None."""
    return _loaded("mpi4py.MPI")


@cache
def petsc() -> Any:
    """``petsc4py.PETSc``, started, or None."""
    found = mpi() and _loaded("petsc4py.PETSc")
    if found and np.dtype(found.RealType) != np.float64:
        raise StackError(
            f"this PETSc computes with {np.dtype(found.ScalarType)} scalars; polesweep needs one "
            "in double precision, real or complex"
        )
    return found


def petsc_is_real() -> bool:
    """Whether PETSc is there and has real scalars."""
    return petsc() is not None and np.dtype(petsc().ScalarType).kind == "f"


def everyone() -> Comm:
    """``MPI.COMM_WORLD``; with no MPI, None."""
    return mpi() and mpi().COMM_WORLD


def missing(package: str, purpose: str, cause: Exception | None = None) -> StackError:
    """The error for a ``purpose`` that needs one of the optional packages."""
    cause = cause or _failures.get(package)
    absent = cause is None or isinstance(cause, ModuleNotFoundError)
    state = "is not installed" if absent else f"did not load ({' '.join(str(cause).split())})"
    name = _NAMES.get(package, package)
    return StackError(f"{purpose} needs {name}, which {state}; {_MENDS[package]}")


@contextmanager
def needing(purpose: str) -> Iterator[None]:
    """Turns the failed import of an optional package into an error that says how to get it."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (package := (error.name or "").partition(".")[0]) not in _MENDS:
            raise
        raise missing(package, purpose, error) from None


_lasting: list[Comm] = []


def lasting(comm: Comm) -> Comm:
    """A communicator of the same ranks that is never freed; one serves all problems. Collective.

    That of a mesh or a PETSc matrix dies with it, and a surrogate outlives both.
    """
    if comm is None:
        return None
    for known in (mpi().COMM_WORLD, mpi().COMM_SELF, *_lasting):
        if known.Compare(comm) in (mpi().IDENT, mpi().CONGRUENT):
            return known
    _lasting.append(comm.Dup())
    return _lasting[-1]
