"""Keeping the cache of compiled forms usable after a kill, and among several jobs.

FFCx claims a form by creating its C file. Whoever finds that file waits ten seconds for the
result and then fails, whether the claimant is slow or dead. A file lock tells the two apart.
"""

import fcntl
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any


@contextmanager
def _holding(folder: Path, kind: int) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "polesweep.lock").open("a+")
    except OSError:  # a cache that is full of forms may be read-only
        yield
        return
    with file:
        with suppress(OSError):
            fcntl.flock(file, kind)
        yield


def _patient(compile_all: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(compile_all)
    def compiled(*objects: Any, cache_dir: Any = None, timeout: int = 10, **options: Any) -> Any:
        if cache_dir is None:
            return compile_all(*objects, **options)
        while True:
            try:
                with _holding(Path(cache_dir), fcntl.LOCK_SH):
                    return compile_all(*objects, cache_dir=cache_dir, timeout=1, **options)
            except TimeoutError as error:
                if (name := re.search(r"libffcx_\w+\.c", str(error))) is None:
                    raise
            source = Path(cache_dir) / name[0]
            # Now none of our jobs is compiling. Another program still gets its time.
            with _holding(Path(cache_dir), fcntl.LOCK_EX), suppress(FileNotFoundError):
                old = abs(time.time() - source.stat().st_mtime) > timeout
                if old and not source.with_suffix(".c.cached").exists():
                    source.unlink()

    return compiled


@cache
def guard_form_cache() -> None:
    """For every form of this process, a user's own calls of ``fem.form`` included."""
    with suppress(ImportError):
        from ffcx.codegeneration import jit

        jit.compile_forms = _patient(jit.compile_forms)
        jit.compile_expressions = _patient(jit.compile_expressions)
