"""Velocities that are functions of the frequency. They reach each step as its one pattern, or as its many."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._study import Study

Patterns = Callable[[Study], ArrayLike]


def _of_groups(options: dict[str, Any], groups: Mapping[object, Any]) -> Patterns:
    """The options get a label in place of each value, so that the library says which triangles have it."""
    values: list[Any] = [0]

    def label(value: Any) -> int:
        if not callable(value) and not isinstance(value, numbers.Complex):
            raise TypeError(f"beside a function, a velocity must be a number or a function, not {value!r}")
        if value not in values:
            values.append(value)
        return values.index(value)

    if options.get("velocity") is not None:
        options["velocity"] = label(options["velocity"])
    options["group_velocity"] = {group: label(value) for group, value in groups.items()}

    def patterns(study: Study) -> ArrayLike:
        now = np.array([complex(value(study.frequency) if callable(value) else value) for value in values])
        return now[np.rint(study.own_velocities().real).astype(int)]

    return patterns


def take_functions(options: dict[str, Any]) -> Patterns | None:
    """Takes them out of the options. Returns what gives a step's patterns, if there are any."""
    table, groups = options.get("velocities"), options.get("group_velocity") or {}
    of_groups = any(map(callable, [options.get("velocity"), *(groups.values() if isinstance(groups, Mapping) else [])]))
    if not of_groups and not callable(table):
        return None
    if table is not None and (groups or options.get("velocity") is not None):
        raise TypeError("with a function of the frequency, give either velocities, or velocity and group_velocity")
    if callable(table):
        options.update(velocities=None, bc=options.get("bc") or (None if options.get("impedance") else "hard"))
        return lambda study: table(study.frequency)
    if not isinstance(groups, Mapping):
        raise TypeError("beside a function, group_velocity must be a dict")
    return _of_groups(options, groups)
