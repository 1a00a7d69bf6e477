"""The CSV tables of a sweep."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from polesweep.rational.regions import UNDAMPED
from polesweep.support.arrays import Array
from polesweep.support.labels import Reading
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


def _in_hertz(surrogate: Surrogate, points: Array) -> Array:
    """A wavenumber has the frequency of a wave that travels at 1 m/s."""
    return points / (2 * np.pi) if parts_of(surrogate)[0].labels.wavenumber else points


def _table(surrogate: Surrogate, points: Array, columns: list[tuple[str, Array]]) -> str:
    columns = [("frequency_hz", _in_hertz(surrogate, points)), *columns]
    if parts_of(surrogate)[0].labels.wavenumber:
        columns.append(("wavenumber", points))
    names, values = zip(*columns, strict=True)
    return as_csv(names, np.column_stack(values).tolist())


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
    return _table(surrogate, points, columns)


def damping_ratios(poles: Array) -> Array:
    ratios = poles.imag / np.maximum(np.abs(poles), np.finfo(float).tiny)
    return np.where(np.abs(ratios) <= UNDAMPED, 0, ratios)


def resonance_rows(surrogate: Surrogate) -> list[list[float]]:
    """Damped frequency, damping ratio and natural frequency of each resonance."""
    poles = surrogate.poles()
    return np.column_stack([poles.real, damping_ratios(poles), np.abs(poles)]).tolist()


def resonance_table(surrogate: Surrogate) -> str:
    damped, ratios, natural = np.reshape(resonance_rows(surrogate), (-1, 3)).T
    columns = [("damping_ratio", ratios), ("natural_frequency_hz", _in_hertz(surrogate, natural))]
    if (defects := parts_of(surrogate)[0].approximation.defects) is not None:
        columns.append(("residual", defects))
    return _table(surrogate, damped, columns)
