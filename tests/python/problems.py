"""What the tests share: a kernel with its dense matrix, and a way to run a script in a new interpreter."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

LONG = "DH2_LONG" in os.environ
ROOT = Path(__file__).parents[2]
WAVENUMBER = 12.0


def helix(n, turns=5):
    t = np.arange(n) / n
    return np.column_stack([np.cos(2 * np.pi * turns * t), np.sin(2 * np.pi * turns * t), 2 * t])


def kernel_of(x, y=None, lopsided=False, wavenumber=WAVENUMBER):
    """A second-kind matrix, which is unsymmetric if it is lopsided."""
    y = x if y is None else y

    def kernel(rows, cols):
        r = np.linalg.norm(x[rows, None] - y[None, cols], axis=-1)
        weight = 1.5 + 1j * np.sin(3 * y[cols, 0]) if lopsided else 1
        return (r == 0) + weight * np.exp(1j * wavenumber * r) / (len(y) * (r + 0.05))

    return kernel


def dense(kernel, m, n=None):
    return kernel(np.arange(m), np.arange(n or m))


def vectors(*shape):
    random = np.random.default_rng(sum(shape))
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def distance(found, exact):
    assert np.shape(found) == np.shape(exact)
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@contextlib.contextmanager
def interrupt_after(seconds):
    """Raises KeyboardInterrupt from a signal, as Ctrl-C does."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def run(script, *launcher, status=0, **variables):
    """Runs the script with numpy, petscdh2 and this file's names, and returns all that it prints."""
    header = "import numpy as np, petscdh2\nfrom problems import *\n"
    path = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [*launcher, sys.executable, "-c", header + textwrap.dedent(script)],
        env={**os.environ, "PYTHONPATH": path, **variables},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == status, done.stdout
    return done.stdout
