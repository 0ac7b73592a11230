/* Refuses a construction that cannot fit, before it starts. The estimates from geometry are low rather than high, so
   that what they refuse would not have fitted. A sampled matrix then gets a closer one, from its values. */
#include "io/memory.h"
#include "compress/job.h"
#include "compress/tuning.h"

/* A vector for each digit of the tolerance, and for nearly every point across a leaf; a curve has one across. */
static double ModelRank(const DH2Job *job, const DH2Cluster *t)
{
  const double digits = -log10(DH2Tolerance(job->problem));
  const double *half = t->box.half, longest = fmax(fmax(half[0], half[1]), half[2]);
  const double aspect = longest > 0 ? (half[0] + half[1] + half[2]) / longest - 1 : 0;
  return fmin(t->size, digits * fmax(1, DH2_MODEL_RANK *
                                            sqrt(PetscMin(t->size, job->problem->rules.leaf_size) * fmin(aspect, 1))));
}

static double BytesOfNumber(const DH2Problem *problem)
{
  const double digits = -log10(DH2Tolerance(problem));
  const double each[] = {[MAT_DH2_PRECISION_ADAPTIVE] =
                             PetscMax(DH2_MODEL_LEAST_BYTES, DH2_MODEL_BYTES_PER_DIGIT * digits),
                         [MAT_DH2_PRECISION_SINGLE] = 8,
                         [MAT_DH2_PRECISION_DOUBLE] = 16};
  /* The blocks of a sparse matrix may all be empty. */
  return problem->source.stored.pattern ? 0 : each[problem->precision];
}

static double BlockBytes(const DH2Job *job, const DH2Cluster *t, const DH2Cluster *s, bool far)
{
  const double rank = fmin(ModelRank(job, t), ModelRank(job, s));
  const double whole = far ? rank * rank : (double)t->size * s->size / (job->policy.symmetric && t == s ? 2 : 1);
  const double factorised = far ? DH2_MODEL_COUPLING * whole : fmin(whole, rank * (t->size + s->size));
  return sizeof(DH2Block) + BytesOfNumber(job->problem) * (job->problem->threshold > 0 ? whole : factorised);
}

static double IndexBytes(const DH2Job *job)
{
  const DH2Points *points = job->problem->points;
  const double indices = (double)points[0].n + (job->policy.symmetric ? 0 : points[1].n);
  return indices * (sizeof *points->x + 2 * sizeof(PetscInt) + DH2_MODEL_VECTOR_BYTES / job->team.ranks);
}

double DH2ModelBytes(const DH2Job *job)
{
  const DH2Partition *partition = &job->partition;
  double bytes = IndexBytes(job) + partition->blocks * 3.0 * sizeof(DH2Link);
  for (const int *b = job->number; b < job->number + job->matrix->blocks; b++)
    bytes +=
        BlockBytes(job, DH2BlockCluster(partition, *b, 0), DH2BlockCluster(partition, *b, 1), *b >= partition->near);
  for (int e = 0; e < DH2Bases(job); e++)
    for (int i = job->matrix->side[e]->leaves; i < job->matrix->side[e]->nodes; i++)
      if (DH2JobOwns(job, e, i))
        bytes += DH2_MODEL_TRANSFER * BytesOfNumber(job->problem) *
                 PetscSqr(ModelRank(job, DH2ClusterOf(partition->graph[e], i)));
  return bytes;
}

/* Of the blocks that the matrix has so far. The estimates count them too. */
static double StoredBytes(const DH2Matrix *A)
{
  double bytes = 0;
  for (int b = 0; b < A->blocks; b++) bytes += (double)A->block[b].blob.bytes;
  return bytes;
}

/* A given limit is for the assembly alone; the machine has to hold the program too. */
static PetscErrorCode Weigh(const DH2Job *job, double bytes, DH2MemoryUse *balance)
{
  if (job->problem->memory_limit <= 0) bytes += fmax(0, DH2HeldBytes() - StoredBytes(job->matrix));
  return DH2WeighMemory(job->team.comm, bytes, job->problem->memory_limit, balance);
}

typedef enum { LOW_AND_SILENT, LOW, CLOSE } Estimate;

static PetscErrorCode Refuse(const DH2Job *job, double bytes, const char *what, const char *remedy, Estimate estimate)
{
  DH2MemoryUse b;

  PetscFunctionBegin;
  PetscCall(Weigh(job, bytes, &b));
  if (job->problem->monitor && estimate != LOW_AND_SILENT)
    PetscCall(PetscPrintf(job->team.comm, "DH2: %s needs %s %.3g of %.3g GiB\n", what,
                          estimate == CLOSE ? "about" : "at least", b.need, b.limit));
  DH2CheckAll(b.need <= b.limit, job->team.comm, PETSC_ERR_MEM,
              "%s would need %.3g GiB of memory or %s on one machine%s, and %s %.3g GiB; %s", what, b.need,
              estimate == CLOSE ? "so" : "more", job->problem->memory_limit > 0 ? "" : ", with what the program holds",
              job->problem->memory_limit > 0 ? "-mat_dh2_memory_limit is" : "there are", b.limit, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckMemory(const DH2Job *job, double bytes, const char *what, const char *remedy)
{
  return Refuse(job, bytes, what, remedy, LOW);
}

static const char *const matrix_remedy = "use more machines or fewer unknowns, and check the wave number";

/* Stored entries can be read on one's own lines only. */
static bool HasForecast(const DH2Job *job)
{
  return job->policy.compression == MAT_DH2_COMPRESSION_SAMPLED && !job->traits.own_lines;
}

PetscErrorCode DH2CheckMemoryOfMatrix(const DH2Job *job)
{
  return Refuse(job, DH2ModelBytes(job), "The matrix", matrix_remedy, HasForecast(job) ? LOW_AND_SILENT : LOW);
}

PetscErrorCode DH2CheckMemoryByForecast(DH2Job *job)
{
  const DH2Problem *problem = job->problem;
  double numbers, each = BytesOfNumber(problem);
  DH2MemoryUse b;

  PetscFunctionBegin;
  if (!HasForecast(job)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Weigh(job, DH2_FORECAST_NEEDED * DH2ModelBytes(job), &b));
  int needed = problem->monitor || b.need > b.limit;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &needed, 1, MPI_INT, MPI_MAX, job->team.comm));
  if (!needed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2ForecastNumbers(job, &numbers));
  if (problem->precision == MAT_DH2_PRECISION_ADAPTIVE)
    each = PetscMax(each, DH2_BYTES_AT_LEAST - DH2_BYTES_PER_DIGIT * log10(DH2Tolerance(problem)));
  const double bytes = DH2_PEAK_OVER_STORAGE * each * numbers + IndexBytes(job);
  PetscCall(Refuse(job, bytes, "The matrix", matrix_remedy, CLOSE));
  if (!job->source->members) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Weigh(job, DH2_BAND_OVER_MATRIX * bytes, &b));
  int short_of_memory = b.need > b.limit;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &short_of_memory, 1, MPI_INT, MPI_MAX, job->team.comm));
  if (short_of_memory) job->policy.band.shared = NULL, job->evened.members = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckMemoryOfBlocks(const DH2Job *job)
{
  const DH2Partition *partition = &job->partition;
  double bytes = 0;
  for (int far = 0; far < 2; far++) {
    const DH2Links *list = far ? &partition->far : &partition->close;
    for (const DH2Link *b = list->at; b < list->at + list->n; b++)
      bytes += BlockBytes(job, &partition->tree[0]->cluster[b->end[0]], &partition->tree[1]->cluster[b->end[1]], far);
  }
  return Refuse(job, IndexBytes(job) + bytes / job->team.ranks, "The matrix", matrix_remedy, LOW_AND_SILENT);
}
