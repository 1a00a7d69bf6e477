"""``polesweep eval`` for a family."""

from argparse import Namespace
from pathlib import Path

from polesweep.cli.answers import tell_units
from polesweep.cli.choosing import set_values
from polesweep.cli.console import warn
from polesweep.cli.frequencies import frequencies
from polesweep.errors import InputError
from polesweep.outputs.columns import as_table
from polesweep.outputs.family_tables import Labelled
from polesweep.parametric import storage
from polesweep.parametric.box import Box
from polesweep.parametric.family import Family, parts_of


def labelled(family: Family) -> Labelled:
    box, outcome = parts_of(family)
    first = outcome.atlas.samples[0]
    cases = first.labels.loads or [f"load{i + 1}" for i in range(len(first.live))]
    return Labelled(family, first.labels, box.units, cases if first.several_loads else [])


def _values(words: list[str], box: Box) -> dict[str, float]:
    values = set_values(words, list(box.ranges), box.units)
    if len(values) < len(box.ranges):
        like = " ".join(f"{name}=VALUE" for name in box.ranges)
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
    shown = labelled(family)
    tell_units(shown.labels, family.output_names)
    return as_table(shown.response_columns(values, frequencies(arguments.at, shown.labels, "--at")))
