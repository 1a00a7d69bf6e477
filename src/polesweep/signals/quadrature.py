"""Integrals over frequency of functions that have the surrogate's poles.

An n-point Gauss rule converges as ``rho ** (-2 n)`` if the integrand is analytic inside the
Bernstein ellipse ``rho`` of its panel (Trefethen, Approximation Theory and Approximation Practice,
theorem 19.3). So panels are first halved until every pole is two radii from the middle of each,
which makes ``rho >= 2 + sqrt(3)``. A peak of relative width ``w`` then costs ``O(log(1 / w))``
panels, and none can be stepped over. Whatever else varies quickly is found by comparing two rules.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import block_diag

from polesweep.errors import AccuracyWarning
from polesweep.rational.regions import BLIND_RADIUS, UNDAMPED
from polesweep.support.arrays import Array
from polesweep.surrogate.parts import Core

# On graded panels the first rule is good to 1e-8, and the second, which is used, to 1e-11.
_RULES = leggauss(7), leggauss(10)
_NODES = np.concatenate([nodes for nodes, _ in _RULES])
_WEIGHTS = block_diag(*(weights for _, weights in _RULES))
_CLEARANCE = 2  # in radii of a panel
_DEFAULT_TOL = 1e-8  # for a surrogate that has none
_ROUNDING = 1e-15  # the relative error of a node, which a narrow panel magnifies
_MOST_HALVINGS = 2000  # beyond one for each graded panel; an integrand that needs more is noise
_ENTRIES = 2**20  # values of the integrand that are held at once


def undamped_poles(core: Core) -> Array:
    """Their frequencies, ascending, with one for each cluster that the sweep cannot resolve."""
    poles = np.append(core.approximation.resonances, core.approximation.function.poles)
    found = np.sort(poles.real[np.abs(poles.imag) <= UNDAMPED * np.abs(poles)])
    return found[np.diff(found, prepend=-np.inf) > UNDAMPED * np.abs(found)]


def _halved(ends: Array) -> Array:
    middles = ends.mean(axis=1)
    return np.column_stack([ends[:, 0], middles, middles, ends[:, 1]]).reshape(-1, 2)


class Quadrature:
    """For the intervals between ascending ``edges``. The integrand is smooth between ``kinks``.

    The surrogate has no value within the blind radius of an undamped pole, so the integrand is
    taken from the edge of that gap. The caller decides if the pole makes the integral infinite.
    """

    def __init__(self, core: Core, edges: Array, kinks: Array) -> None:
        self._edges, self._tol = edges, min(core.tol or _DEFAULT_TOL, core.output_tol or 1)
        self._function, undamped = core.approximation.function, undamped_poles(core)
        gaps = undamped[:, None] + BLIND_RADIUS * np.abs(undamped[:, None]) * [-1, 1]
        apart = np.flatnonzero(gaps[1:, 0] > gaps[:-1, 1])
        self._gaps = np.sort([*gaps[:1, 0], *gaps[apart, 1], *gaps[apart + 1, 0], *gaps[-1:, 1]])
        rows = [reading.table[0] for reading in core.labels.readings.values() if reading.table]
        joints = np.concatenate([kinks, self._function.cuts, self._gaps, *rows])
        joints = np.append(joints, self._function.corners)
        points = np.union1d(edges, joints[(edges[0] < joints) & (joints < edges[-1])])
        self._panels = self._graded(np.column_stack([points[:-1], points[1:]]))

    def _graded(self, ends: Array) -> Array:
        pieces = self._function.pieces
        poles = np.full((len(pieces), max(len(piece.poles) for piece in pieces)), np.inf, complex)
        for row, piece in zip(poles, pieces, strict=True):
            row[: len(piece.poles)] = piece.poles
        done = []
        while len(ends):
            middles, radii = ends.mean(axis=1), np.diff(ends)[:, 0] / 2
            own = poles[np.searchsorted(self._function.cuts, middles)]
            distances = np.abs(own - middles[:, None]).min(axis=1, initial=np.inf)
            near = (distances < _CLEARANCE * radii) & (radii > UNDAMPED / 4 * np.abs(middles))
            near &= np.searchsorted(self._gaps, middles) % 2 == 0
            done.append(ends[~near])
            ends = _halved(ends[near])
        return np.concatenate(done)

    def _sums(self, integrand: Callable[[Array], Array], ends: Array, width: int) -> list[Array]:
        """These panels' integrals by interval, and the error and the size of each panel's."""
        sums, errors, sizes = np.zeros((len(self._edges) - 1, width)), [], []
        for some in np.array_split(
            ends, min(len(ends) * len(_NODES) * width // _ENTRIES + 1, len(ends))
        ):
            middles, radii = some.mean(axis=1), np.diff(some) / 2
            points = middles[:, None] + radii * _NODES
            above = np.searchsorted(self._gaps, middles)
            points[above % 2 == 1] = self._gaps[above[above % 2 == 1], None]
            values = integrand(points.ravel()).reshape(*points.shape, width)
            rough, fine = radii * np.tensordot(_WEIGHTS, values, (1, 1))
            np.add.at(sums, self._interval(some), fine)
            size = np.abs(fine).max(axis=1)
            noise = size * _ROUNDING * np.abs(middles) / radii[:, 0]
            errors.append((np.abs(fine - rough).max(axis=1) - noise).clip(min=0))
            sizes.append(size)
        return [sums, np.concatenate(errors), np.concatenate(sizes)]

    def _interval(self, ends: Array) -> Array:
        return np.searchsorted(self._edges[1:-1], ends[:, 0], "right")

    def __call__(self, integrand: Callable[[Array], Array], name: str) -> Array:
        """Of shape (intervals, columns), for a real ``integrand`` of shape (points, columns)."""
        ends, budget = self._panels, len(self._panels) + _MOST_HALVINGS
        width = integrand(ends[:1].mean(axis=1)).shape[1]
        sums, errors, sizes = self._sums(integrand, ends, width)
        while True:
            interval = self._interval(ends)
            allowed = self._tol * np.bincount(interval, sizes)
            missed = np.bincount(interval, errors) > allowed
            coarse = missed[interval] & (errors > (allowed / np.bincount(interval))[interval])
            if not coarse.any():
                return sums
            if (budget := budget - int(coarse.sum())) < 0:
                message = f"the integral of {name} misses the tolerance, as its values are noisy"
                warnings.warn(message, AccuracyWarning, stacklevel=2)
                return sums
            halves = _halved(ends[coarse])
            added, new_errors, new_sizes = self._sums(integrand, halves, width)
            sums += added - self._sums(integrand, ends[coarse], width)[0]
            ends = np.concatenate([ends[~coarse], halves])
            errors, sizes = (
                np.append(errors[~coarse], new_errors),
                np.append(sizes[~coarse], new_sizes),
            )
