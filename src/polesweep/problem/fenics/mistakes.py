"""Naming what is wrong with a form, before it is compiled.

DOLFINx compiles on rank 0, where some of UFL's errors would leave the other ranks waiting.
"""

from typing import Any

from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity

from polesweep.errors import InputError

_LONGEST = 120  # characters of a term in a message


def _fails(integrand: Any, arguments: Any, complex_mode: bool) -> bool:
    try:
        lowered = apply_derivatives(apply_algebra_lowering(integrand))
        check_integrand_arity(lowered, arguments, complex_mode)
    except ArityMismatch:
        return True
    return False


def require_compilable(form: Any, name: str, entity_maps: Any, complex_mode: bool) -> None:
    arguments = form.arguments()
    for integrand in (integral.integrand() for integral in form.integrals()):
        if not _fails(integrand, arguments, complex_mode):
            continue
        term = text if len(text := str(integrand)) <= _LONGEST else f"{text[:_LONGEST]}..."
        if complex_mode and not _fails(integrand, arguments, False):
            raise InputError(
                f"{name} has the term {term}, in which the test function v_0 is not conjugated, "
                "or the trial function v_1 is. Write inner(f, v) for f * v or dot(f, v)"
            )
        raise InputError(
            f"{name} has the term {term}, which is not linear in each of its trial and test "
            "functions. Move a term with no trial function to the load, as ufl.system does"
        )
    spaces = [each.ufl_function_space() for each in (*arguments, *form.coefficients())]
    meshes = {domain for space in spaces for domain in space.ufl_domains()}
    meshes |= {integral.ufl_domain() for integral in form.integrals()}
    if len(meshes) > 1 and not entity_maps:
        raise InputError(
            f"{name} has functions on another mesh than its measure; give entity_maps, the list "
            "of the maps that create_submesh returned"
        )
