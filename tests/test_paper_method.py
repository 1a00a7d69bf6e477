"""The fixed method's variants, disks, residual indicators and baselines, on problems."""

import numpy as np
import pytest
import scipy.linalg

import polesweep as ps
from polesweep.parallel.ranks import rank_of, size_of

from models import String, errors, whole

pytestmark = [pytest.mark.mpi, pytest.mark.filterwarnings("ignore:the tolerance")]
BAND, POINTS = (5.0, 14.0), np.array([5.0, 6.1, 8.8, 10.0, 13.9])


def matrix_at(string, mu):
    return (string.K + (1j * string.eta * mu - mu**2) * string.M).toarray()


def snapshot(string, mu, order):
    turns = np.exp(2j * np.pi * np.arange(64) / 64)
    values = np.array([string(z) for z in mu + 0.3 * turns])
    return scipy.special.factorial(order) / 0.3**order * (turns**-order @ values) / 64


@pytest.mark.parametrize(
    "variant", [{}, {"degree": 3, "basis": "legendre"}, {"degree": 3, "numerator_degree": 5}]
)
@pytest.mark.parametrize("points", [[8, 11, 8, 5 + 1j, 8, 11, 13.5], [8] * 7])
def test_derivatives_come_from_one_factorization_for_each_point(points, variant):
    string = String()
    found = ps.sweep(string.problem(), BAND, method="fixed", samples=points, **variant)
    assert found.stats["factorizations"] == len(set(points))
    snapshots = [snapshot(string, mu, points[:i].count(mu)) for i, mu in enumerate(points)]
    expected = ps.interpolate(points, snapshots, energy=string.K, band=BAND, **variant)
    assert errors(found, expected, POINTS).max() < 1e-6


def test_derivatives_that_cannot_be_had_are_refused():
    string = String()
    for problem in [string, ps.Problem.affine([(np.exp, string.K)], [(abs, string.f)])]:
        with pytest.raises(ps.InputError, match="needs derivatives"):
            ps.sweep(problem, BAND, method="fixed", samples=[6, 6])


@pytest.mark.parametrize("count", [14, 20, 30, 45])
def test_too_many_derivatives_are_reported(comm, recwarn, count):
    found = ps.sweep(String().problem(), BAND, method="fixed", samples=[9.3] * count)
    assert not found.converged
    assert ["ill-conditioned" in str(warning.message) for warning in recwarn] == [True] * (
        rank_of(comm) == 0
    )
    with pytest.raises(ps.SolveError, match="overflows"):
        ps.sweep(String().problem(), BAND, method="fixed", samples=[9.4] * 200)


@pytest.mark.parametrize("method", ["recycled", "greedy", "black box"])
def test_a_disk_is_searched_for_complex_poles(method, shared_path, comm):
    string, disk = String(n=60, eta=8), ps.Disk(9 + 3j, 5)
    if method == "black box":
        found = ps.sweep(
            lambda mu: np.array_split(string(mu), size_of(comm))[rank_of(comm)], disk, comm=comm
        )
    else:
        found = ps.sweep(string.problem(energy=None), disk, method=method)
    with np.errstate(invalid="ignore"):
        poles = string.poles((0, 20))
    poles = poles[np.abs(poles - disk.center) < disk.radius]
    np.testing.assert_allclose(found.poles(), poles, rtol=1e-9)
    points = np.concatenate([ps.sample_points(disk, 30, kind) for kind in ("fejer", "halton")])
    assert found.converged
    assert errors(found, string, [*points, *poles * 1.00001]).max() <= 1e-6
    found.save(shared_path / "disk.h5")
    stored = ps.load(shared_path / "disk.h5")
    assert stored.band == disk
    assert 0 < stored.error_estimate(points).max() <= 1e-6


def norms_of(string):
    return {"euclidean": np.eye(string.n), "dual": string.K.toarray(), "l2": string.M.toarray()}


def assembled(string, weight, matrix, u):
    def norm(r):
        return np.sqrt(np.vdot(r, np.linalg.solve(weight, r)).real)

    return norm(string.f - matrix @ u) / norm(string.f)


@pytest.mark.parametrize("norm", ["euclidean", "dual", "l2"])
def test_the_affine_residual_is_the_assembled_one_down_to_1e_10(norm):
    string, sizes = String(n=40), []
    problem, weight = string.problem(), norms_of(string)[norm]
    for count in (4, 9, 13, 15, 17, 19):
        surrogate = ps.sweep(problem, BAND, method="fixed", samples=count)
        residual = ps.Residual(problem, surrogate, string.M if norm == "l2" else norm)
        expected = [
            assembled(string, weight, matrix_at(string, mu), whole(surrogate(mu))) for mu in POINTS
        ]
        np.testing.assert_allclose(residual.exact(POINTS), expected, rtol=1e-8, atol=1e-12)
        sizes += expected
    assert min(sizes) < 1e-10 < 1e-3 < max(sizes)


@pytest.mark.parametrize("norm", ["euclidean", "dual", "l2"])
@pytest.mark.parametrize("samples", [6, [50, 50, 50, 120, 120]])
def test_the_indicators_are_exact_for_a_linear_problem(norm, samples):
    string, points = String(n=40), POINTS**2
    problem = ps.Problem.polynomial([string.K, -string.M], string.f, energy=string.K)
    surrogate = ps.sweep(problem, (25, 196), method="fixed", samples=samples, degree=3)
    residual = ps.Residual(problem, surrogate, string.M if norm == "l2" else norm)
    weight, mass = norms_of(string)[norm], string.M.toarray()
    exact = [
        assembled(string, weight, string.K - z * string.M, whole(surrogate(z))) for z in points
    ]
    np.testing.assert_allclose(residual.linear(points), exact, rtol=1e-6)
    np.testing.assert_allclose(residual.calibrated(points, at=90), exact, rtol=1e-6)
    gain = (
        scipy.linalg.eigvalsh(mass @ np.linalg.solve(weight, mass), string.K.toarray())[-1] ** 0.5
    )
    load = np.sqrt(string.f @ np.linalg.solve(weight, string.f))
    np.testing.assert_allclose(
        residual.bound(points), gain * surrogate.indicator(points) / load, rtol=1e-6
    )
    assert (residual.bound(points) >= exact).all()


def test_for_a_quadratic_problem_calibration_is_exact_at_its_own_point_only():
    problem = String().problem()
    residual = ps.Residual(problem, ps.sweep(problem, BAND, method="fixed", samples=6))
    shares = residual.calibrated(POINTS, at=8.8) / residual.exact(POINTS)
    assert shares[2] == pytest.approx(1)
    assert 0.01 < np.abs(shares - 1).max() < 0.5


@pytest.mark.parametrize("size", [None, 4])
def test_the_baselines_are_dense_projections(size):
    string = String(n=40)
    problem, nodes = string.problem(), ps.sample_points(BAND, 7)
    model = ps.Galerkin(problem, ps.sweep(problem, BAND, method="fixed", samples=nodes), size)
    root = np.linalg.cholesky(string.K.toarray()).T
    directions = np.linalg.svd(root @ np.transpose([string(mu) for mu in nodes]), False)[0]
    basis = np.linalg.solve(root, directions[:, :size])

    def projected(mu):
        return basis.conj().T @ matrix_at(string, mu) @ basis

    def expected(mu):
        return basis @ np.linalg.solve(projected(mu), basis.conj().T @ string.f)

    assert errors(model, expected, POINTS).max() < 1e-8
    exact = assembled(string, np.eye(40), matrix_at(string, 6.1), expected(6.1))
    assert ps.Residual(problem, model).exact(6.1) == pytest.approx(exact, rel=1e-5)
    assert len(model.poles()) == 2 * basis.shape[1]
    assert min(np.linalg.cond(projected(pole)) for pole in model.poles()) > 1e8


def test_mistakes_are_named():
    problem = String().problem()
    surrogate = ps.sweep(problem, BAND, method="fixed", samples=[6, 8, 10])
    mistakes = {
        "no norm 'L1'": lambda: ps.Residual(problem, surrogate, "L1"),
        "rows are not the problem's": lambda: ps.Residual(String(n=9).problem(), surrogate),
        "between the samples": lambda: ps.Residual(problem, surrogate).calibrated(7, at=8),
        "span 3 directions": lambda: ps.Galerkin(problem, surrogate, 4),
        "no denominator": lambda: ps.Residual(problem, ps.Galerkin(problem, surrogate)).linear(7),
        "positive radius": lambda: ps.Disk(0, -1),
    }
    for words, mistake in mistakes.items():
        with pytest.raises(ps.InputError, match=words):
            mistake()
