"""One method on one problem, measured in the calling process."""

import platform
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mpi4py import MPI  # noqa: F401

from petsc4py import PETSc
from threadpoolctl import threadpool_limits

from .factors import best_ordering, full_solve
from .trial import TOLERANCE, Trial
from .truth import Truth

# A method's module is imported only to run it, so that its libraries count in no other's memory.
METHODS = {
    "recycled": ("ours", "recycled"),
    "greedy": ("ours", "greedy"),
    "fixed": ("ours", "fixed"),
    "pymor-krylov": ("pymor_krylov", "moment_matching"),
    "pymor-greedy": ("pymor_greedy", "reduced_basis"),
    "slepc-modal": ("modal", "modal"),
    "direct": ("direct", "direct"),
}


def prepare(problem: str, quick: bool) -> str:
    """Assemble a problem and find its truth, unless they are on disk, and describe it."""
    truth = Truth(problem, quick)
    return f"{problem}: {truth.case.unknowns} unknowns, {truth.resonances} resonances"


def _processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def measure(problem: str, method: str, quick: bool, limit: float) -> dict[str, Any]:
    module, name = METHODS[method]
    function = getattr(import_module(f".{module}", __package__), name)
    with threadpool_limits(1):
        truth = Truth(problem, quick)
        trial = Trial(truth, full_solve(truth.case), limit)
        outcome = function(trial)
    history = sorted(trial.history, key=lambda point: point.seconds)
    return {
        "problem": problem,
        "method": method,
        "unknowns": truth.case.unknowns,
        "resonances": truth.resonances,
        "checked_points": len(truth.points),
        "tolerance": TOLERANCE,
        "unit_seconds": trial.unit,
        **asdict(outcome.point),
        "cut_short": outcome.cut_short,
        "extrapolated": outcome.extrapolated,
        "history": {
            "seconds": [round(point.seconds, 4) for point in history],
            "error": [float(f"{point.error:.2e}") for point in history],
        },
        "ordering": best_ordering(truth.case),
        "processor": _processor(),
        "versions": {
            "polesweep": version("polesweep"),
            "pymor": version("pymor") if module.startswith("pymor") else None,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        },
    }
