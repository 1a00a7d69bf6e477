"""What the automatic split costs: beside a split by hand, and beside a black box.

    ./run python benchmarks/splitting.py

Run it alone on the machine, and not under mpirun. It takes a quarter of an hour, on one core.
Each time has the assembly in it, with the forms in the cache.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix, assemble_vector
from petsc4py import PETSc
from threadpoolctl import threadpool_limits
from ufl import dx, grad, inner

import polesweep as ps

sys.path.append(str(Path(__file__).parents[1] / "problems"))
import tuning_fork

REPEATS = 5


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def beside_hand(name: str, terms: list[Any], load: Any, band: Any, **more: Any) -> str:
    mu = fem.Constant(terms[0].ufl_domain(), 1 + 0j)
    a = terms[0] + mu * terms[1] + mu**2 * terms[2]

    def ratio() -> float:
        ours = timed(lambda: ps.sweep(ps.Problem.from_forms(a, load, frequency=mu, **more), band))
        return (
            ours[0] / timed(lambda: ps.sweep(ps.Problem.polynomial(terms, load, **more), band))[0]
        )

    ratios = [ratio() for _ in range(REPEATS + 1)]
    return f"{name}: from_forms takes {median(ratios[1:]):.2f} times as long as the split by hand"


def fork() -> str:
    stiffness, mass, load, clamp = tuning_fork.weak_form(MPI.COMM_SELF, None)
    terms = [stiffness, 2j * np.pi * 500 * mass, -4 * np.pi**2 * mass]
    return beside_hand("fork", terms, load, tuning_fork.band, bcs=[clamp], energy=stiffness)


def room() -> str:
    """That of peers.py."""
    corner, k = np.array([5.1, 3.9, 2.9]), 2 * np.pi / 343
    box = mesh.create_box(MPI.COMM_SELF, [np.zeros(3), corner], (20, 16, 12))
    patch = mesh.locate_entities_boundary(
        box, 2, lambda x: np.isclose(x[0], 0) & (x[1] < corner[1] / 2 + 1e-9)
    )
    wall = ufl.ds(1, domain=box, subdomain_data=mesh.meshtags(box, 2, np.sort(patch), 1))
    space = fem.functionspace(box, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness, mass = inner(grad(u), grad(v)) * dx, k**2 * inner(u, v) * dx
    terms, source = (
        [stiffness, 0.3j * k * inner(u, v) * wall, -mass],
        ps.probe(space, (0.3, 0.4, 0.2)),
    )
    return beside_hand("room", terms, source, (20, 130), energy=stiffness + 75**2 * mass)


def graded_layer(cells: int) -> str:
    """A source in the corner of an octant, whose three far sides have a layer."""
    box, band = mesh.create_unit_cube(MPI.COMM_SELF, cells, cells, cells), (10, 30)
    space = fem.functionspace(box, ("Lagrange", 2))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(box)
    k, damping = fem.Constant(box, 1 + 0j), fem.Function(fem.functionspace(box, ("P", 2, (3,))))
    damping.interpolate(lambda x: 60 * (np.maximum(x - 0.75, 0) / 0.25) ** 2)
    s = [1 + sigma / (1j * k) for sigma in damping]
    flux = ufl.as_vector([u.dx(axis) / s[axis] ** 2 for axis in range(3)])
    a = s[0] * s[1] * s[2] * (inner(flux, grad(v)) - k**2 * inner(u, v)) * dx(degree=4)
    load = inner(ufl.exp(-200 * ufl.dot(x - ufl.as_vector([0.2, 0.1, 0]), x)), v) * dx(degree=4)

    def black_box() -> ps.Surrogate:
        form, force, field = fem.form(a), assemble_vector(fem.form(load)), fem.Function(space)
        matrix, solver = assemble_matrix(form), PETSc.KSP().create(MPI.COMM_SELF)
        solver.setType("preonly")
        solver.getPC().setType("cholesky")  # LDL^T, with one analysis for all frequencies
        solver.getPC().setFactorSolverType("mumps")

        def solve(wavenumber: float) -> Any:
            k.value = wavenumber
            matrix.assemble()
            matrix.zeroEntries()
            assemble_matrix(matrix, form).assemble()
            solver.setOperators(matrix)
            solver.solve(force, field.x.petsc_vec)
            return field

        return ps.sweep(solve, band)

    seconds, ours = timed(lambda: ps.sweep(ps.Problem.from_forms(a, load, frequency=k), band))
    other_seconds, other = timed(black_box)
    points = np.linspace(*band, 17)
    gap = (np.linalg.norm(ours(points) - other(points), axis=1) / other.norm(points)).max()
    return (
        f"graded layer, {ours.stats['unknowns']} unknowns: from_forms takes "
        f"{seconds / other_seconds:.2f} of the black box's time ({seconds:.0f} s with "
        f"{ours.stats['factorizations']} factorizations, and {other_seconds:.0f} s with "
        f"{len(other.samples)}); they agree to {gap:.0e}"
    )


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    graded_layer(3)  # compiles its forms
    print(fork(), room(), sep="\n", flush=True)
    for cells in (6, 12, 23):
        print(graded_layer(cells), flush=True)
