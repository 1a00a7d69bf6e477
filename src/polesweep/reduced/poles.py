"""The poles of a reduced problem, whether or not the load excites them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.problem.coefficients import exponents
from polesweep.rational.fit import Target, fit, partition
from polesweep.rational.regions import Region, Segment, interior
from polesweep.reduced.solver import ReducedSolver, factored
from polesweep.reduced.spectrum import Spectrum, decompose
from polesweep.support.arrays import Array, ratio

_GUESS_TOLERANCE = (
    1e-5  # the tolerance of the random load's interpolant, whose poles start Newton's method
)


@dataclass(frozen=True)
class Modes:
    poles: Array  # ascending
    vectors: Array
    defects: Array  # how nearly the full operator's terms cancel on each vector


def _eigenvalues(solver: ReducedSolver, spectrum: Spectrum, region: Region) -> tuple[Array, Array]:
    """A decomposition loses the poles far below its origin, so those get one of their own."""
    (poles, vectors), (origin, scale) = spectrum.poles(), interior(region)
    lowest = region.lo if isinstance(region, Segment) and region.lo >= 0 else np.inf
    for _ in range(3):
        edge, origin, scale = abs(origin) / 150, origin / 1e4, scale / 1e4
        high = np.abs(poles) > edge
        if (
            edge <= lowest
            or high.all()
            or (lower := decompose(solver.model, origin, scale)) is None
        ):
            break
        found, modes = lower.poles()
        low = np.abs(found) < 1.01 * edge
        poles, vectors = np.append(poles[high], found[low]), np.vstack([vectors[high], modes[low]])
    return poles, vectors


def _guesses(solver: ReducedSolver, region: Region, kinks: Array) -> tuple[Array, Array]:
    if exponents(solver.model.thetas) is not None and solver.spectrum is not None:
        return _eigenvalues(solver, solver.spectrum, region)

    def solve(points: Array) -> tuple[Array, Array]:
        values = solver.solve(points)[:, -1:]
        return values, _GUESS_TOLERANCE * np.linalg.norm(values[:, 0], axis=-1)

    def excess(gaps: Array, allowed: Array) -> Array:
        return ratio(np.linalg.norm(gaps[:, 0], axis=-1), allowed)

    target, nothing = Target(solve, excess, _GUESS_TOLERANCE, None, np.zeros(0)), np.zeros(0)
    function = fit(partition(region, kinks, nothing), target, nothing)[0]
    # A narrow piece may place a broad pole on the wrong side of its cut.
    edges, poles, vectors = [-np.inf, *function.cuts, np.inf], [], []
    for piece, lo, hi in zip(function.pieces, edges[:-1], edges[1:], strict=True):
        beyond = np.abs(piece.poles.real - np.clip(piece.poles.real, lo, hi))
        poles.append(
            piece.poles[beyond <= np.abs(piece.poles.imag) / 4 + 1e-5 * np.abs(piece.poles)]
        )
        vectors.append(piece.residues(poles[-1])[:, 0])
    return np.concatenate(poles), np.concatenate(vectors)


def _polished(
    solver: ReducedSolver, pole: complex, vector: Array, scale: float
) -> tuple[complex, Array] | None:
    """Newton's method, as inverse iteration; None if it does not settle."""
    weights, before = solver.model.weights_off_axis, np.inf
    for _ in range(12):
        length = max(abs(pole), 1e-9 * scale)
        with np.errstate(all="ignore"):
            vector = vector / np.linalg.norm(vector)
            slope = (weights(pole + 1e-7 * length) - (here := weights(pole))) / (1e-7 * length)
            image = factored(solver.matrix(here))((slope @ solver.products(vector))[None])[0]
            step = 1 / np.vdot(vector, image)
        if not np.isfinite(step) or not np.isfinite(image).all() or abs(step) > length + scale:
            return None
        pole, vector = pole - step, image
        # Rounding errors end it, and sooner where two poles coincide.
        if abs(step) <= 1e-9 * length or before / 2 < abs(step) <= 1e-5 * length:
            return pole, vector / np.linalg.norm(vector)
        before = abs(step)
    return None


def _backward_error(solver: ReducedSolver, pole: complex, vector: Array) -> float:
    terms = solver.model.weights_off_axis(pole)[:, None] * solver.products(vector)
    return float(ratio(np.linalg.norm(terms.sum(axis=0)), np.linalg.norm(terms)))


def find_modes(solver: ReducedSolver, region: Region, kinks: Array) -> Modes:
    """Those that are near enough to the region to make a peak in it."""
    model, found = solver.model, []
    exact = exponents(model.thetas) is not None and solver.spectrum is not None
    poles, vectors = (
        _guesses(solver, region, kinks) if model.size else (np.zeros(0), np.zeros((0, 0)))
    )
    nearest = region.nearest(poles)
    beyond = np.abs(poles.real - nearest.real)
    near = np.abs(poles - nearest) <= np.maximum(np.abs(nearest), region.radius / 8)
    near &= beyond <= 5 * np.abs(poles.imag) + 1e-2 * np.abs(poles) + 1e-3 * region.radius
    for pole, vector in zip(poles[near], vectors[near], strict=True):
        # A broad pole of the model that is none of the problem is not worth the work.
        rough = (
            exact and abs(pole.imag) > 1e-2 * abs(pole) and model.null_defect(pole, vector) > 0.1
        )
        settled = (
            exact
            and abs(pole.imag) > 1e-6 * abs(pole)
            and _backward_error(solver, pole, vector) < 1e-13
        )
        better = None if rough or settled else _polished(solver, pole, vector, region.radius)
        if better is not None or exact:
            pole, vector = better or (pole, vector / np.linalg.norm(vector))
            found.append((pole, vector, model.null_defect(pole, vector)))
    found.sort(key=lambda mode: mode[2])
    kept: list[tuple[complex, Array, float]] = []
    for mode in found:
        gaps = np.abs([other[0] - mode[0] for other in kept])
        if not (gaps <= merging(mode[0])).any():
            kept.append(mode)
    kept.sort(key=lambda mode: mode[0].real)
    poles = np.array([mode[0] for mode in kept], dtype=complex)
    poles = np.where(np.abs(poles.imag) <= 1e-12 * np.abs(poles), poles.real, poles)
    vectors = np.reshape([mode[1] for mode in kept], (len(kept), model.size))
    return Modes(poles, vectors, np.array([mode[2] for mode in kept]))


def merging(poles: Any) -> Any:
    """Poles closer than this make one peak, and count as one."""
    return np.clip(1e-4 * np.abs(poles.imag), 2e-7 * np.abs(poles), 2e-6 * np.abs(poles))


def residues(solver: ReducedSolver, poles: Array, among: Array) -> Array:
    """Of shape (poles, cases, size), each from a contour of four points.

    With two, the background would leak in enough to pass an unexcited mode for a weak one.
    """
    gaps = np.abs(poles[:, None] - among)
    spacings = np.minimum(
        np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf),
        np.where(poles, np.abs(poles), 1),
    )
    radii = np.clip(4 * merging(poles), 1e-4 * spacings, spacings / 4)
    steps = np.outer(radii, [1, 1j, -1, -1j])
    around = solver.solve((poles[:, None] + steps).ravel(), strictly=False)
    return (steps[..., None, None] * around.reshape(*steps.shape, *around.shape[1:])).mean(axis=1)
