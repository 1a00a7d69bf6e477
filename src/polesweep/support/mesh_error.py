"""How far a result is from that of a converged mesh."""

from dataclasses import dataclass

WARNING_LEVEL = 0.01  # a larger error of a frequency gets a warning


@dataclass(frozen=True)
class MeshError:
    """Errors are relative to the converged frequency, and positive where the mesh is too stiff."""

    worst: float  # the largest of any frequency in the band
    shifts: list[float]  # of each resonance, by ascending frequency
    cells_per_wavelength: float | None = None  # at the top of the band, where they are fewest
    advice: str | None = None  # a sentence on which size or degree to try

    @property
    def is_large(self) -> bool:
        return self.worst > WARNING_LEVEL


def percent(error: float) -> str:
    """To two digits, which is more than the estimate has."""
    value = 100 * error
    return "under 0.001 %" if value < 1e-3 else f"{float(f'{value:.2g}'):g} %"
