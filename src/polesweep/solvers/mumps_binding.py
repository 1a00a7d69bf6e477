"""Finding the MUMPS library that lies beside PETSc's, in the scalars that PETSc does not have.

PETSc links one arithmetic of MUMPS, but packagers ship all four, with their headers. Taking the
neighbour of the library that PETSc has loaded makes sure that both use one MPI. The layout of
MUMPS's structure changes with its version, so it is read from the header, and nothing is compiled.
"""

import ctypes
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.parallel.stack import petsc

INITIALIZE, END, ANALYSE, FACTOR, SOLVE = -1, -2, 1, 2, 3  # the values of JOB
# The structure gets this many spare bytes, so that a library which is newer than its header writes
# to memory of ours until `_fits` has found it out.
_SPARE = 2**16


@dataclass(frozen=True)
class Binding:
    ffi: Any
    call: Any  # dmumps_c or zmumps_c
    integer: np.dtype[np.integer]

    def start(self, comm: Any, symmetric: bool) -> tuple[Any, Any]:
        """Collective. A new instance that prints nothing, and the memory that must outlive it."""
        memory = self.ffi.new("char[]", self.ffi.sizeof("Instance") + _SPARE)
        instance = self.ffi.cast("Instance *", memory)
        instance.comm_fortran, instance.par = comm.py2f(), 1
        instance.sym = 2 if symmetric else 0
        self.run(instance, INITIALIZE)
        instance.icntl[0:4] = [6, 0, 0, 0]
        return instance, memory

    def run(self, instance: Any, job: int) -> None:
        instance.job = job
        self.call(instance)


@cache
def binding(real: bool) -> Binding | None:
    """None unless that arithmetic is there, with a header that fits it. It does not communicate."""
    letter, other = ("d", "z") if real else ("z", "d")
    if (loaded := _file_of(f"{other}mumps_c")) is None:
        return None
    # PETSc may hold MUMPS itself, or have linked every arithmetic.
    library = _file_of(f"{letter}mumps_c")
    library = library or loaded.with_name(loaded.name.replace(f"{other}mumps", f"{letter}mumps"))
    for prefix in library.parents[1:4]:
        for folder in (prefix / "include", prefix / "include" / "MUMPS"):
            if (header := folder / f"{letter}mumps_c.h").is_file():
                return _bound(library, header, letter)
    return None


def _file_of(symbol: str) -> Path | None:
    """The shared library from which PETSc gets a function."""

    class Place(ctypes.Structure):  # Dl_info
        _fields_ = (("file", ctypes.c_char_p), ("rest", ctypes.c_void_p * 3))

    place = Place()
    try:
        function = getattr(ctypes.CDLL(petsc().__file__), symbol)
        ctypes.CDLL(None).dladdr(ctypes.cast(function, ctypes.c_void_p), ctypes.byref(place))
    except (AttributeError, OSError):
        return None
    return Path(place.file.decode()).absolute() if place.file else None


def _source(header: Path) -> str:
    return re.sub(r"/\*.*?\*/", "", header.read_text(errors="replace"), flags=re.DOTALL)


def _bound(library: Path, header: Path, letter: str) -> Binding | None:
    try:
        import cffi
    except ImportError:
        return None
    try:
        text = _source(header)
        wide = re.search(r"define\s+MUMPS_INTSIZE64", _source(header.with_name("mumps_int_def.h")))
        version = re.findall(r'define\s+MUMPS_VERSION\s+"(.+)"', text)[0]
        length = re.findall(r"define\s+MUMPS_VERSION_MAX_LEN\s+(\d+)", text)[0]
        members = re.findall(r"typedef\s+struct\s*\{([^}]*)\}\s*\wMUMPS_STRUC_C", text)[0]
        ffi = cffi.FFI()
        # Complex numbers are only pointed to, so their type does not change the layout.
        ffi.cdef(
            f"typedef int{64 if wide else 32}_t MUMPS_INT; typedef int64_t MUMPS_INT8;"
            f"typedef double {letter.upper()}MUMPS_REAL, {letter.upper()}MUMPS_COMPLEX;"
            f"typedef struct {{{members.replace('MUMPS_VERSION_MAX_LEN', length)}}} Instance;"
            f"void {letter}mumps_c(Instance *);"
        )
        ffi.offsetof("Instance", "rhs_loc")  # distributed right-hand sides came with MUMPS 5.2
        call = getattr(ffi.dlopen(str(library)), f"{letter}mumps_c")
    except (OSError, LookupError, AttributeError, cffi.CDefError, cffi.FFIError):
        return None
    found = Binding(ffi, call, np.dtype(np.int64 if wide else np.int32))
    return found if _fits(found, version) else None


def _fits(found: Binding, version: str) -> bool:
    """MUMPS writes its version near the end of the structure, so that tests the whole layout."""
    instance, _memory = found.start(petsc().COMM_SELF.tompi4py(), symmetric=False)
    reported = found.ffi.string(instance.version_number).decode(errors="replace")
    found.run(instance, END)
    return reported.split()[:1] == version.split()[:1]
