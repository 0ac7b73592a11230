static const char help[] =
    "The first part of docs/tutorial.md: a plane wave meets a soft, open tube. Solves the single layer equation\n"
    "  integral of exp(i k |x - y|) / (4 pi |x - y|) u(y) dy = -exp(i k x_1)\n"
    "by collocation on square patches, without and with a preconditioner, and checks the result.\n"
    "  -around PATCHES   round the tube; 8 of them make a wavelength\n\n";

#include <petscdh2.h>

typedef struct {
  PetscInt n;
  PetscReal h, k;    /* the side of a patch, and the wave number */
  PetscReal (*x)[3]; /* the centres of all patches */
} Tube;

static PetscErrorCode TubeCreate(PetscInt around, Tube *tube)
{
  PetscFunctionBeginUser;
  tube->n = around * (3 * around / 2);
  tube->h = 2 * PETSC_PI / around;
  tube->k = 2 * PETSC_PI / (8 * tube->h);
  PetscCall(PetscMalloc1(tube->n, &tube->x));
  for (PetscInt i = 0; i < tube->n; i++) {
    const PetscInt ring = i / around;
    tube->x[i][0] = tube->h * ring;
    tube->x[i][1] = cos(tube->h * i);
    tube->x[i][2] = sin(tube->h * i);
  }
  PetscFunctionReturn(0);
}

static PetscScalar Entry(const Tube *tube, PetscInt i, PetscInt j)
{
  const PetscReal *x = tube->x[i], *y = tube->x[j], h = tube->h, k = tube->k;
  if (i == j) return PetscCMPLX(4 * h * asinh(1), k * h * h) / (4 * PETSC_PI); /* the patch's integral over itself */
  const PetscReal r = sqrt(PetscSqr(x[0] - y[0]) + PetscSqr(x[1] - y[1]) + PetscSqr(x[2] - y[2]));
  return PetscCMPLX(cos(k * r), sin(k * r)) * (h * h / (4 * PETSC_PI * r));
}

static PetscErrorCode Kernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  (void)sdim;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) block[i + j * M] = Entry(ctx, rows[i], cols[j]);
  return 0;
}

/* This rank has the rows of its part of b. */
static PetscErrorCode Compress(Tube *tube, Vec b, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_WORLD, end - first, end - first, tube->n, tube->n, 3, tube->x[first],
                                   tube->x[first], tube->k, Kernel, tube, A));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetKernelThreadSafe(*A, PETSC_TRUE));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode CheckMatrix(const Tube *tube, Mat A)
{
  PetscLogDouble bytes;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(MatDH2GetStatistic(A, MAT_DH2_BYTES, &bytes));
  PetscCall(MatDH2EstimateError(A, NULL, NULL, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "storage %.0f%% of the dense matrix\nerror %.0e\n",
                        100 * bytes / (16.0 * tube->n * tube->n), error));
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(Mat A, PCType preconditioner, Vec b, Vec u)
{
  PetscInt iterations;
  KSP ksp;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, preconditioner));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT " iterations\n", preconditioner, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

static PetscScalar RightHandSide(const Tube *tube, PetscInt i)
{
  return -cexp(PETSC_i * tube->k * tube->x[i][0]);
}

/* Puts the solution into some equations with their exact entries. The right-hand sides have the modulus 1. */
static PetscErrorCode CheckSolution(const Tube *tube, Vec u)
{
  const PetscScalar *mine;
  PetscInt first, end;
  PetscReal worst = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  PetscCall(VecGetArrayRead(u, &mine));
  for (PetscInt i = 0; i < tube->n; i += 1 + tube->n / 50) {
    PetscScalar sum = 0;
    for (PetscInt j = first; j < end; j++) sum += Entry(tube, i, j) * mine[j - first];
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
    worst = PetscMax(worst, cabs(sum - RightHandSide(tube, i)));
  }
  PetscCall(VecRestoreArrayRead(u, &mine));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest residual of exact rows %.0e\n", worst));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt around = 32, first, end;
  Tube tube;
  Vec b, u;
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-around", &around, NULL));
  PetscCheck(around >= 4, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-around must be at least 4");
  PetscCall(TubeCreate(around, &tube));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, tube.n, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(b, i, RightHandSide(&tube, i), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));

  PetscCall(Compress(&tube, b, &A));
  PetscCall(CheckMatrix(&tube, A));
  PetscCall(Solve(A, PCNONE, b, u));
  PetscCall(Solve(A, PCDH2, b, u));
  PetscCall(CheckSolution(&tube, u));

  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(PetscFree(tube.x));
  PetscCall(PetscFinalize());
  return 0;
}
