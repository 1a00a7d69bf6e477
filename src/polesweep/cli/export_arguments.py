"""The arguments of ``polesweep export``, apart from its body so that ``--help`` stays quick."""

from collections.abc import Callable
from pathlib import Path


def add_arguments(add: Callable[..., object]) -> None:
    add("folder", type=Path, metavar="DIR", help="the folder of a sweep")
    add(
        "file",
        type=Path,
        metavar="FILE",
        help=".pvd: fields for ParaView; .mat, .npz: a state-space model; .uff, .unv: responses; "
        ".csv, .wav: the impulse response",
    )
    add("--at", nargs="+", metavar="FREQ", help="in Hz or with a unit, for fields or responses")
    add(
        "--modes",
        type=int,
        nargs="*",
        metavar="N",
        help="mode shapes, numbered from 1 as in resonances.csv (default: all)",
    )
    add("--tol", type=float, help="relative error of a state-space model (default: the sweep's)")
    add("--stable", action="store_true", help="keep the model stable, even if it then misses --tol")
    add(
        "--output",
        nargs="+",
        metavar="NAME",
        help="the curves of an impulse response, as NAME or NAME_CASE (default: all in a .csv "
        "file, the first in a .wav file)",
    )
    add(
        "--duration",
        metavar="TIME",
        help="of an impulse response, in s or like 50ms (default: until it has fallen by 60 dB)",
    )
    add("--speed", type=float, help="of a .wav file: 0.1 plays it ten times slower and lower")
