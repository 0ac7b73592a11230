#include "compress/sampled/farfield.h"

#include <float.h>

#include "base/random.h"
#include "compress/tuning.h"

/* The positions [begin, begin + size) of the other side. */
struct DH2Piece {
  PetscInt begin, size;
  const DH2Cluster *cluster; /* that has just these; NULL for a single point */
  const DH2Far *far;         /* its block */
  int points;                /* the most quadrature points of one of its indices, times the members of a band */
  double share;              /* of the sample; at first its solid angle */
};

static struct DH2Piece *NewPiece(DH2Worker *w, DH2Sampler *sampler)
{
  if (sampler->pieces == sampler->capacity)
    sampler->piece = memcpy(DH2Scratch(w, struct DH2Piece, sampler->capacity *= 2), sampler->piece,
                            sampler->pieces * sizeof *sampler->piece);
  return &sampler->piece[sampler->pieces++];
}

/* About the angle under which something is seen; at most 2. */
static double Angle(double diameter, double distance)
{
  return diameter > 0 ? diameter / (distance + diameter / 2) : 0;
}

/* Cuts a cluster of a block until its pieces look small. A leaf that still looks large is cut into points, for that
   close, one column can hold what no other does. */
static void AddPieces(DH2Worker *w, DH2Sampler *sampler, const DH2Cluster *s, const DH2Far *far)
{
  const DH2Tree *tree = sampler->tree;
  const DH2Box *box = &sampler->cluster->box;
  const int members = PetscMax(sampler->job->source->members, 1);
  const double angle = Angle(s->box.diameter, fmax(DH2PointDistance(box, s->box.center) - s->box.diameter / 2, 0));
  const double close = angle > DH2_PIECE_ANGLE ? Angle(s->box.diameter, DH2BoxDistance(box, &s->box)) : angle;
  if (s->child >= 0 && close > DH2_PIECE_ANGLE)
    for (int k = 0; k < 2; k++) AddPieces(w, sampler, &tree->cluster[s->child + k], far);
  else if (close <= 1)
    *NewPiece(w, sampler) =
        (struct DH2Piece){s->begin, s->size, s, far, (int)PetscMax(s->points, 1) * members, close * close};
  else
    for (PetscInt p = s->begin; p < s->begin + s->size; p++) {
      const int points = (int)PetscMax(DH2PointsOfIndex(&tree->points, tree->index[p]), 1);
      const double own = Angle(s->box.diameter / sqrt(s->size), DH2PointDistance(box, tree->x[p]));
      *NewPiece(w, sampler) = (struct DH2Piece){p, 1, NULL, far, points * members, own * own};
    }
}

DH2Sampler DH2SamplerCreate(DH2Worker *w, const DH2Job *job, int side, int node)
{
  const DH2Partition *partition = &job->partition;
  DH2Sampler sampler = {.job = job,
                        .own = partition->tree[side],
                        .tree = partition->tree[!side],
                        .cluster = DH2ClusterOf(partition->graph[side], node),
                        .seed = DH2Hash(2 * (uint64_t)node + side) + job->policy.seed};
  double angles = 0;
  sampler.far = DH2Farfield(w, job, side, node, &sampler.blocks);
  sampler.capacity = 2 * sampler.blocks + 64;
  sampler.piece = DH2Scratch(w, struct DH2Piece, sampler.capacity);
  for (int i = 0; i < sampler.blocks; i++) AddPieces(w, &sampler, sampler.far[i].other, &sampler.far[i]);
  for (int i = 0; i < sampler.pieces; i++) angles += sampler.piece[i].share;
  sampler.least = fmax(DH2_COLUMNS_PER_ANGLE * angles, DH2_LEAST_COLUMNS) + (job->smooth ? sampler.blocks / 2 : 0);
  /* A piece has about as many independent columns as its solid angle says. But a distant block weighs as much as a
     close one, so a part of the sample is dealt out by block. */
  for (struct DH2Piece *piece = sampler.piece; piece < sampler.piece + sampler.pieces; piece++) {
    const double by_block = (double)piece->size / piece->far->other->size / sampler.blocks;
    piece->share =
        angles > 0 ? DH2_SHARE_BY_BLOCK * by_block + (1 - DH2_SHARE_BY_BLOCK) * piece->share / angles : by_block;
    sampler.population += (double)piece->size * piece->points;
  }
  return sampler;
}

static void Append(const DH2Sampler *sampler, DH2Sample *sample, DH2Origin origin, double fraction, double share)
{
  const PetscInt index = sampler->tree->index[origin.position];
  sample->column[sample->count] = (DH2FarColumn){index, origin.far->side, fraction, origin.far->weight * sqrt(share)};
  sample->origin[sample->count++] = origin;
}

static bool Coincide(const double x[3], const double y[3])
{
  return x[0] == y[0] && x[1] == y[1] && x[2] == y[2];
}

/* One of the positions of s that have the coordinates of this one. A choice by geometry would always take the same
   component of a point. */
static PetscInt AnyAtPoint(DH2Sampler *sampler, const DH2Cluster *s, PetscInt position)
{
  enum { MOST = 16 };
  double(*x)[3] = sampler->tree->x;
  PetscInt first = position, end = position + 1;
  while (first > PetscMax(s->begin, position - MOST) && Coincide(x[first - 1], x[position])) first--;
  while (end < PetscMin(s->begin + s->size, position + MOST) && Coincide(x[end], x[position])) end++;
  return first + (PetscInt)(DH2Random(&sampler->seed) * (end - first));
}

/* The directions near the threshold live at the rim of the farfield, where random columns seldom fall. So a block adds
   a corner for every second column that it expects. */
static void DrawCorners(DH2Sampler *sampler, double size, DH2Sample *sample)
{
  const struct DH2Piece *piece = sampler->piece, *end = piece + sampler->pieces;
  for (const DH2Far *far = sampler->far; far < sampler->far + sampler->blocks; far++) {
    const DH2Cluster *s = far->other;
    double expected = 0;
    for (; piece < end && piece->far == far; piece++) expected += size * piece->share;
    const int count = expected > s->size / 2.0 ? 0 : (int)fmin(expected / 2 + DH2Random(&sampler->seed), 8);
    const int turn = (int)(4 * DH2Random(&sampler->seed)); /* a flat box has the first four only */
    for (int k = 0; k < count; k++)
      Append(sampler, sample, (DH2Origin){far, -1, AnyAtPoint(sampler, s, s->corner[k ^ turn]), 0},
             DH2Random(&sampler->seed), s->size / fmax(expected, 8));
  }
}

enum { TRIES = 8 };

/* How far out each point lies in the box; or, falling with the distance, how near to it. Without branches, it
 * vectorises. */
static void Extremities(const DH2Box *box, bool nearest, double x[3][TRIES], double out[restrict TRIES])
{
  for (int d = 0; d < 3; d++) {
    const double *axis = box->axis[d], *c = box->center, half = box->half[d];
    const double least_width = 0.1; /* of the diameter, so that the thickness of a flat box does not count */
    const double inverse = 1 / (half + least_width * box->diameter + DBL_MIN);
    double along[TRIES];
    for (int i = 0; i < TRIES; i++)
      along[i] = fabs((x[0][i] - c[0]) * axis[0] + (x[1][i] - c[1]) * axis[1] + (x[2][i] - c[2]) * axis[2]);
    if (nearest)
      for (int i = 0; i < TRIES; i++) out[i] -= (along[i] - half) * (along[i] - half + fabs(along[i] - half));
    else
      for (int i = 0; i < TRIES; i++) out[i] = PetscMax(out[i], along[i] * inverse);
  }
}

/* A random place in part k of a piece. To reach the rims, some draws take the one of several points that is outermost
   in its block, or nearest to the pair's cluster. */
static double DrawInPart(DH2Sampler *sampler, const struct DH2Piece *piece, int k, int parts)
{
  const double kind = DH2Random(&sampler->seed), length = (double)piece->size / parts;
  double where[TRIES], x[3][TRIES], extremity[TRIES] = {0};
  int best = 0;
  if (kind >= DH2_DRAWN_NEAREST + DH2_DRAWN_OUTERMOST) return (k + DH2Random(&sampler->seed)) * length;
  /* One try falls into each equal part, at a place that a byte of one random number chooses. */
  const double fine = DH2Random(&sampler->seed);
  const uint64_t bytes = DH2Hash(sampler->seed + 1);
  for (int i = 0; i < TRIES; i++) {
    where[i] = (k + (256 * i + (int)(bytes >> 8 * i & 255) + fine) / (256 * TRIES)) * length;
    const double *point = sampler->tree->x[piece->begin + PetscMin((PetscInt)where[i], piece->size - 1)];
    x[0][i] = point[0];
    x[1][i] = point[1];
    x[2][i] = point[2];
  }
  Extremities(kind < DH2_DRAWN_NEAREST ? &sampler->cluster->box : &piece->far->other->box, kind < DH2_DRAWN_NEAREST, x,
              extremity);
  for (int i = 1; i < TRIES; i++) best = extremity[i] > extremity[best] ? i : best;
  return where[best];
}

DH2Sample DH2Draw(DH2Worker *w, DH2Sampler *sampler, double size)
{
  DH2Sample sample = {.complete = sampler->drawn + size >= DH2_READ_WHOLE * sampler->population};
  const size_t most = (size_t)(sample.complete ? sampler->population
                                               : (3 * size + 16) * DH2BlockSizeOf(sampler->tree) + 8 * sampler->blocks);
  const int block_size = sampler->job->traits.points ? 1 : (int)DH2BlockSizeOf(sampler->tree);
  double carry = DH2Random(&sampler->seed);
  sample.column = DH2Scratch(w, DH2FarColumn, most);
  sample.origin = DH2Scratch(w, DH2Origin, most);
  /* Systematic sampling across the pieces, and one column, or the columns of one point, from each equal part of a
   * piece. */
  for (int i = 0; i < sampler->pieces; i++) {
    const struct DH2Piece *piece = &sampler->piece[i];
    const double all = (double)piece->size * piece->points, expected = size * piece->share;
    const bool whole = sample.complete || expected >= DH2_READ_WHOLE * all;
    const int unit = whole || piece->size % block_size ? 1 : block_size;
    carry += whole ? 0 : expected / unit;
    const int count = whole ? (int)all : (int)carry;
    carry -= whole ? 0 : count;
    for (int k = 0; k < count; k++) {
      const double where = whole ? (k + 0.5) / piece->points : DrawInPart(sampler, piece, k, count);
      PetscInt position = piece->begin + PetscMin((PetscInt)where, piece->size - 1);
      if (!whole && piece->cluster) position = AnyAtPoint(sampler, piece->cluster, position) / unit * unit;
      /* Of tied tries the first wins, so `where` would favour an index's first points, or a band's first members. */
      const double fair = whole ? where : (k + DH2Random(&sampler->seed)) * piece->size / count;
      for (int c = 0; c < unit; c++)
        Append(sampler, &sample, (DH2Origin){piece->far, i, position + c, whole ? 0 : 1 - expected / all},
               fair - floor(fair), piece->size / (whole || expected >= unit ? count * unit : expected));
    }
  }
  sample.random = sample.count;
  if (!sample.complete && !sampler->drawn) DrawCorners(sampler, size, &sample);
  sampler->drawn += PetscMax(sample.count, size / 4);
  return sample;
}

/* Halves a piece again and again, down to the leaf with a position. The piece becomes that leaf, and the other halves
   become new ones. All of them share `gain` equally, so the next sample gets denser towards the position. */
static void CloseIn(DH2Worker *w, DH2Sampler *sampler, int number, PetscInt position, double gain)
{
  const int first = sampler->pieces;
  for (const DH2Cluster *s = sampler->piece[number].cluster; s && s->child >= 0; s = sampler->piece[number].cluster) {
    const DH2Cluster *child = &sampler->tree->cluster[s->child];
    struct DH2Piece *other = NewPiece(w, sampler), *half[2] = {other, other};
    half[position >= child[1].begin] = &sampler->piece[number];
    *other = sampler->piece[number];
    for (int k = 0; k < 2; k++) {
      half[k]->cluster = &child[k];
      half[k]->begin = child[k].begin;
      half[k]->size = child[k].size;
      half[k]->share *= (double)child[k].size / s->size;
    }
  }
  gain /= sampler->pieces - first + 1;
  sampler->piece[number].share += gain;
  for (int i = first; i < sampler->pieces; i++) sampler->piece[i].share += gain;
}

void DH2Focus(DH2Worker *w, DH2Sampler *sampler, const DH2Sample *sample, const double residual[], double tolerance)
{
  double *score = DH2Scratch(w, double, sample->random), total = 0;
  for (int j = 0; j < sample->random; j++) total += score[j] = PetscSqr(PetscMin(residual[j] / tolerance, 1));
  for (int i = 0; i < sampler->pieces; i++) sampler->piece[i].share *= 1 - DH2_FOCUS;
  for (int j = 0, old = sampler->pieces; j < sample->random; j++) {
    const PetscInt position = sample->origin[j].position;
    int number = sample->origin[j].piece;
    /* An earlier column of the same piece may have cut this one off, into one of the newest pieces. */
    if (position < sampler->piece[number].begin ||
        position >= sampler->piece[number].begin + sampler->piece[number].size)
      for (number = sampler->pieces - 1; number > old; number--)
        if (position >= sampler->piece[number].begin &&
            position < sampler->piece[number].begin + sampler->piece[number].size)
          break;
    if (score[j] * sample->random < total) sampler->piece[number].share += DH2_FOCUS * score[j] / total;
    else CloseIn(w, sampler, number, position, DH2_FOCUS * score[j] / total);
  }
}
