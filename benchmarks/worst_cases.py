"""Small models on which the dense work could dominate: many resonances, loads or terms.

    ./run python benchmarks/worst_cases.py

Run it alone on a Linux machine, and not under mpirun. It takes a minute, on one core.
"""

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from comparison.memory import forget_peak, peak_bytes
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import polesweep as ps

LOSSY, ASPECT = 1 + 1e-3j, 0.83
SWEEP_POINTS = 1000


def membrane(rows: int, columns: int) -> tuple[Any, Any, Any]:
    """Stiffness and mass by finite differences, and the frequencies of the modes."""
    lines = [
        sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(count, count)) * ((count + 1) / side) ** 2
        for count, side in [(rows, 1), (columns, ASPECT)]
    ]
    squares = np.add.outer(*(np.linalg.eigvalsh(line.toarray()) for line in lines))
    stiffness = sp.csr_array(sp.kronsum(lines[1], lines[0]))
    return stiffness, sp.eye_array(rows * columns), np.sqrt(np.sort(squares.ravel()))


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def direct_sweep(matrix: Callable[[float], Any], load: Any, band: tuple[float, float]) -> float:
    """Its seconds, from a fiftieth of its frequencies."""
    points = np.linspace(*band, SWEEP_POINTS // 50)
    return 50 * seconds(lambda: [splu(sp.csc_array(matrix(mu))).solve(load + 0j) for mu in points])


def resonances() -> str:
    stiffness, mass, frequencies = membrane(80, 61)
    load = 1.0 * (np.arange(len(frequencies)) == 777)
    problem = ps.Problem.polynomial([LOSSY * stiffness, None, -mass], load, energy=stiffness)
    few, many = (
        seconds(partial(ps.sweep, problem, (2, frequencies[count - 1 : count + 1].mean())))
        for count in (114, 464)
    )
    return f"464 resonances: {many / few:.1f} times as long as 114 ({many:.1f} s and {few:.1f} s)"


def loads(count: int, dashpots: bool = False) -> str:
    (stiffness, mass, _), band = membrane(40, 33), (2, 23.5)
    forces = np.eye(1320)[:, np.random.default_rng(0).choice(1320, count, replace=False)]
    damping = sp.diags(1j * dashpots * (np.arange(1320) < 100))
    problem = ps.Problem.polynomial([LOSSY * stiffness, damping, -mass], forces, energy=stiffness)
    forget_peak()
    ours, peak = seconds(partial(ps.sweep, problem, band), 1 if dashpots else 3), peak_bytes()
    direct = direct_sweep(lambda mu: LOSSY * stiffness + mu * damping - mu**2 * mass, forces, band)
    kind = f"{count} loads{' and dashpots' * dashpots}"
    return f"{kind}: {ours / direct:.2f} direct sweeps ({ours:.1f} s), in {peak / 1e6:.0f} MB"


def terms() -> str:
    """Twelve relaxing strips across a membrane, and a load that is a Chebyshev series."""
    (stiffness, mass, _), band = membrane(50, 30), (2, 20)
    along, across = np.divmod(np.arange(1500), 30)
    operators: list[tuple[Any, Any]] = [(lambda mu: 1, stiffness), (lambda mu: -(mu**2), mass)]
    for rate, place in zip(np.geomspace(1, 100, 12), np.linspace(0, 49, 12), strict=True):
        strip = sp.diags(np.exp(-(((along - place) / 3.5) ** 2)))
        operators.append((lambda mu, rate=rate: 0.3j * mu**2 / (rate + 1j * mu), strip))
    forces = [
        (
            np.polynomial.Chebyshev.basis(j, band),
            np.cos(j * along / 16) * np.exp(-across / 5) / (1 + j),
        )
        for j in range(14)
    ]
    ours = seconds(partial(ps.sweep, ps.Problem.affine(operators, forces, energy=stiffness), band))
    direct = direct_sweep(lambda mu: sum(f(mu) * term for f, term in operators), along, band)
    return f"14 operator and 14 load terms: {ours / direct:.2f} direct sweeps ({ours:.1f} s)"


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    for case in (
        partial(loads, 30),
        partial(loads, 100),
        resonances,
        terms,
        partial(loads, 30, True),
    ):
        print(case(), flush=True)
