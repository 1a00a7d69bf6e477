"""The HDF5 file of a family. docs/parameters.md describes it."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, even_share, together
from polesweep.parallel.rows import Names, Transfer
from polesweep.parametric.atlas import Atlas
from polesweep.parametric.box import Box
from polesweep.parametric.finding import FORMAT
from polesweep.parametric.refine import Outcome
from polesweep.parametric.sample import Modal, Record, Sample, SampleFields
from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels
from polesweep.surrogate.parts import Fields
from polesweep.surrogate.storage import write

_VERSION = 1
_ARRAYS = ("poles", "drives", "sketches", "live")
_ABOUT = ("error", "mesh", "output_names", "several_loads", "stats")


def _write_modal(group: h5py.Group, name: str, modal: Modal) -> None:
    group[f"{name}/shapes"], group[f"{name}/remainder"] = modal.shapes, modal.remainder


def _read_modal(group: h5py.Group) -> Modal:
    return Modal(group["shapes"][()], group["remainder"][()])


def _write_sample(group: h5py.Group, sample: Sample) -> None:
    about = {name: getattr(sample, name) for name in _ABOUT}
    group["about"] = json.dumps(about | {"labels": sample.labels.as_json()})
    for name in _ARRAYS:
        group[name] = getattr(sample, name)
    _write_modal(group, "outputs", sample.outputs)


def _read_sample(group: h5py.Group) -> Sample:
    about = json.loads(group["about"][()])
    parts = {name: about[name] for name in _ABOUT} | {name: group[name][()] for name in _ARRAYS}
    parts |= {"output_names": tuple(about["output_names"])}
    return Sample(
        outputs=_read_modal(group["outputs"]), labels=Labels.from_json(about["labels"]), **parts
    )


def as_bytes(record: Record) -> bytes:
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        _write_sample(file, record[0])
        if record[1] is not None:
            _write_modal(file, "fields", record[1])
    return buffer.getvalue()


def from_bytes(data: bytes) -> Record:
    with h5py.File(io.BytesIO(data), "r") as file:
        return _read_sample(file), _read_modal(file["fields"]) if "fields" in file else None


def _write_core(file: h5py.File, box: Box, tol: float, outcome: Outcome) -> None:
    atlas = outcome.atlas
    file.attrs["format"], file.attrs["format_version"] = FORMAT, _VERSION
    about = {"parameters": box.ranges, "tol": tol, "limit": outcome.limit, "shaped": atlas.shaped}
    file["about"] = json.dumps(about | {"units": box.units})
    file["band"], file["points"] = [atlas.band.lo, atlas.band.hi], atlas.points
    file["error"], file["misses"] = outcome.error, outcome.misses
    for index, sample in enumerate(atlas.samples):
        _write_sample(file.create_group(f"samples/{index}"), sample)


def _tables(fields: list[SampleFields]) -> dict[str, Array]:
    """What has an entry for each unknown, along its last axis."""
    tables = {f"fields/{index}/basis": own.rows.basis for index, own in enumerate(fields)}
    if fields:
        tables["keys"] = fields[0].rows.keys.astype(np.int64)
        if fields[0].rows.orientations is not None:
            tables["orientations"] = fields[0].rows.orientations
    return tables


def save(
    path: Path, box: Box, tol: float, outcome: Outcome, fields: list[SampleFields], comm: Comm
) -> None:
    """Collective."""

    def head(file: h5py.File) -> None:
        _write_core(file, box, tol, outcome)
        for index, own in enumerate(fields):
            _write_modal(file, f"fields/{index}", own.coordinates)

    write(path, comm, head, _tables(fields))


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (version := file.attrs["format_version"]) > _VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this polesweep reads "
                    f"up to {_VERSION}; upgrade polesweep"
                )
            yield file
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged ({error}); restore it, or sweep again") from error


def read_core(path: Path) -> tuple[Box, float, Outcome]:
    with _opened(path) as file:
        about, points = json.loads(file["about"][()]), file["points"][()]
        samples = [_read_sample(file[f"samples/{index}"]) for index in range(len(points))]
        atlas = Atlas(Segment(*file["band"][()].tolist()), points, samples, about["shaped"])
        ranges = {name: (lo, hi) for name, (lo, hi) in about["parameters"].items()}
        box = Box(ranges, about.get("units", {}))
        outcome = Outcome(atlas, file["misses"][()], float(file["error"][()]), about["limit"])
        return box, about["tol"], outcome


def layout_of(problem: Any) -> Any:
    if not hasattr(problem, "_layout"):
        raise InputError(f"problem must be a Problem, and not {type(problem).__name__}")
    return problem._layout


def read_fields(path: Path, comm: Comm, layout: Any) -> list[SampleFields]:
    """Collective. The rows are laid out as ``layout`` has them, or else shared out."""
    with together(comm), _opened(path) as file:
        if "fields" not in file:
            return []
        ends = np.cumsum([0, *file["rows_by_rank"][()]])
        as_saved = comm is not None and comm.size == len(ends) - 1
        own = slice(*ends[comm.rank : comm.rank + 2]) if as_saved else even_share(comm, ends[-1])
        turns = file["orientations"][own] if "orientations" in file else None
        names = Names(file["keys"][own], turns)
        groups = [file[f"fields/{index}"] for index in range(len(file["points"]))]
        coordinates, bases = list(map(_read_modal, groups)), [g["basis"][own].T for g in groups]
    if layout is not None:
        transfer, names = Transfer(comm, names, layout.names), layout.names
        if not transfer.complete or layout.size != ends[-1]:
            raise InputError(f"the mesh is not the one that {path} was made on; sweep again")
        for index, basis in enumerate(bases):
            bases[index] = transfer(basis)
    function = layout and layout.function
    return [
        SampleFields(modal, Fields(comm, basis, names.keys, function, names.orientations))
        for modal, basis in zip(coordinates, bases, strict=True)
    ]
