"""A point source in free space, with an absorbing layer that depends on the wavenumber.

The mesh is one quadrant, whose two rigid sides are planes of symmetry. Beyond x = 1 and y = 1 each
coordinate is stretched by 1 + sigma / (ik), which no finite sum of fixed forms gives.
"""

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, mesh
from ufl import dx, grad, inner

import polesweep as ps

band = (4, 10)  # wavenumbers


def problem(comm):
    quadrant = mesh.create_rectangle(
        comm, [(0, 0), (1.5, 1.5)], (12, 12), mesh.CellType.quadrilateral
    )
    space = fem.functionspace(quadrant, ("Lagrange", 3))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    k = fem.Constant(quadrant, default_scalar_type(1))

    damping = fem.Function(fem.functionspace(quadrant, ("Lagrange", 2, (2,))))
    damping.interpolate(lambda x: 30 * (2 * np.maximum(x[:2] - 1, 0)) ** 2)
    sx, sy = (1 + sigma / (1j * k) for sigma in damping)
    flux = ufl.as_vector([sy / sx * u.dx(0), sx / sy * u.dx(1)])
    a = (inner(flux, grad(v)) - k**2 * sx * sy * inner(u, v)) * dx(degree=8)

    source = ps.probe(space, (0, 0)) / 4  # this quadrant's share
    outputs = {"pressure": ps.probe(space, (0.7, 0.4))}
    return ps.Problem.from_forms(a, source, frequency=k, outputs=outputs)
