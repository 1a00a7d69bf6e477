"""Writing a file so that it appears whole or not at all."""

import errno
import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from polesweep.errors import InputError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
DRAFT = re.compile(r"\.[0-9a-f]{8}\.draft\..+")


def _is_full(error: BaseException | None) -> bool:
    """HDF5 gives the system's code in its text alone."""
    if error is None:
        return False
    named = any(f"errno = {code}," in str(error) for code in _FULL)
    return named or getattr(error, "errno", None) in _FULL or _is_full(error.__context__)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path, which takes the place of ``path`` if the block succeeds."""
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.draft.{path.name}")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())  # or a node that fails could leave the name with no content
        draft.replace(path)
    except (OSError, RuntimeError) as error:
        if not _is_full(error):
            raise
        raise OSError(
            f"there is no room for {path}: the disk or the quota is full. Make room, and run "
            "again; what was written before is intact"
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def make_folder(path: Path) -> None:
    """Make a folder for results, and learn now, not after the work, whether it takes files."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {path}: {error.strerror}; choose another with --out"
        ) from error
