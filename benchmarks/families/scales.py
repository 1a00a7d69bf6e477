"""Problems whose unknowns or equations differ in size by many powers of ten."""

import numpy as np
import scipy.sparse as sp

from families.parts import Random, chain, dashpot, family, some_band, spread
from trials import Trial


@family
def extreme_scales(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    size, pace, (lo, hi) = (
        1e12 ** random.choice([-1, 1]),
        1e6 ** random.choice([-1, 1]),
        some_band(random),
    )
    terms = [size * stiffness, 0.1j * size / pace * dashpot(len(load), 7), -size / pace**2 * mass]
    return Trial(terms, load / size, (lo * pace, hi * pace), size * stiffness)


@family
def mixed_units(random: Random) -> Trial:
    """Half of the unknowns, and half of the equations, are in other units than the rest."""
    stiffness, mass, load = chain(random)
    half = np.arange(len(load)) < len(load) // 2
    unknowns, equations = (sp.diags(np.where(half, spread(random, 1e-7, 1e7), 1)) for _ in range(2))
    terms = [equations @ part @ unknowns for part in (stiffness, 0.05j * mass, -mass)]
    trial = Trial([stiffness, 0.05j * mass, -mass], load, some_band(random))
    return Trial(
        terms,
        equations @ load,
        trial.band,
        unknowns @ stiffness @ unknowns,
        poles=trial.true_poles(),
    )


@family
def slender_beam(random: Random) -> Trial:
    """Ill-conditioned, and with deflections and rotations in one Euclidean norm."""
    cells, length = int(random.integers(10, 40)), spread(random, 1e-3, 1e3)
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
        (1, spread(random, 100, 3000)),
    )


@family
def piezoelectric(random: Random) -> Trial:
    """A rod in metres and volts, with no energy given."""
    shape, mass, load = chain(random, int(random.integers(30, 80)))
    nothing, speed = sp.csr_array(shape.shape), np.sqrt(1e11 / 7500)
    coupling, permittivity = spread(random, 3, 20), spread(random, 3e-9, 2e-8)
    coupled = sp.kron([[1e11, coupling], [coupling, -permittivity]], shape)
    damping = sp.block_diag([spread(random, 1e3, 1e5) * shape, nothing])
    terms = [coupled, 1j * damping, -sp.block_diag([7500 * mass, nothing])]
    lo, hi = some_band(random)
    return Trial(terms, np.append(load, 1e-9 * load[::-1]), (speed * lo, speed * hi), poles=[])


@family
def fluid_and_structure(random: Random) -> Trial:
    """A steel rod that drives an air column: displacements beside pressures, and no symmetry."""
    (rod, inertia, load), (air, compliance, _) = chain(random, 40), chain(random, 60, free=True)
    wetted = sp.csr_array(([1.0], ([39], [0])), shape=(40, 60))
    stiffness = sp.block_array([[2e11 * (1 + 0.01j) * rod, wetted], [None, air / 1.2]])
    mass = sp.block_array([[7800 * inertia, None], [-wetted.T, compliance / 1.4e5 / (1 + 0.01j)]])
    lo, hi = some_band(random)
    return Trial(
        [stiffness, None, -mass], np.append(load, np.zeros(60)), (340 * lo, 340 * hi), poles=[]
    )


@family
def lagrange_multipliers(random: Random) -> Trial:
    stiffness, mass, load = chain(random)
    n, size, pace = len(load), spread(random, 1e8, 1e12), 5e3
    pairs = random.choice(n, (2, 3), replace=False)
    ties = sp.csr_array(np.eye(n)[pairs[0]] - np.eye(n)[pairs[1]])
    mass = sp.block_diag([size / pace**2 * mass, np.zeros((3, 3))])
    terms = [sp.block_array([[size * stiffness, ties.T], [ties, None]]), 0.1j * pace * mass, -mass]
    lo, hi = some_band(random)
    return Trial(terms, np.append(load, np.zeros(3)), (pace * lo, pace * hi), poles=[])


@family
def motion_by_penalty(random: Random) -> Trial:
    stiffness, mass, load = chain(random, free=True)
    n, band = len(load), some_band(random)
    penalty = spread(random, 1e8, 1e14) * n * dashpot(n, 0)
    terms = [stiffness + penalty, 0.1j * mass, -mass]
    return Trial(terms, penalty @ np.ones(n), band, stiffness + band[1] ** 2 * mass, poles=[])
