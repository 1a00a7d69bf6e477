"""The paper's a priori theory: how fast an interpolant converges as samples are added.

Section 3.1 defines the potential. Theorems 8 and 10 give the rates of the poles and of the
interpolant for orthogonal residues, and Theorems 13 and 14 those for any residues.
"""

from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.rational.regions import Segment, as_region
from polesweep.support.arrays import Array, numbers, whole_number


def green_potential(band: Any, mu: Any) -> Array:
    """Green's potential of a segment or a `Disk`, which on the band itself is its capacity.

    With ``z = (mu - center) / radius``, it is ``radius * max(|z|, 1)`` for a disk, and
    ``radius * |z + sqrt(z^2 - 1)| / 2`` for a segment, with the root that makes it the larger.

    Args:
        band: ``(lo, hi)``, or a `Disk`.
        mu: One point or an array.

    Returns:
        An array with the shape of ``mu``.

    Raises:
        InputError: The band is not a rising pair of numbers or a `Disk`.
    """
    region = as_region(band)
    z = (numbers(mu, "mu") - region.center) / region.radius + 0j
    if isinstance(region, Segment):
        return region.radius / 2 * np.abs(z + np.sqrt(z - 1) * np.sqrt(z + 1))
    return region.radius * np.maximum(np.abs(z), 1)


def convergence_rate(band: Any, poles: Any, degree: int, mu: Any) -> Array:
    """The factor by which each further Fejér point is predicted to shrink the error at ``mu``.

    It is the potential at ``mu`` over that of the first pole that a denominator of this degree
    cannot hold; at 1 or above there is no convergence. At a pole, it is also the factor for that
    pole's own error, or its square root if the residues are orthogonal.

    Args:
        band: ``(lo, hi)``, or a `Disk`.
        poles: The true poles, or at least the ``degree + 1`` nearest to the band.
        degree: Of the denominator.
        mu: One point or an array.

    Returns:
        An array with the shape of ``mu``.

    Raises:
        InputError: There are no more poles than ``degree``, or the band is not valid.
    """
    potentials = np.sort(green_potential(band, numbers(poles, "poles").ravel()))
    if whole_number(degree, "degree", 0) >= len(potentials):
        raise InputError(
            f"the rate for degree {degree} depends on pole number {degree + 1}, and "
            f"only {len(potentials)} are given; give more"
        )
    return green_potential(band, mu) / potentials[degree]
