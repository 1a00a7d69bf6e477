"""Setting aside what a folder holds, where a new sweep could not give it back.

`guarded` is collective, and the rest is for rank 0.
"""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import TypeVar

from polesweep.cli.console import warn
from polesweep.engine.checkpoint import ABOUT
from polesweep.errors import ChangedModel, InputError
from polesweep.parallel.ranks import Comm, on_root
from polesweep.parametric import finding
from polesweep.problem.fingerprint import agree
from polesweep.surrogate import storage
from polesweep.surrogate.parts import Core

T = TypeVar("T")

CHECKPOINT = "checkpoint"
# The surrogate goes last, so that a job that is killed on the way still sees cause to go on.
_TABLES = "response.csv", "resonances.csv", "peaks.csv", "bands.csv", "directivity.csv"
_TEXTS = *_TABLES, "report.html", "summary.json"
_RESULTS = (*_TEXTS, finding.FILE_NAME, storage.FILE_NAME)


def _move(folder: Path, names: tuple[str, ...], reason: str) -> None:
    staged = folder / "earlier-unfinished"
    for path in (folder / name for name in names):
        if path.exists():
            staged.mkdir(exist_ok=True)
            path.rename(staged / path.name)
    if staged.exists():
        places = (folder / f"earlier-{number}" for number in count(1))
        place = staged.rename(next(place for place in places if not place.exists()))
        warn(f"{reason}; what the folder held is now in {place}")


def _keep_unknown(folder: Path) -> None:
    """Results are of the model of the checkpoint beside them. With none, they may be of any."""
    checkpoint = folder / CHECKPOINT
    if not (checkpoint / ABOUT).exists() and not any(checkpoint.glob("step-*")):
        _move(folder, _RESULTS, "there are results but no checkpoint")


def guarded(comm: Comm, folder: Path, attempt: Callable[[], T], what: str = "the model") -> T:
    """Sweep with the folder's checkpoint. Whatever it holds of another model is set aside first."""
    on_root(comm, lambda: _keep_unknown(folder))
    reason = f"{what} has changed, so the sweep starts afresh"
    try:
        return attempt()
    except ChangedModel:
        on_root(comm, lambda: _move(folder, (*_RESULTS, CHECKPOINT), reason))
    return attempt()


def keep_other_outputs(folder: Path, core: Core) -> None:
    """The steps serve any outputs, so they stay."""
    try:
        old = storage.read_core(storage.locate(folder))
    except InputError:  # there is none, or it is damaged and about to be mended
        return
    same = (old.output_names, old.labels) == (core.output_names, core.labels)
    same &= old.labels.densities == core.labels.densities
    if not (same and agree(old.fingerprint or {}, core.fingerprint or {}, "outputs")):
        _move(folder, _RESULTS, "the outputs have changed")
