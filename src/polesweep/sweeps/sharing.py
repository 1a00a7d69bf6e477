"""Sharing a sweep among groups of ranks. Every function is collective on all the groups.

Each group's engine ends with the whole basis, and with its factors freed. That is not done in a
finally clause: it is collective, and an error may be one rank's alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from polesweep.engine.basis import Basis
from polesweep.engine.ledger import Sample
from polesweep.errors import InputError
from polesweep.parallel.groups import Groups
from polesweep.parallel.ranks import lead
from polesweep.rational.regions import OFF_ROUND, Region, Segment, span
from polesweep.support.arrays import Array
from polesweep.support.progress import log
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.parts import joined

Algorithm = Callable[[Any, Region], Approximation]


def _sub_bands(region: Region, count: int) -> list[Region]:
    """Of about one width."""
    if count == 1:
        return [region]
    if not isinstance(region, Segment):
        raise InputError("groups cannot share a disk adaptively; use one, or the fixed method")
    return [*region.cut(region.lo + 2 * region.radius * (np.arange(1, count) + OFF_ROUND) / count)]


def by_sub_bands(groups: Groups, engine: Any, region: Region, method: Algorithm) -> Approximation:
    """Each group sweeps its own, and hears nothing of the others until the end."""
    parts = _sub_bands(region, groups.count)
    engine.ledger.band = span(parts[groups.index])
    found = lead(groups.comm, engine, lambda relay: method(relay, parts[groups.index]))
    engine.release()
    if groups.count == 1:
        return found
    every, engine.bases = groups.from_each(found), sum(groups.from_each(engine.bases))
    bases = _shared_out(groups, engine, range(groups.count))
    return joined(list(zip(parts, every, bases, strict=True)))


def _shared_out(groups: Groups, engine: Any, sources: range) -> list[int]:
    """Give every group these groups' bases, side by side. Returns their sizes."""
    with engine.clock.phase("groups"):
        own = engine.basis.vectors if groups.index in sources else None
        blocks = [groups.to_all(source, own, engine.names) for source in sources]
        engine.basis = Basis.of(groups.comm, np.concatenate(blocks))
    return list(map(len, blocks))


def by_samples(
    groups: Groups, engine: Any, region: Region, method: Algorithm, samples: list[Sample]
) -> Approximation:
    """Each group solves at every so many, and the first then finds them all at hand."""
    if groups.count > 1:
        missing = groups.from_first([each for each in samples if not engine.ledger.has(each)])
        shares = [missing[index :: groups.count] for index in range(groups.count)]
        own: list[Array] = []
        for wanted in shares[groups.index]:
            own.append(engine.series(wanted))
            log.info("round %d of %d, on %d groups", len(own), len(shares[0]), groups.count)
        engine.release()
        for source, share in enumerate(shares):
            found = own if source == 0 or not share else _fetched(groups, engine, source, own)
            if groups.index == 0 and share:
                engine.ledger.ahead |= dict(zip(share, found, strict=True))
    result: Any = None
    if groups.index == 0:
        result = lead(groups.comm, engine, lambda relay: method(relay, region))
    engine.release()
    if groups.count > 1:
        result = groups.from_first(result)
        _shared_out(groups, engine, range(1))
    return result


def _fetched(groups: Groups, engine: Any, source: int, own: list[Array]) -> list[Array]:
    with engine.clock.phase("groups"):
        gives = groups.index == source
        counts, cases = groups.from_each((list(map(len, own)), own[0].shape[1] if own else 0))[
            source
        ]
        block = np.concatenate([rows for series in own for rows in series]) if gives else None
        block = groups.to_first(source, block, engine.names)
    return np.split(block.reshape(sum(counts), cases, block.shape[1]), np.cumsum(counts)[:-1])
