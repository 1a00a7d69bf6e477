"""Numbers as people write them: with a decimal comma, thousands marks or a Fortran exponent."""

import math
import re

from polesweep.errors import InputError

# What a number may consist of, without its sign. `readings` decides whether it is one.
NUMERAL = r"(?:\d++(?:[.,]\d++|[ ']\d{3}(?!\d))*+\.?|[.,]\d++)(?:[eEdD][-+]?\d++)?"

_TYPESET = str.maketrans("\u2212\u2013\u2019\xa0\u2007\u2009\u202f", "--'    ")
_FORMS = {
    mark: re.compile(
        rf"([-+]?)(\d*|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\3\d{{3}})*)"
        rf"(?:[{mark}](\d*))?(?:[eEdD]([-+]?\d+))?"
    )
    for mark, other in (".,", ",.")
}


def plain(text: str) -> str:
    """``text`` with typeset minus signs and spaces as ASCII, and trimmed."""
    return text.translate(_TYPESET).strip()


def shown(value: object) -> str:
    """``value`` for a message: quoted, on one line, and short."""
    text = str(value).strip()
    return repr(text if len(text) <= 70 else text[:67] + "...")


def readings(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark, "." or ",", that makes it a number."""
    found = {}
    for mark, form in _FORMS.items():
        if len(text) <= 100 and (match := form.fullmatch(text)):
            sign, whole, grouped, fraction, exponent = match.groups("")
            # Nobody groups the digits before an exponent, so 1,234e5 has a decimal comma.
            if (whole or fraction) and not (grouped and exponent):
                digits = whole.replace(grouped, "")
                found[mark] = float(f"{sign}{digits}.{fraction}e{exponent or 0}")
    return found


def number(text: str) -> float:
    """A number on its own. A lone point is always a decimal point; a lone comma may not be."""
    found = readings(text)
    if not found:
        raise InputError(f"{shown(text)} is not a number; write it like 1234.5 or 1.2345e3")
    if "," in text and len(found) == 2:
        raise InputError(
            f"{shown(text)} is ambiguous, as its comma may mark thousands or decimals; "
            f"write {found['.']:g} or {found[',']:g}"
        )
    value = next(iter(found.values()))
    if not math.isfinite(value):
        raise InputError(f"{shown(text)} is too large; give a finite number")
    return value
