/* Refuses a construction that cannot fit, before it starts. The estimates are low rather than high, so that what is
   refused would not have fitted. */
#include "io/memory.h"
#include "compress/job.h"

/* A vector for each digit of the tolerance, and for nearly every point across a leaf; a curve has one across. */
static double ModelRank(const DH2Job *job, int side, int node, double digits)
{
  const DH2Cluster *t = DH2ClusterOf(job->partition.graph[side], node);
  const double *half = t->box.half, longest = fmax(fmax(half[0], half[1]), half[2]);
  const double aspect = longest > 0 ? (half[0] + half[1] + half[2]) / longest - 1 : 0;
  return fmin(t->size,
              digits * fmax(1, 0.9 * sqrt(PetscMin(t->size, job->problem->rules.leaf_size) * fmin(aspect, 1))));
}

double DH2ModelBytes(const DH2Job *job)
{
  const DH2Problem *problem = job->problem;
  const DH2Matrix *A = job->matrix;
  const double digits = -log10(DH2Tolerance(problem));
  const double each[] = {[MAT_DH2_PRECISION_ADAPTIVE] = PetscMax(2, digits / 2),
                         [MAT_DH2_PRECISION_SINGLE] = 8,
                         [MAT_DH2_PRECISION_DOUBLE] = 16};
  double numbers = 0, bytes = (double)A->blocks * sizeof(DH2Block) + job->partition.blocks * 3.0 * sizeof(DH2Link);
  for (const DH2Block *block = A->block; block < A->block + A->blocks; block++) {
    const DH2Node *t = &A->side[0]->node[block->end[0]], *s = &A->side[1]->node[block->end[1]];
    const double rank = fmin(ModelRank(job, 0, block->end[0], digits), ModelRank(job, 1, block->end[1], digits));
    const double whole = (double)t->span * s->span / (t == s ? 2 : 1);
    if (t->stage) numbers += problem->threshold > 0 ? rank * rank : rank * rank / 2;
    else numbers += problem->threshold > 0 ? whole : fmin(whole, rank * (t->span + s->span));
  }
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    bytes += (double)A->side[e]->n * (sizeof *problem->points[e].x + 2 * sizeof(PetscInt) + 48.0 / A->ranks);
    for (int i = A->side[e]->leaves; i < A->side[e]->nodes; i++)
      if (DH2JobOwns(job, e, i)) numbers += 1.5 * pow(ModelRank(job, e, i, digits), 2);
  }
  /* The blocks of a sparse matrix may all be empty. */
  return problem->source.stored.pattern ? bytes : bytes + numbers * each[problem->precision];
}

PetscErrorCode DH2CheckMemory(const DH2Job *job, double bytes, const char *what, const char *remedy)
{
  double available;
  int ranks;

  PetscFunctionBegin;
  PetscCall(DH2GetMachineMemory(job->team.comm, &available, &ranks, &bytes));
  const double given = job->problem->memory_limit, need = bytes / 0x1p30;
  const double limit = given > 0 ? given : available / 0x1p30;
  if (job->problem->monitor)
    PetscCall(PetscPrintf(job->team.comm, "DH2: %s needs at least %.3g of %.3g GiB\n", what, need, limit));
  DH2CheckAll(need <= limit, job->team.comm, PETSC_ERR_MEM,
              "%s would need %.3g GiB of memory or more on one machine, and %s %.3g GiB; %s", what, need,
              given > 0 ? "-mat_dh2_memory_limit is" : "there are", limit, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}
