"""What a report leads with: the mesh's error, the first resonances and the highest peaks."""

from collections.abc import Sequence

import numpy as np

from polesweep.outputs.report.page import Markup, hint, joined, table, tag, tile
from polesweep.outputs.report.wording import number, place, quantity
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels
from polesweep.support.mesh_error import WARNING_LEVEL, MeshError, percent
from polesweep.surrogate.peaks import Peak, by_height

_RANKS = "Highest peak", "Second", "Third"
_FIRST_RESONANCES = 3  # as many as fit two lines of a tile


def mesh_tile(error: MeshError | None, scope: str = "") -> Markup:
    """``scope`` says which design the estimate is for."""
    if error is None:
        detail = "The results may be far from those of a finer mesh. Refine it, and compare."
        return tile("Mesh error", "Not estimated", detail)
    detail = f"the largest estimated error of a frequency in the band{scope}"
    if error.cells_per_wavelength is not None:
        detail += f"; {number(error.cells_per_wavelength, 2)} cells per wavelength at its top"
    value = percent(error.worst)
    if error.is_large:
        return tile("Mesh error", f"{value}: too coarse", detail, "bad")
    return tile("Mesh error", value, detail, "good")


def mesh_warning(error: MeshError | None, labels: Labels) -> Markup:
    if error is None or not error.is_large:
        return Markup("")
    shift = percent(error.worst)
    text = f" Frequencies may be about {shift} too high, and the peaks change with them."
    if error.missing is not None:
        text += f" The resonance at {quantity(error.missing, labels.unit)} belongs in the band."
    headline = tag("strong", "The mesh is too coarse.")
    return tag("p", headline, f"{text} {error.advice or ''}", class_="alert bad")


def mesh_shifts(error: MeshError | None, resonances: int) -> list[tuple[str, bool]] | None:
    """The mesh's error of each resonance and whether it is large, if it is known for these."""
    if error is None or len(error.shifts) != resonances:
        return None
    sizes = np.abs(error.shifts).tolist()
    return [(percent(s) if np.isfinite(s) else "unknown", s > WARNING_LEVEL) for s in sizes]


def resonance_tile(poles: Array, labels: Labels, scope: str) -> Markup:
    first = [quantity(pole.real, labels.unit) for pole in poles[:_FIRST_RESONANCES]]
    listed = ", ".join(first + ["…"] * (len(poles) > len(first)))
    return tile("Resonances", str(len(poles)), f"{scope}: {listed}" if first else scope)


def _peak(peak: Peak, labels: Labels, length: tuple[str, float]) -> Markup:
    size = quantity(peak.magnitude, labels.meaning(peak.output).unit)
    remarks = ["an end of the band"] * peak.at_end
    if np.isinf(peak.magnitude):
        size = "unbounded"
    elif peak.level is not None:
        remarks = [size] * (not labels.reading(peak.output).is_loss) + remarks
        size = f"{peak.level:.1f}\N{NO-BREAK SPACE}dB"
    remarks += [f"at {place(peak.place, length)}"] if peak.place else []
    frequency = f" at {quantity(peak.frequency, labels.unit, 5)}"
    return joined([tag("strong", size), frequency, tag("small", ", ".join(remarks))])


def named(output: str, labels: Labels, case: str | None) -> Markup:
    """The first cell of an output's row."""
    about = [labels.meaning(output).quantity, case and f"load case {case}"]
    return joined([output, tag("small", ", ".join(filter(None, about)))])


def peak_table(
    curves: Sequence[tuple[str, str | None, list[Peak]]],
    labels: Labels,
    length: tuple[str, float] = ("m", 1.0),
) -> Markup:
    """A row for each output's name, its load case's name if there are several, and its peaks."""
    if not curves:
        return hint("The problem has no outputs, so there are no peaks to list.")
    rows = []
    for output, case, peaks in curves:
        ranked = by_height(peaks)
        cells: list[str] = [_peak(peak, labels, length) for peak in ranked[: len(_RANKS)]]
        rows.append([named(output, labels, case), *(cells or ["none"])])
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    remarks = []
    if any(labels.meaning(output).nature in ("amplitude", "peak") for output, *_ in curves):
        remarks.append("A magnitude is an amplitude, not an RMS value.")
    if any(labels.meaning(output).unit is None for output, *_ in curves):
        remarks.append("A value with no unit is in the units of the model.")
    if any(np.isinf(peak.magnitude) for *_, peaks in curves for peak in peaks):
        remarks.append("A resonance with no damping has an unbounded peak.")
    return joined([table(["Output", *_RANKS][:width], padded, "peaks"), hint(" ".join(remarks))])
