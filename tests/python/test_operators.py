"""Spaces and operators, against the identities of potential theory."""

import pickle

import numpy as np
import pytest
import scipy.sparse.linalg

import petscdh2
from petscdh2 import Space, mass, operator, potential
from problems import distance, helix, vectors

K = 1.5
SOURCE = np.array([0.1, -0.2, 0.15])


def ball(cuts, radii=(1, 1, 1), centre=0):
    vertices, triangles, _ = petscdh2.scatter(sphere=cuts, wavenumber=0.1, energy_balance=False).mesh
    return vertices * radii + centre, triangles


def wave(x):
    r = np.linalg.norm(x - SOURCE, axis=-1)
    return np.exp(1j * K * r) / r


def traces(p0, p1):
    """Of a field that radiates from inside."""
    d = p0.nodes - SOURCE
    r = np.linalg.norm(d, axis=1)
    return wave(p1.nodes), wave(p0.nodes) * (1j * K - 1 / r) / r * np.sum(d * p0.mesh.normals, axis=1)


@pytest.fixture(scope="module")
def spaces():
    mesh = ball(12, (1, 0.8, 1.2))
    return Space(mesh), Space(mesh, degree=1)


def test_the_calderon_identities_and_greens(spaces):
    p0, p1 = spaces
    u, slope = traces(p0, p1)
    V, W = operator("single_layer", p0, wavenumber=K), operator("hypersingular", p1, wavenumber=K)
    D, M = operator("double_layer", p1, test=p0, wavenumber=K), mass(p1, test=p0)
    adjoint = operator("adjoint_double_layer", p0, test=p1, wavenumber=K)
    assert D.statistics["far_blocks"] and D.error() < 1e-4 and adjoint.error(D.T) < 2e-4
    assert distance(V @ slope, (D - M / 2) @ u) < 0.015
    assert distance(W @ u, -(adjoint + M.T / 2) @ slope) < 0.02
    points = np.vstack([2 * helix(30) - [0, 0, 2], [[0, 0.83, 0], [0, 0, 0]]])
    field = (
        potential("double_layer", p1, points, wavenumber=K) @ u
        - potential("single_layer", p0, points, wavenumber=K) @ slope
    )
    assert distance(field, np.append(wave(points[:-1]), 0)) < 0.01


def test_constants_are_in_both_spaces(spaces):
    p0, p1 = spaces
    ones = np.ones(p1.size)
    assert (
        distance(mass(p1, test=p0) @ ones, p0.mesh.areas) < 1e-14
        and distance(mass(p0).diagonal(), p0.mesh.areas) < 1e-14
    )
    assert distance(mass(p1) @ ones, mass(p0, test=p1) @ np.ones(p0.size)) < 1e-14
    assert distance(operator("double_layer", p1, test=p0, wavenumber=0) @ ones, -p0.mesh.areas / 2) < 1e-3
    mixed, plain = (operator("single_layer", trial, test=p0, wavenumber=K) for trial in (p1, p0))
    assert distance(mixed @ ones, plain @ np.ones(p0.size)) < 2e-4


@pytest.mark.parametrize("kind", ["single_layer", "double_layer", "adjoint_double_layer", "hypersingular"])
def test_between_meshes_is_a_block_of_their_union(kind):
    first, second = ball(5), ball(4, (0.5, 0.5, 1), (1.55, 0, 0))
    union = np.vstack([first[0], second[0]]), np.vstack([first[1], second[1] + len(first[0])])
    test, trial, whole = (Space(mesh, 1) for mesh in (first, second, union))
    block = operator(kind, whole, wavenumber=K, rtol=1e-7).toarray()[: test.size, test.size :]
    assert distance(operator(kind, trial, test, wavenumber=K, rtol=1e-6).toarray(), block) < 1e-4


def test_a_part_of_a_mesh_in_another_order():
    vertices, triangles = ball(5)
    cap = np.flatnonzero(vertices[triangles, 2].min(axis=1) > 0.3)[::-1]
    part, whole, hats = (
        Space((vertices, np.roll(triangles[cap], 1, axis=1))),
        Space((vertices, triangles)),
        Space((vertices, triangles), 1),
    )
    assert distance(mass(hats, part).toarray(), mass(hats, whole).toarray()[cap]) < 1e-14
    for kind in "single_layer", "double_layer":
        some, every = (operator(kind, hats, test, wavenumber=K, rtol=1e-6).toarray() for test in (part, whole))
        assert distance(some, every[cap]) < 1e-3
    with pytest.raises(ValueError, match="a part of the other"):
        mass(hats, Space(ball(4)))
    with pytest.raises(ValueError, match="vanish on the rims"):
        operator("hypersingular", Space(part.mesh, 1), wavenumber=K)


def test_images_between_spaces():
    vertices, triangles = ball(4)
    half = vertices, triangles[(vertices[triangles, 2] >= 0).all(axis=1)]
    p0, p1 = (Space(half, degree, symmetry="z") for degree in (0, 1))
    assert distance(operator("double_layer", p1, p0, wavenumber=0) @ np.ones(p1.size), -p0.mesh.areas / 2) < 1e-3


def test_products_stay_operators():
    p0, p1 = (Space(ball(3), degree) for degree in (0, 1))
    V, M = operator("single_layer", p0, wavenumber=K), mass(p1, test=p0)
    dense, x = V.toarray(), vectors(p0.size)
    for product, exact in [
        (V @ M, dense @ M),
        (M.T @ V, M.T @ dense),
        (V @ V, dense @ dense),
        (M.T @ V @ M, M.T @ dense @ M),
        (V.factor() @ V, np.eye(p0.size)),
    ]:
        assert isinstance(product, scipy.sparse.linalg.LinearOperator)
        assert distance(product.toarray(), exact) < 1e-4 and distance(product.H.toarray(), exact.conj().T) < 1e-4
    for thing in V, V.factor(), V @ V:
        assert distance(pickle.loads(pickle.dumps(thing)) @ x, thing @ x) < 1e-5
