"""The parameters' ranges, and the coordinates from -1 to 1 in which the method works."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array, numbers

_MOST = 5


@dataclass(frozen=True)
class Box:
    """A range that is above zero is taken on a log scale, where a power law is a straight line."""

    ranges: dict[str, tuple[float, float]]
    units: dict[str, str] = field(default_factory=dict)  # of those that a case file gave one

    def __str__(self) -> str:
        return ", ".join(
            f"{name} from {lo:g} to {hi:g} {self.units.get(name, '')}".rstrip()
            for name, (lo, hi) in self.ranges.items()
        )

    def values(self, point: Array) -> dict[str, float]:
        values = {}
        for (name, (lo, hi)), share in zip(self.ranges.items(), (point + 1) / 2, strict=True):
            value = lo ** (1 - share) * hi**share if lo > 0 else lo * (1 - share) + hi * share
            values[name] = float(np.clip(value, lo, hi))
        return values

    def points(self, values: Mapping[str, Any]) -> Array:
        """The values, broadcast together, with a last axis for the coordinates."""
        if values.keys() != self.ranges.keys():
            raise InputError(
                f"give a value for each of {', '.join(self.ranges)}, and no other; "
                f"you gave {', '.join(values) or 'none'}"
            )
        columns = []
        for name, (lo, hi) in self.ranges.items():
            value = numbers(values[name], name)
            if np.iscomplexobj(value) or (lo > 0 and (value <= 0).any()):
                raise InputError(f"{name} must be a real number from {lo:g} to {hi:g}")
            share = np.log(value / lo) / np.log(hi / lo) if lo > 0 else (value - lo) / (hi - lo)
            columns.append(2 * share - 1)
        try:
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError as error:
            raise InputError(
                "the parameters' arrays do not broadcast together; give them one shape"
            ) from error


def described(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.7g}" for name, value in values.items())


def as_box(parameters: Any) -> Box:
    if isinstance(parameters, Box):
        return parameters
    if not isinstance(parameters, Mapping) or not 1 <= len(parameters) <= _MOST:
        raise InputError(
            f"parameters must be a dict from 1 to {_MOST} names to their ranges, such as "
            "{'length': (0.07, 0.09)}"
        )
    ranges = {}
    for name, given in parameters.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(
                f"the parameter {name!r} is passed as a keyword; name it with letters, digits "
                "and underscores"
            )
        ends = numbers(given, f"the range of {name}")
        if ends.shape != (2,) or np.iscomplexobj(ends) or not ends[0] < ends[1]:
            raise InputError(
                f"the range of {name} must be two real numbers, the lower one first, not "
                f"{given!r}; leave out a parameter that does not vary"
            )
        ranges[name] = float(ends[0]), float(ends[1])
    return Box(ranges)
