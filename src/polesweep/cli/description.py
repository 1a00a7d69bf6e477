"""What the report says of a model: its mesh, and the entries of its case file."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import WithJsonSchema

from polesweep.inputs.case.common import Load
from polesweep.mesh.groups import metres
from polesweep.outputs.report.model import Description, Item
from polesweep.outputs.report.wording import counted, number, place, quantity, span
from polesweep.parallel.ranks import bounds

_MOST_ENTRIES = 30  # of each section; more would hide the picture under their labels
# The first letter of each section's marks. Where two entries share a face, the earlier is drawn.
_SECTIONS = {"boundary": "B", "load": "L", "output": "P", "pml": "A", "material": "M"}
_MOST_ROWS = 6  # of a spectral density
_PLACES = "at", "on", "region"
_NAMES = {
    "young": "Young's modulus",
    "poisson": "Poisson's ratio",
    "alpha": "Rayleigh's alpha",
    "beta": "Rayleigh's beta",
    "speed": "speed of sound",
    "case": "load case",
    "psd": "PSD",
    "von_mises": "von Mises stress",
}
_DEFAULT_PLACES = {
    "base": "the clamped boundaries",
    "reaction": "all supports",
    "power": "all open boundaries",
    "plane_wave": "from afar",
    "far_field": "far away",
    "directivity": "far away",
}
_MOTIONS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s^2"}


def _unit(entry: Any, key: str) -> str | None:
    """The unit that the key's schema names, or "place" or "selection" for those in the mesh's.

    The unit of a base's motion follows from its quantity.
    """
    for part in type(entry).model_fields[key].metadata:
        text = (part.json_schema or {}).get("description") if type(part) is WithJsonSchema else ""
        if str(text).startswith("a group's name"):
            return "selection"
        if found := re.match(r"in (\S+), |in the mesh's unit", str(text)):
            return found[1] or "place"
    return _MOTIONS.get(getattr(entry, "quantity", "")) if key == "value" else None


def _where(where: Any, unit: str) -> str:
    """A selection, whose coordinates are in ``unit``."""
    if isinstance(where, list):
        return " or ".join(_where(part, unit) for part in where)
    if not isinstance(where, dict):
        return f"group {where}"
    if "box" in where:
        return "box from " + " to ".join(place(end, (unit, 1), 6) for end in where["box"])
    if "normal" in where:
        point, normal = place(where.get("point"), (unit, 1), 6), quantity(where["normal"], "")
        return f"plane through {point} with normal {normal}"
    return " and ".join(f"{axis} = {quantity(at, unit, 6, False)}" for axis, at in where.items())


def _is_vector(values: list[Any]) -> bool:
    return bool(values) and all(isinstance(value, int | float | complex) for value in values)


def _density(rows: list[list[float]]) -> str:
    """A flat one has a single row."""
    heights = [f"{number(height, 6)}/Hz" for _, height in rows]
    if len(rows) == 1:
        return f"value² \N{MULTIPLICATION SIGN} {heights[0]}"
    points = [
        f"{text} at {quantity(row[0], 'Hz', 6)}" for text, row in zip(heights, rows, strict=True)
    ]
    if len(rows) > _MOST_ROWS:
        points[_MOST_ROWS - 1 : -1] = ["…"]
    return f"value² \N{MULTIPLICATION SIGN} {', '.join(points)}"


def _value(value: Any, unit: str | None, length: tuple[str, float]) -> str:
    if unit == "selection":
        parts = value if isinstance(value, list) else [value]
        return "; ".join(_where(part, length[0]) for part in parts)
    if unit == "place":
        return place(value, length, 6)
    if isinstance(value, tuple) and isinstance(value[0], np.ndarray):
        sizes = " to ".join(quantity(end(np.abs(value[1])), unit) for end in (np.min, np.max))
        return (
            f"a table of {counted(len(value[0]), 'row')}, {span(value[0][[0, -1]], 'Hz')}: {sizes}"
        )
    if type(value) in (int, float, complex) or (isinstance(value, list) and _is_vector(value)):
        return quantity(value, unit, 6)
    if isinstance(value, list):
        return ", ".join(_value(each, unit, length) for each in value)
    return value.name if isinstance(value, Path) else str(value)


def _values(entry: Any, skipped: set[str], keys: Any, length: tuple[str, float]) -> list[str]:
    """Every key that is given, or whose default is not zero."""
    lines = []
    # What all loads have, such as their case, comes after what the entry is about.
    for key, value in sorted(entry, key=lambda pair: pair[0] in Load.model_fields):
        idle = key not in entry.model_fields_set and not value
        if key in skipped or value is None or idle:
            continue
        name, unit = _NAMES.get(key, key.replace("_", " ")), _unit(entry, key)
        if hasattr(value, "model_fields_set"):
            lines += [f"{name} {line}" for line in _values(value, set(), keys, length)]
            continue
        # The plain Helmholtz equation has no units but that of the mesh.
        unit = None if keys.physics == "helmholtz" and unit not in ("place", "selection") else unit
        lines.append(f"{name}: {_density(value) if key == 'psd' else _value(value, unit, length)}")
    return lines


def _direction(entry: Any) -> tuple[float, ...] | float | None:
    """That of a far field or of a load: a vector, or the sign of a push into the body."""
    value: Any = getattr(entry, "direction", None) or getattr(entry, "value", None)
    if not (isinstance(entry, Load) or hasattr(entry, "direction")) or not np.any(value):
        return None
    values = np.atleast_1d(value).astype(complex)
    # With this phase, the real part of a complex vector is longest. It is 0 for a real one.
    real = (values * np.exp(-0.5j * np.angle(np.sum(values**2)))).real
    real /= np.linalg.norm(real)
    return tuple(real.tolist()) if np.ndim(value) else float(real[0])


def _item(section: str, index: int, entry: Any, keys: Any, length: tuple[str, float]) -> Item:
    own = dict(entry)
    named_by = next((key for key in ("type", "quantity") if key in own), "")
    kind = own.get(named_by) or {"pml": "absorbing layer"}.get(
        section, type(entry).__name__.lower()
    )
    places = [place(own["at"], length, 6)] if own.get("at") is not None else []
    places += [_where(own[key], length[0]) for key in _PLACES[1:] if own.get(key) is not None]
    if not places:
        places = ["everywhere" if "region" in own else _DEFAULT_PLACES.get(kind, "")]
    drives = isinstance(entry, Load) and own.get("value")  # as a moving wall does
    return Item(
        "load" if drives else section,
        own.get("name") or f"{_SECTIONS.get(section, section)}{index + 1}",
        _NAMES.get(kind, kind.replace("_", " ")),
        "; ".join(places),
        tuple(_values(entry, {*_PLACES, named_by, "name"}, keys, length)),
        point=None if own.get("at") is None else tuple(own["at"]),
        direction=_direction(entry),
    )


def _selection(section: str, entry: Any, built: Any) -> tuple[int, Any, bool] | None:
    """Collective. The dimension and indices of an entry's entities, and whether to fill them."""
    own, domain = dict(entry), built.model.domain
    if own.get("on") is not None:
        dimension, indices = domain.entities(own["on"])
        return dimension, indices, True
    if own.get("type") == "base":
        clamped = [
            domain.entities(side.on) for side in built.keys.boundary if side.type == "clamped"
        ]
        dimension = max(each for each, _ in clamped)
        return dimension, np.concatenate([at for each, at in clamped if each == dimension]), True
    if own.get("region") is not None or ("region" in own and section != "output"):
        filled = section != "output" and (section == "material" or own["region"] is not None)
        return domain.mesh.topology.dim, domain.cells(own["region"]), filled
    return None


def _mesh_facts(mesh: Any, length: tuple[str, float]) -> list[tuple[str, str]]:
    """Collective."""
    cells = mesh.topology.index_map(mesh.topology.dim).size_global
    kind = re.sub("hedrons$", "hedra", counted(cells, mesh.topology.cell_name()))
    curved = mesh.ufl_domain().ufl_coordinate_element().degree > 1
    low, high = bounds(mesh.comm, mesh.geometry.x[:, : mesh.geometry.dim])
    low[np.abs(low) < 1e-9 * (high - low).max()] = 0  # the rounding errors of a mesh
    sides = " \N{MULTIPLICATION SIGN} ".join(number(side / length[1]) for side in high - low)
    return [
        ("Cells", kind + ", with quadratic geometry" * curved),
        ("Extent", f"{sides} {length[0]}".strip() + f", from {place(low, length)}"),
    ]


def _sections(keys: Any) -> list[str]:
    """The names of the case's tables of entries, in the order in which they are drawn."""
    others = [key for key, value in keys if isinstance(value, list) and key not in _SECTIONS]
    return [*others, *_SECTIONS]


def _case_facts(keys: Any, length: tuple[str, float]) -> list[tuple[str, str]]:
    skipped = {"physics", "mesh", "sweep", "parameters", *_sections(keys)}
    mesh = ", ".join(path.name for path in keys.mesh.file)
    if keys.mesh.size is not None:
        mesh += f", with size = {quantity(keys.mesh.size, length[0], 6, False)}"
    for name, value in (keys.mesh.constants or {}).items():
        mesh += f", {name} = {number(value, 6)}"
    physics = ", ".join([keys.physics, *_values(keys, skipped, keys, length)])
    return [("Physics", physics), ("Mesh", mesh)]


def _entries(keys: Any) -> tuple[list[tuple[str, int, Any]], list[str]]:
    """The first of each section, with its name and their indices, and notes on the rest."""
    kept, notes = [], []
    for section in _sections(keys):
        entries = getattr(keys, section, None) or []
        entries = entries if isinstance(entries, list) else [entries]
        kept += [(section, index, entry) for index, entry in enumerate(entries[:_MOST_ENTRIES])]
        if len(entries) > _MOST_ENTRIES:
            notes.append(
                f"The page has the first {_MOST_ENTRIES} of {len(entries):,} [[{section}]] tables."
            )
    return kept, notes


def _mesh_of(spaces: tuple[Any, ...]) -> Any:
    """None unless there is exactly one."""
    return spaces[0].mesh if spaces and all(s.mesh is spaces[0].mesh for s in spaces) else None


def _spaces(problem: Any) -> tuple[Any, ...]:
    space = getattr(problem, "space", None)
    blocks = space if isinstance(space, tuple) else (space,)
    return tuple(each for each in blocks if each is not None)


def _element(space: Any) -> str:
    element = space.ufl_element()
    family = "mixed" if element.is_mixed else {"P": "Lagrange"}.get(element.family_name)
    return f"{family or element.family_name}, degree {element.embedded_superdegree}"


def describe(problem: Any, unknowns: int) -> Description:
    """Collective. The tables, for a problem of any kind."""
    built, spaces = getattr(problem, "_case", None), _spaces(problem)
    notes: list[str] = []
    facts, items, length = [], [], ("", 1.0)
    if built is not None:
        keys = built.keys
        length = keys.mesh.unit, metres(keys.mesh.unit)
        entries, notes = _entries(keys)
        facts, items = _case_facts(keys, length), [_item(*e, keys, length) for e in entries]
    if (mesh := _mesh_of(spaces)) is not None:
        facts += _mesh_facts(mesh, length)
    if spaces:
        facts.append(("Elements", "; ".join(map(_element, spaces))))
    facts.append(("Unknowns", f"{unknowns:,}"))
    if built is None:
        source = "Python code" if spaces else "matrices or a solver"
        facts.append(
            ("Source", f"{source}, whose materials, supports and loads are not known here")
        )
    return Description(facts, items, None, length, notes)


def with_sketch(model: Description, problem: Any) -> Description:
    """Collective. With a picture, if the problem has one mesh, of two or three dimensions."""
    mesh, built = _mesh_of(_spaces(problem)), getattr(problem, "_case", None)
    if mesh is None or mesh.topology.dim < 2:
        return model
    from polesweep.outputs.fields.sketch import Selection, sketch

    items = list(model.items)
    selections: list[Selection] = []
    for index, (section, _, entry) in enumerate(_entries(built.keys)[0] if built else []):
        if chosen := _selection(section, entry, built):
            items[index] = replace(items[index], part=len(selections))
            selections.append(Selection(*chosen))
    cells = np.arange(mesh.topology.index_map(mesh.topology.dim).size_local)
    selections.append(Selection(mesh.topology.dim, cells))
    return replace(model, items=items, sketch=sketch(mesh, selections))
