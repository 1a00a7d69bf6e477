"""A progress bar, on one line of a terminal."""

import math
import os
import shutil
import sys

from polesweep.parallel.launcher import launch

_WIDTH = 20


def has_terminal() -> bool:
    """Open MPI gives each rank a terminal even if the job's output goes to a file."""
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb" and not launch().variable


class Bar:
    """The error falls about geometrically, so the bar shows the share of the digits gained."""

    def __init__(self) -> None:
        self._tol, self._done, self._length = 1e-6, 0.0, 0

    def aim_at(self, tol: float) -> None:
        self._tol, self._done = tol, 0.0

    def draw(self, clock: str, text: str, done: float | None, error: float | None) -> None:
        if error is not None and error == error:
            done = math.log(min(max(error, self._tol), 1)) / math.log(self._tol)
        self._done = self._done if done is None else done
        filled = "#" * round(_WIDTH * self._done)
        line = f"{clock} [{filled:.<{_WIDTH}}] {text}"[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:{self._length}}", end="", flush=True)
        self._length = len(line)

    def erase(self) -> None:
        if self._length:
            print(f"\r{'':{self._length}}\r", end="", flush=True)
            self._length = 0
