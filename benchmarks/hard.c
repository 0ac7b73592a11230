static const char help[] =
    "Solves a first-kind system on an open surface by GMRES to 1e-4, with a factorisation as the preconditioner. "
    "Prints\n"
    "the CPU seconds of the matrix's set-up, of the factorisation and of the solve, the elapsed seconds of the last "
    "two,\n"
    "the iterations, the true residual, the factors' KiB / n, the KiB / n that the factorisation adds at its peak, and "
    "the\n"
    "peak KiB / n of the largest rank.\n"
    "  -shape duct|sleeves -size M   8 M^2 points at the wave number M / 2\n"
    "  -seed S                       turns the points by S radians, which gives other clusters\n"
    "  -hmat_rtol TOL                hmat-oss's LDL^T in place of -pc_type dh2; its assembly counts too\n"
    "  -matrix FILE                  loads the matrix if the file exists, and saves it there if not\n\n";

#include <stdbool.h>
#include <time.h>

#include "base/compat.h"
#include "common.h"
#include "peer.h"
#include "points.h"

/* A duct that is closed at one end; or two sleeves, one inside the other. The points lie on a spiral. */
static PetscErrorCode PlacePoints(const char *shape, PetscInt M, PetscInt seed, Points *p)
{
  const bool duct = !strcmp(shape, "duct");

  PetscFunctionBegin;
  PetscCheck(duct || !strcmp(shape, "sleeves"), PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "There is no shape '%s'", shape);
  *p = (Points){.n = 8 * M * M, .wavenumber = M / 2.0};
  PetscCall(PetscMalloc1(p->n, &p->x));
  for (PetscInt i = 0; i < p->n; i++) {
    const double u = (i + 0.5) / p->n, angle = 2 * M_PI * fmod(0.618034 * i, 1) + seed;
    const double radius = duct ? fmin(2 * sqrt(u), 0.5) : u < 0.4 ? 0.4 : 0.6;
    p->x[i][0] = radius * cos(angle);
    p->x[i][1] = radius * sin(angle);
    p->x[i][2] = duct ? fmax(0, 4 * u - 0.25) : u < 0.4 ? 2 * u / 0.4 : 2 * (u - 0.4) / 0.6;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal is about the kernel's mean over a point's patch. */
static PetscErrorCode Kernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  const Points *p = ctx;
  const PetscErrorCode code = PointsKernel(sdim, M, N, rows, cols, block, ctx);
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++)
      if (rows[i] == cols[j]) block[i + (size_t)j * M] = PetscCMPLX(3.9 / sqrt(4 * M_PI / p->n), p->wavenumber);
  return code;
}

static PetscErrorCode Compress(Points *p, Mat *A)
{
  char path[PETSC_MAX_PATH_LEN];
  PetscBool given, exists = PETSC_FALSE;
  PetscInt m = PETSC_DECIDE, end;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-matrix", path, sizeof path, &given));
  if (given) PetscCall(PetscTestFile(path, 'r', &exists));
  if (exists) PetscFunctionReturn(LoadReference(path, A));
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &m, &p->n));
  PetscCallMPI(MPI_Scan(&m, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_WORLD, m, m, p->n, p->n, 3, p->x[end - m], p->x[end - m], p->wavenumber,
                                   Kernel, p, A));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetKernelThreadSafe(*A, PETSC_TRUE));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (given) PetscCall(SaveReference(*A, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line of Linux's account of this process, in KiB. */
static double Status(const char *key)
{
  char line[256];
  double kib = NAN;
  FILE *file = fopen("/proc/self/status", "r");
  while (file && fgets(line, sizeof line, file))
    if (!strncmp(line, key, strlen(key))) kib = strtod(line + strlen(key), NULL);
  if (file) fclose(file);
  return kib;
}

static void ResetPeak(void)
{
  FILE *file = fopen("/proc/self/clear_refs", "w");
  if (!file) return;
  fputs("5", file);
  fclose(file);
}

static double CpuSeconds(void)
{
  return (double)clock() / CLOCKS_PER_SEC;
}

static PetscErrorCode Factorise(Points *p, KSP ksp, double *bytes)
{
  PeerProblem problem = {p->n, p->x[0], Kernel, p, PETSC_TRUE, PETSC_FALSE, 64, 10, 0};
  PetscBool ours;
  PC pc;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-hmat_rtol", &problem.tolerance, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(problem.tolerance > 0 ? PeerFactorise(&problem, pc, bytes) : PCSetType(pc, PCDH2));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCDH2, &ours));
  if (ours) PetscCall(PCDH2GetBytes(pc, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a plane wave. */
static PetscErrorCode Solve(const Points *p, Mat A, KSP ksp, double *residual)
{
  PetscInt first, end;
  PetscScalar *entry;
  Vec x, b;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(VecGetArray(b, &entry));
  for (PetscInt i = first; i < end; i++)
    entry[i - first] =
        PetscExpComplex(PetscCMPLX(0, p->wavenumber * (0.3 * p->x[i][0] + 0.2 * p->x[i][1] - 0.93 * p->x[i][2])));
  PetscCall(VecRestoreArray(b, &entry));
  PetscCall(VecNormalize(b, NULL));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(VecScale(x, -1));
  PetscCall(MatMultAdd(A, x, b, b));
  PetscCall(VecNorm(b, NORM_2, residual));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(VecDestroy(&b));
}

static PetscErrorCode Measure(Points *p)
{
  double cpu[4] = {CpuSeconds()}, bytes = 0, residual;
  PetscInt iterations;
  KSP ksp;
  Mat A;

  PetscFunctionBegin;
  PetscCall(Compress(p, &A));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, 1e-4, 0, PETSC_DEFAULT, 3000));
  ResetPeak();
  const double before = Status("VmRSS:"), start = MPI_Wtime();
  cpu[1] = CpuSeconds();
  PetscCall(Factorise(p, ksp, &bytes));
  cpu[2] = CpuSeconds();
  double peak[2] = {Status("VmHWM:") - before, Status("VmHWM:")};
  PetscCall(Solve(p, A, ksp, &residual));
  cpu[3] = CpuSeconds();
  const double elapsed = MPI_Wtime() - start;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, peak, 2, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f %.2f %.2f %.2f %d %.1e %.2f %.2f %.2f\n", cpu[1] - cpu[0],
                        cpu[2] - cpu[1], cpu[3] - cpu[2], elapsed, (int)iterations, residual, bytes / 1024 / p->n,
                        peak[0] / p->n, peak[1] / p->n));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(MatDestroy(&A));
}

int main(int argc, char **argv)
{
  char shape[32] = "duct";
  PetscInt M = 64, seed = 0;
  Points p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-shape", shape, sizeof shape, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &M, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PlacePoints(shape, M, seed, &p));
  PetscCall(Measure(&p));
  PetscCall(PetscFree(p.x));
  PetscCall(PetscFinalize());
  return 0;
}
