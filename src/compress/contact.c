#include "compress/contact.h"

#include "compress/far.h"

/* A leaf's lines: those in contact with the other leaf, and then the free ones, of which the nearest comes first. */
typedef struct {
  int count, contact;
  int *place;
  PetscInt *index;
} Lines;

static Lines SortByContact(DH2Worker *w, const DH2Job *job, int block, int side)
{
  const DH2Tree *own = job->partition.tree[side], *other = job->partition.tree[!side];
  const DH2Cluster *t = DH2BlockCluster(&job->partition, block, side),
                   *s = DH2BlockCluster(&job->partition, block, !side);
  Lines lines = {(int)t->size, 0, DH2Scratch(w, int, t->size), DH2Scratch(w, PetscInt, t->size)};
  double least = INFINITY;
  for (int i = 0, free = lines.count; i < lines.count; i++) {
    const double *x = own->x[t->begin + i];
    double gap = INFINITY;
    for (PetscInt p = s->begin; p < s->begin + s->size; p++) {
      const double z[3] = {x[0] - other->x[p][0], x[1] - other->x[p][1], x[2] - other->x[p][2]};
      gap = PetscMin(gap, sqrt(DH2Dot(z, z)) - other->points.reach[other->index[p]]);
    }
    gap -= own->points.reach[own->index[t->begin + i]];
    lines.place[gap <= 0 ? lines.contact++ : --free] = i;
    if (gap <= 0) continue;
    if (gap < least) least = gap;
    else lines.place[free] = lines.place[free + 1], lines.place[free + 1] = i;
  }
  for (int k = 0; k < lines.count; k++) lines.index[k] = own->index[t->begin + lines.place[k]];
  return lines;
}

/* How far the sums S are off on the nearest free line of a side, scaled to stand for all. */
static double ErrorOfSums(DH2Worker *w, const DH2Source *source, const Lines lines[2], int side, DH2Dense S)
{
  const int k = lines[side].contact;
  if (k == lines[side].count) return 0;
  const DH2Dense sums = side ? DH2Columns(S, k, 1) : DH2Rows(S, k, 1), exact = DH2DenseNew(w, sums.m, sums.n);
  DH2ReadEntries(w, source, 0, lines[0].index + (side ? 0 : k), lines[1].index + (side ? k : 0), exact);
  DH2DenseAdd(-1, sums, exact);
  return DH2DenseNorm(exact) * sqrt(lines[side].count - k);
}

double DH2ReadAroundContact(DH2Worker *w, const DH2Job *job, int block, DH2Dense B)
{
  const Lines lines[2] = {SortByContact(w, job, block, 0), SortByContact(w, job, block, 1)};
  const PetscInt *row = lines[0].index, *column = lines[1].index;
  const int m = lines[0].contact, n = lines[1].contact;
  const DH2Dense S = DH2DenseNew(w, B.m, B.n), top = DH2Rows(S, 0, m), exact = DH2DenseNew(w, m, n);
  DH2ReadEntries(w, job->source, 0, row, column, exact);
  DH2DenseCopy(exact, DH2Columns(top, 0, n));
  DH2ReadSummed(w, job->source, row, column + n, DH2Columns(top, n, B.n - n));
  DH2ReadSummed(w, job->source, row + m, column, DH2Rows(S, m, B.m - m));
  for (int j = 0; j < B.n; j++)
    for (int i = 0; i < B.m; i++) DH2Column(B, lines[1].place[j])[lines[0].place[i]] = DH2Column(S, j)[i];
  return fmax(ErrorOfSums(w, job->source, lines, 0, S), ErrorOfSums(w, job->source, lines, 1, S));
}
