"""Following modes from sample to sample, and predicting them in between.

Where two modes veer, their poles bend and their shapes turn within a tiny range of the parameters,
but the plane of the two shapes hardly moves. So a sample's modes, ``V (mu - P)^-1 b``, are rewritten
as ``C (mu - A)^-1 B``, with ``C = V U``, ``A = U^-1 P U`` and ``B = U^-1 b``, for the ``U`` that
brings ``C`` nearest to its prediction. The columns of ``C`` are the tracks. ``A``, ``B`` and ``C``
are smooth, and are interpolated; for a mode that is far from others they are its pole and residue.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from polesweep.arrays import Array
from polesweep.parametric import matching
from polesweep.parametric.matching import Modes, Pairs
from polesweep.parametric.response import TERMS, Response, fractions, nodes, series, undamped
from polesweep.parametric.sample import Modal, Sample
from polesweep.parametric.scattered import Scattered
from polesweep.rational.regions import Segment

_CLEAR = 0.02  # a pole that is this far from the band, relatively, makes no peak in it


@dataclass(frozen=True)
class Link:
    """How one sample's modes join the tracks. A mode that is really two joins none."""

    modes: Array
    tracks: Array
    hidden: Array  # the tracks that such a mode may stand for
    gauge: Array  # U: (modes, tracks)


@dataclass(frozen=True)
class Prediction:
    """The modes at one point, in the order of their tracks."""

    poles: Array
    drives: Array  # (modes, loads)
    vectors: Array  # the eigenvectors of A: (tracks, modes)
    inverse: Array
    shares: Array  # (tracks, samples): each sample's weight in a track
    weights: Array  # (samples,): and in the remainder
    background: Array


class Tracks:
    """It does not change; `joined` makes a new one."""

    def __init__(
        self,
        band: Segment,
        points: Array,
        samples: list[Sample],
        links: list[Link],
        shaped: bool,
        schemes: dict[bytes, Scattered] | None = None,
    ) -> None:
        self.band, self.points, self.samples, self.links = band, points, samples, links
        self.shaped = shaped  # whether the samples' unknowns correspond
        self.count = 1 + max(int(link.tracks.max(initial=-1)) for link in links)
        self._earlier, self._schemes = schemes or {}, dict[bytes, Scattered]()
        self._least = band.radius / 100
        self.poles = self._stacked([s.poles[k.modes] for s, k in self._pairs], np.nan)
        self._seen = ~np.isnan(self.poles)  # (samples, tracks)
        self._undamped = (undamped(self.poles) | ~self._seen).all(axis=0)

    @classmethod
    def first(cls, band: Segment, point: Array, sample: Sample, shaped: bool = True) -> "Tracks":
        every = np.arange(len(sample.poles))
        return cls(
            band, point[None], [sample], [Link(every, every, every[:0], np.eye(len(every)))], shaped
        )

    @property
    def _pairs(self) -> list[tuple[Sample, Link]]:
        return list(zip(self.samples, self.links, strict=True))

    def _stacked(self, rows: list[Array], fill: float = 0.0) -> Array:
        """From each sample's rows for its own tracks to (samples, tracks, ...)."""
        table = np.full((len(rows), self.count, *rows[0].shape[1:]), fill, dtype=complex)
        for index, link in enumerate(self.links):
            table[index, link.tracks] = rows[index]
        return table

    def _weights(self, known: Array, point: Array) -> Array:
        """For data that only the ``known`` samples have."""
        key, weights = np.flatnonzero(known).tobytes(), np.zeros(len(known))
        if key:
            if key not in self._schemes:
                self._schemes[key] = self._earlier.get(key) or Scattered(self.points[known])
            weights[known] = self._schemes[key](point)
        return weights

    def _variable(self, poles: Array) -> Array:
        """A frequency goes with powers of lengths and moduli, so its logarithm is interpolated."""
        return np.log(poles) if self.band.lo > 0 else np.arcsinh(poles / self._scale)

    def _pole(self, variables: Array) -> Array:
        variables = variables.real.clip(-200, 200) + 1j * variables.imag
        return np.exp(variables) if self.band.lo > 0 else self._scale * np.sinh(variables)

    @property
    def _scale(self) -> float:
        return self.band.radius * (100 if self.band.lo < 0 else 1e-3)

    @cached_property
    def _matrices(self) -> Array:
        """A: (samples, tracks, tracks)."""
        table = np.zeros((len(self.samples), self.count, self.count), dtype=complex)
        for matrix, (sample, link) in zip(table, self._pairs, strict=True):
            scaled = self._variable(sample.poles[link.modes])[:, None] * link.gauge
            matrix[np.ix_(link.tracks, link.tracks)] = np.linalg.solve(link.gauge, scaled)
        return table

    @cached_property
    def _drives(self) -> Array:
        """B: (samples, tracks, loads)."""
        return self._stacked([np.linalg.solve(k.gauge, s.drives[k.modes]) for s, k in self._pairs])

    def _columns(self, shapes: list[Array]) -> Array:
        """C: (samples, tracks, channels)."""
        return self._stacked(
            [k.gauge.T @ v[k.modes] for v, k in zip(shapes, self.links, strict=True)]
        )

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        """The distinct sets of samples that two tracks share, and which is that of each pair."""
        kinds, kind = np.unique(self._seen.T, axis=0, return_inverse=True)
        both = (kinds[:, None] & kinds).reshape(-1, len(self.samples))
        sets, index = np.unique(both, axis=0, return_inverse=True)
        return sets, index.reshape(len(kinds), len(kinds))[np.ix_(kind.ravel(), kind.ravel())]

    @cached_property
    def _absences(self) -> list[tuple[int, int, complex, Array]]:
        """For each track that a sample lacks: both indices, its pole there, and the weights."""
        lacking = ~self._seen & ~self.distant
        for index, link in enumerate(self.links):
            lacking[index, link.hidden] = False
        absences = []
        for index, track in zip(*np.nonzero(lacking), strict=True):
            weights = self._weights(self._seen[:, track], self.points[index])
            pole = self._pole(weights @ self._matrices[:, track, track])
            absences.append((int(index), int(track), complex(pole), weights))
        return absences

    def _within(self, poles: Array) -> Array:
        return np.abs(poles.real - self.band.nearest(poles)) <= _CLEAR * np.abs(poles)

    @cached_property
    def distant(self) -> Array:
        """The tracks that keep clear of the band. Their neighbours need them, but they are poorly
        known, and their sum is smooth: in the response, they count as part of the remainder."""
        return ~self._within(self.poles).any(axis=0) & ~(
            (self.poles.real < self.band.lo).any(axis=0)
            & (self.poles.real > self.band.hi).any(axis=0)
        )

    def _background(self, matrix: Array, drives: Array, known: Array) -> Array:
        """The series of ``(mu - A)^-1 B`` for the distant tracks alone: (tracks, TERMS, loads)."""
        some = np.flatnonzero(self.distant & known)
        result = np.zeros((self.count, TERMS, drives.shape[1]), dtype=complex)
        if len(some):
            values, vectors = np.linalg.eig(matrix[np.ix_(some, some)])
            parts = vectors.T[:, :, None] * (np.linalg.pinv(vectors) @ drives[some])[:, None]
            result[some] = series(fractions(nodes(self.band), self._pole(values), parts)).swapaxes(
                0, 1
            )
        return result

    @cached_property
    def _backgrounds(self) -> Array:
        return np.array(list(map(self._background, self._matrices, self._drives, self._seen)))

    def _kept_clear(self, matrix: Array) -> Array:
        """Extrapolation must not carry a distant track into the band."""
        some = np.flatnonzero(self.distant)
        seen = self.poles[:, some].real
        lowest, highest = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
        above = lowest > self.band.hi
        limit = self._variable(
            np.where(above, lowest + self.band.hi, highest + self.band.lo) / 2 + 0j
        ).real
        own = matrix[some, some].real
        matrix[some, some] += np.where(above, np.maximum(own, limit), np.minimum(own, limit)) - own
        return matrix

    @cached_property
    def _driven(self) -> Array:
        """Where B is known. A sweep that did not list a mode in its band shows that B is zero."""
        known = self._seen.copy()
        for index, track, pole, _ in self._absences:
            known[index, track] = self._within(np.array(pole))
        return known

    @cached_property
    def _tails(self) -> list[tuple[int, int, Array, Array]]:
        """A mode that has left a sample's sweep is in its remainder, and has to be taken out.

        For each: the sample, the track, the weights of its shape, and the series (TERMS, loads).
        """
        tails, at = [], nodes(self.band)
        for index, track, pole, weights in self._absences:
            if not self._driven[index, track]:
                drive = self._weights(self._driven[:, track], self.points[index])
                if not self.shaped:
                    weights, drive = drive, weights
                tail = fractions(at, np.array([pole]), (drive @ self._drives[:, track])[None])
                tails.append((index, track, weights, series(tail)))
        return tails

    def predict(self, point: Array) -> Prediction:
        weights = self._weights(np.ones(len(self.samples), dtype=bool), point)
        if not self.count:
            empty = np.zeros((0, len(weights)))
            return Prediction(
                np.zeros(0, complex),
                self._drives[0],
                np.eye(0),
                np.eye(0),
                empty,
                weights,
                self._backgrounds[0],
            )
        sets, index = self._kinds
        table = np.array([self._weights(known, point) for known in sets])
        matrix = self._kept_clear(np.einsum("ijk,kij->ij", table[index], self._matrices))
        values, vectors = np.linalg.eig(matrix)
        inverse = np.linalg.pinv(vectors)
        order = linear_sum_assignment(np.abs(vectors * inverse.T), maximize=True)[1]
        shares = table[index.diagonal()]
        driven = shares.copy()
        for track in np.flatnonzero((self._driven != self._seen).any(axis=0)):
            driven[track] = self._weights(self._driven[:, track], point)
        if not self.shaped:  # the residue is then all in C
            shares, driven = driven, shares
        drives = np.einsum("jk,kjl->jl", driven, self._drives)
        background = self._background(matrix, drives, self.distant)
        drives = inverse[order] @ drives
        poles = self._pole(values[order])
        poles = np.where(self._undamped, poles.real, poles)
        return Prediction(
            poles, drives, vectors[:, order], inverse[order], shares, weights, background
        )

    @cached_property
    def _outputs(self) -> tuple[Array, Array]:
        columns = self._columns([sample.outputs.shapes for sample in self.samples])
        remainders = np.array([sample.outputs.remainder for sample in self.samples])
        remainders += np.einsum("kjtl,kjc->ktlc", self._backgrounds, columns, optimize=True)
        for index, track, weights, tail in self._tails:
            remainders[index] -= tail[:, :, None] * (weights @ columns[:, track])
        return columns, remainders

    @cached_property
    def _sketches(self) -> Array:
        return self._columns([sample.sketches for sample in self.samples])

    def _shapes(self, guess: Prediction) -> Array:
        return guess.vectors.T @ np.einsum("jk,kjc->jc", guess.shares, self._sketches)

    def _assembled(self, guess: Prediction, columns: Array, remainder: Array) -> Response:
        residues = guess.drives[:, :, None] * (guess.vectors.T @ columns)[:, None]
        remainder = remainder - np.tensordot(guess.background, columns, (0, 0))
        return Response(self.band, guess.poles, residues, remainder)

    def response(self, guess: Prediction) -> Response:
        columns, remainders = self._outputs
        columns = np.einsum("jk,kjc->jc", guess.shares, columns)
        return self._assembled(guess, columns, np.tensordot(guess.weights, remainders, 1))

    def factors(self, guess: Prediction, points: Array) -> Array:
        """As `Sample.factors`; a table of frequency may change with the parameters."""
        if all(sample.labels == self.samples[0].labels for sample in self.samples):
            return self.samples[0].factors(points)
        return np.tensordot(guess.weights, [sample.factors(points) for sample in self.samples], 1)

    def part(self, guess: Prediction, index: int, values: Modal) -> Response:
        """What one sample adds to the response, in channels of its own such as its basis."""
        link = self.links[index]
        columns = np.zeros((self.count, values.shapes.shape[1]), dtype=complex)
        columns[link.tracks] = link.gauge.T @ values.shapes[link.modes]
        smooth = guess.weights[index] * self._backgrounds[index]
        for other, track, weights, tail in self._tails:
            smooth[track] -= guess.weights[other] * weights[index] * tail
        remainder = guess.weights[index] * values.remainder + np.tensordot(smooth, columns, (0, 0))
        return self._assembled(guess, guess.shares[:, index, None] * columns, remainder)

    def joined(self, point: Array, sample: Sample) -> "Tracks":
        guess = self.predict(point)
        link = None
        if not self.shaped:
            link = self._by_outputs(sample, guess)
        elif sample.mesh == self.samples[0].mesh:
            link = self._by_shapes(sample, guess)
        points, samples = np.vstack([self.points, point]), [*self.samples, sample]
        if link is not None:
            links = [*self.links, link]
            return Tracks(self.band, points, samples, links, self.shaped, self._schemes)
        tracks = Tracks.first(self.band, points[0], samples[0], shaped=False)
        for later in zip(points[1:], samples[1:], strict=True):
            tracks = tracks.joined(*later)
        return tracks

    def _link(self, pairs: Pairs, gauge: Array, new: Array, hidden: Array) -> Link:
        tracks = np.append(pairs[1], self.count + np.arange(len(new)))
        whole = np.eye(len(tracks), dtype=complex)
        whole[: len(gauge), : len(gauge)] = gauge
        return Link(np.append(pairs[0], new), tracks, hidden, whole)

    def _by_shapes(self, sample: Sample, guess: Prediction) -> Link | None:
        found = Modes(sample.poles, sample.sketches)
        expected = Modes(guess.poles, self._shapes(guess))
        if not matching.related(found, expected):
            return None
        rows, columns = matching.assign(found, expected, True, self._least)
        new = np.setdiff1d(np.arange(len(sample.poles)), rows)
        lost = np.setdiff1d(np.flatnonzero(self.band.owns(guess.poles)), columns)
        merged = matching.merged(found, expected, (rows, columns), lost, self._least)
        single = ~merged.any(axis=1)
        hidden = np.append(columns[~single], lost[merged.any(axis=0)])
        pairs = rows[single], columns[single]
        gauge = matching.mixing(found, expected, pairs, self._least)
        turn = guess.inverse[np.ix_(pairs[1], pairs[1])]
        if len(turn) and np.linalg.cond(turn) < 100:
            gauge = gauge @ turn
        return self._link(pairs, gauge, new, hidden)

    def _by_outputs(self, sample: Sample, guess: Prediction) -> Link:
        """With no shapes to compare, B is held still, which leaves the residues in C."""
        residues = sample.response(self.band).residues, self.response(guess).residues
        sizes = np.linalg.norm(np.concatenate(residues), axis=0).clip(min=1e-300)
        live = sample.live & bool(sample.output_names)
        found, expected = ((each / sizes)[:, live] for each in residues)
        rows, columns = matching.assign(
            Modes(sample.poles, found), Modes(guess.poles, expected), False, self._least
        )
        drives, wanted = sample.drives[rows], guess.drives[columns]
        lengths = np.linalg.norm([drives, wanted], axis=-1).clip(min=1e-300)
        phases = np.exp(1j * np.angle((drives * wanted.conj()).sum(axis=1)))
        new = np.setdiff1d(np.arange(len(sample.poles)), rows)
        return self._link((rows, columns), np.diag(phases * lengths[0] / lengths[1]), new, new[:0])
