"""What the command line chooses of a case: its band, and values for its parameters."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from polesweep.cli.console import warn
from polesweep.cli.frequencies import frequencies
from polesweep.errors import InputError
from polesweep.inputs.cases import Case, CaseFile, checked_band, find_case
from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.numerals import shown
from polesweep.inputs.text.units import quantity, unit_of
from polesweep.outputs.summary import source_of
from polesweep.rational.regions import as_band, as_region
from polesweep.support.labels import Labels

_FAMILY_KEYS = "max_sweeps", "margin", "fields"


def band_in(arguments: Namespace, case: Case) -> tuple[float, float] | None:
    """That of --band, if it is given."""
    if arguments.band is None:
        return None
    is_plain = isinstance(case, CaseFile) and case.template.keys.physics == "helmholtz"
    ends = frequencies(arguments.band, Labels(wavenumber=is_plain), "--band").tolist()
    return checked_band(as_band(as_region(ends)))


def set_values(words: list[str], names: Sequence[str], units: dict[str, str]) -> dict[str, float]:
    """Those of --set, each in the unit of its parameter's range."""
    values: dict[str, float] = {}
    like = " ".join(f"{name}=VALUE" for name in names)
    for word in words:
        name, sign, text = (part.strip() for part in word.partition("="))
        if not sign or name not in names:
            mend = f"write --set {like}" if names else "the case has none, so leave --set out"
            raise InputError(f"--set {shown(word)} sets no parameter; {mend}")
        if name in values:
            raise InputError(f"--set gives {name} twice; it takes one design at a time")
        with blaming(f"--set {name}"):
            if unit_of(text) and name not in units:
                raise InputError("its range has no unit; give a bare number, as the case does")
            values[name] = quantity(text, units.get(name, ""))
    return values


def case_in(arguments: Namespace, case: Case) -> Case:
    """With the values of --set."""
    if not arguments.set:
        return case
    settings = case.settings()
    values, ranges = set_values(arguments.set, case.settable(), case.units()), case.parameters()
    for name in values.keys() & ranges.keys():
        if not min(ranges[name]) <= values[name] <= max(ranges[name]):
            unit, (lo, hi) = case.units().get(name, ""), ranges[name]
            warn(f"{name} = {values[name]:g} is outside its range, {lo:g} to {hi:g} {unit}".strip())
    case = case.fixing(values)
    if not case.parameters() and (idle := [key for key in _FAMILY_KEYS if key in settings]):
        warn(f"every parameter is fixed, so {' and '.join(idle)} of the case is not used")
    return case


def case_of_sweep(folder: Path) -> Case:
    """The case that was swept into this folder, with the values that were set."""
    source, values = source_of(folder)
    case = find_case(source)
    return case.fixing(values) if values else case
