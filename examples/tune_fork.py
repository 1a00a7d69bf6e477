"""Which prong length gives 440 Hz? A family of forks answers, and an eigensolve confirms it.

./run python examples/tune_fork.py
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import default_scalar_type, fem
from dolfinx.fem import petsc
from scipy.optimize import brentq
from slepc4py import SLEPc
from ufl import Identity, TestFunction, TrialFunction, dx, grad, inner, sym, tr

import polesweep as ps

GEOMETRY = Path(__file__).parents[1] / "meshes" / "tuning-fork.geo"
DRAWN = 0.068  # the prongs' length in that file, in metres
YOUNG, POISSON, DENSITY, ETA = 200e9, 0.3, 7850.0, 5.0
SIZE = 4.0  # of the elements, in mm
PITCH, LENGTHS = 440.0, (0.072, 0.088)


def forms(length):
    """Stiffness, mass and the clamp on P2 elements. The prongs of one mesh are stretched."""
    fork = ps.read_mesh(GEOMETRY, size=SIZE, unit="mm")
    along = fork.mesh.geometry.x[:, 1]
    along[along > 0] *= length / DRAWN
    space = fem.functionspace(fork.mesh, ("Lagrange", 2, (3,)))
    u, v = TrialFunction(space), TestFunction(space)
    shear = YOUNG / (2 * (1 + POISSON))
    stress = 2 * shear * (sym(grad(u)) + POISSON / (1 - 2 * POISSON) * tr(grad(u)) * Identity(3))
    dofs = fem.locate_dofs_topological(space, *fork.entities("clamp"))
    clamp = fem.dirichletbc(np.zeros(3, dtype=default_scalar_type), dofs, space)
    return inner(stress, sym(grad(v))) * dx, DENSITY * inner(u, v) * dx, clamp, space


def make_problem(length):
    """The tips are pinched together, and the output is the change of their gap."""
    stiffness, mass, clamp, space = forms(length)
    pinch = ps.probe(space, (0.008, length, 0), 0) - ps.probe(space, (-0.008, length, 0), 0)
    operators = [stiffness, 2j * np.pi * ETA * mass, -4 * np.pi**2 * mass]
    return ps.Problem.polynomial(
        operators, pinch, energy=stiffness, bcs=[clamp], outputs={"gap": pinch}
    )


def ringing(design):
    """Of the resonances, the one that moves the tips most."""
    peaks = design.poles().real
    return peaks[np.abs(design.outputs(peaks)[:, 0]).argmax()]


def eigenfrequency(length):
    """The one nearest to the pitch, from SLEPc."""
    stiffness, mass, clamp, _ = forms(length)
    matrices = [
        petsc.assemble_matrix(fem.form(stiffness), [clamp]),
        petsc.assemble_matrix(fem.form(mass), [clamp], diag=0.0),
    ]
    for matrix in matrices:
        matrix.assemble()
    solver = SLEPc.EPS().create()
    solver.setOperators(*matrices)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setTarget((2 * np.pi * PITCH) ** 2)
    solver.getST().setType("sinvert")
    solver.getST().getKSP().pc.setFactorSolverType("mumps")
    solver.solve()
    return np.sqrt(solver.getEigenvalue(0).real - ETA**2 / 4) / (2 * np.pi)


if __name__ == "__main__":
    family = ps.sweep_parametric(make_problem, (300, 600), {"length": LENGTHS}, tol=1e-2)
    length = brentq(lambda length: ringing(family.at(length=length)) - PITCH, *LENGTHS)
    confirmed = eigenfrequency(length)
    if MPI.COMM_WORLD.rank == 0:
        print(family, f"of {family.stats['unknowns']} unknowns each")
        print(f"Prongs of {1e3 * length:.3f} mm give {PITCH:g} Hz; SLEPc finds {confirmed:.4f} Hz.")
