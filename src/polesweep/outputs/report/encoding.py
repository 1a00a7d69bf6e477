"""Numbers and names on their way into a page. ``page.js`` reads them back."""

import base64
import json
from typing import Any

import numpy as np

from polesweep.support.arrays import Array

Packed = dict[str, Any]


def packed(values: Any, kind: str = "f8", scale: float = 1.0) -> Packed:
    """A flat array of the NumPy type ``kind``, which the page multiplies by ``scale``."""
    data = np.ascontiguousarray(values, dtype=f"<{kind}").tobytes()
    return {"packed": kind, "scale": scale, "base64": base64.b64encode(data).decode()}


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0


def single(values: Array) -> Packed:
    """To seven digits, in any units. A complex number is its real and then its imaginary part."""
    if np.iscomplexobj(values):
        values = np.stack([values.real, values.imag], axis=-1)
    scale = _largest(values)
    return packed(values / scale, "f4", scale)


def quantized(values: Array) -> Packed:
    """Finite real values, to 2e-5 of the largest."""
    scale = _largest(values) / np.iinfo(np.int16).max
    return packed(np.rint(values / scale), "i2", scale)


def as_json(data: Any) -> str:
    """JSON that no name inside it can make into markup, within a script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
