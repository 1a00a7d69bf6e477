"""The report of a family."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from polesweep.outputs.family_tables import Labelled, is_wide, spread
from polesweep.outputs.report.encoding import packed, quantized
from polesweep.outputs.report.page import Markup, fill, page, tile
from polesweep.outputs.report.sweep import span
from polesweep.outputs.tables import damping_ratios
from polesweep.support.arrays import Array

_STEPS, _CELLS = 81, 400  # of a map, along the parameter and along the band
_MOST_MAPS = 48  # for all the parameters together; each takes 90 kB
_DEPTH = 200.0  # dB below a map's top, at which it is cut off


def _number(value: float) -> str:
    text = format(value, ".1e" if value < 1 else ".2g") if np.isfinite(value) else "unknown"
    return text.replace("e-0", "e-")


def _levels(shown: Labelled, values: dict[str, float], count: int) -> Array:
    """In dB, (curves, cells). A cell has the highest level in it, so that no peak is missed."""
    design, (lo, hi) = shown.family.at(**values), shown.family.band
    width, poles = (hi - lo) / _CELLS, design.poles()
    peaks = (poles.real + width / 8 * (damping_ratios(poles, shown.labels) == 0)).clip(lo, hi)
    cells = np.append(np.arange(_CELLS), ((peaks - lo) // width).clip(0, _CELLS - 1)).astype(int)
    points = np.append(lo + width * (cells[:_CELLS] + 0.5), peaks)
    levels = np.full((count, _CELLS), np.nan)
    for row, (_, curve, reading) in enumerate(islice(shown.curves(design, points), count)):
        # A transmission loss falls where the output rises, and its dips are what matters.
        extreme = np.fmin if reading.decibels and reading.decibels[0] < 0 else np.fmax
        extreme.at(levels[row], cells, reading.level(curve))
    return levels


def _bounded(levels: Array) -> Array:
    finite = levels[np.isfinite(levels)]
    top = finite.max() if finite.size else 0.0
    return np.nan_to_num(levels, nan=top - _DEPTH).clip(top - _DEPTH, top)


def _parameter(shown: Labelled, name: str, curves: int) -> dict[str, Any]:
    """The designs along one range, with the other parameters at their middles."""
    family, ends = shown.family, shown.family.parameters[name]
    steps = spread(*ends, _STEPS)
    poles = family.follow(**shown.middle | {name: steps})
    maps = np.array([_levels(shown, shown.middle | {name: step}, curves) for step in steps])
    return {
        "name": name,
        "unit": shown.units.get(name, ""),
        "log": is_wide(*ends),
        "middle": shown.middle[name],
        "steps": packed(steps),
        "samples": packed(family.samples[name]),
        "modes": [
            {"frequency": packed(own.real), "damping": packed(damping_ratios(own, shown.labels))}
            for own in poles.T
        ],
        "maps": [quantized(_bounded(own)) for own in maps.swapaxes(0, 1)],
    }


def _tiles(shown: Labelled) -> list[Markup]:
    family, stats = shown.family, shown.family.stats
    verdict = "Converged", "The tolerance is met for all designs, by estimate.", "good"
    if not family.converged:
        verdict = "Not converged", "Some designs miss the tolerance; see the notes.", "bad"
    measure = "of the outputs and the resonances" if family.output_names else "of the solution"
    goal = f"{measure}, against a tolerance of {family.tol:g}".replace("e-0", "e-")
    work = f"with {stats['factorizations']:,} factorizations"
    count = len(family.at(**shown.middle).poles())
    return [
        tile("Result", *verdict),
        tile("Estimated relative error", _number(family.error_estimate()), goal),
        tile("Designs swept", str(stats["sweeps"]), work + " in this run" * stats["resumed"]),
        tile("Resonances", str(count), "in the band, at the middle of the ranges"),
    ]


def report(shown: Labelled, name: str, notes: Sequence[str] = ()) -> str:
    """The page. It does not communicate. ``notes`` are the first lines at its foot."""
    family, labels = shown.family, shown.labels
    cases = [f", {case}" for case in shown.cases] or [""]
    curves = [output + case for output in family.output_names for case in cases]
    kept = curves[: _MOST_MAPS // len(family.parameters)]
    notes = [
        *notes,
        "The error is estimated from how well each sweep was predicted before it was used, so a "
        "feature that lies between all the samples is missed. It is relative, in the L2 norm over "
        "the band, and leaves out the error of the mesh.",
    ]
    if len(kept) < len(curves):
        notes.append(f"The first {len(kept)} of {len(curves)} responses are mapped; use eval.")
    if not curves:
        notes.append("The problem has no outputs, so there is no map of the response.")
    if not damping_ratios(family.at(**shown.middle).poles(), labels).all():
        notes.append("An undamped peak is infinite, so the height that is drawn means nothing.")
    body = fill(
        "family.html",
        name=name,
        variable=labels.variable.capitalize(),
        band=span(family.band, labels.unit),
        parameters=", ".join(family.parameters),
        unknowns=f"{family.stats['unknowns']:,}",
        tiles=Markup("\n".join(_tiles(shown))),
    )
    data = {
        "variable": labels.variable.capitalize(),
        "unit": labels.unit,
        "band": family.band,
        "tol": family.tol,
        "curves": kept,
        "parameters": [_parameter(shown, each, len(kept)) for each in family.parameters],
        "misses": packed(np.clip(family.stats["prediction_errors"][1:], 1e-16, 1e3)),
    }
    return page(f"{name}: parametric sweep", body, notes, data, ["family.js"])
