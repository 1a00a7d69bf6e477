"""Outputs that show a field on its mesh. They alone need DOLFINx."""
