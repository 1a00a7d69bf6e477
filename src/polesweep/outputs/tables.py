"""The CSV tables of a sweep."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from polesweep.rational.regions import UNDAMPED
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels, Reading
from polesweep.surrogate.curves import load_names, real_band, with_peaks
from polesweep.surrogate.result import Surrogate, parts_of


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A spreadsheet would run a name that starts like a formula.
    writer.writerow("'" + name if name.lstrip()[:1] in "=+-@" else name for name in header)
    writer.writerows(rows)
    return text.getvalue()


def refined_grid(surrogate: Surrogate, count: int) -> Array:
    """``count`` even frequencies, and more across each peak that those would step over."""
    core = parts_of(surrogate)[0]
    return with_peaks(core, np.linspace(*real_band(core), count))


def curves(surrogate: Surrogate, points: Array) -> Iterator[tuple[str, Array, Reading]]:
    """Each output, with a curve for each load case."""
    labels, cases = parts_of(surrogate)[0].labels, _cases(surrogate)
    values = np.atleast_3d(surrogate.outputs(points)) if surrogate.output_names else np.zeros(0)
    for i, name in enumerate(surrogate.output_names):
        for j, case in enumerate(cases):
            yield name + case, values[:, i, j], labels.reading(name)


def norms(surrogate: Surrogate, points: Array) -> dict[str, Array]:
    columns = surrogate.norm(points).reshape(len(points), -1).T
    return {
        f"energy_norm{case}": column
        for case, column in zip(_cases(surrogate), columns, strict=True)
    }


def _cases(surrogate: Surrogate) -> list[str]:
    """The ending of each load case's columns."""
    core = parts_of(surrogate)[0]
    return [f"_{name}" for name in load_names(core)] if core.several_loads else [""]


def _in_hertz(labels: Labels, points: Array) -> Array:
    """A wavenumber has the frequency of a wave that travels at 1 m/s."""
    return points / (2 * np.pi) if labels.wavenumber else points


def _table(labels: Labels, points: Array, columns: list[tuple[str, Array]]) -> str:
    columns = [("frequency_hz", _in_hertz(labels, points)), *columns]
    if labels.wavenumber:
        columns.append(("wavenumber", points))
    names, values = zip(*columns, strict=True)
    return as_csv(names, zip(*(column.tolist() for column in values), strict=True))


def response_table(surrogate: Surrogate, points: Array) -> str:
    columns = []
    for name, values, reading in curves(surrogate, points):
        columns += [(f"{name}_re", values.real), (f"{name}_im", values.imag)]
        if reading.decibels:
            columns.append((f"{name}_db", reading.level(values)))
    columns += [
        *norms(surrogate, points).items(),
        ("error_estimate", surrogate.error_estimate(points)),
    ]
    if surrogate.output_names:
        errors = np.atleast_3d(surrogate.output_error_estimate(points)).reshape(len(points), -1)
        names = [
            f"{name}{case}_error" for name in surrogate.output_names for case in _cases(surrogate)
        ]
        columns += zip(names, errors.T, strict=True)
    return _table(parts_of(surrogate)[0].labels, points, columns)


def damping_ratios(poles: Array, labels: Labels) -> Array:
    ratios = labels.sign * poles.imag / np.maximum(np.abs(poles), np.finfo(float).tiny)
    return np.where(np.abs(ratios) <= UNDAMPED, 0, ratios)


def _pole_table(poles: Array, labels: Labels, more: list[tuple[str, Array]]) -> str:
    natural = _in_hertz(labels, np.abs(poles))
    columns = [("damping_ratio", damping_ratios(poles, labels)), ("natural_frequency_hz", natural)]
    return _table(labels, poles.real, columns + more)


def resonance_table(surrogate: Surrogate) -> str:
    core = parts_of(surrogate)[0]
    defects = core.approximation.defects
    more = [] if defects is None else [("residual", defects)]
    return _pole_table(surrogate.poles(), core.labels, more)


def mode_table(poles: Array, rigid: Array, labels: Labels) -> str:
    return _pole_table(poles, labels, [("rigid", rigid.astype(int))])
