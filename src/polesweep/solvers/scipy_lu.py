"""SciPy's sparse LU, which is SuperLU, for one process with no PETSc."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from polesweep.errors import SampleFailure, SolveError
from polesweep.solvers.failures import OUT_OF_MEMORY, SINGULAR
from polesweep.solvers.operator import Entries, Operator
from polesweep.solvers.protocol import DIRECT_WIDTH, Forecast, Price
from polesweep.support.arrays import Array

# A diagonal pivot is accepted at this share of its column's largest entry, as in MUMPS. Row
# exchanges would spoil the ordering, which is chosen for a symmetric pattern.
_PIVOT_THRESHOLD = 0.01
# The time of a factorization in back-substitutions, as measured on membranes of 1e3 to 1e5
# unknowns. SuperLU does not report its operations.
_PRICE = 30.0
_SCALING_PASSES = 10  # these cover an imbalance of 2^1024


class ScipyLu:
    """`Factors` by ``scipy.sparse.linalg.splu``."""

    name, exact, width, stopped_short = "SciPy's LU", True, DIRECT_WIDTH, False

    def __init__(self, operator: Operator, real: bool) -> None:
        self.real, self._symmetric = real, operator.symmetric
        self._entries = Entries(operator)
        self._lu: Any = None

    def factor(self, weights: Array) -> None:
        entries, self._lu = self._entries, None
        matrix = csr_array((entries.values(weights), entries.columns, entries.starts))
        self._scales = _equilibration(matrix)
        scaling = diags_array(self._scales)
        try:
            self._lu = splu(
                (scaling @ matrix @ scaling).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=_PIVOT_THRESHOLD,
                options={"SymmetricMode": True},
            )
        except MemoryError as error:
            raise SolveError(f"SciPy's LU: {OUT_OF_MEMORY}, with PETSc and MUMPS") from error
        except RuntimeError as error:
            if "singular" in str(error):
                raise SampleFailure(f"the factorization failed: {SINGULAR}") from error
            raise SolveError(f"SciPy's LU failed: {error}") from error

    def solve(self, block: Array) -> Array:
        return np.ascontiguousarray(self._lu.solve((block * self._scales).T).T) * self._scales

    def inertia(self) -> int | None:
        """If all pivots were on the diagonal, then ``U = D L^T``, and Sylvester's law applies."""
        if self.real and self._symmetric and np.array_equal(self._lu.perm_r, self._lu.perm_c):
            return int(np.count_nonzero(self._lu.U.diagonal() < 0))
        return None

    def price(self) -> Price:
        return Price(_PRICE, self._lu.nnz)

    def forecast(self, weights: Array) -> Forecast | None:
        return None

    def destroy(self) -> None:
        self._lu = None


def _equilibration(matrix: csr_array) -> Array:
    """Powers of two ``d`` for which each row of ``diag(d) A diag(d)`` has its largest entry near 1.

    SuperLU compares pivots across rows, which may be in different units. The iteration is that of
    D. Ruiz, A scaling algorithm to equilibrate both rows and columns norms in matrices (2001). Each
    pass halves the logarithm of the imbalance.
    """
    sizes, scales = np.abs(matrix.data), np.ones(matrix.shape[0])
    for _ in range(_SCALING_PASSES):
        largest = scales * np.maximum.reduceat(sizes * scales[matrix.indices], matrix.indptr[:-1])
        exponents = np.frexp(np.where(np.isfinite(largest), largest, 1))[1] // 2
        if np.abs(exponents).max() <= 1:
            break
        scales = np.ldexp(scales, -exponents)
    return scales
