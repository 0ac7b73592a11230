/* From a dh2 matrix to a factorisation that has been tried on a random vector. */
#include "solver/solver.h"

PetscLogEvent DH2_Factorise, DH2_Solve;

PetscInt DH2LargestDenseFactor = 1500;

DH2Factor *DH2OfferedFactor;

/* A matrix gets dense LU if its product has more than this share of the flops of a dense one. */
static const double incompressible = 0.6;

/* Each level adds errors, so beyond this size the first tolerance falls like the fourth root of the size. */
static const double tuned_size = 50000;

/* The first tolerance; the steps in which GMRES has to gain a digit in the trial; and the tolerance below which it
 * gives up. */
static const struct {
  double tolerance;
  int steps;
  double finest;
} aim[] = {[DH2_FOR_PRECONDITIONER] = {0.1, 12, 1e-4}, [DH2_FOR_LU] = {0.06, 10, 1e-10}, [DH2_FOR_INERTIA] = {0, 0, 0}};

/* The relative residual of a preconditioner's trial. */
static const double trial_residual = 1e-2;

/* The accuracy of the products in a solve, over the matrix's rtol. Their errors add up to a few times that. */
static const double solve_rounding = 0.002;

/* A matrix with a tighter rtol is likely to be too ill conditioned for dense LU in single precision. */
static const double rough_rtol = 1e-9;

/* The first retry has this times the tolerance, and each further one the square of the factor before. */
static const double tightening = 0.3;

/* Up to this size, LU ends its attempts with dense LU. */
enum { LARGEST_LAST_RESORT = 10000 };

/* The steps in which a loaded factorisation has to pass the trial. Its user may have chosen a loose tolerance. */
enum { OFFER_STEPS = 125 };

double DH2FirstTolerance(DH2FactorPurpose purpose)
{
  return aim[purpose].tolerance;
}

static DH2Krylov TrialOf(Mat A, DH2Factor *factor, DH2FactorPurpose purpose, double residual)
{
  const double digits = residual > 0 ? PetscClipInterval(-log10(residual), 2, 12) : 0;
  return (DH2Krylov){.A = A, .factor = factor, .rtol = residual, .most_steps = 1 + (int)(aim[purpose].steps * digits)};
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

/* The context of a DH2Multiplier. */
typedef struct {
  const Mat_DH2 *a;
  DH2Work work;
} Products;

static PetscErrorCode Multiply(void *ctx, bool transposed, double accuracy, DH2Dense X, DH2Dense Y)
{
  Products *products = ctx;
  const DH2ProductMode mode = {.transposed = transposed,
                               .single = accuracy >= DH2_SINGLE_ACCURACY,
                               .kernels = DH2FindKernels(products->a->settings.simd),
                               .work = &products->work};
  return DH2SumMultiplyBlock(products->a->sum, mode, X, Y);
}

static void ReleaseWork(void *products)
{
  DH2WorkClear(&((Products *)products)->work);
}

PetscErrorCode DH2GetDeterminant(Mat A, DH2Factor *factor, DH2Determinant *determinant)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  Products products = {.a = a};
  const PetscErrorCode code =
      DH2FactorGetDeterminant(factor, &(DH2Multiplier){Multiply, ReleaseWork, &products}, determinant);
  ReleaseWork(&products);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factorises until GMRES passes the trial, or the matrix is found to be singular. */
static PetscErrorCode Tighten(DH2FactorProblem *problem, DH2Krylov *trial, DH2FactorPurpose purpose, DH2Factor **factor)
{
  const bool lu = purpose == DH2_FOR_LU, fixed = !problem->adapts;
  const PetscInt n = problem->layout->N;

  PetscFunctionBegin;
  for (double step = tightening;;) {
    DH2Solvability found = DH2_STALLS;
    PetscCall(DH2FactorDestroy(factor));
    PetscCall(DH2FactorCreate(problem, factor));
    const bool exact = !(*factor)->rounds && !(*factor)->accuracy;
    if (problem->singular || (!lu && (fixed || exact))) break;
    trial->factor = *factor;
    /* A zero pivot proves nothing yet: a loose factorisation may have cut the only links of some unknowns. */
    if (!(*factor)->singular) PetscCall(DH2TryFactor(trial, &found));
    if (problem->monitor && found == DH2_STALLS)
      PetscCall(PetscPrintf(problem->layout->comm, "DH2: GMRES stalls at the tolerance %.1e\n", (*factor)->tolerance));
    if (lu) (*factor)->singular = found != DH2_SOLVABLE;
    if (found != DH2_STALLS || exact) break;
    /* A dense top cuts nothing off, so that is tried first. */
    problem->dense_top = true;
    problem->may_be_rough = false;
    if ((*factor)->block_top.count) continue;
    problem->adapts = false;
    problem->tolerance = step * (*factor)->tolerance;
    step *= step;
    /* A top of a third of the matrix would grow to most of it. */
    if (3 * (PetscInt64)(*factor)->top.size > n) problem->tolerance = 0;
    else if (problem->tolerance < aim[purpose].finest) {
      if (!lu || n > LARGEST_LAST_RESORT) break;
      problem->tolerance = 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line of zeros makes the matrix singular. The factorisation would find that only after it has kept every such line
   for its dense top. */
static PetscErrorCode MeasureLines(Mat A, DH2FactorProblem *problem)
{
  enum { PRODUCTS = 2 };
  Vec x, y, norm;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(y, &norm));
  for (int side = 0; side < (problem->symmetric ? 1 : 2); side++) {
    PetscReal least;
    PetscCall(VecZeroEntries(norm));
    for (int k = 0; k < PRODUCTS; k++) {
      PetscCall(DH2SetRandomPhases(x, 5 + k));
      PetscCall((side ? MatMultTranspose : MatMult)(A, x, y));
      PetscCall(VecAbs(y));
      PetscCall(VecAXPY(norm, 1.0 / PRODUCTS, y));
    }
    PetscCall(VecMin(norm, NULL, &least));
    problem->singular = problem->singular || least == 0;
  }
  PetscCall(VecNorm(norm, NORM_1, &problem->scale));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&norm));
  PetscCheck(isfinite(problem->scale), problem->layout->comm, PETSC_ERR_FP,
             "The matrix has entries that are not finite");
  problem->scale = problem->scale > 0 ? problem->scale / problem->layout->N : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeMatrix(Mat A, const Mat_DH2 *a, DH2FactorProblem *problem)
{
  DH2Structure structure;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  PetscCall(DH2ToleranceOf(A, &problem->solve_accuracy));
  problem->solve_accuracy *= solve_rounding;
  problem->bytes_in_use = info.memory;
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  problem->memory_limit = a->settings.memory_limit;
  problem->progress = a->progress;
  problem->progress_ctx = a->progress_ctx;
  PetscCall(DH2GetStructure(A, &structure));
  problem->symmetric = structure.symmetric && !problem->hermitian;
  problem->product_flops = (structure.symmetric ? 16 : 8) * info.nz_used;
  PetscCall(DH2LeavesCreate(a->sum, &structure, &problem->leaves));
  PetscCall(PetscFree(structure.position));
  PetscCall(DH2ReaderCreate(a->sum, &problem->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeOffer(Mat A, double residual, DH2Factor **factor)
{
  const DH2Krylov trial = {.A = A, .factor = DH2OfferedFactor, .rtol = residual, .most_steps = OFFER_STEPS};
  DH2Solvability found = DH2_STALLS;

  PetscFunctionBegin;
  PetscCall(DH2TryFactor(&trial, &found));
  PetscCheck(found == DH2_SOLVABLE, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_INCOMP,
             "The loaded factorisation does not solve with this matrix; load the matrix that was saved with it");
  PetscCall(DH2FactorDestroy(factor));
  *factor = DH2OfferedFactor;
  DH2OfferedFactor = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a finer reading changes is mostly far below what the factorisation of the coarser one has dropped. */
static PetscErrorCode StillServes(const DH2Krylov *trial, bool *serves)
{
  DH2Solvability found = DH2_STALLS;
  PetscReal rtol;

  PetscFunctionBegin;
  PetscCall(DH2ToleranceOf(trial->A, &rtol));
  trial->factor->solve_accuracy = solve_rounding * rtol;
  if (trial->factor->rounds && !trial->factor->singular) PetscCall(DH2TryFactor(trial, &found));
  *serves = found == DH2_SOLVABLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorise(Mat A, const DH2FactorSettings *settings, DH2FactorPurpose purpose, double residual,
                                DH2Factor **factor)
{
  DH2FactorProblem problem = {.monitor = settings->monitor,
                              .hermitian = purpose == DH2_FOR_INERTIA,
                              .dense_top = purpose == DH2_FOR_INERTIA,
                              .adapts = purpose != DH2_FOR_INERTIA && !(settings->rtol > 0),
                              .tolerance = settings->rtol};
  DH2Krylov trial = TrialOf(A, *factor, purpose, residual);
  bool serves = false;
  PetscBool congruent;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  PetscCheck(congruent, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "Only a square dh2 matrix can be factorised, with the same layout for its rows and its columns");
  if (DH2OfferedFactor) PetscFunctionReturn(TakeOffer(A, residual, factor));
  if (*factor && problem.adapts) PetscCall(StillServes(&trial, &serves));
  if (serves) PetscFunctionReturn(PETSC_SUCCESS);
  problem.layout = a->sum->layout[0];
  Products products = {.a = a};
  problem.product = (DH2Multiplier){Multiply, ReleaseWork, &products};
  problem.all_rounds = !DH2LargestDenseFactor;
  problem.may_be_dense = (problem.adapts || problem.hermitian) && !problem.all_rounds;
  if (problem.adapts && problem.layout->N > DH2LargestDenseFactor)
    problem.tolerance = aim[purpose].tolerance / pow(PetscMax(1, problem.layout->N / tuned_size), 0.25);
  PetscCall(PetscLogEventBegin(DH2_Factorise, A, 0, 0, 0));
  PetscCall(DescribeMatrix(A, a, &problem));
  problem.may_be_rough =
      problem.tolerance > 0 && problem.adapts && problem.solve_accuracy >= solve_rounding * rough_rtol;
  if (problem.may_be_dense && problem.product_flops > incompressible * 8 * PetscSqr((double)problem.layout->N))
    problem.tolerance = 0;
  PetscErrorCode code = MeasureLines(A, &problem);
  if (!code) code = Tighten(&problem, &trial, purpose, factor);
  ReleaseWork(&products);
  PetscCall(DH2ReaderDestroy(&problem.entries));
  PetscCall(DH2LeavesDestroy(&problem.leaves));
  PetscCall(PetscLogEventEnd(DH2_Factorise, A, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactoriseForPreconditioner(Mat A, const DH2FactorSettings *settings, DH2Factor **factor)
{
  return Factorise(A, settings, DH2_FOR_PRECONDITIONER, trial_residual, factor);
}

PetscErrorCode DH2FactoriseHermitian(Mat A, double tolerance, DH2Factor **factor)
{
  return Factorise(A, &(DH2FactorSettings){.rtol = tolerance}, DH2_FOR_INERTIA, 0, factor);
}

PetscErrorCode DH2FactoriseUntilSolvable(Mat A, DH2Direct *direct)
{
  return Factorise(A, &direct->settings, DH2_FOR_LU, direct->rtol, &direct->factor);
}
