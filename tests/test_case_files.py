"""The text of a case file: how it may be spelt, and what is said when it is wrong."""

import json
import re

import numpy as np
import pytest

import polesweep as ps
from polesweep.inputs.case.reading import Template

from cases import bar, write
from commands import columns, command, polesweep

CASE = """physics = "elasticity"
plane = "stress"
[mesh]
file = "bar.geo"
unit = "mm"
[sweep]
band = ["0.3 kHz", "6000 rad/s"]
[[material]]
young = "207 GPa"
poisson = 0.33
density = 7829
loss_factor = "1 %"
[[boundary]]
on = { x = 0 }
type = "clamped"
[[load]]
type = "force"
at = [100.5, 10.0]
value = [1.0, 0.3]
[[output]]
name = "1"
at = ["20 cm", 5]
component = "x"
"""
SOUND = """physics = "acoustics"
mesh = { file = "bar.geo", unit = "mm" }
sweep = { band = [100, 900] }
material = { density = 1.2, speed = 343 }
load = { type = "point", at = [5, 5], value = 1 }
"""


@pytest.fixture
def case(shared_path):
    bar(shared_path, (200, 10, 0))
    write(shared_path / "short.csv", "400,1e9\n800,2e9\n")
    return shared_path / "case.toml"


def test_values_come_in_si_units_and_hertz(case):
    keys = Template(write(case, CASE)).keys
    assert keys.sweep.band == pytest.approx((300, 3000 / np.pi))
    assert (keys.material[0].young, keys.material[0].loss_factor) == pytest.approx((207e9, 0.01))
    assert keys.load[0].at + keys.output[0].at == pytest.approx([0.1005, 0.01, 0.2, 0.005])


@pytest.mark.parametrize(
    "data",
    [
        CASE.encode("utf-8-sig"),
        CASE.replace("\n", "\r\n").encode("utf-16"),
        CASE.upper().encode(),
        CASE.lower().encode(),
        CASE.title().encode(),
        ("My bar, second try\n" + CASE).encode(),
        re.sub(r"(\d)\.(\d)", r"\1,\2", CASE.replace(", ", "; ")).encode(),
    ],
    ids=["bom", "utf-16", "upper", "lower", "title case", "title row", "decimal commas"],
)
def test_other_spellings_read_the_same(case, data):
    plain = Template(write(case, CASE)).keys
    case.write_bytes(data)
    assert Template(case).keys == plain


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (
            CASE,
            "poisson",
            "poison",
            r"\[\[material\]\] 1: there is no key 'poison'; did you mean poisson",
        ),
        (CASE, "[[boundary]]", "[[boundry]]", "did you mean boundary"),
        (CASE, '"clamped"', '"clampd"', r"\[\[boundary\]\] 1: .* did you mean clamped"),
        (CASE, '"elasticity"', '"elastic"', "did you mean elasticity"),
        (CASE, "0.33", "0.5", "poisson: Poisson's ratio is 0.5"),
        (CASE, "7829", "nan", "density: 'nan' is not finite"),
        (CASE, "7829", "-1", "density: .* must be positive"),
        (CASE, "density = 7829", "", "density is missing"),
        (CASE, "density = 7829", "density = 1\nDensity = 2", "given twice"),
        (CASE, "GPa", "kg", "young: .* a mass, but a pressure"),
        (CASE, "[1.0, 0.3]", "[0, 0]", r"\[\[load\]\] 1, value: every component is zero"),
        (CASE, "rad/s", "1/s", r"\[sweep\], band: .* ambiguous"),
        (CASE, "0.3 kHz", "3 kHz", "must rise"),
        (CASE, '"mm"', '"mn"', r"\[mesh\]: there is no unit 'mn'"),
        (CASE, 'unit = "mm"', "degree = 0", r"\[mesh\], degree: it must be greater"),
        (CASE, "bar.geo", "rod.geo", "there is no file .*rod.geo"),
        (CASE, "at = [100.5, 10.0]", "", "either at or on"),
        (
            CASE,
            "[[output]]",
            '[[load]]\ncase = "a"\ntype = "pressure"\non = 1\nvalue = 1\n[[output]]',
            "some loads name a case",
        ),
        (
            CASE,
            'component = "x"',
            'component = "x"\n[[output]]\nname = 1\nat = [0, 0]\ncomponent = "y"',
            "two outputs are named",
        ),
        (SOUND, "material", "#", "no medium"),
        (
            SOUND,
            "value = 1 }",
            'value = 1 }\noutput = {name = "a", quantity = "transmission loss", on = 1}',
            "plane_wave on the inlet",
        ),
    ],
    ids=lambda value: "" if "\n" in value else value[:12],
)
def test_a_fault_in_the_text_is_named_before_any_work(case, text, old, new, words):
    with pytest.raises(ps.InputError, match=words) as caught:
        Template(write(case, text.replace(old, new)))
    assert str(caught.value).startswith(str(case))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (CASE, '"20 cm"', '"21 cm"', r"\[\[output\]\] 1: the point \(0.21, 0.005\) is outside"),
        (CASE, "{ x = 0 }", '"root"', r"\[\[boundary\]\] 1: .*root"),
        (CASE, 'plane = "stress"', "", "add plane"),
        (CASE, "[1.0, 0.3]", "[1, 0, 1]", "needs 2 components"),
        (CASE, 'component = "x"', 'component = "z"', "no component z"),
        (CASE, "100.5", "0", "the load is zero everywhere"),
        (
            CASE,
            "young",
            "region = { box = [[0, 0], [100, 10]] }\nyoung",
            "10 of the 20 cells have no material",
        ),
        (
            CASE,
            "[[boundary]]",
            "[[material]]\nyoung = 1\npoisson = 0\ndensity = 1\n[[boundary]]",
            "already have material 1",
        ),
        (CASE, '"207 GPa"', '{ table = "short.csv" }', "the table runs from 400 to 800"),
        (
            SOUND,
            "load",
            'boundary = [{on = {x = 0}, type = "rigid"}, {on = {x = 0}, type = "radiation"}]\nload',
            "earlier boundary condition",
        ),
        (
            SOUND,
            "load",
            "pml = { region = { box = [[0, 0], [50, 10]] } }\nload",
            "the point is in the layer",
        ),
        (
            SOUND,
            "load",
            "pml = { region = { box = [[50, 0], [100, 10]] } }\nload",
            "must lie outside a box",
        ),
        (SOUND, 'type = "point", at', 'type = "plane_wave", direction', "no way in"),
    ],
    ids=lambda value: "" if "\n" in value else value[:12],
)
def test_a_fault_against_the_mesh_is_named(case, text, old, new, words):
    with pytest.raises(ps.InputError, match=words):
        ps.read_case(write(case, text.replace(old, new)))


def test_a_case_that_is_fitted_to_its_band_refuses_a_wider_one(case):
    write(case, CASE.replace('"207 GPa"', '{ table = "short.csv" }'))
    with pytest.raises(ps.InputError, match="hold from 400 to 800 only"):
        ps.sweep(ps.read_case(case, band=(400, 800)), (400, 900))


def test_the_command_sweeps_evaluates_and_checks_a_case_file(case):
    text = CASE.replace("[[load]]", '[[load]]\ncase = "=a,b"') + 'quantity = "velocity"\n'
    done = polesweep("sweep", write(case, text), "--band", 100, 400, cwd=case.parent, ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
    table = columns(polesweep("eval", case.parent / "case-sweep", "--at", 100).stdout)
    stretch = 0.1005 / (207e9 * 0.01)  # of the centre line, by the force along it
    assert table["1_=a,b_im"] == pytest.approx(2 * np.pi * 100 * stretch, rel=1e-2)
    assert polesweep("check", case.parent / "case-sweep").returncode == 0

    done = polesweep("sweep", write(case, CASE.replace("0.33", "0.5")), ranks=2)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_the_schema_has_every_key():
    schema = json.loads(polesweep("schema").stdout)
    assert schema["$defs"]["Solid"]["required"] == ["young", "poisson", "density"]
    keys = {key for part in schema["$defs"].values() for key in part.get("properties", ())}
    assert keys >= set(re.findall(r"(\w+) =", CASE + SOUND)) - {"x"}


@pytest.mark.parametrize("name", ["a b.toml", "acoustics.toml", "forms.py", "black-box.py"])
def test_a_starter_runs_as_it_is_and_is_never_overwritten(tmp_path, name):
    kind = [] if " " in name else ["--kind", name.split(".")[0]]
    assert polesweep("new", name, *kind, cwd=tmp_path).returncode == 0
    assert polesweep("new", name, *kind, cwd=tmp_path).returncode == 2
    done = polesweep(
        "sweep", name, "--tol", 1e-3, "--out", "out", cwd=tmp_path, ranks=1 + ("box" in name)
    )
    assert (done.returncode, done.stderr) == (0, "")
    first = columns((tmp_path / "out" / "resonances.csv").read_text())["frequency_hz"][0]
    exact = {
        "a b.toml": 1.8751**2 / (2 * np.pi * 0.2**2) * np.sqrt(207e9 * 0.01**2 / 12 / 7850),
        "acoustics.toml": 343 / 8,
        "forms.py": 343 / 2,
        "black-box.py": 100 / np.pi * np.sin(np.pi / 62),
    }
    assert first == pytest.approx(exact[name], rel=0.01)


def test_a_black_box_has_outputs_a_check_and_its_own_line_in_errors(tmp_path):
    text = """import numpy as np
band, outputs = (0.5, 3.5), {"last": 4}
def problem(comm):
    return lambda mu: 1 / (np.arange(1, 6) + 0.1j - mu)
"""
    assert (
        polesweep("sweep", write(tmp_path / "box.py", text), cwd=tmp_path, ranks=2).returncode == 0
    )
    table = columns((tmp_path / "box-sweep" / "response.csv").read_text())
    np.testing.assert_allclose(
        table["last_re"], (1 / (5 + 0.1j - table["frequency_hz"])).real, 1e-6
    )
    assert polesweep("check", tmp_path / "box-sweep").returncode == 0
    done = polesweep("sweep", write(tmp_path / "box.py", text.replace("mu)", "nu)")), cwd=tmp_path)
    assert done.returncode == 2
    assert "box.py, line 4: NameError" in done.stderr


def test_an_error_in_a_function_of_frequency_shows_its_line(tmp_path):
    text = """import numpy as np, polesweep as ps
def damping(mu):
    return {}[mu]
def problem(comm):
    return ps.Problem.affine([(abs, np.eye(4)), (damping, np.ones((4, 4)))], [(abs, np.ones(4))])
"""
    done = polesweep("sweep", write(tmp_path / "a.py", text), "--band", 1, 2, cwd=tmp_path, ranks=2)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "a.py, line 3: KeyError" in done.stderr


def test_a_case_with_no_load_is_refused_by_a_sweep_before_any_work(case):
    with pytest.raises(ps.InputError, match=r"nothing drives.*polesweep modes"):
        command("sweep", write(case, SOUND.replace("load", "#")))
