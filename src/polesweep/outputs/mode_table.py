"""The table of `polesweep modes`."""

from typing import TYPE_CHECKING

from polesweep.outputs.tables import _pole_table
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels

if TYPE_CHECKING:
    from polesweep.modal.participation import Participation


def mode_table(poles: Array, rigid: Array, labels: Labels, masses: "Participation | None") -> str:
    columns = [("rigid", rigid.astype(int))]
    if masses is not None:
        kinds = {
            "effective_mass": masses.effective_masses,
            "mass_share": masses.effective_masses / masses.totals,
            "participation": masses.factors,
        }
        for kind, values in kinds.items():
            columns += zip([f"{kind}_{name}" for name in masses.directions], values.T, strict=True)
    return _pole_table(poles, labels, columns)
