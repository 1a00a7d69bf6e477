"""The frequency sweep at each point that the adaptive loop asks for. All here is collective."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from polesweep.errors import AccuracyWarning, InputError
from polesweep.parametric.box import described
from polesweep.parametric.sample import Sample, SampleFields, condense
from polesweep.ranks import from_each
from polesweep.rational.regions import Segment
from polesweep.surrogate.result import parts_of
from polesweep.sweeps.sweep import sweep

if TYPE_CHECKING:
    from polesweep.engine.problem import Problem


@contextmanager
def _at(values: dict[str, float]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"This happened at {described(values)}.")
        raise


def _widened(band: Segment, margin: float) -> Segment:
    """A band of frequencies stays above zero."""
    width = band.hi - band.lo
    lo = band.lo / (1 + margin) if band.lo >= 0 else band.lo - margin * max(-band.lo, width)
    return Segment(lo, band.hi + margin * max(abs(band.hi), width))


@dataclass(frozen=True)
class Recipe:
    """How to make a sample. It keeps nothing, so any ranks can make any sample."""

    make_problem: Callable[..., "Problem"]
    band: Segment
    tol: float
    margin: float

    def problem(self, values: dict[str, float]) -> "Problem":
        from polesweep.engine.problem import Problem

        with _at(values):
            problem = self.make_problem(**values)
        if not isinstance(problem, Problem):
            raise InputError(
                f"make_problem gave {type(problem).__name__} at {described(values)}; have it "
                "return a Problem, from Problem.polynomial, Problem.affine or read_case"
            )
        return problem

    def sample(self, values: dict[str, float], problem: "Problem") -> tuple[Sample, SampleFields]:
        reach, band = _widened(self.band, self.margin), self.band
        lo, hi = problem._system.band or (reach.lo, reach.hi)
        # Where the problem does not hold all over the band, `sweep` says so.
        swept = min(max(lo, reach.lo), band.lo), max(min(hi, reach.hi), band.hi)
        # A sweep's error on a sharp peak spreads to the remainder, and outputs may be small.
        tol = float(np.clip(1e-4 * self.tol, 1e-9, 1e-7))
        with _at(values), warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the record has the error
            core, fields = parts_of(sweep(problem, swept, tol=tol))
        if (start := core.approximation.start) is not None:
            raise InputError(
                f"at {described(values)} the problem is singular at 0, as a free body's is; "
                f"start the band above {start:.2g}"
            )
        return condense(core, fields, band, _widened(band, max(self.margin, 0.1)))


def check_alike(first: Sample, sample: Sample, values: dict[str, float]) -> None:
    if sample.output_names != first.output_names:
        raise InputError(
            f"the outputs at {described(values)} are {list(sample.output_names)}, and were "
            f"{list(first.output_names)} before; give every problem the same ones"
        )
    if (len(sample.live), sample.several_loads) != (len(first.live), first.several_loads):
        raise InputError(
            f"the load cases at {described(values)} are not those of the problems before; give "
            "every problem as many"
        )


class Sweeper:
    """Makes each sample on all ranks, one after another, and keeps the fields while they fit."""

    def __init__(self, recipe: Recipe, center: dict[str, float], fields: bool) -> None:
        problem = recipe.problem(center)
        self.comm, self._recipe = problem.comm, recipe
        self._first, own = recipe.sample(center, problem)
        self._center = center
        self.fields = [own] if fields else []

    def batch(self, points: list[dict[str, float]]) -> list[Sample]:
        return [self._first if values == self._center else self._one(values) for values in points]

    def _one(self, values: dict[str, float]) -> Sample:
        problem = self._recipe.problem(values)
        if any(from_each(self.comm, problem.comm.size != self.comm.size)):
            raise InputError(
                f"the problem at {described(values)} is on other ranks than the first; build "
                "them all on one communicator"
            )
        sample, own = self._recipe.sample(values, problem)
        check_alike(self._first, sample, values)
        if self.fields:
            keys = self.fields[0].rows.keys
            if all(from_each(self.comm, np.array_equal(keys, own.rows.keys))):
                # Let go of the sample's mesh.
                rows = replace(own.rows, comm=self.fields[0].rows.comm, keys=keys, function=None)
                self.fields.append(replace(own, rows=rows))
            else:
                self.fields = []
        return sample
