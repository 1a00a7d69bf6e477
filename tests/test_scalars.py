"""A user's forms may be real or complex, whichever scalars PETSc has."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import dot, ds, dx, grad, inner

import polesweep as ps
from polesweep.parallel.stack import petsc_is_real

pytestmark = pytest.mark.mpi
BAND, POINTS = (1.0, 5.0), np.array([1.0, 2.2, 3.7, 5.0])
only_real = pytest.mark.skipif(not petsc_is_real(), reason="PETSc is complex")


class Duct:
    """``-u'' - mu^2 u = 0`` on (0, 1), with no echo at 1, so that ``u = u(0) exp(-i mu x)``."""

    def __init__(self):
        self.mesh = mesh.create_unit_interval(MPI.COMM_WORLD, 24)
        self.space = fem.functionspace(self.mesh, ("Lagrange", 4))
        self.u, self.v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        self.inlet = fem.locate_dofs_geometrical(self.space, lambda x: np.isclose(x[0], 0))
        self.stiffness = inner(grad(self.u), grad(self.v)) * dx
        self.mass, self.ends = inner(self.u, self.v) * dx, inner(self.u, self.v) * ds

    def function(self, value, dtype):
        field = fem.Function(self.space, dtype=dtype)
        field.x.array[:] = value
        return field

    def outlet(self, operators, load=None, **more):
        """The field at the outlet, with the delay of the duct taken out."""
        outputs = {"outlet": ps.probe(self.space, (1,))}
        problem = ps.Problem.polynomial(operators, load, outputs=outputs, **more)
        return ps.sweep(problem, BAND).outputs(POINTS)[:, 0] * np.exp(1j * POINTS)


WALLS = {
    "a literal": lambda d: 1j * d.ends,
    "a complex Constant": lambda d: fem.Constant(d.mesh, 1j) * inner(d.u, d.v) * ds,
    "a real Constant": lambda d: 0.5j * fem.Constant(d.mesh, 2.0) * inner(d.u, d.v) * ds,
    "functions of both kinds": lambda d: (
        d.function(4.0, float) * d.function(0.25j, complex) * inner(d.u, d.v) * ds
    ),
    "a conditional": lambda d: (
        ufl.conditional(d.function(4.0, float) > 3, 1j, 7) * inner(d.u, d.v) * ds
    ),
}


@pytest.mark.parametrize("wall", WALLS)
def test_a_complex_form_may_hold_data_of_either_kind(wall):
    if wall == "a conditional" and dolfinx.__version__.startswith("0.10"):
        pytest.skip("FFCx 0.10 cannot compare coefficients in a complex form")
    duct = Duct()
    bc = fem.dirichletbc(2.0, duct.inlet, duct.space)
    found = duct.outlet([duct.stiffness, WALLS[wall](duct), -duct.mass], bcs=[bc])
    np.testing.assert_allclose(found, 2, rtol=1e-5)


def test_complex_dirichlet_values_hold_beside_real_forms():
    duct = Duct()
    bc = fem.dirichletbc(duct.function(2 - 1j, complex), duct.inlet)
    problem = ps.Problem.affine(
        [
            (lambda mu: 1, duct.stiffness),
            (lambda mu: 1j * mu, duct.ends),
            (lambda mu: -(mu**2), duct.mass),
        ],
        [(lambda mu: 1, None)],
        bcs=[bc],
    )
    field = ps.sweep(problem, BAND).field(2.2)
    places = duct.space.tabulate_dof_coordinates()[:, 0]
    np.testing.assert_allclose(field.x.array, (2 - 1j) * np.exp(-2.2j * places), rtol=1e-5)


@pytest.mark.parametrize("factor", [2 + 3j, pytest.param(np.complex128(2 + 3j), marks=only_real)])
def test_probes_combine_with_complex_numbers(factor):
    """With both ends open, a unit source at 0 gives ``exp(-i mu x) / (2 i mu)``."""
    duct = Duct()
    source = ps.probe(duct.space, (0,))
    load = sum([source, factor * source, source * 1j]) - source / 1j - 3 * source
    found = duct.outlet([duct.stiffness, 1j * duct.ends, -duct.mass], load)
    np.testing.assert_allclose(found, 5j / (2j * POINTS), rtol=1e-5)


@only_real
def test_forms_with_no_conjugate_may_be_made_complex():
    duct = Duct()
    u, v, phase = duct.u, duct.v, fem.Constant(duct.mesh, 1j)
    # The last term is in the second place of inner(), so its coefficient is conjugated.
    wall = 0.25j * u * v * ds + (0.25j * inner(u, v) - inner(u, phase * v) / 2) * ds
    operators = [dot(grad(u), grad(v)) * dx, wall, -u * v * dx]
    load = 1j * ufl.conditional(ufl.SpatialCoordinate(duct.mesh)[0] < 0.5, 1, 0) * v * ds
    np.testing.assert_allclose(duct.outlet(operators, load), 1j / (2j * POINTS), rtol=1e-5)
