"""Reading the constraints of dolfinx_mpc. It needs no import of that package."""

from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each
from polesweep.parallel.stack import lasting
from polesweep.problem.constraints import Constraints
from polesweep.problem.fenics import forms
from polesweep.problem.fenics.blocks import Spaces
from polesweep.support.arrays import Array


def constraints_of(spaces: Spaces, given: Any, own: slice, fixed: Array) -> Constraints:
    """Collective. From a ``MultiPointConstraint``, or a list with one or None for each block.

    A Dirichlet condition on a dependent unknown holds in the place of its constraint.
    """
    given = list(given) if isinstance(given, list | tuple) else [given]
    if len(given) != len(spaces.parts) or not all(
        each is None or getattr(each, "finalized", False) for each in given
    ):
        raise InputError(
            "constraints must be a dolfinx_mpc.MultiPointConstraint on which finalize() was "
            "called, or a list with one, or None, for each block"
        )
    size = sum(from_each(spaces.comm, spaces.count))
    dependent, rows = [np.zeros(0, dtype=int)], [sparse.csr_array((0, size))]
    for block, mpc in enumerate(given):
        if mpc is None:
            continue
        if not all(from_each(spaces.comm, forms.owned(mpc.function_space) == spaces.counts[block])):
            raise InputError("a constraint is on another function space than the forms")
        dofmap = mpc.function_space.dofmap
        numbers = spaces.numbers(block, forms.global_numbers(dofmap.index_map, dofmap.index_map_bs))
        (values, starts), masters = mpc.coefficients(), mpc.masters.array
        table = sparse.csr_array((values, numbers[masters], starts), (len(starts) - 1, size))
        slaves = mpc.slaves[: mpc.num_local_slaves]
        slaves = slaves[~np.isin(numbers[slaves] - own.start, fixed)]
        dependent.append(numbers[slaves])
        rows.append(table[slaves])
    ends = np.array([*from_each(spaces.comm, own.start), size])
    return Constraints.of(
        lasting(spaces.comm), ends, np.concatenate(dependent), sparse.vstack(rows, "csr")
    )
