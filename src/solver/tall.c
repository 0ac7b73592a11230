#include "solver/tall.h"

#include "dense/kernels.h"

/* So many rows of a few vectors stay in the second cache. */
enum { PIECE = 512 };

/* A product over the rows, of which each thread takes a share. */
typedef struct {
  DH2Dense A, B, C;
  double sign;
} Product;

static int ShareStart(const DH2Worker *w, int rows, int share)
{
  return (int)((int64_t)rows * share / w->team->threads);
}

/* C has room for the sums of all shares, side by side. */
static void InnerOfShare(DH2Worker *w, int share, void *ctx)
{
  const Product *p = ctx;
  const DH2Dense C = DH2Columns(p->C, share * p->B.n, p->B.n);
  const int end = ShareStart(w, p->A.m, share + 1);
  DH2DenseClear(C);
  for (int i = ShareStart(w, p->A.m, share); i < end; i += PIECE)
    DH2Gemm("CN", 1, DH2Rows(p->A, i, PetscMin(PIECE, end - i)), DH2Rows(p->B, i, PetscMin(PIECE, end - i)), 1, C);
}

PetscErrorCode DH2TallInner(DH2Team *team, DH2Dense A, DH2Dense B, DH2Dense C)
{
  Product p = {A, B, {C.m, C.n * team->threads, C.m, NULL}, 1};

  PetscFunctionBegin;
  if (!C.m || !C.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1((size_t)p.C.m * p.C.n, &p.C.a));
  PetscCall(DH2TeamRun(team, 0, team->threads, InnerOfShare, &p));
  const DH2Dense sum = DH2Columns(p.C, 0, C.n);
  for (int share = 1; share < team->threads; share++) DH2DenseAdd(1, DH2Columns(p.C, share * C.n, C.n), sum);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum.a, 2 * C.m * C.n, MPI_DOUBLE, MPI_SUM, team->comm));
  DH2DenseCopy(sum, C);
  PetscCall(PetscFree(p.C.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void UpdateShare(DH2Worker *w, int share, void *ctx)
{
  const Product *p = ctx;
  const int end = ShareStart(w, p->A.m, share + 1);
  for (int i = ShareStart(w, p->A.m, share); i < end; i += PIECE)
    DH2Gemm("NN", p->sign, DH2Rows(p->A, i, PetscMin(PIECE, end - i)), p->C, 1,
            DH2Rows(p->B, i, PetscMin(PIECE, end - i)));
}

PetscErrorCode DH2TallUpdate(DH2Team *team, double sign, DH2Dense A, DH2Dense C, DH2Dense B)
{
  return DH2TeamRun(team, 0, C.m && C.n ? team->threads : 0, UpdateShare, &(Product){A, B, C, sign});
}

/* Takes the span of the orthonormal Q out of V, and adds the coefficients to T. `room` is as large as T. */
static PetscErrorCode Project(DH2Team *team, DH2Dense Q, DH2Dense V, DH2Dense T, PetscScalar room[])
{
  const DH2Dense C = {Q.n, V.n, Q.n, room};

  PetscFunctionBegin;
  PetscCall(DH2TallInner(team, Q, V, C));
  PetscCall(DH2TallUpdate(team, -1, Q, C, V));
  DH2DenseAdd(1, C, T);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormOf(const DH2Team *team, DH2Dense v, double *norm)
{
  PetscFunctionBegin;
  *norm = DH2BestKernels()->squares(v, 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPI_DOUBLE, MPI_SUM, team->comm));
  *norm = sqrt(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TallOrthonormalise(DH2Team *team, DH2Dense V, int old, const double least[], DH2Dense T, int kept[],
                                     int *count)
{
  /* A column that has shrunk by more than this is projected again. */
  const double shrinkage = 1e-3;
  const int fresh = V.n - old;
  PetscScalar *room;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)V.n * fresh + 1, &room));
  DH2DenseClear(T);
  PetscCall(Project(team, DH2Columns(V, 0, old), DH2Columns(V, old, fresh), DH2Rows(T, 0, old), room));
  *count = 0;
  for (int j = 0; j < fresh; j++) {
    const int at = old + *count;
    const DH2Dense v = DH2Columns(V, at, 1), t = DH2Columns(T, *count, 1);
    double norm;
    if (j > *count) DH2DenseCopy(DH2Columns(V, old + j, 1), v);
    if (j > *count) DH2DenseCopy(DH2Columns(T, j, 1), t);
    PetscCall(Project(team, DH2Columns(V, old, *count), v, DH2Rows(t, old, *count), room));
    PetscCall(NormOf(team, v, &norm));
    if (norm > least[j] && norm < shrinkage * DH2DenseNorm(t)) {
      PetscCall(Project(team, DH2Columns(V, 0, at), v, DH2Rows(t, 0, at), room));
      PetscCall(NormOf(team, v, &norm));
    }
    if (!(norm > least[j]) || !isfinite(norm)) continue;
    DH2DenseScaleColumns(v, &(double){1 / norm});
    t.a[at] = norm;
    kept[(*count)++] = j;
  }
  PetscCall(PetscFree(room));
  PetscFunctionReturn(PETSC_SUCCESS);
}
