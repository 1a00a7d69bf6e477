"""Turning the matrices and vectors that users have into this rank's rows of them.

Every function is collective.
"""

from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each, together
from polesweep.parallel.stack import petsc
from polesweep.problem import kinds
from polesweep.problem.combinations import Combination
from polesweep.problem.layout import Layout
from polesweep.problem.own_rows import OwnRows
from polesweep.support.arrays import Array, numbers


def require_shape(
    layout: Layout, name: str, shape: tuple[int, ...], wanted: tuple[int, ...]
) -> None:
    if shape != wanted:
        raise InputError(
            f"{name} has the shape {shape}, but the problem has {layout.size} "
            f"unknowns; it must be {wanted}"
        )


def _require_count(layout: Layout, name: str, count: int) -> None:
    if count != layout.count:
        raise InputError(
            f"{name} is spread over the ranks differently from the first operator; "
            "create them all with one communicator and the same local sizes"
        )


def require_same_everywhere(layout: Layout, name: str, values: Array) -> None:
    """Ranks cut their rows from their own copy, so the copies have to agree."""
    sums = np.array(from_each(layout.comm, np.abs(values).sum()))
    if np.ptp(sums) > 1e-9 * sums.max():
        raise InputError(
            f"{name} differs from rank to rank. Give every rank the same array, or "
            "pass comm=MPI.COMM_SELF for a separate problem on each"
        )


def parts_of(layout: Layout, operand: Any, name: str) -> list[tuple[complex, sparse.csr_array]]:
    """As `rows_of`, in multiples of matrices that other operands may have too."""
    if not isinstance(operand, Combination):
        return [(1, rows_of(layout, operand, name))]
    constrained = any(from_each(layout.comm, len(layout.fixed) > 0))
    for _, shared in operand.parts:
        if constrained not in shared.rows:
            shared.rows[constrained] = rows_of(layout, shared.form, name)
    return [(factor, shared.rows[constrained]) for factor, shared in operand.parts]


def rows_of(layout: Layout, operand: Any, name: str, pins: Array | None = None) -> sparse.csr_array:
    """Under the constraints. Dirichlet rows are zero, but for ``pins`` on the diagonal."""
    if isinstance(operand, Combination):
        rows = reduce(add, (factor * part for factor, part in parts_of(layout, operand, name)))
    else:
        rows = layout.bound(plain_rows(layout, operand, name))
    if pins is not None and len(pins):
        rows = rows + layout.diagonal(pins)
    rows.eliminate_zeros()
    return rows


def plain_rows(layout: Layout, operand: Any, name: str) -> sparse.csr_array:
    """With global column numbers, and with no condition applied."""
    square = layout.size, layout.size
    if kinds.has_forms(operand):
        rows = _spaces(layout, name).matrix(operand, name)
    elif isinstance(operand, OwnRows):
        rows = operand.rows
        with together(layout.comm):
            require_shape(layout, name, (rows.shape[1],) * 2, square)
            _require_count(layout, name, rows.shape[0])
    elif operand is None:
        rows = sparse.csr_array((layout.count, layout.size), dtype=complex)
    elif kinds.is_dolfinx(operand, "MatrixCSR"):
        from polesweep.problem.fenics.forms import own_matrix_rows

        return plain_rows(layout, OwnRows(own_matrix_rows(operand)), name)
    elif kinds.is_petsc(operand, "Mat"):
        with together(layout.comm):
            if not operand.assembled:
                raise InputError(f"{name} is not assembled; call its assemble() first")
            require_shape(layout, name, operand.getSize(), square)
            _require_count(layout, name, operand.getLocalSize()[0])
        readable = operand.getType() in ("seqaij", "mpiaij")
        plain = operand if readable else _converted(operand, name)
        starts, columns, values = plain.getValuesCSR()
        rows = sparse.csr_array((values, columns, starts), shape=(layout.count, layout.size))
        if plain is not operand:
            plain.destroy()
    else:
        with together(layout.comm):
            whole = kinds.as_sparse(operand, name)
            require_shape(layout, name, whole.shape, square)
            numbers(whole.data, name)
        require_same_everywhere(layout, name, whole.data)
        rows = whole[layout.own].astype(complex)
        rows.sum_duplicates()
    with together(layout.comm):
        numbers(rows.data, name)
    return rows


def _spaces(layout: Layout, name: str) -> Any:
    if layout.spaces is None:
        raise InputError(f"{name} is a form, but the problem has no function space; give a matrix")
    return layout.spaces


def _converted(operand: Any, name: str) -> Any:
    try:
        return operand.convert("aij", petsc().Mat())
    except petsc().Error as error:
        raise InputError(
            f"{name} is a PETSc matrix of type {operand.getType()}, whose entries "
            "cannot be read; assemble it as an AIJ matrix"
        ) from error


def distributed(operand: Any) -> Array | None:
    """The own rows of a vector that is spread over the ranks."""
    if kinds.is_dolfinx(operand, "Function"):
        operand = operand.x
    if kinds.is_dolfinx(operand, "Vector"):
        return operand.array[: operand.index_map.size_local * operand.block_size]
    if kinds.is_petsc(operand, "Vec"):
        parts = operand.getNestSubVecs() if operand.getType() == "nest" else [operand]
        return np.concatenate([part.array_r for part in parts])
    return operand.rows if isinstance(operand, OwnRows) else None


def _in_blocks(layout: Layout, operand: Any) -> bool:
    """Whether it is a list with a vector or None for each block, and not one of load cases."""
    spaces = layout.spaces
    if spaces is None or not isinstance(operand, list | tuple):
        return False
    if len(spaces.parts) == 1 or len(operand) != len(spaces.parts):
        return False

    def fits(block: int, part: Any) -> bool:
        if kinds.is_absent(part):
            return True
        if kinds.is_form(part):
            return spaces.is_of_block(block, part)
        return (rows := distributed(part)) is not None and len(rows) == spaces.counts[block]

    return all(from_each(layout.comm, all(map(fits, range(len(operand)), operand))))


def vector(layout: Layout, operand: Any, name: str) -> Array:
    """This rank's rows of one vector, with no condition applied."""
    if kinds.is_absent(operand):
        return np.zeros(layout.count, dtype=complex)
    if _in_blocks(layout, operand):
        blocks = [Layout.of_spaces(part) for part in _spaces(layout, name).alone()]
        return np.concatenate([vector(*pair, name) for pair in zip(blocks, operand, strict=True)])
    if kinds.is_form(operand):
        own = _spaces(layout, name).vector(operand, name)
    elif (own := distributed(operand)) is not None:
        own = own if layout.spaces is None else layout.spaces.in_its_block(own, name)
        size = sum(from_each(layout.comm, len(own)))
        with together(layout.comm):
            require_shape(layout, name, (size,), (layout.size,))
            _require_count(layout, name, len(own))
    else:
        with together(layout.comm):
            whole = numbers(
                operand.toarray().ravel() if sparse.issparse(operand) else operand, name
            )
            require_shape(layout, name, whole.shape, (layout.size,))
        require_same_everywhere(layout, name, whole)
        own = whole[layout.own]
    with together(layout.comm):
        return numbers(own, name).astype(complex)


def listed(layout: Layout, operand: Any) -> bool:
    """Whether it is a list of several vectors."""
    is_list = isinstance(operand, list | tuple) and len(operand) > 0
    return is_list and not np.isscalar(operand[0]) and not _in_blocks(layout, operand)


def load_cases(layout: Layout, operand: Any, name: str) -> tuple[Array, bool]:
    """One row for each load case, and whether the results get an axis for them."""
    if sparse.issparse(operand):
        operand = operand.toarray()
    if isinstance(operand, np.ndarray) and operand.ndim == 2:
        cases = operand.shape[0] if operand.shape[1] == layout.size else operand.shape[1]
        require_shape(layout, name, operand.shape, (layout.size, max(cases, 1)))
        operand = list(np.asarray(operand).T)
    if listed(layout, operand):
        return np.array([vector(layout, case, name) for case in operand]), True
    return vector(layout, operand, name)[None], False


def as_operand(cases: Array, several: bool) -> Any:
    """The inverse of `load_cases`."""
    return [OwnRows(rows) for rows in cases] if several else OwnRows(cases[0])
