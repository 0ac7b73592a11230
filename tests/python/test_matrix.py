"""The matrix against dense arrays."""

import copy
import ctypes
import os
import re

import numba
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import petscdh2
from problems import ROOT, WAVENUMBER, dense, distance, helix, kernel_of, vectors

N = 400
POINTS = helix(N)
KERNEL = kernel_of(POINTS, lopsided=True)
DENSE = dense(KERNEL, N)


@pytest.fixture(scope="module")
def A():
    return petscdh2.matrix(KERNEL, POINTS, wavenumber=WAVENUMBER, rtol=1e-7, leaf_size=16)


@pytest.mark.parametrize(("rtol", "symmetric"), [(1e-2, False), (1e-5, True), (1e-9, False)])
def test_rtol_bounds_the_spectral_error(rtol, symmetric):
    kernel = kernel_of(POINTS, lopsided=not symmetric)
    A = petscdh2.matrix(kernel, POINTS, wavenumber=WAVENUMBER, rtol=rtol, symmetric=symmetric)
    exact = dense(kernel, N)
    error = np.linalg.norm(A.toarray() - exact, 2) / np.linalg.norm(exact, 2)
    assert error <= rtol
    assert A.error() == pytest.approx(error, rel=0.25)
    assert A.nbytes < 0.6 * exact.nbytes


def test_a_sweep_shares_bases_within_each_band():
    def kernel_at(k):
        return kernel_of(POINTS, lopsided=True, wavenumber=k)

    steps, bases = [12, 12.5, 13, 20, 19.5, 19, 15, 15.5], []
    for k, A in zip(steps, petscdh2.sweep(kernel_at, steps, POINTS, rtol=1e-6, leaf_size=16), strict=True):
        exact = dense(kernel_at(k), N)
        assert np.linalg.norm(A.toarray() - exact, 2) <= 1e-6 * np.linalg.norm(exact, 2)
        bases.append(A.statistics["basis_bytes"])
    assert bases[0] == bases[1] == bases[2] != bases[3] == bases[4] == bases[5] and bases[6] != bases[7]
    assert not list(petscdh2.sweep(kernel_at, [], POINTS))
    with pytest.raises(ValueError, match="finite numbers"):
        petscdh2.sweep(kernel_at, [1, np.nan], POINTS)


@pytest.mark.parametrize("shape", [(N,), (N, 1), (N, 19)])
def test_products(A, shape):
    x = vectors(*shape)
    assert isinstance(A, scipy.sparse.linalg.LinearOperator)
    for found, exact in [(A, DENSE), (A.T, DENSE.T), (A.H, DENSE.conj().T)]:
        assert distance(found @ x, exact @ x) < 1e-6
    assert distance(A.rmatmat(x.reshape(N, -1)), DENSE.conj().T @ x.reshape(N, -1)) < 1e-6
    assert distance(x.T @ A, x.T @ DENSE) < 1e-6


def test_vectors_of_any_type_and_layout(A):
    for x in [np.arange(N), np.ones(N, np.float32), vectors(2 * N, 6)[::-2, ::2], vectors(N).astype(">c16"), [1] * N]:
        assert distance(A @ x, DENSE @ x) < 1e-6
    assert (A @ np.ones((N, 0))).shape == (N, 0)


def test_rectangular_in_a_plane():
    x, y = POINTS[:, :2], 3 + helix(250)[:, 1:]
    kernel = kernel_of(x, y)
    B, exact = petscdh2.matrix(kernel, x, y, wavenumber=WAVENUMBER + 0.1j, rtol=1e-6), dense(kernel, N, 250)
    assert distance(B @ vectors(250, 3), exact @ vectors(250, 3)) < 1e-5
    assert distance(B.rmatvec(vectors(N)), exact.conj().T @ vectors(N)) < 1e-5
    with pytest.raises(ValueError, match="square"):
        B.solve(vectors(N))


@pytest.mark.parametrize("array", [DENSE, DENSE.T, DENSE.real[::-1, ::2], DENSE.astype(np.complex64), [[2, 1], [0, 3]]])
def test_from_an_array(array):
    assert distance(petscdh2.matrix(array, rtol=1e-8).toarray(), np.asarray(array)) < 1e-7


def test_an_array_can_be_released():
    array = DENSE.copy()
    B = petscdh2.matrix(array, POINTS, wavenumber=WAVENUMBER)
    assert 0 < B.error() < 1e-4
    B.release_source()
    array[:] = np.nan
    assert distance(B @ vectors(N), DENSE @ vectors(N)) < 1e-3
    with pytest.raises(ValueError, match="no kernel"):
        B.error()


def test_hermitian_with_blocks():
    x = np.repeat(helix(200), 2, axis=0)
    half = dense(kernel_of(x), 400) * np.tile([[1, 2j], [0.5, -1]], (200, 200))
    exact = half + half.conj().T
    whole, halved = (
        petscdh2.matrix(lambda i, j: exact[np.ix_(i, j)], x, block_size=2, hermitian=claim) for claim in (False, True)
    )
    assert distance(halved.toarray(), exact) < 1e-4
    assert halved.nbytes < 0.75 * whole.nbytes


def test_a_slightly_wrong_claim_is_a_warning():
    exact = dense(kernel_of(POINTS), N) * (1 + 1e-4 * POINTS[:, 0])
    with pytest.warns(petscdh2.DH2Warning, match="not symmetric"):
        B = petscdh2.matrix(lambda i, j: exact[np.ix_(i, j)], POINTS, symmetric=True, rtol=1e-8)
    assert distance(B.toarray(), exact) < 1e-7


def test_the_determinant_is_numpys(A):
    sign, logarithm = np.linalg.slogdet(DENSE)
    for inverse in A.factor(), A.preconditioner(rtol=0.1):
        found = inverse.slogdet(atol=1e-3)
        found_sign, found_logarithm = found
        assert np.hypot(abs(found_sign - sign), found_logarithm - logarithm) < found.error < 2e-3
    with pytest.raises(ValueError, match="atol"):
        A.factor().slogdet(atol=-1)


def test_a_saved_inverse_is_loaded_with_its_matrix(A, tmp_path):
    b = vectors(N, 3)
    for inverse in A.factor(), A.preconditioner(rtol=0.05):
        inverse.save(tmp_path / "a.lu")
        loaded = petscdh2.load(tmp_path / "a.lu")
        assert isinstance(loaded, petscdh2.Inverse) and loaded.estimated_error == pytest.approx(inverse.estimated_error)
        assert distance(loaded.solve(b, "H"), inverse.solve(b, "H")) < 1e-12
    whole = (tmp_path / "a.lu").read_bytes()
    A.save(tmp_path / "a.dh2")
    for length in len(whole) - 1, (tmp_path / "a.dh2").stat().st_size + 3:
        (tmp_path / "a.lu").write_bytes(whole[:length])
        with pytest.raises((petscdh2.Error, OSError, ValueError), match="cut off"):
            petscdh2.load(tmp_path / "a.lu")


def test_solves(A):
    b = vectors(N, 3)
    assert distance(A.solve(b), np.linalg.solve(DENSE, b)) < 1e-6
    assert distance(A.solve(b[:, 0]), np.linalg.solve(DENSE, b[:, 0])) < 1e-6
    assert not A.solve(np.zeros(N)).any()
    F = A.factor()
    assert F is A.factor() and F.nbytes > DENSE.nbytes  # so small a matrix gets dense LU
    assert 0 < A.preconditioner(rtol=0.1).nbytes < DENSE.nbytes
    for trans, exact in [("T", DENSE.T), ("H", DENSE.conj().T)]:
        assert distance(F.solve(b, trans), np.linalg.solve(exact, b)) < 1e-6
    assert distance(F.H @ b, np.linalg.solve(DENSE.conj().T, b)) < 1e-6
    with pytest.warns(scipy.linalg.LinAlgWarning, match="true relative residual"):
        A.solve(b, ksp_atol=1, pc_type="none")
    for options in [{}, {"pc_type": "none"}, {"ksp_type": "bcgs"}]:
        assert distance(A @ A.solve(b, rtol=1e-12, **options), b) < 1e-11
    assert distance(A @ A.solve(b, ksp_type="preonly", pc_type="lu"), b) < 1e-8
    assert distance(A @ A.solve(1e-60 * b, rtol=1e-9), 1e-60 * b) < 1e-8
    with pytest.raises(np.linalg.LinAlgError, match="after 2 iterations"):
        A.solve(b, pc_type="none", ksp_max_it=2)


@pytest.mark.filterwarnings("error")
def test_many_columns_in_single_precision_do_not_limit_a_solve():
    B = petscdh2.matrix(DENSE, POINTS)
    stored, b = B.toarray(), vectors(N, 20)
    assert 1e-10 < distance(B @ b, stored @ b) < 1e-6
    assert distance(stored @ B.solve(b, rtol=1e-11), b) < 1e-11
    assert distance(stored.T @ B.factor().solve(b, "T"), b) < 1e-6


def test_preconditioner_serves_scipy(A):
    hard, b, counts = A.shifted(-1.002), vectors(N), []
    for M in [None, hard.preconditioner()]:
        steps = []
        x, failed = scipy.sparse.linalg.gmres(hard, b, M=M, restart=400, callback=steps.append, callback_type="pr_norm")
        assert not failed and distance(hard @ x, b) < 2e-5
        counts.append(len(steps))
    assert counts[1] < 25 < counts[0] / 2


def test_singular_matrices():
    x = np.linspace(0, 2, 130)
    smooth = petscdh2.matrix(lambda i, j: np.exp(-((x[i, None] - x[j]) ** 2)), x, rtol=1e-8)
    for attempt in (smooth.factor, lambda: smooth.solve(np.cos(40 * x * x)), lambda: (0 * smooth).solve(x)):
        with pytest.raises(np.linalg.LinAlgError, match="singular"):
            attempt()
    exact = np.diag(x) + np.outer(x, x)  # its first row is zero
    with pytest.warns(scipy.linalg.LinAlgWarning, match="singular"):
        assert distance(exact @ petscdh2.matrix(exact, rtol=1e-9).solve(exact @ x), exact @ x) < 2e-6


def covariance(**keywords):
    x = np.random.default_rng(1).random((N, 2))
    exact = np.exp(-np.sum((x[:, None] - x) ** 2, axis=2) / 0.1)
    return petscdh2.matrix(lambda i, j: exact[np.ix_(i, j)], x, symmetric=True, leaf_size=16, **keywords), exact


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-8}, {"pc_type": "none", "ksp_gmres_restart": 400}])
def test_a_solve_reads_a_coarse_matrix_again(options):
    G, exact = covariance()
    A, b = (G + G.T).shifted(1e-3), vectors(N)
    del G
    x, right = A.solve(b, **options), np.linalg.solve(2 * exact + 1e-3 * np.eye(N), b)
    assert distance(x, right) < 0.01 and A.statistics["rtol"] < 1e-4
    assert distance(x, right) / 2 < A.solution_error(x) < 0.01
    assert 0.4 < A.solution_error(1.5 * x, b) < 0.6
    assert 0 < A.factor().estimated_error < 0.01 and A.preconditioner().estimated_error is None


def test_a_solve_that_cannot_read_again_names_the_rtol():
    given, released = covariance(rtol=1e-4)[0], covariance()[0]
    released.release_source()
    for G in (given, released):
        A = G.shifted(1e-5)
        with pytest.warns(scipy.linalg.LinAlgWarning, match="it needs rtol 1e-"):
            assert A.factor().estimated_error is None
        for options in ({}, {"pc_type": "none"}):
            with pytest.raises(petscdh2.AccuracyError, match="it needs rtol 1e-"):
                A.solve(vectors(N), **options)
    with pytest.raises(ValueError, match="shape"):
        given.solution_error(vectors(N + 1))


def test_isolated_entries_that_a_larger_matrix_could_hide_give_a_warning():
    exact = DENSE.copy()
    exact[17, 305] += 0.1
    with pytest.warns(petscdh2.DH2Warning, match=r"A \+ sparse"):
        A = petscdh2.matrix(lambda i, j: exact[np.ix_(i, j)], POINTS, wavenumber=WAVENUMBER, leaf_size=16)
    assert distance(A.toarray(), exact) < 1e-4


def test_algebra_is_exact_and_can_be_solved(A):
    S, d, b = scipy.sparse.random(N, N, 0.002, "csr", random_state=1), vectors(N) + 9, vectors(N)
    cases = [
        (2j * A, 2j * DENSE),
        (A * np.float32(3) - A.T / 2, 3 * DENSE - DENSE.T / 2),
        (A.H + A, DENSE.conj().T + DENSE),
        (A + S, DENSE + S.toarray()),
        (A - scipy.sparse.eye(N, dtype=np.uint8) * 3, DENSE - 3 * np.eye(N)),
        (S - A, S.toarray() - DENSE),
        (A.shifted(2).T, DENSE.T + 2 * np.eye(N)),
        (-A.shifted(d), -DENSE - np.diag(d)),
    ]
    for B, exact in cases:
        assert distance(B @ b, exact @ b) < 1e-6
        assert distance(B.diagonal(), exact.diagonal()) < 1e-6
        assert distance(exact @ B.solve(b), b) < 1e-5
    lazy = A @ A + scipy.sparse.linalg.aslinearoperator(DENSE)
    assert distance(lazy @ b, DENSE @ (DENSE @ b + b)) < 1e-6
    assert distance(A @ b, DENSE @ b) < 1e-6


def test_recompress_save_and_load(A, tmp_path):
    small, b = copy.copy(A), vectors(N)
    small.solve(b)
    assert small.recompress(1e-2).nbytes < 0.6 * A.nbytes
    assert 1e-5 < small.error(A) < 1e-2 and A.error() < 1e-7
    assert distance(small @ small.solve(b), b) < 1e-4
    small.shifted(1j).save(tmp_path / "a b.dh2")
    assert os.listdir(tmp_path) == ["a b.dh2"]
    loaded = petscdh2.load(tmp_path / "a b.dh2")
    assert distance(loaded @ b, small @ b + 1j * b) < 1e-14
    assert distance(loaded @ loaded.solve(b), b) < 1e-4


def test_bad_files(A, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing\.dh2"):
        petscdh2.load(tmp_path / "missing.dh2")
    with pytest.raises(FileNotFoundError, match=r"no/a\.dh2'"):
        A.save(tmp_path / "no" / "a.dh2")
    with pytest.raises(IsADirectoryError):
        A.save(tmp_path)
    with pytest.raises(ValueError, match="gzip"):
        A.save(tmp_path / "a.gz")
    A.save(tmp_path / "a.dh2")
    for content in [b"", b"some text, and no matrix", (tmp_path / "a.dh2").read_bytes()[:5000]]:
        (tmp_path / "a.dh2").write_bytes(content)
        with pytest.raises(ValueError):
            petscdh2.load(tmp_path / "a.dh2")
    assert os.listdir(tmp_path) == ["a.dh2"]


def test_statistics_follow_the_header():
    asked = []
    B = petscdh2.matrix(lambda i, j: asked.append(len(i) * len(j)) or KERNEL(i, j), POINTS, check=False)
    assert B.statistics["entries_evaluated"] == sum(asked)
    header = (ROOT / "include" / "petscdh2.h").read_text()
    names = re.findall(r"^  MAT_DH2_(\w+)", re.search(r"  MAT_DH2_MAX_RANK.*MatDH2Statistic;", header, re.S)[0], re.M)
    expected = [name.lower() for name in names if name != "CHECKED_ERROR"]
    assert list(B.statistics) == ["n", "kib_per_unknown", *expected]


def entry(i, j, x, k):
    r = np.sqrt((x[i, 0] - x[j, 0]) ** 2 + (x[i, 1] - x[j, 1]) ** 2 + (x[i, 2] - x[j, 2]) ** 2)
    if k < 0 and i == 7:
        raise ArithmeticError("row 7")
    return (r == 0) + (1.5 + 1j * np.sin(3 * x[j, 0])) * np.exp(1j * k * r) / (len(x) * (r + 0.05))


def test_numba_kernels():
    kernel = petscdh2.jit(entry, POINTS, WAVENUMBER)
    assert distance(kernel([3, 1], [0, 5, 1]), DENSE[np.ix_([3, 1], [0, 5, 1])]) < 1e-14
    for given in [kernel, kernel.cfunc, kernel.cfunc.cffi]:
        assert distance(petscdh2.matrix(given, POINTS, wavenumber=WAVENUMBER).toarray(), DENSE) < 1e-4
    with pytest.raises(ArithmeticError, match="row 7"):
        petscdh2.matrix(petscdh2.jit(entry, POINTS, -1.0), POINTS)


def test_a_numba_kernel_of_blocks():
    @numba.njit
    def kernel(rows, cols):
        block = np.empty((len(rows), len(cols) if cols.max() < N else 1), np.complex128)
        for i, j in np.ndindex(block.shape):
            block[i, j] = 1 / (1 + abs(rows[i] - 2 * cols[j]))
        return block

    exact, line = 1 / (1 + abs(np.arange(N)[:, None] - 2 * np.arange(N))), np.arange(N + 9)
    A = petscdh2.matrix(kernel, line[:N], 2 * line[:N])
    assert A._source.struct.compiled and distance(A.toarray(), exact) < 1e-4
    with pytest.raises(ValueError, match="shape"):
        petscdh2.matrix(kernel, line)


def test_ctypes_kernels():
    index = np.ctypeslib.as_ctypes_type(petscdh2.index_type())
    numbers, indices = ctypes.POINTER(ctypes.c_double), ctypes.POINTER(index)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, index, index, index, indices, indices, numbers, numbers)

    def scaled(sdim, m, n, rows, cols, block, context):
        out = np.ctypeslib.as_array(block, (n, 2 * m)).view(complex).T
        out[:] = context[0] * KERNEL(np.array(rows[:m]), np.array(cols[:n]))
        return 0

    B = petscdh2.matrix(prototype(scaled), POINTS, context=np.array([3.0]))
    assert distance(B.toarray(), 3 * DENSE) < 1e-4
    with pytest.raises(ValueError, match="NaN"):
        petscdh2.matrix(prototype(lambda *arguments: 0), POINTS)
    with pytest.raises(petscdh2.Error, match="returned error 1234"):
        petscdh2.matrix(prototype(lambda *arguments: 1234), POINTS)
    with pytest.raises(TypeError, match="sdim, M, N"):
        petscdh2.matrix(ctypes.CFUNCTYPE(ctypes.c_double, index, index)(max), POINTS)


@pytest.mark.parametrize(
    ("kind", "message", "change"),
    [
        (TypeError, "needs points", {"points": None}),
        (TypeError, "not callable", {"kernel": "exp"}),
        (TypeError, "not callable", {"kernel": None}),
        (TypeError, "real numbers", {"points": POINTS + 0j}),
        (TypeError, "result must be an array of numbers, not NoneType", {"kernel": lambda i, j: None}),
        (TypeError, "no option 'leafsize'", {"leafsize": 3}),
        (TypeError, "rtol", {"rtol": "small"}),
        (TypeError, "wavenumber", {"wavenumber": [1, 2]}),
        (TypeError, "context", {"context": 1}),
        (TypeError, "comm", {"comm": 1}),
        (ValueError, r"\(3, 400\)", {"points": POINTS.T}),
        (ValueError, "shape", {"points": POINTS[:0]}),
        (ValueError, "not finite", {"points": POINTS + np.inf}),
        (ValueError, "col_points 2", {"col_points": POINTS[:, :2]}),
        (ValueError, "returned the shape", {"kernel": lambda i, j: i}),
        (ValueError, "returned the shape", {"kernel": lambda i, j: KERNEL(j, i)}),
        (ValueError, "NaN", {"kernel": lambda i, j: KERNEL(i, j) * np.nan}),
        (ValueError, "the points give", {"kernel": DENSE[1:]}),
        (ValueError, "two dimensions", {"kernel": DENSE[0]}),
        (ValueError, "rtol must be positive", {"rtol": 0}),
        (ValueError, "wave number", {"wavenumber": np.nan}),
        (ValueError, "block_size", {"block_size": 7}),
        (ValueError, "most", {"verification": "most"}),
        (ValueError, "symmetric", {"symmetric": True, "col_points": POINTS[1:]}),
        (MemoryError, "GiB", {"memory_limit": 1e-6}),
    ],
)
def test_bad_arguments(kind, message, change):
    with pytest.raises(kind, match=message):
        petscdh2.matrix(**{"kernel": KERNEL, "points": POINTS, **change})


def test_bad_operands(A):
    for wrong in [
        lambda: A @ np.ones(N + 1),
        lambda: A.solve(np.ones((N, 2, 2))),
        lambda: A.solve(np.full(N, np.nan)),
        lambda: A.solve(np.ones(N), rtol=-2),
        lambda: A.shifted([1, 2]),
        lambda: (A + A.T).error(),
        lambda: A.recompress(1e-9),
        lambda: A + scipy.sparse.eye(3),
        lambda: A * np.inf,
    ]:
        with pytest.raises(ValueError):
            wrong()
    for wrong in [
        lambda: A @ np.full(N, "a"),
        lambda: A.solve(None),
        lambda: A.error(DENSE),
        lambda: A + 1,
        lambda: A.solve(np.ones(N), tolerance=1),
    ]:
        with pytest.raises(TypeError):
            wrong()
    assert distance(A @ vectors(N), DENSE @ vectors(N)) < 1e-6


def test_saving_keeps_a_files_permissions(tmp_path):
    (path := tmp_path / "a.dh2").touch(0o600)
    petscdh2.matrix(np.eye(5)).save(path)
    assert path.stat().st_mode & 0o777 == 0o600 and petscdh2.load(path).shape == (5, 5)
