"""A conducting cylinder that is filled with PTFE, on Nedelec elements.

It resonates at 2.9036, 2.9222, 3.4682 and 4.1469 GHz, with a Q of 2500.
"""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from ufl import TestFunction, TrialFunction, curl, inner

import polesweep as ps

band = (2.5e9, 4.3e9)  # Hz
output_units = "V/m"

GEOMETRY = Path(__file__).parents[1] / "meshes" / "maxwell-cavity.geo"
PERMITTIVITY = 2.08 * (1 - 4e-4j)
LIGHT, PERMEABILITY = 299_792_458.0, 4e-7 * np.pi


def problem(comm: MPI.Comm, mesh: Any = GEOMETRY, degree: int = 2) -> ps.Problem:
    """``curl curl E - k^2 eps E = -i omega mu_0 J``, for a small dipole of 1 A m."""
    cavity = ps.read_mesh(mesh, comm, unit="cm")
    space = fem.functionspace(cavity.mesh, ("N1curl", degree))
    e, v, dx = TrialFunction(space), TestFunction(space), cavity.dx()(degree=2 * degree + 1)
    walls = fem.locate_dofs_topological(space, 2, cavity.facets())
    stiffness = inner(curl(e), curl(v)) * dx
    mass = (2 * np.pi / LIGHT) ** 2 * inner(e, v) * dx
    dipole = sum(0.6 * ps.probe(space, (0.011, 0.006, 0.017), axis) for axis in range(3))
    return ps.Problem.affine(
        [(lambda mu: 1, stiffness), (lambda mu: -(mu**2) * PERMITTIVITY, mass)],
        [(lambda mu: -2j * np.pi * mu * PERMEABILITY, dipole)],
        energy=stiffness + 2.08 * 3.4e9**2 * mass,
        bcs=[fem.dirichletbc(fem.Function(space), walls)],
        outputs={
            f"e_{name}": ps.probe(space, (-0.008, 0.01, 0.04), i) for i, name in enumerate("xyz")
        },
    )
