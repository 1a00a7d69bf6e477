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
from ufl.algorithms import extract_type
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
    Imag,
    IntValue,
    Label,
    Ln,
    MultiIndex,
    Power,
    Sqrt,
)

from polesweep.parallel.ranks import Comm, from_each
from polesweep.support.arrays import Array

_REAL_BY_DEFAULT = np.dtype(default_scalar_type).kind == "f"


def complex_function(space: Any) -> fem.Function:
    return fem.Function(space, dtype=np.complex128)


def compiled(form: Any) -> Any:
    """Collective. A real coefficient of a complex form is copied, so later changes miss it."""
    data = [*form.coefficients(), *form.constants()]
    real = [each for each in data if not np.iscomplexobj(_values(each))]
    if _REAL_BY_DEFAULT:
        if len(real) == len(data) and not any(extract_type(form, t) for t in (ComplexValue, Imag)):
            return fem.form(form, dtype=np.float64)
        form = map_integrands(_sesquilinear, apply_algebra_lowering(form))
    if real:
        # UFL compares only what it knows to be real, as in a conditional.
        form = ufl.replace(form, {each: ufl.real(_copy(each, np.complex128)) for each in real})
    return fem.form(form, dtype=np.complex128)


def compiled_once(form: Any, comm: Comm) -> Any:
    """Collective. As `compiled`, but in real arithmetic if the form's values are real as it stands.

    That assembles several times faster. Its data are copied, so later changes miss it.
    """
    data = [*form.coefficients(), *form.constants()]
    has_imaginary = any(from_each(comm, any(_values(each).imag.any() for each in data)))
    if has_imaginary or _may_be_complex(form):
        return compiled(form)
    copies = {each: _copy(each, np.float64) for each in data if np.iscomplexobj(_values(each))}
    return fem.form(ufl.replace(form, copies), dtype=np.float64)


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
