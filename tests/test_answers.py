"""What the commands tell an engineer: peaks, units, and the error of the mesh."""

import csv
import json
import os
import pty
import shutil
import subprocess

import numpy as np
import pytest

import polesweep as ps

from cases import bar, write
from commands import BIN, ROOT, STRING_CASE, columns, command, polesweep

BEAM = np.array([1.87510, 4.69409]) ** 2 / (2 * np.pi) * 5000 * 0.02 / 12**0.5  # Hz


def strip(folder, young=200e9, **more):
    """A steel cantilever of 1 m by 20 mm, on linear cells that lock."""
    keys = {
        "physics": "elasticity",
        "plane": "stress",
        "mesh": bar(folder, (1, 0.02, 0), 20) | {"degree": 1} | more.pop("mesh", {}),
        "sweep": {"band": [5, 220]},
        "material": {"young": young, "poisson": 0.3, "density": 8000, "loss_factor": 0.01},
        "boundary": {"type": "clamped", "on": {"x": 0}},
        "load": {"type": "force", "at": [1, 0.01], "value": [0, 1]},
        "output": {"name": "=tip", "at": [1, 0.01], "component": "y"},
    }
    return write(folder / "strip.toml", keys | more)


def facts(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coarse")
    return folder / "strip-sweep", polesweep("sweep", strip(folder), cwd=folder, ranks=2)


def test_a_coarse_mesh_is_a_warning_and_keeps_the_exit_status(coarse):
    folder, done = coarse
    table = columns((folder / "resonances.csv").read_text())
    assert done.returncode == 0
    assert "Converged" in done.stdout
    assert "TOO COARSE" in done.stdout
    assert done.stderr.count("the mesh is too coarse") == 1
    assert "Try degree = 2." in done.stderr
    assert table["mesh_error"] == pytest.approx(table["frequency_hz"] / BEAM - 1, rel=0.1)
    assert facts(folder)["mesh_error"] == pytest.approx(table["mesh_error"].max(), rel=0.1)


def test_peaks_are_printed_and_listed_with_their_units(coarse):
    folder, done = coarse
    rows = list(csv.DictReader((folder / "peaks.csv").read_text().splitlines()))
    assert [(row["output"], row["unit"]) for row in rows] == [("'=tip", "m")] * 2
    for row in rows:
        frequency, magnitude = float(row["frequency_hz"]), float(row["magnitude"])
        around = np.abs(ps.load(folder).outputs(frequency * np.linspace(0.99, 1.01, 2001))[:, 0])
        assert around.argmax() == 1000
        assert around.max() == pytest.approx(magnitude)
        assert f"{magnitude:.4g} m at {frequency:.6g} Hz" in done.stdout
    assert facts(folder)["outputs"] == {"=tip": {"quantity": "displacement", "unit": "m"}}
    assert facts(folder)["column_units"]["=tip_magnitude"] == "m"


def test_eval_takes_units_and_adds_magnitude_and_phase_after_the_released_columns(coarse, capsys):
    assert command("eval", coarse[0], "--at", "0.11", "kHz", "0.2kHz", "600 rpm", "50") == 0
    table = columns(capsys.readouterr().out.replace("'=", ""))
    released = ["frequency_hz", "tip_re", "tip_im", "energy_norm", "error_estimate", "tip_error"]
    assert list(table) == [*released, "tip_magnitude", "tip_phase_deg"]
    assert table["frequency_hz"].tolist() == [110, 200, 10, 50]
    polar = table["tip_magnitude"] * np.exp(1j * np.radians(table["tip_phase_deg"]))
    assert polar == pytest.approx(table["tip_re"] + 1j * table["tip_im"])
    with pytest.raises(ps.InputError, match=r"--at.*a frequency is wanted"):
        command("eval", coarse[0], "--at", "3 mm")


def test_check_says_what_it_leaves_out_and_measures_that_on_request(coarse, capsys):
    assert command("check", coarse[0], "--at", "20") == 0
    assert "on the same mesh" in capsys.readouterr().out
    assert command("check", coarse[0], "--mesh") == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [float(row[2]) for row in rows if row[:1] in (["1"], ["2"])] == pytest.approx(BEAM, 5e-3)
    # At its first peak a cantilever bends by 0.971 F L^3 / (3 E I), over the loss factor.
    peak = next(row for row in rows if row[1:3] == ["m", "at"])
    assert float(peak[5]) == pytest.approx(0.971 * 12 / (3 * 200e9 * 0.02**3) / 0.01, rel=0.01)


@pytest.mark.parametrize("by_flag", [True, False])
def test_the_estimate_can_be_turned_off(tmp_path, capsys, by_flag):
    case = strip(tmp_path, mesh={"estimate_error": by_flag})
    assert command("sweep", case, "--out", tmp_path, *["--no-mesh-error"] * by_flag) == 0
    assert "not estimated, since it is turned off" in capsys.readouterr().out
    assert facts(tmp_path)["mesh_error"] is None


def test_set_fixes_a_parameter_for_the_sweep_and_its_check(tmp_path, coarse):
    case = strip(tmp_path, "$young", parameters={"young": ["40 GPa", "210 GPa"]})
    words = "--set", "young=50000 MPa", "--band", "5", "0.11", "kHz"
    assert command("sweep", case, "--out", tmp_path, *words) == 0
    assert ps.load(tmp_path).band == (5, 110)
    assert facts(tmp_path)["set"] == {"young": 50}
    assert ps.load(tmp_path).poles() == pytest.approx(ps.load(coarse[0]).poles() / 2)
    assert command("check", tmp_path, "--at", "20") == 0
    with pytest.raises(ps.InputError, match="write --set young=VALUE"):
        command("sweep", case, "--set", "poisson=0.2")


def test_a_python_case_takes_set_and_units(tmp_path, capsys):
    text = STRING_CASE.replace("(comm)", "(comm, n=200)").replace("    n = 200\n", "")
    case = write(tmp_path / "string.py", text + 'output_units = {"far": "m"}\n')
    assert command("sweep", case, "--out", tmp_path, "--set", "n=180") == 0
    assert (facts(tmp_path)["unknowns"], facts(tmp_path)["mesh_error"]) == (180, None)
    assert "Peaks of far (in m)" in capsys.readouterr().out
    with pytest.raises(ps.InputError, match="no degree to raise"):
        command("check", tmp_path, "--mesh")


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    words = [BIN / "polesweep", "sweep", write(tmp_path / "string.py", STRING_CASE)]
    subprocess.run(
        words, cwd=tmp_path, stdout=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    os.close(theirs)
    shown = os.read(ours, 2**16).decode()
    os.close(ours)
    assert "\r[" in shown
    assert "[#" in shown
    assert not any("step" in line.rpartition("\r")[2] for line in shown.split("\r\n"))


def test_an_undamped_peak_is_unbounded_and_a_flat_curve_has_none():
    outputs = {"resonant": np.array([1.0, 0]), "flat": np.array([0, 1.0])}
    terms = [np.eye(2), None, -np.diag([1.0, 0])]
    found = ps.peaks(ps.sweep(ps.Problem.polynomial(terms, np.ones(2), outputs=outputs), (0.5, 2)))
    assert [(p.output, p.magnitude) for p in found if not p.at_end] == [("resonant", np.inf)]
    assert found[0].frequency == pytest.approx(1)


def test_a_transmission_loss_gets_points_across_its_own_peak(tmp_path):
    """A closed side branch reflects everything where it is about a quarter of a wave long."""
    script = """SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.02;
        Rectangle(1) = {0, 0, 0, 0.4, 0.05}; Rectangle(2) = {0.2, 0.05, 0, 0.002, 0.25};
        BooleanUnion{Surface{1}; Delete;}{Surface{2}; Delete;}"""
    keys = {
        "physics": "acoustics",
        "mesh": {"file": write(tmp_path / "branch.geo", script).name},
        "sweep": {"band": [100, 600]},
        "material": {"density": 1.2, "speed": 343},
        "boundary": {"type": "radiation", "on": {"x": 0.4}},
        "load": {"type": "plane_wave", "on": {"x": 0}},
        "output": {"name": "loss", "quantity": "transmission_loss", "on": {"x": 0.4}},
    }
    case = write(tmp_path / "branch.toml", keys)
    assert command("sweep", case, "--out", tmp_path, "--points", 10) == 0
    table = columns((tmp_path / "response.csv").read_text())
    assert table["frequency_hz"][table["loss_db"].argmax()] == pytest.approx(343, rel=0.02)
    assert table["loss_db"].max() > 60
    assert (table["loss_db"] > 20).sum() > 10


def test_a_result_of_the_first_release_shows_what_it_has(tmp_path, capsys):
    shutil.copy(ROOT / "tests" / "files" / "format-1.h5", tmp_path / "surrogate.h5")
    stored = ps.load(tmp_path)
    assert command("eval", tmp_path, "--at", middle := np.mean(stored.band)) == 0
    table = columns(capsys.readouterr().out)
    sizes = [values[0] for name, values in table.items() if name.endswith("_magnitude")]
    assert sizes == pytest.approx(np.abs(stored.outputs(middle)).ravel())
    assert {peak.unit for peak in ps.peaks(stored)} == {None}
