#include "compress/band.h"

static void *Duplicate(DH2Worker *w, const void *data, size_t bytes)
{
  return DH2BlobCopy(w, data, bytes).data;
}

/* A matrix takes the sides of its partition, so `to` gets copies of those. It shares all other arrays with `from`. */
static void Lend(DH2Worker *w, const DH2Partition *from, DH2Partition *to)
{
  *to = *from;
  for (int e = 0; e < 2; e++) {
    to->tree[e] = to->trees + (from->tree[e] - from->trees);
    to->graph[e] = to->graphs + (from->graph[e] - from->graphs);
    to->graphs[e].tree = to->tree[e];
    to->graphs[e].side.index = NULL;
    to->graphs[e].side.node = NULL;
  }
  for (int e = 0; e < DH2Graphs(from); e++) DH2CopySide(w, &from->graphs[e].side, &to->graphs[e].side);
}

void DH2BorrowPartition(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  (void)item;
  job->borrows_partition = true;
  job->smooth = job->policy.band.shared->smooth;
  Lend(w, &job->policy.band.shared->partition, &job->partition);
  for (int e = 0; e < 2; e++) {
    DH2Points *points = &job->partition.trees[e].points;
    const PetscInt block_size = points->block_size;
    *points = job->problem->points[e];
    points->block_size = block_size;
  }
}

/* The context of the tasks on one side's nodes. */
typedef struct {
  DH2Job *job;
  int side;
} Side;

static void CopyBasis(DH2Worker *w, int node, void *ctx)
{
  const Side *s = ctx;
  const DH2Blob *blob = &s->job->policy.band.shared->basis[s->side][node];
  if (blob->data) DH2StoreBlob(w, s->job, &s->job->matrix->basis[s->side][node], blob->data, blob->bytes);
}

PetscErrorCode DH2CopyBases(DH2Job *job)
{
  PetscFunctionBegin;
  for (int e = 0; e < DH2Bases(job); e++) {
    const DH2Side *side = job->matrix->side[e];
    for (int stage = 1; stage < DH2Stages(side); stage++)
      PetscCall(DH2JobRun(job, DH2BasisPart(e), 0, DH2StageStart(side, stage), DH2StageStart(side, stage + 1),
                          CopyBasis, &(Side){job, e}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Keep(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  DH2SharedBases *shared = job->policy.band.shared;
  const DH2Matrix *A = job->matrix;
  (void)item;
  job->borrows_partition = true;
  shared->smooth = job->smooth;
  Lend(w, &job->partition, &shared->partition);
  for (int e = 0; job->unit[0] && e < DH2MatrixSides(A); e++)
    shared->unit[e] = Duplicate(w, job->unit[e], A->side[e]->n * sizeof *job->unit[e]);
  for (int e = 0; e < DH2Bases(job); e++) {
    shared->basis[e] = DH2New(w, DH2Blob, A->side[e]->nodes + 1);
    for (int i = 0; i < A->side[e]->nodes; i++)
      if (A->basis[e][i].data) shared->basis[e][i] = DH2BlobCopy(w, A->basis[e][i].data, A->basis[e][i].bytes);
  }
}

PetscErrorCode DH2KeepBases(DH2Job *job)
{
  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, Keep, job));
  job->policy.band.shared->ready = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2SharedBasesClear(DH2SharedBases *shared)
{
  for (int e = 0; e < 2; e++) {
    for (int i = 0; i < shared->nodes[e]; i++) {
      if (shared->basis[e]) free(shared->basis[e][i].data);
      free(shared->skeleton[e][i].data);
    }
    free(shared->basis[e]);
    free(shared->unit[e]);
    free(shared->line[e]);
    free(shared->skeleton[e]);
  }
  DH2PartitionDestroy(&shared->partition);
  *shared = (DH2SharedBases){0};
}
