"""Spectral densities, RMS values and band levels, as the tables and the report show them."""

from dataclasses import dataclass

import numpy as np

from polesweep.outputs.columns import as_csv
from polesweep.rational.regions import Segment
from polesweep.signals.bands import PER_OCTAVE, Bands, a_weight, decibels, is_sound, levels_between
from polesweep.signals.random import overall, random_curves
from polesweep.signals.squares import Squares, densities_of, nature_of, warn_of_excess
from polesweep.support.arrays import Array
from polesweep.surrogate.curves import load_names, real_band
from polesweep.surrogate.parts import Core


@dataclass(frozen=True)
class Total:
    """One number that sums up an output over the whole band, under one load case."""

    output: str
    load: int
    label: str
    value: float  # infinite if a random load drives an undamped resonance
    unit: str  # "" if it has none, or none is known


def curve_name(core: Core, output: int, load: int) -> str:
    """How the names of its columns begin."""
    return core.output_names[output] + f"_{load_names(core)[load]}" * core.several_loads


def _sounds(core: Core) -> list[tuple[int, int]]:
    """The output and the load case of each curve that has a level in dB(A)."""
    names = core.output_names if isinstance(core.region, Segment) else ()
    loads = range(len(load_names(core)))
    return [(i, load) for i, name in enumerate(names) if is_sound(core, name) for load in loads]


def _density_unit(core: Core, name: str) -> str:
    if (unit := core.labels.meaning(name).unit) is None:
        return ""
    base = f"({unit})" if unit and not unit.isalpha() else unit
    return f"{base or 1}{'^2' if base and nature_of(core, name) != 'power' else ''}/Hz"


def columns(core: Core, points: Array) -> list[tuple[str, Array, str]]:
    """The name, values and unit of each column that response.csv gains.

    NAME_psd is the response to the random load. NAME_dba, like NAME_db, is that to a harmonic one.
    """
    found = [
        (
            f"{curve_name(core, i, load)}_psd",
            squares(points).max(axis=1),
            _density_unit(core, core.output_names[i]),
        )
        for i, load, squares in random_curves(core, densities_of(core))
    ]
    for i, load in _sounds(core):
        weighted = Squares(core, i, load, None)(points)[:, 0] * a_weight(points)
        found.append(
            (
                f"{curve_name(core, i, load)}_dba",
                decibels(core, core.output_names[i], weighted),
                "dB(A)",
            )
        )
    return found


def totals(core: Core) -> list[Total]:
    """By output, then by load case. It warns of a density beyond the band, and of no damping."""
    found, densities = [], densities_of(core)
    if curves := random_curves(core, densities):
        warn_of_excess(core, densities)
    for i, load, squares in curves:
        name = core.output_names[i]
        label = "mean power" if nature_of(core, name) == "power" else "RMS"
        unit = core.labels.meaning(name).unit or ""
        found.append(Total(name, load, label, overall(core, i, squares), unit))
    for i, load in _sounds(core):
        edges, density = np.array(real_band(core)), densities[load]
        for weighted, label, unit in (False, "level", "dB"), (True, "A-weighted level", "dB(A)"):
            (level,) = levels_between(core, i, load, density, edges, weighted)
            # Under a harmonic load, the peaks already show an undamped resonance as infinite.
            if density or level < np.inf:
                label = f"overall {label}" + ("" if density else " (mean over the band)")
                found.append(Total(core.output_names[i], load, label, float(level), unit))
    return sorted(found, key=lambda total: (core.output_names.index(total.output), total.load))


def _band_columns(core: Core) -> list[tuple[str, int, int, bool]]:
    """The name, the output and the load case of each, and whether it is A-weighted."""
    found = []
    for i, name in enumerate(core.output_names):
        endings = {}
        if is_sound(core, name):
            endings = {"db": False, "dba": True}
        elif core.labels.reading(name).is_loss:
            endings = {"db": False}
        elif nature_of(core, name) == "fraction":
            endings = {"mean": False}
        found += [
            (f"{curve_name(core, i, load)}_{ending}", i, load, weighted)
            for load in range(len(load_names(core)))
            for ending, weighted in endings.items()
        ]
    return found


def band_table(core: Core) -> str | None:
    """bands.csv: octaves, then third octaves. None if there is no sound or no whole band."""
    wanted, densities = _band_columns(core), densities_of(core)
    if not wanted or core.labels.wavenumber or not isinstance(core.region, Segment):
        return None
    rows: list[list[float]] = []
    for bands in (Bands.inside(core, per_octave) for per_octave in PER_OCTAVE):
        if len(edges := bands.edges):
            levels = [
                levels_between(core, i, load, densities[load], edges, weighted)
                for _, i, load, weighted in wanted
            ]
            table = np.column_stack([bands.nominal, bands.centres, edges[:-1], edges[1:], *levels])
            rows += [[bands.per_octave, *row] for row in table.tolist()]
    header = ["bands_per_octave", "nominal_hz", "frequency_hz", "lower_hz", "upper_hz"]
    return as_csv(header + [name for name, *_ in wanted], rows) if rows else None
