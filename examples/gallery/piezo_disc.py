"""The electrical admittance of a piezoelectric disc around its thickness resonance, in SI units.

The model is axisymmetric, with coordinates (r, z). The disc is poled along z, its faces are the
electrodes, and its rim can move along z only. The constants are typical of a soft ceramic.
"""

import basix.ufl
import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, mesh
from ufl import grad, inner

import polesweep as ps

band = (0.5e6, 1.5e6)  # Hz
RADIUS, THICKNESS, DENSITY, LOSS = 2e-3, 2e-3, 7750, 0.01
C11, C12, C13, C33, C44 = 121e9, 75e9, 75e9, 111e9, 21e9  # Pa
E31, E33, E15 = -5.4, 15.8, 12.3  # C/m^2
EPS11, EPS33 = 8.1e-9, 7.3e-9  # F/m


def problem(comm):
    disc = mesh.create_rectangle(comm, [(0, 0), (RADIUS, THICKNESS)], (3, 16))
    scalar = basix.ufl.element("Lagrange", "triangle", 2)
    parts = [basix.ufl.blocked_element(scalar, (2,)), scalar]
    space = fem.functionspace(disc, basix.ufl.mixed_element(parts))
    (u, phi), (v, psi) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    r, f = ufl.SpatialCoordinate(disc)[0], fem.Constant(disc, default_scalar_type(1))

    def strain(w):
        return ufl.as_vector([w[0].dx(0), w[0] / r, w[1].dx(1), w[0].dx(1) + w[1].dx(0)])

    c = ufl.as_matrix([[C11, C12, C13, 0], [C12, C11, C13, 0], [C13, C13, C33, 0], [0, 0, 0, C44]])
    e = ufl.as_matrix([[0, 0, 0, E15], [E31, E31, E33, 0]])
    eps = ufl.as_matrix([[EPS11, 0], [0, EPS33]])

    def flux(w, potential):  # the electric displacement
        return e * strain(w) - eps * grad(potential)

    stress = (1 + 1j * LOSS) * c * strain(u) + e.T * grad(phi)
    omega, ring, dx = 2 * np.pi * f, 2 * np.pi * r, ufl.dx(degree=5)
    inertia = omega**2 * DENSITY * inner(u, v)
    a = (inner(stress, strain(v)) - inertia + inner(flux(u, phi), grad(psi))) * ring * dx

    def held(part, value, axis, place):
        facets = mesh.locate_entities_boundary(disc, 1, lambda x: np.isclose(x[axis], place))
        dofs = fem.locate_dofs_topological(part, 1, facets)
        return fem.dirichletbc(default_scalar_type(value), dofs, part)

    bcs = [held(space.sub(0).sub(0), 0, 0, place) for place in (0, RADIUS)]
    bcs += [held(space.sub(1), 0, 1, 0), held(space.sub(1), 1, 1, THICKNESS)]  # 1 V
    # An output is written as a load is, with the test function in the place of the solution.
    current = inner(-1j * omega / THICKNESS, flux(v, psi)[1]) * ring * dx
    return ps.Problem.from_forms(a, frequency=f, bcs=bcs, outputs={"admittance": current})
