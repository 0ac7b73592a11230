"""The matrices of a sweep over wave numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._library import call, ffi
from ._matrix import Matrix, Unassembled, as_points, matrix
from ._progress import Progress

# Two steps would save about as much time as they add storage, and more than eight would save little more.
_FEWEST_IN_BAND, _MOST_IN_BAND = 3, 8


def _bands(wavenumbers: list[complex], width: float, extent: float) -> Iterator[list[complex]]:
    first = 0
    while first < len(wavenumbers):
        band = [wavenumbers[first]]
        for k in wavenumbers[first + 1 : first + _MOST_IN_BAND]:
            if any(abs(k - other) * extent >= width for other in band):
                break
            band.append(k)
        count = len(band) if len(band) >= _FEWEST_IN_BAND else 1
        yield band[:count]
        first += count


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
            of a C function and its context; or a dict of `kernel` and further keywords of `matrix`, such as
            `far_kernel`. Up to eight kernels are in use at once, so each must keep its own k.
        wavenumbers: A list of them, best in rising or falling order.
        points: The place of each row.
        col_points: The places of the columns, if they differ.
        band_width: Three or more steps share their bases if k times the points' extent changes by less. Wider
            bands store more.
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
    defaults = {
        name: value for name, value in (matrix.__kwdefaults__ or {}).items() if name not in ("wavenumber", "progress")
    }

    def create(k: complex) -> Unassembled:
        given = kernel_at(k)
        if isinstance(given, tuple):
            given = {"kernel": given[0], "context": given[1]}
        own = given if isinstance(given, dict) else {"kernel": given}
        return Unassembled(points=points, col_points=col_points, wavenumber=k, **(defaults | keywords | own))

    def matrices() -> Iterator[Matrix]:
        for band in _bands(steps.tolist(), band_width, extent):
            pending = [create(k) for k in band]
            call("BindingShareBases", len(pending), ffi.new("Mat[]", [member.handle.value for member in pending]))
            while pending:
                yield pending.pop(0).assemble(progress)

    return matrices()
