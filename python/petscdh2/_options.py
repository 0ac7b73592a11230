"""Keywords as the options of a study, and its tables as arrays."""

from __future__ import annotations

import functools
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._library import call, declare_acoustics, ffi, given_options, option_text
from ._meshes import Converted
from ._sources import as_numbers

Table = dict[str, NDArray[Any]]

# Tables that the library reads from memory, by their names: the header, and the rows.
Inputs = dict[str, tuple[str, NDArray[np.float64]]]


@functools.cache
def forms() -> dict[str, str]:
    """For each of the study's own options, the form of its value, such as "IN.csv" or "GROUP=V,..."."""
    declare_acoustics()
    options = ffi.new("const DH2Option **")
    call("DH2StudyGetOptions", options)
    listed = itertools.takewhile(lambda option: option.name, (options[0][k] for k in itertools.count()))
    return {ffi.string(option.name).decode()[1:]: ffi.string(option.value).decode() for option in listed}


def _columns(key: str, value: object) -> Table:
    """Real columns, from points or from a dict of columns, in which "points" is x, y, z and "value" is re, im."""
    columns: Table = {}
    for name, column in (value if isinstance(value, Mapping) else {"points": value}).items():
        array = as_numbers(key, column, "iufc" if name == "value" else "iuf")
        if name == "points":
            if array.ndim not in (1, 2) or array.shape[-1] != 3:
                raise ValueError(f"{key} must have the shape (count, 3), not {array.shape}")
            columns.update(zip("xyz", array.reshape(-1, 3).T, strict=True))
        else:
            columns.update({"re": array.real, "im": array.imag} if name == "value" else {name: array})
    if (
        len({column.shape for column in columns.values() if column.ndim}) != 1
        or max(map(np.ndim, columns.values())) > 1
    ):
        raise ValueError(f"the columns of {key} must be vectors of one length, or single numbers")
    return columns


def _name_table(key: str, value: object, name: str, inputs: Inputs) -> str:
    columns = _columns(key, value)
    inputs[name] = (
        ",".join(columns),
        np.ascontiguousarray(np.column_stack(np.broadcast_arrays(*columns.values())), float),
    )
    if not len(inputs[name][1]):
        raise ValueError(f"{key} has no rows")
    return name


def merge(columns: Table) -> Table:
    """Makes one complex column of each re and im, and integers of the columns that count."""
    table: Table = {}
    for name, column in columns.items():
        if name == "re" or name.endswith("_re"):
            table[name[:-3] or "value"] = column + 1j * columns[f"{name[:-2]}im"]
        elif name != "im" and not name.endswith("_im"):
            table[name] = column.astype(np.int64) if name in ("wave", "triangle", "group") else column.copy()
    return table


def _group_list(key: str, value: object, inputs: Inputs, converted: Converted | None) -> str:
    """GROUP=VALUE,... in which the names of a converted mesh are replaced by their numbers."""
    pairs: Iterable[tuple[object, object]]
    if isinstance(value, str) and all("=" in item for item in value.split(",")):
        pairs = [item.rpartition("=")[::2] for item in value.split(",")]
    elif isinstance(value, Mapping):
        pairs = value.items()
    else:
        raise TypeError(f"{key} must be a dict from groups to values, not {value!r}")
    items: list[str] = []
    for group, own in pairs:
        name = option_text(key, group)
        if converted and converted.names and (name in converted.names or not re.fullmatch(r"-?\d+", name)):
            name = str(converted.number(name))
        is_table = isinstance(own, Mapping)
        text = _name_table(key, own, f"{key}[{len(items)}]", inputs) if is_table else option_text(key, own)
        items.append(f"{name}={text}")
    return ",".join(items)


def _value(key: str, value: object, inputs: Inputs, converted: Converted | None) -> str:
    form = forms().get(key, "")
    if form.startswith("GROUP="):
        return _group_list(key, value, inputs, converted)
    if isinstance(value, str | os.PathLike):
        if form.startswith("IN."):
            os.stat(value)
        return option_text(key, value)
    if key == "velocities" and not isinstance(value, Mapping):
        raise TypeError(
            'velocities must be a path, or a dict with "value" and "triangle", "node", "points" or the like'
        )
    if form.startswith("IN.") or (form.endswith("|IN.csv") and isinstance(value, Mapping)):
        return _name_table(key, value, key, inputs)
    if form.startswith("OUT."):
        if value is True and form == "OUT.csv":
            return os.devnull
        raise TypeError(f"{key} must be a path{' or True' * (form == 'OUT.csv')}, not {type(value).__name__}")
    if isinstance(value, Mapping):  # as in symmetry={"z": 0.5}
        return ",".join(f"{name}={option_text(key, own)}" for name, own in value.items())
    if isinstance(value, Iterable) and np.ndim(np.asarray(value, object)):
        if np.ndim(np.asarray(value, object)) > 1 or not (items := [option_text(key, item) for item in value]):
            raise ValueError(f"{key} must be a number or a vector, not of the shape {np.asarray(value, object).shape}")
        return ",".join(items)
    return option_text(key, value)


def as_texts(keywords: Mapping[str, object], inputs: Inputs, converted: Converted | None) -> dict[str, str]:
    """The text of each option. Arrays go into the inputs."""
    wanted = {
        key: value
        for key, value in given_options(keywords).items()
        if not (value is False and forms().get(key, "").startswith("OUT."))
        and not (isinstance(value, Mapping) and not value)
    }
    return {key: _value(key, value, inputs, converted) for key, value in wanted.items()}
