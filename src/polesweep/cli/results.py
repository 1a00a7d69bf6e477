"""The report of a finished sweep."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from polesweep.cli.console import warn
from polesweep.cli.description import describe, with_sketch
from polesweep.outputs.report.modes import strongest_first
from polesweep.outputs.report.shapes import Shapes, most_vertices
from polesweep.outputs.report.sweep import report
from polesweep.parallel.ranks import from_root, on_root, together
from polesweep.support.arrays import Array
from polesweep.support.files import write_text
from polesweep.surrogate.result import Surrogate, parts_of

_BATCH = 2**21  # entries of the modes that a rank holds at once


def write_report(surrogate: Surrogate, problem: Any, name: str, points: int, folder: Path) -> None:
    """Write report.html. Collective over the surrogate's ranks.

    Args:
        problem: The ``Problem`` or ``BlackBox`` that was swept.
        name: The report's title.
        points: How many even frequencies response.csv has.
    """
    comm, space = parts_of(surrogate)[1].comm, getattr(problem, "space", None)
    model, shapes = describe(problem, surrogate.stats["unknowns"]), None
    notes: list[str] = []
    with _optional("picture of the model", notes):
        model = with_sketch(model, problem)
    if isinstance(space, tuple):
        notes.append("The mode shapes of a problem with several function spaces are not drawn.")
    elif space is not None and len(surrogate.poles()):
        with _optional("mode shapes", notes):
            shapes = _shapes(surrogate, space)
    path = folder / "report.html"
    on_root(comm, lambda: write_text(path, report(surrogate, name, points, shapes, notes, model)))


@contextmanager
def _optional(what: str, notes: list[str]) -> Iterator[None]:
    """An unusual element or mesh must not cost the rest of the report."""
    try:
        yield
    except Exception as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        warn(f"the report has no {what}: {reason}")
        notes.append(f"The {what} could not be drawn: {reason}")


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
