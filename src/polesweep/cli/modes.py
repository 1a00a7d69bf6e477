"""``polesweep modes``."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from polesweep.cli.choosing import band_in, case_in
from polesweep.cli.console import DONE, pole_lines, say
from polesweep.cli.mesh_error import Estimate, estimated, known, mesh_lines, warn_if_large
from polesweep.cli.start import start_petsc
from polesweep.errors import InputError
from polesweep.inputs.cases import band_of, find_case
from polesweep.modal.modes import mass_of, modes
from polesweep.modal.participation import Participation
from polesweep.modal.result import Modes
from polesweep.outputs import summary
from polesweep.outputs.mode_table import mode_table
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
    if names := (case := case_in(arguments, case)).parameters():
        like = " ".join(f"{name}=VALUE" for name in names)
        raise InputError(f"{case.name} has parameters; choose a design with --set {like}")
    band = band_of(case, band_in(arguments, case))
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
            masses = None if mass_of(problem) is None else found.participation()
        with clock.phase("mesh_error"):
            error = estimated(problem, lambda: found, arguments.mesh_error)
        labels = system_of(problem, needs_load=False).labels
        facts = {"band": band, "modes": len(found), "complete": found.complete, **found.stats}
        facts |= summary.mesh_facts(known(error))
        if masses is not None:
            facts["total_mass"] = dict(zip(masses.directions, masses.totals.tolist(), strict=True))
        texts = {
            "modes.csv": mode_table(found.poles(), found.rigid, labels, masses, known(error)),
            "modes.json": summary.as_text(case, facts, size_of(comm), clock.seconds),
        }
        for name, text in texts.items():
            on_root(comm, partial(write_text, folder / name, text))
    say(_closing(found, masses, labels, folder, error))
    warn_if_large(error)
    return DONE


def _mode_lines(
    found: Modes, masses: Participation | None, labels: Labels, error: Estimate
) -> list[str]:
    """A structure's table has each mode's share of the mass, and their sum over the band."""
    notes = ["  rigid body" * bool(rigid) for rigid in found.rigid]
    if masses is None or not len(found):
        return pole_lines("mode", found.poles(), labels, "modes.csv", notes, known(error))
    shares = 100 * masses.effective_masses / masses.totals
    *rows, sums = ("".join(f"{s:7.1f}" for s in row) for row in [*shares, shares.sum(axis=0)])
    notes = [row + note for row, note in zip(rows, notes, strict=True)]
    blank, head, *lines = pole_lines(
        "mode", found.poles(), labels, "modes.csv", notes, known(error)
    )
    return [
        blank,
        head + "".join(f"{name + ' %':>7}" for name in masses.directions),
        *lines,
        f"{'all modes of the band':>{len(head)}}{sums}",
        "",
        f"The percentages are effective masses, of a total of {masses.totals[0]:.6g} kg. For a "
        "rotation,\nthey are of the moment of inertia about the centre of mass.",
    ]


def _closing(
    found: Modes, masses: Participation | None, labels: Labels, folder: Path, error: Estimate
) -> str:
    lines = _mode_lines(found, masses, labels, error)
    proof = (
        "Complete: inertia counts prove that no mode of the band is missing."
        if found.complete
        else "Not proved complete: these are the poles that random loads excite."
    )
    return "\n".join([*lines, "", proof, f"{mesh_lines(error)}The results are in {folder}"])
