"""The HDF5 file of a surrogate. docs/files.md describes it."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, even_share, from_each, is_root, together
from polesweep.parallel.rows import Names, Transfer, funnel
from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.rational.gains import Gains
from polesweep.rational.regions import DiskRegion, Region, Segment
from polesweep.support.arrays import Array
from polesweep.support.files import replacing
from polesweep.support.labels import Labels
from polesweep.support.mesh_error import MeshError
from polesweep.surrogate.formulas.base import Formula
from polesweep.surrogate.formulas.kinds import KINDS, kind_of
from polesweep.surrogate.formulas.quadratic import Quadratic
from polesweep.surrogate.parts import Approximation, Core, Fields

FILE_NAME = "surrogate.h5"
_FORMAT, _VERSION = "polesweep surrogate", 3
_TABLES = ("checked", "estimates", "resonances", "samples", "snapshots")
_EXTRAS = ("residues", "defects", "output_estimates", "start")
_PIECE = ("nodes", "weights", "numerators", "scale", "poles")


def _version(core: Core) -> int:
    """The lowest that holds everything, so that earlier releases open what they can."""
    derived = not all(isinstance(formula, Quadratic) for formula in core.formulas.values())
    if derived or core.approximation.function.gains:
        return 3
    return 2 if core.formulas or core.labels.conjugate else 1


def _write_formulas(file: h5py.File, core: Core) -> None:
    for name, formula in core.formulas.items():
        index = core.output_names.index(name)
        if isinstance(formula, Quadratic):
            for power, matrix in formula.matrices.items():
                file[f"quadratic/{index}/{power}"] = matrix
            continue
        group = file.create_group(f"derived/{index}")
        group.attrs["kind"] = kind_of(formula)
        for field, values in asdict(formula).items():
            group[field] = values


def _read_formulas(file: h5py.File, names: list[str]) -> dict[str, Formula]:
    formulas: dict[str, Formula] = {}
    for index, group in file.get("quadratic", {}).items():
        formulas[names[int(index)]] = Quadratic({int(power): group[power][()] for power in group})
    for index, group in file.get("derived", {}).items():
        arrays = {name: group[name][()] for name in group}
        formulas[names[int(index)]] = KINDS[group.attrs["kind"]](**arrays)
    return formulas


def _write_core(file: h5py.File, core: Core) -> None:
    file.attrs["format"], file.attrs["format_version"] = _FORMAT, _version(core)
    about = {
        "tol": core.tol,
        "several_loads": core.several_loads,
        "output_names": core.output_names,
        "stats": core.stats,
        "output_tol": core.output_tol,
        "labels": core.labels.as_json(),
        "fingerprint": core.fingerprint,
        "mesh_error": core.mesh_error and asdict(core.mesh_error),
    }
    file["about"] = json.dumps(about)
    if isinstance(core.region, Segment):
        file["band"] = [core.region.lo, core.region.hi]
    else:
        file["disk"] = [core.region.center, core.region.radius]
    file["output_map"], file["cuts"] = core.output_map, core.approximation.function.cuts
    for name in _TABLES + _EXTRAS:
        if (values := getattr(core.approximation, name)) is not None:
            file[name] = values
    if gains := core.approximation.function.gains:
        file["gains/frequencies"], file["gains/values"] = gains.frequencies, gains.values
    _write_formulas(file, core)
    for index, piece in enumerate(core.approximation.function.pieces):
        for name in _PIECE:
            file[f"pieces/{index}/{name}"] = getattr(piece, name)


def write(
    path: Path, comm: Comm, head: Callable[[h5py.File], None], tables: dict[str, Array]
) -> None:
    """Collective. Rank 0 writes the ``head``, and then everyone's rows, a chunk at a time.

    Each of the ``tables`` has this rank's rows along its last axis; ``keys`` is among them, if any.
    """
    counts = from_each(comm, len(tables.get("keys", ())))
    with ExitStack() as stack:
        with together(comm), ExitStack() as opening:
            if is_root(comm):
                if not path.parent.is_dir() or path.is_dir():
                    raise InputError(f"cannot save to {path}; name a file in a folder that exists")
                file = opening.enter_context(h5py.File(opening.enter_context(replacing(path)), "w"))
                head(file)
                if tables:
                    file["rows_by_rank"] = counts
                for name, table in tables.items():
                    file.create_dataset(name, (sum(counts), *table.shape[:-1]), table.dtype)
                stack.push(opening.pop_all())
        for name, table in tables.items():

            def put(place: slice, values: Array, name: str = name) -> None:
                file[name][place] = values.T if file[name].ndim == 2 else values[0]

            block = np.atleast_2d(table)
            funnel(comm, block, put, len(block), stack)
        with together(comm):
            stack.close()


def save(path: Path, core: Core, fields: Fields) -> None:
    """Collective."""
    tables = {"basis": fields.basis, "keys": fields.keys.astype(np.int64)}
    if fields.orientations is not None:
        tables["orientations"] = fields.orientations
    write(path, fields.comm, lambda file: _write_core(file, core), tables)


def locate(path: Path) -> Path:
    """The file itself, given it or the folder of a sweep."""
    file = path / FILE_NAME if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"there is no surrogate at {file}; give the folder that a sweep wrote")
    if file.suffix.lower() in (".toml", ".py") and not h5py.is_hdf5(file):
        raise InputError(
            f"{file} is a case, not a result; give the folder that its sweep wrote, which by "
            f"default is {file.stem}-sweep"
        )
    return file


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") != _FORMAT:
                raise InputError(
                    f"{path} is not a polesweep surrogate; give the {FILE_NAME} of a sweep"
                )
            if (version := file.attrs["format_version"]) > _VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this polesweep reads "
                    f"up to {_VERSION}; upgrade polesweep"
                )
            yield file
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} is damaged or is not a surrogate ({error}); restore it, or sweep again"
        ) from error


def read_core(path: Path) -> Core:
    with _opened(path) as file:
        about = json.loads(file["about"][()])
        region: Region
        if "band" in file:
            region = Segment(*file["band"][()].tolist())
        else:
            region = DiskRegion(complex(file["disk"][0]), float(file["disk"][1].real))
        pieces = tuple(
            Rational(**{name: file[f"pieces/{index}/{name}"][()] for name in _PIECE})
            for index in range(len(file["pieces"]))
        )
        tables = {name: file[name][()] for name in _TABLES}
        tables |= {name: file[name][()] for name in _EXTRAS if name in file}
        gains = {name: values[()] for name, values in file.get("gains", {}).items()}
        function = Piecewise(pieces, file["cuts"][()], Gains(**gains) if gains else None)
        return Core(
            Approximation(function, **tables),
            region,
            about["tol"],
            about["several_loads"],
            tuple(about["output_names"]),
            file["output_map"][()],
            about["stats"],
            Labels.from_json(about.get("labels", {})),
            about.get("output_tol"),
            about.get("fingerprint"),
            _read_formulas(file, about["output_names"]),
            MeshError(**about["mesh_error"]) if about.get("mesh_error") else None,
        )


def ranks_of(path: Path) -> int:
    """How many saved the file."""
    with _opened(path) as file:
        return len(file["rows_by_rank"])


def read_fields(path: Path, comm: Comm) -> Fields:
    """Collective. The rows in the order of the file, shared out among the ranks."""
    with together(comm), _opened(path) as file:
        ends = np.cumsum([0, *file["rows_by_rank"][()]])
        own = even_share(comm, ends[-1])
        if comm is not None and comm.size == len(ends) - 1:
            own = slice(ends[comm.rank], ends[comm.rank + 1])
        turns = file["orientations"][own] if "orientations" in file else None
        return Fields(comm, file["basis"][own].T, file["keys"][own], None, turns)


def read_rows(path: Path, comm: Comm, names: Names) -> Fields:
    """Collective. The rows that have these names, whatever ranks saved them."""
    stored = read_fields(path, comm)
    transfer = Transfer(comm, Names(stored.keys, stored.orientations), names)
    sizes = np.sum(from_each(comm, (len(stored.keys), len(names.keys))), axis=0)
    if not transfer.complete or sizes[0] != sizes[1]:
        raise InputError(f"the mesh is not the one that {path} was made on; sweep again")
    basis = stored.basis
    if names.orientations is None or stored.orientations is not None:
        basis = transfer(basis)
    elif not all(from_each(comm, np.array_equal(stored.keys, names.keys))):
        raise InputError(
            f"the rows of {path} depend on how the mesh is partitioned, which it does not record; "
            f"open it on {ranks_of(path)} rank(s), as it was saved, and save it again"
        )
    return Fields(comm, basis, names.keys, None, names.orientations)
