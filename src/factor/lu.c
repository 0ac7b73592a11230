/* The factorisation of lu.h. lu_solve.c has its solves. */
#include "factor/lu.h"

#include <float.h>

#include "base/threads.h"
#include "dense/packed.h"
#include "dense/pivoted.h"

/* They come with a PETSc that was built with ScaLAPACK, and are NULL otherwise. */
typedef const PetscBLASInt *Int;
#define WEAK extern __attribute__((weak, visibility("default")))
WEAK PetscBLASInt Csys2blacs_handle(MPI_Comm);
WEAK void Cfree_blacs_system_handle(PetscBLASInt);
WEAK void Cblacs_gridinit(PetscBLASInt *, const char *, PetscBLASInt, PetscBLASInt);
WEAK void Cblacs_gridexit(PetscBLASInt);
WEAK void pzgetrf_(Int, Int, PetscScalar *, Int, Int, Int, PetscBLASInt *, PetscBLASInt *);

/* The scales are good enough once a sweep changes none by more than this factor. */
static const double settled = 2;
enum { MOST_SWEEPS = 8 };

/* The columns that one rank eliminates together, and those of a task. */
enum { PANEL = 144 };

/* The state of DH2LUFactorise(). */
typedef struct {
  DH2LU *lu;
  DH2Dense *own;
  double *row_sum;  /* of the scaled moduli in this rank's strips */
  double tolerance; /* of the packed entries */
  double accuracy;  /* of the products */
  int first;        /* column of the present panel */
} Elimination;

int DH2LURanks(const DH2Team *team)
{
  return pzgetrf_ && Csys2blacs_handle ? team->ranks : 1;
}

void DH2LUAllocate(DH2Worker *w, DH2LU *lu)
{
  const int size = lu->size;
  lu->strip = DH2New(w, DH2Strip, DH2Strips(lu));
  lu->pivot = DH2New(w, PetscBLASInt, size + DH2_STRIP);
  for (int e = 0; e < 2; e++) lu->scale[e] = DH2New(w, double, size);
  lu->bytes = size * (sizeof *lu->pivot + 2 * sizeof(double));
}

DH2Dense DH2LUStart(DH2Worker *w, DH2LU *lu)
{
  const int size = lu->size;
  int columns = 0;
  DH2LUAllocate(w, lu);
  for (int strip = w->team->rank; w->team->rank < lu->ranks && strip < DH2Strips(lu); strip += lu->ranks)
    columns += DH2StripWidth(lu, strip);
  /* LAPACK may read a little behind its arrays. */
  return (DH2Dense){size, columns, size, DH2Resize(w, NULL, sizeof(PetscScalar) * size * (columns + 1))};
}

/* Scales this rank's columns to the sum 1, and adds up the rows. */
static void SumLines(DH2Worker *w, int item, void *ctx)
{
  const Elimination *job = ctx;
  const DH2LU *lu = job->lu;
  const double *row_scale = lu->scale[0];
  double *modulus = DH2Scratch(w, double, lu->size), *row_sum = job->row_sum;
  (void)item;
  memset(row_sum, 0, lu->size * sizeof *row_sum);
  for (int k = 0; k < job->own->n; k++) {
    const double *column = (const double *)DH2Column(*job->own, k);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < lu->size; i++)
      sum += modulus[i] = row_scale[i] * (fabs(column[2 * i]) + fabs(column[2 * i + 1]));
    const double scale = isnormal(sum) ? 1 / sum : 1;
    lu->scale[1][DH2ColumnOf(lu, w->team->rank, k)] = scale;
#pragma omp simd
    for (int i = 0; i < lu->size; i++) row_sum[i] += scale * modulus[i];
  }
}

/* Sinkhorn's method. Without it, the units of the rows would choose the pivots. */
static PetscErrorCode FindScales(DH2Team *team, Elimination *job)
{
  DH2LU *lu = job->lu;
  double change = INFINITY;

  PetscFunctionBegin;
  for (int i = 0; i < lu->size; i++) lu->scale[0][i] = 1;
  for (int sweep = 0; sweep < MOST_SWEEPS && change > settled; sweep++) {
    PetscCall(DH2TeamRunOnce(team, SumLines, job));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, job->row_sum, lu->size, MPI_DOUBLE, MPI_SUM, team->comm));
    change = 1;
    for (int i = 0; i < lu->size; i++) {
      if (!isnormal(job->row_sum[i])) continue;
      lu->scale[0][i] /= job->row_sum[i];
      change = fmax(change, fmax(job->row_sum[i], 1 / job->row_sum[i]));
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, lu->scale[1], lu->size, MPI_DOUBLE, MPI_MAX, team->comm));
  /* Powers of two add no rounding, so equal lines stay equal. */
  for (int e = 0; e < 2; e++)
    for (int i = 0; i < lu->size; i++) lu->scale[e][i] = ldexp(1, ilogb(lu->scale[e][i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleStrip(DH2Worker *w, int strip, void *ctx)
{
  const Elimination *job = ctx;
  const DH2LU *lu = job->lu;
  if (strip % lu->ranks == w->team->rank)
    DH2DenseScale(w, DH2StripOf(lu, *job->own, strip), lu->scale[0], lu->scale[1] + strip * DH2_STRIP);
}

static void FactorisePanel(DH2Worker *w, int item, void *ctx)
{
  const Elimination *job = ctx;
  const DH2Dense A = *job->own;
  const int first = job->first, width = PetscMin(PANEL, A.n - first);
  (void)item;
  DH2FactorLU(w, job->accuracy, DH2Rows(DH2Columns(A, first, width), first, A.m - first), job->lu->pivot + first);
}

/* Carries the panel's row exchanges and eliminations to the columns of another panel. */
static void UpdatePanel(DH2Worker *w, int number, void *ctx)
{
  const Elimination *job = ctx;
  const int first = job->first;
  const DH2Dense A = DH2Rows(*job->own, first, job->own->m - first);
  const DH2Dense L = DH2Columns(A, first, PetscMin(PANEL, A.n - first));
  const DH2Dense B = DH2Columns(A, number * PANEL, PetscMin(PANEL, A.n - number * PANEL));
  if (number * PANEL < first) DH2ExchangeRows(B, L.n, job->lu->pivot + first);
  else if (number * PANEL > first) DH2EliminateWith(w, job->accuracy, L, job->lu->pivot + first, B);
}

/* On the first rank. The products of dense/ can work in single precision, which LAPACK's would not. */
static PetscErrorCode FactoriseHere(DH2Team *team, Elimination *job)
{
  const int size = job->lu->size, panels = job->own->n ? (size + PANEL - 1) / PANEL : 0;

  PetscFunctionBegin;
  for (job->first = 0; job->first < size; job->first += PANEL) {
    PetscCall(DH2TeamRun(team, 0, panels > 0, FactorisePanel, job));
    team->share = (1 - team->done) * (1 - pow(1 - fmin(1, (double)PANEL / (size - job->first)), 3));
    PetscCall(DH2TeamRun(team, 0, panels, UpdatePanel, job));
  }
  for (int i = 0; i < size; i++) job->lu->pivot[i] += i / PANEL * PANEL + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactoriseDistributed(const DH2Team *team, const Elimination *job)
{
  const PetscBLASInt n = job->lu->size, one = 1, handle = Csys2blacs_handle(team->comm);
  PetscBLASInt grid = handle, info = 0;

  PetscFunctionBegin;
  PetscCheck(pzgetrf_, team->comm, PETSC_ERR_PLIB, "A dense matrix is distributed without ScaLAPACK");
  Cblacs_gridinit(&grid, "R", 1, job->lu->ranks);
  const PetscBLASInt descriptor[9] = {1, grid, n, n, DH2_STRIP, DH2_STRIP, 0, 0, n};
  const int blas_threads = DH2SetBlasThreads(team->threads);
  pzgetrf_(&n, &n, job->own->a, &one, &one, descriptor, job->lu->pivot, &info);
  DH2SetBlasThreads(blas_threads);
  Cblacs_gridexit(grid);
  Cfree_blacs_system_handle(handle);
  PetscCheck(info >= 0, team->comm, PETSC_ERR_LIB, "ScaLAPACK refused its argument %d", (int)-info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least modulus of a pivot over the largest; zero if one is not finite. */
static PetscErrorCode ComparePivots(const DH2Team *team, const Elimination *job, double *ratio)
{
  const DH2LU *lu = job->lu;
  double extreme[2] = {-DBL_MAX, DBL_MIN}; /* the least with its sign turned, and the largest */

  PetscFunctionBegin;
  for (int j = 0; j < lu->size; j++) {
    if (j / DH2_STRIP % lu->ranks != team->rank) continue;
    const double pivot = cabs(DH2Column(DH2StripOf(lu, *job->own, j / DH2_STRIP), j % DH2_STRIP)[j]);
    extreme[0] = fmax(extreme[0], isfinite(pivot) ? -pivot : 0);
    extreme[1] = fmax(extreme[1], pivot);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extreme, 2, MPI_DOUBLE, MPI_MAX, team->comm));
  *ratio = -extreme[0] / extreme[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the last to the first, so that the matrix can shrink. */
static void PackStrips(DH2Worker *w, int item, void *ctx)
{
  const Elimination *job = ctx;
  DH2LU *lu = job->lu;
  DH2Dense *own = job->own;
  (void)item;
  for (int number = DH2Strips(lu) - 1; number >= 0; number--) {
    if (number % lu->ranks != w->team->rank) continue;
    const DH2Dense S = DH2StripOf(lu, *own, number);
    const int first = number * DH2_STRIP, end = first + S.n;
    DH2Strip *strip = &lu->strip[number];
    strip->above = DH2PackNew(w, DH2Rows(S, 0, first), false, job->tolerance, &lu->bytes);
    strip->below = DH2PackNew(w, DH2Rows(S, end, S.m - end), false, job->tolerance, &lu->bytes);
    strip->diagonal = DH2New(w, PetscScalar, S.n * (S.n + 1));
    DH2DenseCopy(DH2Rows(S, first, S.n), (DH2Dense){S.n, S.n, S.n, strip->diagonal});
    lu->bytes += sizeof(PetscScalar) * S.n * S.n;
    own->n -= S.n;
    own->a = DH2Resize(w, own->a, sizeof(PetscScalar) * own->m * own->n);
  }
}

PetscErrorCode DH2LUFactorise(DH2Team *team, DH2Dense *own, double accuracy, double tolerance, DH2LU *lu)
{
  Elimination job = {.lu = lu, .own = own, .accuracy = accuracy};
  double ratio = 0;

  PetscFunctionBegin;
  if (!lu->size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(lu->size, &job.row_sum));
  const PetscErrorCode code = FindScales(team, &job);
  PetscCall(PetscFree(job.row_sum));
  PetscCall(code);
  PetscCall(DH2TeamRun(team, 0, DH2Strips(lu), ScaleStrip, &job));
  PetscCall(lu->ranks > 1 ? FactoriseDistributed(team, &job) : FactoriseHere(team, &job));
  PetscCallMPI(MPI_Bcast(lu->pivot, lu->size * (int)sizeof *lu->pivot, MPI_BYTE, 0, team->comm));
  PetscCall(ComparePivots(team, &job, &ratio));
  lu->singular = !(ratio > 0);
  /* The entries are at most about 1, and the least singular value is seldom a hundredth of the least pivot. */
  job.tolerance = 0.01 * ratio * tolerance;
  if (!lu->singular) PetscCall(DH2TeamRunOnce(team, PackStrips, &job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar DH2LULogDeterminant(const DH2Team *team, const DH2LU *lu)
{
  PetscScalar sum = 0;
  for (int i = 0; i < lu->size; i++) {
    const int strip = i / DH2_STRIP;
    if (strip % lu->ranks != team->rank) continue;
    const PetscScalar pivot = lu->strip[strip].diagonal[(size_t)(i % DH2_STRIP) * (DH2StripWidth(lu, strip) + 1)];
    sum += clog(lu->pivot[i] == i + 1 ? pivot : -pivot) - log(lu->scale[0][i]) - log(lu->scale[1][i]);
  }
  return sum;
}

void DH2LUClear(DH2LU *lu)
{
  for (int number = 0; lu->strip && number < DH2Strips(lu); number++) {
    free(lu->strip[number].above);
    free(lu->strip[number].below);
    free(lu->strip[number].diagonal);
  }
  void *const arrays[] = {lu->strip, lu->pivot, lu->scale[0], lu->scale[1]};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  *lu = (DH2LU){0};
}
