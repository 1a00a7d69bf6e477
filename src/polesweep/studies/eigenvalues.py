"""The paper's normal eigenvalue problem: (A - mu I) u = v on the unit disk."""

import itertools
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polesweep.analysis.galerkin import Galerkin
from polesweep.errors import AccuracyWarning
from polesweep.parallel.ranks import Comm, on_root
from polesweep.parallel.stack import mpi
from polesweep.problem.problem import Problem
from polesweep.rational.potential import convergence_rate
from polesweep.rational.regions import Disk
from polesweep.rational.samples import sample_points
from polesweep.studies.output import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    figure,
    write_findings,
    write_table,
)
from polesweep.support.arrays import Array
from polesweep.support.progress import quiet
from polesweep.surrogate.result import Surrogate
from polesweep.sweeps.sweep import sweep

SIZE, INSIDE, DISK = 100, 5, Disk(0, 1)
TITLES = {
    "unity_n10": "Roots of unity, $N = 10$",
    "unity_diagonal": "Roots of unity, $N = S - 1$",
    "pade": "Padé at 0, $N = S - 1$",
    "halton": "Halton points, $N = S - 1$",
}


@dataclass(frozen=True)
class Normal:
    values: Array  # by distance from 0
    vectors: Array
    load: Array

    @classmethod
    def seeded(cls) -> "Normal":
        """From the first seed that puts five eigenvalues in the disk."""
        for seed in itertools.count():
            random = np.random.default_rng(seed)
            values = random.uniform(-5, 5, (SIZE, 2)) @ [1, 1j]
            if (np.abs(values) < 1).sum() == INSIDE:
                break
        vectors = np.linalg.qr(random.standard_normal((SIZE, SIZE, 2)) @ [1, 1j])[0]
        return cls(values[np.argsort(np.abs(values))], vectors, random.standard_normal(SIZE))

    def problem(self) -> Problem:
        matrix = self.vectors * self.values @ self.vectors.conj().T
        return Problem.polynomial(
            [matrix, -np.eye(SIZE)], self.load, comm=mpi() and mpi().COMM_SELF
        )

    def solutions(self, points: Array) -> Array:
        return self.vectors.conj().T @ self.load / (self.values - points[:, None]) @ self.vectors.T

    def pole_errors(self, poles: Array) -> Array:
        return np.abs(self.values[:INSIDE, None] - poles).min(axis=1)


def _approximant(problem: Problem, kind: str, count: int) -> Surrogate:
    points = sample_points(DISK, count, "halton" if kind == "halton" else "fejer") * (
        kind != "pade"
    )
    degree = 10 if kind == "unity_n10" else count - 1
    return sweep(problem, DISK, method="fixed", samples=points, degree=degree, basis="monomial")


def _error_maps(folder: Path, normal: Normal, problem: Problem, width: int) -> dict[str, float]:
    axis = np.linspace(-2, 2, width)
    points = (axis + 1j * axis[:, None]).ravel()
    exact, table, findings = normal.solutions(points), {"re": points.real, "im": points.imag}, {}
    with figure(folder, "error-maps", 6.1) as drawing:
        panels = drawing.subplots(2, 2, sharex=True, sharey=True)
        for axes, kind in zip(panels.flat, TITLES, strict=True):
            surrogate = _approximant(problem, kind, 21)
            errors = np.linalg.norm(surrogate(points) - exact, axis=1) / np.linalg.norm(
                exact, axis=1
            )
            table[kind] = errors
            for place, chosen in [("inside", abs(points) < 1), ("outside", abs(points) > 1)]:
                findings[f"{kind}: median error {place} the disk at S = 21"] = np.median(
                    errors[chosen]
                )
            digits = np.log10(errors.clip(1e-13, 0.99)).reshape(width, width)
            shading = axes.contourf(axis, axis, digits, np.arange(-12, 1), extend="min")
            rim = np.exp(2j * np.pi * np.linspace(0, 1, 200))
            axes.plot(rim.real, rim.imag, color="white", linewidth=0.6)
            for spots, label, style in [
                (normal.values, "eigenvalues", {"marker": "o", "ms": 7, "mfc": RED, "mec": RED}),
                (
                    surrogate.poles(verified=False),
                    "poles",
                    {"marker": "o", "mfc": "white", "mec": "k", "mew": 0.4},
                ),
                (
                    surrogate.samples,
                    "samples",
                    {"marker": "X", "ms": 5, "mfc": "k", "mec": "white", "mew": 0.4},
                ),
            ]:
                axes.plot(spots.real, spots.imag, linestyle="", label=label, **style)
            title = f"{TITLES[kind].split(',')[0]}, [20/{10 if kind == 'unity_n10' else 20}]"
            axes.set(
                title=title,
                xlim=(-2, 2),
                ylim=(-2, 2),
                aspect="equal",
                xticks=range(-2, 3),
                yticks=range(-2, 3),
                xlabel=r"Re $\mu$",
                ylabel=r"Im $\mu$",
            )
            axes.label_outer()
        drawing.colorbar(shading, ax=panels, shrink=0.7, label=r"$\log_{10}$ of the relative error")
        drawing.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    write_table(folder, "error-maps", table)
    return findings


def _pole_errors(folder: Path, normal: Normal, problem: Problem, counts: Array) -> dict[str, float]:
    errors: dict[str, list[Array]] = {}
    for kind, count in itertools.product(TITLES, counts.tolist()):
        surrogate = _approximant(problem, kind, count)
        errors.setdefault(kind, []).append(normal.pole_errors(surrogate.poles(verified=False)))
        if kind.startswith("unity"):
            pod = Galerkin(problem, surrogate, 10 if kind == "unity_n10" else count - 1)
            errors.setdefault(f"{kind}_pod", []).append(normal.pole_errors(pod.poles()))
    found = {name: np.array(rows) for name, rows in errors.items()}
    rate = float(convergence_rate(DISK, normal.values, 10, 0)) ** 2
    predicted = 10 * found["unity_n10"][0].max() * rate ** (counts - counts[0])
    with figure(folder, "pole-errors", 5.4) as drawing:
        panels = drawing.subplots(2, 2, sharex=True, sharey=True)
        for axes, (kind, title) in zip(panels.flat, TITLES.items(), strict=True):
            for pole, colour in enumerate([BLUE, ORANGE, GREEN, RED, PURPLE]):
                label = rf"$\lambda_{pole + 1}$"
                axes.semilogy(
                    counts,
                    found[kind][:, pole].clip(1e-16),
                    "o-",
                    color=colour,
                    label=label,
                    ms=2.5,
                )
                if f"{kind}_pod" in found:
                    axes.semilogy(counts, found[f"{kind}_pod"][:, pole], "--", color=colour, lw=0.8)
            axes.set(
                title=title,
                xlabel="samples $S$",
                ylabel="error of the pole",
                xticks=range(10, 31, 5),
            )
            axes.grid()
            axes.label_outer()
        first = panels[0, 0]
        first.semilogy([], [], "--", color="grey", label="POD")
        first.semilogy(counts, predicted, "k", label="predicted rate")
        drawing.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=7)
    columns = {
        f"{name}_pole{j + 1}": rows[:, j] for name, rows in found.items() for j in range(INSIDE)
    }
    write_table(folder, "pole-errors", {"samples": counts, "predicted": predicted, **columns})

    findings = {"predicted factor per sample for N = 10": rate}
    for name, rows in found.items():
        worst = rows.max(axis=1)
        above = worst > 1e-13  # below it, rounding errors set the pace
        slope = np.polyfit(counts[above], np.log(worst[above]), 1)[0]
        findings[f"{name}: factor per sample of the worst pole error"] = np.exp(slope)
        for count in (11, 21, 30):
            findings[f"{name}: worst pole error at S = {count}"] = worst[counts == count][0]
        findings[f"{name}: S of the least pole error"] = counts[worst.argmin()]
    return findings


def _lebesgue_constant(nodes: Array) -> float:
    rim = np.exp(2j * np.pi * (np.arange(2000) + 0.5) / 2000)
    weights = 1 / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1)
    gaps = rim[:, None] - nodes
    return float(np.abs(gaps.prod(axis=1)[:, None] * weights / gaps).sum(axis=1).max())


def run(comm: Comm, folder: Path, quick: bool) -> None:
    """It takes seconds, so rank 0 does it all."""

    def study() -> None:
        normal = Normal.seeded()
        problem = normal.problem()
        counts = np.array([11, 16, 21, 30]) if quick else np.arange(11, 31)
        # Approximants of few samples miss any tolerance, and the maps reach beyond the disk.
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning), quiet():
            findings = _error_maps(folder, normal, problem, 40 if quick else 200)
            findings |= _pole_errors(folder, normal, problem, counts)
        for kind in ("fejer", "halton"):
            constant = _lebesgue_constant(sample_points(DISK, 30, kind))
            findings[f"Lebesgue constant of 30 {kind} points"] = constant
        write_findings(folder, findings)

    on_root(comm, study)
