"""Writing files from several ranks, so that nothing is lost."""

from __future__ import annotations

import contextlib
import os
from typing import Any

from ._library import Error, call, ffi
from ._objects import Communicator, Handle


def _touch(draft: str, path: str) -> None:
    try:
        open(draft, "wb").close()
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


def on_first_rank(comm: Communicator, action: Any, *paths: str) -> None:
    """Does something to files, and fails on all ranks if that fails."""
    done = False
    try:
        if comm.rank == 0:
            action(*paths)
        done = True
    finally:
        if not comm.agree([done])[0] and done:
            raise Error(f"rank 0 could not use {paths[-1]}")


def save(matrix: Handle, solver: Handle | None, path: str | os.PathLike[str]) -> None:
    factors = solver.value if solver else ffi.NULL
    comm, target = matrix.comm, os.path.realpath(path)
    if os.fspath(path).endswith(".gz"):
        raise ValueError(f"PETSc would take {path} for a gzip file, and could not load it; choose another name")
    if os.path.exists(target) and not (os.path.isfile(target) or os.path.isdir(target)):
        call("BindingSave", matrix.value, factors, os.fsencode(path))  # a device or a pipe
        return
    draft = f"{target}.{os.getpid()}.part"
    try:
        on_first_rank(comm, _touch, draft, os.fspath(path))
        call("BindingSave", matrix.value, factors, os.fsencode(draft))
        on_first_rank(comm, os.replace, draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)
