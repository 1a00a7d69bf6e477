"""Turning the matrices and vectors that users have into this rank's rows of them."""

from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, even_share, from_each, rank_of, together
from polesweep.parallel.rows import Names
from polesweep.parallel.stack import everyone, lasting, petsc
from polesweep.problem.combinations import Combination
from polesweep.problem.fenics.naming import names_of
from polesweep.problem.own_rows import OwnRows
from polesweep.support.arrays import Array, numbers


def is_form(operand: Any) -> bool:
    return type(operand).__module__.startswith("ufl")


def _is_petsc(operand: Any, kind: str) -> bool:
    return petsc() is not None and isinstance(operand, getattr(petsc(), kind))


def is_absent(operand: Any) -> bool:
    """None, or a form that UFL has cancelled, such as damping times zero."""
    if is_form(operand) and hasattr(operand, "integrals"):
        return all(type(part.integrand()).__name__ == "Zero" for part in operand.integrals())
    return operand is None


@dataclass(frozen=True)
class Layout:
    """How the unknowns are spread over the ranks, and the boundary conditions on them."""

    comm: Comm
    size: int
    own: slice
    space: Any = None
    bcs: tuple[Any, ...] = ()
    fixed: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # own rows under bcs

    @property
    def count(self) -> int:
        return self.own.stop - self.own.start

    @cached_property
    def names(self) -> Names:
        """Collective, the first time."""
        if self.space is None:
            return Names(np.arange(self.own.start, self.own.stop))
        return names_of(self.space)

    def diagonal(self, values: Array) -> sparse.csr_array:
        """The own rows of a matrix that has ``values`` on the diagonal of the fixed rows."""
        # Wider indices would spread to every matrix that this is added to.
        kind = np.int32 if self.size < 2**31 else np.int64
        places = self.fixed.astype(kind), (self.fixed + self.own.start).astype(kind)
        return sparse.csr_array((values, places), shape=(self.count, self.size))

    def function(self, rows: Array) -> Any:
        """Collective. The DOLFINx function that has these own rows."""
        if self.space is None:
            raise InputError(
                "the problem is made of matrices, so it has no function space; call the "
                "surrogate for the vector"
            )
        from polesweep.problem.fenics import forms

        return forms.function(self.space, rows)


def layout_of(operators: list[Any], comm: Comm, bcs: tuple[Any, ...]) -> Layout:
    """The layout of the first operator that is distributed; failing that, an even one."""
    operators = [
        each.parts[0][1].form if isinstance(each, Combination) else each for each in operators
    ]
    if bcs and not all(map(is_form, operators)):
        raise InputError(
            "bcs apply to UFL forms only; give every operator as a form, or apply the "
            "conditions to the matrices yourself"
        )
    for operator in operators:
        if is_form(operator):
            from polesweep.problem.fenics import forms

            space = forms.space_of(operator)
            size, own = forms.extent(space)
            fixed = forms.fixed_rows(space, bcs)
            return Layout(_one(space.mesh.comm, comm), size, own, space, bcs, fixed)
    for operator in operators:
        if _is_petsc(operator, "Mat"):
            own = slice(*operator.getOwnershipRange())
            return Layout(_one(operator.comm.tompi4py(), comm), operator.getSize()[0], own)
    comm = everyone() if comm is None else lasting(comm)
    if isinstance(operators[0], OwnRows):
        count, size = operators[0].rows.shape
        first = sum(from_each(comm, count)[: rank_of(comm)])
        return Layout(comm, size, slice(first, first + count))
    size = _as_sparse(operators[0], "the first operator").shape[0]
    if size == 0:
        raise InputError("the first operator is empty; a problem needs at least one unknown")
    return Layout(comm, size, even_share(comm, size))


def _one(theirs: Comm, given: Comm) -> Comm:
    if given is not None and lasting(given) != lasting(theirs):
        raise InputError("the operators live on other ranks than comm; leave comm out")
    return lasting(theirs)


def _as_sparse(operand: Any, name: str) -> sparse.csr_array:
    operand = operand if sparse.issparse(operand) else numbers(operand, name)
    if operand.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has the shape {operand.shape}")
    return sparse.csr_array(operand)


def _require(layout: Layout, name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape != wanted:
        raise InputError(
            f"{name} has the shape {shape}, but the problem has {layout.size} "
            f"unknowns; it must be {wanted}"
        )


def _require_spread(layout: Layout, name: str, operand: Any) -> None:
    if slice(*operand.getOwnershipRange()) != layout.own:
        raise InputError(
            f"{name} is spread over the ranks differently from the first operator; "
            "create them all with one communicator and the same local sizes"
        )


def _require_same_everywhere(layout: Layout, name: str, values: Array) -> None:
    """Ranks cut their rows from their own copy, so copies that differ would make a chimera."""
    sums = np.array(from_each(layout.comm, np.abs(values).sum()))
    if np.ptp(sums) > 1e-9 * sums.max():
        raise InputError(
            f"{name} differs from rank to rank. Give every rank the same array, or "
            "pass comm=MPI.COMM_SELF for a separate problem on each"
        )


def parts_of(layout: Layout, operand: Any, name: str) -> list[tuple[complex, sparse.csr_array]]:
    """Collective. As `rows_of`, in multiples of matrices that other operands may have too."""
    if not isinstance(operand, Combination):
        return [(1, rows_of(layout, operand, name))]
    constrained = any(from_each(layout.comm, len(layout.fixed) > 0))
    for _, shared in operand.parts:
        if constrained not in shared.rows:
            shared.rows[constrained] = rows_of(layout, shared.form, name)
    return [(factor, shared.rows[constrained]) for factor, shared in operand.parts]


def rows_of(layout: Layout, operand: Any, name: str, pins: Array | None = None) -> sparse.csr_array:
    """Collective. Rows under a Dirichlet condition are zero, but for ``pins`` on the diagonal."""
    if is_form(operand):
        from polesweep.problem.fenics import forms

        rows = forms.assemble_matrix(operand, layout.space, layout.fixed, name)
    elif isinstance(operand, Combination):
        rows = reduce(add, (factor * part for factor, part in parts_of(layout, operand, name)))
    elif isinstance(operand, OwnRows):
        rows = operand.rows
    elif operand is None:
        rows = sparse.csr_array((layout.count, layout.size), dtype=complex)
    elif _is_petsc(operand, "Mat"):
        with together(layout.comm):
            if not operand.assembled:
                raise InputError(f"{name} is not assembled; call its assemble() first")
            _require(layout, name, operand.getSize(), (layout.size, layout.size))
            _require_spread(layout, name, operand)
        readable = operand.getType() in ("seqaij", "mpiaij")
        plain = operand if readable else _converted(operand, name)
        starts, columns, values = plain.getValuesCSR()
        rows = sparse.csr_array((values, columns, starts), shape=(layout.count, layout.size))
        if plain is not operand:
            plain.destroy()
    else:
        with together(layout.comm):
            whole = _as_sparse(operand, name)
            _require(layout, name, whole.shape, (layout.size, layout.size))
            numbers(whole.data, name)
        _require_same_everywhere(layout, name, whole.data)
        rows = whole[layout.own].astype(complex)
        rows.sum_duplicates()
    with together(layout.comm):
        numbers(rows.data, name)
    if pins is not None and len(pins):
        rows = rows + layout.diagonal(pins)
    rows.eliminate_zeros()
    return rows


def _converted(operand: Any, name: str) -> Any:
    try:
        return operand.convert("aij", petsc().Mat())
    except petsc().Error as error:
        raise InputError(
            f"{name} is a PETSc matrix of type {operand.getType()}, whose entries "
            "cannot be read; assemble it as an AIJ matrix"
        ) from error


def vector(layout: Layout, operand: Any, name: str) -> Array:
    """Collective. This rank's rows of one vector."""
    if is_absent(operand):
        return np.zeros(layout.count, dtype=complex)
    if is_form(operand):
        from polesweep.problem.fenics import forms

        own = forms.assemble_vector(operand, layout.space, name)
        with together(layout.comm):
            return numbers(own, name)
    with together(layout.comm):
        if isinstance(operand, OwnRows):
            if len(operand.rows) != layout.count:
                raise InputError(f"{name} is on another function space than the first operator")
            return numbers(operand.rows, name).astype(complex)
        if _is_petsc(operand, "Vec"):
            _require(layout, name, (operand.getSize(),), (layout.size,))
            _require_spread(layout, name, operand)
            return numbers(operand.array_r, name).astype(complex)
        whole = numbers(operand.toarray().ravel() if sparse.issparse(operand) else operand, name)
        _require(layout, name, whole.shape, (layout.size,))
    _require_same_everywhere(layout, name, whole)
    return whole[layout.own].astype(complex)


def load_cases(layout: Layout, operand: Any, name: str) -> tuple[Array, bool]:
    """Collective. One row for each load case, and whether the results get an axis for them."""
    if sparse.issparse(operand):
        operand = operand.toarray()
    if isinstance(operand, np.ndarray) and operand.ndim == 2:
        cases = operand.shape[0] if operand.shape[1] == layout.size else operand.shape[1]
        _require(layout, name, operand.shape, (layout.size, max(cases, 1)))
        operand = list(np.asarray(operand).T)
    if isinstance(operand, list | tuple) and operand and not np.isscalar(operand[0]):
        return np.array([vector(layout, case, name) for case in operand]), True
    return vector(layout, operand, name)[None], False


def output_rows(layout: Layout, outputs: Any) -> tuple[tuple[str, ...], sparse.csr_array]:
    """Collective. The outputs' names, and this rank's columns of the matrix that gives them."""
    if outputs is None:
        return (), sparse.csr_array((0, layout.count))
    if isinstance(outputs, dict):
        if not all(isinstance(name, str) and name.strip() for name in outputs):
            raise InputError(f"each output needs a name that is text, not {list(outputs)!r}")
        named = outputs
    elif _is_petsc(outputs, "Mat"):
        named = {f"output{row + 1}": _row(outputs, row) for row in range(outputs.getSize()[0])}
    elif sparse.issparse(outputs) or isinstance(outputs, np.ndarray):
        whole = _as_sparse(outputs if outputs.ndim > 1 else outputs.reshape(1, -1), "outputs")
        _require(layout, "outputs", whole.shape, (whole.shape[0], layout.size))
        _require_same_everywhere(layout, "outputs", numbers(whole.data, "outputs"))
        return tuple(f"output{row + 1}" for row in range(whole.shape[0])), whole[:, layout.own]
    else:
        several = isinstance(outputs, list | tuple) and not any(map(np.isscalar, outputs))
        named = {f"output{i + 1}": row for i, row in enumerate(outputs if several else [outputs])}
    rows = [
        sparse.csr_array(vector(layout, row, f"output {n!r}")[None]) for n, row in named.items()
    ]
    return (tuple(named), sparse.vstack(rows, "csr")) if rows else output_rows(layout, None)


def _row(outputs: Any, index: int) -> Any:
    row, unit = outputs.createVecs()
    first, last = unit.getOwnershipRange()
    unit.array[:] = np.arange(first, last) == index
    outputs.multTranspose(unit, row)
    return row
