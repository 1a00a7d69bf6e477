"""The result, and its file."""

import shutil

import h5py
import numpy as np
import pytest
from scipy.special import hankel2, jv

import polesweep as ps
from polesweep.surrogate import storage

from commands import ROOT, python
from models import String, errors, whole

BAND = (5.0, 14.0)


@pytest.fixture(scope="module")
def surrogate():
    outputs = {"ä<b>": np.eye(150)[3], "sum": np.ones(150)}
    return ps.sweep(String().problem(outputs=outputs), BAND, tol=1e-8)


def test_shapes_follow_the_frequencies(surrogate):
    for mu in (7, [7.0], np.full((2, 3), 7.0), []):
        assert surrogate(mu).shape == (*np.shape(mu), 150)
        assert surrogate.outputs(mu).shape == (*np.shape(mu), 2)
        assert (
            np.shape(surrogate.norm(mu)) == np.shape(surrogate.error_estimate(mu)) == np.shape(mu)
        )
    assert surrogate.residues().shape == (3, 150)


@pytest.mark.mpi
def test_outputs_and_norm_are_those_of_the_solution(surrogate):
    u = String()(7.3)
    np.testing.assert_allclose(surrogate.outputs(7.3), [u[3], u.sum()], rtol=1e-6)
    assert surrogate.norm(7.3) == pytest.approx(np.sqrt(np.vdot(u, String().K @ u).real))


def test_a_value_exactly_on_a_sample_is_the_snapshot():
    string = String()
    surrogate = ps.sweep(string, BAND)
    assert errors(surrogate, string, surrogate.samples).max() < 1e-13


def test_outside_the_band_there_is_a_warning_and_no_estimate(surrogate):
    with pytest.warns(ps.AccuracyWarning, match="15 is outside the band"):
        surrogate.outputs([6, 15])
    assert surrogate.error_estimate(15) == np.inf


@pytest.mark.mpi
def test_a_file_gives_everything_back(surrogate, shared_path, comm, monkeypatch):
    monkeypatch.setattr("polesweep.parallel.rows.CHUNK", 400)  # several chunks from each rank
    surrogate.save(shared_path / "surrogate.h5")
    shared, alone = ps.load(shared_path, comm=comm), ps.load(shared_path / "surrogate.h5")
    for name in ("band", "tol", "converged", "output_names", "stats"):
        assert getattr(shared, name) == getattr(surrogate, name)
    for name in ("__call__", "outputs", "error_estimate"):
        np.testing.assert_allclose(
            getattr(shared, name)([6, 9]), getattr(surrogate, name)([6, 9]), rtol=1e-10
        )
    np.testing.assert_array_equal(shared.poles(), surrogate.poles())
    np.testing.assert_allclose(alone(9), whole(surrogate(9)), rtol=1e-10)


def test_a_failed_save_keeps_the_old_file(surrogate, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    surrogate.save(tmp_path / "s.h5")
    monkeypatch.setattr(storage, "_write_core", full_disk)
    with pytest.raises(OSError, match="No space"):
        surrogate.save(tmp_path / "s.h5")
    assert [path.name for path in tmp_path.iterdir()] == ["s.h5"]
    assert ps.load(tmp_path / "s.h5").converged


def test_files_that_cannot_be_read_are_named(surrogate, tmp_path):
    surrogate.save(tmp_path / "good.h5")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "good.h5").read_bytes()[:5000])
    h5py.File(tmp_path / "other.h5", "w").close()
    with h5py.File(shutil.copy(tmp_path / "good.h5", tmp_path / "later.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    faults = {
        "cut": "damaged",
        "other": "not a polesweep",
        "later": "upgrade",
        "none": "no surrogate",
    }
    for name, words in faults.items():
        with pytest.raises(ps.InputError, match=words):
            ps.load(tmp_path / f"{name}.h5")


def test_a_file_of_format_version_1_opens():
    """The file is the sweep of String(n=20) over BAND, with the output u[3]."""
    stored, string = ps.load(ROOT / "tests" / "files" / "format-1.h5"), String(n=20)
    assert stored.converged
    assert errors(stored, string, string.hard_points(BAND), string.K).max() <= 1e-6
    np.testing.assert_allclose(stored.outputs(7), string(7)[[3]], rtol=1e-5)
    np.testing.assert_allclose(stored.poles(), string.poles(BAND))


def test_a_file_of_format_version_2_opens():
    """The file is the sweep of (diag(1, 4) - 0.1i mu - mu^2) u = 1, with the output |u|^2."""
    stored = ps.load(ROOT / "tests" / "files" / "format-2.h5")
    square = (np.abs(np.array([1, 4]) - 0.15j - 2.25) ** -2).sum()
    assert stored.outputs(1.5) == pytest.approx([square])
    assert stored.poles().imag == pytest.approx([-0.05, -0.05])
    assert stored._core.labels.conjugate


def test_files_of_format_version_3_open():
    """One is a steel rod of 1 m under an end force of f / 1 kHz N, on a section of 0.01 m^2.

    The others are a line source of 1 m^2/s in air, and a duct whose end has the impedance 2 rho c.
    """
    rod, f = ps.load(ROOT / "tests" / "files" / "format-3-rod.h5"), 700
    at_clamp = f / 1000 / np.cos(2 * np.pi * f / 5000)
    assert rod.outputs(f) == pytest.approx([-at_clamp, at_clamp / 0.01], rel=0.01)
    source = ps.load(ROOT / "tests" / "files" / "format-3-source.h5")
    omega = 2 * np.pi * 300
    far = 1.2 * omega / 4 * np.sqrt(2 * 343 / np.pi / omega)
    x = 1.5 * omega / 343  # the radiation boundary, at 1.5 m, sends back a standing wave
    echo = (hankel2(1, x) - 1j * hankel2(0, x)) / (1j * jv(0, x) - jv(1, x))
    power = 1.2 * omega / 8 * (1 + echo.real)
    assert np.abs(source.outputs(300)) == pytest.approx([power, far, 1], rel=0.02)
    duct = ps.load(ROOT / "tests" / "files" / "format-3-duct.h5")
    assert duct.outputs(300) == pytest.approx([8 / 9], rel=1e-3)


def test_results_need_no_mpi_petsc_or_dolfinx(surrogate, tmp_path):
    surrogate.save(tmp_path / "surrogate.h5")
    done = python(
        """
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "petsc4py", "dolfinx", "ufl", "gmsh"]))
import numpy as np, polesweep as ps
print(ps.load(".")(7.3)[3], ps.interpolate([0, 1], [[1], [0.5]])(3)[0])
print(ps.sweep(lambda mu: 1 / (np.arange(2, 9) - mu), (0, 1))(0.5)[0])
problem = ps.Problem.polynomial([np.diag([2.0, 3]), -np.eye(2)], np.ones(2))
print(ps.sweep(problem, (0, 1))(0.5)[1])
""",
        cwd=tmp_path,
    )
    found = [complex(word) for word in done.stdout.split()]
    np.testing.assert_allclose(found, [String()(7.3)[3], 0.25, 1 / 1.5, 1 / 2.5], rtol=1e-6)
