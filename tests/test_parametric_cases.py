"""Cases with parameters: their files, the commands, and the report in a real browser."""

import json
import re

import numpy as np
import pytest
from reports import rows_in

import polesweep as ps
from polesweep.cli.eval_family import labelled
from polesweep.cli.main import _run
from polesweep.inputs.case.reading import Template
from polesweep.inputs.cases import find_case
from polesweep.mesh.files import read_model
from polesweep.outputs.report.family import report
from polesweep.support.mesh_error import MeshError

from commands import ROOT, columns, drawn, polesweep, python

GEOMETRY, CASE = (
    re.search(rf"```{kind}\n(.*?)```", (ROOT / "docs" / "parameters.md").read_text(), re.DOTALL)[1]
    for kind in ("geo", "toml")
)
NAMES = ["</script><b>&amp;<!--", '<a href="x">%{x}$y$</a>']


def written(folder, text=CASE):
    (folder / "duct.geo").write_text(GEOMETRY)
    (folder / "duct.toml").write_text(text)
    return folder / "duct.toml"


@pytest.fixture(scope="module")
def duct(tmp_path_factory):
    """The folder of the manual's case."""
    case = written(tmp_path_factory.mktemp("duct"))
    done = polesweep("sweep", case.name, cwd=case.parent)
    assert (done.returncode, done.stderr) == (0, "")
    return case.parent / "duct-sweep"


def pressure(length, frequency):
    """At the far end of a duct that is driven at 1 mm/s, and ends on an impedance."""
    phase = 2 * np.pi * np.asarray(frequency) * length / 343
    return 1e-3 / (np.cos(phase) / 8000 + 1j * np.sin(phase) / (1.2 * 343))


def test_the_manuals_duct_against_plane_waves(duct, capsys):
    script = (
        "import sys; from polesweep.cli.main import main\n"
        f"sys.argv[1:] = ['eval', {str(duct)!r}, '--set', 'length=0.51 m', '--at', '300', '336']\n"
        "assert (main(), {'mpi4py', 'petsc4py', 'dolfinx'} & sys.modules.keys()) == (0, set())"
    )
    done = python(script)
    assert (done.returncode, done.stderr) == (0, "")
    table = columns(done.stdout)
    assert table["length"] == pytest.approx(510)
    found = table["end_re"] + 1j * table["end_im"]
    assert found == pytest.approx(pressure(0.51, [300, 336]), rel=2e-3)

    _run(["eval", str(duct), "--set", "length=470"])
    asked = columns(capsys.readouterr().out)
    for table in (asked, columns((duct / "resonances.csv").read_text())):
        assert table["frequency_hz"] == pytest.approx(343e3 / 2 / table["length"], rel=1e-4)
    summary = json.loads((duct / "summary.json").read_text())
    assert (summary["parameters"], summary["units"]) == ({"length": [450, 550]}, {"length": "mm"})
    assert summary["sweeps"] == len(table["length"])


def test_a_structured_mesh_keeps_the_fields(duct):
    problem = ps.read_case(duct.parent / "duct.toml", values={"length": 550})
    field = ps.load(duct, problem=problem).at(length=550).field(300)
    end = problem.space.tabulate_dof_coordinates()[:, 0] > 0.549
    assert field.x.array[end] == pytest.approx(pressure(0.55, 300), rel=2e-3)
    with pytest.raises(ps.InputError, match=r"give values=.'length'"):
        ps.read_case(duct.parent / "duct.toml")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["eval", "--at", "300"], "from 450 to 550 mm; choose a design with --set length=VALUE"),
        (["eval", "--set", "length=3 kg"], "a length is wanted"),
        (["eval", "--set", "width=3"], "sets no parameter"),
        (["check"], "is a family of designs"),
    ],
)
def test_commands_say_what_a_family_needs(duct, words, message):
    with pytest.raises(ps.InputError, match=message):
        _run([words[0], str(duct), *words[1:]])


def test_a_value_in_another_unit_is_told_the_ranges(duct):
    with pytest.warns(ps.AccuracyWarning, match=r"450 to 550 mm \(a bare value is in mm"):
        ps.load(duct).at(length=0.5)


def test_a_case_is_not_called_a_damaged_result(duct):
    with pytest.raises(ps.InputError, match=r"is a case, not a result.*duct-sweep"):
        _run(["eval", str(duct.parent / "duct.toml"), "--at", "300"])


def test_materials_take_parameters_in_their_units(tmp_path):
    ranges = '[parameters]\nrho = ["1 g/L", "0.002 g/cm^3"]\nZ = [4e3, 9e3]'
    text = CASE.replace("[parameters]", ranges).replace("density = 1.2", 'density = "$rho"')
    template = Template(written(tmp_path, text.replace("8000", '"$z"')))
    keys = template.at({"rho": 1.5, "Z": 5e3, "length": 480})
    assert (template.ranges["rho"].hi, keys.material[0].density) == pytest.approx((2, 1.5))
    assert (keys.boundary[1].value, keys.mesh.constants) == (5e3, {"length": 480})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"550 mm"', '"45 cm"', r"\[parameters\]: length: it runs from 450 to 450"),
        ('"550 mm"', "550", "give both one"),
        ('"550 mm"', '"550 Hz"', "a length is wanted"),
        (', "550 mm"', "", "is not a range"),
        ('length = ["450 mm", "550 mm"]', "", "give 1 to 5 ranges"),
        ("[parameters]", '[parameters]\n"a b" = [1, 2]', "not a name"),
        ("[parameters]", "[parameters]\nwidth = [1, 2]", "nothing uses the parameter width"),
        ('"$length" }', '"$lenght" }', "did you mean length"),
        ('"$length" }', '"2 * $length" }', "write a parameter alone"),
        ("density = 1.2", 'density = "$length"', r"material.*density.*a density is wanted"),
        ("[sweep]", "[sweep]\nmax_sweeps = 0", "max_sweeps"),
        ('[parameters]\nlength = ["450 mm", "550 mm"]', "", "names a parameter"),
    ],
)
def test_bad_parameters(tmp_path, old, new, message):
    assert old in CASE
    with pytest.raises(ps.InputError, match=message):
        Template(written(tmp_path, CASE.replace(old, new)))


def test_a_python_case_may_have_another_use_for_the_name(tmp_path):
    path = tmp_path / "case.py"
    path.write_text("parameters = {'eta': 5, 'cells': (3, 4)}\ndef problem(comm, eta=5): ...")
    assert find_case(str(path)).parameters() == {}
    path.write_text("parameters = {'etta': (3, 4)}\ndef problem(comm, eta=5): ...")
    with pytest.warns(ps.AccuracyWarning, match="takes no argument etta"):
        assert find_case(str(path)).parameters() == {}


def test_the_constants_of_a_script(tmp_path):
    (tmp_path / "shape.geo").write_text("Rectangle(1) = {c, 0, 0, a, b};\n")
    (path := tmp_path / "main.geo").write_text(
        'SetFactory("OpenCASCADE"); // a = 7;\nDefineConstant[ b = {1, Name "b"} ];\n'
        'a =\n 1; c = 1; c += 1;\nInclude "shape.geo";'
    )
    points = read_model([path], 2, "m", None, {"a": 2.5, "b": 3}).points
    assert points.max(axis=0)[:2] == pytest.approx([4.5, 3])
    with pytest.raises(ps.InputError, match="gives c a second value"):
        read_model([path], 2, "m", None, {"c": 2})
    with pytest.raises(ps.InputError, match="no constant 'd'; it sets b, a, c"):
        read_model([path], 2, "m", None, {"d": 2})


def test_the_report_of_two_modes_that_cross(visit, tmp_path):
    def problem(first, second):
        operators = [np.diag([first, second]) ** 2, 2e-4j * np.eye(2), -np.eye(2)]
        outputs = dict(zip(NAMES, np.eye(2), strict=True))
        return ps.Problem.polynomial(operators, np.ones(2), outputs=outputs)

    ranges = {"first": (1.3, 1.7), "second": (1.4, 1.5)}
    shown = labelled(ps.sweep_parametric(problem, (1, 2), ranges, tol=0.1))
    text = report(shown, NAMES[0], mesh_error=MeshError(0.02, [0.002, 0.02], advice="Refine it."))
    (tmp_path / "report.html").write_text(text)
    assert rows_in(text, "peaks") == [[NAMES[0], "3333 at 1.5 Hz"], [NAMES[1], "3448 at 1.45 Hz"]]
    page = visit(tmp_path)
    assert page.locator("h1").inner_text() == NAMES[0]
    assert page.locator(".tile strong").first.inner_text() == "Converged"
    assert "Refine it." in page.inner_text(".alert")
    assert page.get_by_label("Output").locator("option").all_inner_texts() == NAMES
    assert page.locator("b, a[href]").count() == 0
    still, moving = (drawn(page, "branches-0", ["x", "y"], trace) for trace in (0, 1))
    assert (still[1], moving[1]) == (pytest.approx(1.45, 1e-5), pytest.approx(moving[0], 1e-5))

    # The peaks are far narrower than a cell of the map.
    page.get_by_label("Output").select_option(index=1)
    page.get_by_label("Parameter").select_option(index=1)
    (x,), (y,), (z,) = (drawn(page, "map", [key]) for key in "xyz")
    assert x[z.argmax(axis=1)] == pytest.approx(y, abs=x[1] - x[0])
    assert z.max(axis=1) == pytest.approx(-20 * np.log10(2e-4 * y), abs=0.05)
    page.locator("#step").fill("0")
    assert page.locator("#step-label").inner_text() == "second = 1.4, first = 1.5"
    assert 20 * np.log10(drawn(page, "slice", ["y"], 1)[0]) == pytest.approx(z[0])
    rows = [row.split("\t") for row in page.locator("#resonances tbody tr").all_inner_texts()]
    assert [row[1:2] + row[4:] for row in rows] == [
        ["1.4000", "\N{MINUS SIGN}3.4 %", "1.4000", "1.5000", "0.2 %"],
        ["1.5000", "+0.0 %", "1.5000", "1.5000", "2 %"],
    ]
    page.locator("#map").click(position={"x": 300, "y": 40})
    page.get_by_text(re.compile(r"second = 1\.49")).wait_for()
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 380")
