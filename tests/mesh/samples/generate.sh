#!/usr/bin/env bash
# Writes the samples again, with two other programs: Gmsh, and meshio from PyPI. The tests need neither.
set -euo pipefail
cd "$(dirname "$0")"
mesh() { gmsh -v 1 "$@"; }

mesh brick.geo -2 -format msh22 -o brick-22.msh
mesh brick.geo -2 -format msh22 -bin -o brick-22-binary.msh
mesh brick.geo -2 -format msh41 -save_parametric -o brick-41.msh
mesh brick.geo -2 -format msh41 -bin -o brick-41-binary.msh
mesh brick.geo -3 -format msh41 -bin -part 2 -part_ghosts -o brick-partitioned.msh
mesh brick.geo -3 -format msh22 -setnumber cells 1 -o brick-prisms.msh
mesh brick.geo -3 -format msh41 -bin -setnumber cells 2 -order 2 -o brick-hexahedra.msh
mesh brick.geo -2 -o brick.stl
mesh brick.geo -2 -bin -o brick-binary.stl
mesh ball.geo -3 -format msh41 -bin -order 2 -o ball-quadratic.msh
"${PYTHON:-python3}" - <<'END'
import meshio
brick = meshio.read("brick.stl")
brick = meshio.Mesh(brick.points, [("triangle", brick.cells[0].data.astype("int32"))])
brick.write("brick.obj")
brick.write("brick.off")
brick.write("brick.ply", binary=False)
brick.write("brick-binary.ply", binary=True)
brick.write("brick-meshio.msh", file_format="gmsh", binary=True)
END
