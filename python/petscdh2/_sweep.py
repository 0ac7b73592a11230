"""The matrices of a sweep over wave numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._library import call, ffi
from ._matrix import Matrix, Unassembled, as_points
from ._progress import Progress

# More steps in one band would save little more.
_MOST_IN_BAND = 8


def _bands(wavenumbers: list[complex], width: float, extent: float) -> Iterator[list[complex]]:
    band: list[complex] = []
    for k in wavenumbers:
        if len(band) == _MOST_IN_BAND or any(abs(k - other) * extent >= width for other in band):
            yield band
            band = []
        band.append(k)
    if band:
        yield band


def sweep(
    kernel_at: Callable[[Any], Any],
    wavenumbers: ArrayLike,
    points: ArrayLike,
    col_points: ArrayLike | None = None,
    *,
    band_width: float = 4.0,
    progress: Progress = None,
    **keywords: Any,
) -> Iterator[Matrix]:
    """Gives the matrix for each wave number in turn. Neighbouring ones share their bases, which saves time.

    Args:
        kernel_at: `kernel_at(k)` returns the kernel for that wave number, in any form that `matrix` takes; or a pair
            of a C function and its context. Up to eight kernels are in use at once, so each must keep its own k.
        wavenumbers: A list of them, best in rising or falling order.
        points: The place of each row.
        col_points: The places of the columns, if they differ.
        band_width: Steps share their bases while k times the points' extent changes by less. Wider bands store more.
        progress: Whether to show a bar for each matrix.
        **keywords: Those of `matrix`, but for `wavenumber`.
    """
    steps = np.asarray(wavenumbers)
    if steps.ndim != 1 or steps.dtype.kind not in "iufc" or not np.isfinite(steps).all():
        raise ValueError("wavenumbers must be a list of finite numbers")
    if not band_width >= 0:
        raise ValueError(f"band_width must not be negative, and is {band_width}")
    sides = [as_points("points", points)] + ([] if col_points is None else [as_points("col_points", col_points)])
    extent = max(float(np.ptp(side, axis=0).max()) if len(side) else 0.0 for side in sides)

    def create(k: complex) -> Unassembled:
        given = kernel_at(k)
        kernel, own = (given[0], {"context": given[1]}) if isinstance(given, tuple) else (given, {})
        return Unassembled(kernel, points, col_points, wavenumber=k, **(keywords | own))

    def matrices() -> Iterator[Matrix]:
        for band in _bands(steps.tolist(), band_width, extent):
            pending = [create(k) for k in band]
            call("BindingShareBases", len(pending), ffi.new("Mat[]", [member.handle.value for member in pending]))
            while pending:
                yield pending.pop(0).assemble(progress)

    return matrices()
