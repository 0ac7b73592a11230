#include "tree/extremes.h"

static const double *PointAt(const DH2Tree *tree, PetscInt position)
{
  return tree->x[position];
}

/* The closest two points so far: position[e] is in tree[e]. */
typedef struct {
  const DH2Tree *const *tree;
  PetscInt *position;
  double distance;
} Closest;

static void CompareLeaves(Closest *best, const DH2Cluster *t, const DH2Cluster *s)
{
  for (PetscInt p = t->begin; p < t->begin + t->size; p++) {
    const double *x = PointAt(best->tree[0], p);
    if (DH2PointDistance(&s->box, x) >= best->distance) continue;
    for (PetscInt q = s->begin; q < s->begin + s->size; q++) {
      const double *y = PointAt(best->tree[1], q), z[3] = {x[0] - y[0], x[1] - y[1], x[2] - y[2]};
      if (DH2Dot(z, z) >= best->distance * best->distance) continue;
      best->distance = sqrt(DH2Dot(z, z));
      best->position[0] = p;
      best->position[1] = q;
    }
  }
}

/* Splits the larger cluster, and searches the nearer half first, which often rules out the other. */
static void Search(Closest *best, const DH2Cluster *t, const DH2Cluster *s)
{
  if (t->child < 0 && s->child < 0) {
    CompareLeaves(best, t, s);
    return;
  }
  const int side = t->child < 0 || (s->child >= 0 && s->box.diameter > t->box.diameter);
  const DH2Cluster *child = &best->tree[side]->cluster[(side ? s : t)->child];
  const DH2Box *other = &(side ? t : s)->box;
  const double distance[2] = {DH2BoxDistance(&child[0].box, other), DH2BoxDistance(&child[1].box, other)};
  for (int step = 0; step < 2; step++) {
    const int k = step != (distance[1] < distance[0]);
    if (distance[k] < best->distance) Search(best, side ? t : &child[k], side ? &child[k] : s);
  }
}

void DH2ClosestPair(const DH2Tree *const tree[2], const DH2Cluster *const t[2], PetscInt position[2])
{
  for (int e = 0; e < 2; e++) position[e] = t[e]->begin;
  Search(&(Closest){tree, position, INFINITY}, t[0], t[1]);
}

void DH2AxisExtremes(const DH2Tree *tree, const DH2Cluster *t, PetscInt position[6])
{
  for (int k = 0; k < 6; k++) position[k] = t->begin;
  for (PetscInt p = t->begin; p < t->begin + t->size; p++)
    for (int d = 0; d < 3; d++) {
      if (PointAt(tree, p)[d] < PointAt(tree, position[d])[d]) position[d] = p;
      if (PointAt(tree, p)[d] > PointAt(tree, position[3 + d])[d]) position[3 + d] = p;
    }
}

PetscInt DH2NearestCorner(const DH2Tree *tree, const DH2Cluster *t, const DH2Box *box)
{
  while (t->child >= 0) {
    const DH2Cluster *child = &tree->cluster[t->child];
    t = child + (DH2PointDistance(box, child[1].box.center) < DH2PointDistance(box, child[0].box.center));
  }
  PetscInt best = t->corner[0];
  double least = INFINITY;
  for (int k = 0; k < 8; k++) {
    const double distance = DH2PointDistance(box, PointAt(tree, t->corner[k]));
    if (distance < least) {
      least = distance;
      best = t->corner[k];
    }
  }
  return best;
}
