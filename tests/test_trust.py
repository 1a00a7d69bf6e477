"""The tolerance holds, or the run says that it does not. benchmarks/torture.py runs many more."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import polesweep as ps
from polesweep.engine.direct import DirectSolves
from polesweep.problem.problem import system_of
from polesweep.rational.regions import Segment
from polesweep.sweeps.smoothness import rough_points

from cases import bar, write
from commands import STRING_CASE, columns, polesweep
from families import FAMILIES
from models import String, errors
from trials import Trial, attempt

QUICK = [name for name in FAMILIES if name != "two hundred resonances"]
BAND = (5.0, 30.0)
mpi = pytest.mark.mpi


@pytest.mark.parametrize("name", QUICK)
@settings(max_examples=2, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    st.integers(0, 999),
    st.sampled_from([1e-6, 1e-3, 1e-8]),
    st.sampled_from(["recycled", "greedy"]),
)
def test_hard_problems(name, seed, tol, method):
    found = attempt(FAMILIES[name](np.random.default_rng(seed)), method, tol)
    assert found.converged or (tol == 1e-8 and found.estimate < 1e-5)
    assert found.error <= found.estimate
    assert not found.spurious


def diagonal(omegas, losses, load, **more):
    squares = np.asarray(omegas) ** 2 * (1 + 1j * np.asarray(losses))
    return ps.Problem.polynomial(
        [sp.diags(squares), None, -sp.eye(len(squares))], load, **more
    ), squares


@mpi
@pytest.mark.parametrize("method", ["recycled", "greedy"])
def test_a_mode_that_shows_on_its_peak_alone_is_found(method):
    omegas, load = np.append(4.321, np.arange(1.5, 300)), np.append(1e-9, np.ones(299))
    problem, squares = diagonal(omegas, np.append(1e-5, np.full(299, 0.05)), load)
    found = ps.sweep(problem, (3, 6), method=method)
    assert errors(found, lambda mu: load / (squares - mu**2), [4.321]).max() <= 1e-6
    np.testing.assert_allclose(found.poles(), np.sqrt(squares[[3, 0, 4, 5]]), 1e-8)


@mpi
@pytest.mark.parametrize("name", ["eight decades", "mixed units", "tabulated impedance"])
def test_hard_problems_on_any_number_of_ranks(comm, name):
    trial = FAMILIES[name](np.random.default_rng(1))
    found = ps.sweep(trial.problem(comm), trial.band)
    assert errors(found, trial.exact, np.geomspace(*trial.band, 40), trial.energy).max() <= 1e-6


@mpi
def test_a_stiffness_whose_last_digits_are_not_symmetric(shared_path):
    """As assembly leaves it. Beside a slender bar's undamped resonance, those digits show."""
    keys = {
        "physics": "elasticity",
        "mesh": bar(shared_path, (1, 0.04, 0.03)),
        "material": {"young": 2e11, "poisson": 0.3, "density": 8000},
        "boundary": {"on": {"x": 0}, "type": "clamped"},
        "load": {"type": "force", "at": [0.7, 0, 0], "value": [1, 1, 1]},
    }
    problem = ps.read_case(write(shared_path / "bar.toml", keys), band=(10, 300))
    found = ps.sweep(problem, (10, 300))
    with DirectSolves(system_of(problem)) as direct:
        peaks = found.poles().real * (1 + 1.01e-6)
        assert max(direct.error(mu, found(mu)[None]) for mu in peaks) <= 1e-6


def test_a_narrow_band_lists_what_a_wide_one_does_and_none_is_unstable():
    string = String(eta=0)
    damping = sp.csr_array(([0.3], ([49], [49])), shape=(150, 150))  # close to a node of each third
    trial = Trial([string.K, 1j * damping, -string.M], string.f, (1, 100), string.K)
    wide = ps.sweep(trial.problem(), trial.band).poles()
    assert (wide.imag >= 0).all()
    for lo, hi in [(9, 10), (24, 40), (62.5, 63.5)]:
        narrow = ps.sweep(trial.problem(), (lo, hi)).poles()
        assert len(narrow)
        np.testing.assert_allclose(narrow, wide[(lo < wide.real) & (wide.real < hi)], 1e-6)


@pytest.mark.parametrize("black_box", [False, True])
def test_a_band_from_a_singular_point_names_it(tmp_path, black_box):
    trial = FAMILIES["free body from zero"](np.random.default_rng(0))
    with pytest.warns(ps.AccuracyWarning, match="singular at 0"):
        ps.sweep(trial.solve if black_box else trial.problem(), trial.band).save(tmp_path / "s.h5")
    found = ps.load(tmp_path / "s.h5")
    assert found.converged
    assert errors(found, trial.exact, np.geomspace(0.002, 1, 30) * trial.band[1]).max() <= 1e-6
    assert found.error_estimate(0) == np.inf
    with pytest.warns(ps.AccuracyWarning, match="singular at 0"):
        found(0)


def test_modes_far_below_the_top_of_a_band_from_zero_are_no_singular_point():
    omegas = np.geomspace(3, 3e8, 31)
    problem, squares = diagonal(omegas, 0.01, omegas**2)
    found = ps.sweep(problem, (0, 1e8))
    points = np.append(0, omegas[omegas < 1e8])
    assert errors(found, lambda mu: omegas**2 / (squares - mu**2), points).max() <= 1e-6
    np.testing.assert_allclose(found.poles(), np.sqrt(squares[omegas < 1e8]), 1e-6)


def test_evaluation_exactly_at_a_sample():
    string = String()
    for found in [ps.sweep(string.problem(), BAND), ps.sweep(string, BAND)]:
        assert errors(found, string, found.samples).max() <= 1e-6


@mpi
@pytest.mark.parametrize("spring", [750.0, 900.0, 1050.0])
def test_an_output_far_smaller_than_the_field(spring):
    """Beyond its cut-off, a string on springs lets about 1e-7 of a wave through."""
    string = String()
    stiffness = string.K + sp.diags(spring * (np.arange(150) > 70)) / 151
    trial = Trial(
        [stiffness, 0.1j * string.M, -string.M],
        np.eye(150)[10],
        (5, 20),
        outputs=np.eye(150)[[20, 145]],
    )
    points = np.linspace(5, 20, 151)
    exact = np.array([trial.exact(mu)[[20, 145]] for mu in points])
    loose, tight = (
        ps.sweep(trial.problem(None), trial.band, tol=1e-3, output_tol=t) for t in (None, 1e-5)
    )
    assert (np.abs(loose.outputs(points) / exact - 1) <= loose.output_error_estimate(points)).all()
    assert loose.output_error_estimate(points)[:, 1].max() > 1e-3
    assert np.abs(tight.outputs(points) / exact - 1).max() <= 1e-5


def test_an_output_that_is_only_rounding_error_is_named():
    string = String()
    string.f = np.ones(150)
    problem = string.problem(outputs={"odd": np.eye(150)[20] - np.eye(150)[129]})
    with pytest.warns(ps.AccuracyWarning, match="of the output odd is not met"):
        assert not ps.sweep(problem, BAND, output_tol=1e-3).converged


@pytest.mark.parametrize("noise", [1e-2, 1e-5])
@pytest.mark.parametrize("repeatable", [False, True])
def test_a_noisy_black_box_reports_what_it_reached(noise, repeatable):
    string, random = String(eta=1), np.random.default_rng(0)

    def solve(mu):
        source = np.random.default_rng(int(mu * 1e4)) if repeatable else random
        return string(mu) * (1 + noise * source.standard_normal(150))

    with pytest.warns(ps.AccuracyWarning, match="noise"):
        found = ps.sweep(solve, (5, 14), tol=1e-8)
    assert found.stats["steps"] < 500
    assert (
        errors(found, string, string.hard_points((5, 14))).max()
        < found.error_estimate()
        < 200 * noise
    )


@mpi
def test_a_solver_that_stops_short_is_worked_around_or_reported(comm, petsc_options, recwarn):
    petsc_options["pc_type"], petsc_options["ksp_max_it"] = "none", 2
    small, large = String(40, 1), String(3000, 1)
    assert (
        errors(ps.sweep(small.problem(), BAND), small, small.hard_points(BAND), small.K).max()
        <= 1e-6
    )
    found = ps.sweep(large.problem(), BAND)
    assert not found.converged
    assert found.stats["steps"] < 200
    assert ["stops short" in str(warning.message) for warning in recwarn] == [True] * (
        comm.rank == 0
    )


@mpi
def test_an_indefinite_energy_is_refused_by_name():
    string = String()
    with pytest.raises(ps.InputError, match="energy matrix is not positive definite"):
        ps.sweep(string.problem(energy=string.K - 300 * string.M), BAND)


def test_kinks_jumps_and_branch_points_are_found_and_nothing_else():
    thetas = [
        lambda mu: abs(mu - 2),
        lambda mu: mu > 3.3,
        lambda mu: np.sqrt(7 - mu + 0j),
        np.cos,
        np.sqrt,
    ]
    np.testing.assert_allclose(rough_points(thetas, Segment(0, 10)).kinks, [2, 3.3, 7], 1e-11)


def test_the_table_shows_each_peak_at_its_true_height(tmp_path):
    (tmp_path / "string.py").write_text(STRING_CASE.replace("0.05", "0.0005"))
    assert (
        polesweep(
            "sweep", "string.py", "--points", 50, "--output-tol", 1e-4, cwd=tmp_path
        ).returncode
        == 0
    )
    table, found = (
        columns((tmp_path / "string-sweep" / f"{name}.csv").read_text())
        for name in ("response", "resonances")
    )
    for order, hertz in enumerate(found["frequency_hz"], 2):
        shape = np.sin(np.pi * order * np.array([17, 31]) / 201)
        height = 2 / 201 * abs(shape.prod()) / (2 * np.pi * hertz * 0.0005)
        near = np.abs(table["frequency_hz"] - hertz) < 0.1
        assert np.hypot(table["near_re"], table["near_im"])[near].max() == pytest.approx(
            height, rel=1e-3
        )
    assert max(table["near_error"].max(), found["residual"].max()) < 1e-4
