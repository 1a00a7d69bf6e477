"""Forms and vectors on one function space of DOLFINx. Every function is collective."""

from collections.abc import Callable, Sequence
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la, mesh
from scipy.sparse import csr_array, kron

from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each, together
from polesweep.problem.fenics import scalars
from polesweep.problem.fenics.compiling import guard_form_cache
from polesweep.problem.fenics.versions import coordinate_map
from polesweep.support.arrays import Array, numbers

guard_form_cache()


def spaces_of(form: Any, name: str, count: int) -> list[Any]:
    """Those of the test function and the trial function; a compiled form has their C++ parts."""
    if isinstance(form, fem.Form):
        spaces = list(form.function_spaces)
    elif isinstance(form, ufl.Form):
        spaces = [argument.ufl_function_space() for argument in form.arguments()]
    elif isinstance(form, ufl.core.expr.Expr):
        raise InputError(f"{name} is a UFL expression and not a form; multiply it by dx or ds")
    else:
        raise InputError(f"{name} has a part of type {type(form).__name__}; give a form, or None")
    if len(spaces) != count:
        needed = "a trial and a test function" if count == 2 else "a test function alone"
        raise InputError(
            f"{name} has {len(spaces)} of the trial and test functions; it "
            f"needs {needed}. A term that is absent is given as None"
        )
    return spaces


def core_of(space: Any) -> Any:
    """Its C++ part."""
    return getattr(space, "_cpp_object", space)


def are_same(first: Any, second: Any) -> bool:
    return core_of(first).contains(core_of(second)) and core_of(second).contains(core_of(first))


def wrapped(core: Any) -> Any:
    """A function space for a C++ part, which is all that a compiled form keeps."""

    def element(space: Any) -> Any:
        parts = [space.sub([index]) for index in range(space.element.num_sub_elements)]
        if parts and space.dofmap.bs == 1 and not len(space.component()):
            return basix.ufl.mixed_element([element(part) for part in parts])
        plain = basix.ufl.wrap_element(
            basix.finite_element.FiniteElement(space.element.basix_element)
        )
        return (
            basix.ufl.blocked_element(plain, tuple(space.element.value_shape)) if parts else plain
        )

    geometry, cell = coordinate_map(core.mesh), core.mesh.topology.cell_type.name
    variant, shape = basix.LagrangeVariant(geometry.variant), (core.mesh.geometry.dim,)
    nodes = basix.ufl.element("Lagrange", cell, geometry.degree, variant, shape=shape)
    return fem.FunctionSpace(mesh.Mesh(core.mesh, ufl.Mesh(nodes)), element(core), core)


def owned(space: Any) -> int:
    return space.dofmap.index_map.size_local * space.dofmap.index_map_bs


def _local(space: Any) -> int:
    """The own unknowns and the ghosts."""
    return owned(space) + space.dofmap.index_map.num_ghosts * space.dofmap.index_map_bs


def global_numbers(index_map: Any, block: int) -> Array:
    """Of the own unknowns and the ghosts."""
    nodes = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
    kind = np.int32 if index_map.size_global * block < 2**31 else np.int64
    return (nodes[:, None] * block + np.arange(block)).ravel().astype(kind)


def fixed_rows(space: Any, bcs: Sequence[Any]) -> Array:
    """The own rows that the Dirichlet conditions fix."""
    fixed = np.zeros(_local(space), dtype=bool)
    for bc in bcs:
        fixed[bc.dof_indices()[0]] = True
    return np.flatnonzero(fixed[: owned(space)])


def boundary_values(space: Any, bcs: Sequence[Any]) -> Array:
    """The own rows. Where conditions overlap, the last one holds."""
    values = np.zeros(_local(space), dtype=complex)
    for bc in bcs:
        rows = bc.dof_indices()[0]
        values[rows] = scalars.dirichlet_values(bc, len(values))[rows]
    with together(space.mesh.comm):
        return numbers(values[: owned(space)], "a Dirichlet value").astype(complex)


def function(space: Any, rows: Array) -> fem.Function:
    field = scalars.complex_function(space)
    field.x.array[: owned(space)] = rows
    field.x.scatter_forward()
    return field


def own_matrix_rows(matrix: Any) -> csr_array:
    """Those of a ``MatrixCSR``, with global column numbers."""
    matrix.scatter_reverse()  # it clears the ghost rows, so a second call does no harm
    columns, (_, block) = matrix.index_map(1), matrix.block_size
    # Without blocks it would share the matrix's memory.
    local = csr_array(matrix.to_scipy(), copy=max(matrix.block_size) == 1)
    indices, size = local.indices, columns.size_global * block
    if size > columns.size_local * block:
        indices = global_numbers(columns, block)[indices]
    rows = csr_array((local.data, indices, local.indptr), shape=(local.shape[0], size))
    rows.sort_indices()
    return rows


def assembled_rows(form: Any, compile_form: Callable[[Any], Any]) -> csr_array:
    """The own rows of a bilinear form, with global column numbers.

    DOLFINx assembles no ``MatrixCSR`` whose blocks are not square, as those between a vector field
    and a scalar one are. Such a form is assembled for each component by itself.
    """
    sizes = [space.dofmap.bs for space in spaces_of(form, "an operator", 2)]
    if sizes[0] == sizes[1]:
        return own_matrix_rows(fem.assemble_matrix(compile_form(form)))
    if isinstance(form, fem.Form):
        raise InputError("a compiled form couples a vector field to another; give its UFL form")
    argument = form.arguments()[which := int(np.argmax(sizes))]
    space, count = argument.ufl_function_space(), sizes[which]
    scalar = fem.functionspace(space.mesh, space.ufl_element().sub_elements[0])
    same = np.array_equal(scalar.dofmap.list, space.dofmap.list)
    if np.prod(argument.ufl_shape) != count or not all(from_each(space.mesh.comm, same)):
        raise InputError(
            "the blocks on a symmetric or collapsed space cannot be coupled to others; use a "
            "mixed element, or Problem.from_assembly"
        )
    one, parts = ufl.Argument(scalar, argument.number(), argument.part()), []
    for unit in np.eye(count):
        direction = fem.Constant(form.integrals()[0].ufl_domain(), unit.reshape(argument.ufl_shape))
        rows = assembled_rows(ufl.replace(form, {argument: direction * one}), compile_form)
        parts.append(kron(rows, unit[None] if which else unit[:, None], "csr"))
    return csr_array(sum(parts))


def own_rows(compiled: Any, space: Any) -> Array:
    vector = fem.assemble_vector(compiled)
    vector.scatter_reverse(la.InsertMode.add)
    return vector.array[: owned(space)].astype(complex)
