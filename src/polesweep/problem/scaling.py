"""A norm that comes from the operator, for a problem whose own norm all but ignores some unknowns.

Volts beside metres, pressures beside displacements, Lagrange multipliers and penalty rows differ by
many powers of ten. A basis that is orthonormal in a norm which does not see that loses the small
unknowns in the rounding errors of the large ones. The basis is then built in the norm in which the
operator is equilibrated, and errors are still measured in the problem's own.
"""

from copy import copy

import numpy as np
from scipy.sparse import csr_array, diags_array

from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import from_each
from polesweep.problem.system import System
from polesweep.support.arrays import Array

# The rows' sizes may vary by this factor against the norm. Beyond it, the projection would keep
# fewer than ten digits of the smallest.
_MISMATCH = 1e6
_PASSES = 12  # each at least halves the logarithm of the imbalance


def _is_mismatched(system: System, mu: complex) -> bool:
    sizes = np.delete(system.row_weights(mu) / system.scales, system.layout.fixed)
    sizes = sizes[sizes > 0]
    least, most = zip(
        *from_each(system.comm, (sizes.min(initial=np.inf), sizes.max(initial=0))), strict=True
    )
    return bool(max(most) > _MISMATCH * min(least))


def _column_scales(system: System, mu: complex) -> Array:
    """Powers of two ``c`` for which some ``diag(r) |F(mu)| diag(c)`` has rows and columns of sum 1.

    The iteration is that of Knight, Ruiz and Ucar, A symmetry preserving algorithm for matrix
    scaling, SIAM J. Matrix Anal. Appl. 35 (2014).
    """
    weighted = zip(np.abs(system.weights(mu)), system.operators, strict=True)
    sizes = Matrix(system.comm, csr_array(sum(w * abs(term.rows()) for w, term in weighted)))
    rows, columns = np.ones((2, 1, system.layout.count))
    for _ in range(_PASSES):
        sums = rows * sizes(columns), columns * sizes.transposed(rows)
        rows, columns = (
            scales / np.sqrt(np.where(total > 0, total, 1))
            for scales, total in zip((rows, columns), sums, strict=True)
        )
    return np.ldexp(1.0, np.frexp(columns[0])[1])


def equilibrated(system: System, mu: complex) -> System:
    """Collective.

    The system itself, or a copy that has the operator's norm at ``mu`` as its energy.

    A problem that is driven by its boundary values gets one too, since their rows are not of the
    size of its energy's. An unsymmetric operator whose energy is given is left alone: the
    energy tells the sizes of its unknowns, which the operator does not.
    """
    told = system.energy is not None and not all(term.symmetric for term in system.operators)
    if told or not (system.driven or _is_mismatched(system, mu)):
        return system
    scaled, layout = copy(system), system.layout
    scaled.rescaled = True
    scales = scaled.scales = _column_scales(system, mu)
    scaled.operators = [term.with_scales(scales) for term in system.operators]
    shape = layout.count, layout.size
    diagonal = diags_array(scales**-2, offsets=layout.own.start, shape=shape, format="csr")
    scaled.energy = Matrix(system.comm, diagonal, scales)
    return scaled
