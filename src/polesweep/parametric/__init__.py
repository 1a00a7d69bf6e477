"""Sweeps over frequency and design parameters. docs/parameters.md has the method."""
