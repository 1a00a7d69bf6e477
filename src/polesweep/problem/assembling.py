"""The recipe of a user's function that assembles the matrix and the load at one frequency."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, from_each
from polesweep.parallel.stack import everyone
from polesweep.problem.own_rows import OwnRows
from polesweep.problem.recipe import LOAD, MATRIX, Sampled


def _recognized(comm: Comm, matrix: Any, load: Any) -> tuple[Any, Any]:
    """A SciPy matrix that is wider than it is tall holds this rank's rows alone."""
    if not sparse.issparse(matrix):
        return matrix, load
    counts = from_each(everyone() if comm is None else comm, matrix.shape[0])
    if len(counts) == 1 or sum(counts) != matrix.shape[1]:
        return matrix, load
    rows = sparse.csr_array(matrix, copy=True)
    rows.sum_duplicates()
    if isinstance(load, np.ndarray):
        load = OwnRows(load) if load.ndim == 1 else [OwnRows(column) for column in load.T]
    return OwnRows(rows), load


def sampled_by(assemble: Callable[[float], Any], comm: Comm) -> Sampled:
    """Collective. The function is called once for each frequency."""
    if not callable(assemble):
        raise InputError(
            "assemble must be a function from a frequency to the matrix and the load, and not "
            f"{type(assemble).__name__}"
        )

    @lru_cache(maxsize=1)
    def both(mu: float) -> tuple[Any, Any]:
        result = assemble(mu)
        if not isinstance(result, list | tuple) or len(result) != 2:
            raise InputError(
                f"assemble returns {type(result).__name__}; it must return the pair (A, b) of the "
                "matrix and the load"
            )
        return _recognized(comm, *result)

    return {MATRIX: lambda mu: both(mu)[0], LOAD: lambda mu: both(mu)[1]}
