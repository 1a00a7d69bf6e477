"""Minimal rational interpolation of a function that is cheap to evaluate: the reduced model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.rational.minimal import adaptive_interpolant
from polesweep.rational.regions import OFF_ROUND, Region, Segment, sighted
from polesweep.support.arrays import Array
from polesweep.support.stalling import PATIENCE, SMALL, stalled

_MOST_SPLITS = 60
_NODES_PER_POLE = 1.4
_POLES_SHOW = 1e-2  # the error from which on an interpolant's poles are worth a look
_NEARLY = 0.3  # a point that has used this share of its allowance joins the pool
_POLES, _RATIO = 20, 100.0  # the most that a piece starts with: poles, and top over bottom


def most_nodes(region: Region) -> int:
    """Beyond this a segment is better split. A disk cannot be."""
    return 64 if isinstance(region, Segment) else 200


def join(regions: Sequence[Region], pieces: Sequence[Rational]) -> Piecewise:
    cuts = [region.hi for region in regions[:-1] if isinstance(region, Segment)]
    return Piecewise(tuple(pieces), np.array(cuts, dtype=float))


@dataclass(frozen=True)
class Target:
    """What is to be interpolated, and how well.

    ``solve(points)`` gives values of shape (points, cases, size), and the errors that are allowed
    in them. ``excess(gaps, allowed)`` gives each point's error over what is allowed.
    """

    solve: Callable[[Array], tuple[Array, Array]]
    excess: Callable[[Array, Array], Array]
    tol: float
    poles: Array | None  # the true ones, if they are known
    hard: Array  # more points that must pass


def lookouts(region: Region, piece: Rational, poles: Array | None) -> Array:
    """The points at which the error of a piece can peak."""
    if poles is None:
        return sighted(region, piece.poles, region.lookouts(piece.nodes, piece.poles))
    # Only a true resonance excuses the error beside it.
    gaps = np.abs(piece.poles[:, None] - poles).min(axis=1, initial=np.inf)
    widths = np.maximum(np.abs(piece.poles.imag), region.blind_radii(piece.poles))
    false = piece.poles[gaps > widths / 10]
    peaks = region.nearest(false[region.owns(false)])
    return sighted(region, poles, np.append(region.lookouts(piece.nodes, false), peaks))


@dataclass(frozen=True)
class _Attempt:
    region: Region
    piece: Rational
    excess: float
    points: Array  # those that it was held against
    is_noisy: bool  # whether rounding errors, and not the tolerance, set its aim where it is worst


class _Pool:
    """Points at which the function is known, from which the nodes are chosen."""

    def __init__(self, region: Region, target: Target, grid: int) -> None:
        self._region, self._target = region, target
        poles, hard = np.zeros(0) if target.poles is None else target.poles, target.hard
        points = [
            region.grid(grid),
            region.lookouts(np.zeros(0), poles),
            hard[region.contains(hard)],
        ]
        self.points = sighted(region, poles, np.unique(np.concatenate(points)))
        self.values, self._allowed = target.solve(self.points)
        self._keep(np.isfinite(self.values).all(axis=(1, 2)))
        self.fixed, self.probed = self.points, np.zeros(0)

    def _keep(self, rows: Array) -> None:
        self.points, self.values, self._allowed = (
            self.points[rows],
            self.values[rows],
            self._allowed[rows],
        )

    def excess(self, piece: Rational) -> Array:
        found = self._target.excess(piece(self.points) - self.values, self._allowed)
        if self._target.poles is None:
            found[~np.isin(self.points, sighted(self._region, piece.poles, self.points))] = 0
        return found

    def is_noisy(self, index: np.intp) -> bool:
        size = self._target.excess(self.values[[index]], self._allowed[[index]])[0]
        return bool(2 * self._target.tol * size < 1)

    def probe(self, piece: Rational) -> None:
        """Take in the places where ``piece`` fails."""
        self.probed = lookouts(self._region, piece, self._target.poles)
        fresh, old = np.setdiff1d(self.probed, self.points), len(self.points)
        values, allowed = self._target.solve(fresh)
        failing = self._target.excess(piece(fresh) - values, allowed) > _NEARLY
        self.points, self.values = (
            np.append(self.points, fresh),
            np.concatenate([self.values, values]),
        )
        self._allowed = np.concatenate([self._allowed, allowed])
        self._keep(np.append(np.ones(old, bool), failing & np.isfinite(values).all(axis=(1, 2))))


def _first_nodes(region: Region, poles: Array | None) -> Array:
    """Spread as the sharp poles are. Fewer seldom do, and each saves a pass of the loop."""
    if poles is None or not isinstance(region, Segment):
        return np.array([region.center])
    sharp = poles.real[region.owns(poles) & (np.abs(poles.imag) < region.radius / _POLES)]
    edges = np.union1d(sharp, [region.lo, region.hi])
    count = int(np.clip(_NODES_PER_POLE * len(sharp), 1, most_nodes(region) - 2 * PATIENCE))
    places = (np.arange(count) + 0.5 + OFF_ROUND) / count * (len(edges) - 1)
    return np.interp(places, np.arange(len(edges)), edges)


def _attempt(region: Region, target: Target, grid: int, seeds: Array) -> _Attempt:
    """Add the worst point of the pool as a node, until the error is small or stalls."""
    seeds = seeds[region.contains(seeds)][: most_nodes(region) - PATIENCE]
    seeds = seeds if len(seeds) else _first_nodes(region, target.poles)
    pool = _Pool(region, replace(target, hard=np.append(target.hard, seeds)), grid)
    chosen = np.unique(np.abs(pool.points - seeds[:, None]).argmin(axis=1)).tolist()
    tried: list[tuple[float, Rational]] = []
    probe_below = 1.0 if target.poles is not None else max(1, _POLES_SHOW / target.tol)
    while True:
        piece = adaptive_interpolant(pool.points[chosen], pool.values[chosen])
        excess = pool.excess(piece)
        if excess.max() <= probe_below or len(chosen) >= len(pool.points) - 1:
            pool.probe(piece)
            excess = pool.excess(piece)
        tried.append((float(excess.max()), piece))
        full = len(chosen) >= min(most_nodes(region), len(pool.points))
        if excess.max() <= 1 or full or stalled([each for each, _ in tried], SMALL / target.tol):
            break
        excess[chosen] = -1
        chosen.append(int(excess.argmax()))
    if excess.max() > 1:
        piece = _best(pool, tried)
        excess = pool.excess(piece)
    points = np.union1d(pool.fixed, pool.probed)
    return _Attempt(region, piece, float(excess.max()), points, pool.is_noisy(excess.argmax()))


def _best(pool: _Pool, tried: list[tuple[float, Rational]]) -> Rational:
    """A piece that follows noise has poles of its own, which show only when it is probed."""
    least, best = np.inf, tried[-1][1]
    for seeming, piece in sorted(tried, key=lambda each: each[0]):
        if seeming >= least:
            break
        pool.probe(piece)
        if (excess := pool.excess(piece).max()) < least:
            least, best = excess, piece
    pool.probe(best)
    return best


def partition(region: Region, kinks: Array, poles: Array) -> list[Region]:
    """Parts that are smooth, and have neither too many poles nor too many decades."""
    if not isinstance(region, Segment):
        return [region]
    parts = region.cut(kinks[(region.lo < kinks) & (kinks < region.hi)])
    done: list[Region] = []
    while parts:
        part = parts.pop(0)
        inside = poles[part.owns(poles) & (np.abs(poles.imag) < part.radius)]
        lowest = part.lo or np.abs(poles).min(initial=np.inf)
        halves = []
        if len(inside) > _POLES:
            halves = part.split(inside.real, inside)
        elif 0 < lowest < part.hi / _RATIO:
            halves = part.split(np.geomspace(lowest, part.hi, 20), inside)
        parts = halves + parts
        done += [] if halves else [part]
    return done


def fit(regions: list[Region], target: Target, seeds: Array) -> tuple[Piecewise, Array]:
    """Interpolate as well as is asked, or as rounding errors allow. ``seeds`` are likely nodes.

    Also returns the points at which the error has to be checked.
    """
    grid = max(12, 64 // len(regions))
    done: list[_Attempt] = []
    waiting, splits = [_attempt(region, target, grid, seeds) for region in regions], 0
    while waiting:
        whole = waiting.pop(0)
        poles = whole.piece.poles if target.poles is None else target.poles
        halves = whole.region.split(whole.piece.nodes, poles)
        if whole.excess <= 1 or whole.is_noisy or splits >= _MOST_SPLITS or not halves:
            done.append(whole)
            continue
        parts, splits = [_attempt(half, target, 24, np.zeros(0)) for half in halves], splits + 1
        better = max(part.excess for part in parts) < whole.excess / 2
        # If one half passes, the trouble is in one place, and splitting closes in on it.
        crowded = len(whole.piece.nodes) > 2 * PATIENCE and whole.excess * target.tol > SMALL
        if better or crowded or min(part.excess for part in parts) <= 1:
            waiting += parts
        else:
            done.append(whole)
    done.sort(key=lambda attempt: attempt.region.center.real)
    function = join([attempt.region for attempt in done], [attempt.piece for attempt in done])
    return function, np.unique(np.concatenate([attempt.points for attempt in done]))
