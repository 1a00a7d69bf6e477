"""Parametric sweeps of small problems, against closed forms and dense solves."""

import sys

import h5py
import numpy as np
import pytest
from random_families import Model, random_model
from scipy.linalg import block_diag

import polesweep as ps
from polesweep.parametric.scattered import Scattered

from commands import ROOT, run

MU = np.linspace(1, 2, 101)


def pair(coupling=0.0, damping=0.01, load=(1.0, 0.7), ends=(-0.5, 0.5)):
    """Two modes, with squared frequencies 2 + p and 2 - p if they are not coupled."""

    def matrices(p):
        return np.array([[2 + p, coupling], [coupling, 2 - p]]), damping * np.eye(2)

    return Model(matrices, np.array(load), np.array([[1.0, 2.0]]), (1.0, 2.0), {"p": ends})


def swept(model, **options):
    return ps.sweep_parametric(model, model.band, model.parameters, **options)


def worst(model, family, count=12):
    return max(model.error(family, **values) for values in model.unseen(count))


def damped(squares):
    return np.sqrt(squares - 0.005**2) + 0.005j


@pytest.fixture(scope="module")
def crossing():
    return swept(pair())


@pytest.mark.mpi
def test_modes_that_cross_exactly_are_each_followed(crossing):
    p = np.linspace(-0.5, 0.5, 41)
    exact = damped(np.column_stack([2 - p, 2 + p]))
    assert crossing.converged
    np.testing.assert_allclose(crossing.follow(p=p), exact, rtol=1e-6)
    assert pair().error(crossing, p=0.0) < 1e-3
    assert worst(pair(), crossing) <= crossing.error_estimate()


def test_a_crossing_on_a_sample_does_no_harm():
    model = pair(ends=(0.0, 0.5))
    family = swept(model)
    assert family.converged
    assert 0.0 in family.samples["p"]
    assert max(model.error(family, p=p) for p in (0.0, 1e-3, 0.02, 0.3)) < 1e-3


def test_a_veering_far_narrower_than_the_grid_is_resolved():
    model = pair(coupling=0.004, damping=0.001)
    family = swept(model)
    assert family.converged
    assert np.abs(family.samples["p"]).min() > 0.02  # five times the width of the veering
    for p in (-0.004, 0.0, 0.002):
        np.testing.assert_allclose(family.at(p=p).poles(), model.poles(p=p), rtol=1e-6)
        assert model.error(family, p=p) < 1e-3


def test_modes_enter_and_leave_the_band():
    base = np.array([0.75, 1.1, 1.5, 2.1, 2.9])

    def matrices(scale):
        return np.diag((scale * base) ** 2), 0.01 * np.eye(5)

    model = Model(matrices, np.ones(5), np.ones((1, 5)), (1.0, 2.0), {"scale": (0.75, 1.4)})
    family, scale = swept(model), np.linspace(0.75, 1.4, 30)
    exact = damped(np.outer(scale, base[:4]) ** 2)
    exact[(exact.real < 1) | (exact.real > 2)] = np.nan
    assert family.converged
    np.testing.assert_allclose(family.follow(scale=scale), exact, rtol=1e-6)
    assert worst(model, family) < 1e-3


def test_a_mode_that_the_load_misses_at_one_end():
    def problem(share):
        stiffness = np.diag([1.5 + share, 3.0])
        operators = [stiffness, 0.01j * np.eye(2), -np.eye(2)]
        return ps.Problem.polynomial(operators, np.array([1, share]), outputs=np.ones((1, 2)))

    family = ps.sweep_parametric(problem, (1, 2), {"share": (0, 0.5)})
    assert family.converged
    for share in (0.0, 0.004, 0.3):
        exact = (np.array([1, share]) / ([1.5 + share, 3] + (0.01j * MU - MU**2)[:, None])).sum(1)
        np.testing.assert_allclose(family.at(share=share).outputs(MU)[:, 0], exact, rtol=1e-3)


def test_without_damping_the_poles_are_real_and_right():
    model = pair(coupling=0.1, damping=0.0)
    family = swept(model)
    assert family.converged
    assert not family.at(p=0.11).poles().imag.any()
    assert worst(model, family) < 1e-5


def test_several_loads_and_their_fields():
    model = random_model("loads", 1, 1, size=8)
    family = swept(model, tol=1e-2)
    design, exact = family.at(p0=0.3), model.solutions(MU, p0=0.3)
    assert family.converged
    assert worst(model, family) < 1e-2
    assert design.outputs(MU).shape == (101, 2, 3)
    assert np.linalg.norm(design(MU) - exact) < 1e-2 * np.linalg.norm(exact)


def test_five_parameters():
    def matrices(**values):
        a, b, *rest = values.values()
        return np.diag([2 * a, 2.2 * b * np.prod(rest) ** 0.5]), 0.05 * np.eye(2)

    ranges = {f"p{axis}": (0.9, 1.1) for axis in range(5)}
    model = Model(matrices, np.ones(2), np.array([[1.0, 2.0]]), (1.0, 2.0), ranges)
    family = swept(model, tol=1e-2)
    assert family.converged
    assert worst(model, family) < 1e-2


def test_a_run_ends_on_a_round_of_probes_for_each_parameter():
    model, ranges = pair(), dict.fromkeys("abc", (0.9, 1.1))
    family = ps.sweep_parametric(lambda **_: model(p=0.3), model.band, ranges)
    # The centre and both ends of each axis show that nothing varies; a round is 2 + 3 probes.
    assert family.stats["sweeps"] == 1 + 2 * 3 + 3 * 5


def test_with_a_new_mesh_there_are_outputs_and_resonances_but_no_fields():
    model = pair()

    def problem(p):
        more = 1 + int(8 * abs(p))
        stiffness = block_diag(model.matrices(p)[0], 100 * np.eye(more))
        one = np.eye(2 + more)
        rows = np.pad(model.rows, ((0, 0), (0, more)))
        load = np.pad(model.load, (0, more))
        return ps.Problem.polynomial([stiffness, 0.01j * one, -one], load, outputs=rows)

    family, p = (
        ps.sweep_parametric(problem, model.band, model.parameters),
        np.linspace(-0.5, 0.5, 9),
    )
    assert family.converged
    assert worst(model, family) < 1e-3
    np.testing.assert_allclose(family.follow(p=p), damped(2 + np.outer(p, [-1, 1])), rtol=1e-6)
    with pytest.raises(ps.InputError, match="the mesh changes"):
        family.at(p=0.1)(1.5)


def test_a_problem_that_holds_only_in_its_band_is_not_swept_beyond_it():
    model = pair(ends=(-1.2, -0.6))

    def problem(p):
        made = model(p=p)
        made._system.band = model.band
        return made

    family = ps.sweep_parametric(problem, model.band, model.parameters)
    assert family.converged
    assert worst(model, family) < 1e-3


def test_with_no_outputs_the_tolerance_is_for_the_field():
    model = pair(coupling=0.05)
    family = swept(Model(model.matrices, model.load, None, model.band, model.parameters))
    exact = model.solutions(MU, p=0.02)[..., 0]
    assert np.linalg.norm(family.at(p=0.02)(MU) - exact) < 1e-3 * np.linalg.norm(exact)
    with pytest.raises(ps.InputError, match="no outputs"):
        family.at(p=0.02).outputs(MU)


def test_a_jump_is_not_called_converged():
    smooth = pair()
    model = Model(lambda p: smooth.matrices(p + 0.1 * (p > 0.2)), *list(vars(smooth).values())[1:])
    with pytest.warns(ps.AccuracyWarning, match="not met after 16 sweeps.*max_sweeps"):
        family = swept(model, max_sweeps=16)
    assert not family.converged
    assert family.error_estimate() > 0.1


@pytest.mark.mpi
def test_a_saved_family_gives_the_same_answers(crossing, comm, shared_path):
    crossing.save(shared_path / "family.h5")
    whole, shared = ps.load(shared_path), ps.load(shared_path / "family.h5", comm=comm)
    design = crossing.at(p=0.1)
    assert (repr(whole), whole.stats) == (repr(crossing), crossing.stats)
    np.testing.assert_allclose(whole.at(p=0.1).outputs(MU), design.outputs(MU), rtol=1e-10)
    np.testing.assert_allclose(shared.at(p=0.1)(MU), design(MU), rtol=1e-10)
    np.testing.assert_allclose(whole.at(p=0.1)(MU), pair().solutions(MU, p=0.1)[..., 0], rtol=1e-3)


def test_the_first_format_opens_with_no_mpi():
    script = (
        "import sys, polesweep as ps\n"
        "design = ps.load(sys.argv[1]).at(p=0.25)\n"
        "print(design.outputs(1.2)[0], design(1.2)[0])\n"
        "assert not {'mpi4py', 'petsc4py', 'dolfinx'} & sys.modules.keys()"
    )
    done = run(sys.executable, "-c", script, ROOT / "tests" / "files" / "family-1.h5")
    exact = pair().solutions([1.2], p=0.25)[0, :, 0]
    assert done.returncode == 0, done.stderr
    found = [complex(word) for word in done.stdout.split()]
    assert found == pytest.approx([exact @ [1, 2], exact[0]], rel=1e-4)


def test_a_newer_or_damaged_file_is_refused(crossing, tmp_path):
    crossing.save(path := tmp_path / "family.h5")
    with h5py.File(path, "r+") as file:
        del file["samples/3"]
    with pytest.raises(ps.InputError, match="damaged"):
        ps.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ps.InputError, match="upgrade"):
        ps.load(path)


def test_scattered_points_reproduce_a_cubic():
    points = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    values = points[:, 0] ** 3 - 2 * points[:, 0] * points[:, 1] ** 2
    assert Scattered(points)(np.array([0.3, -0.5])) @ values == pytest.approx(0.027 - 0.15)


def _changing_outputs(p):
    return ps.Problem.polynomial(
        [np.eye(2), 1j * np.eye(2)], np.ones(2), outputs={f"{p}": np.ones(2)}
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {}}, "1 to 5 names"),
        ({"parameters": dict.fromkeys("abcdef", (0, 1))}, "1 to 5 names"),
        ({"parameters": {"p": (1, 1)}}, "lower one first"),
        ({"parameters": {"p": (0, np.inf)}}, "finite"),
        ({"parameters": {"prong length": (0, 1)}}, "keyword"),
        ({"make_problem": lambda q: None}, "name its arguments"),
        ({"make_problem": lambda p: None}, "gave NoneType at p="),
        ({"make_problem": 3}, "must be a function"),
        ({"make_problem": _changing_outputs}, "the same ones"),
        ({"band": ps.Disk(1, 1)}, "real frequencies"),
        ({"tol": 0}, "between 0 and 1"),
        ({"max_sweeps": 0}, "whole number"),
        ({"margin": -1}, "0 or more"),
    ],
)
def test_bad_arguments(change, message):
    arguments = {"make_problem": pair(), "band": (1, 2), "parameters": {"p": (0, 1)}}
    with pytest.raises(ps.InputError, match=message):
        ps.sweep_parametric(**arguments | change)


def test_bad_values(crossing):
    with pytest.raises(ps.InputError, match="each of p, and no other; you gave q"):
        crossing.at(q=0)
    with pytest.raises(ps.InputError, match="follow takes arrays"):
        crossing.at(p=[0, 0.1])
    with pytest.warns(ps.AccuracyWarning, match="p is outside"):
        crossing.at(p=0.6)
    with pytest.warns(ps.AccuracyWarning, match="outside the band"):
        crossing.at(p=0).outputs(2.5)


@pytest.mark.mpi
def test_a_failing_problem_says_where():
    def problem(p):
        return pair()(p=p) if p < 0.4 else 1 / 0

    with pytest.raises(ZeroDivisionError, match=r"happened at p=0\.5"):
        ps.sweep_parametric(problem, (1, 2), pair().parameters)
