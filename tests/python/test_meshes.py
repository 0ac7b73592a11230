"""Meshes of other programs give the model that they describe, or are refused by line."""

import subprocess
import sys

import h5py
import meshio
import numpy as np
import pytest

import petscdh2
from petscdh2 import _meshes
from problems import distance, helix

# A brick of 1 x 2 x 3, in the order of a hexahedron's corners. Its last face is the top.
CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]) * (
    1,
    2,
    3.0,
)
FACES = np.array([(0, 3, 2, 1), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)])
DIRECTIONS = helix(12) - [0, 0, 1]


def far(mesh, **options):
    with petscdh2.scatter(mesh, wavenumber=0.2, **options) as solution:
        return solution.far_field(DIRECTIONS)


@pytest.fixture(scope="module")
def moving_top():
    return far((CORNERS, FACES, [0, 0, 0, 0, 0, 1]), group_velocity={1: 1})


def read(path, text, **others):
    for name, content in {path.name: text, **others}.items():
        path.with_name(name if name == path.name else name + path.suffix).write_text(content)
    return _meshes._read(path)


def corners_of(cells):
    return cells.points[cells.nodes].reshape(len(cells.shapes), -1, 3)


def rows(numbers, values, start=""):
    return "".join(f"{start}{k},{','.join(map(str, row))}\n" for k, row in zip(numbers, values, strict=False))


NODES, SHELLS = "*Node\n" + rows(range(11, 19), CORNERS), "*Element, type=S4R\n" + rows(range(6, 0, -1), FACES + 11)
GRIDS = "".join(f"GRID,{k + 11},,{x},{y},{z}\n" for k, (x, y, z) in enumerate(CORNERS))
QUADS = "".join(f"CQUAD4,{6 - k},{1 + k // 5},{','.join(map(str, face + 11))},45.\n" for k, face in enumerate(FACES))


def test_nastran_cards_in_every_form(tmp_path):
    small = "".join(f"{field:8}" for field in ["chexa", "7", "3", *map(str, range(11, 17))])
    for solid in [
        f"{small}\n        17      18\n",
        f"{small}+A1\n$ between\n+A1\t17\t18 $ behind\n",
        "CHEXA,7,3,11,12,13,14,15,16,+E7\n+E7,17,18\n",
        "CHEXA,7,3,11,12,13,14,15,16\n,17,18\n",
        "CHEXA,7,3,11,12,13,14,15,16,17,18\n",
        "".join(
            f"{name:8}" + "".join(f"{k:16}" for k in part) + "\n"
            for name, part in [("CHEXA*", [7, 3, 11, 12]), ("*", [13, 14, 15, 16]), ("*", [17, 18])]
        ),
    ]:
        text = (
            "\ufeffSOL 108\r\nCEND\nTITLE = a, b\nBEGIN BULK\nPARAM,POST,0\ninclude 'no\n  des.bdf'\nCBAR,9,1,11,12\n"
        )
        cells = read(
            tmp_path / "a.bdf", text + solid + "ENDDATA\nrubbish", nodes=GRIDS.replace("3.0", "30.-1") + "ENDDATA\n"
        )
        assert np.array_equal(corners_of(cells), [CORNERS]) and (cells.numbers, cells.groups) == (7, 3), solid


def test_nastran_coordinate_systems(tmp_path):
    # System 1 has its origin at (1, 0, 0), its z along x, and its x along y. The others rest on it, or on grid points.
    systems = (
        "CORD2R,1,,1.,0.,0.,2.,0.,0.\n,1.,1.,0.\nCORD2C,2,1,0.,0.,1.,0.,0.,2.\n,1.,0.,1.\nCORD1S,3,7,8,9\nGRDSET,,1\n"
    )
    frame = "GRID,7,0,0.,0.,5.\nGRID,8,0,0.,0.,6.\nGRID,9,0,0.,1.,5.\n"
    grids = "GRID,1,,1.,2.,3.\nGRID,2,2,2.,90.,1.\nGRID,3,3,2.,90.,90.\nCTRIA6,1,1,1,2,3,7,,9\n"
    cells = read(tmp_path / "a.nas", systems + frame + grids)
    assert np.allclose(corners_of(cells), [[(4, 1, 2), (3, 0, 2), (-2, 0, 5)]])


def test_abaqus_instances_are_moved_and_keep_their_sets(tmp_path):
    part = f"*Part, name=Brick\n{NODES}*Element,\n type=AC3D8R\n1,11,12,13,14,\n15,16,17,18\n"
    part += "*Elset, elset=All, generate\n1,1\n*End Part\n"
    instances = "*Instance, name=A, part=brick\n*End Instance\n"
    instances += "*Instance, name=B, part=Brick\n5,0,0\n0,0,0,0,0,1,90\n*End Instance\n"
    sets = '*Elset, elset=_top, instance=B\n1,\n*Surface, name="a, top"\n_TOP, S2\nA.all, S1\n'
    cells = read(tmp_path / "a.inp", f"*Heading\n{part}*Assembly\n{instances}{sets}*End Assembly\n*Node Output\nU\n")
    points = np.split(cells.points[cells.nodes], np.cumsum(cells.sizes))
    assert np.allclose(points[0], CORNERS) and np.allclose(
        points[1], np.add(CORNERS, (5, 0, 0))[:, [1, 0, 2]] * (-1, 1, 1)
    )
    assert np.allclose([points[k].mean(0) for k in cells.sets["a, top"]], [(-1, 5.5, 3), (0.5, 1, 0)])
    assert (cells.sets["All"], cells.sets["B.All"], cells.numbers[:2].tolist()) == ([0, 1], [1], [101, 201])


def test_abaqus_systems_and_includes(tmp_path):
    text = "*System\n1,0,0,1,1,0\n*Node, input=one.inp\n*System\n*Node, system=C\n2,2,90,1\n*Include, input=rest.inp\n"
    cells = read(
        tmp_path / "a.inp",
        text,
        one="1,1,2,3\n",
        rest="3,1.D0\n*Element,type=R3D3\n** c\n4,1,2,3\n*Element,type=B31\n5,1,2\n",
    )
    assert np.allclose(corners_of(cells), [[(-1, 1, 3), (0, 2, 1), (1, 0, 0)]])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.bdf", GRIDS + "CTRIAX6,1,1,11,12,13\n", "line 9: the element CTRIAX6"),
        ("a.bdf", GRIDS + "CTRIA3,1,1,11,12,19\n", "line 9: element 1 uses node 19"),
        ("a.bdf", GRIDS + "CTRIA3 1 1 11 12 13\n", "line 9: .* is no card"),
        ("a.bdf", GRIDS + QUADS + "=,*1,=,*1\n", "line 15: .* is no card"),
        ("a.bdf", GRIDS + QUADS + "BEGIN SUPER=2\n", "line 15: .* is no card"),
        ("a.bdf", GRIDS + "GRID,11,,0.,0.,1.\n", "line 9: GRID 11 is defined twice"),
        ("a.bdf", "GRID,1,4,0.,0.,1.\n", "line 1: the coordinate system 4"),
        ("a.bdf", "INCLUDE 'gone.bdf'\n", "line 1: the included file gone.bdf is missing"),
        ("a.bdf", "INCLUDE 'a.bdf'\n", "include itself"),
        ("a.inp", NODES + SHELLS + "*Ngen\n", r"line 17: \*NGEN"),
        ("a.inp", NODES + "*Element, type=CAX4\n1,11,12,13,14\n", "line 10: the element type CAX4"),
        ("a.inp", NODES + SHELLS + SHELLS, "line 18: element 6 is defined twice"),
        ("a.inp", NODES + SHELLS + "*Elset, elset=a\nb\n", "line 18: the set B"),
        ("a.inp", "*Node\n1,<x>,0,0\n", "line 2: expected numbers"),
        ("a.inp", NODES, "has no cells"),
        ("a.vtu", "text", "cannot be read by VTK"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause):
        petscdh2.scatter(tmp_path / name, wavenumber=1)


def piece(cells, types, groups):
    arrays = {
        "connectivity": np.concatenate(cells),
        "offsets": np.cumsum([len(cell) for cell in cells]),
        "types": types,
    }

    def array(name, values, kind="Int32", more=""):
        numbers = " ".join(map(str, np.ravel(values)))
        return f'<DataArray type="{kind}" Name="{name}" format="ascii" {more}>{numbers}</DataArray>'

    return (
        f'<Piece NumberOfPoints="8" NumberOfCells="{len(cells)}"><CellData>{array("part", groups)}</CellData><Points>'
        + array("x", CORNERS, "Float64", 'NumberOfComponents="3"')
        + f"</Points><Cells>{''.join(array(*item) for item in arrays.items())}</Cells></Piece>"
    )


def test_pieces_pixels_strips_and_polygons_of_vtk(tmp_path, moving_top):
    walls = piece([[0, 1], FACES[0][[0, 1, 3, 2]], FACES[1][[0, 1, 3, 2]], *FACES[2:5]], [3, 8, 6, 7, 9, 9], [0] * 6)
    top = piece(FACES[5:], [7], [4])
    text = f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{walls}{top}</UnstructuredGrid></VTKFile>'
    (tmp_path / "a.vtu").write_text(text)
    assert distance(far(tmp_path / "a.vtu", velocities={"element_from_0": [6], "value": 1}), moving_top) < 0.05


def test_tables_go_by_the_numbers_of_a_converted_file(tmp_path, moving_top):
    (tmp_path / "a.bdf").write_text(GRIDS + QUADS)
    (tmp_path / "a.inp").write_text(
        NODES + SHELLS + "*Elset, elset=Top\n1\n*Elset, elset=all\ntop, 2, 3\n*Elset, elset=ALL\n4,5,6\n"
    )
    assert distance(far(tmp_path / "a.bdf", velocities={"element": [1], "value": 1}), moving_top) < 1e-9
    assert distance(far(tmp_path / "a.inp", velocities={"node": [15, 16, 17, 18], "value": 1}), moving_top) < 1e-9
    assert distance(far(tmp_path / "a.inp", group_velocity={"top": 1, "all": 0}), moving_top) < 1e-9
    subprocess.run([sys.executable, "-m", "petscdh2.convert", "a.inp", "a.msh"], cwd=tmp_path, check=True)
    assert (
        distance(
            far(tmp_path / "a.msh", group_velocity={"Top": 3, "all": 2}), moving_top + far((CORNERS, FACES), velocity=2)
        )
        < 1e-3
    )


def test_second_order_tetrahedra_are_alike_in_all_formats(tmp_path):
    corners = np.eye(4, 3)
    points = np.vstack([corners, 1.1 * corners[[(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]].mean(1)]).round(4)
    mesh = meshio.Mesh(points, [("tetra10", [np.arange(10)])])
    mesh.write(tmp_path / "a.msh", "gmsh22")
    mesh.write(tmp_path / "a.vtu")
    (tmp_path / "a.inp").write_text(
        f"*Node\n{rows(range(1, 11), points)}*Element,type=C3D10\n{rows([1], [range(1, 11)])}"
    )
    (tmp_path / "a.bdf").write_text(
        rows([f"{k}," for k in range(1, 11)], points, "GRID,") + "CTETRA,1,1,1,2,3,4,5,6\n,7,8,9,10\n"
    )
    right = far(tmp_path / "a.msh")
    for name in ("a.vtu", "a.inp", "a.bdf"):
        assert distance(far(tmp_path / name), right) < 1e-9


def test_given_groups_may_overlap_and_replace_a_meshs_own(moving_top):
    sets = {"top": np.arange(6) == 5, "upper": [1, 2, 3, 4, 5], "none": []}
    with petscdh2.scatter(
        (CORNERS, FACES, np.ones(6)), groups=sets, wavenumber=0.2, group_velocity={"top": 1, "upper": 0}
    ) as solution:
        assert distance(solution.far_field(DIRECTIONS), moving_top) < 1e-9
        counts = {name: np.isin(solution.mesh.groups, own).sum() for name, own in solution.group_names.items()}
    assert counts == {"top": 2, "upper": 10}


def test_no_output_replaces_a_file_of_the_mesh(tmp_path):
    read(tmp_path / "a.bdf", "INCLUDE 'b-1.bdf'\n" + QUADS, **{"b-1": GRIDS})
    for output in ({"report": "a.bdf"}, {"surface": "b-1.bdf"}, {"vtk": "b.bdf"}):
        with pytest.raises(ValueError, match="both name"):
            petscdh2.scatter(
                tmp_path / "a.bdf", wavenumber=[1, 0.5], **{key: tmp_path / name for key, name in output.items()}
            )


def test_many_waves_are_all_kept():
    angles = np.linspace(0, 3, 4100)
    waves = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    all_waves = far((CORNERS, FACES), plane_waves=waves, energy_balance="no")
    assert distance(all_waves[[0, -1]], far((CORNERS, FACES), plane_waves=waves[[0, -1]])) < 1e-3


def test_med_keeps_its_numbers_and_takes_nine_nodes(tmp_path, moving_top):
    middles = (CORNERS[FACES] + CORNERS[np.roll(FACES, -1, 1)]) / 2
    points = np.vstack([CORNERS, middles.reshape(-1, 3)])
    mesh = meshio.Mesh(points, [("quad8", np.hstack([FACES, 8 + np.arange(24).reshape(6, 4)]))])
    mesh.cell_data, mesh.cell_tags = {"cell_tags": [np.array([0, 0, 0, 0, 0, -1])]}, {-1: ["top"]}
    mesh.write(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.med", "a") as file:
        (step,) = file["ENS_MAA/mesh"].values()
        step["MAI"].move("QU8", "QU9")
        nodes = np.append(step["MAI/QU9"].pop("NOD")[()], np.ones(6, int))
        step["MAI/QU9"].create_dataset("NOD", data=nodes).attrs["NBR"] = 6
        step["MAI/QU9/NUM"], step["NOE/NUM"] = np.arange(60, 0, -10), np.arange(1, 33)
    assert distance(far(tmp_path / "a.med", velocities={"element": [10], "value": 1}), moving_top) < 1e-9
