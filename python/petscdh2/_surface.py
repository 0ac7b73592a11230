"""The library's meshes as arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import call, copied, ffi, index_type
from ._sources import as_numbers


class Mesh(NamedTuple):
    """The triangles of a solution, a problem or a space, after any repair and refinement. `scatter` takes it too."""

    vertices: NDArray[np.float64]
    triangles: NDArray[np.int64]
    groups: NDArray[np.int64]

    def _spans(self) -> NDArray[Any]:
        a, b, c = self.vertices[self.triangles.T]
        return np.cross(b - a, c - a)

    @property
    def centroids(self) -> NDArray[Any]:
        """Of each triangle."""
        return np.asarray(self.vertices[self.triangles].mean(axis=1))

    @property
    def areas(self) -> NDArray[Any]:
        """Of each triangle."""
        return np.asarray(np.linalg.norm(self._spans(), axis=1) / 2)

    @property
    def normals(self) -> NDArray[Any]:
        """Of each triangle, with length 1. They point into the fluid."""
        return np.asarray(self._spans() / (2 * self.areas[:, None]))

    def same_as(self, other: Mesh) -> bool:
        """Whether the vertices and the triangles are equal."""
        return np.array_equal(self.vertices, other.vertices) and np.array_equal(self.triangles, other.triangles)


def arrays_of(mesh: Any) -> Mesh:
    """Copies a DH2Mesh."""
    counts, coords, integers = ffi.new("PetscInt[2]"), ffi.new("const double **"), ffi.new("const PetscInt *[2]")
    call("DH2MeshGetVertices", mesh, counts, coords)
    call("DH2MeshGetTriangles", mesh, counts + 1, integers)
    call("DH2MeshGetGroups", mesh, integers + 1)
    triangles, groups = (
        copied(integers[k], size * counts[1], index_type()).astype(np.int64) for k, size in enumerate((3, 1))
    )
    return Mesh(copied(coords[0], 3 * counts[0], float).reshape(-1, 3), triangles.reshape(-1, 3), groups)


def in_space(name: str, where: ArrayLike) -> NDArray[np.float64]:
    """Points or directions of shape (..., 3)."""
    points = np.asarray(as_numbers(name, where, "iuf"), float, order="C")
    if points.shape[-1:] != (3,):
        raise ValueError(f"{name} must have the shape (count, 3), not {points.shape}")
    if not np.isfinite(points).all():
        raise ValueError(f"{name} are not all finite")
    return points
