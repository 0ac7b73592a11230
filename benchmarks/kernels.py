"""kernels.py [M]: the set-up from Python with a C, a numba and a NumPy kernel, in CPU seconds on one thread.

The problem is that of points.h: exp(i k r) / r between the 8 M^2 centroids of the sphere, with k = M / 2.
"""

import ctypes
import math
import subprocess
import sys
import tempfile
import time
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

import petscdh2

RUNS = 2

# The context holds the wave number, and then the points.
C_KERNEL = """
#include <complex.h>
#include <math.h>
#include <stdint.h>
int Kernel(Int sdim, Int M, Int N, const Int rows[], const Int cols[], double complex block[], const double *context)
{
  const double k = context[0], (*x)[3] = (const void *)(context + 1);
  for (Int j = 0; j < N; j++)
    for (Int i = 0; i < M; i++) {
      const double *p = x[rows[i]], *q = x[cols[j]], a = p[0] - q[0], b = p[1] - q[1], c = p[2] - q[2];
      const double r = sqrt(a * a + b * b + c * c);
      block[i + j * M] = r > 0 ? CMPLX(cos(k * r), sin(k * r)) / r : 0;
    }
  return 0;
}
"""


def entry(i: int, j: int, x: NDArray[np.float64], k: float) -> complex:
    """The same for numba."""
    r = math.sqrt((x[i, 0] - x[j, 0]) ** 2 + (x[i, 1] - x[j, 1]) ** 2 + (x[i, 2] - x[j, 2]) ** 2)
    return complex(math.cos(k * r) / r, math.sin(k * r) / r) if r else 0j


TERMS = 11
SINE, COSINE = (tuple((-1) ** n / math.factorial(2 * n + odd) for n in reversed(range(TERMS))) for odd in (1, 0))


@numba.njit(fastmath=True)
def polynomial_entry(i: int, j: int, x: NDArray[np.float64], k: float) -> complex:
    """numba has no vector sine, but it vectorises Taylor's series for half the angle."""
    r = math.sqrt((x[i, 0] - x[j, 0]) ** 2 + (x[i, 1] - x[j, 1]) ** 2 + (x[i, 2] - x[j, 2]) ** 2)
    half = k * r / 2 - math.pi * np.rint(k * r / (2 * math.pi))
    sine = cosine = 0.0
    for n in range(TERMS):
        sine, cosine = sine * (half * half) + SINE[n], cosine * (half * half) + COSINE[n]
    sine, inverse = sine * half, r / (r * r + 1e-300)
    return complex((cosine * cosine - sine * sine) * inverse, 2 * sine * cosine * inverse)


def compile_c_kernel() -> Any:
    """With the library's own optimisation."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O2", "-fno-math-errno", "-shared", "-fPIC", f"-DInt={petscdh2.index_type()}_t"]
        subprocess.run(["cc", *flags, "-xc", "-", "-o", f"{folder}/k.so", "-lm"], input=C_KERNEL, text=True, check=True)
        return ctypes.CDLL(f"{folder}/k.so").Kernel


def sphere(cuts: int) -> NDArray[np.float64]:
    """The centroids of the paper's sphere."""
    grid = np.array([(i, j, cuts - 1 - i - j) for i in range(cuts) for j in range(cuts - i)])
    upright, inverted = grid[:, None] + np.eye(3), grid[grid[:, 2] > 0][:, None] + (1, 1, 0) - np.eye(3)
    corners = np.concatenate([upright, inverted])
    octant = (corners / np.linalg.norm(corners, axis=2, keepdims=True)).mean(axis=1)
    return np.concatenate([octant * (1 - 2 * np.array(signs)) for signs in np.ndindex(2, 2, 2)])


def main(cuts: int) -> None:
    """Prints a table in Markdown."""
    x, k, inside = sphere(cuts), cuts / 2, [0.0]

    def numpy_kernel(rows: NDArray[np.intp], cols: NDArray[np.intp]) -> NDArray[np.complex128]:
        start = time.process_time()
        r = np.sqrt(sum((x[rows, axis, None] - x[cols, axis]) ** 2 for axis in range(3)))
        block = np.exp(1j * k * r) * (r / (r * r + 1e-300))
        inside[0] += time.process_time() - start
        return block

    kernels = {"C": compile_c_kernel(), "numba": petscdh2.jit(entry, x, k), "NumPy": numpy_kernel}
    kernels["numba, with polynomials"] = petscdh2.jit(polynomial_entry, x, k)
    best = dict.fromkeys(kernels, (math.inf, 0.0))
    for name in RUNS * list(kernels):
        context, inside[0] = np.append(k, x) if name == "C" else None, 0
        start = time.process_time()
        petscdh2.matrix(kernels[name], x, wavenumber=k, symmetric=True, context=context, progress=False)
        best[name] = min(best[name], (time.process_time() - start, inside[0]))

    print(f"\nSet-up from Python, sphere, n = {len(x)}\n")
    print("| kernel | set-up, s | in NumPy, s | over C and NumPy's own time |\n|---|--:|--:|--:|")
    for name, (seconds, own) in best.items():
        print(f"| {name} | {seconds:.1f} | {own:.1f} | {seconds / (best['C'][0] + own):.2f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 64)
