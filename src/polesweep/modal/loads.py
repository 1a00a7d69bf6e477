"""A problem with random loads in the place of its own."""

from copy import copy

import numpy as np

from polesweep.engine import starts
from polesweep.problem.coefficients import Power
from polesweep.problem.system import System
from polesweep.rational.regions import Segment, typical

_FIRST_DRAW = 60_000  # the engine's own random vectors have the draws below this


def randomly_loaded(system: System, band: Segment, count: int) -> System:
    """Collective. Each load excites every mode about equally, and boundary values are zero."""
    loaded, names = copy(system), system.layout.names
    sizes = starts.random_load(system, starts.row_masses(system, *typical(band)), real=True)
    loads = [sizes * names.noise(_FIRST_DRAW + case) for case in range(count)]
    loaded.load_thetas, loaded.loads = [Power(0)], np.array([loads], dtype=complex)
    loaded.several_loads, loaded.complex_loads, loaded.driven = True, False, False
    return loaded
