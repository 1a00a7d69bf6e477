"""``polesweep study``."""

from argparse import Namespace
from importlib import import_module
from pathlib import Path

from polesweep.cli.console import DONE, say
from polesweep.cli.start import start_petsc
from polesweep.parallel.ranks import on_root
from polesweep.parallel.threads import limited_threads
from polesweep.support.files import make_folder


def run(arguments: Namespace) -> int:
    folder = arguments.out or Path(f"{arguments.name}-study")
    comm = start_petsc(arguments.petsc)
    on_root(comm, lambda: make_folder(folder))
    study = import_module(f"polesweep.studies.{arguments.name.replace('-', '_')}")
    with limited_threads():  # each rank takes tasks of its own
        study.run(comm, folder, arguments.quick)
    say(f"The figures and their numbers are in {folder}; findings.csv sums them up.")
    return DONE
