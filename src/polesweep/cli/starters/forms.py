"""Sound in a square that loses a little through its edge. Put your own forms in its place."""

from typing import Any

import numpy as np
from dolfinx import default_scalar_type
from dolfinx.fem import Constant, functionspace
from dolfinx.mesh import create_unit_square
from ufl import TestFunction, TrialFunction, ds, dx, grad, inner

import polesweep as ps

band = (50, 500)  # in Hz
tol = 1e-6


def problem(comm: Any, degree: int = 2) -> ps.Problem:
    mesh = create_unit_square(comm, 16, 16)  # or ps.read_mesh("part.msh", comm).mesh
    space = functionspace(mesh, ("Lagrange", degree))  # check --mesh raises the degree
    u, v = TrialFunction(space), TestFunction(space)  # inner() conjugates its second argument: v
    stiffness, mass = inner(grad(u), grad(v)) * dx, inner(u, v) * dx
    frequency = Constant(mesh, default_scalar_type(1))
    k = 2 * np.pi / 343 * frequency  # the time dependence is exp(+i omega t)
    return ps.Problem.from_forms(
        stiffness + 0.01j * k * inner(u, v) * ds - k**2 * mass,
        ps.probe(space, (0.3, 0.1)),  # the load: a point source, a linear form, or a list of them
        frequency=frequency,
        energy=stiffness + (2 * np.pi * 200 / 343) ** 2 * mass,  # the norm of the tolerance
        bcs=[],  # from dolfinx.fem.dirichletbc
        outputs={"corner": ps.probe(space, (1, 1))},
    )
