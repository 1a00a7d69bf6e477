"""Ending an MPI job: on a signal, and when a rank fails."""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any

from polesweep.parallel.ranks import Comm, from_each, world

_TAG = 32111
_PATIENCE = 3.0  # seconds that a failed rank waits for the others to fail too


class _Stop:
    """What SIGINT and SIGTERM do once `stop_on_signals` is called."""

    depth, pending, note = 0, False, ""

    def __call__(self, *_: object) -> None:
        if self.depth == 0 or self.pending:  # a second signal does not wait
            self.depth, self.pending = 0, True
            raise KeyboardInterrupt(self.note)
        self.pending = True


_STOP = _Stop()


def stop_on_signals(note: str) -> None:
    """Have either signal raise ``KeyboardInterrupt(note)``; PETSc would report a crash."""
    _STOP.note = note
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _STOP)


@contextmanager
def unbroken(comm: Comm) -> Iterator[None]:
    """A signal takes effect when the block has ended, so that its work is saved.

    No rank of ``comm`` starts until all are in the block. A late one would take the signal at
    once, and leave the others waiting for it.
    """
    before, _STOP.depth = _STOP.depth, _STOP.depth + 1
    try:
        from_each(comm, None)
        yield
    finally:
        _STOP.depth = before
    if _STOP.pending and not before:
        raise KeyboardInterrupt(_STOP.note)


def _completes(requests: list[Any], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not all(request.Test() for request in requests):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def fail(report: Callable[[], object], status: int) -> None:
    """Call ``report`` once for the whole job. Any rank may call this, alone or with the rest.

    It returns if every rank has failed. Otherwise the others are waiting for this one, or soon
    will be, and the job is aborted with ``status``.
    """
    comm = world()
    if comm is None:
        report()
        return
    if comm.rank == 0:
        others = range(1, comm.size)
        everyone = _completes([comm.Irecv(bytearray(1), r, _TAG) for r in others], _PATIENCE)
        if everyone:
            report()
            sys.stderr.flush()
            for rank in others:
                comm.Send(b"!", rank, _TAG)
    else:
        # Higher ranks wait longer, so that the lowest one to fail is the one that speaks.
        requests = [comm.Isend(b"!", 0, _TAG), comm.Irecv(bytearray(1), 0, _TAG)]
        everyone = _completes(requests, _PATIENCE + 1 + 0.5 * comm.rank**0.5)
    if not everyone:
        report()
        sys.stderr.flush()
        time.sleep(0.1)  # the launcher drops output that it has not yet passed on
        comm.Abort(status)


class _EndJob:
    def __init__(self) -> None:
        self._show = sys.excepthook

    def __call__(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        fail(lambda: self._show(kind, error, trace), 1)


def end_job_on_error() -> None:
    """Have an uncaught exception on one rank end the job, which would otherwise hang."""
    if world() is not None and not isinstance(sys.excepthook, _EndJob):
        sys.excepthook = _EndJob()
