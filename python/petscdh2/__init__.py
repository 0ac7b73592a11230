"""Directional H2-matrices, and the scattering of sound by boundary elements.

A = petscdh2.matrix(kernel, points, wavenumber=k)  # kernel(rows, cols) returns that block
x = A.solve(b)

solution = petscdh2.scatter("hull.msh", frequency=900, bc="hard", plane_wave=(1, 0, 0))
f = solution.far_field(directions)
"""

from ._functions import Quadrature
from ._library import AccuracyError, DH2Warning, Error, index_type
from ._matrix import Matrix, load, matrix
from ._operators import Space, mass, operator, potential
from ._plots import plot_cut
from ._scatter import Problem, scatter, scatter_steps
from ._solution import Solution
from ._solvers import Inverse, Product
from ._sources import CompiledKernel, jit, kernel_signature
from ._surface import Mesh
from ._sweep import sweep

__all__ = [
    "AccuracyError",
    "CompiledKernel",
    "DH2Warning",
    "Error",
    "Inverse",
    "Matrix",
    "Mesh",
    "Problem",
    "Product",
    "Quadrature",
    "Solution",
    "Space",
    "index_type",
    "jit",
    "kernel_signature",
    "load",
    "mass",
    "matrix",
    "operator",
    "plot_cut",
    "potential",
    "scatter",
    "scatter_steps",
    "sweep",
]
