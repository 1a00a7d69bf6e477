"""MUMPS as PETSc calls it, in PETSc's own scalars."""

import numpy as np
from petsc4py import PETSc

from polesweep.solvers import options
from polesweep.solvers.ksp import Ksp, explained
from polesweep.solvers.operator import Operator
from polesweep.solvers.presets import BUDGET, Settings
from polesweep.support.arrays import Array


class PetscInstance:
    """An `Instance` of MUMPS inside a KSP."""

    def __init__(self, operator: Operator) -> None:
        self._inner = Ksp(operator)
        self.real, self.blocked = self._inner.real, self._inner.exact
        self.ldlt = self._inner.kind == "cholesky"

    @property
    def stopped_short(self) -> bool:
        return self._inner.stopped_short

    @property
    def _factors(self) -> PETSc.Mat:
        return self._inner.ksp.pc.getFactorMatrix()

    def analyse(self, weights: Array, settings: Settings) -> None:
        """PETSc cannot stop after the analysis, so MUMPS is allowed one megabyte, and gives up."""
        self.factor(weights, settings | {BUDGET: 1})

    def factor(self, weights: Array, settings: Settings) -> None:
        with options.overriding({options.MUMPS + name: settings[name] for name in settings}):
            self._inner.set_up(weights)

    def solve(self, block: Array) -> Array:
        if len(block) == 1 or not self.blocked:
            return self._inner.solve(block)
        matrix, solutions = self._inner.matrix, np.zeros_like(block)
        sizes = matrix.sizes[0], (None, len(block))
        dense = [
            PETSc.Mat().createDense(sizes, array=part.T, comm=matrix.comm)
            for part in (block, solutions)
        ]
        with explained("the linear solver failed"):
            self._inner.ksp.matSolve(*dense)
        for part in dense:
            part.destroy()
        return solutions

    def icntl(self, index: int) -> int:
        return int(self._factors.getMumpsIcntl(index))

    def infog(self, index: int) -> int:
        return int(self._factors.getMumpsInfog(index))

    def rinfog(self, index: int) -> float:
        return float(self._factors.getMumpsRinfog(index))

    def restart(self) -> None:
        self._inner.restart()

    def destroy(self) -> None:
        self._inner.destroy()
