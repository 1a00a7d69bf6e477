"""How a study's figures look, and writing them with their numbers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from polesweep.outputs.columns import as_csv
from polesweep.support.files import replacing, write_text

# Okabe and Ito's colours, which readers with any kind of colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "grid.alpha": 0.25,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


@contextmanager
def figure(folder: Path, name: str, height: float) -> Iterator[Figure]:
    """A figure as wide as a page's text, saved as PDF and PNG when the block ends."""
    with rc_context(_STYLE):
        drawing = Figure(figsize=(7.0, height), layout="constrained")
        yield drawing
        for suffix in ("pdf", "png"):
            with replacing(folder / f"{name}.{suffix}") as draft:
                drawing.savefig(draft, dpi=300 if suffix == "pdf" else 150)


def write_table(folder: Path, name: str, columns: Mapping[str, Any]) -> None:
    """Columns of equal length. A value that does not exist is left empty."""

    def cell(value: Any) -> str:
        return value if isinstance(value, str) else "" if np.isnan(value) else f"{value:.7g}"

    rows = [[cell(value) for value in row] for row in zip(*columns.values(), strict=True)]
    write_text(folder / f"{name}.csv", as_csv(list(columns), rows))


def write_findings(folder: Path, findings: Mapping[str, float]) -> None:
    """The figures by which the paper's claims are judged."""
    write_table(folder, "findings", {"quantity": list(findings), "value": list(findings.values())})
