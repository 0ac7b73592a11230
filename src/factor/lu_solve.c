/* The two triangular solves of lu.h, strip by strip. X has a column for each index, so L and U act from the right.

   A plain solve spreads each strip's solution over the rows beside it. Then X is the sum of the ranks' arrays, and a
   strip's owner first collects its part. A transposed solve collects from those rows instead. Then all ranks have all
   of X, and the owner tells them its part. */
#include "dense/packed.h"
#include "dense/pivoted.h"
#include "factor/lu.h"

/* A solve with one triangle, through the strips first <= k < end in the order of that solve. */
typedef struct {
  const DH2LU *lu;
  bool transposed, upper;
  double accuracy;
  DH2Dense X;
  int first, end;
} Substitution;

static int StripAt(const Substitution *s, int k)
{
  return s->upper == s->transposed ? k : DH2Strips(s->lu) - 1 - k;
}

static DH2Dense PartOf(const Substitution *s, int strip)
{
  return DH2Columns(s->X, strip * DH2_STRIP, DH2StripWidth(s->lu, strip));
}

static void Substitute(DH2Worker *w, int item, void *ctx)
{
  const Substitution *s = ctx;
  (void)item;
  for (int k = s->first; k < s->end; k++) {
    const int number = StripAt(s, k), first = number * DH2_STRIP;
    const DH2Strip *strip = &s->lu->strip[number];
    const DH2Dense own = PartOf(s, number);
    const DH2Dense beside =
        s->upper ? DH2Columns(s->X, 0, first) : DH2Columns(s->X, first + own.n, s->X.n - first - own.n);
    const DH2Packed P = {beside.n, own.n, false, s->upper ? strip->above : strip->below};
    if (!strip->diagonal) continue;
    if (s->transposed) DH2AddTimesPacked(w, s->accuracy, 'N', -1, beside, P, own);
    DH2SolveTriangle((DH2Dense){own.n, own.n, own.n, strip->diagonal}, s->upper, !s->transposed, own);
    if (!s->transposed) DH2AddTimesPacked(w, s->accuracy, 'T', -1, own, P, beside);
  }
}

static PetscErrorCode SolveWithTriangle(DH2Team *team, Substitution s)
{
  const int strips = DH2Strips(s.lu), together = team->ranks > 1 ? 1 : strips;

  PetscFunctionBegin;
  for (s.first = 0; s.first < strips; s.first = s.end) {
    const DH2Dense part = PartOf(&s, StripAt(&s, s.first));
    const int owner = StripAt(&s, s.first) % s.lu->ranks, count = 2 * part.m * part.n;
    s.end = s.first + together;
    if (!s.transposed) {
      PetscCallMPI(MPI_Reduce(owner == team->rank ? MPI_IN_PLACE : part.a, part.a, count, MPI_DOUBLE, MPI_SUM, owner,
                              team->comm));
      if (owner != team->rank) DH2DenseClear(part);
    }
    PetscCall(DH2TeamRunOnce(team, Substitute, &s));
    if (s.transposed) PetscCallMPI(MPI_Bcast(part.a, count, MPI_DOUBLE, owner, team->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ExchangeRows(const DH2LU *lu, bool backwards, DH2Dense X)
{
  for (int k = 0; k < lu->size; k++) {
    const int i = backwards ? lu->size - 1 - k : k;
    PetscScalar *a = DH2Column(X, i), *b = DH2Column(X, (int)lu->pivot[i] - 1);
    for (int v = 0; v < X.m; v++) {
      const PetscScalar kept = a[v];
      a[v] = b[v];
      b[v] = kept;
    }
  }
}

PetscErrorCode DH2LUSolve(DH2Team *team, const DH2LU *lu, bool transposed, double accuracy, DH2Dense X)
{
  PetscFunctionBegin;
  DH2DenseScaleColumns(X, lu->scale[transposed]);
  if (!transposed) ExchangeRows(lu, false, X);
  if (!transposed && team->rank) DH2DenseClear(X);
  for (int second = 0; second < 2; second++)
    PetscCall(SolveWithTriangle(team, (Substitution){lu, transposed, second != transposed, accuracy, X, 0, 0}));
  if (transposed) ExchangeRows(lu, true, X);
  else PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, X.a, 2 * X.m * X.n, MPI_DOUBLE, MPI_SUM, team->comm));
  DH2DenseScaleColumns(X, lu->scale[!transposed]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
