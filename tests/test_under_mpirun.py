import re
import sys

import pytest

from commands import ROOT, run


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.three_ranks)])
def test_the_tests_marked_mpi_pass_on_several_ranks(ranks):
    words = ["-m", "pytest", "-m", "mpi", "-q", "-n", "0", "-p", "no:cacheprovider"]
    done = run(sys.executable, *words, ranks=ranks, cwd=ROOT, timeout=1500)
    assert done.returncode == 0, done.stderr + done.stdout
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks
