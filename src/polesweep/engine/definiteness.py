"""Proving that a real symmetric matrix is positive definite, by Sylvester's law of inertia."""

from dataclasses import dataclass

import numpy as np

from polesweep.errors import SampleFailure
from polesweep.parallel.matrices import Matrix
from polesweep.solvers.solver import Solver
from polesweep.support.arrays import Array
from polesweep.support.clock import Clock


@dataclass
class DefinitenessCheck:
    clock: Clock
    fixed: Array  # the own rows that do not count
    preset: str
    factorizations: int = 0

    def __call__(self, matrix: Matrix) -> bool:
        """Collective. False also if the solver tells no inertia."""
        solver = Solver([matrix], self.clock, self.fixed, self.preset)
        try:
            if not solver.is_exact(np.ones(1)):
                return False
            solver.factor(np.ones(1))
            return solver.inertia() == 0
        except SampleFailure:
            return False
        finally:
            self.factorizations += solver.factorizations
            solver.destroy()
