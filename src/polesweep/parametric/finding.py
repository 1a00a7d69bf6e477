"""Telling a family's file from a surrogate's, without the slow imports that a family needs."""

from pathlib import Path

import h5py

FILE_NAME, FORMAT = "family.h5", "polesweep family"


def find_family(path: Path) -> Path | None:
    """Its file, given that or its folder; None for anything else."""
    if path.is_dir():
        return path / FILE_NAME if (path / FILE_NAME).is_file() else None
    try:
        with h5py.File(path, "r", locking=False) as file:
            return path if file.attrs.get("format") == FORMAT else None
    except OSError:
        return None
