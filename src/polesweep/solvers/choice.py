"""Choosing the solver for an operator, from what is installed and from PETSc's options."""

from functools import partial

from polesweep.errors import InputError
from polesweep.parallel.ranks import alone, from_each, is_root
from polesweep.parallel.stack import missing, petsc, petsc_is_real
from polesweep.solvers import options
from polesweep.solvers.mumps import Mumps
from polesweep.solvers.mumps_binding import binding
from polesweep.solvers.mumps_library import LibraryInstance
from polesweep.solvers.operator import Operator
from polesweep.solvers.protocol import Factors
from polesweep.solvers.real_form import RealForm
from polesweep.solvers.scipy_lu import ScipyLu
from polesweep.support.progress import log


def factors_for(operator: Operator, real: bool, preset: str) -> Factors:
    """Collective. Real factors for a ``real`` operator, and complex ones for any other.

    Where only complex scalars are to be had, a real operator gets complex factors.
    """
    if petsc() is None:
        if not alone(operator.comm):
            raise missing("petsc4py", "solving on several ranks")
        _note_unused(preset, operator)
        return ScipyLu(operator, real)
    from polesweep.solvers.ksp import chooses_mumps

    if (kind := options.choice("pc_type", "")) == "cholesky" and not operator.symmetric:
        raise InputError(
            "-pc_type cholesky needs a symmetric operator, and this is not one; use -pc_type lu"
        )
    if not chooses_mumps():
        _note_unused(preset, operator)
    if real == petsc_is_real():
        return _through_petsc(operator, preset)
    if chooses_mumps():
        if others := options.beyond_mumps():
            log.info("-%s needs PETSc's own solver, and so its own scalars", others[0])
        elif all(from_each(operator.comm, (found := binding(real)) is not None)) and found:
            return Mumps(LibraryInstance(operator, found, real), operator, preset)
    if real:
        return _through_petsc(operator, preset)
    symmetric = operator.symmetric and kind in ("", "cholesky", "icc")
    return RealForm(operator, partial(_through_petsc, preset=preset), symmetric)


def _through_petsc(operator: Operator, preset: str) -> Factors:
    from polesweep.solvers.ksp import Ksp, chooses_mumps
    from polesweep.solvers.mumps_petsc import PetscInstance

    return Mumps(PetscInstance(operator), operator, preset) if chooses_mumps() else Ksp(operator)


def _note_unused(preset: str, operator: Operator) -> None:
    if preset != "direct" and is_root(operator.comm):
        log.warning("%s is a mode of MUMPS, and is left out since the solver is another", preset)
