"""The ready fork with its prong length and Young's modulus as parameters, and its true answers."""

from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc
from slepc4py import SLEPc
from ufl import TestFunction, TrialFunction, dx, grad, inner, sym

import polesweep as ps

import tuning_fork

LENGTH, ETA = 0.068, 500.0
PARAMETERS = {
    "length": (0.9 * LENGTH, 1.1 * LENGTH),
    "young": (0.9 * tuning_fork.YOUNG, 1.1 * tuning_fork.YOUNG),
}


class Fork:
    """One rank's. The prongs of one mesh are stretched, or each length is meshed anew."""

    def __init__(self, size: float, remesh: bool = False) -> None:
        self._size, self._remesh = size, remesh

    def _domain(self, length: float) -> Any:
        drawn = {"prong": 1e3 * length} if self._remesh else {}
        fork = ps.read_mesh(
            tuning_fork.GEOMETRY, MPI.COMM_SELF, size=self._size, unit="mm", constants=drawn
        )
        if self._remesh:
            return fork
        along = fork.mesh.geometry.x[:, 1]
        along[along > 0] *= length / LENGTH
        return fork

    def forms(self, length: float, young: float) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Stiffness, mass, a slanting traction on one prong's end, the clamp, and the outputs."""
        fork = self._domain(length)
        space = fem.functionspace(fork.mesh, ("Lagrange", 1, (3,)))
        u, v = TrialFunction(space), TestFunction(space)
        dofs = fem.locate_dofs_topological(space, *fork.entities("clamp"))
        clamp = fem.dirichletbc(np.zeros(3, dtype=complex), dofs, space)
        scale = fem.Constant(fork.mesh, complex(young / tuning_fork.YOUNG))
        traction = fem.Constant(fork.mesh, np.array([1e5, 3e4, 2e4], dtype=complex))
        outputs = {
            f"{name}_{axis}": ps.probe(space, (x, length, 0.0), component)
            for name, (x, _, _) in tuning_fork.TIPS.items()
            for component, axis in enumerate("xyz")
        }
        stiffness = scale * inner(tuning_fork.stress(u), sym(grad(v))) * dx
        mass = tuning_fork.DENSITY * inner(u, v) * dx
        return stiffness, mass, inner(traction, v) * fork.ds("patch"), clamp, outputs

    def __call__(self, length: float, young: float) -> ps.Problem:
        stiffness, mass, load, clamp, outputs = self.forms(length, young)
        operators = [stiffness, 2j * np.pi * ETA * mass, -4 * np.pi**2 * mass]
        return ps.Problem.polynomial(
            operators, load, energy=stiffness, bcs=[clamp], outputs=outputs
        )


class Truth:
    """From SLEPc and direct solves, with none of polesweep's solvers."""

    def __init__(self, fork: Fork, length: float, young: float) -> None:
        stiffness, mass, load, clamp, outputs = fork.forms(length, young)
        pair = [
            petsc.assemble_matrix(fem.form(form), [clamp], diag=diagonal)
            for form, diagonal in ((stiffness, 1.0), (mass, 0.0))
        ]
        for matrix in pair:
            matrix.assemble()
        self._forms = stiffness, mass  # they keep the matrices' communicator
        self._stiffness, self._mass, self._matrix = pair[0], pair[1], pair[0].copy()
        self._load = petsc.assemble_vector(fem.form(load))
        self._ksp = PETSc.KSP().create(MPI.COMM_SELF)
        self._ksp.setType("preonly")
        self._ksp.pc.setType("cholesky")
        self._ksp.pc.setFactorSolverType("mumps")
        self._rows = np.array([probe.array for probe in outputs.values()])

        solver = SLEPc.EPS().create(MPI.COMM_SELF)
        solver.setOperators(*pair)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setDimensions(36)
        solver.setTolerances(1e-12)
        solver.setTarget(0.0)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.getST().setType("sinvert")
        solver.solve()
        squares = np.sort([solver.getEigenvalue(i).real for i in range(solver.getConverged())])
        solver.destroy()
        poles = (np.sqrt(squares - ETA**2 / 4) + 0.5j * ETA) / (2 * np.pi)
        lo, hi = tuning_fork.band
        if poles[-1].real <= hi:
            raise RuntimeError("SLEPc stopped short of the band's end; ask it for more modes")
        self.poles = poles[(lo <= poles.real) & (poles.real <= hi)]

    def outputs(self, frequency: float) -> Any:
        omega, same = 2 * np.pi * frequency, PETSc.Mat.Structure.SAME
        self._stiffness.copy(self._matrix, same)
        self._matrix.axpy(1j * omega * ETA - omega**2, self._mass, same)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._ksp.setOperators(self._matrix)
        solution = self._load.duplicate()
        self._ksp.solve(self._load, solution)
        return self._rows @ solution.array
