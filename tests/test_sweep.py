"""The three methods, against closed forms and dense solves."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import polesweep as ps
from polesweep.parallel.ranks import rank_of, size_of
from polesweep.parallel.stack import petsc

from models import String, errors, whole
from outside import outside

BAND = (5.0, 30.0)
mpi = pytest.mark.mpi


@mpi
@pytest.mark.parametrize("eta", [0.1, 0])
@pytest.mark.parametrize(
    ("method", "samples"), [("recycled", None), ("greedy", None), ("fixed", 34)]
)
def test_the_tolerance_holds_and_the_resonances_are_the_true_ones(method, samples, eta):
    string = String(eta=eta)
    tol = 1e-6 if eta or method != "fixed" else 1e-3  # fixed nodes cannot close in on a pole
    surrogate = ps.sweep(string.problem(), BAND, tol=tol, method=method, samples=samples)
    assert surrogate.converged
    assert errors(surrogate, string, string.hard_points(BAND), string.K).max() <= tol
    np.testing.assert_allclose(surrogate.poles(), string.poles(BAND), rtol=1e-8)


@pytest.mark.parametrize("eta", [0.1, 0])
def test_a_black_box(eta):
    string = String(eta=eta)
    surrogate = ps.sweep(string, BAND, energy=string.K)
    assert surrogate.converged
    assert errors(surrogate, string, string.hard_points(BAND), string.K).max() <= 1e-6
    np.testing.assert_allclose(surrogate.poles(), string.poles(BAND), rtol=1e-8)


@mpi
def test_a_black_box_that_returns_each_ranks_rows(comm):
    string = String()
    surrogate = ps.sweep(
        lambda mu: np.array_split(string(mu), size_of(comm))[rank_of(comm)], BAND, comm=comm
    )
    assert errors(surrogate, string, string.hard_points(BAND)).max() <= 1e-6


def test_a_black_box_with_fixed_samples_estimates_its_error():
    string = String()
    surrogate = ps.sweep(string, BAND, method="fixed", samples=32)
    assert errors(surrogate, string, string.hard_points(BAND)).max() <= surrogate.error_estimate()
    np.testing.assert_allclose(surrogate.poles(), string.poles(BAND), rtol=1e-7)


def test_a_noisy_black_box_stops_and_says_what_it_reached():
    string, random = String(), np.random.default_rng(0)
    with pytest.warns(ps.AccuracyWarning, match="not met"):
        surrogate = ps.sweep(
            lambda mu: string(mu) * (1 + 1e-7 * random.standard_normal(150)), BAND, tol=1e-10
        )
    assert surrogate.stats["factorizations"] < 200
    assert (
        errors(surrogate, string, string.hard_points(BAND)).max()
        < surrogate.error_estimate()
        < 1e-2
    )


def test_recycling_saves_factorizations():
    recycled, greedy = (ps.sweep(String().problem(), BAND, method=m) for m in (None, "greedy"))
    assert recycled.stats["method"] == "recycled"
    assert recycled.stats["factorizations"] <= 3
    assert greedy.stats["factorizations"] == len(greedy.samples) > 12


@pytest.mark.skipif(petsc() is None, reason="slices need the inertia, which SciPy does not tell")
def test_a_crowded_band_with_cheap_factors_is_swept_in_slices(tmp_path):
    string, band = String(n=400, eta=0.5), (30, 790)
    found = ps.sweep(string.problem(), band, checkpoint=tmp_path)
    again = ps.sweep(string.problem(), band, checkpoint=tmp_path)
    assert (again.stats["steps"], again.stats["bases"]) == (0, found.stats["bases"])
    assert found.error_is_bound
    assert found.stats["bases"] >= 3
    assert errors(found, string, string.hard_points(band), string.K).max() <= 1e-6
    np.testing.assert_allclose(found.poles(), string.poles(band), rtol=1e-8)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
def test_the_estimate_is_above_the_error_but_not_far(tol):
    string = String()
    surrogate = ps.sweep(string.problem(), BAND, tol=tol)
    points = string.hard_points(BAND)
    true = errors(surrogate, string, points, string.K)
    assert (true <= surrogate.error_estimate(points)).all()
    assert surrogate.error_estimate() <= 100 * true.max()


@mpi
def test_coefficients_and_a_load_that_are_not_polynomial():
    string, wall = String(), sp.csr_array(([1.0], ([149], [149])), shape=(150, 150))

    def impedance(mu):
        return 1j * np.sqrt(mu) * np.interp(mu, [0, 100], [20, 60])  # refuses a complex mu

    def exact(mu):
        matrix = string.K - mu**2 * string.M + impedance(mu) * wall
        return np.linalg.solve(matrix.toarray(), string.f + np.exp(-0.1j * mu) * string.f[::-1])

    problem = ps.Problem.affine(
        [(lambda mu: 1, string.K), (lambda mu: -(mu**2), string.M), (impedance, wall)],
        [(lambda mu: 1, string.f), (lambda mu: np.exp(-0.1j * mu), string.f[::-1])],
    )
    surrogate = ps.sweep(problem, BAND)
    assert errors(surrogate, exact, string.hard_points(BAND)).max() <= 1e-6
    assert len(surrogate.poles()) == len(string.poles(BAND))


@mpi
def test_several_loads_add_a_last_axis_and_each_meets_the_tolerance():
    string = String(cases=3)
    string.f[:, 1] *= 1e-9
    surrogate = ps.sweep(string.problem(outputs=np.eye(150)[[3, 140]]), BAND)
    assert errors(surrogate, string, string.hard_points(BAND), string.K).max() <= 1e-6
    assert surrogate.outputs([7, 8, 9, 10]).shape == (4, 2, 3)
    np.testing.assert_allclose(surrogate.outputs(7), string(7)[[3, 140]], rtol=1e-4)


@mpi
@pytest.mark.parametrize("method", ["recycled", "greedy"])
@pytest.mark.parametrize("n", [2, 3])
def test_fewer_unknowns_than_snapshots_or_ranks(n, method):
    string, band = String(n=n, eta=0), (0.5, 12)
    surrogate = ps.sweep(string.problem(), band, method=method)
    assert errors(surrogate, string, string.hard_points(band)).max() <= 1e-6
    np.testing.assert_allclose(surrogate.poles(), string.poles(band), rtol=1e-9)


@mpi
@pytest.mark.parametrize("method", ["recycled", "greedy"])
def test_poles_on_the_ends_and_the_middle_of_the_band(method):
    values = np.arange(1.0, 41)
    problem = ps.Problem.polynomial([sp.diags(values), -sp.eye(40)], np.ones(40))
    surrogate = ps.sweep(problem, (1, 5), method=method)
    assert errors(surrogate, lambda mu: 1 / (values - mu), [1.00001, 2.5, 3.00001]).max() <= 1e-6
    np.testing.assert_allclose(surrogate.poles(), [1, 2, 3, 4, 5], rtol=1e-9)


def test_a_black_box_that_is_singular_where_it_is_sampled():
    values = np.arange(1.0, 41)
    surrogate = ps.sweep(lambda mu: np.linalg.solve(np.diag(values - mu), np.ones(40)), (1, 5))
    assert errors(surrogate, lambda mu: 1 / (values - mu), [1.00001, 2.5, 4.99999]).max() <= 1e-6


@pytest.mark.parametrize("black_box", [False, True])
def test_a_crowded_band_is_split_and_loses_no_resonance(black_box):
    string, band = String(n=220, eta=0.3), (1, 215)
    surrogate = ps.sweep(string if black_box else string.problem(energy=None), band, tol=1e-4)
    assert errors(surrogate, string, string.hard_points(band)).max() <= 1e-4
    np.testing.assert_allclose(surrogate.poles(), string.poles(band), rtol=1e-5)


def test_a_mode_that_the_load_does_not_excite_is_no_resonance():
    string = String()
    string.f = np.ones(150)
    np.testing.assert_allclose(ps.sweep(string.problem(), BAND).poles(), string.poles(BAND)[1::2])


@mpi
def test_a_residue_is_the_modes_share_of_the_load():
    string = String(eta=0)
    surrogate = ps.sweep(string.problem(), (5, 8), tol=1e-7)
    mode, pole = string.modes[:, 1], string.poles((5, 8))[0]
    expected = -mode * (mode @ string.f) / (2 * pole * string.masses[1])
    np.testing.assert_allclose(whole(surrogate.residues()[0]), expected, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    string = String()
    operators = [scale * term / 1e3**power for power, term in enumerate(string.operators)]
    surrogate = ps.sweep(
        ps.Problem.polynomial(operators, string.f, energy=scale * string.K), (5e3, 3e4)
    )
    points = 1e3 * string.hard_points(BAND)
    assert errors(surrogate, lambda mu: string(mu / 1e3) / scale, points, string.K).max() <= 1e-6


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 999), st.integers(2, 40), st.sampled_from(["recycled", "greedy"]))
def test_random_unsymmetric_systems(seed, n, method):
    random = np.random.default_rng(seed)
    matrix, load = random.standard_normal((n, n, 2)) @ [1, 1j], random.standard_normal(n)
    surrogate = ps.sweep(ps.Problem.polynomial([matrix, -np.eye(n)], load), (-2, 2), method=method)
    points = np.append(np.clip(np.linalg.eigvals(matrix).real, -2, 2), random.uniform(-2, 2, 20))
    true = errors(surrogate, lambda mu: np.linalg.solve(matrix - mu * np.eye(n), load), points)
    assert true.max() <= 1e-6


def test_a_published_response():
    data = scipy.io.loadmat(outside("systems/building.mat"))
    problem = ps.Problem.polynomial(
        [-data["A"], 1j * sp.eye(48)], data["B"][:, 0], outputs=data["C"]
    )
    omega = data["w"].ravel()
    surrogate = ps.sweep(problem, (omega.min(), omega.max()), tol=1e-8)
    np.testing.assert_allclose(np.abs(surrogate.outputs(omega)), data["mag"], rtol=1e-5)


@pytest.mark.parametrize("method", ["recycled", "greedy", "fixed"])
def test_too_few_samples_give_a_marked_result_and_a_warning(method):
    with pytest.warns(ps.AccuracyWarning, match="tolerance 1e-06 is not met between"):
        surrogate = ps.sweep(String().problem(), BAND, method=method, samples=6)
    assert not surrogate.converged
    assert surrogate.stats["steps"] == 6


@pytest.mark.parametrize("method", ["recycled", "greedy"])
def test_a_tolerance_that_rounding_forbids_is_not_claimed(method):
    # Beside an undamped resonance, the last digit of the matrices moves the answer by 1e-8.
    string, band = String(n=400, eta=0), (5, 12)
    with pytest.warns(ps.AccuracyWarning, match="Rounding errors"):
        surrogate = ps.sweep(string.problem(), band, tol=1e-10, method=method)
    assert errors(surrogate, string, [5.5, 8, 11], string.K).max() < 1e-8


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"band": (30, 5)}, "lower end first"),
        ({"band": (5, np.inf)}, "finite"),
        ({"band": 5}, "two real numbers"),
        ({"band": ("5", "30")}, "must be numbers"),
        ({"tol": 0}, "between 0 and 1"),
        ({"tol": float("nan")}, "between 0 and 1"),
        ({"method": "fast"}, "recycled, greedy, fixed"),
        ({"method": "fixed"}, "needs samples"),
        ({"samples": 2.5}, "whole number"),
        ({"samples": [6, 7]}, "for the fixed method"),
        ({"energy": np.eye(150)}, "its own energy"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ps.InputError, match=words):
        ps.sweep(String().problem(), **{"band": BAND, **arguments})


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda mu: None, ps.InputError, "vector of numbers"),
        (lambda mu: np.ones(int(mu)), ps.InputError, "keep to one"),
        (lambda mu: np.zeros(3), ps.InputError, "zero"),
        (lambda mu: np.full(3, np.nan), ps.SolveError, "NaN"),
    ],
)
def test_a_bad_black_box_is_named(function, error, words):
    with pytest.raises(error, match=words):
        ps.sweep(function, BAND)


@pytest.mark.filterwarnings("ignore::polesweep.AccuracyWarning")
def test_a_sweep_that_gains_no_digit_points_to_the_units(caplog):
    problem = ps.Problem.polynomial(
        [sp.diags(np.arange(1.0, 401)), (1e-6j - 1) * sp.eye(400)], np.ones(400)
    )
    with caplog.at_level("INFO", "polesweep"):
        ps.sweep(problem, (0.5, 300.5), method="greedy", samples=51)
    assert caplog.text.count("check the units") == 1


@pytest.mark.parametrize("size", [1, 5])
def test_a_whole_operator_that_vanishes_in_the_middle_of_the_band(size):
    matrix = np.diag(np.arange(1.0, size + 1))
    surrogate = ps.sweep(ps.Problem.polynomial([matrix, None, -matrix], matrix.sum(0)), (0.5, 2))
    assert surrogate.poles() == pytest.approx([1])
    assert surrogate(1.5) == pytest.approx(np.full(size, 1 / (1 - 1.5**2)))
