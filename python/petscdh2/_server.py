"""The process that solves a scattering problem, and then keeps its solutions. native/server.c is its other end."""

from __future__ import annotations

import contextlib
import os
import pty
import re
import selectors
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._library import LAUNCHED, NATIVE, Error, warn
from ._progress import Reporter

_PROGRESS = re.compile(r"(.+): (\d+)%(, about .*)?")

# How long a process may take to remove its unfinished files.
_GRACE_SECONDS = 3


def environment() -> dict[str, str]:
    """The variables for a child. Under mpiexec, it must not take itself for this process's rank."""
    if not any(name in os.environ for name in LAUNCHED):
        return dict(os.environ)
    of_launcher = re.compile("(OMPI|PMIX|PMI|HYDRA)_(?!ALLOW_RUN_AS_ROOT)")
    return {name: value for name, value in os.environ.items() if not of_launcher.match(name)}


def _clean_up(owner: int, folder: Path, processes: list[subprocess.Popen[bytes]], files: contextlib.ExitStack) -> None:
    if os.getpid() != owner:  # a forked child
        return
    for process in processes:
        process.terminate()
        try:
            process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    files.close()
    shutil.rmtree(folder, ignore_errors=True)


class Server:
    """One run of the command, with a folder for its files. Both go when this object does, or at `close()`."""

    def __init__(self, verbose: bool) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="petscdh2-"))
        self.aliases: dict[str, str] = {}  # what messages call the files in the folder
        self.output = bytearray()
        self._verbose, self._owner = verbose, os.getpid()
        self._errors: list[str] = []
        self._unread = b""  # of standard error
        self._waiting = False  # for the answer to a request that was interrupted
        self._lock = threading.Lock()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._files = contextlib.ExitStack()
        self.close = weakref.finalize(self, _clean_up, self._owner, self.folder, self._processes, self._files)

    def start(self, arguments: list[str], ranks: int) -> None:
        """Standard error is a terminal, so that the command shows its progress. Ctrl-C does not reach the process."""
        launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
        self._terminal, other_end = pty.openpty()
        self._files.callback(os.close, self._terminal)
        try:
            process = subprocess.Popen(
                [*launcher, NATIVE / "bin" / "scatter-server", *arguments],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=other_end,
                env=environment() | {"DH2_EXCHANGE": str(self.folder)},
                start_new_session=True,
            )
        finally:
            os.close(other_end)
        self._processes.append(process)
        assert process.stdin and process.stdout
        self._input = self._files.enter_context(process.stdin)
        self._output = self._files.enter_context(process.stdout)

    def _lines(self) -> Iterator[str]:
        """The lines of standard error, until that ends. Standard output is collected meanwhile."""
        with selectors.PollSelector() as selector:
            selector.register(self._output, selectors.EVENT_READ)
            selector.register(self._terminal, selectors.EVENT_READ)
            while selector.get_map():
                while ending := re.search(rb"[\r\n]", self._unread):
                    line, self._unread = self._unread[: ending.start()], self._unread[ending.end() :]
                    yield line.decode(errors="replace").replace("\033[K", "")
                for key, _ in selector.select():
                    text = b""
                    with contextlib.suppress(OSError):  # how a terminal tells that its other end is closed
                        text = os.read(key.fd, 1 << 16)
                    if not text:
                        selector.unregister(key.fileobj)
                    elif key.fd == self._terminal:
                        self._unread += text
                    else:
                        self.output += text
                        if self._verbose:
                            print(text.decode(errors="replace"), end="", flush=True)

    def next_event(self, reporter: Reporter | None = None) -> list[str]:
        """Passes on warnings and progress up to the next event, and returns its words; ["ended"] if there is none."""
        for line in self._lines():
            for path, alias in self.aliases.items():
                line = line.replace(path, alias)
            if line.startswith("@dh2 "):
                return line.split()[1:]
            if line.startswith("warning: "):
                warn(line.removeprefix("warning: "))
            elif progress := _PROGRESS.fullmatch(line):
                if reporter:
                    reporter(progress[1], int(progress[2]) / 100)
            elif line:
                self._errors.append(line)
        return ["ended"]

    def failure(self) -> tuple[str, bool]:
        """Why the last piece of work failed, and whether the command itself said so."""
        errors, self._errors = self._errors, []
        for line in errors:
            if line.startswith("dh2-scatter: "):
                return line.removeprefix("dh2-scatter: "), True
        status = self._processes[0].wait()
        cause = "was killed, perhaps for lack of memory" if status == -signal.SIGKILL else f"ended with status {status}"
        return "\n".join([f"the solver's process {cause}", *errors[-20:]]), False

    def ask(self, kind: str, step: int, points: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """The answer to one request."""
        with self._lock:
            if not self.close.alive:
                raise ValueError("this solution has been closed")
            if os.getpid() != self._owner:
                raise Error("a solution can be evaluated only by the process that made it")
            if self._waiting:
                self.next_event()
            given = np.empty((0, 3)) if points is None else points
            given.tofile(self.folder / "points")
            self._errors, self._waiting = [], True
            with contextlib.suppress(BrokenPipeError):
                self._input.write(f"{kind} {step} {len(given)}\n".encode())
            event = self.next_event()
            self._waiting = False
            if event != ["ready"]:
                message, orderly = self.failure()
                raise (ValueError if orderly else Error)(message)
            return np.fromfile(self.folder / "answer")
