"""The kinds of value in a case file, as pydantic types.

Validation gets a `Context`. Messages are `InputError`s, which pydantic passes on with their place.
"""

import difflib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from polesweep.errors import InputError
from polesweep.inputs.text.frequency_tables import read_table
from polesweep.inputs.text.numerals import shown
from polesweep.inputs.text.units import complex_quantity, conversion, quantity
from polesweep.support.arrays import Array

_NUMBER = {"type": ["number", "string"]}
_POINT = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 3}
TABLE = {
    "type": "object",
    "properties": {"table": {"type": "string"}},
    "additionalProperties": False,
}


@dataclass(frozen=True)
class Context:
    folder: Path
    length: str = "m"  # the mesh's unit
    plain: bool = False  # the plain Helmholtz equation, whose values have no units

    def unit(self, unit: str) -> str:
        return "" if self.plain else unit


def _context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def folded(word: Any) -> str:
    return "_".join(str(word).lower().replace("-", " ").split())


def match(word: Any, known: Collection[str], what: str) -> str:
    """The one of ``known`` that ``word`` spells, in any letter case."""
    spellings = {folded(name): name for name in known}
    if folded(word) in spellings:
        return spellings[folded(word)]
    near = [spellings[name] for name in difflib.get_close_matches(folded(word)[:80], spellings, 2)]
    hint = f"did you mean {' or '.join(near)}? The choices are" if near else "use one of"
    raise InputError(f"there is no {what} {shown(word)}; {hint} {', '.join(known)}")


def with_keys(data: Any, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError(f"{shown(data)} is not a table; write its keys on lines under a heading")
    table = {}
    for key, value in data.items():
        if (name := match(key, known, "key")) in table:
            raise InputError(f"the key {name} is given twice, in two spellings; keep one")
        table[name] = value
    return table


def peek(data: Any, key: str, default: Any = None) -> Any:
    """A value that decides how the rest of its table is read."""
    pairs = data.items() if isinstance(data, dict) else ()
    return next((value for name, value in pairs if folded(name) == key), default)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold(cls, data: Any) -> Any:
        table = with_keys(data, cls.model_fields)
        for name in table:
            if words := _words(cls.model_fields[name].annotation):
                table[name] = match(table[name], words, name)
        return table

    def one_of(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise InputError(f"give either {first} or {second}")


def _words(annotation: Any) -> tuple[str, ...]:
    """The choices of a Literal, also of an optional one."""
    for option in (annotation, *get_args(annotation)[:1]):
        if getattr(option, "__origin__", None) is Literal:
            return () if getattr(annotation, "__origin__", None) is list else get_args(option)
    return ()


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


LISTED = BeforeValidator(_listed)  # one item may stand for a list of it


def chosen_by(key: str, kinds: Any, default: str | None = None) -> Any:
    """Reads a table as that one of the union ``kinds`` which its ``key`` names."""
    sections = {
        word: kind for kind in get_args(kinds) for word in _words(kind.model_fields[key].annotation)
    }

    def choose(data: Any, info: ValidationInfo) -> Any:
        if (word := peek(data, key, default)) is None:
            raise InputError(f"{key} is missing; give one of {', '.join(sections)}")
        return sections[match(word, sections, key)].model_validate(data, context=info.context)

    return PlainValidator(choose, json_schema_input_type=kinds)


def checked(check: Callable[[Any, Context], Any], schema: dict[str, Any]) -> tuple[Any, Any]:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(value, _context(info))

    return PlainValidator(validate), WithJsonSchema(schema)


def _numeric(check: Callable[[Any, Context], Any], unit: str, schema: dict[str, Any]) -> Any:
    note = {"description": f"in {unit}, or a string with its unit"} if unit else {}
    return checked(check, schema | note)


def real(unit: str, zero: bool = False) -> Any:
    """Above zero, or else not below it."""

    def check(value: Any, context: Context) -> float:
        number = quantity(value, context.unit(unit))
        if number < 0 or not (number or zero):
            raise InputError(
                f"it is {shown(value)}, and must be {'0 or more' if zero else 'positive'}"
            )
        return number

    return _numeric(check, unit, _NUMBER)


def _passive(values: Any, strictly: bool) -> None:
    for value in values:
        if value.real < 0 or not (value.real if strictly else value):
            raise InputError(f"{value:g} is not physical; the real part must be positive")


def medium(unit: str) -> Any:
    """Complex, with a positive real part."""

    def check(value: Any, context: Context) -> complex:
        _passive([number := complex_quantity(value, context.unit(unit))], strictly=True)
        return number

    return _numeric(check, unit, _NUMBER)


def table_in(value: Any, context: Context, unit: str) -> tuple[Array, Array]:
    """The frequencies and values of the file that ``{ table = "file.csv" }`` names."""
    if context.plain:
        raise InputError('tables are over Hz; use physics = "acoustics"')
    return read_table(file(with_keys(value, ["table"]).get("table"), context), unit)


def tabulated(unit: str, stiff: bool) -> Any:
    """Complex, or a table of such values over frequency."""

    def check(value: Any, context: Context) -> Any:
        if not isinstance(value, dict):
            _passive([number := complex_quantity(value, context.unit(unit))], stiff)
            return number
        table = table_in(value, context, unit)
        _passive(table[1], stiff)
        return table

    return _numeric(check, unit, {"anyOf": [_NUMBER, TABLE]})


def amplitude(unit: str, zero: bool = False) -> Any:
    def check(value: Any, context: Context) -> complex:
        if not (number := complex_quantity(value, context.unit(unit))) and not zero:
            raise InputError("the load is zero, so its response is too; give it a value")
        return number

    return _numeric(check, unit, _NUMBER)


def _entries(value: Any) -> list[Any]:
    if not isinstance(value, list) or len(value) not in (2, 3):
        raise InputError(f"{shown(value)} is not a list of 2 or 3 numbers; write it like [1, 0, 0]")
    return value


def components(value: Any, unit: str) -> list[complex]:
    if not any(numbers := [complex_quantity(entry, unit) for entry in _entries(value)]):
        raise InputError("every component is zero; give one a value")
    return numbers


def vector(unit: str) -> Any:
    return _numeric(lambda value, _: components(value, unit), unit, _POINT)


def _direction(value: Any, _: Context) -> list[float]:
    components(value, "")
    return [quantity(entry, "") for entry in value]


def _length(value: Any, context: Context) -> float:
    """In the mesh's unit. A box may be open at one end."""
    unbounded = isinstance(value, float) and abs(value) == float("inf")
    return value if unbounded else quantity(value, context.length)


def _point(value: Any, context: Context) -> list[float]:
    """In metres."""
    scale = conversion(context.length, "m")
    return [scale * quantity(entry, context.length) for entry in _entries(value)]


def _size(value: Any, context: Context) -> float:
    if (size := quantity(value, context.length)) <= 0:
        raise InputError(f"it is {shown(value)}, and must be positive")
    return size


def _where(value: Any, context: Context) -> Any:
    if isinstance(value, list) and value:
        return [_where(part, context) for part in value]
    if isinstance(value, str | int) and not isinstance(value, bool):
        return value
    if not isinstance(value, dict):
        raise InputError(f"{shown(value)} is no part of a mesh; give a group, a box or a plane")
    shape: dict[str, Any] = {}
    for key, given in with_keys(value, ["box", "x", "y", "z", "point", "normal"]).items():
        if key == "box":
            if not isinstance(given, list) or len(given) != 2:
                raise InputError("a box is two corners, like [[0, 0, 0], [1, 1, 1]]")
            shape[key] = [[_length(entry, context) for entry in _entries(c)] for c in given]
        elif key == "normal":
            shape[key] = _direction(given, context)
        elif key == "point":
            shape[key] = [_length(entry, context) for entry in _entries(given)]
        else:
            shape[key] = _length(given, context)
    return shape


def file(value: Any, context: Context) -> Path:
    """Relative to the case file. A path that was written on Windows is found too."""
    if not isinstance(value, str) or not value.strip() or len(value) > 1000 or "\0" in value:
        raise InputError(f"{shown(value)} is not a file's name; give one in quotes")
    path = context.folder
    try:
        for part in Path(value.replace("\\", "/")).expanduser().parts:
            alike = [] if (path / part).exists() or not path.is_dir() else path.iterdir()
            alike = [other for other in alike if other.name.lower() == part.lower()]
            path = alike[0] if len(alike) == 1 else path / part
        if path.is_file():
            return path
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot look for {shown(value)}: {error}") from error
    raise InputError(f"there is no file {path}; its path counts from the case file's folder")


def _name(value: Any, _: Context) -> str:
    text = str(value) if type(value) is int else value
    if not isinstance(text, str) or not text.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise InputError(f"{shown(value)} is not a name; give one line of text, in quotes")
    return text


def _letters(value: Any, _: Context) -> list[str]:
    if not (letters := [match(letter, "xyz", "component") for letter in _listed(value)]):
        raise InputError('the list is empty; write it like ["x", "y"]')
    return letters


_WHERE = {
    "type": ["string", "integer", "object", "array"],
    "description": "a group's name or number, {box = [corner, corner]}, {x = 0}, "
    "{point = ..., normal = ...}, or a list of these",
}
Where = Annotated[Any, *checked(_where, _WHERE)]
Point = Annotated[Any, *checked(_point, _POINT | {"description": "in the mesh's unit"})]
Direction = Annotated[Any, *checked(_direction, _POINT)]
Size = Annotated[Any, *checked(_size, _NUMBER | {"description": "in the mesh's unit"})]
File = Annotated[Any, *checked(file, {"type": "string"})]
Name = Annotated[Any, *checked(_name, {"type": ["string", "integer"]})]
Letters = Annotated[Any, *checked(_letters, {"type": ["array", "string"]})]
