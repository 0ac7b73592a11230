"""The radar cross-section of a conducting sphere, by the electric field integral equation, against the Mie series.

The current is a sum of functions f of Rao, Wilton and Glisson, one for each edge. With G = exp(ikr) / (4 pi r),

    Z_ij = integral of (f_i(x) . f_j(y) - div f_i(x) div f_j(y) / k^2) G(x, y),    Z current = i / k integral of f . E.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist
from scipy.special import spherical_jn, spherical_yn

import petscdh2

Array = NDArray[Any]


def sphere(count: int) -> tuple[Array, Array]:
    """Vertices along a spiral, and triangles. The radius makes up for the flat faces."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    vertices = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    hull = ConvexHull(vertices)
    return vertices * np.cbrt(4 * np.pi / 3 / hull.volume), hull.simplices


def radar_cross_section(vertices: Array, triangles: Array, k: float) -> float:
    """Of a closed surface, for a wave that travels along z with its field along x."""
    corners = vertices[triangles]
    lengths = np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)  # of the side opposite each corner
    gauss = (corners.sum(axis=1, keepdims=True) / 6 + corners / 2).reshape(-1, 3)  # point 3 t + c is in triangle t
    around = lengths.sum(axis=1, keepdims=True)
    own = 4 / 3 * np.sum(np.log(around / (around - 2 * lengths)) / lengths, axis=1)  # the mean of 1 / r in a triangle

    # Each edge is opposite two corners. Its function is (x - corner) length / (2 area), with a minus at the second.
    ends = np.sort(np.stack([triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]]], axis=2).reshape(-1, 2), axis=1)
    opposite = np.lexsort(ends.T).reshape(-1, 2)
    point = (opposite[:, :, None] // 3 * 3 + np.arange(3)).reshape(-1, 6)
    flux = np.repeat(lengths.ravel()[opposite] * [1, -1], 3, axis=1)[:, :, None] / 3
    current = flux / 2 * (gauss[point] - np.repeat(corners.reshape(-1, 3)[opposite], 3, axis=1))
    weights = np.concatenate([current, 1j / k * flux], axis=2)  # the factor i gives the charges their minus
    middles, support = vertices[ends[opposite[:, 0]]].mean(axis=1), corners[opposite // 3].reshape(-1, 6, 3)

    def green(p: Array, q: Array) -> Array:
        """Between Gauss points. Within one triangle, 1 / r gives way to its mean."""
        r, same = cdist(gauss[p], gauss[q]) + 1e-30, p[:, None] // 3 == q // 3
        return np.asarray((np.exp(1j * k * r) - same) / r + same * own[q // 3]) / (4 * np.pi)

    def entries(rows: Array, cols: Array) -> Array:
        """Any block of Z. The set-up needs it only near the diagonal, and for its check."""
        p, place = np.unique(point[rows], return_inverse=True)
        G = green(p, point[cols].ravel()).reshape(len(p), len(cols), 6)
        potentials = (G.transpose(1, 0, 2) @ weights[cols])[:, place.reshape(-1, 6)]
        return np.asarray(np.einsum("iac,jiac->ij", weights[rows], potentials))

    Z = petscdh2.matrix(
        entries,
        middles,
        wavenumber=k,
        symmetric=True,
        supports=np.stack([support.min(axis=1), support.max(axis=1)], axis=1),
        quadrature=petscdh2.Quadrature(point, weights, reach=0),  # green() holds at any distance
        far_kernel=green,
    )
    wave = np.sum(current[:, :, 0] * np.exp(1j * k * gauss[point, 2]), axis=1)
    echo = 1j * k / (4 * np.pi) * wave @ Z.solve(1j / k * wave)
    return float(4 * np.pi * abs(echo) ** 2)


def mie(k: float) -> float:
    """The same for the unit sphere."""
    n = np.arange(1, int(k) + 15)
    j, dj = spherical_jn(n, k), spherical_jn(n, k, derivative=True)
    h, dh = j + 1j * spherical_yn(n, k), dj + 1j * spherical_yn(n, k, derivative=True)
    return float(np.pi / k**2 * abs(np.sum((-1.0) ** n * (2 * n + 1) * (j / h - (j + k * dj) / (h + k * dh)))) ** 2)


if __name__ == "__main__":
    found, exact = radar_cross_section(*sphere(700), k=4), mie(4)
    print(f"radar cross-section {found:.4f}, by the series {exact:.4f}: error {abs(found / exact - 1):.1e}")
    if not abs(found / exact - 1) < 0.03:
        raise SystemExit("that is above 3%")
