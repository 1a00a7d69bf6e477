"""Small problems whose answers are known without polesweep."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

import polesweep as ps
from polesweep.parallel.ranks import from_each
from polesweep.parallel.stack import everyone

WORLD = everyone()
# The wheel has complex MUMPS alone, whose factors give no inertia.
WHEEL = find_spec("dolfinx_solver") is not None


@dataclass
class String:
    """Linear elements on a unit string: (K + i eta mu M - mu^2 M) u = f, solved by its modes."""

    n: int = 150
    eta: float = 0.1
    cases: int = 0  # none: one load, with no axis for it

    def __post_init__(self):
        n, h = self.n, 1 / (self.n + 1)
        self.K = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr") / h
        self.M = sp.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(n, n), format="csr") * h / 6
        self.f = np.random.default_rng(1).standard_normal((n, self.cases) if self.cases else n)
        angles = np.pi * h * np.arange(1, n + 1)
        self.modes = np.sqrt(2 * h) * np.sin(np.outer(np.arange(1, n + 1), angles))
        self.stiffnesses = 4 * np.sin(angles / 2) ** 2 / h
        self.masses = (4 + 2 * np.cos(angles)) * h / 6

    @property
    def operators(self):
        return [self.K, 1j * self.eta * self.M if self.eta else None, -self.M]

    def problem(self, **more):
        return ps.Problem.polynomial(self.operators, self.f, **{"energy": self.K, **more})

    def __call__(self, mu):
        dynamic = self.stiffnesses + (1j * self.eta * mu - mu**2) * self.masses
        return self.modes @ (self.f.T @ self.modes / dynamic).T

    def poles(self, band):
        poles = np.sqrt(self.stiffnesses / self.masses - self.eta**2 / 4) + 0.5j * self.eta
        return poles[(band[0] < poles.real) & (poles.real < band[1])]

    def hard_points(self, band):
        """Random points, the ends, and every peak, just outside its blind radius."""
        random = np.random.default_rng(2).uniform(*band, 60)
        return np.concatenate([random, band, self.poles(band).real * (1 + 1.05e-6)])


def whole(rows, comm=WORLD):
    """All ranks' rows of one solution."""
    return np.concatenate(from_each(comm, rows))


def errors(surrogate, exact, points, energy=None, comm=WORLD):
    """The true relative error at each point, for the worst load case."""

    def norms(u):
        return np.sqrt(np.abs((u.conj() * (u if energy is None else energy @ u)).sum(axis=0)))

    found = [(whole(surrogate(mu), comm), exact(mu)) for mu in points]
    return np.array([np.max(norms(ours - truth) / norms(truth)) for ours, truth in found])
