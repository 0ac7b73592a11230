"""Scattering and radiation of sound: dh2-scatter, with arrays in and out."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _options, _ranks
from ._library import pointer, warn
from ._progress import Progress, Reporter, reporting
from ._solution import Solution
from ._solvers import Complex
from ._sources import as_numbers
from ._study import Study
from ._surface import in_space
from ._velocities import take_functions

Groups = ArrayLike | str | Mapping[str, ArrayLike] | None

_WAVES = ["plane_wave", "plane_waves", "point_source", "point_sources", "monostatic"]

# What a solve of a Problem takes, beside the outputs.
_OF_A_SOLVE = [
    *_WAVES,
    "directions",
    "points",
    "total_field",
    "spl",
    "spl_reference",
    "cut",
    "cut_width",
    "energy_balance",
]

# Of a step's time.
_ASSEMBLY_SHARE = 0.85


def _echo(text: str) -> None:
    print(text, end="", flush=True)


def _within_sweep(reporter: Reporter, step: int, steps: int) -> Reporter:
    """Makes one rising fraction of all assemblies and solves."""
    done = 0.0

    def report(phase: str, fraction: float) -> None:
        nonlocal done
        done = max(
            done, _ASSEMBLY_SHARE + (1 - _ASSEMBLY_SHARE) * fraction if phase == "solve" else _ASSEMBLY_SHARE * fraction
        )
        reporter(f"step {step + 1} of {steps}, {phase}", (step + done) / steps)

    return report if steps > 1 else reporter


def _steps(
    mesh: Any, groups: object, options: dict[str, object], comm: object, tell: Any, show: Any, reporter: Reporter | None
) -> Iterator[Solution]:
    patterns = take_functions(options)
    study = Study(mesh, groups, options, comm, tell, show)
    for step in range(study.steps):
        study.next_step()
        if patterns:
            study.set_patterns(patterns(study))
        yield study.solve(_within_sweep(reporter, step, study.steps) if reporter else False)


def scatter_steps(
    mesh: Any = None,
    *,
    groups: Groups = None,
    rtol: float | None = None,
    ranks: int = 1,
    progress: Progress = None,
    verbose: bool = False,
    **options: object,
) -> Iterator[Solution]:
    """As `scatter`, but gives each step of a sweep as soon as it is solved, and keeps none."""
    if not isinstance(ranks, numbers.Integral) or ranks < 1:
        raise ValueError(f"ranks must be a positive whole number, not {ranks!r}")
    job = functools.partial(_steps, mesh, groups, {"mat_dh2_rtol": rtol, **options})
    with reporting(progress) as reporter:
        listeners = warn, _echo if verbose else None, reporter
        yield from job("self", *listeners) if ranks == 1 else _ranks.run(job, ranks, *listeners)


def scatter(
    mesh: Any = None,
    *,
    groups: Groups = None,
    rtol: float | None = None,
    ranks: int = 1,
    progress: Progress = None,
    verbose: bool = False,
    **options: Any,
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
            `velocity`, and a group's, may be a function of the frequency. So may `velocities`, which then returns them
            as for `Problem.solve`.

    Returns:
        A `Solution`, or a list of them if `frequency` or `wavenumber` is a sequence. If a step fails or is
        interrupted, the exception has the finished ones as its attribute `solutions`.
    """
    solutions: list[Solution] = []
    try:
        solutions.extend(
            scatter_steps(mesh, groups=groups, rtol=rtol, ranks=ranks, progress=progress, verbose=verbose, **options)
        )
    except BaseException as error:
        vars(error)["solutions"] = solutions
        raise
    is_sweep = len(solutions) > 1 or any(np.ndim(options.get(key, 0)) for key in ("frequency", "wavenumber"))
    return solutions if is_sweep else solutions[0]


class Problem:
    """A model at one frequency, which is assembled once and then solved for any number of velocities and waves.

    The arguments are those of `scatter`, but for `ranks`. Under mpiexec, `comm="world"` spreads it over all ranks.

    Attributes:
        mesh: After the repair and any refinement. Velocities go by its triangles.
        wavenumber: That of the fluid.
    """

    def __init__(
        self,
        mesh: Any = None,
        *,
        groups: Groups = None,
        rtol: float | None = None,
        comm: object = "self",
        progress: Progress = None,
        verbose: bool = False,
        **options: object,
    ) -> None:
        if "ranks" in options:
            raise TypeError('a Problem starts no processes; run the script under mpiexec, and give comm="world"')
        self._study = study = Study(
            mesh, groups, {"mat_dh2_rtol": rtol, **options}, comm, warn, _echo if verbose else None
        )
        if study.steps > 1:
            raise ValueError("a Problem has one frequency; scatter_steps() solves a sweep")
        self._progress = False if study.comm.rank else progress
        study.next_step()
        study.call("DH2ScatteringSetUp", study.problem, progress=self._progress)
        self.mesh, self.wavenumber = study.mesh, study.wavenumber

    def __repr__(self) -> str:
        return f"<petscdh2.Problem: {len(self.mesh.triangles)} triangles, wave number {self.wavenumber:g}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Problem cannot be pickled, but its solutions can")

    def solve(self, velocities: ArrayLike | None = None, **options: object) -> Solution:
        """Solves for all velocities or waves together.

        Args:
            velocities: Normal velocities into the fluid, of shape (triangles,) or (count, triangles), in place of the
                problem's own. They must be 0 where the surface is soft. One pattern adds to each wave.
            **options: Those of `scatter` for waves, such as `plane_wave=` and `point_sources=`, in place of the
                problem's own; and for outputs, such as `surface=True`.
        """
        for key in options:
            if key not in _OF_A_SOLVE and not _options.forms().get(key, "").startswith("OUT."):
                raise TypeError(f"solve() has no option '{key}'; all but waves and outputs belong to the Problem")
        with self._study.turn:
            self._study.request(options, _WAVES if any(key in options for key in _WAVES) else [])
            self._study.set_patterns(velocities)
            return self._study.solve(self._progress)

    def transfer_vectors(self, points: ArrayLike) -> Complex:
        """T of shape (..., triangles) for points of shape (..., 3): the field there is `T @ velocities`.

        It takes one transposed solve for each point. It is 0 on triangles that cannot move.
        """
        where = in_space("points", points)
        values = np.zeros((*where.shape[:-1], len(self.mesh.triangles)), complex)
        self._study.comm.require_same("points", where)
        arguments = where.size // 3, pointer(where, "double"), pointer(values, "PetscScalar")
        self._study.call("DH2ScatteringGetTransferVectors", self._study.problem, *arguments, progress=self._progress)
        return values

    def solve_transposed(self, points: ArrayLike, weights: ArrayLike) -> Complex:
        """`weights @ transfer_vectors(points)`, by one solve for each row of the weights, for any number of points."""
        where, rows = (
            in_space("points", points).reshape(-1, 3),
            np.asarray(as_numbers("weights", weights), complex, order="C"),
        )
        self._study.comm.require_same("points and weights", where, rows)
        if rows.shape[-1:] != (len(where),) or not rows.size or not np.isfinite(rows).all():
            raise ValueError(f"weights must be finite and have the shape (..., {len(where)}), not {rows.shape}")
        values = np.zeros((*rows.shape[:-1], len(self.mesh.triangles)), complex)
        arguments = len(where), pointer(where, "double"), rows.size // len(where), pointer(rows, "PetscScalar")
        self._study.call(
            "DH2ScatteringSolveTranspose",
            self._study.problem,
            *arguments,
            pointer(values, "PetscScalar"),
            progress=self._progress,
        )
        return values
