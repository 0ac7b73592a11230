/* What the compression does to a solution. If the stored matrix A errs by E, then x errs by A^-1 E x. For term t of the
   sum, E is like diag(L_t) Z diag(W_t) with random Z (see mat/noise.c). So E x is like |W_t x| L_t z for a random
   vector z, and one loose solve gives the size of the error. No kernel is called. */
#include "solver/solver.h"

#include <petscblaslapack.h>

/* On smooth solutions, the true error has been up to three times that of white noise. */
static const double safety = 2;

/* One draw of z can be ten times too low. Several are drawn from this share of what is wanted on. A result of many
   times rtol may come from a single direction, with which an error can also be in step; then the share is squared. */
enum { DRAWS = 4 };
static const double least_draw = 0.1, magnified = 30;

/* A random vector has c / sqrt(n) of its norm in the worst direction, where c is below this once in 2500 draws. Its
   solve has to leave less than that, or the direction would go unseen. */
static const double residual_share = 0.02;
enum { RESTART = 100, MOST_WITH_FACTOR = 100, MOST_WITH_OTHER = 2000 };

/* A glance looks at so many groups of neighbours, of this size. */
enum { GLANCES = 3, NEIGHBOURS = 64 };

/* It owns all but `inverse` and `sum`. */
typedef struct {
  DH2Inverse inverse;
  const DH2Sum *sum;
  Vec *left, *right; /* L_t and W_t */
  Vec rows;          /* the size of a right-hand side, row by row; the solves divide by it */
  Vec norms;         /* a product with a random vector, which has about the norms of the rows; made when needed */
  Vec b, x, work;
  KSP ksp;
  int seed;
  bool converged; /* all solves so far */
} Estimator;

static PetscErrorCode MultiplyScaled(Mat shell, Vec x, Vec y)
{
  const Estimator *e;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &e));
  PetscCall(DH2CheckInterrupt(e->sum->layout[0]->comm, "", 0));
  PetscCall(MatMult(e->inverse.A, x, y));
  PetscCall(VecPointwiseDivide(y, y, e->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionScaled(PC pc, Vec b, Vec x)
{
  const Estimator *e;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &e));
  PetscCall(VecPointwiseMult(e->work, b, e->rows));
  PetscCall(e->inverse.factor ? DH2SolveVec(e->inverse.factor, false, e->work, x) : PCApply(e->inverse.pc, e->work, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Estimator *e)
{
  const PetscLayout layout = e->sum->layout[0];
  Mat shell;
  PC pc;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(layout->comm, layout->n, layout->n, layout->N, layout->N, e, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, DH2_OPERATION(MultiplyScaled)));
  PetscCall(KSPCreate(layout->comm, &e->ksp));
  PetscCall(KSPSetOperators(e->ksp, shell, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPSetType(e->ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(e->ksp, RESTART));
  PetscCall(KSPGMRESSetCGSRefinementType(e->ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  PetscCall(KSPSetTolerances(e->ksp, residual_share / sqrt((double)layout->N), 0, PETSC_MAX_REAL,
                             e->inverse.factor ? MOST_WITH_FACTOR : MOST_WITH_OTHER));
  PetscCall(KSPGetPC(e->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, e));
  PetscCall(PCShellSetApply(pc, PreconditionScaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(DH2Inverse inverse, Estimator *e)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(inverse.A, &a));
  *e = (Estimator){.inverse = inverse, .sum = a->sum, .seed = 100, .converged = true};
  PetscCall(MatCreateVecs(inverse.A, &e->x, &e->b));
  PetscCall(VecDuplicate(e->b, &e->rows));
  PetscCall(VecDuplicate(e->b, &e->work));
  PetscCall(PetscMalloc2(e->sum->terms, &e->left, e->sum->terms, &e->right));
  for (int t = 0; t < e->sum->terms; t++) {
    PetscCall(MatCreateVecs(inverse.A, &e->right[t], &e->left[t]));
    PetscCall(DH2TermNoise(e->sum, t, (Vec[2]){e->left[t], e->right[t]}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Passes on the code of the work between. */
static PetscErrorCode Finish(Estimator *e, PetscErrorCode code)
{
  PetscFunctionBegin;
  for (int t = 0; t < e->sum->terms; t++) {
    PetscCall(VecDestroy(&e->left[t]));
    PetscCall(VecDestroy(&e->right[t]));
  }
  PetscCall(PetscFree2(e->left, e->right));
  for (int k = 0; k < 5; k++) PetscCall(VecDestroy(((Vec *[]){&e->rows, &e->norms, &e->b, &e->x, &e->work})[k]));
  PetscCall(KSPDestroy(&e->ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |weight x|, or |x| for no weight, at any scale. */
static PetscErrorCode WeightedNorm(const Estimator *e, Vec weight, Vec x, double *norm)
{
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(weight ? VecPointwiseMult(e->work, weight, x) : VecCopy(x, e->work));
  PetscCall(VecNorm(e->work, NORM_INFINITY, &largest));
  if (!isnormal(largest)) largest = 1;
  PetscCall(VecScale(e->work, 1 / largest));
  PetscCall(VecNorm(e->work, NORM_2, norm));
  *norm *= largest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the sizes to e->rows. Rows without one, such as a sparse block's, get their norms, scaled like the others. */
static PetscErrorCode SetRows(Estimator *e, Vec sizes)
{
  const PetscInt n = e->sum->layout[0]->n;
  double sums[2] = {0, 0};
  const PetscScalar *norm;
  PetscScalar *size;
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecCopy(sizes, e->rows));
  PetscCall(VecMin(e->rows, NULL, &least));
  if (least > 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!e->norms) {
    PetscCall(VecDuplicate(e->b, &e->norms));
    PetscCall(DH2SetRandomPhases(e->work, 1));
    PetscCall(MatMult(e->inverse.A, e->work, e->norms));
  }
  PetscCall(VecGetArray(e->rows, &size));
  PetscCall(VecGetArrayRead(e->norms, &norm));
  for (PetscInt i = 0; i < n; i++) {
    sums[0] += creal(size[i]);
    sums[1] += size[i] != 0 ? cabs(norm[i]) : 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, e->sum->layout[0]->comm));
  const double factor = isnormal(sums[0] / sums[1]) ? sums[0] / sums[1] : 1;
  for (PetscInt i = 0; i < n; i++)
    if (size[i] == 0) size[i] = isnormal(factor * cabs(norm[i])) ? factor * cabs(norm[i]) : 1;
  PetscCall(VecRestoreArrayRead(e->norms, &norm));
  PetscCall(VecRestoreArray(e->rows, &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves A e->x = e->b loosely, and overwrites e->b. */
static PetscErrorCode Solve(Estimator *e)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  if (!e->ksp) DH2CallQuietly(CreateSolver(e));
  PetscCall(VecPointwiseDivide(e->b, e->b, e->rows));
  DH2CallQuietly(KSPSolve(e->ksp, e->b, e->x));
  PetscCall(KSPGetConvergedReason(e->ksp, &reason));
  e->converged &= reason > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* e->x = A^-1 (size z) for a new z. */
static PetscErrorCode SolveForNoise(Estimator *e, Vec size)
{
  PetscFunctionBegin;
  PetscCall(SetRows(e, size));
  PetscCall(DH2SetRandomPhases(e->b, e->seed++));
  PetscCall(VecPointwiseMult(e->b, e->b, size));
  PetscCall(Solve(e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Of any solution ---- */

/* gain[s + t terms] = |W_s A^-1 L_t z| says what term t makes of a solution, as term s sees it. The product of two
   such gains, there and back, has no units. */
static PetscErrorCode DrawShares(Estimator *e, double wanted, double gain[], double share[])
{
  const int terms = e->sum->terms;
  PetscReal rtol;

  PetscFunctionBegin;
  PetscCall(DH2ToleranceOf(e->inverse.A, &rtol));
  for (int draw = 1; draw <= DRAWS; draw++) {
    double total = 0, norm = 0;
    for (int t = 0; t < terms; t++) {
      PetscCall(SolveForNoise(e, e->left[t]));
      for (int s = 0; s < terms; s++) {
        PetscCall(WeightedNorm(e, e->right[s], e->x, &norm));
        gain[s + t * terms] = hypot(gain[s + t * terms], norm);
      }
    }
    for (int t = 0; t < terms; t++) {
      double square = 0;
      for (int s = 0; s < terms; s++) square += gain[s + t * terms] * gain[t + s * terms];
      share[t] = isnan(square) ? 1 : safety * sqrt(square / draw);
      total = hypot(total, share[t]);
    }
    const double harmless = wanted * (total > magnified * rtol ? PetscSqr(least_draw) : least_draw);
    if (total < harmless || total >= 1 || !e->converged) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2EstimateShares(DH2Inverse inverse, double wanted, double share[])
{
  double *gain;
  Estimator e;

  PetscFunctionBegin;
  PetscCall(Start(inverse, &e));
  PetscCall(PetscCalloc1(PetscSqr((size_t)e.sum->terms), &gain));
  const PetscErrorCode code = DrawShares(&e, wanted, gain, share);
  PetscCall(PetscFree(gain));
  PetscCall(Finish(&e, code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Of one solution ---- */

/* `size` is for the size of E x. */
static PetscErrorCode EstimateFor(Estimator *e, Vec b, Vec x, Vec size, double *error)
{
  double norm = 0, noise = 0, iteration = 0;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(size));
  for (int t = 0; t < e->sum->terms; t++) {
    PetscCall(WeightedNorm(e, e->right[t], x, &norm));
    PetscCall(VecAXPY(size, norm, e->left[t]));
  }
  for (int draw = 0; draw < DRAWS && e->converged; draw++) {
    PetscCall(SolveForNoise(e, size));
    PetscCall(WeightedNorm(e, NULL, e->x, &norm));
    noise = hypot(noise, safety * norm / sqrt(DRAWS));
  }
  if (b && e->converged) {
    PetscCall(MatMult(e->inverse.A, x, e->b));
    PetscCall(VecAXPY(e->b, -1, b));
    PetscCall(Solve(e));
    PetscCall(WeightedNorm(e, NULL, e->x, &iteration));
  }
  PetscCall(WeightedNorm(e, NULL, x, &norm));
  *error = !e->converged ? INFINITY : noise + iteration == 0 ? 0 : DH2BeyondFirstOrder((noise + iteration) / norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2EstimateErrorOf(DH2Inverse inverse, Vec b, Vec x, double *error)
{
  Estimator e;
  Vec size;

  PetscFunctionBegin;
  PetscCall(Start(inverse, &e));
  PetscCall(VecDuplicate(e.b, &size));
  const PetscErrorCode code = EstimateFor(&e, b, x, size, error);
  PetscCall(VecDestroy(&size));
  PetscCall(Finish(&e, code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Without a solver ---- */

/* Leaves a vector in e->x that the diagonal block of some neighbours makes small; or zero. Overwrites the block. */
static PetscErrorCode SolveBlock(const Estimator *e, const DH2Submatrix *block)
{
  const PetscLayout layout = e->sum->layout[0];
  PetscBLASInt n = (PetscBLASInt)block->count[0], one = 1, pivot[NEIGHBOURS], singular;
  PetscScalar y[NEIGHBOURS] = {0}, *x;

  PetscFunctionBegin;
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) y[i] += block->value[i + j * n] * DH2RandomPhase(1, j);
  for (int i = 0; i < n; i++) y[i] *= DH2RandomPhase(2, i);
  LAPACKgesv_(&n, &one, block->value, &n, pivot, y, &n, &singular);
  PetscCall(VecZeroEntries(e->x));
  PetscCall(VecGetArray(e->x, &x));
  for (int k = 0; !singular && k < n; k++)
    if (block->index[0][k] >= layout->rstart && block->index[0][k] < layout->rend)
      x[block->index[0][k] - layout->rstart] = y[k];
  PetscCall(VecRestoreArray(e->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lowers each share to |E x| / |A x|, with the rows in the units of that term. */
static PetscErrorCode CompareWithNoise(Estimator *e, double share[])
{
  PetscFunctionBegin;
  PetscCall(MatMult(e->inverse.A, e->x, e->b));
  for (int t = 0; t < e->sum->terms; t++) {
    double noise = 0, product = 0, rows = 0;
    PetscCall(SetRows(e, e->left[t]));
    PetscCall(WeightedNorm(e, e->right[t], e->x, &noise));
    PetscCall(VecReciprocal(e->rows));
    PetscCall(WeightedNorm(e, e->rows, e->b, &product));
    PetscCall(WeightedNorm(e, e->rows, e->left[t], &rows)); /* the root of the number of those with errors */
    noise *= rows;
    share[t] = fmin(share[t], noise > 0 && isnormal(product) ? noise / product : 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Glance(Estimator *e, const PetscInt order[], double share[])
{
  const PetscInt N = e->sum->layout[0]->N, n = PetscMin(N, NEIGHBOURS);
  PetscErrorCode code = PETSC_SUCCESS;
  DH2Submatrix block[GLANCES];
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)GLANCES * n * n, &values));
  for (int k = 0; k < GLANCES; k++) {
    const PetscInt *index = order + (PetscInt)((k + 0.5) / GLANCES * (double)(N - n));
    block[k] = (DH2Submatrix){{n, n}, {index, index}, values + (size_t)k * n * n, n};
  }
  for (int t = 0; t < e->sum->terms; t++) share[t] = INFINITY;
  code = DH2SumGetEntries(e->sum, GLANCES, block);
  for (int k = 0; !code && k < GLANCES; k++) {
    code = SolveBlock(e, &block[k]);
    if (!code) code = CompareWithNoise(e, share);
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(code);
}

PetscErrorCode DH2GlanceAtShares(Mat A, double share[])
{
  PetscInt *position, *order;
  Estimator e;

  PetscFunctionBegin;
  PetscCall(Start((DH2Inverse){.A = A}, &e));
  const PetscInt N = e.sum->layout[0]->N;
  PetscCall(DH2SumGetPositions(e.sum, 0, &position));
  PetscCall(PetscMalloc1(N, &order));
  for (PetscInt i = 0; i < N; i++) order[i] = i;
  PetscCall(PetscSortIntWithArray(N, position, order));
  const PetscErrorCode code = Glance(&e, order, share);
  PetscCall(PetscFree(position));
  PetscCall(PetscFree(order));
  PetscCall(Finish(&e, code));
  PetscFunctionReturn(PETSC_SUCCESS);
}
