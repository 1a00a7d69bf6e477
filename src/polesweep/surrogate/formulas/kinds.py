"""The formulas, by the names that problems and files know them by."""

from importlib import import_module

from polesweep.surrogate.formulas.base import Formula


def formula_of(kind: str) -> type[Formula]:
    return getattr(import_module(f"{__package__}.{kind}"), kind.title().replace("_", ""))


def kind_of(formula: Formula) -> str:
    return type(formula).__module__.rpartition(".")[2]
