"""The CSV tables of a family. Each starts with a column for each parameter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from polesweep.outputs.tables import as_csv, damping_ratios
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels, Reading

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

    def curves(self, design: "Design", points: Array) -> Iterator[tuple[str, Array, Reading]]:
        """Each output, with a curve for each load case."""
        names = self.family.output_names
        values = np.atleast_3d(design.outputs(points)) if names else np.zeros(0)
        for i, name in enumerate(names):
            for j, case in enumerate([f"_{case}" for case in self.cases] or [""]):
                yield name + case, values[:, i, j], self.labels.reading(name)

    def _in_hertz(self, points: Array) -> Array:
        return points / (2 * np.pi) if self.labels.wavenumber else points

    def _table(self, designs: Array, points: Array, columns: list[tuple[str, Array]]) -> str:
        columns = [("frequency_hz", self._in_hertz(points)), *columns]
        columns += [("wavenumber", points)] * self.labels.wavenumber
        names, values = zip(*columns, strict=True)
        rows = np.column_stack([designs, *values]).tolist()
        return as_csv([*self.family.parameters, *names], rows)

    def _row(self, values: dict[str, float]) -> list[float]:
        return [values[name] for name in self.family.parameters]

    def response_table(self, values: dict[str, float], points: Array) -> str:
        columns = []
        for name, curve, reading in self.curves(self.family.at(**values), points):
            columns += [(f"{name}_re", curve.real), (f"{name}_im", curve.imag)]
            columns += [(f"{name}_db", reading.level(curve))] * bool(reading.decibels)
        return self._table(np.tile(self._row(values), (len(points), 1)), points, columns)

    def resonance_table(self, designs: list[dict[str, float]]) -> str:
        each = [self.family.at(**values).poles() for values in designs]
        rows = np.repeat(list(map(self._row, designs)), list(map(len, each)), axis=0)
        poles = np.concatenate(each)
        natural = "natural_frequency_hz", self._in_hertz(np.abs(poles))
        return self._table(
            rows, poles.real, [("damping_ratio", damping_ratios(poles, self.labels)), natural]
        )
