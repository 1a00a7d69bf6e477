"""The snapshot engine of a function from frequency to vector. It needs neither MPI nor PETSc."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.engine.basis import Basis, Product
from polesweep.engine.ledger import Ledger, Sample, sample
from polesweep.errors import InputError, SampleFailure
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import Comm, alone, together, world
from polesweep.parallel.rows import Names
from polesweep.parallel.stack import lasting
from polesweep.problem import kinds, operands
from polesweep.problem.coefficients import plain
from polesweep.problem.functionals import Functionals, functionals_of
from polesweep.problem.layout import Layout, forms_in
from polesweep.problem.system import checked_norm
from polesweep.problem.watch import Watch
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


def _functions(result: Any) -> list[Any]:
    """The DOLFINx function that it is, or those of its blocks."""
    parts = list(result) if isinstance(result, list | tuple) else [result]
    return parts if all(kinds.is_dolfinx(part, "Function") for part in parts) else []


def with_its_ranks(solve: Callable[..., Any], first: complex) -> tuple[Callable[..., Any], Comm]:
    """The function, and the ranks of its result if that is a DOLFINx or PETSc object.

    Under MPI that takes a solve, which serves the ``first`` sample too.
    """
    if world() is None:
        return solve, None
    try:
        ahead = {plain(first): (result := solve(plain(first)))}
    except np.linalg.LinAlgError:
        return solve, None
    comm = result.comm.tompi4py() if kinds.is_petsc(result, "Vec") else None
    for part in _functions(result):
        comm = part.function_space.mesh.comm

    def again(mu: complex) -> Any:
        found = ahead.pop(mu) if mu in ahead else solve(mu)
        ahead.clear()  # the function may return the same object each time
        return found

    return again, None if alone(comm) else lasting(comm)


class BlackBoxEngine:
    """Its methods are collective if it has a communicator."""

    basis: Basis  # these are known after the first solve
    layout: Layout
    outputs: Functionals
    bases = 1
    shape: tuple[int, ...] | None = None

    def __init__(
        self,
        solve: Callable[..., Any],
        energy: Any,
        comm: Comm,
        clock: Clock,
        ledger: Ledger,
        outputs: Any = None,
    ) -> None:
        self._solve, self._energy, self._outputs, self._comm = solve, energy, outputs, comm
        if list(forms_in(outputs)):
            self._solve = Watch(outputs).around(comm, solve, "the function", "the outputs")
        self.clock, self.ledger, self.calls = clock, ledger, 0

    @property
    def names(self) -> Names:
        return self.layout.names

    def solved(self, mu: complex) -> Array:
        """This rank's rows of a fresh solution, of shape (1, cases, rows)."""
        self.calls += 1
        with self.clock.phase("solve"):
            try:
                result = self._solve(plain(mu))
            except np.linalg.LinAlgError as error:
                raise SampleFailure(f"at {plain(mu):.9g}, the function failed: {error}") from error
        spaces = [part.function_space for part in _functions(result)]
        parts: list[Any] = [operands.distributed(part) for part in _functions(result) or [result]]
        own = np.asarray(result if parts[0] is None else np.concatenate(parts))
        with together(self._comm):
            block = self._rows(own, mu)
        if "layout" not in vars(self):
            self._begin(spaces, block.shape[1])
        with together(self._comm):
            if not np.isfinite(block).all():
                raise SampleFailure(
                    f"at {plain(mu):.9g}, the function returns NaN or infinity; mend it, "
                    "or choose a band on which it is finite"
                )
        return np.array(block[None], dtype=complex)

    def _begin(self, spaces: list[Any], rows: int) -> None:
        layout = Layout.of_rows(self._comm, rows)
        if spaces:
            from polesweep.problem.fenics.blocks import Spaces

            layout = Layout.of_spaces(Spaces(tuple(spaces)))
        energy, product = self._energy, None
        if energy is not None and (spaces or not alone(self._comm)):
            name = "the energy matrix"
            matrix = Matrix(self._comm, operands.plain_rows(layout, energy, name))
            product = checked_norm(matrix, name).accurate
        self.basis = Basis(self._comm, rows, product or energy_product(energy, rows))
        self.layout, self.outputs = layout, functionals_of(layout, self._outputs)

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
        self.shape = result.shape if self.shape is None else self.shape
        if result.shape != self.shape:
            raise InputError(
                f"the function returns the shape {result.shape} at {plain(mu):g} and "
                f"{self.shape} elsewhere; it must keep to one"
            )
        return np.atleast_2d(result.T)
