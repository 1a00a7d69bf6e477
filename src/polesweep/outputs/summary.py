"""summary.json: what a sweep was asked, what it reached and what it cost."""

import json
import math
import platform
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polesweep.errors import InputError
from polesweep.outputs.columns import Column
from polesweep.support.labels import Labels
from polesweep.support.mesh_error import MeshError
from polesweep.surrogate.result import Surrogate, parts_of

if TYPE_CHECKING:
    from polesweep.inputs.cases import Case

FILE_NAME = "summary.json"
_LIBRARIES = ("numpy", "scipy", "mpi4py", "petsc4py", "dolfinx", "gmsh")


def facts_of(surrogate: Surrogate) -> dict[str, Any]:
    core = parts_of(surrogate)[0]
    return {
        "band": surrogate.band,
        "tol": surrogate.tol,
        "output_tol": core.output_tol,
        "converged": surrogate.converged,
        "error_estimate": surrogate.error_estimate(),
        "error_is_bound": surrogate.error_is_bound,
        "not_met": core.shortfalls(),
        "singular_below": core.approximation.start,
        "resonances": len(surrogate.poles()),
        **mesh_facts(core.mesh_error),
        **surrogate.stats,
    }


def mesh_facts(error: MeshError | None) -> dict[str, Any]:
    return {
        "mesh_error": error and error.worst,
        "cells_per_wavelength": error and error.cells_per_wavelength,
    }


def output_facts(labels: Labels, names: Sequence[str], columns: Sequence[Column]) -> dict[str, Any]:
    """What the outputs are, and the unit of each column of response.csv."""
    meanings = {name: labels.meaning(name) for name in names}
    return {
        "outputs": {
            k: {"quantity": m.quantity or None, "unit": m.unit} for k, m in meanings.items()
        },
        "column_units": {column.name: column.unit for column in columns},
    }


def as_text(case: "Case", facts: dict[str, Any], ranks: int, seconds: dict[str, float]) -> str:
    """The facts of a surrogate, a family or a list of modes, with those of the run."""
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if sys.modules.get(name)}
    facts = {
        "case": case.source,
        "set": case.fixed,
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


def source_of(folder: Path) -> tuple[str, dict[str, float]]:
    """The case that was swept into this folder, and the values that were set in it."""
    try:
        facts = json.loads((folder / FILE_NAME).read_bytes())
        return str(facts["case"]), {k: float(v) for k, v in dict(facts.get("set", {})).items()}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / FILE_NAME} is missing or damaged, so the case is not known; "
            "restore it, or sweep again"
        ) from error
