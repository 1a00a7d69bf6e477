"""The assembled terms of a problem, spread over the ranks. Every method is collective."""

from copy import copy
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from polesweep.errors import InputError
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import from_each, together, total
from polesweep.parallel.stack import petsc
from polesweep.problem import coefficients, kinds, lifting, operands
from polesweep.problem.coefficients import Power, Theta
from polesweep.problem.combinations import Combination
from polesweep.problem.functionals import Functionals
from polesweep.problem.generators import generators
from polesweep.problem.layout import Layout
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels

Terms = list[tuple[Theta, Any]]
# For each function of frequency, the Dirichlet values: one row, or one for each load case.
Motions = list[tuple[Theta, Array]]


class System:
    band: tuple[float, float] | None = None  # the only one in which its terms are right
    split_error: float | None = None  # of terms that were split from samples, relative to an entry
    split_excess = 0.0, 0.0  # those of the operator and of the load, as `Split.excess` has them
    rescaled = False  # whether its energy is not the user's, but comes from the operator

    def __init__(
        self,
        layout: Layout,
        operators: Terms,
        loads: Terms,
        energy: Any,
        outputs: Functionals,
        motions: Motions,
        labels: Labels,
    ) -> None:
        self.layout, self.comm, self.outputs, self.labels = layout, layout.comm, outputs, labels
        named = [
            (f"operator {index}", theta, operand)
            for index, (theta, operand) in enumerate(operators)
            if not kinds.is_absent(operand)
        ]
        self.forms = _forms(named)
        self.absorbing = np.zeros(layout.count, dtype=bool)  # the own rows of an absorbing layer
        if petsc() is not None:
            petsc().garbage_cleanup(self.comm)  # frees the matrices of problems that are gone

        terms = self._forces(loads or [(Power(0), None)])
        values = [
            (theta, np.broadcast_to(rows, terms[0][1].shape))
            for theta, rows in motions
            if any(from_each(self.comm, rows.any()))
        ]
        self.driven, pins = bool(values), np.ones(len(layout.fixed))
        self.loaded = self.driven or any(load is not None for _, load in loads)
        if self.driven:
            lifted, pins = lifting.lift(layout, named, values)
            terms += lifted
        # The diagonal of the Dirichlet rows must not vanish with the first coefficient.
        if not named or (self.driven and named[0][1] != Power(0)):
            named.insert(0, ("the boundary conditions", Power(0), None))
        self._assemble(named, pins, energy)
        terms += lifting.held(
            layout, pins, list(zip(self.thetas, self.mixing[:, 0], strict=True)), values
        )
        self.load_thetas, self.loads = self.merged_loads(terms)  # (terms, cases, rows)
        self.complex_loads = any(from_each(self.comm, bool(self.loads.imag.any())))

    def _assemble(self, named: list[tuple[str, Theta, Any]], pins: Array, energy: Any) -> None:
        """The diagonal of the Dirichlet rows goes in the first of `operators` alone."""
        # Stiffness and mass go first, since damping is often made of them, and not they of it.
        named = [named[0], *named[:0:-1]]
        self.thetas = [theta for _, theta, _ in named]
        layout, (label, _, operand) = self.layout, named[0]
        shared = energy is not None and energy is operand and not self.driven
        (factor, leading), *others = operands.parts_of(layout, operand, label)
        pinned = leading + layout.diagonal(pins / (abs(factor.real) or 1)) if len(pins) else leading
        name, self.scales = "the energy matrix", np.ones(layout.count)
        if energy is not None:
            rows = pinned if shared else self._norm_rows(energy, name)
            diagonal = np.abs(rows.diagonal(layout.own.start))
            self.scales = np.ldexp(1.0, -np.frexp(np.where(diagonal, diagonal, 1))[1] // 2)
        rest = (
            [
                (share, pinned if part is leading else part)
                for share, part in operands.parts_of(layout, each, label)
            ]
            for label, _, each in named[1:]
        )
        self.operators, self.mixing, self.merged = generators(
            self.comm, chain([[(factor, pinned), *others]], rest), self.scales, layout.fixed
        )
        if not self.operators:
            raise InputError("every operator is zero; check the coefficients and the regions")
        self.energy: Matrix | None = None
        if shared and np.array_equal(self.mixing[0], np.eye(len(self.operators))[0]):
            self.energy = checked_norm(self.operators[0], name)
        elif energy is not None:
            self.energy = checked_norm(Matrix(self.comm, rows, self.scales), name)

    def _forces(self, loads: Terms) -> list[tuple[Theta, Array]]:
        cases = [operands.load_cases(self.layout, load, "the load") for _, load in loads]
        if len({len(rows) for rows, _ in cases}) != 1:
            raise InputError("every term of the load needs the same number of load cases")
        self.several_loads = any(several for _, several in cases)
        terms, constraints = [], self.layout.constraints
        for (theta, _), (rows, _) in zip(loads, cases, strict=True):
            terms.append((theta, rows if constraints is None else constraints.loads(rows)))
            terms[-1][1][:, self.layout.fixed] = 0
        return terms

    def merged_loads(self, terms: list[tuple[Theta, Array]]) -> tuple[list[Theta], Array]:
        """One term for each distinct function, and none that is zero."""
        thetas: list[Theta] = []
        sums: list[Array] = []
        for theta, rows in terms:
            if theta in thetas:
                sums[thetas.index(theta)] += rows
            else:
                thetas.append(theta)
                sums.append(rows.astype(complex))
        if not self.loaded:
            return thetas, np.array(sums)
        counts = total(self.comm, np.count_nonzero(sums, axis=2))
        if not (loaded := counts.any(axis=0)).all():
            names = self.labels.loads or range(1, len(loaded) + 1)
            which = f"load case {names[loaded.argmin()]}" if self.several_loads else "the load"
            raise InputError(
                f"{which} is zero everywhere, so its response is too. Check its value, "
                "and that it acts on part of the mesh that is not held fixed"
            )
        live = np.flatnonzero(counts.any(axis=1))
        return [thetas[index] for index in live], np.array([sums[index] for index in live])

    def _norm_rows(self, operand: Any, name: str) -> csr_array:
        if self.driven:
            return lifting.norm(self.layout, operand, name)
        return operands.rows_of(self.layout, operand, name, np.ones(len(self.layout.fixed)))

    def norm(self, operand: Any, name: str) -> Matrix:
        """The matrix of an inner product on the unknowns."""
        return checked_norm(Matrix(self.comm, self._norm_rows(operand, name), self.scales), name)

    def tolerating(self, factor: float) -> "System":
        """A copy whose products may magnify rounding errors by this factor."""
        other, same = copy(self), {id(term): term.tolerating(factor) for term in self.operators}
        other.operators = list(same.values())
        other.energy = self.energy and (same.get(id(self.energy)) or self.energy.tolerating(factor))
        return other

    def _values(self, thetas: list[Theta], mu: complex) -> Array:
        with together(self.comm):
            return coefficients.evaluate(thetas, np.array([mu]))[0]

    def weights(self, mu: complex) -> Array:
        """The coefficient of each of `operators`."""
        return self._values(self.thetas, mu) @ self.mixing

    def load(self, mu: complex) -> Array:
        """One row for each load case."""
        return np.tensordot(self._values(self.load_thetas, mu), self.loads, 1)

    def apply(self, weights: Array, block: Array) -> Array:
        """``sum_i weights_i F_i`` on each row of ``block``."""
        images = np.zeros(block.shape, dtype=complex)
        for weight, operator in zip(weights, self.operators, strict=True):
            if weight:
                images += weight * operator(block)
        return images

    def row_weights(self, mu: complex) -> Array:
        """One over each row's size: it gives every row of a residual the same units."""
        values = self._values(self.thetas, mu)
        weights = np.abs(values @ self.mixing)
        # Terms that are multiples of one matrix cancel at their resonance, and still have a size.
        weights = np.where(weights > 0, weights, np.abs(values) @ np.abs(self.mixing))
        sizes = weights @ [operator.sizes for operator in self.operators]
        return 1 / np.where(sizes > 0, sizes, np.inf)


def _forms(named: list[tuple[str, Theta, Any]]) -> list[tuple[Theta, complex, Any]] | None:
    """The operator as a sum of multiples of UFL forms, if it is one."""
    found = []
    for _, theta, operand in named:
        if isinstance(operand, Combination):
            found += [(theta, factor, shared.form) for factor, shared in operand.parts]
        else:
            found.append((theta, 1, operand))
    return found if all(hasattr(form, "integrals_by_type") for *_, form in found) else None


def checked_norm(matrix: Matrix, name: str) -> Matrix:
    if not matrix.hermitian:
        raise InputError(
            f"{name} is not Hermitian, so it defines no norm. Leave the damping out "
            "of it, and fill in a matrix that is stored as one triangle"
        )
    if any(from_each(matrix.comm, (matrix.diagonal().real < 0).any())):
        raise InputError(
            f"{name} is not positive definite: its diagonal has a negative entry. "
            "Use the stiffness, or the stiffness plus omega^2 M"
        )
    return matrix
