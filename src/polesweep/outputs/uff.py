"""The outputs as frequency response functions in a Universal File: a dataset 58 for each curve."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyuff

from polesweep.errors import InputError
from polesweep.support.arrays import Array
from polesweep.support.files import replacing
from polesweep.support.labels import Reading
from polesweep.surrogate.curves import clear_of_poles, load_names, radians, real_band, with_peaks
from polesweep.surrogate.result import Surrogate, parts_of

_POINTS = 1000
_RESPONSE_FUNCTION, _FREQUENCY = 4, 18
_AXES = {"x": 1, "y": 2, "z": 3}
# The format's code, the unit, and its exponents of length and of force.
_QUANTITIES = {
    "displacement": (8, "m", 1, 0),
    "velocity": (11, "m/s", 1, 0),
    "acceleration": (12, "m/s^2", 1, 0),
    "stress": (2, "Pa", -2, 1),
    "pressure": (15, "Pa", -2, 1),
    "transmission": (1, "1", 0, 0),
    "response": (0, "NONE", 0, 0),
}


def _text(text: str, width: int) -> str:
    """One line of ASCII that fits its field, and that no reader takes for the delimiter, -1."""
    plain = " ".join(text.split()).encode("unicode_escape").decode("ascii")
    return ("'" * plain.startswith("-") + plain)[:width] or "NONE"


def _rounded(values: Any) -> Array:
    """To the six digits that the format has for a frequency."""
    return np.array([float(f"{value:.5e}") for value in values])


def _abscissa(surrogate: Surrogate, at: Array | None) -> tuple[Array, bool]:
    """Frequencies in Hz that the file can hold exactly, and whether they are evenly spaced."""
    core = parts_of(surrogate)[0]
    hertz, (lo, hi) = radians(core) / (2 * np.pi), real_band(core)
    wanted = hertz * (
        with_peaks(core, np.linspace(lo, hi, _POINTS)) if at is None else np.unique(at)
    )
    points, even = np.unique(_rounded(wanted)), False
    if at is not None and len(wanted) > 1:
        step = _rounded([np.ptp(wanted) / (len(wanted) - 1)])
        spaced = points[0] + step * np.arange(len(wanted))
        if even := np.allclose(spaced, wanted, rtol=1e-9, atol=0):
            points = spaced
    mu = points / hertz
    usable = np.isin(mu, clear_of_poles(core, mu))
    if at is None:  # an end may have been rounded out of the band
        usable &= (lo <= mu) & (mu <= hi)
    elif not usable.all():
        raise InputError(
            f"{mu[~usable][0]:g} is on an undamped resonance, where the response is infinite; "
            "leave it out"
        )
    if usable.sum() < 2:
        raise InputError(
            "a UFF file needs two frequencies that differ in their first six digits; give more "
            "with --at, or read response.csv"
        )
    return points[usable], even


def _quantity(reading: Reading) -> str:
    """As far as the surrogate alone can tell."""
    if reading.table:
        return "stress"
    return {1: "velocity", 2: "acceleration"}.get(reading.power, "response")


def write_uff(
    path: Path, surrogate: Surrogate, at: Array | None, known: dict[str, tuple[str, str]]
) -> tuple[int, int]:
    """Returns the numbers of curves and of frequencies.

    Args:
        known: The quantity and the component of those outputs for which the case gives them.
    """
    core, (points, even) = parts_of(surrogate)[0], _abscissa(surrogate, at)
    values = np.atleast_3d(surrogate.outputs(points / (radians(core) / (2 * np.pi))))
    values = values.conj() if core.labels.conjugate else values
    state = "converged" if surrogate.converged else "NOT CONVERGED"
    datasets: list[dict[str, Any]] = []
    for i, name in enumerate(surrogate.output_names):
        quantity, component = known.get(name, (_quantity(core.labels.reading(name)), ""))
        code, unit, length, force = _QUANTITIES[quantity]
        for j, load in enumerate(load_names(core)):
            datasets.append(
                {
                    "type": 58,
                    "id1": _text(name, 80),
                    "id2": _text(load, 80),
                    "id4": f"polesweep: {state}, estimated error {surrogate.error_estimate():.1e}",
                    "id5": "Response to the load as given; time dependence exp(+i omega t)",
                    "func_type": _RESPONSE_FUNCTION,
                    "func_id": len(datasets) + 1,
                    "load_case_id": j + 1,
                    "rsp_ent_name": _text(name, 10),
                    "rsp_node": i + 1,
                    "rsp_dir": _AXES.get(component, 0),
                    "ref_ent_name": _text(load, 10),
                    "ref_node": j + 1,
                    "ref_dir": 0,
                    "abscissa_spacing": int(even),
                    "abscissa_spec_data_type": _FREQUENCY,
                    "abscissa_axis_lab": "Frequency",
                    "abscissa_axis_units_lab": "Hz",
                    "ordinate_spec_data_type": code,
                    "ordinate_axis_lab": quantity.capitalize(),
                    "ordinate_axis_units_lab": unit,
                    "ordinate_len_unit_exp": length,
                    "ordinate_force_unit_exp": force,
                    "orddenom_spec_data_type": 1,
                    "orddenom_axis_lab": "Load factor",
                    "orddenom_axis_units_lab": "1",
                    "x": points,
                    "data": values[:, i, j],
                }
            )
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        # pyuff reads its whole file again after each dataset, so each gets a file to itself.
        for dataset in datasets:
            with TemporaryDirectory() as folder:
                single = Path(folder) / "dataset.uff"
                pyuff.UFF(str(single)).write_sets(dataset, "overwrite")
                file.write(single.read_text(encoding="ascii"))
    return len(datasets), len(points)
