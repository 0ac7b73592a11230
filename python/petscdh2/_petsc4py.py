"""Hands a matrix to petsc4py, through its C interface. The package is built without petsc4py, and runs without it."""

from __future__ import annotations

import ctypes
from typing import Any

from ._library import NATIVE, ffi, locked

_ADVICE = "Matrix.mat needs a petsc4py that is built on the same complex PETSc as petscdh2; see docs/python.md"


def _address_in(path: object, symbol: str) -> int | None:
    return ctypes.cast(ctypes.CDLL(str(path))[symbol], ctypes.c_void_p).value


def wrap(mat: Any) -> Any:
    """A new petsc4py Mat, with a reference of its own."""
    try:
        from petsc4py import PETSc
    except (ImportError, ValueError) as error:  # the second if it was built for another NumPy
        raise ImportError(f"{_ADVICE} ({error})") from error
    if _address_in(PETSc.__file__, "MatMult") != _address_in(NATIVE / "lib" / "libpetscdh2_python.so", "MatMult"):
        raise ImportError(f"{_ADVICE} ({PETSc.__file__} uses another one)")
    capsule = PETSc.__pyx_capi__["PyPetscMat_New"]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    new_mat = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(get_pointer(capsule, get_name(capsule)))
    with locked():
        return new_mat(int(ffi.cast("uintptr_t", mat)))
