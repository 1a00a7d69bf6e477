"""The response around one sample, interpolated from the samples near it.

Where two modes veer, their poles bend and their shapes turn within a tiny range of the parameters,
but the plane of the two shapes hardly moves. So each sample's modes, ``V (mu - P)^-1 b``, are
rewritten as ``C (mu - A)^-1 B``, with ``C = V U``, ``A = U^-1 P U`` and ``B = U^-1 b``, for the
``U`` that brings ``C`` nearest to the shapes of the patch's first sample. ``A``, ``B`` and ``C``
are smooth, and are interpolated. For a mode far from others they are its pole and its residue.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from polesweep.parametric import matching
from polesweep.parametric.response import TERMS, Response, fractions, nodes, series, undamped
from polesweep.parametric.sample import Modal, Sample
from polesweep.parametric.scattered import Scattered
from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array

_CLEAR = 0.02  # a pole that is this far from the band, relatively, makes no peak in it
_DISTANT = 0.05  # and one that stays this far has a smooth effect on it


def near(poles: Array, band: Segment, slack: float = _CLEAR) -> Array:
    return np.abs(poles.real - band.nearest(poles)) <= slack * np.abs(poles)


@dataclass(frozen=True)
class Prediction:
    """The modes at one point, in the order of the patch's."""

    patch: "Patch"
    poles: Array
    drives: Array  # (modes, loads)
    vectors: Array  # the eigenvectors of A, as columns
    weights: Array  # of the patch's samples
    background: Array  # see `Patch.background`

    def _response(self, columns: Array, remainder: Array) -> Response:
        residues = self.drives[:, :, None] * (self.vectors.T @ columns)[:, None]
        remainder = remainder - np.tensordot(self.background, columns, (0, 0))
        return Response(self.patch.band, self.poles, residues, remainder)

    def response(self) -> Response:
        return self._response(*(np.tensordot(self.weights, d, 1) for d in self.patch.outputs))

    def part(self, place: int, values: Modal) -> Response:
        """What one sample adds to the response, in channels of its own such as its basis."""
        return self._response(*(self.weights[place] * d for d in self.patch.split(place, values)))

    def factors(self, points: Array) -> Array:
        """As `Sample.factors`; a table of frequency may change with the parameters."""
        samples = self.patch.samples
        if all(sample.labels == samples[0].labels for sample in samples):
            return samples[0].factors(points)
        return np.tensordot(self.weights, [sample.factors(points) for sample in samples], 1)


class Patch:
    """Row ``k`` of ``modes`` has sample ``k``'s own numbers for the modes that all samples share.

    Their other modes keep clear of the band, and are part of the remainder.
    """

    def __init__(
        self, band: Segment, points: Array, samples: list[Sample], modes: Array, shaped: bool
    ) -> None:
        self.band, self.samples, self.modes = band, samples, modes
        self._scheme, self._nodes = Scattered(points), nodes(band)
        poles = np.array([s.poles[own] for s, own in zip(samples, modes, strict=True)])
        drives = np.array([s.drives[own] for s, own in zip(samples, modes, strict=True)])
        above = poles.real > band.hi
        self._distant = ~near(poles, band, _DISTANT).any(axis=0) & (above == above[0]).all(axis=0)
        apart = np.where(
            self._distant[:, None] | self._distant, np.inf, matching.closest(poles, band)
        )
        shapes = samples[0].sketches[modes[0]]
        self._gauges = np.array(
            [
                matching.mixing(s, own, shapes, apart, band)
                if shaped
                else matching.scaling(b, drives[0])
                for s, own, b in zip(samples, modes, drives, strict=True)
            ]
        )
        inverses = np.linalg.inv(self._gauges)
        self._matrices = inverses @ (self._variable(poles)[:, :, None] * self._gauges)
        self._drives = inverses @ drives
        self._undamped = undamped(poles).all(axis=0)
        pairs = [self.split(place, sample.outputs) for place, sample in enumerate(samples)]
        self.outputs = [np.array(each) for each in zip(*pairs, strict=True)]

    @property
    def _scale(self) -> float:
        return self.band.radius * (100 if self.band.lo < 0 else 1e-3)

    def _variable(self, poles: Array) -> Array:
        """A frequency goes with powers of lengths and moduli, so its logarithm is interpolated."""
        return np.log(poles) if self.band.lo > 0 else np.arcsinh(poles / self._scale)

    def _pole(self, variables: Array) -> Array:
        variables = variables.real.clip(-200, 200) + 1j * variables.imag
        return np.exp(variables) if self.band.lo > 0 else self._scale * np.sinh(variables)

    def background(self, matrix: Array, drives: Array) -> Array:
        """The series of ``(mu - A)^-1 B`` for the modes that stay far from the band.

        Their neighbours need them in ``A``. But they may veer with modes that no sweep saw, and
        only their sum with the remainder is smooth, so it is that sum which is interpolated.
        """
        some = np.flatnonzero(self._distant)
        if not len(some):
            return np.zeros((len(drives), TERMS, drives.shape[1]))
        values, vectors = np.linalg.eig(matrix[np.ix_(some, some)])
        parts = np.zeros((len(some), *drives.shape), dtype=complex)
        parts[:, some] = vectors.T[:, :, None] * np.linalg.solve(vectors, drives[some])[:, None]
        return series(fractions(self._nodes, self._pole(values), parts)).swapaxes(0, 1)

    def split(self, place: int, values: Modal) -> tuple[Array, Array]:
        """One sample's ``C``, a row for each mode, and all that is smooth in its response."""
        sample, own = self.samples[place], self.modes[place]
        columns = self._gauges[place].T @ values.shapes[own]
        # What else is near the band is too weak to matter.
        rest, smooth = ~near(sample.poles, self.band), values.remainder
        rest[own] = False
        if rest.any():
            residues = sample.drives[rest, :, None] * values.shapes[rest, None]
            smooth = smooth + series(fractions(self._nodes, sample.poles[rest], residues))
        if self._distant.any():
            background = self.background(self._matrices[place], self._drives[place])
            smooth = smooth + np.tensordot(background, columns, (0, 0))
        return columns, smooth

    def predict(self, point: Array) -> Prediction:
        weights = self._scheme(point)
        matrix, drives = (np.tensordot(weights, d, 1) for d in (self._matrices, self._drives))
        values, vectors = np.linalg.eig(matrix)
        inverse = np.linalg.inv(vectors)
        order = linear_sum_assignment(np.abs(vectors * inverse.T), maximize=True)[1]
        poles = self._pole(values[order])
        return Prediction(
            self,
            np.where(self._undamped, poles.real, poles),
            inverse[order] @ drives,
            vectors[:, order],
            weights,
            self.background(matrix, drives),
        )
