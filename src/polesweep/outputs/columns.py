"""Columns of numbers, and their text as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from polesweep.support.arrays import Array
from polesweep.support.labels import Labels


class Column(NamedTuple):
    name: str
    values: Array
    unit: str | None = ""  # "" for a pure number, and None where it is not known


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a text that starts like a formula."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_text, header))
    writer.writerows(map(_as_text, row) if isinstance(row[0], str) else row for row in rows)
    return text.getvalue()


def as_table(columns: Sequence[Column]) -> str:
    rows = zip(*(column.values.tolist() for column in columns), strict=True)
    return as_csv([column.name for column in columns], rows)


def in_hertz(labels: Labels, points: Array) -> Array:
    """A wavenumber has the frequency of a wave that travels at 1 m/s."""
    return points / (2 * np.pi) if labels.wavenumber else points


def with_frequencies(labels: Labels, points: Array, columns: Iterable[Column]) -> list[Column]:
    """The frequency goes first, and any wavenumber last."""
    return [
        Column("frequency_hz", in_hertz(labels, points), "Hz"),
        *columns,
        *[Column("wavenumber", points, "1/m")] * labels.wavenumber,
    ]


def cartesian(name: str, values: Array, output: str, labels: Labels) -> list[Column]:
    """A curve's real and imaginary parts, and its level if it has one."""
    reading, unit = labels.reading(output), labels.meaning(output).unit
    parts = [Column(f"{name}_re", values.real, unit), Column(f"{name}_im", values.imag, unit)]
    return parts + ([Column(f"{name}_db", reading.level(values), "dB")] if reading.decibels else [])


def polar(name: str, values: Array, output: str, labels: Labels) -> list[Column]:
    """A curve's magnitude and phase, unless it is real."""
    meaning = labels.meaning(output)
    return [
        Column(f"{name}_magnitude", np.abs(values), meaning.unit),
        Column(f"{name}_phase_deg", np.angle(values, deg=True), "deg"),
    ] * meaning.has_phase
