static const char help[] =
    "Compresses the dense matrix exp(i k r) / (r + 0.01) between points on a circle, and measures\n"
    "||D - A||_2 / ||D||_2 with SLEPc. Try -mat_dh2_rtol 1e-8 or -dh2_error_eps_type krylovschur.\n\n";

#include <petscdh2.h>
#include <slepcsys.h>

int main(int argc, char **argv)
{
  const PetscInt n = 1500;
  const PetscReal k = 100;
  PetscReal(*x)[2], rtol, error;
  PetscInt first, end;
  PetscScalar *entries;
  Mat D, A;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscMalloc1(n, &x));
  for (PetscInt i = 0; i < n; i++) {
    x[i][0] = cos(2 * PETSC_PI * i / n);
    x[i][1] = sin(2 * PETSC_PI * i / n);
  }
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, NULL, &D));
  PetscCall(MatGetOwnershipRange(D, &first, &end));
  PetscCall(MatDenseGetArray(D, &entries));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = first; i < end; i++) {
      const PetscReal r = hypot(x[i][0] - x[j][0], x[i][1] - x[j][1]);
      entries[i - first + j * (end - first)] = PetscCMPLX(cos(k * r), sin(k * r)) / (r + 0.01);
    }
  PetscCall(MatDenseRestoreArray(D, &entries));
  PetscCall(MatAssemblyBegin(D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(D, MAT_FINAL_ASSEMBLY));

  PetscCall(MatCreateDH2FromMat(D, 2, x[first], x[first], k, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDH2EstimateError(A, D, NULL, &error));
  PetscCall(MatDH2GetRtol(A, &rtol));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "promised %.1e\nerror %.1e\n", rtol, error));

  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&D));
  PetscCall(PetscFree(x));
  PetscCall(SlepcFinalize());
  return 0;
}
