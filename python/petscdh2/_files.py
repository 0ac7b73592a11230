"""Writing files, also from several ranks, so that nothing is lost."""

from __future__ import annotations

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from typing import Any

from ._library import Error, call, ffi
from ._objects import Communicator, Handle


def _begin(draft: str, path: str) -> None:
    """The draft has the earlier file's permissions before it has any contents."""
    try:
        earlier = os.stat(path) if os.path.isfile(path) else None
        if earlier and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if earlier else 0o666))
        if earlier:
            with contextlib.suppress(OSError):
                os.chown(draft, -1, earlier.st_gid)
            os.chmod(draft, earlier.st_mode & (0o777 if os.stat(draft).st_gid == earlier.st_gid else 0o707))
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


def _commit(draft: str, target: str) -> None:
    with open(draft, "ab") as file:
        os.fsync(file)
    os.replace(draft, target)


def on_first_rank(comm: Communicator | None, action: Any, *paths: str) -> None:
    """Does something to files, and fails on all ranks if that fails."""
    done = False
    try:
        if comm is None or comm.rank == 0:
            action(*paths)
        done = True
    finally:
        if comm is not None and not comm.agree([done])[0] and done:
            raise Error(f"rank 0 could not use {paths[-1]}")


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], comm: Communicator | None = None) -> Iterator[str]:
    """Gives the name to write under. That file takes the path's place if the block ends well."""
    target = os.path.realpath(path)
    if os.fspath(path).startswith("/dev/std") or (
        os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    ):
        yield os.fspath(path)  # a device or a pipe
        return
    draft = f"{target}.{secrets.token_hex(4)}.part"
    try:
        on_first_rank(comm, _begin, draft, os.fspath(path))
        yield draft
        on_first_rank(comm, _commit, draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def save(matrix: Handle, solver: Handle | None, path: str | os.PathLike[str]) -> None:
    if os.fspath(path).endswith(".gz"):
        raise ValueError(f"PETSc would take {path} for a gzip file, and could not load it; choose another name")
    with replacing(path, matrix.comm) as draft:
        call("BindingSave", matrix.value, solver.value if solver else ffi.NULL, os.fsencode(draft))
