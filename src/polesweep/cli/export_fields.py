"""``polesweep export`` of fields and mode shapes. The case is assembled again, and not solved."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.cli.choosing import case_of_sweep
from polesweep.cli.console import say, speaks
from polesweep.cli.start import start_petsc
from polesweep.errors import InputError
from polesweep.inputs.cases import checked_band
from polesweep.parallel.threads import limited_threads
from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.curves import clear_of_poles, load_names, real_band
from polesweep.surrogate.result import Surrogate, load, parts_of, residue_coordinates


def _chosen_modes(surrogate: Surrogate, modes: list[int]) -> list[int]:
    """Their indices."""
    if not (count := len(surrogate.poles())):
        raise InputError("the sweep found no resonance, so there is no mode; give --at FREQ")
    if beyond := [number for number in modes if not 1 <= number <= count]:
        raise InputError(f"there is no mode {beyond[0]}; give numbers from 1 to {count}")
    return sorted({number - 1 for number in modes}) or list(range(count))


def _reopened(path: Path, band: Any) -> tuple[Surrogate, Any]:
    """The surrogate, with this rank's rows of the basis, and its problem."""
    case = case_of_sweep(path.parent)
    problem = case.build(start_petsc([]), checked_band(band))
    if getattr(problem, "space", None) is None:
        raise InputError(
            f"{case.name} is made of matrices or is a black box, so it has no mesh to draw on; "
            "in Python, polesweep.load(DIR) gives its vectors"
        )
    if isinstance(problem.space, tuple):
        raise InputError(
            f"{case.name} has several function spaces; in Python, polesweep.load(DIR, problem=...)"
            ".field(mu) gives a function on each, which DOLFINx can write"
        )
    return load(path, problem=problem), problem


def _responses(surrogate: Surrogate, points: Array) -> Iterator[tuple[float, dict[str, Any]]]:
    core = parts_of(surrogate)[0]
    names = [re.sub(r"[\x00-\x1f]", " ", name) for name in load_names(core)]  # not allowed in XML
    for mu in points:
        field = surrogate.field(mu)
        if core.several_loads:
            yield mu, {f"_{name}": case for name, case in zip(names, field, strict=True)}
        else:
            yield mu, {"": field}


def _modes(surrogate: Surrogate, chosen: list[int]) -> Iterator[tuple[float, dict[str, Any]]]:
    """Each from the load case that excites it best, for that case's size."""
    (core, fields), residues = parts_of(surrogate), residue_coordinates(surrogate)
    assert fields.function is not None
    sizes = np.median(np.linalg.norm(core.approximation.snapshots, axis=-1), axis=0)
    before = -np.inf
    for index in chosen:
        case = ratio(np.linalg.norm(residues[index], axis=-1), sizes).argmax()
        # ParaView would draw two modes of one frequency on top of each other.
        before = max(surrogate.poles()[index].real, before + 1e-9 * real_band(core)[1])
        yield before, {"": fields.function(fields.expand(residues[index, case]))}


def export_fields(
    file: Path, path: Path, light: Surrogate, at: Array | None, modes: list[int] | None
) -> None:
    """Collective. ``light`` is the surrogate at ``path`` without its basis."""
    if (at is None) == (modes is None):
        raise InputError(
            "a .pvd file holds fields or mode shapes; give either --at FREQ or --modes"
        )
    chosen = [] if modes is None else _chosen_modes(light, modes)
    points = np.unique([] if at is None else at)
    if len(infinite := np.setdiff1d(points, clear_of_poles(parts_of(light)[0], points))):
        raise InputError(
            f"{infinite[0]:g} is on an undamped resonance, where the response is infinite; "
            "use --modes for its shape"
        )
    surrogate, problem = _reopened(path, light.band)
    space, case = problem.space, problem._case
    if space.mesh.comm.size == 1 and not speaks():  # each rank has the whole mesh
        return
    from polesweep.outputs.fields.paraview import write_fields

    steps = _modes(surrogate, chosen) if chosen else _responses(surrogate, points)
    solid = case.model if case and case.keys.physics == "elasticity" else None
    with limited_threads():
        folder = write_fields(file, space, steps, shapes=bool(chosen), solid=solid)
    say(
        f"Wrote {file}, with its data in {folder}. "
        f"{'Modes' if chosen else 'Frequencies'}: {len(chosen) or len(points)}.\n"
        f"ParaView shows the {parts_of(light)[0].labels.variable} as its time."
    )
