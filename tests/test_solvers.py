"""Factors in real and complex arithmetic, on whichever stack is installed."""

import logging

import numpy as np
import pytest
import scipy.sparse as sp

import polesweep as ps
from polesweep.parallel.stack import petsc, petsc_is_real
from polesweep.problem.problem import system_of
from polesweep.solvers.solver import Solver
from polesweep.support.clock import Clock

from models import WHEEL, String, errors, whole

pytestmark = pytest.mark.mpi
BAND = (5.0, 14.0)
needs_real_factors = pytest.mark.skipif(WHEEL, reason="the wheel has no real MUMPS")


def grid(*shape):
    """The Laplacian of a grid, and its eigenvalues."""
    matrix, values = sp.csr_array((1, 1)), np.zeros(1)
    for axis, n in enumerate(shape):
        weight = 1 + axis / 7
        line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
        matrix = sp.kronsum(matrix, weight * line, format="csr")
        values = np.add.outer(
            values, 4 * weight * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2
        )
    return matrix, values.ravel()


def solver_of(*operators, **how):
    system = system_of(ps.Problem.polynomial(operators, np.ones(operators[0].shape[0])))
    return system, Solver(system.operators, Clock(), **how)


ROUTES = {
    "default": {},
    "MUMPS's LU": {"pc_type": "lu"},
    "MUMPS in a KSP": {"ksp_type": "gmres"},
    "an iteration": {"pc_type": "jacobi", "ksp_gmres_restart": 200},
}


@pytest.mark.parametrize("skew", [0, 0.3])
@pytest.mark.parametrize("route", ROUTES)
def test_real_and_complex_operators_are_solved_in_turn(request, route, skew):
    for name, value in ROUTES[route].items():
        request.getfixturevalue("petsc_options")[name] = value
    stiffness = grid(7, 6)[0] + skew * sp.eye(42, k=2)
    system, solver = solver_of(stiffness, -sp.eye(42))
    random, own = np.random.default_rng(0), system.layout.own
    real_loads = random.standard_normal((3, 42))
    for mu in (0.9, 0.9 + 0.2j, 1.7):
        solver.factor(system.weights(mu))
        if route in ("default", "MUMPS's LU"):
            assert solver.real == (mu.imag == 0 and not WHEEL)
            assert "twice the size" not in solver.description
        else:
            assert solver.real == (mu.imag == 0 and petsc_is_real())
        blocks = [real_loads + 0j, real_loads[:1] * (1 + 2j), *[real_loads] * (mu.imag == 0)]
        for loads in blocks:
            found = solver.substitute(loads[:, own])
            assert found.dtype == loads.dtype
            exact = np.linalg.solve(stiffness.toarray() - mu * np.eye(42), loads.T)
            np.testing.assert_allclose(whole(found.T), exact, atol=1e-9)
    solver.destroy()


@needs_real_factors
@pytest.mark.parametrize("shape", [(1,), (2,), (40,), (14, 13, 12)])
def test_the_inertia_counts_the_eigenvalues_below_the_shift(shape):
    stiffness, values = grid(*shape)
    system, solver = solver_of(stiffness, -sp.eye(len(values)))
    counts = {}
    for shift in (-1.0, 0.31, 2.53, 20.0):
        solver.factor(system.weights(shift))
        counts[shift] = solver.inertia()
    solver.factor(system.weights(0.31 + 0.1j))
    assert solver.inertia() is None
    solver.destroy()
    if petsc() is None:  # SuperLU tells it only if it has exchanged no rows
        counts = {shift: count for shift, count in counts.items() if count is not None}
    assert counts == {shift: np.count_nonzero(values < shift) for shift in counts}
    assert len(counts) >= 2


def test_factors_that_are_approximate_give_no_inertia(petsc_options):
    system, solver = solver_of(grid(9, 9)[0], -sp.eye(81), preset="low-rank")
    solver.factor(system.weights(1.1))
    assert solver.inertia() is None
    solver.destroy()


def test_a_sweep_of_a_damped_pencil_takes_real_factors():
    string = String()
    surrogate = ps.sweep(string.problem(), BAND)
    (solver,) = surrogate.stats["solvers"]
    assert solver.endswith("complex factors" if WHEEL else "real factors")
    assert errors(surrogate, string, string.hard_points(BAND), string.K).max() <= 1e-6


def test_rows_in_unrelated_units_are_solved():
    stiffness, units = grid(30)[0], np.logspace(-12, 12, 30)
    matrix = sp.diags(units) @ (stiffness - 0.5 * sp.eye(30)) @ sp.diags(units)
    system, solver = solver_of(matrix)
    solver.factor(system.weights(0))
    found = whole(solver.solve(units[None, system.layout.own] + 0j)[0])
    exact = np.linalg.solve(stiffness.toarray() - 0.5 * np.eye(30), np.ones(30))
    np.testing.assert_allclose(found * units, exact, rtol=1e-10)
    solver.destroy()


@pytest.mark.parametrize("damping", [0, 1j])
def test_an_operator_that_is_always_singular_is_named(damping):
    mass = sp.diags([1.0, 1, 0, 1])
    problem = ps.Problem.polynomial([sp.diags([1.0, 2, 0, 3]), (1 + damping) * mass], np.ones(4))
    with pytest.raises(ps.SolveError, match="singular"):
        ps.sweep(problem, BAND, method="greedy")


@pytest.mark.parametrize("method", ["recycled", "greedy"])  # real factors, and complex ones
def test_the_analysis_is_done_once(petsc_options, method):
    log = petsc().Log
    log.begin()
    names = [("MatCholFctrSym", "MumpsAnalyse"), ("MatCholFctrNum", "MumpsFactor")]

    def counts():
        return np.array([sum(log.Event(n).getPerfInfo()["count"] for n in pair) for pair in names])

    before = counts()
    surrogate = ps.sweep(String().problem(), (5, 90), method=method)
    assert list(counts() - before) == [1, surrogate.stats["factorizations"]]
    assert surrogate.stats["factorizations"] > (method == "greedy")


def test_another_solver_can_be_chosen(petsc_options):
    petsc_options["pc_type"], petsc_options["ksp_gmres_restart"] = "jacobi", 40
    string = String(n=20, eta=2)
    surrogate = ps.sweep(string.problem(), BAND)
    assert petsc_options.used("ksp_gmres_restart")
    assert errors(surrogate, string, string.hard_points(BAND), string.K).max() <= 1e-6


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"pc_type": "none", "ksp_type": "richardson"}, ps.SolveError, "DIVERGED_DTOL"),
        ({"pc_type": "jacobi", "ksp_type": "preonly"}, ps.SolveError, "backward error"),
        ({"ksp_type": "magic"}, ps.InputError, "magic"),
    ],
)
def test_a_solver_that_does_not_solve_is_caught(petsc_options, options, error, words):
    for name, value in options.items():
        petsc_options[name] = value
    with pytest.raises(error, match=words):
        ps.sweep(String().problem(), BAND, method="fixed", samples=9)


@pytest.mark.parametrize("method", ["recycled", "greedy"])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"icntl_22": 1, "ooc_tmpdir": "/no/such/folder"}, "error -90.*out-of-core.*ooc_tmpdir"),
        ({"icntl_23": 1}, "icntl_23"),
        ({"icntl_15": -7}, "error -57.*block size"),
    ],
)
def test_a_failure_of_mumps_is_named_and_moves_no_sample(
    petsc_options, caplog, monkeypatch, method, options, words
):
    monkeypatch.setattr(logging.getLogger("polesweep"), "propagate", True)
    caplog.set_level(logging.INFO, "polesweep")
    for name, value in options.items():
        petsc_options[f"mat_mumps_{name}"] = value
    operators = [grid(20, 20, 20)[0], (1e-3j - 1) * sp.eye(8000)]
    with pytest.raises(ps.SolveError, match=words) as caught:
        ps.sweep(ps.Problem.polynomial(operators, np.ones(8000)), (0.1, 0.2), method=method)
    assert "singular" not in str(caught.value)
    assert "moving" not in caplog.text


@pytest.mark.parametrize("mu", [0.1, 0.1 + 0.01j])
def test_out_of_core_factors_go_to_the_users_folder(petsc_options, shared_path, comm, mu):
    stiffness = grid(20, 20, 20)[0]
    system, solver = solver_of(stiffness, -sp.eye(8000))
    in_core = solver.forecast(system.weights(mu))
    solver.destroy()
    petsc_options["mat_mumps_icntl_22"], petsc_options["mat_mumps_ooc_tmpdir"] = 1, str(shared_path)
    forecast = solver.forecast(system.weights(mu))
    solver.factor(system.weights(mu))
    found = whole(solver.solve(system.load(mu))[0])
    written = comm.bcast(sum(file.stat().st_size for file in shared_path.iterdir()))
    solver.destroy()
    np.testing.assert_allclose(stiffness @ found - mu * found, 1, rtol=1e-9)
    assert in_core.disk == 0
    assert forecast.disk == pytest.approx(written, rel=0.3)
    assert forecast.total != in_core.total


@pytest.mark.parametrize("mu", [0.1, 0.1 + 0.01j])
def test_a_failed_analysis_is_no_forecast(petsc_options, mu):
    petsc_options["mat_mumps_icntl_15"] = -7
    system, solver = solver_of(grid(10, 10)[0], -sp.eye(100))
    with pytest.raises(ps.SolveError, match="the analysis failed"):
        solver.forecast(system.weights(mu))
    solver.destroy()


def test_a_forecast_with_another_package_factors_nothing(petsc_options):
    petsc_options["pc_type"], petsc_options["pc_factor_mat_solver_type"] = "lu", "superlu_dist"
    petsc().Log.begin()
    numeric = petsc().Log.Event("PCSetUp")
    before = numeric.getPerfInfo()["count"]
    system, solver = solver_of(grid(10, 10)[0], -sp.eye(100))
    assert solver.forecast(system.weights(0.1)) is None
    assert numeric.getPerfInfo()["count"] == before
    solver.factor(system.weights(0.1))
    assert numeric.getPerfInfo()["count"] == before + 1
    solver.destroy()


@needs_real_factors
def test_real_factors_take_half_the_memory(petsc_options):
    petsc_options["mat_mumps_icntl_7"] = 2
    system, solver = solver_of(grid(24, 24, 24)[0], -sp.eye(24**3))
    real, whole_ = (solver.forecast(system.weights(mu)).total for mu in (0.1, 0.1 + 0.01j))
    solver.destroy()
    assert real / whole_ < 0.62


@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_a_short_workspace_is_enlarged(petsc_options, unit):
    # A zero diagonal delays pivots, which the analysis does not foresee.
    petsc_options["mat_mumps_icntl_14"], petsc_options["mat_mumps_icntl_6"] = 0, 0
    petsc_options["mat_mumps_icntl_12"] = 1
    line = sp.diags([1.0, 1.0], [-1, 1], shape=(40, 40))
    matrix = sp.kronsum(line, 0.37 * line, format="csr")
    system, solver = solver_of(matrix)
    solver.factor(np.full(1, unit))
    np.testing.assert_allclose(unit * matrix @ whole(solver.solve(system.load(0))[0]), 1, rtol=1e-8)
    assert solver._factors._mumps.icntl(14) > 0
    assert petsc_options["mat_mumps_icntl_14"] == "0"
    solver.destroy()


@pytest.mark.parametrize(("shape", "bulky"), [((26, 26, 26), True), ((2, 50, 60), False)])
def test_a_bulky_model_drops_the_first_ordering(petsc_options, shape, bulky):
    lines = [sp.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(n, n)) for n in shape]
    mass = sp.kron(sp.kron(*lines[:2]), lines[2], format="csr")
    system = system_of(ps.Problem.polynomial([mass], mass.sum(axis=1).A1))

    def operations():
        solver = Solver(system.operators, Clock())
        forecast = solver.forecast(system.weights(0))
        solver.destroy()
        return forecast.operations

    solver = Solver(system.operators, Clock())
    solver.factor(system.weights(0))
    assert (solver.factorizations, np.allclose(solver.solve(system.load(0)), 1)) == (1, True)
    assert (solver._factors._mumps.infog(7) == 2) != bulky
    solver.destroy()
    ours, petsc_options["mat_mumps_icntl_7"] = operations(), 2
    # On three ranks or more, MUMPS's count varies by a per cent from one analysis to the next.
    assert ours / operations() < (0.75 if bulky else 1.05)
