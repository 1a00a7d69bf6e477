"""A square cell of a periodic membrane under a travelling load. It needs dolfinx_mpc."""

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, mesh
from dolfinx_mpc import MultiPointConstraint
from ufl import dx, grad, inner

import polesweep as ps

band = (2, 10)  # wavenumbers


def problem(comm):
    cell = mesh.create_unit_square(comm, 10, 10)
    space = fem.functionspace(cell, ("Lagrange", 3))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, k = ufl.SpatialCoordinate(cell), fem.Constant(cell, default_scalar_type(1))

    periodic = MultiPointConstraint(space)
    periodic.create_periodic_constraint_geometrical(
        space,
        lambda x: np.isclose(x[0], 1) | np.isclose(x[1], 1),
        lambda x: x - np.isclose(x, 1),
        [],
    )
    periodic.finalize()

    a = (inner(grad(u), grad(v)) - (k**2 - 0.1j * k) * inner(u, v)) * dx
    load = inner(ufl.exp(2j * np.pi * (x[0] + x[1])), v) * dx
    outputs = {"edge": ps.probe(space, (1, 0.3))}
    return ps.Problem.from_forms(a, load, frequency=k, constraints=periodic, outputs=outputs)
