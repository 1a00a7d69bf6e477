import re
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from commands import ROOT, run

RANKS = [2, 3]


@pytest.fixture(scope="module")
def jobs():
    """They run side by side, since ranks that share cores mostly wait for each other."""
    words = ["-m", "pytest", "-m", "mpi", "-q", "-n", "0", "-p", "no:cacheprovider"]
    with ThreadPoolExecutor() as pool:
        yield {
            ranks: pool.submit(run, sys.executable, *words, ranks=ranks, cwd=ROOT, timeout=1500)
            for ranks in RANKS
        }


@pytest.mark.parametrize("ranks", RANKS)
def test_the_tests_marked_mpi_pass_on_several_ranks(jobs, ranks):
    done = jobs[ranks].result()
    assert done.returncode == 0, done.stderr + done.stdout
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks
