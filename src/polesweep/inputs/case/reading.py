"""From the text of a case file to its checked keys. Nothing here is slow, or needs MPI."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from polesweep.errors import InputError
from polesweep.inputs.case.elasticity import ElasticityCase
from polesweep.inputs.case.helmholtz import HelmholtzCase
from polesweep.inputs.case.matrices import MatrixCase
from polesweep.inputs.case.parameters import filled, ranges
from polesweep.inputs.case.values import Context, folded, match, peek
from polesweep.inputs.text.files import blaming, read_toml

Keys = ElasticityCase | HelmholtzCase | MatrixCase

_PHYSICS: dict[str, type[Keys]] = {
    "elasticity": ElasticityCase,
    "acoustics": HelmholtzCase,
    "helmholtz": HelmholtzCase,
    "matrices": MatrixCase,
}


class Template:
    """A case file, read once. With parameters, it is checked at both ends of their ranges."""

    def __init__(self, path: Path, fixed: Mapping[str, float] | None = None) -> None:
        """The parameters that are ``fixed`` keep their values, and lose their ranges."""
        self._fixed = dict(fixed or {})
        self._folder, self._data = path.resolve().parent, read_toml(path)
        with blaming(path):
            with blaming(place("parameters")):
                table = peek(self._data, "parameters")
                self._declared = {} if table is None else ranges(table)
            self.ranges = {k: each for k, each in self._declared.items() if k not in self._fixed}
            self.keys = self.at({name: each.lo for name, each in self.ranges.items()})
            if self.ranges:
                self.at({name: each.hi for name, each in self.ranges.items()})

    def at(self, values: Mapping[str, float]) -> Keys:
        data, given = self._data, {**values, **self._fixed}
        if self._declared:
            data = filled(data, {name: self._declared[name].written(given[name]) for name in given})
        if (word := peek(data, "physics")) is None:
            raise InputError(
                f"physics is missing; put it at the top, as one of {', '.join(_PHYSICS)}"
            )
        physics = match(word, _PHYSICS, "physics")
        length = folded(peek(peek(data, "mesh"), "unit", "m"))
        context = Context(self._folder, length, physics == "helmholtz")
        try:
            return _PHYSICS[physics].model_validate(data, context=context)
        except ValidationError as error:
            raise InputError(_explained(error.errors()[0])) from None


def place(section: str, index: int | None = None) -> str:
    return f"[{section}]" if index is None else f"[[{section}]] {index + 1}"


def _explained(fault: Any) -> str:
    path = list(fault["loc"])
    if fault["type"] == "missing":
        message = f"{path.pop()} is missing; add it"
    elif fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    else:
        message = fault["msg"].replace("Input should", "it must").replace("List should", "it must")
    if not path:
        return message
    index = path.pop(1) if len(path) > 1 and isinstance(path[1], int) else None
    is_key = index is None and path[0] in ("physics", "plane", "thickness", "convention")
    names = [path[0] if is_key else place(path[0], index), *path[1:2]]
    return f"{', '.join(map(str, names))}: {message}"


def json_schema() -> dict[str, Any]:
    schema = TypeAdapter(ElasticityCase | HelmholtzCase | MatrixCase).json_schema()
    return {"title": "polesweep case file", **schema}
