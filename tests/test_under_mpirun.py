import re
import sys

import pytest

from commands import ROOT, run

# A third rank shows uneven groups, a rank between two others, and ranks with no row.
UNEVEN = ["checkpoints", "forms", "groups", "meshes", "parametric_jobs", "problem", "surrogate"]


@pytest.mark.parametrize(
    ("ranks", "files"), [(2, []), (3, [f"tests/test_{name}.py" for name in UNEVEN])], ids=["2", "3"]
)
def test_the_tests_marked_mpi_pass_on_several_ranks(ranks, files):
    words = ["-m", "pytest", "-m", "mpi", "-q", "-n", "0", "-p", "no:cacheprovider", *files]
    done = run(sys.executable, *words, ranks=ranks, cwd=ROOT, timeout=900)
    assert done.returncode == 0, done.stderr + done.stdout
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks
