"""Accuracy of the sweeps of the full-size tuning fork.

    ./run python benchmarks/fork.py [METHOD...]

It takes a few minutes for each method, and runs under mpirun too.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

import polesweep as ps

sys.path.append(str(Path(__file__).parents[1] / "problems"))
import tuning_fork
from references import ForkReference


def measure(comm: MPI.Comm, method: str, eta: float) -> str:
    problem = tuning_fork.problem(comm, eta)
    reference = ForkReference(comm, eta)
    surrogate = ps.sweep(problem, tuning_fork.band, method=method)
    poles, found = reference.poles(), surrogate.poles()
    unseen = np.random.default_rng(0).uniform(*tuning_fork.band, 50)
    errors = [reference.error(surrogate, mu) for mu in unseen]
    peaks = [reference.error(surrogate, mu) for mu in poles.real * (1 + 1.01e-6 * (eta == 0))]
    offset = np.abs(found / poles - 1).max() if len(found) == len(poles) else np.inf
    stats = surrogate.stats
    return (
        f"{method}, eta = {eta:g}: {stats['unknowns']} unknowns, {comm.size} rank(s)\n"
        f"  {stats['factorizations']} factorizations, {stats['back_substitutions']} "
        "back-substitutions\n"
        f"  estimated error {surrogate.error_estimate():.1e}; true error {max(errors):.1e} at 50 "
        f"unseen frequencies, {max(peaks):.1e} on the peaks\n"
        f"  {len(found)} resonances of SLEPc's {len(poles)}, within {offset:.1e}"
    )


if __name__ == "__main__":
    threadpool_limits(1)
    for method in sys.argv[1:] or ["recycled"]:
        for eta in (500.0, 0.0):
            text = measure(MPI.COMM_WORLD, method, eta)
            if MPI.COMM_WORLD.rank == 0:
                print(text, flush=True)
