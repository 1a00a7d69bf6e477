"""Going on from stored steps, in Python. The answers are the string's closed form."""

import json
import shutil

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse as sp

import polesweep as ps

from commands import ROOT
from models import String, errors

BAND = (5.0, 20.0)
mpi = pytest.mark.mpi


def right(surrogate, string, comm=MPI.COMM_WORLD, energy=True):
    points = string.hard_points(surrogate.band)
    worst = errors(surrogate, string, points, string.K if energy else None, comm).max()
    return surrogate.converged and worst <= surrogate.tol


@mpi
@pytest.mark.parametrize(
    "how", [{}, {"method": "greedy"}, {"method": "fixed", "samples": 24}], ids=str
)
def test_a_finished_sweep_needs_no_solve_on_any_ranks(shared_path, comm, how):
    string = String(cases=2)
    first = ps.sweep(string.problem(), BAND, checkpoint=shared_path, **how)
    assert not first.stats["resumed"]
    if comm.rank == 0:
        alone = string.problem(comm=MPI.COMM_SELF)
        again = ps.sweep(alone, BAND, checkpoint=shared_path, **how)
        assert (again.stats["resumed"], again.stats["factorizations"]) == (True, 0)
        assert right(again, string, MPI.COMM_SELF)
        np.testing.assert_array_equal(np.sort(again.samples), np.sort(first.samples))


@pytest.mark.parametrize("black_box", [False, True])
@pytest.mark.parametrize(("band", "tol"), [(BAND, 1e-9), ((5.0, 27.0), 1e-5)])
def test_a_tighter_tolerance_and_a_wider_band_reuse_the_steps(tmp_path, band, tol, black_box):
    string = String(n=400)
    problem = string if black_box else string.problem()
    before = ps.sweep(problem, BAND, tol=1e-5, checkpoint=tmp_path).stats["steps"]
    fresh = ps.sweep(problem, band, tol=tol)
    more = ps.sweep(problem, band, tol=tol, checkpoint=tmp_path)
    assert right(more, string, energy=not black_box)
    assert more.stats["steps"] <= fresh.stats["steps"] - before / 2


def test_another_method_and_another_norm_start_from_the_same_steps(tmp_path):
    string = String()
    ps.sweep(string.problem(energy=None), BAND, method="fixed", samples=24, checkpoint=tmp_path)
    again = ps.sweep(string.problem(), BAND, checkpoint=tmp_path)
    assert right(again, string)
    assert again.stats["steps"] < ps.sweep(string.problem(), BAND).stats["steps"]


def test_a_band_that_is_swept_in_parts_resumes_each(tmp_path):
    poles = np.geomspace(1e-2, 1e4, 13)
    stiffness = sp.diags(poles**2)
    operators = [stiffness, 0.02j * sp.diags(poles), -sp.eye(13)]
    problem = ps.Problem.polynomial(operators, poles, energy=stiffness)
    ps.sweep(problem, (5e-3, 2e4), checkpoint=tmp_path)
    again = ps.sweep(problem, (5e-3, 2e4), checkpoint=tmp_path)
    assert (again.converged, again.stats["factorizations"]) == (True, 0)
    np.testing.assert_allclose(np.abs(again.poles()), poles, rtol=1e-7)


def test_derivatives_are_kept(tmp_path):
    how = {"tol": 1e-2, "method": "fixed", "samples": [8] * 5 + [11] * 5, "checkpoint": tmp_path}
    first, again = (ps.sweep(String().problem(), (7, 12), **how) for _ in range(2))
    assert (first.stats["factorizations"], again.stats["factorizations"]) == (2, 0)
    np.testing.assert_allclose(again(9.0), first(9.0), rtol=1e-12)


def changed(string, what):
    stiffness, damping, mass = (term.tolil() for term in string.operators)
    load, factor = string.f.copy(), 1.0
    if what == "one stiffness":
        stiffness[70, 70] *= 1 + 1e-8
    elif what == "one load":
        load[3] += 1e-6
    elif what == "damping":
        damping *= 1 + 1e-8
    elif what == "coefficient":
        factor = 1.001
    terms = [
        (lambda mu: 1, stiffness),
        (lambda mu: mu * (factor if mu > 19 else 1), damping),
        (lambda mu: mu**2, mass),
    ]
    return ps.Problem.affine(terms, [(lambda mu: 1, load)], energy=string.K)


@mpi
@pytest.mark.parametrize("what", ["one stiffness", "one load", "damping", "coefficient"])
def test_a_changed_model_is_refused_and_nothing_is_touched(shared_path, what):
    with pytest.warns(ps.AccuracyWarning) if MPI.COMM_WORLD.rank == 0 else np.errstate():
        ps.sweep(changed(String(), None), BAND, samples=2, checkpoint=shared_path)
    before = {path: path.read_bytes() for path in shared_path.iterdir()}
    with pytest.raises(ps.InputError, match="another model; choose another folder"):
        ps.sweep(changed(String(), what), BAND, checkpoint=shared_path)
    assert {path: path.read_bytes() for path in shared_path.iterdir()} == before


def test_a_changed_black_box_is_refused(tmp_path):
    ps.sweep(String(), BAND, checkpoint=tmp_path)
    with pytest.raises(ps.InputError, match="another model"):
        ps.sweep(String(eta=0.1001), BAND, checkpoint=tmp_path)


def test_a_surrogate_warns_of_another_problem(tmp_path):
    ps.sweep(String().problem(), BAND).save(tmp_path / "string.h5")
    with pytest.warns(ps.AccuracyWarning, match="not the one"):
        ps.load(tmp_path / "string.h5", problem=String(eta=0.2).problem())


@mpi
@pytest.mark.parametrize("harm", ["cut", "empty", "flipped", "rows"])
def test_a_damaged_file_is_named_and_its_work_done_again(shared_path, comm, caplog, harm):
    string = String()
    ps.sweep(string.problem(), BAND, checkpoint=shared_path)
    if comm.rank == 0:
        (path,) = shared_path.glob("rows-*" if harm == "rows" else "step-000003-*")
        data = bytearray(path.read_bytes())
        data[400] ^= 1
        path.write_bytes({"flipped": data, "empty": b""}.get(harm, data[: len(data) // 2]))
    assert right(ps.sweep(string.problem(), BAND, checkpoint=shared_path), string)
    assert comm.rank > 0 or f"{path} is damaged" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format": "polesw', "damaged.*delete"),
        (None, "missing.*delete"),
        ('{"format": "polesweep checkpoint", "format_version": 2, "model": {}}', "upgrade"),
    ],
)
def test_steps_of_an_unknown_model_are_not_used(tmp_path, text, words):
    ps.sweep(String().problem(), BAND, checkpoint=tmp_path)
    (tmp_path / "about.json").unlink()
    if text:
        (tmp_path / "about.json").write_text(text)
    with pytest.raises(ps.InputError, match=words):
        ps.sweep(String().problem(), BAND, checkpoint=tmp_path)


@mpi
def test_the_first_format_still_resumes(shared_path, comm):
    if comm.rank == 0:
        shutil.copytree(ROOT / "tests" / "files" / "checkpoint-1", shared_path / "old")
        assert json.loads((shared_path / "old" / "about.json").read_text())["format_version"] == 1
    string = String(n=40)
    string.f = np.arange(40.0)
    again = ps.sweep(string.problem(), (5, 10), checkpoint=shared_path / "old")
    assert (again.stats["resumed"], again.stats["factorizations"]) == (True, 0)
    assert right(again, string)
