"""A progress bar for terminals and notebooks."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

Reporter = Callable[[str, float], object]

# True or False for a bar; None for one in a terminal or a notebook; or a function of the phase and the share done.
Progress = bool | None | Reporter

# Shorter work shows no bar.
_DELAY_SECONDS = 0.5


class _Bar:
    def __init__(self) -> None:
        self.bar: Any = None

    def __call__(self, phase: str, fraction: float) -> None:
        if self.bar is None:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self.bar = tqdm(total=1.0, bar_format=layout, leave=False, delay=_DELAY_SECONDS, miniters=0, smoothing=0)
        self.bar.set_description_str(phase, refresh=False)
        self.bar.update(min(fraction, 1.0) - self.bar.n)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def reporting(progress: Progress) -> Iterator[Reporter | None]:
    """The function that follows one piece of work, if any."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and _is_watched()):
        with contextlib.closing(_Bar()) as bar:
            yield bar
    else:
        yield None
