"""Keywords as the options of dh2-scatter, and its tables as arrays. Its -help tells what each option takes."""

from __future__ import annotations

import functools
import itertools
import os
import re
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._library import NATIVE, Error, given_options, option_text
from ._meshes import Converted
from ._server import environment
from ._sources import as_numbers

Table = dict[str, NDArray[Any]]


@functools.cache
def forms() -> dict[str, str]:
    """For each of the command's own options, the form of its value, such as "IN.csv" or "GROUP=V,..."."""
    command = [str(NATIVE / "bin" / "dh2-scatter"), "-help"]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=environment(), check=False
    )
    if done.returncode:
        raise Error(f"dh2-scatter does not start: {done.stderr.strip()}")
    return dict(re.findall(r"^  -(\w+) (\S*)", done.stdout.split("\n\n")[1], re.M))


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


def write_table(key: str, value: object, path: Path) -> str:
    """Writes an input table, and returns its path."""
    columns = _columns(key, value)
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(path, rows, "%.17g", ",", header=",".join(columns), comments="")
    return str(path)


def _merge(columns: Table) -> Table:
    """Makes one complex column of each re and im, and integers of the columns that count."""
    table: Table = {}
    for name, column in columns.items():
        if name == "re" or name.endswith("_re"):
            table[name[:-3] or "value"] = column + 1j * columns[f"{name[:-2]}im"]
        elif name != "im" and not name.endswith("_im"):
            table[name] = column.astype(np.int64) if name in ("wave", "triangle", "group") else column
    return table


def read_table(path: str, steps: list[str]) -> list[Table]:
    """The columns of an output table for each step. In a sweep, the first column has the names of the steps."""
    cells = np.loadtxt(path, str, delimiter=",", ndmin=2)
    header, parts = cells[0].tolist(), [cells[1:]]
    if len(steps) > 1:
        runs = np.split(cells[1:, 1:], np.flatnonzero(cells[2:, 0] != cells[1:-1, 0]) + 1)
        repeats = [len(list(equal)) for _, equal in itertools.groupby(steps)]
        header, parts = header[1:], [part for run, n in zip(runs, repeats, strict=False) for part in np.split(run, n)]
    return [_merge(dict(zip(header, part.astype(float).T, strict=True))) for part in parts]


def _group_list(key: str, value: object, folder: Path, converted: Converted | None) -> str:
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
        text = write_table(key, own, folder / f"{key}-{len(items)}.csv") if is_table else option_text(key, own)
        items.append(f"{name}={text}")
    return ",".join(items)


def _value(key: str, value: object, folder: Path, converted: Converted | None) -> str:
    form = forms().get(key, "")
    if form.startswith("GROUP="):
        return _group_list(key, value, folder, converted)
    if isinstance(value, str | os.PathLike):
        if form.startswith("IN."):
            os.stat(value)
        return option_text(key, value)
    if key == "velocities" and not isinstance(value, Mapping):
        raise TypeError(
            'velocities must be a path, or a dict with "value" and "triangle", "node", "points" or the like'
        )
    if form.startswith("IN.") or (form.endswith("|IN.csv") and isinstance(value, Mapping)):
        return write_table(key, value, folder / f"{key}.csv")
    if form.startswith("OUT."):
        if value is True and form == "OUT.csv":
            return str(folder / f"{key}.csv")
        raise TypeError(f"{key} must be a path{' or True' * (form == 'OUT.csv')}, not {type(value).__name__}")
    if isinstance(value, Mapping):  # as in symmetry={"z": 0.5}
        return ",".join(f"{name}={option_text(key, own)}" for name, own in value.items())
    if isinstance(value, Iterable) and np.ndim(np.asarray(value, object)):
        if np.ndim(np.asarray(value, object)) > 1 or not (items := [option_text(key, item) for item in value]):
            raise ValueError(f"{key} must be a number or a vector, not of the shape {np.asarray(value, object).shape}")
        return ",".join(items)
    return option_text(key, value)


def command_options(keywords: Mapping[str, object], folder: Path, converted: Converted | None) -> dict[str, str]:
    """The text of each option. Arrays become files in the folder."""
    wanted = {
        key: value
        for key, value in given_options(keywords).items()
        if not (value is False and forms().get(key, "").startswith("OUT."))
        and not (isinstance(value, Mapping) and not value)
    }
    return {key: _value(key, value, folder, converted) for key, value in wanted.items()}


def check_outputs(options: Mapping[str, str], inputs: list[Path]) -> None:
    """The command does not see the files of a converted mesh, so it cannot keep them apart."""

    def same(a: str | Path, b: str | Path) -> bool:
        return os.path.isfile(a) and os.path.isfile(b) and os.path.samefile(a, b)

    for key, text in options.items():
        viewer = re.match(r"(?:ascii|binary|draw:image)?:([^:]+)", text)
        path = Path(viewer[1] if viewer else text)
        if not (viewer or forms().get(key, "").startswith("OUT.")) or not path.parent.is_dir():
            continue
        steps = re.escape(path.stem) + r"-[\d.][-+\d.ei]*" + re.escape(path.suffix)  # the pictures of a sweep
        sweep = any(re.search("[,:]", options.get(name, "")) for name in ("frequency", "wavenumber"))
        pictures = sweep and forms().get(key) in ("OUT.vtu", "OUT.svg")
        written = [file for file in path.parent.iterdir() if re.fullmatch(steps, file.name)] if pictures else [path]
        if any(same(file, read) for file in written for read in inputs):
            raise ValueError(f"{key} would replace a file of the mesh; give another name than {text}")
