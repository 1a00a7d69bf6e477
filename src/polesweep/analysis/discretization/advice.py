"""Which size or degree brings the mesh's error down."""

import math
from typing import Any

from polesweep.analysis.discretization.waves import cells_needed
from polesweep.mesh.files import GEOMETRY
from polesweep.mesh.groups import METRES
from polesweep.support.mesh_error import WARNING_LEVEL

_AIM = WARNING_LEVEL / 2
# A smooth mode's error falls as h^(2p), but one that bends at a clamp or has a corner is slower.
_RATE = 2
_HIGHEST_DEGREE = 5  # that a case file takes


def _size(factor: float, size: float, keys: Any) -> str:
    """Cells of ``factor`` times the ``size``, in the words of the case."""
    if keys is None:
        return f"cells of {factor:.2g} times the size"
    size = factor * min(size / METRES[keys.unit], keys.size or math.inf)
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    size = math.floor(size / step) * step
    if keys.file[0].suffix.lower() in GEOMETRY:
        return f"size = {size:g}"
    return f"a mesh with cells of {size:g} {keys.unit}"


def advice(error: float, degree: int, size: float, per_wavelength: float, keys: Any) -> str:
    """A sentence.

    Args:
        size: That of the cells in which the error is, in metres.
        keys: The table [mesh] of a case file, or None.
    """

    def for_waves(degree: int) -> float:
        return min(1.0, per_wavelength / cells_needed(degree, _AIM))

    higher = f"degree {'= ' * (keys is not None)}{degree + 1}"
    if for_waves(degree + 1) < 1:
        higher += f" with {_size(for_waves(degree + 1), size, keys)}"
    if degree == 1:  # no affordable size cures the locking of linear elements
        return f"Try {higher}."
    # Where the waves explain the error, it falls at their rate.
    factor = for_waves(degree) if for_waves(degree) < 1 else (_AIM / error) ** (1 / _RATE)
    finer = _size(min(factor, (_AIM / error) ** (1 / (2 * degree))), size, keys)
    return f"Try {finer}." if degree >= _HIGHEST_DEGREE else f"Try {higher}, or {finer}."
