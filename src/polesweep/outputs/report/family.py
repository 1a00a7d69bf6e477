"""The report of a family."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from polesweep.outputs.family_tables import Labelled, is_wide, spread
from polesweep.outputs.report import answers
from polesweep.outputs.report.axes import frequency_axis, output_axis
from polesweep.outputs.report.encoding import packed, quantized
from polesweep.outputs.report.page import Markup, fill, joined, page, tile
from polesweep.outputs.report.wording import error_text, number, quantity, span, unit_text
from polesweep.outputs.tables import damping_ratios
from polesweep.support.arrays import Array
from polesweep.support.mesh_error import MeshError
from polesweep.surrogate.peaks import Peak, turning_points
from polesweep.surrogate.peaks import prominent as prominent

_STEPS, _CELLS = 81, 400  # of a map, along the parameter and along the band
_MOST_MAPS = 48  # for all the parameters together; each takes 90 kB
_DEPTH = 200.0  # dB below a map's top, at which it is cut off
_ACROSS = np.sinh(np.linspace(-5, 5, 41))  # points across a peak, in its half-widths
_SIDESTEP = 1e-6  # the relative distance that is kept from an undamped resonance


def _levels(shown: Labelled, setting: dict[str, float], curves: list[dict[str, Any]]) -> Array:
    """In dB, (curves, cells). A cell has the highest level in it, so that no peak is missed."""
    design, edges = shown.family.at(**setting), spread(*shown.family.band, _CELLS + 1)
    poles = design.poles()
    cells = np.append(np.arange(_CELLS), np.searchsorted(edges[1:-1], poles.real))
    steps = np.diff(edges)[cells[_CELLS:]] / 8 * (damping_ratios(poles, shown.labels) == 0)
    points = np.append((edges[1:] + edges[:-1]) / 2, (poles.real + steps).clip(*shown.family.band))
    levels = np.full((len(curves), _CELLS), np.nan)
    for row, curve, (_, values, output) in zip(
        levels, curves, shown.curves(design, points), strict=False
    ):
        factor, reference = curve["decibels"]
        # A transmission loss falls where the output rises, and its dips are what matters.
        extreme = np.fmin if shown.labels.reading(output).is_loss else np.fmax
        with np.errstate(divide="ignore"):
            extreme.at(row, cells, factor * np.log10(np.abs(values) / reference))
    return levels


def _peaks(shown: Labelled, design: Any, output: int, load: int) -> list[Peak]:
    """Those of one design, which has poles but no surrogate of its own."""
    name, (lo, hi), poles = shown.family.output_names[output], shown.family.band, design.poles()
    reading, widths = shown.labels.reading(name), np.abs(poles.imag).clip(_SIDESTEP * abs(poles))

    def curve(points: Array) -> Array:
        return np.abs(np.atleast_3d(design.outputs(points.clip(lo, hi)))[:, output, load])

    # The shift keeps the points off the poles themselves.
    across = (poles.real[:, None] + widths[:, None] * (_ACROSS + 0.1)).ravel()
    points = np.union1d(spread(lo, hi, 4 * _CELLS), across[(lo < across) & (across < hi)])
    sizes = curve(points)
    heights = -sizes if reading.is_loss else sizes
    turns = prominent(heights, shown.family.tol * sizes)
    ends = [end for end in (0, len(points) - 1) if end == heights.argmax()]
    tops = np.append(turning_points(points, sizes, turns, curve), points[ends])
    undamped = poles[damping_ratios(poles, shown.labels) == 0]
    unbounded = np.isclose(tops[:, None], undamped, _SIDESTEP, 0).any(axis=1) & (
        not reading.is_loss
    )
    magnitudes = np.where(unbounded, np.inf, curve(tops))
    levels = reading.level(magnitudes) if reading.decibels else [None] * len(tops)
    return [
        Peak(name, load, top, size, level, at_end=top in (lo, hi))
        for top, size, level in zip(tops, magnitudes, levels, strict=True)
    ]


def _bounded(levels: Array) -> Array:
    finite = levels[np.isfinite(levels)]
    top = finite.max() if finite.size else 0.0
    return np.nan_to_num(levels, nan=top - _DEPTH).clip(top - _DEPTH, top)


def _parameter(shown: Labelled, name: str, curves: list[dict[str, Any]]) -> dict[str, Any]:
    """The designs along one range, with the other parameters at their middles."""
    family, ends = shown.family, shown.family.parameters[name]
    steps = spread(*ends, _STEPS)
    poles = family.follow(**shown.middle | {name: steps})
    maps = np.array([_levels(shown, shown.middle | {name: step}, curves) for step in steps])
    return {
        "name": name,
        "unit": unit_text(shown.units.get(name)),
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


def _tiles(shown: Labelled, mesh_error: MeshError | None) -> list[Markup]:
    family, tone = shown.family, "good" if shown.family.converged else "bad"
    verdict = "Converged", "The tolerance is met for all designs, by estimate."
    if not family.converged:
        verdict = "Not converged", "Some designs miss the tolerance; see the notes."
    measure = "the outputs and the resonances" if family.output_names else "the solution"
    goal = f"Estimated relative error of {measure}, against a tolerance of {number(family.tol)}"
    poles = family.at(**shown.middle).poles()
    return [
        tile("Sweep", *verdict, tone),
        tile("Sweep error", error_text(family.error_estimate()), goal, tone),
        answers.mesh_tile(mesh_error, ", for the middle design"),
        answers.resonance_tile(poles, shown.labels, "in the band, for the middle design"),
    ]


def _mesh_errors(shown: Labelled, mesh_error: MeshError | None) -> list[Any] | None:
    """In the order of `Family.follow`, with None for a mode that is outside the band."""
    poles = shown.family.follow(**shown.middle)
    inside = np.flatnonzero(~np.isnan(poles))
    if (shifts := answers.mesh_shifts(mesh_error, len(inside))) is None:
        return None
    found = dict(zip(inside[poles[inside].real.argsort()], shifts, strict=True))
    return [found.get(mode) for mode in range(len(poles))]


def report(
    shown: Labelled, name: str, notes: Sequence[str] = (), mesh_error: MeshError | None = None
) -> str:
    """The page. It does not communicate.

    Args:
        notes: The first lines at its foot.
        mesh_error: That of the middle design.
    """
    family, labels, stats = shown.family, shown.labels, shown.family.stats
    middle, cases = family.at(**shown.middle), shown.cases or [""]
    pairs = list(product(enumerate(family.output_names), enumerate(cases)))
    kept = pairs[: _MOST_MAPS // len(family.parameters)]
    curves = [
        output_axis(output, labels) | {"name": f"{output}, {case}" if case else output}
        for (_, output), (_, case) in kept
    ]
    peaks = [(output, case, _peaks(shown, middle, i, j)) for (i, output), (j, case) in kept]
    notes = [
        *notes,
        "The sweep's error is estimated from how well each design was predicted before it was "
        "used, so a feature that lies between all the samples is missed. It is relative, in the L2 "
        "norm over the band, and leaves out the error of the mesh.",
    ]
    if len(kept) < len(pairs):
        notes.append(f"The first {len(kept)} of {len(pairs)} responses are shown; use eval.")
    if not pairs:
        notes.append("The problem has no outputs, so there is no map of the response.")
    if not damping_ratios(middle.poles(), labels).all():
        notes.append("An undamped peak is infinite, so the height that is drawn means nothing.")
    body = fill(
        "family.html",
        name=name,
        variable=labels.variable.capitalize(),
        band=span(family.band, labels.unit),
        parameters=", ".join(
            f"{each} from {span(ends, shown.units.get(each, ''))}"
            for each, ends in family.parameters.items()
        ),
        middle=", ".join(
            f"{each} = {quantity(value, shown.units.get(each), 5)}"
            for each, value in shown.middle.items()
        ),
        unknowns=f"{stats['unknowns']:,}",
        tiles=joined(_tiles(shown, mesh_error)),
        warning=answers.mesh_warning(mesh_error, labels),
        answers=answers.peak_table(peaks, labels),
        sweeps=str(stats["sweeps"]),
        factorizations=f"{stats['factorizations']:,}" + " in this run" * stats["resumed"],
    )
    data = {
        **frequency_axis(family.band, labels),
        "tol": family.tol,
        "curves": curves,
        "edges": packed(spread(*family.band, _CELLS + 1)),
        "parameters": [_parameter(shown, each, curves) for each in family.parameters],
        "meshErrors": _mesh_errors(shown, mesh_error),
        "misses": packed(np.clip(stats["prediction_errors"][1:], 1e-16, 1e3)),
    }
    return page(f"{name}: parametric sweep", body, notes, data, ["panels.js", "family.js"])
