"""The logger through which a sweep says what it is doing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("polesweep")


@contextmanager
def quiet() -> Iterator[None]:
    """No progress lines from the sweeps inside."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)
