"""The keys ``spectrum`` and ``psd`` of a load."""

from typing import Annotated, Any

import numpy as np

from polesweep.errors import InputError
from polesweep.inputs.case.values import TABLE, Context, checked, table_in
from polesweep.inputs.text.frequency_tables import require_per_hertz
from polesweep.inputs.text.units import quantity, unit_of
from polesweep.support.arrays import Array
from polesweep.support.densities import Density


def _spectrum(value: Any, context: Context) -> tuple[Array, Array]:
    if not isinstance(value, dict):
        raise InputError('a spectrum is a file; write it like { table = "spectrum.csv" }')
    frequencies, factors = table_in(value, context, "")
    if not factors.any():
        raise InputError("the spectrum is zero, so the response is too; give it values")
    return frequencies, factors


def _height(value: Any) -> float:
    require_per_hertz(unit_of(value))
    return quantity(value, "1/Hz")


def _density(value: Any, context: Context) -> list[list[float]]:
    if context.plain:
        raise InputError('a psd is over Hz; use physics = "acoustics"')
    if isinstance(value, dict):
        return Density.of(np.column_stack(table_in(value, context, "1/Hz"))).rows()
    if not isinstance(value, list):
        return Density.of(_height(value)).rows()
    paired = all(isinstance(row, list) and len(row) == 2 for row in value)
    return Density.of([[quantity(f, "Hz"), _height(s)] for f, s in value] if paired else []).rows()


_DENSITY = {
    "anyOf": [{"type": ["number", "string", "array"]}, TABLE],
    "description": "a factor in 1/Hz on value^2: a number, [[frequency, psd], ...] or a table",
}
Spectrum = Annotated[Any, *checked(_spectrum, TABLE | {"description": "a factor on value"})]
Psd = Annotated[Any, *checked(_density, _DENSITY)]
