/* The size of the leaves, by values. Where a leaf's farfield has a high rank, a basis of its own saves no storage.
   Joining the leaves in pairs then saves a whole stage, in the set-up and in every product. */
#include <float.h>

#include "base/random.h"
#include "compress/job.h"
#include "compress/tuning.h"

/* The ranks of the farfields of some random leaves. Each is measured by one MPI rank, and is 0 on the others. */
typedef struct {
  const DH2Job *job;
  int rank[DH2_PILOT_LEAVES];
} Pilot;

/* The rank of a random leaf against some points of each ancestor's sibling, which all get the same weight. */
static void MeasureLeaf(DH2Worker *w, int item, void *ctx)
{
  Pilot *pilot = ctx;
  const DH2Job *job = pilot->job;
  const DH2Tree *tree = job->partition.tree[0];
  if (item % w->team->ranks != w->team->rank) return;
  uint64_t seed = DH2Hash(item);
  const double place = DH2Random(&seed) * tree->points.n;
  const DH2Cluster *leaf = tree->cluster;
  while (leaf->child >= 0) leaf = &tree->cluster[leaf->child + (place >= tree->cluster[leaf->child + 1].begin)];
  const int most = DH2_PILOT_POINTS + (int)DH2BlockSizeOf(tree);
  DH2Dense G = DH2Columns(DH2DenseNew(w, (int)leaf->size, most * leaf->level), 0, 0);
  PetscInt *other = DH2Scratch(w, PetscInt, most);
  for (const DH2Cluster *t = leaf; t->parent >= 0; t = &tree->cluster[t->parent]) {
    const DH2Cluster *first = &tree->cluster[tree->cluster[t->parent].child];
    const int drawn = DH2DrawPositions(tree, first + (t == first), DH2_PILOT_POINTS, &seed, other);
    DH2Dense part = DH2Columns(G, G.n, 0);
    for (int k = 0; k < drawn; k++)
      if (DH2PointDistance(&leaf->box, tree->x[other[k]]) > DH2_PILOT_GAP * leaf->box.diameter)
        other[part.n++] = tree->index[other[k]];
    DH2ReadEntries(w, job->source, 0, tree->index + leaf->begin, other, part);
    const double norm = DH2DenseNorm(part);
    if (norm < DBL_MIN) continue;
    for (int k = 0; k < part.m * part.n; k++) part.a[k] /= norm;
    G.n += part.n;
  }
  pilot->rank[item] = DH2RoughLQ(w, G, DH2Tolerance(job->problem), INT_MAX).L.n;
}

static void Join(DH2Worker *w, int item, void *ctx)
{
  DH2Partition *partition = ctx;
  (void)item;
  DH2TreePrune(w, partition->tree[0], partition->rules.leaf_size *= 2);
  DH2FindBlocks(w, partition);
}

PetscErrorCode DH2JoinLeaves(DH2Job *job)
{
  Pilot pilot = {.job = job};
  double mean = 0;

  PetscFunctionBegin;
  if (!job->partition.shared || job->problem->points[0].n < DH2_JOINED_FROM || job->problem->rtol >= DH2_JOINED_BELOW)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2TeamRun(&job->team, 0, DH2_PILOT_LEAVES, MeasureLeaf, &pilot));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pilot.rank, DH2_PILOT_LEAVES, MPI_INT, MPI_SUM, job->team.comm));
  for (int i = 0; i < DH2_PILOT_LEAVES; i++) mean += (double)pilot.rank[i] / DH2_PILOT_LEAVES;
  if (mean > DH2_JOINED_RANK * job->partition.rules.leaf_size)
    PetscCall(DH2TeamRunOnce(&job->team, Join, &job->partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}
