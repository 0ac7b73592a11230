"""A solution, as plain data. Its fields come from a problem without a matrix, which is made when it is needed."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _plots
from ._cells import Names
from ._library import DH2Warning, Error, call, declare_acoustics, ffi, index_type, library, pointer
from ._objects import Communicator, Handle
from ._options import Table
from ._solvers import Complex
from ._surface import Mesh, arrays_of, in_space

# A DH2Wave.
WAVE = np.dtype([("type", np.intc), ("vector", float, 3)], align=True)

# What densities mean. It rises whenever a formulation or the order of the unknowns changes.
_FORMULATION = 1


@dataclass(eq=False)
class Sources:
    """All that the fields of a solution come from."""

    mesh: Mesh
    planes: list[tuple[int, float]]  # for each axis, a DH2PlaneType and the position
    interior: bool
    kinds: NDArray[np.int32]  # each triangle's row of the conditions
    conditions: Complex
    wavenumber: complex
    frequency: float | None
    waves: NDArray[Any]
    densities: Complex  # a row for each wave
    options: dict[str, str]
    formulation: int = _FORMULATION


@functools.lru_cache(1)
def _restore(sources: Sources) -> tuple[Handle, Handle]:
    """The problem and the densities. Only the last stay, so that many solutions take no more than their arrays."""
    declare_acoustics()
    comm, (vertices, triangles, _) = Communicator.of("self"), sources.mesh
    mesh, problem, densities = Handle(comm), Handle(comm), Handle(comm)
    integers = [np.ascontiguousarray(array, index_type()) for array in (triangles, sources.kinds)]
    arrays = len(vertices), pointer(vertices, "double"), len(triangles), *map(pointer, integers)
    call("BindingCreateMesh", comm.number, ffi.NULL, *arrays, mesh.address)
    if not np.array_equal(arrays_of(mesh.value).vertices, vertices):
        call("DH2MeshSetWeldTolerance", mesh.value, 0)
    for axis, (kind, position) in enumerate(sources.planes):
        if kind:
            call("DH2MeshSetPlane", mesh.value, axis, kind, position)
    if sources.interior:
        call("DH2MeshSetInterior", mesh.value, True)
    if sources.formulation != _FORMULATION or not arrays_of(mesh.value).same_as(sources.mesh):
        raise Error("this solution is of another version of petscdh2, or its mesh has been changed; solve it again")
    wavenumber, conditions = np.array([sources.wavenumber], complex), sources.conditions
    arguments = pointer(wavenumber), len(conditions), pointer(conditions), *sources.densities.shape[::-1]
    call(
        "BindingRestore",
        mesh.value,
        *arguments,
        pointer(sources.densities),
        problem.address,
        densities.address,
        options=sources.options,
    )
    return problem, densities


class Solution:
    """The result of `scatter` at one frequency, or of `Problem.solve`. It is plain data, and can be pickled.

    With one wave, results have a value for each point. With several, or with a table of waves or of velocities, they
    have a first axis for the wave.

    Attributes:
        wavenumber: That of the fluid.
        frequency: In Hz, or None if a wave number was given.
        waves: The number of waves.
        mesh: The mesh of the solve.
        report: The figures of the run, such as "iterations" and "radiated_power".
        tables: The columns of each table that was asked for, such as `tables["surface"]["pressure"]`.
        group_names: For a mesh from meshio or arrays, the numbers in `mesh.groups` that each name stands for.
        log: What the command would have printed, since the step before.
        warnings: The doubts that came up in that time.
    """

    def __init__(
        self,
        sources: Sources,
        has_wave_axis: bool,
        report: dict[str, float],
        tables: dict[str, Table],
        names: Names,
        log: str,
        warnings: list[DH2Warning],
    ) -> None:
        self._sources, self.mesh, self.waves = sources, sources.mesh, len(sources.waves)
        self.wavenumber, self.frequency = sources.wavenumber, sources.frequency
        self._wave_axis = (self.waves,) if has_wave_axis or self.waves > 1 else ()
        self.report, self.tables, self.group_names, self.log, self.warnings = report, tables, names, log, warnings

    def __repr__(self) -> str:
        return f"<petscdh2.Solution: {self.report['n']} unknowns, wave number {self.wavenumber:g}, waves: {self.waves}>"

    def _evaluate(self, function: str, shape: tuple[int, ...], *arguments: Any) -> Complex:
        problem, densities = _restore(self._sources)
        values = np.zeros(self._wave_axis + shape, complex)
        call(
            function,
            problem.value,
            densities.value,
            *arguments,
            pointer(values, "PetscScalar"),
            options=self._sources.options,
        )
        return values

    def _pressure(self, part: str, where: ArrayLike) -> Complex:
        declare_acoustics()
        points, waves = in_space("points", where), pointer(self._sources.waves, "DH2Wave")
        arguments = waves, getattr(library(), f"DH2_PRESSURE_{part}"), points.size // 3, pointer(points, "double")
        return self._evaluate("DH2ScatteringGetPressure", points.shape[:-1], *arguments)

    def far_field(self, directions: ArrayLike) -> Complex:
        """f for directions of shape (..., 3), where the scattered field tends to f exp(ikr) / r."""
        vectors = in_space("directions", directions)
        if not vectors.any(axis=-1).all():
            raise ValueError("one of the directions is (0, 0, 0)")
        return self._evaluate(
            "DH2ScatteringGetFarField", vectors.shape[:-1], vectors.size // 3, pointer(vectors, "double")
        )

    def field(self, points: ArrayLike, total: bool = False) -> Complex:
        """The scattered field at points of shape (..., 3), or with the incident wave the total one. NaN in a solid."""
        return self._pressure("TOTAL" if total else "SCATTERED", points)

    def incident_field(self, points: ArrayLike) -> Complex:
        """The waves and their mirror images at points of shape (..., 3), without the bodies."""
        return self._pressure("INCIDENT", points)

    @property
    def monostatic(self) -> Complex:
        """The far field of each wave back towards its source, after `scatter(..., monostatic=True)`."""
        if "monostatic" not in self.tables:
            raise AttributeError("give scatter() monostatic=True for the monostatic far field")
        return self.tables["monostatic"]["value"]

    def density(self) -> Complex:
        """The mean of the boundary elements' density on each triangle of `mesh`."""
        return self._evaluate("DH2ScatteringGetDensity", self.mesh.groups.shape)

    def plot_far_field(self, plane: str = "z", ax: Any = None) -> Any:
        """Draws the far field in dB round the plane with this normal, and returns matplotlib's polar axes.

        It shows the first six waves, or the monostatic far field if there is one.
        """
        return _plots.far_field(self, plane, ax)

    def plot_cut(self, plane: str = "z", width: float | None = None, wave: int = 0) -> Any:
        """Draws the total and the scattered field on a plane, such as "y" or "z=0.5", and returns the figure.

        By default the plane goes through the middle of the model with its images, and is three times as wide.
        """
        return _plots.cut(self, plane, width, wave)

    def close(self) -> None:
        """Frees what the last evaluation of a field has kept. `with` calls it. The solution stays usable."""
        _restore.cache_clear()

    def __enter__(self) -> Solution:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
