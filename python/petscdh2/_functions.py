"""Basis functions that are no points: the boxes around their supports, and the quadrature of their far entries."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import call, index_type, pointer
from ._objects import Handle
from ._sources import Source, as_numbers


def _finite(name: str, value: object, kinds: str) -> NDArray[Any]:
    array = as_numbers(name, value, kinds)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has numbers that are not finite")
    return array


def _indices(name: str, value: object) -> NDArray[Any]:
    array, most = as_numbers(name, value, "iuf"), np.iinfo(index_type()).max
    if array.dtype.kind == "f" or (array.size and not 0 <= array.min() <= array.max() <= most):
        raise ValueError(f"{name} must be whole numbers from 0 to {most}")
    return np.array(array, index_type(), order="C")


class Quadrature:
    """The far entries of one side's basis functions, as sums over points. It keeps copies of the arrays.

    With K the `far_kernel` of `matrix`, entry (i, j) is the sum of K(p, q) (weight of p) . (weight of q) over the terms
    p of row i and q of column j. Nothing is conjugated, so a component that enters with a minus gets the factor 1j.

    Args:
        points: The number of each term's point, in shape (functions, terms). Functions may share points.
        weights: Real or complex numbers in that shape, or vectors in shape (functions, terms, components).
        reach: One distance, or one for each function. The sum has to hold between a row and a column whose `points` of
            `matrix` are further apart than their two reaches together.
        start: If the functions differ in their numbers of terms: function i has start[i] to start[i + 1] - 1.
            `points` and `weights` then list all terms, and lack their first dimension.
    """

    def __init__(self, points: ArrayLike, weights: ArrayLike, reach: ArrayLike, start: ArrayLike | None = None) -> None:
        numbers, values = _indices("points", points), _finite("weights", weights, "iufc")
        if numbers.ndim != (2 if start is None else 1) or not numbers.size:
            wanted = "(functions, terms)" if start is None else "(terms,)"
            raise ValueError(f"points must have the shape {wanted}, not {numbers.shape}")
        if values.shape[: numbers.ndim] != numbers.shape or values.ndim > numbers.ndim + 1 or not values.size:
            raise ValueError(f"weights have the shape {values.shape}, which does not fit the points' {numbers.shape}")
        self._start = _indices("start", np.arange(0, numbers.size + 1, numbers.shape[-1]) if start is None else start)
        first = self._start
        if first.ndim != 1 or len(first) < 2 or first[0] or first[-1] != numbers.size or (np.diff(first) < 0).any():
            raise ValueError(f"start must rise from 0 to the number of terms, {numbers.size}")
        self._points, self._weights = numbers.ravel(), values.reshape(numbers.size, -1).copy()
        distance = _finite("reach", reach, "iuf")
        if distance.shape not in ((), (len(self),)) or (distance < 0).any():
            raise ValueError(f"reach must be one distance or {len(self)} of them, and not negative")
        self._reach = np.array(np.broadcast_to(distance, len(self)), float)

    def __len__(self) -> int:
        """The number of functions."""
        return len(self._start) - 1


def _pair(name: str, rows: Any, columns: Any) -> list[Any]:
    if rows is None and columns is not None:
        raise TypeError(f"col_{name} needs {name}")
    return [] if rows is None else [rows, rows if columns is None else columns]


def set_supports(handle: Handle, sides: list[NDArray[np.float64]], supports: Any, col_supports: Any) -> None:
    """Gives the matrix the boxes, if there are any. `sides` has the points of its rows and columns."""
    boxes = []
    for e, given in enumerate(_pair("supports", supports, col_supports)):
        name = ("supports", "col_supports")[e]
        if not sides:
            raise TypeError("supports need points")
        box, wanted = _finite(name, given, "iuf"), (len(sides[e]), 2, sides[e].shape[1])
        if box.shape != wanted and (*box.shape, 1) != wanted:
            raise ValueError(f"{name} must have the shape {wanted}, not {box.shape}")
        if (box[:, 0] > box[:, 1]).any():
            raise ValueError(f"{name} must have each lower corner before its upper one")
        boxes.append(np.require(box, float, ["C", "A"]))
    if boxes:
        call("BindingSetSupports", handle.value, sides[0].shape[1], *(pointer(box, "double") for box in boxes))


def set_quadrature(handle: Handle, size: tuple[int, int], far: Source | None, rows: Any, columns: Any) -> None:
    """Gives the matrix the quadratures and their kernel, if there are any. Its source keeps them alive."""
    rules = _pair("quadrature", rows, columns)
    if bool(rules) != (far is not None):
        raise TypeError("quadrature and far_kernel need each other")
    if far is None:
        return
    for e, rule in enumerate(rules):
        if not isinstance(rule, Quadrature):
            raise TypeError(f"a quadrature must be a petscdh2.Quadrature, not {type(rule).__name__}")
        if len(rule) != size[e]:
            raise ValueError(f"a quadrature has {len(rule)} functions, for {size[e]} {('rows', 'columns')[e]}")
        if far.shape and rule._points.max() >= far.shape[e]:
            raise ValueError(f"far_kernel has the shape {far.shape}, and no point {rule._points.max()}")
    scalar = all(rule._weights.shape[1] == 1 and rule._weights.dtype.kind != "c" for rule in rules)
    handle.source.far = far
    for e, rule in enumerate(rules):
        weights = np.require(rule._weights, float if scalar else complex, ["C", "A"])
        arrays = rule._start, rule._points, weights, rule._reach
        handle.source.borrowed += arrays
        components = 0 if scalar else weights.shape[1]
        call("BindingSetQuadrature", handle.value, e, components, *map(pointer, arrays), far.struct)
