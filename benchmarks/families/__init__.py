"""Families of small problems that are hard in one way each. A random generator picks a member."""

from families import coefficients, scales, spectra
from families.parts import FAMILIES

__all__ = ["FAMILIES", "coefficients", "scales", "spectra"]
