"""Sweeping the parts of a wide band one by one, each with a basis of its own.

One projection cannot hold modes that are many decades apart: the rounding errors of the highest
drown the lowest.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.rational.regions import Region, Segment, span, typical
from polesweep.support.arrays import Array, widen
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.projected import Loop

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

_WIDE, _NARROW = 2e4, 20.0  # top over bottom: always split, and never
_MOST_TRIES = 24
_OF_POINTS = ("checked", "estimates", "output_estimates", "samples", "snapshots")
_OF_POLES = ("resonances", "residues", "defects")


@dataclass(frozen=True)
class _Part:
    region: Region
    found: Approximation
    basis: int


def _halves(region: Segment, cut: float) -> list[Segment]:
    cut *= 1.0123  # off the round numbers
    return [Segment(region.lo, cut), Segment(float(np.nextafter(cut, np.inf)), region.hi)]


def _cut(region: Segment, start: float | None) -> float | None:
    if region.lo > 0:
        return np.sqrt(region.lo * region.hi) if region.hi > _NARROW * region.lo else None
    if start is None or start > region.hi / 50:
        return region.hi / 100 if region.lo == 0 else None
    return min(100 * start, region.hi / 3)


def _rank(parts: list[_Part], tol: float) -> tuple[float, float]:
    """The lower, the better."""
    return max(tol, *(part.found.error for part in parts)), parts[0].found.start or 0


@dataclass
class _Search:
    engine: "AffineEngine"
    goal: Goal
    cap: int
    recycle: bool
    tries: int = 0

    def _room(self) -> bool:
        return self.engine.steps + 50 < self.cap and self.tries < _MOST_TRIES

    def sweep(self, region: Region, balanced: bool = False, before: float = np.inf) -> list[_Part]:
        """``before`` is where the singular start of a wider band seemed to end."""
        if isinstance(region, Segment) and 0 < _WIDE * region.lo < region.hi and self._room():
            halves = _halves(region, np.sqrt(region.lo * region.hi))
            return [part for half in halves for part in self.sweep(half)]
        basis = self.engine.begin(*typical(region), balanced)
        earlier = self.engine.recall(span(region))
        loop = Loop(self.engine, region, replace(self.goal), self.recycle, earlier)
        self.tries += 1
        divisible = isinstance(region, Segment) and _cut(region, None) is not None
        replaceable = self._room() and (divisible or not balanced)
        found = loop.run(max(self.cap - self.engine.steps, 1), replaceable)
        options, start = [], None if found is None else found.start
        if found is not None:
            options.append([_Part(region, found, basis)])
            # What looks like a singular point at 0 is one, unless a lower band gets closer to it.
            settled = start is not None and start > before / 3 and found.error <= self.goal.tol
            if not (loop.drowned and replaceable and self._room()) or settled:
                return options[0]
        if isinstance(region, Segment) and (cut := _cut(region, start)) is not None:
            again = balanced or self.tries > 1
            low, high = (self.sweep(half, again, start or before) for half in _halves(region, cut))
            options.append(low + high)
        else:
            options.append(self.sweep(region, balanced=True))
        return min(options, key=lambda parts: _rank(parts, self.goal.tol))


def adaptive(
    engine: "AffineEngine", region: Region, goal: Goal, cap: int, recycle: bool
) -> Approximation:
    """In about ``cap`` steps at most."""
    parts = _Search(engine, goal, cap, recycle).sweep(region)
    sizes = engine.keep([part.basis for part in parts])
    if len(parts) == 1:
        return parts[0].found
    return joined([(p.region, p.found, size) for p, size in zip(parts, sizes, strict=True)])


def joined(parts: list[tuple[Region, Approximation, int]]) -> Approximation:
    """Each part comes with the size of its basis, and the bases stand side by side.

    They are not made orthogonal to each other, since no frequency draws on two.
    """
    first, size = 0, sum(count for *_, count in parts)
    pieces: list[Rational] = []
    cuts: list[float] = []
    tables: dict[str, list[Array]] = defaultdict(list)
    for region, found, count in parts:
        change, first = np.eye(count, size, first), first + count
        assert isinstance(region, Segment)
        pieces += found.function.mapped(change).pieces
        cuts += [*found.function.cuts, region.hi]
        own = (found.resonances.real > region.lo) | (region is parts[0][0])
        own &= (found.resonances.real <= region.hi) | (region is parts[-1][0])
        for name in _OF_POINTS + _OF_POLES:
            if (rows := getattr(found, name)) is not None:  # a black box has fewer
                rows = rows[own] if name in _OF_POLES else rows
                in_basis = name in ("snapshots", "residues")
                tables[name].append(widen(rows, count) @ change if in_basis else rows)
    columns: dict[str, Any] = {name: np.concatenate(rows) for name, rows in tables.items()}
    function = Piecewise(tuple(pieces), np.array(cuts[:-1]))
    return Approximation(function, **columns, start=parts[0][1].start)
