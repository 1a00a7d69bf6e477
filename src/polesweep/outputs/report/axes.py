"""Which axis each output is drawn on, and how the frequency axis is spaced."""

from typing import Any

from polesweep.outputs.family_tables import is_wide
from polesweep.outputs.report.wording import quantity, unit_text
from polesweep.support.labels import Labels

ENERGY_NORM = {
    "name": "energy norm",
    "quantity": "energy norm",
    "unit": "",
    "reference": "",
    "axis": "energy norm",
    "decibels": [20, 1],
    "isLevel": False,
    "isFraction": False,
    "real": True,
}


def output_axis(name: str, labels: Labels) -> dict[str, Any]:
    """Outputs share a panel if their ``axis`` is the same."""
    meaning, decibels = labels.meaning(name), labels.reading(name).decibels
    # Two pure numbers, such as a ratio of motions and one of powers, need not be comparable.
    axis = meaning.unit or meaning.quantity
    # A level's reference is an RMS value, and the reading's is the amplitude that has it.
    reference = decibels[1] / (2**0.5 if meaning.has_phase else 1) if decibels else 1
    return {
        "name": name,
        "reference": quantity(reference, meaning.unit) if meaning.unit else "",
        "quantity": meaning.quantity,
        "unit": unit_text(meaning.unit),
        "axis": f"{axis} {decibels}",
        "decibels": decibels or [10 if meaning.nature in ("power", "fraction") else 20, 1],
        "isLevel": decibels is not None,
        "isFraction": meaning.nature == "fraction",
        "real": not meaning.has_phase,
    }


def frequency_axis(band: Any, labels: Labels) -> dict[str, Any]:
    return {
        "variable": labels.variable.capitalize(),
        "unit": labels.unit,
        "band": list(band),
        "wide": bool(is_wide(*band)),
    }
