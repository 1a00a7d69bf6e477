"""``polesweep eval`` for a family."""

from argparse import Namespace
from pathlib import Path

from polesweep.cli.console import warn
from polesweep.errors import InputError
from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.numerals import shown
from polesweep.inputs.text.units import quantity, unit_of
from polesweep.outputs.family_tables import Labelled
from polesweep.parametric import storage
from polesweep.parametric.box import Box
from polesweep.parametric.family import Family, parts_of
from polesweep.support.arrays import numbers


def labelled(family: Family) -> Labelled:
    box, outcome = parts_of(family)
    first = outcome.atlas.samples[0]
    cases = first.labels.loads or [f"load{i + 1}" for i in range(len(first.live))]
    return Labelled(family, first.labels, box.units, cases if first.several_loads else [])


def _values(words: list[str], box: Box) -> dict[str, float]:
    values: dict[str, float] = {}
    like = " ".join(f"{name}=VALUE" for name in box.ranges)
    for word in words:
        name, sign, text = (part.strip() for part in word.partition("="))
        if not sign or name not in box.ranges:
            raise InputError(f"--set {shown(word)} sets no parameter; write --set {like}")
        if name in values:
            raise InputError(f"--set gives {name} twice; eval takes one design at a time")
        with blaming(f"--set {name}"):
            if unit_of(text) and name not in box.units:
                raise InputError("its range has no unit; give a bare number, as the case does")
            values[name] = quantity(text, box.units.get(name, ""))
    if len(values) < len(box.ranges):
        raise InputError(f"this is a family, with {box}; choose a design with --set {like}")
    return values


def table(path: Path, arguments: Namespace) -> str:
    box, tol, outcome = storage.read_core(path)
    family, values = Family(box, tol, outcome, [], None), _values(arguments.set, box)
    if not family.converged:
        warn(f"this family did not meet its tolerance; its estimated error is {outcome.error:.1e}")
    if arguments.at is None:
        return labelled(family).resonance_table([values])
    if not family.output_names:
        raise InputError("the family has no outputs; leave out --at, for its resonances")
    return labelled(family).response_table(values, numbers(arguments.at, "--at"))
