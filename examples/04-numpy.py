"""Compress a NumPy array with petsc4py, and solve (I + K) x = b with it.

K is exp(i k r) / (n (r + 0.05)) between n points on a circle. Run it with the library as a plugin:

    python3 04-numpy.py -dll_append /path/to/libpetscdh2.so
"""

import sys
import tempfile

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402  (PETSc reads its options on import)


def main(n: int = 1500, k: float = 60.0) -> None:
    angle = 2 * np.pi * np.arange(n) / n
    points = np.column_stack([np.cos(angle), np.sin(angle)])
    r = np.linalg.norm(points[:, None] - points[None, :], axis=2)
    entries = np.asfortranarray(np.eye(n) + np.exp(1j * k * r) / (n * (r + 0.05)))

    options = PETSc.Options()
    dense = PETSc.Mat().createDense((n, n), array=entries, comm=PETSc.COMM_SELF)
    dense.assemble()
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        np.savetxt(file.name, points)
        options["mat_dh2_coordinates"] = file.name
        options["mat_dh2_wavenumber"] = k
        matrix = dense.convert("dh2", PETSc.Mat())

    x, b = matrix.createVecs()
    b.setArray(np.exp(1j * k * points[:, 0]))
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    ksp.solve(b, x)

    exact = np.linalg.solve(entries, b.array)
    print(f"type {matrix.getType()}")
    print(f"storage {100 * matrix.getInfo()['memory'] / entries.nbytes:.1f}% of the array")
    print(f"error {np.linalg.norm(x.array - exact) / np.linalg.norm(exact):.1e}")


if __name__ == "__main__":
    main()
