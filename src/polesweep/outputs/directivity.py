"""Polar patterns, as a table and from Python."""

from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.outputs.columns import Column, as_table, with_frequencies
from polesweep.rational.regions import Segment
from polesweep.signals.bands import Bands
from polesweep.support.arrays import Array, numbers
from polesweep.surrogate.curves import clear_of_poles, load_names, real_band
from polesweep.surrogate.parts import Core
from polesweep.surrogate.patterns import ANGLES, Pattern, patterns
from polesweep.surrogate.result import Surrogate, parts_of

_THIRDS = Bands(3, np.arange(-40, 71))  # from 0.1 Hz to 10 GHz


def directivity(
    surrogate: Surrogate, mu: Any, output: str | None = None, *, angles: Any = None
) -> Pattern:
    """The polar pattern that an output with ``quantity = "directivity"`` keeps.

    Args:
        surrogate: The sweep of a case file that has such an output.
        mu: One real frequency, or a list of them.
        output: The output's name, if there are several.
        angles: In degrees from the output's direction; by default each degree from -180 to 180.

    Returns:
        An object with ``angles``; ``pressures``, the complex far field at 1 m; ``factors``, the
        directivity factor; and ``caption``, which says what the angle is measured from. The two
        results have the shape (frequencies, load cases, angles), and are NaN behind a baffle.

    Raises:
        InputError: There is no such output, or ``mu`` or ``angles`` are not real numbers.

    Warns:
        AccuracyWarning: A frequency is outside the band.

    Example:
        >>> import polesweep as ps
        >>> piston = ps.sweep(ps.read_case("radiator"), (500, 2500))  # doctest: +SKIP
        >>> ps.directivity(piston, 2000, angles=[0, 30]).factors.round(1)  # doctest: +SKIP
        array([[[13.7,  5.6]]])
    """
    core = parts_of(surrogate)[0]
    points = surrogate._points(mu)
    degrees = ANGLES if angles is None else numbers(angles, "angles").ravel()
    if np.iscomplexobj(points) or np.iscomplexobj(degrees):
        raise InputError("a polar pattern needs real frequencies and angles; give no complex ones")
    found = patterns(core, points, degrees)
    if not found:
        raise InputError('the sweep has no pattern; add an output with quantity = "directivity"')
    name = next(iter(found)) if output is None and len(found) == 1 else output
    if not isinstance(name, str) or name not in found:
        raise InputError(f"output is {output!r}; give one of {', '.join(map(repr, found))}")
    return found[name]


def _frequencies(core: Core) -> Array:
    """The band's ends, and the nominal centres of the third octaves between them."""
    lo, hi = real_band(core)
    points = np.union1d([lo, hi], _THIRDS.nominal)
    return clear_of_poles(core, points[(lo <= points) & (points <= hi) & (points > 0)])


def directivity_table(core: Core) -> str | None:
    """A row for each frequency and angle. It is None if no output has a pattern."""
    if not isinstance(core.region, Segment):
        return None
    points = _frequencies(core)
    if not (found := patterns(core, points)):
        return None
    columns = [Column("angle_deg", np.tile(ANGLES, len(points)), "deg")]
    unit = "" if core.labels.wavenumber else "Pa"
    for name, pattern in found.items():
        for load, case in enumerate(load_names(core)):
            start = name + f"_{case}" * core.several_loads
            index = core.labels.reading(name).level(pattern.factors[:, load].ravel())
            pressures = pattern.pressures[:, load].ravel()
            columns += [
                Column(f"{start}_db", index, "dB"),
                Column(f"{start}_pressure_re", pressures.real, unit),
                Column(f"{start}_pressure_im", pressures.imag, unit),
            ]
    return as_table(with_frequencies(core.labels, np.repeat(points, len(ANGLES)), columns))
