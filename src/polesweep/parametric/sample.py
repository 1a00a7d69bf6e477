"""What is kept of the sweep at one point of the parameters: a small record, and its fields."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.ranks import from_each, on_root, total
from polesweep.parallel.rows import Names
from polesweep.parametric.response import (
    Response,
    fractions,
    nodes,
    norms,
    pole_distance,
    quadrature,
    series,
)
from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array, ratio, widen
from polesweep.support.labels import Labels
from polesweep.surrogate.parts import Core, Fields

_SKETCH = 251  # a prime, so that the components of a vector field fall in different rows
_PROBES = 12  # random outputs, which stand for the field of a problem that has none
_VANISHING = 1e-6
_WEAK = 1e-6


@dataclass(frozen=True)
class Modal:
    """Values in some channels: of each mode's shape, and of the remainder."""

    shapes: Array  # (modes, channels)
    remainder: Array  # (TERMS, loads, channels)


@dataclass(frozen=True)
class Sample:
    """Its size is free of the mesh, and it is the same on any number of ranks.

    The response is ``sum_i shape_i drive_i / (mu - pole_i)`` plus the remainder.
    """

    poles: Array
    drives: Array  # (modes, loads)
    sketches: Array  # (modes, _SKETCH): of the shapes, by which modes are known again
    outputs: Modal
    live: Array  # (loads, channels): which outputs do not vanish
    error: float  # of this record itself
    mesh: str  # equal for samples whose unknowns correspond
    output_names: tuple[str, ...]
    several_loads: bool
    labels: Labels
    stats: dict[str, int]

    @property
    def strong(self) -> Array:
        """Which modes are driven well enough for every sweep nearby to list them."""
        sizes = np.abs(self.drives)
        return np.asarray((sizes > _WEAK * sizes.max(axis=0, initial=0)).any(axis=1))

    def response(self, band: Segment) -> Response:
        residues = self.drives[:, :, None] * self.outputs.shapes[:, None]
        return Response(band, self.poles, residues, self.outputs.remainder)

    def factors(self, points: Array) -> Array:
        """What each channel is multiplied by to make an output: (points, 1, channels)."""
        columns = [self.labels.reading(name).factor(points) for name in self.output_names]
        return np.array(columns or [np.ones(len(points))]).T[:, None]

    def relative(self, gaps: Array, values: Array, points: Array, weights: Array) -> float:
        """The worst output's relative L2 error."""
        factors = self.factors(points)
        top, bottom = (norms(each * factors, weights) * self.live for each in (gaps, values))
        if not self.output_names:
            top, bottom = np.linalg.norm([top, bottom], axis=-1)
        return float(ratio(top, bottom).max())

    def distance(self, guess: Response, same_mesh: bool) -> float:
        """The error of a prediction of this sample: that of its outputs or its resonances."""
        error = pole_distance(guess, self.poles[self.strong])
        if not self.output_names and not same_mesh:
            return error
        return max(error, self.apart(guess, self.response(guess.band)))

    def apart(self, guess: Response, truth: Response) -> float:
        """The same for the outputs alone, between any two responses near this sample's."""
        damping = truth.added_damping
        points, weights = quadrature(guess.band, np.append(truth.poles, guess.poles), damping)
        values = truth(points, damping)
        return self.relative(guess(points, damping) - values, values, points, weights)


@dataclass(frozen=True)
class SampleFields:
    coordinates: Modal  # in the basis; the same on every rank
    rows: Fields


# With the coordinates of its fields, if they are kept.
Record = tuple[Sample, Modal | None]


def _scrambled(keys: Array) -> Array:
    mixed = keys.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return (mixed >> np.uint64(34)).astype(np.int64)


def _sketch(fields: Fields, names: Names) -> tuple[Array, str]:
    """Collective. A count sketch of each basis vector, and a name for the set of unknowns."""
    keys, codes = fields.keys, _scrambled(fields.keys)
    places = keys % _SKETCH, np.arange(len(keys))
    matrix = csr_array((1.0 - 2 * (codes % 2), places), shape=(_SKETCH, len(keys)))
    if names.frame is not None and names.orientations is not None:
        matrix = matrix @ names.frame(names.orientations, False)
    own = np.array([matrix @ vector for vector in fields.basis], dtype=complex)
    count, code = np.sum(from_each(fields.comm, (len(keys), int(codes.sum()))), axis=0)
    return total(fields.comm, own), f"{count}:{code:x}"


def _modes(core: Core, reach: Segment, size: int) -> tuple[Array, Array, Array]:
    """Poles, drives and shapes. Several loads can show that one pole is that of several modes."""
    found = core.approximation
    assert found.residues is not None
    # Where the problem kept the sweep from going beyond the band, its interpolant still has the
    # poles that are just outside.
    rim = found.function.poles
    rim = rim[reach.owns(rim) & ~core.region.owns(rim) & (np.abs(rim.imag) < np.abs(rim.real) / 20)]
    rim = rim[np.abs(rim - core.region.nearest(rim)) < np.abs(rim) / 10]
    residues = np.concatenate(
        [widen(r, size) for r in (found.residues, found.function.residues(rim))]
    )
    lengths = np.linalg.norm(found.snapshots, axis=-1)
    scales = np.median(lengths, axis=0)[:, None]
    left, values, right = np.linalg.svd(residues / scales, full_matrices=False)
    kept = values > 1e-4 * values[:, :1]
    kept[len(found.resonances) :, 1:] = False
    mode, rank = np.nonzero(kept)
    drives = left[mode, :, rank] * values[mode, rank, None] * scales.T
    return np.append(found.resonances, rim)[mode], drives, right[mode, rank]


def _condensed(
    core: Core, band: Segment, reach: Segment, sketch: Array, mesh: str
) -> tuple[Sample, Modal]:
    found, size, at = core.approximation, len(sketch), nodes(band)
    poles, drives, shapes = _modes(core, reach, size)
    peaks = fractions(at, poles, drives[:, :, None] * shapes[:, None])
    remainder = series(widen(found.function(at), size) - peaks)
    channels = core.output_map
    if not core.output_names:
        phases = _scrambled(np.arange(_SKETCH * _PROBES)).reshape(_SKETCH, _PROBES)
        channels = sketch @ np.exp(1j * phases)
    sample = Sample(
        poles,
        drives,
        shapes @ sketch,
        Modal(shapes @ channels, remainder @ channels),
        np.ones((drives.shape[1], channels.shape[1]), dtype=bool),
        0.0,
        mesh,
        core.output_names,
        core.several_loads,
        core.labels,
        {key: int(core.stats[key]) for key in ("unknowns", "factorizations", "back_substitutions")},
    )
    response = sample.response(band)
    points, weights = quadrature(band, poles, response.added_damping)
    if response.added_damping:
        clear = (np.abs(points[:, None] - poles) > 1e-3 * np.abs(poles)).all(axis=1)
        points, weights = (points[clear], weights[clear]) if clear.any() else (points, weights)
    coordinates = widen(found.function(points), size)
    values, lengths = coordinates @ channels, np.linalg.norm(coordinates, axis=-1, keepdims=True)
    largest = norms(lengths, weights) * np.linalg.norm(channels, axis=0)
    sample = replace(sample, live=norms(values, weights) > _VANISHING * largest)
    around = core.region.neighbours(found.checked, points)
    if core.output_names and found.output_estimates is not None:
        doubt = found.output_estimates[around].max(axis=1) * lengths
    else:
        doubt = found.estimates[around].max(axis=1)[:, None, None] * np.abs(values)
    with np.errstate(invalid="ignore"):
        error = sample.relative(np.abs(response(points) - values) + doubt, values, points, weights)
    return replace(sample, error=error), Modal(shapes, remainder)


def condense(
    core: Core, fields: Fields, names: Names, band: Segment, reach: Segment
) -> tuple[Sample, SampleFields]:
    """Collective. From a sweep that went beyond ``band``, as far towards ``reach`` as it could."""
    sketch, mesh = _sketch(fields, names)
    sample, coordinates = on_root(fields.comm, lambda: _condensed(core, band, reach, sketch, mesh))
    return sample, SampleFields(coordinates, fields)
