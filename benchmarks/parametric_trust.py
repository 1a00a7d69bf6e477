"""How far the estimate of a parametric sweep can be trusted, on random small problems.

./run python benchmarks/parametric_trust.py [--seeds N] [--parameters D...] [--tol TOL...]
"""

import argparse
import warnings
from itertools import product
from statistics import median

from random_families import KINDS, random_model

import polesweep as ps


def trial(kind: str, dimension: int, seed: int, tol: float) -> tuple[bool, int, float]:
    model = random_model(kind, dimension, seed)
    family = ps.sweep_parametric(model, model.band, model.parameters, tol=tol, fields=False)
    error = max(model.error(family, **values) for values in model.unseen(40))
    print(
        f"  {kind}, {dimension} parameter(s), seed {seed}, tol {tol:g}: {family.stats['sweeps']} "
        f"sweeps, estimate {family.error_estimate():.1e}, true error {error:.1e}",
        flush=True,
    )
    return family.converged, family.stats["sweeps"], error / tol


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="problems of each kind")
    parser.add_argument("--parameters", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--tol", type=float, nargs="+", default=[1e-2, 1e-3])
    options = parser.parse_args()
    for dimension in options.parameters:
        cases = product(KINDS, range(options.seeds), options.tol)
        runs = [trial(kind, dimension, seed, tol) for kind, seed, tol in cases]
        claimed = [excess for converged, _, excess in runs if converged]
        print(
            f"{dimension} parameter(s): {len(runs)} runs, {len(claimed)} converged, "
            f"{sum(excess > 1 for excess in claimed)} of them falsely; the worst is at "
            f"{max(claimed, default=0):.2f} tol; median {median(run[1] for run in runs):g} sweeps"
        )
