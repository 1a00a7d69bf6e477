"""``polesweep modes``."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from polesweep.cli.console import DONE, pole_lines, say
from polesweep.cli.start import start_petsc
from polesweep.errors import InputError
from polesweep.inputs.cases import band_of, find_case
from polesweep.modal.modes import modes
from polesweep.modal.result import Modes
from polesweep.outputs import summary, tables
from polesweep.parallel.folders import claimed
from polesweep.parallel.ranks import on_root, size_of
from polesweep.problem.problem import Problem, system_of
from polesweep.support.clock import Clock
from polesweep.support.files import write_text
from polesweep.support.labels import Labels
from polesweep.support.progress import log


def run(arguments: Namespace) -> int:
    case, clock = find_case(arguments.case), Clock()
    folder, comm = arguments.out or Path(f"{case.name}-modes"), start_petsc(arguments.petsc)
    if case.parameters():
        raise InputError(f"{case.name} has parameters; put values in their place for its modes")
    band = band_of(case, arguments.band)
    with claimed(comm, folder):
        log.info("building %s", case.name)
        with clock.phase("assembly"):
            problem = case.build(comm, band)
        if not isinstance(problem, Problem):
            raise InputError(
                f"{case.name} is a black box, and has no modes; sweep it for its poles"
            )
        log.info("finding the modes from %g to %g: %d unknowns", *band, problem.unknowns)
        with clock.phase("modes"):
            found = modes(problem, band)
        labels = system_of(problem, needs_load=False).labels
        facts = {"band": band, "modes": len(found), "complete": found.complete, **found.stats}
        texts = {
            "modes.csv": tables.mode_table(found.poles(), found.rigid, labels),
            "modes.json": summary.as_text(case.source, facts, size_of(comm), clock.seconds),
        }
        for name, text in texts.items():
            on_root(comm, partial(write_text, folder / name, text))
    say(_closing(found, labels, folder))
    return DONE


def _closing(found: Modes, labels: Labels, folder: Path) -> str:
    notes = ["  rigid body" * bool(rigid) for rigid in found.rigid]
    lines = pole_lines("mode", found.poles(), labels, "modes.csv", notes)
    proof = (
        "Complete: inertia counts prove that no mode of the band is missing."
        if found.complete
        else "Not proved complete: these are the poles that random loads excite."
    )
    return "\n".join([*lines, "", proof, f"The results are in {folder}"])
