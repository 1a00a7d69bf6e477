import gc
import os
import shutil
import sys

import pytest

from polesweep.parallel.ranks import from_root, size_of
from polesweep.parallel.stack import everyone, petsc

WORLD = everyone()

# The tests start many programs. Each would compile the package anew, and a rank or a BLAS thread
# that waits would spin on a core that another test needs.
os.environ.update(PYTHONDONTWRITEBYTECODE="", MPIR_CVAR_ENABLE_HEAVY_YIELD="1", OMP_NUM_THREADS="1")
# Open MPI otherwise refuses to run as root, or to start more ranks than there are cores, and it
# complains on a machine that has no network.
os.environ.update(
    OMPI_MCA_btl="^tcp",
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Meshes and compiled forms go to a cache that this run shares with the jobs it starts."""
    if "POLESWEEP_TEST_CACHE" not in os.environ:
        base = tmp_path_factory.getbasetemp()
        base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        folder = from_root(WORLD, str(base / "cache"))
        os.environ["POLESWEEP_TEST_CACHE"] = os.environ["XDG_CACHE_HOME"] = folder


@pytest.fixture(scope="module", autouse=True)
def _free_communicators():
    """UFL's reference cycles keep meshes alive. Each has ten communicators, and MPICH has 2,048."""
    yield
    gc.collect()


@pytest.fixture
def comm():
    return WORLD


@pytest.fixture
def shared_path(tmp_path, comm):
    """A folder that is the same on every rank."""
    return from_root(comm, tmp_path)


@pytest.fixture
def petsc_options():
    if petsc() is None:
        pytest.skip("PETSc is not installed")
    options = petsc().Options()
    before = options.getAll()
    yield options
    for name in options.getAll().keys() - before.keys():
        del options[name]


@pytest.fixture(scope="module")
def browser():
    if (path := shutil.which("chromium")) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a folder's report. Whatever a test does there, nothing may fail or be fetched."""
    page = browser.new_page(viewport={"width": 1200, "height": 900}, reduced_motion="reduce")
    faults, requests = [], []
    page.set_default_timeout(120_000)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(folder):
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    page.close()
    assert faults == []
    assert len([url for url in requests if not url.startswith(("data:", "blob:"))]) == 1


def pytest_collection_modifyitems(items):
    """The longest files start first, so that the two workers end together."""
    slow = ["test_under_mpirun", "test_trust", "test_studies", "test_killed_jobs", "test_report"]
    places = {name: place for place, name in enumerate(slow)}
    items.sort(key=lambda item: places.get(item.path.stem, len(slow)))


def pytest_runtest_logreport(report):
    # The other ranks would wait for ever in their next collective call.
    if report.failed and size_of(WORLD) > 1:
        print(report.nodeid, report.longreprtext, file=sys.__stderr__, flush=True)
        WORLD.Abort(1)
