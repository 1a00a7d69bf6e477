"""How many threads each BLAS has while polesweep works, and after."""

import json
import os
import sys

import pytest

from commands import run

# It looks as the first factorization starts, and as the fit of a state-space model does.
SCRIPT = """
import json, sys
from mpi4py import MPI
from petsc4py import PETSc
import numpy as np, scipy.linalg
from threadpoolctl import threadpool_info
import polesweep as ps

def counts():
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {pool["filepath"]: pool["num_threads"] for pool in pools}

seen = {"before": counts()}

def watch(frame, event, argument):
    name = frame.f_code.co_name
    if name in ("factor", "fits") and name not in seen:
        seen[name] = counts()

problem = ps.Problem.polynomial([[[1.0]], [[0.1j]], [[-1.0]]], np.ones(1), outputs=np.eye(1))
sys.settrace(watch)
ps.sweep(problem, (0.5, 2)).state_space()
sys.settrace(None)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(seen | {"after": counts()}))
"""


def threads(ranks, *settings):
    unset = [f"--unset={name}" for name in os.environ if name.endswith("_NUM_THREADS")]
    done = run("env", *unset, *settings, sys.executable, "-c", SCRIPT, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("ranks", [1, 2])
def test_ranks_share_the_cores_and_a_wheels_blas_gets_one(ranks):
    seen, share = threads(ranks), max(len(os.sched_getaffinity(0)) // ranks, 1)
    assert seen["before"]
    assert seen["after"] == seen["before"]
    for step, most in (("factor", share), ("fits", share if ranks == 1 else 1)):
        # A BLAS that was built without threads stays at one.
        assert seen[step] == {
            path: 1 if "scipy_openblas" in path else min(most, built)
            for path, built in seen["before"].items()
        }


def test_a_users_own_count_stands():
    seen = threads(1, "OMP_NUM_THREADS=2")
    assert seen["factor"] == seen["fits"] == seen["before"]


@pytest.mark.parametrize("name", ["BLIS_NUM_THREADS", "GOTO_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"])
def test_a_limit_for_any_blas_holds_for_the_one_that_is_there(name):
    seen = threads(1, f"{name}=1")
    assert set(seen["factor"].values()) == set(seen["fits"].values()) == {1}
