"""A matrix whose rows are spread over the ranks, and that acts on NumPy arrays of own rows.

SciPy does the products. A complex PETSc would store a real matrix as a complex one, and take four
times as long over a real vector.
"""

from copy import copy
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, hstack

from polesweep.parallel.halo import Halo
from polesweep.parallel.ranks import Comm, alone, from_each, rank_of, total
from polesweep.support.arrays import Array, ratio

_CANCELS = 10.0  # rounding errors that a product may magnify before it is made exactly
_SPLIT_ERROR = 2.0**-22  # the tails are 2^-25 of a row, and are multiplied plainly
_ROWS = 2048
_BLOCK = 16  # vectors that `Matrix.pairings` multiplies at once

# Head and tail, half of each entry whose mirror image was rounded to zero, and the asymmetry.
_Split = tuple[csr_array, csr_array, csr_array | None, float]


class Matrix:
    """A square matrix. Every method is collective, and takes and gives one vector a row."""

    def __init__(self, comm: Comm, rows: csr_array, scales: Array | None = None) -> None:
        """``rows`` are this rank's, with global column numbers.

        ``scales`` are the typical sizes of the own unknowns, in powers of two. With them, no
        threshold here depends on the units of a mixed problem's fields.
        """
        self.comm, self._halo = comm, Halo(comm, rows.shape[0], rows.indices)
        self.real = not any(from_each(comm, bool(np.iscomplexobj(rows) and rows.data.imag.any())))
        values = np.ascontiguousarray(rows.data.real if self.real else rows.data)
        indices = self._halo.local(rows.indices).astype(rows.indptr.dtype, copy=False)
        self._rows = csr_array((values, indices, rows.indptr), (rows.shape[0], self._halo.width))
        self.scales = np.ones(rows.shape[0]) if scales is None else scales
        self.entries: int = sum(from_each(comm, rows.nnz))
        self._cancels, self._tolerated = False, _CANCELS
        self.cancellation = 0.0  # the most by which a plain product has magnified rounding errors
        self._parts: dict[bool, _Split] = {}

    def with_scales(self, scales: Array) -> "Matrix":
        """The same matrix, in the same memory, for unknowns of other typical sizes.

        A few rows may then outweigh the rest, so it tolerates no cancellation.
        """
        other = copy(self)
        other.scales, other._cancels, other._parts, other._tolerated = scales, False, {}, _CANCELS
        vars(other).pop("sizes", None)
        return other

    def tolerating(self, factor: float) -> "Matrix":
        """The same matrix, whose products may magnify rounding errors by this factor."""
        other = copy(self)
        other._cancels, other._tolerated, other.cancellation = False, max(factor, _CANCELS), 0.0
        return other

    def _with(self, values: Array) -> csr_array:
        return csr_array((values, self._rows.indices, self._rows.indptr), self._rows.shape)

    def rows(self) -> csr_array:
        """With global column numbers."""
        layout = self._rows.data, self._halo.columns(self._rows.indices), self._rows.indptr
        return csr_array(layout, (len(self.scales), self._halo.size))

    def diagonal(self) -> Array:
        return self._rows.diagonal(self._halo.own.start)

    @cached_property
    def sizes(self) -> Array:
        """For each row, the sum of its terms' magnitudes on a typical vector."""
        return self.magnitudes(self.scales[None])[0]

    def magnitudes(self, block: Array) -> Array:
        """The product with the entries' absolute values."""
        return _product(self._with(np.abs(self._rows.data)), self._halo.gather(block))

    def __call__(self, block: Array) -> Array:
        return _product(self._rows, self._halo.gather(block))

    def transposed(self, block: Array) -> Array:
        return self._halo.spread(_product(self._rows.T, block))

    def adjoint(self, block: Array) -> Array:
        return self.transposed(block.conj()).conj()

    def pairings(self, left: Array, right: Array) -> Array:
        """``left_i^H A right_j``, the same on every rank."""
        blocks = np.array_split(right, len(right) // _BLOCK + 1)
        own = [(left @ self(block).conj().T).conj() for block in blocks if len(block)]
        return total(self.comm, np.hstack([np.zeros((len(left), 0)), *own]))

    def probes(self) -> Array:
        """Two typical vectors, the same for every matrix with these scales."""
        random = np.random.default_rng(rank_of(self.comm))
        noise = random.uniform(-0.5, 0.5, (2, len(self.scales)))
        return (noise + np.copysign(0.5, noise)) * self.scales

    def _mirrors(self, conjugate: bool) -> bool:
        probes = self.probes()
        other = (self.adjoint if conjugate else self.transposed)(probes)
        close = np.abs(self(probes) - other) <= 1e-13 * self.sizes
        return all(from_each(self.comm, bool(close.all())))

    @cached_property
    def symmetric(self) -> bool:
        """To rounding error, in every row."""
        return self._mirrors(conjugate=False)

    @cached_property
    def hermitian(self) -> bool:
        return self.symmetric if self.real else self._mirrors(conjugate=True)

    def accurate(self, block: Array) -> Array:
        """The product, free of the rounding errors that cancellation leaves.

        A stiffness matrix all but annihilates a smooth vector: on the tuning fork a plain product
        keeps 11 digits of its energy. Matrix and vector are then cut into a head of so few bits
        that the heads multiply and add exactly, and a tail whose rounding errors do not matter.
        """
        return self._exactly(block, symmetrized=False)

    def symmetrized(self, block: Array) -> Array:
        """As `accurate`, with the symmetric part of a matrix that is symmetric to rounding error.

        A projection fills one triangle from the other. Where the product cancels, what is left of
        the last digits' asymmetry would then move the poles, which in the matrix it does not.
        """
        return self._exactly(block, symmetrized=self.real and self.symmetric)

    @property
    def is_exact(self) -> bool:
        """Whether `accurate` and `symmetrized` have come to make their products exactly."""
        return self._cancels

    @property
    def has_cancelled(self) -> bool:
        """Whether a product so far has lost digits, or would have if it were plain."""
        return self._cancels or self.cancellation > _CANCELS

    @property
    def inexactness(self) -> float:
        """The errors of `symmetrized` as a product with this matrix, over those of a plain one."""
        return self._parts[True][3] if self._cancels and True in self._parts else 1.0

    def _loses_digits(self, block: Array, images: Array) -> bool:
        """In a vector's energy. The rows' rounding errors are independent, so their squares add."""
        terms = np.abs(block)
        sums = [
            np.einsum("ij,ij->i", terms, np.abs(images)),
            np.einsum("ij,ij->i", block.conj(), images),
        ]
        left, energies = np.abs(total(self.comm, np.array(sums)))
        with np.errstate(all="ignore"):
            terms *= terms
            terms *= self.sizes / self.scales
            terms /= np.where(left > 0, left, np.finfo(float).tiny)[:, None]
            factors = np.sqrt(total(self.comm, np.einsum("ij,ij->i", terms, terms)))
            # A product that cancels has errors which the sum for the energy may magnify again.
            factors *= np.where(factors > _CANCELS, ratio(left, energies), 1)
        factor = max(from_each(self.comm, float(np.nan_to_num(factors).max(initial=0))))
        if factor <= self._tolerated:
            self.cancellation = max(self.cancellation, factor)
        return factor > self._tolerated

    def _exactly(self, block: Array, symmetrized: bool) -> Array:
        if not self._cancels:
            images = self(block)
            self._cancels = self._loses_digits(block, images)
            if not self._cancels:
                return images
        if symmetrized not in self._parts:
            self._parts[symmetrized] = self._split(symmetrized)
        head, tail, lonely, _ = self._parts[symmetrized]
        scaled = self._halo.gather(block / self.scales)
        first = _head(scaled, np.abs(scaled).max(axis=1, initial=0)[:, None])
        small = _product(head, scaled - first) + _product(tail, scaled)
        if lonely is not None:
            small += self._halo.spread(_product(lonely.T, block))
        return _product(head, first) + small

    def _mirrored(self) -> Array:
        """The transpose's values, in the places of the matrix's own."""
        transposed = transposed_rows(self.comm, rows := self.rows())
        own = np.repeat(np.arange(rows.shape[0], dtype=rows.indices.dtype), np.diff(rows.indptr))
        return transposed[own, rows.indices] if rows.nnz else rows.data.copy()

    def _asymmetry(self, mirrored: Array) -> float:
        """In units of the entries' rounding errors, and at most 1. Rows count alike."""
        gaps = (
            self._with(np.abs(mirrored - self._rows.data)) @ self._halo.gather(self.scales[None])[0]
        )
        squares = ratio(gaps, np.finfo(float).eps * self.sizes) ** 2
        sums = total(self.comm, np.array([squares.sum(), len(squares)]))
        return float(np.clip(np.sqrt(sums[0] / sums[1]), _SPLIT_ERROR, 1))

    def _split(self, symmetrized: bool) -> _Split:
        rows, scales, lonely = self._rows, self._halo.gather(self.scales[None])[0], None
        asymmetry = 1.0
        tail = self._mirrored() if symmetrized else rows.data.copy()
        if symmetrized:
            places = np.flatnonzero(tail == 0)
            where = np.searchsorted(rows.indptr, places, "right") - 1, rows.indices[places]
            lonely = csr_array((rows.data[places] / 2, where), rows.shape)
            asymmetry = self._asymmetry(tail)
        head, sizes = np.empty_like(tail), self.sizes
        for first in range(0, len(sizes), _ROWS):  # the factors are in memory by now
            starts = rows.indptr[first : first + _ROWS + 1]
            some = slice(starts[0], starts[-1])
            factors = scales[rows.indices[some]]
            values = rows.data[some] * factors
            head[some] = _head(values, np.repeat(sizes[first : first + _ROWS], np.diff(starts)))
            tail[some] = (values - head[some]) + (tail[some] * factors - values) / 2
        return self._with(head), self._with(tail), lonely, asymmetry


def transposed_rows(comm: Comm, rows: csr_array) -> csr_array:
    """Collective. From the own rows of a square matrix to those of its transpose."""
    if alone(comm):
        return rows.T.tocsr()
    ends = np.cumsum([0, *from_each(comm, rows.shape[0])])
    blocks = [rows[:, first:last].T.tocsr() for first, last in pairwise(ends)]
    return hstack(comm.alltoall(blocks), "csr")


def _product(matrix: csr_array, block: Array) -> Array:
    if np.iscomplexobj(block) and not np.iscomplexobj(matrix):  # SciPy would copy the matrix
        if len(block) > 1:
            columns = np.ascontiguousarray(block.T).view(float)
            return np.ascontiguousarray((matrix @ columns).view(complex).T)
        parts = _product(matrix, np.concatenate([block.real, block.imag]))
        return parts[: len(block)] + 1j * parts[len(block) :]
    if len(block) > 3:  # SciPy's loop over several vectors pays from here on
        return np.ascontiguousarray((matrix @ block.T).T)
    return np.array([matrix @ row for row in block]).reshape(len(block), matrix.shape[0])


def _head(values: Array, bounds: Array) -> Array:
    """``values`` rounded to 25 bits below their ``bounds``."""
    shifter = np.ldexp(1.5, np.frexp(bounds)[1] + 27) * (1 + 1j if np.iscomplexobj(values) else 1)
    return (values + shifter) - shifter
