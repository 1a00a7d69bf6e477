"""A fork whose prong length and Young's modulus each vary by 10 % either way, at 20 unseen designs.

    ./run python benchmarks/parametric.py [--size MM] [--margin SHARE] [--remesh]

It runs on one rank, for a few minutes.
"""

import argparse
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import polesweep as ps

sys.path.append(str(Path(__file__).parents[1] / "problems"))
from fork_family import PARAMETERS, Fork, Truth

import tuning_fork


def errors(design: ps.Design, truth: Truth) -> tuple[float, float, bool]:
    """Of the worst resonance and the worst output, and whether the resonances are as many."""
    found, band = design.poles(), tuning_fork.band
    peaks = truth.poles.real[:, None] + truth.poles.imag[:, None] * np.sinh(np.linspace(-3, 3, 9))
    points = np.union1d(np.linspace(*band, 60), peaks.clip(*band))
    exact = np.array([truth.outputs(point) for point in points])
    squares = np.abs([design.outputs(points) - exact, exact]) ** 2
    gap, size = np.sqrt(np.trapezoid(squares, points, axis=1))
    offsets = np.abs(found / truth.poles[:, None] - 1).min(axis=1)
    return offsets.max(), (gap / size).max(), len(found) == len(truth.poles)


def milliseconds(family: ps.Family, values: dict[str, Any]) -> float:
    start = time.perf_counter()
    design = family.at(**values)
    design.poles(), design.outputs(np.linspace(*family.band, 1000))
    return 1e3 * (time.perf_counter() - start)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=float, default=3.0, help="of the elements, in mm")
    parser.add_argument("--margin", type=float, default=0.4)
    parser.add_argument("--remesh", action="store_true", help="mesh each length anew")
    options = parser.parse_args()
    threadpool_limits(1)
    fork, start = Fork(options.size, options.remesh), time.perf_counter()
    family = ps.sweep_parametric(
        fork, tuning_fork.band, PARAMETERS, tol=1e-2, max_sweeps=40, margin=options.margin
    )
    print(f"{family}\n{family.stats['unknowns']} unknowns, {time.perf_counter() - start:.0f} s")
    random = np.random.default_rng(2)
    unseen = [{name: random.uniform(*ends) for name, ends in PARAMETERS.items()} for _ in range(20)]
    times = [milliseconds(family, values) for values in unseen]
    print(f"a design, its poles and 1,000 frequencies take {median(times):.1f} ms", flush=True)
    rows = [errors(family.at(**values), Truth(fork, **values)) for values in unseen]
    poles, outputs, complete = zip(*rows, strict=True)
    print(
        f"resonances against SLEPc: {max(poles):.1e} at worst; as many at {sum(complete)} designs\n"
        f"outputs against direct solves: {max(outputs):.1e} at worst, median {median(outputs):.1e}"
    )
