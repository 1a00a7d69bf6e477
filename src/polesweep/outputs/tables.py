"""The CSV tables of a sweep. A released column keeps its place, so a new one goes last."""

from collections.abc import Iterable, Sequence

import numpy as np

from polesweep.outputs import spectra
from polesweep.outputs.columns import (
    Column,
    as_csv,
    as_table,
    cartesian,
    in_hertz,
    polar,
    with_frequencies,
)
from polesweep.rational.regions import UNDAMPED
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels
from polesweep.support.mesh_error import MeshError
from polesweep.surrogate.curves import load_names, real_band, with_peaks
from polesweep.surrogate.parts import Core
from polesweep.surrogate.peaks import Peak
from polesweep.surrogate.result import Surrogate, parts_of


def refined_grid(surrogate: Surrogate, count: int) -> Array:
    """``count`` even frequencies, and more across each peak that those would step over."""
    core = parts_of(surrogate)[0]
    return with_peaks(core, np.linspace(*real_band(core), count))


def response_columns(surrogate: Surrogate, points: Array) -> list[Column]:
    core, outputs = parts_of(surrogate)[0], surrogate.output_names
    cases = [f"_{name}" for name in load_names(core)] if core.several_loads else [""]
    names = [(output + case, output) for output in outputs for case in cases]
    values = errors = np.zeros((0, len(points)))
    if outputs:
        values = surrogate.outputs(points).reshape(len(points), -1).T
        errors = surrogate.output_error_estimate(points).reshape(len(points), -1).T
    curves = [
        (name, own, output, core.labels) for (name, output), own in zip(names, values, strict=True)
    ]
    norms = surrogate.norm(points).reshape(len(points), -1).T
    columns = [
        *(column for curve in curves for column in cartesian(*curve)),
        *(Column(f"energy_norm{case}", own, None) for case, own in zip(cases, norms, strict=True)),
        Column("error_estimate", surrogate.error_estimate(points)),
        *(Column(f"{name}_error", own) for (name, _), own in zip(names, errors, strict=True)),
    ]
    return [
        *with_frequencies(core.labels, points, columns),
        *(column for curve in curves for column in polar(*curve)),
        *map(Column._make, spectra.columns(core, points)),
    ]


def response_table(surrogate: Surrogate, points: Array) -> str:
    return as_table(response_columns(surrogate, points))


def damping_ratios(poles: Array, labels: Labels) -> Array:
    ratios = labels.sign * poles.imag / np.maximum(np.abs(poles), np.finfo(float).tiny)
    return np.where(np.abs(ratios) <= UNDAMPED, 0, ratios)


def pole_columns(
    poles: Array, labels: Labels, more: Iterable[Column] = (), error: MeshError | None = None
) -> list[Column]:
    columns = [
        Column("damping_ratio", damping_ratios(poles, labels)),
        Column("natural_frequency_hz", in_hertz(labels, np.abs(poles)), "Hz"),
        *more,
    ]
    last = [] if error is None else [Column("mesh_error", np.array(error.shifts))]
    return with_frequencies(labels, poles.real, columns) + last


def resonance_table(surrogate: Surrogate) -> str:
    core = parts_of(surrogate)[0]
    defects = core.approximation.defects
    more = [] if defects is None else [Column("residual", defects)]
    return as_table(pole_columns(surrogate.poles(), core.labels, more, core.mesh_error))


def peak_table(core: Core, peaks: Sequence[Peak]) -> str:
    """A cell is empty where a peak has no level or no place."""
    labels, cases = core.labels, load_names(core)
    header = ["output", "load_case", "frequency_hz", "magnitude", "unit", "level_db", "at_band_end"]
    rows = [
        [
            peak.output,
            cases[peak.load],
            float(in_hertz(labels, np.array(peak.frequency))),
            peak.magnitude,
            labels.meaning(peak.output).unit,
            peak.level,
            int(peak.at_end),
            *[*(peak.place or ()), None, None, None][:3],
            *[peak.frequency] * labels.wavenumber,
        ]
        for peak in peaks
    ]
    return as_csv([*header, "x_m", "y_m", "z_m", *["wavenumber"] * labels.wavenumber], rows)
