"""The keys ``spectrum`` and ``psd`` of a load."""

from typing import Annotated, Any

from polesweep.errors import InputError
from polesweep.inputs.case.values import TABLE, Context, checked, table_in
from polesweep.inputs.text.units import quantity


def _spectrum(value: Any, context: Context) -> Any:
    if not isinstance(value, dict):
        raise InputError('a spectrum is a file; write it like { table = "spectrum.csv" }')
    return table_in(value, context, "")


def _density(value: Any, context: Context) -> list[list[float]]:
    return [[0.0, quantity(value, "1/Hz")]]


Spectrum = Annotated[Any, *checked(_spectrum, TABLE)]
Density = Annotated[Any, *checked(_density, {"anyOf": [{"type": ["number", "array"]}, TABLE]})]
