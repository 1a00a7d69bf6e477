"""The keys of ``physics = "matrices"``."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from polesweep.errors import InputError
from polesweep.inputs.case.common import ENTRIES, Case, Convention, Load, Output
from polesweep.inputs.case.values import Context, Name, Section, amplitude, checked, file


def _source(value: Any, context: Context) -> tuple[Path, str | None]:
    try:
        return file(value, context), None
    except InputError:
        if not isinstance(value, str) or ":" not in value:
            raise
    name, variable = value.rsplit(":", 1)
    return file(name, context), variable


Source = Annotated[
    Any, *checked(_source, {"type": "string", "description": "FILE or FILE:VARIABLE"})
]
Row = Annotated[int, Field(ge=1, description="counted from 1")]


class Matrices(Section):
    M: Source = None
    C: Source = None
    K: Source = None
    E: Source = None
    A: Source = None
    B: Source = None
    outputs: Source = None
    energy: Source = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if ((self.M or self.K) and (self.E or self.A)) or not (self.A or (self.M and self.K)):
            raise InputError(
                "give M and K, with C for any damping; or A, with E unless it is the identity"
            )
        if self.A and self.C and self.outputs:
            raise InputError("beside A, C gives the outputs; leave out C or outputs")
        return self


class RowLoad(Load):
    row: Row
    value: Annotated[Any, *amplitude("")] = 1.0


class RowOutput(Output):
    row: Row
    unit: Name = None


class MatrixCase(Case):
    physics: Literal["matrices"]
    convention: Convention = "exp(+iwt)"
    matrices: Matrices
    load: Annotated[list[RowLoad], *ENTRIES] = []
    output: Annotated[list[RowOutput], *ENTRIES] = []

    def is_loaded(self) -> bool:
        return bool(self.matrices.B or self.load)

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if self.matrices.B and self.load:
            raise InputError("give the load in one way: as B in [matrices], or as [[load]] rows")
        return self
