"""A mesh file's unit and groups, and finding a group by its name or number. It needs no MPI."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}
SHAPES = ("point", "curve", "surface", "volume")  # gmsh's word for each dimension
_MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class Group:
    """A part of a mesh that its file marks.

    Attributes:
        dimension: None for a node set, which stands for whatever its nodes span.
        members: For cells, their indices in the input. For anything else, a row for each
            member with the input indices of its vertices, ascending. Only rank 0 needs them.
    """

    name: str | None
    number: int | None
    dimension: int | None
    members: Array

    @property
    def shape(self) -> str:
        return "node set" if self.dimension is None else SHAPES[self.dimension]

    def __str__(self) -> str:
        if self.name is None:
            return str(self.number)
        return repr(self.name) + ("" if self.number is None else f" ({self.number})")


def metres(unit: str) -> float:
    if not isinstance(unit, str) or unit not in METRES:
        raise InputError(f"there is no unit {unit!r}; use one of {', '.join(METRES)}")
    return METRES[unit]


def extent_text(low: Array, high: Array) -> str:
    # CAD kernels leave 1e-17 where a zero is meant.
    ends = np.array([low, high])
    ends[abs(ends) < 1e-12 * (high - low).max()] = 0
    return ", ".join(f"{axis} {a:.8g} to {b:.8g}" for axis, a, b in zip("xyz", *ends, strict=False))


def row_labels(rows: Array) -> Array:
    """Labels from 0 up, equal for equal rows of indices. ``np.unique(axis=0)`` is far slower."""
    labels = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        labels = np.unique(labels * (column.max(initial=0) + 1) + column, return_inverse=True)[1]
    return labels


def rows_among(rows: Array, others: Array) -> Array:
    """For each row of indices, whether it is one of ``others``."""
    labels = row_labels(np.concatenate([rows, others]))
    return np.isin(labels[: len(rows)], labels[len(rows) :])


def _called(groups: Sequence[Group], key: str | int) -> list[Group]:
    if not isinstance(key, str):
        return [group for group in groups if group.number == key]
    found = [group for group in groups if group.name == key] or [
        group for group in groups if group.name and group.name.casefold() == key.casefold()
    ]
    if found:
        return found
    if key.isdecimal():
        return _called(groups, int(key))
    shape, _, rest = key.partition(" ")
    return _called([g for g in groups if g.shape == shape.lower()], rest) if rest else []


def _listed(groups: Sequence[Group]) -> str:
    more = len(groups) - _MOST_LISTED
    text = ", ".join(f"{group.shape} {group}" for group in groups[:_MOST_LISTED])
    return text + (f" and {more} more, which polesweep info lists" if more > 0 else "")


def find(groups: Sequence[Group], key: str | int, top: int, needed: int | None) -> Group:
    """The one group that ``key`` means, in a mesh of dimension ``top``.

    Args:
        needed: The dimension that it must have; any if None.
    """
    fit = [
        group
        for group in groups
        if needed in (None, group.dimension) or (group.dimension is None and needed != top)
    ]
    found = _called(fit, key)
    if any(group.dimension is None for group in found):
        # Abaqus gives a node set's name to the cells along it too, and gmsh to the facets.
        found = [group for group in found if group.dimension != top]
        found = [group for group in found if group.dimension is not None] or found
    if len(found) == 1:
        return found[0]
    if found:
        last = found[0]
        mend = last.name if last.shape == found[1].shape else f"{last.shape} {key}"
        raise InputError(f"{key!r} is ambiguous: it may be {_listed(found)}; write it as {mend!r}")
    shape = "group" if needed is None else SHAPES[needed]
    choice = f"it has {_listed(fit)}" if fit else "it has none, so select by a box or a plane"
    if other := _called(groups, key):
        raise InputError(
            f"the group {key!r} is a {other[0].shape}, and a {shape} is needed here; of those "
            f"in the mesh, {choice}"
        )
    names = {group.name.casefold(): group.name for group in fit if group.name}
    near = " or ".join(repr(names[name]) for name in get_close_matches(str(key).casefold(), names))
    hint = f" (did you mean {near}?)" if near else ""
    raise InputError(f"the mesh has no {shape} {key!r}{hint}; {choice}")
