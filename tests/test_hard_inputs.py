"""Units, coefficients and tolerances that are awkward, and what a sweep then says."""

import logging
import re
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import eigvals

import polesweep as ps

from families import FAMILIES
from models import String, errors
from trials import Trial, attempt

BAND = (5.0, 30.0)


def cantilever(cells):
    """Hermite elements on a beam of unit length, stiffness and density."""
    turn = np.diag([1, 1 / cells] * 2)
    bend = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    weigh = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    picks = sp.vstack([sp.eye(4, 2 * cells, 2 * cell - 2) for cell in range(cells)])
    return [
        picks.T @ sp.kron(sp.eye(cells), scale * turn @ element @ turn) @ picks
        for scale, element in [(cells**3, bend), (1 / (420 * cells), weigh)]
    ]


def test_an_ill_conditioned_beam_converges_and_its_sensitivity_is_named(caplog):
    stiffness, mass = cantilever(140)
    trial = Trial([(1 + 0.02j) * stiffness, None, -mass], np.eye(280)[-2], (1, 500), stiffness)
    trial.poles = []
    with caplog.at_level(logging.WARNING, "polesweep"):
        found = attempt(trial, "recycled", 1e-6)
    assert found.converged
    assert found.error <= found.estimate <= 100 * found.error
    assert "ill-conditioned" in caplog.text


@pytest.mark.parametrize("name", ["undamped", "slender beam", "dashpots and several loads"])
def test_a_tighter_tolerance_is_never_worse_and_its_advice_works(name):
    trial = FAMILIES[name](np.random.default_rng(5))
    found = [attempt(trial, "recycled", tol) for tol in (1e-6, 1e-10, 1e-14)]
    assert all(each.error <= each.estimate for each in found[:2])
    assert max(each.estimate for each in found) <= 1e-6
    with pytest.warns(ps.AccuracyWarning, match="is not met") as said:
        ps.sweep(trial.problem(), trial.band, tol=1e-14)
    advice = re.search(r"loosen the tolerance to (\de-\d+)", str(said[0].message))[1]
    assert ps.sweep(trial.problem(), trial.band, tol=float(advice)).converged


@pytest.mark.parametrize("seed", range(3))
def test_a_penalty_costs_what_the_condensed_equations_do(seed):
    trial = FAMILIES["motion by penalty"](np.random.default_rng(seed))
    first, *rest = (part[1:, 1:] for part in trial.matrices)
    pull = -trial.matrices[0][1:, [0]].toarray()[:, 0]
    condensed = Trial([first, *rest], pull, trial.band, sp.csr_array(trial.energy)[1:, 1:])
    steps = [ps.sweep(each.problem(), each.band).stats["steps"] for each in (trial, condensed)]
    assert steps[0] <= steps[1] + 1


def test_a_coefficient_that_fails_in_the_band_is_named_with_its_frequency():
    string = String()

    def stiffening(mu):
        if 12 < mu.real < 13:
            raise ValueError("no data")
        return 1

    terms = [(stiffening, string.K), (lambda mu: -(mu**2), string.M)]
    with pytest.raises(ps.InputError, match=r"no data.* at 12\.\d+"):
        ps.sweep(ps.Problem.affine(terms, [(lambda mu: 1, string.f)]), BAND)


@pytest.mark.parametrize("name", ["undamped", "poles on round numbers", "no resonance"])
def test_every_real_pole_of_the_interpolant_in_the_band_is_a_true_one(name):
    for seed in range(3):
        trial = FAMILIES[name](np.random.default_rng(seed))
        own = ps.sweep(trial.problem(), trial.band).poles(verified=False)
        own = own[(abs(own.imag) < 1e-9 * abs(own)) & (trial.band[0] < own.real)]
        own = own[own.real < trial.band[1]]
        gaps = np.abs(own[:, None] - trial.true_poles()).min(axis=1)
        assert (gaps <= 1e-7 * abs(own)).all()


@pytest.mark.parametrize("tol", [1e-1, 1e-2, 1e-4])
def test_a_loose_tolerance_for_an_output_behind_a_stop_band_is_met(tol):
    n, points = 70, np.linspace(1.2, 1.4, 41)
    stiffness = sp.diags([-1.0, 2, -1], [-1, 0, 1], shape=(n, n))
    mass = sp.diags(np.tile([1, 1.6], n // 2))
    trial = Trial([stiffness, 2e-3j * mass, -mass], np.eye(n)[0], (0.9, 1.6), stiffness)
    trial.outputs = np.eye(n)[[-1]]
    found = ps.sweep(trial.problem(), trial.band, tol=tol, output_tol=tol)
    exact = np.array([trial.exact(mu)[-1] for mu in points])
    assert np.abs(found.outputs(points)[:, 0] / exact - 1).max() <= tol


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_a_stretched_layer_adds_no_resonance_that_is_no_eigenvalue(tol):
    n, nodes = 300, np.arange(1, 301) / 300

    def stretch(x):
        return 1 - 10j * (np.maximum(x - 0.75, 0) / 0.25) ** 2

    springs = n / stretch(np.append(nodes, 1 + 1 / n) - 0.5 / n)
    stiffness = sp.diags([-springs[1:-1], springs[:-1] + springs[1:], -springs[1:-1]], [-1, 0, 1])
    mass = stretch(nodes) * np.where(abs(abs(nodes - 0.45) - 0.1) < 0.02, 30, 1) / n
    problem = ps.Problem.polynomial([stiffness, None, -sp.diags(mass)], np.eye(n)[200])
    listed = ps.sweep(problem, (2, 55), tol=tol).poles()
    exact = np.sqrt(eigvals(stiffness.toarray() / mass[:, None]))
    assert len(listed) >= 5
    assert (np.abs(listed[:, None] - exact).min(axis=1) < 0.03 * abs(listed)).all()


@pytest.mark.parametrize("power", [1, 2, 3])
def test_a_black_box_whose_load_grows_from_zero_takes_few_more_solves(power):
    string = String(eta=0.3)

    def solve(mu):
        return mu**power * string(mu)

    with pytest.warns(ps.AccuracyWarning, match="vanishes there"):
        found = ps.sweep(solve, (0, 20), tol=1e-4)
    assert found.converged
    assert len(found.samples) <= len(ps.sweep(string, (0, 20), tol=1e-4).samples) + 12
    assert errors(found, solve, np.geomspace(0.05, 20, 60)).max() <= 1e-4
    np.testing.assert_allclose(found.poles(), string.poles((0, 20)), rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_black_box_with_a_weak_delay_is_not_believed_too_soon(seed):
    random = np.random.default_rng(seed)
    lag, gain, pole = random.uniform([0.3, 0.5, 5], [1.5, 3, 12])

    def solve(mu):
        powers = (1j * mu) ** np.arange(3)
        return powers / (
            (1j * mu + 0.1) * (pole**2 - mu**2 + 0.3j * mu) + gain * mu * np.exp(-1j * mu * lag)
        )

    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        found = ps.sweep(solve, (1, 80), tol=1e-2)
    assert errors(found, solve, np.linspace(1, 80, 400)).max() <= 1e-2 or not found.converged
