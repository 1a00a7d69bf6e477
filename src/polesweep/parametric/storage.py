"""The HDF5 file of a family. docs/parameters.md describes it."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from polesweep.arrays import Array
from polesweep.errors import InputError
from polesweep.files import replacing
from polesweep.labels import Labels
from polesweep.parametric.atlas import Atlas
from polesweep.parametric.box import Box
from polesweep.parametric.refine import Outcome
from polesweep.parametric.sample import Modal, Sample, SampleFields
from polesweep.ranks import Comm, alone, even_share, from_each, is_root, together
from polesweep.rational.regions import Segment
from polesweep.surrogate.parts import Fields

FILE_NAME = "family.h5"
_FORMAT, _VERSION = "polesweep family", 1
_ROWS = 2**13  # of a basis, that are on their way at once
_ARRAYS = ("poles", "drives", "sketches", "live")
_ABOUT = ("error", "mesh", "output_names", "several_loads", "stats")


def _write_modal(group: h5py.Group, name: str, modal: Modal) -> None:
    group[f"{name}/shapes"], group[f"{name}/remainder"] = modal.shapes, modal.remainder


def _read_modal(group: h5py.Group) -> Modal:
    return Modal(group["shapes"][()], group["remainder"][()])


def write_sample(group: h5py.Group, sample: Sample) -> None:
    about = {name: getattr(sample, name) for name in _ABOUT}
    group["about"] = json.dumps(about | {"labels": asdict(sample.labels)})
    for name in _ARRAYS:
        group[name] = getattr(sample, name)
    _write_modal(group, "outputs", sample.outputs)


def read_sample(group: h5py.Group) -> Sample:
    about = json.loads(group["about"][()])
    parts = {name: about[name] for name in _ABOUT} | {name: group[name][()] for name in _ARRAYS}
    parts |= {"output_names": tuple(about["output_names"])}
    return Sample(
        outputs=_read_modal(group["outputs"]), labels=Labels.from_json(about["labels"]), **parts
    )


def _write_core(file: h5py.File, box: Box, tol: float, outcome: Outcome) -> None:
    atlas = outcome.atlas
    file.attrs["format"], file.attrs["format_version"] = _FORMAT, _VERSION
    about = {"parameters": box.ranges, "tol": tol, "limit": outcome.limit, "shaped": atlas.shaped}
    file["about"] = json.dumps(about)
    file["band"], file["points"] = [atlas.band.lo, atlas.band.hi], atlas.points
    file["error"], file["misses"] = outcome.error, outcome.misses
    for index, sample in enumerate(atlas.samples):
        write_sample(file.create_group(f"samples/{index}"), sample)


def _write_rows(file: Any, name: str, rows: Array, comm: Comm, counts: list[int]) -> None:
    """Collective. Rank 0 writes, and the others send it their rows a chunk at a time."""
    with together(comm):
        if is_root(comm):
            file.create_dataset(name, (sum(counts), *rows.shape[1:]), rows.dtype)
    for rank, count in enumerate(counts):
        for start in range(0, count, _ROWS):
            chunk: Any = rows[start : start + _ROWS] if alone(comm) or comm.rank == rank else None
            if rank:
                gathered = comm.gather(chunk)
                chunk = gathered and gathered[rank]
            with together(comm):
                if is_root(comm):
                    first = sum(counts[:rank]) + start
                    file[name][first : first + len(chunk)] = chunk


def save(
    path: Path, box: Box, tol: float, outcome: Outcome, fields: list[SampleFields], comm: Comm
) -> None:
    """Collective."""
    counts, file = from_each(comm, len(fields[0].rows.keys) if fields else 0), None
    with ExitStack() as stack:
        with together(comm):
            if is_root(comm):
                if not path.parent.is_dir() or path.is_dir():
                    raise InputError(f"cannot save to {path}; name a file in a folder that exists")
                file = stack.enter_context(h5py.File(stack.enter_context(replacing(path)), "w"))
                _write_core(file, box, tol, outcome)
                for index, own in enumerate(fields):
                    _write_modal(file, f"fields/{index}", own.coordinates)
                if fields:
                    file["rows_by_rank"] = counts
        if fields:
            _write_rows(file, "keys", fields[0].rows.keys, comm, counts)
        for index, own in enumerate(fields):
            _write_rows(file, f"fields/{index}/basis", own.rows.basis.T, comm, counts)
        with together(comm):
            stack.close()


def is_family(path: Path) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return bool(file.attrs.get("format") == _FORMAT)
    except OSError:
        return False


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
        samples = [read_sample(file[f"samples/{index}"]) for index in range(len(points))]
        atlas = Atlas(Segment(*file["band"][()].tolist()), points, samples, about["shaped"])
        box = Box({name: (lo, hi) for name, (lo, hi) in about["parameters"].items()})
        outcome = Outcome(atlas, file["misses"][()], float(file["error"][()]), about["limit"])
        return box, about["tol"], outcome


def layout_of(problem: Any) -> Any:
    if not hasattr(problem, "_system"):
        raise InputError(f"problem must be a Problem, and not {type(problem).__name__}")
    return problem._system.layout


def _places(
    file: h5py.File, comm: Comm, keys: Array | None, counts: list[int], oriented: bool
) -> Array:
    """Where in the file this rank's rows are: those with these keys, or else its share."""
    saved = file["rows_by_rank"][()].tolist()
    rank, size = (0, 1) if comm is None else (comm.rank, comm.size)
    own = even_share(comm, sum(saved))
    if size == len(saved):
        own = slice(sum(saved[:rank]), sum(saved[: rank + 1]))
    if keys is None:
        return np.arange(own.start, own.stop)
    places = np.full(len(keys), -1)
    for start in range(0, sum(saved), 64 * _ROWS):
        part = file["keys"][start : start + 64 * _ROWS]
        _, mine, theirs = np.intersect1d(keys, part, True, return_indices=True)
        places[mine] = start + theirs
    if sum(saved) != sum(counts) or (places < 0).any():
        raise InputError(f"the mesh is not the one that {file.filename} was made on; sweep again")
    if oriented and (saved != counts or (places != np.arange(own.start, own.stop)).any()):
        raise InputError(
            f"the rows of {file.filename} depend on how the mesh is partitioned; open it on the "
            f"same mesh and on {len(saved)} rank(s), as it was saved"
        )
    return places


def _read_rows(dataset: h5py.Dataset, places: Array) -> Array:
    rows = np.empty((len(places), *dataset.shape[1:]), dataset.dtype)
    chunks = places // _ROWS
    for chunk in np.unique(chunks):
        mine = chunks == chunk
        rows[mine] = dataset[chunk * _ROWS : (chunk + 1) * _ROWS][places[mine] % _ROWS]
    return rows


def read_fields(path: Path, comm: Comm, layout: Any) -> list[SampleFields]:
    """Collective. The rows are laid out as ``layout`` has them, or else shared out."""
    keys = None if layout is None else layout.keys()
    counts = from_each(comm, 0 if keys is None else len(keys))
    with together(comm), _opened(path) as file:
        if "fields" not in file:
            return []
        places = _places(file, comm, keys, counts, layout is not None and layout.oriented)
        keys, function = _read_rows(file["keys"], places), layout and layout.function
        groups = [file[f"fields/{index}"] for index in range(len(file["points"]))]
        return [
            SampleFields(
                _read_modal(group),
                Fields(comm, _read_rows(group["basis"], places).T, keys, function),
            )
            for group in groups
        ]
