"""The table ``[parameters]``, and putting values where a case file says ``"$name"``."""

import re
from dataclasses import dataclass
from typing import Any

from polesweep.errors import InputError
from polesweep.inputs.case.values import folded, match
from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.numerals import shown
from polesweep.inputs.text.units import quantity, unit_of

_MOST = 5
_LIKE = 'length = ["60 mm", "75 mm"]'
_REFERENCE = re.compile(r"\s*\$(\w+)\s*")
_TEXTS = ("name", "case", "file", "table", "on", "region")  # a string here is never a number
SCHEMA = {
    "type": "object",
    "description": 'ranges; "$name" stands for one wherever a number may',
    "maxProperties": _MOST,
    "additionalProperties": {
        "type": "array",
        "items": {"type": ["number", "string"]},
        "minItems": 2,
        "maxItems": 2,
    },
}


@dataclass(frozen=True)
class Range:
    lo: float
    hi: float
    unit: str  # as the file spells it; with none, a value is read as a bare number in its place

    def written(self, value: float) -> float | str:
        return f"{float(value)!r} {self.unit}" if self.unit else float(value)


def _range(ends: Any) -> Range:
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"{shown(ends)} is not a range; write it like {_LIKE}")
    first, second = map(unit_of, ends)
    if bool(first) != bool(second):
        raise InputError("one end has a unit and the other has none; give both one")
    lo, hi = (quantity(end, first) for end in ends)
    if not lo < hi:
        raise InputError(f"it runs from {lo:g} to {hi:g}; it must rise")
    return Range(lo, hi, first)


def ranges(table: Any, _: object = None) -> dict[str, Range]:
    if not isinstance(table, dict) or not 1 <= len(table) <= _MOST:
        raise InputError(f"give 1 to {_MOST} ranges under the heading, each like {_LIKE}")
    found = {}
    for name, ends in table.items():
        if not (name.isidentifier() and _REFERENCE.fullmatch(f"${name}")):
            raise InputError(f"{shown(name)} is not a name; use letters, digits and underscores")
        with blaming(name):
            found[name] = _range(ends)
    return found


def filled(data: dict[str, Any], values: dict[str, float | str]) -> dict[str, Any]:
    """The file's data, with each value in the places that name it."""
    unused = dict.fromkeys(values)

    def fill(part: Any, key: str) -> Any:
        if isinstance(part, dict):
            return {name: fill(each, folded(name)) for name, each in part.items()}
        if isinstance(part, list):
            return [fill(each, key) for each in part]
        if not isinstance(part, str) or "$" not in part or key in _TEXTS:
            return part
        if not (found := _REFERENCE.fullmatch(part)):
            raise InputError(
                f'{key} has {shown(part)}; write a parameter alone, as "$name", with its unit in '
                "its range. For a formula, use a Python case"
            )
        name = found[1] if found[1] in values else match(found[1], values, "parameter")
        unused.pop(name, None)
        return values[name]

    fixed = ("parameters", "sweep", "matrices")
    data = {key: part if folded(key) in fixed else fill(part, key) for key, part in data.items()}
    for name in unused:
        raise InputError(
            f'nothing uses the parameter {name}; write "${name}" in place of a number of the '
            f'model, or for a .geo file put constants = {{ {name} = "${name}" }} in [mesh]'
        )
    return data
