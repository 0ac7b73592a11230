"""Products and solves of a PETSc matrix, as SciPy's operators."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from . import _files
from ._library import call, ffi, pointer
from ._objects import Handle
from ._progress import Progress
from ._sources import as_numbers

Complex = NDArray[np.complex128]


class Operator(LinearOperator):
    """A matrix, or its inverse if there is a solver."""

    def __init__(self, shape: tuple[int, int], matrix: Handle, solver: Handle | None = None) -> None:
        super().__init__(np.dtype(complex), shape)
        self._matrix, self._solver = matrix, solver
        self._options: Mapping[str, object] = {}

    def _apply(self, x: ArrayLike, transposed: bool = False) -> Complex:
        given = as_numbers("the vector", x)
        rows, columns = self.shape[::-1] if transposed else self.shape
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

    def _matvec(self, x: ArrayLike) -> Complex:
        return self._apply(x)

    def _rmatvec(self, x: ArrayLike) -> Complex:
        return self._apply(as_numbers("the vector", x).conj(), transposed=True).conj()

    _matmat, _rmatmat = _matvec, _rmatvec

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the matrix for `load` or PETSc's MatLoad(), and after it the factorisation of an `Inverse`.

        An earlier file stays until the new one is whole.
        """
        _files.save(self._matrix, self._solver, path)

    def __reduce__(self) -> Any:
        raise TypeError(f"a {type(self).__name__} cannot be pickled; use save() and petscdh2.load()")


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
        return self._rmatvec(b) if trans == "H" else self._apply(b, trans == "T")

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
