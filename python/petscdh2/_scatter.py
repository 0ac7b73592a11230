"""Scattering and radiation of sound: dh2-scatter, with arrays in and out."""

from __future__ import annotations

import functools
import json
import numbers
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _meshes, _options, _plots
from ._cells import Names
from ._library import Error
from ._progress import Progress, reporting
from ._server import Server
from ._sources import as_numbers

Complex = NDArray[np.complex128]


class Mesh(NamedTuple):
    """The triangles of a solution, after the repair and any refinement. `scatter` takes it too."""

    vertices: NDArray[np.float64]
    triangles: NDArray[np.int64]
    groups: NDArray[np.int64]


class Solution:
    """The result of `scatter` at one frequency.

    With one wave, results have a value for each point. With several, or with a table of waves, they have a first axis
    for the wave. A process keeps the solution until it is deleted or closed; `with` closes it.

    Attributes:
        wavenumber: That of the fluid.
        waves: The number of waves.
        report: The figures of the run, such as "iterations" and "radiated_power".
        tables: The columns of each table that was asked for, such as `tables["surface"]["pressure"]`.
        group_names: For a mesh from meshio or arrays, the numbers in `mesh.groups` that each name stands for.
    """

    def __init__(self, server: Server, step: int, event: list[str], has_wave_axis: bool, names: Names) -> None:
        self._server, self._step = server, step
        self.waves = int(event[1])
        self._wave_axis = (self.waves,) if has_wave_axis or self.waves > 1 else ()
        self.wavenumber: complex = complex(float(event[2]), float(event[3])) if float(event[3]) else float(event[2])
        self.report: dict[str, float] = json.loads((server.folder / f"report-{step}.json").read_text())
        self.tables: dict[str, _options.Table] = {}
        self.group_names = names

    def __repr__(self) -> str:
        return f"<petscdh2.Solution: {self.report['n']} unknowns, wave number {self.wavenumber:g}, waves: {self.waves}>"

    def _evaluate(self, kind: str, name: str, where: ArrayLike) -> Complex:
        points = as_numbers(name, where, "iuf").astype(float)
        if points.shape[-1:] != (3,):
            raise ValueError(f"{name} must have the shape (count, 3), not {points.shape}")
        if not np.isfinite(points).all():
            raise ValueError(f"{name} are not all finite")
        if kind == "far" and not points.any(axis=-1).all():
            raise ValueError("one of the directions is (0, 0, 0)")
        values = self._server.ask(kind, self._step, points.reshape(-1, 3))
        return values.view(complex).reshape(self._wave_axis + points.shape[:-1])

    def far_field(self, directions: ArrayLike) -> Complex:
        """f for directions of shape (..., 3), where the scattered field tends to f exp(ikr) / r."""
        return self._evaluate("far", "directions", directions)

    def field(self, points: ArrayLike, total: bool = False) -> Complex:
        """The scattered field at points of shape (..., 3), or with the incident wave the total one. NaN in a solid."""
        return self._evaluate("total" if total else "scattered", "points", points)

    def incident_field(self, points: ArrayLike) -> Complex:
        """The waves and their mirror images at points of shape (..., 3), without the bodies."""
        return self._evaluate("incident", "points", points)

    @property
    def monostatic(self) -> Complex:
        """The far field of each wave back towards its source, after `scatter(..., monostatic=True)`."""
        if "monostatic" not in self.tables:
            raise AttributeError("give scatter() monostatic=True for the monostatic far field")
        return self.tables["monostatic"]["value"]

    @functools.cached_property
    def mesh(self) -> Mesh:
        """The mesh of the solve."""
        data = self._server.ask("mesh", self._step)
        vertices, triangles, groups = np.split(data[2:], np.cumsum(3 * data[:2].astype(int)))
        return Mesh(vertices.reshape(-1, 3), triangles.astype(np.int64).reshape(-1, 3), groups.astype(np.int64))

    def _on_triangles(self, kind: str) -> Complex:
        return self._server.ask(kind, self._step).view(complex).reshape(*self._wave_axis, -1)

    def density(self) -> Complex:
        """The mean of the boundary elements' density on each triangle of `mesh`."""
        return self._on_triangles("density")

    @property
    def log(self) -> str:
        """What the command has printed."""
        return self._server.output.decode(errors="replace")

    def plot_far_field(self, plane: str = "z", ax: Any = None) -> Any:
        """Draws the far field in dB round the plane with this normal, and returns matplotlib's polar axes.

        It shows the first six waves, or the monostatic far field if there is one.
        """
        return _plots.far_field(self, plane, ax)

    def plot_cut(self, plane: str = "z", width: float | None = None, wave: int = 0) -> Any:
        """Draws the total and the scattered field on a plane, such as "y" or "z=0.5", and returns the figure.

        By default the plane goes through the middle of the mesh, and is three times as wide.
        """
        return _plots.cut(self, plane, width, wave)

    def close(self) -> None:
        """Ends the process that keeps the solution, and the other steps of its sweep."""
        self._server.close()

    def __enter__(self) -> Solution:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("a Solution cannot be pickled or copied; keep the arrays that it returns")


def _follow(server: Server, progress: Progress) -> list[list[str]]:
    """Waits for the solves, and returns the event that ended each step.

    Its words are "step", the number of waves, the two parts of the wave number, and the step's name in the tables.
    """
    steps, working = [], False
    with reporting(progress) as reporter:
        while (event := server.next_event(reporter))[0] not in ("ready", "ended"):
            working = event[0] == "working"
            if event[0] == "step":
                steps.append(event)
    if event[0] == "ready":
        return steps
    message, orderly = server.failure()
    if orderly and " GiB" in message:
        raise MemoryError(message)
    if orderly and message.startswith(("unknown option", "the option")):
        raise TypeError(message)
    raise (ValueError if orderly and not working else Error)(message)


def _solve(
    server: Server, mesh: Any, groups: object, keywords: Mapping[str, object], ranks: int, progress: Progress
) -> list[Solution]:
    converted = None if mesh is None else _meshes.convert(mesh, groups)
    path = str(server.folder / "mesh.msh") if converted else None if mesh is None else os.fspath(mesh)
    if path and path.startswith("-"):
        path = os.path.join(os.curdir, path)
    options = _options.command_options({**keywords, "mesh": path}, server.folder, converted)
    if converted and path:
        _options.check_outputs(options, converted.files)
        converted.write(path)
    server.aliases = {text: key for key, text in options.items() if text.startswith(str(server.folder))}
    if "report" in options:
        os.stat(os.path.dirname(options["report"]) or os.curdir)
    server.start([word for key, text in options.items() for word in (f"-{key}", text) if word], ranks)

    has_wave_axis = any(key in options for key in ("plane_waves", "point_sources", "monostatic"))
    events = _follow(server, progress)
    solutions = [
        Solution(server, step, event, has_wave_axis, converted.names if converted else {})
        for step, event in enumerate(events)
    ]
    for key, text in options.items():
        if _options.forms().get(key) == "OUT.csv" and os.path.isfile(text) and not text.startswith("/dev/"):
            tables = _options.read_table(text, [event[4] for event in events])
            for solution, table in zip(solutions, tables, strict=False):
                solution.tables[key] = table
    return solutions


def scatter(
    mesh: Any = None,
    *,
    groups: ArrayLike | str | Mapping[str, ArrayLike] | None = None,
    rtol: float | None = None,
    ranks: int = 1,
    progress: Progress = None,
    verbose: bool = False,
    **options: object,
) -> Any:
    """Solves a problem of acoustics as dh2-scatter does, with the same checks and warnings.

    Args:
        mesh: The path of a file that the command reads, or of Nastran, Abaqus, VTK or meshio; `(vertices, faces)`,
            with faces of three or four vertices; or a `meshio.Mesh`. It may be left out for `sphere=M`.
        groups: In place of the mesh's own: a number for each cell, the name of cell data that holds them, or a dict
            from names to cells.
        rtol: The matrix's relative error; short for `mat_dh2_rtol`.
        ranks: The number of processes. Above 1 they are started by mpiexec, or by $MPIEXEC.
        progress: Whether to show a bar, by default in a terminal or a notebook; or a function of (phase, fraction).
        verbose: Whether to print what the command prints.
        **options: Those of `dh2-scatter -help`, without the hyphen: `frequency=900, bc="hard", plane_wave=(1, 0, 0),
            group_velocity={"cone": 1e-3}`. An input table may be an array, and an output table True.

    Returns:
        A `Solution`, or a list of them if `frequency` or `wavenumber` is a sequence.
    """
    if not isinstance(ranks, numbers.Integral) or ranks < 1:
        raise ValueError(f"ranks must be a positive whole number, not {ranks!r}")
    if mesh is None and groups is not None:
        raise TypeError("groups needs a mesh")
    if "help" in options:
        raise TypeError("run `dh2-scatter -help` for the options")
    if options.get("resume"):
        raise TypeError("only the command dh2-scatter resumes a sweep")
    server = Server(verbose)
    try:
        solutions = _solve(server, mesh, groups, {"mat_dh2_rtol": rtol, **options}, ranks, progress)
    except BaseException:
        server.close()
        raise
    is_sweep = len(solutions) > 1 or any(np.ndim(options.get(key, 0)) for key in ("frequency", "wavenumber"))  # type: ignore[arg-type]
    return solutions if is_sweep else solutions[0]
