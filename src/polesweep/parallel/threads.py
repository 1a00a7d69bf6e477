"""How many threads each BLAS, and OpenMP, may use."""

import os
import platform
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

from polesweep.parallel.ranks import Comm, from_each, world

# The variables that each library reads, in its order of precedence. All fall back on OpenMP's.
_VARIABLES = {
    "openblas": ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OPENBLAS_DEFAULT_NUM_THREADS"),
    "mkl": ("MKL_DOMAIN_NUM_THREADS", "MKL_NUM_THREADS"),
    "blis": ("BLIS_NUM_THREADS",),
    "flexiblas": ("FLEXIBLAS_NUM_THREADS",),
    "accelerate": ("VECLIB_MAXIMUM_THREADS",),
}
# These give BLIS a count for each of its loops, and a total would override them.
_BLIS_LOOPS = tuple(f"BLIS_{loop}_NT" for loop in ("JC", "PC", "IC", "JR", "IR"))


def _counts(names: Iterable[str]) -> list[int]:
    """The first positive number in each of these variables that has one."""
    found = (re.search(r"[1-9]\d*", os.environ.get(name, "")) for name in names)
    return [int(number[0]) for number in found if number]


@contextmanager
def limited_threads(comm: Comm = None) -> Iterator[None]:
    """Collective. Share a node's cores among its ranks, unless the user has set a number.

    A library gets the number in its own variable. A number that is meant for another library is an
    upper limit, since few users know which BLAS they have.

    Wheels of NumPy and SciPy each bring a BLAS of their own. Called in turn with PETSc's they would
    fight it for the cores, and their work is small, so they get one thread. Beside any other busy
    program, more would also make them many times slower.
    """
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    places = from_each(comm, (node := platform.node(), cores))
    sharers = sum(host == node and bool(theirs & cores) for host, theirs in places)
    unseen = world() is not None and world().size > len(places)
    limits = _counts(name for names in _VARIABLES.values() for name in names)
    share = min([1 if unseen else max(len(cores) // sharers, 1), *limits])
    pools = ThreadpoolController().lib_controllers
    # An OpenBLAS that is built with OpenMP keeps its count there, so OpenMP is set first.
    pools = sorted(pools, key=lambda pool: pool.user_api == "blas")
    with ExitStack() as stack:
        for pool, before in [(pool, pool.num_threads) for pool in pools]:
            if pool.internal_api == "blis" and _counts(_BLIS_LOOPS):
                continue
            chosen = _counts([*_VARIABLES.get(pool.internal_api, ()), "OMP_NUM_THREADS"])
            default = 1 if "scipy_openblas" in pool.filepath else share
            stack.callback(pool.set_num_threads, before)
            pool.set_num_threads(chosen[0] if chosen else default)
        yield
