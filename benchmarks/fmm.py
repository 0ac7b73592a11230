"""FMM3D on the points of `measure -shape sphere -size M`; prints the same columns. The error is on exact rows."""

import resource
import sys
import time

import fmm3dpy
import numpy as np
from numpy.typing import NDArray


def centroids(m: int) -> NDArray[np.float64]:
    up = [((i, j), (i + 1, j), (i, j + 1)) for i in range(m) for j in range(m - i)]
    down = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i in range(m) for j in range(m - i - 1)]
    corners = np.array(up + down, dtype=float)
    vertices = np.concatenate([corners, m - corners.sum(axis=2, keepdims=True)], axis=2)
    octant = (vertices / np.linalg.norm(vertices, axis=2, keepdims=True)).mean(axis=1)
    return np.concatenate([octant * (x, y, z) for x in (1, -1) for y in (1, -1) for z in (1, -1)])


def main(m: int) -> None:
    x, k = centroids(m), m / 2
    random = np.random.default_rng(0)
    charges = random.normal(size=len(x)) + 1j * random.normal(size=len(x))
    start = time.perf_counter()
    result = fmm3dpy.hfmm3d(eps=1e-3, zk=k + 0j, sources=x.T.copy(), charges=charges, pg=1)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / len(x)
    rows = np.arange(0, len(x), len(x) // 200 + 1)
    distances = (np.delete(np.linalg.norm(x - x[i], axis=1), i) for i in rows)
    exact = np.array([np.exp(1j * k * r) / (4 * np.pi * r) @ np.delete(charges, i) for i, r in zip(rows, distances, strict=False)])
    error = np.linalg.norm(result.pot[rows] - exact) / np.linalg.norm(exact)
    print(f"nan nan nan {peak:.2f} {seconds:.4f} nan {error:.1e}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
