"""Setting up, and installing outside the checkout."""

import json
import re
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from commands import ROOT, python, run


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_sweeps_the_fork(source, tmp_path):
    if source == "wheel":
        built = run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        assert built.returncode == 0, built.stderr
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    pip = ["-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    installed = run(sys.executable, *pip, "--target", site, package)
    assert installed.returncode == 0, installed.stderr

    there = {"cwd": tmp_path, "env": {"PYTHONPATH": str(site)}}
    found = python("from polesweep.inputs.cases import *; print(ready_cases())", **there)
    assert str(site) in found.stdout
    done = run(site / "bin" / "polesweep", "sweep", "tuning-fork", **there)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "tuning-fork-sweep" / "summary.json").read_text())
    assert (summary["converged"], summary["resonances"]) == (True, 16)


def test_a_plain_install_brings_no_mpi_or_petsc():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    words = " ".join(project["dependencies"])
    assert not any(name in words for name in ("mpi", "petsc", "dolfinx"))


@pytest.mark.skipif(not Path(sys.prefix, "stamp").exists(), reason="./run is not in use")
def test_run_is_silent_and_stays_in_the_callers_folder(tmp_path):
    done = run(ROOT / "run", "sh", "-c", "pwd -P; exit 7", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (7, f"{tmp_path.resolve()}\n", "")


@pytest.mark.skipif(not Path(sys.prefix, "stamp").exists(), reason="./run is not in use")
def test_a_script_may_import_dolfinx_first():
    done = run(ROOT / "run", "python", "-c", "from dolfinx import fem; from petsc4py import PETSc")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("stack", "words"),
    [
        ("", "no DOLFINx wheel.*POLESWEEP_STACK=complex"),
        ("fast", "complex, real, mpc, wheel or scipy"),
    ],
)
def test_run_keeps_to_an_existing_venv_and_names_the_other_stacks(tmp_path, stack, words):
    for name in ("run", "requirements.lock", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / ".venv").mkdir()
    mac = {"BASH_FUNC_uname%%": "() { echo Darwin arm64; }", "POLESWEEP_STACK": stack}
    done = run(tmp_path / "run", "polesweep", env=mac)
    assert done.returncode == 1
    assert re.search(words, done.stderr)
