"""The weak forms of case files."""
