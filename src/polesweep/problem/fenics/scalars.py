"""Real and complex data in DOLFINx, whichever scalars its PETSc has.

DOLFINx compiles a form for one scalar type, and wants every coefficient to be of that type. With
complex PETSc each form is complex, as it is in DOLFINx itself. With real PETSc a form is complex if
anything in it is.
"""

from functools import cache
from typing import Any

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem
from ufl.algorithms import extract_coefficients, extract_type
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.map_integrands import map_integrands
from ufl.classes import (
    Acos,
    Argument,
    Asin,
    BesselFunction,
    ComplexValue,
    Condition,
    Conj,
    Constant,
    Imag,
    IntValue,
    Label,
    Ln,
    MultiIndex,
    Power,
    Sqrt,
)

from polesweep.parallel.ranks import Comm, from_each
from polesweep.problem.fenics.mistakes import require_compilable
from polesweep.support.arrays import Array

_REAL_BY_DEFAULT = np.dtype(default_scalar_type).kind == "f"


def complex_function(space: Any) -> fem.Function:
    return fem.Function(space, dtype=np.complex128)


def _data(form: Any) -> list[Any]:
    return [*form.coefficients(), *form.constants()]


def _is_real(form: Any) -> bool:
    """Whether it is compiled for real scalars."""
    if any(np.iscomplexobj(_values(each)) for each in _data(form)):
        return False
    return _REAL_BY_DEFAULT and not any(extract_type(form, t) for t in (ComplexValue, Imag))


def compiled(
    form: Any,
    name: str = "a form",
    entity_maps: Any = None,
    real: bool = False,
    options: Any = None,
) -> Any:
    """Collective. A real coefficient of a complex form is copied, so later changes miss it."""
    real = real or _is_real(form)
    if not real:
        if _REAL_BY_DEFAULT:
            form = map_integrands(_sesquilinear, apply_algebra_lowering(form))
        narrow = [each for each in _data(form) if not np.iscomplexobj(_values(each))]
        form = _with_copies(form, narrow, np.complex128)[0]
    require_compilable(form, name, entity_maps, complex_mode=not real)
    return fem.form(
        form,
        dtype=np.float64 if real else np.complex128,
        form_compiler_options=options,
        entity_maps=entity_maps,
    )


def expression(operand: Any, points: Array) -> Any:
    """Collective. A UFL expression at these points of the reference cell, in complex arithmetic."""
    data = [*extract_coefficients(operand), *extract_type(operand, Constant)]
    narrow = [each for each in data if not np.iscomplexobj(_values(each))]
    operand = _with_copies(operand, narrow, np.complex128)[0]
    return fem.Expression(operand, points, dtype=np.complex128)


def compiled_once(form: Any, comm: Comm, name: str, entity_maps: Any) -> Any:
    """Collective. As `compiled`, but in real arithmetic if the form's values are real as it stands.

    That assembles several times faster. Its data are copied, so later changes miss it.
    """
    has_imaginary = any(from_each(comm, any(_values(each).imag.any() for each in _data(form))))
    if has_imaginary or _may_be_complex(form):
        return compiled(form, name, entity_maps)
    wide = [each for each in _data(form) if np.iscomplexobj(_values(each))]
    return compiled(_with_copies(form, wide, np.float64)[0], name, entity_maps, real=True)


def with_own_data(form: Any) -> tuple[Any, dict[Any, Any]]:
    """The same form with copies of its data, and the copy of each."""
    return _with_copies(form, _data(form), np.float64 if _is_real(form) else np.complex128)


def _with_copies(form: Any, data: list[Any], dtype: type) -> tuple[Any, dict[Any, Any]]:
    copies = {each: _copy(each, dtype) for each in data}
    # UFL compares only what it knows to be real, as in a conditional.
    widened = [each for each in data if dtype is np.complex128 and np.isrealobj(_values(each))]
    changes = copies | {each: ufl.real(copies[each]) for each in widened}
    return ufl.replace(form, changes) if changes else form, copies


def _may_be_complex(form: Any) -> bool:
    """Whether real data can give it a complex value, as the root of a negative number does."""
    powers = (node.ufl_operands[1] for node in extract_type(form, Power))
    kinds = ComplexValue, Imag, Sqrt, Ln, Acos, Asin, BesselFunction
    return any(extract_type(form, kind) for kind in kinds) or not all(
        isinstance(power, IntValue) for power in powers
    )


def _values(data: Any) -> Array:
    return data.value if isinstance(data, fem.Constant) else data.x.array


def _copy(data: Any, dtype: type) -> Any:
    values = _values(data) if dtype is np.complex128 else _values(data).real
    if isinstance(data, fem.Constant):
        return fem.Constant(data.ufl_domain(), values.astype(dtype))
    copy = fem.Function(data.function_space, dtype=dtype)
    copy.x.array[:] = values
    return copy


def _sesquilinear(integrand: Any) -> Any:
    """The integrand with the test function conjugated once, and the trial function not at all.

    A complex form has to be written so, but users of real PETSc write ``u * v``. Basis functions
    are real, so the values stay the same.
    """

    @cache
    def has_arguments(node: Any) -> bool:
        return isinstance(node, Argument) or any(map(has_arguments, node.ufl_operands))

    @cache
    def rewritten(node: Any, conjugated: bool) -> Any:
        if isinstance(node, MultiIndex | Label | Condition):
            return node
        if not has_arguments(node):
            return Conj(node) if conjugated else node
        if isinstance(node, Argument):
            return Conj(node) if node.number() == 0 else node
        if isinstance(node, Conj):
            return rewritten(node.ufl_operands[0], not conjugated)
        return node._ufl_expr_reconstruct_(*(rewritten(o, conjugated) for o in node.ufl_operands))

    return rewritten(integrand, False)


def dirichlet_values(bc: Any, size: int) -> Array:
    """A vector of that ``size`` which has the condition's values in its rows, and zeros."""
    # Each scalar type has a class of its own, such as DirichletBC_complex128.
    values = np.zeros(size, dtype=type(bc._cpp_object).__name__.rpartition("_")[2])
    bc.set(values)
    return values
