"""``polesweep sweep``."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.cli import earlier
from polesweep.cli.answers import closing
from polesweep.cli.building import built, ranks_text
from polesweep.cli.choosing import band_in, case_in
from polesweep.cli.console import DONE, TOLERANCE_NOT_MET, bar, say, verdict, warn
from polesweep.cli.forecast import forecast
from polesweep.cli.mesh_error import estimated, known, mesh_lines, warn_if_large
from polesweep.cli.results import write_report
from polesweep.cli.start import start_petsc
from polesweep.cli.tables import write_tables
from polesweep.errors import InputError
from polesweep.inputs.cases import Case, band_of, find_case, require_load
from polesweep.inputs.modules import BlackBox
from polesweep.outputs import summary
from polesweep.parallel import groups
from polesweep.parallel.folders import claimed
from polesweep.parallel.job import stop_on_signals
from polesweep.parallel.ranks import Comm, from_root, numbered, on_root, size_of, total
from polesweep.parallel.threads import limited_threads
from polesweep.support.arrays import whole_number
from polesweep.support.clock import Clock
from polesweep.support.files import write_text
from polesweep.support.progress import log
from polesweep.surrogate import storage
from polesweep.surrogate.result import Surrogate, parts_of
from polesweep.sweeps.plan import make_plan
from polesweep.sweeps.sweep import sweep

_MOST_POINTS = 10**7


def _plan(arguments: Namespace, band: Any, case: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the sweep, checked: the command line's, or else the case's."""
    plan = {"band": band, "method": arguments.method, "samples": arguments.samples}
    plan["solver"] = arguments.solver
    for key, default in [("tol", 1e-6), ("output_tol", None)]:
        plan[key] = case.get(key, default) if vars(arguments)[key] is None else vars(arguments)[key]
    make_plan(**plan)
    return plan


def _sweep_black_box(box: BlackBox, plan: dict[str, Any]) -> Surrogate:
    core, fields = parts_of(sweep(box, **plan, convention=box.convention, comm=box.comm))
    if beyond := [name for name, row in box.outputs.items() if row >= core.stats["unknowns"]]:
        warn(f"the output {beyond[0]} is left out: the vector has {core.stats['unknowns']} entries")
    rows = {name: row for name, row in box.outputs.items() if name not in beyond}
    picks = numbered(box.comm, len(fields.keys))[:, None] == np.array([*rows.values()], dtype=int)
    outputs = total(box.comm, fields.basis @ picks)
    labels = replace(core.labels, meanings=box.meanings)
    core = replace(core, output_names=tuple(rows), output_map=outputs, labels=labels)
    measures = [[row, 0, 0] for row in rows.values()]
    return Surrogate(replace(core, fingerprint={"outputs": measures}), fields)


def _built(case: Case, comm: Comm, plan: dict[str, Any], count: int | None) -> Any:
    samples = plan["samples"] if plan["method"] == "fixed" else None
    return built(case.name, lambda group: case.build(group, plan["band"]), comm, count, samples)[0]


def _swept(problem: Any, comm: Comm, plan: dict[str, Any], folder: Path) -> Surrogate:
    plan = plan | {"across": comm, "checkpoint": folder / earlier.CHECKPOINT}

    def attempt() -> Surrogate:
        if isinstance(problem, BlackBox):
            return _sweep_black_box(problem, plan)
        return sweep(problem, **plan)

    surrogate = earlier.guarded(comm, folder, attempt)
    on_root(comm, lambda: earlier.keep_other_outputs(folder, parts_of(surrogate)[0]))
    return surrogate


def run(arguments: Namespace) -> int:
    # A bad command line or case file is refused before anything slow.
    _plan(arguments, (0, 1), {})
    if whole_number(arguments.points, "--points", 2) > _MOST_POINTS:
        raise InputError(f"--points may be at most {_MOST_POINTS}; use eval for more frequencies")
    count = (
        arguments.groups
        if arguments.groups is None
        else whole_number(arguments.groups, "--groups", 1)
    )
    require_load(case := find_case(arguments.case))
    arguments.band = band_in(arguments, case)
    folder, clock = arguments.out or Path(f"{case.name}-sweep"), Clock()
    comm = start_petsc(arguments.petsc)
    if count is not None and count > size_of(comm):  # a job may be requeued on fewer ranks
        warn(f"there are fewer ranks than {count} groups, so each rank is one")
        count = size_of(comm)
    with clock.phase("assembly"):
        case = case_in(arguments, case)
        parametric = bool(case.parameters())  # this runs a Python case
    if parametric:
        from polesweep.cli import family

        return family.run(arguments, case, comm, count, folder)
    with clock.phase("assembly"):
        plan = _plan(arguments, band_of(case, arguments.band), case.settings())
    if arguments.dry_run:
        say(forecast(_built(case, comm, plan, count), comm, plan))
        return DONE
    stop_on_signals(f"the finished steps are kept in {folder}, and the same command resumes")
    with claimed(comm, folder):
        with clock.phase("assembly"):
            problem = _built(case, comm, plan, count)
        size = "a black box" if isinstance(problem, BlackBox) else f"{problem.unknowns} unknowns"
        team = groups.Groups(problem.comm, comm)
        goal, ranks = (*plan["band"], plan["tol"]), ranks_text(team)
        log.info("sweeping %g to %g, to a tolerance of %g: %s on %s", *goal, size, ranks)
        bar.aim_at(plan["tol"])
        surrogate, error = _swept(problem, comm, plan, folder), None
        with clock.phase("mesh_error"):
            if team.index == 0:
                error = estimated(problem, lambda: surrogate, arguments.mesh_error)
            error = from_root(comm, error)
        core, fields = parts_of(surrogate)
        surrogate = Surrogate(core := replace(core, mesh_error=known(error)), fields)
        with clock.phase("output"), limited_threads(comm):
            if team.index == 0:
                surrogate.save(folder / storage.FILE_NAME)
            answers = on_root(comm, lambda: write_tables(surrogate, arguments.points, folder))
            if team.index == 0:
                write_report(surrogate, problem, case.name, arguments.points, folder)
        seconds = {"assembly": 0.0} | surrogate.stats["seconds"] | clock.seconds
        facts = summary.facts_of(surrogate) | answers.facts
        text = summary.as_text(
            case, facts, size_of(comm), seconds | {"total": sum(seconds.values())}
        )
        on_root(comm, lambda: write_text(folder / summary.FILE_NAME, text))
    say(closing(core, answers, case))
    say(verdict(surrogate, folder, mesh_lines(error)))
    warn_if_large(error)
    return DONE if surrogate.converged else TOLERANCE_NOT_MET
