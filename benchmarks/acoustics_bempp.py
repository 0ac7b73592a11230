"""bempp-cl beside petscdh2, on the same mesh.

acoustics_bempp.py solve MESH KAPPA          times its Burton-Miller solve for a hard unit sphere
acoustics_bempp.py operators MESH KAPPA BIN  compares its four dense matrices with those of BIN/dh2-compress
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, TypeAlias

import bempp_cl.api as bempp  # type: ignore[import-untyped,import-not-found,unused-ignore]
import numpy as np
from numpy.typing import NDArray
from scipy import special  # type: ignore[import-untyped]

Complex: TypeAlias = NDArray[np.complex128]
helmholtz = bempp.operators.boundary.helmholtz


def directions(count: int = 400) -> NDArray[np.float64]:
    """The spiral on which dh2-scatter measures its error."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.array([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z])


def mie(kappa: float, cosines: NDArray[np.float64]) -> Complex:
    n = np.arange(int(kappa) + 30)
    j, y = special.spherical_jn(n, kappa, True), special.spherical_yn(n, kappa, True)
    return np.asarray(np.polynomial.legendre.legval(cosines, 1j / kappa * (2 * n + 1) * j / (j + 1j * y)))


def solve(grid: Any, kappa: float) -> tuple[Complex, int]:
    """The far field for the wave exp(i kappa x), and the iterations."""
    space = bempp.function_space(grid, "P", 1)
    spaces = (space, space, space)

    def data(x: Any, normal: Any, _group: int, result: Any) -> None:
        result[0] = 1j * kappa * (normal[0] - 1) * np.exp(1j * kappa * x[0])

    jump = 0.5 * bempp.operators.boundary.sparse.identity(*spaces) - helmholtz.double_layer(*spaces, kappa)
    operator = helmholtz.hypersingular(*spaces, kappa) - 1j * kappa * jump
    rhs = bempp.GridFunction(space, fun=bempp.complex_callable(data))
    total, _, iterations = bempp.linalg.gmres(
        operator, rhs, tol=1e-4, restart=200, use_strong_form=True, return_iteration_count=True
    )
    return (bempp.operators.far_field.helmholtz.double_layer(space, directions(), kappa) * total)[0], iterations


def time_solve(mesh: str, kappa: float) -> None:
    """The time leaves out start-up and most compilation, which a small solve gets done first."""
    solve(bempp.shapes.regular_sphere(1), kappa)
    grid = bempp.import_grid(mesh)
    start, cpu_start = time.perf_counter(), time.process_time()
    far_field, iterations = solve(grid, kappa)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    exact = mie(kappa, directions()[0])
    error = np.linalg.norm(far_field - exact) / np.linalg.norm(exact)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    name = f"bempp-cl {bempp.__version__} ({bempp.DEFAULT_DEVICE_INTERFACE})"
    print(f"{name:<28} {seconds:8.1f} {cpu:12.1f} {peak:9.0f} {iterations:10d} {error:9.2e}")


def our_matrix(program: Path, options: list[str]) -> Complex:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "matrix"
        view = ["-mat_type", "dense", "-mat_view", f"binary:{path}:native"]
        subprocess.run([str(program), *options, *view], check=True, stdout=subprocess.DEVNULL)
        size = int(np.fromfile(path, ">i4", 2)[1])
        return np.fromfile(path, ">c16", size * size, offset=16).reshape(size, size).astype(np.complex128)


def compare_operators(mesh: str, kappa: float, program: Path) -> None:
    """Relative differences in the spectral norm, from bempp-cl at its quadrature order 8."""
    bempp.GLOBAL_PARAMETERS.quadrature.regular = bempp.GLOBAL_PARAMETERS.quadrature.singular = 8
    grid = bempp.import_grid(mesh)
    layers = {
        "slp": helmholtz.single_layer,
        "dlp": helmholtz.double_layer,
        "adlp": helmholtz.adjoint_double_layer,
        "hypersingular": helmholtz.hypersingular,
    }
    print(f"{'operator':<20} {'order 3':>9} {'order 5':>9}")
    for degree, family in enumerate(["DP", "P"]):
        spaces = (bempp.function_space(grid, family, degree),) * 3
        mass = bempp.operators.boundary.sparse.identity(*spaces).weak_form().to_sparse().toarray()
        for name in list(layers)[: 3 + degree]:
            theirs = layers[name](*spaces, kappa).weak_form().to_dense()
            options = ["-mesh", mesh, "-wavenumber", str(kappa), "-operator", name, "-space", f"p{degree}"]
            print(f"{name:<16} P{degree} ", end="")
            for order in "35":
                ours = our_matrix(program, [*options, "-bem_quadrature_order", order]) - (name == "dlp") * mass / 2
                print(f" {np.linalg.norm(ours - theirs, 2) / np.linalg.norm(theirs, 2):9.1e}", end="")
            print()


if __name__ == "__main__":
    if sys.argv[1:2] == ["solve"]:
        time_solve(sys.argv[2], float(sys.argv[3]))
    elif sys.argv[1:2] == ["operators"]:
        compare_operators(sys.argv[2], float(sys.argv[3]), Path(sys.argv[4]) / "dh2-compress")
    else:
        sys.exit(__doc__)
