"""What the launcher says of this process, and whether MPI agrees."""

import os
from dataclasses import dataclass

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
