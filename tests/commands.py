"""Running programs as a user would."""

import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

from polesweep.cli.main import _run

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent

STRING_CASE = """
import numpy as np
import scipy.sparse as sp
import polesweep as ps

band = (0.7, 2.8)

def problem(comm):
    n = 200
    stiffness = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    return ps.Problem.polynomial(
        [stiffness, 2j * np.pi * 0.05 * sp.eye(n), -4 * np.pi**2 * sp.eye(n)],
        np.eye(n)[16],
        energy=stiffness,
        outputs={"near": np.eye(n)[30], "far": np.eye(n)[170]},
    )
"""


def run(*words, ranks=1, cwd=None, env=None, timeout=300, meanwhile=lambda process: None):
    """The finished process. A time-out ends the launcher and all of its ranks."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    with subprocess.Popen(
        [str(word) for word in [*launcher, *words]],
        cwd=cwd,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            meanwhile(process)
            out, err = process.communicate(timeout=timeout)
        except BaseException:
            os.killpg(process.pid, signal.SIGTERM)
            raise
    return subprocess.CompletedProcess(words, process.returncode, out, err)


def polesweep(*words, **how):
    return run(BIN / "polesweep", *words, **how)


def command(*words):
    """The exit status of a polesweep command that runs in this process. Bad input raises."""
    return _run([str(word) for word in words])


def python(code, **how):
    return run(sys.executable, "-c", code, **how)


def columns(text):
    """A CSV table of numbers, by column."""
    header, *rows = csv.reader(text.splitlines())
    return dict(zip(header, np.array(rows, dtype=float).reshape(-1, len(header)).T, strict=True))


def drawn(page, plot, keys, trace=0):
    """The numbers of one trace of a plot, in a report that is open in the browser."""
    read = "([id, i, keys]) => keys.map(key => document.getElementById(id).data[i][key])"
    return np.array(page.evaluate(read, [plot, trace, keys]), dtype=float)
