"""Encodings, and TOML as people type it."""

import json
import time
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polesweep import InputError
from polesweep.inputs.text.files import read_text, read_toml


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "case.toml"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(mark, name) for mark in ("", "\ufeff") for name in ("utf-8", "utf-16-le", "utf-16-be")]
    + [("\ufeff", "utf-32-le"), ("\ufeff", "utf-32-be")],
)
def test_encodings(saved, mark, encoding, end):
    text = "name = 'Gehäuse'\nsize = '3 µm'\n"
    assert read_text(saved((mark + text.replace("\n", end)).encode(encoding)), 1000) == text


def test_a_code_page_is_read_only_where_it_cannot_matter(saved):
    text = 'Gehäuse aus Stahl\ntitle = "Tür"\ndensity = "1 kg/m³" # für Luft\n'
    assert read_toml(saved(text.encode("cp1252")))["density"] == "1 kg/m³"
    assert read_text(saved("# für\n1\n".encode("cp1252")), 100).endswith("\n1\n")
    for line in ('group = "Tür"', "[Tür]"):
        path = saved(f"a = 1\n{line}\n".encode("cp1252"))
        for read in (read_toml, lambda path: read_text(path, 100)):
            with pytest.raises(InputError, match=r"case.toml, line 2: .*save it as UTF-8"):
                read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n", "empty"),
        (b"PK\x03\x04\x14\0\0\0\x08", "binary"),
        ("abc".encode("utf-16")[:-1], "damaged"),
        (b"a" * 101, "over the limit of 100"),
    ],
)
def test_files_that_are_not_text(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(content), 100)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 100)
    with pytest.raises(InputError, match="there is no file"):
        read_text(tmp_path / "absent", 100)


@pytest.mark.parametrize(
    ("typed", "proper"),
    [
        ("poisson = 0,33 # steel; 1,5\nat = [1, 2]", "poisson = 0.33\nat = [1, 2]"),
        ("at = [6,0; 60,0; -1,5e-3]", "at = [6.0, 60.0, -1.5e-3]"),
        ("at = [[0,5; 1]; [2;\n 3,5]]", "at = [[0.5, 1], [2, 3.5]]"),
        ('band = ["1,5; 2"; 2,5]', 'band = ["1,5; 2", 2.5]'),
        ("steel = {poisson = 0,3, loss = 0,01}", "steel = {poisson = 0.3, loss = 0.01}"),
        ("\nAnna's muffler, second try\nDegree = 2", "Degree = 2"),
        ("at = [6,0]\nb = {a = 1,2 = 3}", "at = [6, 0]\nb = {a = 1, 2 = 3}"),
        ("a = '''\nb = 1,5\n'''\nc = 'x\\tube.msh'", 'a = "b = 1,5\\n"\nc = "x\\\\tube.msh"'),
    ],
)
def test_what_is_read_as_proper_toml(saved, typed, proper):
    assert read_toml(saved(typed)) == tomllib.loads(proper)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.recursive(st.integers(-9, 999) | st.text("15,;=[]#'\"\\\n ", max_size=9), st.lists))
def test_valid_toml_keeps_its_meaning(saved, value):
    text = f"value = {json.dumps(value, separators=(',', ':'))}"
    assert read_toml(saved(text)) == {"value": value}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("young = 207 GPa", "young = 207 GPa.*quantity in quotes"),
        ("name = \u201csteel\u201d", "curly"),
        ('mesh = "C:\\Users\\me.msh"', "backslash"),
        ('mesh = "meshes\\tube.msh"', "backslash"),
        ("pml = True", "lower case"),
        ("name = steel", "text in quotes"),
        ("loss = .5", "each side"),
        ("density = 7,850", "thousands or decimals"),
        ("at = [1, 5; 2, 5]", "decimals with a point"),
        ("at = [1,5]\nloss = 0,5", "ambiguous"),
        ("first = 2", "once"),
        ("at = [1, 2", "brackets"),
    ],
)
def test_mistakes_are_named_by_line(saved, line, message):
    with pytest.raises(InputError, match=rf"case.toml, line 2: .*{message}"):
        read_toml(saved(f"first = 1\n{line}\n"))


@pytest.mark.parametrize("line", ["degree: 3", "degree 3", "physics acoustics"])
def test_a_mistyped_setting_is_not_a_title(saved, line):
    with pytest.raises(InputError, match=r"line 1: .*key = value"):
        read_toml(saved(f"{line}\na = 1\n"))


@pytest.mark.parametrize(
    ("start", "piece"),
    [("a=", "["), ("a=", "{a="), ("[", "a."), ("[", '"a".'), ("a=", "9"), ("a=", '"\\'),
     ("a=1", ",1"), ("a=[1 ", " "), ("a=", "''' '")],
)  # fmt: skip
def test_absurd_files_are_refused_quickly(saved, start, piece):
    path, began = saved(start + piece * (200_000 // len(piece))), time.process_time()
    with pytest.raises(InputError, match="line 1") as caught:
        read_toml(path)
    assert time.process_time() - began < 2
    assert len(str(caught.value)) < 400
