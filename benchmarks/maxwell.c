static const char help[] =
    "Solves the electric field integral equation on one core. Prints the CPU seconds of the matrix's set-up, of the\n"
    "factorisation, of one solve and of a block of plane waves; the iterations; and the error of the current.\n"
    "  -shape sphere|cavity -size M -grading G -wavenumber K   see efie.h\n"
    "  -method dh2|lu|hmat|dense   GMRES to 1e-5 with -pc_type dh2; -pc_type lu; hmat-oss's LDL^T, whose assembly\n"
    "                              counts as factorisation; LAPACK's LU\n"
    "  -hmat_rtol TOL              1e-4, like -mat_dh2_rtol\n"
    "  -waves N                    of the block\n"
    "  -reference FILE             the right current; if there is no such file, this run writes it\n\n";

#include <stdbool.h>

#include "base/compat.h"
#include "common.h"
#include "efie.h"
#include "peer.h"

static PetscErrorCode CreateDense(Efie *efie, Mat *A)
{
  PetscScalar *entry;
  PetscInt *all;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(efie->n, &all));
  for (PetscInt i = 0; i < efie->n; i++) all[i] = i;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, efie->n, efie->n, NULL, A));
  PetscCall(MatDenseGetArray(*A, &entry));
  PetscCall(EfieKernel(3, efie->n, efie->n, all, all, entry, efie));
  PetscCall(MatDenseRestoreArray(*A, &entry));
  PetscFunctionReturn(PetscFree(all));
}

/* hmat-oss needs no matrix of PETSc's, but its KSP needs the sizes. */
static PetscErrorCode CreateMatrix(Efie *efie, const char *method, Mat *A)
{
  const PetscInt n = efie->n;

  PetscFunctionBegin;
  if (!strcmp(method, "dense")) PetscFunctionReturn(CreateDense(efie, A));
  if (!strcmp(method, "hmat")) PetscFunctionReturn(MatCreateShell(PETSC_COMM_SELF, n, n, n, n, NULL, A));
  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_SELF, n, n, n, n, 3, efie->x[0], efie->x[0], efie->centroids.wavenumber,
                                   EfieKernel, efie, A));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetSupports(*A, efie->box[0], efie->box[0]));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
}

static PetscErrorCode Factorise(Efie *efie, const char *method, KSP ksp)
{
  PeerProblem problem = {efie->n, efie->x[0], EfieKernel, efie, PETSC_TRUE, PETSC_FALSE, 64, 10, 1e-4};
  const bool iterates = !strcmp(method, "dh2");
  double bytes;
  PC pc;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-hmat_rtol", &problem.tolerance, NULL));
  PetscCall(KSPSetType(ksp, iterates ? KSPGMRES : KSPPREONLY));
  if (iterates) PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, 1e-5, 0, PETSC_DEFAULT, 200));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(strcmp(method, "hmat") ? PCSetType(pc, iterates ? PCDH2 : PCLU) : PeerFactorise(&problem, pc, &bytes));
  PetscCall(KSPSetFromOptions(ksp));
  PetscFunctionReturn(KSPSetUp(ksp));
}

static PetscErrorCode CompareWithReference(Vec x, double *error)
{
  char path[PETSC_MAX_PATH_LEN];
  PetscBool given, exists = PETSC_FALSE;
  PetscViewer viewer;
  PetscReal norm;
  Vec right;

  PetscFunctionBegin;
  *error = NAN;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-reference", path, sizeof path, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscTestFile(path, 'r', &exists));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, path, exists ? FILE_MODE_READ : FILE_MODE_WRITE, &viewer));
  PetscCall(VecDuplicate(x, &right));
  PetscCall(exists ? VecLoad(right, viewer) : VecView(x, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  if (exists) {
    PetscCall(VecNorm(right, NORM_2, &norm));
    PetscCall(VecAXPY(right, -1, x));
    PetscCall(VecNorm(right, NORM_2, error));
    *error /= norm;
  }
  PetscFunctionReturn(VecDestroy(&right));
}

/* From half a circle of directions. */
static PetscErrorCode TimeWaves(const Efie *efie, KSP ksp, double *seconds)
{
  PetscInt waves = 0;
  PetscScalar *entry;
  Mat B, X;

  PetscFunctionBegin;
  *seconds = NAN;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-waves", &waves, NULL));
  if (!waves) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, efie->n, waves, NULL, &B));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(MatDenseGetArray(B, &entry));
  for (PetscInt j = 0; j < waves; j++) EfieWave(efie, M_PI * j / waves, entry + (size_t)j * efie->n);
  PetscCall(MatDenseRestoreArray(B, &entry));
  const double start = Seconds();
  PetscCall(KSPMatSolve(ksp, B, X));
  *seconds = Seconds() - start;
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(MatDestroy(&X));
}

static PetscErrorCode Measure(Efie *efie, const char *method)
{
  double cpu[4] = {Seconds()}, block, error;
  PetscScalar *entry;
  PetscInt iterations;
  Vec x, b;
  KSP ksp;
  Mat A;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(efie, method, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecGetArray(b, &entry));
  EfieWave(efie, 0.3, entry);
  PetscCall(VecRestoreArray(b, &entry));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  cpu[1] = Seconds();
  PetscCall(Factorise(efie, method, ksp));
  cpu[2] = Seconds();
  PetscCall(KSPSolve(ksp, b, x));
  cpu[3] = Seconds();
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(CompareWithReference(x, &error));
  PetscCall(TimeWaves(efie, ksp, &block));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%.2f %.2f %.3f %.2f %d %.1e\n", cpu[1] - cpu[0], cpu[2] - cpu[1],
                        cpu[3] - cpu[2], block, (int)iterations, error));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(MatDestroy(&A));
}

int main(int argc, char **argv)
{
  const char *const methods[] = {"dh2", "lu", "hmat", "dense"};
  char shape[32] = "sphere";
  PetscReal grading = 1, wavenumber = 0;
  PetscInt m = 20, method = 0;
  Efie efie;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-shape", shape, sizeof shape, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &m, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-grading", &grading, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-wavenumber", &wavenumber, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-method", methods, 4, &method, NULL));
  PetscCall(EfieCreate(shape, m, grading, wavenumber, &efie));
  PetscCall(Measure(&efie, methods[method]));
  PetscCall(EfieDestroy(&efie));
  PetscCall(PetscFinalize());
  return 0;
}
