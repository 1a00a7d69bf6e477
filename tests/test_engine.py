"""The basis, the solver and the affine residual."""

import gc
from contextlib import suppress

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.fft import dstn

import polesweep as ps
from polesweep.engine.basis import Basis
from polesweep.engine.snapshots import AffineEngine
from polesweep.parallel.matrices import Matrix
from polesweep.problem.problem import system_of
from polesweep.reduced.solver import ReducedSolver
from polesweep.solvers.solver import Solver
from polesweep.support.clock import Clock

from models import String, errors, whole

pytestmark = pytest.mark.mpi
BAND = (5.0, 14.0)


def test_the_basis_stays_orthonormal_through_dependent_snapshots(comm):
    string = String()
    system = system_of(string.problem())
    basis, own = Basis(comm, system.layout.count, system.energy), system.layout.own
    snapshots = np.array([string(mu) for mu in np.linspace(5, 6, 30)])  # of numerical rank near 10
    snapshots = np.concatenate([snapshots, snapshots[:2], [0 * snapshots[0]]])
    coordinates = [
        *(basis.add(row[None, own])[0] for row in snapshots[:15]),
        *basis.add(snapshots[15:, own]),
    ]
    vectors = whole(basis.vectors.T)
    assert not coordinates[-1].any()
    assert np.abs(vectors.conj().T @ string.K @ vectors - np.eye(basis.size)).max() < 1e-12
    for row, snapshot in zip(coordinates, snapshots, strict=True):
        np.testing.assert_allclose(vectors[:, : len(row)] @ row, snapshot, atol=1e-12)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
def test_the_basis_is_orthonormal_even_where_the_energy_product_cancels():
    random = np.random.default_rng(0)
    springs = 1 + random.random(20001)
    stiffness = sp.diags([-springs[1:-1], springs[:-1] + springs[1:], -springs[1:-1]], [-1, 0, 1])
    problem = ps.Problem.polynomial(
        [stiffness, None, -sp.eye(20000) / 4e8], np.ones(20000), energy=stiffness
    )
    engine = AffineEngine(system_of(problem), Clock())
    engine.begin(5.0, 1.0)
    for mu in range(1, 9):
        engine.snapshots(mu)
    vectors = whole(engine.basis.vectors.T).astype(np.clongdouble)
    gram = vectors.conj().T @ (stiffness.tocsr().astype(np.clongdouble) @ vectors)
    assert np.abs(gram - np.eye(8)).max() < 1e-12


@pytest.mark.parametrize(("n", "spread"), [(120, 1e-6), (600, 0.25)])  # beyond 128 it is sketched
def test_the_affine_residual_keeps_its_digits(n, spread):
    string = String(n)
    system = system_of(string.problem())
    engine = AffineEngine(system, Clock())
    engine.begin(9.0, 1.0)
    for mu in ps.sample_points(BAND, 12):
        engine.snapshots(mu)
    model, points = engine.reduced(), np.array([5.0, 8.2, 13.3, 17.0])
    solutions, weights = ReducedSolver(model).solve(points), whole(system.row_weights(9.0))
    residuals = model.residuals(points, solutions)[:, 0]
    for mu, solution, ours in zip(points, solutions, residuals, strict=True):
        u = whole(engine.basis.combine(solution[0]))
        residual = string.f - (string.K + (0.1j * mu - mu**2) * string.M) @ u
        assert ours == pytest.approx(np.linalg.norm(weights * residual), rel=spread, abs=1e-12)
    assert residuals.min() < 1e-7  # a Gram matrix would stop at 1e-8


@pytest.mark.parametrize("skew", [0, 1e-9, 1])
def test_symmetry_is_checked_in_every_row(skew):
    string = String()
    matrix = sp.block_diag([1e12 * string.K, np.array([[2, 1 + skew], [1, 3j]])], format="csr")
    system = system_of(ps.Problem.polynomial([matrix], np.ones(152)))
    solver = Solver(system.operators, Clock())
    solver.factor(system.weights(0))
    assert solver.symmetric == (skew == 0)
    expected = np.linalg.solve(matrix[150:, 150:].toarray(), np.ones(2))
    np.testing.assert_allclose(whole(solver.solve(system.load(0))[0])[150:], expected, rtol=1e-13)


def test_a_hermitian_operator_is_not_taken_for_a_symmetric_one():
    matrix = np.array([[2, 1j, 0], [-1j, 2, 0], [0, 0, 1]])
    assert not Solver(
        system_of(ps.Problem.polynomial([matrix], np.ones(3))).operators, Clock()
    ).symmetric


def test_sweeps_and_fields_leave_no_communicator_behind(comm):
    from dolfinx import fem, mesh
    from ufl import TestFunction, TrialFunction, dx, inner

    def new_space():
        return fem.functionspace(mesh.create_unit_interval(comm, 6), ("Lagrange", 1))

    def sweep_and_look():
        space = new_space()
        u, v = TrialFunction(space), TestFunction(space)
        problem = ps.Problem.polynomial([inner(u, v) * dx, 1j * inner(u, v) * dx], inner(1, v) * dx)
        surrogate = ps.sweep(problem, (1, 2))
        return [surrogate.field(1.5).x.array.copy() for _ in range(20)][-1]

    def free():
        """MPICH has a fixed number of them. Their handles come back in any order."""
        gc.collect()
        copies = []
        with suppress(MPI.Exception):
            while len(copies) < 100_000:
                copies.append(MPI.COMM_SELF.Dup())
        for copy in copies:
            copy.Free()
        return len(copies)

    gc.collect()  # PETSc frees what earlier tests left only when the next problem is built
    np.testing.assert_allclose(sweep_and_look(), 1 / (1 + 1.5j))
    start = free()
    new_space()
    lost = start - free()  # DOLFINx 0.10 itself keeps one for each distributed mesh
    for _ in range(5):
        sweep_and_look()
    assert (before := free()) == start - 6 * lost
    held = comm.Dup()
    assert free() == before - 1
    held.Free()


@pytest.mark.parametrize("how", [{}, {"method": "fixed", "samples": 6}], ids=str)
def test_an_inexact_solver_reaches_the_tolerance(petsc_options, comm, how):
    """The factors are compressed far more than by the preset, so that it shows on a small grid."""
    if how and comm.size > 1:
        pytest.skip("the recycled method covers several ranks")
    petsc_options["mat_mumps_cntl_7"] = 1e-5
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(28, 28))
    stiffness = sp.kronsum(sp.kronsum(line, 1.1 * line), 1.3 * line, format="csr")
    load = np.random.default_rng(0).standard_normal(28**3)
    problem = ps.Problem.polynomial([stiffness, (1e-3j - 1) * sp.eye(28**3)], load)
    solver = Solver(system_of(problem).operators, Clock(), preset="low-rank")
    solver.factor(system_of(problem).weights(0.04))
    rough = whole(solver.substitute(system_of(problem).load(0.04))[0])
    solver.destroy()

    def exact(mu):
        values = 4 * np.sin(np.pi * np.arange(1, 29) / 58) ** 2
        values = 1.3 * values[:, None, None] + 1.1 * values[:, None] + values
        modal = dstn(load.reshape(28, 28, 28), 1, norm="ortho") / (values + (1e-3j - 1) * mu)
        return dstn(modal, 1, norm="ortho").ravel()

    assert np.linalg.norm(rough - exact(0.04)) > 1e-8 * np.linalg.norm(rough)
    surrogate = ps.sweep(problem, (0.038, 0.042), solver="low-rank", **how)
    assert errors(surrogate, exact, [0.038, 0.0399, 0.041, 0.042]).max() <= 1e-6


def test_a_cancelling_product_is_that_of_the_symmetric_part(comm):
    """Mirror images differ in their last digits, and some were rounded to zero."""
    random, n = np.random.default_rng(0), 3000
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")
    line.data *= 1 + 4e-16 * random.standard_normal(line.nnz)
    matrix = sp.csr_array(line + sp.diags(random.uniform(0, 4e-16, n - 1600), 1600))
    smooth = np.sin(np.pi * np.outer([1, 2], np.arange(1, n + 1)) / (n + 1))
    long = matrix.astype(np.longdouble)
    exact = (long @ smooth.T.astype(np.longdouble) + long.T @ smooth.T.astype(np.longdouble)).T / 2
    own = np.array_split(np.arange(n), comm.size)[comm.rank]
    found = Matrix(comm, matrix[own]).symmetrized(smooth[:, own])
    assert np.abs(found - exact[:, own]).max() < 1e-18


def test_one_pass_over_the_factors_serves_eight_loads():
    string = String()
    loads = np.eye(150)[:, 10:130:15]
    operators = [string.K, 0.1j * string.M, -string.M]
    one, eight = (
        ps.sweep(ps.Problem.polynomial(operators, load, energy=string.K), (5, 40))
        for load in (loads[:, 0], loads)
    )
    assert eight.stats["back_substitutions"] <= 2 * one.stats["back_substitutions"]
    exact = np.linalg.solve((string.K + (2.3j - 23**2) * string.M).toarray(), loads)
    assert np.abs(np.transpose([whole(row) for row in eight(23).T]) - exact).max() < 1e-6
