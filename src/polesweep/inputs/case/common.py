"""The sections that case files of any physics have."""

from collections import Counter
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from polesweep.errors import InputError
from polesweep.inputs.case.parameters import SCHEMA, ranges
from polesweep.inputs.case.spectra import Psd, Spectrum
from polesweep.inputs.case.values import LISTED, Context, File, Name, Section, Size, checked
from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.units import quantity

MOST_ENTRIES = 10_000


def _band(value: Any, context: Context) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError('a band is two frequencies, like ["20 Hz", "2 kHz"]')
    lo, hi = (quantity(end, "1/m" if context.plain else "Hz") for end in value)
    if not 0 <= lo < hi:
        raise InputError(f"it runs from {lo:g} to {hi:g}; it must rise, from 0 or above")
    return lo, hi


def _tol(value: Any, _: Context) -> float:
    if not 0 < (tol := quantity(value, "")) < 1:
        raise InputError(f"it is {tol:g}, and must be between 0 and 1, such as 1e-6")
    return tol


def _margin(value: Any, _: Context) -> float:
    if (margin := quantity(value, "")) < 0:
        raise InputError(f"it is {margin:g}, and must be 0 or more, such as 0.4")
    return margin


def _constants(table: Any, context: Context) -> dict[str, float]:
    if not isinstance(table, dict):
        raise InputError('write them like { length = 68, width = "$width" }')
    found = {}
    for name, value in table.items():
        with blaming(name):
            found[name] = quantity(value, context.length)
    return found


Convention = Literal["exp(+iwt)", "exp(-iwt)"]


class Sweep(Section):
    band: Annotated[Any, *checked(_band, {"type": "array", "minItems": 2, "maxItems": 2})] = None
    tol: Annotated[Any, *checked(_tol, {"type": ["number", "string"]})] = 1e-6
    output_tol: Annotated[Any, *checked(_tol, {"type": ["number", "string"]})] = None
    max_sweeps: Annotated[int, Field(ge=1)] | None = None
    margin: Annotated[Any, *checked(_margin, {"type": ["number", "string"]})] = None
    fields: bool | None = None


class Mesh(Section):
    file: Annotated[list[File], LISTED, Field(min_length=1)]
    unit: Literal["m", "cm", "mm", "um", "in", "ft"] = "m"
    size: Size = None
    degree: Annotated[int, Field(ge=1, le=5)] = 2
    constants: Annotated[Any, *checked(_constants, {"type": "object"})] = None
    estimate_error: bool = True


class Entry(Section):
    """One table of an array. Its fields are the arguments of a method of the physics."""

    method: ClassVar[str | None] = None  # the method's name, where the key ``type`` is not

    def arguments(self) -> dict[str, Any]:
        return dict(self)

    def apply(self, model: Any) -> None:
        arguments = self.arguments()
        kind = arguments.pop("type", None)
        getattr(model, self.method or kind)(**arguments)


class Load(Entry):
    case: Name = None
    spectrum: Spectrum = None
    psd: Psd = None

    def arguments(self) -> dict[str, Any]:
        return {key: value for key, value in self if key not in ("spectrum", "psd")}

    def apply(self, model: Any) -> None:
        with model.following(self.spectrum):
            super().apply(model)
        if self.psd is not None:
            model.densities[self.case] = self.psd

    @model_validator(mode="after")
    def _one_spectrum(self) -> Self:
        given = [key for key in ("spectrum", "psd") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError("give a spectrum for a harmonic load, or a psd for a random one")
        if given and dict(self).get("value") == 0:
            raise InputError(f"the {given[0]} multiplies the value, which is zero; give it one")
        return self


class Output(Entry):
    name: Name


class Case(Section):
    sweep: Sweep = Field(default_factory=Sweep)
    parameters: Annotated[Any, *checked(ranges, SCHEMA)] = None

    def sources(self) -> list[Any]:
        """The entries that drive the problem."""
        return list(getattr(self, "load", []))

    def is_loaded(self) -> bool:
        return bool(self.sources())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = Counter(output.name for output in getattr(self, "output", []))
        if twice := [name for name, count in names.items() if count > 1]:
            raise InputError(f"two outputs are named {twice[0]!r}; rename one")
        if len({source.case is None for source in self.sources()}) == 2:
            raise InputError("some loads name a case and some do not; give each one a case")
        first: dict[Any, Load] = {}
        for source in self.sources():
            if first.setdefault(source.case, source).psd != source.psd:
                raise InputError(
                    "the loads of one case are fully correlated, so they need the same psd; give "
                    "it to each, or put independent loads in cases of their own"
                )
        idle = self.sweep.model_fields_set & {"max_sweeps", "margin", "fields"}
        if idle and not self.parameters:
            raise InputError(f"{min(idle)} is for a case with [parameters]; add them, or remove it")
        return self


class MeshCase(Case):
    mesh: Mesh


ENTRIES = (LISTED, Field(max_length=MOST_ENTRIES))
