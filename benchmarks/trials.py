"""A hard problem, and how far a sweep of it is from direct solves in extended precision."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvals
from scipy.sparse.linalg import splu

import polesweep as ps

Terms = list[tuple[Callable[[Any], Any], Any]]


@dataclass
class Trial:
    """``matrices`` are the coefficients of a polynomial, and ``more`` are any other terms."""

    matrices: list[Any]
    load: Any
    band: tuple[float, float]
    energy: Any = None
    more: Terms = field(default_factory=list)
    outputs: Any = None
    hard: Any = ()  # frequencies that are hard for another reason than a pole
    poles: Any = None  # if they are known, or too many to compute
    spectrum: Callable[[Any], Any] | None = None  # the load's factor, if it has one

    def __post_init__(self) -> None:
        self.matrices = [None if part is None else sp.csr_array(part) for part in self.matrices]
        powers = [(lambda mu, n=n: mu**n, part) for n, part in enumerate(self.matrices)]
        self.terms = [(theta, sp.csr_array(m)) for theta, m in powers + self.more if m is not None]
        self._long = [(theta, part.astype(np.clongdouble)) for theta, part in self.terms]
        self._known: dict[float, Any] = {}

    def problem(self, comm: Any = MPI.COMM_SELF) -> ps.Problem:
        common = {"energy": self.energy, "outputs": self.outputs, "comm": comm}
        if self.more or self.spectrum:
            return ps.Problem.affine(self.terms, [(self._factor, self.load)], **common)
        return ps.Problem.polynomial(self.matrices, self.load, **common)

    def _factor(self, mu: Any) -> Any:
        return 1 if self.spectrum is None else self.spectrum(mu)

    def _factors(self, mu: float) -> Callable[[Any], Any]:
        """Equilibrated, since the unknowns may be in unrelated units."""
        matrix = sp.csr_array(sum(theta(mu) * m for theta, m in self.terms))
        sizes = np.sum([abs(theta(mu) * m.diagonal()) for theta, m in self.terms], axis=0)
        scales = sp.diags_array(np.where(sizes > 0, sizes, 1 / np.median(sizes[sizes > 0])) ** -0.5)
        try:
            factors = splu(sp.csc_array(scales @ matrix @ scales, dtype=complex))
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        return lambda load: scales @ factors.solve(scales @ load.astype(complex))

    def solve(self, mu: float) -> Any:
        """As a user would."""
        return self._factors(mu)(self._factor(mu) * self.load)

    def exact(self, mu: float) -> Any:
        if mu not in self._known:
            factors, u = self._factors(mu), np.zeros(self.load.shape, dtype=np.clongdouble)
            long = mu if self.more else np.longdouble(mu)
            for _ in range(6):
                residual = self.load - sum(theta(long) * (m @ u) for theta, m in self._long)
                u += factors(residual)
            self._known[mu] = self._factor(mu) * u.astype(complex)
        return self._known[mu]

    def error(self, surrogate: Any, mu: float) -> float:
        def norm(u: Any) -> Any:
            return np.sqrt(abs((u.conj() * (u if self.energy is None else self.energy @ u)).sum(0)))

        return float(np.max(norm(surrogate(mu) - self.exact(mu)) / norm(self.exact(mu))))

    def true_poles(self) -> Any:
        if self.poles is None and not self.more:
            n, scale = len(self.load), np.sqrt(max(self.band[0], self.band[1] / 1e3) * self.band[1])
            parts = [np.zeros((n, n)) if m is None else m.toarray() for m in self.matrices]
            parts = [scale**power * part for power, part in enumerate(parts)]
            root = np.sqrt(np.abs(parts).sum(axis=(0, 2)))
            parts = [part / np.outer(root, root) for part in parts]
            first, second = (np.eye(n * (len(parts) - 1), k=k, dtype=complex) for k in (n, 0))
            first[-n:], second[-n:, -n:] = -np.hstack(parts[:-1]), parts[-1]
            found = eigvals(first, second)
            self.poles = scale * found[np.isfinite(found)]
        return np.zeros(0) if self.poles is None else np.asarray(self.poles)


def hard_points(surrogate: Any, poles: Any, more: Any, count: int = 24) -> Any:
    """Random frequencies, the ends, and every peak of the truth and of the surrogate."""
    (lo, hi), random = surrogate.band, np.random.default_rng(1)
    true = np.concatenate([surrogate.poles(), poles])
    every = np.concatenate([true, surrogate.poles(verified=False)])
    every = every[(lo <= every.real) & (every.real <= hi) & (abs(every.imag) < 0.1 * abs(every))]
    widths = np.where(abs(every.imag) > 1e-9 * abs(every), 0, 1.1e-6 * abs(every))
    points = np.concatenate(
        [
            random.uniform(lo, hi, count),
            np.exp(random.uniform(np.log(lo or 1e-6 * hi), np.log(hi), count // 2))
            if lo >= 0
            else [],
            [lo, hi, *more],
            every.real + widths,
        ]
    )
    undamped = true[abs(true.imag) <= 1e-9 * abs(true)]
    clear = (abs(points[:, None] - undamped) > 1e-6 * abs(undamped)).all(axis=1)
    points = np.sort(points[clear & (lo <= points) & (points <= hi)])
    points = points[np.diff(points, prepend=-np.inf) > 1e-9 * abs(points)]
    # A sweep that starts on a singular point names it, and promises nothing right beside it.
    return points[np.isfinite(surrogate.error_estimate(points)) | (points > 0.03 * hi) | (lo != 0)]


@dataclass(frozen=True)
class Outcome:
    converged: bool
    estimate: float
    error: float
    spurious: int  # resonances that are no poles
    seconds: float
    surrogate: Any


def attempt(trial: Any, method: str, tol: float) -> Outcome:
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        start = time.perf_counter()
        if method == "black box":
            surrogate = ps.sweep(trial.solve, trial.band, tol=tol, energy=trial.energy)
        else:
            surrogate = ps.sweep(trial.problem(), trial.band, tol=tol, method=method)
        seconds, poles = time.perf_counter() - start, trial.true_poles()
        error = max(trial.error(surrogate, mu) for mu in hard_points(surrogate, poles, trial.hard))
    listed = surrogate.poles() if len(poles) else np.zeros(0)
    gaps = abs(listed[:, None] - poles).min(axis=1, initial=np.inf)
    spurious = np.count_nonzero(gaps > 1e-4 * abs(listed) + 0.05 * abs(listed.imag))
    return Outcome(
        surrogate.converged, surrogate.error_estimate(), error, int(spurious), seconds, surrogate
    )
