/* A panel of rows shows which columns it needs, and how to interpolate it from those. They are read together with a
   panel of further columns, which in turn shows the next rows. That ends when a panel on each side has little new. */
#include "compress/sampled/cross.h"

#include <float.h>

#include "compress/tuning.h"
#include "dense/factor.h"

/* The scaled block is F[0] F[1]^T, but for a residual on the lines that are still open. */
typedef struct {
  const DH2CrossBlock *block;
  DH2Dense F[2];
  int *open[2], left[2]; /* the lines that have not been read, and their number */
  double *seen[2];       /* of each line: the sum of its squared residuals in the other side's panels */
} Cross;

/* The residual on some lines of one side, with a column for each, and a row for each open line of the other side. */
static DH2Dense Residual(DH2Worker *w, const Cross *c, int side, int count, const int line[])
{
  const DH2CrossBlock *block = c->block;
  const int size[2] = {side ? c->left[0] : count, side ? count : c->left[1]};
  const int *const at[2] = {side ? c->open[0] : line, side ? line : c->open[1]};
  PetscInt *index[2];
  double *scale[2];
  for (int e = 0; e < 2; e++) {
    index[e] = DH2Scratch(w, PetscInt, size[e]);
    scale[e] = DH2Scratch(w, double, size[e]);
    for (int i = 0; i < size[e]; i++) index[e][i] = block->line[e][at[e][i]], scale[e][i] = block->scale[e][at[e][i]];
  }
  DH2Dense R = DH2DenseNew(w, size[0], size[1]);
  (block->points ? DH2ReadPoints : DH2ReadEntries)(w, block->source, 0, index[0], index[1], R);
  DH2DenseScale(w, R, scale[0], scale[1]);
  if (!side) R = DH2DenseTranspose(w, R);
  const DH2Dense known = DH2Product(w, "NT", c->F[!side], DH2DensePickRows(w, c->F[side], count, line));
  for (int j = 0; j < R.n; j++)
    for (int i = 0; i < R.m; i++) DH2Column(R, j)[i] -= DH2Column(known, j)[c->open[!side][i]];
  return R;
}

static void Scatter(DH2Dense from, const int row[], DH2Dense to)
{
  for (int j = 0; j < from.n; j++)
    for (int i = 0; i < from.m; i++) DH2Column(to, j)[row[i]] = DH2Column(from, j)[i];
}

/* Closes the open lines at the first `count` places, and up to `more` others that are spread evenly. Appends their
   places, and returns the lines. */
static int *Close(DH2Worker *w, Cross *c, int side, int *count, int place[], int more)
{
  int *open = c->open[side], *line = DH2Scratch(w, int, *count + more), kept = 0;
  const int rest = c->left[side] - *count;
  more = PetscMin(more, rest);
  for (int k = 0; k < *count; k++) line[k] = open[place[k]], open[place[k]] = -1;
  for (int i = 0, seen = 0; i < c->left[side]; i++) {
    if (open[i] < 0) continue;
    if (seen++ * more % rest >= more) open[kept++] = open[i];
    else place[*count] = i, line[(*count)++] = open[i];
  }
  c->left[side] = kept;
  return line;
}

/* Moves the place with the highest score to `first`, among those from there on. */
static void PutFirst(int first, int end, const double score[], int place[])
{
  for (int k = first + 1; k < end; k++) {
    const int at = place[k];
    if (score[at] > score[place[first]]) place[k] = place[first], place[first] = at;
  }
}

/* Puts up to `most` lines behind the pivots, where random ones would seldom look, and returns their number. One is the
   line that the panels R have seen least of: it may meet only lines of its own kind, as a component that is not coupled
   to the others does. The others are where the last terms Z are largest. */
static int ChooseSuspects(DH2Worker *w, const Cross *c, int side, DH2Dense R, DH2Dense Z, int most, int place[])
{
  const int count = PetscMin(PetscMin(most, Z.n + 1), R.m - Z.n);
  double *score = DH2Scratch(w, double, R.m);
  for (int i = 0; i < R.m; i++) {
    const int line = c->open[side][i];
    for (int j = 0; j < R.n; j++) c->seen[side][line] += DH2Abs2(DH2Column(R, j)[i]);
    score[i] = PetscSqr(c->block->scale[side][line]) / (c->seen[side][line] + DBL_MIN);
  }
  for (int k = 0; k < count; k++) {
    for (int i = 0; k && i < R.m; i++) score[i] = DH2Abs2(DH2Column(Z, Z.n - k)[i]);
    PutFirst(Z.n + k, R.m, score, place);
  }
  return count;
}

/* Divides the scales out, and gives the columns of the second factor the norm 1. */
static void Finish(DH2Worker *w, const Cross *c)
{
  for (int e = 0; e < 2; e++) {
    double *inverse = DH2Scratch(w, double, c->F[e].m);
    for (int i = 0; i < c->F[e].m; i++) inverse[i] = c->block->scale[e][i] > 0 ? 1 / c->block->scale[e][i] : 0;
    DH2DenseScale(w, c->F[e], inverse, NULL);
  }
  double *norm = DH2DenseColumnNorms(w, c->F[1]);
  DH2DenseScaleColumns(c->F[0], norm);
  for (int j = 0; j < c->F[1].n; j++) norm[j] = norm[j] >= DBL_MIN ? 1 / norm[j] : 0;
  DH2DenseScaleColumns(c->F[1], norm);
}

void DH2Cross(DH2Worker *w, const DH2CrossBlock *block, double tolerance, DH2Dense factor[2])
{
  const int most = PetscMin(block->count[0], block->count[1]), width = PetscMax(DH2_CROSS_PANEL, most / 20);
  Cross c = {.block = block};
  for (int e = 0; e < 2; e++) {
    c.F[e] = DH2Columns(DH2DenseNew(w, block->count[e], most), 0, 0);
    c.seen[e] = DH2Zeros(w, double, block->count[e]);
    c.open[e] = DH2Scratch(w, int, c.left[e] = block->count[e]);
    for (int i = 0; i < c.left[e]; i++) c.open[e][i] = i;
  }
  int count = 0;
  const int *panel = Close(w, &c, 0, &count, DH2Scratch(w, int, width), width);
  DH2Dense R = Residual(w, &c, 0, count, panel);
  for (int side = 0, passes = 0; passes < 2; side = !side) {
    /* R ~ Z R(pivots, :), where Z = L L(pivots, :)^-1. */
    const DH2RowFactor f = DH2RoughLQ(w, R, tolerance * sqrt(R.n / (R.n + c.left[side] + DBL_MIN)), INT_MAX);
    const int rank = count = f.L.n;
    const DH2Dense Z = f.L, added[2] = {DH2Columns(c.F[0], c.F[0].n, rank), DH2Columns(c.F[1], c.F[1].n, rank)};
    DH2SolveRight(DH2DensePickRows(w, Z, rank, f.pivot), Z);
    passes = rank ? 0 : passes + 1;
    for (int e = 0; e < 2; e++) DH2DenseClear(added[e]);
    Scatter(Z, c.open[!side], added[!side]);
    Scatter(DH2DenseTranspose(w, DH2DensePickRows(w, R, rank, f.pivot)), panel, added[side]);
    count += ChooseSuspects(w, &c, !side, R, Z, passes < 2 ? width - 2 : 0, f.pivot);
    const int *line =
        Close(w, &c, !side, &count, f.pivot, passes < 2 ? (rank ? width : width - 2) - (count - rank) : 0);
    const DH2Dense read = Residual(w, &c, !side, count, line);
    Scatter(DH2Columns(read, 0, rank), c.open[side], added[side]);
    for (int e = 0; e < 2; e++) c.F[e].n += rank;
    panel = line + rank;
    R = DH2Columns(read, rank, count - rank);
    DH2Gemm("NT", -1, DH2Columns(read, 0, rank), DH2DensePickRows(w, Z, R.n, f.pivot + rank), 1, R);
  }
  Finish(w, &c);
  for (int e = 0; e < 2; e++) factor[e] = c.F[e];
}
