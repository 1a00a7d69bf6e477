"""The snapshot engine of a function from frequency to vector. It needs neither MPI nor PETSc."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.engine.basis import Basis, Product
from polesweep.engine.ledger import Ledger, Sample, sample
from polesweep.errors import InputError, SampleFailure
from polesweep.parallel.ranks import Comm, alone, numbered, together
from polesweep.parallel.rows import Names
from polesweep.problem.coefficients import plain
from polesweep.problem.fenics.naming import names_of
from polesweep.support.arrays import Array, numbers
from polesweep.support.clock import Clock


def energy_product(energy: Any, rows: int) -> Product | None:
    """The product with a SciPy or NumPy matrix, which is checked to be Hermitian."""
    if energy is None:
        return None
    matrix = energy if sparse.issparse(energy) else numbers(energy, "the energy matrix")
    if matrix.shape != (rows, rows):
        raise InputError(
            f"the energy matrix has the shape {matrix.shape}, but a snapshot has "
            f"{rows} entries; it must be {(rows, rows)}"
        )
    matrix = sparse.csr_array(matrix)
    numbers(matrix.data, "the energy matrix")
    if (abs(matrix - matrix.conj().T).sum(axis=1) > 1e-13 * abs(matrix).sum(axis=1)).any():
        raise InputError(
            "the energy matrix is not Hermitian, so it defines no norm. Leave the "
            "damping out of it, and fill in a matrix that is stored as one triangle"
        )
    return lambda block: (matrix @ block.T).T


class BlackBoxEngine:
    """Its methods are collective if it has a communicator."""

    basis: Basis  # these are known after the first solve
    names: Names
    bases = 1
    shape: tuple[int, ...] | None = None

    def __init__(
        self, solve: Callable[..., Any], energy: Any, comm: Comm, clock: Clock, ledger: Ledger
    ) -> None:
        if energy is not None and not alone(comm):
            raise InputError(
                "a distributed function takes no energy matrix; scale the vector that "
                "it returns, or build a Problem"
            )
        self._solve, self._energy, self._comm = solve, energy, comm
        self.clock, self.ledger, self.calls = clock, ledger, 0

    def solved(self, mu: complex) -> Array:
        """This rank's rows of a fresh solution, of shape (1, cases, rows)."""
        self.calls += 1
        with self.clock.phase("solve"):
            try:
                result = self._solve(plain(mu))
            except np.linalg.LinAlgError as error:
                raise SampleFailure(f"at {plain(mu):.9g}, the function failed: {error}") from error
        space = getattr(result, "function_space", None)
        if space is not None:
            result = result.x.array[: result.x.index_map.size_local * result.x.block_size]
        with together(self._comm):
            block = self._rows(np.asarray(getattr(result, "array_r", result)), mu)
        if "names" not in vars(self):
            rows = block.shape[1]
            self.names = Names(numbered(self._comm, rows)) if space is None else names_of(space)
        return np.array(block[None], dtype=complex)

    def series(self, wanted: Sample) -> Array:
        if wanted[1] > 1:
            raise InputError(
                "a repeated sample point needs derivatives, which a function does not "
                "give; make the points distinct, or pass derivatives to interpolate"
            )
        return self.ledger.series(wanted, lambda: self.solved(wanted[0]), lambda: self.names)

    def snapshots(self, mu: complex, count: int = 1, step: float = 1.0) -> Array:
        """The coordinates of the solution at ``mu``, of shape (1, cases, size)."""
        (block,) = self.series(sample(mu, count, step))
        with self.clock.phase("basis"):
            return self.basis.add(block)[None]

    def release(self) -> None:
        """The function keeps its own solver."""

    def _rows(self, result: Array, mu: complex) -> Array:
        if result.dtype.kind not in "biufc" or result.ndim > 2:
            raise InputError(
                "the function must return a vector of numbers, or a matrix with a "
                f"column for each load case, not {result.dtype} of shape {result.shape}"
            )
        if self.shape is None:
            self.shape = result.shape
            rows = len(np.atleast_1d(result))
            self.basis = Basis(self._comm, rows, energy_product(self._energy, rows))
        if result.shape != self.shape:
            raise InputError(
                f"the function returns the shape {result.shape} at {plain(mu):g} and "
                f"{self.shape} elsewhere; it must keep to one"
            )
        if not np.isfinite(result).all():
            raise SampleFailure(
                f"at {plain(mu):.9g}, the function returns NaN or infinity; mend it, "
                "or choose a band on which it is finite"
            )
        return np.atleast_2d(result.T)
