"""Weights for the equations of a mixed problem, whose fields are in unrelated units.

A projection adds the equations up. Unless each has the size that the energy gives its unknown, the
smaller ones are lost in the rounding errors of the larger. A symmetric operator is left alone: its
equations match its unknowns already, and the symmetry doubles the digits of its poles.
"""

import numpy as np

from polesweep.parallel.ranks import total
from polesweep.problem.system import System
from polesweep.support.arrays import Array

_GAP, _SPREAD = 5, 16  # in powers of two: what parts two fields, and what one field can span
_OFFSET = 2100


def equation_weights(system: System, row_weights: Array, always: bool) -> Array | None:
    """Collective. Powers of two, the same all over one field; None if all can be 1.

    ``always`` gives each equation its own, for a model whose modes are too far apart otherwise.
    """
    if not always and all(operator.symmetric for operator in system.operators):
        return None
    live = row_weights > 0
    live[system.layout.fixed] = False
    bins = np.frexp(np.where(row_weights > 0, row_weights / system.scales, 1))[1] + _OFFSET
    counts = total(system.comm, np.bincount(bins[live], minlength=2 * _OFFSET))
    used, powers = np.flatnonzero(counts), np.arange(2 * _OFFSET)
    if not len(used):
        return None
    fields = np.split(used, np.flatnonzero(np.diff(used) > _GAP) + 1)
    for field in fields:
        if not always and field[-1] - field[0] <= _SPREAD:
            if len(fields) == 1:
                return None
            powers[field] = round(np.average(field, weights=counts[field]))
    return np.ldexp(1.0, powers[bins] - powers[used[0]])
