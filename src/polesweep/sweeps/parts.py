"""Sweeping the parts of a wide band one by one, each with a basis of its own.

One projection cannot hold modes that are many decades apart: the rounding errors of the highest
exceed the lowest.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.rational.regions import OFF_ROUND, Region, Segment, interior, span, typical
from polesweep.reduced.bound import Bound
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array, widen
from polesweep.support.progress import log
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.proved import Crowded, examination, proved_bound
from polesweep.sweeps.recycled import RationalKrylov
from polesweep.sweeps.shifts import center
from polesweep.sweeps.smoothness import Features, features_of
from polesweep.sweeps.steps import Steps
from polesweep.sweeps.verdict import Examination

if TYPE_CHECKING:
    from polesweep.engine.snapshots import AffineEngine

# A band whose top is over the first factor times its bottom is always split, and one below the
# second never: the matrices' condition on its modes is the square of that.
_WIDE, _NARROW = 2e4, 20.0
_FROM_ZERO = 100  # a band from zero is cut at its top over this
_MOST_TRIES = 24  # enough for sixteen decades
_STEPS_OF_A_PART = 50  # with fewer left, no other projection is tried
_IN_LAYER = 0.5  # of a mode's kinetic energy
_OF_POINTS = ("checked", "estimates", "output_estimates", "samples", "snapshots")
_OF_POLES = ("resonances", "residues", "defects")


@dataclass(frozen=True)
class _Part:
    region: Region
    found: Approximation
    basis: int


def _halves(region: Region, start: float | None = None) -> list[Segment]:
    """The parts of a band that has many decades, or none. ``start`` is where its results began."""
    if not isinstance(region, Segment) or region.lo < 0 or region.hi <= _NARROW * region.lo:
        return []
    if region.lo > 0:
        cut = np.sqrt(region.lo * region.hi)
    elif start is None or _FROM_ZERO * start > 2 * region.hi:
        cut = region.hi / _FROM_ZERO
    else:
        cut = min(_FROM_ZERO * start, region.hi / 3)
    return region.cut([cut * (1 + OFF_ROUND)])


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
        return self.engine.steps + _STEPS_OF_A_PART < self.cap and self.tries < _MOST_TRIES

    def sweep(
        self, region: Region, balanced: bool = False, before: float = np.inf, may_cut: bool = True
    ) -> list[_Part]:
        """Sweeps the region with one basis and, if rounding errors spoil that, in another way.

        The other way is in two halves or, for a narrow band, with ``balanced`` equations.
        ``before`` is where the singular start of a wider band seemed to end.
        """
        lo, hi = span(region)
        if 0 < _WIDE * lo < hi and self._room() and (halves := _halves(region)):
            return self._each_of(halves)
        self.tries += may_cut
        basis = self.engine.begin(*typical(region), balanced)
        replaceable = self._room() and (bool(_halves(region)) or not balanced)
        try:
            result, is_limited = self._with_one_basis(region, balanced, replaceable, may_cut)
        except Crowded as crowded:
            assert isinstance(region, Segment)
            log.info("the band is crowded, and is swept in %d slices", len(crowded.cuts) + 1)
            return [
                part
                for each in region.cut(crowded.cuts)
                for part in self.sweep(each, may_cut=False)
            ]
        options, start = [[_Part(region, result, basis)]], result.start
        # What looks like a singular point at 0 is one, unless a lower band gets closer to it.
        settled = start is not None and start > before / 3 and result.error <= self.goal.tol
        if settled or not (is_limited and self._room()):
            return options[0]
        self.engine.make_products_exact()
        if halves := _halves(region, start):
            again = balanced or self.tries > 1
            options.append(self._each_of(halves, again, start or before))
        else:
            options.append(self.sweep(region, balanced=True))
        return min(options, key=lambda parts: _rank(parts, self.goal.tol))

    def _each_of(
        self, halves: list[Segment], balanced: bool = False, before: float = np.inf
    ) -> list[_Part]:
        """The first must leave the second some steps."""
        reserve = min(_STEPS_OF_A_PART, (self.cap - self.engine.steps) // 2)
        self.cap -= reserve
        parts = self.sweep(halves[0], balanced, before)
        self.cap += reserve
        return parts + self.sweep(halves[1], balanced, before)

    def _with_one_basis(
        self, region: Region, balanced: bool, replaceable: bool, may_cut: bool
    ) -> tuple[Approximation, bool]:
        """By Lanczos where that gives a bound, and by rational Krylov for whatever is left.

        Also says whether another projection may do better.
        """
        engine, goal, bound = self.engine, replace(self.goal), None
        if cuts := engine.ledger.cuts(span(region)):
            raise Crowded(cuts)
        earlier, stored = engine.recall(span(region))
        features = features_of(engine.reduced(), region)
        is_lanczos = stored or not len(earlier)  # whether no other method has made the basis
        if engine.pencil and isinstance(region, Segment) and is_lanczos and not balanced:
            size = engine.size
            bound = proved_bound(engine, region, goal.tol, features, stored, self.cap, may_cut)
            if not stored and engine.size > size:
                earlier = np.array([engine.shift.real])
        results = []
        if bound is not None:
            results.append(self._bounded(bound, region, features, goal, earlier))
            if results[0].error > goal.tol:
                bound = None
            elif not goal.output_tol:
                return results[0], False
        first = center(engine.reduced(), region)
        steps = Steps(engine, region, goal.tol, self.recycle, self.cap, earlier, first)
        method = RationalKrylov(engine, region, goal, features, steps)
        results.insert(0, method.run(replaceable, bound))
        best = min(results, key=lambda found: max(found.error, goal.tol))
        return best, replaceable and best.cause != "split" and method.is_limited_by_projection(best)

    def _bounded(
        self, bound: Bound, band: Region, features: Features, goal: Goal, shifts: Array
    ) -> Approximation:
        """From the modes or, where their rounding errors show, from refined solves."""
        assert isinstance(band, Segment)
        model, outputs = self.engine.reduced(), self.engine.output_map()
        examined = examination(bound, model, outputs, band, features, goal.tol)
        found = examined.approximation(goal, np.zeros(0), shifts)
        if found.error <= goal.tol or found.cause == "matrices":
            return found
        solver = ReducedSolver(model, *interior(band))
        examined = Examination.of(solver, outputs, band, features, goal.tol, bound)
        return min(found, examined.approximation(goal, np.zeros(0), shifts), key=lambda f: f.error)


def _without_layer_modes(engine: "AffineEngine", part: _Part) -> Approximation:
    """An absorbing layer has modes of its own, which are none of the problem that it stands for."""
    found = part.found
    assert found.residues is not None
    kept = engine.shares_in_layer(part.basis, found.residues) < _IN_LAYER
    return replace(found, **{name: getattr(found, name)[kept] for name in _OF_POLES})


def adaptive(
    engine: "AffineEngine", region: Region, goal: Goal, cap: int, recycle: bool
) -> Approximation:
    """In about ``cap`` steps at most."""
    parts = _Search(engine, goal, cap, recycle).sweep(region)
    parts = [replace(part, found=_without_layer_modes(engine, part)) for part in parts]
    sizes = engine.keep([part.basis for part in parts])
    if len(parts) == 1:
        return parts[0].found
    return joined([(p.region, p.found, size) for p, size in zip(parts, sizes, strict=True)])


def _placed(coordinates: Array, first: int, size: int) -> Array:
    """In a basis of this size, whose vectors from ``first`` on are the part's."""
    return widen(np.pad(coordinates, [(0, 0), (0, 0), (first, 0)]), size)


def joined(parts: list[tuple[Region, Approximation, int]]) -> Approximation:
    """Each part comes with the size of its basis, and the bases stand side by side.

    They are not made orthogonal to each other, since no frequency draws on two.
    """
    first, size = 0, sum(count for *_, count in parts)
    pieces: list[Rational] = []
    cuts: list[float] = []
    tables: dict[str, list[Array]] = defaultdict(list)
    for region, found, count in parts:
        placed, first = partial(_placed, first=first, size=size), first + count
        assert isinstance(region, Segment)
        pieces += found.function.transformed(placed).pieces
        cuts += [*found.function.cuts, region.hi]
        own = (found.resonances.real > region.lo) | (region is parts[0][0])
        own &= (found.resonances.real <= region.hi) | (region is parts[-1][0])
        for name in _OF_POINTS + _OF_POLES:
            if (rows := getattr(found, name)) is not None:  # a black box has fewer
                rows = rows[own] if name in _OF_POLES else rows
                in_basis = name in ("snapshots", "residues")
                tables[name].append(placed(rows) if in_basis else rows)
    columns: dict[str, Any] = {name: np.concatenate(rows) for name, rows in tables.items()}
    worst = max((found for _, found, _ in parts), key=lambda found: found.error)
    columns["cause"] = worst.cause
    function = Piecewise(tuple(pieces), np.array(cuts[:-1]))
    return Approximation(
        function,
        **columns,
        start=parts[0][1].start,
        sensitivity=max(found.sensitivity for _, found, _ in parts),
        is_bound=all(found.is_bound for _, found, _ in parts),
    )
