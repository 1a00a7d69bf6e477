"""A surrogate's response on Matplotlib axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.surrogate.curves import load_names, real_band, with_peaks
from polesweep.surrogate.parts import Core

_POINTS = 1000
_WIDE = 100  # a band with this ratio of its ends gets a logarithmic axis


def _chosen(core: Core, outputs: Any) -> list[int]:
    if outputs is None:
        return list(range(len(core.output_names)))
    several = isinstance(outputs, Iterable) and not isinstance(outputs, str)
    names = list(outputs) if several else [outputs]
    if not names or any(name not in core.output_names for name in names):
        known = ", ".join(core.output_names) or "none"
        raise InputError(f"cannot plot {outputs!r}; give names of outputs, which are: {known}")
    return [core.output_names.index(name) for name in names]


def _literal(name: str) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides a label that starts with _."""
    return " " * name.startswith("_") + name.replace("$", r"\$")


def plot(core: Core, outputs: Any, ax: Any, phase: bool, style: dict[str, Any]) -> Any:
    chosen, (lo, hi) = _chosen(core, outputs), real_band(core)
    wide = core.approximation.start is None and 0 < _WIDE * lo <= hi
    points = with_peaks(core, (np.geomspace if wide else np.linspace)(lo, hi, _POINTS))
    if chosen:
        names = [core.output_names[index] for index in chosen]
        values = core.outputs(points)[..., chosen]
    elif phase:
        raise InputError("the problem has no outputs, and its norm has no phase; give it outputs=")
    else:
        names = ["energy norm"]
        values = np.linalg.norm(core.approximation.function(points), axis=-1, keepdims=True)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    elif not hasattr(ax, "set_yscale"):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")

    readings = [core.labels.reading(name) for name in names]
    levels = all(reading.decibels for reading in readings)
    for index, (name, reading) in enumerate(zip(names, readings, strict=True)):
        for load, curve in zip(load_names(core), values[..., index].T, strict=True):
            size = reading.level(curve) if levels else np.abs(curve)
            label = _literal(f"{name}, {load}" if core.several_loads else name)
            ax.plot(
                points, np.angle(curve, deg=True) if phase else size, **{"label": label} | style
            )
    if wide:
        ax.set_xscale("log")
    if not (phase or levels) and values.any():
        ax.set_yscale("log")
    # From Python, the frequency may be in any unit.
    ax.set_xlabel("wavenumber (1/m)" if core.labels.wavenumber else "frequency")
    ax.set_ylabel("phase (degrees)" if phase else "level (dB)" if levels else "magnitude")
    ax.legend()
    return ax
