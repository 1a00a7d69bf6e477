"""The formulas, by the names that problems and files know them by."""

from polesweep.surrogate.formulas.absorption import Absorption
from polesweep.surrogate.formulas.base import Formula
from polesweep.surrogate.formulas.directivity import Directivity
from polesweep.surrogate.formulas.far_field import FarField
from polesweep.surrogate.formulas.series import Series
from polesweep.surrogate.formulas.sound_power import SoundPower
from polesweep.surrogate.formulas.von_mises import VonMises

# Files hold these names and the fields of these classes, so neither may change.
KINDS: dict[str, type[Formula]] = {
    "absorption": Absorption,
    "directivity": Directivity,
    "far_field": FarField,
    "series": Series,
    "sound_power": SoundPower,
    "von_mises": VonMises,
}


def kind_of(formula: Formula) -> str:
    return next(kind for kind, cls in KINDS.items() if type(formula) is cls)
