"""Exceptions, interrupts, progress, threads, and the lives of objects."""

import gc
import io
import itertools
import os
import signal
import sys
import traceback
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import petscdh2
from problems import LONG, dense, distance, helix, interrupt_after, kernel_of, run, vectors

N = 300
POINTS = helix(N)
KERNEL = kernel_of(POINTS)
DENSE = dense(KERNEL, N)


@pytest.mark.parametrize("exception", [KeyError("mine"), KeyboardInterrupt(), SystemExit(3)])
@pytest.mark.parametrize("calls", [0, 9, 30])
def test_a_kernel_raises_its_own_exception(exception, calls):
    counter = itertools.count()

    def failing_kernel(rows, cols):
        if next(counter) >= calls:
            raise exception
        return KERNEL(rows, cols)

    with pytest.raises(type(exception)) as caught:
        petscdh2.matrix(failing_kernel, POINTS, leaf_size=16)
    assert caught.value is exception
    assert traceback.extract_tb(caught.tb)[-1].name == "failing_kernel"


def test_a_kernel_cannot_use_the_library():
    A = petscdh2.matrix(DENSE)
    with pytest.raises(petscdh2.Error, match="a kernel"):
        petscdh2.matrix(lambda rows, cols: A.toarray()[np.ix_(rows, cols)], POINTS)


def test_ctrl_c_stops_work_that_runs_no_python():
    signals = []
    A = petscdh2.matrix(DENSE, POINTS, rtol=1e-9, progress=lambda *_: signals and os.kill(os.getpid(), signals.pop()))
    for work in [lambda: A.solve(vectors(N)), lambda: A.recompress(1e-2)]:
        signals.append(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            work()
    assert distance(A.toarray(), DENSE) < 1e-8
    assert distance(DENSE @ A.solve(vectors(N)), vectors(N)) < 1e-8


def test_a_signal_handler_stops_an_assembly():
    """Reading this array would take hours."""
    endless = np.broadcast_to(1.0, (300_000, 300_000))
    with pytest.raises(KeyboardInterrupt), interrupt_after(0.3):
        petscdh2.matrix(endless, progress=False)
    assert distance(petscdh2.matrix(DENSE).toarray(), DENSE) < 1e-4


def test_progress_reaches_a_function():
    seen = []
    petscdh2.matrix(KERNEL, POINTS, leaf_size=16, progress=lambda *state: seen.append(state))
    phases, fractions = zip(*seen, strict=True)
    assert len(set(phases)) > 2 and list(fractions) == sorted(fractions) and 0.5 < fractions[-1] <= 1


@pytest.mark.parametrize("place", ["terminal", "notebook", "file"])
def test_progress_shows_where_somebody_watches(place, monkeypatch):
    members = {"isatty": lambda _: place == "terminal", "__module__": "ipykernel.iostream" * (place == "notebook")}
    monkeypatch.setattr(sys, "stderr", type("Stream", (io.StringIO,), members)())
    monkeypatch.setattr(petscdh2._progress, "_DELAY_SECONDS", 0)
    petscdh2.matrix(KERNEL, POINTS)
    assert ("%|" in sys.stderr.getvalue()) == (place != "file")


def test_any_order_of_deletion():
    b = vectors(N)
    for order in itertools.permutations(range(3)):
        kernel = kernel_of(POINTS)
        alive = weakref.ref(kernel)
        A = petscdh2.matrix(kernel, POINTS, rtol=1e-6)
        objects = {0: (A, DENSE @ b), 1: (A.factor(), np.linalg.solve(DENSE, b)), 2: (2 * A.T, 2 * DENSE @ b)}
        del A, kernel
        for number in order:
            for k in objects:
                assert distance(objects[k][0] @ b, objects[k][1]) < 1e-5
            assert 2 not in objects or objects[2][0].error() < 1e-6
            del objects[number]
        assert alive() is None


def test_a_cycle_through_the_kernel_is_collected_even_inside_another_kernel():
    class Model:
        def __init__(self):
            self.A = petscdh2.matrix(self.kernel, POINTS)

        def kernel(self, rows, cols):
            return KERNEL(rows, cols)

    Model()
    collected = []
    petscdh2.matrix(lambda i, j: KERNEL(i, j) + 0 * bool(collected or collected.append(gc.collect())), POINTS)
    gc.collect()
    assert not any(type(thing) is Model for thing in gc.get_objects())


def test_a_finalizer_gets_a_result_or_an_error():
    outcomes = []

    class Model:
        def __del__(self):
            try:
                outcomes.append(distance(self.A @ vectors(N), DENSE @ vectors(N)) < 1e-3)
            except petscdh2.Error as error:
                outcomes.append("already destroyed" in str(error))

    A, model = petscdh2.matrix(DENSE), Model()
    model.A, model.itself = A, model
    del A, model
    gc.collect()
    assert outcomes == [True]


def test_the_garbage_collector_may_strike_anywhere():
    thresholds, array = gc.get_threshold(), DENSE[:9, :9]
    try:
        for period in range(1, 120, 3):
            gc.set_threshold(period, 10**6, 10**6)
            cycle = [2 * petscdh2.matrix(lambda i, j: array[np.ix_(i, j)], POINTS[:9])]
            cycle.append(cycle)
            assert cycle[0].error() < 1e-4
            with pytest.raises(ValueError, match="rtol must be positive"):
                petscdh2.matrix(array, rtol=0)
    finally:
        gc.set_threshold(*thresholds)


def resident_bytes():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def test_a_thousand_matrices_do_not_grow():
    n = 200 if LONG else 24
    points, array, b = POINTS[:n], DENSE[:n, :n], vectors(n, 2)

    def failing(rows, cols):
        raise KeyError

    for count in range(1100):
        if count == 100:
            gc.collect()
            before = resident_bytes()
        A = petscdh2.matrix((lambda i, j: array[np.ix_(i, j)]) if count % 2 else array, points, leaf_size=8)
        if count % (2 if LONG else 9) == 0:
            A.shifted(1).solve(A @ b)
            with pytest.raises(KeyError):
                petscdh2.matrix(failing, points)
    gc.collect()
    assert resident_bytes() - before < 1000 * 1024


def test_python_threads_take_turns():
    def work(shift):
        return petscdh2.matrix(KERNEL, POINTS, rtol=1e-6).shifted(shift).solve(vectors(N))

    with ThreadPoolExecutor(3) as pool:
        for shift, x in enumerate(pool.map(work, range(6))):
            assert distance(DENSE @ x + shift * x, vectors(N)) < 1e-5


def test_threads_forks_children_and_the_exit():
    output = run(
        """
        import atexit, multiprocessing, signal, subprocess, threading, time
        atexit.register(lambda: print("at the exit", distance(A @ b, exact @ b) < 1e-3))
        x, b, threads, main = helix(1200), vectors(1200), set(), threading.get_ident()
        exact = dense(kernel_of(x), 1200)

        def kernel(rows, cols):
            threads.add(threading.get_ident())
            time.sleep(1e-4)
            return exact[np.ix_(rows, cols)]

        A = petscdh2.matrix(kernel, x, threadsafe=True)
        assert len(threads) == 2

        def fails_elsewhere(rows, cols):
            return kernel(rows, cols) if threading.get_ident() == main else 1 / 0

        try:
            petscdh2.matrix(fails_elsewhere, x, threadsafe=True)
        except ZeroDivisionError:
            print("raised")

        try:
            petscdh2.matrix(lambda i, j: kernel(i, j) if threading.get_ident() == main else A.T, x, threadsafe=True)
        except petscdh2.Error:
            print("refused")

        def product(_):
            return A @ b

        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert distance(pool.map(product, [0])[0], exact @ b) < 1e-3
        command = petscdh2._library.NATIVE / "bin" / "dh2-compress"
        subprocess.run(["mpiexec", "-n", "1", command, "-sphere", "2", "-wavenumber", "1"], check=True)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        """,
        OMP_NUM_THREADS="2",
    )
    assert "raised" in output and "refused" in output and output.endswith("at the exit True\n")


def test_ctrl_c_stops_an_iteration():
    """It would take hours."""
    A, b = petscdh2.matrix(DENSE), vectors(N)
    with pytest.raises(KeyboardInterrupt), interrupt_after(0.2):
        A.solve(b, pc_type="none", ksp_max_it=10**9, ksp_type="richardson", ksp_richardson_scale=1e-12)
    assert distance(A @ A.solve(b), b) < 1e-6


def test_batches_as_scipy_gives_them():
    A, X = petscdh2.matrix(DENSE[:40, :30], rtol=1e-9), vectors(2, 30, 30)
    assert distance(A._matvec(X), X @ DENSE[:40, :30].T) < 1e-6 and distance(A._matmat(X), DENSE[:40, :30] @ X) < 1e-6
    assert distance(A._rmatvec(A._matvec(X[0])), X[0] @ DENSE[:40, :30].T @ DENSE[:40, :30].conj()) < 1e-6


def test_a_fork_and_the_exit_while_a_thread_assembles():
    output = run(
        """
        import multiprocessing, threading, time
        x, busy = helix(20000), threading.Event()

        def kernel(rows, cols):
            busy.set()
            time.sleep(0.01)
            return kernel_of(x)(rows, cols)

        threading.Thread(target=petscdh2.matrix, args=(kernel, x), daemon=True).start()
        busy.wait()
        child = multiprocessing.get_context("fork").Process(target=petscdh2.matrix, args=(np.eye(3),))
        child.start()
        child.join()
        """
    )
    assert output.count("Traceback") == 1 and "forked while another thread" in output


def test_ranks_with_different_arrays_are_refused():
    run(
        """
        import pytest
        x, own = helix(50), np.random.default_rng().random(50)
        A = petscdh2.matrix(kernel_of(x), x)
        for attempt in A.dot, A.solve, A.shifted, lambda v: petscdh2.matrix(kernel_of(x), v), lambda v: A * v[0]:
            with pytest.raises(ValueError, match="ranks have different"):
                attempt(own)
        assert distance(A @ A.solve(x[:, 0]), x[:, 0]) < 1e-5
        """,
        *["mpiexec", "-n", "2"],
    )
