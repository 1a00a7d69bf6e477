"""What the tuning-fork study measures. Each method gives arrays that go into the cache."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from polesweep.analysis.galerkin import Galerkin
from polesweep.analysis.interpolate import interpolate
from polesweep.analysis.residual import Residual
from polesweep.rational.fit import join
from polesweep.rational.samples import sample_points
from polesweep.rational.variant import Variant
from polesweep.studies.cache import Cache
from polesweep.studies.fork_model import Fork, linear_variable
from polesweep.support.arrays import Array
from polesweep.surrogate.result import Surrogate, parts_of
from polesweep.sweeps.sweep import sweep

ETAS, COUNTS, DEGREES = (0, 500), (21, 41), (10, 20, 30)
PROBES, CALIBRATION, WARPED = (13e3, 31e3), 25.5e3, 10e3  # Hz


def solve_name(eta: float, frequency: float) -> str:
    """Rounded, since sets of Chebyshev nodes share some points up to their last digit."""
    return f"solve-{eta:g}-{frequency:.6f}"


def _rebuilt(surrogate: Surrogate, count: int, degree: int, basis: str) -> Surrogate:
    """The type [count-1/degree] from the first snapshots, which are not orthonormalized again."""
    core, fields = parts_of(surrogate)
    samples, snapshots = core.approximation.samples[:count], core.approximation.snapshots[:count]
    piece = Variant(count - 1, degree, basis).build(samples, snapshots, core.region)
    function = join([core.region], [piece])
    found = replace(core.approximation, function=function, samples=samples, snapshots=snapshots)
    return Surrogate(replace(core, approximation=found), fields)


class Measures:
    def __init__(self, fork: Fork, cache: Cache) -> None:
        self._fork, self._cache = fork, cache
        lo, hi = fork.band
        # The paper's two frequencies, then 50 that no method has seen.
        self.tests = np.append(PROBES, np.random.default_rng(0).uniform(lo, hi, 50))
        self.grid = lo + (hi - lo) * (np.arange(1000) + 0.5) / 1000

    def nodes(self, count: int) -> Array:
        return sample_points(self._fork.band, count)

    def snapshots(self, eta: float, points: Array) -> Array:
        return np.array([self._cache[solve_name(eta, point)]["u"] for point in points])

    @cached_property
    def _truth(self) -> Array:
        return self.snapshots(0, self.tests)

    def _errors(self, surrogate: Surrogate, count: int | None = None) -> Array:
        return self._fork.errors(surrogate(self.tests[:count]), self._truth[:count])

    def _diagonal(self, eta: float, count: int) -> Surrogate:
        nodes, fork = self.nodes(count), self._fork
        return interpolate(
            nodes,
            self.snapshots(eta, nodes),
            basis="chebyshev",
            energy=fork.stiffness,
            band=fork.band,
        )

    def chebyshev(self, count: int) -> dict[str, Array]:
        """Errors without damping: of the diagonal type at all tests, of the rest at the probes."""
        diagonal = self._diagonal(0, count)
        found = {"diagonal": self._errors(diagonal)}
        for degree in DEGREES:
            found[f"n{degree}"] = np.full(2, np.nan)
            if degree < count:
                found[f"n{degree}"] = self._errors(
                    _rebuilt(diagonal, count, degree, "chebyshev"), 2
                )
        return found

    def pade(self, counts: list[int]) -> dict[str, Array]:
        points = np.full(counts[-1], np.mean(self._fork.band))
        whole = sweep(self._fork.problem(0), self._fork.band, method="fixed", samples=points)
        approximants = [_rebuilt(whole, count, count - 1, "monomial") for count in counts]
        cores = [parts_of(approximant)[0] for approximant in approximants]
        seconds = whole.stats["seconds"]
        return {
            "errors": np.array([self._errors(approximant) for approximant in approximants]),
            "broken": np.array([bool(c.approximation.ill_conditioning(c.region)) for c in cores]),
            "seconds": seconds["factorization"]
            + seconds["back_substitution"] * np.array(counts) / counts[-1],
        }

    def adaptive(self, method: str, tol: float) -> dict[str, Array]:
        surrogate = sweep(self._fork.problem(0), self._fork.band, method=method, tol=tol)
        stats, seconds = surrogate.stats, surrogate.stats["seconds"]
        full_solve = (
            seconds["factorization"] / stats["factorizations"]
            + seconds["back_substitution"] / stats["back_substitutions"]
        )
        return {
            "errors": self._errors(surrogate),
            "seconds": np.array(sum(seconds.values())),
            "full_solve": np.array(full_solve),
        }

    def curves(self, eta: float) -> dict[str, Array]:
        """Over the band: energy norms, and relative residuals in the L2 norm."""
        fork, problem = self._fork, self._fork.problem(eta)
        reference = sweep(problem, fork.band)
        poles = reference.poles()
        # The tops of damped peaks, and the flanks of undamped ones.
        fine = np.union1d(self.grid, np.outer(poles.real, [1 - 1e-4, 1 + 1e-4]))
        found = {"fine": fine, "poles": poles, "norm_exact": reference.norm(fine)}
        linear_problem, z = fork.linear_problem(), linear_variable(self.grid, eta)
        for count in COUNTS:
            surrogate, nodes = self._diagonal(eta, count), self.nodes(count)
            found[f"norm_s{count}"] = surrogate.norm(fine)
            residual = Residual(problem, surrogate, fork.l2)
            found[f"exact_s{count}"] = residual.exact(self.grid)
            found[f"calibrated_s{count}"] = residual.calibrated(self.grid, CALIBRATION)
            if count == COUNTS[0]:
                projected = Galerkin(problem, surrogate)
                found[f"reduced_basis_s{count}"] = Residual(problem, projected, fork.l2).exact(
                    self.grid
                )
            surrogate = interpolate(
                linear_variable(nodes, eta), self.snapshots(eta, nodes), energy=fork.stiffness
            )
            residual = Residual(linear_problem, surrogate, fork.l2)
            found[f"linear_exact_s{count}"] = residual.exact(z)
            found[f"linear_calibrated_s{count}"] = residual.calibrated(
                z, complex(linear_variable(CALIBRATION, eta))
            )
        return found
