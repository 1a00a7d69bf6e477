"""A family's samples as the steps of a checkpoint. docs/parameters.md describes them."""

import base64
import json
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.engine.checkpoint import Checkpoint, Step
from polesweep.errors import ChangedModel
from polesweep.parallel.groups import Groups
from polesweep.parallel.job import unbroken
from polesweep.parallel.rows import Names
from polesweep.parametric import storage
from polesweep.parametric.box import Box
from polesweep.parametric.recipe import Recipe, Values
from polesweep.parametric.sample import Record
from polesweep.problem import fingerprint
from polesweep.support.arrays import Array
from polesweep.support.progress import log
from polesweep.sweeps import identity

if TYPE_CHECKING:
    from polesweep.problem.system import System


def _key(numbers: Iterable[float]) -> str:
    """Another machine, or another unit, may round the last digits differently."""
    return " ".join(f"{number:.11e}" for number in numbers)


def _titles(system: "System") -> str:
    return json.dumps([system.outputs.names, system.several_loads, system.labels.identity()])


class Shelf:
    """`__init__` is collective on all the groups, and `keep` and `restore` on one."""

    def __init__(
        self,
        checkpoint: Checkpoint | None,
        groups: Groups,
        recipe: Recipe,
        box: Box,
        first: "System",
    ) -> None:
        """It makes sure that every group, and every stored sample, is of the same family."""
        self._checkpoint, self._recipe = checkpoint, recipe
        band = recipe.band
        ranges = {name: _key(ends) for name, ends in box.ranges.items()}
        source = json.dumps([ranges, _key([band.lo, band.hi, recipe.margin])])
        if checkpoint and checkpoint.model and checkpoint.model.get("source") != source:
            raise ChangedModel(
                f"the checkpoint {checkpoint.folder} is for other parameters, ranges, band or "
                "margin; choose another folder, or delete it"
            )
        identity.of_system(first, band, groups, checkpoint, source)
        self._steps = checkpoint.steps if checkpoint else []
        if checkpoint and self._steps:
            # A change may show at some designs only, so each is built again. None is solved.
            log.info("checking %d stored samples against the model", len(self._steps))
            own = all(map(self._unchanged, self._steps[groups.index :: groups.count]))
            if not all(groups.from_each(own)):
                raise ChangedModel(
                    f"the checkpoint {checkpoint.folder} is of another model, or of other "
                    "outputs; choose another folder, or delete it"
                )

    def _unchanged(self, step: Step) -> bool:
        system, known = (
            self._recipe.system(self._recipe.problem(step.label["values"])),
            step.label["model"],
        )
        found = fingerprint.of_system(system, fingerprint.points_of(known))
        same = all(fingerprint.agree(known, found, part) for part in ("model", "outputs"))
        return same and _titles(system) == step.label["titles"]

    def find(self, values: Values, fields: bool) -> Step | None:
        """The latest step at these values that is as accurate and as complete as is needed."""
        for step in reversed(self._steps):
            label = step.label
            enough = label["tol"] <= self._recipe.sweep_tol and (label["fields"] or not fields)
            if enough and _key(label["values"].values()) == _key(values.values()):
                return step
        return None

    def keep(
        self, values: Values, system: "System", fields: bool, record: Record, basis: Any, to: Names
    ) -> None:
        """``basis`` has the rows ``to``. It is None without ``fields``, and on another mesh."""
        if self._checkpoint is None:
            return
        with unbroken(self._checkpoint.comm):
            label = {
                "values": values,
                "tol": self._recipe.sweep_tol,
                "fields": fields,
                "model": fingerprint.of_system(system, self._recipe.band.grid(32)),
                "titles": _titles(system),
                "record": base64.b64encode(storage.as_bytes(record)).decode(),
            }
            block = np.zeros((0, len(to.keys))) if basis is None else basis
            self._checkpoint.write(label, block, to)

    def restore(
        self, values: Values, fields: bool, names: Names
    ) -> tuple[Record, Array | None] | None:
        """The record and its basis; None if they were never stored, or are lost."""
        if self._checkpoint is None or (step := self.find(values, fields)) is None:
            return None
        sample, coordinates = storage.from_bytes(base64.b64decode(step.label["record"]))
        work = {"factorizations": 0, "back_substitutions": 0, "resumed": 1}
        sample = replace(sample, stats=sample.stats | work)
        if not fields or coordinates is None:
            return (sample, None), None
        basis = self._checkpoint.read(step, names)
        return None if basis is None else ((sample, coordinates), basis)
