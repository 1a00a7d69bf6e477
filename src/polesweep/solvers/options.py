"""What the user has put in PETSc's options database."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from polesweep.errors import InputError
from polesweep.parallel.stack import petsc
from polesweep.solvers.presets import Settings

MUMPS = "mat_mumps_"
OUT_OF_CORE_FOLDER = "mat_mumps_ooc_tmpdir"

_SOLVER_PREFIXES = ("ksp_", "pc_", "mat_")
# The choices with which PETSc would do no more than call MUMPS.
_PLAIN = {
    "ksp_type": ("preonly", "none"),
    "pc_type": ("lu", "cholesky"),
    "pc_factor_mat_solver_type": ("mumps",),
}
# The controls that leave the form of matrix, right-hand side and solution as they are.
_ICNTL = {*range(1, 61)} - {5, 9, 18, 19, 20, 21, 25, 26, 30, 32}
_CONTROLS = {f"icntl_{index}" for index in _ICNTL} | {f"cntl_{index}" for index in range(1, 16)}
# PETSc reads these as it ends.
_READ_LAST = re.compile(r"(log|options|malloc|memory|objects)_.*|info|mpidump|get_total_flops")


def database() -> Any:
    return petsc().Options()


def choice(name: str, default: str) -> str:
    return str(database().getString(name, default))


def sets_mumps(control: str) -> bool:
    return MUMPS + control in database()


def mumps_controls() -> Settings:
    """The user's ICNTL and CNTL."""
    options, found = database(), Settings()
    for name, text in options.getAll().items():
        if name.startswith(MUMPS) and (control := name.removeprefix(MUMPS)) in _CONTROLS:
            whole = control.startswith("icntl")
            try:
                found[control] = options.getInt(name) if whole else options.getReal(name)
            except petsc().Error as error:
                kind = "a whole number" if whole else "a number"
                raise InputError(f"-{name} is {text!r}; give it {kind}") from error
    return found


def beyond_mumps() -> list[str]:
    """The options that can take effect only in a solver of PETSc's own."""

    def is_plain(name: str, value: str) -> bool:
        control = name.startswith(MUMPS) and name.removeprefix(MUMPS) in _CONTROLS
        return control or name == OUT_OF_CORE_FOLDER or value in _PLAIN.get(name, ())

    found = database().getAll().items()
    names = [n for n, value in found if n.startswith(_SOLVER_PREFIXES) and not is_plain(n, value)]
    if not names:
        for name in _PLAIN:
            choice(name, "")  # they are honoured, so PETSc must not list them as unused
    return names


def unused(words: list[str]) -> list[str]:
    """Those of the options on a command line that nothing has read."""
    options = database()
    given = [word[1:] for word in words if re.match(r"-[A-Za-z]", word)]
    return [name for name in given if not options.used(name) and not _READ_LAST.fullmatch(name)]


@contextmanager
def overriding(values: Mapping[str, float]) -> Iterator[None]:
    """Sets some options for the length of a block."""
    options = database()
    before = {name: options.getString(name) if name in options else None for name in values}
    for name, value in values.items():
        options[name] = value
    try:
        yield
    finally:
        for name, old in before.items():
            if old is not None:
                options[name] = old
            else:
                del options[name]
