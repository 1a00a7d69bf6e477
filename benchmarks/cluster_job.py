"""One measured sweep, for cluster.py. It takes its settings and prints its figures as JSON."""

import json
import sys
import time
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from comparison.memory import forget_peak, peak_bytes
from dolfinx import fem, mesh
from ufl import TestFunction, TrialFunction, dx, grad, inner

import polesweep as ps
from polesweep.parallel.groups import split
from polesweep.problem.problem import system_of
from polesweep.solvers.solver import Solver
from polesweep.surrogate.result import parts_of

sys.path.append(str(Path(__file__).parents[1] / "problems"))
import tuning_fork

CORNER, VISCOSITY, BAND = np.array([1.0, 0.73]), 0.06, (10.0, 20.0)


def membrane(comm: MPI.Comm, cells: list[int]) -> ps.Problem:
    """A point force on a free rectangle, with quadratic elements."""
    space = fem.functionspace(mesh.create_rectangle(comm, [0 * CORNER, CORNER], cells), ("P", 2))
    u, v = TrialFunction(space), TestFunction(space)
    stiffness, mass = inner(grad(u), grad(v)) * dx, inner(u, v) * dx
    return ps.Problem.polynomial(
        [stiffness, 1j * VISCOSITY * mass, -mass],
        ps.probe(space, (0.013, 0.021)),
        energy=stiffness + np.mean(BAND) ** 2 * mass,
    )


def offset(poles: Any) -> float:
    """From the rectangle's own resonances; infinite if one is missing."""
    across, along = np.pi * np.arange(20) / CORNER[:, None]
    squares = np.sort(np.add.outer(across**2, along**2), axis=None)[1:]
    exact = np.sqrt(squares - VISCOSITY**2 / 4) + 0.5j * VISCOSITY
    exact = exact[(BAND[0] < exact.real) & (exact.real < BAND[1])]
    return float(np.abs(poles / exact - 1).max()) if len(poles) == len(exact) else np.inf


def main(groups: int = 1, size: float | None = None, cells: Any = None, **options: Any) -> None:
    world, entries, factor = MPI.COMM_WORLD, list[float](), Solver.factor

    def counted(solver: Solver, weights: Any) -> None:
        factor(solver, weights)
        entries.append(solver.price().entries * (8 if solver.real else 16))

    Solver.factor = counted  # type: ignore[method-assign, assignment]
    comm, sweep = split(world, groups), ps.sweep
    problem = membrane(comm, cells) if cells else tuning_fork.problem(comm, size=size)
    forget_peak()
    before, start = world.allreduce(peak_bytes()), time.perf_counter()
    surrogate = sweep(problem, BAND if cells else tuning_fork.band, across=world, **options)
    figures = surrogate.stats | {"total": time.perf_counter() - start, "before": before}
    system = system_of(problem)
    matrices = {*system.operators, system.energy or system.operators[0]}
    figures |= {
        "ranks": world.size,
        "peak": world.allreduce(peak_bytes()),
        "factors": entries[0],
        "operators": 12 * sum(matrix.entries for matrix in matrices),
        "basis": comm.allreduce(parts_of(surrogate)[1].basis.nbytes),
        "estimate": surrogate.error_estimate(),
        "resonances": len(surrogate.poles()),
        "offset": offset(surrogate.poles()) if cells else None,
    }
    if world.rank == 0:
        print(json.dumps(figures))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
