"""Splitting a function of the frequency from its samples. Every function is collective.

The function gives matrices, and a vector counts as one with a column for each load case. `Span`
finds the terms of each, and their coordinates are fitted by rational functions. Each new sample is
predicted before it is used, and the split is done when several predictions in a row are right to
rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from polesweep.errors import InputError
from polesweep.parallel.halo import Halo
from polesweep.parallel.matrices import Matrix, transposed_rows
from polesweep.parallel.ranks import Comm, from_each, from_root, on_root, rank_of, total
from polesweep.problem.aaa import Barycentric, fitted
from polesweep.problem.coefficients import Power, Theta
from polesweep.problem.span import NEGLIGIBLE, Span
from polesweep.support.arrays import Array, stack_wide, widen
from polesweep.support.stalling import PATIENCE, stalled

# Shares of the band: three for the polynomial and one to test it, with no round number and no end.
_FIRST = np.array([0.0213, 0.5171, 0.9837, 0.2379])
_PASSES = 5  # predictions in a row, which must be right to the share after it
_RIGHT = 2e-12
_ABOVE_NOISE = 4  # the factor from the median of the noise to its largest value, with some to spare
# A quadratic through three assemblies differs from a fourth by up to this many rounding errors.
_ASSEMBLY_ERROR = 16
_USELESS = 1e-4  # a split with a larger error meets no tolerance that is worth a sweep
_MOST_SAMPLES, _MOST_TERMS = 240, 100
# The share of the band that may lie between two samples. A function can match a polynomial at a few
# points, and still have a feature between them.
_WIDEST = 0.0625
_CANDIDATES = 1500  # frequencies from which the next sample is chosen


@dataclass(frozen=True)
class Split:
    terms: list[tuple[Theta, csr_array]]
    error: float  # the largest of any entry, over its scale, at the last fresh frequencies
    # That part of it which no coefficient's `error` stands for, beyond the error of an assembly,
    # as a multiple of rounding errors of random sign.
    excess: float


def _is_level(misses: list[float]) -> bool:
    """Whether they neither fall nor rise, as they do when the samples come upon a feature."""
    # The samples in the gaps may be easy, so each counts with the one before it.
    worse = list(map(max, misses, misses[1:]))[-2 * PATIENCE :]
    return stalled(worse, _USELESS) and stalled(worse[::-1], _USELESS)


@dataclass
class _Part:
    name: str
    span: Span
    is_symmetric: bool
    points: list[float] = field(default_factory=list)
    rows: list[Array] = field(default_factory=list)  # each sample's coordinates
    sizes: list[float] = field(default_factory=list)
    fits: list[Barycentric] = field(default_factory=list)  # the last two
    misses: list[float] = field(default_factory=list)  # of each prediction, in its worst entry
    gaps: list[Array] = field(default_factory=list)  # the same, in each coordinate
    left: float = 0.0  # the largest entry that the terms have left of any sample
    noise: float | None = None  # below which no fit aims, once the predictions have stalled

    def take(self, comm: Comm, mu: float, sample: csr_array) -> None:
        coordinates, size, left = self.span.add(mu, sample)
        if self.fits:
            predicted = widen(self.fits[-1](mu), len(coordinates))
            gaps = np.nan_to_num(coordinates - predicted, nan=1e100)
            self.misses.append((self.span.largest_entry(gaps) + left) / size)
            self.gaps, self.left = [*self.gaps, gaps], max(self.left, left / size)
        if self.noise is None and self.error > _RIGHT and _is_level(self.misses):
            # A fit that follows noise has poles of its own between the samples.
            lengths = np.linalg.norm(stack_wide(self.gaps[-PATIENCE:]), axis=1)
            self.noise = _ABOVE_NOISE * float(np.median(lengths / [*self.sizes, size][-PATIENCE:]))
            self.misses = []
        self.points.append(mu)
        self.rows.append(coordinates)
        self.sizes.append(size)
        known = np.array(self.points), stack_wide(self.rows), np.array(self.sizes)
        # The last fit's nodes spare most of the search, unless they were chosen to follow noise.
        nodes = self.fits[-1].nodes if self.fits and self.misses else np.zeros(0)
        fit = on_root(comm, lambda: fitted(*known, self.noise or NEGLIGIBLE, nodes))
        self.fits = [*self.fits[-1:], fit]

    @property
    def error(self) -> float:
        count = _PASSES if self.noise is None else PATIENCE
        return max(self.misses[-count:]) if len(self.misses) >= count else np.inf

    @property
    def is_done(self) -> bool:
        return self.error <= _RIGHT if self.noise is None else self.error < np.inf

    def doubts(self, points: Array) -> Array:
        """How far its last two fits are apart."""
        earlier, latest = (widen(fit(points), self.span.count) for fit in self.fits)
        return np.nan_to_num(np.linalg.norm(latest - earlier, axis=1), nan=np.inf)


def _scales(comm: Comm, samples: list[csr_array]) -> Array:
    """The root of each own row's diagonal entry, which carries the unit of its unknown."""
    first = sum(from_each(comm, samples[0].shape[0])[: rank_of(comm)])
    return np.sqrt(np.abs([sample.diagonal(first) for sample in samples]).max(axis=0))


def _matrix_span(comm: Comm, samples: list[csr_array], scales: Array) -> Span:
    def column_scales(columns: Array) -> Array:
        halo = Halo(comm, len(scales), columns)
        return halo.gather(scales[None])[0, halo.local(columns)]

    return Span(comm, samples[0], scales, column_scales)


def _vector_span(comm: Comm, samples: list[csr_array], scales: Array) -> Span:
    """Each load case is measured against its largest entry, in the rows' units."""
    scales = np.where(scales > 0, scales, np.inf)
    own = np.max(
        [np.abs(each.toarray() / scales[:, None]).max(axis=0, initial=0) for each in samples],
        axis=0,
    )
    largest = np.max(from_each(comm, own), axis=0)
    return Span(
        comm, samples[0], np.where(scales < np.inf, scales, 0), lambda cases: largest[cases]
    )


def _in_widest_gap(taken: Any) -> tuple[float, float]:
    """A point, and the gap's share of the band. Equal steps from its edge leave the fewest gaps."""
    points = np.sort(taken)
    index, length = np.diff(points).argmax(), np.ptp(points)
    gap = points[index + 1] - points[index]
    return float(points[index] + gap / (gap // (_WIDEST * length) + 1)), float(gap / length)


def _next_point(band: tuple[float, float], parts: list[_Part]) -> float:
    """After the ends, by turns where the fits disagree most and in the widest gap between angles.

    The angles are those of Chebyshev points. Once the fits are done, the gaps in frequency count.
    """
    (lo, hi), taken = band, np.array(parts[0].points)
    if missing := [end for end in band if end not in taken]:
        return missing[0]
    if all(part.is_done for part in parts):
        return _in_widest_gap(taken)[0]
    angles = np.pi * np.arange(_CANDIDATES + 1) / _CANDIDATES
    points = lo + (hi - lo) * (1 - np.cos(angles)) / 2
    if 0 <= lo < hi / 10:  # the low decades of a wide band
        points = np.union1d(points, np.geomspace(lo or points[1], hi, _CANDIDATES // 5)[1:-1])
    places, known = (
        np.arccos(np.clip(1 - 2 * (x - lo) / (hi - lo), -1, 1)) for x in (points, taken)
    )
    gaps = np.abs(places[:, None] - known).min(axis=1)
    doubtful = [part for part in parts if not part.is_done and part.span.count]
    if doubtful and len(taken) % 2:
        doubts = max(doubtful, key=lambda part: part.error).doubts(points)
        return float(points[np.where(gaps > 1e-7, doubts, -1).argmax()])
    return float(points[gaps.argmax()])


def _excess(part: _Part, is_matrix: bool, unknowns: int) -> float:
    """Noise may be alike in all rows of a regular mesh, and then does not average out over them."""
    error = part.left if is_matrix and part.noise is None else part.error
    units = max(error / float(np.finfo(float).eps) - _ASSEMBLY_ERROR, 0)
    return units * (1 if part.noise is None else unknowns**0.5)


def _finished(comm: Comm, part: _Part, is_matrix: bool, unknowns: int) -> Split:
    if not part.error <= _USELESS:
        raise InputError(
            f"{part.name} cannot be split into fixed terms: after {len(part.points)} samples and "
            f"{part.span.count} terms, it is predicted to {part.error:.0e} only. It may jump, be "
            "noisy, or turn its phase too often. Narrow the band, or sweep a function that "
            "solves it"
        )
    powers = [(Power(power), rows) for power, rows in enumerate(part.span.polynomial())]
    errors = np.abs(stack_wide(part.gaps[-_PASSES:], part.span.count)).max(axis=0)
    terms: list[tuple[Theta, csr_array]] = [
        *powers,
        *zip(part.fits[-1].components(errors), part.span.terms(), strict=True),
    ]
    terms = [term for term in terms if total(comm, np.array([term[1].nnz]))[0]]
    if part.is_symmetric:  # a small difference of samples has lost their symmetry with its digits
        terms = [(theta, (rows + transposed_rows(comm, rows)) / 2) for theta, rows in terms]
    return Split(terms, part.error, _excess(part, is_matrix, unknowns))


def first_sample(band: tuple[float, float]) -> float:
    return float(band[0] + (band[1] - band[0]) * _FIRST[0])


def split_samples(
    comm: Comm,
    assemble: Callable[[float], dict[str, csr_array]],
    band: tuple[float, float],
    matrix: str,
) -> dict[str, Split]:
    """The split of each thing that ``assemble`` gives, by name. All are vectors but the ``matrix``.

    Raises:
        InputError: One of them cannot be split.
    """
    points = band[0] + (band[1] - band[0]) * _FIRST
    samples = [assemble(float(mu)) for mu in points]
    rows = next(iter(samples[0].values())).shape[0]
    scales = (
        _scales(comm, [each[matrix] for each in samples]) if matrix in samples[0] else np.ones(rows)
    )
    parts = []
    for name in list(samples[0]):
        own = [sample.pop(name) for sample in samples]
        span = (_matrix_span if name == matrix else _vector_span)(comm, own, scales)
        span.start(points[:3], own[:3])
        if name != matrix and span.add(points[3], own[3])[0].size:
            span = _vector_span(comm, own, scales)  # a polynomial would only add terms
        symmetric = (
            name == matrix and Matrix(comm, own[0], 1 / np.where(scales, scales, 1)).symmetric
        )
        parts.append(_Part(name, span, symmetric))
        for mu, sample in zip(points, own, strict=True):
            parts[-1].take(comm, float(mu), sample)
        parts[-1].misses.clear()
    del own, sample
    while not all(part.is_done for part in parts) or _in_widest_gap(parts[0].points)[1] > _WIDEST:
        if len(parts[0].points) >= _MOST_SAMPLES or max(p.span.count for p in parts) > _MOST_TERMS:
            break
        mu = from_root(comm, _next_point(band, parts))
        for part, rows in zip(parts, assemble(mu).values(), strict=True):
            part.take(comm, mu, rows)
    unknowns = sum(from_each(comm, len(scales)))
    return {part.name: _finished(comm, part, part.name == matrix, unknowns) for part in parts}
