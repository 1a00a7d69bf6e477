"""MPI and PETSc, loaded in the order that works, with a clear error where they will not do."""

import numpy as np

from polesweep.errors import StackError

try:
    from mpi4py import MPI

    from petsc4py import PETSc
except (ImportError, RuntimeError) as error:
    raise StackError(
        f"solving needs mpi4py and petsc4py, which did not load ({error}). Activate your FEniCSx "
        "environment or, if you have none, install polesweep with its 'dolfinx' extra"
    ) from error

__all__ = ["MPI", "PETSc"]


def require_complex(scalar_type: type) -> None:
    if np.dtype(scalar_type) != np.complex128:
        raise StackError(
            f"this PETSc computes with {np.dtype(scalar_type)} scalars, and polesweep needs "
            "complex128. Switch to a complex build: conda install 'petsc=*=*complex*', "
            "spack install petsc+complex, or source dolfinx-complex-mode in the DOLFINx image"
        )


_LASTING = [MPI.COMM_WORLD, MPI.COMM_SELF]


def lasting(comm: MPI.Comm) -> MPI.Comm:
    """A communicator of the same ranks that is never freed; one serves all problems. Collective.

    That of a mesh or a PETSc matrix dies with it, and a surrogate outlives both.
    """
    for known in _LASTING:
        if MPI.Comm.Compare(known, comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _LASTING.append(comm.Dup())
    return _LASTING[-1]


require_complex(PETSc.ScalarType)
