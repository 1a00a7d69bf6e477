"""The response to a stationary random load.

See Newland, An Introduction to Random Vibrations, Spectral and Wavelet Analysis, chapter 7.
"""

import warnings
from typing import Any

import numpy as np

from polesweep.errors import InputError, ModelWarning
from polesweep.signals.squares import (
    Squares,
    checked_outputs,
    densities_of,
    is_ratio,
    nature_of,
    warn_of_excess,
)
from polesweep.support.arrays import Array
from polesweep.support.densities import Density
from polesweep.surrogate.curves import real_band
from polesweep.surrogate.parts import Core
from polesweep.surrogate.result import Surrogate, parts_of


def random_curves(core: Core, densities: list[Density | None]) -> list[tuple[int, int, Squares]]:
    """The output, the load case and the spectral density of each curve that has one."""
    return [
        (output, load, Squares(core, output, load, density))
        for output, name in enumerate(core.output_names)
        for load, density in enumerate(densities)
        if density is not None and not is_ratio(core, name)
    ]


def overall(core: Core, output: int, squares: Squares) -> float:
    """The RMS over the band, or the mean of a power."""
    name, (integral,) = core.output_names[output], squares.integrals(np.array(real_band(core)))
    if np.isinf(integral):
        message = (
            f"the resonance at {squares.infinite_at()[0]:.6g} has no damping, so a random load "
            "makes the response grow without limit, and its RMS is infinite; add damping"
        )
        warnings.warn(message, ModelWarning, stacklevel=3)
    return float(integral if nature_of(core, name) == "power" else np.sqrt(integral))


def _required(core: Core, psd: Any) -> list[Density | None]:
    checked_outputs(core)
    if not any(densities := densities_of(core, psd)):
        raise InputError("no load has a power spectral density; give one with psd=")
    return densities


def spectral_density(surrogate: Surrogate, mu: Any, psd: Any = None) -> Array:
    """The one-sided power spectral density of each output under a random load.

    It is ``|y|^2 S`` for an output ``y`` and a load of density ``S``. For a power ``P``, which any
    quadratic output is taken for, it is ``2 P S``. A ratio such as a transmission loss has none.

    Args:
        surrogate: The result of a sweep.
        mu: One real frequency, or an array of them.
        psd: The density of the factor on each load case, per unit of ``mu``: a number, or rows of
            frequency and value, which are joined by straight lines on log-log axes. By default it
            is the case file's.

    Returns:
        A real array with the shape of `Surrogate.outputs`, and NaN where there is no density.

    Raises:
        InputError: There are no outputs, or no valid ``psd``, or ``mu`` is not real.

    Example:
        >>> import numpy as np, polesweep as ps
        >>> one = np.eye(1)
        >>> problem = ps.Problem.polynomial([one, 0.1j * one, -one], one[0], outputs=[one[0]])
        >>> ps.spectral_density(ps.sweep(problem, (0, 2)), 1.0, psd=3).round(3)
        array([300.])
    """
    core = parts_of(surrogate)[0]
    densities, points = _required(core, psd), surrogate._points(mu)
    if points.imag.any():
        raise InputError("a spectral density is over real frequencies; give mu as such")
    values = np.full((len(points), len(densities), len(core.output_names)), np.nan)
    for output, load, squares in random_curves(core, densities):
        values[:, load, output] = squares(points.real).max(axis=1)
    return core.shaped(values, np.shape(mu))


def rms(surrogate: Surrogate, psd: Any = None) -> Array:
    """The root mean square of each output under a random load.

    It is the root of the integral of `spectral_density` over the band, which is taken to the
    sweep's tolerance however sharp the peaks are. For a power it is the integral itself, the mean
    power. For the largest stress in a region it is the largest RMS of any place.

    Args:
        surrogate: The result of a sweep.
        psd: As for `spectral_density`. A part that is outside the band is left out, with a warning.

    Returns:
        An array with an entry for each output, and a last axis for several load cases. It is NaN
        where there is no density, and infinite, with a warning, for an undamped resonance.

    Raises:
        InputError: There are no outputs, or no valid ``psd``, or the band is a disk.

    Example:
        For an oscillator of damping ratio ``z``, Miles's formula gives ``sqrt(pi / (4 z))``.

        >>> import numpy as np, polesweep as ps
        >>> one = np.eye(1)
        >>> problem = ps.Problem.polynomial([one, 2e-4j * one, -one], one[0], outputs=[one[0]])
        >>> ps.rms(ps.sweep(problem, (0, 10)), psd=1).round(2)
        array([88.62])
    """
    core = parts_of(surrogate)[0]
    warn_of_excess(core, densities := _required(core, psd))
    values = np.full((1, len(densities), len(core.output_names)), np.nan)
    for output, load, squares in random_curves(core, densities):
        values[0, load, output] = overall(core, output, squares)
    return core.shaped(values, ())
