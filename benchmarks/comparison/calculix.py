"""Whole command against whole command: polesweep and CalculiX, on one mesh of curved tetrahedra.

CalculiX finds twice the modes of the band, and superposes them. Its elements are integrated at
fewer points than ours, so each program's error is taken against direct solves of its own matrices.
"""

import csv
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import gmsh
import meshio
import numpy as np
from scipy.sparse import csr_array, diags_array

import polesweep as ps
from polesweep.problem.problem import system_of
from polesweep.support.arrays import Array

from .case import Case
from .factors import Factors

# A steel bracket in millimetres, with its top frequency and its Rayleigh damping of the mass.
_SIZE, _QUICK_SIZE, _TOP, _ALPHA = 3.7, 20.0, 23_000.0, 300.0
_CORNER = np.array([160.0, 60.0, 10.0])  # the force acts here, and the response is read here
_REPEATS, _CHECKS = 3, 10

_CASE = f"""physics = "elasticity"
mesh = {{ file = "mesh.inp", unit = "mm" }}
sweep = {{ band = [100, {_TOP}] }}
material = {{ young = 210e9, poisson = 0.3, density = 7850, alpha = {_ALPHA} }}
boundary = {{ on = {{ x = 0 }}, type = "clamped" }}
load = {{ type = "force", at = {_CORNER.tolist()}, value = [1, 1, 1] }}
output = {{ name = "corner", quantity = "displacement", at = {_CORNER.tolist()}, component = "z" }}
"""
_MODEL = """*INCLUDE, INPUT=mesh.inp
*MATERIAL, NAME=STEEL
*ELASTIC
210e3, 0.3
*DENSITY
7.85e-9
*SOLID SECTION, ELSET=BODY, MATERIAL=STEEL
*BOUNDARY
ROOT, 1, 3
"""
_STEPS = f"""*STEP
*FREQUENCY, STORAGE=YES
{{modes}}
*END STEP
*STEP
*STEADY STATE DYNAMICS
100., {_TOP}, 20
*MODAL DAMPING, RAYLEIGH
,,{_ALPHA},0.
*CLOAD
CORNER, 1, 1.
CORNER, 2, 1.
CORNER, 3, 1.
*NODE PRINT, NSET=CORNER
U
*END STEP
"""


def _write_mesh(path: Path, size: float) -> int:
    """Returns the corner's node number."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.occ
    plate, boss = shapes.addBox(0, 0, 0, *_CORNER), shapes.addCylinder(115, 30, 0, 0, 0, 32, 21)
    holes = [shapes.addCylinder(x, 30, -1, 0, 0, 40, r) for x, r in [(115, 12), (50, 15)]]
    shapes.cut(shapes.fuse([(3, plate)], [(3, boss)])[0], [(3, hole) for hole in holes])
    shapes.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    gmsh.write(str(path.with_suffix(".msh")))
    gmsh.finalize()
    mesh = meshio.read(path.with_suffix(".msh"), "gmsh")
    corner = 1 + int(np.linalg.norm(mesh.points - _CORNER, axis=1).argmin())
    lines = [
        "*NODE",
        *(f"{n}, {x:.12g}, {y:.12g}, {z:.12g}" for n, (x, y, z) in enumerate(mesh.points, 1)),
    ]
    lines.append("*ELEMENT, TYPE=C3D10, ELSET=BODY")
    lines += [
        ", ".join(map(str, [n, *cell + 1])) for n, cell in enumerate(mesh.cells_dict["tetra10"], 1)
    ]
    lines += ["*NSET, NSET=ROOT", *map(str, 1 + np.flatnonzero(mesh.points[:, 0] < 1e-9))]
    path.write_text("\n".join([*lines, "*NSET, NSET=CORNER", str(corner), ""]))
    return corner


def _seconds(words: list[str], folder: Path) -> float:
    start = perf_counter()
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return perf_counter() - start


def _direct(stiffness: Any, mass: Any, load: Array, output: Array) -> Callable[[float], complex]:
    """The output at a frequency in Hz. The mass is that of the square of it."""
    case = Case(stiffness, mass, 0 * mass, mass[:1], load, (100, _TOP), _ALPHA / (2 * np.pi))
    factors = Factors(case)

    def solve(mu: float) -> complex:
        factors.factor(case.operator(mu))
        return complex(output @ factors.solve(load))

    return solve


def _our_truth(folder: Path) -> Callable[[float], complex]:
    system = system_of(ps.read_case(folder / "bracket.toml"))
    weights = [system.weights(0).real, (system.weights(0) - system.weights(1)).real]
    rows = [term.rows() for term in system.operators]
    stiffness, mass = (csr_array(sum(map(np.multiply, each.tolist(), rows))) for each in weights)
    return _direct(stiffness, mass, system.load(0)[0], system.outputs.rows.toarray()[0])


def _their_truth(folder: Path, corner: int) -> Callable[[float], complex]:
    def matrix(suffix: str) -> csr_array:
        rows, columns, values = np.loadtxt(folder / f"matrices.{suffix}").T
        upper = csr_array((values, (rows.astype(np.int32) - 1, columns.astype(np.int32) - 1)))
        return csr_array(upper + upper.T - diags_array(upper.diagonal()))

    export = "*STEP\n*FREQUENCY, SOLVER=MATRIXSTORAGE\n*END STEP\n"
    (folder / "matrices.inp").write_text(_MODEL + export)
    _seconds(["ccx", "matrices"], folder)
    names = np.array((folder / "matrices.dof").read_text().split())
    load = 1.0 * np.char.startswith(names, f"{corner}.")
    return _direct(matrix("sti"), 4 * np.pi**2 * matrix("mas"), load, names == f"{corner}.3")


def _their_response(folder: Path) -> tuple[Array, Array]:
    """Each frequency has one table of real parts, and then one of imaginary parts."""
    text = (folder / "job.dat").read_text()
    tables = re.findall(r"displacements .* time +(\S+)\s+\d+ +\S+ +\S+ +(\S+)", text)
    frequencies, values = np.array(tables, dtype=float).T
    return frequencies[::2], values[::2] + 1j * values[1::2]


def compare(folder: Path, quick: bool) -> dict[str, Any]:
    """Each command runs in turn with the other, after one run that fills the cache of forms."""
    folder.mkdir(parents=True, exist_ok=True)
    corner = _write_mesh(folder / "mesh.inp", _QUICK_SIZE if quick else _SIZE)
    (folder / "bracket.toml").write_text(_CASE)

    def ours() -> float:
        subprocess.run(["rm", "-rf", "bracket-sweep"], cwd=folder, check=True)
        return _seconds([sys.executable, "-m", "polesweep", "sweep", "bracket.toml"], folder)

    ours()
    with (folder / "bracket-sweep" / "resonances.csv").open() as file:
        resonances = len(list(csv.DictReader(file)))
    (folder / "job.inp").write_text(_MODEL + _STEPS.format(modes=2 * resonances))
    times = [(ours(), _seconds(["ccx", "job"], folder)) for _ in range(1 if quick else _REPEATS)]
    frequencies, theirs = _their_response(folder)
    checked = np.linspace(0, len(frequencies) - 1, _CHECKS).astype(int)
    points, surrogate = frequencies[checked], ps.load(folder / "bracket-sweep")
    pairs = [
        (surrogate.outputs(points)[:, 0], _our_truth(folder)),
        (theirs[checked], _their_truth(folder, corner)),
    ]
    errors = [np.abs(found / np.array(list(map(truth, points))) - 1) for found, truth in pairs]
    return {
        "unknowns": surrogate.stats["unknowns"],
        "resonances": resonances,
        "seconds": [median(each) for each in zip(*times, strict=True)],
        "median_errors": [float(np.median(each)) for each in errors],
        "worst_errors": [float(each.max()) for each in errors],
    }
