"""Models that are probably not what their users meant."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem
from scipy import sparse

import polesweep as ps

from commands import columns, command
from loops import Square

pytestmark = pytest.mark.filterwarnings("error::polesweep.ModelWarning")
N = 40
K = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(N, N)) * (N + 1) ** 2
M, LOAD = sparse.eye_array(N), np.eye(N)[7]

DUCT = """
physics = "acoustics"
{convention}
sweep.band = [100, 400]
mesh = {{ file = "duct.geo" }}
material = [{{ density = 1.2, speed = "343{sign}2j" }}]
boundary = [
    {{ type = "velocity", on = {{ x = 0 }}, value = 1 }},
    {{ type = "impedance", on = {{ x = 1 }}, value = "4000{sign}900j" }},
]
output = [{{ name = "end", at = [1, 0] }}]
"""


def test_a_frozen_constant():
    s = Square(MPI.COMM_SELF)
    a = s.K - s.k**2 * s.M
    with pytest.warns(
        ps.ModelWarning, match="problem does not depend on the frequency.*from_forms"
    ):
        ps.sweep(ps.Problem.polynomial([a], s.L), (1, 3))
    with pytest.warns(ps.ModelWarning, match="operator does not depend"):
        ps.sweep(ps.Problem.affine([(lambda k: 1, a)], [(lambda k: k, s.L)]), (1, 3))

    def setting(k):
        s.k.value = k
        return k

    with pytest.raises(ps.InputError, match="sets a Constant"):
        ps.sweep(ps.Problem.affine([(setting, a)], [(lambda k: 1, s.L)]), (1, 3))
    with pytest.raises(ps.InputError, match="the function sets a Constant"):
        ps.sweep(lambda k: [setting(k)], (1, 3), outputs=[s.k * s.L])

    size = s.constant(1)

    def bcs(k):
        size.value = k
        return [fem.dirichletbc(size, s.edge, s.space)]

    with pytest.raises(ps.InputError, match="bcs sets a Constant"):
        ps.sweep(ps.Problem.from_forms(a, size * s.L, frequency=s.k, bcs=bcs), (1, 3))


@pytest.mark.parametrize(("half", "word"), [(sparse.triu, "upper"), (sparse.tril, "lower")])
def test_one_triangle(half, word):
    with pytest.warns(ps.ModelWarning, match=f"its {word} triangle only"):
        ps.sweep(ps.Problem.polynomial([half(K), None, -M], LOAD), (2, 8))


def test_the_other_time_convention_is_noticed_and_can_be_declared():
    def swept(sign, band=(2, 8), **declared):
        problem = ps.Problem.polynomial([K, sign * 0.1j * M, -M], LOAD, outputs=[LOAD], **declared)
        return ps.sweep(problem, band)

    with pytest.warns(ps.ModelWarning, match=r'2 of its 2 resonances.*convention="exp\(-iwt\)"'):
        swept(-1)
    with pytest.warns(ps.ModelWarning, match="its damping is negative"):
        swept(-1, (1, 2))
    with pytest.warns(ps.ModelWarning, match=r'convention="exp\(\+iwt\)"'):
        swept(1, convention="exp(-iwt)")
    declared, usual = swept(-1, convention="exp(-iwt)"), swept(1)
    model = declared.state_space(angular=True)
    response = model.C @ np.linalg.solve(5j * np.eye(len(model.A)) - model.A, model.B) + model.D
    assert (model.stability, response.item()) == ("stable", pytest.approx(usual.outputs(5).item()))


def test_a_case_file_in_the_other_convention(tmp_path, capfd):
    (tmp_path / "duct.geo").write_text('SetFactory("OpenCASCADE"); Rectangle(1) = {0,0,0, 1,0.1};')

    def tables(name, sign, convention=""):
        (case := tmp_path / f"{name}.toml").write_text(
            DUCT.format(sign=sign, convention=convention)
        )
        assert command("sweep", case, "--out", tmp_path / name) == 0
        return [
            columns((tmp_path / name / f"{n}.csv").read_text()) for n in ("response", "resonances")
        ]

    with pytest.warns(ps.ModelWarning, match="speed of material 1 makes it gain energy"):
        ps.read_case(_written(tmp_path / "wrong.toml", DUCT.format(sign="-", convention="")))
    usual, other = tables("usual", "+"), tables("other", "-", 'convention = "exp(-iwt)"')
    assert other[1]["damping_ratio"] == pytest.approx(usual[1]["damping_ratio"])
    assert other[1]["damping_ratio"].min() > 0
    assert other[0]["end_im"][0] == pytest.approx(-usual[0]["end_im"][0], rel=1e-5)
    assert capfd.readouterr().err == ""


def _written(path, text):
    path.write_text(text)
    return path
