"""The part of a mode's residual that comes from integrals over facets. All is collective.

There are few facets, so these are assembled from the problem's own forms, with a test function of
the higher degree.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from polesweep.analysis.discretization.elements import Elements, complete
from polesweep.problem.coefficients import evaluate
from polesweep.problem.fenics import scalars
from polesweep.problem.system import System
from polesweep.support.arrays import Array

_DEGREE = "quadrature_degree"


def _on_facets(system: System, elements: Elements, trial: Any) -> tuple[Any, Any]:
    """The operator's integrals over facets, or None, and the Constant of their weights."""
    terms, more = system.forms or [], elements.fine.ufl_element().degree - elements.degree
    weights, pieces = fem.Constant(elements.mesh, np.zeros(len(terms), dtype=complex)), []
    for index, (*_, form) in enumerate(terms):
        changes = dict(zip(form.arguments(), (ufl.TestFunction(elements.fine), trial), strict=True))
        for integral in form.integrals():
            if integral.integral_type() != "cell":
                metadata = {
                    k: v + 2 * more if k == _DEGREE else v for k, v in integral.metadata().items()
                }
                integrand = weights[index] * ufl.replace(integral.integrand(), changes)
                pieces.append(integral.reconstruct(integrand, metadata=metadata))
    return ufl.Form(pieces) if pieces else None, weights


def _weights(system: System, pole: complex) -> Array:
    thetas, factors, _ = zip(*system.forms or [], strict=True)
    return evaluate(list(thetas), np.array([pole]), strictly=False)[0] * factors


def facet_residuals(
    system: System, elements: Elements, poles: Array, phases: Array, modes: Array
) -> Iterator[Array]:
    """For each mode, this rank's sums at the fine unknowns, ghosts too; nothing if all are zero.

    ``modes`` has a column for each, and each residual is multiplied by its one of the ``phases``.
    """
    mode = scalars.complex_function(elements.coarse)
    form, weights = _on_facets(system, elements, mode)
    if form is not None:
        compiled = scalars.compiled(form)
        for pole, phase, column in zip(poles, phases, modes.T, strict=True):
            weights.value, mode.x.array[:] = phase * _weights(system, pole), column
            yield fem.assemble_vector(compiled).array


def facet_diagonal(system: System, elements: Elements, pole: complex) -> Array:
    """The size of the diagonal of those integrals at the fine unknowns, ghosts too.

    A penalty, as that of a sliding wall, is far stiffer than the cells beside it.
    """
    form, weights = _on_facets(system, elements, ufl.TrialFunction(elements.fine))
    if form is None:
        return elements.summed(elements.components).array.copy()
    weights.value = _weights(system, pole)
    diagonal = fem.assemble_vector(scalars.compiled(form, options={"part": "diagonal"}))
    return np.abs(complete(diagonal)).ravel()
