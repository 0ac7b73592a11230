"""scatter() against the series for a sphere, and against the command."""

import json
import os
import pickle
import signal
import subprocess
import tempfile
import warnings
from pathlib import Path

import matplotlib
import meshio
import numpy as np
import pytest
from scipy.special import eval_legendre, spherical_jn, spherical_yn

import petscdh2
from petscdh2._library import NATIVE
from problems import ROOT, distance, helix, interrupt_after

matplotlib.use("agg")
DIRECTIONS = helix(40) - [0, 0, 1]
UNITS = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


def hard_sphere(k, cosines, radius=None):
    """The far field of a plane wave on the unit sphere, or its scattered field at a radius."""
    n = np.arange(25)[:, None]
    weights = -(2 * n + 1) * spherical_jn(n, k, True) / (spherical_jn(n, k, True) + 1j * spherical_yn(n, k, True))
    radial = (
        1 / (1j * k) if radius is None else 1j**n * (spherical_jn(n, k * radius) + 1j * spherical_yn(n, k * radius))
    )
    return np.sum(weights * radial * eval_legendre(n, cosines), axis=0)


def children():
    return Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()


@pytest.fixture(scope="module")
def sphere():
    with petscdh2.scatter(sphere=10, wavenumber=1.5, bc="hard", plane_wave=(0, 0, 2)) as solution:
        yield solution


@pytest.fixture(scope="module")
def speaker(sphere, tmp_path_factory):
    """A ball with a vibrating cap and an absorbing base, and what the command makes of it."""
    folder, (vertices, triangles, _) = tmp_path_factory.mktemp("speaker"), sphere.mesh
    height = vertices[triangles, 2].mean(axis=1)
    groups = np.select([height > 0.7, height < -0.7], [7, 3], 1)
    order = np.argsort(groups, kind="stable")
    mesh = meshio.Mesh(vertices.round(8), [("triangle", triangles[order])], field_data={"cap": [7, 2], "base": [3, 2]})
    mesh.cell_data = {"gmsh:physical": [groups[order]], "gmsh:geometrical": [groups[order]]}
    mesh.write(folder / "ball.msh", "gmsh22")
    np.savetxt(folder / "directions.csv", DIRECTIONS, delimiter=",")
    options = "-frequency 80 -group_velocity cap=0.01+0.02i -group_impedance base=2 -directions directions.csv"
    outputs = "-far_field far.csv -report report.json -vtk surface.vtu -vtk_cut cut.vtu -cut y"
    subprocess.run(
        [NATIVE / "bin" / "dh2-scatter", "-mesh", "ball.msh", *options.split(), *outputs.split()],
        cwd=folder,
        check=True,
    )
    return folder, mesh, np.loadtxt(folder / "far.csv", delimiter=",", skiprows=1)[:, 4:6] @ [1, 1j]


def test_fields_of_a_sphere(sphere):
    assert distance(sphere.far_field(DIRECTIONS), hard_sphere(1.5, UNITS[:, 2])) < 0.02
    scattered = sphere.field(2 * UNITS)
    assert distance(scattered, hard_sphere(1.5, UNITS[:, 2], 2)) < 0.02
    assert distance(sphere.field(2 * UNITS, total=True), scattered + np.exp(3j * UNITS[:, 2])) < 1e-12
    assert distance(sphere.incident_field(2 * UNITS), np.exp(3j * UNITS[:, 2])) < 1e-12
    assert np.isnan(sphere.field([0, 0, 0.5]))
    assert sphere.far_field(DIRECTIONS.reshape(4, 10, 3)).shape == (4, 10)
    assert sphere.far_field(np.empty((0, 3))).shape == (0,)
    assert sphere.report["triangles"] == len(sphere.mesh.triangles) == 800 and "iterations" in sphere.log


def test_bad_points_lose_nothing(sphere):
    for points, kind in [([1, 0], ValueError), ([0, 0, 0], ValueError), ([np.nan, 0, 1], ValueError), ("x", TypeError)]:
        with pytest.raises(kind):
            sphere.far_field(points)
    with pytest.raises(KeyboardInterrupt), interrupt_after(0.02):
        sphere.field(2 * np.tile(UNITS, (1000, 1)))
    assert distance(sphere.far_field(DIRECTIONS), hard_sphere(1.5, UNITS[:, 2])) < 0.02


def test_a_sweep_of_many_waves_on_two_ranks(tmp_path):
    wavenumbers = np.array([0.5, 1.0])
    sweep = petscdh2.scatter(
        sphere=8,
        wavenumber=wavenumbers,
        bc="hard",
        monostatic=True,
        directions=DIRECTIONS[:3],
        ranks=2,
        report=tmp_path / "report.json",
    )
    for k, solution in zip(wavenumbers, sweep, strict=True):
        assert solution.wavenumber == solution.report["wavenumber"] == k and solution.report["ranks"] == 2
        assert distance(solution.monostatic, np.repeat(hard_sphere(k, -1), 3)) < 0.03
        exact = [hard_sphere(k, UNITS @ -source) for source in UNITS[:3]]
        assert distance(solution.far_field(DIRECTIONS), np.array(exact)) < 0.03
    assert json.loads((tmp_path / "report.json").read_text()) == sweep[-1].report


def test_it_equals_the_command(speaker):
    folder, mesh, far_field = speaker
    solution = petscdh2.scatter(mesh, frequency=80, group_velocity={"cap": 0.01 + 0.02j}, group_impedance={3: 2})
    assert distance(solution.far_field(DIRECTIONS), far_field) < 1e-8
    report, surface = json.loads((folder / "report.json").read_text()), meshio.read(folder / "surface.vtu")
    assert solution.report.keys() == report.keys() and solution.report["radiated_power"] == report["radiated_power"]
    assert (
        distance(solution.density(), surface.cell_data["density_re"][0] + 1j * surface.cell_data["density_im"][0])
        < 1e-5
    )
    assert np.array_equal(solution.mesh.groups, surface.cell_data["group"][0])


def test_velocities_and_tables_of_a_pulsating_octant(sphere):
    vertices, triangles, _ = sphere.mesh
    octant = triangles[(vertices[triangles] >= 0).all(axis=(1, 2))]
    frequencies, v = np.array([40, 40 + 1e-12, 120]), 0.01j
    sweep = petscdh2.scatter(
        (vertices, octant),
        symmetry={"x": 0, "y": 0, "z": 0.0},
        frequency=frequencies,
        elements_per_wavelength=18,
        velocities={"triangle": np.arange(len(octant)), "value": v},
        surface=True,
        radiation=True,
    )
    assert len(sweep[0].mesh.triangles) < len(sweep[2].mesh.triangles)
    assert (sweep[0].frequency, sweep[2].frequency) == (40, 120)
    for k, solution in zip(2 * np.pi * frequencies / 343, sweep, strict=True):
        impedance, surface = 1j * k / (1j * k - 1), solution.tables["surface"]
        pressure = np.full(len(solution.mesh.triangles), 1.21 * 343 * v * impedance)
        assert distance(surface["pressure"], pressure) < 0.01 and np.allclose(surface["velocity"], v)
        assert solution.tables["radiation"]["value"] == pytest.approx([impedance], rel=0.01)
        assert solution.field((0, -2, 0)) == pytest.approx(pressure[0] * np.exp(1j * k) / 2, rel=0.02)


def test_a_body_of_the_same_fluid_is_invisible():
    solution = petscdh2.scatter(sphere=5, wavenumber=1, bc="fluid", inner_sound_speed=343, inner_density=1.21)
    points = np.concatenate([0.5 * UNITS, 2 * UNITS])
    assert distance(solution.field(points, total=True), np.exp(1j * points[:, 0])) < 0.01


def test_a_duct_with_a_table_of_impedances():
    corners = np.array(list(np.ndindex(2, 2, 2))) * [1, 0.1, 0.1]
    faces = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
    solution = petscdh2.scatter(
        (corners, faces),
        groups={"piston": [0], "end": [1]},
        interior=True,
        frequency=343,
        elements_per_wavelength=16,
        group_velocity={"piston": 1},
        group_impedance={"end": {"frequency": [243, 443], "value": [0.5 + 1j, 1.5 - 1j]}},
    )
    with pytest.raises(ValueError, match="no far field"):
        solution.far_field((1, 0, 0))
    x = np.linspace(0.1, 0.9, 9)
    axis = np.column_stack([x, 0 * x + 0.05, 0 * x + 0.05])
    assert distance(solution.field(axis), 1.21 * 343 * np.exp(2j * np.pi * x)) < 0.02


def write_foreign(mesh, path):
    """Writes the mesh with its groups as that format has them, and returns their keys."""
    groups, plain = mesh.cell_data["gmsh:physical"][0], meshio.Mesh(mesh.points, mesh.cells)
    if path.suffix == ".inp":
        plain.cell_sets = {
            "all": [np.arange(len(groups))],
            "cap": [np.flatnonzero(groups == 7)],
            "base": [np.flatnonzero(groups == 3)],
        }
    elif path.suffix == ".med":
        plain.cell_data, plain.cell_tags = (
            {"cell_tags": [-groups]},
            {-7: ["all", "cap"], -3: ["base", "all"], -1: ["all"]},
        )
    else:
        plain.cell_data = {"nastran:ref" if path.suffix == ".bdf" else "material": [groups]}
    plain.write(path)
    return ("cap", "base") if path.suffix in (".inp", ".med") else (7, 3)


@pytest.mark.parametrize("name", ["ball.bdf", "ball.vtu", "ball.inp", "ball.med"])
def test_other_formats_keep_their_groups(speaker, name):
    folder, mesh, far_field = speaker
    cap, base = write_foreign(mesh, folder / name)
    solution = petscdh2.scatter(
        folder / name, frequency=80, group_velocity={cap: 0.01 + 0.02j}, group_impedance=f"{base}=2"
    )
    assert distance(solution.far_field(DIRECTIONS), far_field) < 1e-8


def test_plots(sphere, speaker):
    angles, levels = sphere.plot_far_field("y").lines[0].get_data()
    assert distance(10 ** (levels / 20), abs(hard_sphere(1.5, np.sin(angles)))) < 0.03
    for figure, share in [
        (sphere.plot_cut("x=0.6", width=4), 0.64 * np.pi / 16),
        (petscdh2.plot_cut(speaker[0] / "cut.vtu"), np.pi / 36),
    ]:
        assert np.mean(figure.axes[0].collections[0].get_array().mask) == pytest.approx(share, rel=0.05)
    with pytest.raises(ValueError, match="-vtk_cut"):
        petscdh2.plot_cut(speaker[0] / "surface.vtu")


def test_warnings_are_pythons_and_point_at_the_caller():
    with pytest.warns(petscdh2.DH2Warning, match="inside a body") as caught:
        solution = petscdh2.scatter(sphere=4, wavenumber=1 + 0.5j, point_sources=[[0.1, 0, 0]], mat_type="dense")
    assert caught[0].filename == __file__
    assert distance(solution.far_field(UNITS), -np.exp(-0.1j * (1 + 0.5j) * UNITS[None, :, 0]) / (4 * np.pi)) < 0.01
    with warnings.catch_warnings(), pytest.raises(petscdh2.DH2Warning, match="coarse"):
        warnings.simplefilter("error")
        petscdh2.scatter(sphere=4, wavenumber=5)


TETRAHEDRON = (np.eye(4, 3), [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])


@pytest.mark.parametrize(
    ("kind", "message", "change"),
    [
        (FileNotFoundError, "missing.msh", {"mesh": "missing.msh"}),
        (TypeError, "must be a path", {"mesh": np.eye(3)}),
        (TypeError, "integers", {"mesh": (np.eye(3), np.eye(3))}),
        (TypeError, "did you mean -plane_wave", {"plane_wav": (1, 0, 0)}),
        (TypeError, "groups needs a mesh", {"mesh": None, "sphere": 2, "groups": np.zeros(32, int)}),
        (TypeError, "dict", {"group_bc": ["hard"]}),
        (TypeError, "triangle", {"velocities": np.ones(4)}),
        (TypeError, "must be a path", {"vtk": True}),
        (ValueError, "vertices 1 to 4", {"mesh": (np.eye(4, 3), np.add(TETRAHEDRON[1], 1))}),
        (ValueError, r"\(3, 4\)", {"mesh": (np.eye(3, 4), TETRAHEDRON[1])}),
        (ValueError, r"\(count, 3\)", {"plane_waves": np.eye(2)}),
        (ValueError, "only in their sign", {"groups": [-1, 1, 1, 2]}),
        (ValueError, "only top", {"groups": {"top": [0]}, "group_bc": {"lid": "hard"}}),
        (ValueError, "^plane_waves: direction 2 is 0,0,0", {"plane_waves": [[1, 0, 0], [0, 0, 0]]}),
        (petscdh2.Error, "converge", {"ksp_max_it": 1, "pc_type": "none"}),
    ],
)
def test_bad_arguments(kind, message, change):
    with pytest.raises(kind, match=message):
        petscdh2.scatter(**{"mesh": TETRAHEDRON, "wavenumber": 0.1, **change})


@pytest.mark.parametrize("ranks", [1, 2])
def test_ctrl_c_leaves_no_process_or_file(tmp_path, monkeypatch, ranks):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before, seen = children(), []

    def press_ctrl_c(phase, fraction):
        seen.append(fraction)
        assert (children() == before) == (ranks == 1)
        os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        options = {"wavenumber": 9, "elements_per_wavelength": 12, "far_field": tmp_path / "far.csv", "ranks": ranks}
        petscdh2.scatter(ROOT / "examples/meshes/submarine.msh", progress=press_ctrl_c, **options)
    assert 0 <= seen[0] < 1 and children() == before and not os.listdir(tmp_path)


def test_a_warning_has_a_kind_and_a_place():
    with pytest.warns(petscdh2.DH2Warning) as caught:
        solution = petscdh2.scatter(sphere=4, wavenumber=1, point_sources=[[3, 0, 0], [0.1, 0.2, 0]])
    for warning in caught[0].message, pickle.loads(pickle.dumps(solution)).warnings[0]:
        assert (warning.kind, warning.wave, warning.point, warning.group) == ("source", 1, (0.1, 0.2, 0), None)


def test_a_sweep_gives_its_steps_as_they_come_and_when_it_fails():
    seen = []

    def velocities(frequency):
        assert frequency < 50, "mine"
        return np.full(128, frequency)

    options = {"sphere": 4, "frequency": [20, 30, 40, 60], "velocities": velocities}
    steps = petscdh2.scatter_steps(**options, progress=lambda *state: seen.append(state))
    assert next(steps).frequency == 20 and {phase[:11] for phase, _ in seen} == {"step 1 of 4"}
    with pytest.raises(AssertionError, match="mine") as caught:
        petscdh2.scatter(**options)
    assert len(caught.value.solutions) == 3
    for frequency, step in zip([20, 30, 40], caught.value.solutions, strict=True):
        direct = petscdh2.scatter(sphere=4, frequency=frequency, velocity=frequency)
        assert distance(pickle.loads(pickle.dumps(step)).field(2 * UNITS), direct.field(2 * UNITS)) < 1e-3


def test_velocities_of_groups_as_functions_on_a_mesh_that_changes(sphere):
    vertices, triangles, _ = sphere.mesh
    height = vertices[triangles, 2].mean(axis=1)
    groups = {
        "top": np.flatnonzero(height > 0),
        "cap": np.flatnonzero(height > 0.7),
        "base": np.flatnonzero(height < -0.7),
    }

    def solve(frequency, velocity, cap):
        velocities = {"velocity": velocity, "group_velocity": {"cap": cap, "top": 0.5j, "base": 0}}
        return petscdh2.scatter(
            (vertices, triangles), groups=groups, frequency=frequency, elements_per_wavelength=18, **velocities
        )

    steps = solve([40, 120], lambda f: 40 / f, lambda f: 1j - f / 50)
    assert len(steps[0].mesh.triangles) < len(steps[1].mesh.triangles)
    for f, step in zip([40, 120], steps, strict=True):
        assert distance(step.field(2 * UNITS), solve(f, 40 / f, 1j - f / 50).field(2 * UNITS)) < 1e-3
    with pytest.raises(TypeError, match="either velocities"):
        petscdh2.scatter(sphere=2, frequency=10, velocity=1, velocities=np.ones)


def test_a_picture_shows_the_whole_of_a_symmetric_model(sphere):
    vertices, triangles, _ = sphere.mesh
    quarter = triangles[(vertices[triangles, :2] >= 0).all(axis=(1, 2))]
    panel = petscdh2.scatter((vertices, quarter), symmetry="x,y", frequency=50, velocity=1).plot_cut("y").axes[0]
    assert np.mean(panel.collections[0].get_array().mask) == pytest.approx(np.pi / 36, rel=0.05)
    assert "50 Hz, plane y = 0 m" in panel.get_title() and panel.get_xlabel() == "x, m"
