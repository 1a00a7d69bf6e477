"""Does the tolerance hold? Sweeps of hard problems, against direct solves.

    ./run mpirun -n 2 python benchmarks/torture.py [public] [random]

The ranks, on one machine, share out the problems. It prints each run that falls short, and then
the table of docs/trust.md.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from families import FAMILIES
from public_trials import public_trials
from trials import attempt

TOLERANCES, SEEDS = (1e-3, 1e-6, 1e-8), range(100, 104)
AFFINE = ("recycled", "greedy")


def jobs() -> Iterator[tuple[str, str, Callable[[], Any], tuple[str, ...]]]:
    for name, make in public_trials():
        yield "public and ready", name, make, AFFINE
    for name, member in FAMILIES.items():
        for seed in SEEDS[:1] if name == "two hundred resonances" else SEEDS:
            make = partial(member, np.random.default_rng(seed))
            # No sample can show a tone between the samples.
            methods = AFFINE if name.startswith("tone") else (*AFFINE, "black box")
            yield "random families", f"{name}, seed {seed}", make, methods


def jobs_for(comm: MPI.Comm) -> Iterator[tuple[str, str, Callable[[], Any], tuple[str, ...]]]:
    """Each goes to the rank that first makes its marker file."""
    with TemporaryDirectory() as own:
        folder = Path(comm.bcast(own))
        for index, job in enumerate(sorted(jobs(), key=lambda job: job[1] != "tuning-fork")):
            if job[0].split()[0] not in (sys.argv[1:] or ["public", "random"]):
                continue
            with suppress(FileExistsError):
                (folder / str(index)).touch(exist_ok=False)
                yield job
        comm.barrier()


def main() -> None:
    comm, rows, slack = MPI.COMM_WORLD, [], []
    for group, name, make, methods in jobs_for(comm):
        trial = make()
        for method in methods:
            for tol in TOLERANCES:
                found = attempt(trial, method, tol)
                false = found.converged and found.error > tol
                fair = 1 <= found.estimate / found.error <= 100
                counts = 1, false, not found.converged, fair, found.spurious
                rows.append((group, method, *counts, found.surrogate.error_is_bound))
                if found.converged and found.surrogate.error_is_bound:
                    slack.append(found.estimate / found.error)
                if false or found.spurious or not found.converged or found.seconds > 10:
                    print(
                        f"{name}, {method}, {tol:g}: converged {found.converged}, estimate "
                        f"{found.estimate:.1e}, error {found.error:.1e}, {found.spurious} "
                        f"spurious, {found.seconds:.0f} s",
                        flush=True,
                    )
    rows, slack = comm.allreduce(rows), comm.allreduce(slack)
    if comm.rank == 0:
        print(
            "\nproblems | method | runs | false | not converged | estimate fair | spurious | bounds"
        )
        for key in sorted({row[:2] for row in rows}):
            print(*key, *np.sum([row[2:] for row in rows if row[:2] == key], axis=0), sep=" | ")
        least, median, most = np.quantile(slack or [np.nan], [0, 0.5, 1])
        print(f"\nBound over error: least {least:.2g}, median {median:.2g}, most {most:.2g}")


if __name__ == "__main__":
    threadpool_limits(1)
    main()
