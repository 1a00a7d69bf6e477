"""Assembling UFL forms with DOLFINx. Every function is collective."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from scipy.sparse import csr_array

from polesweep.errors import InputError
from polesweep.parallel.ranks import together
from polesweep.problem.fenics import scalars
from polesweep.problem.fenics.compiling import guard_form_cache
from polesweep.support.arrays import Array, numbers

guard_form_cache()


def _arguments(form: Any, count: int, name: str) -> Any:
    if not isinstance(form, ufl.Form):
        raise InputError(f"{name} is a UFL expression and not a form; multiply it by dx or ds")
    if any(argument.part() is not None for argument in form.arguments()):
        raise InputError(
            f"{name} is a form on a MixedFunctionSpace; use one space of a basix mixed_element"
        )
    if len(form.arguments()) != count:
        needed = "a trial and a test function" if count == 2 else "a test function alone"
        raise InputError(
            f"{name} has {len(form.arguments())} of the trial and test functions; it "
            f"needs {needed}. A term that is absent is given as None"
        )
    return form.arguments()


def space_of(form: Any) -> Any:
    return _arguments(form, 2, "an operator")[0].ufl_function_space()


def extent(space: Any) -> tuple[int, slice]:
    """The number of unknowns, and which of them this rank owns."""
    index_map, block = space.dofmap.index_map, space.dofmap.index_map_bs
    first, last = index_map.local_range
    return index_map.size_global * block, slice(first * block, last * block)


def _owned(space: Any) -> int:
    return space.dofmap.index_map.size_local * space.dofmap.index_map_bs


def _local(space: Any) -> int:
    """The own unknowns and the ghosts."""
    return _owned(space) + space.dofmap.index_map.num_ghosts * space.dofmap.index_map_bs


def fixed_rows(space: Any, bcs: tuple[Any, ...]) -> Array:
    """The own rows that the Dirichlet conditions fix, once those are checked."""
    fixed = np.zeros(_local(space), dtype=bool)
    with together(space.mesh.comm):
        for bc in bcs:
            if not isinstance(bc, fem.DirichletBC):
                raise InputError("bcs must be a list of conditions from dolfinx.fem.dirichletbc")
            if not space._cpp_object.contains(bc._cpp_object.function_space):
                # DOLFINx would pass over it in silence.
                raise InputError(
                    "a Dirichlet condition is on another function space than the "
                    "forms; build them on one space"
                )
            fixed[bc.dof_indices()[0]] = True
    return np.flatnonzero(fixed[: _owned(space)])


def boundary_values(space: Any, bcs: Sequence[Any]) -> Array:
    """The own rows. Where conditions overlap, the last one holds."""
    values = np.zeros(_local(space), dtype=complex)
    for bc in bcs:
        rows = bc.dof_indices()[0]
        values[rows] = scalars.dirichlet_values(bc, len(values))[rows]
    with together(space.mesh.comm):
        return numbers(values[: _owned(space)], "a Dirichlet value").astype(complex)


def function(space: Any, rows: Array) -> fem.Function:
    field = scalars.complex_function(space)
    field.x.array[: _owned(space)] = rows
    field.x.scatter_forward()
    return field


def _compiled(form: Any, space: Any, count: int, name: str) -> Any:
    if any(argument.ufl_function_space() != space for argument in _arguments(form, count, name)):
        raise InputError(
            f"{name} is a form on another function space than the first operator; "
            "give them all as forms on one space"
        )
    return scalars.compiled_once(form, space.mesh.comm) if count == 2 else scalars.compiled(form)


def assemble_matrix(form: Any, space: Any, fixed: Array, name: str) -> csr_array:
    """The own rows, with global column numbers, and with zeros in the fixed rows and columns."""
    matrix = fem.assemble_matrix(_compiled(form, space, 2, name))
    matrix.scatter_reverse()
    columns, block = matrix.index_map(1), space.dofmap.index_map_bs
    local = csr_array(matrix.to_scipy(), copy=block == 1)  # or it would share the matrix's memory
    free = la.vector(columns, block)
    free.array[:] = 1
    free.array[fixed] = 0
    free.scatter_forward()
    is_free = free.array > 0
    in_free_row = np.repeat(is_free[: _owned(space)], np.diff(local.indptr))
    local.data[~(in_free_row & is_free[local.indices])] = 0
    local.eliminate_zeros()
    size, indices = columns.size_global * block, local.indices
    if size > _owned(space):
        nodes = np.concatenate([np.arange(*columns.local_range), columns.ghosts])
        numbering = (nodes[:, None] * block + np.arange(block)).ravel()
        indices = numbering.astype(np.int32 if size < 2**31 else np.int64)[indices]
    rows = csr_array((local.data, indices, local.indptr), shape=(_owned(space), size))
    rows.sort_indices()
    return rows


def assemble_vector(form: Any, space: Any, name: str) -> Array:
    """The own rows."""
    return own_rows(_compiled(form, space, 1, name), space)


def own_rows(compiled: Any, space: Any) -> Array:
    vector = fem.assemble_vector(compiled)
    vector.scatter_reverse(la.InsertMode.add)
    return vector.array[: _owned(space)].astype(complex)
