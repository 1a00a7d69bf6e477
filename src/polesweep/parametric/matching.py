"""Knowing the modes of a new sample again among those that were predicted for it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from polesweep.arrays import Array, ratio

# Modes that are closer than about this, relatively, may trade their shapes.
_NEAR = 0.1
_NO_MATCH = 1.0

type Pairs = tuple[Array, Array]  # indices of found modes, and of their guesses


@dataclass(frozen=True)
class Modes:
    poles: Array
    marks: Array  # (modes, any): shapes, or residues where the meshes differ


def _gaps(first: Array, second: Array, least: float) -> Array:
    sizes = np.maximum(np.abs(first[:, None]) + np.abs(second), 2 * least) / 2
    return np.abs(first[:, None] - second) / sizes


def _unit(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-300)


def assign(found: Modes, guess: Modes, shapes: bool, least: float) -> Pairs:
    """The indices of the pairs. A mode that is unlike all others stays single.

    Args:
        shapes: Whether the marks are shapes, whose scale and phase mean nothing.
        least: The size below which the distance between poles is no longer relative.
    """
    gaps = _gaps(found.poles, guess.poles, least)
    if shapes:
        alike = np.abs(_unit(found.marks).conj() @ _unit(guess.marks).T) ** 2
        costs = gaps + (1 - alike) * 0.9
    else:
        apart = np.linalg.norm(found.marks[:, None] - guess.marks, axis=-1)
        sizes = np.linalg.norm(found.marks, axis=1)[:, None] + np.linalg.norm(guess.marks, axis=1)
        costs = 2 * gaps + 0.6 * ratio(apart, sizes)
    rows, columns = linear_sum_assignment(np.minimum(costs, _NO_MATCH))
    paired = costs[rows, columns] < _NO_MATCH
    return rows[paired], columns[paired]


def related(found: Modes, guess: Modes) -> bool:
    """Whether the shapes are alike at all. They are not if the unknowns were numbered anew."""
    alike = np.abs(_unit(found.marks).conj() @ _unit(guess.marks).T)
    return min(alike.shape) < 2 or bool(np.median(alike.max(axis=1)) > 0.35)


def merged(found: Modes, guess: Modes, pairs: Pairs, lost: Array, least: float) -> Array:
    """Which ``lost`` guesses are in which pairs: a sweep lists modes that coincide only once."""
    rows, columns = pairs
    gaps = _gaps(found.poles[rows], guess.poles, least)
    close = gaps[:, lost] < np.clip(5 * gaps[np.arange(len(rows)), columns], 1e-4, _NEAR)[:, None]
    units = _unit(guess.marks)

    def beside(vectors: Array) -> Array:
        """What is left of them, for each pair, without its guessed shape."""
        own = units[columns, None]
        return vectors - (vectors * own.conj()).sum(axis=-1, keepdims=True) * own

    unexplained, offered = beside(_unit(found.marks)[rows, None]), beside(units[lost])
    overlap = np.abs((unexplained * offered.conj()).sum(axis=-1))
    sizes = np.linalg.norm(unexplained, axis=-1) * np.linalg.norm(offered, axis=-1)
    return close & (overlap > 0.7 * sizes) & (sizes > 1e-6)


def mixing(found: Modes, guess: Modes, pairs: Pairs, least: float) -> Array:
    """Column ``j`` makes the guessed shape of pair ``j`` from the found shapes that are near it."""
    rows, columns = pairs
    lengths = np.linalg.norm(found.marks, axis=1).clip(min=1e-300)
    units = _unit(found.marks)
    gram, overlaps = units.conj() @ units.T, units.conj() @ guess.marks[columns].T
    penalties = (_gaps(found.poles, found.poles[rows], least) / _NEAR) ** 6 + 1e-9
    mixed = np.zeros((len(rows), len(rows)), dtype=complex)
    for pair in range(len(rows)):
        shares = np.linalg.solve(gram + np.diag(penalties[:, pair]), overlaps[:, pair])
        mixed[:, pair] = (shares / lengths)[rows]
    scaled = lengths[rows, None] * mixed / np.linalg.norm(guess.marks[columns], axis=1)
    if np.linalg.svd(scaled, compute_uv=False).min(initial=1) > 0.1:
        return mixed
    # The guess is too poor to mix by, and sets only each shape's length and phase.
    sizes = np.linalg.norm(guess.marks[columns], axis=1) / lengths[rows]
    return np.diag(sizes * np.exp(1j * np.angle(overlaps[rows, np.arange(len(rows))])))
