"""A mesh as the readers of all formats give it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# The shapes, as the numbers of Gmsh's linear elements. A cell of another shape has no area.
OTHER, TRIANGLE, QUAD, TETRA, HEXAHEDRON, WEDGE, PYRAMID = 0, 2, 3, 4, 5, 6, 7
CORNERS = {OTHER: 0, TRIANGLE: 3, QUAD: 4, TETRA: 4, HEXAHEDRON: 8, WEDGE: 6, PYRAMID: 5}

# The group numbers that each name stands for.
Names = dict[str, list[int]]


@dataclass
class Cells:
    """Cell i has the next sizes[i] of `nodes`, which index the points: its corners, and then the others as in VTK.

    The numbers are the file's own, or None if it has only positions. The groups come from `groups` and `names`, or else
    from `sets` of cells, or else from `data`.
    """

    points: NDArray[Any]
    shapes: NDArray[Any]
    sizes: NDArray[Any]
    nodes: NDArray[Any]
    point_numbers: NDArray[Any] | None = None
    numbers: NDArray[Any] | None = None
    groups: NDArray[Any] | None = None
    names: Names = field(default_factory=dict)
    sets: dict[str, Any] = field(default_factory=dict)
    data: dict[str, NDArray[Any]] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # that were included


class Place(NamedTuple):
    """A line of a file, for messages."""

    path: Path
    line: int

    def fault(self, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.line}: {cause}")


def lines(path: Path) -> Iterator[tuple[Place, str]]:
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            yield Place(path, number), line.rstrip("\r\n\x1a")


def find_included(name: str, place: Place, files: list[Path]) -> Path:
    """Looks beside the main file, the first of `files`, and then beside the including one. It adds to `files`."""
    name = name.strip().replace("\\", "/")
    found = [folder / name for folder in (files[0].parent, place.path.parent) if (folder / name).is_file()]
    if not found:
        raise place.fault(f"the included file {name} is missing")
    if sum(found[0].samefile(earlier) for earlier in files) >= 100:
        raise place.fault(f"{name} seems to include itself")
    files.append(found[0])
    return found[0]


class Element(NamedTuple):
    place: Place
    number: int
    shape: int
    nodes: list[int]


def from_elements(points: dict[int, Any], elements: list[Element]) -> Cells:
    """For a file that numbers its nodes and elements."""
    index = {number: k for k, number in enumerate(points)}
    try:
        nodes = [index[node] for element in elements for node in element.nodes]
    except KeyError as missing:
        element = next(element for element in elements if missing.args[0] in element.nodes)
        raise element.place.fault(f"element {element.number} uses node {missing}, which is not defined") from None
    return Cells(
        np.array(list(points.values()), float).reshape(-1, 3),
        np.array([element.shape for element in elements], int),
        np.array([len(element.nodes) for element in elements], int),
        np.array(nodes, int),
        np.array(list(points)),
        np.array([element.number for element in elements]),
    )


def frame(origin: Any, along: Any, beside: Any) -> NDArray[np.float64]:
    """Three orthonormal rows: the first points from the origin to `along`, and the second to the side of `beside`."""
    first = np.subtract(along, origin)
    third = np.cross(first, np.subtract(beside, origin))
    if not np.linalg.norm(third) > 0:
        raise ValueError("the three points of a coordinate system lie on a line")
    axes = np.array([first, np.cross(third, first), third])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))
