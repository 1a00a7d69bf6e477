"""Undamped modes from SLEPc."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from polesweep.support.arrays import Array

from .case import Case, as_petsc
from .factors import RealFactors


class _Inverse:
    """The shared LDL^T factors, as a preconditioner. The static correction needs them too."""

    def __init__(self, factors: RealFactors) -> None:
        self.factors = factors

    def apply(self, pc: PETSc.PC, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        solution.array[:] = self.factors.solve(load.array_r)


class Modes:
    """Krylov-Schur with shift-and-invert at mid-band."""

    def __init__(self, case: Case) -> None:
        self._case, self.factors = case, RealFactors(case)
        self._static = self.factors.solve(case.load).real
        self._matrices = as_petsc(case.stiffness), as_petsc(case.mass)

    def _solver(self, count: int) -> SLEPc.EPS:
        solver = SLEPc.EPS().create(MPI.COMM_SELF)
        solver.setOperators(*self._matrices)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setDimensions(count, count + max(count // 2, 15))
        solver.setTolerances(1e-6)  # the modes left out cost far more accuracy than this
        solver.setTarget(self._case.middle**2)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        # This start is real and zero on a clamp, and so are the modes, with no purification.
        start = self._matrices[0].createVecRight()
        start.array[:] = self._static
        solver.setInitialSpace(start)
        solver.setPurify(False)
        transform = solver.getST()
        transform.setType("sinvert")
        transform.setMatMode(SLEPc.ST.MatMode.SHELL)
        ksp = transform.getKSP()
        ksp.setType("preonly")
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(_Inverse(self.factors))
        return solver

    def basis(self, count: int) -> tuple[Array, Array]:
        """The squared frequencies of ``count`` modes or more, and columns orthonormal in the mass.

        The last column is the static correction: what the modes miss of the response at the shift.
        """
        solver = self._solver(count)
        solver.solve()
        found, vector = solver.getConverged(), self._matrices[0].createVecRight()
        squares, basis = np.empty(found), np.empty((self._case.unknowns, found + 1), order="F")
        for index in range(found):
            squares[index] = solver.getEigenpair(index, vector).real
            basis[:, index] = vector.array_r.real
        solver.destroy()
        rest, modes, mass = self._static, basis[:, :-1], self._case.mass
        for _ in range(2):
            rest = rest - modes @ ((mass @ rest) @ modes)
        basis[:, -1] = rest / np.sqrt(rest @ (mass @ rest))
        return squares, basis

    def destroy(self) -> None:
        for part in (self.factors, *self._matrices):
            part.destroy()
