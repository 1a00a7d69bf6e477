"""Multi-point constraints, such as periodicity. Every method is collective.

Let ``u = T u`` say that each dependent unknown is a combination of others, and ``R = T - I``, which
has rows for the dependent unknowns alone. A matrix ``A`` becomes ``T^H A T + R^H D R``, where ``D``
is its diagonal, and a load ``T^H f``. The first part is the usual elimination, and the second makes
the dependent unknowns take their values, so that the solution needs no later substitution. The map
is linear and keeps symmetry, so a pencil stays one. Its only other poles are those of ``D``, at the
frequency of a single element.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, alone, from_each, rank_of
from polesweep.support.arrays import Array


@dataclass(frozen=True)
class Constraints:
    comm: Comm
    ends: Array  # of each rank's rows
    dependent: Array  # the global numbers of all ranks' dependent unknowns; they are few
    changes: sparse.csr_array  # their rows of R

    @classmethod
    def of(cls, comm: Comm, ends: Array, dependent: Array, rows: sparse.csr_array) -> "Constraints":
        """``rows`` are those of ``T`` for this rank's ``dependent`` unknowns."""
        places = np.arange(len(dependent)), dependent
        changes = rows - sparse.csr_array((np.ones(len(dependent)), places), rows.shape)
        numbers, parts = zip(*from_each(comm, (dependent, changes)), strict=True)
        dependent, changes = np.concatenate(numbers), sparse.vstack(parts, "csr")
        if not changes.data.imag.any():
            changes = changes.real
        if (changes[:, dependent] + sparse.eye_array(len(dependent))).count_nonzero():
            raise InputError(
                "a constrained unknown depends on another constrained one, as a corner of a "
                "periodic cell may; map each straight to the free one"
            )
        return cls(comm, ends, dependent, changes)

    def _own(self) -> tuple[Array, sparse.csr_array]:
        """The dependent unknowns among the own rows, and their rows of R."""
        first, last = self.ends[rank_of(self.comm) :][:2]
        mine = np.flatnonzero((first <= self.dependent) & (self.dependent < last))
        return self.dependent[mine] - first, self.changes[mine]

    def _gathered(self, changes: sparse.csr_array, rows: sparse.csr_array) -> sparse.csr_array:
        """The own rows of the sum of all ranks' ``changes^H rows``."""
        adjoint = changes.conj()
        parts = [
            sparse.coo_array(adjoint[:, first:last].T @ rows)
            for first, last in zip(self.ends, self.ends[1:], strict=False)
        ]
        return sparse.csr_array(sum(parts if alone(self.comm) else self.comm.alltoall(parts)))

    def matrix(self, rows: sparse.csr_array) -> sparse.csr_array:
        own, changes = self._own()
        diagonal = rows.diagonal(self.ends[rank_of(self.comm)])[own]
        kind = rows.indices.dtype
        rows = rows + rows[:, self.dependent] @ self.changes
        rows = rows + self._gathered(changes, rows[own] + sparse.diags_array(diagonal) @ changes)
        rows.sum_duplicates()
        return sparse.csr_array(
            (rows.data, rows.indices.astype(kind), rows.indptr.astype(kind)), rows.shape
        )

    def loads(self, cases: Array) -> Array:
        own, changes = self._own()
        return cases + self._gathered(changes, sparse.csr_array(cases[:, own].T)).toarray().T
