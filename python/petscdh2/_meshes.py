"""Meshes that the library does not read itself: arrays, and files of other formats. They reach it as Gmsh files."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _abaqus, _cells, _meshio, _nastran, _vtk
from ._cells import Cells, Names
from ._sources import as_numbers

# The library reads these, and whatever no reader here knows.
_OWN_FORMATS = {".msh", ".stl", ".obj", ".ply", ".off"}

# The cell data that holds the groups in the usual formats, by preference.
_GROUP_DATA = ("gmsh:physical", "nastran:ref", "medit:ref", "CellEntityIds", "group", "su2:tag", "netgen:index")

# Gmsh's types of second order, by shape and number of nodes. Of any other cell only the corners are written.
_QUADRATIC = {
    (_cells.TRIANGLE, 6): 9,
    (_cells.QUAD, 8): 16,
    (_cells.QUAD, 9): 10,
    (_cells.TETRA, 10): 11,
    (_cells.HEXAHEDRON, 20): 17,
    (_cells.HEXAHEDRON, 27): 12,
    (_cells.WEDGE, 15): 18,
    (_cells.PYRAMID, 13): 19,
}


def _read(path: Path) -> Cells | None:
    """None if the file is for the library to read."""
    suffix = path.suffix.lower()
    if suffix in _OWN_FORMATS or not path.is_file():
        return None
    try:
        if suffix in (".bdf", ".nas", ".fem", ".blk", ".pch") or (
            suffix == ".dat" and re.search(rb"^ *(BEGIN +BULK|GRID[ *,])", path.read_bytes(), re.M | re.I)
        ):
            return _nastran.read(path)
        return (_abaqus.read if suffix == ".inp" else _vtk.read if suffix in _vtk.SUFFIXES else _meshio.read)(path)
    except ModuleNotFoundError as error:
        package = str(error.name).replace("vtkmodules", "vtk")
        raise ImportError(f"reading {path} needs the package {package}; install it with pip") from None


def _from_arrays(points: object, faces: object) -> Cells:
    cells = as_numbers("the faces", faces, "iuf")
    if cells.dtype.kind == "f":
        raise TypeError(f"the faces must be integers, not {cells.dtype}")
    if cells.ndim != 2 or cells.shape[1] not in (3, 4):
        raise ValueError(f"the faces must have the shape (count, 3) or (count, 4), not {cells.shape}")
    count, size = cells.shape
    shapes = np.full(count, _cells.TRIANGLE if size == 3 else _cells.QUAD)
    return Cells(as_numbers("the vertices", points, "iuf"), shapes, np.full(count, size), cells.ravel().astype(int))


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


def _find_groups(cells: Cells, groups: object) -> tuple[NDArray[Any], Names]:
    """The group of each cell, and the names."""
    count, data = len(cells.shapes), cells.data
    if isinstance(groups, Mapping):
        return _groups_of_sets(groups, count)
    if isinstance(groups, str):
        if groups not in data or data[groups].shape != (count,):
            raise ValueError(f"the mesh has no cell data {groups!r} with one number for each cell, only {list(data)}")
        return data[groups], {}
    if groups is not None:
        numbers = as_numbers("groups", groups, "biuf")
        if numbers.shape != (count,):
            raise ValueError(f"groups must have the shape ({count},), not {numbers.shape}")
        return numbers, {}
    if cells.groups is not None:
        return cells.groups, cells.names
    known = [key for key in _GROUP_DATA if key in data]
    if not known and cells.sets:
        return _groups_of_sets(cells.sets, count)
    integers = [key for key in data if data[key].dtype.kind in "iu" and data[key].ndim == 1]
    return data[(known or integers)[0]] if known or len(integers) == 1 else np.zeros(count, int), {}


def _whole(what: str, numbers: NDArray[Any], least: int) -> NDArray[np.int32]:
    if np.any(numbers != np.clip(np.round(numbers), least, 2**31 - 1)):
        raise ValueError(f"{what} must be whole numbers of 32 bits")
    return numbers.astype(np.int32)


class Converted:
    """A mesh on its way to a Gmsh file.

    Attributes:
        names: The groups that each name stands for. These groups do not overlap.
        files: Those that the mesh was read from.
    """

    def __init__(self, cells: Cells, groups: object) -> None:
        self._cells, self.files = cells, cells.files
        self._points = as_numbers("the vertices", cells.points, "iuf")
        if self._points.ndim != 2 or self._points.shape[1] not in (2, 3):
            raise ValueError(f"the vertices must have the shape (count, 3), not {self._points.shape}")
        if not cells.shapes.any():
            raise ValueError(f"{cells.files[0] if cells.files else 'the mesh'} has no cells with an area")
        first, last = cells.nodes.min(), cells.nodes.max()
        if first < 0 or last >= len(self._points):
            raise ValueError(f"the cells use the vertices {first} to {last}, of 0 to {len(self._points) - 1}")
        numbers, names = _find_groups(cells, groups)
        self._groups = _whole("group numbers", numbers, -(2**31) + 1)
        if len(np.unique(abs(self._groups))) < len(np.unique(self._groups)):
            raise ValueError(
                "two group numbers differ only in their sign, which is dropped; give groups= other numbers"
            )
        self._faces = np.isin(cells.shapes, (_cells.TRIANGLE, _cells.QUAD))
        used = set(np.unique(self._groups[self._faces]))
        self.names = {name: kept for name, members in names.items() if (kept := [k for k in members if k in used])}
        self._numbers: dict[str, int] = {}

    def number(self, name: str) -> int:
        """The one group of the file that a name stands for. If it spans several, it becomes a further one over them."""
        alike = [known for known in self.names if known.casefold() == name.casefold()]
        if name not in self.names and len(alike) != 1:
            raise ValueError(f'the mesh has no group "{name}", only {", ".join(self.names)}')
        name = name if name in self.names else alike[0]
        if name not in self._numbers:
            free = 1 + max([int(abs(self._groups).max()), *self._numbers.values()])
            self._numbers[name] = self.names[name][0] if len(self.names[name]) == 1 else free
        return self._numbers[name]

    def _elements(self, point_numbers: NDArray[np.int32]) -> tuple[int, NDArray[np.int32]]:
        """Their count, and for each its type, 1, 2, its number, its group twice, and its nodes. Copies come last."""
        cells, chosen = self._cells, [np.flatnonzero(self._cells.shapes)]
        groups = [self._groups[chosen[0]]]
        for name, number in self._numbers.items():
            if len(self.names[name]) > 1:
                chosen.append(np.flatnonzero(self._faces & np.isin(self._groups, self.names[name])))
                groups.append(np.full(len(chosen[-1]), number, np.int32))
        cell, group = np.concatenate(chosen), np.concatenate(groups)
        types = cells.shapes[cell].copy()
        sizes = np.select([types == shape for shape in _cells.CORNERS], list(_cells.CORNERS.values()))
        if np.any(cells.sizes[cell] < sizes):
            raise ValueError("a cell has fewer nodes than its shape has corners")
        for (shape, size), quadratic in _QUADRATIC.items():
            own = (cells.shapes[cell] == shape) & (cells.sizes[cell] == size)
            types[own], sizes[own] = quadratic, size
        numbers = cell if cells.numbers is None else _whole("element numbers", cells.numbers, 0)[cell]
        heads, starts = np.cumsum(6 + sizes) - 6 - sizes, (np.cumsum(cells.sizes) - cells.sizes)[cell]
        words = np.empty(np.sum(6 + sizes), np.int32)
        for k, column in enumerate([types, 1, 2, numbers, group, group]):
            words[heads + k] = column
        for k in range(sizes.max()):
            own = sizes > k
            node = np.where((types[own] == 11) & (k >= 8), 17 - k, k)  # Gmsh swaps a tetrahedron's last two middles
            words[heads[own] + 6 + k] = point_numbers[cells.nodes[starts[own] + node]]
        return len(cell), words

    def write(self, path: str | os.PathLike[str]) -> None:
        """As binary MSH 2.2, with the names that have been given a number."""
        own = self._cells.point_numbers
        nodes = np.zeros(len(self._points), [("number", "i4"), ("x", "f8", 3)])
        nodes["number"] = np.arange(len(nodes)) if own is None else _whole("node numbers", own, 0)
        nodes["x"][:, : self._points.shape[1]] = self._points
        count, elements = self._elements(nodes["number"])
        names = "".join(f'2 {number} "{" ".join(name.split())}"\n' for name, number in self._numbers.items())
        with open(path, "wb") as file:
            file.write(b"$MeshFormat\n2.2 1 8\n" + np.int32(1).tobytes() + b"\n$EndMeshFormat\n")
            file.write(b"$Positions\n$EndPositions\n" * (own is None))
            file.write(f"$PhysicalNames\n{len(self._numbers)}\n{names}$EndPhysicalNames\n".encode())
            file.write(b"$Nodes\n%d\n%b\n$EndNodes\n" % (len(nodes), nodes.tobytes()))
            file.write(b"$Elements\n%d\n%b\n$EndElements\n" % (count, elements.tobytes()))


def convert(mesh: Any, groups: object) -> Converted | None:
    """None for a file that the library reads."""
    if isinstance(mesh, str | os.PathLike):
        os.stat(mesh)
        if (cells := _read(Path(mesh))) is None:
            if groups is not None:
                raise ValueError(f"{os.fspath(mesh)} brings its own groups; to give others, read it with meshio")
            return None
        cells.files = cells.files or [Path(mesh)]
        return Converted(cells, groups)
    if isinstance(mesh, tuple | list) and len(mesh) in (2, 3):
        return Converted(_from_arrays(mesh[0], mesh[1]), mesh[2] if len(mesh) == 3 and groups is None else groups)
    if not hasattr(mesh, "cell_sets"):
        raise TypeError(f"the mesh must be a path, (vertices, faces) or a meshio.Mesh, not {type(mesh).__name__}")
    return Converted(_meshio.from_mesh(mesh), groups)


@contextlib.contextmanager
def as_file(mesh: Any, converted: Converted | None) -> Iterator[str | None]:
    """The path that the library loads. In messages, a converted mesh is "mesh"."""
    if converted is None:
        yield None if mesh is None else os.fspath(mesh)
        return
    with tempfile.TemporaryDirectory(prefix="petscdh2-") as folder:
        converted.write(path := os.path.join(folder, "mesh.msh"))
        try:
            yield path
        except ValueError as error:
            raise ValueError(str(error).replace(path, "mesh")) from None
