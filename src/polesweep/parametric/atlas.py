"""All the samples, with a patch around each, and each mode's identity from patch to patch."""

from functools import cached_property

import numpy as np

from polesweep.parametric import matching
from polesweep.parametric.patch import Patch, Prediction, near
from polesweep.parametric.sample import Sample
from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array

_SIZES = (7, 24, 48, 72, 96)  # of a patch, by the number of parameters


def _angles(points: Array) -> Array:
    """In these the grid is even."""
    return np.arcsin(points.clip(-1, 1))


class Atlas:
    def __init__(self, band: Segment, points: Array, samples: list[Sample], shaped: bool) -> None:
        self.band, self.points, self.samples = band, points, samples
        self.shaped = shaped  # whether the samples' unknowns correspond
        self._partners: dict[tuple[int, int], Array] = {}
        self._patches: dict[int, tuple[list[int], Patch]] = {}

    def joined(self, point: Array, sample: Sample) -> "Atlas":
        shaped = self.shaped and matching.related(sample, self.samples[self._ranked(point)[0]])
        atlas = Atlas(self.band, np.vstack([self.points, point]), [*self.samples, sample], shaped)
        if shaped == self.shaped:
            atlas._partners = self._partners
        return atlas

    def _ranked(self, point: Array) -> Array:
        """The samples, nearest first."""
        distances = np.linalg.norm(_angles(self.points) - _angles(point), axis=1)
        return np.argsort(distances.round(9), kind="stable")

    def _matched(self, first: int, other: int) -> Array:
        """For each mode of one sample, the number of that mode in the other, or -1."""
        if (first, other) not in self._partners:
            one, two = self.samples[other], self.samples[first]
            distances = matching.gaps(one.poles, two.poles, self.band)
            unlike = matching.unlikeness(one, two, self.band, self.shaped)
            self._partners[first, other] = matching.assign(distances, unlike, self.shaped)
        return self._partners[first, other]

    @cached_property
    def _needed(self) -> list[Array]:
        """Each sample's modes that cannot be left to the remainder."""
        return [np.flatnonzero(near(s.poles, self.band) & s.strong) for s in self.samples]

    def _neighbours(self, index: int) -> list[int]:
        """The nearest; and where the grid is finer along one axis, some along the others too."""
        ranked = self._ranked(self.points[index])
        chosen = np.arange(len(ranked)) < _SIZES[self.points.shape[1] - 1]
        for offsets in (self.points[ranked] - self.points[index]).T:
            for side in (np.flatnonzero(offsets > 0), np.flatnonzero(offsets < 0)):
                firsts = np.unique(offsets[side], return_index=True)[1]
                chosen[side[np.sort(firsts)[:2]]] = True
        return ranked[chosen].tolist()

    def _company(self, first: int, candidates: list[int]) -> tuple[list[int], Array]:
        """The candidates that share all modes near the band with the first, and those modes."""
        members, rows = [first], [np.arange(len(self.samples[first].poles))]
        shared, needed = rows[0] >= 0, np.isin(rows[0], self._needed[first])
        for other in candidates:
            partners = self._matched(first, other)
            both, its = shared & (partners >= 0), np.isin(partners, self._needed[other])
            complete = its.sum() == len(self._needed[other]) and both[needed | its].all()
            if other != first and complete:
                shared, needed = both, needed | its
                members.append(other)
                rows.append(partners)
        return members, np.array(rows)[:, shared]

    def _patch(self, index: int) -> tuple[list[int], Patch]:
        """A sample lacks a mode that its load misses or that coincides with another. The patch
        around it is then made of its neighbours alone."""
        if index not in self._patches:
            candidates, companies = self._neighbours(index), []
            for first in candidates[: 2 + self.points.shape[1]]:
                members, modes = self._company(first, candidates)
                axes = np.count_nonzero(np.ptp(self.points[members], axis=0))
                companies.append((axes, len(members), members, modes))
                if axes == self.points.shape[1] and 2 * len(members) > len(candidates):
                    break
            members, modes = max(companies, key=lambda company: company[:2])[2:]
            samples = [self.samples[member] for member in members]
            patch = Patch(self.band, self.points[members], samples, modes, self.shaped)
            self._patches[index] = members, patch
        return self._patches[index]

    def predict(self, point: Array) -> tuple[list[int], Prediction]:
        """With the samples that it draws on."""
        members, patch = self._patch(int(self._ranked(point)[0]))
        return members, patch.predict(point)

    def doubt(self, point: Array) -> float:
        """How far the patches of the nearest samples disagree."""
        ranked = self._ranked(point)[:3].tolist()
        own, *others = (self._patch(index)[1].predict(point).response() for index in ranked)
        return max((self.samples[ranked[0]].apart(other, own) for other in others), default=0.0)

    @cached_property
    def _identities(self) -> tuple[list[Array], Array]:
        """A number for each mode of each sample; and those that reach the band, lowest first.

        A mode is known by the shape that it first had, so that it keeps it through a veering, and
        by its pole at the nearest sample before.
        """
        origins: list[tuple[int, int]] = []
        table = np.zeros((len(self.samples), 0), dtype=complex)
        identities: list[Array] = []
        for index, sample in enumerate(self.samples):
            ranked = self._ranked(self.points[index])
            nearest = ranked[np.isfinite(table[ranked]).argmax(axis=0)]
            poles = table[nearest, np.arange(len(origins))]
            sources = origins
            if not self.shaped:
                sources = [(k, identities[k].tolist().index(j)) for j, k in enumerate(nearest)]
            each = {
                k: matching.unlikeness(self.samples[k], sample, self.band, self.shaped)
                for k in {k for k, _ in sources}
            }
            unlike = np.reshape([each[k][j] for k, j in sources], (len(poles), len(sample.poles)))
            own = matching.assign(
                matching.gaps(poles, sample.poles, self.band), unlike, self.shaped
            )
            new = np.flatnonzero(own < 0)
            own[new] = len(origins) + np.arange(len(new))
            origins += [(index, mode) for mode in new.tolist()]
            table = np.hstack([table, np.full((len(table), len(new)), np.nan)])
            table[index, own] = sample.poles
            identities.append(own)
        seen = near(table, self.band).any(axis=0)
        seen |= (table.real < self.band.lo).any(axis=0) & (table.real > self.band.hi).any(axis=0)
        order = np.argsort([self.samples[k].poles[j] for k, j in origins])
        return identities, order[seen[order]]

    @property
    def mode_count(self) -> int:
        return len(self._identities[1])

    def follow(self, point: Array) -> Array:
        """The pole of each mode, or NaN if it is not in the band."""
        (members, guess), (identities, order) = self.predict(point), self._identities
        inside = self.band.owns(guess.poles)
        known = identities[members[0]][guess.patch.modes[0]]
        poles = dict(zip(known[inside].tolist(), guess.poles[inside], strict=True))
        return np.array([poles.get(mode, np.nan) for mode in order.tolist()], dtype=complex)
