"""The report of one sweep."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from polesweep.outputs.report import answers
from polesweep.outputs.report.axes import frequency_axis
from polesweep.outputs.report.cost import cost
from polesweep.outputs.report.curves import Extent, extent, response
from polesweep.outputs.report.encoding import packed
from polesweep.outputs.report.model import Description, model_tables, picture
from polesweep.outputs.report.modes import strongest_first
from polesweep.outputs.report.page import Markup, fill, joined, page, tile
from polesweep.outputs.report.shapes import Shapes
from polesweep.outputs.report.spectra import spectra, total_table
from polesweep.outputs.report.wording import error_text, number, quantity, span
from polesweep.outputs.tables import damping_ratios
from polesweep.support.arrays import Array
from polesweep.surrogate.curves import dense_grid, load_names
from polesweep.surrogate.parts import Core
from polesweep.surrogate.peaks import peaks_of
from polesweep.surrogate.result import Surrogate, parts_of

_SCRIPTS = [
    f"{name}.js"
    for name in ("panels", "response", "resonances", "scene", "shape", "model", "spectra", "sweep")
]
_MOST_ESTIMATES, _MOST_RANGES = 2000, 200


def _verdict(core: Core) -> Markup:
    if core.converged:
        detail = "The tolerance is met all over the band, against full solves of the same model."
        return tile("Sweep", "Converged", detail, "good")
    ranges = core.shortfalls()
    where = ", ".join(span(ends, core.labels.unit) for ends in ranges[:2])
    more = f", and in {len(ranges) - 2} more parts" if len(ranges) > 2 else ""
    detail = f"The tolerance is missed from {where}{more}." if ranges else "No tolerance was set."
    return tile("Sweep", "Not converged", detail, "bad")


def _accuracy(core: Core) -> Markup:
    kind = "Proved error bound" if core.stats.get("error_is_bound") else "Estimated relative error"
    detail = f"{kind}, in the energy norm"
    if core.tol is not None:
        detail += f", against a tolerance of {number(core.tol)}"
    if core.output_tol is not None:
        detail += f", and {number(core.output_tol)} for each output"
    tone = "good" if core.converged else "bad"
    return tile("Sweep error", error_text(core.approximation.error), detail, tone)


def _peaks(core: Core, kept: Extent, model: Description) -> Markup:
    points, cases = dense_grid(core), load_names(core) if core.several_loads else [None]
    curves = [
        (name, case, peaks_of(core, output, load, points))
        for output, name in enumerate(core.output_names[: kept.outputs])
        for load, case in enumerate(cases[: kept.loads])
    ]
    return answers.peak_table(curves, core.labels, model.length)


def _worst(estimates: Array) -> Array:
    """The index of the largest in each run of neighbours, so that thinning hides no peak."""
    runs = np.array_split(np.arange(len(estimates)), min(len(estimates), _MOST_ESTIMATES) or 1)
    return np.array([run[estimates[run].argmax()] for run in runs if len(run)], dtype=int)


def _errors(core: Core) -> dict[str, Any]:
    found, ranges = core.approximation, core.shortfalls()
    kept = _worst(found.estimates)
    if len(ranges) > _MOST_RANGES:
        ranges = [*ranges[:_MOST_RANGES], (ranges[_MOST_RANGES][0], ranges[-1][1])]
    return {
        "points": packed(found.checked[kept].real),
        "kind": "error bound" if core.stats.get("error_is_bound") else "estimated error",
        "estimates": packed(np.nan_to_num(found.estimates[kept], nan=10).clip(1e-16, 10), "f4"),
        "samples": packed(np.unique(found.samples.real)),
        "tol": core.tol,
        "missed": np.array(ranges).tolist(),
    }


def _resonances(surrogate: Surrogate) -> dict[str, Any]:
    poles, roots = surrogate.poles(), surrogate.poles(verified=False)
    lo, hi = np.array(surrogate.band)
    near = np.abs(roots - (lo + hi) / 2) < 0.6 * (hi - lo)
    gaps = np.abs(roots[:, None] - poles).min(axis=1, initial=np.inf)
    others = roots[near & (gaps > 1e-4 * np.abs(roots))]
    return {
        "re": packed(poles.real),
        "im": packed(poles.imag),
        "damping": packed(damping_ratios(surrogate.poles(), parts_of(surrogate)[0].labels)),
        "meshErrors": answers.mesh_shifts(parts_of(surrogate)[0].mesh_error, len(poles)),
        "strongest": int(strongest_first(surrogate)[0][0]) if len(poles) else None,
        "others": {"re": packed(others.real), "im": packed(others.imag)},
    }


def _caveats(surrogate: Surrogate) -> list[str]:
    core, notes = parts_of(surrogate)[0], []
    if (start := core.approximation.start) is not None:
        begin = quantity(start, core.labels.unit)
        notes.append(f"The problem is singular at 0, so the results begin at {begin}.")
    if core.stats.get("solver_stopped_short"):
        notes.append("An iterative solver ran out of iterations.")
    if (damping_ratios(surrogate.poles(), core.labels) < 0).any():
        notes.append(
            "A negative damping ratio means that the model is unstable, that its damping has the "
            "sign of the other time convention, or that the sweep has not converged there."
        )
    if core.region.blind_radii(surrogate.poles()).any():
        notes.append(
            "An undamped peak is infinite. Its curve stops a relative 1e-6 from the resonance, so "
            "the height that is drawn means nothing."
        )
    return notes


def report(
    surrogate: Surrogate,
    name: str,
    points: int,
    shapes: Shapes | None = None,
    notes: Sequence[str] = (),
    model: Description | None = None,
) -> str:
    """The page for a sweep over a real band. It does not communicate.

    Args:
        points: The frequencies of the direct sweep that the cost is compared with.
        notes: More lines for the foot of the page.
    """
    core, poles, kept = parts_of(surrogate)[0], surrogate.poles(), extent(surrogate)
    labels, price = core.labels, cost(core.stats, points)
    model = model or Description([("Unknowns", f"{core.stats['unknowns']:,}")])
    more, omissions = spectra(core, kept)
    doubt = "" if core.converged else "; some may be false or missing"
    kind = (
        "The sweep's relative error has a proved bound, to which an estimate of rounding is added."
        if surrogate.error_is_bound
        else "The sweep's error is estimated, not bounded."
    )
    tiles = [
        _verdict(core),
        _accuracy(core),
        answers.mesh_tile(core.mesh_error),
        answers.resonance_tile(poles, labels, f"in the band, and excited by the load{doubt}"),
    ]
    notes = [
        f"{kind} It is against full solves of the same model. The mesh's error is against a mesh "
        "so fine that the results no longer change.",
        *_caveats(surrogate),
        *kept.notes,
        *omissions,
        *model.notes,
        *(shapes.notes(len(poles)) if shapes else ()),
        *notes,
    ]
    body = fill(
        "sweep.html",
        name=name,
        variable=labels.variable.capitalize(),
        band=span(surrogate.band, labels.unit),
        unknowns=f"{core.stats['unknowns']:,}",
        tiles=joined(tiles),
        warning=answers.mesh_warning(core.mesh_error, labels),
        answers=joined([_peaks(core, kept, model), total_table(core, kept)]),
        model=model_tables(model),
        sign="\N{MINUS SIGN}" if labels.conjugate else "+",
        side="below" if labels.conjugate else "above",
        **asdict(price),
    )
    data = {
        "name": name,
        **frequency_axis(surrogate.band, labels),
        "response": response(surrogate, kept),
        "errors": _errors(core),
        "resonances": _resonances(surrogate),
        "shapes": shapes.data() if shapes else None,
        "spectra": more,
        "model": picture(model),
    }
    return page(f"{name}: {labels.variable} sweep", body, notes, data, _SCRIPTS)
