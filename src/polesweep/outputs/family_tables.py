"""The CSV tables of a family. Each starts with a column for each parameter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from polesweep.outputs.columns import Column, as_table, cartesian, polar, with_frequencies
from polesweep.outputs.tables import pole_columns
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels

if TYPE_CHECKING:
    from polesweep.parametric.family import Design, Family

_WIDE = 10.0  # a range whose ends are further apart than this factor is shown on a log scale


def is_wide(lo: float, hi: float) -> bool:
    return 0 < _WIDE * lo < hi


def spread(lo: float, hi: float, count: int) -> Array:
    return np.geomspace(lo, hi, count) if is_wide(lo, hi) else np.linspace(lo, hi, count)


@dataclass(frozen=True)
class Labelled:
    """A family, with what its numbers stand for."""

    family: "Family"
    labels: Labels
    units: dict[str, str]
    cases: list[str]  # the load cases' names; empty if there is just the one

    @property
    def middle(self) -> dict[str, float]:
        return {name: float(spread(*ends, 3)[1]) for name, ends in self.family.parameters.items()}

    def curves(self, design: "Design", points: Array) -> Iterator[tuple[str, Array, str]]:
        """For each output and load case: the curve's name, its values, and the output's name."""
        names = self.family.output_names
        values = np.atleast_3d(design.outputs(points)) if names else np.zeros(0)
        for i, name in enumerate(names):
            for j, case in enumerate([f"_{case}" for case in self.cases] or [""]):
                yield name + case, values[:, i, j], name

    def _designs(self, designs: list[dict[str, float]], counts: list[int]) -> list[Column]:
        return [
            Column(
                name,
                np.repeat([float(each[name]) for each in designs], counts),
                self.units.get(name),
            )
            for name in self.family.parameters
        ]

    def response_columns(self, values: dict[str, float], points: Array) -> list[Column]:
        curves = list(self.curves(self.family.at(**values), points))
        parts = [column for curve in curves for column in cartesian(*curve, self.labels)]
        return [
            *self._designs([values], [len(points)]),
            *with_frequencies(self.labels, points, parts),
            *(column for curve in curves for column in polar(*curve, self.labels)),
        ]

    def resonance_table(self, designs: list[dict[str, float]]) -> str:
        each = [self.family.at(**values).poles() for values in designs]
        poles = pole_columns(np.concatenate(each), self.labels)
        return as_table(self._designs(designs, list(map(len, each))) + poles)
