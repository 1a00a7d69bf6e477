"""The public systems and the ready cases, as trials. The systems are skipped where absent."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

import polesweep as ps
from polesweep.engine.direct import DirectSolves
from polesweep.inputs.cases import band_of, find_case, ready_cases
from polesweep.inputs.matrices.files import read_matrix
from polesweep.problem.problem import system_of

from trials import Trial

SYSTEMS = Path(__file__).parents[2] / "shared" / "data" / "systems"


def _read(name: str, variables: str) -> list[Any]:
    return [read_matrix(SYSTEMS / name, variable) for variable in variables.split()]


def _seeded(matrix: Any) -> Any:
    return np.random.default_rng(0).standard_normal(matrix.shape[0])


def _slicot(name: str) -> Trial:
    state, load, omegas = _read(f"{name}.mat", "A B w")
    band = float(omegas.min()), float(omegas.max())
    return Trial([-state, 1j * sp.eye(state.shape[0])], load.toarray(), band)


def _lf10() -> Trial:
    mass, damping, stiffness, load = _read("LF10.mat", "M D K B")
    return Trial([stiffness, 1j * damping, -mass], load.toarray(), (1, 1e5))


def _bcsstk01() -> Trial:
    stiffness, mass = (read_matrix(SYSTEMS / f"bcsst{letter}01.mtx") for letter in "km")
    return Trial([stiffness, None, -mass], _seeded(mass), (1, 100))


def _speaker() -> Trial:
    mass, damping, stiffness = _read("speaker_box.mat", "A B C")
    return Trial([stiffness, 1j * damping, -mass], _seeded(mass), (1e3, 1.6e4))


def _gun() -> Trial:
    stiffness, mass, first, second = _read("gun.mat", "K M W1 W2")
    ports = [(lambda z: 1j * np.sqrt(z), first), (lambda z: 1j * np.sqrt(z - 108.8774**2), second)]
    return Trial([stiffness, -mass], _seeded(mass), (2e4, 6e4), more=ports)


def _sandwich() -> Trial:
    stiffness, mass, core = _read("sandwich_beam_840.mat", "Ke M Kv")

    def modulus(omega: Any) -> Any:
        t = (1j * omega * 8.23e-9) ** 0.675
        return (3.504e5 + 3.062e9 * t) / (1 + t)

    return Trial([stiffness, None, -mass], _seeded(mass), (50, 1e4), more=[(modulus, core)])


class Ready:
    """Its truth is polesweep's direct solve, refined with exact products."""

    hard = ()

    def __init__(self, name: str) -> None:
        self.problem, self.band = (
            cache(partial(ps.read_case, name, MPI.COMM_SELF)),
            band_of(find_case(name), None),
        )
        self._direct = DirectSolves(system_of(self.problem()))
        self._exact = cache(self._direct.exact)

    def true_poles(self) -> Any:
        return np.zeros(0)

    def error(self, surrogate: Any, mu: float) -> float:
        gap, size = self._direct.norms(
            np.array([surrogate(mu) - self._exact(mu)[0], *self._exact(mu)])
        )
        return float(gap / size)


def public_trials() -> Iterator[tuple[str, Callable[[], Any]]]:
    if SYSTEMS.is_dir():
        yield from ((name, partial(_slicot, name)) for name in ("building", "beam", "iss"))
        for make in (_lf10, _bcsstk01, _speaker, _gun, _sandwich):
            yield make.__name__[1:], make
    yield from ((name, partial(Ready, name)) for name in ready_cases())
