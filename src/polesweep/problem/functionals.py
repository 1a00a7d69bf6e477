"""The outputs of a problem: linear, quadratic, or derived from the basis. All is collective."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import Comm, total
from polesweep.problem import kinds, operands
from polesweep.problem.layout import Layout
from polesweep.support.arrays import Array, numbers


class Powers(dict[int, Any]):
    """A quadratic output as a sum: the bilinear operand that each power of ``mu`` multiplies."""


@dataclass(frozen=True)
class Derived:
    """An output that is a formula in many functionals, which are applied to the finished basis."""

    kind: str  # the formula's name in ``surrogate.formulas``
    rows: Any  # this rank's columns of a few functionals, which tell the output from any other
    # Collective. The formula's fields, the same on every rank. Its arguments are the own rows of
    # each basis vector, and a function that gives the coordinates (points, loads, size) of the
    # solution at any frequencies, with frequencies that resolve every peak of the band.
    fields: Callable[[Array, Callable[[Array], Array], Array], dict[str, Array]]


@dataclass(frozen=True)
class Functionals:
    names: tuple[str, ...]  # of all outputs, in the user's order
    rows: sparse.csr_array  # this rank's columns of the matrix that gives the linear ones
    quadratic: dict[str, dict[int, Matrix]] = field(default_factory=dict)  # as in `Powers`
    derived: dict[str, Derived] = field(default_factory=dict)

    @property
    def nonlinear(self) -> list[str]:
        """The names of those that have no row."""
        return [name for name in self.names if name in self.quadratic or name in self.derived]

    @property
    def is_linear(self) -> Array:
        nonlinear = set(self.nonlinear)
        return np.array([name not in nonlinear for name in self.names], dtype=bool)

    def linear_map(self, comm: Comm, basis: Array) -> Array:
        """The linear outputs of each basis vector."""
        return np.ascontiguousarray(applied(comm, self.rows, basis).T)

    def spread(self, values: Array) -> Array:
        """From a last axis for the linear outputs to one for all, with zeros for the others."""
        spread = np.zeros((*values.shape[:-1], len(self.names)), dtype=values.dtype)
        spread[..., self.is_linear] = values
        return spread

    def projected(self, basis: Array) -> dict[str, dict[int, Array]]:
        """``W^H Q W`` for each matrix ``Q`` of each quadratic output."""
        return {
            name: {power: matrix.pairings(basis, basis) for power, matrix in terms.items()}
            for name, terms in self.quadratic.items()
        }


def applied(comm: Comm, rows: sparse.csr_array, basis: Array) -> Array:
    """Each of a few sparse functionals on each basis vector: (functionals, size)."""
    touched = np.unique(rows.indices)
    return total(comm, np.array(rows[:, touched] @ basis[:, touched].T, dtype=complex, order="C"))


def named(layout: Layout, outputs: Any) -> dict[str, Any]:
    """Outputs that are given one by one, under their names."""
    if isinstance(outputs, dict):
        if not all(isinstance(name, str) and name.strip() for name in outputs):
            raise InputError(f"each output needs a name that is text, not {list(outputs)!r}")
        return outputs
    if kinds.is_petsc(outputs, "Mat"):
        outputs = [_row(outputs, row) for row in range(outputs.getSize()[0])]
    is_empty = outputs is None or (isinstance(outputs, list | tuple) and not outputs)
    several = [] if is_empty else outputs if operands.listed(layout, outputs) else [outputs]
    return {f"output{number}": each for number, each in enumerate(several, 1)}


def is_table(outputs: Any) -> bool:
    """Whether they are given as one matrix, with a row for each."""
    return sparse.issparse(outputs) or isinstance(outputs, np.ndarray)


def functionals_of(layout: Layout, outputs: Any) -> Functionals:
    if is_table(outputs):
        whole = kinds.as_sparse(outputs if outputs.ndim > 1 else outputs.reshape(1, -1), "outputs")
        operands.require_shape(layout, "outputs", whole.shape, (whole.shape[0], layout.size))
        operands.require_same_everywhere(layout, "outputs", numbers(whole.data, "outputs"))
        names = tuple(f"output{row + 1}" for row in range(whole.shape[0]))
        return Functionals(names, whole[:, layout.own])
    given, rows, quadratic = named(layout, outputs), [sparse.csr_array((0, layout.count))], {}
    derived = {name: each for name, each in given.items() if isinstance(each, Derived)}
    for name, operand in given.items():
        label = f"output {name!r}"
        if name in derived:
            continue
        if kinds.is_form(operand) and getattr(operand, "arguments", lambda: None)() == ():
            raise InputError(
                f"{label} is a number; write the test function in the place of the solution, or "
                "for a quadratic output the trial and the test function, as in inner(u, v) * dx"
            )
        if isinstance(operand, Powers) or kinds.is_square(operand):
            terms = operand if isinstance(operand, Powers) else {0: operand}
            quadratic[name] = {
                power: Matrix(layout.comm, operands.plain_rows(layout, term, label))
                for power, term in terms.items()
            }
        else:
            rows.append(sparse.csr_array(operands.vector(layout, operand, label)[None]))
    return Functionals(tuple(given), sparse.vstack(rows, "csr"), quadratic, derived)


def _row(outputs: Any, index: int) -> Any:
    row, unit = outputs.createVecs()
    first, last = unit.getOwnershipRange()
    unit.array[:] = np.arange(first, last) == index
    outputs.multTranspose(unit, row)
    return row
