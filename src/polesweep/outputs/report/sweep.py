"""The report of one sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polesweep.outputs.report.cost import cost
from polesweep.outputs.report.curves import response
from polesweep.outputs.report.encoding import packed
from polesweep.outputs.report.modes import strongest_first
from polesweep.outputs.report.page import Markup, fill, page, tile
from polesweep.outputs.report.shapes import Shapes
from polesweep.outputs.tables import damping_ratios
from polesweep.support.arrays import Array
from polesweep.surrogate.parts import Core
from polesweep.surrogate.result import Surrogate, parts_of

_SCRIPTS = "response.js", "resonances.js", "scene.js", "shape.js", "sweep.js"
_MOST_ESTIMATES, _MOST_RANGES = 2000, 200


def _quantity(value: float, unit: str) -> str:
    prefixes = [("G", 1e9), ("M", 1e6), ("k", 1e3)] if unit == "Hz" else []
    prefix, factor = next((pair for pair in prefixes if value >= pair[1]), ("", 1))
    return f"{value / factor:.5g}\N{NO-BREAK SPACE}{prefix}{unit}"


def span(ends: Any, unit: str) -> str:
    return " to ".join(_quantity(end, unit) for end in ends)


def _verdict(core: Core) -> Markup:
    if core.converged:
        return tile("Result", "Converged", "The tolerance is met all over the band.", "good")
    ranges = core.shortfalls()
    where = ", ".join(span(ends, core.labels.unit) for ends in ranges[:2])
    more = f", and in {len(ranges) - 2} more parts" if len(ranges) > 2 else ""
    detail = f"The tolerance is missed from {where}{more}." if ranges else "No tolerance was set."
    return tile("Result", "Not converged", detail, "bad")


def _accuracy(core: Core) -> Markup:
    error, detail = core.approximation.error, "in the energy norm"
    if core.tol is not None:
        detail += f", against a tolerance of {core.tol:g}"
    if core.output_tol is not None:
        detail += f", and {core.output_tol:g} for each output"
    value = format(error, ".1e" if error < 1 else ".2g") if np.isfinite(error) else "unknown"
    title = "Proved error bound" if core.stats.get("error_is_bound") else "Estimated relative error"
    return tile(title, value.replace("e-0", "e-"), detail.replace("e-0", "e-"))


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
        "strongest": int(strongest_first(surrogate)[0][0]) if len(poles) else None,
        "others": {"re": packed(others.real), "im": packed(others.imag)},
    }


def _caveats(surrogate: Surrogate) -> list[str]:
    core, notes = parts_of(surrogate)[0], []
    if (start := core.approximation.start) is not None:
        begin = _quantity(start, core.labels.unit)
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
) -> str:
    """The page for a sweep over a real band. It does not communicate.

    Args:
        points: The frequencies of the direct sweep that the cost is compared with.
        notes: More lines for the foot of the page.
    """
    core, count = parts_of(surrogate)[0], len(surrogate.poles())
    labels, price = core.labels, cost(core.stats, points)
    curves, omissions = response(surrogate)
    doubt = "" if core.converged else "; some may be false or missing"
    kind = (
        "The relative error has a proved bound, to which an estimate of rounding errors is added."
        if surrogate.error_is_bound
        else "The error is estimated, not bounded."
    )
    tiles = [
        _verdict(core),
        _accuracy(core),
        tile("Cost in time", price.headline, price.detail),
        tile("Resonances", str(count), f"in the band, and excited by the load{doubt}"),
    ]
    notes = [
        f"{kind} It is that of the sweep against full solves of the same model, and leaves out the "
        "error of the mesh.",
        price.reckoning,
        *_caveats(surrogate),
        *omissions,
        *(shapes.notes(count) if shapes else ()),
        *notes,
    ]
    body = fill(
        "sweep.html",
        name=name,
        variable=labels.variable.capitalize(),
        band=span(surrogate.band, labels.unit),
        unknowns=f"{core.stats['unknowns']:,}",
        tiles=Markup("\n".join(tiles)),
    )
    data = {
        "name": name,
        "variable": labels.variable.capitalize(),
        "unit": labels.unit,
        "response": curves,
        "errors": _errors(core),
        "resonances": _resonances(surrogate),
        "shapes": shapes.data() if shapes else None,
    }
    return page(f"{name}: {labels.variable} sweep", body, notes, data, _SCRIPTS)
