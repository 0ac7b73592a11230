"""Products and solves of a PETSc matrix, as SciPy's operators."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _files
from ._library import call, ffi, pointer
from ._objects import Handle
from ._progress import Progress
from ._sources import as_numbers

Complex = NDArray[np.complex128]


def _axis_of_vectors(x: ArrayLike, size: int) -> int:
    return 0 if np.shape(x) == (size, 1) else -1


def _along(apply: Callable[[ArrayLike], Complex], x: ArrayLike, axis: int) -> Complex:
    given = np.moveaxis(as_numbers("the vector", x), axis, 0)
    result = apply(given.reshape(len(given), given.size // len(given)))
    return np.moveaxis(result.reshape(len(result), *given.shape[1:]), 0, axis)


class Composable(LinearOperator):
    """Its products with sparse matrices and with other operators are a `Product`."""

    def dot(self, x: Any) -> Any:
        """The product with a vector or an array; or with a sparse matrix or an operator, as an operator."""
        return Product(self, x) if _is_operator(x) else super().dot(x)

    def __rmul__(self, x: Any) -> Any:
        return Product(x, self) if _is_operator(x) else super().__rmul__(x)

    def toarray(self) -> Complex:
        """All entries, as a dense array."""
        result, width = np.empty(self.shape, complex), 256
        for first in range(0, self.shape[1], width):
            count = min(width, self.shape[1] - first)
            result[:, first : first + count] = self.matmat(np.eye(self.shape[1], count, -first))
        return result


def _is_operator(x: object) -> bool:
    return isinstance(x, LinearOperator) or scipy.sparse.issparse(x)


class Product(Composable):
    """Two operators, one after the other. It stores no entries; `toarray()` computes them."""

    def __init__(self, left: Any, right: Any) -> None:
        if left.shape[1] != right.shape[0]:
            raise ValueError(f"the shapes {left.shape} and {right.shape} have no product")
        super().__init__(np.dtype(complex), (left.shape[0], right.shape[1]))
        self._left, self._right = aslinearoperator(left), aslinearoperator(right)

    def _matvec(self, x: ArrayLike) -> Any:
        return self._left.matvec(self._right.matvec(x))

    def _matmat(self, x: ArrayLike) -> Any:
        return self._left.matmat(self._right.matmat(x))

    def _adjoint(self) -> Product:
        return Product(self._right.H, self._left.H)

    def _transpose(self) -> Product:
        return Product(self._right.T, self._left.T)


def _unpickle(saved: bytes) -> Any:
    from ._matrix import load

    with tempfile.NamedTemporaryFile(prefix="petscdh2-") as file:
        file.write(saved)
        file.flush()
        return load(file.name, comm="self", progress=False)


class Operator(Composable):
    """A matrix, or its inverse if there is a solver."""

    def __init__(self, shape: tuple[int, int], matrix: Handle, solver: Handle | None = None) -> None:
        super().__init__(np.dtype(complex), shape)
        self._matrix, self._solver = matrix, solver
        self._options: Mapping[str, object] = {}

    def _apply(self, x: ArrayLike, transposed: bool = False) -> Complex:
        given = as_numbers("the vector", x)
        rows, columns = self.shape[::-1] if transposed else self.shape
        self._matrix.comm.require_same("the vector", given)
        if given.ndim not in (1, 2) or len(given) != columns:
            raise ValueError(f"expected the shape ({columns},) or ({columns}, count), not {given.shape}")
        if self._solver and not np.isfinite(given).all():
            raise ValueError("the right-hand side is not finite")
        given = np.require(given, complex, ["F", "A"])
        result = np.zeros((rows, *given.shape[1:]), complex, order="F")
        solver = self._solver.value if self._solver else ffi.NULL
        arguments = self._matrix.value, solver, transposed, given.size // columns, pointer(given), pointer(result)
        call("BindingApply", *arguments, options=self._options)
        return result

    def _apply_adjoint(self, x: ArrayLike) -> Complex:
        return self._apply(as_numbers("the vector", x).conj(), transposed=True).conj()

    # From SciPy 1.18 on, these get batches: vectors of shape (..., n), and matrices of shape (..., n, count).

    def _matvec(self, x: ArrayLike) -> Complex:
        return _along(self._apply, x, _axis_of_vectors(x, self.shape[1]))

    def _rmatvec(self, x: ArrayLike) -> Complex:
        return _along(self._apply_adjoint, x, _axis_of_vectors(x, self.shape[0]))

    def _matmat(self, x: ArrayLike) -> Complex:
        return _along(self._apply, x, -2)

    def _rmatmat(self, x: ArrayLike) -> Complex:
        return _along(self._apply_adjoint, x, -2)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the matrix for `load` or PETSc's MatLoad(), and after it the factorisation of an `Inverse`.

        An earlier file stays until the new one is whole.
        """
        _files.save(self._matrix, self._solver, path)

    def __reduce__(self) -> Any:
        if self._matrix.comm.size > 1:
            raise TypeError("a matrix on several ranks cannot be pickled; use save() and petscdh2.load()")
        with tempfile.TemporaryDirectory(prefix="petscdh2-") as folder:
            self.save(Path(folder, "matrix"))
            return _unpickle, (Path(folder, "matrix").read_bytes(),)


class _SignAndLogarithm(NamedTuple):
    sign: complex
    logabsdet: float


class LogDeterminant(_SignAndLogarithm):
    """The pair `sign, logabsdet`. Its `error` estimates the absolute error of each."""

    error: float


class Inverse(Operator):
    """The inverse of a matrix, as an operator: `F @ b` is `F.solve(b)`.

    It comes from `Matrix.factor` or `Matrix.preconditioner`. If the matrix changes, the next solve factorises it again.
    """

    def __init__(self, matrix: Operator, solver: Handle) -> None:
        super().__init__(matrix.shape, matrix._matrix, solver)

    @classmethod
    def _create(cls, matrix: Operator, options: Mapping[str, object], progress: Progress) -> Inverse:
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"only a square matrix can be solved with, not one of shape {matrix.shape}")
        solver = Handle(matrix._matrix.comm)
        if unread := call(
            "BindingCreateSolver", matrix._matrix.value, solver.address, options=options, progress=progress
        ):
            raise TypeError(f"the solver has no option '{unread}'")
        inverse = cls(matrix, solver)
        inverse._options = options
        return inverse

    def solve(self, b: ArrayLike, trans: str = "N") -> Complex:
        """Solves for a vector, or for each column of an array. `trans` is "N", or "T" or "H" for the transposes."""
        if trans not in ("N", "T", "H"):
            raise ValueError(f'trans must be "N", "T" or "H", not {trans!r}')
        return self._apply_adjoint(b) if trans == "H" else self._apply(b, trans == "T")

    def slogdet(self, atol: float = 0.01) -> LogDeterminant:
        """The sign and the logarithm of the modulus of the matrix's determinant, as from `numpy.linalg.slogdet`.

        A tighter factorisation is made for the purpose, until its share of the result's `error` is below `atol` or
        below the compression's share.
        """
        if not atol >= 0:
            raise ValueError(f"atol must not be negative, and is {atol}")
        assert self._solver
        logarithm, error = np.zeros(1, complex), ffi.new("double *")
        call("BindingLogDeterminant", self._solver.value, atol, pointer(logarithm), error, options=self._options)
        modulus, angle = float(logarithm.real[0]), float(logarithm.imag[0])
        result = LogDeterminant(complex(np.exp(1j * angle)) if np.isfinite(modulus) else 0j, modulus)
        result.error = float(error[0])
        return result

    @property
    def estimated_error(self) -> float | None:
        """The relative error that the compression causes in a usual solution; None for a preconditioner."""
        assert self._solver
        value = ffi.new("double *")
        call("BindingUsualError", self._solver.value, value)
        return float(value[0]) if value[0] >= 0 else None

    def _error_of(self, x: Complex, b: Complex | None) -> float:
        assert self._solver
        value = ffi.new("double *")
        call("BindingErrorOf", self._solver.value, ffi.NULL if b is None else pointer(b), pointer(x), value)
        return float(value[0])

    @property
    def nbytes(self) -> int:
        """The memory of the factors, over all ranks."""
        assert self._solver
        value = ffi.new("double *")
        call("BindingSolverBytes", self._solver.value, value)
        return int(value[0])
