"""Basis functions that are sums over points."""

import gc

import numpy as np
import pytest
import scipy.sparse

import petscdh2
from problems import WAVENUMBER, dense, helix, kernel_of, vectors

N = 300
NODES = helix(2 * N + 1)
POINT = 2 * np.arange(N)[:, None] + np.arange(3)  # neighbours share one
MIDDLES, SUPPORTS = NODES[1::2], np.stack([NODES[POINT].min(axis=1), NODES[POINT].max(axis=1)], axis=1)


def sums(rows, columns, wavenumber=WAVENUMBER):
    """The dense matrix for two arrays of weights, and the kernel between the points."""
    far = kernel_of(NODES, wavenumber=wavenumber)
    K, exact = dense(far, len(NODES)), 0
    for pair in zip(*(np.moveaxis(np.atleast_3d(weights), 2, 0) for weights in (rows, columns)), strict=True):
        left, right = (scipy.sparse.csr_array((w.ravel(), POINT.ravel(), np.arange(0, 3 * N + 1, 3))) for w in pair)
        exact = exact + left @ K @ right.T
    return exact, far


def block_of(exact):
    return lambda i, j: exact[np.ix_(i, j)]


def assert_right(A, exact):
    """Corrections would mend a wrong quadrature."""
    assert np.linalg.norm(A.toarray() - exact, 2) < 1e-4 * np.linalg.norm(exact, 2)
    assert A.statistics["far_blocks"] and not A.statistics["corrected_blocks"] + A.statistics["rebuilds"]


@pytest.mark.parametrize("weights", [vectors(N, 3).real, vectors(N, 3), vectors(N, 3, 2), np.ones((N, 3), int)])
@pytest.mark.parametrize("symmetric", [True, False])
def test_weights_of_any_kind(weights, symmetric):
    columns = weights if symmetric else weights[::-1] * 1j
    exact, far = sums(weights, columns)
    A = petscdh2.matrix(
        block_of(exact),
        MIDDLES,
        wavenumber=WAVENUMBER,
        symmetric=symmetric,
        supports=SUPPORTS,
        quadrature=petscdh2.Quadrature(POINT, weights, 0.06),
        col_quadrature=None if symmetric else petscdh2.Quadrature(POINT, columns, np.full(N, 0.06)),
        far_kernel=far if symmetric else dense(far, len(NODES)),
        leaf_size=16,
    )
    gc.collect()
    assert_right(A, exact)


def test_functions_may_differ_in_their_terms():
    weights, kept = vectors(N, 3, 2), np.arange(3 * N).reshape(N, 3) % 7 > 0
    exact, far = sums(*[weights * kept[:, :, None]] * 2)
    rule = petscdh2.Quadrature(POINT[kept], weights[kept], 0.06, start=np.r_[0, np.cumsum(kept.sum(axis=1))])
    options = {"wavenumber": WAVENUMBER, "leaf_size": 16}
    assert_right(petscdh2.matrix(block_of(exact), MIDDLES, quadrature=rule, far_kernel=far, **options), exact)


def test_a_sweep_takes_a_far_kernel_for_each_step():
    weights, steps = vectors(N, 3, 2), [12, 12.5, 13]

    def kernel_at(k):
        exact, far = sums(weights, weights, k)
        return {"kernel": block_of(exact), "far_kernel": far}

    rule = petscdh2.Quadrature(POINT, weights, 0.06)
    for k, A in zip(steps, petscdh2.sweep(kernel_at, steps, MIDDLES, quadrature=rule, leaf_size=16), strict=True):
        assert_right(A, sums(weights, weights, k)[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((POINT[0], np.ones(3), 0), "shape"),
        ((POINT, np.ones((N, 2)), 0), "does not fit"),
        ((POINT, np.full((N, 3), np.nan), 0), "finite"),
        ((-POINT, np.ones((N, 3)), 0), "points"),
        ((POINT, np.ones((N, 3)), -1), "reach"),
        ((POINT.ravel(), np.ones(3 * N), 0, [0, 5, 4, 3 * N]), "start must rise"),
    ],
)
def test_a_bad_quadrature_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        petscdh2.Quadrature(*arguments)


def test_arguments_that_do_not_fit_the_matrix_are_refused():
    rule, far = petscdh2.Quadrature(POINT, np.ones((N, 3)), 0.06), kernel_of(NODES)
    cases = [
        ({"quadrature": rule}, "need each other"),
        ({"col_supports": SUPPORTS}, "needs supports"),
        ({"supports": SUPPORTS[1:]}, "shape"),
        ({"supports": SUPPORTS[:, ::-1]}, "lower corner"),
        ({"quadrature": rule, "far_kernel": np.ones((N, N))}, "no point 600"),
        ({"quadrature": petscdh2.Quadrature(POINT[1:], POINT[1:], 0), "far_kernel": far}, "299 functions"),
    ]
    for keywords, message in cases:
        with pytest.raises((TypeError, ValueError), match=message):
            petscdh2.matrix(kernel_of(MIDDLES), MIDDLES, **keywords)
