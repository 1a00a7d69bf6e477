"""The terms of an operator, and the entries of their weighted sums in one fixed pattern."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array

from polesweep.parallel.ranks import Comm, from_each, rank_of, total
from polesweep.support.arrays import Array

_BLOCK_SIZES = (6, 3, 2)  # those of shells, of solids and of plane models
_SAMPLE = 50  # nodes on each rank
_MOSTLY = 0.8  # entries that happen to be zero are not stored, and fixed rows have none


@dataclass(frozen=True)
class Operator:
    """``sum_i w_i terms[i]``, for weights ``w`` that are given later."""

    comm: Comm
    terms: list[csr_array]  # this rank's rows, with global column numbers
    symmetric: bool

    @cached_property
    def first(self) -> int:
        """Collective, the first time. The global number of this rank's first row."""
        return sum(from_each(self.comm, self.terms[0].shape[0])[: rank_of(self.comm)])

    def block_size(self) -> int:
        """Collective. How many neighbouring unknowns belong to one node, as a vector's do.

        Such rows are coupled to the same nodes. A sample of them is compared.
        """
        rows = self.terms[0]
        for size in _BLOCK_SIZES:
            starts = np.arange(-self.first % size, rows.shape[0] - size + 1, size)
            alike = [
                _are_alike(rows, start, size) for start in starts[:: len(starts) // _SAMPLE + 1]
            ]
            same, tried = total(self.comm, np.array([sum(alike), len(alike)]))
            if rows.shape[1] % size == 0 and same > _MOSTLY * tried:
                return size
        return 1


def _are_alike(rows: csr_array, first: int, size: int) -> bool:
    ends = rows.indptr[first : first + size + 1]
    nodes = [set((rows.indices[start:end] // size).tolist()) for start, end in pairwise(ends)]
    return len(set.intersection(*nodes)) >= _MOSTLY * len(set.union(*nodes))


class Entries:
    """This rank's rows of the union of the terms' patterns and the diagonal, in CSR form."""

    def __init__(self, operator: Operator, triangle: bool = False) -> None:
        """Collective. With ``triangle``, the entries below the diagonal are left out."""
        self.first, self.shape = operator.first, operator.terms[0].shape
        terms = [_upper(term, self.first) if triangle else term for term in operator.terms]
        terms = [term if term.has_sorted_indices else term.sorted_indices() for term in terms]
        marks = [_with(term, np.ones(term.nnz, dtype=bool)) for term in terms]
        pattern = sum(marks, csr_array(eye_array(*self.shape, k=self.first, dtype=bool)))
        self.starts, self.columns = pattern.indptr, pattern.indices
        # The product with a term's marks picks the numbers of that term's entries. They count from
        # 1, since a sparse product drops zeros.
        numbers = _with(pattern, np.arange(1, pattern.nnz + 1, dtype=self.starts.dtype))
        places = np.concatenate([numbers.multiply(mark).data - 1 for mark in marks])
        ends = np.cumsum([0, *(term.nnz for term in terms)])
        ends = ends.astype(places.dtype) if ends[-1] < 2**31 else ends
        values = np.concatenate([term.data for term in terms])
        self._table = csc_array((values, places, ends), shape=(pattern.nnz, len(terms)))

    def values(self, weights: Array) -> Array:
        """Those of the weighted sum. They are real if the weights and the terms are."""
        if np.iscomplexobj(weights) and not np.iscomplexobj(self._table):
            # SciPy would make a complex copy of the table.
            return (self._table @ np.column_stack([weights.real, weights.imag])).view(complex)[:, 0]
        return self._table @ weights

    def rows(self) -> Array:
        """The global row of each entry."""
        return _row_numbers(self.starts, self.first, self.columns.dtype)


def _with(matrix: csr_array, values: Array) -> csr_array:
    return csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def _row_numbers(starts: Array, first: int, dtype: np.dtype[np.integer]) -> Array:
    return np.repeat(np.arange(first, first + len(starts) - 1, dtype=dtype), np.diff(starts))


def _upper(rows: csr_array, first: int) -> csr_array:
    kept = np.flatnonzero(rows.indices >= _row_numbers(rows.indptr, first, rows.indices.dtype))
    starts = np.searchsorted(kept, rows.indptr).astype(rows.indptr.dtype)
    return csr_array((rows.data[kept], rows.indices[kept], starts), rows.shape)
