"""``polesweep sweep`` for a case with parameters."""

import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.cli import earlier
from polesweep.cli.building import built, ranks_text
from polesweep.cli.console import DONE, TOLERANCE_NOT_MET, bar, say, verdict
from polesweep.cli.eval_family import labelled
from polesweep.cli.forecast import forecast
from polesweep.cli.mesh_error import Estimate, estimated, known, mesh_lines, warn_if_large
from polesweep.errors import InputError
from polesweep.inputs.cases import Case, band_of
from polesweep.inputs.text.files import blaming
from polesweep.outputs import summary
from polesweep.outputs.columns import as_table
from polesweep.outputs.report.family import report
from polesweep.parallel.folders import claimed
from polesweep.parallel.groups import Groups
from polesweep.parallel.job import stop_on_signals
from polesweep.parallel.ranks import Comm, from_root, on_root, size_of
from polesweep.parallel.threads import limited_threads
from polesweep.parametric import finding
from polesweep.parametric.box import as_box
from polesweep.parametric.family import Family, parts_of
from polesweep.parametric.refine import center, probe_count
from polesweep.parametric.sweep import DEFAULT_TOL, shortfall, sweep_parametric
from polesweep.support.clock import Clock
from polesweep.support.files import write_text
from polesweep.support.mesh_error import MeshError
from polesweep.support.progress import log, quiet
from polesweep.sweeps.sweep import sweep

_IDENTITY = "the model, an output, a range, the band or the margin"
_SHAPES_TOL = 1e-4  # of the sweep that finds the modes for the mesh's error


def _plan(arguments: Namespace, case: Case) -> dict[str, Any]:
    """The arguments of the sweep: the command line's, or else the case's."""
    plan = case.settings() | {"band": band_of(case, arguments.band), "solver": arguments.solver}
    idle = {
        "--method": (arguments.method, "leave it out"),
        "--samples": (arguments.samples, "set max_sweeps in the case"),
        "output_tol": (
            plan.pop("output_tol", arguments.output_tol),
            "there tol is for the outputs",
        ),
    }
    for name, (given, mend) in idle.items():
        if given is not None:
            raise InputError(f"{name} is not for a case with parameters; {mend}")
    return plan if arguments.tol is None else plan | {"tol": arguments.tol}


def run(arguments: Namespace, case: Case, comm: Comm, count: int | None, folder: Path) -> int:
    with blaming(case.path):
        box = replace(as_box(case.parameters()), units=case.units())
    plan, clock = _plan(arguments, case), Clock()

    def first(group: Comm) -> Any:
        return case.build(group, plan["band"], center(box))

    if arguments.dry_run:
        say(forecast(built(case.name, first, comm, count, probe_count(box))[0], comm, plan))
        say("That is for one design. A family takes some tens, and by default keeps each basis.")
        return DONE
    stop_on_signals(f"the finished sweeps are kept in {folder}, and the same command resumes")
    with claimed(comm, folder):
        with clock.phase("assembly"):
            problem, group = built(case.name, first, comm, count, probe_count(box))
        team, size = Groups(problem.comm, comm), f"{problem.unknowns} unknowns"
        log.info("sweeping %g to %g, for %s: %s on %s", *plan["band"], box, size, ranks_text(team))
        del problem

        def make_problem(**values: float) -> Any:
            return case.build(group, plan["band"], values)

        plan |= {"across": comm, "checkpoint": folder / earlier.CHECKPOINT}
        bar.aim_at(plan.get("tol", DEFAULT_TOL))
        with clock.phase("sweeps"):
            attempt = partial(sweep_parametric, make_problem, parameters=box, **plan)
            family = earlier.guarded(comm, folder, attempt, _IDENTITY)
        error: Estimate = None
        with clock.phase("mesh_error"):
            if team.index == 0:
                middle = make_problem(**labelled(family).middle)
                error = estimated(middle, partial(_swept_again, middle, plan), arguments.mesh_error)
            error = from_root(comm, error)
        with clock.phase("output"), limited_threads(comm):
            if team.index == 0:
                family.save(folder / finding.FILE_NAME)
            write = partial(
                write_results, family, case.name, arguments.points, folder, known(error)
            )
            facts = (
                _facts(family, team.count) | summary.mesh_facts(known(error)) | on_root(comm, write)
            )
        seconds = clock.seconds | {"total": sum(clock.seconds.values())}
        text = summary.as_text(case, facts, size_of(comm), seconds)
        on_root(comm, lambda: write_text(folder / summary.FILE_NAME, text))
    mesh = mesh_lines(error, " of the middle design")
    say(f"\nSweeps: {family.stats['sweeps']}.\n{verdict(family, folder, mesh)}")
    warn_if_large(error)
    return DONE if family.converged else TOLERANCE_NOT_MET


def _swept_again(problem: Any, plan: dict[str, Any]) -> Any:
    """A family may keep no mode shapes, and the mesh's error needs those of one design."""
    with quiet(), warnings.catch_warnings(action="ignore"):
        return sweep(problem, plan["band"], tol=_SHAPES_TOL, solver=plan["solver"])


def write_results(
    family: Family, name: str, points: int, folder: Path, error: MeshError | None = None
) -> dict[str, Any]:
    """The response of the middle design, the resonances of those swept, and the report.

    Returns what summary.json says of the outputs.
    """
    shown, outcome = labelled(family), parts_of(family)[1]
    swept = sorted(zip(*family.samples.values(), strict=True))
    designs = [dict(zip(family.parameters, design, strict=True)) for design in swept]
    columns = shown.response_columns(shown.middle, np.linspace(*family.band, points))
    write_text(folder / "response.csv", as_table(columns))
    write_text(folder / "resonances.csv", shown.resonance_table(designs))
    notes = [f"T{shortfall(outcome, family.tol)[1:]}."] if outcome.limit else []
    write_text(folder / "report.html", report(shown, name, notes, error))
    return summary.output_facts(shown.labels, family.output_names, columns)


def _facts(family: Family, groups: int) -> dict[str, Any]:
    stats = {key: value for key, value in family.stats.items() if key != "prediction_errors"}
    return {
        "band": family.band,
        "parameters": family.parameters,
        "units": parts_of(family)[0].units,
        "tol": family.tol,
        "converged": family.converged,
        "error_estimate": family.error_estimate(),
        **stats,
        "groups": groups,
    }
