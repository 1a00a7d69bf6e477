"""The folder in which a sweep keeps each step that it has finished. docs/files.md describes it."""

import json
import uuid
import zipfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import (
    Comm,
    from_each,
    from_root,
    is_root,
    on_root,
    rank_of,
    size_of,
    together,
)
from polesweep.parallel.rows import Names, Transfer, funnel
from polesweep.problem.fingerprint import Fingerprint
from polesweep.support.arrays import Array
from polesweep.support.files import replacing, write_text
from polesweep.support.progress import log

ABOUT = "about.json"
_FORMAT, _VERSION = "polesweep checkpoint", 1
_WIDTH = 32  # every file is cut at the same rows, as if it had so many vectors
_DAMAGE = (OSError, zipfile.BadZipFile, KeyError, ValueError, EOFError, NotImplementedError)


@dataclass(frozen=True)
class Step:
    file: str
    label: dict[str, Any]


def _about(path: Path) -> Fingerprint | None:
    if not path.exists():
        return None
    try:
        about = json.loads(path.read_bytes())
        if about["format"] != _FORMAT:
            raise ValueError("it is another program's")
        version, model = int(about["format_version"]), dict(about["model"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged ({error}), so the stored steps' model is not known; restore it, "
            f"or delete {path.parent} to start afresh"
        ) from error
    if version > _VERSION:
        raise InputError(
            f"{path.parent} has format version {version}, and this polesweep reads up to "
            f"{_VERSION}; upgrade polesweep"
        )
    return model


def _discard(path: Path, error: object) -> None:
    log.warning("%s is damaged (%s); the work that it held is done again", path, error)
    if path.exists():
        path.replace(path.with_suffix(".damaged"))


def _steps(folder: Path) -> list[Step]:
    steps = []
    for path in sorted(folder.glob("step-*.npz")):
        try:
            with zipfile.ZipFile(path) as file:
                steps.append(Step(path.name, json.loads(file.read("label.json"))))
        except _DAMAGE as error:
            _discard(path, error)
    return steps


class Checkpoint:
    """Every method is collective on the group; `__init__` and `begin` are so on all the groups."""

    def __init__(self, folder: Path, everyone: Comm, group: Comm) -> None:
        """The caller has claimed the folder."""
        self.folder, self._everyone, self.comm = folder, everyone, group
        self.model = on_root(everyone, lambda: _about(folder / ABOUT))
        self.steps = on_root(everyone, lambda: _steps(folder))
        if self.steps and self.model is None:
            raise InputError(
                f"{folder / ABOUT} is missing, so the stored steps' model is not known; restore "
                f"it, or delete {folder} to start afresh"
            )
        self._run = from_root(group, uuid.uuid4().hex[:12])
        self._next = max((step.label["number"] for step in self.steps), default=0) + 1
        self._named, self._transfers = False, dict[str, Transfer | None]()

    def begin(self, model: Fingerprint) -> None:
        text = json.dumps({"format": _FORMAT, "format_version": _VERSION, "model": model})
        on_root(self._everyone, lambda: write_text(self.folder / ABOUT, text))

    def _write(self, name: str, label: dict[str, Any], block: Array) -> None:
        label = label | {"vectors": len(block), "dtype": block.dtype.name}
        with ExitStack() as stack:
            with together(self.comm):
                if is_root(self.comm):
                    draft = stack.enter_context(replacing(self.folder / name))
                    file = stack.enter_context(zipfile.ZipFile(draft, "w"))

            def put(_: slice, values: Array) -> None:
                with file.open(f"{len(file.namelist())}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, values, allow_pickle=False)

            funnel(self.comm, block, put, _WIDTH, stack)
            with together(self.comm), stack.pop_all():
                if is_root(self.comm):
                    file.writestr("label.json", json.dumps(label | {"parts": len(file.namelist())}))

    def write(self, label: dict[str, Any], block: Array, names: Names) -> None:
        if not self._named:
            rows = [names.keys, *([] if names.orientations is None else [names.orientations])]
            self._write(f"rows-{self._run}.npz", {}, np.array(rows, dtype=np.int64))
        name, self._named = f"step-{self._next:06d}-{self._run}.npz", True
        self._write(name, label | {"number": self._next, "rows": f"rows-{self._run}.npz"}, block)
        self._next += 1

    def _share(self, name: str) -> Array | None:
        """This rank's parts of a file, side by side; None if any rank finds it damaged."""
        comm, path, fault = self.comm, self.folder / name, None
        first, stride = rank_of(comm), size_of(comm)
        try:
            with np.load(path) as file:  # it checks each part's CRC
                label = json.loads(file["label.json"])
                parts = [file[str(part)] for part in range(first, label["parts"], stride)]
            block = np.hstack([np.zeros((label["vectors"], 0), label["dtype"]), *parts])
        except _DAMAGE as error:
            fault = str(error)
        if faults := [each for each in from_each(comm, fault) if each is not None]:
            on_root(comm, lambda: _discard(path, faults[0]))
            return None
        return block

    def read(self, step: Step, names: Names) -> Array | None:
        """The vectors of a step, with the rows of ``names``; None if they are lost."""
        if (source := step.label["rows"]) not in self._transfers:
            self._transfers[source] = None
            if (rows := self._share(source)) is not None:
                have = Names(rows[0], rows[1].astype(np.uint32) if len(rows) > 1 else None)
                self._transfers[source] = Transfer(self.comm, have, names)
        if (transfer := self._transfers[source]) is None or not transfer.complete:
            return None
        block = self._share(step.file)
        return None if block is None else transfer(block)
