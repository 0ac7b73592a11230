#include "compress/estimate.h"

#include "base/random.h"
#include "compress/far.h"
#include "compress/tuning.h"

PetscInt *DH2DrawIndices(DH2Worker *w, const DH2Tree *tree, const DH2Cluster *t, int count, uint64_t *seed)
{
  PetscInt *index = DH2Scratch(w, PetscInt, count);
  for (int k = 0; k < count; k++) index[k] = tree->index[t->begin + (PetscInt)(DH2Random(seed) * t->size)];
  return index;
}

/* ||G||_2^2 is at least ||G^H G||_F^2 / ||G||_F^2, and close to it both when one singular value dominates and when many
   are alike. The numerator sums over cycles of four entries, which an independent sample estimates without bias.
   Returns the ratio over ||G||_F^2, for a square sample H of Frobenius norm 1. */
static double CycleRatio(DH2Worker *w, DH2Dense H)
{
  const int q = H.m;
  const DH2Dense C = DH2DenseNew(w, q, q);
  double cycles = 0;
  DH2Gram(1, H, 0, C);
  for (int j = 0; j < q; j++) {
    double sum = 0, squares = 0;
    for (int i = 0; i < q; i++) {
      sum += DH2Abs2(DH2Column(H, j)[i]);
      squares += DH2Abs2(DH2Column(H, j)[i]) * DH2Abs2(DH2Column(H, j)[i]);
    }
    for (int i = j + 1; i < q; i++) cycles += 2 * DH2Abs2(DH2Column(C, j)[i]);
    cycles -= sum * sum - squares;
  }
  return cycles * q * q / ((q - 1.0) * (q - 1));
}

static double EstimateNorm(DH2Worker *w, const DH2Job *job, const DH2Source *source, int block)
{
  const DH2Partition *partition = &job->partition;
  const DH2Cluster *t[2] = {DH2BlockCluster(partition, block, 0), DH2BlockCluster(partition, block, 1)};
  const double *a = t[0]->box.center, *b = t[1]->box.center, z[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  /* Two apertures exchange about the square of their Fresnel number in waves. */
  const double fresnel =
      1 + partition->rules.wavenumber * t[0]->box.diameter * t[1]->box.diameter / (4 * M_PI * sqrt(DH2Dot(z, z)));
  const int q = (int)PetscMin(DH2_NORM_LINES + DH2_NORM_LINES_PER_WAVE * fresnel, DH2_NORM_MOST_LINES);
  uint64_t seed = DH2Hash(block);
  const PetscInt *rows = DH2DrawIndices(w, partition->tree[0], t[0], q, &seed);
  DH2Dense H = DH2EstimateEntries(w, source, 0, q, rows, q, DH2DrawIndices(w, partition->tree[1], t[1], q, &seed));
  if (source == job->source) H = DH2WithoutHuge(w, job, H);
  const double norm = DH2DenseNorm(H),
               least = 1 / PetscMin(4 * fresnel * fresnel, (double)PetscMin(t[0]->size, t[1]->size));
  if (norm < 1e-290) return 0;
  for (int k = 0; k < q * q; k++) H.a[k] *= 1 / norm;
  const double ratio = CycleRatio(w, H);
  return norm / q * sqrt((double)t[0]->size * t[1]->size * PetscClipInterval(ratio, least, 1));
}

void DH2EstimateNorm(DH2Worker *w, int local, void *ctx)
{
  const DH2Job *job = ctx;
  job->norm[job->number[local]] = EstimateNorm(w, job, job->source, job->number[local]);
}

/* The norm of a few far blocks, which are the same on all ranks. Without a source, that of their weights w_b. */
static double FarSize(DH2Worker *w, const DH2Job *job, const DH2Source *source)
{
  enum { MOST = 32 };
  const int near = job->partition.near, far = job->partition.blocks - near, count = PetscMin(far, MOST);
  const size_t mark = w->used;
  double size = 0;
  for (int i = 0; i < count; i++) {
    const int block = near + (int)((i + 0.5) / count * far);
    size = hypot(size, source ? EstimateNorm(w, job, source, block) : job->norm[block]);
    DH2Release(w, mark);
  }
  return size;
}

void DH2BalanceBand(DH2Worker *w, int item, void *ctx)
{
  const DH2Job *job = ctx;
  /* A kernel may exceed the job's own up to the floors of the weights, as in I + c K with a small c. */
  const double least = FarSize(w, job, job->source), most = fmax(least, FarSize(w, job, NULL));
  (void)item;
  for (int k = 0; k < job->source->members; k++) {
    const DH2Source member = DH2MemberSource(job->source, k);
    const double size = FarSize(w, job, &member);
    double *scale = &job->source->member[k].scale;
    if (size > 0) *scale = fmin(PetscClipInterval(*scale * size, least, most) / size, 1e200);
    /* The first and the last have directions that no other shares. */
    if (!k || k == job->source->members - 1) *scale *= sqrt(1 + DH2_BAND_RIM * (job->source->members - 2));
  }
}
