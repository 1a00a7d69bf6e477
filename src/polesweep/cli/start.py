"""Starting MPI and PETSc for a command, where they are installed."""

import signal
from contextlib import suppress
from importlib import import_module

from polesweep.cli.console import warn
from polesweep.errors import InputError
from polesweep.parallel.launcher import start_mpi
from polesweep.parallel.ranks import Comm
from polesweep.parallel.stack import everyone, missing, mpi, petsc
from polesweep.solvers.options import unused


def start_petsc(options: list[str]) -> Comm:
    """``options`` are the words after ``--``. Returns the world communicator, if there is MPI."""
    if options and not options[0].startswith("-"):
        raise InputError(
            f"PETSc options start with a dash, and {options[0]!r} does not; write "
            "them like -- -pc_type lu"
        )
    start_mpi()
    if mpi() is not None:
        with suppress(ImportError):  # `petsc` notes the cause
            import_module("petsc4py").init(["polesweep", *options])
    if petsc() is None and options:
        raise missing("petsc4py", f"the option {options[0]}")
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc's own handler reports a crash
    return everyone()


def warn_of_unused(options: list[str]) -> None:
    """After a command's work, name each PETSc option that nothing has read."""
    for name in unused(options) if options else ():
        warn(f"the PETSc option -{name} had no effect; check its spelling, and the solver's type")
