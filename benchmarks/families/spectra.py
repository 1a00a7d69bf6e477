"""Problems whose poles are hard: weak, multiple, crowded or far apart."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from families.parts import Random, chain, dashpot, family, link, some_band, spread
from trials import Trial


def _modal(
    random: Random, omegas: Any, losses: Any, shares: Any, band: tuple[float, float]
) -> Trial:
    """With these modes, and others above the band, mixed by a rotation."""
    above = np.linspace(1.2, 6, 40) * band[1]
    squares = np.append(omegas, above) ** 2 * (
        1 + 1j * np.append(losses * np.ones(len(omegas)), 0 * above + 0.01)
    )
    turn = np.linalg.qr(random.standard_normal((len(squares),) * 2))[0]
    stiffness = turn * squares @ turn.T
    load = turn @ np.append(shares * np.ones(len(omegas)), np.ones(len(above)))
    return Trial(
        [(stiffness + stiffness.T) / 2, None, -np.eye(len(load))],
        load,
        band,
        poles=np.sqrt(squares),
    )


@family
def undamped(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    return Trial([stiffness, None, -mass], load, some_band(random), stiffness)


@family
def rayleigh_damping(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    damping = spread(random, 1e-4, 1) * mass + spread(random, 1e-7, 1e-2) * stiffness
    return Trial([stiffness, 1j * damping, -mass], load, some_band(random), stiffness)


@family
def dashpots_and_several_loads(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    damping = sum(
        spread(random, 1e-3, 3) * dashpot(len(load), row)
        for row in random.integers(len(load), size=2)
    )
    loads = random.standard_normal((len(load), 3)) * [1, 1e-8, 1e5]
    return Trial([stiffness, 1j * damping, -mass], loads, some_band(random))


@family
def eight_decades(random: Random) -> Trial:
    omegas = np.sort(spread(random, 3e-5, 3e4, 40))
    springs = omegas**2 * 0.2
    stiffness = sp.diags(
        [-springs[:-1], omegas**2 + springs + np.append(0, springs[:-1]), -springs[:-1]], [-1, 0, 1]
    )
    damping = sp.diags(2 * omegas * spread(random, 1e-3, 0.1, 40))
    return Trial(
        [stiffness, 1j * damping, -sp.eye(40)],
        omegas**2,
        (1e-4, 1e4),
        hard=omegas,
        poles=np.zeros(0),
    )


@family
def two_hundred_resonances(random: Random) -> Trial:
    omegas = np.sort(random.uniform(1, 10, 200))
    squares = np.append(omegas, np.linspace(10.5, 60, 300)) ** 2 * (
        1 + 1j * spread(random, 1e-4, 1e-2, 500)
    )
    return Trial(
        [sp.diags(squares), None, -sp.eye(500)],
        random.standard_normal(500),
        (1, 10),
        poles=np.sqrt(squares),
    )


@family
def no_resonance(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    if random.random() < 0.5:
        return Trial([stiffness, 1j * mass], load, (0, spread(random, 1, 1e5)), stiffness)
    return Trial([stiffness, None, -mass], load, (0, spread(random, 1e-3, 1)), stiffness)


@family
def three_unknowns(random: Random) -> Trial:
    stiffness, mass, load = chain(random, 3)
    return Trial(
        [stiffness, 1j * random.integers(2) * 0.01 * dashpot(3, 0), -mass], load, (0.1, 20)
    )


@family
def weak_mode(random: Random) -> Trial:
    omegas = np.sort(random.uniform(1, 10, 9))
    weak = np.arange(9) == random.integers(9)
    return _modal(
        random,
        omegas,
        np.where(weak, 1e-5, 0.02),
        np.where(weak, spread(random, 1e-11, 1e-4), 1),
        (1, 10),
    )


@family
def weak_oscillator(random: Random) -> Trial:
    """A tiny mass on a string, which the string's own damping does not reach."""
    stiffness, mass, load = chain(random)
    n, band = len(load), some_band(random)
    small, omega = spread(random, 1e-14, 1e-7), random.uniform(*band)
    link = np.eye(n + 1)[n] - np.eye(n + 1)[n // 3]
    spring = sp.csr_array(small * omega**2 * np.outer(link, link))
    stiffness, mass = sp.block_diag([stiffness, [[0]]]), sp.block_diag([mass, [[small]]])
    damped = (1 + 0.03j) * stiffness + (1 + 1e-5j) * spring
    return Trial([damped, None, -mass], np.append(load, 0), band, stiffness + spring)


@family
def double_modes(random: Random) -> Trial:
    omegas = np.repeat(random.uniform(1, 10, 4), 2) * (
        1 + np.array([0, 0, 0, 1e-9, 0, 1e-6, 0, 1e-4])
    )
    return _modal(random, omegas, spread(random, 1e-5, 1e-2), random.standard_normal(8), (1, 10))


@family
def defective_pole(random: Random) -> Trial:
    poles = random.uniform(0, 12, 20) + 1j * spread(random, 1e-3, 0.3, 20)
    order = int(random.integers(2, 4))
    poles[:order] = random.uniform(2, 9) + 1j * poles[0].imag
    matrix = np.diag(poles) + np.diag(np.arange(19) < order - 1, 1)
    return Trial([matrix, -np.eye(20)], random.standard_normal(20), (1, 10), poles=poles)


@family
def poles_on_round_numbers(random: Random) -> Trial:
    poles, lo = np.arange(1.0, 41), int(random.integers(1, 20))
    band = (lo, lo + 2 * int(random.integers(1, 6)))
    return Trial([sp.diags(poles**2), None, -sp.eye(40)], np.ones(40), band, poles=poles)


@family
def free_body_from_zero(random: Random) -> Trial:
    stiffness, mass, load = chain(random, free=True)
    hi, damping = some_band(random)[1], random.integers(2) * 0.1 * mass + 1e-4 * stiffness
    return Trial([stiffness, 1j * damping, -mass], load, (0, hi), stiffness + (hi / 2) ** 2 * mass)


@family
def singular_mass(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    mass = sp.diags(3 * mass.diagonal() * (np.arange(len(load)) % 3 == 0))
    return Trial([(1 + 1e-3j) * stiffness, None, -mass], load, some_band(random), stiffness)


@family
def convection(random: Random) -> Trial:
    """Far from normal: its modes grow by up to e^10 along the string."""
    stiffness, mass, load = chain(random)
    drift = spread(random, 1, 20) * sp.diags([-0.5, 0.5], [-1, 1], shape=stiffness.shape)
    return Trial(
        [stiffness + drift, 1j * spread(random, 1e-2, 1) * mass, -mass], load, some_band(random)
    )


@family
def state_space(random: Random) -> Trial:
    stiffness, mass, load = chain(random, 50)
    n, pull = len(load), sp.diags(1 / mass.diagonal()) @ stiffness
    matrix = sp.bmat([[None, sp.eye(n)], [-pull, -0.05 * sp.eye(n) - 1e-4 * pull]])
    return Trial([-matrix, 1j * sp.eye(2 * n)], np.append(0 * load, load), some_band(random))


@family
def plain_modal_sum(random: Random) -> Trial:
    """Eight decades once more, from 0 or from 1, and with each kind of norm and of load."""
    omegas, zeta = np.geomspace(3, 3e8, int(random.integers(9, 50))), spread(random, 1e-3, 0.05)
    stiffness, band = sp.diags(omegas**2), (float(random.integers(2)), 1e8)
    terms = [stiffness, sp.diags(2j * zeta * omegas), -sp.eye(len(omegas))]
    load, energy = omegas ** random.integers(3), [None, stiffness][random.integers(2)]
    return Trial(terms, load, band, energy, poles=omegas * (np.sqrt(1 - zeta**2) + 1j * zeta))


@family
def mode_behind_a_lossy_part(random: Random) -> Trial:
    """A stiff, lossy block rides on a spring of low loss.

    It does not deform, so its mode is sharp.
    """
    stiffness, mass, load = chain(random)
    n, band, small = len(load) + 2, some_band(random), spread(random, 1e-10, 1e-6)
    spring = small * random.uniform(*band) ** 2
    soft, block = spring * link(n, n // 3, n - 2), 1e4 * spring * link(n, n - 2, n - 1)
    stiffness = sp.block_diag([stiffness, np.zeros((2, 2))])
    damped = (
        (1 + 0.02j) * stiffness + (1 + 1e-4j) * soft + (1 + 1j * random.uniform(0.1, 1)) * block
    )
    mass = sp.block_diag([mass, small / 2 * np.eye(2)])
    return Trial([damped, None, -mass], np.append(load, [0, 0]), band, stiffness + soft + block)
