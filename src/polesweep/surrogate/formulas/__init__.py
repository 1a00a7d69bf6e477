"""Outputs that are not one fixed functional of the solution, in the coordinates of the basis."""
