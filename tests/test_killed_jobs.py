"""Real jobs that are killed, interrupted, crowded or starved, and then run again."""

import json
import os
import re
import signal
import time
from contextlib import suppress

import numpy as np
import pytest

from commands import ROOT, columns, polesweep, python
from models import String

MODELS, STRING = {"PYTHONPATH": str(ROOT / "tests")}, String()
# It halts once, when PAUSE steps are stored, so that a signal meets it in mid-run.
CASE = """
import os, time
from pathlib import Path
import numpy as np
import polesweep as ps
from models import String

band, outputs = (5, 40), {"middle": 70}
string = String()

def pause():
    stored = len(list(Path("out/checkpoint").glob("step-*")))
    if stored >= int(os.environ.get("PAUSE", 10**6)) and not Path("paused").exists():
        Path("paused").touch()
        time.sleep(float(os.environ.get("SECONDS_PAUSED", 60)))

def problem(comm):
    Path(f"pid-{os.getpid()}").touch()
    if "BLACK_BOX" in os.environ:
        return lambda mu: pause() or string(mu)
    def dynamic(mu):
        if not mu.imag and mu > 30:
            pause()
        return 0.1j * mu - mu**2
    return ps.Problem.affine(
        [(lambda mu: 1, string.K), (dynamic, string.M)],
        [(lambda mu: 1, string.f)],
        energy=string.K,
        outputs={"middle": np.eye(150)[70]},
        comm=comm,
    )
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "case.py").write_text(CASE)

    def start(*words, env=None, **how):
        env = MODELS | (env or {})
        return polesweep("sweep", "case.py", "--out", "out", *words, cwd=tmp_path, env=env, **how)

    return start


def when_paused(folder, act):
    def meanwhile(process):
        deadline = time.monotonic() + 120
        while not (folder / "paused").exists():
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.01)
        act(process)

    return meanwhile


def kill(folder):
    def act(process):
        for pid in [*(int(path.name[4:]) for path in folder.glob("pid-*")), process.pid]:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    return when_paused(folder, act)


def stored(folder):
    return len(list(folder.glob("out/checkpoint/step-*.npz")))


def checked(done, folder, string=None):
    """The summary of a run whose response is the closed form's."""
    assert done.returncode == 0, done.stderr
    table = columns((folder / "out" / "response.csv").read_text())
    exact = np.array([(string or STRING)(mu)[70] for mu in table["frequency_hz"][::20]])
    ours = (table["middle_re"] + 1j * table["middle_im"])[::20]
    np.testing.assert_allclose(ours, exact, atol=1e-5 * np.abs(exact).max())
    return json.loads((folder / "out" / "summary.json").read_text())


@pytest.mark.parametrize(
    ("words", "env", "before", "after", "steps"),
    [
        ([], {}, 2, 1, 11),
        (["--method", "fixed", "--samples", 44], {}, 2, 3, 44),
        (["--method", "greedy", "--groups", 2], {}, 2, 2, 44),
        ([], {"BLACK_BOX": "1"}, 1, 2, 40),
    ],
    ids=["recycled", "fixed", "groups", "black box"],
)
def test_a_killed_job_resumes(job, tmp_path, words, env, before, after, steps):
    """``steps`` is the most that a whole run takes."""
    pause = min(steps // 3, 9)
    killed = job(*words, ranks=before, env=env | {"PAUSE": str(pause)}, meanwhile=kill(tmp_path))
    kept = stored(tmp_path)
    assert (killed.returncode != 0, pause <= kept < steps) == (True, True)
    summary = checked(job(*words, ranks=after, env=env), tmp_path)
    assert summary["resumed"]
    assert 0 < summary["steps"] <= steps - kept


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 2), (signal.SIGINT, 1)])
def test_a_signal_ends_the_job_with_its_step_saved(job, tmp_path, number, ranks):
    words, seen = ["--method", "fixed", "--samples", 44, "--groups", 1], []

    def act(process):
        seen.append(stored(tmp_path))
        process.send_signal(number)

    env = {"PAUSE": "5", "SECONDS_PAUSED": "1"}
    done = job(*words, ranks=ranks, env=env, meanwhile=when_paused(tmp_path, act))
    assert done.returncode == 1
    assert done.stderr.splitlines() == [
        "polesweep: interrupted; the finished steps are kept in out, and the same command resumes"
    ]
    assert stored(tmp_path) == seen[0] + 1
    assert checked(job(*words), tmp_path)["factorizations"] == 44 - seen[0] - 1


def test_a_second_job_is_kept_out(job, tmp_path):
    second = []

    def act(process):
        second.append(job())
        process.kill()

    job(env={"PAUSE": "3"}, meanwhile=when_paused(tmp_path, act))
    assert second[0].returncode == 2
    assert second[0].stderr.startswith("polesweep: another job is working in out; wait for it")


def test_earlier_results_are_set_aside(job, tmp_path):
    def response(folder):
        return (tmp_path / "out" / folder / "response.csv").read_text()

    assert not checked(job(), tmp_path)["resumed"]
    first = response(".")
    (tmp_path / "case.py").write_text(text := CASE.replace("0.1j * mu", "0.2j * mu"))
    done = job()
    assert "the model has changed" in done.stderr
    assert not checked(done, tmp_path, String(eta=0.2))["resumed"]
    assert response("earlier-1") == first
    assert list(tmp_path.glob("out/earlier-1/checkpoint/step-*"))
    second = response(".")
    (tmp_path / "case.py").write_text(text.replace("[70]}", "[71]}"))
    done = job()
    assert "the outputs have changed" in done.stderr
    assert "Factorizations: 0." in done.stdout
    assert response("earlier-2") == second != response(".")


@pytest.mark.parametrize(("limit", "name"), [(8000, "step-"), (10**5, "surrogate.h5")])
def test_a_full_disk_is_named(tmp_path, limit, name):
    """A limit on the size of files makes a write fail half-way, as a full disk does."""
    (tmp_path / "case.py").write_text(
        "import resource, signal, polesweep as ps\nfrom models import String\nband = (5, 20)\n"
        "def problem(comm):\n"
        "    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        f"    resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))\n"
        "    return String(n=800).problem()\n"
    )
    done = polesweep("sweep", "case.py", cwd=tmp_path, env=MODELS, ranks=2)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert name in line or "rows-" in line
    assert "the disk or the quota is full" in line
    assert not list(tmp_path.rglob("*.draft.*"))


def test_a_fault_in_one_group_ends_the_job(job, tmp_path):
    faulty = "    if ps.Problem and __import__('mpi4py').MPI.COMM_WORLD.rank == 1: 1 / 0\n"
    (tmp_path / "case.py").write_text(CASE.replace("def pause():\n", "def pause():\n" + faulty))
    done = job("--groups", 2, ranks=2, env={"BLACK_BOX": "1"}, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count("ZeroDivisionError") == 1


def test_a_form_that_a_killed_job_was_compiling_is_compiled_again(tmp_path):
    code = """
from mpi4py import MPI
import polesweep.problem.fenics.forms, ufl
from dolfinx import fem, mesh
line = mesh.create_unit_interval(MPI.COMM_WORLD, 4)
print(fem.assemble_scalar(fem.form(ufl.SpatialCoordinate(line)[0] * ufl.dx)).real)
"""
    env = {"XDG_CACHE_HOME": str(tmp_path)}
    assert python(code, env=env).returncode == 0
    for path in tmp_path.glob("fenics/libffcx_*"):
        if path.suffix == ".c":
            path.write_text("half a fi")
            os.utime(path, (0, time.time() - 60))
        else:
            path.unlink()
    done = python(code, env=env)
    assert float(done.stdout) == pytest.approx(0.5), done.stderr


def test_a_dry_run_factors_nothing_and_writes_nothing(tmp_path):
    words = ["sweep", "room", "--dry-run", "--", "-mat_mumps_icntl_4", 2, "-mat_mumps_icntl_3", 6]
    done = polesweep(*words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.iterdir())
    assert re.search(r"unknowns +4913\n", done.stdout)
    # By MUMPS's own account, it stopped after the analysis or gave the factorization up at once.
    assert "FACTORIZATION STEP" not in done.stdout or re.search(r"INFOG\(1\)= +-19", done.stdout)
    assert "ANALYSIS STEP" in done.stdout
    told = re.search(
        r"Total space in MBytes, IC factorization +\(INFOG\(17\)\): +(\d+)", done.stdout
    )
    assert f"MUMPS memory   {told[1]} MB" in done.stdout
