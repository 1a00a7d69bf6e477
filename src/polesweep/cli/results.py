"""The tables and the report of a finished sweep."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from polesweep.cli.console import warn
from polesweep.outputs import tables
from polesweep.outputs.report.modes import strongest_first
from polesweep.outputs.report.shapes import Shapes, most_vertices
from polesweep.outputs.report.sweep import report
from polesweep.parallel.ranks import from_root, on_root, together
from polesweep.support.arrays import Array
from polesweep.support.files import write_text
from polesweep.surrogate.result import Surrogate, parts_of

_BATCH = 2**21  # entries of the modes that a rank holds at once


def write_results(surrogate: Surrogate, space: Any, name: str, points: int, folder: Path) -> None:
    """Write response.csv, resonances.csv and report.html. Collective over the surrogate's ranks."""
    on_root(parts_of(surrogate)[1].comm, lambda: _write_tables(surrogate, points, folder))
    write_report(surrogate, SimpleNamespace(space=space), name, points, folder)


def write_report(surrogate: Surrogate, problem: Any, name: str, points: int, folder: Path) -> None:
    """Write report.html. Collective over the surrogate's ranks.

    Args:
        problem: The ``Problem`` or ``BlackBox`` that was swept.
        name: The report's title.
        points: How many even frequencies response.csv has.
    """
    comm, space = parts_of(surrogate)[1].comm, getattr(problem, "space", None)
    shapes, notes = None, []
    if isinstance(space, tuple):
        notes.append("The mode shapes of a problem with several function spaces are not drawn.")
    elif space is not None and len(surrogate.poles()):
        try:
            shapes = _shapes(surrogate, space)
        except Exception as error:  # an unusual element must not cost the rest of the report
            reason = " ".join(str(error).split()) or type(error).__name__
            warn(f"the report has no mode shapes: {reason}")
            notes.append(f"The mode shapes could not be drawn: {reason}")
    path = folder / "report.html"
    on_root(comm, lambda: write_text(path, report(surrogate, name, points, shapes, notes)))


def _write_tables(surrogate: Surrogate, points: int, folder: Path) -> None:
    frequencies = tables.refined_grid(surrogate, points)
    write_text(folder / "response.csv", tables.response_table(surrogate, frequencies))
    write_text(folder / "resonances.csv", tables.resonance_table(surrogate))


def _modes(surrogate: Surrogate, coordinates: Array) -> Iterator[Array]:
    """Own rows of each. A pass over the basis serves several."""
    fields = parts_of(surrogate)[1]
    batch = max(1, _BATCH // max(len(fields.keys), 1))
    for start in range(0, len(coordinates), batch):
        yield from fields.expand(coordinates[start : start + batch])


def _shapes(surrogate: Surrogate, space: Any) -> Shapes:
    """Collective; only rank 0's result holds anything."""
    from polesweep.outputs.fields.surface import Surface, components

    fields = parts_of(surrogate)[1]
    comm = fields.comm
    order, coordinates = from_root(comm, strongest_first(surrogate))
    with together(comm):
        strongest = fields.expand(coordinates[0])
    most = most_vertices(len(order), components(space))
    surface = Surface(space, most)
    if cut := surface.hides(strongest):
        surface = Surface(space, most, cut)
    shapes = Shapes(surface.points, surface.cells, surface.fields, surface.coarsened, cut)
    modes = _modes(surrogate, coordinates)
    for index in order:
        with together(comm):
            rows = next(modes)
        values = surface.sample(rows)
        if not on_root(comm, partial(shapes.add, int(index), values)):
            break
    return shapes
