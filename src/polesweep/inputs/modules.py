"""A case that is a user's Python file."""

import ast
import hashlib
import inspect
import runpy
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.errors import AccuracyWarning, InputError, SolveError, StackError
from polesweep.parallel.ranks import Comm, even_share, from_each
from polesweep.parallel.stack import needing, petsc
from polesweep.problem.fenics.compiling import guard_form_cache
from polesweep.support.arrays import whole_number
from polesweep.support.labels import Labels, Meaning

_SETTINGS = ("band", "tol", "output_tol")
_STARRED = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
_FAMILY_SETTINGS = ("max_sweeps", "margin", "fields")


@dataclass
class BlackBox:
    """A user's function of frequency, and the entries of its vector that are outputs."""

    function: Callable[[Any], Any]
    outputs: dict[str, int]
    comm: Comm
    source_digest: str
    convention: str | None = None
    meanings: dict[str, Meaning] = field(default_factory=dict)

    def __call__(self, mu: Any) -> Any:
        """Collective. This rank's rows, or the distributed vector that has them."""
        result = self.function(mu)
        if hasattr(result, "function_space") or hasattr(result, "array_r"):
            return result
        whole = np.atleast_1d(result)
        if whole.dtype.kind not in "biufc":
            return whole
        shapes, sizes = zip(
            *from_each(self.comm, (whole.shape, np.linalg.norm(whole))), strict=True
        )
        if len(set(shapes)) > 1 or not np.allclose(sizes, sizes[0], 1e-6, 0, equal_nan=True):
            raise InputError(
                "the function returns arrays that differ from rank to rank; return the whole "
                "array on each, or a PETSc vector"
            )
        return whole[even_share(self.comm, len(whole))]


@dataclass(frozen=True)
class Module:
    name: str
    path: Path
    source: str  # what finds this case again, from any folder
    fixed: dict[str, float] = field(default_factory=dict)  # arguments of ``problem``

    @cached_property
    def names(self) -> dict[str, Any]:
        """Those that the file defines."""
        petsc()  # so that the file may import in any order
        guard_form_cache()
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))  # for its neighbours
        with self._blamed():
            names = runpy.run_path(str(self.path))
        if not callable(names.get("problem")):
            raise InputError(
                f"{self.path} defines no function problem(comm); add one that returns a Problem"
            )
        return names

    def settings(self) -> dict[str, Any]:
        keys = _SETTINGS + _FAMILY_SETTINGS * bool(self.parameters())
        return {key: self.names[key] for key in keys if key in self.names}

    def _arguments(self) -> dict[str, inspect.Parameter]:
        """Those of ``problem``, after the communicator."""
        return dict(list(inspect.signature(self.names["problem"]).parameters.items())[1:])

    def settable(self) -> list[str]:
        named = [name for name, a in self._arguments().items() if a.kind not in _STARRED]
        return list(dict.fromkeys([*self.parameters(), *named]))

    def fixing(self, values: dict[str, float]) -> "Module":
        """With these arguments at one value each. One whose default is an integer gets one."""
        whole = [name for name, a in self._arguments().items() if type(a.default) is int]
        values = {k: int(v) if k in whole and v == int(v) else v for k, v in values.items()}
        other = replace(self, fixed=self.fixed | values)
        vars(other)["names"] = self.names  # the file is run once
        return other

    def one_degree_higher(self) -> tuple[int, "Module"]:
        """The degree now, and the case at the next."""
        argument = self._arguments().get("degree")
        if type(degree := self.fixed.get("degree", argument and argument.default)) is not int:
            raise InputError(
                f"problem() in {self.path} has no degree to raise; give it an argument such as "
                "degree=2, and use that for its elements"
            )
        return degree, self.fixing({"degree": degree + 1})

    def parameters(self) -> dict[str, Any]:
        """Ranges for arguments of ``problem``. A file may have another use for the name."""
        given = self.names.get("parameters")
        if not isinstance(given, dict):
            return {}
        ranges = [name for name, ends in given.items() if isinstance(ends, tuple | list)]
        arguments = self._arguments().values()
        if any(a.name in ranges or a.kind is a.VAR_KEYWORD for a in arguments if ranges):
            return {name: ends for name, ends in given.items() if name not in self.fixed}
        if ranges and len(ranges) == len(given):
            message = f"problem() takes no argument {ranges[0]}, so parameters is not swept"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return {}

    def units(self) -> dict[str, str]:
        return {}

    def build(
        self, comm: Comm, band: tuple[float, float], values: Mapping[str, float] | None = None
    ) -> Any:
        """Collective. A `Problem` or a `BlackBox`."""
        from polesweep.problem.coefficients import Known
        from polesweep.problem.problem import Problem, system_of

        make = self.names["problem"]
        with self._blamed():
            problem = make(comm, **self.fixed, **(values or {}))
        if isinstance(problem, Problem):
            with self._blamed():
                system = system_of(problem, needs_load=False, band=band)
            if convention := self._convention():
                conjugate = Labels.of_convention(convention).conjugate
                system.labels = replace(system.labels, conjugate=conjugate)
            meanings = system.labels.meanings | self._meanings(system.outputs.names)
            system.labels = replace(system.labels, meanings=meanings)
            # The user's functions of frequency run later, in the sweep.
            for thetas in (system.thetas, system.load_thetas):
                thetas[:] = [t if isinstance(t, Known) else self._blamed()(t) for t in thetas]
            return problem
        if not callable(problem):
            raise InputError(
                f"problem(comm) in {self.path} returns {type(problem).__name__}; it "
                "must return a Problem, or a function of frequency"
            )
        if values:
            raise InputError(
                f"problem() in {self.path} returns a function, and parameters need a Problem; "
                "return one, or remove the parameters"
            )
        outputs = self.names.get("outputs", {})
        if not isinstance(outputs, dict):
            raise InputError(f'outputs in {self.path} must be like {{"name": index}}')
        entries = {
            str(name): whole_number(row, f"output {name}", 0) for name, row in outputs.items()
        }
        # A sample at which the operator is singular gets moved, and is no fault of the file.
        function = self._blamed(np.linalg.LinAlgError)(problem)
        meanings = self._meanings(tuple(entries))
        return BlackBox(function, entries, comm, self._digest(), self._convention(), meanings)

    def _meanings(self, outputs: tuple[str, ...]) -> dict[str, Meaning]:
        """From ``output_units``: one unit for all outputs, or a dict with that of each."""
        given = self.names.get("output_units", {})
        units = dict.fromkeys(outputs, given) if isinstance(given, str) else given
        if not isinstance(units, dict) or not all(
            name in outputs and isinstance(unit, str) for name, unit in units.items()
        ):
            raise InputError(
                f'output_units in {self.path} must be a unit, such as "m", or a dict of units for '
                f"some of the outputs {list(outputs)}"
            )
        return {name: Meaning(unit=" ".join(unit.split())) for name, unit in units.items()}

    def _convention(self) -> str | None:
        """A file may have another use for the name."""
        given = self.names.get("convention")
        return given if isinstance(given, str) and given.startswith("exp(") else None

    def _digest(self) -> str:
        """Of the file's code, less its comments and the settings of the sweep."""

        unread = (*_SETTINGS, "outputs", "output_units")

        def is_setting(node: ast.stmt) -> bool:
            targets = node.targets if isinstance(node, ast.Assign) else [None]
            return all(getattr(target, "id", None) in unread for target in targets)

        code = [node for node in ast.parse(self.path.read_bytes()).body if not is_setting(node)]
        lines = [*map(ast.unparse, code), *map(repr, sorted(self.fixed.items()))]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    @contextmanager
    def _blamed(self, *passing: type[Exception]) -> Iterator[None]:
        """Report an error in the user's files as bad input, with its line."""
        try:
            with needing(f"the case {self.name}"):
                yield
        except BaseException as error:  # some of UFL's errors are no Exceptions
            if isinstance(
                error, (SolveError, StackError, MemoryError, KeyboardInterrupt, *passing)
            ):
                raise
            frames = [
                frame
                for frame in traceback.extract_tb(error.__traceback__)
                if Path(frame.filename).parent == self.path.parent
            ]
            place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else self.path
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{place}: {kind}{error}") from error
