"""The Python package: a solve with a kernel, and the scattering by a sphere. Both are compared with exact answers."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import eval_legendre, spherical_jn, spherical_yn

import petscdh2


def solve_with_a_kernel(n: int = 1500, k: float = 60.0) -> float:
    """The error of a solve for points on a circle, whose right-hand side is a dense product."""
    angle = 2 * np.pi * np.arange(n) / n
    points = np.column_stack([np.cos(angle), np.sin(angle)])

    def kernel(rows: NDArray[np.intp], cols: NDArray[np.intp]) -> NDArray[np.complex128]:
        r = np.linalg.norm(points[rows, None] - points[None, cols], axis=2)
        return (r == 0) + np.exp(1j * k * r) / (n * (r + 0.05))

    A = petscdh2.matrix(kernel, points, wavenumber=k, rtol=1e-6, symmetric=True)
    known = np.exp(1j * k * points[:, 0])
    b = kernel(np.arange(n), np.arange(n)) @ known
    return float(np.linalg.norm(A.solve(b) - known) / np.linalg.norm(known))


def scatter_from_a_sphere(k: float = 3.0) -> float:
    """The error of a soft sphere's far field, against its series. It comes from the flat triangles."""
    angle = np.linspace(0, np.pi, 50)
    directions = np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)])
    far_field = petscdh2.scatter(sphere=16, wavenumber=k, bc="soft", plane_wave=(0, 0, 1)).far_field(directions)

    n = np.arange(30)[:, None]
    ratio = spherical_jn(n, k) / (spherical_jn(n, k) + 1j * spherical_yn(n, k))
    exact = 1j / k * np.sum((2 * n + 1) * ratio * eval_legendre(n, np.cos(angle)), axis=0)
    return float(np.linalg.norm(far_field - exact) / np.linalg.norm(exact))


if __name__ == "__main__":
    for name, error, bound in [("kernel", solve_with_a_kernel(), 1e-5), ("sphere", scatter_from_a_sphere(), 1e-2)]:
        print(f"{name}: error {error:.1e}")
        if not error < bound:
            raise SystemExit(f"that is above {bound}")
