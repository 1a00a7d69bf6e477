"""The benchmark's peers, and its measure of their errors, against SciPy's direct solves."""

import json
from importlib import import_module

import numpy as np
import pytest
from comparison import report, runs
from comparison.trial import Trial
from comparison.truth import Truth
from scipy.sparse.linalg import spsolve


class Keeping(Trial):
    def record(self, model, counts, settings):
        self.fields, self.outputs = model(self.truth.points), model.outputs(self.truth.points)
        return super().record(model, counts, settings)


@pytest.fixture(scope="module", params=["room", "crowded"])
def solved(request):
    """One problem whose damping is not proportional, and one whose damping is."""
    truth = Truth(request.param, quick=True)
    case = truth.case
    damping = case.viscosity * case.mass + case.wall
    matrices = (case.stiffness + 1j * mu * damping - mu**2 * case.mass for mu in truth.points)
    return truth, np.array([spsolve(matrix, case.load) for matrix in matrices])


@pytest.mark.parametrize(
    ("peer", "accuracy"), [("pymor-greedy", 1e-6), ("pymor-krylov", 1e-6), ("slepc-modal", 2e-2)]
)
def test_a_peer_agrees_with_direct_solves(solved, peer, accuracy):
    # Not at the top: under mpirun, importing pyMOR takes over every rank but the first.
    module, name = runs.METHODS[peer]
    peer = getattr(import_module(f"comparison.{module}"), name)
    truth, exact = solved
    trial = Keeping(truth, unit=1.0, limit=np.inf)
    outcome, energy = peer(trial), truth.case.energy()
    error = max(
        np.sqrt(abs(np.vdot(gap, energy @ gap) / np.vdot(row, energy @ row)))
        for gap, row in zip(trial.fields - exact, exact, strict=True)
    )
    assert error < accuracy
    assert (outcome.point.error, outcome.cut_short) == (pytest.approx(error, rel=0.01), False)
    outputs = exact @ truth.case.outputs.T
    assert np.abs(trial.outputs - outputs).max() < 10 * accuracy * np.abs(outputs).max()


def test_runs_with_no_time_are_reported_as_cut_short(tmp_path):
    for method in ("greedy", "fixed", "pymor-krylov", "pymor-greedy", "slepc-modal"):
        result = runs.measure("room", method, quick=True, limit=0.0)
        assert result["error"] > 1e-4
        report.path_of(tmp_path, "room", method).write_text(json.dumps(result))
    report.write_report(tmp_path)
    assert (tmp_path / "README.md").read_text().count("(cut short)") == 5
    assert (tmp_path / "error-over-time.png").read_bytes().startswith(b"\x89PNG")


def test_the_methods_of_a_problem_share_one_unit(tmp_path):
    measured = runs.measure("room", "direct", quick=True, limit=0.0) | {"seconds": 14.0}
    for method, unit in {"recycled": 7.0, "greedy": 2.0, "fixed": 1.0}.items():
        result = measured | {"method": method, "unit_seconds": unit}
        report.path_of(tmp_path, "room", method).write_text(json.dumps(result))
    report.write_report(tmp_path)
    assert (tmp_path / "README.md").read_text().count("| 14.00 | 7.0 |") == 3
