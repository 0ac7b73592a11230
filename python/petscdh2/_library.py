"""Loads the C library, and makes calls to it: one at a time, with errors as exceptions."""

from __future__ import annotations

import atexit
import contextlib
import functools
import numbers
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import TracebackType
from typing import Any

import cffi
import numpy as np

from ._progress import Progress, Reporter, reporting

NATIVE = Path(__file__).parent / "_native"

# The variables by which a process knows that mpiexec has started it.
LAUNCHED = ("OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD")

# The functions of PETSc, the library and the C runtime that have the same arguments everywhere.
_DECLARATIONS = """
    typedef int PetscErrorCode;
    typedef void *PetscObject, *Mat, *KSP;
    PetscErrorCode PetscObjectDestroy(PetscObject *);
    PetscErrorCode MatDH2Recompress(Mat, double);
    PetscErrorCode MatDH2GetStatistic(Mat, int, double *);
    PetscErrorCode MatDH2EstimateError(Mat, Mat, double *, double *);
    int omp_pause_resource_all(int);
    int setenv(const char *, const char *, int);
    int unsetenv(const char *);
    extern char **environ;
"""


class Error(RuntimeError):
    """A failure of the library that is no fault of an argument."""


class AccuracyError(np.linalg.LinAlgError):
    """The matrix is too coarse for its solutions, and cannot be read again. The message names the rtol needed."""


class DH2Warning(UserWarning):
    """A doubt about an input or a result."""


def warn(message: str, category: type[Warning] = DH2Warning) -> None:
    """Gives a warning, at the line that has called the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


_EXCEPTIONS: dict[str, type[Exception]] = {
    "value": ValueError,
    "memory": MemoryError,
    "file": OSError,
    "solver": np.linalg.LinAlgError,
    "accuracy": AccuracyError,
    "other": Error,
}

ffi = cffi.FFI()

# PETSc is not thread-safe.
lock = threading.RLock()


class _Thread(threading.local):
    in_library = False


thread = _Thread()


def locked() -> contextlib.AbstractContextManager[bool]:
    """The lock. A callback must not wait for it, since the call that it serves holds it."""
    if thread.in_library:
        raise Error("a kernel or a progress callback cannot use a petscdh2 matrix")
    return lock


class _Call:
    """What the callbacks know of the call that is running."""

    running = False
    reporter: Reporter | None = None
    exception: BaseException | None = None


@functools.cache
def library() -> Any:
    """The loaded library. PETSc may not have been started yet."""
    if not NATIVE.is_dir():
        raise ImportError(f"{NATIVE.parent} holds only the sources of petscdh2; install it with `pip install`")
    ffi.cdef(_DECLARATIONS + (NATIVE / "binding.h").read_text(), override=True)
    try:
        return ffi.dlopen(str(NATIVE / "lib" / "libpetscdh2_python.so"))
    except OSError as error:
        raise ImportError(f"petscdh2 needs the PETSc that it was built with; install it again ({error})") from None


def index_type() -> np.dtype[Any]:
    """The NumPy type of PETSc's indices, which compiled kernels get."""
    return np.dtype(f"i{library().BindingIndexBytes()}")


def _c_environment() -> dict[bytes, bytes]:
    entries: list[bytes] = []
    while entry := ffi.dlopen(None).environ[len(entries)]:
        entries.append(ffi.string(entry))
    return {name: value for name, _, value in (entry.partition(b"=") for entry in entries)}


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """Lets Open MPI start without a daemon, and then removes its variables, which would mislead MPI in a child."""
    lib, before = library(), _c_environment()
    lib.setenv(b"OMPI_MCA_ess_singleton_isolated", b"1", 0)
    lib.setenv(b"OMPI_MCA_orte_create_session_dirs", b"0", 0)
    yield
    for name in _c_environment().keys() - before.keys():
        lib.unsetenv(name)


def _abandon_after_exception() -> None:
    if hasattr(sys, "last_value") and not hasattr(sys, "ps1"):
        library().BindingAbandon()


@functools.cache
def _start() -> None:
    """Starts PETSc at the first use, so that `petsc4py.init()` may come after the import."""
    lib = library()
    launched = any(name in os.environ for name in LAUNCHED)
    with contextlib.nullcontext() if launched else _alone():
        if code := lib.BindingInitialize():
            raise Error(f"PETSc could not be started, or has been finalized (error {code})")
    if launched:
        atexit.register(_abandon_after_exception)
    # GNU OpenMP would wait for its threads in a forked child, where they do not exist.
    os.register_at_fork(before=lambda: lib.omp_pause_resource_all(1))


def _keep_exception(kind: type[BaseException], exception: BaseException, traceback: TracebackType | None) -> None:
    if not _Call.running:  # petsc4py has called the kernel, and will raise an error of its own
        sys.excepthook(kind, exception, traceback)
    elif _Call.exception is None:
        _Call.exception = exception.with_traceback(traceback)


def callback(signature: str, function: Callable[..., int]) -> Any:
    """A C function whose exception ends the running call, which then raises it."""
    library()
    return ffi.callback(signature, function, error=1, onerror=_keep_exception)


def _poll(phase: Any, fraction: float) -> int:
    """Running any Python code lets the interpreter handle a signal, such as that of Ctrl-C."""
    if _Call.reporter and phase[0] != b"\0":
        _Call.reporter(ffi.string(phase).decode(), fraction)
    return 0


@functools.cache
def _poll_pointer() -> Any:
    return callback("BindingPollFn *", _poll)


def option_text(name: str, value: object) -> str:
    """A single value as PETSc and the commands read it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.bool_):
        return "" if value else "no"
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Complex):
        number = complex(value)
        return f"{number.real!r}{number.imag:+}i" if number.imag else repr(number.real)
    raise TypeError(f"{name} must be a number or a string, not {type(value).__name__}")


def given_options(options: Mapping[str, object]) -> dict[str, object]:
    """Leaves out None, and False for those options of PETSc that would take "no" for the name of a file."""
    prints = re.compile("monitor|view|converged_reason")
    return {
        key: value for key, value in options.items() if not (value is None or (value is False and prints.search(key)))
    }


def _failure(code: int) -> Exception:
    lib = library()
    message = ffi.string(lib.BindingMessage()).decode(errors="replace") or f"PETSc error {code}"
    return _EXCEPTIONS[ffi.string(lib.BindingKindOfError(code)).decode()](message.replace("-mat_dh2_", ""))


def call(name: str, *arguments: Any, options: Mapping[str, object] | None = None, progress: Progress = False) -> str:
    """Calls a C function, without the interpreter's lock. Returns the name of an option that it has not read, or ""."""
    given = {f"-{key}": option_text(key, value) for key, value in given_options(options or {}).items()}
    names, values = ([ffi.new("char[]", os.fsencode(text)) for text in texts] for texts in (given, given.values()))
    with locked(), reporting(progress) as reporter:
        lib = library()
        _start()
        try:
            thread.in_library = _Call.running = True
            _Call.reporter = reporter
            code = lib.BindingBegin(_poll_pointer(), len(names), names, values) or getattr(lib, name)(*arguments)
            lib.BindingEnd()
            if _Call.exception is not None:
                raise _Call.exception
            if code:
                raise _failure(code)
            return os.fsdecode(ffi.string(lib.BindingUnreadOption()))
        finally:
            thread.in_library = _Call.running = False
            _Call.reporter = _Call.exception = None
            lib.BindingEnd()  # again, in case that Ctrl-C came just before the first


def pointer(array: np.ndarray[Any, Any], kind: str = "void") -> Any:
    """The address of an array's first entry. The caller keeps the array alive."""
    return ffi.cast(f"{kind} *", array.ctypes.data)
