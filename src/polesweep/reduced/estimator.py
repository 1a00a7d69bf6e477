"""The error estimators. docs/trust.md explains them.

Errors are relative, and in the energy norm.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from polesweep.problem.coefficients import Known
from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.reduced.model import Reduced, weighted
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array, ratio, relative_distance, widen

# The factor from a residual to an error is measured on a smaller model, and may be this much
# larger for the present one.
_SAFETY = 10.0
_SUMS = 4  # the most right-hand sides on which each rounding error is tried
_NEWEST = 8  # the vectors of about one step
_CONTRAST = 10.0  # how much larger a residual shows that a model is much the worse of two


@dataclass(frozen=True)
class Survey:
    """The reduced model at some points.

    Each error is over the solution's norm, and of shape (points, cases, 1 + outputs): that of the
    field, then that of each output.
    """

    points: Array
    solutions: Array
    norms: Array  # what the errors are relative to
    noise: Array  # from the rounding errors of the reduced model itself
    floor: Array  # from those last digits of the full matrices that the projection has lost
    sensitivity: Array  # from all their last digits: the error of a plain direct solve


@cache
def _phases(size: int, draw: int) -> Array:
    return np.exp(2j * np.pi * np.random.default_rng(draw).random((size, size)))


def survey(solver: ReducedSolver, points: Array, outputs: Array, draw: int = 0) -> Survey:
    """``outputs`` has those of each basis vector."""
    model, parts = solver.model, []
    phases = _phases(64 * (model.size // 64 + 1), draw)[: model.size, : model.size]
    changed = model.rounding.any(axis=(1, 2))
    own, digits = model.entry_errors() * phases, model.rounding[changed].transpose(0, 2, 1).copy()
    sums = np.arange(cases := model.loads.shape[1]) % _SUMS
    mixing = (sums == np.arange(min(cases, _SUMS))[:, None]) * _phases(cases, draw)[0]
    for some, solutions, inverse in solver.chunks(points):
        weights, norms = model.weights(some), solver.reference_norms(some, solutions)
        changes = [
            (weights, own),
            (model.departures(some)[:, changed], digits),
            (weights[:, changed], digits),
        ]
        with np.errstate(all="ignore"):
            # A sum of cases, each of unit norm, changes about as much as the worst does.
            sizes = np.where(norms > 0, norms, np.inf)[..., None]
            mixed = mixing @ (solutions / sizes)
            moved = inverse(np.hstack([weighted(w, mixed, change) for w, change in changes]))
        errors = model.relative(moved, np.ones(moved.shape[:2]), outputs)
        parts.append([solutions, norms, *(each[:, sums] for each in np.split(errors, 3, axis=1))])
    return Survey(points, *map(np.concatenate, zip(*parts, strict=True)))


def fit_errors(solver: ReducedSolver, found: Survey, outputs: Array) -> Array:
    """The errors that fitted coefficients of the operator cause, to first order, as in a survey."""
    model, parts = solver.model, []
    errors = [theta.error if isinstance(theta, Known) else 0 for theta in model.thetas]
    weights = (errors * _phases(len(errors), 0)[0]) @ model.mixing
    change = np.tensordot(weights, model.operators, 1)
    for _, solutions, inverse in solver.chunks(found.points):
        parts.append(inverse(solutions @ change.T))
    return model.relative(np.concatenate(parts), found.norms, outputs)


def typical_outputs(model: Reduced, outputs: Array) -> Array:
    """Those of a vector of unit norm that looks like the newest ones, as the error does."""
    lengths = model.norms(np.eye(model.size)[-_NEWEST:])[:, None]
    return np.linalg.norm(ratio(np.abs(outputs[-_NEWEST:]), lengths), axis=0) / np.sqrt(_NEWEST)


def galerkin_errors(solver: ReducedSolver, found: Survey, outputs: Array) -> tuple[Array, Array]:
    """How far the reduced model is from the full one, and where more vectors could bring it closer.

    A residual is not an error: the factor between them depends on the frequency and on the modes
    nearby. It is measured at each point on models with fewer basis vectors, for which this model's
    solution is as good as the truth.
    """
    model, points, solutions = solver.model, found.points, found.solutions
    if model.size == model.unknowns:
        return np.zeros(found.noise.shape), np.zeros(solutions.shape[:2], dtype=bool)
    residuals = model.residuals(points, solutions)
    least = model.least_residuals(points, solutions)
    errors, open_ = np.zeros(found.noise.shape), np.ones(residuals.shape, dtype=bool)
    lag = max(solutions.shape[1], 2)
    while open_.any():
        smaller = solver.leading(size := max(model.size - lag, 0))
        # Leaving the last coordinates out is nearly as good as solving without them, and shows
        # where that would give no contrast.
        rows = np.flatnonzero(open_.any(axis=1))
        worse = solutions[rows, :, :size].copy()
        larger = smaller.model.residuals(points[rows], worse)
        telling = open_[rows] & ((larger >= 2 * _CONTRAST * residuals[rows]) | (size == 0))
        again = telling.any(axis=1)
        worse[again] = smaller.solve(points[rows[again]])
        larger[again] = smaller.model.residuals(points[rows[again]], worse[again])
        shrink = ratio(residuals[rows], larger)
        gaps = model.relative(
            widen(worse, model.size) - solutions[rows], found.norms[rows], outputs
        )
        # With little contrast the gap is noise or is the error itself, and a later lag decides.
        final = again[:, None] & (shrink <= 1 / _CONTRAST) | (size == 0)
        factors = np.minimum(_SAFETY * shrink, 1.0 if size else np.inf) * open_[rows]
        with np.errstate(all="ignore"):
            scaled = np.where(factors[..., None] > 0, gaps * factors[..., None], 0)
        errors[rows] = np.maximum(errors[rows], np.nan_to_num(scaled, nan=np.inf, posinf=np.inf))
        open_[rows] &= ~final
        lag *= 2
    typical = typical_outputs(model, outputs)  # one gap may happen to spare an output
    with np.errstate(invalid="ignore"):
        errors[..., 1:] = np.fmax(errors[..., 1:], errors[..., :1] * typical / 2)
    # A model that answers zero to a load that is not zero has learnt nothing about it.
    errors[(residuals > 0) & ~solutions.any(axis=-1)] = np.inf
    # A residual of rounding errors does no more harm than such errors in the matrices do.
    reducible = ~(residuals <= 8 * least)
    return np.where(reducible[..., None], errors, np.fmin(errors, 8 * found.sensitivity)), reducible


def disagreement(function: Piecewise | Rational, earlier: list[Rational], points: Array) -> Array:
    """The estimate for a black box: the distance to interpolants of fewer snapshots."""
    if not earlier:
        return np.full(len(points), np.inf)
    values = function(points)
    return 4 * np.max([relative_distance(other(points), values) for other in earlier], axis=0)
