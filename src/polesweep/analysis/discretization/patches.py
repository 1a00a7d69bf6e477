"""A sample of patches of cells, which is the same on any number of ranks. All is collective."""

from collections.abc import Iterator

import numpy as np

from polesweep.parallel.ranks import Comm, from_each
from polesweep.parallel.rows import Names
from polesweep.support.arrays import Array


def _least(comm: Comm, keys: Array, data: Array, count: int) -> Array:
    """The rows of ``data`` that have the least keys on any rank. Their first column breaks ties."""
    own = keys <= (np.partition(keys, count)[count] if len(keys) > count else np.inf)
    rows = np.concatenate(from_each(comm, np.column_stack([keys[own], data[own]])))
    return rows[np.lexsort((rows[:, 1], rows[:, 0]))[:count], 1:]


def sampled_patches(
    comm: Comm, midpoints: Array, numbers: Array, importance: Array, count: int, size: int
) -> Iterator[Array]:
    """The own cells of ``count`` patches, each of the ``size`` cells that are nearest to a centre.

    A cell is a centre with a probability in proportion to its ``importance``. See Efraimidis and
    Spirakis, Weighted random sampling with a reservoir, Inf. Process. Lett. 97 (2006).
    """
    uniform = Names(numbers + 1).noise(0) / 2 % 1  # the name 0 would always draw 0
    with np.errstate(divide="ignore"):
        keys = -np.log(uniform) / importance
    for row in _least(comm, keys, np.column_stack([numbers, midpoints]), count):
        # In single precision, so that rounding errors do not break the ties of a regular mesh.
        distances = ((midpoints - row[1:]) ** 2).sum(axis=1).astype(np.float32)
        yield np.flatnonzero(np.isin(numbers, _least(comm, distances, numbers, size)))
