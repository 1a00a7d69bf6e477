"""`load`, which opens both kinds of result."""

import os
from pathlib import Path
from typing import Any

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm
from polesweep.parametric.finding import find_family
from polesweep.surrogate import result


def load(path: str | os.PathLike[str], *, comm: Comm = None, problem: Any = None) -> Any:
    """Open a saved `Surrogate` or `Family`. It needs no MPI, PETSc or DOLFINx.

    Args:
        path: The file, or the folder of a sweep.
        comm: Ranks to share the rows out to, which makes the call collective. With as many ranks
            as saved the file, each gets back the rows that it had.
        problem: The `Problem` that was swept, or any of a family's, built again. The rows are then
            laid out as its unknowns are, and ``field`` works. It makes the call collective.

    Returns:
        The `Surrogate` or the `Family`.

    Raises:
        InputError: The file is missing, damaged, or from a later release.
    """
    if (file := find_family(Path(path))) is None:
        return result.load(path, comm=comm, problem=problem)
    from polesweep.parametric import storage
    from polesweep.parametric.family import Family

    layout = None if problem is None else storage.layout_of(problem)
    if layout is not None and comm is not None:
        raise InputError("a Problem has its own comm; leave comm out")
    comm = comm if layout is None else layout.comm
    return Family(*storage.read_core(file), storage.read_fields(file, comm, layout), comm)
