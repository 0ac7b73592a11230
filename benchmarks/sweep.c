static const char help[] =
    "Assembles the point kernel at eight wave numbers, and prints the means of set-up seconds, entries read / n and\n"
    "KiB / n, and the larger spectral error of the first and the last matrix.\n"
    "  -shape NAME, -size M   8 M^2 points; see points.h\n"
    "  -spread DK             the highest wave number minus the lowest (2)\n"
    "  -alone                 each matrix builds its own bases\n\n";

#include "base/compat.h"
#include "common.h"
#include "points.h"

enum { STEPS = 8 };

static PetscErrorCode Create(Points *p, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_SELF, p->n, p->n, p->n, p->n, 3, p->x[0], p->x[0], p->wavenumber,
                                   PointsKernel, p, A));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetKernelThreadSafe(*A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises *error to that of A against a much finer matrix. */
static PetscErrorCode MeasureError(Points *p, Mat A, double *error)
{
  double found;
  Mat R;

  PetscFunctionBegin;
  PetscCall(Create(p, &R));
  PetscCall(MatDH2SetRtol(R, 1e-5));
  PetscCall(Assemble(R));
  PetscCall(MatDH2EstimateError(R, A, NULL, &found));
  *error = fmax(*error, found);
  PetscFunctionReturn(MatDestroy(&R));
}

static PetscErrorCode Sweep(const Points *middle, double spread, PetscBool alone)
{
  double seconds = 0, entries = 0, bytes = 0, error = 0, value;
  Points p[STEPS];
  Mat A[STEPS];

  PetscFunctionBegin;
  for (int k = 0; k < STEPS; k++) {
    p[k] = *middle;
    p[k].wavenumber += spread * (k / (STEPS - 1.0) - 0.5);
    PetscCall(Create(&p[k], &A[k]));
  }
  if (!alone) PetscCall(MatDH2ShareBases(STEPS, A));
  for (int k = 0; k < STEPS; k++) {
    const double start = Seconds();
    PetscCall(Assemble(A[k]));
    seconds += Seconds() - start;
    PetscCall(MatDH2GetStatistic(A[k], MAT_DH2_ENTRIES_EVALUATED, &value));
    entries += value;
    PetscCall(MatDH2GetStatistic(A[k], MAT_DH2_BYTES, &value));
    bytes += value;
    if (k % (STEPS - 1) == 0) PetscCall(MeasureError(&p[k], A[k], &error));
    PetscCall(MatDestroy(&A[k]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%.2f %.0f %.2f %.1e\n", seconds / STEPS, entries / STEPS / middle->n,
                        bytes / 1024 / STEPS / middle->n, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char shape[32] = "sphere";
  PetscReal spread = 2;
  PetscInt M = 32;
  PetscBool alone;
  Points p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-shape", shape, sizeof shape, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &M, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-spread", &spread, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-alone", &alone));
  PetscCall(PointsCreate(shape, M, &p));
  PetscCall(Sweep(&p, spread, alone));
  PetscCall(PetscFree(p.x));
  PetscCall(PetscFinalize());
  return 0;
}
