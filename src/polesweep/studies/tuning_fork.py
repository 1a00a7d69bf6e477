"""The paper's tuning-fork study: what is solved, what is measured, and what is drawn."""

import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from polesweep.errors import AccuracyWarning
from polesweep.parallel.ranks import Comm, on_root, together
from polesweep.studies import fork_figures
from polesweep.studies.cache import Cache, Task
from polesweep.studies.fork_measures import COUNTS, ETAS, WARPED, Measures, solve_name
from polesweep.studies.fork_model import Fork
from polesweep.studies.fork_picture import draw_domain
from polesweep.studies.output import write_findings
from polesweep.support.progress import log

_TOLERANCES = {"greedy": (1e-1, 1e-3, 1e-6), "recycled": (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)}
_COARSE = 3.0  # mm


def _fork(comm: Comm, size: float | None) -> Fork:
    """Rank 0 goes first, so that the others find the mesh and the compiled forms in the cache."""
    with together(comm):
        first = Fork(size) if comm.rank == 0 else None
    with together(comm):
        return first or Fork(size)


def _solves(fork: Fork, measures: Measures, counts: list[int]) -> dict[str, Task]:
    def solve(eta: float, frequency: float) -> dict[str, object]:
        return {"u": fork.solve(eta, frequency)}

    wanted = {
        ETAS[0]: np.concatenate([[WARPED], measures.tests, *map(measures.nodes, counts)]),
        ETAS[1]: np.concatenate(list(map(measures.nodes, COUNTS))),
    }
    return {
        solve_name(eta, point): partial(solve, eta, point) for eta in ETAS for point in wanted[eta]
    }


def _draw(
    folder: Path, fork: Fork, measures: Measures, cache: Cache, counts: list[int], tag: str
) -> None:
    draw_domain(folder, fork.surface(), cache[solve_name(0, WARPED)]["u"])
    pade, curves = cache[f"{tag}-pade"], {eta: cache[f"{tag}-curves-{eta}"] for eta in ETAS}
    by_count = [cache[f"{tag}-chebyshev-{count}"] for count in counts]
    errors = {name: np.array([found[name] for found in by_count]) for name in by_count[0]}
    errors["pade"] = pade["errors"]
    adaptive = {
        method: [cache[f"{tag}-{method}-{tol:g}"] for tol in tols]
        for method, tols in _TOLERANCES.items()
    }
    unit = np.median([found["full_solve"] for found in adaptive["greedy"]])
    runs = {
        "chebyshev": (np.array(counts), errors["diagonal"][:, 2:].max(axis=1)),
        "pade": (pade["seconds"] / unit, pade["errors"][:, 2:].max(axis=1)),
    }
    for method, results in adaptive.items():
        costs = np.array([found["seconds"] / unit for found in results])
        runs[method] = costs, np.array([found["errors"][2:].max() for found in results])
    findings = {"unknowns": float(fork.stiffness.shape[0])}
    findings |= fork_figures.convergence(folder, np.array(counts), errors, pade["broken"])
    findings |= fork_figures.norms(folder, curves)
    findings |= fork_figures.residuals(folder, measures.grid, curves)
    findings |= fork_figures.calibration(folder, measures.grid, curves)
    findings |= fork_figures.cost(folder, runs)
    write_findings(folder, findings)


def run(comm: Comm, folder: Path, quick: bool) -> None:
    log.info("meshing and assembling the fork")
    fork = _fork(comm, _COARSE if quick else None)
    cache = Cache(comm, folder / "cache" / comm.bcast(fork.fingerprint))
    measures, counts = Measures(fork, cache), list(range(1, 52, 5 if quick else 1))
    tasks: dict[str, Task] = {f"curves-{eta}": partial(measures.curves, eta) for eta in ETAS}
    for method, tols in _TOLERANCES.items():
        tasks |= {f"{method}-{tol:g}": partial(measures.adaptive, method, tol) for tol in tols}
    tasks["pade"] = partial(measures.pade, counts)
    tasks |= {f"chebyshev-{count}": partial(measures.chebyshev, count) for count in counts}
    tag = version("polesweep")  # solves hold for any version, but what is made of them may not
    # Approximants of few samples miss any tolerance; showing that is the point.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        cache.fill("full solves", _solves(fork, measures, counts))
        cache.fill("approximants", {f"{tag}-{name}": task for name, task in tasks.items()})
    on_root(comm, lambda: _draw(folder, fork, measures, cache, counts, tag))
