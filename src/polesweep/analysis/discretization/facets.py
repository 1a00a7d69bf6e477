"""The part of a mode's residual that comes from integrals over facets. All is collective.

There are few facets, so these are assembled from the problem's own forms, with a test function of
the higher degree.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from polesweep.analysis.discretization.elements import Elements
from polesweep.problem.coefficients import evaluate
from polesweep.problem.fenics import scalars
from polesweep.problem.system import System
from polesweep.support.arrays import Array

_DEGREE = "quadrature_degree"


def _raised(integral: Any, weight: Any, more: int) -> Any:
    metadata = dict(integral.metadata())
    if _DEGREE in metadata:
        metadata[_DEGREE] += more
    return integral.reconstruct(weight * integral.integrand(), metadata=metadata)


def facet_residuals(
    system: System, elements: Elements, poles: Array, phases: Array, modes: Array
) -> Iterator[Array]:
    """For each mode, this rank's sums at the fine unknowns, ghosts too; nothing if all are zero.

    ``modes`` has a column for each, and each residual is multiplied by its one of the ``phases``.
    """
    terms, more = system.forms or [], elements.fine.ufl_element().degree - elements.degree
    mode, test = scalars.complex_function(elements.coarse), ufl.TestFunction(elements.fine)
    weights, pieces = fem.Constant(elements.mesh, np.zeros(len(terms), dtype=complex)), []
    for index, (*_, form) in enumerate(terms):
        integrals = [each for each in form.integrals() if each.integral_type() != "cell"]
        if integrals:
            part = ufl.Form([_raised(each, weights[index], more) for each in integrals])
            pieces.append(ufl.replace(part, dict(zip(part.arguments(), (test, mode), strict=True))))
    if not pieces:
        return
    compiled = scalars.compiled(sum(pieces[1:], pieces[0]))
    values = evaluate([theta for theta, *_ in terms], poles, strictly=False)
    for own, phase, column in zip(values, phases, modes.T, strict=True):
        weights.value, mode.x.array[:] = phase * own * [factor for _, factor, _ in terms], column
        yield fem.assemble_vector(compiled).array
