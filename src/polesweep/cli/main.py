"""The ``polesweep`` command: its arguments. Each command's module is imported only to run it."""

import argparse
import re
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from polesweep.cli import console, export_arguments
from polesweep.errors import InputError
from polesweep.parallel.stack import needing
from polesweep.solvers.presets import PRESETS

_PETSC = "Whatever follows -- goes to PETSc, as in: -- -mat_mumps_icntl_7 2"
_BAND = "in Hz, or with a unit, as in 20 2kHz (default: the case's)"
_UNIT = re.compile(r"(?i)[kmgt]?hz|rpm|k?rad/s|1/[a-z]+")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _parser() -> _Parser:
    parser = _Parser(
        prog="polesweep",
        description="Frequency sweeps by minimal rational interpolation. Also runs under mpirun.",
        epilog="Exit status: 0 done, 2 bad input, 3 tolerance not met, 1 anything else.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            epilog=epilog,
            allow_abbrev=False,
        )

    def add_set(add: Callable[..., object], purpose: str) -> None:
        add("--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=purpose)

    add = command("sweep", "sweep a case over a band, and write the results", _PETSC).add_argument
    add(
        "case", metavar="CASE", help="a .toml file, a .py file, or a ready case such as tuning-fork"
    )
    add("--out", type=Path, metavar="DIR", help="folder for the results (default: CASE-sweep)")
    add("--band", nargs=2, metavar=("LO", "HI"), help=_BAND)
    add_set(add, "fix parameters of the case, or arguments of a Python case")
    add("--no-mesh-error", dest="mesh_error", action="store_false", help="do not estimate it")
    add(
        "--tol",
        type=float,
        help="relative error in the energy norm (default: the case's, or 1e-6); with parameters, "
        "that of the outputs (or 1e-3)",
    )
    add("--output-tol", type=float, metavar="TOL", help="relative error of each output as well")
    add("--points", type=int, default=1000, help="even rows of response.csv (default: 1000)")
    add("--method", choices=["recycled", "greedy", "fixed"], help="default: recycled")
    add(
        "--samples",
        type=int,
        metavar="S",
        help="Chebyshev nodes for the fixed method; for the others, the most steps to take",
    )
    add("--groups", type=int, metavar="G", help="groups of ranks that work side by side")
    add("--solver", choices=list(PRESETS), default="direct", help="low-rank suits large 3D models")
    add("--dry-run", action="store_true", help="print the size and the memory needed, and stop")

    add = command(
        "modes", "list every mode of a case in a band; it needs no load", _PETSC
    ).add_argument
    add("case", metavar="CASE", help="as for sweep")
    add("--out", type=Path, metavar="DIR", help="folder for modes.csv (default: CASE-modes)")
    add("--band", nargs=2, metavar=("LO", "HI"), help=_BAND)
    add_set(add, "fix parameters of the case, or arguments of a Python case")
    add("--no-mesh-error", dest="mesh_error", action="store_false", help="do not estimate it")

    add = command("eval", "print the outputs of a saved sweep, as a table").add_argument
    add("folder", type=Path, metavar="DIR", help="the folder of a sweep")
    add(
        "--at",
        nargs="+",
        metavar="FREQ",
        help="in Hz, or with a unit; with none, a family's resonances",
    )
    add_set(add, "for a case with parameters, the value of each")

    add = command("check", "compare a saved sweep with fresh full solves", _PETSC).add_argument
    add("folder", type=Path, metavar="DIR", help="the folder of a sweep")
    add("--at", nargs="+", metavar="FREQ", help="in Hz, or with a unit (default: ten hard places)")
    add("--mesh", action="store_true", help="sweep one degree higher, and list what moves")

    add = command("export", "write a saved sweep in another program's format").add_argument
    export_arguments.add_arguments(add)

    add = command("new", "write a commented case to start from").add_argument
    add("file", type=Path, metavar="FILE", help="NAME.toml or NAME.py")
    add(
        "--kind",
        choices=["elasticity", "acoustics", "forms", "black-box"],
        help="default: elasticity for .toml, forms for .py",
    )

    add = command("info", "list the cells, groups and extent of a mesh").add_argument
    add("file", type=Path, metavar="FILE", help="a mesh, or a geometry to mesh")
    add("--size", type=float, help="largest element size for a geometry, in the file's unit")

    command("schema", "print the JSON schema of case files")

    add = command("study", "reproduce one of the paper's studies", _PETSC).add_argument
    add("name", choices=["tuning-fork", "eigenvalues"])
    add("--out", type=Path, metavar="DIR", help="folder for the results (default: NAME-study)")
    add("--quick", action="store_true", help="a coarse version, in under a minute")
    return parser


def _refuse_family(command: str, folder: Path) -> None:
    from polesweep.parametric.finding import find_family

    if find_family(folder):
        raise InputError(
            f"{folder} is a family of designs, and {command} takes the sweep of one; use eval "
            "with --set, or fix every parameter with sweep --set"
        )


def _with_units(words: list[str]) -> list[str]:
    """The shell splits 2 kHz in two. After --at or --band, a unit is joined to its number."""
    joined, option = list[str](), ""
    for word in words:
        option = word.partition("=")[0] if word.startswith("--") else option
        if option in ("--at", "--band") and _UNIT.fullmatch(word) and joined[-1][-1:].isdigit():
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _run(words: list[str]) -> int:
    cut = words.index("--") if "--" in words else len(words)
    parser = _parser()
    arguments = parser.parse_args(_with_units(words[:cut]))
    arguments.petsc = words[cut + 1 :]
    if arguments.version:
        console.say(f"polesweep {import_module('polesweep').__version__}")
        return console.DONE
    if arguments.command is None:
        parser.error("give a command, as in: polesweep sweep tuning-fork")
    if "folder" in arguments and arguments.command != "eval":
        _refuse_family(arguments.command, arguments.folder)
    with needing(f"the command {arguments.command}"):
        status = int(import_module(f"polesweep.cli.{arguments.command}").run(arguments))
    if arguments.petsc and "petsc4py.PETSc" in sys.modules:
        import_module("polesweep.cli.start").warn_of_unused(arguments.petsc)
    return status


def main() -> int:
    console.set_up()
    try:
        return _run(sys.argv[1:])
    except BaseException as error:
        if isinstance(error, SystemExit) and "mpi4py.MPI" not in sys.modules:
            raise
        return console.end_with(error)
