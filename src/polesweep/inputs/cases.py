"""Finding a case by its name or path, and getting its problem."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polesweep.errors import InputError
from polesweep.inputs.modules import Module
from polesweep.inputs.text.files import blaming
from polesweep.parallel.ranks import Comm, together
from polesweep.parallel.stack import everyone, lasting, needing
from polesweep.support.arrays import numbers

if TYPE_CHECKING:
    from polesweep.inputs.case.reading import Template
    from polesweep.problem.problem import Problem

_PACKAGE = Path(__file__).parents[1]


def ready_cases() -> dict[str, Path]:
    """By name. A checkout keeps them beside src/, and a wheel inside the package."""
    folder = _PACKAGE / "ready" / "problems"
    folder = folder if folder.is_dir() else _PACKAGE.parents[1] / "problems"
    paths = sorted([*folder.glob("*.py"), *folder.glob("*.toml")])
    return {path.stem.replace("_", "-"): path for path in paths}


@dataclass(frozen=True)
class CaseFile:
    name: str
    path: Path
    source: str  # what finds this case again, from any folder
    template: "Template"
    fixed: dict[str, float] = field(default_factory=dict)  # parameters that keep one value
    degree: int | None = None  # in place of the file's

    def settable(self) -> list[str]:
        return list(self.template.ranges)

    def fixing(self, values: dict[str, float]) -> "CaseFile":
        """With these parameters at one value each."""
        fixed = self.fixed | values
        return replace(self, template=type(self.template)(self.path, fixed), fixed=fixed)

    def one_degree_higher(self) -> tuple[int, "CaseFile"]:
        """The degree now, and the case at the next."""
        if (keys := self.template.keys).physics == "matrices":
            raise InputError(
                f"{self.name} is made of matrices, so it has no mesh; leave out --mesh"
            )
        return keys.mesh.degree, replace(self, degree=keys.mesh.degree + 1)

    def settings(self) -> dict[str, Any]:
        """Those that the file gives."""
        sweep = self.template.keys.sweep
        return {key: getattr(sweep, key) for key in sweep.model_fields_set}

    def parameters(self) -> dict[str, Any]:
        """The range of each; there are none in most cases."""
        return {name: (each.lo, each.hi) for name, each in self.template.ranges.items()}

    def units(self) -> dict[str, str]:
        return {name: each.unit for name, each in self.template.ranges.items() if each.unit}

    def build(
        self, comm: Comm, band: tuple[float, float], values: Mapping[str, float] | None = None
    ) -> "Problem":
        """Collective."""
        with blaming(self.path):
            with together(comm):
                keys = self.template.at(values) if values else self.template.keys
            if keys.physics == "matrices":
                from polesweep.inputs.case import of_matrices

                return of_matrices.build(keys, lasting(comm), band)
            with needing(f"the case {self.name}"):
                from polesweep.inputs.case import on_mesh

            return on_mesh.build(keys, comm, band, self.degree)


Case = CaseFile | Module


def find_case(name: str) -> Case:
    """A case file is checked here, before anything slow."""
    ready, path = ready_cases(), Path(name)
    if name in ready:
        path, label, source = ready[name], name, name
    elif path.suffix.lower() in (".py", ".toml"):
        label, source = path.stem, str(path.resolve())
    else:
        near = difflib.get_close_matches(name.lower(), ready, 1)
        every = f"give a .toml or .py file, or one of: {', '.join(ready)}"
        raise InputError(
            f"there is no case {name!r}; {f'did you mean {near[0]}?' if near else every}"
        )
    if not path.is_file():
        raise InputError(f"there is no file {name}; check the path")
    if path.suffix.lower() == ".py":
        return Module(label, path.resolve(), source)
    from polesweep.inputs.case.reading import Template  # pydantic is slow to import

    return CaseFile(label, path, source, Template(path))


def require_load(case: Case) -> None:
    """Refuses a case file that has none, before its mesh is read."""
    if isinstance(case, CaseFile) and not case.template.keys.is_loaded():
        raise InputError(
            f"{case.path}: nothing drives the model; add a [[load]], or ask for its modes with "
            "polesweep modes"
        )


def read_case(
    path: str | os.PathLike[str],
    comm: Comm = None,
    *,
    band: tuple[float, float] | None = None,
    values: Mapping[str, float] | None = None,
) -> "Problem":
    """The problem of a case file, a Python case or a ready case. Collective.

    Args:
        path: As for ``polesweep sweep``.
        comm: The ranks to spread it over; all by default.
        band: The one that will be swept, if it is not the file's. A case file's norm, absorbing
            layer and incoming wave are fitted to it.
        values: For a case with parameters, one for each, in the unit of its range.

    Returns:
        The `Problem`.

    Raises:
        InputError: The case is not found or has a mistake, which the message locates.
    """

    from polesweep.problem.problem import Problem

    comm = everyone() if comm is None else comm
    with together(comm):
        case = find_case(os.fspath(path))
    names, values = list(case.parameters()), {} if values is None else values
    if not isinstance(values, Mapping) or values.keys() != set(names):
        mend = f"give values={{{', '.join(f'{name!r}: ...' for name in names)}}}"
        raise InputError(
            f"{path} has parameters; {mend}"
            if names
            else f"{path} has no parameters to give values"
        )
    for name, value in values.items():
        if (number := numbers(value, name)).ndim or number.dtype.kind == "c":
            raise InputError(f"{name} must be one real number, not {value!r}")
    problem = case.build(comm, band_of(case, band), values)
    if not isinstance(problem, Problem):
        raise InputError(f"{path} is a black box, and has no Problem; import its function")
    return problem


def band_of(case: Case, given: Any) -> tuple[float, float]:
    band = case.settings().get("band") if given is None else given
    if band is None:
        raise InputError(f"{case.name} names no band; give --band LO HI, or set band in the case")
    return checked_band(band)


def checked_band(band: Any) -> tuple[float, float]:
    ends = numbers(band, "the band")
    if ends.shape != (2,) or ends.dtype.kind == "c" or not 0 <= ends[0] < ends[1]:
        raise InputError(f"the band is {band!r}; give two rising frequencies in Hz, from 0 upwards")
    return float(ends[0]), float(ends[1])
