"""The poles of a reduced problem, whether or not the load excites them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.problem.coefficients import exponents
from polesweep.rational.fit import Target, fit, partition
from polesweep.rational.regions import Region, Segment, interior
from polesweep.reduced.modal import Modal
from polesweep.reduced.solver import ReducedSolver, factored
from polesweep.reduced.spectrum import Spectrum, decompose
from polesweep.support.arrays import Array, ratio

_GUESS_TOLERANCE = 1e-5  # of the random load's interpolant, whose poles start Newton's method
_GRID = 96  # points from which it may start on a pencil
_NEWTON_STEPS = 40  # enough to halve its way down to a pole far below the grid's first point
# Newton's method ends at the first relative step. A noisy coefficient may stop it at the second.
_SETTLED, _ROUGH = 1e-11, 1e-5
# A pole with the first damping ratio and a defect above the second must stay within the third share
# of its width when the basis is cut back.
_BROAD, _EXACT, _DRIFT = 0.05, 1e-12, 0.05
_FAR = 4  # band radii; an iterate that goes further is given up


@dataclass(frozen=True)
class Modes:
    poles: Array  # ascending
    persistent: Array  # whether each is one of a smaller model too
    defects: Array  # how nearly the full operator's terms cancel on each one's mode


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


def _are_near(poles: Array, region: Region) -> Array:
    """Whether each is near enough to the region to make a peak in it."""
    nearest = region.nearest(poles)
    beyond = np.abs(poles.real - nearest.real)
    near = np.abs(poles - nearest) <= np.maximum(np.abs(nearest), region.radius / 8)
    return near & (beyond <= 5 * np.abs(poles.imag) + 1e-2 * np.abs(poles) + 1e-3 * region.radius)


def _persists(solver: ReducedSolver, pole: complex, vector: Array, defect: float) -> bool:
    """Whether a model with fewer vectors has the pole too.

    A small residual proves little of a broad pole: an operator that is far from normal, as an
    absorbing layer's is, all but annihilates vectors far from any eigenvalue. Such a pole of the
    model moves with every step.
    """
    if abs(pole.imag) < _BROAD * abs(pole) or defect < _EXACT:
        return True
    size = solver.model.size - max(2, solver.model.size // 12)
    other = _polished(solver.leading(size), pole, vector[:size], abs(pole)) if size > 0 else None
    return other is not None and abs(other[0] - pole) < _DRIFT * abs(pole.imag)


def find_modes(solver: ReducedSolver, region: Region, kinks: Array) -> Modes:
    """Those near the region. The last load case of ``solver`` is the random load."""
    model, found = solver.model, []
    exact = exponents(model.thetas) is not None and solver.spectrum is not None
    poles, vectors = (
        _guesses(solver, region, kinks) if model.size else (np.zeros(0), np.zeros((0, 0)))
    )
    near = _are_near(poles, region)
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
            defect = model.null_defect(pole, vector)
            found.append((pole, defect, not rough and _persists(solver, pole, vector, defect)))
    return _distinct(found)


def modal_poles(modal: Modal, band: Segment) -> tuple[Array, Array]:
    """The poles near the band, and the index of each one's mode.

    Newton's method starts at each point of a grid where a mode's terms cancel better than beside
    it.
    """
    model, grid = modal.model, np.union1d(band.grid(_GRID), [band.lo, band.hi])
    weights = model.weights(grid)
    left = ratio(np.abs(weights @ modal.values), np.abs(weights) @ np.abs(modal.values))
    padded = np.pad(left, [(1, 1), (0, 0)], constant_values=np.inf)
    starts, indices = np.nonzero((left < padded[:-2]) & (left <= padded[2:]))
    poles, changes = grid[starts] + 0j, np.ones(len(starts))
    # A quadratic has no slope at 0, so a start there moves part of the way to the next point.
    poles[poles == 0] = grid[np.abs(grid).argsort()[1]] / 2
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            moving = np.flatnonzero(
                (changes > _SETTLED)
                & (abs(poles - band.center) < _FAR * band.radius + abs(band.center))
            )
            at, values = poles[moving], modal.values[:, indices[moving]].T
            step = 1e-7 * np.abs(at) * np.where(at.real > band.center, -1, 1)
            here, beside = ((model.weights(x, False) * values).sum(axis=1) for x in (at, at + step))
            change = here * step / (beside - here)
            poles[moving], changes[moving] = at - change, np.abs(change / at)
            if not (changes[moving] > _SETTLED).any():
                break
    kept = np.flatnonzero(changes < _ROUGH)
    kept = kept[_are_near(poles[kept], band)]
    return poles[kept], indices[kept]


def modes_of(modal: Modal, band: Segment) -> Modes:
    """As `find_modes`, for a pencil."""
    found = zip(*modal_poles(modal, band), strict=True)
    return _distinct(
        [(pole, modal.model.null_defect(pole, modal.modes[j]), True) for pole, j in found]
    )


def _distinct(found: list[tuple[complex, float, bool]]) -> Modes:
    """Of the poles that make one peak, that with the least defect."""
    kept: list[tuple[complex, float, bool]] = []
    for mode in sorted(found, key=lambda mode: mode[1]):
        if not (np.abs([other[0] - mode[0] for other in kept]) <= merging(mode[0])).any():
            kept.append(mode)
    kept.sort(key=lambda mode: mode[0].real)
    poles, defects, persistent = np.array(kept, dtype=complex).reshape(-1, 3).T
    poles = np.where(np.abs(poles.imag) <= 1e-12 * np.abs(poles), poles.real, poles)
    return Modes(poles, persistent != 0, defects.real)


def merging(poles: Any) -> Any:
    """Poles closer than this make one peak, and count as one."""
    return np.clip(1e-4 * np.abs(poles.imag), 2e-7 * np.abs(poles), 2e-6 * np.abs(poles))


def residues(solve: Callable[[Array, bool], Array], poles: Array, among: Array) -> Array:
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
    around = solve((poles[:, None] + steps).ravel(), False)
    return (steps[..., None, None] * around.reshape(*steps.shape, *around.shape[1:])).mean(axis=1)
