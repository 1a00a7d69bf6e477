"""The keys of ``physics = "elasticity"``."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from polesweep.errors import InputError
from polesweep.inputs.case import values
from polesweep.inputs.case.common import ENTRIES, Entry, Load, MeshCase, Output
from polesweep.inputs.case.values import Letters, Point, Where, chosen_by, real
from polesweep.inputs.text.units import quantity

_UNITS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s^2"}


def _poisson(value: Any, _: values.Context) -> float:
    if not -1 < (ratio := quantity(value, "")) < 0.5:
        raise InputError(
            f"Poisson's ratio is {ratio:g}, and must be above -1 and below 0.5, where a material "
            "is incompressible; use 0.49 for rubber"
        )
    return ratio


class Solid(Entry):
    method = "material"
    region: Where = None
    young: Annotated[Any, *values.tabulated("Pa", stiff=True)]
    poisson: Annotated[Any, *values.checked(_poisson, {"type": ["number", "string"]})]
    density: Annotated[Any, *real("kg/m^3")]
    loss_factor: Annotated[Any, *real("", zero=True)] = 0.0
    alpha: Annotated[Any, *real("1/s", zero=True)] = 0.0
    beta: Annotated[Any, *real("s", zero=True)] = 0.0


class Clamped(Entry):
    type: Literal["clamped"]
    on: Where
    components: Letters = None


class Unclamped(Entry):
    type: Literal["sliding", "free"]
    on: Where


class Force(Load):
    type: Literal["force"]
    at: Point = None
    on: Where = None
    value: Annotated[Any, *values.vector("N")]

    @model_validator(mode="after")
    def _placed(self) -> Self:
        self.one_of("at", "on")
        return self


class Pressure(Load):
    type: Literal["pressure"]
    on: Where
    value: Annotated[Any, *values.amplitude("Pa")]


class Traction(Load):
    type: Literal["traction"]
    on: Where
    value: Annotated[Any, *values.vector("Pa")]


class Base(Load):
    type: Literal["base"]
    on: Where = None
    quantity: Literal["displacement", "velocity", "acceleration"]
    value: list[Any]

    @field_validator("value")
    @classmethod
    def _in_its_unit(cls, value: Any, info: ValidationInfo) -> Any:
        unit = _UNITS.get(info.data.get("quantity", ""))
        return values.components(value, unit) if unit else value


class Motion(Output):
    method = "motion"
    quantity: Literal["displacement", "velocity", "acceleration"] = "displacement"
    at: Point
    component: Literal["x", "y", "z"]


class Stress(Output):
    method = "stress"
    quantity: Literal["stress"]
    at: Point
    component: Literal["xx", "yy", "zz", "xy", "yz", "xz", "yx", "zy", "zx"]


class VonMises(Output):
    method = "von_mises"
    quantity: Literal["von_mises"]
    at: Point = None
    region: Where = None

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if self.at is not None and self.region is not None:
            raise InputError("give at for a point or region for a maximum, and not both")
        return self


class Reaction(Output):
    method = "reaction"
    quantity: Literal["reaction"]
    on: Where = None
    component: Literal["x", "y", "z"]


class Transmissibility(Output):
    method = "transmissibility"
    quantity: Literal["transmissibility"]
    at: Point = None
    on: Where = None
    component: Literal["x", "y", "z"]

    @model_validator(mode="after")
    def _placed(self) -> Self:
        self.one_of("at", "on")
        return self


_OUTPUTS = Motion | Stress | VonMises | Reaction | Transmissibility


class ElasticityCase(MeshCase):
    physics: Literal["elasticity"]
    plane: Literal["stress", "strain"] | None = None
    thickness: Annotated[Any, *real("m")] = None
    material: Annotated[list[Solid], *ENTRIES, Field(min_length=1)]
    boundary: Annotated[list[Annotated[Any, chosen_by("type", Clamped | Unclamped)]], *ENTRIES] = []
    load: Annotated[
        list[Annotated[Any, chosen_by("type", Force | Pressure | Traction | Base)]], *ENTRIES
    ] = []
    output: Annotated[
        list[Annotated[Any, chosen_by("quantity", _OUTPUTS, "displacement")]], *ENTRIES
    ] = []

    def model(self, domain: Any, band: tuple[float, float]) -> Any:
        from polesweep.physics.elasticity import Elasticity

        return Elasticity(domain, self.mesh.degree, band, self.plane, self.thickness)
