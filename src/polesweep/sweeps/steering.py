"""Choosing what an adaptive sweep of an affine problem does next."""

import numpy as np

from polesweep.problem.coefficients import evaluate
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array

_SURVEY = 30_000_000  # points times the cube of the size
_DISTINCT = 1e-2  # a residual that the others span to within this is left out


def work(excess: Array) -> float:
    """The digits that are still missing, averaged over the watched points and the cases."""
    return float(np.log10(excess.clip(1, 1e16)).mean())


def worst(points: Array, excess: Array) -> complex:
    return points[excess.max(axis=1).argmax()]


def busiest(points: Array, excess: Array) -> complex:
    """The middle of the run of ascending points that lacks the most digits."""
    digits = np.log10(excess.max(axis=1).clip(1, 1e16))
    high = digits >= 0.8 * digits.max()
    runs = np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2)
    first, last = max(runs, key=lambda run: digits[run[0] : run[1]].sum())
    return points[(first + last) // 2]


def nearest_failing(
    points: Array, excess: Array, shift: complex, size: int, many_terms: bool
) -> Array:
    """Their indices. A large model is surveyed only where the factors in hand can do much.

    With few terms, the answers to all residuals lie near one Krylov space, so a step for a far
    point serves the others too. With many they do not, and it adds a vector that no solution needs.
    """
    failing = np.flatnonzero(excess.max(axis=1) > 1)
    count = 1 if many_terms else max(6, _SURVEY // max(size, 1) ** 3)
    return failing[np.argsort(np.abs(points[failing] - shift))[:count]]


def lifetime(price: float, many_terms: bool) -> float:
    """The most steps with one set of factors, whose ``price`` is in steps.

    Factoring then adds a sixth at most. In a crowded band it saves a quarter of the basis, since
    the modes far from a shift come in slowly. With many terms the steps gain less and less as their
    target moves away from the shift, and they may cost only what the factorization did.
    """
    return (1 if many_terms else 6) * max(price, 1)


def worth_refactoring(left: list[float], price: float) -> bool:
    """Whether new factors would gain digits more cheaply than the ones in hand.

    ``left`` is the work left before these factors and after each step with them, and ``price`` is
    that of a factorization in steps. They are spent once their recent gain for each step is below
    their average gain, with their price counted, unless the end is nearer than that price.
    """
    steps, window = len(left) - 1, max(6, round(price))
    if steps <= window:
        return False
    recent = (min(left[:-window]) - min(left)) / window
    average = (left[0] - min(left)) / (steps + price)
    if recent <= 0:
        # Nothing is accurate until the modes near the shift are in, so a start gets longer.
        return average > 0 or steps > 4 * window
    return recent < average and min(left) > recent * price


def spread(points: Array, excess: Array, count: int) -> tuple[Array, Array]:
    """Frequencies and their cases: for each case, the worst of ``count`` runs of failing points."""
    order, pairs = np.argsort(points.real), []
    for case, column in enumerate(excess.T):
        for run in np.array_split(order[column[order] > 1], count):
            pairs += [(points[run[column[run].argmax()]], case)] if len(run) else []
    frequencies, cases = zip(*pairs, strict=True)
    return np.array(frequencies), np.array(cases)


def residuals(
    solver: ReducedSolver, points: Array, cases: Array, real: bool, most: int
) -> tuple[Array, Array]:
    """The residual of each case at its point, as the engine's `enrich` takes them.

    Those that add nothing to the others are left out. If they are to be real, the combinations
    are taken whose real parts span the most.
    """
    model, pairs = solver.model, np.arange(len(points))
    distinct, places = np.unique(points, return_inverse=True)
    solutions = solver.solve(distinct)
    sketches = model.residual_vectors(distinct, solutions)[places, cases]
    lengths = np.linalg.norm(sketches, axis=1)
    usable = np.isfinite(lengths) & (lengths > 0)
    mixing = np.diag(1 / np.where(usable, lengths, 1))[usable][:, usable] + 0j
    points, cases, places, pairs = (
        points[usable],
        cases[usable],
        places[usable],
        pairs[: usable.sum()],
    )
    mixing = np.concatenate([mixing, 1j * mixing]) if real else mixing
    sketches = mixing @ sketches[usable]
    directions, weights, _ = np.linalg.svd(sketches.real if real else sketches, full_matrices=False)
    count = min(np.count_nonzero(weights > _DISTINCT), len(points), most)
    mixing = (directions[:, :count] / weights[:count]).conj().T @ mixing
    loads = np.zeros((len(points), *model.loads.shape[:2]), dtype=complex)
    loads[pairs, :, cases] = evaluate(model.load_thetas, points)
    coordinates = model.weights(points)[:, :, None] * solutions[places, cases][:, None]
    return np.tensordot(mixing, loads, 1), np.tensordot(mixing, coordinates, 1)
