"""Pictures of solutions, with matplotlib."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._solution import Solution

_MOST_CURVES = 6
_DECIBELS_SHOWN = 50
_POINTS_PER_WAVELENGTH = 12
_LEAST_SIDE, _MOST_SIDE = 150, 1000


def _parse_plane(plane: str) -> tuple[int, list[int], float | None]:
    """The normal axis, the axes that run to the right and upwards, and the place if it is given."""
    found = re.fullmatch(r"([xyz])(?:=([-+.\de]+))?", str(plane).lower())
    if not found:
        raise ValueError(f'plane must be like "z" or "y=0.25", not {plane!r}')
    normal = "xyz".index(found[1])
    return normal, [axis for axis in range(3) if axis != normal], float(found[2]) if found[2] else None


def _step(solution: Solution) -> str:
    return f"wave number {solution.wavenumber:g}" if solution.frequency is None else f"{solution.frequency:g} Hz"


def _bounds(solution: Solution) -> tuple[NDArray[Any], NDArray[Any]]:
    """Of the model with its images."""
    lower, upper = solution.mesh.vertices.min(axis=0), solution.mesh.vertices.max(axis=0)
    for axis, (kind, place) in enumerate(solution._sources.planes):
        if kind:
            reach = max(upper[axis] - place, place - lower[axis])
            lower[axis], upper[axis] = place - reach, place + reach
    return lower, upper


def far_field(solution: Solution, plane: str, ax: Any) -> Any:
    """See `Solution.plot_far_field`."""
    from matplotlib import pyplot

    normal, axes, _ = _parse_plane(plane)
    if table := solution.tables.get("monostatic"):
        if np.abs(table["xyz"[normal]]).max() > 1e-9:
            raise ValueError(f"the monostatic directions do not lie in the plane {plane}")
        angles = np.arctan2(table["xyz"[axes[1]]], table["xyz"[axes[0]]])
        angles, values = np.sort(angles), table["value"][None, np.argsort(angles)]
    else:
        size = np.linalg.norm(np.subtract(*_bounds(solution))) * abs(solution.wavenumber)
        angles = np.linspace(0, 2 * np.pi, 360 * (1 + int(size / 30)) + 1)
        directions = np.zeros((len(angles), 3))
        directions[:, axes] = np.column_stack([np.cos(angles), np.sin(angles)])
        values = np.atleast_2d(solution.far_field(directions))[:_MOST_CURVES]
    levels = 20 * np.log10(np.maximum(np.abs(values), 1e-300))
    top = 5 * np.ceil(np.nanmax(levels) / 5)
    ax = ax or pyplot.figure(layout="constrained").add_subplot(projection="polar")
    for wave, level in enumerate(levels):
        ax.plot(angles, np.maximum(level, top - _DECIBELS_SHOWN), label=f"wave {wave}")
    title = f"{'monostatic ' if table else ''}far field in dB, at {_step(solution)}\n"
    title += f"plane {'xyz'[normal]} = 0, from {'xyz'[axes[0]]} towards {'xyz'[axes[1]]}"
    ax.set(title=title, ylim=(top - _DECIBELS_SHOWN, top))
    if len(levels) > 1:
        ax.legend()
    return ax


def _draw_cut(
    grid: NDArray[Any], axes: list[int], fields: dict[str, NDArray[Any]], step: str = "", metric: bool = False
) -> Any:
    """A panel for each real field on a grid of points. Bodies, where the fields are NaN, are dark."""
    from matplotlib import pyplot

    normal = 3 - sum(axes)
    plane = f"plane {'xyz'[normal]} = {grid[0, 0, normal]:.4g}{' m' * metric}"
    figure, panels = pyplot.subplots(
        1, len(fields), figsize=(5 * len(fields), 4.3), layout="constrained", squeeze=False
    )
    for panel, (name, values) in zip(panels[0], fields.items(), strict=True):
        finite = np.abs(values[np.isfinite(values)])
        limit = (np.percentile(finite, 99.5) if finite.size else 0) or 1  # a source must not take all the colours
        image = panel.pcolormesh(grid[..., axes[0]], grid[..., axes[1]], values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        panel.set(title=f"{name} field, real part\n{step}{plane}", aspect="equal", facecolor="0.2")
        panel.set(xlabel="xyz"[axes[0]] + ", m" * metric, ylabel="xyz"[axes[1]] + ", m" * metric)
        figure.colorbar(image, shrink=0.8, label="pressure" + ", Pa" * metric)
    return figure


def cut(solution: Solution, plane: str, width: float | None, wave: int) -> Any:
    """See `Solution.plot_cut`."""
    normal, axes, place = _parse_plane(plane)
    if not 0 <= wave < solution.waves:
        raise ValueError(f"wave must be from 0 to {solution.waves - 1}, not {wave}")
    lower, upper = _bounds(solution)
    width = 3 * float(np.max(upper - lower)) if width is None else width
    if not 0 < width < np.inf:
        raise ValueError(f"width must be positive, not {width}")
    wavelengths = width * abs(solution.wavenumber) / (2 * np.pi)
    steps = np.linspace(
        -width / 2, width / 2, int(np.clip(_POINTS_PER_WAVELENGTH * wavelengths, _LEAST_SIDE, _MOST_SIDE))
    )
    grid = np.tile((lower + upper) / 2, (len(steps), len(steps), 1))
    grid[..., axes] += np.stack(np.meshgrid(steps, steps), axis=-1)
    if place is not None:
        grid[..., normal] = place
    scattered, incident = solution.field(grid), solution.incident_field(grid)
    fields = {"total": scattered + incident, "scattered": scattered}
    if not np.nan_to_num(incident).any():
        del fields["scattered"]
    parts = {name: f.real.reshape(-1, *grid.shape[:2])[wave] for name, f in fields.items()}
    return _draw_cut(grid, axes, parts, f"{_step(solution)}, ", solution.frequency is not None)


def plot_cut(path: str | os.PathLike[str], wave: int = 0) -> Any:
    """Draws the fields in a file of `dh2-scatter -vtk_cut`, and returns matplotlib's figure."""
    import meshio

    try:
        mesh = meshio.vtu.read(os.fspath(path))
    except meshio.ReadError:
        raise ValueError(f"{path} is no VTU file") from None
    suffix = "" if "total_re" in mesh.point_data and not wave else f"_{wave}"
    if f"total_re{suffix}" not in mesh.point_data:
        raise ValueError(f"{path} is no file of -vtk_cut with a wave {wave}")
    side = round(np.sqrt(len(mesh.points)))
    in_fluid = np.isin(np.arange(side * side), mesh.cells[0].data)
    fields = {
        name: np.where(in_fluid, mesh.point_data[f"{name}_re{suffix}"], np.nan) for name in ("total", "scattered")
    }
    axes = np.flatnonzero(np.ptp(mesh.points, axis=0)).tolist()
    return _draw_cut(
        mesh.points.reshape(side, side, 3), axes, {name: f.reshape(side, side) for name, f in fields.items()}
    )
