"""A study of the library: its options, its log, its warnings, and each solve as plain data."""

from __future__ import annotations

import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _meshes, _options
from ._library import DH2Warning, Error, call, callback, copied, ffi, library, locked, pointer
from ._objects import Communicator, Handle
from ._progress import Progress
from ._solution import WAVE, Solution, Sources
from ._sources import as_numbers
from ._surface import Mesh, arrays_of

# The options that fields depend on.
_FOR_FIELDS = (
    "sound_speed density bem_quadrature_order bem_compress_fields mat_dh2_simd mat_dh2_rtol field_mat_dh2_rtol"
)

# The figures of a report that are no counts.
_REAL = ("seconds", "error", "wavenumber", "imaginary", "wavelength", "unknown", "residual", "sensitivity", "defect")


def as_warning(diagnostic: Any) -> DH2Warning:
    warning = DH2Warning(ffi.string(diagnostic.text).decode(errors="replace"))
    warning.kind = ffi.string(library().DH2DiagnosticKinds[diagnostic.kind]).decode()
    warning.group = diagnostic.group if diagnostic.group > -(2**31) else None
    warning.wave = diagnostic.wave if diagnostic.wave >= 0 else None
    warning.point = None if np.isnan(diagnostic.point[0]) else tuple(diagnostic.point)
    return warning


class Study:
    """Set up from the arguments of `scatter`. `tell` gets each warning, and `show` each piece of the log."""

    def __init__(
        self,
        mesh: Any,
        groups: object,
        keywords: Mapping[str, object],
        comm: object,
        tell: Callable[[DH2Warning], object],
        show: Callable[[str], object] | None,
    ) -> None:
        if mesh is None and groups is not None:
            raise TypeError("groups needs a mesh")
        if "help" in keywords:
            raise TypeError("run `dh2-scatter -help` for the options")
        if keywords.get("resume"):
            raise TypeError("only the command dh2-scatter resumes a sweep")
        self._converted = None if mesh is None else _meshes.convert(mesh, groups)
        self._inputs: _options.Inputs = {}
        self._texts = self._given = _options.as_texts(keywords, self._inputs, self._converted)
        self._given_inputs = dict(self._inputs)
        self._tell, self._show = tell, show
        self._log: list[str] = []
        self._told: list[DH2Warning] = []
        self._warnings: list[DH2Warning] = []
        self._mesh: Mesh | None = None
        self._kinds = np.empty(0, np.int32)
        self._patterns: int | None = None  # their number, if they have been given with an axis of their own
        self.problem = ffi.NULL
        self.turn = threading.Lock()  # for calls that belong together
        self.comm = Communicator.of(comm)
        self._database, self._handle = Handle(self.comm), Handle(self.comm)
        told = self._told
        self._listener = callback("DH2DiagnosticFn *", lambda diagnostic, _: told.append(as_warning(diagnostic)), None)
        call("BindingCreateOptions", self._database.address)
        call("BindingCreateStudy", self.comm.number, self._handle.address)
        call("DH2StudySetDiagnostics", self._handle.value, self._listener, ffi.NULL)
        for path in self._converted.files if self._converted else []:
            call("DH2StudyAddInput", self._handle.value, b"mesh", os.fsencode(path))
        if "options_file" in self._texts:
            call("DH2StudyAddInput", self._handle.value, b"options_file", os.fsencode(self._texts["options_file"]))
        with _meshes.as_file(mesh, self._converted) as name:
            self.steps = self._set_up({"options_file": None, **self._texts, **({"mesh": name} if name else {})})

    def call(
        self, name: str, *arguments: Any, options: Mapping[str, object] | None = None, progress: Progress = False
    ) -> None:
        """Calls the library with the study's options and tables, and then passes its warnings on."""
        lib = library()
        tables = [
            (ffi.new("char[]", key.encode()), ffi.new("char[]", head.encode()), rows)
            for key, (head, rows) in self._inputs.items()
        ]
        try:
            with locked():
                try:
                    for key, head, rows in tables:
                        call("DH2NameTable", key, head, len(rows), pointer(rows, "double"))
                    call(
                        name,
                        *arguments,
                        options=options,
                        progress=progress,
                        database=self._database.value,
                        printer=self._print,
                    )
                finally:
                    for key, _, _ in tables:
                        lib.DH2NameTable(key, ffi.NULL, 0, ffi.NULL)
        except BaseException as error:
            with contextlib.suppress(Warning):  # one that is raised must not hide the error
                self._pass_warnings_on()
            if isinstance(error, np.linalg.LinAlgError):
                raise Error(*error.args) from None
            raise
        self._pass_warnings_on()

    def _pass_warnings_on(self) -> None:
        told, self._told[:] = list(self._told), []
        self._warnings += told
        for warning in told:
            self._tell(warning)

    def _print(self, text: str) -> None:
        self._log.append(text)
        if self._show:
            self._show(text)

    def _before_work(self, name: str, *arguments: Any, options: Mapping[str, object] | None = None) -> None:
        try:
            self.call(name, self._handle.value, *arguments, options=options)
        except Error as error:
            raise ValueError(*error.args) from None

    def _set_up(self, changes: Mapping[str, object]) -> int:
        steps = ffi.new("PetscInt *")
        self._before_work("DH2StudySetUp", steps, options=changes)
        return int(steps[0])

    def request(self, keywords: Mapping[str, object], without: list[str]) -> None:
        """The first options, with these waves and outputs, and without some."""
        inputs = dict(self._given_inputs)
        texts = {key: text for key, text in self._given.items() if key not in without}
        texts |= _options.as_texts(keywords, inputs, self._converted)
        changes = {
            key: texts.get(key)
            for key in {*self._texts, *texts}
            if key in keywords or texts.get(key) != self._texts.get(key)
        }
        self._texts, self._inputs = texts, inputs
        self._set_up(changes)

    def next_step(self) -> None:
        """Goes to the next frequency, whose mesh is then `mesh`."""
        found = ffi.new("void *[2]")
        self._before_work("DH2StudyNextStep", found)
        call("DH2ScatteringGetMesh", found[0], found + 1)
        self.problem, self._library_mesh, mesh = found[0], found[1], arrays_of(found[1])
        self._mesh = self._mesh if self._mesh and self._mesh.same_as(mesh) else mesh

    @property
    def mesh(self) -> Mesh:
        """Of the step. Steps with the same mesh share its arrays."""
        assert self._mesh
        return self._mesh

    @property
    def wavenumber(self) -> complex:
        """Of the step; a float unless it has an imaginary part."""
        value = np.zeros(1, complex)
        call("DH2StudyGetSolution", self._handle.value, pointer(value, "PetscScalar"), ffi.NULL, ffi.NULL, ffi.NULL)
        return complex(value[0]) if value.imag[0] else float(value.real[0])

    @property
    def frequency(self) -> float:
        """Of the step, in Hz, without the rounding errors of the way through the wave number."""
        speed = ffi.new("double *")
        call("DH2ScatteringGetFluid", self.problem, speed, ffi.NULL)
        return float(f"{self.wavenumber.real * speed[0] / (2 * np.pi):.14g}")

    def own_velocities(self) -> NDArray[np.complex128]:
        """What the options give each triangle of the step."""
        values = np.zeros(len(self.mesh.triangles), complex)
        call("DH2ScatteringGetVelocities", self.problem, pointer(values, "PetscScalar"))
        return values

    def set_patterns(self, velocities: ArrayLike | None) -> None:
        """One velocity for each triangle, or several such rows; None for those of the options."""
        n = len(self.mesh.triangles)
        rows = (
            np.empty((0, n), complex)
            if velocities is None
            else np.asarray(as_numbers("velocities", velocities), complex, order="C")
        )
        self.comm.require_same("velocities", rows)
        if rows.ndim not in (1, 2) or rows.shape[-1] != n or (velocities is not None and not rows.size):
            raise ValueError(
                f"velocities must have the shape ({n},) or (count, {n}), for the mesh's triangles, not {rows.shape}"
            )
        self.call("DH2ScatteringSetVelocityPatterns", self.problem, rows.size // n, pointer(rows, "PetscScalar"))
        self._patterns = len(rows) if rows.ndim == 2 else None

    def solve(self, progress: Progress) -> Solution:
        """Solves the step."""
        self.call("DH2StudySolve", self._handle.value, progress=progress)
        has_axis = bool(self._patterns) or any(
            key in self._texts for key in ("plane_waves", "point_sources", "monostatic")
        )
        names = self._converted.names if self._converted else {}
        log, warnings, self._log, self._warnings = "".join(self._log), self._warnings, [], []
        report = self._report()
        return Solution(self._sources(int(report["n"])), has_axis, report, self._tables(), names, log, warnings)

    def _sources(self, unknowns: int) -> Sources:
        count, waves, matrix = ffi.new("PetscInt *"), ffi.new("const DH2Wave **"), ffi.new("Mat *")
        call("DH2StudyGetSolution", self._handle.value, ffi.NULL, count, waves, matrix)
        densities = np.zeros((count[0], unknowns), complex)
        call("BindingGather", matrix[0], pointer(densities))
        each = np.zeros((len(self.mesh.triangles), 4), complex)
        call("BindingGetConditions", self.problem, pointer(each))
        conditions, kinds = np.unique(each.view(float), axis=0, return_inverse=True)
        if not np.array_equal(kinds.ravel(), self._kinds):
            self._kinds = kinds.ravel().astype(np.int32)
        planes, kind, place, interior = [], ffi.new("DH2PlaneType *"), ffi.new("double *"), ffi.new("PetscBool *")
        for axis in range(3):
            call("DH2MeshGetPlane", self._library_mesh, axis, kind, place)
            planes.append((int(kind[0]), float(place[0])))
        call("DH2MeshGetInterior", self._library_mesh, interior)
        options = {key: text for key in _FOR_FIELDS.split() if (text := self._find(key)) is not None}
        options.setdefault("field_mat_dh2_rtol", options.pop("mat_dh2_rtol", "1e-4"))
        frequency = self.frequency if self._find("frequency") else None
        listed = copied(waves[0], count[0], WAVE)
        listed["type"][listed["type"] == library().DH2_WAVE_PATTERN] = library().DH2_WAVE_NONE
        return Sources(
            self.mesh,
            planes,
            bool(interior[0]),
            self._kinds,
            conditions.view(complex),
            self.wavenumber,
            frequency,
            listed,
            densities,
            options,
        )

    def _find(self, key: str) -> str | None:
        text = ffi.new("const char **")
        call("BindingFindOption", f"-{key}".encode(), text, database=self._database.value)
        return os.fsdecode(ffi.string(text[0])) if text[0] else None

    def _report(self) -> dict[str, float]:
        """With the digits of the file."""
        report: dict[str, float] = {}
        key, value = ffi.new("const char **"), ffi.new("double *")
        for number in itertools.count():
            call("DH2StudyGetFigure", self._handle.value, number, key, value)
            if not key[0]:
                break
            name = ffi.string(key[0]).decode()
            report[name] = (
                int(value[0]) if value[0].is_integer() and not name.endswith(_REAL) else float(f"{value[0]:.9g}")
            )
        return report

    def _tables(self) -> dict[str, _options.Table]:
        tables = {}
        header, size, values = ffi.new("const char **"), ffi.new("size_t *"), ffi.new("const double **")
        for key in (key for key, form in _options.forms().items() if form == "OUT.csv"):
            call("DH2StudyGetTable", self._handle.value, f"-{key}".encode(), header, size, values)
            if header[0]:
                names = ffi.string(header[0]).decode().split(",")
                tables[key] = _options.merge(
                    dict(zip(names, copied(values[0], size[0], float).reshape(-1, len(names)).T, strict=True))
                )
        return tables
