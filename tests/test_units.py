"""Quantities, against conversion factors worked out from the definitions of the units."""

import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polesweep import InputError
from polesweep.inputs.text.units import complex_quantity, quantity

INCH, POUND, GRAVITY = 0.0254, 0.45359237, 9.80665
LBF = POUND * GRAVITY
QUANTITIES = {
    "Hz": {
        "40 kHz": 4e4, "40kHz": 4e4, "2,5 kHz": 2500, "40": 40, "1.234 Hz": 1.234, "2 MHz": 2e6,
        "2 Mhz": 2e6, "2 mHz": 2e-3, "2 megahertz": 2e6, "1\u202f234,5\xa0Hz": 1234.5,
        "1,234.5 Hz": 1234.5, "100 rad/s": 50 / math.pi, "3000 rpm": 50, "60 rev/min": 1,
    },
    "Pa": {
        "207 GPa": 207e9, "2.07e5 N/mm^2": 207e9, "2.07D5 N/mm2": 207e9, "3 MPa": 3e6,
        "3 mPa": 3e-3, "30e6 psi": 30e6 * LBF / INCH**2, "1 lb/in**2": LBF / INCH**2,
        "\u22122 bar": -2e5, "2 MN/m^2": 2e6, "1,234e3 Pa": 1234,
    },
    "kg/m^3": {
        "7850 kg/m3": 7850, "7850 kg/m³": 7850, "7850 kg·m⁻³": 7850, "7850 kg m-3": 7850,
        "7.85e-9 t/mm^3": 7850, "7,85 g/cm^3": 7850, "7.85 Mg/m^3": 7850,
        "0.284 lb/in^3": 0.284 * POUND / INCH**3, "1 lbf s^2/in^4": LBF / INCH**4,
    },
    "m": {"3 µm": 3e-6, "3 \u03bcm": 3e-6, "3 mm": 3e-3, "2in": 2 * INCH, "5 mil": 5e-3 * INCH,
          "3 nm": 3e-9, "2 metres": 2, "2 inches": 2 * INCH, ".5 cm": 5e-3},
    "m/s": {"36 km/h": 10},
    "m/s^2": {"2 g": 2 * GRAVITY, "5 mg": 5e-3 * GRAVITY, "3 mm/s²": 3e-3},
    "N": {"2 lbf": 2 * LBF, "2 kN": 2e3, "2 mN": 2e-3, "2 meganewtons": 2e6},
    "N/m": {"2 N/mm": 2e3},
    "Pa*s/m": {"415 rayl": 415, "1.5 MRayl": 1.5e6, "415 Pa s/m": 415, "415 Pa.s/m": 415,
               "415 Ns/m^3": 415, "415 kg/(m^2 s)": 415, "415 kg/m2s": 415, "415 N/m^3*s": 415},
    "m^3/s": {"60 L/min": 1e-3},
    "1/s": {"5.36 1/s": 5.36, "5.36/s": 5.36, "5.36 s^-1": 5.36, "5.36 rad/s": 5.36},
    "s": {"2 ms": 2e-3},
    "": {"2 %": 0.02, "0,33": 0.33, "0,333": 0.333},
}  # fmt: skip
CASES = [(text, unit, value) for unit, row in QUANTITIES.items() for text, value in row.items()]


@pytest.mark.parametrize(("text", "unit", "value"), CASES)
def test_a_quantity_and_the_same_in_one_letter_case(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value, rel=1e-12, abs=0)
    for recased in (text.upper(), text.lower()):
        if any(word in text.lower() for word in ("mhz", "mpa", " mn", "mg/")):
            with pytest.raises(InputError, match=r"ambiguous.*mega.*milli"):
                quantity(recased, unit)
        else:
            assert quantity(recased, unit) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("415+120j rayl", "Pa*s/m", 415 + 120j),
        ("(1.2 - 0.3i) kPa", "Pa", 1200 - 300j),
        ("1,5 \u2212 j2,5", "Pa", 1.5 - 2.5j),
        ("-1e-3J kPa", "Pa", -1j),
        ("2 in", "m", 2 * INCH),
        (3, "Pa", 3),
    ],
)
def test_complex_quantities(value, unit, expected):
    assert complex_quantity(value, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "unit", "message"),
    [
        (True, "Hz", "not a quantity"),
        ([1], "Hz", "not a quantity"),
        (math.nan, "Hz", "not finite"),
        ("inf", "Hz", "does not begin with a number"),
        ("1e999", "Hz", "too large"),
        pytest.param(10**400, "Hz", "too large", id="huge"),
        ("1e308 GPa", "Pa", "not finite"),
        ("1+2j", "Pa", "complex"),
        ("1,234 Hz", "Hz", "thousands or decimals; write 1234 or 1.234"),
        ("50 1/s", "Hz", "ambiguous.*2 pi"),
        ("50 Hz", "1/s", "ambiguous.*2 pi"),
        ("50 rpm", "1/s", "ambiguous.*2 pi"),
        ("3 Mm", "m", "ambiguous"),
        ("207 kg", "Pa", "a mass, but a pressure"),
        ("3 deg", "", "an angle, but a pure number"),
        ("3 dB", "", "not known"),
        ("3 hetz", "Hz", "did you mean hertz"),
        ("9**9**9", "", "cannot be read"),
        ("1 m**9**9**9", "m", "cannot be read"),
        ("1 m^99", "m", "cannot be read"),
        ("1/2 m", "m", "cannot be read"),
        ("1 2 m", "m", "cannot be read"),
        ("1 " + "GPa^9 " * 6, "Pa", "absurdly"),
        pytest.param("1 " + "m/m*" * 10**5, "", "cannot be read", id="long"),
    ],
)
def test_refusals(value, unit, message):
    with pytest.raises(InputError, match=message):
        quantity(value, unit)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"12,.-+ /^*()%j\n", "e9", "m", "Hz", "g", "MN"]), max_size=8))
def test_any_text_gives_a_number_or_one_line(pieces):
    try:
        outcome = quantity("2" + "".join(pieces), "Hz")
    except InputError as error:
        outcome = len(str(error).splitlines())
        assert outcome == 1
    assert math.isfinite(outcome)


def test_pint_is_not_loaded_until_there_is_something_to_convert():
    script = (
        "import sys; from polesweep.inputs.text.units import quantity\n"
        "quantity('0,5', 'm'), quantity('5 Hz', 'Hz')\n"
        "assert not {'pint', 'mpi4py'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
