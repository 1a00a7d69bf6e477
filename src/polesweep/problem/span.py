"""The fixed terms that span the samples of a matrix. Every method is collective.

The first three samples give a quadratic polynomial, which holds the stiffness, damping and mass of
most of a model exactly. What a later sample has beyond it is orthogonalized against the real terms
so far, and becomes a new one if any entry is left above rounding. Those terms have entries only
where the polynomial fails, such as in an absorbing layer. No sample is kept.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.ranks import Comm, from_each, total
from polesweep.support.arrays import Array

# An entry below the first share of its scale is the rounding error of a sum of a few, and one below
# the second that of an assembly and of the polynomial's extrapolation.
_ROUNDING, NEGLIGIBLE = 2e-15, 2e-14


class Span:
    """Entries are held in flat arrays, in the order of their ``row * columns + column``."""

    def __init__(
        self,
        comm: Comm,
        like: csr_array,
        row_scales: Array,
        column_scales: Callable[[Array], Array],
    ) -> None:
        """The scale of an entry is at least the product of those of its row and column.

        ``column_scales`` is a function from global column numbers to their scales.
        """
        self._comm, self._shape = comm, like.shape
        self._row_scales, self._column_scales = row_scales, column_scales
        self._keys = np.zeros(0, dtype=np.int64)
        self._scales = np.zeros(0)
        self._polynomial = np.zeros((0, 0), dtype=complex)  # a row for each power
        self._support = np.zeros(0, dtype=np.int64)  # the keys of the other terms
        self._terms = np.zeros((0, 0))  # orthonormal, over their scales

    @property
    def count(self) -> int:
        """Of the terms beside the polynomial."""
        return len(self._terms)

    def _flat(self, matrix: csr_array) -> Array:
        """Its entries. The pattern grows if it has new ones."""
        rows = np.repeat(np.arange(self._shape[0], dtype=np.int64), np.diff(matrix.indptr))
        keys = rows * self._shape[1] + matrix.indices
        same = np.array_equal(keys, self._keys)
        union = self._keys if same else _union(keys, self._keys)
        if any(from_each(self._comm, len(union) > len(self._keys))):
            rows, columns = np.divmod(union, self._shape[1])
            scales = self._row_scales[rows] * self._column_scales(columns)
            old, new = np.searchsorted(union, self._keys), np.searchsorted(union, keys)
            scales[new] = np.fmax(scales[new], np.abs(matrix.data))
            scales[old] = self._scales
            self._polynomial = _spread(self._polynomial, old, len(union))
            self._keys, self._scales = union, scales.clip(min=1e-300)
        if same:
            return matrix.data
        return _spread(matrix.data, np.searchsorted(union, keys), len(union))

    def start(self, points: Array, samples: list[csr_array]) -> None:
        """Takes the quadratic through three samples as the polynomial."""
        for sample in samples:
            self._flat(sample)
        values = np.array([self._flat(sample) for sample in samples], dtype=complex)
        self._scales = np.fmax(self._scales, np.abs(values).max(axis=0))
        (a, b, c), top = points, np.abs(points).max()
        # Divided differences give exactly zero where an entry does not change.
        first, second = (values[1] - values[0]) / (b - a), (values[2] - values[1]) / (c - b)
        quadratic = (second - first) / (c - a)
        noise = _ROUNDING * self._scales * (2 * top / (c - a)) ** 2
        quadratic = _cleaned(quadratic, noise / top**2)
        linear = _cleaned((values[2] - values[0]) / (c - a) - (a + c) * quadratic, 4 * noise / top)
        constant = _cleaned(values[0] - a * (linear + a * quadratic), 4 * noise)
        self._polynomial = np.array([constant, linear, quadratic])

    def add(self, mu: float, sample: csr_array) -> tuple[Array, float, float]:
        """The sample's coordinates, its largest entry, and that of what the terms leave out."""
        values = self._flat(sample) / self._scales
        size = self._largest(values) or 1.0
        left = values - mu ** np.arange(len(self._polynomial)) @ self._polynomial / self._scales
        floor = NEGLIGIBLE * size
        support = _union(self._support, self._keys[np.abs(left) > floor])
        self._terms = _spread(self._terms, np.searchsorted(support, self._support), len(support))
        self._support, places = support, np.searchsorted(self._keys, support)
        parts = [np.real(left[places]).copy(), np.imag(left[places]).copy()]
        real, imaginary = (self._absorbed(part, floor) for part in parts)
        left[places] = np.hypot(*parts)
        return np.pad(real, (0, self.count - len(real))) + 1j * imaginary, size, self._largest(left)

    def _absorbed(self, left: Array, floor: float) -> Array:
        """The coordinates of a real vector, which is changed to what they leave of it."""
        coordinates = np.zeros(self.count)
        for _ in range(2):
            overlaps = total(self._comm, self._terms @ left)
            left -= overlaps @ self._terms
            coordinates += overlaps
        if self._largest(left) <= floor:
            return coordinates
        length = np.sqrt(total(self._comm, np.array([left @ left]))[0])
        self._terms = np.vstack([self._terms, left / length])
        left[:] = 0
        return np.append(coordinates, length)

    def _largest(self, values: Array) -> float:
        return float(max(from_each(self._comm, np.abs(values).max(initial=0))))

    def largest_entry(self, coordinates: Array) -> float:
        """That of a combination of the first terms, over its scale."""
        terms = self._terms[: len(coordinates)]
        return self._largest(np.hypot(coordinates.real @ terms, coordinates.imag @ terms))

    def _matrix(self, keys: Array, values: Array) -> csr_array:
        kept = values != 0
        wide = max(self._shape) >= 2**31 or len(keys) >= 2**31
        rows, columns = np.array(np.divmod(keys[kept], self._shape[1]), int if wide else np.int32)
        return csr_array((values[kept], (rows, columns)), self._shape)

    def polynomial(self) -> list[csr_array]:
        return [self._matrix(self._keys, values) for values in self._polynomial]

    def terms(self) -> list[csr_array]:
        scales = self._scales[np.searchsorted(self._keys, self._support)]
        return [self._matrix(self._support, values * scales) for values in self._terms]


def _union(first: Array, second: Array) -> Array:
    """Of two ascending arrays. A stable sort merges them, and NumPy's own union is far slower."""
    both = np.sort(np.concatenate([first, second]), kind="stable")
    return both[np.diff(both, prepend=-1) > 0]


def _spread(values: Array, places: Array, count: int) -> Array:
    """With zeros between them, along the last axis."""
    if values.shape[-1] == count:
        return values
    spread = np.zeros((*values.shape[:-1], count), dtype=values.dtype)
    spread[..., places] = values
    return spread


def _cleaned(values: Array, noise: Array) -> Array:
    real, imaginary = (
        np.where(np.abs(part) > noise, part, 0) for part in (values.real, values.imag)
    )
    return real + 1j * imaginary
