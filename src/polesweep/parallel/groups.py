"""Groups of ranks, each of which has the whole problem and takes its own part of the work."""

from typing import Any, TypeVar

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, alone, from_each, from_root, is_root, rank_of, together
from polesweep.parallel.rows import Names, Transfer
from polesweep.parallel.stack import lasting
from polesweep.support.arrays import Array

# Unknowns for each rank: a group with no more than the first needs about 1 GB on each, and one
# with fewer than the second gains little from more ranks.
_ROOMY, _CROWDED = 50_000, 10_000
_LEAST_RANKS, _MOST_SUB_BANDS = 8, 16
_NOTHING = Names(np.zeros(0, dtype=np.int64))
T = TypeVar("T")


def default_count(ranks: int, unknowns: int, samples: int | None) -> int:
    """How many groups to make; ``samples`` is None for an adaptive method.

    Fixed samples are independent, so groups are as small as memory allows. Each sub-band needs a
    factorization of its own, so an adaptive method only splits ranks that a solve cannot use.
    """
    if samples is not None:
        return max(1, min(ranks // -(-unknowns // _ROOMY), samples))
    return max(1, min(ranks // max(unknowns // _CROWDED, _LEAST_RANKS), _MOST_SUB_BANDS))


def split(comm: Comm, count: int) -> Comm:
    """Collective. This rank's group, out of ``count`` runs of neighbours that differ by a rank."""
    if count == 1:
        return comm
    group = comm.Split(comm.rank * count // comm.size)
    kept = lasting(group)
    group.Free()
    return kept


class Groups:
    """Every method is collective on all the groups."""

    def __init__(self, comm: Comm, everyone: Comm) -> None:
        """``comm`` is this rank's group."""
        self.comm, self.everyone = comm, comm if everyone is None else everyone
        if everyone is not None:
            if not hasattr(everyone, "allgather"):
                raise InputError(f"across must be an mpi4py communicator, not {everyone!r}")
            with together(everyone):
                _require_inside(comm, everyone)
        own = from_root(comm, rank_of(self.everyone))
        self._heads = sorted(set(from_each(self.everyone, own)))
        self.count, self.index = len(self._heads), self._heads.index(own)

    def from_each(self, value: T) -> list[T]:
        """Every group's small ``value``."""
        if self.count == 1:
            return [value]
        values = from_each(self.everyone, value if is_root(self.comm) else None)
        return [values[head] for head in self._heads]  # type: ignore[misc]

    def from_first(self, value: T) -> T:
        if self.count == 1:
            return value
        return self.everyone.bcast(value, self._heads[0])

    def _moved(self, source: int, block: Any, names: Any, wanted: bool) -> Array:
        gives = self.index == source
        transfer = Transfer(
            self.everyone, names if gives else _NOTHING, names if wanted else _NOTHING
        )
        if not transfer.complete:
            raise InputError("the groups' unknowns differ; have every group build the same problem")
        about = (len(block), block.dtype) if gives else None
        count, dtype = self.everyone.bcast(about, self._heads[source])
        return transfer(block if gives else np.zeros((count, 0), dtype))

    def to_first(self, source: int, block: Any, names: Any) -> Array:
        """The vectors of one group, with the rows of the first. The others get no rows."""
        return self._moved(source, block, names, self.index == 0)

    def to_all(self, source: int, block: Any, names: Names) -> Array:
        """The vectors of one group, with each group's rows."""
        moved = self._moved(source, block, names, self.index != source)
        return block if self.index == source else moved


def _require_inside(comm: Comm, everyone: Comm) -> None:
    if alone(comm):
        return
    ours, theirs = comm.Get_group(), everyone.Get_group()
    inside = min(ours.Translate_ranks(None, theirs)) >= 0
    ours.Free()
    theirs.Free()
    if not inside:
        raise InputError(
            "the problem lives on ranks that are not in across; build it on a part of that "
            "communicator, from its Split"
        )
