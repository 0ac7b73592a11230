"""VTK's files, through VTK's own readers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ._cells import HEXAHEDRON, OTHER, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, Cells

SUFFIXES = {".vtk", ".vtu", ".vtp", ".vts", ".pvtu", ".pvtp"}

# VTK's cell types of each shape: linear, quadratic and Lagrange's.
_TYPES = {
    OTHER: (0, 1, 2, 3, 4, 21, 35, 68),
    TRIANGLE: (5, 22, 34, 69),
    QUAD: (8, 9, 23, 28, 30, 70),
    TETRA: (10, 24, 71),
    HEXAHEDRON: (11, 12, 25, 29, 33, 72),
    WEDGE: (13, 26, 31, 32, 73),
    PYRAMID: (14, 27, 74),
}
_STRIP, _POLYGON, _PIXEL, _VOXEL = 6, 7, 8, 11


def _load(path: Path) -> Any:
    """All pieces as one unstructured grid. VTK raises nothing, but writes its faults to an output window."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    reader, grid = vtkDataSetReader() if path.suffix.lower() == ".vtk" else vtkXMLGenericDataObjectReader(), None
    if isinstance(reader, vtkDataSetReader):
        reader.ReadAllScalarsOn()
    window, earlier, verbosity = (
        vtkStringOutputWindow(),
        vtkOutputWindow.GetInstance(),
        vtkLogger.GetCurrentVerbosityCutoff(),
    )
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        reader.SetFileName(str(path))
        reader.Update()
        if not window.GetOutput():
            grid = vtkAppendFilter()
            grid.AddInputData(reader.GetOutputDataObject(0))
            grid.Update()
    finally:
        vtkOutputWindow.SetInstance(earlier)
        vtkLogger.SetStderrVerbosity(verbosity)
    if grid is None or window.GetOutput():
        said = [line.partition("): ")[2] or line for line in window.GetOutput().splitlines() if line]
        raise ValueError(f"{path} cannot be read by VTK: {said[min(1, len(said) - 1)][:300]}")
    return grid.GetOutput()


def _triangles(grid: Any, cell: int) -> list[int]:
    from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints

    corners = vtkIdList()
    if not grid.GetCell(cell).Triangulate(0, corners, vtkPoints()):
        raise ValueError(f"cell {cell} is a polygon that VTK cannot cut into triangles")
    return [corners.GetId(k) for k in range(corners.GetNumberOfIds())]


def read(path: Path) -> Cells:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    grid = _load(path)
    count, arrays = grid.GetNumberOfCells(), grid.GetCellData()
    if not count:
        raise ValueError(f"{path} has no cells")
    types = np.fromiter(map(grid.GetCellType, range(count)), int, count)
    offsets, nodes = (
        vtk_to_numpy(grid.GetCells().GetOffsetsArray()),
        vtk_to_numpy(grid.GetCells().GetConnectivityArray()).copy(),
    )
    data = {
        array.GetName(): vtk_to_numpy(array).copy()
        for k in range(arrays.GetNumberOfArrays())
        if (array := arrays.GetArray(k))
    }
    shapes = np.select([np.isin(types, own) for own in _TYPES.values()], list(_TYPES), -1)
    cut = np.isin(types, (_STRIP, _POLYGON))
    for cell in np.flatnonzero((shapes < 0) & ~cut)[:1]:
        raise ValueError(f"{path}: cell {cell} has VTK's type {types[cell]}, which cannot be used; extract the surface")
    for kind, corner in (_PIXEL, 2), (_VOXEL, 2), (_VOXEL, 6):  # their corners run row by row
        at = offsets[:-1][types == kind] + corner
        nodes[at], nodes[at + 1] = nodes[at + 1], nodes[at]
    shapes[data.pop("vtkGhostType", np.zeros(count, int)) & 1 != 0] = OTHER  # another piece has these
    sizes, parts = np.diff(offsets), np.ones(count, int)
    if cut.any():
        lists = np.split(nodes, offsets[1:-1])
        for cell in np.flatnonzero(cut):
            lists[cell] = np.array(_triangles(grid, cell), int)
            parts[cell], sizes[cell], shapes[cell] = len(lists[cell]) // 3, 3, shapes[cell] and TRIANGLE
        nodes = np.concatenate(lists)
    position = np.repeat(np.arange(count), parts)
    points = vtk_to_numpy(grid.GetPoints().GetData()).copy()
    data = {name: values[position] for name, values in data.items()}
    return Cells(points, shapes[position], sizes[position], nodes, numbers=position, data=data)
