"""Starting MPI and PETSc for a command."""

import signal
from contextlib import suppress
from importlib import import_module

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm


def start_petsc(options: list[str]) -> Comm:
    """``options`` are the words after ``--``. Returns the world communicator."""
    if options and not options[0].startswith("-"):
        raise InputError(
            f"PETSc options start with a dash, and {options[0]!r} does not; write "
            "them like -- -pc_type lu"
        )
    with suppress(ImportError, RuntimeError):  # the stack's own import explains a failure
        import_module("mpi4py.MPI")
        import_module("petsc4py").init(["polesweep", *options])
    from polesweep.parallel.stack import MPI

    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc's own handler reports a crash
    return MPI.COMM_WORLD
