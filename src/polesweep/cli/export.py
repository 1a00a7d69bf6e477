"""``polesweep export``. Only an export of fields loads PETSc and the basis."""

import mmap
import re
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

from polesweep.cli.console import DONE, TOLERANCE_NOT_MET, say, speaks, warn
from polesweep.cli.frequencies import frequencies
from polesweep.cli.mesh_error import warn_if_large
from polesweep.errors import InputError
from polesweep.outputs.summary import source_of
from polesweep.support.arrays import Array
from polesweep.surrogate import storage
from polesweep.surrogate.parts import Fields
from polesweep.surrogate.result import Surrogate, parts_of
from polesweep.surrogate.state_space import SUFFIXES, default_tolerance

_FIELDS, _RESPONSES = (".pvd",), (".uff", ".unv")
_SERIES, _SOUND = (".csv",), (".wav",)
_TAKEN_BY = {
    "at": _FIELDS + _RESPONSES,
    "modes": _FIELDS,
    "tol": SUFFIXES,
    "stable": SUFFIXES,
    "output": _SERIES + _SOUND,
    "duration": _SERIES + _SOUND,
    "speed": _SOUND,
}
_LOUD = 100  # a gain outside the band that is worth a warning
# The quantities of a case file for which a Universal File has a unit, and its name for each.
_IN_UFF = {name: name for name in ("displacement", "velocity", "acceleration", "stress")} | {
    "von_mises": "stress",
    "pressure": "pressure",
    "level": "pressure",
    "far_field": "pressure",
    "transmission_loss": "transmission",
    "transmissibility": "transmission",
}

# What every export has in it, by its endings.
_MARKS = {
    _FIELDS: rb"-[0-9a-f]{8}/step",
    SUFFIXES: b"gain_outside",
    _RESPONSES + _SOUND: b"polesweep: ",
    _SERIES: rb'\Atime_s,[^\n]*_impulse"?\n',
}


def _require_ours(file: Path, suffix: str) -> None:
    """A case's matrices and a lab's measurements have the same endings as the exports."""
    if not file.exists() or not file.stat().st_size:
        return
    (mark,) = (mark for suffixes, mark in _MARKS.items() if suffix in suffixes)
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if not re.search(mark, data):
            raise InputError(
                f"{file} exists and is not an earlier export; choose another name, or remove it"
            )


def _checked_suffix(arguments: Namespace) -> str:
    file, suffix = arguments.file, arguments.file.suffix.lower()
    if suffix not in sum(_MARKS, ()):
        raise InputError(
            f"the ending of {file} names no format; use .pvd for fields, .mat or .npz for a "
            "state-space model, .uff for responses, or .csv or .wav for an impulse response"
        )
    for option, suffixes in _TAKEN_BY.items():
        given = vars(arguments)[option]
        if given is not None and given is not False and suffix not in suffixes:
            raise InputError(
                f"--{option} is for {' or '.join(suffixes)} files, not {suffix}; leave it out"
            )
    if arguments.petsc:
        raise InputError("export solves nothing, so it takes no PETSc options; leave out the --")
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file")
    try:
        tempfile.TemporaryFile(dir=file.parent).close()
    except OSError as error:
        raise InputError(
            f"cannot write {file}: {error.strerror}; name a file in a folder that you can write to"
        ) from error
    _require_ours(file, suffix)
    return suffix


def _model(arguments: Namespace, surrogate: Surrogate) -> int:
    model = surrogate.state_space(arguments.tol, stable=arguments.stable)
    model.save(arguments.file)
    tol = arguments.tol or default_tolerance(parts_of(surrogate)[0])
    if model.gain_outside > _LOUD:
        warn(
            f"outside the band, the model's response is up to {model.gain_outside:.0e} times its "
            "largest inside; keep its input in the band, or raise --tol"
        )
    say(
        f"Wrote {arguments.file}: a real model of order {len(model.A)}, in s = 2 pi i f. "
        f"Inputs: {len(model.inputs)}. Outputs: {len(model.outputs)}.\n"
        f"It is {model.stability}. From {model.band_hz[0]:g} to {model.band_hz[1]:g} Hz, its "
        f"relative error against the sweep is {model.error:.1e}, tolerance {tol:g}. "
        "It may be larger where an output all but vanishes."
    )
    return DONE if model.error <= tol else TOLERANCE_NOT_MET


def _quantities(folder: Path) -> dict[str, tuple[str, str]]:
    """Each output's quantity and component, which only a case file knows."""
    from polesweep.inputs.cases import CaseFile, find_case

    try:
        case = find_case(source_of(folder)[0])
    except InputError as error:
        warn(f"the units are left out, as the case cannot be read: {error}")
        return {}
    keys = case.template.keys if isinstance(case, CaseFile) else None
    if keys is None or keys.physics not in ("elasticity", "acoustics"):
        return {}
    return {
        entry.name: (_IN_UFF.get(entry.quantity, "response"), getattr(entry, "component", ""))
        for entry in keys.output
    }


def _responses(file: Path, surrogate: Surrogate, at: Array | None, folder: Path) -> int:
    from polesweep.outputs.uff import write_uff

    if not surrogate.output_names:
        raise InputError("the case has no outputs, so there is no curve; add some, and sweep again")
    curves, points = write_uff(file, surrogate, at, _quantities(folder))
    say(f"Wrote {file}. Response functions: {curves}. Frequencies: {points}.")
    return DONE


def run(arguments: Namespace) -> int:
    suffix, path = _checked_suffix(arguments), storage.locate(arguments.folder)
    core = storage.read_core(path)
    at = None if arguments.at is None else frequencies(arguments.at, core.labels, "--at")
    surrogate = Surrogate(core, Fields(None, np.zeros((0, 0)), np.zeros(0)))
    if surrogate.tol is not None and not surrogate.converged:
        warn(
            "this sweep did not meet its tolerance; its estimated error is "
            f"{surrogate.error_estimate():.1e}"
        )
    warn_if_large(core.mesh_error)
    if suffix in _FIELDS:
        from polesweep.cli.export_fields import export_fields

        export_fields(arguments.file, path, surrogate, at, arguments.modes)
        return DONE
    if not speaks():  # under mpirun, one rank does what needs no mesh
        return DONE
    if suffix in SUFFIXES:
        return _model(arguments, surrogate)
    if suffix in _SERIES + _SOUND:
        from polesweep.cli.export_impulse import export_series, export_sound

        (export_sound if suffix in _SOUND else export_series)(arguments, surrogate)
        return DONE
    return _responses(arguments.file, surrogate, at, path.parent)
