"""Real factors of the tuning fork beside complex ones, on one thread.

    ./run python benchmarks/arithmetic.py [ELEMENT SIZE IN MM]

The analysis is left out of the times, as a sweep does it once.
"""

import sys
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from polesweep.problem.problem import system_of
from polesweep.problem.system import System
from polesweep.solvers.solver import Solver
from polesweep.support.clock import Clock

sys.path.append(str(Path(__file__).parents[1] / "problems"))
import tuning_fork

SIZE = 0.488  # in mm, for about 130,000 unknowns
FREQUENCY, REPEATS = 25e3, 3


def measure(system: System, real: bool) -> tuple[float, float, float]:
    """The seconds of a factorization and of a back-substitution, and MUMPS's bytes."""
    weights = system.weights(FREQUENCY)
    weights = weights.real if real else weights
    solver = Solver(system.operators, Clock(), system.layout.fixed)
    forecast = solver.forecast(weights)
    assert forecast is not None, "the solver must be MUMPS"
    solver.factor(weights)
    load, times = system.load(FREQUENCY), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        solver.factor(weights)
        middle = time.perf_counter()
        solver.substitute(load.real if real else load)
        times.append((middle - start, time.perf_counter() - middle))
    factoring, solving = np.min(times, axis=0)
    print(
        f"{solver.description}: {factoring:.2f} s to factor, {solving:.3f} s to solve, "
        f"{forecast.total / 1e6:.0f} MB, inertia {solver.inertia()}"
    )
    solver.destroy()
    return factoring, solving, forecast.total


if __name__ == "__main__":
    fork = tuning_fork.problem(MPI.COMM_SELF, size=float(sys.argv[1]) if sys.argv[1:] else SIZE)
    print(f"{fork.unknowns} unknowns")
    with threadpool_limits(1):
        ratios = np.divide(measure(system_of(fork), True), measure(system_of(fork), False))
    print("real over complex: {:.2f} to factor, {:.2f} to solve, {:.2f} in memory".format(*ratios))
