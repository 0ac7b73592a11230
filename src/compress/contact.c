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

double DH2ReadAroundContact(DH2Worker *w, const DH2Job *job, int block, DH2Dense B)
{
  const Lines rows = SortByContact(w, job, block, 0), columns = SortByContact(w, job, block, 1);
  const DH2Dense S = DH2DenseNew(w, B.m, B.n), touching = DH2Rows(S, 0, rows.contact);
  DH2ReadSummed(w, job->source, rows.index + rows.contact, columns.index, DH2Rows(S, rows.contact, B.m - rows.contact));
  DH2ReadSummed(w, job->source, rows.index, columns.index + columns.contact,
                DH2Columns(touching, columns.contact, B.n - columns.contact));
  /* The exact part reaches a little further, where it tests the sums. */
  const DH2Dense exact = DH2DenseNew(w, PetscMin(rows.contact + 1, B.m), PetscMin(columns.contact + 1, B.n));
  DH2ReadEntries(w, job->source, 0, rows.index, columns.index, exact);
  double error = 0;
  for (int j = 0; j < B.n; j++)
    for (int i = 0; i < B.m; i++) {
      const PetscScalar entry = DH2Column(i < exact.m && j < exact.n ? exact : S, j)[i];
      if (i == rows.contact || j == columns.contact) error += DH2Abs2(entry - DH2Column(S, j)[i]);
      DH2Column(B, columns.place[j])[rows.place[i]] = entry;
    }
  return sqrt(error * PetscMax(B.m, B.n));
}
