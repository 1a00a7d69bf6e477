"""How a problem's unknowns are spread over the ranks, and the conditions that bind them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.halo import Halo
from polesweep.parallel.ranks import Comm, even_share, from_each, rank_of
from polesweep.parallel.rows import Names
from polesweep.parallel.stack import everyone, lasting
from polesweep.problem import kinds
from polesweep.problem.combinations import Combination
from polesweep.problem.constraints import Constraints
from polesweep.problem.own_rows import OwnRows
from polesweep.support.arrays import Array

if TYPE_CHECKING:
    from polesweep.problem.fenics.blocks import Spaces


@dataclass(frozen=True)
class Layout:
    comm: Comm
    size: int
    own: slice
    spaces: "Spaces | None" = None
    fixed: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # own Dirichlet rows
    constraints: Constraints | None = None

    @classmethod
    def of_rows(cls, comm: Comm, count: int) -> "Layout":
        """Collective. This rank has ``count`` rows."""
        counts = from_each(comm, count)
        first = sum(counts[: rank_of(comm)])
        return cls(comm, sum(counts), slice(first, first + count))

    @classmethod
    def of_spaces(cls, spaces: "Spaces") -> "Layout":
        """Collective."""
        return replace(cls.of_rows(lasting(spaces.comm), spaces.count), spaces=spaces)

    @property
    def count(self) -> int:
        return self.own.stop - self.own.start

    @property
    def space(self) -> Any:
        """The function space, or a tuple with that of each block, or None."""
        if self.spaces is None:
            return None
        return self.spaces.parts if len(self.spaces.parts) > 1 else self.spaces.parts[0]

    @cached_property
    def names(self) -> Names:
        """Collective, the first time."""
        if self.spaces is None:
            return Names(np.arange(self.own.start, self.own.stop))
        return self.spaces.names()

    def diagonal(self, values: Array) -> sparse.csr_array:
        """The own rows of a matrix that has ``values`` on the diagonal of the fixed rows."""
        # Wider indices would spread to every matrix that this is added to.
        kind = np.int32 if self.size < 2**31 else np.int64
        places = self.fixed.astype(kind), (self.fixed + self.own.start).astype(kind)
        return sparse.csr_array((values, places), shape=(self.count, self.size))

    def bound(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Collective. A matrix under the constraints, with zeros in the fixed rows and columns."""
        if self.constraints is not None:
            rows = self.constraints.matrix(rows)
        if not any(from_each(self.comm, len(self.fixed) > 0)):
            return rows
        free = np.ones(self.count)
        free[self.fixed] = 0
        halo = Halo(self.comm, self.count, rows.indices)
        kept = (halo.gather(free[None])[0] > 0)[halo.local(rows.indices)]
        kept &= np.repeat(free > 0, np.diff(rows.indptr))
        parts = rows.data * kept, rows.indices.copy(), rows.indptr.copy()
        return sparse.csr_array(parts, rows.shape)

    def boundary_values(self, bcs: Sequence[Any]) -> Array:
        """Collective. The own rows of the vector that has these conditions' values."""
        return np.zeros(self.count) if self.spaces is None else self.spaces.boundary_values(bcs)

    def function(self, rows: Array) -> Any:
        """Collective. The DOLFINx function that has these own rows, or one for each block."""
        if self.spaces is None:
            raise InputError(
                "the problem is made of matrices, so it has no function space; call the "
                "surrogate for the vector"
            )
        return self.spaces.function(rows)


def layout_of(
    operators: list[Any],
    comm: Comm = None,
    bcs: Sequence[Any] = (),
    constraints: Any = None,
    space: Any = None,
    entity_maps: Any = None,
    others: Any = (),
) -> Layout:
    """Collective. That of the forms, or of the first distributed operator, or else an even one.

    ``others`` are the problem's further operands, in lists and dicts at will.
    """
    operators = [
        each.parts[0][1].form if isinstance(each, Combination) else each
        for each in operators
        if not kinds.is_absent(each)
    ]
    if not operators:
        raise InputError("the problem has no operator; give at least one")
    forms, loose = list(filter(kinds.has_forms, operators)), list(forms_in([operators, others]))
    if not loose and space is None:
        for name, given in [
            ("bcs", bcs),
            ("constraints", constraints),
            ("entity_maps", entity_maps),
        ]:
            if given:
                raise InputError(
                    f"{name} apply to UFL forms only; give the operators as forms, give "
                    "from_assembly their space, or apply the conditions to the matrices yourself"
                )
        return _of_matrices(operators, comm)
    from polesweep.problem.fenics.blocks import Spaces
    from polesweep.problem.fenics.mpc import constraints_of

    layout = Layout.of_spaces(spaces := Spaces.of(space, forms, loose, entity_maps))
    _require_one(layout.comm, comm)
    fixed = spaces.fixed_rows(bcs)
    bound = None if constraints is None else constraints_of(spaces, constraints, layout.own, fixed)
    return replace(layout, fixed=fixed, constraints=bound)


def forms_in(operand: Any) -> Iterator[Any]:
    if kinds.is_form(operand):
        yield from [operand] * (not kinds.is_absent(operand))
    elif isinstance(operand, list | tuple | dict):
        for each in operand.values() if isinstance(operand, dict) else operand:
            yield from forms_in(each)


def _of_matrices(operators: list[Any], comm: Comm) -> Layout:
    for operator in operators:
        if kinds.is_petsc(operator, "Mat"):
            theirs, count = operator.comm.tompi4py(), operator.getLocalSize()[0]
        elif kinds.is_dolfinx(operator, "MatrixCSR"):
            rows = operator.index_map(0)
            theirs, count = rows.comm, rows.size_local * operator.block_size[0]
        else:
            continue
        _require_one(theirs, comm)
        return Layout.of_rows(lasting(theirs), count)
    comm = everyone() if comm is None else lasting(comm)
    if isinstance(operators[0], OwnRows):
        return Layout.of_rows(comm, operators[0].rows.shape[0])
    size = kinds.as_sparse(operators[0], "the first operator").shape[0]
    if size == 0:
        raise InputError("the first operator is empty; a problem needs at least one unknown")
    return Layout(comm, size, even_share(comm, size))


def _require_one(theirs: Comm, given: Comm) -> None:
    if given is not None and lasting(given) != lasting(theirs):
        raise InputError("the operators live on other ranks than comm; leave comm out")
