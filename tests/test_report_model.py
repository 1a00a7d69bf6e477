"""What the report of a case file says of its model, in tables and on the picture."""

import re

import numpy as np
import pytest
from reports import data_in, rows_in

import polesweep as ps
from polesweep.cli.results import write_report

from cases import bar, write
from commands import drawn

NAME = "<b>$x$</b>"
STRIP = {
    "physics": "elasticity",
    "plane": "stress",
    "thickness": "2 mm",
    "material": [{"young": "207 GPa", "poisson": 0.3, "density": 7850, "loss_factor": 0.01}],
    "boundary": [{"type": "clamped", "on": {"x": 0}}],
    "load": [
        {"type": "force", "at": [200, 10], "value": [0, "-2 kN"], "case": "hit"},
        {"type": "pressure", "on": {"y": 10}, "value": "5 kPa", "case": "wind", "psd": 0.5},
        {"type": "base", "quantity": "velocity", "value": [0.003, 0.004], "case": "shake"},
    ],
    "output": [{"name": NAME, "quantity": "acceleration", "at": [100, 0], "component": "y"}],
}


def reported(folder, band, keys):
    problem = ps.read_case(write(folder / "case.toml", {"sweep": {"band": list(band)}, **keys}))
    write_report(ps.sweep(problem, band), problem, "case", 50, folder)
    return (folder / "report.html").read_text()


def strip(folder):
    """It has no resonance in the band."""
    return reported(folder, (1, 20), STRIP | {"mesh": bar(folder, (200, 10, 0)) | {"unit": "mm"}})


@pytest.mark.mpi
def test_the_tables_and_the_picture_have_the_case(shared_path):
    text = strip(shared_path)
    facts = dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", " ".join(text.split())))
    assert facts == {
        "Physics": "elasticity, plane: stress, thickness: 2 mm",
        "Mesh": "bar.geo",
        "Cells": "20 quadrilaterals, with quadratic geometry",
        "Extent": "200 \N{MULTIPLICATION SIGN} 10 mm, from (0, 0) mm",
        "Elements": "Lagrange, degree 2",
        "Unknowns": str(2 * 41 * 3),
    }
    steel = "Young's modulus: 207 GPa | Poisson's ratio: 0.3 | density: 7850 kg/m³"
    wind = "value: 5 kPa | load case: wind | PSD: value² \N{MULTIPLICATION SIGN} 0.5/Hz"
    shake = "quantity: velocity | value: (3, 4) mm/s | load case: shake"
    assert rows_in(text, "items") == [
        ["M1", "solid", "everywhere", f"{steel} | loss factor: 0.01"],
        ["B1", "clamped", "x = 0 mm", ""],
        ["L1", "force", "(200, 10) mm", "value: (0, -2) kN | load case: hit"],
        ["L2", "pressure", "y = 10 mm", wind],
        ["L3", "base", "the clamped boundaries", shake],
        [NAME, "acceleration", "(100, 0) mm", "component: y"],
    ]
    model = data_in(text)["model"]
    points = model["points"].reshape(-1, 3) + np.array([0.1, 0.005, 0])
    items = {item["mark"]: item for item in model["items"]}
    assert points[items["B1"]["cells"].astype(int), 0] == pytest.approx(0, abs=1e-5)
    assert points[items["L2"]["cells"].astype(int), 1] == pytest.approx(0.01, abs=1e-5)
    assert items["L1"]["anchors"][0] == pytest.approx([0.1, 0.005, 0])
    for mark, direction in {"L1": [0, -1, 0], "L2": [0, -1, 0], "L3": [0.6, 0.8, 0]}.items():
        assert np.array(items[mark]["arrows"]) - direction == pytest.approx(0, abs=1e-9)


def test_the_picture_has_labels_and_a_legend(visit, tmp_path):
    strip(tmp_path)
    page = visit(tmp_path)
    assert page.locator("#shape-card").is_hidden()
    assert page.locator("#model-legend .key").all_inner_texts() == [
        "B1",
        "L1",
        "L2",
        "L3",
        NAME,
        "M1",
    ]
    assert page.locator("#model .annotation-text").all_text_contents() == ["B1L3", "L1", "L2", NAME]
    assert page.locator("b").count() == 0
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_the_polar_pattern_of_a_line_source_is_a_circle(visit, tmp_path):
    geometry = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 0.3}; Disk(2) = {0, 0, 0, 0.6};'
    geometry += "BooleanFragments{ Surface{1, 2}; Delete; }{}"
    geometry += 'Physical Surface("air") = {1}; Physical Surface("layer") = {2};\n'
    keys = {
        "physics": "acoustics",
        "mesh": {"file": write(tmp_path / "air.geo", geometry).name, "size": 0.06},
        "material": [{"density": 1.2, "speed": 343}],
        "pml": {"region": "layer"},
        "load": [{"type": "point", "at": [0.05, 0], "value": 1e-3}],
        "output": [{"name": "beam", "quantity": "directivity", "direction": [0, 1]}],
    }
    assert ["A1", "absorbing layer", "group layer", ""] in rows_in(
        reported(tmp_path, (400, 500), keys), "items"
    )
    angles, indices = drawn(visit(tmp_path), "pattern", ["theta", "r"])
    assert (angles.min(), angles.max()) == (-180, 180)
    assert indices == pytest.approx(0, abs=0.1)
