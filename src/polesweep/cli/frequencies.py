"""Frequencies on the command line, with or without units."""

from collections.abc import Sequence

import numpy as np

from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.units import quantity
from polesweep.support.arrays import Array, numbers
from polesweep.support.labels import Labels


def frequencies(words: Sequence[str], labels: Labels, option: str) -> Array:
    """In the unit of ``labels``, which is also that of a bare number."""
    values = []
    for text in words:
        try:
            values.append(float(text))
        except ValueError:
            with blaming(option):
                values.append(quantity(text, labels.unit))
    return numbers(np.array(values), option)
