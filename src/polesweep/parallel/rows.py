"""Naming the rows of distributed vectors, and moving them to another partition by their names.

Blocks have one vector a row, so the rows that are named here are their columns.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.parallel.ranks import Comm, alone, from_each, is_root, size_of, together
from polesweep.support.arrays import Array

CHUNK = 2**20  # entries that are on their way at once


@dataclass(frozen=True)
class Names:
    """What identifies this rank's rows on any number of ranks.

    The value of a Nedelec unknown depends on how the partition orients its edge or face. Such rows
    have ``orientations``, and ``frame(orientations, inverse)`` is the sparse matrix that takes
    their values to ones that depend on nothing, or back.
    """

    keys: Array
    orientations: Array | None = None
    frame: Callable[[Array, bool], Any] | None = None

    def adopted(self, block: Array, orientations: Array | None) -> Array:
        """From values in these ``orientations``, or in none, to values in the own ones."""
        if self.frame is None or self.orientations is None:
            return block
        if orientations is not None:
            if np.array_equal(orientations, self.orientations):
                return block
            block = block @ self.frame(orientations, False).T
        return block @ self.frame(self.orientations, True).T

    def noise(self, seed: int) -> Array:
        """Between -1 and 1, and the same for a row on any partition. The mixer is SplitMix64."""
        bits = (self.keys.astype(np.uint64) + np.uint64(seed << 48)) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)]:
            bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
        return bits.view(np.int64) / 2.0**63


def _dealt(comm: Comm, ranks: Array, *columns: Array) -> list[list[Array]]:
    """Send each entry of the columns to its rank. Returns the columns that each rank sent here."""
    order, count = np.argsort(ranks, kind="stable"), size_of(comm)
    cuts = np.searchsorted(ranks[order], np.arange(1, count))
    parts = [list(part) for part in zip(*(np.split(c[order], cuts) for c in columns), strict=True)]
    return parts if alone(comm) else comm.alltoall(parts)


def _joined(parts: list[list[Array]]) -> list[Array]:
    """The rank that each entry came from, then the columns."""
    origins = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    return [origins, *map(np.concatenate, zip(*parts, strict=True))]


class Transfer:
    """From the rows that the ranks have to those that they want. Every method is collective.

    No row may be had twice, and any may be wanted often. A rank that a key's value picks learns
    who has it and who wants it, so none sees all the keys.
    """

    def __init__(self, comm: Comm, have: Names, want: Names) -> None:
        self._comm, self._want, self.complete = comm, want, True
        self._still = all(from_each(comm, np.array_equal(have.keys, want.keys)))
        if not self._still:
            self._route(have.keys, want.keys)
        self._orientations = None
        if self.complete and any(from_each(comm, have.orientations is not None)):
            own = np.zeros(0, np.uint32) if have.orientations is None else have.orientations
            self._orientations = self._moved(own[None])[0]

    def _route(self, have: Array, want: Array) -> None:
        comm, count = self._comm, size_of(self._comm)
        (owners, offered, sources), (askers, asked, targets) = (
            _joined(_dealt(comm, keys // 61 % count, keys, np.arange(len(keys))))
            for keys in (have.astype(np.int64), want.astype(np.int64))
        )
        self.complete = all(from_each(comm, bool(np.isin(asked, offered).all())))
        if not self.complete:
            return
        order = np.argsort(offered)
        found = order[np.searchsorted(offered, asked, sorter=order)]
        orders = _dealt(comm, owners[found], askers, sources[found], targets)
        _, askers, sources, targets = _joined(orders)
        self._sources = [sources[askers == rank] for rank in range(count)]
        self._targets = _joined(_dealt(comm, askers, targets))[1]

    def _moved(self, block: Array) -> Array:
        if self._still:
            return block
        moved = np.empty((len(block), len(self._want.keys)), dtype=block.dtype)
        widest = max(from_each(self._comm, max(sum(map(len, self._sources)), moved.shape[1], 1)))
        for some in chunks(len(block), widest):
            parts = [block[some, sources] for sources in self._sources]
            parts = parts if alone(self._comm) else self._comm.alltoall(parts)
            moved[some, self._targets] = np.concatenate(parts, axis=1)
        return moved

    def __call__(self, block: Array) -> Array:
        """Every rank gives as many vectors, of one type."""
        return self._want.adopted(self._moved(block), self._orientations)


def chunks(count: int, width: int) -> Iterator[slice]:
    step = max(1, CHUNK // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def funnel(
    comm: Comm, block: Array, write: Callable[[slice, Array], None], width: int, file: ExitStack
) -> None:
    """Collective. Rank 0 gets all ranks' columns, `CHUNK` over ``width`` at a time.

    It calls ``write`` with their place among all, and their values. If that fails it closes
    the ``file``, and every rank raises what comes of that.
    """
    counts = from_each(comm, block.shape[1])
    failure: Exception | None = None
    for rank, count in enumerate(counts):
        for part in chunks(count, width) if is_root(comm) or comm.rank == rank else ():
            if not is_root(comm):
                comm.ssend(block[:, part], 0)
                continue
            values, first = comm.recv(source=rank) if rank else block[:, part], sum(counts[:rank])
            try:
                if failure is None:
                    write(slice(first + part.start, first + part.stop), values)
            except Exception as error:  # the others are still sending
                failure = error
    with together(comm):
        if failure is not None:
            with file:
                raise failure
