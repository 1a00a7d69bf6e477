"""``polesweep eval``. It loads neither PETSc nor the basis."""

from argparse import Namespace

import numpy as np

from polesweep.cli.answers import tell_units
from polesweep.cli.console import DONE, say, warn
from polesweep.cli.frequencies import frequencies
from polesweep.cli.mesh_error import warn_if_large
from polesweep.errors import InputError
from polesweep.outputs.tables import response_table
from polesweep.parametric.finding import find_family
from polesweep.surrogate import storage
from polesweep.surrogate.parts import Fields
from polesweep.surrogate.result import Surrogate


def _of_surrogate(arguments: Namespace) -> str:
    if arguments.at is None:
        raise InputError("give the frequencies with --at FREQ...; see polesweep eval --help")
    core = storage.read_core(storage.locate(arguments.folder))
    points = frequencies(arguments.at, core.labels, "--at")
    if arguments.set:
        raise InputError(f"{arguments.folder} was swept with no parameters; leave out --set")
    surrogate = Surrogate(core, Fields(None, np.zeros((0, 0)), np.zeros(0)))
    if surrogate.tol is not None and not surrogate.converged:
        warn("this sweep did not meet its tolerance; see the column error_estimate")
    warn_if_large(core.mesh_error)
    tell_units(core.labels, core.output_names)
    return response_table(surrogate, points)


def run(arguments: Namespace) -> int:
    if arguments.petsc:
        raise InputError("eval solves nothing, so it takes no PETSc options; leave out the --")
    if path := find_family(arguments.folder):
        from polesweep.cli.eval_family import table

        text = table(path, arguments)
    else:
        text = _of_surrogate(arguments)
    say(text.rstrip("\n"))
    return DONE
