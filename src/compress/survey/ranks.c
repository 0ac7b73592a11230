/* Choices that follow the ranks of a few farfields. High ones need larger samples. Where a leaf's is high, a basis of
   its own saves no storage. Joining the leaves in pairs then saves a whole stage, in the set-up and in every product.
   And where rows and columns together have hardly more rank than either, one basis serves both. */
#include <float.h>

#include "base/random.h"
#include "compress/estimate.h"
#include "compress/far.h"
#include "compress/tuning.h"

enum { ROWS, COLUMNS, BOTH, KINDS };

/* The mean ranks of the farfields of some random clusters. */
typedef struct {
  const DH2Job *job;
  PetscInt size; /* the clusters are the largest up to this */
  int sides;     /* that are read */
  int rank[DH2_PILOT_CLUSTERS][KINDS];
  double mean[KINDS];
} Pilot;

/* A cluster's farfield is some indices of each ancestor's sibling, and these all get the same weight. */
static void MeasureCluster(DH2Worker *w, int item, void *ctx)
{
  Pilot *pilot = ctx;
  const DH2Job *job = pilot->job;
  const DH2Tree *tree = job->partition.tree[0];
  if (item % w->team->ranks != w->team->rank) return;
  uint64_t seed = DH2Hash(item);
  const double place = (item + DH2Random(&seed)) / DH2_PILOT_CLUSTERS * tree->points.n;
  const DH2Cluster *t = tree->cluster;
  while (t->child >= 0 && t->size > pilot->size)
    t = &tree->cluster[t->child + (place >= tree->cluster[t->child + 1].begin)];
  const int each = DH2_PILOT_COLUMNS / PetscMax(t->level, 1) + 1;
  PetscInt *other = DH2Scratch(w, PetscInt, (size_t)each * t->level);
  int *end = DH2Zeros(w, int, t->level + 1), parts = 0; /* of each ancestor's among the others */
  for (const DH2Cluster *s = t; s->parent >= 0; s = &tree->cluster[s->parent], parts++) {
    const DH2Cluster *first = &tree->cluster[tree->cluster[s->parent].child];
    const PetscInt *index = DH2DrawIndices(w, tree, first + (s == first), each, &seed);
    end[parts + 1] = end[parts];
    for (int k = 0; k < each; k++)
      if (DH2PointDistance(&t->box, tree->points.x[index[k]]) > DH2_PILOT_GAP * t->box.diameter)
        other[end[parts + 1]++] = index[k];
  }
  const int n = end[parts];
  const DH2Dense G = DH2DenseNew(w, (int)t->size, pilot->sides * n);
  for (int e = 0; e < pilot->sides; e++) {
    const DH2Dense own = DH2Columns(G, e * n, n);
    DH2DenseCopy(DH2EstimateEntries(w, job->source, e, G.m, tree->index + t->begin, n, other), own);
    for (int k = 0; k < parts; k++) {
      const DH2Dense part = DH2Columns(own, end[k], end[k + 1] - end[k]);
      const double norm = DH2DenseNorm(part) * sqrt(pilot->sides);
      for (int i = 0; norm >= DBL_MIN && i < part.m * part.n; i++) part.a[i] *= 1 / norm;
    }
    pilot->rank[item][e] = DH2RoughLQ(w, own, job->problem->rtol / sqrt(pilot->sides), INT_MAX).L.n;
  }
  if (pilot->sides == 2) pilot->rank[item][BOTH] = DH2RoughLQ(w, G, job->problem->rtol, INT_MAX).L.n;
}

static PetscErrorCode MeasureRanks(DH2Job *job, Pilot *pilot)
{
  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&job->team, 0, DH2_PILOT_CLUSTERS, MeasureCluster, pilot));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pilot->rank, DH2_PILOT_CLUSTERS * KINDS, MPI_INT, MPI_SUM, job->team.comm));
  for (int i = 0; i < DH2_PILOT_CLUSTERS; i++)
    for (int kind = 0; kind < KINDS; kind++) pilot->mean[kind] += (double)pilot->rank[i][kind] / DH2_PILOT_CLUSTERS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Join(DH2Worker *w, int item, void *ctx)
{
  DH2Partition *partition = ctx;
  (void)item;
  DH2TreePrune(w, partition->tree[0], partition->rules.leaf_size *= 2);
  DH2FindBlocks(w, partition);
}

static bool AreEqual(const void *a, const void *b, size_t bytes)
{
  return a == b || (a && b && !memcmp(a, b, bytes));
}

/* A skeleton holds the weights of its side's quadrature, and their units. */
static bool HasOneQuadrature(const DH2Job *job)
{
  const DH2Quadrature *a = job->source->quadrature, *b = a + 1;
  const size_t n = job->problem->points[0].n;
  if (!job->traits.points) return true;
  if (!AreEqual(a->start, b->start, (n + 1) * sizeof *a->start)) return false;
  const size_t terms = a->start[n];
  return AreEqual(a->point, b->point, terms * sizeof *a->point) &&
         AreEqual(a->weight, b->weight, terms * sizeof *a->weight) &&
         AreEqual(a->vector, b->vector, terms * a->components * sizeof *a->vector) &&
         AreEqual(job->unit[0], job->unit[1], n * sizeof *job->unit[0]);
}

PetscErrorCode DH2ShapeByRanks(DH2Job *job, bool unsplit)
{
  DH2Partition *partition = &job->partition;
  const PetscInt leaf_size = partition->rules.leaf_size;
  Pilot leaves = {.job = job, .size = leaf_size, .sides = 1}, sides = {.job = job, .size = 3 * leaf_size, .sides = 2};

  PetscFunctionBegin;
  if (!partition->shared || !partition->far.n) PetscFunctionReturn(PETSC_SUCCESS);
  if (partition->symmetric || !HasOneQuadrature(job)) sides.sides = 1;
  PetscCall(MeasureRanks(job, &sides));
  const double rank = (sides.mean[ROWS] + sides.mean[COLUMNS]) / sides.sides;
  partition->one_graph = sides.sides == 2 && sides.mean[BOTH] < DH2_JOINT_RANK * rank;
  job->richness = PetscClipInterval(
      PetscSqr(fmax(rank, partition->one_graph * sides.mean[BOTH]) / DH2_USUAL_RANK / DH2Tightness(job->problem->rtol)),
      1, 2);
  if (!unsplit || !partition->rules.may_join_leaves || job->traits.costly ||
      job->problem->points[0].n < DH2_JOINED_FROM || job->problem->rtol >= DH2_JOINED_BELOW)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureRanks(job, &leaves));
  if (leaves.mean[ROWS] > DH2_JOINED_RANK * leaf_size) PetscCall(DH2TeamRunOnce(&job->team, Join, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}
