"""The arguments of a sweep, checked before any work is done."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.rational.regions import Region, as_region
from polesweep.rational.variant import Variant, as_variant
from polesweep.solvers.presets import PRESETS
from polesweep.support.arrays import Array, numbers, whole_number

METHODS = ("recycled", "greedy", "fixed")
_CAP = 1000


@dataclass(frozen=True)
class Plan:
    region: Region
    tol: float
    output_tol: float | None
    method: str
    cap: int
    points: Array  # these two are for the fixed method
    variant: Variant | None
    solver: str


def as_tolerance(tol: Any) -> float:
    real = isinstance(tol, int | float | np.floating) and not isinstance(tol, bool)
    if not (real and 0 < tol < 1):
        raise InputError(
            f"the tolerance must be a number between 0 and 1, such as 1e-6, not {tol!r}"
        )
    return float(tol)


def make_plan(
    band: Any,
    tol: Any,
    method: Any,
    samples: Any,
    degree: Any = None,
    basis: Any = None,
    numerator_degree: Any = None,
    black_box: bool = False,
    output_tol: Any = None,
    solver: Any = "direct",
) -> Plan:
    region, tol = as_region(band), as_tolerance(tol)
    method = ("greedy" if black_box else "recycled") if method is None else method
    output_tol = None if output_tol is None else as_tolerance(output_tol)
    if output_tol and black_box:
        raise InputError("output_tol needs a Problem; have the function return the outputs alone")
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; use one of {', '.join(METHODS)}")
    if not isinstance(solver, str) or solver not in PRESETS:
        raise InputError(f"there is no solver {solver!r}; use one of {', '.join(PRESETS)}")
    if solver != "direct" and black_box:
        raise InputError("a function does its own solves; leave the solver out")
    if method == "recycled" and black_box:
        raise InputError(
            "the recycled method needs the operators; give a Problem, or use the "
            "greedy method on a function"
        )
    if method != "fixed":
        if np.ndim(samples) or any(o is not None for o in (degree, basis, numerator_degree)):
            raise InputError(
                "sample points, degrees and a basis are for the fixed method; choose "
                "it, or leave them out"
            )
        cap = _CAP if samples is None else whole_number(samples, "samples", 1)
        return Plan(region, tol, output_tol, method, cap, np.zeros(0), None, solver)
    if samples is None:
        raise InputError(
            "the fixed method needs samples: about twice the number of resonances in "
            "the band, plus 10"
        )
    if np.ndim(samples) == 0:
        samples = region.nodes(whole_number(samples, "samples", 1))
    points = numbers(samples, "samples")
    if points.ndim != 1 or not points.size:
        raise InputError("samples must be a count or a list of one or more points")
    variant = as_variant(len(points), degree, numerator_degree, basis)
    return Plan(region, tol, output_tol, method, len(points), points, variant, solver)
