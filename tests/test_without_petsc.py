"""What runs with NumPy and SciPy alone, and what the rest says.

Where MPI, PETSc and DOLFINx are installed, the commands are kept from finding them.
"""

import json
import re
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.io

from commands import STRING_CASE, columns, run
from models import String

HIDDEN = ["mpi4py", "petsc4py", "slepc4py", "dolfinx", "ufl", "basix", "ffcx", "gmsh"]
START = f"import sys; sys.modules.update(dict.fromkeys({HIDDEN}))\n"
COMMAND = START + "from polesweep.cli.main import main; sys.exit(main())"


def polesweep(*words, **how):
    return run(sys.executable, "-c", COMMAND, *words, **how)


def test_a_matrices_case_is_swept_and_checked(tmp_path):
    string = String(eta=0.3)
    for name, matrix in {"K": string.K, "C": 0.3 * string.M, "M": string.M}.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", matrix)
    (tmp_path / "a.toml").write_text(
        'physics = "matrices"\n[matrices]\nK = "K.mtx"\nC = "C.mtx"\nM = "M.mtx"\n'
        '[[load]]\nrow = 9\n[[output]]\nname = "far"\nrow = 120\n[sweep]\nband = [0.3, 2]\n'
    )
    for words in (["sweep", "a.toml", "--dry-run"], ["sweep", "a.toml"], ["check", "a-sweep"]):
        done = polesweep(*words, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
    summary = json.loads((tmp_path / "a-sweep" / "summary.json").read_text())
    assert summary["solvers"] == ["SciPy's LU, real factors"]
    table = columns((tmp_path / "a-sweep" / "response.csv").read_text())
    string.f = np.eye(150)[8]
    exact = [string(2 * np.pi * hertz)[119] for hertz in table["frequency_hz"][::50]]
    np.testing.assert_allclose((table["far_re"] + 1j * table["far_im"])[::50], exact, atol=1e-6)


def test_a_python_case_and_the_black_box_starter_are_swept(tmp_path):
    (tmp_path / "rope.py").write_text(STRING_CASE)
    assert polesweep("new", "box.py", "--kind", "black-box", cwd=tmp_path).returncode == 0
    for name, resonances in [("rope", 4), ("box", 3)]:
        done = polesweep("sweep", f"{name}.py", cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        summary = json.loads((tmp_path / f"{name}-sweep" / "summary.json").read_text())
        assert (summary["converged"], summary["resonances"]) == (True, resonances)


@pytest.mark.parametrize(
    ("words", "package"),
    [
        (["sweep", "room"], "needs mpi4py"),
        (["sweep", "tuning-fork"], "needs mpi4py"),
        (["study", "tuning-fork", "--quick"], "needs mpi4py"),
        (["sweep", "rope.py", "--", "-pc_type", "lu"], "-pc_type needs petsc4py"),
        (["info", "a.geo"], "needs gmsh"),
    ],
)
def test_a_missing_package_is_named_in_one_line(tmp_path, words, package):
    (tmp_path / "rope.py").write_text(STRING_CASE)
    (tmp_path / "a.geo").write_text("Point(1) = {0, 0, 0};\n")
    done = polesweep(*words, cwd=tmp_path)
    assert done.returncode == 1
    assert re.fullmatch(f"polesweep: .*{package}.*install.*\n", done.stderr)


@pytest.mark.parametrize("call", ["read_mesh('a.msh')", "probe(None, (0,))", "read_case('room')"])
def test_a_function_that_needs_fenicsx_says_how_to_get_it(call):
    done = run(sys.executable, "-c", f"{START}import polesweep; polesweep.{call}")
    assert re.search(r"StackError: .* needs .* install FEniCSx with .*\n$", done.stderr)


@pytest.mark.skipif(find_spec("mpi4py") is None, reason="MPI is not installed")
def test_two_ranks_with_no_petsc_share_a_black_box_and_refuse_matrices(tmp_path):
    (tmp_path / "rope.py").write_text(STRING_CASE)
    assert polesweep("new", "box.py", "--kind", "black-box", cwd=tmp_path).returncode == 0
    start = [sys.executable, "-c", COMMAND.replace("'mpi4py', ", ""), "sweep"]
    box, rope = (run(*start, name, ranks=2, cwd=tmp_path) for name in ("box.py", "rope.py"))
    assert (box.returncode, rope.returncode) == (0, 1)
    assert rope.stderr.count("solving on several ranks needs petsc4py") == 1
