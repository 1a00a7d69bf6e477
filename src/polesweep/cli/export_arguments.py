"""The arguments of ``polesweep export``, apart from its body so that ``--help`` stays quick."""

from collections.abc import Callable
from pathlib import Path


def add_arguments(add: Callable[..., object]) -> None:
    add("folder", type=Path, metavar="DIR", help="the folder of a sweep")
    add(
        "file",
        type=Path,
        metavar="FILE",
        help=".pvd: fields for ParaView; .mat, .npz: a state-space model; .uff, .unv: responses",
    )
    add("--at", type=float, nargs="+", metavar="FREQ", help="in Hz, for fields or responses")
    add(
        "--modes",
        type=int,
        nargs="*",
        metavar="N",
        help="mode shapes, numbered from 1 as in resonances.csv (default: all)",
    )
    add("--tol", type=float, help="relative error of a state-space model (default: the sweep's)")
    add("--stable", action="store_true", help="keep the model stable, even if it then misses --tol")
