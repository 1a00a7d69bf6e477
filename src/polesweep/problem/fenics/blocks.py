"""Forms over several function spaces. Every method is collective.

A rank's rows are its unknowns of the first space, then those of the second, and so on, as in
DOLFINx's own block matrices. A form on one space is the case of one block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each, together
from polesweep.parallel.rows import Names
from polesweep.problem import kinds
from polesweep.problem.fenics import forms, scalars
from polesweep.problem.fenics.naming import names_of
from polesweep.support.arrays import Array


def _is_on_parts(form: Any) -> bool:
    """Whether it is a form on a ``MixedFunctionSpace``."""
    return isinstance(form, ufl.Form) and any(a.part() is not None for a in form.arguments())


def blocks_of(operand: Any) -> dict[tuple[int, int], Any]:
    """The bilinear form of each block that has one, by row and column.

    The operand is one form, which may be on a ``MixedFunctionSpace``, or nested lists of them.
    """
    if _is_on_parts(operand):
        found = {(a.part(), b.part()): form for form, (a, b) in _extracted(operand, 2)}
    elif isinstance(operand, list | tuple):
        rows = [row if isinstance(row, list | tuple) else [row] for row in operand]
        found = {(i, j): form for i, row in enumerate(rows) for j, form in enumerate(row)}
    else:
        found = {(0, 0): operand}
    return {place: form for place, form in found.items() if not kinds.is_absent(form)}


def _extracted(form: Any, rank: int) -> list[tuple[Any, Any]]:
    """Each block of a form on a ``MixedFunctionSpace``, with its arguments."""
    if len({argument.number() for argument in form.arguments()}) != rank:
        needed = "trial and test functions" if rank == 2 else "test functions alone"
        raise InputError(f"a form on the MixedFunctionSpace needs {needed}")
    blocks = np.array(ufl.extract_blocks(form), dtype=object).ravel()
    return [(block, block.arguments()) for block in blocks if not kinds.is_absent(block)]


@dataclass(frozen=True)
class Spaces:
    """The spaces of a problem's blocks, and the maps between their meshes."""

    parts: tuple[Any, ...]
    entity_maps: Sequence[Any] | None = None

    @classmethod
    def of(cls, given: Any, operators: list[Any], loose: list[Any], entity_maps: Any) -> "Spaces":
        """Those that are ``given``, or else those of the operators, or else of a ``loose`` form."""
        if entity_maps is not None and not isinstance(entity_maps, list | tuple):
            entity_maps = [entity_maps]
        if given is not None:
            parts = tuple(given) if isinstance(given, list | tuple) else (given,)
            if not parts or not all(isinstance(part, fem.FunctionSpace) for part in parts):
                raise InputError("space must be a DOLFINx function space, or a list of them")
            return cls(parts, entity_maps)
        known = [
            a.ufl_function_space() for f in loose if isinstance(f, ufl.Form) for a in f.arguments()
        ]
        found: dict[int, Any] = {}
        for operator in operators:
            for place, form in blocks_of(operator).items():
                for index, space in zip(
                    place, forms.spaces_of(form, "an operator", 2), strict=True
                ):
                    found.setdefault(index, space)
        if not operators:
            count = 1 + kinds.is_square(loose[0])
            found[0] = forms.spaces_of(loose[0], "a form", count)[0]
        if missing := set(range(max(found, default=0) + 1)) - set(found):
            raise InputError(f"block {min(missing)} has no form in any operator; give it one")

        def whole(space: Any) -> Any:
            same = (each for each in [space, *known] if forms.are_same(each, space))
            ready = (each for each in same if isinstance(each, fem.FunctionSpace))
            return next(ready, None) or forms.wrapped(space)

        return cls(tuple(whole(found[index]) for index in sorted(found)), entity_maps)

    @property
    def comm(self) -> Any:
        return self.parts[0].mesh.comm

    @property
    def counts(self) -> list[int]:
        """Of each block's own rows."""
        return list(map(forms.owned, self.parts))

    @property
    def count(self) -> int:
        return sum(self.counts)

    def alone(self) -> list["Spaces"]:
        """Each block by itself."""
        return [replace(self, parts=(part,)) for part in self.parts]

    def numbers(self, block: int, unknowns: Array) -> Array:
        """From DOLFINx's global numbers in one space to those of the whole problem."""
        if len(self.parts) == 1:
            return unknowns
        counts = np.array(from_each(self.comm, self.counts))
        theirs = np.cumsum([0, *counts[:, block]])
        ours = np.cumsum([0, *counts.sum(axis=1)])[:-1] + counts[:, :block].sum(axis=1)
        owners = np.searchsorted(theirs, unknowns, side="right") - 1
        kind = np.int32 if counts.sum() < 2**31 else np.int64
        return (unknowns + (ours - theirs[:-1])[owners]).astype(kind)

    def _placed(self, block: int, rows: Array) -> Array:
        """One block's own rows, among zeros for the others."""
        return np.pad(rows, (sum(self.counts[:block]), sum(self.counts[block + 1 :])))

    def in_its_block(self, rows: Array, name: str) -> Array:
        """A vector of the size of one block, such as a probe, is put there. Any other stays."""
        if len(self.parts) == 1:
            return rows
        fits = np.all(from_each(self.comm, np.equal(self.counts, len(rows))), axis=0)
        if fits.sum() > 1:
            raise InputError(
                f"{name} has the size of several blocks; give a list with an entry for each block, "
                "such as [None, vector]"
            )
        return self._placed(int(fits.argmax()), rows) if fits.any() else rows

    def is_of_block(self, block: int, form: Any) -> bool:
        """Whether this is a linear form on that block's space alone."""
        compiled = isinstance(form, fem.Form)
        spaces = form.function_spaces if compiled else getattr(form, "arguments", tuple)()
        if len(spaces) != 1:
            return False
        space = spaces[0] if compiled else spaces[0].ufl_function_space()
        return forms.are_same(space, self.parts[block])

    def _require_place(self, place: tuple[int, ...], form: Any, name: str) -> None:
        for index, space in zip(place, forms.spaces_of(form, name, len(place)), strict=True):
            if index >= len(self.parts) or not forms.are_same(space, self.parts[index]):
                raise InputError(
                    f"{name} is a form on another function space than the first operator; give "
                    "them all as forms on one space, or as blocks in one order"
                )

    def _compiled(self, name: str, form: Any) -> Any:
        if isinstance(form, fem.Form):
            return form
        if len(form.arguments()) == 2:
            return scalars.compiled_once(form, self.comm, name, self.entity_maps)
        return scalars.compiled(form, name, self.entity_maps)

    def _only_block(self, space: Any) -> int:
        fitting = [index for index, part in enumerate(self.parts) if forms.are_same(part, space)]
        if len(fitting) > 1:
            raise InputError(
                "a form is on the space of several blocks; give a list with an entry for each "
                "block, such as [None, form]"
            )
        return fitting[0] if fitting else 0

    def bilinear_blocks(self, operand: Any, name: str) -> dict[tuple[int, int], Any]:
        """As `blocks_of`, with a form that stands alone in the block of its spaces."""
        if isinstance(operand, list | tuple) or _is_on_parts(operand):
            return blocks_of(operand)
        row, column = map(self._only_block, forms.spaces_of(operand, name, 2))
        return {(row, column): operand}

    def matrix(self, operand: Any, name: str) -> sparse.csr_array:
        """The own rows, with global column numbers."""
        size = sum(from_each(self.comm, self.count))
        strips = [sparse.csr_array((count, size)) for count in self.counts]
        for (row, column), form in self.bilinear_blocks(operand, name).items():
            self._require_place((row, column), form, name)
            rows = forms.assembled_rows(form, partial(self._compiled, name))
            parts = rows.data, self.numbers(column, rows.indices), rows.indptr
            rows = sparse.csr_array(parts, (rows.shape[0], size))
            strips[row] = strips[row] + rows if strips[row].nnz else rows
        rows = strips[0] if len(strips) == 1 else sparse.vstack(strips, "csr")
        rows.sort_indices()
        return rows

    def linear_blocks(self, operand: Any, name: str) -> dict[int, Any]:
        """The parts of a linear form, by block."""
        if _is_on_parts(operand) and len(self.parts) > 1:
            return {test.part(): form for form, (test,) in _extracted(operand, 1)}
        return {self._only_block(*forms.spaces_of(operand, name, 1)): operand}

    def vector(self, operand: Any, name: str) -> Array:
        """The own rows of a linear form."""
        rows = np.zeros(self.count, dtype=complex)
        for block, form in self.linear_blocks(operand, name).items():
            self._require_place((block,), form, name)
            compiled = self._compiled(name, form)
            rows += self._placed(block, forms.own_rows(compiled, self.parts[block]))
        return rows

    def _by_block(self, bcs: Sequence[Any]) -> list[list[Any]]:
        found: list[list[Any]] = [[] for _ in self.parts]
        with together(self.comm):
            for bc in bcs:
                if not isinstance(bc, fem.DirichletBC):
                    raise InputError(
                        "bcs must be a list of conditions from dolfinx.fem.dirichletbc, or a "
                        "function of the frequency that gives such a list"
                    )
                space = bc._cpp_object.function_space
                holds = [forms.core_of(part).contains(space) for part in self.parts]
                if not any(holds):  # DOLFINx would pass over it in silence
                    raise InputError(
                        "a Dirichlet condition is on another function space than the "
                        "forms; build them on one space"
                    )
                if sum(holds) > 1:
                    raise InputError(
                        "a Dirichlet condition is on the space of several blocks; give each "
                        "block a space of its own, with space.clone()"
                    )
                found[holds.index(True)].append(bc)
        return found

    def fixed_rows(self, bcs: Sequence[Any]) -> Array:
        """The own rows that the Dirichlet conditions fix."""
        parts, firsts = (
            map(forms.fixed_rows, self.parts, self._by_block(bcs)),
            np.cumsum([0, *self.counts]),
        )
        return np.concatenate([rows + first for rows, first in zip(parts, firsts, strict=False)])

    def boundary_values(self, bcs: Sequence[Any]) -> Array:
        return np.concatenate(list(map(forms.boundary_values, self.parts, self._by_block(bcs))))

    def function(self, rows: Array) -> Any:
        """The DOLFINx function that has these own rows, or a tuple with one for each block."""
        parts = tuple(map(forms.function, self.parts, np.split(rows, np.cumsum(self.counts)[:-1])))
        return parts if len(parts) > 1 else parts[0]

    def names(self) -> Names:
        parts = list(map(names_of, self.parts))
        if len(parts) == 1:
            return parts[0]
        keys = np.concatenate([part.keys * len(parts) + index for index, part in enumerate(parts)])
        if all(part.orientations is None for part in parts):
            return Names(keys)
        turns = [
            np.zeros(len(part.keys), np.uint32) if part.orientations is None else part.orientations
            for part in parts
        ]
        return Names(keys, np.concatenate(turns), partial(_frame, parts))


def _frame(parts: list[Names], orientations: Array, inverse: bool) -> Any:
    own = np.split(orientations, np.cumsum([len(part.keys) for part in parts])[:-1])
    frames = [
        part.frame(turns, inverse) if part.frame else sparse.eye_array(len(turns))
        for part, turns in zip(parts, own, strict=True)
    ]
    return sparse.block_diag(frames, "csr")
