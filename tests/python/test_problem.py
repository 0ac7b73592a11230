"""A Problem against scatter(), and its transposed solves against its direct ones."""

import pickle

import numpy as np
import pytest

import petscdh2
from problems import distance, helix, run, vectors

OUTSIDE = 2.5 * helix(19) - [0, 0, 2.4]


def ball(cuts):
    return petscdh2.scatter(sphere=cuts, wavenumber=0.5, energy_balance=False).mesh


def two_balls(inner):
    vertices, triangles, _ = ball(4)
    groups = np.repeat([1, 2], len(triangles))
    return np.vstack([vertices, inner(vertices)]), np.vstack([triangles, triangles + len(vertices)]), groups


def half_ball():
    vertices, triangles, _ = ball(6)
    return vertices, triangles[(vertices[triangles, 2] >= 0).all(axis=1)]


CASES = {
    "hard": lambda: (ball(6), {"bc": "hard", "wavenumber": 2}, OUTSIDE),
    "with exact fluxes": lambda: (ball(5), {"bc": "hard", "wavenumber": 1e-3}, OUTSIDE),
    "corrected": lambda: (ball(5), {"impedance": 30, "wavenumber": 0.3, "bem_correction": "always"}, OUTSIDE),
    "room": lambda: (ball(5), {"bc": "hard", "interior": True, "wavenumber": 0.01}, 0.2 * OUTSIDE),
    "corrected room": lambda: (
        ball(4),
        {"bc": "hard", "interior": True, "wavenumber": 0.05, "bem_correction": "always"},
        0.2 * OUTSIDE,
    ),
    "antisymmetry": lambda: (half_ball(), {"bc": "hard", "antisymmetry": "z", "wavenumber": 1}, OUTSIDE),
    "in a fluid body": lambda: (
        two_balls(lambda x: 0.3 * x),
        {"group_bc": {2: "hard"}, "group_inner_sound_speed": {1: 500}, "group_inner_density": {1: 3}, "wavenumber": 1},
        np.vstack([OUTSIDE, [0, 0.6, 0]]),
    ),
    "factorised": lambda: (ball(5), {"bc": "hard", "wavenumber": 1, "ksp_type": "preonly", "pc_type": "lu"}, OUTSIDE),
}


@pytest.mark.parametrize("case", CASES)
def test_transfer_vectors_agree_with_direct_solves(case):
    mesh, options, points = CASES[case]()
    problem = petscdh2.Problem(mesh, **options)
    velocities = (1 + vectors(3, len(problem.mesh.groups))) * (problem.mesh.groups != 1)
    T = problem.transfer_vectors(points)
    solution = pickle.loads(pickle.dumps(problem.solve(velocities, energy_balance=False)))
    for pattern, field in zip(velocities, solution.field(points), strict=True):
        assert distance(T @ pattern, field) < 5e-4
    weights = vectors(2, len(points))
    assert distance(problem.solve_transposed(points, weights), weights @ T) < 5e-4


def test_patterns_give_what_scatter_gives():
    mesh, options = ball(5), {"frequency": 90, "impedance": 4 + 1j}
    problem = petscdh2.Problem(mesh, **options)
    velocities = np.exp(1j * np.outer([1, 2, 3], mesh.centroids[:, 2])) * (mesh.centroids[:, 0] > [[-2], [0], [0.5]])
    outputs = {"surface": True, "radiation": True}
    together = problem.solve(velocities, **outputs)
    assert together.report["energy_defect"] < 0.05 and not together.warnings
    for k, pattern in enumerate(velocities):
        table = {"triangle": np.arange(len(pattern)), "value": pattern}
        alone = petscdh2.scatter(mesh, velocities=table, **options, **outputs)
        assert distance(together.far_field(OUTSIDE)[k], alone.far_field(OUTSIDE)) < 5e-4
        for name, column in [("surface", "pressure"), ("surface", "velocity"), ("radiation", "power")]:
            rows = together.tables[name]["wave"] == k
            assert distance(together.tables[name][column][rows], alone.tables[name][column]) < 5e-4
    wave, both = (problem.solve(v, plane_wave=(0, 1, 0)) for v in (None, velocities[0] / 400))
    assert (
        not wave.tables
        and distance(wave.field(OUTSIDE), petscdh2.scatter(mesh, plane_wave=(0, 1, 0), **options).field(OUTSIDE)) < 1e-9
    )
    assert distance(both.field(OUTSIDE), wave.field(OUTSIDE) + together.field(OUTSIDE)[0] / 400) < 5e-4


def test_kept_surface_matrices_serve_the_next_solve():
    options = {"sphere": 5, "wavenumber": 1, "inner_sound_speed": 500, "inner_density": 3, "surface": True}
    problem = petscdh2.Problem(**options, bem_compress_fields=True)
    problem.solve(point_source=(3, 0, 0))
    again, direct = problem.solve(plane_wave=(0, 0, 1)), petscdh2.scatter(**options, plane_wave=(0, 0, 1))
    for column in "pressure", "velocity":
        assert distance(again.tables["surface"][column], direct.tables["surface"][column]) < 1e-3


def test_a_refusal_leaves_the_problem_usable():
    problem = petscdh2.Problem(two_balls(lambda x: x + 5), wavenumber=0.5, group_bc={2: "hard"})
    good = 1.0 * (problem.mesh.groups == 2)
    before = problem.solve(good).far_field(OUTSIDE)
    for kind, message, attempt in [
        (ValueError, "takes no velocity", lambda: problem.solve(1 + good)),
        (ValueError, "shape", lambda: problem.solve(good[1:])),
        (ValueError, "not finite", lambda: problem.solve(np.nan * good)),
        (ValueError, "no incident wave", lambda: problem.solve([good, good], plane_wave=(1, 0, 0))),
        (ValueError, "no direction", lambda: problem.solve(plane_wave=(0, 0, 0))),
        (ValueError, "in a solid", lambda: problem.transfer_vectors([0, 0, 0])),
        (TypeError, "belong to the Problem", lambda: problem.solve(bc="hard")),
        (ValueError, "one frequency", lambda: petscdh2.Problem(sphere=2, wavenumber=[0.1, 0.2])),
    ]:
        with pytest.raises(kind, match=message):
            attempt()
        assert distance(problem.solve(good).far_field(OUTSIDE), before) < 1e-12


def test_a_problem_on_two_ranks():
    run(
        """
        options, points = {"sphere": 5, "wavenumber": 0.05, "bc": "hard", "interior": True}, 0.3 * helix(3)
        spread, alone = petscdh2.Problem(comm="world", **options), petscdh2.Problem(**options)
        v = 1 + vectors(2, 200)
        field = spread.solve(v, energy_balance=False).field(points)
        assert distance(field, alone.solve(v, energy_balance=False).field(points)) < 5e-4
        assert distance(v @ spread.transfer_vectors(points).T, field) < 5e-4
        """,
        *["mpiexec", "-n", "2"],
    )
