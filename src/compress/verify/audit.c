/* Whole lines of the error. A few are read and added up with random phases, and one product gives the same sum of the
   stored matrix's. Random lines measure the noise that a solve has to reckon with. Odd ones show isolated entries. */
#include "base/random.h"
#include "compress/job.h"
#include "compress/tuning.h"

/* The columns, or on side 0 the rows, of E = exact - stored. RunAudit() frees the arrays. */
typedef struct {
  DH2Job *job;
  int side, lines, most_odd;
  PetscInt *line;
  PetscScalar *x;   /* this rank's part of the phases, which are zero but on those lines */
  PetscScalar *sum; /* E x or E^T x, whole */
} Audit;

static PetscScalar Phase(PetscInt index)
{
  uint64_t seed = DH2Hash(index);
  return cexp(2 * PETSC_PI * PETSC_i * DH2Random(&seed));
}

/* Without entries, the old matrix stands for the exact one, and a product gives all its lines for the price of one. */
static void ChooseLines(DH2Worker *w, int item, void *ctx)
{
  Audit *audit = ctx;
  const DH2Matrix *A = audit->job->matrix;
  const DH2Side *side = A->side[audit->side];
  const PetscLayout layout = A->layout[audit->side];
  const int wanted = DH2_NOISE_LINES / DH2MatrixSides(audit->job->matrix);
  const int random = (int)(audit->job->traits.entries ? PetscMin(wanted, side->n) : side->n);
  uint64_t seed = side->n;
  (void)item;
  audit->line = DH2New(w, PetscInt, audit->most_odd ? audit->most_odd : random);
  audit->lines = audit->most_odd ? DH2ListOddLines(w, audit->job, audit->side, audit->most_odd, audit->line) : random;
  for (int k = 0; !audit->most_odd && k < random; k++) {
    const int64_t first = (int64_t)side->n * k / random, end = (int64_t)side->n * (k + 1) / random;
    audit->line[k] = side->index[first + (int64_t)(DH2Random(&seed) * (double)(end - first))];
  }
  audit->x = DH2New(w, PetscScalar, layout->n);
  audit->sum = DH2New(w, PetscScalar, A->side[!audit->side]->n);
  for (const PetscInt *i = audit->line; i < audit->line + audit->lines; i++)
    if (*i >= layout->rstart && *i < layout->rend) audit->x[*i - layout->rstart] = -Phase(*i);
}

/* Adds the exact lines where they cross one leaf of the other side. */
static void ReadAcross(DH2Worker *w, int leaf, void *ctx)
{
  const Audit *audit = ctx;
  const DH2Job *job = audit->job;
  const int across = !audit->side;
  const DH2Node *t = &job->matrix->side[across]->node[leaf];
  const PetscInt *index = job->matrix->side[across]->index + t->begin;
  if (!DH2JobOwns(job, across, leaf)) return;
  const DH2Dense G = DH2DenseNew(w, t->size, audit->lines), phase = DH2DenseNew(w, G.n, 1);
  DH2ReadEntries(w, job->source, across, index, audit->line, G);
  for (int k = 0; k < G.n; k++) phase.a[k] = Phase(audit->line[k]);
  const DH2Dense sum = DH2Product(w, "NN", G, phase);
  for (int i = 0; i < G.m; i++) audit->sum[index[i]] += sum.a[i];
}

static PetscErrorCode Multiply(const DH2Matrix *A, const Audit *audit, PetscScalar y[])
{
  const PetscInt n = A->layout[audit->side]->n, m = A->layout[!audit->side]->n;
  return DH2MatrixApply(A, &(DH2Operands){DH2BestKernels(), !audit->side, 1, n, m, audit->x, y, NULL});
}

/* The old matrix is in the caller's units. */
static PetscErrorCode AddOldColumns(Audit *audit, PetscScalar own[])
{
  const DH2Matrix *old = audit->job->problem->old;
  const PetscLayout rows = old->layout[0], columns = old->layout[1];
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->n + 1, &y));
  for (PetscInt j = 0; j < columns->n; j++) audit->x[j] /= DH2UnitOf(old, 1, columns->rstart + j);
  PetscCall(Multiply(old, audit, y));
  for (PetscInt i = 0; i < rows->n; i++) own[i] -= y[i] / DH2UnitOf(old, 0, rows->rstart + i);
  PetscCall(PetscFree(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumLines(Audit *audit)
{
  DH2Job *job = audit->job;
  const DH2Side *across = job->matrix->side[!audit->side];

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, ChooseLines, audit));
  if (!audit->lines) PetscFunctionReturn(PETSC_SUCCESS);
  PetscScalar *own = audit->sum + job->matrix->layout[!audit->side]->rstart;
  PetscCall(Multiply(job->matrix, audit, own));
  PetscCall(job->traits.entries ? DH2TeamRun(&job->team, 0, across->leaves, ReadAcross, audit)
                                : AddOldColumns(audit, own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, audit->sum, 2 * (int)across->n, MPI_DOUBLE, MPI_SUM, job->team.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of a sum of lines, times its share of its leaf's squares. The errors of a basis spread over
   neighbouring entries, and so count less than an isolated one. */
static double LargestIsolated(const DH2Side *across, const PetscScalar sum[])
{
  double worst = 0;
  for (const DH2Node *t = across->node; t < across->node + across->leaves; t++) {
    double largest = 0, squares = 0;
    for (PetscInt p = t->begin; p < t->begin + t->size; p++) largest = fmax(largest, cabs(sum[across->index[p]]));
    if (largest <= worst) continue;
    for (PetscInt p = t->begin; p < t->begin + t->size; p++) squares += DH2Abs2(sum[across->index[p]] / largest);
    worst = fmax(worst, largest / squares);
  }
  return worst;
}

/* Gives the root mean square of the lines' norms, and the largest isolated entry of their sum. */
static PetscErrorCode RunAudit(Audit *audit, double *noise, double *largest)
{
  const int n = (int)audit->job->matrix->side[!audit->side]->n;

  PetscFunctionBegin;
  const PetscErrorCode code = SumLines(audit);
  const DH2Dense sum = {n, 1, n, audit->sum};
  const bool found = !code && audit->lines && n;
  *noise = found ? DH2DenseNorm(sum) / sqrt(audit->lines) : 0;
  *largest = found ? LargestIsolated(audit->job->matrix->side[!audit->side], audit->sum) : 0;
  free(audit->line);
  free(audit->x);
  free(audit->sum);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors may gather in one column, which only the rows meet. */
PetscErrorCode DH2MeasureNoise(DH2Job *job, double *largest)
{
  const DH2Matrix *A = job->matrix;
  double noise, by_rows = 0, in_rows = 0;

  PetscFunctionBegin;
  PetscCall(RunAudit(&(Audit){.job = job, .side = 1}, &noise, largest));
  if (job->traits.entries && !A->symmetric) PetscCall(RunAudit(&(Audit){.job = job, .side = 0}, &by_rows, &in_rows));
  *largest = fmax(*largest, in_rows);
  noise = fmax(noise, by_rows * sqrt((double)A->side[0]->n / PetscMax(A->side[1]->n, 1)));
  if (job->traits.entries) job->matrix->noise = noise;
  else job->matrix->noise = job->problem->old->noise < 0 ? -1 : hypot(job->problem->old->noise, noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2AuditOddLines(DH2Job *job, int most, double *largest)
{
  PetscFunctionBegin;
  *largest = 0;
  for (int side = job->matrix->symmetric; side < 2; side++) {
    double noise, found;
    PetscCall(RunAudit(&(Audit){.job = job, .side = side, .most_odd = most}, &noise, &found));
    *largest = PetscMax(*largest, found);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
