"""A real rational matrix through samples on the imaginary axis, by relaxed vector fitting.

Sharp poles are given, and stay where they are. Only those that shape the rest are moved.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvals, solve_triangular
from scipy.linalg.lapack import dgeqrt

from polesweep.rational.modal import Modal, as_complex, columns
from polesweep.support.arrays import Array

_MOST_FREE = 160  # states for each input, beside those of the given poles
_STEERING = 6  # entries of the matrix that move the poles in one step
_STEPS = 4  # moves for each number of poles
_PATIENCE = 4  # enlargements in a row that may fail to halve the error
_RIDGE = 1e-4  # of the goal
_FAR = 1e3  # the farthest that a pole may go, with the top of the band at 1


@dataclass(frozen=True)
class Samples:
    s: Array  # ascending, up to i
    values: Array  # (points, outputs, inputs)
    weights: Array  # one over the size against which each value's error counts

    def errors(self, model: Modal) -> Array:
        """The worst of each entry."""
        return (np.abs(model(self.s) - self.values) * self.weights).max(axis=0)

    def transposed(self) -> "Samples":
        return Samples(self.s, self.values.swapaxes(1, 2), self.weights.swapaxes(1, 2))


def _real(rows: Array) -> Array:
    return np.concatenate([rows.real, rows.imag])


def _triangle(rows: Array) -> Array:
    """The R of a QR factorization. LAPACK's recursive one is the quickest on a tall matrix."""
    return np.triu(dgeqrt(min(32, *rows.shape), rows)[0][: rows.shape[1]])


def _solve(matrix: Array, target: Array, ridge: float) -> Array:
    """Least squares. The ridge keeps terms from growing large only to cancel each other."""
    triangle, count = _triangle(np.column_stack([matrix, target])), matrix.shape[1]
    norms = np.linalg.norm(triangle[:, :-1], axis=0)
    norms[norms == 0] = 1
    penalty = max(ridge, 1e-15) * np.eye(count, count + 1)
    triangle = _triangle(np.vstack([triangle / np.append(norms, 1), penalty]))
    return solve_triangular(triangle[:count, :-1], triangle[:count, -1]) / norms


def _with_constant(s: Array, poles: Array) -> Array:
    return np.column_stack([columns(s, poles), np.ones(len(s))])


def _entrywise(samples: Samples, poles: Array, ridge: float) -> Modal:
    """The best fit with these poles, each of which appears once for each input."""
    count, outputs, inputs = samples.values.shape
    basis = _with_constant(samples.s, poles)
    entries = (array.reshape(count, -1).T for array in (samples.values, samples.weights))
    solutions = np.column_stack(
        [
            _solve(_real(weights[:, None] * basis), _real(weights * values), ridge)
            for values, weights in zip(*entries, strict=True)
        ]
    ).reshape(-1, outputs, inputs)
    left = as_complex(solutions[:-1], poles).swapaxes(1, 2).reshape(-1, outputs)
    right = np.tile(np.eye(inputs, dtype=complex), (len(poles), 1))
    return Modal(np.repeat(poles, inputs), left, right, solutions[-1])


def _moved(samples: Samples, entries: Array, given: Array, free: Array, stable: bool) -> Array:
    """The zeros of the ``sigma``, with the poles ``free``, for which ``sigma H`` is fitted best."""
    s, count = samples.s, len(samples.s)
    top, bottom = _with_constant(s, np.append(given, free)), _with_constant(s, free)
    blocks = []
    for entry in entries:
        values, weights = (
            a.reshape(count, -1)[:, [entry]] for a in (samples.values, samples.weights)
        )
        triangle = _triangle(_real(weights * np.hstack([top, values * bottom])))
        blocks.append(triangle[top.shape[1] :, top.shape[1] :])
    # The mean of sigma is 1, which rules out the zero solution.
    matrix = np.vstack([*blocks, bottom.real.mean(axis=0)])
    sigma = _solve(matrix, np.arange(len(matrix)) == len(matrix) - 1, 0)
    ones = np.ones((len(free), 1), dtype=complex)
    a, b, c, _ = Modal(free, as_complex(sigma[:-1], free)[:, None], ones, ones[:1].real).matrices()
    zeros = eigvals(a - b @ c / np.copysign(max(abs(sigma[-1]), 1e-12), sigma[-1]))
    zeros = zeros[zeros.imag >= 0]
    zeros = zeros / np.maximum(np.abs(zeros) / _FAR, 1)
    # A peak narrower than the samples' spacing could hide between them.
    spacing = np.diff(s.imag)[np.searchsorted(s.imag[1:-1], zeros.imag)]
    inside = (s[0].imag < zeros.imag) & (zeros.imag < 1)
    least = np.maximum(inside * spacing, 1e-8 * np.maximum(np.abs(zeros), 1e-3 * abs(s[1])))
    decay = np.maximum(np.abs(zeros.real), least)
    return np.where(stable | (zeros.real <= 0), -decay, decay) + 1j * zeros.imag


def _new_poles(samples: Samples, model: Modal, count: int) -> Array:
    """Broad ones, spread over the band as the error is."""
    errors = (np.abs(model(samples.s) - samples.values) * samples.weights).max(axis=(1, 2))
    shares = np.cumsum(errors) / errors.sum()
    places = np.interp((np.arange(count) + 0.5) / count, shares, samples.s.imag)
    return np.maximum(places, samples.s[1].imag) * (1j - np.linspace(0.1, 0.2, count))


def _fit(samples: Samples, given: Array, goal: Array, stable: bool) -> Modal:
    """Add poles until each entry's error meets its ``goal``, or more of them no longer help."""
    ridge, free = _RIDGE * goal.min(), np.zeros(0, dtype=complex)
    best = model = _entrywise(samples, given, ridge)
    excess = samples.errors(model) / goal
    least, record, stalls = excess.max(), excess.max(), 0
    while least > 1 and stalls < _PATIENCE and 2 * len(free) < _MOST_FREE:
        free = np.append(free, _new_poles(samples, model, 1 + len(free) // 4))
        steering = np.argsort(-excess.ravel())[:_STEERING]
        for _ in range(_STEPS):
            free = _moved(samples, steering, given, free, stable)
            model = _entrywise(samples, np.append(given, free), ridge)
            excess = samples.errors(model) / goal
            # More states have to earn their place.
            if excess.max() < max(0.8 * least, 1):
                best, least = model, excess.max()
            if least <= 1:
                break
        # A delay, for one, is not fitted at all until there are poles enough for all of it.
        if least < record / 2 or (least * goal.min() > 0.1):
            record, stalls = least, 0
        else:
            stalls += 1
    return best


def _mirrored(samples: Samples, model: Modal, goal: Array) -> Modal | None:
    """A stable fit that meets the goal, with a few stable poles for each unstable one of ``model``.

    A pole's mirror image alone, which is what vector fitting takes, is right to first order only.
    """
    poles = np.unique(model.poles)
    stable, growing = poles[poles.real <= 0], poles[poles.real > 0]
    for count in range(1, 5):
        images = 1j * growing.imag - np.outer(np.arange(1, count + 1), growing.real)
        trial = _entrywise(samples, np.append(stable, images), _RIDGE * goal.min())
        if (samples.errors(trial) <= goal).all():
            return trial
    return None


def _refitted(samples: Samples, poles: Array, right: Array, ridge: float) -> Modal:
    """The best fit with these poles and right vectors."""
    count, outputs, inputs = samples.values.shape
    terms = np.vstack([columns(samples.s, poles, vector) for vector in right.T])
    basis = np.hstack([terms, np.repeat(np.eye(inputs), count, axis=0)])
    entries = (a.transpose(1, 2, 0).reshape(outputs, -1) for a in (samples.values, samples.weights))
    solutions = np.column_stack(
        [
            _solve(_real(weights[:, None] * basis), _real(weights * values), ridge)
            for values, weights in zip(*entries, strict=True)
        ]
    )
    return Modal(poles, as_complex(solutions[:-inputs], poles), right, solutions[-inputs:].T)


def _compressed(samples: Samples, model: Modal, goal: Array) -> Modal:
    """A result of `_fit` with each residue cut to its rank, which is 1 at a simple resonance."""
    inputs = samples.values.shape[2]
    if inputs == 1 or not len(model.poles):
        return model
    typical = np.median(samples.weights, axis=0)
    by_output = typical.min(axis=1, keepdims=True)
    by_input = (typical / by_output).min(axis=0)
    poles, directions, effects = model.poles[::inputs], [], []
    residues = model.left.reshape(len(poles), inputs, -1).swapaxes(1, 2)
    for pole, residue in zip(poles, residues, strict=True):
        scaled = by_output * by_input * (residue if pole.imag else residue.real)
        left, sizes, right = np.linalg.svd(scaled, full_matrices=False)
        reach = (samples.weights / np.abs(samples.s - pole)[:, None, None]).max(axis=0) / goal
        parts = (left * sizes / by_output).T[:, :, None] * (right / by_input)[:, None]
        directions.append(right / by_input + 0j)
        effects.append((np.abs(parts) * reach).max(axis=(1, 2)))
    allowed = np.maximum(goal, 1.2 * samples.errors(model))
    for least in (100, 1, 0.1):
        kept = np.concatenate(effects) > least
        if 0 < kept.sum() < len(kept):
            right = np.concatenate(directions)[kept]
            smaller = _refitted(samples, model.poles[kept], right, _RIDGE * goal.min())
            if (samples.errors(smaller) <= allowed).all():
                return smaller
    return model


def _stable(samples: Samples, given: Array, goal: Array) -> Modal:
    """Where the goal is out of reach, the last digit of accuracy costs many large terms."""
    given = -np.abs(given.real) + 1j * given.imag
    model = _fit(samples, given, goal, True)
    if ((errors := samples.errors(model)) > 10 * goal).any():
        goal = np.maximum(goal, 3 * errors)
        modest = _fit(samples, given, goal, True)
        if (samples.errors(modest) <= goal).all() and len(modest.poles) < len(model.poles):
            return modest
    return model


def fits(samples: Samples, given: Array, goal: Array) -> tuple[Modal, Modal]:
    """A stable fit, and one whose poles may lie anywhere. They are one if the first is good enough.

    Args:
        given: Poles to keep, none below the real axis.
        goal: The weighted error to aim for in each entry.
    """
    outputs, inputs = goal.shape
    if outputs < inputs:  # each pole takes a state for each input
        stable, free = fits(samples.transposed(), given, goal.T)
        return stable.transposed(), free.transposed()
    stable = free = _fit(samples, given, goal, False)
    if (free.poles.real > 0).any():
        stable = _mirrored(samples, free, goal) or _stable(samples, given, goal)
    smaller = _compressed(samples, stable, goal)
    if stable is free or (samples.errors(stable) <= goal).all():
        return smaller, smaller
    return smaller, _compressed(samples, free, goal)
