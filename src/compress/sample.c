#include "compress/sample.h"

#include "base/random.h"

struct DH2Piece {
  PetscInt begin, size;
  int points;        /* the most quadrature points of one of its indices */
  double weight;     /* of its block */
  double angle;      /* the share of the sample that it gets for its apparent size */
  double own, share; /* its part of its block; its whole share */
};

typedef struct {
  DH2Worker *w;
  DH2Sampler *sampler;
  const DH2Tree *tree;
  const DH2Box *box;
  int capacity;
} Splitter;

static int MostPoints(const DH2Sampler *sampler, const DH2Cluster *s)
{
  const PetscInt *start = sampler->source->quadrature[!sampler->side].start;
  PetscInt most = 1;
  /* Large pieces are never taken whole, so a look at their first indices will do. */
  for (PetscInt p = s->begin; sampler->source->farfield && p < s->begin + PetscMin(s->size, 8); p++)
    most = PetscMax(most, start[sampler->index[p] + 1] - start[sampler->index[p]]);
  return (int)most;
}

static void AddPieces(Splitter *splitter, const DH2Cluster *s, const DH2Far *far)
{
  DH2Sampler *sampler = splitter->sampler;
  const double distance = PetscMax(DH2BoxDistance(splitter->box, &s->box), 1e-3 * s->box.diameter);
  const double ratio = distance > 0 ? s->box.diameter / distance : 0;
  if (ratio > TUNE(THETA, 1) && s->child >= 0) {
    for (int k = 0; k < 2; k++) AddPieces(splitter, &splitter->tree->cluster[s->child + k], far);
    return;
  }
  if (sampler->pieces == splitter->capacity)
    sampler->piece = memcpy(DH2Scratch(splitter->w, struct DH2Piece, splitter->capacity *= 2), sampler->piece,
                            sampler->pieces * sizeof *sampler->piece);
  /* The square of the angle under which the piece is seen counts its independent columns. */
  const double angle = ratio / (1 + TUNE(SAT, 0.5) * ratio);
  sampler->piece[sampler->pieces++] = (struct DH2Piece){
      s->begin, s->size, MostPoints(sampler, s), far->weight, angle * angle, (double)s->size / far->other->size, 0};
}

DH2Sampler DH2SamplerCreate(DH2Worker *w, const DH2Job *job, int side, int node)
{
  const DH2Partition *partition = &job->partition;
  DH2Sampler sampler = {.source = job->source,
                        .side = side,
                        .index = partition->tree[!side]->index,
                        .seed = DH2Hash(2 * (uint64_t)node + side)};
  const DH2Far *far = DH2Farfield(w, job, side, node, &sampler.blocks);
  Splitter splitter = {w, &sampler, partition->tree[!side], &DH2ClusterOf(partition->graph[side], node)->box,
                       2 * sampler.blocks + 64};
  double angles = 0;
  sampler.piece = DH2Scratch(w, struct DH2Piece, splitter.capacity);
  for (int i = 0; i < sampler.blocks; i++) AddPieces(&splitter, far[i].other, &far[i]);
  for (int i = 0; i < sampler.pieces; i++) angles += sampler.piece[i].angle;
  /* However small a block looks, it counts as much as any other, so part of the sample goes to all blocks alike. */
  const double alike = angles > 0 ? TUNE(ALIKE, 0.3) : 1;
  for (struct DH2Piece *piece = sampler.piece; piece < sampler.piece + sampler.pieces; piece++) {
    piece->share = alike * piece->own / sampler.blocks + (angles > 0 ? (1 - alike) * piece->angle / angles : 0);
    sampler.population += (double)piece->size * piece->points;
  }
  return sampler;
}

/* The point at which a real number between 0 and `size` falls, and the weight of its basis function. */
static PetscInt PointAt(const DH2Source *source, int side, const PetscInt index[], PetscInt size, double where,
                        bool signs, double *weight)
{
  const PetscInt k = PetscMin((PetscInt)where, size - 1);
  const DH2Quadrature *rule = &source->quadrature[side];
  *weight = 1;
  if (!source->farfield) return index[k];
  const PetscInt first = rule->start[index[k]], count = rule->start[index[k] + 1] - first;
  *weight = 0;
  for (PetscInt p = first; p < first + count; p++) *weight += signs ? rule->weight[p] : fabs(rule->weight[p]);
  return rule->point[count ? first + PetscMin((PetscInt)((where - k) * count), count - 1) : 0];
}

DH2Sample DH2Draw(DH2Worker *w, DH2Sampler *sampler, double size, int rows, const PetscInt point[],
                  const double scale[])
{
  DH2Sample sample = {.complete = size >= sampler->population};
  const size_t most = (size_t)PetscMin(2 * size + 2, sampler->population);
  PetscInt *column = DH2Scratch(w, PetscInt, most);
  double *weight = DH2Scratch(w, double, most), carry = DH2Random(&sampler->seed);
  int n = 0;
  /* Systematic sampling across the pieces, and one point from each equal part within a piece. */
  for (const struct DH2Piece *piece = sampler->piece; piece < sampler->piece + sampler->pieces; piece++) {
    const double all = (double)piece->size * piece->points, expected = size * piece->share;
    const bool whole = sample.complete || expected >= 0.7 * all;
    carry += whole ? 0 : expected;
    const int count = whole ? (int)all : (int)carry;
    carry -= whole ? 0 : count;
    const double factor = piece->weight * sqrt(piece->size / (whole || expected >= 1 ? count : expected));
    for (int k = 0; k < count; k++, n++) {
      const double where = (k + (whole ? 0.5 : DH2Random(&sampler->seed))) / count * piece->size;
      column[n] = PointAt(sampler->source, !sampler->side, sampler->index + piece->begin, piece->size, where, false,
                          &weight[n]);
      weight[n] *= factor;
    }
  }
  sample.H = DH2DenseNew(w, rows, n);
  DH2ReadPoints(w, sampler->source, sampler->side, point, column, sample.H);
  DH2DenseScale(sample.H, scale, weight);
  return sample;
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
    for (int i = 0; i < q; i++)
      sum += DH2Abs2(DH2Column(H, j)[i]), squares += DH2Abs2(DH2Column(H, j)[i]) * DH2Abs2(DH2Column(H, j)[i]);
    for (int i = j + 1; i < q; i++) cycles += 2 * DH2Abs2(DH2Column(C, j)[i]);
    cycles -= sum * sum - squares;
  }
  return cycles * q * q / ((q - 1.0) * (q - 1));
}

double DH2EstimateNorm(DH2Worker *w, const DH2Job *job, int block)
{
  enum { MOST = 48 };
  const DH2Partition *partition = &job->partition;
  const DH2Cluster *t[2] = {DH2BlockCluster(partition, block, 0), DH2BlockCluster(partition, block, 1)};
  const double *a = t[0]->box.center, *b = t[1]->box.center, z[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  /* Two apertures exchange about the square of their Fresnel number in waves. */
  const double fresnel =
      1 + partition->rules.wavenumber * t[0]->box.diameter * t[1]->box.diameter / (4 * M_PI * sqrt(DH2Dot(z, z)));
  const int q = (int)PetscMin(5 + 3 * fresnel, MOST);
  uint64_t seed = DH2Hash(block);
  PetscInt point[2][MOST];
  double weight[2][MOST];
  for (int e = 0; e < 2; e++)
    for (int k = 0; k < q; k++)
      point[e][k] = PointAt(job->source, e, partition->tree[e]->index + t[e]->begin, t[e]->size,
                            DH2Random(&seed) * t[e]->size, true, &weight[e][k]);
  const DH2Dense H = DH2DenseNew(w, q, q);
  DH2ReadPoints(w, job->source, 0, point[0], point[1], H);
  DH2DenseScale(H, weight[0], weight[1]);
  const double norm = DH2DenseNorm(H),
               least = 1 / PetscMin(4 * fresnel * fresnel, (double)PetscMin(t[0]->size, t[1]->size));
  if (norm < 1e-290) return 0;
  for (int k = 0; k < q * q; k++) H.a[k] *= 1 / norm;
  const double ratio = CycleRatio(w, H);
  return norm / q * sqrt((double)t[0]->size * t[1]->size * PetscClipInterval(ratio, least, 1));
}
