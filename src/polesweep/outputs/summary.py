"""summary.json: what a sweep was asked, what it reached and what it cost."""

import json
import math
import platform
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from polesweep.errors import InputError
from polesweep.surrogate.result import Surrogate, parts_of

FILE_NAME = "summary.json"
_LIBRARIES = ("numpy", "scipy", "mpi4py", "petsc4py", "dolfinx", "gmsh")


def summary(surrogate: Surrogate, case: str, ranks: int, seconds: dict[str, float]) -> str:
    core = parts_of(surrogate)[0]
    facts = {
        "band": surrogate.band,
        "tol": surrogate.tol,
        "output_tol": core.output_tol,
        "converged": surrogate.converged,
        "error_estimate": surrogate.error_estimate(),
        "error_is_bound": surrogate.error_is_bound,
        "not_met": core.shortfalls(),
        "singular_below": core.approximation.start,
        "resonances": len(surrogate.poles()),
        **surrogate.stats,
    }
    return as_text(case, facts, ranks, seconds)


def as_text(case: str, facts: dict[str, Any], ranks: int, seconds: dict[str, float]) -> str:
    """The facts of a surrogate, a family or a list of modes, with those of the run."""
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if sys.modules.get(name)}
    facts = {
        "case": case,
        # JSON has no infinity.
        **{key: None if value == math.inf else value for key, value in facts.items()},
        "ranks": ranks,
        "seconds": {phase: round(spent, 3) for phase, spent in seconds.items()},
        "versions": {
            "polesweep": version("polesweep"),
            "python": platform.python_version(),
            **loaded,
        },
    }
    return json.dumps(facts, indent=2) + "\n"


def case_of(folder: Path) -> str:
    """The case that was swept into this folder."""
    try:
        return str(json.loads((folder / FILE_NAME).read_bytes())["case"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / FILE_NAME} is missing or damaged, so the case is not known; "
            "restore it, or sweep again"
        ) from error
