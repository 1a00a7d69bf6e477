"""Problems whose functions of frequency are hard."""

from collections.abc import Callable
from typing import Any

import numpy as np

from families.parts import Random, chain, dashpot, family, some_band, spread
from trials import Trial


def _ending_on(
    random: Random, theta: Callable[[Any], Any], band: tuple[float, float], hard: Any
) -> Trial:
    stiffness, mass, load = chain(random, free=True)
    wall = [(theta, dashpot(len(load), len(load) - 1))]
    return Trial(
        [(1 + 1e-3j) * stiffness, None, -mass],
        load,
        band,
        stiffness + band[1] ** 2 * mass,
        wall,
        hard=hard,
    )


@family
def branch_point(random: Random) -> Trial:
    band = some_band(random)
    cut_on = random.uniform(*band)
    near = cut_on * (1 + np.array([0, 1e-8, -1e-8, 1e-5, -1e-5, 1e-3, -1e-3]))
    return _ending_on(random, lambda mu: np.sqrt(cut_on**2 - mu**2 + 0j), band, near)


@family
def tabulated_impedance(random: Random) -> Trial:
    band = some_band(random)
    knots = np.sort(random.uniform(*band, random.integers(1, 12)))
    values = spread(random, 0.05, 1, len(knots)) * np.exp(1j * random.uniform(-1, 1, len(knots)))
    return _ending_on(random, lambda mu: 1j * mu * np.interp(mu, knots, values), band, knots)


@family
def delay(random: Random) -> Trial:
    lag = spread(random, 0.1, 3)
    return _ending_on(
        random, lambda mu: 1j * mu * (0.3 + 0.25 * np.exp(-1j * mu * lag)), some_band(random), ()
    )


@family
def coefficient_with_a_pole(random: Random) -> Trial:
    """An oscillator on the string's end, condensed out. The solution is smooth at its frequency."""
    band = some_band(random)
    omega = float(np.ceil(band[0] + 0.5))
    return _ending_on(
        random, lambda mu: 0.1 * mu**2 / (mu**2 / omega**2 - 1), band, [omega * 1.000001]
    )


@family
def tone_in_a_load_spectrum(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    bins = np.linspace(*(band := some_band(random)), random.integers(200, 2000))
    levels = np.ones(len(bins))
    levels[tone := random.integers(1, len(bins) - 1)] = spread(random, 1.1, 10)
    terms = [(1 + 0.02j) * stiffness, None, -mass]
    return Trial(
        terms,
        load,
        band,
        stiffness,
        hard=[bins[tone]],
        spectrum=lambda mu: np.interp(mu.real, bins, levels),
    )


@family
def load_that_vanishes_at_zero(random: Random) -> Trial:
    """A volume source or an unbalance."""
    stiffness, mass, load = chain(random)
    power, (_, hi) = int(random.integers(1, 3)), some_band(random)
    terms = [stiffness, 1j * (0.1 * mass + 0.05 * dashpot(len(load), 9)), -mass]
    return Trial(terms, load, (1e-3 * hi, hi), stiffness, spectrum=lambda mu: mu**power)
