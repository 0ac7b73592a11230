"""A plane wave on a ball of another sound speed: finite elements inside, by scikit-fem, and boundary elements outside.

With the field u in the ball and its normal derivative t on the surface, the coupling of Johnson and Nedelec is

    (stiffness - inner^2 mass) u - M^T t = 0,      (M / 2 - K) u + V t = M (incident wave).

The inner wave number could vary from point to point. It is constant here, so that a series gives the exact field.
"""

import numpy as np
import scipy.sparse
import skfem
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres, splu
from scipy.spatial import KDTree
from scipy.special import eval_legendre, spherical_jn, spherical_yn
from skfem.models import laplace, mass

import petscdh2

OUTER, INNER = 1.0, 1.6


def scattered_field(points: NDArray[np.float64]) -> NDArray[np.complex128]:
    """By the coupled elements."""
    ball = skfem.MeshTet.init_ball(4)
    basis = skfem.Basis(ball, skfem.ElementTetP1())
    inside = laplace.assemble(basis) - INNER**2 * mass.assemble(basis)

    surface = ball.p.T, ball.facets[:, ball.boundary_facets()].T
    p0, p1 = petscdh2.Space(surface, degree=0), petscdh2.Space(surface, degree=1)
    trace = scipy.sparse.identity(basis.N, format="csr")[KDTree(ball.p.T).query(p1.nodes)[1]]
    V = petscdh2.operator("single_layer", p0, wavenumber=OUTER)
    K = petscdh2.operator("double_layer", p1, test=p0, wavenumber=OUTER)
    M = petscdh2.mass(p1, test=p0)
    outside = (M / 2 - K) @ trace

    def multiply(x: NDArray[np.complex128]) -> NDArray[np.complex128]:
        u, t = x[: basis.N], x[basis.N :]
        return np.concatenate([inside @ u - trace.T @ (M.T @ t), outside @ u + V @ t])

    def precondition(x: NDArray[np.complex128]) -> NDArray[np.complex128]:
        return np.concatenate([factors.solve(x[: basis.N]), inverse @ x[basis.N :]])

    factors, inverse, size = splu(inside.tocsc().astype(complex)), V.preconditioner(), basis.N + p0.size
    system, preconditioner = (LinearOperator((size, size), f, dtype=complex) for f in (multiply, precondition))
    right = np.concatenate([np.zeros(basis.N), M @ np.exp(1j * OUTER * p1.nodes[:, 2])])
    x, failed = gmres(system, right, M=preconditioner, restart=100)
    if failed:
        raise SystemExit("GMRES did not converge")
    double = petscdh2.potential("double_layer", p1, points, wavenumber=OUTER)
    single = petscdh2.potential("single_layer", p0, points, wavenumber=OUTER)
    return np.asarray(double @ (trace @ x[: basis.N]) - single @ x[basis.N :])


def exact_field(radius: float, cosines: NDArray[np.float64]) -> NDArray[np.complex128]:
    """By the series."""
    n = np.arange(15)[:, None]

    def hankel(x: float, derivative: bool = False) -> NDArray[np.complex128]:
        return np.asarray(spherical_jn(n, x, derivative) + 1j * spherical_yn(n, x, derivative))

    ratio = INNER * spherical_jn(n, INNER, True) / (OUTER * spherical_jn(n, INNER))
    weights = (ratio * spherical_jn(n, OUTER) - spherical_jn(n, OUTER, True)) / (
        hankel(OUTER, True) - ratio * hankel(OUTER)
    )
    return np.asarray(
        np.sum((2 * n + 1) * 1j**n * weights * hankel(OUTER * radius) * eval_legendre(n, cosines), axis=0)
    )


if __name__ == "__main__":
    angles = np.linspace(0, np.pi, 50)
    exact = exact_field(2, np.cos(angles))
    found = scattered_field(np.array([[2 * np.sin(angle), 0, 2 * np.cos(angle)] for angle in angles]))
    error = np.linalg.norm(found - exact) / np.linalg.norm(exact)
    print(f"scattered field: error {error:.1e}")
    if not error < 0.02:
        raise SystemExit("that is above 0.02")
