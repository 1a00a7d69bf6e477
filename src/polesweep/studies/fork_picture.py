"""The fork itself, and its shape when it vibrates."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.patches import Patch

from polesweep.studies.output import BLUE, ORANGE, figure, write_table
from polesweep.support.arrays import Array

_PARTS = {
    r"free, $\Gamma_\mathrm{free}$": "#d0d4d9",
    r"clamped, $\Gamma_D$": BLUE,
    r"struck, $\Gamma_g$": ORANGE,
}
# Right, up and towards the viewer, with the prongs lying to the right.
_VIEW = np.linalg.qr(np.array([[0.1, 1.0, -0.25], [1.0, 0.0, -0.45], [0.0, 0.0, 1.0]]).T)[0]
_VIEW = _VIEW * np.sign([_VIEW[1, 0], _VIEW[0, 1], _VIEW[2, 2]])


def _draw(axes: Any, corners: Array, colours: Array) -> None:
    """Shaded triangles, painted from the back."""
    seen = corners @ _VIEW
    normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
    light = 0.55 + 0.45 * np.abs(normals[:, 2]) / np.linalg.norm(normals, axis=1)
    order = np.argsort(seen[..., 2].mean(axis=1))
    shades = (colours[:, :3] * light[:, None])[order]
    faces = PolyCollection(
        list(seen[order, :, :2]), facecolors=shades, edgecolors=shades, linewidths=0.2
    )
    faces.set_rasterized(True)
    axes.add_collection(faces)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_domain(folder: Path, surface: dict[str, Array], solution: Array) -> None:
    nodes, triangles = surface["nodes"], surface["triangles"]
    motion = solution.real.reshape(-1, 3)
    sizes = np.linalg.norm(motion, axis=1)
    gain = float(f"{0.004 / sizes.max():.0e}")  # the largest motion is drawn about 4 mm long
    scale = ScalarMappable(Normalize(0, sizes.max() * 1e6), colormaps["viridis"])
    with figure(folder, "domain", 3.7) as drawing:
        still, warped = drawing.subplots(2, sharex=True)
        _draw(still, nodes[triangles], to_rgba_array(list(_PARTS.values()))[surface["parts"]])
        _draw(
            warped,
            (nodes + gain * motion)[triangles],
            scale.to_rgba(sizes[triangles].mean(axis=1) * 1e6),
        )
        still.set_title(f"The domain: {motion.size:,} unknowns")
        warped.set_title(rf"Displacement at 10 kHz, $\eta = 0$, magnified {gain:,.0f} times")
        patches = [Patch(color=colour, label=label) for label, colour in _PARTS.items()]
        still.legend(handles=patches, loc="lower left", borderaxespad=0, labelspacing=0.2)
        drawing.colorbar(
            scale,
            ax=[still, warped],
            shrink=0.45,
            aspect=12,
            anchor=(0, 0.05),
            label="magnitude (µm)",
        )
    used = np.unique(triangles)
    names = ["x_m", "y_m", "z_m", "ux_m", "uy_m", "uz_m"]
    write_table(folder, "domain", dict(zip(names, np.hstack([nodes, motion])[used].T, strict=True)))
