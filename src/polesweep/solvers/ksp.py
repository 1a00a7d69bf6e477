"""Any solver of PETSc, in PETSc's own scalars."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from polesweep.errors import InputError, SampleFailure, SolveError
from polesweep.parallel.ranks import from_each
from polesweep.parallel.stack import petsc_is_real
from polesweep.solvers import options
from polesweep.solvers.failures import OUT_OF_MEMORY, SINGULAR
from polesweep.solvers.operator import Entries, Operator
from polesweep.solvers.protocol import Forecast, Price
from polesweep.support.arrays import Array

_DIRECT = ("lu", "cholesky")
_NO_MEMORY = 55  # PETSC_ERR_MEM
# An iteration stops here unless the user says otherwise. It leaves room for the tightest
# tolerance of a sweep.
_RELATIVE_RESIDUAL = 1e-12
# The time of a factorization in back-substitutions, for a direct solver that does not count its
# operations. It is MUMPS's on a model of middling size.
_DIRECT_PRICE = 20.0


def default_package() -> str:
    return "mumps" if PETSc.Sys.hasExternalPackage("mumps") else "petsc"


def chooses_mumps() -> bool:
    """Whether the options leave the factorization to MUMPS."""
    package = options.choice("pc_factor_mat_solver_type", default_package())
    return options.choice("pc_type", "lu") in _DIRECT and package == default_package() == "mumps"


class Ksp:
    """`Factors` by the KSP that the options describe. The default is a direct solver."""

    width, stopped_short = 1, False

    def __init__(self, operator: Operator) -> None:
        self.real, self._comm, self._symmetric = petsc_is_real(), operator.comm, operator.symmetric
        self.kind = options.choice("pc_type", "cholesky" if self._symmetric else "lu")
        triangle = self._symmetric and self.kind == "cholesky" and chooses_mumps()
        self._entries = Entries(operator, triangle)
        sizes, pattern = [self._entries.shape] * 2, self._pattern()
        if triangle:  # MUMPS reads it in its place
            self.matrix = PETSc.Mat().createSBAIJ(sizes, 1, csr=pattern, comm=self._comm)
        else:
            self.matrix = PETSc.Mat().createAIJ(sizes, csr=pattern, comm=self._comm)
        self.ksp = self._new_ksp()
        self.exact = self.ksp.getType() in ("preonly", "none") and self.kind in _DIRECT
        self.name = f"PETSc's {self.ksp.getType()} with {self.kind}"
        if self.exact:
            self.name = f"{self.ksp.pc.getFactorSolverType()} through PETSc"

    def _pattern(self) -> tuple[Array, ...]:
        parts = self._entries.starts, self._entries.columns
        return tuple(part.astype(PETSc.IntType, copy=False) for part in parts)

    def _new_ksp(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._comm)
        ksp.setOperators(self.matrix)
        ksp.setType("preonly" if self.kind in _DIRECT else "gmres")
        ksp.setTolerances(rtol=_RELATIVE_RESIDUAL, atol=0.0)
        ksp.pc.setType(self.kind if self.kind in _DIRECT else "lu")
        ksp.pc.setFactorSolverType(default_package())
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            raise InputError(f"PETSc refuses its options: {_reason(error)}") from error
        return ksp

    def set_up(self, weights: Array) -> int:
        """Returns PETSc's reason for a failure, or 0."""
        values = self._entries.values(weights).astype(PETSc.ScalarType, copy=False)
        self.matrix.setValuesCSR(*self._pattern(), values)
        del values  # the factors need the room
        self.matrix.assemble()
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, self._symmetric)
        self.ksp.setOperators(self.matrix)  # or PETSc keeps the old factors
        with explained("PETSc could not set up the solver"):
            self.ksp.setUp()
        return int(max(from_each(self._comm, self.ksp.pc.getFailedReason()), key=abs))

    def restart(self) -> None:
        """Once a factorization has failed, PETSc never tries it again."""
        self.ksp.destroy()
        self.ksp = self._new_ksp()

    def factor(self, weights: Array) -> None:
        if not (reason := self.set_up(weights)):
            return
        self.restart()
        name = _name_of(PETSc.PC.FailedReason, reason)
        if "OUTMEMORY" in name:
            raise SolveError(f"{self.name}: {OUT_OF_MEMORY}")
        if "ZEROPIVOT" in name and self.kind in _DIRECT:
            raise SampleFailure(
                f"{self.name} met a zero pivot: either that solver does not exchange rows, or "
                f"{SINGULAR}"
            )
        raise SampleFailure(
            f"the preconditioner {self.kind} failed with {name}; choose another, or leave the "
            "default solver"
        )

    def solve(self, block: Array) -> Array:
        solutions, reasons = np.zeros_like(block), PETSc.KSP.ConvergedReason
        for load, solution in zip(block, solutions, strict=True):
            vectors = [
                PETSc.Vec().createWithArray(part, self.matrix.sizes[0], comm=self._comm)
                for part in (load, solution)
            ]
            with explained("the linear solver failed"):
                self.ksp.solve(*vectors)
            for vector in vectors:
                vector.destroy()
            reason = self.ksp.getConvergedReason()
            if reason == reasons.DIVERGED_MAX_IT:
                self.stopped_short = True
            elif reason < 0:
                raise SampleFailure(
                    f"the linear solver failed with {_name_of(reasons, reason)}; choose a "
                    "stronger one, or leave the default"
                )
        return solutions

    def inertia(self) -> int | None:
        return None

    def price(self) -> Price:
        return Price(_DIRECT_PRICE if self.exact else 1.0)

    def forecast(self, weights: Array) -> Forecast | None:
        return None

    def destroy(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()


def _name_of(enumeration: type, code: int) -> str:
    return next((name for name, value in vars(enumeration).items() if value == code), str(code))


def _reason(error: Exception) -> str:
    """PETSc's own words, from the end of its trace."""
    return str(error).strip().splitlines()[-1].split("] ", 1)[-1]


@contextmanager
def explained(failure: str) -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        cause = OUT_OF_MEMORY if error.ierr == _NO_MEMORY else _reason(error)
        raise SolveError(f"{failure}: {cause}") from error
