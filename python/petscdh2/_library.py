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
    typedef void *PetscObject, *Mat, *KSP, *DH2Scattering;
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
    """A doubt about an input or a result.

    Attributes:
        kind: For a problem of acoustics, such as "resolution" or "energy".
        group, wave, point: The place where it is worst, as far as that is known.
    """

    kind: str | None = None
    group: int | None = None
    wave: int | None = None
    point: tuple[float, ...] | None = None


def warn(message: str | Warning, category: type[Warning] = DH2Warning) -> None:
    """Gives a warning, at the line that has called the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


_EXCEPTIONS: dict[str, type[Exception]] = {
    "value": ValueError,
    "type": TypeError,
    "memory": MemoryError,
    "file": OSError,
    "solver": np.linalg.LinAlgError,
    "accuracy": AccuracyError,
    "other": Error,
}

ffi = cffi.FFI()


class _Process:
    """PETSc is not thread-safe, so threads take turns. That needs care at a fork and at the exit."""

    lock = threading.RLock()
    idle_at_fork = False
    torn = False  # this is a child, which was forked while another thread was in the library
    ending = False


# How long the exit waits for a daemon thread to leave the library.
_GRACE_SECONDS = 10


class _Thread(threading.local):
    in_library = False


thread = _Thread()


def locked() -> threading.RLock:
    """The lock. A callback must not wait for it, since the call that it serves holds it."""
    if thread.in_library:
        raise Error("a kernel or a progress callback cannot use a petscdh2 matrix")
    if _Process.torn:
        raise Error('this process was forked while another thread used petscdh2; fork earlier, or use "spawn"')
    return _Process.lock


@contextlib.contextmanager
def if_idle() -> Iterator[bool]:
    """The lock if it can be had at once; gives whether it is held."""
    held = not thread.in_library and not _Process.torn and _Process.lock.acquire(blocking=False)
    try:
        yield held
    finally:
        if held:
            _Process.lock.release()


def _before_fork() -> None:
    _Process.idle_at_fork = not thread.in_library and _Process.lock.acquire(blocking=False)
    if _Process.idle_at_fork and _start.cache_info().currsize:
        library().omp_pause_resource_all(1)  # GNU OpenMP would wait for its threads in the child


def _after_fork(child: bool) -> None:
    if _Process.idle_at_fork:
        _Process.lock.release()
    elif child:
        _Process.torn = True


os.register_at_fork(
    before=_before_fork, after_in_parent=lambda: _after_fork(False), after_in_child=lambda: _after_fork(True)
)


def _stop_threads() -> None:
    """Ends the call of a daemon thread, and keeps the lock, so that PETSc does not end under it."""
    _Process.ending = True
    if not _Process.torn and not _Process.lock.acquire(timeout=_GRACE_SECONDS):
        library().BindingAbandon()
    _Process.ending = False


class _Call:
    """What the callbacks know of the call that is running."""

    running = False
    reporter: Reporter | None = None
    printer: Callable[[str], object] | None = None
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
    atexit.register(_stop_threads)


def _keep_exception(kind: type[BaseException], exception: BaseException, traceback: TracebackType | None) -> None:
    if not _Call.running:  # petsc4py has called the kernel, and will raise an error of its own
        sys.excepthook(kind, exception, traceback)
    elif _Call.exception is None:
        _Call.exception = exception.with_traceback(traceback)


def callback(signature: str, function: Callable[..., int | None], failure: int | None = 1) -> Any:
    """A C function whose exception ends the running call, which then raises it."""
    library()
    return ffi.callback(signature, function, error=failure, onerror=_keep_exception)


def _poll(phase: Any, fraction: float) -> int:
    """Running any Python code lets the interpreter handle a signal, such as that of Ctrl-C."""
    if _Process.ending:
        raise SystemExit
    if _Call.reporter and phase[0] != b"\0":
        _Call.reporter(ffi.string(phase).decode(), fraction)
    return 0


def _print(text: Any) -> int:
    assert _Call.printer
    _Call.printer(ffi.string(text).decode(errors="replace"))
    return 0


@functools.cache
def _pointers() -> tuple[Any, Any]:
    return callback("BindingPollFn *", _poll), callback("BindingPrintFn *", _print)


@functools.cache
def declare_acoustics() -> None:
    """Makes the public calls on meshes, problems and studies known, from their headers."""
    types = f"""
        typedef int{8 * index_type().itemsize}_t PetscInt;
        typedef int PetscBool, PetscClassId, MPI_Comm;
        typedef double PetscReal;
        typedef double _Complex PetscScalar;
        typedef void *DM, *PC, *PetscViewer, MatDH2ProgressFn;
    """
    headers = re.sub(r"typedef struct _n_\w+ ", "typedef void ", (NATIVE / "acoustics.h").read_text())
    with locked():
        ffi.cdef(types + headers.replace("DH2DiagnosticKinds[]", "DH2DiagnosticKinds[99]"), override=True)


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
    message = message.replace("-mat_dh2_", "")
    return _EXCEPTIONS[ffi.string(lib.BindingKindOfError(code)).decode()](message)


def call(
    name: str,
    *arguments: Any,
    options: Mapping[str, object] | None = None,
    progress: Progress = False,
    database: Any = ffi.NULL,
    printer: Callable[[str], object] | None = None,
) -> str:
    """Calls a C function, without the interpreter's lock. Returns the name of an option that it has not read, or "".

    With a `database`, the options change that, and None removes one. `printer` gets what PETSc would print.
    """
    given = given_options(options or {})
    keys = list((options or {}) if database else given)
    names = [ffi.new("char[]", os.fsencode(f"-{key}")) for key in keys]
    values = [
        ffi.new("char[]", os.fsencode(option_text(key, given[key]))) if key in given else ffi.NULL for key in keys
    ]
    with locked(), reporting(progress) as reporter:
        lib = library()
        _start()
        poll, output = _pointers()
        try:
            thread.in_library = _Call.running = True
            _Call.reporter, _Call.printer = reporter, printer
            code = lib.BindingBegin(poll, output if printer else ffi.NULL, database, len(names), names, values)
            code = code or getattr(lib, name)(*arguments)
            lib.BindingEnd()
            if _Call.exception is not None:
                raise _Call.exception
            if code:
                raise _failure(code)
            return os.fsdecode(ffi.string(lib.BindingUnreadOption()))
        finally:
            thread.in_library = _Call.running = False
            _Call.reporter = _Call.printer = _Call.exception = None
            lib.BindingEnd()  # again, in case that Ctrl-C came just before the first


def pointer(array: np.ndarray[Any, Any], kind: str = "void") -> Any:
    """The address of an array's first entry. The caller keeps the array alive."""
    return ffi.cast(f"{kind} *", array.ctypes.data)


def copied(address: Any, count: int, dtype: Any) -> np.ndarray[Any, Any]:
    """A copy of an array of the library."""
    return np.frombuffer(ffi.buffer(address, count * np.dtype(dtype).itemsize) if count else b"", dtype).copy()
