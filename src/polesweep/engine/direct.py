"""Full solves, one frequency at a time, to hold a surrogate against. Every method is collective."""

from contextlib import ExitStack
from typing import Self

from polesweep.engine.basis import Basis
from polesweep.parallel.threads import limited_threads
from polesweep.problem.system import System
from polesweep.solvers.solver import Solver
from polesweep.support.arrays import Array, ratio
from polesweep.support.clock import Clock


class DirectSolves:
    def __init__(self, system: System) -> None:
        self._system, self._stack = system, ExitStack()
        self._solver = Solver(system.operators, Clock(), system.layout.fixed)
        self.norms = Basis(system.comm, 0, system.energy).norms

    def __enter__(self) -> Self:
        self._stack.enter_context(limited_threads(self._system.comm))
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._stack.close()
        if failure is None:  # it is collective, and an error may be one rank's alone
            self._solver.destroy()

    def __call__(self, mu: complex) -> Array:
        """This rank's rows of the solution, for each load case."""
        self._solver.factor(self._system.weights(mu))
        return self._solver.solve(self._system.load(mu))

    def exact(self, mu: complex) -> Array:
        """The same, refined with exact products."""
        self._solver.factor(self._system.weights(mu))
        return self._solver.solve_exactly(self._system.load(mu))

    def error(self, mu: complex, approximate: Array) -> float:
        """Relative, in the energy norm, for the worst load case."""
        exact = self.exact(mu)
        return float(ratio(self.norms(approximate - exact), self.norms(exact)).max())
