"""The frequency that belongs to each eigenvalue of a pencil.

With ``F(mu) = a(mu) (A - t(mu) B)``, a mode with ``A u = lambda B u`` has its pole where
``t(mu) = lambda``. For a structure, ``A`` is the stiffness and ``B`` the mass.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyroots

from polesweep.problem.coefficients import evaluate, exponents
from polesweep.problem.system import System
from polesweep.rational.regions import OFF_ROUND, Segment
from polesweep.reduced.resonances import resonating
from polesweep.support.arrays import Array

_GRID = 200  # points on which t must be monotonic
# A pole that resonates has a damping ratio below 0.707, so its eigenvalue is less than this factor
# from the values of |t| on the band.
_REACH = 9.0
_RUNGS = (
    60  # eigenvalues that are tried beyond each end; the window is then a fifth too wide at most
)
_MARGIN = 1e-3 * (1 + OFF_ROUND)  # of the window's width; it keeps the ends off any eigenvalue
_NEWTON_STEPS = 30


@dataclass(frozen=True)
class Dispersion:
    system: System
    band: Segment
    matrices: Array  # the weights of A and of B, as rows
    points: Array  # of the band
    levels: Array  # |t| at each, with the sign of its real part

    @classmethod
    def of(cls, system: System, band: Segment, signs: Array) -> "Dispersion | None":
        """None unless each eigenvalue has one place in the band. ``signs`` are the diagonals'."""
        points = np.union1d(band.grid(_GRID), [band.lo, band.hi])
        weights = evaluate(system.thetas, points) @ system.mixing * signs
        rises = abs(weights[-1, 1] * weights[0, 0]) >= abs(weights[0, 1] * weights[-1, 0])
        for order in ([0, 1], [1, 0])[:: 1 if rises else -1]:
            with np.errstate(all="ignore"):
                values = -weights[:, order[1]] / weights[:, order[0]]
                # Where the damping dominates, the real part's sign says nothing.
                telling = np.where(abs(values.real) > abs(values.imag), values, values[-1])
                levels = np.abs(values) * np.sign(telling.real)
                slopes = np.sign(np.diff(levels))
            if np.isfinite(levels).all() and abs(slopes.sum()) == len(slopes):
                step = int(slopes[0])
                return cls(system, band, np.diag(signs)[order], points[::step], levels[::step])
        return None

    def weights(self, eigenvalue: float) -> Array:
        """Those of ``A - eigenvalue B``."""
        return self.matrices[0] - eigenvalue * self.matrices[1]

    def frequency(self, eigenvalues: Array | float) -> Array:
        """The real frequency in the band that is about that of each eigenvalue."""
        return np.asarray(np.interp(eigenvalues, self.levels, self.points))

    def _t(self, points: Array) -> Array:
        weights = evaluate(self.system.thetas, points, strictly=False) @ self.system.mixing
        first, second = self.matrices @ weights.T
        return -second / first

    @property
    def is_static_at_zero(self) -> bool:
        """Whether the eigenvalue 0 has its pole at 0, as that of a rigid-body mode does."""
        with np.errstate(all="ignore"):
            return bool(self._t(np.zeros(1))[0] == 0)

    def poles(self, eigenvalues: Array) -> Array:
        """NaN where none is found."""
        guesses = self.frequency(eigenvalues) + 0j
        if (powers := exponents(self.system.thetas)) is None:
            return self._by_newton(eigenvalues, guesses)
        scale = max(abs(self.band.lo), abs(self.band.hi))
        table = np.zeros((max(powers) + 1, 2), dtype=complex)
        np.add.at(table, powers, self.system.mixing @ self.matrices.T)
        table *= scale ** np.arange(len(table))[:, None]
        for index, value in enumerate(eigenvalues):
            roots = scale * polyroots(np.trim_zeros(table @ [value, 1], "b"))
            guesses[index] = min(roots, key=lambda root: abs(root - guesses[index]), default=np.nan)
        return guesses

    def _by_newton(self, eigenvalues: Array, poles: Array) -> Array:
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                step, here = 1e-7 * np.abs(poles), self._t(poles)
                change = (here - eigenvalues) * step / (self._t(poles + step) - here)
                poles = poles - change
        return np.where(np.abs(change) <= 1e-10 * np.abs(poles), poles, np.nan)

    def window(self) -> tuple[float, float] | None:
        """Holds every eigenvalue whose pole resonates in the band. None if that is not known."""
        lo, hi = self.levels[[0, -1]]
        reach = _REACH * max(abs(lo), abs(hi))
        beyond = np.geomspace(_MARGIN * (hi - lo), reach, _RUNGS)
        values = np.concatenate([lo - beyond[::-1], self.levels, hi + beyond])
        poles = self.poles(values)
        inside = resonating(poles, self.band)
        inside[_RUNGS:-_RUNGS] = True
        first, last = np.flatnonzero(inside)[[0, -1]]
        if first == 0 or last == len(values) - 1 or np.isnan(poles[_RUNGS + 1 : last + 2]).any():
            return None
        return float(values[first - 1]), float(values[last + 1])
