"""The table of `polesweep modes`."""

from typing import TYPE_CHECKING

from polesweep.outputs.columns import Column, as_table
from polesweep.outputs.tables import pole_columns
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels
from polesweep.support.mesh_error import MeshError

if TYPE_CHECKING:
    from polesweep.modal.participation import Participation


def mode_table(
    poles: Array,
    rigid: Array,
    labels: Labels,
    masses: "Participation | None",
    error: MeshError | None,
) -> str:
    columns = pole_columns(poles, labels, [Column("rigid", rigid.astype(int))], error)
    if masses is not None:
        kinds = {
            "effective_mass": masses.effective_masses,
            "mass_share": masses.effective_masses / masses.totals,
            "participation": masses.factors,
        }
        for kind, values in kinds.items():
            columns += map(Column, [f"{kind}_{name}" for name in masses.directions], values.T)
    return as_table(columns)
