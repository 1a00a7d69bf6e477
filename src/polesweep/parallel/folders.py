"""Keeping a folder to one job."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, is_root, together, world
from polesweep.support.files import DRAFT, make_folder

_TASK_COUNTS = ("SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_DYING = 2.0  # seconds that the ranks of a killed job may outlive their launcher


def _mend() -> str:
    """The other job may be a task of the same launch, if the launcher is not this MPI's."""
    counts = (os.environ.get(name, "1") for name in _TASK_COUNTS)
    if world() is None and any(count != "1" for count in counts):
        return (
            "the launcher started several tasks, and MPI sees each as a job of its own. Use the "
            "mpirun of mpi4py's MPI, or srun with --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)"
        )
    return "wait for it, or choose another folder"


def _lock(descriptor: int, folder: Path) -> None:
    deadline = time.monotonic() + _DYING
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise InputError(f"another job is working in {folder}; {_mend()}") from None
            time.sleep(0.05)
        except OSError:  # some parallel file systems are mounted without locks
            return None


@contextmanager
def claimed(comm: Comm, folder: Path) -> Iterator[None]:
    """Collective. Make a folder, and keep other jobs out of it until the block or the job ends."""
    with ExitStack() as stack:
        with together(comm):
            if is_root(comm):
                make_folder(folder)
                _lock(stack.enter_context((folder / ".lock").open("a")).fileno(), folder)
                for path in folder.iterdir():
                    if DRAFT.fullmatch(path.name):  # a killed job's
                        with suppress(OSError):
                            path.unlink()
        yield
