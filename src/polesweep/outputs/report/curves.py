"""The curves of a sweep's report, as many as fit, each with the exact tips of its peaks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from polesweep.outputs.report.axes import ENERGY_NORM, output_axis
from polesweep.outputs.report.encoding import packed, single
from polesweep.outputs.report.modes import tops
from polesweep.rational.barycentric import Piecewise
from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.curves import Curve, clear_of_poles, dense_grid, load_names, one_load
from polesweep.surrogate.peaks import turning_points
from polesweep.surrogate.result import Surrogate, parts_of, residue_coordinates

_BUDGET = 1_500_000  # characters, for all the curves
_MOST_POINTS, _MOST_CURVES = 6000, 96
_BLOCK = 512  # points at which the whole solution's coordinates are held at once
_DEEPEST = 1e-3  # of the grid's values beside it; a true zero would stretch a logarithmic axis


@dataclass(frozen=True)
class Extent:
    """What the page has room for: these frequencies, and the first outputs and load cases."""

    points: Array
    outputs: int
    loads: int
    notes: list[str]


def _most_tips(surrogate: Surrogate) -> int:
    return 2 * len(surrogate.poles()) + 100


def extent(surrogate: Surrogate) -> Extent:
    core, peaks = parts_of(surrogate)[0], tops(surrogate)
    points = dense_grid(core)
    lo, hi = points[[0, -1]]
    points = points[:: -(-len(points) // _MOST_POINTS)]
    points = clear_of_poles(core, np.union1d(points, [hi, *peaks[(lo < peaks) & (peaks < hi)]]))
    names, cases = len(core.output_names), core.approximation.function.pieces[0].numerators.shape[1]
    each = 4 / 3 * (8 * len(points) + 16 * _most_tips(surrogate) + 12 * len(peaks))
    most = int(np.clip(_BUDGET / each, 2, _MOST_CURVES))
    loads = min(cases, max(1, most // (min(names, 5) + 1)))
    outputs = min(names, most // loads - 1)
    notes = [
        f"The page has the first {kept} of {whole} {what}; response.csv has all."
        for kept, whole, what in [(outputs, names, "outputs"), (loads, cases, "load cases")]
        if kept < whole
    ]
    return Extent(points, outputs, loads, notes)


def _tips(points: Array, sizes: Array, evaluate: Callable[[Array], Array], most: int) -> Array:
    """Where a curve turns."""
    slopes = np.sign(np.diff(sizes))
    turns = 1 + np.flatnonzero(slopes[:-1] * slopes[1:] < 0)[:most]
    tips = turning_points(points, sizes, turns, evaluate)
    return tips[np.abs(evaluate(tips)) > _DEEPEST * np.maximum(sizes[turns - 1], sizes[turns + 1])]


def _curve(
    surrogate: Surrogate, points: Array, evaluate: Callable[[Array], Array], strengths: Array
) -> dict[str, Any]:
    """``strengths`` are the sizes of the curve's residues."""
    peaks, values = tops(surrogate), evaluate(points)
    tips = _tips(points, np.abs(values), evaluate, _most_tips(surrogate))
    tips = np.setdiff1d(clear_of_poles(parts_of(surrogate)[0], tips), points)
    heights = ratio(strengths, np.abs(peaks - surrogate.poles()))
    return {
        "values": single(values + 0j),
        "tips": packed(tips),
        "tipValues": single(evaluate(tips) + 0j),
        "residues": single(strengths),
        "heights": single(heights),
        "shares": single(ratio(heights, np.abs(evaluate(peaks)))),
    }


def _strengths(surrogate: Surrogate, output: int, residues: Array) -> Array:
    """The size of the output's residue at each resonance: (resonances, loads).

    A formula has none. It gets the one that gives the peak of each mode alone its height, unless it
    is a ratio, which is no sum over the modes.
    """
    core, poles = parts_of(surrogate)[0], surrogate.poles()
    name = core.output_names[output]
    if name not in core.formulas:
        factors = core.labels.reading(name).factor(poles)[:, None]
        return np.abs(residues @ core.output_map[:, output] * factors)
    if not len(poles) or core.labels.meaning(name).nature in ("transfer", "fraction"):
        return np.full(residues.shape[:2], np.nan)
    gaps = (tops(surrogate) - poles)[:, None]
    formula = partial(core.formulas[name], tops(surrogate))
    # A reaction has a part that the load gives directly, and that belongs to no mode.
    return np.abs((formula(residues / gaps[..., None]) - formula(0 * residues)) * gaps)


def _norm(function: Piecewise, points: Array) -> Array:
    blocks = np.array_split(points, len(points) // _BLOCK + 1)
    return np.concatenate([np.linalg.norm(function(block)[:, 0], axis=-1) for block in blocks])


def response(surrogate: Surrogate, kept: Extent) -> dict[str, Any]:
    """For each load case, a curve for each output and one for the energy norm."""
    core, residues = parts_of(surrogate)[0], residue_coordinates(surrogate)
    curve = partial(_curve, surrogate, kept.points)
    curves = []
    with np.errstate(all="ignore"):
        strengths = [_strengths(surrogate, output, residues) for output in range(kept.outputs)]
        for load in range(kept.loads):
            own = [curve(Curve(core, i, load), each[:, load]) for i, each in enumerate(strengths)]
            norm = partial(_norm, one_load(core.approximation.function, load))
            curves.append([*own, curve(norm, np.linalg.norm(residues[:, load], axis=-1))])
    names = core.output_names[: kept.outputs]
    return {
        "points": packed(kept.points),
        "outputs": [*(output_axis(name, core.labels) for name in names), ENERGY_NORM],
        "loads": load_names(core)[: kept.loads],
        "curves": curves,
    }
