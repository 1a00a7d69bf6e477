"""Dirichlet values that are not zero, as terms of the load. Every function is collective.

The solution keeps its boundary values ``g``. Their rows read ``d u = d g``, and each operator's
columns move to the right-hand side as ``-theta_i F_i g``.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.matrices import Matrix
from polesweep.problem import operands
from polesweep.problem.coefficients import Theta, times
from polesweep.problem.layout import Layout
from polesweep.support.arrays import Array

# A stiffness gives a rigid motion no energy. This share of the boundary's rows makes it a norm,
# and is too small to hide the strain of a slender part.
_ANCHOR = 1e-10


def _unconstrained(layout: Layout, operand: Any, name: str) -> Matrix:
    return Matrix(
        layout.comm, operands.rows_of(replace(layout, fixed=layout.fixed[:0]), operand, name)
    )


def lift(
    layout: Layout, operators: list[tuple[str, Theta, Any]], motions: list[tuple[Theta, Array]]
) -> tuple[list[tuple[Theta, Array]], Array]:
    """The load on the free rows, and ``d``. Each motion has a row of values for each load case."""
    terms, sizes = [], np.zeros(len(layout.fixed))
    for name, theta, operand in operators:
        whole = _unconstrained(layout, operand, name)
        # With d as large as the rows around it, no method trades the boundary values away.
        sizes = np.where(sizes > 0, sizes, whole.sizes[layout.fixed])
        for factor, values in motions:
            pushed = -whole(values)
            pushed[:, layout.fixed] = 0
            terms.append((times(factor, theta), pushed))
    sizes[sizes == 0] = 1
    return terms, sizes


def held(
    layout: Layout,
    pins: Array,
    shares: list[tuple[Theta, complex]],
    motions: list[tuple[Theta, Array]],
) -> list[tuple[Theta, Array]]:
    """The load on the fixed rows. Their diagonal is ``pins`` times each theta's share of it."""
    diagonal = np.zeros(layout.count)
    diagonal[layout.fixed] = pins
    return [
        (times(factor, theta), share * diagonal * values)
        for factor, values in motions
        for theta, share in shares
        if share
    ]


def norm(layout: Layout, operand: Any, name: str) -> csr_array:
    """The energy of the whole field. With its boundary values cut off it would be far larger."""
    whole = _unconstrained(layout, operand, name)
    return whole.rows() + layout.diagonal(_ANCHOR * whole.diagonal()[layout.fixed].real)
