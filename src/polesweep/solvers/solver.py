"""Solving with a weighted sum of matrices, whichever solver factors it."""

import numpy as np
from scipy.sparse import csr_array

from polesweep.errors import SampleFailure
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import from_each, numbered, total
from polesweep.solvers.choice import factors_for
from polesweep.solvers.operator import Operator
from polesweep.solvers.protocol import Factors, Forecast, Price
from polesweep.support.arrays import Array, ratio
from polesweep.support.clock import Clock

# Backward errors: a solution is refined above the first, and refused above the second.
_ACCURATE, _WRONG = 4e-16, 1e-7
_REFINEMENTS = 8  # at most, and only while they help
_EXACT_REFINEMENTS = 3  # each gains at least four digits, unless the operator is all but singular


class Solver:
    """Factors ``sum_i weights_i terms_i``, and solves with it. Every method is collective.

    Real weights of real terms get real factors. Right-hand sides may be complex with either kind.
    """

    def __init__(
        self, terms: list[Matrix], clock: Clock, fixed: Array | None = None, preset: str = "direct"
    ) -> None:
        """The ``fixed`` own rows are empty but for the first term's diagonal."""
        self._terms, self._clock, self._comm, self._preset = terms, clock, terms[0].comm, preset
        self._fixed = np.zeros(0, dtype=int) if fixed is None else fixed
        self.factorizations = self.back_substitutions = 0
        self.stopped_short = False  # whether an iterative solver has run out of iterations
        self.used: list[str] = []  # the kinds of factors that were made, in words
        with clock.phase("factorization"):
            self.symmetric = all(term.symmetric for term in terms)
        self._real_operator: bool | None = None  # it is None while there are no factors
        self._factors: Factors
        self._factored: tuple[complex, ...] = ()  # the weights of the factors in hand

    def _prepare(self, weights: Array) -> Array:
        """Makes a solver for this kind of operator. Returns the weights as that takes them."""
        self._weights, self._factored = weights, ()
        real = all(term.real for term in self._terms) and not np.imag(weights).any()
        if (real := all(from_each(self._comm, real))) != self._real_operator:
            self.destroy()
            self._factors, self._real_operator = (
                factors_for(self._operator(), real, self._preset),
                real,
            )
        # Where the first weight vanishes, the fixed rows get a diagonal of 1.
        weights = np.append(weights, weights[0] == 0)
        return weights.real.astype(float) if self._factors.real else weights.astype(complex)

    def _operator(self) -> Operator:
        rows = [term.rows() for term in self._terms]
        columns = numbered(self._comm, rows[0].shape[0])[self._fixed]
        places = [part.astype(rows[0].indices.dtype) for part in (self._fixed, columns)]
        pins = csr_array((np.ones(len(columns)), tuple(places)), rows[0].shape)
        return Operator(self._comm, [*rows, pins], self.symmetric)

    @property
    def real(self) -> bool:
        """Whether the factors in hand are."""
        return self._factors.real

    @property
    def description(self) -> str:
        """The solver in hand and its scalars."""
        return f"{self._factors.name}, {'real' if self.real else 'complex'} factors"

    @property
    def width(self) -> int:
        """How many complex right-hand sides a solve takes in less than twice the time of one."""
        return self._factors.width

    def is_exact(self, weights: Array) -> bool:
        """Whether the solver for such weights is a direct one, with no compression."""
        with self._clock.phase("factorization"):
            self._prepare(weights)
        return self._factors.exact

    def forecast(self, weights: Array) -> Forecast | None:
        """What `factor` would need, if the solver can tell."""
        weights = self._prepare(weights)
        return self._factors.forecast(weights)

    def factor(self, weights: Array) -> None:
        with self._clock.phase("factorization"):
            weights = self._prepare(weights)
            self.factorizations += 1
            if self.description not in self.used:
                self.used.append(self.description)
            self._factors.factor(weights)
            self._factored = tuple(self._weights)

    def has_factors_of(self, weights: Array) -> bool:
        return self._factored == tuple(weights)

    def inertia(self) -> int | None:
        """How many eigenvalues of the factored matrix are negative, the fixed rows aside.

        It is None unless the factors are real, symmetric and free of approximation.
        """
        if (count := self._factors.inertia()) is None:
            return None
        pins = np.real(self._weights[0]) * self._terms[0].diagonal()[self._fixed]
        return count - sum(from_each(self._comm, int(np.count_nonzero(pins < 0))))

    def price(self) -> Price:
        return self._factors.price()

    def substitute(self, block: Array) -> Array:
        """Solve for each row of ``block``, as accurately as the solver happens to.

        Real rows are for a real operator only. They should be alike in size, since complex factors
        take them in pairs.
        """
        if np.isrealobj(block) and not self._factors.real:
            pairs = np.pad(block, [(0, len(block) % 2), (0, 0)])
            found = self.substitute(pairs[::2] + 1j * pairs[1::2])
            return np.stack([found.real, found.imag], axis=1).reshape(pairs.shape)[: len(block)]
        with self._clock.phase("back_substitution"):
            if np.iscomplexobj(block) and self._factors.real:
                solutions = self._by_parts(block)
            else:
                solutions = self._factors.solve(np.ascontiguousarray(block))
        # Two real vectors with real factors cost what one complex vector does.
        self.back_substitutions += len(block) if np.iscomplexobj(block) else -(-len(block) // 2)
        self.stopped_short |= self._factors.stopped_short
        if not all(from_each(self._comm, np.isfinite(solutions).all())):
            raise SampleFailure(
                "a solve gave NaN or infinity: the operator is singular or overflows. "
                "Check the boundary conditions and the units"
            )
        return solutions

    def _by_parts(self, block: Array) -> Array:
        """Complex right-hand sides with real factors."""
        if not any(from_each(self._comm, block.imag.any())):
            return self._factors.solve(np.ascontiguousarray(block.real)).astype(complex)
        parts = self._factors.solve(np.concatenate([block.real, block.imag]))
        solutions = parts[: len(block)].astype(complex)
        solutions.imag = parts[len(block) :]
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
            raise SampleFailure(
                f"the linear solver leaves a backward error of {error:.0e}; tighten "
                "its tolerance, or leave the default solver"
            )
        return solutions

    def solve_exactly(self, block: Array) -> Array:
        """As `solve`, less the errors of the factors, which a resonance magnifies."""
        solutions = self.solve(block)
        for _ in range(_EXACT_REFINEMENTS):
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
        """Frees the factors. It may be called again."""
        if self._real_operator is not None:
            self._factors.destroy()
            self._real_operator, self._factored = None, ()
