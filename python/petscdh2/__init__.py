"""Directional H2-matrices, and the scattering of sound by boundary elements.

A = petscdh2.matrix(kernel, points, wavenumber=k)  # kernel(rows, cols) returns that block
x = A.solve(b)

solution = petscdh2.scatter("hull.msh", frequency=900, bc="hard", plane_wave=(1, 0, 0))
f = solution.far_field(directions)
"""

from ._functions import Quadrature
from ._library import AccuracyError, DH2Warning, Error, index_type
from ._matrix import Matrix, load, matrix
from ._plots import plot_cut
from ._scatter import Mesh, Solution, scatter
from ._solvers import Inverse
from ._sources import CompiledKernel, jit, kernel_signature
from ._sweep import sweep

__all__ = [
    "AccuracyError",
    "CompiledKernel",
    "DH2Warning",
    "Error",
    "Inverse",
    "Matrix",
    "Mesh",
    "Quadrature",
    "Solution",
    "index_type",
    "jit",
    "kernel_signature",
    "load",
    "matrix",
    "plot_cut",
    "scatter",
    "sweep",
]
