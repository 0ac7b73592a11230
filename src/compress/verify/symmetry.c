/* Whether a matrix that is declared symmetric is so. The largest row sum of |A - A^T| bounds the spectral norm of what
   storing half of it loses. The sums come from every block that is read whole, and from a few whole rows. */
#include "base/random.h"
#include "compress/job.h"
#include "compress/tuning.h"

/* Whole rows: random ones, and then each time the one at the largest difference so far. */
enum { RANDOM_ROWS = 3, CROSSING_ROWS = 2 };

static double Size(PetscScalar z)
{
  return fabs(creal(z)) + fabs(cimag(z));
}

void DH2AddAsymmetry(const DH2Job *job, PetscInt row, PetscInt column, DH2Dense difference)
{
  if (DH2DenseNorm(difference) == 0) return;
#pragma omp critical(DH2Asymmetry)
  for (int j = 0; j < difference.n; j++)
    for (int i = 0; i < difference.m; i++) {
      job->asymmetry[row + i] += Size(DH2Column(difference, j)[i]);
      if (row != column) job->asymmetry[column + j] += Size(DH2Column(difference, j)[i]);
    }
}

void DH2CompareMirror(DH2Worker *w, const DH2Job *job, PetscInt row, PetscInt column, DH2Dense G)
{
  const size_t mark = w->used;
  const PetscInt *index = job->matrix->side[0]->index;
  const DH2Dense difference = DH2DenseNew(w, G.m, G.n);
  DH2ReadEntries(w, job->source, 1, index + row, index + column, difference);
  DH2DenseAdd(-1, G, difference);
  DH2AddAsymmetry(job, row, column, difference);
  DH2Release(w, mark);
}

/* What makes near entries differ from their mirror images, such as a rule for singular integrals, shows in the diagonal
   blocks too. So the other near blocks are read twice only after that, or where all entries are read anyway. */
PetscErrorCode DH2DecideOnMirrors(DH2Job *job)
{
  double largest = 0;

  PetscFunctionBegin;
  if (!job->asymmetry) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < job->matrix->side[0]->n; p++) largest = fmax(largest, job->asymmetry[p]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, job->team.comm));
  const bool all = DH2ChecksEveryEntry(job) || job->partition.near == job->partition.blocks ||
                   job->policy.compression == MAT_DH2_COMPRESSION_FULL;
  const bool suspect = largest > DH2_NEGLIGIBLE * job->policy.promise * job->least_norm;
  job->compares_mirrors =
      job->problem->verification == MAT_DH2_VERIFICATION_ALL || (!job->traits.costly && (all || suspect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole rows that are compared with their columns next. DH2MeasureAsymmetry() frees the sizes. */
typedef struct {
  DH2Job *job;
  PetscInt row[RANDOM_ROWS]; /* positions */
  int rows;
  double *size; /* of A - A^T on those rows, one after the other */
} Rows;

static void CompareRows(DH2Worker *w, int leaf, void *ctx)
{
  const Rows *rows = ctx;
  const DH2Side *side = rows->job->matrix->side[0];
  const DH2Node *t = &side->node[leaf];
  PetscInt index[RANDOM_ROWS];
  DH2Dense G[2];
  if (!DH2JobOwns(rows->job, 0, leaf)) return;
  for (int k = 0; k < rows->rows; k++) index[k] = side->index[rows->row[k]];
  for (int e = 0; e < 2; e++) {
    G[e] = DH2DenseNew(w, t->size, rows->rows);
    DH2ReadEntries(w, rows->job->source, e, side->index + t->begin, index, G[e]);
  }
  for (int k = 0; k < rows->rows; k++)
    for (int i = 0; i < t->size; i++)
      rows->size[(size_t)k * side->n + t->begin + i] = Size(DH2Column(G[0], k)[i] - DH2Column(G[1], k)[i]);
}

/* Raises *largest to the rows' sums, and leaves the one row that crosses their largest difference, if there is any. */
static PetscErrorCode SumRows(Rows *rows, double *largest)
{
  DH2Job *job = rows->job;
  const DH2Side *side = job->matrix->side[0];
  const int count = rows->rows;
  double worst = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(rows->size, (size_t)count * side->n));
  PetscCall(DH2TeamRun(&job->team, 0, side->leaves, CompareRows, rows));
  for (double *size = rows->size; size < rows->size + (size_t)count * side->n; size += side->n) {
    double sum = 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, (int)side->n, MPI_DOUBLE, MPI_MAX, job->team.comm));
    for (PetscInt p = 0; p < side->n; sum += size[p++]) {
      if (size[p] > worst) rows->row[0] = p;
      worst = PetscMax(worst, size[p]);
    }
    *largest = PetscMax(*largest, sum);
  }
  rows->rows = worst > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeasureAsymmetry(DH2Job *job, bool with_rows, double *asymmetry)
{
  const PetscInt n = job->matrix->side[0]->n;
  Rows rows = {.job = job, .rows = with_rows && n ? RANDOM_ROWS : 0};
  PetscErrorCode code = PETSC_SUCCESS;
  uint64_t seed = n;

  PetscFunctionBegin;
  *asymmetry = 0;
  PetscCall(PetscMalloc1((size_t)RANDOM_ROWS * n + 1, &rows.size));
  PetscCallMPI(MPI_Allreduce(job->asymmetry, rows.size, (int)n, MPI_DOUBLE, MPI_SUM, job->team.comm));
  for (PetscInt p = 0; p < n; p++) *asymmetry = PetscMax(*asymmetry, rows.size[p]);
  for (int k = 0; k < RANDOM_ROWS; k++) rows.row[k] = (PetscInt)((k + DH2Random(&seed)) * n / RANDOM_ROWS);
  for (int step = 0; !code && rows.rows && step <= CROSSING_ROWS; step++) code = SumRows(&rows, asymmetry);
  PetscCall(PetscFree(rows.size));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
