"""How far a result is from that of a converged mesh."""

from dataclasses import dataclass

WARNING_LEVEL = 0.01  # a larger error of a frequency gets a warning


@dataclass(frozen=True)
class MeshError:
    """The estimated error of a model's frequencies that is due to its mesh.

    It comes from `mesh_error`. Each error is ``f / f_converged - 1``.

    Attributes:
        worst: The largest error of a frequency in the band.
        shifts: The error of each of the result's ``poles()``.
        cells_per_wavelength: At the top of the band, if there are few resonances; otherwise None.
        advice: If `worst` is above 1 %, a sentence on which size or degree to try; otherwise None.
        missing: The frequency of a resonance above the band that a converged mesh would have in
            it, or None.
    """

    worst: float
    shifts: list[float]
    cells_per_wavelength: float | None = None
    advice: str | None = None
    missing: float | None = None

    @property
    def is_large(self) -> bool:
        """Whether `worst` is above 1 %."""
        return self.worst > WARNING_LEVEL


def percent(error: float) -> str:
    """To two digits, which is more than the estimate has."""
    value = 100 * error
    return "under 0.001 %" if value < 1e-3 else f"{float(f'{value:.2g}'):g} %"
