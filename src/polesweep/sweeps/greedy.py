"""The greedy method for a black box: predict, solve, compare, and sample the worst place next."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from polesweep.engine.black_box import BlackBoxEngine
from polesweep.errors import SolveError
from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.rational.fit import join, most_nodes
from polesweep.rational.minimal import adaptive_interpolant
from polesweep.rational.regions import BLIND_RADIUS, Region, Segment, check_points, middle
from polesweep.reduced import resonances
from polesweep.reduced.estimator import disagreement
from polesweep.support.arrays import Array, ratio, relative_distance, stack_wide
from polesweep.support.progress import advance
from polesweep.support.stalling import PATIENCE, stalled
from polesweep.surrogate.parts import Approximation
from polesweep.sweeps.sampler import Sampler

_PASSES = 3  # good predictions in a row before a black box is believed
_FINEST = 1e-2  # the narrowest part that is split, relative to its frequency
# The degrees in the frequency that the unseen load is taken to have: a constant force, a volume
# source or an unbalance, and the acceleration under one. The one that predicts best is used.
_LOAD_DEGREES = (0, 2, 4)
# The solution at 0 is a pole or a zero if it differs by the factor from that at this share of the
# band.
_START, _SINGULAR = 1e-3, 1e4


def _clear_of(tried: Array, points: Array) -> Array:
    """Two snapshots beside one undamped resonance are both just its mode, which spoils the fit."""
    gaps = np.abs(points[:, None] - tried).min(axis=1)
    return gaps >= np.minimum(10 * BLIND_RADIUS * np.abs(points), gaps.max()).clip(min=1e-300)


@dataclass
class _Part:
    """One part of the band, and the interpolants that it has had."""

    region: Region
    members: list[int]  # its samples
    inherited: tuple[float, ...] = (np.inf,) * 3  # the errors at which its forebears stalled
    interpolants: list[Rational] = field(default_factory=list)
    misses: list[float] = field(default_factory=list)  # each prediction's error
    progress: list[float] = field(default_factory=list)  # those that can be compared
    rivals: list[Rational] = field(default_factory=list)  # the latest for each load degree
    scores: list[Array] = field(default_factory=list)  # the digits by which each of those missed

    @property
    def reached(self) -> float:
        return float(np.median(self.misses[-PATIENCE:]))

    def refit(self, sampler: Sampler, count: int) -> None:
        members = self.members[:count]
        nodes = np.array([sampler.points[index] for index in members])
        snapshots = stack_wide([sampler.snapshots[index] for index in members])
        if self.rivals:
            predicted = np.array([rival(nodes[-1:])[0] for rival in self.rivals])
            self.scores.append(
                np.log10(relative_distance(predicted, snapshots[-1:]).clip(1e-16, 1))
            )
        self.rivals = [adaptive_interpolant(nodes, snapshots, degree) for degree in _LOAD_DEGREES]
        self.interpolants.append(self.rivals[self._best])

    @property
    def _best(self) -> int:
        """A higher degree must have been ten times closer, since it costs solves."""
        recent = np.mean(self.scores[-_PASSES:] or [np.zeros(len(_LOAD_DEGREES))], axis=0)
        return int((recent + np.arange(len(recent))).argmin())

    def _jackknife(self) -> list[Rational]:
        """The interpolants of all the samples but one.

        If any one sample matters, the function has features that others may have missed.
        """
        piece, degree = self.interpolants[-1], _LOAD_DEGREES[self._best]
        values, others = piece(piece.nodes), ~np.eye(len(piece.nodes), dtype=bool)
        return [adaptive_interpolant(piece.nodes[kept], values[kept], degree) for kept in others]

    def sample(self, sampler: Sampler, mu: complex) -> float:
        """Solve at ``mu``, and return how far off the prediction was."""
        mu = sampler.near(mu)
        predicted = self.interpolants[-1](np.array([mu]))
        self.misses.append(float(relative_distance(predicted, sampler.snapshots[-1][None])[0]))
        miss = self.misses[-1]
        advance(f"sample {len(sampler.points)} at {mu:.6g} was predicted to {miss:.1e}", error=miss)
        self.members.append(len(sampler.points) - 1)
        self.refit(sampler, len(self.members))
        return self.misses[-1]

    def judge(self, tol: float = 0.0) -> tuple[Array, Array]:
        """Points to check, and the estimated error at each. One below ``tol`` is tested further."""
        *earlier, piece = self.interpolants[-3:]
        points = check_points(self.region, piece.nodes, piece.poles)
        doubt = 2 * max(self.misses[-_PASSES:]) if len(self.misses) >= _PASSES else np.inf
        # A part that had to be cut may hold a cusp, which is sharper than any sample shows.
        caution = 10 if np.isfinite(self.inherited[-1]) else 1
        errors = np.maximum(disagreement(piece, earlier, points), doubt)
        if errors.max() <= tol:
            errors = np.maximum(errors, disagreement(piece, self._jackknife(), points) / 2)
        return points, caution * errors

    def fall_back(self, sampler: Sampler) -> None:
        """To the best of its interpolants. Nodes that only add noise make a function worse."""
        nodes = np.array([sampler.points[index] for index in self.members])
        snapshots = stack_wide([sampler.snapshots[index] for index in self.members])
        best, every = self.judge()[1].max(), list(self.interpolants)
        for count in range(3, len(every) - _PASSES):
            later = slice(len(every[count - 1].nodes), None)
            misses = relative_distance(every[count - 1](nodes[later]), snapshots[later])
            option = _Part(
                self.region, self.members, self.inherited, every[:count], [misses.max()] * _PASSES
            )
            if 2 * misses.max() < best and (error := option.judge()[1].max()) < best:
                best, self.interpolants, self.misses = error, option.interpolants, option.misses

    def is_noisy(self, sampler: Sampler, tol: float) -> bool:
        """Whether solving again, at all but the same point, differs as much as a prediction."""
        index = min(self.members, key=lambda i: np.linalg.norm(sampler.snapshots[i]))
        mu = sampler.points[index]
        sampler.near(mu + 1e-13 * (self.region.center - mu))
        change = relative_distance(sampler.snapshots[index][None], sampler.snapshots[-1][None])
        return bool(change[0] > max(self.reached, tol) / 100)

    def suspect(self, sampler: Sampler) -> complex:
        """Where the residual would be largest against the solution, were the operator linear."""
        piece = self.interpolants[-1]
        points = check_points(self.region, piece.nodes, piece.poles)
        points = points[_clear_of(sampler.tried, points)]
        with np.errstate(all="ignore"):
            sizes = np.linalg.norm(piece(points), axis=-1)
            sizes = ratio(sizes, np.median(sizes, axis=0)).min(axis=1)
        return points[ratio(piece.nodal_ratio(points), sizes).argmax()]

    def halves(self, sampler: Sampler) -> list["_Part"]:
        piece = self.interpolants[-1]
        parts: list[_Part] = []
        for region in self.region.split(piece.nodes, piece.poles):
            beyond = np.abs(piece.nodes - region.nearest(piece.nodes))
            reach = np.sort(beyond)[min((beyond == 0).sum() + 3, len(beyond) - 1)]
            members = [
                index for index, gap in zip(self.members, beyond, strict=True) if gap <= reach
            ]
            parts.append(_Part(region, members, (*self.inherited, self.reached)))
            for count in range(max(len(members) - 2, 1), len(members) + 1):
                parts[-1].refit(sampler, count)
        return parts


def _worst_place(part: _Part, sampler: Sampler, tol: float) -> complex | None:
    """Where the estimate says to sample; None when the part meets the tolerance."""
    points, errors = part.judge(tol)
    if errors.max() <= tol:
        return None
    fresh = _clear_of(sampler.tried, points)
    points, errors = points[fresh], errors[fresh]
    # A flat estimate is only the memory of a bad prediction, and points nowhere.
    telling = errors.max() > max(errors.min(), tol)
    return points[errors.argmax()] if telling else part.suspect(sampler)


def _regular_part(sampler: Sampler, region: Region) -> Region:
    """The band, less the start of one that begins on a pole or on a zero of the solution."""
    if not isinstance(region, Segment) or region.lo != 0:
        return region
    start = sampler.near(_START * region.hi).real
    with suppress(SolveError):
        sampler.at(0.0)
        beside, at_zero = map(np.linalg.norm, sampler.snapshots[-2:])
        if beside / _SINGULAR < at_zero < _SINGULAR * beside:
            return region
    return Segment(start, region.hi)


def greedy(engine: BlackBoxEngine, band: Region, tol: float, cap: int) -> Approximation:
    """Sample until every part of the band meets ``tol`` or stalls, or ``cap`` solves are spent."""
    sampler = Sampler(engine, band)
    sampler.near((sampler.spare(middle(band), band) or (middle(band),))[0])
    region = _regular_part(sampler, band) if cap > 3 else band
    done, waiting = [], [_Part(region, [])]
    waiting[0].members = [i for i, mu in enumerate(sampler.points) if region.contains(np.array(mu))]
    for count in range(len(waiting[0].members)):
        waiting[0].refit(sampler, count + 1)
    while waiting and len(sampler.points) < cap:
        part = waiting.pop(0)
        ending = bool(part.misses) and part.misses[-1] <= tol
        mu = _worst_place(part, sampler, tol) if ending else part.suspect(sampler)
        if mu is None:
            done.append(part)
            continue
        mu, fitting = sampler.spare(mu, part.region) or (mu, True)
        miss = part.sample(sampler, mu)
        if not fitting:  # it came free, but was no test of the place in doubt
            part.misses[-1] = 1.0
        elif not ending or miss <= tol:  # a trouble spot that was sought out is no sign of a stall
            part.progress.append(miss)
        if not stalled(part.progress) and len(part.members) < most_nodes(part.region):
            waiting.append(part)
            continue
        # Splitting closes in on a kink, though not at every cut. It does nothing for noise.
        hopeful = part.reached < part.inherited[-3] / 3 or part.reached > 0.1
        hopeful &= part.reached > tol  # what is left is rounding beside an undamped pole
        # Closer in, every interpolant rounds a cusp off alike, and they would agree on an error.
        hopeful &= part.region.radius > _FINEST * abs(part.region.center)
        room = len(sampler.points) + 2 * _PASSES < cap
        if (
            hopeful
            and room
            and not part.is_noisy(sampler, tol)
            and (halves := part.halves(sampler))
        ):
            waiting += halves
        else:
            done.append(part)
    parts = sorted(done + waiting, key=lambda part: part.region.center.real)
    for part in parts:
        if part.judge(tol)[1].max() > tol:
            part.fall_back(sampler)
    return _conclude(parts, sampler, region, tol, region is not band)


def _conclude(
    parts: list[_Part], sampler: Sampler, region: Region, tol: float, cut: bool
) -> Approximation:
    """If it is ``cut``, the region starts beside a singular point, which magnifies errors."""

    def as_of(age: int) -> Piecewise:
        pieces = [part.interpolants[-age:][0] for part in parts]
        return join([part.region for part in parts], pieces)

    function, start = as_of(1), None
    points, errors = map(np.concatenate, zip(*(part.judge(tol) for part in parts), strict=True))
    if cut:
        last = np.flatnonzero(errors > tol).max(initial=-1)
        first = last + 1 if points[last] < 0.03 * points[-1] else 0
        points, errors, start = points[first:], errors[first:], float(points[first])
    found = resonances.by_persistence(function, region, errors, as_of(2).poles)
    return replace(sampler.conclude(function, points, errors, found), start=start)
