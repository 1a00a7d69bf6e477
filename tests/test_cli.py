"""The command line, run as a program."""

import json
import re

import numpy as np
import pytest

from commands import BIN, STRING_CASE, columns, polesweep, python, run


def exact(frequency):
    """The outputs of STRING_CASE."""
    stiffness = (2 * np.eye(200) - np.eye(200, k=1) - np.eye(200, k=-1)) * 201**2
    omega = 2 * np.pi * frequency
    matrix = stiffness + (0.05j * omega - omega**2) * np.eye(200)
    return np.linalg.solve(matrix, np.eye(200)[16])[[30, 170]]


@pytest.fixture
def case(tmp_path):
    (tmp_path / "string.py").write_text(STRING_CASE)
    return tmp_path / "string.py"


@pytest.fixture(scope="module", params=[1, 2])
def swept(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder")
    (folder / "string.py").write_text(STRING_CASE)
    done = polesweep("sweep", "string.py", "--points", 7, ranks=request.param, cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return folder / "string-sweep", done.stdout


def test_the_tables_hold_the_response_and_the_resonances(swept):
    response = columns((swept[0] / "response.csv").read_text())
    assert np.isin(np.linspace(0.7, 2.8, 7), response["frequency_hz"]).all()
    found = [response[f"{name}_re"] + 1j * response[f"{name}_im"] for name in ("near", "far")]
    np.testing.assert_allclose(
        np.transpose(found), list(map(exact, response["frequency_hz"])), rtol=1e-4
    )
    resonances = columns((swept[0] / "resonances.csv").read_text())
    omega = 402 * np.sin(np.pi * np.arange(2, 6) / 402)
    np.testing.assert_allclose(resonances["frequency_hz"], np.sqrt(omega**2 - 0.025**2) / 2 / np.pi)
    np.testing.assert_allclose(resonances["damping_ratio"], 0.025 / omega, rtol=1e-5)


def test_the_summary_the_report_and_the_log(swept):
    folder, log = swept
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["converged"], summary["resumed"], summary["unknowns"]) == (True, False, 200)
    assert 0 < summary["error_estimate"] <= 1e-6
    assert 1 <= summary["factorizations"] < summary["back_substitutions"]
    assert {"assembly", "factorization", "back_substitution", "total"} <= summary["seconds"].keys()
    assert {"polesweep", "petsc4py", "numpy"} <= summary["versions"].keys()
    report = (folder / "report.html").read_text()
    assert "<strong>Converged</strong>" in report
    assert log.count("Converged: proved error bound") == log.count("factorization 1 ") == 1
    assert "string-sweep" in log
    assert not re.search("[\r\x1b]", log)


def test_eval_prints_the_outputs_without_loading_petsc(swept):
    done = polesweep("eval", swept[0], "--at", 1.234, 2, env={"PYTHONPROFILEIMPORTTIME": "1"})
    table = columns(done.stdout)
    np.testing.assert_allclose(
        table["far_re"] + 1j * table["far_im"], [exact(1.234)[1], exact(2)[1]], rtol=1e-4
    )
    assert "h5py" in done.stderr
    assert not re.search("petsc4py|mpi4py|dolfinx", done.stderr)


def test_check_passes_on_two_ranks(swept):
    done = polesweep("check", swept[0], ranks=2)
    assert done.returncode == 0, done.stderr
    assert len(done.stdout.splitlines()) == 12


def test_check_fails_when_the_model_has_changed(case):
    assert polesweep("sweep", case, "--out", case.parent).returncode == 0
    case.write_text(STRING_CASE.replace("0.05", "0.0501"))
    done = polesweep("check", case.parent)
    assert (done.returncode, "FAILED" in done.stdout) == (3, True)
    case.write_text(STRING_CASE.replace("n = 200", "n = 201"))
    done = polesweep("check", case.parent)
    assert (done.returncode, "has changed" in done.stderr) == (2, True)


def test_a_missed_tolerance_is_marked_and_still_written(case):
    done = polesweep("sweep", case, "--out", case.parent, "--method", "fixed", "--samples", 5)
    assert done.returncode == 3
    assert done.stderr.count("is not met") == len(done.stderr.splitlines()) == 1
    assert json.loads((case.parent / "summary.json").read_text())["converged"] is False
    assert "Not converged" in (case.parent / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message", "ranks"),
    [
        ("sweep tuning-frok", "did you mean tuning-fork", 2),
        ("sweep missing.py", "no file missing.py", 1),
        ("sweep tuning-fork --band 4e4 1e4", "lower end first", 2),
        ("sweep tuning-fork --band -5 10", "from 0 upwards", 1),
        ("sweep tuning-fork --band 1 nan", "finite", 1),
        ("sweep tuning-fork --band low high", "--band: 'low' does not begin with a number", 1),
        ("sweep tuning-fork --tol 0", "between 0 and 1", 1),
        ("sweep tuning-fork --points 1", "2 or more", 1),
        ("sweep tuning-fork --method fixed", "needs samples", 1),
        ("sweep string.py --out string.py", "cannot write", 2),
        ("sweep string.py -- -pc_type magic", "magic", 2),
        ("eval nowhere --at 1", "no surrogate", 1),
        ("", "give a command", 1),
    ],
)
def test_bad_input_gets_one_line_and_status_2(case, words, message, ranks):
    done = polesweep(*words.split(), ranks=ranks, cwd=case.parent)
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1, done.stderr
    assert message in done.stderr


@pytest.mark.parametrize("who", ["comm.rank == 0", "comm.rank == 1", "True"])
def test_an_error_on_any_rank_ends_the_job_with_one_message(case, who):
    case.write_text(STRING_CASE.replace("    n = 200", f"    n = 1 // 0 if {who} else 200"))
    done = polesweep("sweep", case, ranks=2, cwd=case.parent, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count("string.py, line 9: ZeroDivisionError") == 1
    assert "Traceback" not in done.stderr


def test_an_error_on_one_rank_of_a_script_ends_the_job():
    done = python(
        """
from mpi4py import MPI
import polesweep as ps
comm = MPI.COMM_WORLD
ps.sweep(lambda mu: [1 / (mu - 3) if comm.rank == 0 else {}["the cause"]], (0, 1), comm=comm)
""",
        ranks=2,
        timeout=60,
    )
    assert done.returncode != 0
    assert done.stderr.count("KeyError: 'the cause'") == 1


def test_names_stay_text(case):
    case.write_text(
        STRING_CASE.replace('"near"', """'<script>$x^$,"q"'""").replace('"far"', '"=1+1"')
    )
    hostile = case.rename(case.with_name("<i>&.py"))
    assert polesweep("sweep", hostile, "--out", case.parent).returncode == 0
    report = (case.parent / "report.html").read_text()
    assert "<h1>&lt;i&gt;&amp;</h1>" in report
    assert "<script>$x^$" not in report
    names = columns((case.parent / "response.csv").read_text())
    assert {'<script>$x^$,"q"_re', "'=1+1_im"} <= names.keys()


def test_petsc_options_arrive_and_a_closed_pipe_loses_nothing(case):
    viewed = polesweep("sweep", case, "--", "-pc_type", "lu", "-ksp_view", cwd=case.parent)
    assert "type: lu" in viewed.stdout
    done = run(
        "sh",
        "-c",
        '"$0" sweep string.py --out piped | head -n 1',
        BIN / "polesweep",
        cwd=case.parent,
    )
    assert done.stderr == ""
    assert (case.parent / "piped" / "summary.json").exists()
