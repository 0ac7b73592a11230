"""Where a matrix gets its entries: a Python function, a compiled one, or an array."""

from __future__ import annotations

import contextvars
import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import callback, ffi, index_type, library, pointer, thread

Kernel = Callable[[NDArray[np.intp], NDArray[np.intp]], ArrayLike]

_SIGNATURE = "(sdim, M, N, rows, cols, block, context)"


def as_numbers(name: str, value: object, kinds: str = "biufc") -> NDArray[Any]:
    """The value as an array, whose type must be of one of NumPy's `kinds`."""
    array = np.asarray(value)
    if array.dtype.kind not in kinds:
        found = type(value).__name__ if array.dtype == object else array.dtype
        raise TypeError(f"{name} must be an array of {'' if 'c' in kinds else 'real '}numbers, not {found}")
    return array


def kernel_signature() -> Any:
    """The signature for `numba.cfunc`: int (sdim, M, N, rows, cols, block, context), as the C library has it."""
    from numba import from_dtype, types

    index = from_dtype(index_type())
    indices, block = types.CPointer(index), types.CPointer(types.complex128)
    return types.intc(index, index, index, indices, indices, block, types.voidptr)


class CompiledKernel:
    """What `jit` returns. Calling it with rows and columns gives that block."""

    def __init__(self, fill: Callable[[Any, Any, Any], None], kept: object) -> None:
        """`fill(rows, cols, transposed)` is for numba, and writes the transpose of a block."""
        import numba

        self._fill = compiled = numba.njit(fill)
        self._kept = kept  # numba refers to large arrays by their address

        def kernel(sdim: int, m: int, n: int, rows: Any, cols: Any, block: Any, context: Any) -> int:
            try:
                compiled(numba.carray(rows, m), numba.carray(cols, n), numba.carray(block, (n, m)))
            except Exception:
                return 1
            return 0

        self.cfunc = numba.cfunc(kernel_signature())(kernel)

    def __call__(self, rows: ArrayLike, cols: ArrayLike) -> NDArray[np.complex128]:
        """The block of these rows and columns."""
        i, j = (np.array(indices, index_type(), ndmin=1) for indices in (rows, cols))
        transposed = np.empty((len(j), len(i)), complex)
        self._fill(i, j, transposed)
        return transposed.T


def jit(entry: Callable[..., complex], *arguments: Any) -> CompiledKernel:
    """Compiles `entry(i, j, *arguments)` with numba, to a kernel that runs on all threads.

    The arguments, such as the points and the wave number, are fixed now. Arrays among them must not change later.
    An entry that is decorated with `numba.njit(fastmath=True)` keeps that option.
    """
    import numba

    fastmath = getattr(entry, "targetoptions", {}).get("fastmath", False)
    compiled = numba.njit(getattr(entry, "py_func", entry), error_model="numpy", fastmath=fastmath, forceinline=True)

    def fill(rows: Any, cols: Any, transposed: Any) -> None:
        for j in range(len(cols)):
            for i in range(len(rows)):
                transposed[j, i] = compiled(np.intp(rows[i]), np.intp(cols[j]), *arguments)

    return CompiledKernel(fill, arguments)


@functools.lru_cache(16)
def _without_interpreter(kernel: Any) -> Any:
    """A kernel(rows, cols) of `numba.njit` as a CompiledKernel; or as it is, if only the interpreter can call it."""
    from numba.core.errors import NumbaError

    def fill(rows: Any, cols: Any, transposed: Any) -> None:
        block = kernel(rows.astype(np.intp), cols.astype(np.intp))
        if block.shape != (len(rows), len(cols)):
            raise ValueError("the kernel returned another shape than (len(rows), len(cols))")
        for j in range(len(cols)):
            for i in range(len(rows)):
                transposed[j, i] = block[i, j]

    try:
        return CompiledKernel(fill, kernel)
    except NumbaError:
        return kernel


def _address_of_function(kernel: object) -> int | None:
    """The address of a function of numba, ctypes or cffi; None for anything else."""
    function: Any = getattr(kernel, "cfunc", kernel)
    if hasattr(function, "native_name"):  # of numba.cfunc
        function = function.ctypes
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        types = function.argtypes or ()
        sizes = [ctypes.sizeof(kind) for kind in types[:3]] if len(types) == 7 else []
        address = ctypes.cast(function, ctypes.c_void_p).value or 0
    elif isinstance(function, ffi.CData):
        types = getattr(ffi.typeof(function), "args", ())
        sizes = [ffi.sizeof(kind) for kind in types[:3]] if len(types) == 7 else []
        address = int(ffi.cast("uintptr_t", function))
    else:
        return None
    if not address or (types and sizes != [index_type().itemsize] * 3):
        raise TypeError(f"a compiled kernel takes {_SIGNATURE}, with integers of type {index_type()}")
    return address


def _address_of_context(context: Any) -> Any:
    if context is None:
        return ffi.NULL
    if isinstance(context, np.ndarray):
        if not context.flags.c_contiguous:
            raise ValueError("an array that serves as the context must be C-contiguous")
        return pointer(context)
    if isinstance(context, ctypes.Structure | ctypes.Array):
        return ffi.cast("void *", ctypes.addressof(context))
    if isinstance(context, ffi.CData):
        return ffi.cast("void *", context)
    try:
        return ffi.cast("void *", ctypes.cast(context, ctypes.c_void_p).value or 0)
    except ctypes.ArgumentError:
        raise TypeError(f"context must be an array, a structure or a pointer, not {type(context).__name__}") from None


def _fill_function(kernel: Kernel) -> Any:
    """A C function that fills a block from a Python kernel. All threads see the caller's context variables."""
    index, variables = index_type(), contextvars.copy_context()

    def fill(m: int, n: int, rows: Any, cols: Any, block: Any) -> int:
        i = np.frombuffer(ffi.buffer(rows, m * index.itemsize), index).astype(np.intp)
        j = np.frombuffer(ffi.buffer(cols, n * index.itemsize), index).astype(np.intp)
        before, thread.in_library = thread.in_library, True
        try:
            values = as_numbers("the kernel's result", variables.copy().run(kernel, i, j))
        finally:
            thread.in_library = before
        if values.shape != (m, n):
            raise ValueError(f"the kernel returned the shape {values.shape} for {m} rows and {n} columns")
        np.ndarray((m, n), complex, ffi.buffer(block, 16 * m * n), order="F")[...] = values
        return 0

    return callback("BindingFillFn *", fill)


class Source:
    """A BindingSource, with the objects that it points to."""

    def __init__(self, entries: Any, context: object) -> None:
        library()
        numba_options = getattr(entries, "targetoptions", {}) if hasattr(entries, "py_func") else {}
        if numba_options.get("nopython") and not numba_options.get("parallel"):
            entries = _without_interpreter(entries)
        self.struct = ffi.new("BindingSource *")
        self.shape: tuple[int, ...] | None = None  # of an array
        self.kept: tuple[Any, ...] = (entries, context)
        self.far: Source | None = None  # the kernel between quadrature points
        self.borrowed: tuple[NDArray[Any], ...] = ()  # the arrays of the quadratures
        address = _address_of_function(entries)
        if address:
            self.struct.compiled = ffi.cast("void *", address)
            self.struct.context = _address_of_context(context)
            if isinstance(entries, CompiledKernel):
                self._use_function(entries)
        elif context is not None:
            raise TypeError("only a compiled kernel takes a context")
        elif callable(entries):
            self._use_function(entries)
        else:
            self._use_array(as_numbers("a kernel that is not callable", entries))

    def _use_function(self, kernel: Kernel) -> None:
        self.kept = (_fill_function(kernel),)
        self.struct.interpreted = self.kept[0]

    def _use_array(self, array: NDArray[Any]) -> None:
        if array.ndim != 2:
            raise ValueError(f"an array of entries must have two dimensions, not the shape {array.shape}")
        array = np.require(array, complex if array.dtype.kind == "c" else float, "A")
        self.kept, self.shape = (array,), array.shape
        self.struct.array = pointer(array, "char")
        self.struct.strides = array.strides
        self.struct.is_complex = array.dtype.kind == "c"

    @property
    def is_threadsafe(self) -> bool:
        """Whether it runs without the interpreter."""
        return bool(self.struct.compiled or self.shape)

    def release(self) -> None:
        """Lets go of the kernel or the array."""
        self.struct.array = self.struct.compiled = self.struct.interpreted = ffi.NULL
        self.kept = ()
        if self.far:
            self.far.release()
