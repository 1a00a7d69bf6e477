"""The curves of a sweep's report, as many as fit, each with the exact tips of its peaks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polesweep.outputs.report.encoding import packed, single
from polesweep.outputs.report.modes import tops
from polesweep.outputs.tables import refined_grid
from polesweep.rational.barycentric import Piecewise
from polesweep.rational.regions import blindness
from polesweep.support.arrays import Array, ratio
from polesweep.support.labels import Reading
from polesweep.surrogate.formulas.base import Formula
from polesweep.surrogate.result import Surrogate, parts_of, residue_coordinates

_BUDGET = 1_800_000  # characters, for all the curves
_EVEN, _MOST_POINTS, _MOST_CURVES = 1200, 6000, 96
_BLOCK = 512  # points at which the whole solution's coordinates are held at once


def _sighted(surrogate: Surrogate, points: Array) -> Array:
    """Which are not too near an undamped resonance to be trusted."""
    return blindness(parts_of(surrogate)[0].region, surrogate.poles(), points) <= 1


def _grid(surrogate: Surrogate) -> Array:
    points = refined_grid(surrogate, _EVEN)
    lo, hi = points[[0, -1]]
    if hi > 20 * lo:  # for the logarithmic axis
        points = np.union1d(points, np.geomspace(lo or hi / 1e4, hi / 10, 400))
    peaks = tops(surrogate)
    points = points[:: -(-len(points) // _MOST_POINTS)]
    points = np.union1d(points, [hi, *peaks[(lo < peaks) & (peaks < hi)]])
    return points[_sighted(surrogate, points)]


def _vertices(points: Array, heights: Array) -> Array:
    """The lowest points of the parabolas through each three columns, where they lie between."""
    (left, right), (rise, fall) = points[::2] - points[1], heights[::2] - heights[1]
    shift = (rise * right**2 - fall * left**2) / (2 * (rise * right - fall * left))
    return points[1] + np.where((left < shift) & (shift < right), shift, 0)


def _tips(points: Array, sizes: Array, evaluate: Callable[[Array], Array], most: int) -> Array:
    """Where a curve turns. Near a pole ``size ** -2`` is a parabola; near a zero, ``size ** 2``."""
    slopes = np.sign(np.diff(sizes))
    turns = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)[:most]
    around, powers = turns + np.arange(3)[:, None], -2 * slopes[turns]
    places, heights = points[around], sizes[around]
    best = _vertices(places, (heights / heights[1]) ** powers)
    # Once more, from a closer bracket, for what the rest of the curve adds.
    reach = np.minimum(best - places[0], places[2] - best) / 8
    places = best + reach * np.array([[-1], [0], [1]])
    heights = np.abs(evaluate(places.ravel())).reshape(3, -1)
    best = _vertices(places, (heights / heights[1]) ** powers)
    # A true zero has no depth to find, and would stretch a logarithmic axis.
    return best[np.abs(evaluate(best)) > 1e-3 * sizes[around].max(axis=0)]


def _curve(
    surrogate: Surrogate,
    points: Array,
    values: Array,
    evaluate: Callable[[Array], Array],
    strengths: Array,
) -> dict[str, Any]:
    """``strengths`` are the sizes of the curve's residues."""
    peaks = tops(surrogate)
    tips = _tips(points, np.abs(values), evaluate, _most_tips(surrogate))
    tips = np.setdiff1d(tips[_sighted(surrogate, tips)], points)
    heights = ratio(strengths, np.abs(peaks - surrogate.poles()))
    return {
        "values": single(values),
        "tips": packed(tips),
        "tipValues": single(evaluate(tips)),
        "residues": single(strengths),
        "heights": single(heights),
        "shares": single(ratio(heights, np.abs(evaluate(peaks)))),
    }


def _most_tips(surrogate: Surrogate) -> int:
    return 2 * len(surrogate.poles()) + 100


def _one_load(function: Piecewise, load: int) -> Piecewise:
    pieces = [replace(p, numerators=p.numerators[:, load : load + 1]) for p in function.pieces]
    return replace(function, pieces=tuple(pieces))


def _output(function: Piecewise, reading: Reading, points: Array) -> Array:
    return function(points)[:, 0, 0] * reading.factor(points)


def _quadratic(function: Piecewise, form: Formula, points: Array) -> Array:
    blocks = np.array_split(points, len(points) // _BLOCK + 1)
    return np.concatenate([form(block, function(block))[:, 0] for block in blocks])


def _norm(function: Piecewise, points: Array) -> Array:
    blocks = np.array_split(points, len(points) // _BLOCK + 1)
    return np.concatenate([np.linalg.norm(function(block)[:, 0], axis=-1) for block in blocks])


def _load_case(surrogate: Surrogate, points: Array, load: int, outputs: int) -> list[Any]:
    """A curve for each of the first ``outputs``, and one for the energy norm."""
    core, poles = parts_of(surrogate)[0], surrogate.poles()
    function, modes = (
        _one_load(core.approximation.function, load),
        residue_coordinates(surrogate)[:, load],
    )
    values, curves = function.mapped(core.output_map[:, :outputs])(points)[:, 0], []
    for index, name in enumerate(core.output_names[:outputs]):
        if name in core.formulas:
            evaluate = partial(_quadratic, function, core.formulas[name])
            # It has no residue. This one gives each mode's own peak its height.
            at, widths = tops(surrogate), np.abs(tops(surrogate) - poles)
            strengths = ratio(np.abs(core.formulas[name](at, modes[:, None])[:, 0]), widths)
            curves.append(_curve(surrogate, points, evaluate(points), evaluate, strengths))
            continue
        reading, column = core.labels.reading(name), core.output_map[:, index : index + 1]
        evaluate = partial(_output, function.mapped(column), reading)
        strengths = np.abs((modes @ column)[:, 0] * reading.factor(poles))
        own = values[:, index] * reading.factor(points)
        curves.append(_curve(surrogate, points, own, evaluate, strengths))
    norm = partial(_norm, function)
    return [*curves, _curve(surrogate, points, norm(points), norm, np.linalg.norm(modes, axis=-1))]


def response(surrogate: Surrogate) -> tuple[dict[str, Any], list[str]]:
    """The page's data, and notes on what it leaves out."""
    core, points = parts_of(surrogate)[0], _grid(surrogate)
    names, cases = core.output_names, core.approximation.function.pieces[0].numerators.shape[1]
    each = 4 / 3 * (8 * len(points) + 16 * _most_tips(surrogate) + 12 * len(surrogate.poles()))
    most = int(np.clip(_BUDGET / each, 2, _MOST_CURVES))
    loads = min(cases, max(1, most // (min(len(names), 5) + 1)))
    outputs = min(len(names), most // loads - 1)
    with np.errstate(all="ignore"):
        curves = [_load_case(surrogate, points, load, outputs) for load in range(loads)]
    data = {
        "points": packed(points),
        "outputs": [
            *({"name": n, "decibels": core.labels.reading(n).decibels} for n in names[:outputs]),
            {"name": "energy norm", "decibels": None, "real": True},
        ],
        "loads": core.labels.loads[:loads] or [f"load {i + 1}" for i in range(loads)],
        "curves": curves,
    }
    counts = (outputs, len(names), "outputs"), (loads, cases, "load cases")
    return data, [
        f"The page has the first {kept} of {whole} {what}; response.csv has all."
        for kept, whole, what in counts
        if kept < whole
    ]
