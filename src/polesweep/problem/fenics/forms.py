"""Assembling UFL forms with DOLFINx. Every function is collective."""

from collections.abc import Sequence
from typing import Any

from polesweep.parallel.stack import PETSc

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc

from polesweep.errors import InputError
from polesweep.parallel.ranks import together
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


def fixed_rows(space: Any, bcs: tuple[Any, ...]) -> Array:
    """The own rows that the Dirichlet conditions fix, once those are checked."""
    fixed = np.zeros(len(fem.Function(space).x.array), dtype=bool)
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
    values = fem.Function(space).x.array
    for bc in bcs:
        bc.set(values)
    with together(space.mesh.comm):
        return numbers(values[: _owned(space)].copy(), "a Dirichlet value")


def function(space: Any, rows: Array) -> fem.Function:
    field = fem.Function(space)
    field.x.array[: _owned(space)] = rows
    field.x.scatter_forward()
    return field


def _compiled(form: Any, space: Any, count: int, name: str) -> Any:
    if any(argument.ufl_function_space() != space for argument in _arguments(form, count, name)):
        raise InputError(
            f"{name} is a form on another function space than the first operator; "
            "give them all as forms on one space"
        )
    return fem.form(form)


def assemble_matrix(form: Any, space: Any, bcs: tuple[Any, ...], name: str) -> PETSc.Mat:
    """With zeros in the rows and columns under the Dirichlet conditions."""
    compiled = _compiled(form, space, 2, name)
    # A vector field's entries go in two or three times as fast in blocks.
    kind = "baij" if space.dofmap.index_map_bs > 1 else None
    matrix = petsc.assemble_matrix(compiled, list(bcs), diag=0.0, kind=kind)
    matrix.assemble()
    return matrix


def assemble_vector(form: Any, space: Any, name: str) -> Array:
    """The own rows."""
    return own_rows(_compiled(form, space, 1, name), space)


def own_rows(compiled: Any, space: Any) -> Array:
    vector = fem.assemble_vector(compiled)
    vector.scatter_reverse(la.InsertMode.add)
    return vector.array[: _owned(space)].copy()
