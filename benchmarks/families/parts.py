"""The register of the families, and what their members are made of."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from trials import Trial

Random = np.random.Generator

FAMILIES: dict[str, Callable[[Random], Trial]] = {}


def family(make: Callable[[Random], Trial]) -> Callable[[Random], Trial]:
    FAMILIES[make.__name__.replace("_", " ")] = make
    return make


def spread(random: Random, lo: float, hi: float, size: Any = None) -> Any:
    return np.exp(random.uniform(np.log(lo), np.log(hi), size))


def chain(random: Random, n: int = 0, free: bool = False) -> tuple[Any, Any, Any]:
    """Stiffness, mass and load of an uneven string, whose modes are about pi apart."""
    n = n or int(random.integers(60, 200))
    springs = n * spread(random, 0.5, 2, n + 1)
    if free:
        springs[[0, -1]] = 0
    stiffness = sp.diags([-springs[1:-1], springs[:-1] + springs[1:], -springs[1:-1]], [-1, 0, 1])
    return (
        stiffness.tocsr(),
        sp.diags(spread(random, 0.5, 2, n) / n),
        np.eye(n)[random.integers(n)],
    )


def some_band(random: Random) -> tuple[float, float]:
    lo = spread(random, 0.5, 30)
    return lo, lo + spread(random, 3, 50)


def dashpot(n: int, row: int) -> Any:
    return sp.csr_array(([1.0], ([row], [row])), shape=(n, n))


def link(n: int, first: int, second: int) -> Any:
    """A unit spring between two unknowns."""
    stretch = np.eye(n)[first] - np.eye(n)[second]
    return sp.csr_array(np.outer(stretch, stretch))
