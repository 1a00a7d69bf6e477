"""Mode shapes, as many as fit in a page."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polesweep.outputs.report.encoding import as_json, packed, quantized
from polesweep.support.arrays import Array

_BUDGET = 2_200_000  # characters, for all the modes
_VERTICES = 4_000, 14_000  # fewer look rough, and more turn slowly
_REAL = 2e-3  # a smaller imaginary part cannot be seen


def most_vertices(modes: int, components: int) -> int:
    """How fine a surface may be. Detail gives way before modes do."""
    return int(np.clip(_BUDGET / (2.7 * modes * components), *_VERTICES))


def _phase(values: Array) -> complex:
    """The factor that makes a field as real as it can be, with its largest value positive."""
    turn = np.exp(-0.5j * np.angle(np.sum(values**2)))
    real = (turn * values).real.ravel()
    return turn if real[np.abs(real).argmax()] >= 0 else -turn


def _encoded(values: Array) -> dict[str, Any]:
    """Scaled so that the largest amplitude at a vertex is 1."""
    values = values / (np.abs(values).max() or 1.0)
    values = values * _phase(values) / (np.linalg.norm(values, axis=1).max() or 1.0)
    imaginary = quantized(values.imag) if np.abs(values.imag).max() > _REAL else None
    return {"re": quantized(values.real), "im": imaginary}


@dataclass
class Shapes:
    """A surface, and the modes on it.

    Attributes:
        points: (vertices, 3).
        cells: Triangles or segments.
        fields: For each part of a mode, its name and whether it is drawn as a displacement.
        coarsened, cut: What was done to the mesh's own surface.
    """

    points: Array
    cells: Array
    fields: list[tuple[str, bool]]
    coarsened: bool = False
    cut: bool = False
    _modes: dict[int, list[dict[str, Any]]] = field(default_factory=dict, init=False)
    _spent: int = field(default=0, init=False)

    def add(self, index: int, parts: list[Array]) -> bool:
        """Keep a resonance's (vertices, components) for each field, if there is still room."""
        if not all(np.isfinite(values).all() for values in parts):
            raise ValueError(f"mode {index + 1} is not finite")
        mode = [_encoded(values) for values in parts]
        self._spent += len(as_json(mode))
        if self._spent <= _BUDGET:
            self._modes[index] = mode
        return index in self._modes

    def data(self) -> dict[str, Any]:
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        return {
            "center": ((low + high) / 2).tolist(),
            "points": packed(self.points - (low + high) / 2, "f4"),
            "cells": packed(self.cells, "u2" if len(self.points) <= 2**16 else "u4"),
            "corners": self.cells.shape[1],
            "cut": self.cut,
            "fields": [{"name": name, "moves": moves} for name, moves in self.fields],
            "modes": self._modes,
        }

    def notes(self, resonances: int) -> list[str]:
        notes = []
        if len(self._modes) < resonances:
            notes.append(
                f"Shapes are kept for the {len(self._modes)} strongest of {resonances} resonances, "
                "by the energy norm of their peaks."
            )
        if self.coarsened:
            notes.append(
                f"The shapes are averaged onto {len(self.points):,} vertices. The mesh is finer."
            )
        if self.cut:
            notes.append("The field all but vanishes on the outside, so a corner is cut away.")
        return notes
