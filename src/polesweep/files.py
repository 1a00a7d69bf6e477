"""Writing a file so that it appears whole or not at all, and keeping a folder to one job."""

import errno
import fcntl
import os
import re
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from polesweep.errors import InputError
from polesweep.ranks import Comm, is_root, together, world

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DRAFT = re.compile(r"\.[0-9a-f]{8}\.draft\..+")
_TASK_COUNTS = ("SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_DYING = 2.0  # seconds that the ranks of a killed job may outlive their launcher


def _is_full(error: BaseException | None) -> bool:
    """HDF5 gives the system's code in its text alone."""
    if error is None:
        return False
    named = any(f"errno = {code}," in str(error) for code in _FULL)
    return named or getattr(error, "errno", None) in _FULL or _is_full(error.__context__)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path, which takes the place of ``path`` if the block succeeds."""
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.draft.{path.name}")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())  # or a node that fails could leave the name with no content
        draft.replace(path)
    except (OSError, RuntimeError) as error:
        if not _is_full(error):
            raise
        raise OSError(
            f"there is no room for {path}: the disk or the quota is full. Make room, and run "
            "again; what was written before is intact"
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def make_folder(path: Path) -> None:
    """Make a folder for results, and learn now, not after the work, whether it takes files."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {path}: {error.strerror}; choose another with --out"
        ) from error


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
                    if _DRAFT.fullmatch(path.name):  # a killed job's
                        with suppress(OSError):
                            path.unlink()
        yield
