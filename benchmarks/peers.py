"""polesweep beside the direct sweep, pyMOR, SLEPc and CalculiX: time, memory and true error.

    ./run python benchmarks/peers.py [PROBLEM...] [--methods METHOD...] [--limit SECONDS]
    [--calculix]

Run it alone on a Linux machine, and not under mpirun. Each method has a process of its own, on one
core. A run replaces its own JSON file only; the table and the figure are drawn from all of them.
The matrices and the true solutions are cached. With no method after --methods, it only fills that
cache and draws.
"""

import argparse
import json
import math
import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from comparison.problems import PROBLEMS, cache
from comparison.runs import METHODS, measure, prepare

from polesweep.support.files import write_text


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    parser.add_argument(
        "--limit", type=float, default=math.inf, metavar="SECONDS", help="for each method's run"
    )
    parser.add_argument("--calculix", action="store_true", help="whole commands too; needs ccx")
    parser.add_argument("--quick", action="store_true", help="tiny problems, for development")
    parser.add_argument("--out", type=Path, help="results/peers; with --quick, in the cache")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.problems if name not in PROBLEMS]:
        parser.error(f"there is no problem {unknown[0]!r}; choose from {', '.join(PROBLEMS)}")
    if not arguments.limit > 0:
        parser.error("the limit must be above zero")
    return arguments


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    from comparison.report import (  # keeps Matplotlib from the runs
        COMMANDS,
        path_of,
        row,
        write_report,
    )

    arguments, failed = _arguments(), False
    quick = arguments.quick
    default = cache() / "quick" if quick else Path(__file__).parents[1] / "results" / "peers"
    folder = arguments.out or default
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    only_commands = arguments.calculix and not arguments.methods
    for problem in arguments.problems or ([] if only_commands else PROBLEMS):
        print(_apart(prepare, problem, quick), flush=True)
        for method in arguments.methods:
            try:
                result = _apart(measure, problem, method, quick, arguments.limit)
            except Exception:  # the other methods are still worth their time
                traceback.print_exc()
                failed = True
                continue
            write_text(path_of(folder, problem, method), json.dumps(result, indent=1) + "\n")
            print(row(result), flush=True)
    if arguments.calculix:
        from comparison.calculix import compare

        result = _apart(compare, cache() / "calculix", quick)
        write_text(folder / COMMANDS, json.dumps(result, indent=1) + "\n")
        print(result)
    write_report(folder)
    print(f"The results are in {folder}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
