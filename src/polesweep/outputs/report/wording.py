"""Numbers with their units, as a page shows them."""

from typing import Any

import numpy as np

_SPACE = "\N{NO-BREAK SPACE}"
_PREFIXES = dict(zip(range(-12, 10, 3), [*"pn\N{MICRO SIGN}m", "", *"kMG"], strict=True))
# The powers of ten whose prefixes are in common use with a unit. Any other unit gets none.
_POWERS = {"Hz": (0, 9), "Pa": (-6, 9), "N": (-6, 6), "W": (-12, 6), "m": (-12, 0), "m/s": (-9, 0)}


def number(value: complex, digits: int = 4) -> str:
    if value.imag:
        sign = "-" if value.imag < 0 else "+"
        return f"({number(value.real, digits)} {sign} {number(abs(value.imag), digits)}i)"
    rounded = float(f"{value.real:.{digits}g}") + 0.0
    return f"{rounded:.{max(digits, 6)}g}".replace("e-0", "e-").replace("e+0", "e").replace("+", "")


def unit_text(unit: str | None) -> str:
    return (unit or "").replace("^2", "²").replace("^3", "³").replace("*", "·")


def quantity(value: Any, unit: str | None, digits: int = 4, prefixed: bool = True) -> str:
    """A number or a vector. Its unit gets the prefix that suits the largest entry."""
    values, power = np.atleast_1d(value), 0
    largest = float(f"{np.abs(values).max():.{digits}g}")
    if prefixed and unit in _POWERS and 0 < largest < np.inf:
        power = int(np.clip(3 * (np.log10(largest) // 3), *_POWERS[unit]))
    text = ", ".join(number(each / 10.0**power, digits) for each in values)
    text = f"({text})" if np.ndim(value) else text
    return f"{text}{_SPACE}{_PREFIXES[power]}{unit_text(unit)}" if unit else text


def span(ends: Any, unit: str) -> str:
    return " to ".join(quantity(end, unit, 5) for end in ends)


def place(point: Any, length: tuple[str, float], digits: int = 4) -> str:
    """A point in metres, in the unit whose name and size are ``length``."""
    values = np.array(point) / length[1]
    values[np.abs(values) < 1e-9 * np.abs(values).max()] = 0  # the rounding errors of a mesh
    return quantity(values, length[0], digits, prefixed=False)


def error_text(error: float) -> str:
    text = format(error, ".1e" if error < 1 else ".2g") if np.isfinite(error) else "unknown"
    return text.replace("e-0", "e-")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
