import os
import sys

from mpi4py import MPI

import pytest

# The tests start many programs. Each would compile the package anew, and a rank that waits
# would spin on a core that another test needs.
os.environ.update(PYTHONDONTWRITEBYTECODE="", MPIR_CVAR_ENABLE_HEAVY_YIELD="1")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Meshes and compiled forms go to a cache that this run shares with the jobs it starts."""
    if "POLESWEEP_TEST_CACHE" not in os.environ:
        base = tmp_path_factory.getbasetemp()
        base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        folder = MPI.COMM_WORLD.bcast(str(base / "cache"))
        os.environ["POLESWEEP_TEST_CACHE"] = os.environ["XDG_CACHE_HOME"] = folder


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture
def shared_path(tmp_path, comm):
    """A folder that is the same on every rank."""
    return comm.bcast(tmp_path)


@pytest.fixture
def petsc_options():
    from petsc4py import PETSc

    options = PETSc.Options()
    before = options.getAll()
    yield options
    for name in options.getAll().keys() - before.keys():
        del options[name]


def pytest_runtest_logreport(report):
    # The other ranks would wait for ever in their next collective call.
    if report.failed and MPI.COMM_WORLD.size > 1:
        print(report.nodeid, report.longreprtext, file=sys.__stderr__, flush=True)
        MPI.COMM_WORLD.Abort(1)
