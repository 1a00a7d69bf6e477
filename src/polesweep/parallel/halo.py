"""The entries of a vector that a rank's rows of a matrix need from the other ranks."""

import numpy as np

from polesweep.parallel.ranks import Comm, alone, from_each, rank_of
from polesweep.support.arrays import Array


class Halo:
    """Local columns are the own ones and the needed ones, in their global order.

    Building it is collective, and so are `gather` and `spread`.
    """

    def __init__(self, comm: Comm, count: int, columns: Array) -> None:
        ends = np.cumsum([0, *from_each(comm, count)])
        self._comm, self.size, first = comm, int(ends[-1]), ends[rank_of(comm)]
        self.own, self.width = slice(0, count), count
        if alone(comm):
            return
        ghosts = np.unique(columns[(columns < first) | (columns >= first + count)])
        below = int(np.searchsorted(ghosts, first))
        self._global = np.concatenate([ghosts[:below], first + np.arange(count), ghosts[below:]])
        self.own, self.width = slice(below, below + count), len(self._global)
        wanted = np.split(ghosts, np.searchsorted(ghosts, ends[1:-1]))
        asked = comm.alltoall(wanted)
        self._shared = np.concatenate(asked) - first
        self._counts = np.array([list(map(len, asked)), list(map(len, wanted))])

    def local(self, columns: Array) -> Array:
        return columns if alone(self._comm) else np.searchsorted(self._global, columns)

    def columns(self, local: Array) -> Array:
        return local if alone(self._comm) else self._global[local]

    def _exchange(self, block: Array, counts: Array) -> Array:
        sent = np.ascontiguousarray(block.T)
        received = np.empty((counts[1].sum(), len(block)), dtype=block.dtype)
        self._comm.Alltoallv([sent, counts[0] * len(block)], [received, counts[1] * len(block)])
        return received.T

    def gather(self, block: Array) -> Array:
        """From own entries to local ones."""
        if alone(self._comm):
            return block
        ghosts, below = self._exchange(block[:, self._shared], self._counts), self.own.start
        return np.concatenate([ghosts[:, :below], block, ghosts[:, below:]], axis=1)

    def spread(self, block: Array) -> Array:
        """From local entries to own ones, each the sum of all ranks' parts."""
        if alone(self._comm):
            return block
        own, ghosts = block[:, self.own].copy(), np.delete(block, self.own, axis=1)
        np.add.at(own.T, self._shared, self._exchange(ghosts, self._counts[::-1]).T)
        return own
