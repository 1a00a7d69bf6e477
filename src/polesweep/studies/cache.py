"""Work that is shared out among the ranks, and kept on disk so that no run repeats it."""

import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.parallel.ranks import Comm, on_root, together
from polesweep.support.arrays import Array
from polesweep.support.files import replacing
from polesweep.support.progress import log, quiet

Task = Callable[[], Mapping[str, Any]]


class Cache:
    def __init__(self, comm: Comm, folder: Path) -> None:
        self._comm, self._folder = comm, folder
        on_root(comm, lambda: folder.mkdir(parents=True, exist_ok=True))

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.npz"

    def __getitem__(self, name: str) -> dict[str, Array]:
        with np.load(self._path(name)) as arrays:
            return dict(arrays)

    def fill(self, what: str, tasks: Mapping[str, Task]) -> None:
        """Do the tasks that have no result yet; each rank takes every so many. Collective."""
        comm = self._comm
        # A file that was cut short has lost its index, which comes last.
        names = on_root(comm, lambda: [n for n in tasks if not zipfile.is_zipfile(self._path(n))])
        log.info("%s: %d to do, %d cached", what, len(names), len(tasks) - len(names))
        step = comm.size * max(len(names) // (10 * comm.size), 4)
        for start in range(0, len(names), step):
            with together(comm), quiet():
                for name in names[start : start + step][comm.rank :: comm.size]:
                    arrays = tasks[name]()
                    with replacing(self._path(name)) as draft:
                        np.savez(draft, **arrays)
            log.info("%s: %d of %d", what, min(start + step, len(names)), len(names))
