#include "compress/sampled/farfield.h"

#include <float.h>

#include "base/random.h"
#include "compress/tuning.h"

/* The positions [begin, begin + size) of the other side. */
struct DH2Piece {
  PetscInt begin, size;
  const DH2Cluster *cluster; /* that has just these; NULL for a single point */
  const DH2Box *block;       /* the box of the block's cluster */
  int points;                /* the most quadrature points of one of its indices, times the kernels */
  double weight;             /* of its block */
  /* Three measures of what it holds: its solid angle; that times the resolving power; its part of its block. */
  double plain, resolved, own;
  double share; /* of the sample */
};

static double Ratio(double diameter, double distance)
{
  const double touching = 1e-3; /* of the diameter */
  return diameter > 0 ? diameter / PetscMax(distance, touching * diameter) : 0;
}

static struct DH2Piece *NewPiece(DH2Worker *w, DH2Sampler *sampler)
{
  if (sampler->pieces == sampler->capacity)
    sampler->piece = memcpy(DH2Scratch(w, struct DH2Piece, sampler->capacity *= 2), sampler->piece,
                            sampler->pieces * sizeof *sampler->piece);
  return &sampler->piece[sampler->pieces++];
}

/* A piece has about as many independent columns as the square of the angle under which it is seen, times the resolving
   power of the part of the cluster that sees it. */
static void AddPiece(DH2Worker *w, DH2Sampler *sampler, const DH2Far *far, struct DH2Piece piece, double diameter,
                     double distance)
{
  const double ratio = Ratio(diameter, distance), aperture = PetscMin(sampler->box->diameter, distance + diameter);
  const double angle = ratio / (1 + ratio / 2); /* at most 2 */
  piece.block = &far->other->box;
  piece.points = PetscMax(piece.points, 1) * PetscMax(sampler->band.count, 1);
  piece.weight = far->weight;
  piece.plain = PetscSqr(angle);
  piece.resolved = PetscSqr(angle * (1 + DH2_RESOLVING_POWER * sampler->wavenumber * aperture));
  piece.own = (double)piece.size / far->other->size;
  *NewPiece(w, sampler) = piece;
}

static void AddPieces(DH2Worker *w, DH2Sampler *sampler, const DH2Cluster *s, const DH2Far *far)
{
  const DH2Tree *tree = sampler->tree;
  const double *a = sampler->box->center, *b = s->box.center, z[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  const double apart = sqrt(DH2Dot(z, z)), radii = (sampler->box->diameter + s->box.diameter) / 2;
  const double distance = apart > DH2_WELL_APART * radii ? apart - radii / 2 : DH2BoxDistance(sampler->box, &s->box);
  const double ratio = Ratio(s->box.diameter, distance);
  /* Points are drawn evenly from a piece, which would miss the sparse parts of a graded one. */
  const bool graded = s->coarsest > DH2_GRADED * s->finest;
  /* An outlier has no extent, but no other column can stand in for it. So it counts with the empty space around it. */
  const double room = s->parent < 0 ? 0 : PetscMin(DH2_OUTLIER_ROOM * tree->cluster[s->parent].box.diameter, distance);
  if (s->child >= 0 && ratio > (graded ? DH2_GRADED_PIECE_ANGLE : DH2_PIECE_ANGLE))
    for (int k = 0; k < 2; k++) AddPieces(w, sampler, &tree->cluster[s->child + k], far);
  else if (ratio <= DH2_LEAF_PIECE_ANGLE)
    AddPiece(w, sampler, far, (struct DH2Piece){s->begin, s->size, s, .points = (int)s->points},
             PetscMax(s->box.diameter, room), distance);
  else /* This close, one column can hold what no other does. */
    for (PetscInt p = s->begin; p < s->begin + s->size; p += sampler->unit)
      AddPiece(w, sampler, far,
               (struct DH2Piece){p, sampler->unit, .points = (int)DH2PointsOfIndex(&tree->points, tree->index[p])},
               s->box.diameter / sqrt((double)s->size / sampler->unit), DH2PointDistance(sampler->box, tree->x[p]));
}

DH2Sampler DH2SamplerCreate(DH2Worker *w, const DH2Job *job, int side, int node)
{
  const DH2Partition *partition = &job->partition;
  DH2Sampler sampler = {.source = job->source,
                        .band = job->policy.band,
                        .side = side,
                        .smooth = !partition->rough.count,
                        .tree = partition->tree[!side],
                        .unit = job->traits.points ? 1 : (int)DH2BlockSizeOf(partition->tree[!side]),
                        .wavenumber = partition->rules.wavenumber,
                        .box = &DH2ClusterOf(partition->graph[side], node)->box,
                        .seed = DH2Hash(2 * (uint64_t)node + side) + job->policy.seed};
  const DH2Far *far = DH2Farfield(w, job, side, node, &sampler.blocks);
  double plain = 0, resolved = 0;
  sampler.capacity = 2 * sampler.blocks + 64;
  sampler.piece = DH2Scratch(w, struct DH2Piece, sampler.capacity);
  sampler.far = far;
  sampler.first_piece = DH2Zeros(w, int, sampler.blocks + 1);
  for (int i = 0; i < sampler.blocks; i++) {
    AddPieces(w, &sampler, far[i].other, &far[i]);
    sampler.first_piece[i + 1] = sampler.pieces;
  }
  for (int i = 0; i < sampler.pieces; i++) {
    plain += sampler.piece[i].plain;
    resolved += sampler.piece[i].resolved;
  }
  sampler.least = PetscMax(DH2_COLUMNS_PER_ANGLE * plain, DH2_LEAST_COLUMNS);
  sampler.extra = sampler.smooth ? DH2_COLUMNS_PER_BLOCK * sampler.blocks : 0;
  /* Each measure gets a part of the sample, so whichever suits the kernel is served. */
  const double more_by_block = sampler.extra / sampler.least;
  for (struct DH2Piece *piece = sampler.piece; piece < sampler.piece + sampler.pieces; piece++) {
    piece->share = piece->own / sampler.blocks;
    if (plain > 0)
      piece->share = ((DH2_SHARE_BY_BLOCK + more_by_block) * piece->share + DH2_SHARE_BY_ANGLE * piece->plain / plain +
                      DH2_SHARE_BY_RESOLUTION * piece->resolved / resolved) /
                     (1 + more_by_block);
    sampler.population += (double)piece->size * piece->points;
  }
  return sampler;
}

/* The directions near the threshold live at the rim of the farfield, where random columns seldom fall. So each block
   adds its corners, unless it is a minor one among many. Returns their number, at most 2 size. */
static int DrawCorners(DH2Sampler *sampler, double size, PetscInt column[], double weight[])
{
  int n = 0;
  for (int b = 0; b < sampler->blocks; b++) {
    const DH2Cluster *s = sampler->far[b].other;
    double expected = 0;
    for (int i = sampler->first_piece[b]; i < sampler->first_piece[b + 1]; i++)
      expected += size * sampler->piece[i].share;
    const bool minor = expected < DH2_MINOR_COLUMNS && sampler->far[b].via >= 0 && 8 * sampler->blocks > size;
    if (minor || expected > DH2_CORNERS_NEEDLESS * s->size || n + 8 * sampler->unit > 2 * size) continue;
    for (int k = 0; k < (expected < DH2_ALL_CORNERS_FROM * sampler->unit ? 4 : 8) * sampler->unit; k++, n++) {
      const PetscInt position = s->corner[k / sampler->unit] / sampler->unit * sampler->unit + k % sampler->unit;
      column[n] = DH2PointOfIndex(sampler->source, !sampler->side, sampler->tree->index[position],
                                  DH2Random(&sampler->seed), false, &weight[n]);
      weight[n] *= sampler->far[b].weight * sqrt(2 * s->size / PetscMax(expected, 8 * sampler->unit));
    }
  }
  return n;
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
  Extremities(kind < DH2_DRAWN_NEAREST ? sampler->box : piece->block, kind < DH2_DRAWN_NEAREST, x, extremity);
  for (int i = 1; i < TRIES; i++) best = extremity[i] > extremity[best] ? i : best;
  return where[best];
}

/* Appends `groups` random groups of a piece to the sample, one from each equal part; or all its points. */
static void DrawFromPiece(DH2Sampler *sampler, int number, bool whole, int groups, double factor, DH2Sample *sample)
{
  const struct DH2Piece *piece = &sampler->piece[number];
  const int unit = sampler->unit, count = groups * unit;
  double where = 0;
  for (int k = 0; k < count; k++) {
    const int n = sample->count++;
    if (whole) where = (k + 0.5) / count * piece->size;
    else if (k % unit) where++;
    else where = DrawInPart(sampler, piece, k / unit, groups);
    if (!whole && unit > 1 && k % unit == 0) where = PetscMin(floor(where / unit) * unit, piece->size - unit);
    const PetscInt place = PetscMin((PetscInt)where, piece->size - 1);
    sample->weight[n] = factor;
    sample->origin[n] = (DH2Origin){number, piece->begin + place, where - place};
  }
}

/* Gives each random column its point, and the weight of its index. They are scattered in memory, so each of these
   loops fetches what the next one reads. */
static void FindPoints(const DH2Sampler *sampler, DH2Sample *sample)
{
  const DH2Quadrature *rule = &sampler->source->quadrature[!sampler->side];
  for (int j = 0; j < sample->random; j++) sample->point[j] = sampler->tree->index[sample->origin[j].position];
  if (!sampler->source->farfield) return;
  for (int j = 0; j < sample->random; j++) {
    __builtin_prefetch(rule->weight + rule->start[sample->point[j]]);
    __builtin_prefetch(rule->point + rule->start[sample->point[j]]);
  }
  for (int j = 0; j < sample->random; j++) {
    double weight;
    sample->point[j] =
        DH2PointOfIndex(sampler->source, !sampler->side, sample->point[j], sample->origin[j].fraction, false, &weight);
    sample->weight[j] *= weight;
  }
}

DH2Sample DH2Draw(DH2Worker *w, DH2Sampler *sampler, double size)
{
  DH2Sample sample = {.sampler = sampler, .complete = sampler->drawn + size >= DH2_READ_WHOLE * sampler->population};
  const size_t most = (size_t)(sample.complete ? sampler->population : 4 * size + 16 * sampler->unit);
  double carry = DH2Random(&sampler->seed);
  sample.point = DH2Scratch(w, PetscInt, most);
  sample.weight = DH2Scratch(w, double, most);
  sample.unseen = DH2Zeros(w, double, most);
  sample.origin = DH2Scratch(w, DH2Origin, most);
  /* Systematic sampling across the pieces, in groups of a block size. */
  for (int i = 0; i < sampler->pieces; i++) {
    const struct DH2Piece *piece = &sampler->piece[i];
    const double all = (double)piece->size * piece->points / sampler->unit,
                 expected = size * piece->share / sampler->unit;
    const bool whole = sample.complete || expected >= DH2_READ_WHOLE * all;
    carry += whole ? 0 : expected;
    const int groups = whole ? (int)all : (int)carry;
    carry -= whole ? 0 : groups;
    for (int k = 0; !whole && k < groups * sampler->unit; k++) sample.unseen[sample.count + k] = 1 - expected / all;
    if (groups)
      DrawFromPiece(sampler, i, whole, groups,
                    piece->weight * sqrt(piece->size / (whole || expected >= 1 ? groups : expected) / sampler->unit),
                    &sample);
  }
  sample.random = sample.count;
  FindPoints(sampler, &sample);
  if (!sample.complete && !sampler->drawn)
    sample.count += DrawCorners(sampler, size, sample.point + sample.count, sample.weight + sample.count);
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

void DH2Focus(DH2Worker *w, DH2Sampler *sampler, const DH2Sample *sample, int sums, const double residual[],
              double tolerance)
{
  double *score = DH2Scratch(w, double, sample->random), total = 0;
  for (int j = 0; j < sample->random; j++) total += score[j] = PetscSqr(PetscMin(residual[j % sums] / tolerance, 1));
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

/* The columns first, first + step, ... of a sample, before `end`. */
typedef struct {
  int first, step, end;
} Slice;

/* Adds those columns to their sums, with the values of one kernel. */
static void AddColumns(DH2Worker *w, const DH2Sample *sample, Slice slice, const DH2Rowset *rows,
                       const DH2BandKernel *kernel, uint64_t *seed, const DH2Sums *sums)
{
  const size_t mark = w->used;
  /* A few columns at a time are still in the cache when they are checked and added. */
  const DH2Dense buffer = DH2DenseNew(w, rows->count, PetscMax(16, 8192 / (rows->count + 1)));
  PetscInt *point = DH2Scratch(w, PetscInt, buffer.n);
  for (int next = slice.first; next < slice.end;) {
    int count = 0;
    for (int j = next; j < slice.end && count < buffer.n; j += slice.step) point[count++] = sample->point[j];
    DH2ReadPoints(w, &kernel->source, sample->sampler->side, rows->point, point, DH2Columns(buffer, 0, count));
    for (int k = 0; k < count; k++, next += slice.step) {
      const int corner = next - sample->random;
      const int sum = corner < 0 ? next % sums->random : sums->random + corner % (sums->H.n - sums->random);
      const double factor = copysign(kernel->scale * sample->weight[next], DH2Random(seed) - 0.5);
      DH2DenseAdd(factor, DH2Columns(buffer, k, 1), DH2Columns(sums->H, sum, 1));
    }
  }
  DH2Release(w, mark);
}

DH2Sums DH2ReadSums(DH2Worker *w, const DH2Sample *sample, const DH2Rowset *rows, int random, int corners,
                    uint64_t *seed)
{
  const DH2BandUse *band = &sample->sampler->band;
  random = sample->complete ? sample->random : PetscMin(random, sample->random);
  corners = PetscMin(corners, sample->count - sample->random);
  const DH2Sums sums = {DH2DenseZeros(w, rows->count, random + corners), random, DH2Zeros(w, double, random)};
  for (int j = 0; j < sample->random; j++)
    sums.unseen[j % random] = PetscMax(sums.unseen[j % random], sample->unseen[j]);
  if (!band->count)
    AddColumns(w, sample, (Slice){0, 1, sample->count}, rows, &(DH2BandKernel){*sample->sampler->source, 1}, seed,
               &sums);
  /* The kernels of a band take turns. The first and the last are its rims, so they weigh more, and get the corners. */
  for (int k = 0; k < band->count; k++) {
    const bool rim = k == 0 || k == band->count - 1;
    DH2BandKernel kernel = band->kernels[k];
    if (rim) AddColumns(w, sample, (Slice){sample->random, 1, sample->count}, rows, &kernel, seed, &sums);
    if (rim) kernel.scale *= sqrt(1 + DH2_BAND_RIM * (band->count - 2));
    AddColumns(w, sample, (Slice){k, band->count, sample->random}, rows, &kernel, seed, &sums);
  }
  DH2DenseScale(w, sums.H, rows->scale, NULL);
  return sums;
}
