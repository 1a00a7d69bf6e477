"""Parametric sweeps of finite element problems, and the manual's examples."""

import re
import runpy

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, mesh
from ufl import TestFunction, TrialFunction, ds, dx, grad, inner

import polesweep as ps

from commands import ROOT


def duct(length):
    """Driven at both ends, so that ``u = -cos(k (x - L / 2)) / (k sin(k L / 2))``."""
    line = mesh.create_interval(MPI.COMM_WORLD, 12, (0, length))
    space = fem.functionspace(line, ("Lagrange", 4))
    u, v = TrialFunction(space), TestFunction(space)
    stiffness, mass = inner(grad(u), grad(v)) * dx, inner(u, v) * dx
    return ps.Problem.polynomial(
        [stiffness, 0.2j * mass, -mass],
        inner(1, v) * ds,
        energy=stiffness + mass,
        outputs={"end": ps.probe(space, (length,))},
    )


@pytest.mark.mpi
def test_fields_on_a_stretched_mesh(shared_path):
    family = ps.sweep_parametric(duct, (4, 9), {"length": (0.95, 1.05)}, tol=1e-2)
    family.save(shared_path / "duct.h5")
    problem, k = duct(1.02), np.sqrt(6.1**2 - 0.2j * 6.1)
    x = problem.space.tabulate_dof_coordinates()[:, 0]
    exact = -np.cos(k * (x - 0.51)) / (k * np.sin(k * 0.51))
    assert family.converged
    for field in (
        family.at(length=1.02).field(6.1, problem),
        ps.load(shared_path / "duct.h5", problem=problem).at(length=1.02).field(6.1),
    ):
        np.testing.assert_allclose(field.x.array, exact, atol=1e-3)


def test_the_example_tunes_a_fork_to_within_a_tenth_of_a_hertz():
    names = runpy.run_path(str(ROOT / "examples" / "tune_fork.py"), run_name="__main__")
    assert names["family"].converged
    assert names["confirmed"] == pytest.approx(440, abs=0.1)


def test_the_manuals_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, page = {}, (ROOT / "docs" / "parameters.md").read_text()
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    squares = np.linalg.eigvalsh([[1.1 + 0.05, -0.05], [-0.05, 1.05]])
    assert names["design"].poles() == pytest.approx(np.sqrt(squares - 1e-4) + 0.01j, rel=1e-5)
