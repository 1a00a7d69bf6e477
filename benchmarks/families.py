"""Families of small problems that are hard in one way each. A random generator picks a member."""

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


def _spread(random: Random, lo: float, hi: float, size: Any = None) -> Any:
    return np.exp(random.uniform(np.log(lo), np.log(hi), size))


def _chain(random: Random, n: int = 0, free: bool = False) -> tuple[Any, Any, Any]:
    """Stiffness, mass and load of an uneven string, whose modes are about pi apart."""
    n = n or int(random.integers(60, 200))
    springs = n * _spread(random, 0.5, 2, n + 1)
    if free:
        springs[[0, -1]] = 0
    stiffness = sp.diags([-springs[1:-1], springs[:-1] + springs[1:], -springs[1:-1]], [-1, 0, 1])
    return (
        stiffness.tocsr(),
        sp.diags(_spread(random, 0.5, 2, n) / n),
        np.eye(n)[random.integers(n)],
    )


def _band(random: Random) -> tuple[float, float]:
    lo = _spread(random, 0.5, 30)
    return lo, lo + _spread(random, 3, 50)


def _dashpot(n: int, row: int) -> Any:
    return sp.csr_array(([1.0], ([row], [row])), shape=(n, n))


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
    stiffness, mass, load = _chain(random)
    return Trial([stiffness, None, -mass], load, _band(random), stiffness)


@family
def rayleigh_damping(random: Random) -> Trial:
    stiffness, mass, load = _chain(random)
    damping = _spread(random, 1e-4, 1) * mass + _spread(random, 1e-7, 1e-2) * stiffness
    return Trial([stiffness, 1j * damping, -mass], load, _band(random), stiffness)


@family
def dashpots_and_several_loads(random: Random) -> Trial:
    stiffness, mass, load = _chain(random)
    damping = sum(
        _spread(random, 1e-3, 3) * _dashpot(len(load), row)
        for row in random.integers(len(load), size=2)
    )
    loads = random.standard_normal((len(load), 3)) * [1, 1e-8, 1e5]
    return Trial([stiffness, 1j * damping, -mass], loads, _band(random))


@family
def eight_decades(random: Random) -> Trial:
    omegas = np.sort(_spread(random, 3e-5, 3e4, 40))
    springs = omegas**2 * 0.2
    stiffness = sp.diags(
        [-springs[:-1], omegas**2 + springs + np.append(0, springs[:-1]), -springs[:-1]], [-1, 0, 1]
    )
    damping = sp.diags(2 * omegas * _spread(random, 1e-3, 0.1, 40))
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
        1 + 1j * _spread(random, 1e-4, 1e-2, 500)
    )
    return Trial(
        [sp.diags(squares), None, -sp.eye(500)],
        random.standard_normal(500),
        (1, 10),
        poles=np.sqrt(squares),
    )


@family
def no_resonance(random: Random) -> Trial:
    stiffness, mass, load = _chain(random)
    if random.random() < 0.5:
        return Trial([stiffness, 1j * mass], load, (0, _spread(random, 1, 1e5)), stiffness)
    return Trial([stiffness, None, -mass], load, (0, _spread(random, 1e-3, 1)), stiffness)


@family
def three_unknowns(random: Random) -> Trial:
    stiffness, mass, load = _chain(random, 3)
    return Trial(
        [stiffness, 1j * random.integers(2) * 0.01 * _dashpot(3, 0), -mass], load, (0.1, 20)
    )


@family
def weak_mode(random: Random) -> Trial:
    omegas = np.sort(random.uniform(1, 10, 9))
    weak = np.arange(9) == random.integers(9)
    return _modal(
        random,
        omegas,
        np.where(weak, 1e-5, 0.02),
        np.where(weak, _spread(random, 1e-11, 1e-4), 1),
        (1, 10),
    )


@family
def weak_oscillator(random: Random) -> Trial:
    """A tiny mass on a string, which the string's own damping does not reach."""
    stiffness, mass, load = _chain(random)
    n, band = len(load), _band(random)
    small, omega = _spread(random, 1e-14, 1e-7), random.uniform(*band)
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
    return _modal(random, omegas, _spread(random, 1e-5, 1e-2), random.standard_normal(8), (1, 10))


@family
def defective_pole(random: Random) -> Trial:
    poles = random.uniform(0, 12, 20) + 1j * _spread(random, 1e-3, 0.3, 20)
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
    stiffness, mass, load = _chain(random, free=True)
    hi, damping = _band(random)[1], random.integers(2) * 0.1 * mass + 1e-4 * stiffness
    return Trial([stiffness, 1j * damping, -mass], load, (0, hi), stiffness + (hi / 2) ** 2 * mass)


@family
def singular_mass(random: Random) -> Trial:
    stiffness, mass, load = _chain(random)
    mass = sp.diags(3 * mass.diagonal() * (np.arange(len(load)) % 3 == 0))
    return Trial([(1 + 1e-3j) * stiffness, None, -mass], load, _band(random), stiffness)


@family
def convection(random: Random) -> Trial:
    """Far from normal: its modes grow by up to e^10 along the string."""
    stiffness, mass, load = _chain(random)
    drift = _spread(random, 1, 20) * sp.diags([-0.5, 0.5], [-1, 1], shape=stiffness.shape)
    return Trial(
        [stiffness + drift, 1j * _spread(random, 1e-2, 1) * mass, -mass], load, _band(random)
    )


@family
def state_space(random: Random) -> Trial:
    stiffness, mass, load = _chain(random, 50)
    n, pull = len(load), sp.diags(1 / mass.diagonal()) @ stiffness
    matrix = sp.bmat([[None, sp.eye(n)], [-pull, -0.05 * sp.eye(n) - 1e-4 * pull]])
    return Trial([-matrix, 1j * sp.eye(2 * n)], np.append(0 * load, load), _band(random))


@family
def extreme_scales(random: Random) -> Trial:
    stiffness, mass, load = _chain(random)
    size, pace, (lo, hi) = (
        1e12 ** random.choice([-1, 1]),
        1e6 ** random.choice([-1, 1]),
        _band(random),
    )
    terms = [size * stiffness, 0.1j * size / pace * _dashpot(len(load), 7), -size / pace**2 * mass]
    return Trial(terms, load / size, (lo * pace, hi * pace), size * stiffness)


@family
def mixed_units(random: Random) -> Trial:
    """Half of the unknowns, and half of the equations, are in other units than the rest."""
    stiffness, mass, load = _chain(random)
    half = np.arange(len(load)) < len(load) // 2
    unknowns, equations = (
        sp.diags(np.where(half, _spread(random, 1e-7, 1e7), 1)) for _ in range(2)
    )
    terms = [equations @ part @ unknowns for part in (stiffness, 0.05j * mass, -mass)]
    trial = Trial([stiffness, 0.05j * mass, -mass], load, _band(random))
    return Trial(
        terms,
        equations @ load,
        trial.band,
        unknowns @ stiffness @ unknowns,
        poles=trial.true_poles(),
    )


def _ending_on(
    random: Random, theta: Callable[[Any], Any], band: tuple[float, float], hard: Any
) -> Trial:
    stiffness, mass, load = _chain(random, free=True)
    wall = [(theta, _dashpot(len(load), len(load) - 1))]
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
    band = _band(random)
    cut_on = random.uniform(*band)
    near = cut_on * (1 + np.array([0, 1e-8, -1e-8, 1e-5, -1e-5, 1e-3, -1e-3]))
    return _ending_on(random, lambda mu: np.sqrt(cut_on**2 - mu**2 + 0j), band, near)


@family
def tabulated_impedance(random: Random) -> Trial:
    band = _band(random)
    knots = np.sort(random.uniform(*band, random.integers(1, 12)))
    values = _spread(random, 0.05, 1, len(knots)) * np.exp(1j * random.uniform(-1, 1, len(knots)))
    return _ending_on(random, lambda mu: 1j * mu * np.interp(mu, knots, values), band, knots)


@family
def delay(random: Random) -> Trial:
    lag = _spread(random, 0.1, 3)
    return _ending_on(
        random, lambda mu: 1j * mu * (0.3 + 0.25 * np.exp(-1j * mu * lag)), _band(random), ()
    )


@family
def plain_modal_sum(random: Random) -> Trial:
    """Eight decades once more, from 0 or from 1, and with each kind of norm and of load."""
    omegas, zeta = np.geomspace(3, 3e8, int(random.integers(9, 50))), _spread(random, 1e-3, 0.05)
    stiffness, band = sp.diags(omegas**2), (float(random.integers(2)), 1e8)
    terms = [stiffness, sp.diags(2j * zeta * omegas), -sp.eye(len(omegas))]
    load, energy = omegas ** random.integers(3), [None, stiffness][random.integers(2)]
    return Trial(terms, load, band, energy, poles=omegas * (np.sqrt(1 - zeta**2) + 1j * zeta))


@family
def slender_beam(random: Random) -> Trial:
    """Ill-conditioned, and with deflections and rotations in one Euclidean norm."""
    cells, length = int(random.integers(10, 40)), _spread(random, 1e-3, 1e3)
    turn = np.diag([1, length / cells] * 2)
    bend = turn @ [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]] @ turn
    weigh = (
        turn @ [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]] @ turn
    )
    picks = [sp.eye(4, 2 * cells, 2 * cell - 2) for cell in range(cells)]
    stiffness = sum(pick.T @ sp.csr_array(bend) @ pick for pick in picks) * cells**3
    mass = sum(pick.T @ sp.csr_array(weigh) @ pick for pick in picks) / (420 * cells)
    return Trial(
        [(1 + 0.02j) * stiffness, None, -mass],
        np.eye(2 * cells)[-2],
        (1, _spread(random, 100, 3000)),
    )
