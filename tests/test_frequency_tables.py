"""One table in many spellings, and the tables that cannot be read with certainty."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polesweep import InputError
from polesweep.inputs.text.frequency_tables import read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "foam.csv"

    def save_and_read(text, unit="Pa", encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_table(path, unit)

    return save_and_read


@pytest.mark.parametrize(
    "text",
    [
        "500,3000,4000\n1500,2000,0",
        "1500, 2000, 0\n\n500, 3e3, 4e3 # descending\n",
        "Foam up to 2 kHz\n# by Anna\n  500   3000  4000\n% again\n 1500   2000  0\n",
        "sep=;\r\nFoam;;;\r\nF (KHZ);RE [KPA];IM [KPA];\r\n0,5;3;4;\r\n;;;\r\n1,5;2,0;0;\r\n",
        '"Im(E)","frequency_khz","Re(E)"\n"4000","0,5","3000"\n"0","1,5","2000"',
        "f;real;imag\n500;3.000,0;4.000\n1.500;2.000;0",
        "f/Hz\tE' (MPa)\tE'' (MPa)\n500\t0,003\t0,004\n1500\t0,002\t0",
        "# freq (kHz) Re (kPa) Im (kPa)\n0.500 3.000 4.000\n1.500 2.000 0.000",
        "# f [kHz],re,im\n0,5 3000 4000\n1,5 2000 0",
        "Frequency,Storage modulus,Loss modulus\nkHz,kPa,kPa\n0.5,3,4\n1.5,2,0",
        "omega,real part,imaginary part\n3141.592653590,3000,4000\n9424.777960769,2000,0",
        "Frequency in Hz,|Z| (kPa),Phase (°)\n500,5,53.13010235416\n1500,2,0",
        "f,phase_rad,magnitude\n500,0.927295218002,5000\n1500,0,2000",
        "frequency modulus [N/mm^2] loss factor\n500 3e-3 1.33333333333\n1500 2e-3 0",
        "f,Young's modulus,tan(delta) [%]\n500,3000,133.333333333\n1500,2000,0",
    ],
)
def test_spellings_of_one_table(read, text):
    frequencies, values = read(text)
    assert frequencies == pytest.approx([500, 1500], rel=1e-10)
    assert values == pytest.approx([3000 + 4000j, 2000], rel=1e-10)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    text = "Schaum für Türen\nf;abs (kg/(m²·s));phase (°)\n1;2;90\n2;3;\xa0180"
    assert read(text, "Pa*s/m", encoding)[1] == pytest.approx([2j, -3])


def test_real_values_come_back_complex(read):
    values = read("1 2\n3 4")[1]
    assert (values.dtype, values.tolist()) == (complex, [2, 4])


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    st.dictionaries(st.floats(0, 1e9), st.complex_numbers(max_magnitude=1e12), min_size=2),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
)
def test_what_is_written_is_read(read, table, marks):
    rows = [marks[0].join(f"{x:.17e}" for x in (f, z.real, z.imag)) for f, z in table.items()]
    frequencies, values = read("\n".join(rows).replace(".", marks[1]))
    assert np.array_equal(frequencies, sorted(table))
    assert np.array_equal(values, [table[f] for f in sorted(table)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("100,5,2,5\n200,5,3,5", "line 1: .*4 columns.*semicolons"),
        ("f,re\n100,2,5\n200,3,5", "line 2: .*3 cells, not 2.*semicolons"),
        ("100, 2,5\n200, 3,5", "line 1: .*both columns and decimals"),
        ("500;2\n1.000;3", "line 2: .*may be 1 or 1000"),
        ("500\t2\n1.000\t3", "line 2: .*may be 1 or 1000"),
        ('500,2\n"1,250",3', "line 2: .*may be 1.25 or 1250"),
        ("1;2,5\n2;3.5", "line 2: .*another decimal mark"),
        ("Frequenz,Betrag,Winkel\n1,2,3\n2,3,4", "line 1: 'Frequenz' is not .*known heading"),
        ("# im,re,Frequenz\n1,2,3\n2,3,4", "line 1: 'Frequenz'"),
        ("f,re,im,coherence\n1,2,3,4\n2,3,4,5", "line 1: 'coherence'"),
        ("f,re,re\n1,2,3\n2,3,4", "line 1: .*do not give one value"),
        ("f,magnitude\n1,2\n2,3", "line 1: .*do not give one value"),
        ("f,mag,phase\n1,2,3\n2,3,4", "line 1: .*deg"),
        ("f,mag (dB),phase (deg)\n1,2,3\n2,3,4", "line 1: .*'dB' is not known"),
        ("f,re (kg)\n1,2\n2,3", "line 1: .*a mass, but a pressure"),
        ("F,RE (MPA)\n1,2\n2,3", "line 1: .*ambiguous"),
        ("f,re (MPa),im\n1,2,3\n2,3,4", "line 1: only one"),
        ("# modulus in MPa\n1,2\n2,3", "line 1: .*'MPa'"),
        ("Values in MPa\nf,re\n1,2\n2,3", "line 1: .*'MPa'"),
        ("1,2\n2,3\n1,4", "line 3: 1 Hz is also on line 1"),
        ("1,NaN\n2,3\n3,4", "line 1: 'NaN' is not a finite"),
        ("1,n/a\n2,3\n3,4", "line 1: "),
        ("f,re\n1,n/a\n2,3\n3,4", "line 2: "),
        ("f\tre\tim\n\t2\t3\n2\t3\t4\n3\t4\t5", "line 2: "),
        ("1,2\n#N/A,3\n3,4", "line 2: '#N/A' is not"),
        ("1\t#DIV/0!\t2\n2\t3\t4", "line 1: '#DIV/0!' is not"),
        ("1,about 2.5,3\n2,3,4", "line 1: 'about 2.5' is not"),
        ("1,2,3\n2,,4", "line 2: a cell is empty"),
        ("1,2,3\n2,4", "line 2: .*2 cells, not 3"),
        ("-1,2\n2,4", "line 1: the frequency is negative"),
        ("f,re (GPa)\n1,1e305\n2,4", "line 2: .*overflows"),
        ("f,re\n1,2", "line 2: this is the only row"),
        ("f,re\n", "no rows of numbers"),
        pytest.param("1,2\n" * 100_001, "over 100,000 lines", id="long"),
        pytest.param("1," * 2000, "line 1: .*over 2000 characters", id="wide"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=rf"foam\.csv.*{message}"):
        read(text)
