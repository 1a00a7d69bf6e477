"""The keys of ``physics = "acoustics"`` and ``physics = "helmholtz"``."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from polesweep.errors import InputError
from polesweep.inputs.case.common import ENTRIES, Convention, Entry, Load, MeshCase, Output
from polesweep.inputs.case.values import (
    Direction,
    Point,
    Where,
    amplitude,
    chosen_by,
    medium,
    real,
    tabulated,
)
from polesweep.support.labels import MINUS


class Medium(Entry):
    method = "material"
    region: Where = None
    density: Annotated[Any, *medium("kg/m^3")]
    speed: Annotated[Any, *medium("m/s")]


class Layer(Entry):
    method = "pml"
    region: Where


class Wall(Entry):
    type: Literal["rigid", "radiation"]
    on: Where


class Impedance(Entry):
    type: Literal["impedance"]
    on: Where
    value: Annotated[Any, *tabulated("Pa*s/m", stiff=False)]


class GivenPressure(Load):
    type: Literal["pressure"]
    on: Where
    value: Annotated[Any, *amplitude("Pa", zero=True)] = 0.0


class GivenVelocity(Load):
    type: Literal["velocity"]
    on: Where
    value: Annotated[Any, *amplitude("m/s")]


class PointSource(Load):
    type: Literal["point"]
    at: Point
    value: Annotated[Any, *amplitude("m^3/s")]


class VolumeSource(Load):
    type: Literal["volume"]
    region: Where = None
    value: Annotated[Any, *amplitude("1/s")]


class PlaneWave(Load):
    type: Literal["plane_wave"]
    on: Where = None
    direction: Direction = None
    value: Annotated[Any, *amplitude("Pa")] = 1.0

    @model_validator(mode="after")
    def _aimed(self) -> Self:
        self.one_of("on", "direction")
        return self


class Sound(Output):
    method = "field"
    quantity: Literal["pressure", "level"] = "pressure"
    at: Point = None
    on: Where = None

    @model_validator(mode="after")
    def _placed(self) -> Self:
        self.one_of("at", "on")
        return self


class TransmissionLoss(Output):
    method = "transmission_loss"
    quantity: Literal["transmission_loss"]
    on: Where


class SoundPower(Output):
    method = "power"
    quantity: Literal["power"]
    on: Where = None


class Absorption(Output):
    method = "absorption"
    quantity: Literal["absorption"]
    on: Where


class FarField(Output):
    method = "far_field"
    quantity: Literal["far_field"]
    direction: Direction
    distance: Annotated[Any, *real("m")] = 1.0


class Directivity(Output):
    method = "directivity"
    quantity: Literal["directivity"]
    direction: Direction
    towards: Direction = None
    symmetry: Where = None


_BOUNDARIES = chosen_by("type", Wall | Impedance | GivenPressure | GivenVelocity)
_LOADS = chosen_by("type", PointSource | VolumeSource | PlaneWave)
_OUTPUTS = chosen_by(
    "quantity",
    Sound | TransmissionLoss | SoundPower | Absorption | FarField | Directivity,
    "pressure",
)


class HelmholtzCase(MeshCase):
    physics: Literal["acoustics", "helmholtz"]
    convention: Convention = "exp(+iwt)"
    material: Annotated[list[Medium], *ENTRIES] = []
    pml: Layer | None = None
    boundary: Annotated[list[Annotated[Any, _BOUNDARIES]], *ENTRIES] = []
    load: Annotated[list[Annotated[Any, _LOADS]], *ENTRIES] = []
    output: Annotated[list[Annotated[Any, _OUTPUTS]], *ENTRIES] = []

    def sources(self) -> list[Any]:
        return [
            side for side in self.boundary if isinstance(side, Load) and dict(side)["value"]
        ] + self.load

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.physics == "acoustics" and not self.material:
            raise InputError("there is no medium; add a [[material]] with density and speed")
        if self.physics == "helmholtz" and any(isinstance(o, SoundPower) for o in self.output):
            raise InputError('the plain equation has no power in watts; use physics = "acoustics"')
        sources = self.sources()
        ported = (
            len(sources) == 1 and isinstance(sources[0], PlaneWave) and sources[0].on is not None
        )
        if not ported and any(isinstance(output, TransmissionLoss) for output in self.output):
            raise InputError(
                "a transmission loss needs one load and no other: a plane_wave on the inlet"
            )
        return self

    def model(self, domain: Any, band: tuple[float, float]) -> Any:
        from polesweep.physics.sound import SoundField

        model = SoundField(
            domain, self.mesh.degree, band, self.physics == "helmholtz", self.convention == MINUS
        )
        if not self.material:
            model.material(None, 1, 1)
        return model
