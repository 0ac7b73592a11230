/* The partition of a stored matrix, for its recompression. A file holds no geometry, so it has nodes and blocks only.
 */
#include "compress/job.h"

/* The old matrix's blocks on their way into the partition, where those of rank r start at first[r]. */
typedef struct {
  DH2Job *job;
  int *count, *first; /* of each rank's blocks */
} Inheritance;

/* A block with its place in the partition's order: its stage, its node on the owning side, and its other node. */
typedef struct {
  int key[3];
  DH2Block block;
} Keyed;

static int ByKey(const void *left, const void *right)
{
  const int *a = ((const Keyed *)left)->key, *b = ((const Keyed *)right)->key;
  for (int i = 0; i < 3; i++)
    if (a[i] != b[i]) return a[i] < b[i] ? -1 : 1;
  return 0;
}

/* Copies this rank's blocks in the order that the partition will give them, and enters them there. */
static void ListBlocks(DH2Worker *w, int item, void *ctx)
{
  const Inheritance *inheritance = ctx;
  DH2Job *job = inheritance->job;
  const DH2Matrix *old = job->problem->old;
  Keyed *keyed = DH2Scratch(w, Keyed, old->blocks);
  (void)item;
  for (int b = 0; b < old->blocks; b++) {
    const int *end = old->block[b].end, row = old->side[0]->node[end[0]].stage,
              column = old->side[1]->node[end[1]].stage;
    if (!row != !column) DH2Fail(w, PETSC_ERR_SUP, "A block between a leaf and a basis cannot be recompressed");
    keyed[b] = (Keyed){{PetscMax(row, column), end[old->owning_side], end[!old->owning_side]}, old->block[b]};
  }
  qsort(keyed, old->blocks, sizeof *keyed, ByKey);
  job->old_block = DH2New(w, DH2Block, old->blocks);
  job->partition.block = DH2New(w, DH2Link, job->partition.blocks);
  for (int b = 0; b < old->blocks; b++) {
    job->old_block[b] = keyed[b].block;
    job->partition.block[inheritance->first[old->rank] + b] = (DH2Link){{keyed[b].block.end[0], keyed[b].block.end[1]}};
  }
}

static bool SameLeaves(const DH2Side *a, const DH2Side *b)
{
  bool same = a->n == b->n && a->leaves == b->leaves && !memcmp(a->index, b->index, a->n * sizeof *a->index);
  for (int i = 0; same && i < a->leaves; i++) same = a->node[i].span == b->node[i].span;
  return same;
}

static void CopyNodes(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  DH2Partition *partition = &job->partition;
  const DH2Matrix *old = job->problem->old;
  (void)item;
  partition->one_graph = old->one_basis;
  for (int e = 0; e < DH2Graphs(partition); e++) {
    DH2Side *side = &partition->graphs[e].side;
    DH2CopySide(w, old->side[e], side);
    for (int i = side->leaves; i < side->nodes; i++) side->node[i].size = 0;
  }
  for (int e = 0; e < 2; e++) partition->graph[e] = &partition->graphs[e % DH2Graphs(partition)];
  for (int b = 0; b < partition->blocks; b++) partition->near += !DH2BlockStage(partition, b);
  partition->shared = SameLeaves(old->side[0], old->side[1]);
  if (old->diagonal && !partition->shared)
    DH2Fail(w, PETSC_ERR_SUP, "A matrix whose diagonal does not follow its leaves cannot be recompressed");
  DH2LinkNodes(w, partition);
}

static PetscErrorCode GatherBlocks(Inheritance *inheritance)
{
  DH2Job *job = inheritance->job;
  int64_t total = 0;

  PetscFunctionBegin;
  PetscCall(DH2TeamGatherCounts(&job->team, job->problem->old->blocks, inheritance->count, inheritance->first, &total));
  PetscCheck(total <= INT_MAX / 4, job->team.comm, PETSC_ERR_SUP, "The matrix has too many blocks to be recompressed");
  job->partition.blocks = (int)total;
  PetscCall(DH2TeamRunOnce(&job->team, ListBlocks, inheritance));
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, job->partition.block, inheritance->count,
                              inheritance->first, MPI_2INT, job->team.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2InheritPartition(DH2Job *job)
{
  Inheritance inheritance = {.job = job};

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(job->team.ranks, &inheritance.count, job->team.ranks, &inheritance.first));
  const PetscErrorCode code = GatherBlocks(&inheritance);
  PetscCall(PetscFree2(inheritance.count, inheritance.first));
  PetscCall(code);
  PetscCall(DH2TeamRunOnce(&job->team, CopyNodes, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}
