"""Quantities such as "40 kHz", as numbers in the unit that is wanted.

Pint supplies sizes and dimensions, but never sees the user's text: it would evaluate 9**9**9,
and read "cfm" as a length and "PA" as a current.
"""

import cmath
import difflib
import math
import re
from collections import Counter, defaultdict
from decimal import Decimal
from functools import cache
from itertools import product
from numbers import Complex
from typing import Any

from polesweep.errors import InputError
from polesweep.inputs.text.numerals import NUMERAL, number, plain, shown
from polesweep.mesh.groups import METRES

UNIT_LENGTH = 60
UNIT_FACTORS = 6

_PREFIXES = {
    "G": "giga", "M": "mega", "k": "kilo", "h": "hecto", "d": "deci", "c": "centi",
    "m": "milli", "u": "micro", "n": "nano", "T": "tera",
}  # fmt: skip
# Pint's name: the symbols, and the prefixes that engineers put before them.
_UNITS = {
    "meter": ("m metre", "kdcmun"), "inch": ("in inches", ""), "foot": ("ft feet", ""),
    "thou": ("mil", ""), "micron": ("", ""), "liter": ("L litre", "m"),
    "second": ("s sec", "mun"), "minute": ("min", ""), "hour": ("h hr", ""),
    "hertz": ("Hz cps", "TGMkm"), "radian": ("rad", "k"), "degree": ("deg °", ""),
    "turn": ("rev cycle revolution", ""), "rpm": ("", ""), "percent": ("%", ""),
    "gram": ("g", "Mkm"), "tonne": ("t", ""), "pound": ("lb lbs lbm", ""), "slug": ("", ""),
    "slinch": ("blob", ""), "newton": ("N", "GMkmu"), "force_pound": ("lbf lb lbs", ""),
    "kip": ("", ""), "force_kilogram": ("kgf", ""), "dyne": ("dyn", ""),
    "pascal": ("Pa", "TGMkhmu"), "bar": ("bar", "km"), "atm": ("", ""), "psi": ("psi", "Mk"),
    "ksi": ("", ""), "poise": ("P", "c"), "rayl": ("rayl Rayl", "Mk"),
    "standard_gravity": ("g gn", "m"), "watt": ("W", "k"), "joule": ("J", "k"),
}  # fmt: skip
_JOINED = {"Ns": "newton second", "kNs": "kilonewton second", "Nm": "newton meter",
           "Pas": "pascal second", "Msi": "megapsi"}  # fmt: skip
_KINDS = {
    "Hz": "a frequency", "Pa": "a pressure", "kg/m^3": "a density", "m": "a length",
    "m/s": "a velocity", "m/s^2": "an acceleration", "N": "a force", "N/m": "a force per length",
    "Pa*s/m": "an impedance", "m^3/s": "a volume flow", "1/s": "a rate", "s": "a time",
    "kg": "a mass", "rad": "an angle", "": "a pure number",
}  # fmt: skip
_SIGNS = str.maketrans("\xb5\u03bc\u039c\xb7\u22c5\xd7⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "uuu***-0123456789")
_FACTOR = re.compile(r"([A-Za-z_]+|[%°])(?:\^?([-+]?\d)|\^\(([-+]?\d)\))?(?!\d)")

_REAL = re.compile(rf"([-+]?) ?({NUMERAL})(.*)")
_COMPLEX = re.compile(
    rf"(\()? ?(?:([-+]?{NUMERAL}) ?(?=[-+]))?([-+]?) ?"
    rf"(?:({NUMERAL}) ?\*?[ijIJ]|[ijIJ] ?\*?({NUMERAL}))(?(1) ?\)|(?![A-Za-z]))(.*)"
)

_Dimension = frozenset[tuple[str, int]]
_Factors = list[tuple[str, int]]


def quantity(value: float | int | str, unit: str) -> float:
    """``value`` in ``unit``. A bare number is taken to be in ``unit`` already."""
    found = complex_quantity(value, unit)
    if found.imag:
        raise InputError(f"{shown(value)} is complex; give a real number")
    return found.real


def complex_quantity(value: complex | float | int | str, unit: str) -> complex:
    """As `quantity`, and also "415+120j rayl" or "(1.2 - 0.3i) kPa"."""
    if isinstance(value, str):
        found = _from_text(value, unit)
    elif isinstance(value, Complex) and not isinstance(value, bool):
        try:
            found = complex(value)
        except OverflowError as error:
            raise InputError("this number is too large; give one below 1e308") from error
    else:
        raise InputError(f"{shown(value)} is not a quantity; {_example(unit)}")
    if not cmath.isfinite(found):
        raise InputError(f"{shown(value)} is not finite; {_example(unit)}")
    return found


def unit_of(value: object) -> str:
    """What follows the number in a real quantity; nothing for a bare one."""
    found = _REAL.fullmatch(" ".join(plain(value).split())) if isinstance(value, str) else None
    return found[3].strip() if found else ""


def _example(unit: str) -> str:
    return f'give a number, or one with its unit, like "2.5 {unit or "%"}"'


def _from_text(value: str, unit: str) -> complex:
    text = " ".join(plain(value).split())
    if match := _COMPLEX.fullmatch(text):
        _, real, sign, before, after, rest = match.groups("")
        found = complex(number(real or "0"), number(sign + (before or after)))
    elif match := _REAL.fullmatch(text):
        found, rest = number(match[1] + match[2]), match[3]
    elif text.startswith("$"):
        raise InputError(
            f"{shown(value)} names a parameter; give a number, or its range under [parameters], "
            "which only the model may use"
        )
    else:
        raise InputError(f"{shown(value)} does not begin with a number; {_example(unit)}")
    # In decimal arithmetic, so that 1.1 kHz is the same number as 1100 Hz.
    scale = Decimal(repr(conversion(rest, unit)))
    return complex(*(float(Decimal(repr(part)) * scale) for part in (found.real, found.imag)))


def _exact(scale: float) -> float:
    """The short decimal number from which a ratio of units differs by rounding errors, if any."""
    short = float(f"{scale:.12g}")
    return short if math.isclose(short, scale, rel_tol=2e-15) else scale


def conversion(given: str, unit: str) -> float:
    """The size of the unit ``given`` in ``unit``; 1 if none is given."""
    given = plain(given)
    if given in ("", unit):
        return 1.0
    if given in METRES and unit in METRES:  # every mesh has one, and Pint takes 0.4 s to start
        return _exact(METRES[given] / METRES[unit])
    size, wanted = _si(unit)
    fits, others = {}, []
    for factors in _readings(given):
        scale, dimension = _measure(factors)
        # A rate or a wavenumber is the same with or without radians, but not with cycles.
        if unit.startswith("1/") and any(name.endswith("radian") for name, _ in factors):
            dimension -= {("radian", 1)}
        if dimension == wanted:
            fits[_exact(scale / size)] = factors
        others.append(dimension)
    if len(fits) == 1:
        return next(iter(fits))
    if fits:
        first, second = (dict(factors) for factors in list(fits.values())[:2])
        names = [" ".join(a.keys() - b.keys()) for a, b in ((first, second), (second, first))]
        raise InputError(
            f"the unit {shown(given)} is ambiguous, as only letter case tells {names[0]} from "
            f"{names[1]}; spell out the one you mean"
        )
    if unit in ("Hz", "1/s") and others[0] ^ wanted == {("radian", 1)}:
        raise InputError(
            f"the unit {shown(given)} is ambiguous for {_KINDS[unit]}, as cycles and radians "
            f"differ by 2 pi; write {unit} or rad/s"
        )
    raise InputError(
        f"the unit {shown(given)} is that of {_kind(others[0])}, but {_kind(wanted)} is wanted; "
        + (f"give it in {unit} or a like unit" if unit else "leave the unit out")
    )


def _kind(dimension: _Dimension) -> str:
    known = (kind for unit, kind in _KINDS.items() if _si(unit)[1] == dimension)
    powers = " ".join(f"{name}^{power}".removesuffix("^1") for name, power in sorted(dimension))
    return next(known, f"a quantity in {powers}")


@cache
def _si(unit: str) -> tuple[float, _Dimension]:
    return _measure(_readings(unit)[0] if unit else [])


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("rayl = pascal * second / meter")
    return registry


def _measure(factors: _Factors) -> tuple[float, _Dimension]:
    """Size and dimension. The radian counts as a dimension, and a hertz is a turn a second."""
    size, powers = 1.0, Counter[str]()
    for name, power in factors:
        for part in [*name.split(), *(["turn"] if name.endswith("hertz") else [])]:
            root = _registry().Quantity(1.0, part).to_root_units()
            size *= math.prod([root.magnitude if power > 0 else 1 / root.magnitude] * abs(power))
            powers.update({base: int(times) * power for base, times in root.unit_items()})
    if not 1e-100 < size < 1e100:
        raise InputError("this unit is absurdly large or small; check its powers")
    return size, frozenset((base, power) for base, power in powers.items() if power)


def _readings(given: str) -> list[_Factors]:
    """Everything that a unit may mean, as Pint's names with their powers."""
    text = given.translate(_SIGNS).replace("**", "^")
    unreadable = InputError(
        f"{shown(given)} cannot be read as a unit; write it like kg/m^3 or kg/(m^2 s), with at "
        f"most {UNIT_FACTORS} factors and powers of one digit"
    )
    if len(text) > UNIT_LENGTH:
        raise unreadable
    symbols, loose, strict = [], [], []
    for index, part in enumerate(re.sub(r"^1 ?(?=/)", "", text).split("/")):
        part = part.strip()
        grouped = part.startswith("(") and part.endswith(")")
        part = part[1:-1] if grouped else part
        found = list(_FACTOR.finditer(part))
        if _FACTOR.sub("", part).strip(" *.-") or (index and not found):
            raise unreadable
        for place, factor in enumerate(found):
            power = int(factor[2] or factor[3] or 1)
            symbols.append(factor[1])
            # People write both kg/m^2 s and N/m^3*s for a rayl; the dimension tells which.
            loose.append(-power if index else power)
            strict.append(-power if index and (grouped or not place) else power)
    if not 0 < len(symbols) <= UNIT_FACTORS:
        raise unreadable
    one_case = given.isupper() or given.islower()
    return [
        list(zip(names, powers, strict=True))
        for powers in ([loose] if loose == strict else [loose, strict])
        for names in product(*(_meanings(symbol, one_case) for symbol in symbols))
    ]


def _meanings(symbol: str, one_case: bool) -> list[str]:
    spellings = _spellings()
    found = spellings.get(symbol.lower())
    if not found and len(symbol) > 4:
        found = spellings.get(symbol.lower().removesuffix("s"))
    if not found:
        near = difflib.get_close_matches(symbol.lower(), spellings, 1)
        hint = f"did you mean {spellings[near[0]][0][0]}?" if near else "use an SI unit"
        raise InputError(f"the unit {shown(symbol)} is not known; {hint}")
    # Mm or Mbar may be a slip for mm or mbar, or may be meant.
    if symbol.istitle() and len(symbol) < 5 and all("milli" in name for _, name in found):
        return [found[0][1], found[0][1].replace("milli", "mega")]
    # A unit all in one case proves nothing: MN is what a file in capitals makes of mN.
    if not one_case and symbol[0] in "mM":
        found = [pair for pair in found if pair[0][0] == symbol[0]] or found
    return list(dict.fromkeys(name for _, name in found))


@cache
def _spellings() -> dict[str, list[tuple[str, str]]]:
    """From a lower-case spelling to its proper spellings, each with Pint's name."""
    pairs = []
    for name, (words, prefixes) in _UNITS.items():
        symbols = words.split()
        long = [name, *(symbol for symbol in symbols if len(symbol) > 4)]
        pairs += [(symbol, name) for symbol in [*symbols, name]]
        for prefix in prefixes:
            pairs.append((prefix + symbols[0], _PREFIXES[prefix] + name))
        for word, prefix in product(long, _PREFIXES.values() if prefixes else ()):
            pairs.append((prefix + word, prefix + name))
    spellings = defaultdict(list)
    for spelling, name in [*pairs, *_JOINED.items()]:
        spellings[spelling.lower()].append((spelling, name))
    return dict(spellings)
