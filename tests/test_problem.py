"""Problems from SciPy, PETSc and UFL."""

import gc

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse as sp
from dolfinx import fem, mesh
from petsc4py import PETSc
from ufl import TestFunction, TrialFunction, dx, grad, inner

import polesweep as ps

from models import String, errors

pytestmark = pytest.mark.mpi
BAND = (5.0, 14.0)


def lopsided(comm, n):
    """This rank's rows in a layout that is not PETSc's own."""
    ends = np.round(n * np.linspace(0, 1, comm.size + 1) ** 2).astype(int)
    return slice(ends[comm.rank], ends[comm.rank + 1])


def petsc_matrix(matrix, own, comm):
    rows = sp.csr_array(matrix)[own]
    size = (rows.shape[0], matrix.shape[0])
    return PETSc.Mat().createAIJ(
        [size, size], csr=(rows.indptr, rows.indices, rows.data), comm=comm
    )


def petsc_vector(vector, own, comm):
    return PETSc.Vec().createWithArray(
        vector[own].astype(complex), (len(vector[own]), None), comm=comm
    )


def test_petsc_operands_keep_their_layout_and_mix_with_scipy(comm):
    string, own = String(), lopsided(comm, 150)
    stiffness, damping = (petsc_matrix(term, own, comm) for term in string.operators[:2])
    weights = np.exp(1j * np.arange(150))
    problem = ps.Problem.polynomial(
        [stiffness, damping.convert("dense"), -string.M],
        petsc_vector(string.f, own, comm),
        energy=stiffness,
        outputs={"mixed": petsc_vector(weights, own, comm)},
    )
    surrogate = ps.sweep(problem, BAND, tol=1e-8)
    np.testing.assert_allclose(surrogate(7.0), string(7.0)[own], atol=1e-7)
    np.testing.assert_allclose(surrogate.outputs(7.0), [weights @ string(7.0)], rtol=1e-5)


def test_a_petsc_matrix_of_outputs(comm):
    string = String(n=12)
    rows = petsc_matrix(np.triu(np.full((12, 12), 1j)), lopsided(comm, 12), comm)
    surrogate = ps.sweep(ps.Problem.polynomial([rows, -np.eye(12)], string.f, outputs=rows), BAND)
    dense = np.triu(np.full((12, 12), 1j))
    expected = dense @ np.linalg.solve(dense - 7 * np.eye(12), string.f)
    np.testing.assert_allclose(surrogate.outputs(7), expected, rtol=1e-4)


def test_each_rank_may_sweep_a_problem_of_its_own(comm):
    string = String(n=30 + comm.rank)
    surrogate = ps.sweep(string.problem(comm=MPI.COMM_SELF), BAND)
    assert errors(surrogate, string, [6, 11], comm=MPI.COMM_SELF).max() < 1e-5


@pytest.fixture(scope="module")
def rod():
    """-u'' - k^2 u = 1 on (0, 1), with u = 0 at both ends."""
    interval = mesh.create_unit_interval(MPI.COMM_WORLD, 60)
    space = fem.functionspace(interval, ("Lagrange", 4))
    u, v = TrialFunction(space), TestFunction(space)
    ends = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0] * (1 - x[0]), 0))
    return space, inner(grad(u), grad(v)) * dx, inner(u, v) * dx, inner(1, v) * dx, ends


@pytest.mark.parametrize("kind", ["polynomial", "affine"])
def test_forms_with_dirichlet_conditions_match_the_closed_form(rod, kind):
    space, stiffness, mass, load, ends = rod
    more = {
        "energy": stiffness,
        "bcs": [fem.dirichletbc(0j, ends, space)],
        "outputs": {"point": ps.probe(space, [0.31]), "end": ps.probe(space, [1.0]), "mean": load},
    }
    if kind == "polynomial":
        problem = ps.Problem.polynomial([stiffness, 0 * mass, -mass], load, **more)
    else:  # no term is constant, and the first one vanishes inside the band
        terms = [(lambda k: 1 - k**2, mass), (lambda k: 1, stiffness - mass)]
        problem = ps.Problem.affine(terms, [(lambda k: 1, load)], **more)
    surrogate = ps.sweep(problem, (0.5, 11))
    k = np.array([0.5, 1.0, 4.0, 10.0])
    point = (np.cos(k * (0.31 - 0.5)) / np.cos(k / 2) - 1) / k**2
    mean = (2 * np.tan(k / 2) / k - 1) / k**2
    expected = np.column_stack([point, 0 * k, mean])
    np.testing.assert_allclose(surrogate.outputs(k), expected, rtol=1e-5, atol=1e-14)
    np.testing.assert_allclose(surrogate.poles(), [np.pi, 3 * np.pi], rtol=1e-8)  # none at k = 1


@pytest.mark.parametrize("split", [False, True])
def test_a_surrogate_outlives_its_mesh_and_communicator(comm, tmp_path, split):
    group = comm.Split(comm.rank // 2 if split else 0)
    path = group.bcast(tmp_path / "surrogate.h5")
    space = fem.functionspace(mesh.create_unit_interval(group, 9), ("Lagrange", 1))
    u, v = TrialFunction(space), TestFunction(space)
    surrogate = ps.sweep(ps.Problem.polynomial([None, inner(u, v) * dx], inner(1, v) * dx), BAND)
    group.Free()
    del space, u, v
    gc.collect()
    surrogate.save(path)
    np.testing.assert_allclose(ps.load(path)(8), np.full(10, 1 / 8))


def test_mistakes_with_forms_are_named(rod):
    space, stiffness, mass, load, ends = rod
    other = fem.functionspace(space.mesh, ("Lagrange", 4))
    mistakes = {
        "another function space": lambda: ps.Problem.polynomial(
            [stiffness], load, bcs=[fem.dirichletbc(0j, ends, other)]
        ),
        "a test function alone": lambda: ps.Problem.polynomial([stiffness], mass),
        "multiply it by dx": lambda: ps.Problem.polynomial(
            [inner(TrialFunction(space), TestFunction(space))], load
        ),
        "outside the mesh": lambda: ps.probe(space, [1.5]),
        "1 components": lambda: ps.probe(space, [0.5], 1),
    }
    for words, mistake in mistakes.items():
        with pytest.raises(ps.InputError, match=words):
            mistake()


def with_nan(matrix):
    matrix = matrix.copy()
    matrix.data[-1] = np.nan
    return matrix


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: {"operators": [None]}, "no operator"),
        (lambda s: {"operators": s.K}, "must be a list"),
        (lambda s: {"operators": [s.K, sp.eye(7)]}, r"operator 1 has the shape \(7, 7\)"),
        (lambda s: {"operators": [s.K, with_nan(s.M)]}, "operator 1 holds NaN"),
        (lambda s: {"load": np.ones((2, 150))}, r"it must be \(150, 2\)"),
        (lambda s: {"load": np.ones(7)}, r"load has the shape \(7,\)"),
        (lambda s: {"load": np.zeros(150)}, "zero everywhere"),
        (lambda s: {"energy": sp.triu(s.K)}, "not Hermitian"),
        (lambda s: {"energy": -s.K}, "not positive definite"),
        (lambda s: {"energy": s.K - 100 * s.M}, "not positive definite"),
        (lambda s: {"outputs": np.ones((2, 7))}, "outputs has the shape"),
        (lambda s: {"bcs": [object()]}, "UFL forms only"),
    ],
)
def test_mistakes_with_matrices_are_named_on_every_rank(change, words):
    string = String()
    arguments = {"operators": string.operators, "load": string.f} | change(string)
    with pytest.raises(ps.InputError, match=words):
        ps.sweep(ps.Problem.polynomial(**arguments), BAND)


def test_a_coefficient_that_is_not_a_number_is_named():
    string = String()
    problem = ps.Problem.affine(
        [(lambda mu: np.nan if mu > 12 else mu, string.K)], [(abs, string.f)]
    )
    with pytest.raises(ps.InputError, match="gives nan at 1"):
        ps.sweep(problem, BAND)


def test_arrays_that_differ_between_ranks_are_refused(comm):
    if comm.size == 1:
        pytest.skip("it takes two ranks to differ")
    with pytest.raises(ps.InputError, match="differs from rank to rank"):
        ps.Problem.polynomial([sp.eye(9)], np.full(9, 1.0 + comm.rank))
