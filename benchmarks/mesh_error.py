"""How well the estimate of the mesh's error holds, and what it costs.

    python benchmarks/mesh_error.py accuracy
    python benchmarks/mesh_error.py time

The true shift of a resonance is taken from the same cells at degree 5 in 3D and 8 in 2D, and the
modes are paired by their shapes.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import tomlkit

import polesweep as ps
from polesweep.analysis.discretization.matching import matched_modes
from polesweep.inputs.cases import CaseFile, find_case

_JUDGED = 0.003  # a smaller true shift is not judged
_OCC = 'SetFactory("OpenCASCADE");'
_L = """Rectangle(1) = {-1, -1, 0, 2, 2}; Rectangle(2) = {0, -1, 0, 1, 1};
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"""
_RIM = [{"x": 0}, {"x": 1}, {"y": 0}, {"y": 0.8}]


def _boxes(sizes: tuple[float, ...], cells: tuple[int, ...]) -> str:
    steps = ["Point(1) = {0, 0, 0}; e[] = {0, 1};"]
    for axis, kind in zip(range(len(sizes)), ("Point", "Curve", "Surface"), strict=False):
        along = ", ".join(str(sizes[axis] * (each == axis)) for each in range(3))
        steps.append(
            f"e[] = Extrude{{{along}}}{{ {kind}{{e[1]}}; Layers{{{cells[axis]}}}; Recombine; }};"
        )
    return "\n".join(steps)


def _free(script: str, size: float) -> str:
    return f"{_OCC} {script} MeshSize{{:}} = {size};"


@dataclass(frozen=True)
class Model:
    geometry: str
    top: float  # of the band, in Hz
    at: tuple[float, ...]  # the place of the load
    clamp: Any = None  # None for a cavity
    poisson: float = 0.3

    def keys(self) -> dict[str, Any]:
        if self.clamp is None:
            load = {"type": "point", "at": self.at, "value": 1}
            return {
                "physics": "acoustics",
                "material": {"density": 1.2, "speed": 343},
                "load": load,
            }
        return {
            "physics": "elasticity",
            **({"plane": "strain"} if len(self.at) == 2 else {}),
            "material": {"young": 2e11, "poisson": self.poisson, "density": 8000, "alpha": 1},
            "boundary": {"type": "clamped", "on": self.clamp},
            "load": {"type": "force", "at": self.at, "value": [1, 0.7, 0.4][: len(self.at)]},
        }


_END, _TIP = {"x": 0}, (0.2, 0.02, 0.01)
MODELS = {
    "bar, tetrahedra": Model(_free("Box(1) = {0, 0, 0, 0.2, 0.02, 0.01};", 0.02), 7000, _TIP, _END),
    "bar, hexahedra": Model(_boxes(_TIP, (8, 1, 1)), 7000, _TIP, _END),
    "plate, tetrahedra": Model(
        _free("Box(1) = {0, 0, 0, 1, 0.8, 0.02};", 0.25), 400, (1, 0.8, 0), _END
    ),
    "plate, hexahedra": Model(_boxes((1, 0.8, 0.01), (6, 5, 1)), 1500, (0.3, 0.3, 0), _RIM),
    "strip, triangles": Model(_free("Rectangle(1) = {0, 0, 0, 1, 0.02};", 0.1), 1000, (1, 0), _END),
    "strip, quadrilaterals": Model(_boxes((1, 0.02), (10, 1)), 1000, (1, 0), _END),
    "L-shaped bracket": Model(_free(_L, 0.4), 1500, (1, 1), {"y": -1}),
    "rubber block": Model(_free("Rectangle(1) = {0, 0, 0, 2, 1};", 0.3), 2500, (2, 1), _END, 0.49),
    "L-shaped cavity": Model(_free(_L, 0.5), 500, (0.9, 0.8)),
    "room, tetrahedra": Model(_free("Box(1) = {0, 0, 0, 5, 4, 3};", 2), 130, (0, 0, 0)),
    "room, hexahedra": Model(_boxes((5, 4, 3), (3, 3, 2)), 130, (0, 0, 0)),
}


def _swept(
    case: CaseFile, degree: int, band: tuple[float, float]
) -> tuple[ps.Problem, ps.Surrogate]:
    problem = replace(case, degree=degree).build(MPI.COMM_WORLD, band)
    return problem, ps.sweep(problem, band, tol=1e-4)


def accuracy(folder: Path) -> None:
    print("| model | degree | judged | true shift, % | estimate over true shift |")
    print("| --- | --- | --- | --- | --- |")
    for name, model in MODELS.items():
        (folder / "model.geo").write_text(model.geometry + "\n")
        text = tomlkit.dumps(model.keys() | {"mesh": {"file": "model.geo"}})
        (folder / "model.toml").write_text(text)
        case, band = find_case(str(folder / "model.toml")), (model.top / 500, model.top)
        assert isinstance(case, CaseFile)
        reference = _swept(case, 5 if len(model.at) == 3 else 8, band)[1]
        for degree in (1, 2, 3):
            problem, coarse = _swept(case, degree, band)
            ours, theirs = np.array(matched_modes(coarse, reference), dtype=int).reshape(-1, 2).T
            true = np.abs(coarse.poles()[ours] / reference.poles()[theirs]) - 1
            ratios = (np.array(ps.mesh_error(problem, coarse).shifts)[ours] / true)[true > _JUDGED]
            if len(true := 100 * true[true > _JUDGED]):
                spans = " | ".join(
                    f"{each.min():.3g} to {each.max():.3g}" for each in (true, ratios)
                )
                print(f"| {name} | {degree} | {len(true)} | {spans} |", flush=True)


def time(folder: Path) -> None:
    """The second run of each command, so that its forms are compiled and its mesh is cached."""
    run = [sys.executable, "-m", "polesweep"]
    subprocess.run([*run, "new", "bar.toml"], cwd=folder, check=True, capture_output=True)
    (folder / "fine.toml").write_text(
        (folder / "bar.toml").read_text().replace("size = 10", "size = 2.5")
    )
    print("| case | unknowns | mesh error, % | command, s | share of the estimate |")
    print("| --- | --- | --- | --- | --- |")
    for case in (
        "bar.toml",
        "fine.toml",
        "tuning-fork",
        "room",
        "muffler",
        "l-membrane",
        "nafems-5h",
        "nafems-fv32",
        "disc-scattering",
    ):
        for attempt in "12":
            start, out = MPI.Wtime(), folder / f"{case}-{attempt}"
            subprocess.run(
                [*run, "sweep", case, "--out", out], cwd=folder, check=True, capture_output=True
            )
        seconds, facts = MPI.Wtime() - start, json.loads((out / "summary.json").read_text())
        share = facts["seconds"]["mesh_error"] / seconds
        about = f"{case} | {facts['unknowns']} | {100 * facts['mesh_error']:.2g}"
        print(f"| {about} | {seconds:.1f} | {share:.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.AccuracyWarning)
    with tempfile.TemporaryDirectory() as scratch:
        {"accuracy": accuracy, "time": time}[sys.argv[1]](Path(scratch))
