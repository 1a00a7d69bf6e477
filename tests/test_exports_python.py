"""Derivatives, plots and the repr of a surrogate, and all of them in a plain install."""

import re
import sys
import tomllib
from dataclasses import replace
from importlib import metadata
from math import factorial

import numpy as np
import pytest
from matplotlib.figure import Figure
from packaging.requirements import Requirement

import polesweep as ps
from polesweep.support.labels import Labels, Reading
from polesweep.surrogate.result import parts_of

from commands import ROOT, run
from models import String

POLES = np.array([0.3 + 0.05j, 0.8 + 0.02j, 1.5 + 0.1j])
NODES = np.array([0.0, 0.25, 0.6, 1.0])


def exact(mu, order=0):
    """The derivatives of 1 / (mu - pole)."""
    return (-1) ** order * factorial(order) / (np.asarray(mu)[..., None] - POLES) ** (order + 1)


def with_outputs(**readings):
    """Each output is the first entry of `exact`, times its factor."""
    core, fields = parts_of(ps.interpolate(NODES, exact(NODES)))
    rows = np.repeat(fields.basis[:, :1], len(readings), axis=1)
    core = replace(core, output_names=tuple(readings), output_map=rows, labels=Labels(readings))
    return ps.Surrogate(core, fields)


@pytest.mark.parametrize("orders", [[0, 0, 0, 0], [0, 1, 2, 0], [0, 1, 2, 3]])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_derivatives_on_beside_and_between_the_nodes(orders, order):
    nodes = NODES[np.arange(4) - orders]
    surrogate = ps.interpolate(nodes, [exact(*pair) for pair in zip(nodes, orders, strict=True)])
    points = (NODES[:, None] + [0, 1e-300, 1e-15, -1e-9, 1e-5, 0.07, 0.1j]).ravel()
    np.testing.assert_allclose(surrogate(points, derivative=order), exact(points, order), rtol=1e-7)


def test_derivatives_of_outputs_with_a_factor_in_frequency():
    table = [[0, 0.5, 1], [1, 2, 0], [0, 1, 1]]
    surrogate = with_outputs(a=Reading(2), s=Reading(table=table), u=Reading())
    mu = np.array([0, 0.25, 0.5, 0.7, 1])
    u, du, ddu = (exact(mu, order)[:, 0] for order in range(3))
    slope = np.where(mu < 0.5, 2 + 2j, -4)
    value = 2 + 1j + slope * (mu - 0.5)
    first = [2 * mu * u + mu**2 * du, slope * u + value * du, du]
    second = [2 * u + 4 * mu * du + mu**2 * ddu, 2 * slope * du + value * ddu, ddu]
    np.testing.assert_allclose(surrogate.outputs(mu, derivative=1).T, first, rtol=1e-9)
    np.testing.assert_allclose(surrogate.outputs(mu, derivative=2).T, second, rtol=1e-9)
    for bad in (-1, 1.5, True, 200):
        with pytest.raises(ps.InputError, match="derivative m"):
            surrogate.outputs(mu, derivative=bad)


@pytest.fixture(scope="module")
def string():
    return String(n=40, eta=1e-4, cases=2)


@pytest.fixture(scope="module")
def swept(string):
    outputs = {r"_$\nothing$": np.eye(40)[3], "far": np.eye(40)[33]}
    return ps.sweep(string.problem(outputs=outputs), (5, 14), tol=1e-8)


@pytest.mark.mpi
def test_the_slope_of_a_sweep_is_that_of_the_problem(string, swept, comm):
    matrix = (string.K + (1e-4j * 7.3 - 7.3**2) * string.M).toarray()
    slope = np.linalg.solve(matrix, (2 * 7.3 - 1e-4j) * string.M @ string(7.3))
    found = np.concatenate(comm.allgather(swept(7.3, derivative=1)))
    np.testing.assert_allclose(found, slope, atol=1e-6 * np.abs(slope).max())
    np.testing.assert_allclose(swept.outputs(7.3, derivative=1), slope[[3, 33]], rtol=1e-5)


@pytest.mark.mpi
def test_a_plot_has_true_peaks_and_literal_names(string, swept):
    ax = Figure().subplots()
    assert swept.plot(ax=ax, linewidth=3) is ax
    ax.figure.draw_without_rendering()  # as mathematics, the first name would raise
    assert (len(ax.get_legend().get_texts()), ax.get_yscale()) == (4, "log")
    line = ax.lines[3]
    assert (line.get_label(), line.get_linewidth()) == ("far, load2", 3)
    for peak in string.poles((5, 14)).real:
        near = np.abs(line.get_xdata() - peak) < 0.1
        assert line.get_ydata()[near].max() == pytest.approx(abs(string(peak)[33, 1]), rel=1e-4)


def test_plots_of_phases_levels_and_norms(string, swept):
    phase = swept.plot("far", ax=Figure().subplots(), phase=True).lines[0]
    assert phase.get_ydata()[0] == pytest.approx(np.angle(string(5)[33, 0], deg=True), abs=1e-4)
    level = with_outputs(p=Reading(decibels=[20, 2])).plot(ax=Figure().subplots()).lines[0]
    assert level.get_ydata()[0] == pytest.approx(20 * np.log10(abs(exact(0)[0]) / 2))
    ax = ps.sweep(exact, (1e-3, 1)).plot(ax=Figure().subplots())
    norms = np.linalg.norm(exact(ax.lines[0].get_xdata()), axis=1)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), norms, rtol=1e-6)
    assert ax.get_xscale() == "log"


def test_plots_that_cannot_be_drawn(swept):
    with pytest.raises(ps.InputError, match=r"cannot plot 'near'.*far"):
        swept.plot("near")
    with pytest.raises(ps.InputError, match="one Matplotlib Axes"):
        swept.plot(ax=Figure().subplots(2))
    with pytest.raises(ps.InputError, match="a real band"):
        ps.sweep(exact, ps.Disk(3, 1)).plot()


def test_the_repr(swept):
    assert re.fullmatch(
        r"<Surrogate on 5 to 14: converged, proved error bound \S+ \(tol 1e-08\), 3 resonances, "
        r"40 unknowns, 2 load cases, 2 outputs \(.*, 'far'\)>",
        repr(swept),
    )
    assert "from 4 samples" in repr(with_outputs(u=Reading()))


def link_plain_install(folder):
    """Links to polesweep, to what it requires with no extra, and to nothing else."""
    (folder / "polesweep").symlink_to(ROOT / "src" / "polesweep")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    waiting, seen = list(project["dependencies"]), set()
    while waiting:
        wanted = Requirement(waiting.pop())
        if wanted.name in seen or (wanted.marker and not wanted.marker.evaluate({"extra": ""})):
            continue
        seen.add(wanted.name)
        package = metadata.distribution(wanted.name)
        waiting += package.requires or []
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (folder / top).exists():
                (folder / top).symlink_to(package.locate_file(top))


PLAIN = """
import sys
from importlib.util import find_spec
sys.path.append("site")
assert not any(map(find_spec, ["mpi4py", "petsc4py", "slepc4py", "dolfinx", "ufl", "basix"]))

import polesweep as ps
surrogate = ps.load("surrogate.h5")
print(surrogate(7.3)[33, 1], surrogate.outputs(7.3)[1, 1])
assert "matplotlib" not in sys.modules
ax = surrogate.plot()
ax.figure.savefig("plot.png")
print(ax.lines[3].get_ydata()[0])

from polesweep.cli.main import main
for name in ("model.mat", "curves.uff"):
    sys.argv[1:] = ["export", ".", name]
    assert main() == 0
"""


def test_a_plain_install_loads_evaluates_plots_and_exports(string, swept, tmp_path):
    swept.save(tmp_path / "surrogate.h5")
    (tmp_path / "site").mkdir()
    link_plain_install(tmp_path / "site")
    done = run(sys.executable, "-I", "-S", "-c", PLAIN, cwd=tmp_path, env={"MPLBACKEND": "agg"})
    assert done.returncode == 0, done.stderr
    found = [complex(word) for word in done.stdout.split()[:3]]
    truth = [string(7.3)[33, 1], string(7.3)[33, 1], abs(string(5)[33, 1])]
    np.testing.assert_allclose(found, truth, rtol=1e-6)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert {"model.mat", "curves.uff"} < {path.name for path in tmp_path.iterdir()}
