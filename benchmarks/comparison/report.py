"""The table and the figure of whichever results a folder holds."""

import json
from math import ceil
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from polesweep.support.files import write_text

from .problems import PROBLEMS
from .runs import METHODS

Result = dict[str, Any]

COMMANDS = "commands.json"  # the comparison with CalculiX
_HEAD = (
    "| method | seconds | full solves | peak MB | factorizations | back-substitutions "
    "| true error | settings |\n|" + " --- |" * 8
)
_NOTES = """\
From `./run python benchmarks/peers.py`, on one core of: {processors}.

- A full solve is a numeric LDLᵀ factorization by MUMPS, its analysis reused, and one
  back-substitution. Every method's process times it, and the median serves them all.
- A time runs from assembled matrices, or a built `Problem`, to the outputs at 1,000 frequencies,
  and includes the analysis. The memory is the whole process's, with its libraries and matrices.
- The true error is the worst relative one in the energy norm, against direct solves at the band's
  ends, on peaks and at random frequencies. The goal is 1e-6.
- Where the damping is proportional, moment matching and SLEPc get real factors, as polesweep does.
  Two real back-substitutions count as one.
- `recycled` and `greedy` stop by their own estimates. The others are told the number of
  resonances, and stopped by the true error, at no charge; a user would have neither.
- A run that is cut short met the time limit, and shows the best error that it had reached.

![True error over time](error-over-time.png)
"""


def path_of(folder: Path, problem: str, method: str) -> Path:
    return folder / f"{problem}.{method}.json"


def _read(folder: Path) -> list[list[Result]]:
    """Grouped by problem."""
    paths = [[path_of(folder, problem, method) for method in METHODS] for problem in PROBLEMS]
    groups = [[json.loads(path.read_text()) for path in row if path.exists()] for row in paths]
    return [[_in_common_unit(result, group) for result in group] for group in groups if group]


def _in_common_unit(result: Result, group: list[Result]) -> Result:
    """One timing of the unit can be off by a third, which would flatter its method."""
    units = (other["unit_seconds"] for other in group if other["processor"] == result["processor"])
    return result | {"unit_seconds": median(units)}


def _cost(result: Result) -> float:
    return result["seconds"] / result["unit_seconds"]


def _title(result: Result) -> str:
    return "{problem}: {unknowns:,} unknowns, {resonances} resonances".format(**result)


def row(result: Result) -> str:
    marks = [mark.replace("_", " ") for mark in ("cut_short", "extrapolated") if result[mark]]
    cells = [
        result["method"] + "".join(f" ({mark})" for mark in marks),
        f"{result['seconds']:.2f}",
        f"{_cost(result):.1f}",
        f"{result['peak_bytes'] / 1e6:.0f}",
        result["factorizations"],
        result["back_substitutions"],
        "" if result["error"] is None else f"{result['error']:.1e}",
        result["settings"],
    ]
    return f"| {' | '.join(map(str, cells))} |"


def _table(groups: list[list[Result]]) -> str:
    processors = sorted({result["processor"] for group in groups for result in group})
    parts = ["# polesweep beside its peers\n", _NOTES.format(processors="; ".join(processors))]
    for group in groups:
        parts += [f"## {_title(group[0])}\n", _HEAD, *map(row, group)]
        parts.append(f"\nThe error is measured at {group[0]['checked_points']} frequencies.\n")
    return "\n".join(parts)


def _draw(axes: Any, group: list[Result]) -> None:
    for result in group:
        method, history = result["method"], result["history"]
        style = {"color": f"C{list(METHODS).index(method)}", "label": method}
        if result["error"] is None:
            axes.axvline(_cost(result), linestyle="-.", **style)
            continue
        line = ".-" if METHODS[method][0] == "ours" else ".--"
        axes.plot(
            np.divide(history["seconds"], result["unit_seconds"]), history["error"], line, **style
        )
        end = "x" if result["cut_short"] else "o"
        axes.plot(_cost(result), result["error"], end, color=style["color"], markersize=8)
    axes.axhline(group[0]["tolerance"], color="gray", linewidth=0.8)
    axes.set(xscale="log", yscale="log", title=_title(group[0]))
    axes.set_xlim(1, max(10, axes.get_xlim()[1]))
    axes.set(xlabel="time, in full solves", ylabel="true error")


def _figure(groups: list[list[Result]]) -> Figure:
    columns, rows = min(len(groups), 2), ceil(len(groups) / 2)
    figure = Figure(figsize=(5 * columns + 2, 3.8 * rows), layout="constrained")
    lines: dict[str, Any] = {}
    for place, group in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, place)
        _draw(axes, group)
        lines |= {
            label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    figure.legend(lines.values(), list(lines), loc="outside right upper", title="x: cut short")
    return figure


def _commands(folder: Path) -> str:
    if not (folder / COMMANDS).exists():
        return ""
    found = json.loads((folder / COMMANDS).read_text())
    columns = [found[key] for key in ("seconds", "median_errors", "worst_errors")]
    rows = [
        f"| {name} | {seconds:.1f} | {usual:.0e} | {worst:.0e} |\n"
        for name, seconds, usual, worst in zip(["polesweep", "CalculiX"], *columns, strict=True)
    ]
    return (
        f"\n## Whole commands\n\nA bracket of {found['unknowns']:,} unknowns, with "
        f"{found['resonances']} resonances. The errors are those of one displacement.\n\n"
        "| program | seconds | median error | worst error |\n| --- | --- | --- | --- |\n"
    ) + "".join(rows)


def write_report(folder: Path) -> None:
    if groups := _read(folder):
        write_text(folder / "README.md", _table(groups) + _commands(folder))
        _figure(groups).savefig(folder / "error-over-time.png", dpi=110)
