"""How a sweep scales with ranks, groups and unknowns.

    ./run python benchmarks/cluster.py [groups] [ranks] [growth] [low-rank] [million] [model]

Run it alone on a Linux machine with two cores or more, and not under mpirun: it starts each job
itself. Times are those of `sweep`, and memory is the peak of all the ranks together.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from math import log2
from pathlib import Path
from statistics import median
from typing import Any

SMALL, MEDIUM, LARGE = None, 0.52, 0.336  # element sizes of the fork, in mm
IN_MUMPS = ("factorization", "back_substitution")
# The power of the unknowns by which each phase grows, for a bulky 3D model.
GROWTH = {
    "factorization": 2,
    "back_substitution": 4 / 3,
    "basis": 1,
    "projection": 1,
    "interpolation": 0,
}


def job(ranks: int = 1, **settings: Any) -> dict[str, Any]:
    script = Path(__file__).with_name("cluster_job.py")
    words = ["mpiexec", "-n", str(ranks), sys.executable, str(script), json.dumps(settings)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    text = subprocess.check_output(words, stdin=subprocess.DEVNULL, env=environment)
    return json.loads(text.splitlines()[-1])


@cache
def fork(size: float | None, ranks: int = 1, solver: str = "direct") -> dict[str, Any]:
    return job(ranks, size=size, solver=solver)


def described(run: dict[str, Any]) -> str:
    seconds, held = run["seconds"], run["factors"] + run["operators"] + run["basis"]
    inside = sum(seconds[name] for name in IN_MUMPS)
    outside = run["total"] - seconds["factorization"]
    return (
        f"{run['unknowns']} unknowns on {run['ranks']} rank(s): {run['total']:.1f} s, "
        f"{inside / run['total']:.0%} in MUMPS, {outside:.1f} s outside the factorization; "
        f"{run['factorizations']} factorization(s), {run['basis_size']} vectors, "
        f"{run['resonances']} resonances, estimate {run['estimate']:.1e}; "
        f"peak {run['peak'] / 1e9:.2f} GB, {run['peak'] / held:.2f} times the factors "
        f"({run['factors'] / 1e9:.2f}), operators ({run['operators'] / 1e9:.2f}) and basis "
        f"({run['basis'] / 1e9:.2f}); {run['before'] / 1e9:.2f} GB before the sweep"
    )


def groups() -> Iterator[str]:
    one, two = (job(count, groups=count, method="fixed", samples=40) for count in (1, 2))
    yield f"40 samples: 2 groups are {one['total'] / two['total']:.2f} times as fast as 1 rank"


def ranks() -> Iterator[str]:
    small = median(job(1)["total"] / job(2)["total"] for _ in range(3))
    yield f"the fork: 2 ranks are {small:.2f} times as fast as 1"
    one, two = fork(MEDIUM), fork(MEDIUM, 2)
    yield f"{one['unknowns']} unknowns: {one['total'] / two['total']:.2f} times"


def growth() -> Iterator[str]:
    for size in (SMALL, MEDIUM, LARGE):
        yield described(fork(size))


def low_rank() -> Iterator[str]:
    for size in (MEDIUM, LARGE):
        direct, compressed = fork(size), fork(size, solver="low-rank")
        time, memory = (compressed[key] / direct[key] for key in ("total", "peak"))
        yield f"low-rank: {time:.2f} of the time, {memory:.2f} of the memory"
        yield described(compressed)


def million() -> Iterator[str]:
    run = job(2, cells=[590, 430])
    yield f"{described(run)}; the resonances are within {run['offset']:.0e} of the closed form"


def model() -> Iterator[str]:
    """Not a measurement: docs/clusters.md says what it assumes."""
    base, one, two = fork(LARGE), fork(MEDIUM)["seconds"], fork(MEDIUM, 2)["seconds"]
    gains = {name: min(max(log2(one[name] / two[name]), 0), 1) for name in GROWTH}
    gains["interpolation"] = 0  # rank 0 does it alone
    for name in GROWTH:
        yield f"{name}: {base['seconds'][name]:.1f} s, exponent {gains[name]:.2f}"
    for unknowns in (base["unknowns"], 10**7):
        scale, cells = unknowns / base["unknowns"], []
        for count in (1, 2, 10, 100, 1000):
            useful = min(count, unknowns / 10_000)
            parts = (base["seconds"][n] * scale ** GROWTH[n] / useful ** gains[n] for n in GROWTH)
            cells.append(f"{count}: {sum(parts):.0f} s")
        yield f"{unknowns} unknowns, by ranks: {', '.join(cells)}"


PARTS = {
    "groups": groups,
    "ranks": ranks,
    "growth": growth,
    "low-rank": low_rank,
    "million": million,
    "model": model,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        for line in PARTS[name]():
            print(line, flush=True)
