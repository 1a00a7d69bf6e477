"""Small parametric problems with dense answers, each hard in one way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import polesweep as ps

KINDS = ("veering", "crossing", "springs", "dampers", "heavy", "loads", "unsymmetric", "undamped")


@dataclass(frozen=True)
class Model:
    """``(K + i mu C - mu^2) u = f``, where ``matrices(**values)`` gives K and C."""

    matrices: Callable[..., tuple[Any, Any]]
    load: Any
    rows: Any
    band: tuple[float, float]
    parameters: dict[str, tuple[float, float]]

    def __call__(self, **values: float) -> ps.Problem:
        stiffness, damping = self.matrices(**values)
        operators = [stiffness, 1j * damping if damping.any() else None, -np.eye(len(stiffness))]
        return ps.Problem.polynomial(operators, self.load, outputs=self.rows)

    def poles(self, **values: float) -> Any:
        stiffness, damping = self.matrices(**values)
        one = np.eye(len(stiffness))
        poles = np.linalg.eigvals(np.block([[0 * one, one], [stiffness, 1j * damping]]))
        return np.sort(poles[(self.band[0] <= poles.real) & (poles.real <= self.band[1])])

    def solutions(self, mu: Any, **values: float) -> Any:
        """(frequencies, unknowns, loads)"""
        stiffness, damping = self.matrices(**values)
        mu = np.asarray(mu)[:, None, None]
        operators = stiffness + 1j * mu * damping - mu**2 * np.eye(len(stiffness))
        return np.linalg.solve(operators, self.load.reshape(1, len(stiffness), -1))

    def error(self, family: Any, **values: float) -> float:
        """The worst output's relative L2 error; with no damping, the worst resonance's error."""
        poles, design = self.poles(**values), family.at(**values)
        if not self.matrices(**values)[1].any():
            inner = poles[(poles.real > 1.001 * self.band[0]) & (poles.real < self.band[1] / 1.001)]
            return float(np.abs(design.poles() / inner[:, None] - 1).min(axis=1).max(initial=0))
        peaks = poles.real[:, None] + poles.imag[:, None] * np.sinh(np.linspace(-4, 4, 21))
        mu = np.union1d(np.linspace(*self.band, 200), peaks.clip(*self.band))
        exact = self.rows @ self.solutions(mu, **values)
        gaps = design.outputs(mu).reshape(exact.shape) - exact
        squares = np.trapezoid(np.abs([gaps, exact]) ** 2, mu, axis=1)
        return float(np.sqrt(squares[0] / squares[1]).max())

    def unseen(self, count: int) -> list[dict[str, float]]:
        """Random designs, some of them on the faces and corners of the ranges."""
        shares = np.random.default_rng(1).uniform(-0.1, 1.1, (count, len(self.parameters)))
        lo, hi = np.array(list(self.parameters.values())).T
        designs = lo + shares.clip(0, 1) * (hi - lo)
        return [dict(zip(self.parameters, design, strict=True)) for design in designs.tolist()]


def random_model(kind: str, dimension: int, seed: int, size: int = 16) -> Model:
    """About six modes are in the band. Each moves by up to 15 % either way, at its own rate."""
    random = np.random.default_rng([KINDS.index(kind), dimension, seed])
    frequencies = np.sort(random.uniform(0.5, 3.2, size))
    turn = np.linalg.qr(random.normal(size=(size, size)))[0]
    rates = random.uniform(-0.3, 0.3, (dimension, size)) / dimension
    coupling = random.normal(size=(dimension + 1, size, size))
    coupling += coupling.swapaxes(1, 2) * (0.5 if kind == "unsymmetric" else 1)
    coupling *= {"crossing": 0, "springs": 0.02 / dimension}.get(kind, 0.002)
    dampers = random.normal(size=(size, 2)) / size**0.5
    ratio = {"heavy": 0.08, "undamped": 0.0}.get(kind, 0.01 if kind == "unsymmetric" else 0.003)

    def matrices(**values: float) -> tuple[Any, Any]:
        point = np.array([values[f"p{axis}"] for axis in range(dimension)])
        modal = np.diag(1 + point @ rates) + np.tensordot([1, *point], coupling, 1)
        damping = turn @ np.diag(2 * ratio * frequencies) @ turn.T
        if kind == "dampers":
            damping += 0.2 * (1.2 + point[-1]) * dampers @ dampers.T
        return turn @ (frequencies[:, None] * modal * frequencies) @ turn.T, damping

    load = random.normal(size=(size, 3) if kind == "loads" else size)
    ranges = {f"p{axis}": (-1.0, 1.0) for axis in range(dimension)}
    return Model(matrices, load, random.normal(size=(2, size)), (1.0, 2.0), ranges)
