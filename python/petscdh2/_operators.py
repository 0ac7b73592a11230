"""Spaces of boundary elements, and the operators between them."""

from __future__ import annotations

import numbers
import os
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from . import _meshes, _options
from ._library import call, callback, copied, declare_acoustics, ffi, library, pointer, warn
from ._matrix import Matrix, configure
from ._objects import Communicator, Handle
from ._progress import Progress
from ._scatter import Groups
from ._study import as_warning
from ._surface import arrays_of, in_space

# In the order of DH2OperatorType.
_KINDS = ["single_layer", "double_layer", "adjoint_double_layer", "hypersingular"]

# PETSC_DEFAULT.
_DEFAULT = -2


class Space:
    """Basis functions on a mesh.

    Args:
        mesh: Anything that `scatter` takes.
        degree: 0 for a constant on each triangle, or 1 for the hat function of each vertex.
        rim: Whether the vertices on the rims of open surfaces have a function. The hypersingular operator needs False.
        groups: As for `scatter`.
        mesh_scale: A factor on the coordinates.
        **options: `symmetry`, `antisymmetry`, `interior`, `weld_tolerance` and `bem_quadrature_order` of `scatter`.

    Attributes:
        size: The number of functions.
        nodes: The centroid or the vertex of each, in shape (size, 3).
        mesh: After the repair. The functions go in the order of its triangles or vertices.
    """

    def __init__(
        self,
        mesh: Any,
        degree: int = 0,
        *,
        rim: bool = True,
        groups: Groups = None,
        mesh_scale: float = 1,
        **options: object,
    ) -> None:
        if degree not in (0, 1):
            raise ValueError(f"degree must be 0 or 1, not {degree!r}")
        declare_acoustics()
        converted, comm = _meshes.convert(mesh, groups), Communicator.of("self")
        texts = _options.as_texts(options, {}, converted)
        order = {"bem_quadrature_order": texts.pop("bem_quadrature_order", None)}
        surface, self._handle = Handle(comm), Handle(comm)
        with _meshes.as_file(mesh, converted) as path:
            call(
                "BindingCreateMesh",
                comm.number,
                os.fsencode(path or ""),
                0,
                ffi.NULL,
                0,
                ffi.NULL,
                ffi.NULL,
                surface.address,
            )
        call("DH2MeshScale", surface.value, mesh_scale)
        if unread := call("DH2MeshSetFromOptions", surface.value, options=texts):
            raise TypeError(f"a space has no option '{unread}'")
        told: list[Warning] = []
        call(
            "DH2MeshDiagnose",
            surface.value,
            callback("DH2DiagnosticFn *", lambda found, _: told.append(as_warning(found)), None),
            ffi.NULL,
        )
        for warning in told:
            warn(warning)
        kind = (
            library().DH2_SPACE_P0 if not degree else library().DH2_SPACE_P1 if rim else library().DH2_SPACE_P1_INTERIOR
        )
        call("DH2SpaceCreate", surface.value, kind, _DEFAULT, self._handle.address, options=order)
        size, nodes = ffi.new("PetscInt *"), ffi.new("const double **")
        call("DH2SpaceGetNodes", self._handle.value, size, nodes)
        self.degree, self.size, self.mesh = degree, int(size[0]), arrays_of(surface.value)
        self.nodes = copied(nodes[0], 3 * self.size, float).reshape(-1, 3)

    def __repr__(self) -> str:
        return f"<petscdh2.Space: {self.size} functions of degree {self.degree}>"


def _object_of(space: Space) -> Any:
    if not isinstance(space, Space):
        raise TypeError(f"expected a petscdh2.Space, not {type(space).__name__}")
    return space._handle.value


def _assemble(
    kinds: list[str],
    kind: str,
    test: Any,
    trial: Space,
    points: Any,
    wavenumber: complex,
    progress: Progress,
    options: dict[str, object],
) -> Matrix:
    if kind not in kinds:
        raise ValueError(f"the kind must be one of {', '.join(kinds)}, not {kind!r}")
    if not isinstance(wavenumber, numbers.Complex):
        raise TypeError(f"wavenumber must be a number, not {type(wavenumber).__name__}")
    kappa = np.array([wavenumber], complex)
    arguments = test, _object_of(trial), kinds.index(kind), pointer(kappa)
    handle = Handle(trial._handle.comm)
    configure(
        "BindingCreateOperator", *arguments, len(points), pointer(points, "double"), handle.address, options=options
    )
    call("DH2OperatorAssemble", handle.value, progress=progress)
    result = Matrix(handle, progress)
    result._has_own_kernel = True
    return result


def operator(
    kind: str,
    trial: Space,
    test: Space | None = None,
    *,
    wavenumber: complex,
    progress: Progress = None,
    **options: object,
) -> Matrix:
    """The Galerkin matrix of a boundary operator, with G = exp(ikr) / (4 pi r) and normals that point into the fluid.

    Args:
        kind: "single_layer" (V), "double_layer" (K), "adjoint_double_layer" (K') or "hypersingular" (W, positive at
            wave number 0). None includes the jump, which is half the `mass`.
        trial: The space of the columns.
        test: That of the rows, if it is another. It may be on another mesh.
        wavenumber: Real, or with a positive imaginary part.
        progress: As for `matrix`.
        **options: Those of `matrix`, such as `rtol`.
    """
    return _assemble(
        _KINDS,
        kind,
        _object_of(trial if test is None else test),
        trial,
        np.empty((0, 3)),
        wavenumber,
        progress,
        options,
    )


def potential(
    kind: str, space: Space, points: ArrayLike, *, wavenumber: complex, progress: Progress = None, **options: object
) -> Matrix:
    """The matrix of shape (points, size) that gives the "single_layer" or "double_layer" potential of a density."""
    return _assemble(
        _KINDS[:2], kind, ffi.NULL, space, in_space("points", points).reshape(-1, 3), wavenumber, progress, options
    )


def mass(trial: Space, test: Space | None = None) -> scipy.sparse.csr_array:
    """The integrals of the test functions times the trial functions. One mesh may be a part of the other."""
    test = trial if test is None else test
    spaces = _object_of(test), _object_of(trial)
    handle, count = Handle(trial._handle.comm), ffi.new("int64_t *")
    call("DH2MassCreate", *spaces, handle.address)
    call("BindingListEntries", handle.value, count, ffi.NULL, ffi.NULL, ffi.NULL)
    rows, cols, values = np.zeros(count[0], np.int64), np.zeros(count[0], np.int64), np.zeros(count[0])
    call(
        "BindingListEntries",
        handle.value,
        count,
        pointer(rows, "int64_t"),
        pointer(cols, "int64_t"),
        pointer(values, "double"),
    )
    return scipy.sparse.csr_array((values, (rows, cols)), (test.size, trial.size))
