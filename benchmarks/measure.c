static const char help[] =
    "Measures one method on the point kernel, in a process of its own so that the peak memory is its own, and prints\n"
    "set-up seconds, entries read / n, KiB / n, peak KiB / n, product seconds, the same for 16 vectors, and the "
    "error.\n"
    "  -method dh2|hmat|dense|bandwidth, -shape NAME, -size M   8 M^2 points; see points.h\n"
    "  -hmat_leaf N -hmat_eta ETA\n"
    "  -save FILE        keep this matrix as a reference, and give its error on exact rows\n"
    "  -reference FILE   give the spectral error against that; with -exact, against the kernel\n\n";

#include <sys/resource.h>

#include "base/compat.h"
#include "common.h"
#include "peer.h"
#include "points.h"

static PetscErrorCode Build(const char *method, Points *p, Mat *A, double *bytes)
{
  PetscInt m = PETSC_DECIDE, first, leaf = 200, *index;
  PetscReal eta = 2;
  PetscScalar *a;

  PetscFunctionBegin;
  if (!strcmp(method, "hmat")) {
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-hmat_leaf", &leaf, NULL));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-hmat_eta", &eta, NULL));
    const PeerProblem problem = {p->n, p->x[0], PointsKernel, p, PETSC_TRUE, PETSC_FALSE, (int)leaf, eta, 1e-4};
    PetscFunctionReturn(PeerCreate(&problem, A, bytes));
  }
  if (!strcmp(method, "dense")) {
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, p->n, p->n, NULL, A));
    PetscCall(PetscMalloc1(p->n, &index));
    for (PetscInt i = 0; i < p->n; i++) index[i] = i;
    PetscCall(MatDenseGetArray(*A, &a));
    PetscCall(PointsKernel(3, p->n, p->n, index, index, a, p));
    PetscCall(MatDenseRestoreArray(*A, &a));
    PetscCall(PetscFree(index));
    *bytes = (double)p->n * p->n * sizeof *a;
  } else {
    PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &m, &p->n));
    PetscCallMPI(MPI_Scan(&m, &first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
    PetscCall(MatCreateDH2FromKernel(PETSC_COMM_WORLD, m, m, p->n, p->n, 3, p->x[first - m], p->x[first - m],
                                     p->wavenumber, PointsKernel, p, A));
    PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatDH2SetKernelThreadSafe(*A, PETSC_TRUE));
    PetscCall(MatSetFromOptions(*A));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (!strcmp(method, "dh2")) PetscCall(MatDH2GetStatistic(*A, MAT_DH2_BYTES, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ||G x - A x|| and ||G x|| on every step-th row, with G from the kernel. One rank only. */
static PetscErrorCode ExactRows(Mat A, Points *p, Vec x, PetscInt step, double *wrong, double *right)
{
  const PetscScalar *in, *out;
  PetscScalar *row;
  PetscInt *index;
  Vec y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &y));
  PetscCall(MatMult(A, x, y));
  PetscCall(PetscMalloc2(p->n, &row, p->n, &index));
  for (PetscInt j = 0; j < p->n; j++) index[j] = j;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayRead(y, &out));
  *wrong = *right = 0;
  for (PetscInt i = 0; i < p->n; i += step) {
    PetscScalar sum = 0;
    PetscCall(PointsKernel(3, 1, p->n, &i, index, row, p));
    for (PetscInt j = 0; j < p->n; j++) sum += row[j] * in[j];
    *wrong = hypot(*wrong, cabs(sum - out[i]));
    *right = hypot(*right, cabs(sum));
  }
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(VecRestoreArrayRead(y, &out));
  PetscCall(PetscFree2(row, index));
  PetscFunctionReturn(VecDestroy(&y));
}

/* Without R, the error for a random vector on some hundred rows. With it, the error on all rows, over ||A||, for the
   vector that A - R stretches most: power steps against the kernel itself would each take quadratic time. */
static PetscErrorCode ExactError(Mat A, Mat R, Points *p, double *error)
{
  double right = 1;
  Vec x, y, z;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(x, &z));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(VecShift(x, PetscCMPLX(-0.5, -0.5)));
  for (int step = 0; R && step < 40; step++) {
    PetscCall(MatMult(A, x, y));
    PetscCall(MatMult(R, x, z));
    PetscCall(VecWAXPY(x, -1, z, y));
    PetscCall(VecConjugate(x)); /* the matrices are symmetric */
    PetscCall(VecNormalize(x, NULL));
  }
  PetscCall(ExactRows(A, p, x, R ? 1 : p->n / 500 + 1, error, &right));
  if (R) PetscCall(MatNorm(A, NORM_2, &right));
  *error /= right;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(VecDestroy(&z));
}

static PetscErrorCode MeasureError(Mat A, Points *p, double *error)
{
  char path[PETSC_MAX_PATH_LEN];
  PetscBool save, compare, exact;
  Mat R;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-exact", &exact));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-save", path, sizeof path, &save));
  if (!save) PetscCall(PetscOptionsGetString(NULL, NULL, "-reference", path, sizeof path, &compare));
  if (!save && !compare) PetscFunctionReturn(PETSC_SUCCESS);
  if (save) {
    PetscCall(SaveReference(A, path));
    PetscFunctionReturn(ExactError(A, NULL, p, error));
  }
  PetscCall(LoadReference(path, &R));
  PetscCall(exact ? ExactError(A, R, p, error) : MatDH2EstimateError(R, A, NULL, error));
  PetscFunctionReturn(MatDestroy(&R));
}

/* GB/s, by the C library's search through a buffer far larger than the caches. */
static PetscErrorCode Bandwidth(void)
{
  const size_t bytes = (size_t)1 << 30;
  double best = INFINITY;
  char *buffer;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(bytes, &buffer));
  memset(buffer, 1, bytes);
  for (int i = 0; i < 5; i++) {
    const double start = Seconds();
    PetscCheck(!memchr(buffer, 2 + i, bytes), PETSC_COMM_SELF, PETSC_ERR_PLIB, "The buffer has changed");
    best = fmin(best, Seconds() - start);
  }
  PetscCall(PetscFree(buffer));
  PetscFunctionReturn(PetscPrintf(PETSC_COMM_WORLD, "%.1f\n", 1e-9 * bytes / best));
}

static PetscErrorCode Measure(const char *method)
{
  char shape[32] = "sphere";
  double bytes = 0, product = 0, block = NAN, error = NAN;
  struct rusage usage;
  PetscInt M = 32;
  Points p;
  Mat A;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-shape", shape, sizeof shape, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &M, NULL));
  PetscCall(PointsCreate(shape, M, &p));
  const double start = Seconds();
  PetscCall(Build(method, &p, &A, &bytes));
  const double setup = Seconds() - start;
  PetscCall(TimeProduct(A, 1, &product));
  getrusage(RUSAGE_SELF, &usage);
  double entries = (double)p.entries, peak = (double)usage.ru_maxrss;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  if (!strcmp(method, "dh2")) PetscCall(TimeProduct(A, 16, &block));
  PetscCall(MeasureError(A, &p, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f %.0f %.2f %.2f %.4f %.4f %.1e\n", setup, entries / p.n,
                        bytes / 1024 / p.n, peak / p.n, product, block, error));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PetscFree(p.x));
}

int main(int argc, char **argv)
{
  char method[32] = "dh2";

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-method", method, sizeof method, NULL));
  PetscCall(strcmp(method, "bandwidth") ? Measure(method) : Bandwidth());
  PetscCall(PetscFinalize());
  return 0;
}
