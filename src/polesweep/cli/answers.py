"""The answers of a sweep, as the terminal shows them."""

import sys
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from polesweep.cli.console import pole_lines
from polesweep.cli.progress_bar import has_terminal
from polesweep.inputs.cases import Case, CaseFile
from polesweep.mesh.groups import METRES
from polesweep.support.labels import Labels
from polesweep.surrogate.curves import load_names
from polesweep.surrogate.parts import Core
from polesweep.surrogate.peaks import Peak, by_height

if TYPE_CHECKING:
    from polesweep.cli.tables import Answers

# So many curves are listed, each with so many of its highest peaks. peaks.csv has all.
_MOST_CURVES, _MOST_PEAKS = 8, 5


def described(labels: Labels, output: str) -> str:
    """What an output is, with its unit, as far as that is known."""
    meaning = labels.meaning(output)
    unit = "dB" if labels.reading(output).is_loss else meaning.unit
    return " ".join(filter(None, [meaning.quantity, unit and f"in {unit}"]))


def tell_units(labels: Labels, outputs: Sequence[str]) -> None:
    """On a terminal only, and apart from the table, which stays plain CSV."""
    known = [f"{name}: {text}" for name in outputs if (text := described(labels, name))]
    if known and has_terminal():
        print("; ".join(known), file=sys.stderr)


def size_text(peak: Peak, labels: Labels) -> str:
    if np.isinf(peak.magnitude):
        return "unbounded"
    sizes = (
        []
        if labels.reading(peak.output).is_loss
        else [f"{peak.magnitude:.4g} {peak.unit or ''}".strip()]
    )
    return ", ".join(sizes if peak.level is None else [*sizes, f"{peak.level:.2f} dB"])


def highest(peaks: Sequence[Peak]) -> list[Peak]:
    """By ascending frequency."""
    return sorted(by_height(peaks)[:_MOST_PEAKS], key=lambda peak: peak.frequency)


def title(core: Core, output: str, load: int) -> str:
    case = f", load case {load_names(core)[load]}" * core.several_loads
    text = described(core.labels, output)
    return f"{output}{f' ({text})' * bool(text)}{case}"


def _peak_line(peak: Peak, labels: Labels, length: str) -> str:
    line = f"{size_text(peak, labels):>22} at {peak.frequency:.6g} {labels.unit}"
    if peak.place is not None:
        place = np.array(peak.place) / METRES[length]
        place[np.abs(place) < 1e-9 * np.abs(place).max()] = 0  # the rounding errors of a mesh
        line += f", at ({', '.join(f'{x:.5g}' for x in place)}) {length}"
    return (
        line
        + ", an end of the band" * peak.at_end
        + ", with no damping" * bool(np.isinf(peak.magnitude))
    )


def closing(core: Core, answers: "Answers", case: Case) -> str:
    """The resonances, and each output's peaks and totals."""
    labels, poles = core.labels, np.sort(core.approximation.resonances)
    keys = case.template.keys if isinstance(case, CaseFile) else None
    length = getattr(getattr(keys, "mesh", None), "unit", "m")
    lines = pole_lines("resonance", poles, labels, "resonances.csv", error=core.mesh_error)
    curves = [(key, list(own)) for key, own in groupby(answers.peaks, lambda p: (p.output, p.load))]
    for (output, load), peaks in curves[:_MOST_CURVES]:
        some = f", the highest {_MOST_PEAKS} of {len(peaks)}" * (len(peaks) > _MOST_PEAKS)
        lines += ["", f"Peaks of {title(core, output, load)}{some}:"]
        lines += [_peak_line(peak, labels, length) for peak in highest(peaks)]
        lines += [
            f"{f'{total.value:.4g} {total.unit}'.strip():>22} {total.label}"
            for total in answers.totals
            if (total.output, total.load) == (output, load)
        ]
    if len(curves) > _MOST_CURVES:
        lines += ["", f"peaks.csv has the peaks of {len(curves) - _MOST_CURVES} more curves."]
    return "\n".join([*lines, ""])
