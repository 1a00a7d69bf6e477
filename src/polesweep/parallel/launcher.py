"""What the launcher says of this process, and whether MPI agrees."""

import os
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module

from polesweep.errors import InputError
from polesweep.parallel.ranks import size_of
from polesweep.parallel.stack import everyone

# The variables for the number of tasks and for this one's rank. Slurm's come last, since an mpirun
# inside an allocation starts its own helpers through srun.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


@dataclass(frozen=True)
class Launch:
    tasks: int = 1
    rank: int = 0
    variable: str = ""  # the one that gives the number of tasks


def launch() -> Launch:
    for count, rank in _VARIABLES:
        tasks, own = os.environ.get(count, ""), os.environ.get(rank, "")
        if tasks.isdecimal():
            return Launch(int(tasks), int(own) if own.isdecimal() else 0, count)
    return Launch()


def mismatch() -> str | None:
    """The cause and the mend, if several tasks were started and each is a job of its own."""
    started = launch()
    if started.tasks == 1 or size_of(everyone()) > 1:
        return None
    cause = (
        "MPI sees each as a job of its own. Use the mpirun of mpi4py's MPI, or srun with "
        "--mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)"
        if everyone() is not None
        else "without mpi4py each is a job of its own. Install mpi4py and petsc4py, or start one"
    )
    return (
        f"the launcher started {started.tasks} tasks, and {cause}. If the tasks are meant to be "
        f"separate jobs, set {started.variable}=1 in each"
    )


def start_mpi() -> None:
    """Starts MPI if it is installed, and raises if the launcher is another MPI's."""
    if launch().tasks > 1 and _offers_pmix_alone() and "mpi4py.MPI" not in sys.modules:
        with suppress(ImportError, RuntimeError):  # `mpi` notes the cause
            import_module("mpi4py").rc(initialize=False, finalize=True)
            library = import_module("mpi4py.MPI")
            # An MPICH with no PMIx would abort as it starts, with a trace of its own functions.
            build = library.Get_library_version()
            if build.startswith("MPICH") and "pmix" not in build.lower():
                raise InputError(
                    f"the launcher started {launch().tasks} tasks through PMIx, as Open MPI's "
                    "does, and mpi4py uses MPICH. Use MPICH's mpirun, or srun with --mpi=pmi2"
                )
            library.Init_thread()
    # mpi4py notices some of the launchers that `mismatch` does, and one message is enough.
    warnings.filterwarnings("ignore", "suspicious MPI execution environment")
    if (fault := mismatch()) is not None:
        raise InputError(fault)


def _offers_pmix_alone() -> bool:
    others = ("PMI_FD", "PMI_PORT", "MPIR_CVAR_PMI_VERSION")
    return "PMIX_RANK" in os.environ and not any(name in os.environ for name in others)
