"""`Problem.from_forms` against the loop that it replaces."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import dx, exp, grad, inner

import polesweep as ps
from polesweep.problem.fenics.scalars import compiled
from polesweep.problem.fenics.splitting import split

from loops import Square
from models import WHEEL

BAND, POINTS = (1, 7), (1.0, 2.9, 4.31, 7.0)


@pytest.fixture(scope="module")
def alone():
    return Square(MPI.COMM_SELF)


@pytest.fixture(scope="module")
def square():
    return Square(MPI.COMM_WORLD)


def damped(s):
    return s.K + 0.1j * s.k * s.C - s.k**2 * s.M


def graded(s):
    stretch = 1 + 20 * s.x[0] ** 4 / (1j * s.k)
    return (inner(grad(s.u), grad(s.v)) / stretch - s.k**2 * stretch * inner(s.u, s.v)) * dx


def wave(s):
    return inner(exp(-1j * s.k * s.x[0]), s.v) * dx


def worst(surrogate, square, alone, a, load, held=lambda mu: None):
    exact = [alone.solution(a(alone), load(alone), mu, held(mu)) for mu in POINTS]
    return max(map(square.gap, surrogate(POINTS), [alone] * len(POINTS), exact))


@pytest.mark.mpi
@pytest.mark.parametrize("with_energy", [True, False])
def test_stiffness_and_mass_get_real_factors_and_the_bound(square, alone, with_energy):
    def a(s):
        return s.K - s.k**2 * s.M

    energy = square.K + square.M if with_energy else None
    problem = ps.Problem.from_forms(a(square), square.L, frequency=square.k, energy=energy)
    surrogate = ps.sweep(problem, BAND)
    assert surrogate.error_is_bound == (not WHEEL)
    factors = "complex factors" if WHEEL else "real factors"
    assert all(factors in name for name in surrogate.stats["solvers"])
    assert worst(surrogate, square, alone, a, lambda s: s.L) < 1e-6


@pytest.mark.mpi
def test_a_graded_layer_and_a_wave_are_split_from_samples(square, alone, shared_path):
    size = square.constant(1)
    problem = ps.Problem.from_forms(graded(square), size * wave(square), frequency=square.k)
    size.value = 5  # the problem has the value that it was given
    surrogate = ps.sweep(problem, BAND, tol=1e-8, checkpoint=shared_path / "steps")
    assert (surrogate.converged, surrogate.error_is_bound, square.k.value) == (True, False, 2.5)
    assert surrogate.stats["split_error"] < 1e-11
    assert worst(surrogate, square, alone, graded, wave) < 1e-8

    size.value = 1
    again = ps.Problem.from_forms(graded(square), size * wave(square), frequency=square.k)
    surrogate.save(shared_path / "layer.h5")
    opened = ps.load(shared_path / "layer.h5", problem=again)
    assert opened.field(3).x.array[: square.count] == pytest.approx(surrogate(3))
    assert ps.sweep(again, BAND, tol=1e-8, checkpoint=shared_path / "steps").stats["resumed"]
    size.value = 1.0001
    other = ps.Problem.from_forms(graded(square), size * wave(square), frequency=square.k)
    with pytest.raises(ps.InputError, match="another model"):
        ps.sweep(other, BAND, checkpoint=shared_path / "steps")


@pytest.mark.mpi
def test_dirichlet_data_follow_the_frequency(square, alone):
    bc = fem.dirichletbc(square.k, square.edge, square.space)
    problem = ps.Problem.from_forms(damped(square), frequency=square.k, bcs=[bc])
    assert worst(ps.sweep(problem, BAND), square, alone, damped, lambda s: None, float) < 1e-6

    def bcs(k):
        field = fem.Function(square.space, dtype=complex)
        field.interpolate(lambda x: np.exp(-1j * k * x[1]))
        return [fem.dirichletbc(field, square.edge)]

    def held(k):
        return np.exp(-1j * k * alone.points[alone.edge, 1])

    for problem in [
        ps.Problem.from_forms(damped(square), square.L, frequency=square.k, bcs=bcs),
        ps.Problem.polynomial([square.K, 0.1j * square.C, -square.M], square.L, bcs=bcs),
    ]:
        assert worst(ps.sweep(problem, BAND), square, alone, damped, lambda s: s.L, held) < 1e-6
    assert square.k.value == 2.5


def test_the_function_of_an_absent_load_multiplies_the_dirichlet_values(alone):
    terms = [(lambda k: 1, alone.K), (lambda k: 0.1j * k, alone.C), (lambda k: -k * k, alone.M)]
    bcs = [fem.dirichletbc(alone.constant(1), alone.edge, alone.space)]
    surrogate = ps.sweep(ps.Problem.affine(terms, [(lambda k: k**-2, None)], bcs=bcs), BAND)
    assert worst(surrogate, alone, alone, damped, lambda s: None, lambda k: k**-2) < 1e-6
    with pytest.warns(ps.ModelWarning, match="its function is left out"):
        ps.Problem.affine(terms, [(lambda k: k**-2, None), (lambda k: 1, alone.L)], bcs=bcs)


SEPARABLE = {
    "a square of a sum": (lambda s, k: (k + s.x[0]) ** 2 * s.u, 3),
    "a quotient": (lambda s, k: (s.u + k * s.u.dx(0)) / (2j * k * (1 + s.x[1])), 2),
    "a tensor": (lambda s, k: ufl.dot(ufl.as_vector([k, 1 / (1 + k)]), grad(k * s.u)), 2),
    "a root": (
        lambda s, k: ufl.sqrt(-(k**2 - 4)) * s.u + ufl.conj(k) * ufl.sin(s.x[0]) * s.u,
        2,
    ),
    "a region": (lambda s, k: ufl.conditional(ufl.real(s.x[0]) < 0.4, k**2, 3 * k) * s.u, 2),
    "a rest": (lambda s, k: 3 * (exp(k * s.x[0]) + k) * s.u, 2),
}


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_the_terms_add_up_to_the_form(cell):
    square = Square(MPI.COMM_SELF, 1, mesh.CellType[cell])
    square.k = fem.Constant(square.mesh, 1 + 0j)  # so that a negative number has a root
    for name, (field, count) in SEPARABLE.items():
        form = inner(field(square, square.k), square.v) * dx
        assert len(split(form, square.k)) == count, name
    form = inner(sum(field(square, square.k) for field, _ in SEPARABLE.values()), square.v) * dx
    terms = [
        (key.theta(square.k) if key else lambda mu: 1, term)
        for key, term in split(form, square.k).items()
    ]
    for mu in (1.5, 3.0):
        square.k.value = mu
        whole = square.matrix(form)
        gap = whole - sum(theta(mu) * square.matrix(term) for theta, term in terms)
        assert abs(gap).max() < 1e-14 * abs(whole).max()


def test_compiled_forms_are_split_from_samples(alone):
    k = fem.Constant(alone.mesh, 2.5 + 0j)
    a = compiled(alone.K + 0.1j * k * alone.C - k**2 * alone.M)
    surrogate = ps.sweep(ps.Problem.from_forms(a, compiled(alone.L), frequency=k), BAND)
    assert k.value == 2.5
    assert worst(surrogate, alone, alone, damped, lambda s: s.L) < 1e-6
    assert surrogate.field(3).x.array == pytest.approx(surrogate(3))


@pytest.mark.mpi
def test_outputs_may_have_the_frequency_and_be_quadratic(square, alone, shared_path):
    def outputs(s):
        mean = inner(1, s.v) * dx
        return {"energy": s.K + s.k**2 * s.M, "integral": 1 / s.k * mean, "power": 0.05 * s.k * s.C}

    problem = ps.Problem.from_forms(
        damped(square), square.L, frequency=square.k, outputs=outputs(square)
    )
    ps.sweep(problem, BAND, output_tol=1e-6).save(shared_path / "power.h5")
    surrogate = ps.load(shared_path / "power.h5")
    for mu in POINTS:
        u = alone.solution(damped(alone), alone.L, mu)
        energy, integral, power = outputs(alone).values()
        mean = fem.assemble_vector(compiled(integral)).array @ u
        exact = np.array(
            [u.conj() @ alone.matrix(energy) @ u, mean, u.conj() @ alone.matrix(power) @ u]
        )
        errors = np.abs(surrogate.outputs(mu) / exact - 1)
        assert (errors < np.maximum(surrogate.output_error_estimate(mu), 1e-12)).all()
        assert errors.max() < 1e-6
    slopes = np.diff(surrogate.outputs([2 - 1e-5, 2 + 1e-5]), axis=0)[0] / 2e-5
    assert surrogate.outputs(2, derivative=1) == pytest.approx(slopes, rel=1e-6)
    with pytest.warns(ps.AccuracyWarning) as said:
        assert surrogate.state_space(1e-3).outputs == ("integral",)
    assert "leaves out 'energy', 'power'" in str(said[0].message)


@pytest.mark.mpi
def test_a_black_box_that_returns_a_function_has_fields_and_outputs(square, alone):
    same = np.abs(square.points[:, None] - alone.points).sum(axis=2).argmin(axis=1)
    field, mass = fem.Function(square.space, dtype=complex), alone.matrix(alone.M)

    def solve(k):
        field.x.array[: square.count] = alone.solution(damped(alone), alone.L, k)[same]
        return field

    outputs = {"corner": ps.probe(square.space, (1, 1)), "mean square": square.M}
    surrogate = ps.sweep(solve, (1, 4), outputs=outputs, energy=square.K + square.M)
    u = alone.solution(damped(alone), alone.L, 2.2)
    corner = u[alone.points.sum(axis=1).argmax()]
    assert surrogate.outputs(2.2) == pytest.approx([corner, u.conj() @ mass @ u], rel=1e-5)
    assert square.gap(surrogate.field(2.2).x.array[: square.count], alone, u) < 1e-5


def test_a_family_splits_each_design(alone):
    def make(size):
        load, outputs = alone.constant(size) * wave(alone), [ps.probe(alone.space, (1, 1))]
        return ps.Problem.from_forms(damped(alone), load, frequency=alone.k, outputs=outputs)

    design = ps.sweep_parametric(make, (2, 4), {"size": (1, 2)}).at(size=1.3)
    corner = alone.solution(damped(alone), wave(alone), 2.7)[alone.points.sum(axis=1).argmax()]
    assert design.outputs(2.7) == pytest.approx([1.3 * corner], rel=1e-2)


@pytest.mark.mpi
def test_mistakes_are_named(square):
    s, build = square, ps.Problem.from_forms
    for call, message in [
        (lambda: build(s.K + s.M, s.L, frequency=s.k), "in neither a, L nor bcs"),
        (lambda: build(damped(s), s.L, frequency=2.5), "must be the one scalar"),
        (lambda: build(np.eye(2), s.L, frequency=s.k), "from_assembly"),
        (lambda: build(damped(s) - s.L, frequency=s.k), "Move a term with no trial function"),
        (lambda: build(damped(s), s.L, frequency=s.k, outputs=[wave(s)]), "no power"),
        (lambda: build(damped(s), s.L, frequency=s.k, convention="-"), "exp\\(-iwt\\)"),
        (lambda: build(damped(s), s.L, frequency=s.k, outputs=[s.k * dx]), "is a number"),
        (lambda: ps.sweep(build(s.K + 1 / s.k * s.M, s.L, frequency=s.k), (0, 1)), "divides by"),
        (lambda: ps.sweep(damped(s), BAND), "give the form to Problem.from_forms"),
        (lambda: ps.sweep(build(damped(s), wave(s), frequency=s.k), ps.Disk(2, 1)), "real band"),
    ]:
        with pytest.raises(ps.InputError, match=message):
            call()
    if np.iscomplexobj(s.k.value):  # with real PETSc this is how forms are written
        with pytest.raises(ps.InputError, match=r"the load has the term .*x\[0\].*inner\(f, v\)"):
            build(damped(s), s.x[0] * s.v * dx, frequency=s.k)
