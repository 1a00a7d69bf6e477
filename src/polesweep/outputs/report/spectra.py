"""RMS values, spectral densities, band levels and polar patterns, for the sweeps that have any."""

import warnings
from itertools import product
from typing import Any

import numpy as np

from polesweep.outputs.family_tables import spread
from polesweep.outputs.report.answers import named
from polesweep.outputs.report.axes import output_axis
from polesweep.outputs.report.curves import Extent
from polesweep.outputs.report.encoding import packed, single
from polesweep.outputs.report.page import Markup, hint, joined, table, tag
from polesweep.outputs.report.wording import quantity, unit_text
from polesweep.outputs.spectra import Total, columns, totals
from polesweep.signals.bands import Bands, is_sound, levels_between
from polesweep.signals.squares import densities_of
from polesweep.surrogate.curves import clear_of_poles, load_names, real_band
from polesweep.surrogate.parts import Core
from polesweep.surrogate.patterns import patterns

_DENSITY_VALUES = 40_000  # of all the densities together; they take 0.2 MB
_MOST_BAND_COLUMNS, _MOST_PATTERNS = 24, 8
_PATTERN_FREQUENCIES = 7  # as many as there are colours
_FLOOR = -60.0  # dB; a null of a pattern is cut off there
_WIDTHS = {1: "Octaves", 3: "Third octaves"}


def _total(total: Total) -> str:
    if np.isinf(total.value):
        return "unbounded"
    if total.unit.startswith("dB"):
        return f"{total.value:.1f}\N{NO-BREAK SPACE}{total.unit}"
    return quantity(total.value, total.unit)


def total_table(core: Core, kept: Extent) -> Markup:
    """With the warnings that go with its numbers, which the terminal has had already."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = totals(core)
    names, cases = core.output_names[: kept.outputs], load_names(core)
    rows: dict[tuple[str, int], dict[str, str]] = {}
    for total in found:
        if total.output in names and total.load < kept.loads:
            rows.setdefault((total.output, total.load), {})[total.label] = _total(total)
    if not rows:
        return Markup("")
    kinds = list(dict.fromkeys(label for row in rows.values() for label in row))
    cells = [
        [
            named(name, core.labels, cases[load] if core.several_loads else None),
            *(tag("strong", row[kind]) if kind in row else "" for kind in kinds),
        ]
        for (name, load), row in rows.items()
    ]
    header = ["Output", *(kind[0].upper() + kind[1:] for kind in kinds)]
    remarks = [f"{text[0].upper()}{text[1:]}." for text in (str(each.message) for each in caught)]
    if any(core.labels.densities):
        remarks.append(
            "The RMS is that under the random load. The peaks and the plot of the response are for "
            "a harmonic load of the given value, without its PSD."
        )
    return joined([table(header, cells, "peaks totals"), *map(hint, dict.fromkeys(remarks))])


def _densities(core: Core, kept: Extent) -> tuple[list[dict[str, Any]], int]:
    """Those that fit, and how many there are."""
    if not any(core.labels.densities):
        return [], 0
    found = [column for column in columns(core, kept.points) if column[0].endswith("_psd")]
    return [
        {"name": name.removesuffix("_psd"), "axis": unit_text(unit), "values": single(values)}
        for name, values, unit in found[: _DENSITY_VALUES // len(kept.points)]
    ], len(found)


def _band_curves(core: Core, kept: Extent) -> list[tuple[dict[str, str], int, int, bool]]:
    """The name and the axis of each, its output and load case, and whether it is A-weighted."""
    found = []
    for (i, name), (load, case) in product(
        enumerate(core.output_names[: kept.outputs]), enumerate(load_names(core)[: kept.loads])
    ):
        own, title = output_axis(name, core.labels), name + f", {case}" * core.several_loads
        words = own["quantity"][:1].upper() + own["quantity"][1:]
        if is_sound(core, name):
            axis = f"{words} level (dB)" if words else "Level (dB)"
            found.append(({"name": title, "axis": axis}, i, load, False))
            found.append(({"name": f"{title}, A-weighted", "axis": axis}, i, load, True))
        elif core.labels.reading(name).is_loss:
            found.append(({"name": title, "axis": f"{words or 'Loss'} (dB)"}, i, load, False))
        elif own["isFraction"] and not own["isLevel"]:
            found.append(({"name": title, "axis": words}, i, load, False))
    return found


def _bands(core: Core, kept: Extent) -> tuple[list[dict[str, Any]], int]:
    """The levels that fit, for each width of band, and how many there are."""
    wanted = [] if core.labels.wavenumber else _band_curves(core, kept)
    found, densities = [], densities_of(core)
    for per_octave, name in _WIDTHS.items():
        if not wanted or not len((bands := Bands.inside(core, per_octave)).numbers):
            continue
        curves = [
            own | {"values": packed(levels_between(core, i, load, densities[load], bands.edges, a))}
            for own, i, load, a in wanted[:_MOST_BAND_COLUMNS]
        ]
        found.append({"name": name, "nominal": bands.nominal.tolist(), "curves": curves})
    return found, len(wanted) * bool(found)


def _patterns(core: Core) -> tuple[list[dict[str, Any]], int]:
    """The directivity index over the angle, at a few round frequencies; and how many there are."""
    lo, hi = real_band(core)
    points = [float(f"{point:.2g}") for point in spread(lo or hi / 10, hi, _PATTERN_FREQUENCIES)]
    frequencies = clear_of_poles(core, np.unique(np.clip(points, lo, hi)))
    found = [
        {
            "name": f"{name}, {case}" if core.several_loads else name,
            "caption": pattern.caption,
            "angles": packed(pattern.angles, "f4"),
            "frequencies": [quantity(each, core.labels.unit) for each in frequencies],
            "indices": [
                packed(10 * np.log10(row.clip(10 ** (_FLOOR / 10))), "f4")
                for row in pattern.factors[:, load]
            ],
        }
        for name, pattern in patterns(core, frequencies).items()
        for load, case in enumerate(load_names(core))
    ]
    return found[:_MOST_PATTERNS], len(found)


def spectra(core: Core, kept: Extent) -> tuple[dict[str, Any], list[str]]:
    """The data of ``spectra.js``, and notes on what it leaves out."""
    (densities, all_densities), (bands, all_levels) = _densities(core, kept), _bands(core, kept)
    polar, all_polar = _patterns(core)
    counts = [
        (len(densities), all_densities, "spectral densities; response.csv has all"),
        (_MOST_BAND_COLUMNS, all_levels, "band levels; bands.csv has all"),
        (len(polar), all_polar, "polar patterns"),
    ]
    notes = [f"The page has the first {a} of {b} {what}." for a, b, what in counts if a < b]
    data = {"densities": densities, "bands": bands, "patterns": polar}
    return data | {"isRandom": any(core.labels.densities)}, notes
