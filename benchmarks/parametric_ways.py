"""Multivariate interpolation against a family, on a membrane whose tension along x varies by 20 %.

    ./run python benchmarks/parametric_ways.py

``(tension Kx + Ky + i damping - z) u = f``, on 900 unknowns, with z the squared frequency. It is
linear in both variables, which suits the multivariate way best. The truth is the sum of all modes.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import polesweep as ps

SIDE, DAMPING, TENSIONS = 30, 0.05, (0.8, 1.2)
BANDS = [(1.0, 3.0), (3.5, 6.5), (1.0, 15.0)]
SECOND = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (SIDE, SIDE)) * ((SIDE + 1) / np.pi) ** 2
ONE = sparse.eye(SIDE**2)
LOAD, PROBE = np.eye(SIDE**2)[[4 * SIDE + 6, 22 * SIDE + 3]]
SQUARES, SHAPES = np.linalg.eigh(SECOND.toarray())
RESIDUES = (LOAD @ np.kron(SHAPES, SHAPES)) * (PROBE @ np.kron(SHAPES, SHAPES))


def operator(tension: float) -> Any:
    return sparse.kronsum(SECOND, tension * SECOND) + 1j * DAMPING * ONE


def problem(tension: float) -> ps.Problem:
    return ps.Problem.polynomial([operator(tension), -ONE], LOAD, outputs=PROBE)


def poles(tension: float) -> Any:
    return np.add.outer(tension * SQUARES, SQUARES).ravel() + 1j * DAMPING


def error(output: Callable[[Any, float], Any], band: tuple[float, float]) -> float:
    """Relative, in L2 over the band, at the worst of 20 unseen tensions."""
    z, errors = np.linspace(*band, 1000), []
    for tension in np.random.default_rng(0).uniform(*TENSIONS, 20):
        exact = 1 / (poles(tension) - z[:, None]) @ RESIDUES
        errors.append(np.linalg.norm(output(z, tension) - exact) / np.linalg.norm(exact))
    return float(max(errors))


def multivariate(band: tuple[float, float], count: int) -> float:
    points = ps.sample_points([band, TENSIONS], count)
    snapshots = [spsolve((operator(tension) - z * ONE).tocsc(), LOAD) for z, tension in points]
    found = ps.interpolate(points, snapshots)
    return error(lambda z, tension: found(np.column_stack([z, 0 * z + tension])) @ PROBE, band)


def parametric(band: tuple[float, float]) -> str:
    family = ps.sweep_parametric(problem, band, {"tension": TENSIONS}, tol=1e-3, fields=False)
    found = error(lambda z, tension: family.at(tension=tension).outputs(z)[:, 0], band)
    return (
        f"{family.stats['factorizations']} factorizations and "
        f"{family.stats['back_substitutions']} back-substitutions: {found:.1e}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    for band in BANDS:
        inside = (band[0] < poles(1.0).real) & (poles(1.0).real < band[1])
        print(f"z from {band[0]:g} to {band[1]:g}, {inside.sum()} resonance(s)")
        print(f"  family, {parametric(band)}", flush=True)
        for count in (15, 28, 66, 136, 231):
            print(f"  multivariate, {count} solves: {multivariate(band, count):.1e}", flush=True)
