"""How many threads each BLAS may use."""

import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

from polesweep.parallel.ranks import Comm, from_each, world


@contextmanager
def limited_threads(comm: Comm = None) -> Iterator[None]:
    """Collective. Share a node's cores among its ranks, unless the user has set a number.

    Wheels of NumPy and SciPy each bring a BLAS of their own. Called in turn with PETSc's they would
    fight it for the cores, and their work is small, so they get one thread. Beside any other busy
    program, more would also make them many times slower.
    """
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    places = from_each(comm, (node := platform.node(), cores))
    sharers = sum(host == node and bool(theirs & cores) for host, theirs in places)
    unseen = world() is not None and world().size > len(places)
    threads = 1 if unseen else max(len(cores) // sharers, 1)
    chosen = any(f"{library}_NUM_THREADS" in os.environ for library in ("OMP", "OPENBLAS", "MKL"))
    pools = ThreadpoolController().select(user_api="blas")
    with ExitStack() as stack:
        for pool in [] if chosen else pools.lib_controllers:
            stack.callback(pool.set_num_threads, pool.num_threads)
            pool.set_num_threads(1 if "scipy_openblas" in pool.filepath else threads)
        yield
