"""A `meshio.Mesh`, and the files that meshio reads."""

from __future__ import annotations

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _cells
from ._cells import Cells
from ._library import warn

_SHAPES = {
    "triangle": _cells.TRIANGLE,
    "quad": _cells.QUAD,
    "tetra": _cells.TETRA,
    "hexahedron": _cells.HEXAHEDRON,
    "wedge": _cells.WEDGE,
    "pyramid": _cells.PYRAMID,
}


def _shape(block: Any) -> int:
    if block.dim < 2:
        return _cells.OTHER
    if (name := block.type.rstrip("0123456789")) not in _SHAPES:
        raise ValueError(f"cells of the type {block.type} cannot be used; cut them into triangles")
    return _SHAPES[name]


def _sets(mesh: Any) -> dict[str, NDArray[Any]]:
    """With the cells numbered through all blocks."""
    starts = np.cumsum([0] + [len(block) for block in mesh.cells])
    sets = {}
    for name, parts in mesh.cell_sets.items():
        if any(isinstance(part, list) and np.ndim(part[:1]) > 1 for part in parts):
            raise ValueError(f"meshio has garbled the nested set {name!r}; give the file's path in place of its mesh")
        if not name.startswith("gmsh:"):
            cells = [
                start + np.asarray(part, int) for start, part in zip(starts, parts, strict=False) if part is not None
            ]
            sets[name] = np.concatenate([np.empty(0, int), *cells])
    return sets


def from_mesh(mesh: Any) -> Cells:
    if np.any(mesh.point_data.get("nastran:ref", 0)):
        raise ValueError("meshio ignores Nastran's coordinate systems; give the file's path in place of its mesh")
    counts = [len(block) for block in mesh.cells]
    cells = Cells(
        mesh.points,
        np.repeat([_shape(block) for block in mesh.cells], counts),
        np.repeat([np.shape(block.data)[-1] for block in mesh.cells], counts),
        np.concatenate([np.empty(0, int), *(np.ravel(block.data).astype(int) for block in mesh.cells)]),
        sets=_sets(mesh),
    )
    for key, blocks in mesh.cell_data.items():
        if counts and [np.size(block) for block in blocks] == counts:
            cells.data[key] = np.concatenate([np.ravel(block) for block in blocks])
    if "cell_tags" in cells.data:  # MED's families, whose numbers are negative
        cells.groups = abs(cells.data["cell_tags"])
        for family, members in getattr(mesh, "cell_tags", {}).items():
            for name in members:
                cells.names.setdefault(name, []).append(abs(int(family)))
    elif "gmsh:physical" in cells.data:
        cells.groups = cells.data["gmsh:physical"]
        cells.names = {
            name: [int(tag[0])] for name, tag in mesh.field_data.items() if np.shape(tag) == (2,) and tag[1] == 2
        }
    return cells


def _number_med(path: Path, cells: Cells) -> None:
    """meshio leaves out the numbers of nodes and elements, which are optional."""
    import h5py

    with h5py.File(path) as file:
        (mesh,) = file["ENS_MAA"].values()
        (mesh,) = [mesh] if "NOE" in mesh else mesh.values()
        if "NUM" in mesh["NOE"] and all("NUM" in block for block in mesh["MAI"].values()):
            cells.point_numbers = mesh["NOE"]["NUM"][()]
            cells.numbers = np.concatenate([block["NUM"][()] for block in mesh["MAI"].values()])


def read(path: Path) -> Cells | None:
    """None if meshio does not know the format."""
    import meshio

    formats = meshio.extension_to_filetypes.get(path.suffix.lower(), [])
    if not formats:
        return None
    for med, name in {"QU9": "quad9", "H27": "hexahedron27", "P18": "wedge18"}.items():  # Gmsh's, which meshio lacks
        meshio.med._med.med_to_meshio_type.setdefault(med, name)
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            mesh = meshio.read(path, formats[0])
    except ImportError:
        raise
    except (Exception, SystemExit) as error:  # meshio prints some faults and exits
        cause = printed.getvalue().strip() if isinstance(error, SystemExit) else str(error)
        raise ValueError(f"{path} cannot be read as {formats[0]}: {cause or 'it has another format'}") from None
    if said := " ".join(printed.getvalue().split()):
        if re.search("cell|element|face", said, re.I):
            raise ValueError(f"meshio cannot read all of {path}: {said}")
        warn(f"{path}: {said}")
    cells = from_mesh(mesh)
    if formats[0] == "med":
        _number_med(path, cells)
    return cells
