/* The dense inverse of what the rounds have left. On several ranks it is ScaLAPACK's, on one row of processes, so that
   each rank has whole columns. Without ScaLAPACK, the first rank has all of them. */
#include "base/threads.h"
#include "dense/inverse.h"
#include "factor/build.h"
#include "factor/tuning.h"

/* They come with a PETSc that was built with ScaLAPACK, and are NULL otherwise. */
typedef const PetscBLASInt *Int;
#define WEAK extern __attribute__((weak, visibility("default")))
WEAK PetscBLASInt Csys2blacs_handle(MPI_Comm);
WEAK void Cfree_blacs_system_handle(PetscBLASInt);
WEAK void Cblacs_gridinit(PetscBLASInt *, const char *, PetscBLASInt, PetscBLASInt);
WEAK void Cblacs_gridexit(PetscBLASInt);
WEAK void pzgetrf_(Int, Int, PetscScalar *, Int, Int, Int, PetscBLASInt *, PetscBLASInt *);
WEAK void pzgetri_(Int, PetscScalar *, Int, Int, Int, Int, PetscScalar *, Int, PetscBLASInt *, Int, PetscBLASInt *);

/* The state of DH2InvertTop(), which frees `index` and `own`. */
typedef struct {
  DH2Builder *builder;
  DH2Top *top;
  PetscInt *index; /* the caller's, of all active indices */
  int strips;      /* of all ranks */
  DH2Dense own;    /* this rank's strips, side by side */
  double norm;     /* of a row of the scaled top, on average */
} Inversion;

static int Width(const DH2Top *top, int strip)
{
  return PetscMin(DH2_STRIP, top->size - strip * DH2_STRIP);
}

static DH2Dense StripOf(const Inversion *inversion, int strip)
{
  return DH2Columns(inversion->own, strip / inversion->top->ranks * DH2_STRIP, Width(inversion->top, strip));
}

/* Sends each column of this rank's Schur complements to the owner of its strip. */
static void SendSchurColumns(DH2Worker *w, int item, void *ctx)
{
  Inversion *inversion = ctx;
  DH2Builder *builder = inversion->builder;
  DH2Top *top = inversion->top;
  int columns = 0;
  (void)item;
  inversion->index = DH2New(w, PetscInt, top->size);
  top->strip = DH2New(w, uint8_t *, inversion->strips);
  for (int e = 0; e < 2; e++) top->scale[e] = DH2New(w, double, top->size);
  for (int i = 0; i < top->size; i++) {
    inversion->index[i] = builder->problem->leaves.index[builder->active[i].position];
    for (int e = 0; e < 2; e++) top->scale[e][i] = builder->active[i].scale[e];
    columns += i / DH2_STRIP % top->ranks == w->team->rank;
  }
  for (int s = 0; s < builder->factor->steps; s++) {
    DH2Dense *schur = &builder->pending[s].schur;
    const int first = (int)builder->before[builder->factor->step[s].leaf[0]];
    for (int j = 0; schur->a && j < schur->n; j++)
      DH2ExchangeSend(w, &builder->exchange, (first + j) / DH2_STRIP % top->ranks, first + j, first,
                      DH2Column(*schur, j), schur->m * sizeof *schur->a);
    free(schur->a);
    schur->a = NULL;
  }
  /* ScaLAPACK may read a little behind its arrays, as OpenBLAS does. */
  inversion->own = (DH2Dense){top->size, columns, top->size, DH2New(w, PetscScalar, (size_t)top->size * (columns + 1))};
}

static void FillStrip(DH2Worker *w, int strip, void *ctx)
{
  const Inversion *inversion = ctx;
  const PetscInt *index = inversion->index;
  if (strip % inversion->top->ranks != w->team->rank) return;
  const DH2Dense S = StripOf(inversion, strip);
  const int offset = strip * DH2_STRIP;
  for (int j = 0, width, count; j < S.n; j += width) {
    const DH2Message *column = DH2ExchangeFind(&inversion->builder->exchange, offset + j, &count);
    const int first = column->key[1], end = first + (int)(column->bytes / sizeof *S.a);
    width = PetscMin(S.n - j, end - (offset + j));
    const DH2Dense part = DH2Columns(S, j, width);
    DH2ReadForFactor(w, inversion->builder, index, index + offset + j, DH2Rows(part, 0, first));
    DH2ReadForFactor(w, inversion->builder, index + end, index + offset + j, DH2Rows(part, end, S.m - end));
    for (int k = 0; k < width; k++) memcpy(DH2Column(part, k) + first, column[k].data, column->bytes);
  }
  DH2DenseScale(w, S, inversion->top->scale[0], inversion->top->scale[1] + offset);
}

/* A few strips for each thread at a time, so that the copies of other ranks' data stay small. */
static PetscErrorCode FillTop(Inversion *inversion)
{
  DH2Builder *builder = inversion->builder;
  DH2Team *team = &builder->factor->team;
  const DH2EntryReader *entries = &builder->problem->entries;
  const int together = team->ranks > 1 ? 2 * inversion->top->ranks : inversion->strips;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(team, SendSchurColumns, inversion));
  PetscCall(DH2ExchangeDeliver(team, &builder->exchange));
  for (int first = 0; first < inversion->strips; first += together) {
    const int end = PetscMin(first + together, inversion->strips);
    DH2Submatrix part[2];
    int parts = 0;
    for (int strip = first; team->ranks > 1 && strip < end; strip++)
      if (strip % inversion->top->ranks == team->rank)
        part[parts++] = (DH2Submatrix){{inversion->top->size, Width(inversion->top, strip)},
                                       {inversion->index, inversion->index + strip * DH2_STRIP},
                                       NULL,
                                       0};
    PetscCall(entries->prepare(entries->ctx, parts, part));
    PetscCall(DH2TeamRun(team, first, end, FillStrip, inversion));
  }
  PetscCall(entries->prepare(entries->ctx, 0, NULL));
  DH2ExchangeClear(&builder->exchange);
  inversion->norm = PetscSqr(DH2DenseNorm(inversion->own)) / inversion->top->size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &inversion->norm, 1, MPI_DOUBLE, MPI_SUM, team->comm));
  inversion->norm = sqrt(inversion->norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one task that runs may use all threads, through LAPACK's own. */
static void InvertHere(DH2Worker *w, int item, void *ctx)
{
  const Inversion *inversion = ctx;
  const DH2Dense A = inversion->own;
  (void)item;
  if (!A.n) return;
  const int before = DH2SetBlasThreads(w->team->threads);
  const PetscBLASInt *pivot = DH2FactorLU(w, A);
  for (int i = 0; i < A.m; i++) inversion->builder->factor->singular |= DH2Column(A, i)[i] == 0;
  if (!inversion->builder->factor->singular) DH2InvertLU(w, A, pivot);
  DH2SetBlasThreads(before);
}

static PetscErrorCode InvertDistributed(const Inversion *inversion)
{
  DH2Factor *factor = inversion->builder->factor;
  const PetscBLASInt n = inversion->top->size, one = 1, query = -1, handle = Csys2blacs_handle(factor->team.comm);
  PetscBLASInt grid = handle, info = 0, integers = 0, *pivot, *integer_work;
  PetscScalar numbers = 0, *work;

  PetscFunctionBegin;
  PetscCheck(pzgetrf_ && pzgetri_, factor->team.comm, PETSC_ERR_PLIB, "The top is distributed without ScaLAPACK");
  Cblacs_gridinit(&grid, "R", 1, inversion->top->ranks);
  const PetscBLASInt descriptor[9] = {1, grid, n, n, DH2_STRIP, DH2_STRIP, 0, 0, n};
  const int blas_threads = DH2SetBlasThreads(factor->team.threads);
  PetscCall(PetscMalloc1(n + DH2_STRIP, &pivot));
  pzgetrf_(&n, &n, inversion->own.a, &one, &one, descriptor, pivot, &info);
  factor->singular = info > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &factor->singular, 1, MPI_C_BOOL, MPI_LOR, factor->team.comm));
  if (!factor->singular) {
    pzgetri_(&n, inversion->own.a, &one, &one, descriptor, pivot, &numbers, &query, &integers, &query, &info);
    /* Its estimates are known to be tight. */
    const PetscBLASInt room[2] = {(PetscBLASInt)creal(numbers) + n, integers + 2 * (n + DH2_STRIP)};
    PetscCall(PetscMalloc2(room[0], &work, room[1], &integer_work));
    pzgetri_(&n, inversion->own.a, &one, &one, descriptor, pivot, work, &room[0], integer_work, &room[1], &info);
    PetscCall(PetscFree2(work, integer_work));
  }
  PetscCall(PetscFree(pivot));
  DH2SetBlasThreads(blas_threads);
  Cblacs_gridexit(grid);
  Cfree_blacs_system_handle(handle);
  PetscCheck(info >= 0, factor->team.comm, PETSC_ERR_LIB, "ScaLAPACK refused its argument %d", (int)-info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PackStrip(DH2Worker *w, int strip, void *ctx)
{
  const Inversion *inversion = ctx;
  DH2Top *top = inversion->top;
  if (strip % top->ranks != w->team->rank) return;
  DH2Dense S = StripOf(inversion, strip);
  if (inversion->builder->factor->symmetric) {
    S = DH2Rows(S, strip * DH2_STRIP, S.m - strip * DH2_STRIP);
    DH2DenseAdd(-0.5, DH2Rows(S, 0, S.n), DH2Rows(S, 0, S.n));
  }
  const double tolerance = DH2_FACTOR_ROUNDING * inversion->builder->problem->tolerance / PetscMax(inversion->norm, 1);
  top->strip[strip] = DH2PackFactor(w, S, false, tolerance / 2, &top->bytes);
}

static PetscErrorCode FillAndInvert(Inversion *inversion)
{
  DH2Factor *factor = inversion->builder->factor;

  PetscFunctionBegin;
  PetscCall(FillTop(inversion));
  PetscCall(inversion->top->ranks > 1 ? InvertDistributed(inversion)
                                      : DH2TeamRunOnce(&factor->team, InvertHere, inversion));
  factor->singular |= !isfinite(DH2DenseNorm(inversion->own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &factor->singular, 1, MPI_C_BOOL, MPI_LOR, factor->team.comm));
  if (!factor->singular) PetscCall(DH2TeamRun(&factor->team, 0, inversion->strips, PackStrip, inversion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int DH2TopRanks(const DH2Team *team)
{
  return pzgetrf_ && pzgetri_ && Csys2blacs_handle ? team->ranks : 1;
}

PetscErrorCode DH2InvertTop(DH2Builder *builder)
{
  DH2Top *top = &builder->factor->top;
  Inversion inversion = {.builder = builder, .top = top, .strips = (top->size + DH2_STRIP - 1) / DH2_STRIP};

  PetscFunctionBegin;
  top->ranks = DH2TopRanks(&builder->factor->team);
  if (!top->size) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode code = FillAndInvert(&inversion);
  free(inversion.index);
  free(inversion.own.a);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
