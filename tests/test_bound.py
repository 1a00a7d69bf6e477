"""The proved bound, and the estimator that stands in for it, against exact solutions."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import eigh

import polesweep as ps
from polesweep.engine.snapshots import AffineEngine
from polesweep.problem.problem import system_of
from polesweep.rational.regions import Segment, interior, middle, typical
from polesweep.reduced.bound import least_modulus, window_of
from polesweep.reduced.estimator import galerkin_errors, survey
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.clock import Clock
from polesweep.sweeps.lanczos import Lanczos
from polesweep.sweeps.shifts import Shifts, window_ends

from commands import STRING_CASE, command
from models import String, errors
from trials import Trial, attempt

BAND = (5.0, 30.0)
mpi = pytest.mark.mpi


def started(problem, band):
    engine = AffineEngine(system_of(problem), Clock(), middle(band))
    engine.begin(*typical(band))
    return engine


def energy_errors(string, fields, points):
    exact = np.array([string(mu) for mu in points])
    squares = [np.einsum("ij,ij->i", u.conj(), u @ string.K).real for u in (fields - exact, exact)]
    return np.sqrt(squares[0] / squares[1])


@pytest.mark.parametrize("eta", [0, 1e-3, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_above_the_error_after_every_step(eta, seed):
    random, string = np.random.default_rng(seed), String(300, eta)
    band = Segment(lo := random.uniform(1, 30), lo + random.uniform(10, 40))
    engine = started(string.problem(), band)
    process = Lanczos(engine, Shifts.of(engine.reduced(), engine.pencil, band, engine.signs), None)
    points = string.hard_points((band.lo, band.hi))
    if not eta:
        weights = engine.reduced().weights(points)
        assert process.count(window_ends(process.shifts.weights, weights))
    process.step()
    ratios = []
    for _ in range(14):
        process.step()
        modal = process.bound.modal
        fields = engine.basis.combine(modal.expanded(modal.solve(points))[:, 0])
        true, bound = energy_errors(string, fields, points), process.bound(points)[:, 0]
        assert (true <= bound + 1e-7).all()
        ratios += list((bound / true)[(true > 1e-7) & (bound < 1)])
    assert bound.max() < 1e-7
    assert np.median(ratios) < (30 if eta != 1e-3 else 1e5)


@pytest.mark.parametrize("seed", range(20))
def test_the_window_has_the_eigenvalues_that_a_dense_solve_finds(seed):
    random = np.random.default_rng(seed)
    gram, turn = random.standard_normal(2), random.standard_normal((2, 12, 12))
    definite, other = turn[0] @ turn[0].T + np.eye(12), turn[1] + turn[1].T
    pair = np.array([(definite - gram[1] * other) / gram[0], other])
    shift, *ends = random.standard_normal((3, 2))

    def negative(weights):
        return int((np.linalg.eigvalsh(np.tensordot(weights, pair, 1)) < 0).sum())

    window = window_of(gram, shift, negative(shift), [(end, negative(end)) for end in ends], 12)
    values = 1 / eigh(np.tensordot(shift, pair, 1), definite)[0]
    assert (window.below, window.above) == ((values < window.lo).sum(), (values > window.hi).sum())


def test_the_least_modulus_is_that_of_a_search():
    a, b = np.random.default_rng(0).standard_normal((2, 50, 2)) @ [1, 1j]
    searched = np.abs(a[:, None] + b[:, None] * np.linspace(-1, 2, 30001)).min(axis=1)
    np.testing.assert_allclose(least_modulus(a, b, -1, 2), searched, rtol=1e-4)


@mpi
@pytest.mark.parametrize("damping", ["none", "rayleigh", "loss factor"])
@pytest.mark.parametrize("norm", ["stiffness", "both", "euclidean"])
def test_a_pencil_has_a_bound(comm, damping, norm):
    string = String()
    viscous = 1j * (0.05 * string.M + 1e-4 * string.K) if damping == "rayleigh" else None
    energy = {"stiffness": string.K, "both": string.K + 99 * string.M, "euclidean": None}[norm]
    terms = [string.K * (1 + 0.01j * (damping == "loss factor")), viscous, -string.M]
    trial = Trial(terms, string.f, BAND, energy)
    found = ps.sweep(trial.problem(comm), BAND)
    points = np.append(np.linspace(*BAND, 41), found.poles().real * (1 + 1.05e-6))
    assert found.converged
    assert found.error_is_bound
    assert (errors(found, trial.exact, points, energy) <= found.error_estimate(points)).all()


def test_an_indefinite_second_matrix_and_complex_loads_have_a_bound():
    string = String()
    signed = sp.diags(np.where(np.arange(150) < 90, 1.0, -1.0)) / 151
    loads = np.random.default_rng(0).standard_normal((150, 3, 2)) @ [1, 1j]
    found = attempt(Trial([string.K, -signed], loads, (-400, 300), string.K), "recycled", 1e-6)
    assert found.surrogate.error_is_bound
    assert found.error <= found.estimate <= 1e-6


def test_other_problems_and_methods_say_that_they_estimate():
    string = String()
    dashpot = sp.csr_array(([0.3j], ([49], [49])), shape=(150, 150))
    problem = ps.Problem.polynomial([string.K, dashpot, -string.M], string.f, energy=string.K)
    for found in [
        ps.sweep(problem, BAND),
        ps.sweep(string.problem(), BAND, method="greedy"),
        ps.sweep(string, BAND),
    ]:
        assert found.converged
        assert not found.error_is_bound
        assert "estimated error" in repr(found)


def test_the_files_and_the_terminal_name_a_bound_and_a_resumed_sweep_keeps_it(tmp_path, capfd):
    (tmp_path / "string.py").write_text(STRING_CASE)
    for resumed in (False, True):
        assert command("sweep", tmp_path / "string.py", "--out", tmp_path / "out") == 0
        facts = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert (facts["error_is_bound"], facts["factorizations"] == 0) == (True, resumed)
        assert "proved error bound" in capfd.readouterr().out
    assert "Proved error bound" in (tmp_path / "out" / "report.html").read_text()
    assert ps.load(tmp_path / "out").error_is_bound


@pytest.mark.parametrize("samples", [14, 17, 20])
def test_the_estimate_of_a_galerkin_error_is_above_it_and_not_far(samples):
    string, band = String(eta=0.5), Segment(*BAND)
    engine, points = started(string.problem(), band), string.hard_points(BAND)
    engine.real = False
    engine.begin(*typical(band))
    for mu in np.random.default_rng(0).permutation(band.nodes(samples)):
        engine.snapshots(mu)
    solver = ReducedSolver(engine.reduced().without_random_load(), *interior(band))
    found = survey(solver, points, outputs := np.zeros((engine.size, 0)))
    estimates = (galerkin_errors(solver, found, outputs)[0] + found.noise + found.floor)[:, 0, 0]
    true = energy_errors(string, engine.basis.combine(found.solutions[:, 0]), points)
    assert (true <= estimates + 1e-12).all()
    assert estimates.max() <= 100 * true.max() + 1e-12
