"""Starts the commands that pip has installed inside the package. It stands apart, so that they start without NumPy."""

import os
import signal
import sys


def _become(command: str) -> None:
    path = os.path.join(os.path.dirname(__file__), "petscdh2", "_native", "bin", command)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores them, and a new program would inherit that
        signal.signal(number, signal.SIG_DFL)
    os.execv(path, [command, *sys.argv[1:]])


def scatter() -> None:
    """dh2-scatter."""
    _become("dh2-scatter")


def compress() -> None:
    """dh2-compress."""
    _become("dh2-compress")
