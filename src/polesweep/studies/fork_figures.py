"""The tuning-fork study's graphs. Each function writes one with its table, and returns findings."""

from pathlib import Path
from typing import Any

import numpy as np

from polesweep.studies.fork_measures import CALIBRATION, COUNTS, DEGREES, PROBES
from polesweep.studies.output import BLUE, GREEN, ORANGE, PURPLE, RED, figure, write_table
from polesweep.support.arrays import Array

Findings = dict[str, float]
Curves = dict[int, dict[str, Array]]  # by eta

_TYPES = {
    "pade": ("Padé at 25 kHz", PURPLE),
    **{
        f"n{n}": (f"$N = {n}$", colour)
        for n, colour in zip(DEGREES, (ORANGE, GREEN, RED), strict=True)
    },
    "diagonal": ("$N = S - 1$", BLUE),
}
_ERRORS = (1e-14, 1e3)  # Padé, once broken, runs off to 1e40
_ROUNDING = 1e-9  # a residual below this shows the rounding errors of the snapshots
_COLOURS = dict(zip(COUNTS, (GREEN, RED), strict=True))


def _legend(drawing: Any, axes: Any, columns: int) -> None:
    drawing.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def _over_band(axes: Any, eta: float, label: str) -> None:
    axes.set(title=rf"$\eta = {eta}$", xlabel="frequency (kHz)", ylabel=label, xlim=(10, 40))
    axes.grid()
    axes.label_outer()


def convergence(folder: Path, counts: Array, errors: dict[str, Array], broken: Array) -> Findings:
    table, findings = {"samples": counts, "pade_ill_conditioned": broken}, {}
    with figure(folder, "convergence", 3.6) as drawing:
        for index, axes in enumerate(drawing.subplots(1, 2, sharey=True)):
            kilohertz = f"{PROBES[index] / 1e3:g}"
            for name, (label, colour) in _TYPES.items():
                curve = table[f"{name}_{kilohertz}khz"] = errors[name][:, index]
                axes.semilogy(counts, curve.clip(1e-16), "o-", ms=2, color=colour, label=label)
                for count in (11, 21, 41, 51):
                    findings[f"{name}: error at {kilohertz} kHz, S = {count}"] = curve[
                        counts == count
                    ][0]
            if broken.any():
                line = {"color": PURPLE, "ls": ":", "label": "Padé is reported as ill-conditioned"}
                axes.axvline(counts[broken][0], **line)
            axes.set(title=f"{kilohertz} kHz", xlabel="samples $S$", ylim=_ERRORS)
            axes.set_ylabel("relative error in energy")
            axes.grid()
            axes.label_outer()
        _legend(drawing, axes, 3)
    write_table(folder, "convergence", table)
    findings["pade: first S that is reported as ill-conditioned"] = min(
        counts[broken], default=np.nan
    )
    return findings


def norms(folder: Path, curves: Curves) -> Findings:
    findings = {}
    with figure(folder, "energy-norm", 4.8) as drawing:
        for axes, (eta, found) in zip(
            drawing.subplots(2, sharex=True), curves.items(), strict=True
        ):
            fine, exact = found["fine"], found["norm_exact"]
            axes.semilogy(fine / 1e3, exact, color=BLUE, lw=2.6, alpha=0.45, label="solution")
            for count, colour in _COLOURS.items():
                norm, label = found[f"norm_s{count}"], f"[{count - 1}/{count - 1}]"
                axes.semilogy(fine / 1e3, norm, color=colour, lw=0.8, label=label)
                for lo in (10, 20, 30):
                    part = np.abs(norm / exact - 1)[np.abs(fine - 1e3 * lo - 5e3) <= 5e3]
                    findings[
                        f"eta = {eta}, {label}: median error of the norm, {lo} to {lo + 10} kHz"
                    ] = np.median(part)
            _over_band(axes, eta, r"energy norm ($\mathrm{J}^{1/2}$)")
            findings[f"eta = {eta}: resonances in the band"] = len(found["poles"])
            columns = {name: found[name] for name in found if name.startswith("norm_")}
            write_table(folder, f"energy-norm-eta{eta}", {"frequency_hz": fine, **columns})
        _legend(drawing, axes, 3)
    return findings


def residuals(folder: Path, grid: Array, curves: Curves) -> Findings:
    findings: Findings = {}
    with figure(folder, "residuals", 5.2) as drawing:
        for axes, (eta, found) in zip(
            drawing.subplots(2, sharex=True), curves.items(), strict=True
        ):
            for (count, colour), dark in zip(_COLOURS.items(), (BLUE, "k"), strict=True):
                axes.semilogy(
                    grid / 1e3,
                    found[f"exact_s{count}"],
                    color=dark,
                    lw=2.2,
                    alpha=0.4,
                    label=f"exact, $S = {count}$",
                )
                axes.semilogy(
                    grid / 1e3,
                    found[f"calibrated_s{count}"],
                    color=colour,
                    lw=0.7,
                    label=f"calibrated, $S = {count}$",
                )
            projected = found["reduced_basis_s21"]
            axes.semilogy(
                grid / 1e3,
                projected,
                "--",
                color="dimgrey",
                lw=0.8,
                label="reduced basis, $S = 21$",
            )
            _over_band(axes, eta, "relative residual in $L^2$")
            for half, chosen in [("below", grid < 25e3), ("above", grid > 25e3)]:
                share = np.median((found["exact_s21"] / projected)[chosen])
                findings[
                    f"eta = {eta}: median residual over the reduced basis's, {half} 25 kHz"
                ] = share
            columns = {name: found[name] for name in found if "_s" in name and "norm" not in name}
            write_table(folder, f"residuals-eta{eta}", {"frequency_hz": grid, **columns})
        _legend(drawing, axes, 3)
    return findings


def calibration(folder: Path, grid: Array, curves: Curves) -> Findings:
    """Where the residual is above rounding errors. Its numbers are in the tables of `residuals`."""
    findings: Findings = {}
    with figure(folder, "calibration", 3.1) as drawing:
        for axes, (eta, found) in zip(
            drawing.subplots(1, 2, sharey=True), curves.items(), strict=True
        ):
            for prefix, variable, style in [
                ("linear_", "linear variable", ":"),
                ("", "frequency", "-"),
            ]:
                for count, colour in _COLOURS.items():
                    exact = found[f"{prefix}exact_s{count}"]
                    if exact[np.abs(grid - CALIBRATION).argmin()] < _ROUNDING / 10:
                        continue
                    shares = found[f"{prefix}calibrated_s{count}"] / exact
                    shares[exact < _ROUNDING] = np.nan
                    axes.plot(
                        grid / 1e3,
                        shares,
                        style,
                        color=colour,
                        label=f"in {variable}, $S = {count}$",
                    )
                    name = f"eta = {eta}, S = {count}, in {variable}: calibrated over exact"
                    findings[f"{name}, least"] = np.nanmin(shares)
                    findings[f"{name}, greatest"] = np.nanmax(shares)
            _over_band(axes, eta, "calibrated over exact residual")
        _legend(drawing, axes, 3)
    return findings


def cost(folder: Path, runs: dict[str, tuple[Array, Array]]) -> Findings:
    """``runs`` has each method's costs in full solves, and its errors."""
    styles = {
        "chebyshev": ("Chebyshev nodes, $N = S - 1$", BLUE),
        "pade": _TYPES["pade"],
        "greedy": ("greedy", ORANGE),
        "recycled": ("recycled", GREEN),
    }
    with figure(folder, "cost", 3.5) as drawing:
        axes = drawing.subplots()
        for name, (label, colour) in styles.items():
            axes.semilogy(
                *runs[name],
                "o",
                color=colour,
                label=label,
                ms=3 if name in ("chebyshev", "pade") else 6,
            )
        axes.set(
            xlabel="cost (full solves)",
            ylabel="largest error at 50 unseen frequencies",
            xlim=(0, None),
            ylim=_ERRORS,
        )
        axes.grid()
        _legend(drawing, axes, 4)
    methods = [name for name, (costs, _) in runs.items() for _ in costs]
    costs, errors = map(np.concatenate, zip(*runs.values(), strict=True))
    write_table(folder, "cost", {"method": methods, "full_solves": costs, "error": errors})
    return {
        f"{name}: least cost for an error of 1e-6": min(costs[errors <= 1e-6], default=np.nan)
        for name, (costs, errors) in runs.items()
    }
