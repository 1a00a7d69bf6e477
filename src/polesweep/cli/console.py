"""What the command prints, and how it ends. One rank speaks for the job."""

import logging
import os
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polesweep.cli.progress_bar import Bar, has_terminal
from polesweep.errors import AccuracyWarning, InputError, ModelWarning, SolveError, StackError
from polesweep.parallel.launcher import launch
from polesweep.parallel.ranks import is_root, world
from polesweep.support.mesh_error import MeshError, percent
from polesweep.support.progress import log

if TYPE_CHECKING:
    from polesweep.support.labels import Labels

DONE, FAILED, BAD_INPUT, TOLERANCE_NOT_MET = 0, 1, 2, 3
_MOST_LISTED = 30

bar = Bar()


def speaks() -> bool:
    """Whether this is rank 0. The launcher's word serves unless MPI has joined the ranks."""
    if world() is not None:
        return is_root(world())
    return launch().rank == 0 and os.environ.get("PMIX_RANK", "0") == "0"


def say(text: str) -> None:
    """Print, and carry on if the reader has gone, as ``| head`` does: the files still matter."""
    if speaks():
        bar.erase()
        try:
            print(text, flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(text: object) -> None:
    if speaks():
        bar.erase()
        print(f"polesweep: warning: {text}", file=sys.stderr, flush=True)


def pole_lines(
    noun: str,
    poles: Any,
    labels: "Labels",
    file: str,
    notes: Sequence[str] = (),
    error: MeshError | None = None,
) -> list[str]:
    """A table of the first poles, with the mesh's error and a note after each if there are any."""
    from polesweep.outputs.tables import damping_ratios

    head = f"{noun:>9} {f'{labels.variable} ({labels.unit})':>16}  damping ratio"
    head += f"{'mesh error':>15}" * (error is not None)
    shifts = [f"{percent(shift):>15}" for shift in error.shifts] if error else []
    rows = zip_longest(poles.real, damping_ratios(poles, labels), shifts, notes, fillvalue="")
    lines = [
        f"{number:9d}  {frequency:#15.8g}  {damping:13.3e}{shift}{note}"
        for number, (frequency, damping, shift, note) in enumerate(rows, 1)
    ]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED} more, in {file}"]
    return ["", head if lines else f"No {noun} in the band.", *lines]


def verdict(result: Any, folder: Path, mesh: str) -> str:
    """The last lines of a sweep, for a surrogate or a family. ``mesh`` has those on the mesh."""
    stats = result.stats
    solvers = "".join(f"Solver: {name}.\n" for name in stats.get("solvers", []))
    kind = "proved error bound" if stats.get("error_is_bound") else "estimated error"
    return (
        f"{'Converged' if result.converged else 'NOT CONVERGED'}: {kind} "
        f"{result.error_estimate():.1e}, tolerance {result.tol:g}.\n{mesh}"
        f"Factorizations: {stats['factorizations']}. "
        f"Back-substitutions: {stats['back_substitutions']}."
        f"{' The rest came from the checkpoint.' * stats['resumed']}\n"
        f"{solvers}The results are in {folder}; open {folder / 'report.html'}"
    )


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            bar.erase()
            print(f"polesweep: warning: {record.getMessage()}", file=sys.stderr, flush=True)
            return
        clock = f"[{record.relativeCreated / 1000:6.1f} s]"
        if has_terminal() and hasattr(record, "progress"):
            bar.draw(clock, record.getMessage(), *record.progress)
        else:
            say(f"{clock} {record.getMessage()}")


def set_up() -> None:
    log.handlers, log.propagate = [_Progress()], False
    log.setLevel(logging.DEBUG if has_terminal() else logging.INFO)
    show, seen = warnings.showwarning, set()

    def show_ours(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, AccuracyWarning | ModelWarning):
            show(message, category, *rest, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            warn(message)

    warnings.showwarning = show_ours


def end_with(error: BaseException) -> int:
    """Report an error once for the whole job, and return the exit status."""
    from polesweep.parallel.job import fail

    expected = isinstance(error, InputError | SolveError | StackError | OSError | MemoryError)
    status = BAD_INPUT if isinstance(error, InputError) else FAILED

    def report() -> None:
        bar.erase()
        if expected:
            cause = " ".join(str(error).split()) or "out of memory"
            notes = getattr(error, "__notes__", [])
            print("polesweep:", ". ".join([cause, *notes]), file=sys.stderr)
        elif isinstance(error, KeyboardInterrupt):
            print("polesweep: interrupted", *error.args, sep="; ", file=sys.stderr)
        else:
            traceback.print_exception(error)

    if world() is not None or speaks():
        fail(report, status)
    else:
        time.sleep(0.5)  # a launcher may end the job at the first exit, before rank 0 has spoken
    return status
