/* From a dh2 matrix to a factorisation that has been tried on a random vector. */
#include "solver/solver.h"

PetscLogEvent DH2_Factorise, DH2_Solve;

PetscInt DH2LargestDenseFactor = 1000;

/* The skeletons come from Gram matrices, which resolve no more than this. */
static const double finest_tolerance = 1e-7;

/* Each level adds errors, so beyond this size the first tolerance falls like the fourth root of the size. */
static const double tuned_size = 50000;

/* The first tolerance, and what a solve may leave of a random vector. A preconditioner's give about ten iterations. */
static const struct {
  double tolerance, defect;
} aim[] = {[DH2_FOR_PRECONDITIONER] = {0.09, 0.3}, [DH2_FOR_LU] = {0.03, 0.05}};

double DH2FirstTolerance(DH2FactorPurpose purpose)
{
  return aim[purpose].tolerance;
}

PetscErrorCode DH2SolveVec(DH2Factor *factor, bool transposed, Vec b, Vec x)
{
  const int n = (int)factor->layout->n;
  DH2Dense B = {n, 1, n, NULL}, X = B;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DH2_Solve, b, x, 0, 0));
  PetscCall(VecGetArrayRead(b, (const PetscScalar **)&B.a));
  PetscCall(VecGetArrayWrite(x, &X.a));
  const PetscErrorCode code = DH2FactorSolve(factor, transposed, B, X);
  PetscCall(VecRestoreArrayWrite(x, &X.a));
  PetscCall(VecRestoreArrayRead(b, (const PetscScalar **)&B.a));
  PetscCall(PetscLogEventEnd(DH2_Solve, b, x, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SolveMat(DH2Factor *factor, bool transposed, Mat B, Mat X)
{
  PetscInt width, ld[2];
  const PetscScalar *b;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DH2_Solve, B, X, 0, 0));
  PetscCall(MatGetSize(B, NULL, &width));
  PetscCall(MatDenseGetLDA(B, &ld[0]));
  PetscCall(MatDenseGetLDA(X, &ld[1]));
  PetscCall(MatDenseGetArrayRead(B, &b));
  PetscCall(MatDenseGetArrayWrite(X, &x));
  const int n = (int)factor->layout->n;
  const PetscErrorCode code =
      DH2FactorSolve(factor, transposed, (DH2Dense){n, (int)width, (int)ld[0], (PetscScalar *)b},
                     (DH2Dense){n, (int)width, (int)ld[1], x});
  PetscCall(MatDenseRestoreArrayWrite(X, &x));
  PetscCall(MatDenseRestoreArrayRead(B, &b));
  PetscCall(DH2AssembleQuietly(X));
  PetscCall(PetscLogEventEnd(DH2_Solve, B, X, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random x, b = A x, and work space. An entry of x is small if its column is large, so that all count alike in b. */
typedef struct {
  Vec x, b, y;
} Trial;

/* The mean relative error of the entries of F^-1 b. Beyond 1 they count as 1, since a Krylov method gets over a few bad
   ones. */
static PetscErrorCode MeasureDefect(DH2Factor *factor, const Trial *trial, double *defect)
{
  const PetscScalar *error;

  PetscFunctionBegin;
  *defect = 0;
  PetscCall(DH2SolveVec(factor, false, trial->b, trial->y));
  PetscCall(VecAXPY(trial->y, -1, trial->x));
  PetscCall(VecPointwiseDivide(trial->y, trial->y, trial->x));
  PetscCall(VecGetArrayRead(trial->y, &error));
  for (PetscInt i = 0; i < factor->layout->n; i++) *defect += fmin(cabs(error[i]), 1) / factor->layout->N;
  PetscCall(VecRestoreArrayRead(trial->y, &error));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, defect, 1, MPI_DOUBLE, MPI_SUM, factor->team.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nearly dense factorisation costs no less than dense LU. */
static bool IsNearlyDense(const DH2Factor *factor)
{
  int largest = factor->top.size;
  for (int s = 0; s < factor->steps; s++) largest = PetscMax(largest, factor->step[s].size);
  return largest > factor->layout->N / 2;
}

static PetscErrorCode Tighten(DH2FactorProblem *problem, const Trial *trial, bool fixed, double allowed,
                              DH2Factor **factor)
{
  PetscFunctionBegin;
  for (;;) {
    double defect = 0;
    PetscCall(DH2FactorDestroy(factor));
    PetscCall(DH2FactorCreate(problem, factor));
    if (problem->singular || !problem->tolerance || (fixed && !problem->monitor)) PetscFunctionReturn(PETSC_SUCCESS);
    /* A loose factorisation may have cut the only links of some indices. */
    if ((*factor)->singular) defect = 1;
    else PetscCall(MeasureDefect(*factor, trial, &defect));
    if (problem->monitor)
      PetscCall(PetscPrintf(problem->layout->comm,
                            "DH2: at the tolerance %.1e, a solve leaves %.1e of a random vector\n", problem->tolerance,
                            defect));
    if (fixed || defect <= allowed || problem->tolerance <= finest_tolerance) PetscFunctionReturn(PETSC_SUCCESS);
    /* The defect falls with the tolerance; but one near 1 does not say how far off it is. */
    problem->tolerance *= defect > 0.7 ? 0.05 : PetscMin(0.5 * allowed / defect, 0.3);
    problem->tolerance = IsNearlyDense(*factor) ? 0 : PetscMax(problem->tolerance, finest_tolerance);
  }
}

/* Leaves about the norms of the rows, or of the columns, in trial->b. */
static PetscErrorCode MeasureLines(Mat A, bool columns, const Trial *trial, bool *has_zero)
{
  enum { PRODUCTS = 3 };
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(trial->b));
  for (int k = 0; k < PRODUCTS; k++) {
    PetscCall(DH2SetRandomPhases(trial->x, 5 + k));
    PetscCall((columns ? MatMultTranspose : MatMult)(A, trial->x, trial->y));
    PetscCall(VecAbs(trial->y));
    PetscCall(VecAXPY(trial->b, 1.0 / PRODUCTS, trial->y));
  }
  PetscCall(VecMin(trial->b, NULL, &least));
  *has_zero = *has_zero || least == 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line of zeros makes the matrix singular. The factorisation would find that only after it has kept every such line
   for its dense top. */
static PetscErrorCode PrepareTrial(Mat A, const Trial *trial, DH2FactorProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(MeasureLines(A, false, trial, &problem->singular));
  PetscCall(VecNorm(trial->b, NORM_1, &problem->scale));
  PetscCheck(isfinite(problem->scale), problem->layout->comm, PETSC_ERR_FP,
             "The matrix has entries that are not finite");
  problem->scale = problem->scale > 0 ? problem->scale / problem->layout->N : 1;
  if (!problem->symmetric) PetscCall(MeasureLines(A, true, trial, &problem->singular));
  if (problem->singular) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2SetRandomPhases(trial->x, 1));
  PetscCall(VecPointwiseDivide(trial->x, trial->x, trial->b));
  PetscCall(MatMult(A, trial->x, trial->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeMatrix(Mat A, const Mat_DH2 *a, DH2FactorProblem *problem)
{
  DH2Structure structure;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  problem->bytes_in_use = info.memory;
  problem->memory_limit = a->settings.memory_limit;
  problem->progress = a->progress;
  problem->progress_ctx = a->progress_ctx;
  PetscCall(DH2GetStructure(A, &structure));
  problem->symmetric = structure.symmetric;
  PetscCall(DH2LeavesCreate(a->sum, &structure, &problem->leaves));
  PetscCall(PetscFree(structure.position));
  PetscCall(DH2ReaderCreate(a->sum, &problem->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Factorise(Mat A, const DH2FactorSettings *settings, DH2FactorPurpose purpose, DH2Factor **factor)
{
  DH2FactorProblem problem = {.monitor = settings->monitor,
                              .tolerance = settings->rtol > 0 ? settings->rtol : aim[purpose].tolerance};
  PetscBool congruent;
  Trial trial;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  PetscCheck(congruent, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "Only a square dh2 matrix can be factorised, with the same layout for its rows and its columns");
  problem.layout = a->sum->layout[0];
  if (!(settings->rtol > 0)) problem.tolerance /= pow(PetscMax(1, problem.layout->N / tuned_size), 0.25);
  if (settings->dense || (!(settings->rtol > 0) && problem.layout->N <= DH2LargestDenseFactor)) problem.tolerance = 0;
  PetscCall(PetscLogEventBegin(DH2_Factorise, A, 0, 0, 0));
  PetscCall(MatCreateVecs(A, &trial.x, &trial.b));
  PetscCall(VecDuplicate(trial.x, &trial.y));
  PetscCall(DescribeMatrix(A, a, &problem));
  PetscErrorCode code = PrepareTrial(A, &trial, &problem);
  if (!code) code = Tighten(&problem, &trial, settings->rtol > 0, aim[purpose].defect, factor);
  PetscCall(DH2ReaderDestroy(&problem.entries));
  PetscCall(DH2LeavesDestroy(&problem.leaves));
  PetscCall(VecDestroy(&trial.x));
  PetscCall(VecDestroy(&trial.b));
  PetscCall(VecDestroy(&trial.y));
  PetscCall(PetscLogEventEnd(DH2_Factorise, A, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
