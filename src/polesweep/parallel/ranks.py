"""Keeping MPI ranks in step. Whatever takes a communicator is collective. Nothing imports MPI.

A communicator of ``None`` stands for one process with no MPI.
"""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from polesweep.errors import SolveError
from polesweep.support.arrays import Array

Comm: TypeAlias = Any
T = TypeVar("T")
E = TypeVar("E")


def world() -> Any:
    """``MPI.COMM_WORLD`` if this process has started MPI and is one of several, else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if mpi and running and mpi.COMM_WORLD.size > 1 else None


def alone(comm: Comm) -> bool:
    return comm is None or comm.size == 1


def is_root(comm: Comm) -> bool:
    return comm is None or comm.rank == 0


def rank_of(comm: Comm) -> int:
    return 0 if comm is None else comm.rank


def size_of(comm: Comm) -> int:
    return 1 if comm is None else comm.size


def total(comm: Comm, local: Array) -> Array:
    """The sum of an array over the ranks."""
    if alone(comm):
        return local
    summed = np.empty(local.shape, dtype=local.dtype)
    comm.Allreduce(np.ascontiguousarray(local), summed)
    return summed


def from_each(comm: Comm, value: T) -> list[T]:
    """Every rank's small ``value``, in rank order."""
    return [value] if alone(comm) else comm.allgather(value)


def bounds(comm: Comm, points: Array) -> tuple[Array, Array]:
    """The least and the greatest of each coordinate, over all ranks' points."""
    own = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    lows, highs = zip(*from_each(comm, own), strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0)


def from_root(comm: Comm, value: T) -> T:
    """Rank 0's small ``value``, for a decision that rounding errors could split."""
    return value if alone(comm) else comm.bcast(value)


def even_share(comm: Comm, size: int) -> slice:
    """This rank's rows out of ``size``, split as PETSc splits them."""
    if alone(comm):
        return slice(0, size)
    each, extra = divmod(size, comm.size)
    start = comm.rank * each + min(comm.rank, extra)
    return slice(start, start + each + (comm.rank < extra))


def numbered(comm: Comm, count: int) -> Array:
    """The global numbers of this rank's ``count`` rows."""
    return sum(from_each(comm, count)[: rank_of(comm)]) + np.arange(count)


def _portable(error: BaseException) -> BaseException:
    """``error``, or a stand-in for it if it cannot be sent to another rank."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Run a block that does not communicate; if it raises on any rank, raise on all."""
    if alone(comm):
        yield
        return
    try:
        yield
    except Exception as error:
        comm.allgather(_portable(error))
        raise
    for failure in comm.allgather(None):
        if failure is not None:
            raise failure


def on_root(comm: Comm, work: Callable[[], T]) -> T:
    """Do ``work`` on rank 0 alone, and give every rank its result or its error."""
    if alone(comm):
        return work()
    with together(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result)


class _Relay:
    """Stands for an object on rank 0, and has the other ranks join in each method call."""

    def __init__(self, comm: Comm, target: object) -> None:
        self._comm, self._target = comm, target
        self.others_listening = True

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._target, name)
        if not callable(member):
            return member

        def call(*arguments: Any) -> Any:
            self._comm.bcast((name, arguments))
            try:
                return member(*arguments)
            except BaseException as error:
                self.others_listening = isinstance(error, SolveError)
                raise

        return call


def lead(comm: Comm, engine: E, algorithm: Callable[[E], T]) -> T:
    """Run ``algorithm(engine)`` on rank 0, while all ranks join in the engine's methods.

    Only rank 0 decides anything, so ranks whose dense algebra rounds differently cannot take
    different branches and hang. Every rank gets the result, or the error.
    """
    if alone(comm):
        return algorithm(engine)
    if comm.rank == 0:
        relay = _Relay(comm, engine)
        try:
            result = algorithm(cast(E, relay))
        except (Exception, KeyboardInterrupt) as error:
            if relay.others_listening:
                comm.bcast((None, _portable(error)))
            raise
        comm.bcast((None, result))
        return result
    while True:
        name, message = comm.bcast(None)
        if name is None:
            if isinstance(message, BaseException):
                raise message
            return message
        try:
            getattr(engine, name)(*message)
        except SolveError:
            continue  # rank 0 has the same error, and decides whether it is final
