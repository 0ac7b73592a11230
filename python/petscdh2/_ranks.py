"""scatter(ranks=...): the same steps in other processes, under mpiexec. Rank 0 sends each event back as a file."""

from __future__ import annotations

import itertools
import os
import pickle
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ._library import LAUNCHED, Error
from ._objects import Communicator

# The steps of a job. It gets a communicator, and functions for warnings, the log and the progress.
Job = Callable[..., Iterator[Any]]

_POLL_SECONDS = 0.02


def _environment() -> dict[str, str]:
    """Under mpiexec, a child must not take itself for this process's rank."""
    launched = any(name in os.environ for name in LAUNCHED)
    of_launcher = re.compile("(OMPI|PMIX|PMI|HYDRA)_(?!ALLOW_RUN_AS_ROOT)")
    variables = {name: value for name, value in os.environ.items() if not (launched and of_launcher.match(name))}
    return variables | {"PYTHONPATH": os.pathsep.join(sys.path)}


def _events(process: subprocess.Popen[bytes], folder: Path) -> Iterator[tuple[int, tuple[Any, ...]]]:
    for path in (folder / str(number) for number in itertools.count()):
        while not path.exists():
            try:
                process.wait(_POLL_SECONDS)
            except subprocess.TimeoutExpired:
                continue
            if not path.exists():
                last = (folder / "output").read_text(errors="replace").splitlines()[-20:]
                raise Error("\n".join([f"the solver's processes ended with status {process.returncode}", *last]))
        yield pickle.loads(path.read_bytes())
        path.unlink()


def run(job: Job, ranks: int, *listeners: Any) -> Iterator[Any]:
    """The job's steps. The processes end when this does."""
    try:
        packed = pickle.dumps(job)
    except (pickle.PicklingError, AttributeError) as error:
        raise TypeError(f"with ranks, all arguments must be fit for pickling: {error}") from None
    with tempfile.TemporaryDirectory(prefix="petscdh2-") as name, open(Path(name, "output"), "wb") as output:
        Path(name, "job").write_bytes(packed)
        launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)]
        command = [*launcher, sys.executable, "-c", f"from {__name__} import work; work({name!r})"]
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        with subprocess.Popen(command, env=_environment(), start_new_session=True, **streams) as process:
            try:
                for kind, arguments in _events(process, Path(name)):
                    if kind == _STEP:
                        yield arguments[0]
                    elif kind == _FAILURE:
                        raise arguments[0]
                    elif kind == _END:
                        process.wait()
                        return
                    elif listeners[kind]:
                        listeners[kind](*arguments)
            finally:
                process.terminate()
                process.wait()


# The events after those of the three listeners.
_STEP, _FAILURE, _END = 3, 4, 5


def work(folder: str) -> None:
    """What each rank runs."""
    rank, numbers = Communicator.of("world").rank, itertools.count()

    def sender(kind: int) -> Callable[..., None]:
        def send(*arguments: Any) -> None:
            if not rank:
                Path(folder, "draft").write_bytes(pickle.dumps((kind, arguments)))
                Path(folder, "draft").rename(Path(folder, str(next(numbers))))

        return send

    try:
        for step in pickle.loads(Path(folder, "job").read_bytes())("world", *map(sender, range(3))):
            sender(_STEP)(step)
    except Exception as error:
        sender(_FAILURE)(error)
        if rank:  # rank 0 gets the time to tell of it first
            time.sleep(3)
        raise
    sender(_END)()
