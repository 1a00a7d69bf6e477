"""The model of a sweep, as tables and as the data of a picture."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polesweep.outputs.report.encoding import packed, quantized
from polesweep.outputs.report.page import Markup, joined, table, tag
from polesweep.support.arrays import Array


@dataclass(frozen=True)
class Part:
    """One selection of a mesh."""

    cells: Array  # triangles or segments
    anchors: Array  # a few points that are spread over it, the most central first
    normals: Array  # at the anchors, into the mesh; zero unless the part is made of facets
    dotted: bool  # whether the cells do not show it all, so that its anchors must


@dataclass(frozen=True)
class Sketch:
    points: Array
    parts: list[Part]
    edges: Array | None  # those of the cells, or None if they are too many to draw


@dataclass(frozen=True)
class Item:
    """A material, a support, a load or an output.

    Attributes:
        section: The case file's name for its table, or ``load`` for a boundary that drives.
        mark: Its short name on the picture.
        kind, where, values: The columns of its row.
        part: Its index among the sketch's parts.
        point: Where it is, in metres, if that is at a point.
        direction: That of its arrows. A number stands for that multiple of the inward normal.
    """

    section: str
    mark: str
    kind: str
    where: str = ""
    values: tuple[str, ...] = ()
    part: int | None = None
    point: tuple[float, ...] | None = None
    direction: tuple[float, ...] | float | None = None


@dataclass(frozen=True)
class Description:
    """What is known of a model. Only rank 0's has the sketch's arrays.

    Attributes:
        facts: Pairs of a name and a text, on the physics and the mesh.
        length: The unit in which the case gives places, and its size in metres.
        notes: Lines for the foot of the page.
    """

    facts: list[tuple[str, str]] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    sketch: Sketch | None = None
    length: tuple[str, float] = ("m", 1.0)
    notes: list[str] = field(default_factory=list)


# Each section's title and colours. Materials are pale, since the rest is drawn on them.
_SECTIONS = {
    "material": ("Materials", ["#c3cad4", "#e3d3ac", "#b5d3c0", "#dcbfc6", "#b7c6e6"]),
    "pml": ("Perfectly matched layer", ["#cdbde6"]),
    "boundary": ("Supports and boundaries", ["#1f62b5", "#1596ad", "#5b4bb7", "#16386b"]),
    "load": ("Loads", ["#d0342c", "#e07b1a", "#b0287d", "#8a4a1f"]),
    "output": ("Probes and outputs", ["#17803f", "#5f8a14", "#0d5c4a"]),
}
_OTHER_COLORS = ["#a23fa8", "#7a5c44", "#b8901a"]


def _style(section: str) -> tuple[str, list[str]]:
    return _SECTIONS.get(section, (f"Entries of [[{section}]]", _OTHER_COLORS))


def _colors(items: list[Item]) -> list[str]:
    colors = []
    for index, item in enumerate(items):
        palette = _style(item.section)[1]
        earlier = sum(other.section == item.section for other in items[:index])
        colors.append(palette[earlier % len(palette)])
    return colors


def _key(item: Item, color: str) -> Markup:
    return tag("span", item.mark, class_="key", style=f"--color: {color}")


def model_tables(model: Description) -> Markup:
    facts = [joined([tag("dt", name), tag("dd", text)]) for name, text in model.facts]
    blocks, colors = [tag("dl", *facts)], _colors(model.items)
    for section in dict.fromkeys([*_SECTIONS, *(item.section for item in model.items)]):
        rows = [
            [_key(item, color), item.kind, item.where, joined(tag("div", v) for v in item.values)]
            for item, color in zip(model.items, colors, strict=True)
            if item.section == section
        ]
        if rows:
            blocks += [
                tag("h3", _style(section)[0]),
                table(["Mark", "Kind", "Where", "Values"], rows, "items"),
            ]
    return joined(blocks)


def _space(vector: Any) -> list[float]:
    return [*map(float, vector), *[0.0] * (3 - len(vector))]


def _drawn(item: Item, sketch: Sketch, center: Array) -> dict[str, Any]:
    part = None if item.part is None else sketch.parts[item.part]
    anchors, normals = (part.anchors, part.normals) if part else (np.zeros((0, 3)),) * 2
    if item.point is not None:
        anchors, normals = np.array([_space(item.point)]), np.zeros((1, 3))
    arrows = None
    if isinstance(item.direction, tuple):
        arrows = [_space(item.direction)] * max(len(anchors), 1)
    elif item.direction is not None and normals.any():
        arrows = (item.direction * normals).tolist()
    return {
        "section": item.section,
        "mark": item.mark,
        "kind": item.kind,
        "cells": packed(part.cells if part else [], "u2"),
        "corners": part.cells.shape[1] if part else 0,
        "isPoint": item.point is not None,
        "dotted": bool(part and part.dotted),
        "anchors": (anchors - center).tolist(),
        "normals": normals.tolist(),
        "arrows": arrows,
    }


def picture(model: Description) -> dict[str, Any] | None:
    """The data of ``model.js``. The sketch's last part is what no item covers."""
    if (sketch := model.sketch) is None:
        return None
    center = (sketch.points.min(axis=0) + sketch.points.max(axis=0)) / 2
    items = [*model.items, Item("material", "", "", part=-1)]
    return {
        "points": quantized(sketch.points - center),
        "edges": None if sketch.edges is None else packed(sketch.edges, "u2"),
        "items": [
            _drawn(item, sketch, center) | {"color": color}
            for item, color in zip(items, _colors(items), strict=True)
        ],
    }
