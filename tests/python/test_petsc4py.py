"""The matrix in petsc4py, and on several ranks. Each script starts PETSc anew."""

import importlib.util
import os

import pytest

from problems import run

MPIEXEC = os.environ.get("MPIEXEC", "mpiexec")
needs_petsc4py = pytest.mark.skipif(not importlib.util.find_spec("petsc4py"), reason="this PETSc has no petsc4py")

PROBLEM = """
        import gc, importlib.util, weakref
        x, b = helix(301), vectors(301)
        kernel = kernel_of(x, lopsided=True)
        exact, alive = dense(kernel, 301), weakref.ref(kernel)
        A = petscdh2.matrix(kernel, x, wavenumber=WAVENUMBER, rtol=1e-7)
"""

SOLVE = """
        mat = A.mat
        assert mat.getType() == "dh2" and mat.comm.size == PETSc.COMM_WORLD.size
        A.solve(b)
        mat.shift(2)
        mat.assemble()
        exact += 2 * np.eye(301)
        assert distance(exact @ A.solve(b), b) < 1e-6
        del A, kernel
        gc.collect()
        petscdh2.matrix(np.eye(4))
        assert alive() is not None

        u, f = mat.createVecs()
        mine = slice(*f.getOwnershipRange())
        f.array[:] = b[mine]
        ksp = PETSc.KSP().create()
        ksp.setOperators(mat)
        ksp.getPC().setType("dh2")
        ksp.setTolerances(rtol=1e-9)
        ksp.solve(f, u)
        assert distance(u.array, np.linalg.solve(exact, b)[mine]) < 1e-6
        alone = petscdh2.matrix(exact, comm=PETSc.COMM_SELF).mat
        assert alone.getLocalSize() == (301, 301)

        if importlib.util.find_spec("slepc4py"):
            from slepc4py import SLEPc

            eps = SLEPc.EPS().create()
            eps.setOperators(mat)
            eps.solve()
            values = np.linalg.eigvals(exact)
            assert abs(eps.getEigenvalue(0) - values[np.argmax(abs(values))]) < 1e-6
            eps.destroy()

        ksp.destroy(), mat.destroy()
        petscdh2.matrix(np.eye(4))
        assert alive() is None
        print("solved")
"""


@needs_petsc4py
def test_ksp_when_petscdh2_starts_petsc():
    assert run(PROBLEM + "        from petsc4py import PETSc" + SOLVE, OMP_NUM_THREADS="2") == "solved\n"


@needs_petsc4py
def test_ksp_on_two_ranks_when_petsc4py_starts_petsc():
    assert run("        from petsc4py import PETSc" + PROBLEM + SOLVE, MPIEXEC, "-n", "2").count("solved") == 2


def test_three_ranks_without_petsc4py(tmp_path):
    script = f"""
        import os, sys
        sys.modules["petsc4py"] = None
        rank = int(os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ["PMI_RANK"])
        B = vectors(301, 3)
        assert distance(A @ B, exact @ B) < 1e-6 and distance(A.H @ b, exact.conj().T @ b) < 1e-6
        assert distance(exact @ A.shifted(1).solve(B) + A.shifted(1).solve(B), B) < 1e-6
        assert A.error() < 1e-7 and distance(A.diagonal(), exact.diagonal()) < 1e-6
        assert distance(petscdh2.matrix([[1, 2], [3, 4]]) @ [1, 1], [3, 7]) < 1e-4
        A.save("{tmp_path}/a.dh2")
        assert distance(petscdh2.load("{tmp_path}/a.dh2") @ b, A @ b) < 1e-13
        if rank == 1:
            assert distance(petscdh2.load("{tmp_path}/a.dh2", comm="self") @ b, exact @ b) < 1e-6

        def expect(kind, work):
            try:
                work()
            except kind:
                return
            raise AssertionError(kind)

        expect(ImportError, lambda: A.mat)
        expect(OSError if rank == 0 else petscdh2.Error, lambda: A.save("{tmp_path}/no/a.dh2"))
        failing = lambda i, j: kernel(i, j) if rank != 2 else 1 / 0
        expect(ZeroDivisionError if rank == 2 else petscdh2.Error, lambda: petscdh2.matrix(failing, x))

        kept = [A.shifted(k).factor() for k in range(3)]
        for step in range(3):  # each rank drops them in another order
            kept[(rank + step) % 3] = None
            assert distance(exact @ A.copy().solve(b), b) < 1e-6
        print("solved", flush=True)
        A @ b
        if rank == 1:
            raise RuntimeError("on one rank")
        A @ b
    """
    output = run(PROBLEM + script, MPIEXEC, "-n", "3", status=1)
    assert output.count("solved") == 3 and "RuntimeError: on one rank" in output, output
