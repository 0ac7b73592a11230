"""The compressed matrix."""

from __future__ import annotations

import contextlib
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from . import _petsc4py
from ._files import on_first_rank
from ._functions import Quadrature, set_quadrature, set_supports
from ._library import AccuracyError, call, ffi, locked, pointer, warn
from ._objects import Communicator, Handle
from ._progress import Progress
from ._solvers import Complex, Inverse, Operator
from ._sources import Kernel, Source, as_numbers

# In the order of MatDH2Statistic, under the names of the commands' reports.
_STATISTICS = """max_rank clusters near_blocks far_blocks bytes nearfield_bytes coupling_bytes basis_bytes
    entries_evaluated setup_seconds nearfield_seconds row_basis_seconds column_basis_seconds coupling_seconds
    spectral_error verified_error verification_seconds corrected_blocks rebuilds hidden_errors rtol""".split()

# The relative residual that a solve by iteration aims for, and the most that is accepted of a singular matrix.
_KRYLOV_RTOL, _SINGULAR_RTOL = 1e-8, 1e-6

_DIRECT: dict[str, object] = {"ksp_type": "preonly", "pc_type": "lu"}
_UNCHECKED: dict[str, object] = {"pc_dh2_accuracy": 0}


def _describe(handle: Handle) -> tuple[tuple[int, int], bool, bool]:
    size, flags = ffi.new("int64_t[2]"), ffi.new("int[2]")
    call("BindingDescribe", handle.value, size, flags, flags + 1)
    return (size[0], size[1]), bool(flags[0]), bool(flags[1])


class Matrix(Operator):
    """A directional H2-matrix, from `matrix` or `load`. It is a SciPy `LinearOperator` of complex numbers.

    Multiples, transposes, and sums with another `Matrix` or a SciPy sparse matrix are again a `Matrix`. They are exact,
    and share the compressed data. On several ranks, all of them make each call, with the same whole arrays.
    """

    def __init__(self, handle: Handle, progress: Progress, source: Source | None = None) -> None:
        super().__init__(_describe(handle)[0], handle)
        self._progress, self._source = progress, source
        self._factors: Inverse | None = None
        self._singular = False
        self._has_own_kernel = False  # in the library, as for boundary elements
        self._is_sum = False  # or shifted, and so perhaps meant to be nearly singular

    def __repr__(self) -> str:
        return f"<{self.shape[0]}x{self.shape[1]} petscdh2.Matrix>"

    # ---- Solves ----

    def solve(self, b: ArrayLike, rtol: float | None = None, **options: object) -> Complex:
        """Solves A x = b, for a vector or for each column of an array.

        By default the matrix is factorised once, and the relative residual is a hundredth of the matrix's rtol. A
        singular matrix gives a `LinAlgWarning`, or a `LinAlgError` if nothing solves it.

        With `rtol` or PETSc's options, such as `pc_type="none"` or `ksp_monitor=True`, each call runs GMRES to that
        relative residual, by default with a new `preconditioner`.

        If the compression would change the solution by over 1%, the matrix is read again more finely, unless it has
        been given an rtol. If that cannot be done and the change is over 10%, this raises `AccuracyError`.
        """
        given = as_numbers("the right-hand side", b)
        if given.ndim not in (1, 2) or len(given) != self.shape[0]:
            raise ValueError(f"b must have the shape ({self.shape[0]},) or ({self.shape[0]}, count), not {given.shape}")
        if rtol is not None or options:
            aim = _KRYLOV_RTOL if rtol is None else _real("rtol", rtol)
            if not 0 < aim < 1:
                raise ValueError(f"rtol must be positive and below 1, not {aim}")
            x = self._iteration(aim, options).solve(given)
            if (residual := self._residual(x, given)) > 10 * aim:
                warn(f"the true relative residual is {residual:.1e}", scipy.linalg.LinAlgWarning)
            return x
        try:
            factors = None if self._singular else self._accurate_factors()
        except AccuracyError:
            raise
        except np.linalg.LinAlgError:
            factors, self._singular = None, True
        return self._solve_singular(given) if factors is None else factors.solve(given)

    def _accurate_factors(self) -> Inverse:
        if self._factors is None:
            self._factors = Inverse._create(self, _DIRECT, self._progress)
        return self._factors

    def _iteration(self, rtol: float, options: Mapping[str, object]) -> Inverse:
        method = {} if "ksp_type" in options else {"ksp_type": "fgmres", "ksp_gmres_restart": 100}
        limits = {} if options.get("ksp_type") == "preonly" else {"ksp_rtol": rtol, "ksp_atol": 0, "ksp_max_it": 1000}
        return Inverse._create(self, {"pc_type": "dh2", **method, **limits, **options}, self._progress)

    def _residual(self, x: Complex, b: NDArray[Any]) -> float:
        """The largest relative residual of any column. A Krylov method only estimates it."""
        sizes = np.linalg.norm(b, axis=0)
        # Many columns together might be multiplied in single precision.
        product = np.apply_along_axis(self._apply, 0, x) if x.size else x
        return float(np.max(np.linalg.norm(product - b, axis=0) / np.where(sizes, sizes, 1), initial=0))

    def _solve_singular(self, b: NDArray[Any]) -> Complex:
        for preconditioner in ("none", "dh2"):
            with contextlib.suppress(np.linalg.LinAlgError):
                options = {"pc_type": preconditioner, "ksp_max_it": 100, **_UNCHECKED}
                x = self._iteration(_SINGULAR_RTOL / 2, options).solve(b)
                if self._residual(x, b) <= _SINGULAR_RTOL:
                    warn("the matrix is singular, so this solution is one of many", scipy.linalg.LinAlgWarning)
                    return x
        raise np.linalg.LinAlgError("the matrix is singular, and an iteration found no solution")

    def factor(self) -> Inverse:
        """The factorisation that `solve` uses, made at the first call. A singular matrix gives `LinAlgError`.

        Where `solve` raises `AccuracyError`, a shifted matrix or a sum only warns, for the sake of shift-and-invert.
        """
        try:
            return self._accurate_factors()
        except AccuracyError as refusal:
            if not self._is_sum:
                raise
            warn(str(refusal), scipy.linalg.LinAlgWarning)
        return Inverse._create(self, _DIRECT | _UNCHECKED, self._progress)

    def preconditioner(self, rtol: float | None = None) -> Inverse:
        """An approximate inverse, as `M` for SciPy's solvers. By default its `rtol` suits about ten iterations."""
        options = {"ksp_type": "preonly", "pc_type": "dh2", "pc_dh2_rtol": rtol, **_UNCHECKED}
        return Inverse._create(self, options, self._progress)

    def solution_error(self, x: ArrayLike, b: ArrayLike | None = None, **options: object) -> float:
        """Estimates the relative error of a solution x from any solver, without calling the kernel.

        It is what the compression has caused, and with the right-hand side `b` also what the iteration has left. It
        is infinite if it may exceed 1. It takes a few loose solves: with the factorisation, or a new `preconditioner`,
        or with PETSc's options such as `pc_type="none"`.
        """
        vectors = [None if v is None else np.require(as_numbers("a vector", v), complex, ["C", "A"]) for v in (x, b)]
        if vectors[0] is None or any(
            v.shape != self.shape[:1] or not np.isfinite(v).all() for v in vectors if v is not None
        ):
            raise ValueError(f"x and b must be finite, and have the shape {self.shape[:1]}")
        self._matrix.comm.require_same("x and b", *(v for v in vectors if v is not None))
        inverse = None if options else self._factors
        inverse = inverse or Inverse._create(self, {"pc_type": "dh2", **_UNCHECKED, **options}, self._progress)
        return inverse._error_of(vectors[0], vectors[1])

    # ---- Accuracy and size ----

    def error(self, reference: Matrix | None = None) -> float:
        """The relative error in the spectral norm, against another `Matrix` or else the kernel or the array.

        The kernel is asked for all entries four times. A sum of two compressed matrices has none.
        """
        if reference is None and not (self._source and self._source.kept) and not self._has_own_kernel:
            raise ValueError("this matrix has no kernel to compare with; give error() another Matrix")
        other = ffi.NULL if reference is None else self._partner(reference).value
        relative = ffi.new("double *")
        call("MatDH2EstimateError", self._matrix.value, other, ffi.NULL, relative)
        return float(relative[0])

    def recompress(self, rtol: float) -> Matrix:
        """Shrinks this matrix to a looser tolerance, without the kernel, and returns it. Copies keep their accuracy."""
        call("MatDH2Recompress", self._matrix.value, _real("rtol", rtol), progress=self._progress)
        self._factors = None
        return self

    def release_source(self) -> None:
        """Lets go of the kernel or array, also for the copies. Only `error` and a finer reading need it."""
        with locked():
            if self._source:
                self._source.release()

    @property
    def statistics(self) -> dict[str, float]:
        """Sizes, times and errors, under the keys of the commands' reports."""
        value, found = ffi.new("double *"), {}
        for number, key in enumerate(_STATISTICS):
            call("MatDH2GetStatistic", self._matrix.value, number, value)
            if value[0] >= 0:
                found[key] = value[0] if key.endswith(("seconds", "error", "rtol")) else int(value[0])
        return {"n": self.shape[0], "kib_per_unknown": found["bytes"] / 1024 / self.shape[0], **found}

    @property
    def nbytes(self) -> int:
        """The memory of the matrix, over all ranks."""
        return int(self.statistics["bytes"])

    # ---- Other forms ----

    @property
    def mat(self) -> Any:
        """The same matrix as a `petsc4py.PETSc.Mat`, for KSP and SLEPc. Either may outlive the other."""
        return _petsc4py.wrap(self._matrix.value)

    def diagonal(self) -> Complex:
        """The diagonal of a square matrix."""
        if self.shape[0] != self.shape[1]:
            raise ValueError(f"diagonal() needs a square matrix, not one of shape {self.shape}")
        result = np.zeros(self.shape[0], complex)
        call("BindingDiagonal", self._matrix.value, pointer(result))
        return result

    # ---- Algebra ----

    def _partner(self, other: Matrix) -> Handle:
        if not isinstance(other, Matrix):
            raise TypeError(f"expected a petscdh2.Matrix, not {type(other).__name__}")
        if other.shape != self.shape:
            raise ValueError(f"the shapes {self.shape} and {other.shape} differ")
        if other._matrix.comm is not self._matrix.comm:
            raise ValueError("the two matrices have different communicators")
        return other._matrix

    def _combine(self, factor: complex, other: Matrix | None = None, other_factor: complex = 1) -> Matrix:
        factors = np.array([factor, other_factor], complex)
        self._matrix.comm.require_same("the factor", factors)
        if not np.isfinite(factors).all():
            raise ValueError(f"the factor {factor} is not finite")
        partner = ffi.NULL if other is None else self._partner(other).value
        handle = Handle(self._matrix.comm)
        call("BindingCombine", pointer(factors), self._matrix.value, pointer(factors[1:]), partner, handle.address)
        return self._derived(handle, self._source if other is None else None, other is not None)

    def _derived(self, handle: Handle, source: Source | None, is_sum: bool = False) -> Matrix:
        result = Matrix(handle, self._progress, source)
        result._is_sum = self._is_sum or is_sum
        return result

    def copy(self) -> Matrix:
        """A matrix that shares the compressed data, and does not follow later changes of this one."""
        return self._combine(1)

    def __copy__(self) -> Matrix:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Matrix:
        return self.copy()

    def shifted(self, shift: ArrayLike) -> Matrix:
        """A + shift I; or with a vector, A + diag(shift)."""
        values, size = as_numbers("shift", shift), min(self.shape)
        if values.shape not in ((), (size,)):
            raise ValueError(f"shift must be a number or have the shape ({size},), not {values.shape}")
        indices = np.arange(size)
        return self._add_entries(indices, indices, np.broadcast_to(values, size))

    def _add_entries(self, rows: ArrayLike, cols: ArrayLike, entries: ArrayLike) -> Matrix:
        i, j = np.ascontiguousarray(rows, np.int64), np.ascontiguousarray(cols, np.int64)
        values = np.ascontiguousarray(entries, complex)
        self._matrix.comm.require_same("the added entries", i, j, values)
        if not np.isfinite(values).all():
            raise ValueError("the added entries are not finite")
        result = self.copy()
        result._is_sum = True
        arguments = len(values), pointer(i, "int64_t"), pointer(j, "int64_t"), pointer(values)
        call("BindingAddEntries", result._matrix.value, *arguments, progress=self._progress)
        return result

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Matrix):
            return self._combine(1, other)
        if not scipy.sparse.issparse(other):
            return super().__add__(other)
        if other.shape != self.shape:
            raise ValueError(f"the shapes {self.shape} and {other.shape} differ")
        entries = other.tocoo()
        return self._add_entries(entries.row, entries.col, entries.data)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        """Negating unsigned entries would wrap them round."""
        return self.__add__(-(other.astype(complex) if scipy.sparse.issparse(other) else other))

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

    def __neg__(self) -> Matrix:
        return self._combine(-1)

    def __mul__(self, other: Any) -> Any:
        return self._combine(complex(other)) if isinstance(other, numbers.Complex) else super().__mul__(other)

    def __rmul__(self, other: Any) -> Any:
        return self._combine(complex(other)) if isinstance(other, numbers.Complex) else super().__rmul__(other)

    def __truediv__(self, other: Any) -> Any:
        return self._combine(1 / complex(other)) if isinstance(other, numbers.Complex) else NotImplemented

    def _transpose(self, conjugate: bool = False) -> Matrix:
        handle = Handle(self._matrix.comm)
        call("BindingTranspose", self._matrix.value, conjugate, handle.address)
        return self._derived(handle, self._source)

    def _adjoint(self) -> Matrix:
        return self._transpose(conjugate=True)


def _real(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    return float(value)


def as_points(name: str, points: ArrayLike) -> NDArray[np.float64]:
    array = as_numbers(name, points, "iuf")
    if array.ndim not in (1, 2) or not len(array) or not 1 <= array.size // len(array) <= 3:
        raise ValueError(f"{name} must have the shape (count, 1 to 3), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has coordinates that are not finite")
    return np.require(array.reshape(len(array), -1), float, ["C", "A"])


def configure(function: str, *arguments: Any, options: Mapping[str, object], progress: Progress = False) -> None:
    prefixed = {f"mat_dh2_{key}": value for key, value in options.items()}
    if unread := call(function, *arguments, options=prefixed, progress=progress):
        raise TypeError(f"a matrix has no option '{unread.removeprefix('mat_dh2_')}'")


def _shape_of(source: Source, sides: list[NDArray[np.float64]], block_size: int) -> Any:
    """A BindingShape, for the points of the rows and the columns, or for none."""
    size = tuple(len(side) for side in sides) or source.shape
    if size is None:
        raise TypeError("a kernel needs points")
    if source.shape not in (None, size) or 0 in size:
        raise ValueError(
            f"the array has the shape {source.shape}, " + (f"but the points give {size}" if sides else "and is empty")
        )
    if sides and sides[0].shape[1] != sides[1].shape[1]:
        raise ValueError(f"points have {sides[0].shape[1]} coordinates, but col_points {sides[1].shape[1]}")
    if not isinstance(block_size, numbers.Integral) or block_size < 1 or size[0] % block_size or size[1] % block_size:
        raise ValueError(f"block_size must be a whole number that divides the shape {size}, not {block_size!r}")
    points = [pointer(side, "double") for side in sides]
    return ffi.new("BindingShape *", [size, block_size, sides[0].shape[1] if sides else 1, points])


class Unassembled:
    """A matrix that has all of the arguments of `matrix`, and has not called its kernel yet."""

    def __init__(
        self,
        kernel: Kernel | ArrayLike | Any,
        points: ArrayLike | None,
        col_points: ArrayLike | None,
        *,
        wavenumber: complex,
        rtol: float | None,
        symmetric: bool,
        hermitian: bool,
        block_size: int,
        supports: ArrayLike | None,
        col_supports: ArrayLike | None,
        quadrature: Quadrature | None,
        col_quadrature: Quadrature | None,
        far_kernel: Any,
        threadsafe: bool | None,
        context: object,
        comm: object,
        **options: object,
    ) -> None:
        source, far = Source(kernel, context), None
        if far_kernel is not None:
            far = Source(*far_kernel) if isinstance(far_kernel, tuple) else Source(far_kernel, None)
        if points is None and col_points is not None:
            raise TypeError("col_points needs points")
        if not isinstance(wavenumber, numbers.Complex):
            raise TypeError(f"wavenumber must be a number, not {type(wavenumber).__name__}")
        if not np.isfinite(complex(wavenumber)):
            raise ValueError(f"the wave number must be finite, not {wavenumber}")
        sides = [] if points is None else [as_points("points", points)] * 2
        if col_points is not None:
            sides[1] = as_points("col_points", col_points)
        shape = _shape_of(source, sides, block_size)
        shape.symmetric, shape.hermitian = bool(symmetric), bool(hermitian)
        if (symmetric or hermitian) and shape.size[0] != shape.size[1]:
            raise ValueError(f"a matrix of shape {tuple(shape.size)} cannot be symmetric or Hermitian")
        settings = {
            "wavenumber": abs(complex(wavenumber).real),
            "rtol": None if rtol is None else _real("rtol", rtol),
            "kernel_threadsafe": source.is_threadsafe and (far or source).is_threadsafe
            if threadsafe is None
            else bool(threadsafe),
            "compression": "full" if source.shape else None,
        }
        ranks = Communicator.of(comm)
        ranks.require_same("the points or the array", *sides, *(source.kept if source.shape else ()), wavenumber)
        handle = Handle(ranks, source)
        configure("BindingCreate", handle.comm.number, shape, source.struct, handle.address, options=settings | options)
        set_supports(handle, sides, supports, col_supports)
        set_quadrature(handle, (shape.size[0], shape.size[1]), far, quadrature, col_quadrature)
        self.handle, self._source, self._claims = handle, source, (symmetric, hermitian)

    def assemble(self, progress: Progress) -> Matrix:
        """Compresses it."""
        progress = False if self.handle.comm.rank else progress
        call("BindingAssemble", self.handle.value, progress=progress)
        for name, claimed, kept in zip(
            ("symmetric", "Hermitian"), self._claims, _describe(self.handle)[1:], strict=True
        ):
            if claimed and not kept:
                warn(f"the matrix is not {name} within rtol, so that claim was not used")
                break
        result = Matrix(self.handle, progress, self._source)
        if result.statistics["hidden_errors"]:
            warn(
                "only the check of every entry found some isolated ones, which a larger matrix could hide; "
                'add them exactly, as in `A + sparse`, or give verification="all"'
            )
        return result


def matrix(
    kernel: Kernel | ArrayLike | Any,
    points: ArrayLike | None = None,
    col_points: ArrayLike | None = None,
    *,
    wavenumber: complex = 0.0,
    rtol: float | None = None,
    symmetric: bool = False,
    hermitian: bool = False,
    block_size: int = 1,
    supports: ArrayLike | None = None,
    col_supports: ArrayLike | None = None,
    quadrature: Quadrature | None = None,
    col_quadrature: Quadrature | None = None,
    far_kernel: Kernel | ArrayLike | Any = None,
    threadsafe: bool | None = None,
    context: object = None,
    comm: object = None,
    progress: Progress = None,
    **options: object,
) -> Matrix:
    """Compresses a matrix, so that its error is at most `rtol` times its norm.

    Args:
        kernel: `kernel(rows, cols)` gets two vectors of indices, and returns that block as an array of shape
            (len(rows), len(cols)). It may be decorated with `numba.njit`. It may also be a kernel from
            `jit`; a C function from numba, ctypes or cffi with
            the arguments of `kernel_signature`; or an array of all entries.
        points: The place of each row, in shape (count, 1 to 3). An array may do without.
        col_points: The places of the columns, if they differ.
        wavenumber: How fast the entries oscillate with the distance. Only its real part counts.
        rtol: The relative error in the spectral norm. Left open, it is 1e-4, and `solve` tightens it where needed.
        symmetric: Declares that the matrix is its transpose, which halves time and memory. The claim is checked.
        hermitian: The same for the conjugate transpose.
        block_size: The number of consecutive unknowns that belong to one point, which is repeated for each.
        supports: For basis functions that are no points, the lower and the upper corner of a box around each, in shape
            (count, 2, coordinates).
        col_supports: Those of the columns, if they differ.
        quadrature: A `Quadrature`, by which the far entries cost one value of `far_kernel` for each pair of points.
        col_quadrature: That of the columns, if it differs.
        far_kernel: The kernel between the quadrature's points, by their numbers, in any form that `kernel` may have; or
            a pair of a C function and its context.
        threadsafe: Whether all threads may call the kernel at once. By default only a compiled one is called so.
        context: For the last argument of a C function: an array, or a structure or pointer of ctypes or cffi.
        comm: The ranks that share the matrix: "world" (the default), "self", or a communicator of mpi4py or petsc4py.
        progress: Whether to show a bar, by default in a terminal or a notebook; or a function of (phase, fraction).
        **options: The options -mat_dh2_* without that prefix, such as `verification="all"` or `leaf_size=32`.
    """
    pending = Unassembled(
        kernel,
        points,
        col_points,
        wavenumber=wavenumber,
        rtol=rtol,
        symmetric=symmetric,
        hermitian=hermitian,
        block_size=block_size,
        supports=supports,
        col_supports=col_supports,
        quadrature=quadrature,
        col_quadrature=col_quadrature,
        far_kernel=far_kernel,
        threadsafe=threadsafe,
        context=context,
        comm=comm,
        **options,
    )
    return pending.assemble(progress)


def load(path: str | os.PathLike[str], *, comm: object = None, progress: Progress = None, **options: object) -> Any:
    """Reads a saved `Matrix` or `Inverse`, on any number of ranks.

    An ordinary PETSc matrix is compressed, with the `options`. The keywords are those of `matrix`.
    """
    name = os.fspath(path)
    handle = Handle(Communicator.of(comm))
    progress = False if handle.comm.rank else progress
    on_first_rank(handle.comm, lambda file: open(file, "rb").close(), name)
    solver = Handle(handle.comm)
    arguments = handle.comm.number, os.fsencode(name), handle.address, solver.address
    configure("BindingLoad", *arguments, options=options, progress=progress)
    loaded = Matrix(handle, progress)
    return loaded if solver.value == ffi.NULL else Inverse(loaded, solver)
