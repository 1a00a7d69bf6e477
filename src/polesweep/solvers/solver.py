"""Factoring and solving a weighted sum of matrices with PETSc. Every method is collective."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from polesweep.parallel.stack import PETSc

import numpy as np
from scipy.sparse import csr_array, eye_array

from polesweep.errors import InputError, SolveError
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import from_each, total
from polesweep.solvers.presets import BUDGET, PRESETS, first_try
from polesweep.support.arrays import Array, ratio
from polesweep.support.clock import Clock

# Backward errors: a solution is refined above the first, and refused above the second.
_ACCURATE, _WRONG = 4e-16, 1e-7
# MUMPS's codes for a workspace that it estimated too small; its ICNTL(14) enlarges that.
_SHORT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)
_REFINEMENTS = 8  # at most, and only while they help


class Solver:
    """One matrix whose pattern never changes, so that the solver analyses it only once.

    The default is MUMPS, with LDL^T if every term is symmetric and LU otherwise. PETSc's options
    database overrides it.
    """

    def __init__(
        self, terms: list[Matrix], clock: Clock, fixed: Array | None = None, preset: str = "direct"
    ) -> None:
        """The ``fixed`` own rows are empty but for the first term's diagonal."""
        self._terms, self._clock, self._comm = terms, clock, terms[0].comm
        self.factorizations = self.back_substitutions = 0
        self.stopped_short = False  # whether an iterative solver has run out of iterations
        with clock.phase("factorization"):
            self.symmetric = all(term.symmetric for term in terms)
            rows = [term.rows() for term in terms]
            first = sum(from_each(self._comm, rows[0].shape[0])[: self._comm.rank])
            self._fixed = first + np.array([] if fixed is None else fixed, dtype=PETSc.IntType)
            pattern = sum(map(abs, rows), eye_array(*rows[0].shape, k=first, format="csr"))
            sizes = [pattern.shape, pattern.shape]
            if self.symmetric and _is_default():  # MUMPS reads one triangle, and in its place
                upper = _csr(_upper(pattern, first))[:2]
                self._matrix = PETSc.Mat().createSBAIJ(sizes, 1, csr=upper, comm=self._comm)
                self._matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
            else:
                self._matrix = PETSc.Mat().createAIJ(sizes, csr=_csr(pattern)[:2], comm=self._comm)
        self._weights = np.ones(len(terms))
        self._workspace: int | None = None
        self._preset, self._trial = PRESETS[preset], first_try(pattern.shape[1], self._comm.size)
        if any(name in PETSc.Options() for name in self._trial):
            self._trial = {}
        self._ksp = self._new_ksp()

    def _new_ksp(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._comm)
        ksp.setOperators(self._matrix)
        direct = PETSc.Options().getString("pc_type", "lu") in ("lu", "cholesky")
        ksp.setType("preonly" if direct else "gmres")
        ksp.setTolerances(rtol=1e-12, atol=0.0)
        ksp.pc.setType("cholesky" if self.symmetric else "lu")
        ksp.pc.setFactorSolverType("mumps" if PETSc.Sys.hasExternalPackage("mumps") else "petsc")
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            raise InputError(f"PETSc refuses its options: {_reason(error)}") from error
        if ksp.pc.getType() == "cholesky" and not self.symmetric:
            raise InputError(
                "-pc_type cholesky needs a symmetric operator, and this is not one; use -pc_type lu"
            )
        return ksp

    def _uses_mumps(self) -> bool:
        pc = self._ksp.pc
        return pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps"

    def _mumps(self) -> PETSc.Mat | None:
        return self._ksp.pc.getFactorMatrix() if self._uses_mumps() else None

    @property
    def width(self) -> int:
        """How many right-hand sides a solve takes in less than twice the time of one."""
        return 4 if self._ksp.getType() == "preonly" and self._uses_mumps() else 1

    def _fill(self, weights: Array) -> None:
        self._matrix.zeroEntries()
        for weight, term in zip(weights, self._terms, strict=True):
            starts, columns, values = _csr(term.rows())
            self._matrix.setValuesCSR(starts, columns, complex(weight) * values, addv=True)
        for row in self._fixed if weights[0] == 0 else ():
            self._matrix.setValue(row, row, 1, addv=True)
        self._matrix.assemble()
        self._weights = weights

    def forecast(self, weights: Array) -> tuple[float, float, float] | None:
        """From MUMPS's analysis: the bytes on the busiest rank and on all, and the operations.

        PETSc cannot stop after the analysis, so MUMPS is allowed one megabyte, and gives up.
        """
        self._fill(weights)
        with _options({BUDGET: 1}):
            self._set_up()
        if (factors := self._mumps()) is None:
            return None
        busiest, every = factors.getMumpsInfog(16), factors.getMumpsInfog(17)
        if busiest > self._trial.get(BUDGET, np.inf):
            self._trial = {}
            self._restart()
            return self.forecast(weights)
        return 1e6 * busiest, 1e6 * every, factors.getMumpsRinfog(1)

    def factor(self, weights: Array) -> None:
        """Factor ``sum_i weights_i F_i``."""
        with self._clock.phase("factorization"):
            self._fill(weights)
            self.factorizations += 1
            for _ in range(7):
                if self._set_up():
                    return
                factors = self._mumps()
                code = factors.getMumpsInfog(1) if factors else 0
                over = BUDGET in self._trial and code in (-19, *_SHORT_OF_WORKSPACE)
                if over:
                    self._trial = {}
                elif factors and code in _SHORT_OF_WORKSPACE:
                    self._workspace = 3 * factors.getMumpsIcntl(14) + 50
                self._restart()
                if not (over or code in _SHORT_OF_WORKSPACE):
                    break
        if code in (-13, -19, *_SHORT_OF_WORKSPACE):
            raise SolveError(
                "the factorization ran out of memory; use more nodes or fewer unknowns"
            )
        detail = f" (MUMPS error {code})" if code else ""
        raise SolveError(
            f"the factorization failed{detail}: the operator is singular. Check the "
            "boundary conditions, and that no sample lies on an undamped resonance"
        )

    def _restart(self) -> None:
        """Once MUMPS has failed, PETSc never asks it to factor again."""
        self._ksp.destroy()
        self._ksp = self._new_ksp()

    def _set_up(self) -> bool:
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, self.symmetric)
        self._ksp.setOperators(self._matrix)  # or PETSc keeps the old factors
        ours = self._trial | self._preset
        ours = {name: value for name, value in ours.items() if name not in PETSc.Options()}
        ours |= {"mat_mumps_icntl_14": self._workspace} if self._workspace else {}
        try:
            with _options(ours):
                self._ksp.setUp()
        except PETSc.Error as error:
            raise SolveError(f"PETSc could not set up the solver: {_reason(error)}") from error
        return not any(from_each(self._comm, self._ksp.pc.getFailedReason()))

    def entries(self) -> float:
        """Of MUMPS's factors, before any compression."""
        count = factors.getMumpsInfog(29) if (factors := self._mumps()) else 0
        return count if count >= 0 else -1e6 * count  # MUMPS counts in millions if need be

    def price(self) -> float:
        """A factorization's cost in back-substitutions, from counts of operations."""
        factors = self._mumps()
        if factors is None:
            return 1.0 if self._ksp.getType() != "preonly" else 20.0
        # A factorization does about 15 operations in the time that a solve reads one entry, and
        # spends 8 solves' time on moving entries about.
        return 8 + factors.getMumpsRinfog(3) / max(self.entries(), 1) / 15

    def _iterate(self, block: Array, solutions: Array) -> None:
        for load, solution in zip(block, solutions, strict=True):
            vectors = [
                PETSc.Vec().createWithArray(part, self._matrix.sizes[0], comm=self._comm)
                for part in (load, solution)
            ]
            self._ksp.solve(*vectors)
            for vector in vectors:
                vector.destroy()
            reason, reasons = self._ksp.getConvergedReason(), PETSc.KSP.ConvergedReason
            self.stopped_short |= reason == reasons.DIVERGED_MAX_IT
            if reason < 0 and reason != reasons.DIVERGED_MAX_IT:
                name = next((n for n, code in vars(reasons).items() if code == reason), reason)
                raise SolveError(
                    f"the linear solver failed with {name}; choose a stronger one, or leave the "
                    "default"
                )

    def _at_once(self, block: Array, solutions: Array) -> None:
        """One pass over the factors serves all: eight rows take less than twice as long as one."""
        sizes = self._matrix.sizes[0], (None, len(block))
        dense = [
            PETSc.Mat().createDense(sizes, array=part.T, comm=self._comm)
            for part in (block, solutions)
        ]
        self._ksp.pc.getFactorMatrix().matSolve(*dense)
        for matrix in dense:
            matrix.destroy()

    def substitute(self, block: Array) -> Array:
        """Solve for each row of ``block``, as accurately as the solver happens to.

        Real rows are for real factors only, and go two to a solve. They should be alike in size.
        """
        if np.isrealobj(block):
            pairs = np.pad(block, [(0, len(block) % 2), (0, 0)])
            found = self.substitute(pairs[::2] + 1j * pairs[1::2])
            return np.stack([found.real, found.imag], axis=1).reshape(pairs.shape)[: len(block)]
        block, solutions = np.ascontiguousarray(block), np.zeros(block.shape, dtype=complex)
        direct = len(block) > 1 and self.width > 1
        with self._clock.phase("back_substitution"):
            try:
                (self._at_once if direct else self._iterate)(block, solutions)
            except PETSc.Error as error:
                raise SolveError(f"the linear solver failed: {_reason(error)}") from error
        self.back_substitutions += len(block)
        if not all(from_each(self._comm, np.isfinite(solutions).all())):
            raise SolveError(
                "a solve gave NaN or infinity: the operator is singular or overflows. "
                "Check the boundary conditions and the units"
            )
        return solutions

    def solve(self, block: Array) -> Array:
        """Solve for each row of ``block``, with the residual checked and refined."""
        solutions, best = self.substitute(block + 0j), np.inf
        for step in range(_REFINEMENTS + 1):
            residuals = self._residuals(block, solutions)
            error = self._backward_error(residuals, solutions, block)
            if error <= _ACCURATE or error > best / 4 or step == _REFINEMENTS:
                break
            solutions, best = solutions + self.substitute(residuals), error
        if error > _WRONG:
            raise SolveError(
                f"the linear solver leaves a backward error of {error:.0e}; tighten "
                "its tolerance, or leave the default solver"
            )
        return solutions

    def solve_exactly(self, block: Array) -> Array:
        """As `solve`, less the errors of the factors, which a resonance magnifies."""
        solutions = self.solve(block)
        for _ in range(3):
            solutions += self.substitute(self._residuals(block, solutions, exact=True))
        return solutions

    def _residuals(self, block: Array, solutions: Array, exact: bool = False) -> Array:
        for weight, term in zip(self._weights, self._terms, strict=True):
            block = block - weight * (term.accurate if exact else term)(solutions)
        return block

    def _backward_error(self, residuals: Array, solutions: Array, loads: Array) -> float:
        scales = self._terms[0].scales
        sizes = np.abs(self._weights) @ [term.sizes for term in self._terms] / scales
        root = np.sqrt(np.where(sizes > 0, sizes, 1))
        parts = np.array([residuals / root, solutions * root, loads / root])
        with np.errstate(over="ignore"):
            norms = np.sqrt(total(self._comm, np.linalg.norm(parts, axis=-1) ** 2))
        return float(ratio(norms[0], norms[1] + norms[2]).max())

    def destroy(self) -> None:
        """It may be called again."""
        self._ksp.destroy()
        self._matrix.destroy()


def _is_default() -> bool:
    """Whether MUMPS is there, and the user has chosen nothing else."""
    chosen = any(name in PETSc.Options() for name in ("pc_type", "pc_factor_mat_solver_type"))
    return PETSc.Sys.hasExternalPackage("mumps") and not chosen


def _upper(pattern: csr_array, first: int) -> csr_array:
    """In place. ``first`` is the number of its first row."""
    own = np.arange(first, first + pattern.shape[0], dtype=pattern.indices.dtype)
    pattern.data[pattern.indices < np.repeat(own, np.diff(pattern.indptr))] = 0
    pattern.eliminate_zeros()
    return pattern


def _csr(rows: csr_array) -> tuple[Array, Array, Array]:
    starts, columns = (
        part.astype(PETSc.IntType, copy=False) for part in (rows.indptr, rows.indices)
    )
    return starts, columns, rows.data


def _reason(error: Exception) -> str:
    """PETSc's own words, from the end of its trace."""
    return str(error).strip().splitlines()[-1].split("] ", 1)[-1]


@contextmanager
def _options(values: Mapping[str, float]) -> Iterator[None]:
    """Override some of PETSc's options for a while."""
    options = PETSc.Options()
    before = {name: options.getString(name) if name in options else None for name in values}
    for name, value in values.items():
        options[name] = value
    try:
        yield
    finally:
        for name, old in before.items():
            if old is not None:
                options[name] = old
            else:
                del options[name]
