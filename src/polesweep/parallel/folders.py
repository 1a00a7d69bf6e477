"""Keeping a folder to one job."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from polesweep.errors import InputError
from polesweep.parallel.launcher import mismatch
from polesweep.parallel.ranks import Comm, is_root, together
from polesweep.support.files import DRAFT, make_folder

_DYING = 2.0  # seconds that the ranks of a killed job may outlive their launcher


def _lock(descriptor: int, folder: Path) -> None:
    deadline = time.monotonic() + _DYING
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise InputError(
                    f"another job is working in {folder}; wait for it, or choose another folder"
                ) from None
            time.sleep(0.05)
        except OSError:  # some parallel file systems are mounted without locks
            return None


@contextmanager
def claimed(comm: Comm, folder: Path) -> Iterator[None]:
    """Collective. Make a folder, and keep other jobs out of it until the block or the job ends."""
    if (fault := mismatch()) is not None:  # the tasks would take turns in the folder
        raise InputError(fault)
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
