"""Meshes that the library does not read itself: arrays, and all that meshio reads. They reach it as Gmsh files."""

from __future__ import annotations

import contextlib
import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._sources import as_numbers

# The library reads these, and whatever meshio does not know.
_OWN_FORMATS = {".msh", ".stl", ".obj", ".ply", ".off"}

# The cell data that holds the groups in the usual formats, by preference.
_GROUP_DATA = ("gmsh:physical", "nastran:ref", "medit:ref", "CellEntityIds", "group", "su2:tag", "netgen:index")

# The group numbers that each name stands for. Named sets of cells may overlap, but groups cannot.
Names = dict[str, list[int]]


def _correct_abaqus(path: Path, mesh: Any) -> None:
    """Refuses what meshio would misread in silence, and gives each *ELEMENT section the set that it names."""
    text = re.sub(r"^\*\*.*\n", "", path.read_text(errors="replace"), flags=re.M)

    def sections(pattern: str) -> list[str]:
        return re.findall(rf"^\*{pattern}", text, re.M | re.I)

    if len(sections(r"node *(?:,.*)?$")) > 1 or len(sections("instance")) > 1 or sections(r"instance.*\n *[-+.\d]"):
        raise ValueError("meshio cannot place several parts or a moved one; write the input file without parts")
    headers = sections(r"element *,.*")
    if len(headers) != len(mesh.cells):
        return
    names = [found[1].strip() if (found := re.search(r"elset *=([^,]*)", line, re.I)) else None for line in headers]
    for name in dict.fromkeys(filter(None, names)):
        mesh.cell_sets[name] = [
            np.arange(len(block) * (own == name)) for own, block in zip(names, mesh.cells, strict=True)
        ]


def _read(path: Path) -> Any:
    """The meshio mesh in a file, or None if that is for the library to read."""
    suffix = path.suffix.lower()
    if suffix in _OWN_FORMATS or not path.is_file():
        return None
    import meshio

    formats = meshio.extension_to_filetypes.get(suffix, [])
    if not formats:
        return None
    if suffix == ".dat" and b"BEGIN BULK" in path.read_bytes():
        formats = ["nastran"]
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
            mesh = meshio.read(path, formats[0])
        if formats[0] == "abaqus":
            _correct_abaqus(path, mesh)
    except ImportError as error:
        raise ImportError(f"meshio needs the package {error.name} to read {path}") from None
    except (Exception, SystemExit) as error:  # meshio prints some faults and exits
        cause = printed.getvalue().strip() if isinstance(error, SystemExit) else str(error)
        raise ValueError(f"{path} cannot be read as {formats[0]}: {cause or 'it has another format'}") from None
    return mesh


def _from_arrays(points: object, faces: object) -> Any:
    import meshio

    cells = as_numbers("the faces", faces, "iuf")
    if cells.dtype.kind == "f":
        raise TypeError(f"the faces must be integers, not {cells.dtype}")
    if cells.ndim != 2 or cells.shape[1] not in (3, 4):
        raise ValueError(f"the faces must have the shape (count, 3) or (count, 4), not {cells.shape}")
    vertices = as_numbers("the vertices", points, "iuf")
    return meshio.Mesh(vertices, [("triangle" if cells.shape[1] == 3 else "quad", cells)])


def _join(blocks: list[Any], mesh: Any) -> NDArray[Any]:
    """One value for each cell, from an array for each block."""
    if [np.size(block) for block in blocks] != [len(block) for block in mesh.cells]:
        raise ValueError("the groups must give one number for each cell")
    return np.concatenate([np.ravel(block) for block in blocks])


def _groups_of_sets(sets: Mapping[str, object], count: int) -> tuple[NDArray[Any], Names]:
    """A group for the cells that are in the same sets. Sets that do not overlap are numbered from 1, in their order."""
    member = np.zeros((count, len(sets)), bool)
    for column, (name, cells) in enumerate(sets.items()):
        try:
            member[np.asarray(cells) if np.size(cells) else [], column] = True  # type: ignore[arg-type]
        except IndexError as error:
            raise ValueError(f"the set {name!r} is no list or mask of the mesh's cells: {error}") from None
    none = np.zeros((1, len(sets)), bool)
    kinds, numbers = np.unique(np.vstack([none, member[:, ::-1]]), axis=0, return_inverse=True)
    names = {str(name): np.flatnonzero(column).tolist() for name, column in zip(sets, kinds.T[::-1], strict=True)}
    return numbers.ravel()[1:], names


def _own_sets(mesh: Any) -> dict[str, NDArray[Any]]:
    """The mesh's sets, with the cells numbered through all blocks."""
    starts = np.cumsum([0] + [len(block) for block in mesh.cells])
    sets = {}
    for name, parts in mesh.cell_sets.items():
        if not name.startswith("gmsh:") and not any(isinstance(part, list) and np.ndim(part[:1]) > 1 for part in parts):
            cells = [
                start + np.asarray(part, int) for start, part in zip(starts, parts, strict=False) if part is not None
            ]
            sets[name] = np.concatenate([np.empty(0, int), *cells])
    return sets


def _find_groups(mesh: Any, groups: object) -> tuple[NDArray[Any], Names]:
    """The group of each cell, and the names."""
    count, data = sum(len(block) for block in mesh.cells), mesh.cell_data
    if isinstance(groups, Mapping):
        return _groups_of_sets(groups, count)
    if isinstance(groups, str):
        if groups not in data:
            raise ValueError(f"the mesh has no cell data {groups!r}, only {list(data)}")
        return _join(data[groups], mesh), {}
    if groups is not None:
        numbers = as_numbers("groups", groups, "biuf")
        if numbers.shape != (count,):
            raise ValueError(f"groups must have the shape ({count},), not {numbers.shape}")
        return numbers, {}
    names: Names = {}
    if "cell_tags" in data:  # MED's families, whose numbers are negative
        for family, members in getattr(mesh, "cell_tags", {}).items():
            for name in members:
                names.setdefault(name, []).append(abs(int(family)))
        return abs(_join(data["cell_tags"], mesh)), names
    integers = [key for key in data if np.asarray(data[key][0]).dtype.kind in "iu" and np.ndim(data[key][0]) == 1]
    known = [key for key in _GROUP_DATA if key in data]
    if not known and (sets := _own_sets(mesh)):
        return _groups_of_sets(sets, count)
    if not known and len(integers) != 1:
        return np.zeros(count, int), {}
    if known[:1] == ["gmsh:physical"]:
        names = {name: [int(tag[0])] for name, tag in mesh.field_data.items() if np.shape(tag) == (2,) and tag[1] == 2}
    return _join(data[(known or integers)[0]], mesh), names


def _write_gmsh(mesh: Any, groups: object, target: Path) -> Names:
    import meshio

    points = as_numbers("the vertices", mesh.points, "iuf")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError(f"the vertices must have the shape (count, 3), not {points.shape}")
    if np.any(mesh.point_data.get("nastran:ref", 0)):
        raise ValueError("meshio ignores the coordinate systems of Nastran's grid points; export them in the basic one")
    if not any(len(block) for block in mesh.cells):
        raise ValueError("the mesh has no cells")
    numbers, names = _find_groups(mesh, groups)
    if np.any(numbers != np.clip(np.round(numbers), -(2**31) + 1, 2**31 - 1)):
        raise ValueError("group numbers must be whole numbers of 32 bits")
    if len(np.unique(abs(numbers.astype(np.int64)))) < len(np.unique(numbers)):
        raise ValueError("two group numbers differ only in their sign, which is dropped; give groups= other numbers")
    cells, tags = [], []
    parts = np.split(numbers.astype(np.int32), np.cumsum([len(block) for block in mesh.cells]))
    for block, part in zip(mesh.cells, parts, strict=False):
        if block.dim < 2 or not len(block):
            continue
        if block.type not in meshio.gmsh.meshio_to_gmsh_type:
            raise ValueError(f"cells of the type {block.type} cannot be used; cut them into triangles")
        if block.data.min() < 0 or block.data.max() >= len(points):
            raise ValueError(
                f"the cells use the vertices {block.data.min()} to {block.data.max()}, of 0 to {len(points) - 1}"
            )
        cells.append((block.type, block.data.astype(np.int32)))
        tags.append(part)
    plain = meshio.Mesh(points.astype(float), cells, cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags})
    meshio.write(target, plain, "gmsh22", binary=True)
    surfaces = [part for block, part in zip(mesh.cells, parts, strict=False) if block.dim == 2]
    used = set(np.unique(np.concatenate([[], *surfaces])))
    return {name: kept for name, members in names.items() if (kept := [group for group in members if group in used])}


def prepare(mesh: Any, groups: object, target: Path) -> tuple[str, Names]:
    """The path to give the command, which is `target` if the mesh had to be converted, and the names of its groups."""
    if isinstance(mesh, str | os.PathLike):
        path = os.fspath(mesh)
        os.stat(path)
        mesh = _read(Path(path))
        if mesh is None and groups is not None:
            raise ValueError(f"{path} brings its own groups; to give others, read it with meshio")
        if mesh is None:
            return os.path.join(os.curdir, path) if path.startswith("-") else path, {}
    elif isinstance(mesh, tuple | list) and len(mesh) in (2, 3):
        groups = mesh[2] if len(mesh) == 3 and groups is None else groups
        mesh = _from_arrays(mesh[0], mesh[1])
    elif not hasattr(mesh, "cell_sets"):
        raise TypeError(f"the mesh must be a path, (vertices, faces) or a meshio.Mesh, not {type(mesh).__name__}")
    return str(target), _write_gmsh(mesh, groups, target)
