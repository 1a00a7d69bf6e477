"""Frequencies on the command line, with or without units."""

from collections.abc import Sequence

import numpy as np

from polesweep.errors import InputError
from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.numerals import shown
from polesweep.inputs.text.units import quantity, unit_of
from polesweep.support.arrays import Array, numbers
from polesweep.support.labels import Labels


def _joined(words: Sequence[str]) -> list[str]:
    """The shell splits 2 kHz into two words, unless it is in quotes."""
    texts: list[str] = []
    for word in words:
        is_unit = word[:1].isalpha() and word.lower() not in ("nan", "inf", "infinity")
        if texts and (is_unit or word.startswith("1/")) and not unit_of(texts[-1]):
            texts[-1] += f" {word}"
        else:
            texts.append(word)
    return texts


def frequencies(words: Sequence[str], labels: Labels, option: str) -> Array:
    """In the unit of ``labels``, which is also that of a bare number."""
    values = []
    for text in _joined(words):
        try:
            values.append(float(text))
        except ValueError:
            with blaming(option):
                values.append(quantity(text, labels.unit))
    return numbers(np.array(values), option)


def band(words: Sequence[str], labels: Labels) -> tuple[float, float]:
    ends = frequencies(words, labels, "--band").tolist()
    if len(ends) != 2:
        raise InputError(
            f"--band takes two frequencies, and not {shown(' '.join(words))}; write it like "
            "--band 20 2kHz"
        )
    return ends[0], ends[1]
