"""What a sweep costs beside its solves: more loads, evaluation, and the command around it.

    ./run python benchmarks/speed.py

Run it alone on the machine, and not under mpirun. It takes a few minutes, on one core.
"""

import json
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from comparison.case import Case
from comparison.factors import full_solve
from comparison.problems import load_case
from threadpoolctl import threadpool_limits

import polesweep as ps

REPEATS = 3


def timed(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def loads(case: Case) -> str:
    """The fork's own load, and seven forces at random points."""
    eight = np.zeros((case.unknowns, 8))
    eight[:, 0], free = case.load, np.flatnonzero(case.mass.diagonal())
    eight[np.random.default_rng(0).choice(free, 7), np.arange(1, 8)] = 1

    def seconds(load: Any) -> float:
        problem = case.problem(load=load)
        return timed(lambda: ps.sweep(problem, case.band))

    ratio = median(seconds(eight) / seconds(None) for _ in range(REPEATS))
    return f"eight load cases: {ratio:.2f} times the cost of one"


def phases(surrogate: ps.Surrogate) -> str:
    seconds = surrogate.stats["seconds"]
    whole = sum(seconds.values())
    return "phases: " + ", ".join(f"{name} {part / whole:.0%}" for name, part in seconds.items())


def outputs(case: Case, surrogate: ps.Surrogate) -> str:
    points, count = np.linspace(*case.band, 100_000), len(surrogate.output_names)
    ratio = median(timed(lambda: surrogate.outputs(points)) for _ in range(REPEATS))
    ratio /= full_solve(case)
    return f"100,000 frequencies: {ratio:.3f} full solves for {count} output(s)"


def fields(case: Case, surrogate: ps.Surrogate) -> str:
    """Against the bare product of real matrices that gives as many complex fields."""
    points = np.linspace(*case.band, 500)
    basis = np.random.default_rng(0).random((surrogate.stats["basis_size"], case.unknowns))
    coordinates = np.ones((2 * len(points), len(basis)))
    ratio = median(
        timed(lambda: surrogate(points)) / timed(lambda: coordinates @ basis)
        for _ in range(REPEATS)
    )
    tracemalloc.start()
    size, peak = surrogate(points).nbytes, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        f"500 fields: {ratio:.2f} times a bare matrix product, in {(peak - size) / 1e6:.0f} MB "
        f"beside the result's {size / 1e6:.0f} MB"
    )


def command() -> str:
    """The first run fills the caches of the mesh and the forms."""

    def ratio() -> float:
        with TemporaryDirectory() as folder:
            words = [sys.executable, "-m", "polesweep", "sweep", "tuning-fork", "--out", folder]
            whole = timed(lambda: subprocess.run(words, check=True, capture_output=True))
            seconds = json.loads((Path(folder) / "summary.json").read_text())["seconds"]
        around = sum(seconds[name] for name in ("assembly", "mesh_error", "output", "checkpoint"))
        return whole / (seconds["total"] - around)

    ratios = [ratio() for _ in range(REPEATS + 1)]
    return f"the whole command: {median(ratios[1:]):.2f} times its sweep"


def main() -> None:
    os.environ.update(OMP_NUM_THREADS="1", PYTHONDONTWRITEBYTECODE="")
    case = load_case("fork")
    print(loads(case), flush=True)
    surrogate = ps.sweep(case.problem(), case.band)
    print(phases(surrogate), outputs(case, surrogate), fields(case, surrogate), sep="\n")
    print(command())


if __name__ == "__main__":
    threadpool_limits(1)
    main()
