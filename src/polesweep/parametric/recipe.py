"""The frequency sweep at one point of the parameters. All here is collective on one group."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from polesweep.errors import AccuracyWarning, InputError
from polesweep.parametric.box import described
from polesweep.parametric.sample import Sample, SampleFields, condense
from polesweep.problem.coefficients import spectrum_kinks
from polesweep.rational.regions import Segment
from polesweep.support.progress import quiet
from polesweep.surrogate.result import parts_of
from polesweep.sweeps.sweep import sweep

if TYPE_CHECKING:
    from polesweep.problem.problem import Problem
    from polesweep.problem.system import System

Values = dict[str, float]


@contextmanager
def _at(values: Values) -> Iterator[None]:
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
    solver: str = "direct"

    @property
    def sweep_tol(self) -> float:
        """A sweep's error on a sharp peak spreads to the remainder, and outputs may be small."""
        return float(np.clip(1e-4 * self.tol, 1e-9, 1e-7))

    def problem(self, values: Values) -> "Problem":
        from polesweep.problem.problem import Problem

        with _at(values):
            problem = self.make_problem(**values)
        if not isinstance(problem, Problem):
            raise InputError(
                f"make_problem gave {type(problem).__name__} at {described(values)}; have it "
                "return a Problem, from one of its constructors or from read_case"
            )
        with _at(values):
            system = self.system(problem)
        if any(system.labels.densities):
            raise InputError(
                "a load has a psd, and a family gives no spectral densities or RMS values; leave "
                "the psd out, or sweep one design, as sweep --set does"
            )
        if len(spectrum_kinks(system.load_thetas, self.band.lo, self.band.hi)):
            raise InputError(
                "a load's spectrum has corners in the band, and a family interpolates smooth "
                "responses; leave the spectrum out, or sweep one design, as sweep --set does"
            )
        if nonlinear := system.outputs.nonlinear:
            raise InputError(
                f"the output {nonlinear[0]!r} is quadratic or derived from the field, and a family "
                "interpolates linear ones; leave it out, or sweep one design, as sweep --set does"
            )
        return problem

    def system(self, problem: "Problem") -> "System":
        reach = _widened(self.band, self.margin)
        return problem._for((reach.lo, reach.hi))

    def sample(self, values: Values, problem: "Problem") -> tuple[Sample, SampleFields]:
        reach, band, system = _widened(self.band, self.margin), self.band, self.system(problem)
        lo, hi = system.band or (reach.lo, reach.hi)
        # Where the problem does not hold all over the band, `sweep` says so.
        swept = min(max(lo, reach.lo), band.lo), max(min(hi, reach.hi), band.hi)
        with _at(values), quiet(), warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the record has the error
            core, fields = parts_of(sweep(problem, swept, tol=self.sweep_tol, solver=self.solver))
        if (start := core.approximation.start) is not None:
            raise InputError(
                f"at {described(values)} the problem is singular at 0, as a free body's is; "
                f"start the band above {start:.2g}"
            )
        reach = _widened(band, max(self.margin, 0.1))
        return condense(core, fields, system.layout.names, band, reach)
