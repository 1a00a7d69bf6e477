"""The ready case, against direct solves and SLEPc."""

from mpi4py import MPI

import numpy as np
import pytest

import polesweep as ps

import tuning_fork
from commands import ROOT, columns, polesweep
from references import ForkReference

COARSE = 3.0  # mm


@pytest.mark.mpi
@pytest.mark.parametrize("eta", [500, 0])
def test_a_coarse_fork_meets_the_tolerance_and_has_slepcs_resonances(comm, eta):
    surrogate = ps.sweep(tuning_fork.problem(comm, eta, COARSE), tuning_fork.band)
    reference = ForkReference(comm, eta, COARSE)
    poles = reference.poles()
    np.testing.assert_allclose(surrogate.poles(), poles, rtol=1e-8)
    count = 50 if comm.size == 1 else 5
    points = [
        *np.random.default_rng(0).uniform(*tuning_fork.band, count),
        *poles.real[:3] * 1.000002,
    ]
    assert surrogate.converged
    assert max(reference.error(surrogate, mu) for mu in points) <= 1e-6


def test_the_fork_has_the_papers_size_and_resonances():
    reference = ForkReference(MPI.COMM_WORLD, 500)
    assert reference.stiffness.getSize()[0] == pytest.approx(36330, rel=0.05)
    assert len(reference.poles()) == 16


def test_one_two_and_three_ranks_agree_and_check_each_other(tmp_path):
    case = tmp_path / "coarse.py"
    case.write_text(
        f"import sys; sys.path.append({str(ROOT / 'problems')!r})\n"
        "import tuning_fork\n"
        "band = (10e3, 20e3)\n"
        f"def problem(comm): return tuning_fork.problem(comm, size={COARSE})\n"
    )
    tables, warnings = [], set()
    for ranks in (1, 2, 3):
        done = polesweep("sweep", case, "--out", tmp_path / str(ranks), ranks=ranks)
        assert (done.returncode, done.stderr.count("\n")) == (0, 1)
        warnings.add(done.stderr)
        tables.append(columns((tmp_path / str(ranks) / "response.csv").read_text()))
    (warning,) = warnings
    assert "the mesh is too coarse" in warning
    for table in tables[1:]:
        np.testing.assert_allclose(table["energy_norm"], tables[0]["energy_norm"], rtol=2e-6)
        for name in ("struck_tip_x_re", "far_tip_z_im"):
            peak = np.abs(table[name]).max()
            np.testing.assert_allclose(table[name], tables[0][name], atol=1e-6 * peak)
    for saved, ranks in [("3", 1), ("1", 2)]:
        assert polesweep("check", tmp_path / saved, ranks=ranks).returncode == 0
