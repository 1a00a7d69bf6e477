"""Complex fields as a ParaView collection. Every function is collective."""

import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from mpi4py import MPI

import basix
import numpy as np
from basix.ufl import element
from dolfinx import fem
from dolfinx.io import VTKFile

from polesweep.errors import InputError
from polesweep.outputs.fields.stress import nodal_stress, von_mises
from polesweep.parallel.ranks import from_each, from_root, on_root, together
from polesweep.support.arrays import Array
from polesweep.support.files import replacing

if TYPE_CHECKING:
    from polesweep.physics.elasticity import Elasticity

# A number for ParaView's time axis, and the functions at it, by name.
Step = tuple[float, dict[str, fem.Function]]


def _parts(field: fem.Function, name: str) -> Iterator[tuple[str, fem.Function]]:
    """The field itself, or those that a mixed one is made of."""
    if not field.function_space.ufl_element().is_mixed:
        yield name, field
        return
    for index in range(field.function_space.num_sub_spaces):
        yield from _parts(field.sub(index).collapse(), f"{name}{index}")


class _Nodal:
    """Interpolates into the one Lagrange element that a VTK file can have.

    Nothing is lost, save between the nodes of a curved cell for an element with a Piola map. A
    ``solid`` of several materials gets nodes for each cell, as its stress jumps between them.
    """

    def __init__(self, space: Any, solid: "Elasticity | None") -> None:
        self.mesh, self.solid = space.mesh, solid
        elements = [p.function_space.ufl_element() for _, p in _parts(fem.Function(space), "")]
        if any(part.is_quadrature for part in elements):
            raise InputError(
                "the space has a quadrature element, which has no values at nodes; in Python, "
                "project surrogate.field(mu) and write that"
            )
        curved = self.mesh.ufl_domain().ufl_coordinate_element()
        self._degree = max(part.embedded_superdegree for part in [*elements, curved])
        self._broken = any(part.sobolev_space.name not in ("H1", "H2", "H3") for part in elements)
        self._broken |= solid is not None and len(solid.laws()) > 1
        self._spaces: dict[tuple[tuple[int, ...], type], Any] = {}

    def function(self, shape: tuple[int, ...], dtype: type) -> fem.Function:
        if (shape, dtype) not in self._spaces:
            lagrange = element(
                "Lagrange",
                self.mesh.basix_cell(),
                self._degree,
                basix.LagrangeVariant.equispaced,  # as VTK's nodes are
                discontinuous=self._broken,
                shape=shape or None,
            )
            self._spaces[shape, dtype] = fem.functionspace(self.mesh, lagrange)
        return fem.Function(self._spaces[shape, dtype], dtype=dtype)

    def values(self, part: fem.Function) -> Array:
        """Of shape (nodes, *the value's shape)."""
        nodal = self.function(part.ufl_shape, np.complex128)
        nodal.interpolate(part)
        nodal.x.scatter_forward()
        return nodal.x.array.reshape(-1, *part.ufl_shape).copy()

    def real(self, name: str, values: Array) -> fem.Function:
        nodal = self.function(values.shape[1:], np.float64)
        nodal.name, nodal.x.array[:] = name, values.ravel()
        return nodal


def _magnitude(values: Array) -> Array:
    return np.sqrt((np.abs(values) ** 2).sum(axis=tuple(range(1, values.ndim))))


def _normalizer(comm: MPI.Comm, parts: dict[str, Array]) -> complex:
    """The factor that makes the largest magnitude 1, and the largest entry real and positive."""
    entries = np.concatenate([[0], *(values.ravel() for values in parts.values())])
    entry = max(from_each(comm, entries[np.abs(entries).argmax()]), key=abs)
    size = max(from_each(comm, max(_magnitude(v).max(initial=0) for v in parts.values())))
    return complex(abs(entry) / entry / size if entry else 1)


def _arrays(nodal: _Nodal, step: Step, shapes: bool) -> list[fem.Function]:
    frequency, fields = step
    arrays: dict[str, Array] = {}
    for ending, field in fields.items():
        parts = {name + ending: nodal.values(part) for name, part in _parts(field, "u")}
        factor = _normalizer(nodal.mesh.comm, parts) if shapes else 1
        for name, values in parts.items():
            values = factor * values
            kinds = {"re": values.real, "im": values.imag, "abs": _magnitude(values)}
            arrays |= {f"{name}_{kind}": real for kind, real in kinds.items()}
        if nodal.solid is not None:
            tensors = nodal.function((3, 3), np.complex128)
            stress = factor * nodal_stress(nodal.solid, field, frequency, tensors)
            arrays[f"stress{ending}_re"], arrays[f"stress{ending}_im"] = stress.real, stress.imag
            arrays[f"von_mises{ending}"] = von_mises(stress)
    return [nodal.real(name, values) for name, values in arrays.items()]


def _folders_of(path: Path) -> set[Path]:
    """Those that an earlier export to ``path`` made, and no others."""
    with suppress(OSError, ElementTree.ParseError):
        files = (entry.get("file", "") for entry in ElementTree.parse(path).iter("DataSet"))
        names = {file.split("/")[0] for file in files}
        ours = re.compile(re.escape(path.stem) + r"-[0-9a-f]{8}")
        return {path.with_name(name) for name in names if ours.fullmatch(name)}
    return set()


def _publish(path: Path, folder: Path, times: list[float]) -> None:
    """Write the collection, which is the one step that makes the new pieces count."""
    index, stale = ElementTree.parse(folder / "step.pvd"), _folders_of(path)
    for entry, time in zip(index.iter("DataSet"), times, strict=True):
        entry.set("file", f"{folder.name}/{Path(entry.attrib['file']).name}")
        entry.set("timestep", repr(float(time)))
    (folder / "step.pvd").unlink()
    with replacing(path) as draft:
        index.write(draft, encoding="utf-8", xml_declaration=True)
    for old in stale:
        shutil.rmtree(old, ignore_errors=True)


def _require_whole(folder: Path, rank: int) -> None:
    """DOLFINx's writer is silent when the disk is full."""
    for piece in folder.glob(f"step_p{rank}_*.vtu"):
        with piece.open("rb") as file:
            file.seek(max(piece.stat().st_size - 20, 0))
            if b"</VTKFile>" not in file.read():
                raise OSError(f"{piece} was cut short; check the space on the disk")


def _write_pieces(folder: Path, nodal: _Nodal, steps: Iterable[Step], shapes: bool) -> list[float]:
    times: list[float] = []
    file = VTKFile(nodal.mesh.comm, folder / "step.pvd", "w")
    try:
        for step in steps:
            file.write_function(_arrays(nodal, step, shapes), len(times))
            times.append(step[0])
    finally:
        del file  # its destructor writes the index, even after close()
    return times


def write_fields(
    path: Path,
    space: Any,
    steps: Iterable[Step],
    *,
    shapes: bool,
    solid: "Elasticity | None" = None,
) -> Path:
    """Write a .pvd file, and beside it a folder with each rank's pieces, which is returned.

    Args:
        steps: The names in them are endings for those of the arrays.
        shapes: Whether the fields are modes, and so are to be normalized.
        solid: The model whose displacements they are, if its stress is to be written too.
    """
    comm, nodal = space.mesh.comm, _Nodal(space, solid)
    # A new folder each time leaves an earlier export whole until this one is.
    folder = path.with_name(f"{path.stem}-{from_root(comm, uuid.uuid4().hex[:8])}")
    on_root(comm, folder.mkdir)
    try:
        times = _write_pieces(folder, nodal, steps, shapes)
        with together(comm):
            _require_whole(folder, comm.rank)
        on_root(comm, lambda: _publish(path, folder, times))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder
