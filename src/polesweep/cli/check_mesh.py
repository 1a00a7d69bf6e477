"""``polesweep check --mesh``: the same sweep at one degree higher, and what moves."""

from pathlib import Path

import numpy as np

from polesweep.analysis.discretization.matching import (
    matched_modes,
    matched_peaks,
    paired_by_frequency,
)
from polesweep.cli.answers import highest, size_text, title
from polesweep.cli.console import DONE, TOLERANCE_NOT_MET, bar, say, warn
from polesweep.errors import InputError
from polesweep.inputs.cases import Case, checked_band
from polesweep.parallel.ranks import Comm
from polesweep.rational.regions import as_band
from polesweep.support.arrays import Array
from polesweep.support.mesh_error import WARNING_LEVEL, percent
from polesweep.support.progress import log
from polesweep.surrogate import storage
from polesweep.surrogate.curves import dense_grid, load_names
from polesweep.surrogate.peaks import Peak, peaks_of
from polesweep.surrogate.result import Surrogate, load, parts_of
from polesweep.sweeps.sweep import sweep

Pairs = list[tuple[int, int]]


def _change(before: float, after: float) -> str:
    return f"{100 * (after / before - 1):+.3f} %" if 0 < before < np.inf and after < np.inf else "-"


def _resonance_lines(coarse: Surrogate, fine: Surrogate, pairs: Pairs, degree: int) -> list[str]:
    before, after, core = coarse.poles().real, fine.poles().real, parts_of(coarse)[0]
    row, unit = "{:>9}  {:>16}  {:>16}  {:>11}  {:>15}".format, core.labels.unit
    lines = [
        row(
            "resonance",
            f"degree {degree} ({unit})",
            f"degree {degree + 1} ({unit})",
            "change",
            "estimated error",
        )
    ]
    partners, error = dict(pairs), core.mesh_error
    for index, frequency in enumerate(before):
        other = after[partners[index]] if index in partners else None
        moved = (
            ("not in the band", "-")
            if other is None
            else (f"{other:#.8g}", _change(frequency, other))
        )
        lines.append(
            row(
                index + 1,
                f"{frequency:#.8g}",
                *moved,
                percent(error.shifts[index]) if error else "-",
            )
        )
    for frequency in np.delete(after, list(partners.values())):
        lines.append(row("new", "not in the band", f"{frequency:#.8g}", "-", "-"))
    return lines if lines[1:] else ["No resonance is in the band, at either degree."]


def _peak_lines(coarse: Surrogate, fine: Surrogate, pairs: Pairs, degree: int) -> list[str]:
    cores = parts_of(coarse)[0], parts_of(fine)[0]
    labels, lines, row = cores[0].labels, [], "{:>36}  {:>36}  {:>11}  {:>11}".format
    moves = np.array([(coarse.poles()[i], fine.poles()[j]) for i, j in pairs]).reshape(-1, 2)
    grids = [dense_grid(core) for core in cores if core.output_names]

    def text(peak: Peak | None) -> str:
        return f"{size_text(peak, labels)} at {peak.frequency:.6g} {labels.unit}" if peak else "-"

    def changes(old: Peak | None, new: Peak | None) -> tuple[str, str]:
        if old is None or new is None:
            return "-", "-"
        size = _change(old.magnitude, new.magnitude)
        if old.level is not None and new.level is not None and size != "-":
            size = f"{new.level - old.level:+.2f} dB"
        return size, _change(old.frequency, new.frequency)

    for output, name in enumerate(coarse.output_names):
        for case in range(len(load_names(cores[0]))):
            before, after = (
                peaks_of(core, output, case, grid) for core, grid in zip(cores, grids, strict=True)
            )
            shown = highest(before) + highest(after)
            lines += ["", f"Peaks of {title(cores[0], name, case)}:"]
            lines.append(
                row(f"degree {degree}", f"degree {degree + 1}", "magnitude", labels.variable)
            )
            lines += [
                row(text(old), text(new), *changes(old, new))
                for old, new in matched_peaks(before, after, moves)
                if old in shown or new in shown
            ]
    return lines


def _value_lines(coarse: Surrogate, fine: Surrogate, points: Array, degree: int) -> list[str]:
    core, lines, row = parts_of(coarse)[0], [], "{:>16}  {:>12}  {:>12}  {:>11}".format
    before, after = (np.abs(np.atleast_3d(each.outputs(points))) for each in (coarse, fine))
    for output, case in np.ndindex(before.shape[1:]):
        lines += ["", f"Magnitude of {title(core, coarse.output_names[output], case)}:"]
        head = f"{core.labels.variable} ({core.labels.unit})"
        lines.append(row(head, f"degree {degree}", f"degree {degree + 1}", "change"))
        for mu, old, new in zip(
            points, before[:, output, case], after[:, output, case], strict=True
        ):
            lines.append(row(f"{mu:#.8g}", f"{old:.5g}", f"{new:.5g}", _change(old, new)))
    return lines


def _conclusion(coarse: Surrogate, fine: Surrogate, pairs: Pairs, degree: int) -> None:
    before, after = coarse.poles().real, fine.poles().real
    worst = max((abs(before[i] / after[j] - 1) for i, j in pairs), default=0.0)
    lines = [f"Largest distance of a resonance from that of degree {degree + 1}: {percent(worst)}."]
    counts = f"The band has {len(before)} resonances, and {len(after)} at degree {degree + 1}."
    say(
        "\n".join(
            ["", *lines * bool(pairs), *[counts] * (len(before) + len(after) > 2 * len(pairs))]
        )
    )
    if worst > WARNING_LEVEL:
        warn(f"the mesh is too coarse; sweep at degree {degree + 1} or on finer cells")


def compare_degrees(case: Case, path: Path, comm: Comm, points: Array | None) -> int:
    """Collective. ``points`` are frequencies at which the outputs are compared too."""
    core, (degree, higher) = storage.read_core(path), case.one_degree_higher()
    band = checked_band(as_band(core.region))
    if points is not None and not core.output_names:
        raise InputError("with --mesh, --at compares the outputs, and there are none; leave it out")
    problem = case.build(comm, band)
    if getattr(problem, "space", None) is None:
        raise InputError(f"{case.name} has no function space, so it has no mesh; leave out --mesh")
    coarse = load(path, problem=problem)
    log.info("building %s at degree %d", case.name, degree + 1)
    problem = higher.build(comm, band)
    log.info(
        "sweeping again: %d unknowns, where there were %d", problem.unknowns, core.stats["unknowns"]
    )
    assert core.tol is not None
    bar.aim_at(core.tol)
    fine = sweep(problem, band, tol=core.tol)
    if fine.output_names != coarse.output_names:
        raise InputError("the outputs of the case have changed since the sweep; sweep again")
    pairs, shifts = matched_modes(coarse, fine), core.mesh_error.shifts if core.mesh_error else 0
    pairs += paired_by_frequency(pairs, coarse.poles().real / np.add(1, shifts), fine.poles().real)
    lines = [
        *_resonance_lines(coarse, fine, pairs, degree),
        *_peak_lines(coarse, fine, pairs, degree),
    ]
    say(
        "\n".join(
            ["", *lines, *([] if points is None else _value_lines(coarse, fine, points, degree))]
        )
    )
    _conclusion(coarse, fine, pairs, degree)
    return DONE if fine.converged else TOLERANCE_NOT_MET
