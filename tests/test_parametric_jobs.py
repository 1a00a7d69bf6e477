"""Families on groups of ranks, and families that go on from a checkpoint."""

import json

from mpi4py import MPI

import numpy as np
import pytest
from test_killed_jobs import kill, stored

import polesweep as ps
from polesweep.parallel.groups import split

from commands import columns, polesweep

BAND, RANGES, MU = (1, 2), {"spring": (2.0, 2.6)}, np.linspace(1, 2, 21)
# It halts once, when PAUSE samples are stored, so that the kill meets it in mid-run.
CASE = """
import os, time
from pathlib import Path
import numpy as np
import polesweep as ps

band, tol, parameters = (1, 2), 1e-2, {"spring": (2.0, 2.6)}

def problem(comm, spring):
    Path(f"pid-{os.getpid()}").touch()
    if len(list(Path("out/checkpoint").glob("step-*"))) >= int(os.environ.get("PAUSE", 99)):
        Path("paused").touch()
        time.sleep(60)
    if spring > float(os.environ.get("MOST", 9)):
        raise ValueError("too stiff")
    operators = [np.diag([spring, 30, 40]), 0.1j * np.eye(3), -np.eye(3)]
    return ps.Problem.polynomial(operators, np.ones(3), outputs={"sum": np.ones(3)}, comm=comm)
"""


def exact(spring, mu=MU):
    return 1 / (np.array([spring, 30, 40]) + (0.1j * mu - mu**2)[:, None])


def model(comm=MPI.COMM_WORLD, change=lambda spring: spring, outputs=None):
    def problem(spring):
        operators = [np.diag([change(spring), 30, 40]), 0.1j * np.eye(3), -np.eye(3)]
        rows = outputs or {"sum": np.ones(3)}
        return ps.Problem.polynomial(operators, np.ones(3), outputs=rows, comm=comm)

    return problem


def swept(problem, band=BAND, parameters=RANGES, tol=1e-2, **how):
    return ps.sweep_parametric(problem, band, parameters, tol=tol, **how)


def check_fields(family, comm):
    rows = np.concatenate(comm.allgather(family.at(spring=2.17)(MU)), axis=1)
    assert family.converged
    np.testing.assert_allclose(rows, exact(2.17), rtol=1e-3)


@pytest.mark.mpi
def test_groups_take_different_samples_and_other_ranks_resume_them(comm, shared_path):
    group, built = split(comm, min(2, comm.size)), []
    problem = model(group, lambda spring: built.append(spring) or spring)
    family = swept(problem, across=comm, checkpoint=shared_path)
    check_fields(family, group)
    # Every group builds the first design, to learn the layout of its rows.
    shares = comm.allgather(built[1:] if group.rank == 0 else [])
    assert sorted(spring for share in shares for spring in share) == sorted(
        family.samples["spring"][1:]
    )
    assert sum(map(bool, shares)) == min(2, comm.size)
    assert (family.stats["resumed"], family.stats["factorizations"] > 0) == (False, True)

    again = swept(model(), checkpoint=shared_path)
    check_fields(again, comm)
    assert (again.stats["resumed"], again.stats["factorizations"]) == (True, 0)


@pytest.fixture
def begun(tmp_path):
    """The middle and both ends are stored."""

    def stop(spring):
        if len(list(tmp_path.glob("step-*"))) == 3:
            raise KeyboardInterrupt
        return spring

    with pytest.raises(KeyboardInterrupt):
        swept(model(change=stop), checkpoint=tmp_path)
    return tmp_path


def test_a_checkpoint_of_anything_else_is_refused_and_left_alone(begun):
    before = {path.name: path.read_bytes() for path in begun.iterdir()}
    for change, message in [
        ({"problem": model(change=lambda spring: spring + 1e-6)}, "another model"),
        ({"problem": model(change=lambda spring: min(spring, 2.59))}, "another model"),
        ({"problem": model(outputs={"sum": np.arange(3)})}, "other outputs"),
        ({"problem": model(outputs={"total": np.ones(3)})}, "other outputs"),
        ({"parameters": {"spring": (2.0, 2.7)}}, "ranges"),
        ({"band": (1, 2.1)}, "band"),
        ({"margin": 0.3}, "margin"),
    ]:
        with pytest.raises(ps.InputError, match=message):
            swept(**{"problem": model(), "checkpoint": begun} | change)
    with pytest.raises(ps.InputError, match="another model"):
        ps.sweep(model()(2.3), BAND, checkpoint=begun)
    assert {path.name: path.read_bytes() for path in begun.iterdir()} == before


def test_a_damaged_sample_is_swept_again(begun, comm):
    step = sorted(begun.glob("step-*"))[1]
    step.write_bytes(step.read_bytes()[:-100])
    family = swept(model(), checkpoint=begun)
    check_fields(family, comm)
    assert len(list(begun.glob("step-*.npz"))) == family.stats["sweeps"]
    assert family.stats["factorizations"] == family.stats["sweeps"] - 2


@pytest.mark.mpi
def test_one_groups_failed_solve_is_raised_on_all(comm):
    group = split(comm, min(2, comm.size))

    def problem(spring):
        if spring == 2.6:
            raise ps.SolveError("singular")
        return model(group)(spring)

    with pytest.raises(ps.SolveError, match=r"spring=2\.6"):
        swept(problem, across=comm)


@pytest.fixture
def job(tmp_path):
    (tmp_path / "case.py").write_text(CASE)
    return lambda *words, **how: polesweep(
        "sweep", "case.py", "--out", "out", *words, cwd=tmp_path, **how
    )


def test_a_killed_job_resumes_and_a_changed_one_keeps_the_old_results(job, tmp_path):
    killed = job("--groups", 2, ranks=2, env={"PAUSE": "3"}, meanwhile=kill(tmp_path))
    kept, out = stored(tmp_path), tmp_path / "out"
    assert (killed.returncode != 0, kept >= 3) == (True, True)
    done = job()
    assert (done.returncode, done.stderr) == (0, "")
    summary, table = json.loads((out / "summary.json").read_text()), out / "response.csv"
    assert (summary["resumed"], summary["converged"]) == (True, True)
    assert summary["factorizations"] == summary["sweeps"] - kept > 0
    found = columns(table.read_text())
    truth = exact(2.3, found["frequency_hz"]).sum(axis=1)
    np.testing.assert_allclose(found["sum_re"] + 1j * found["sum_im"], truth, rtol=1e-3)

    old = (out / "family.h5").read_bytes()
    (tmp_path / "case.py").write_text(CASE.replace("2.6)}", "2.7)}\nmax_sweeps = 1"))
    short = job()
    assert (short.returncode, stored(tmp_path)) == (3, 1)
    assert "has changed" in short.stderr
    assert "Not converged" in (out / "report.html").read_text()
    assert (out / "earlier-1" / "family.h5").read_bytes() == old


def test_an_error_in_one_group_ends_the_job_with_one_message(job):
    done = job("--groups", 2, ranks=2, env={"MOST": "2.5"}, timeout=120)
    assert (done.returncode, done.stderr.count("too stiff")) == (2, 1)
    assert "spring=2.6" in done.stderr
