/* A sample needs many columns to meet the rare ones, but only about as many as its rank have to be read. A stand-in
   for the kernel picks those, and weighs each by the columns that it interpolates. Picks are added until some are to
   spare, and until a few random columns fit too. */
#include <float.h>

#include "base/random.h"
#include "compress/sampled/choose.h"
#include "compress/tuning.h"
#include "dense/kernels.h"

/* The stand-in of a sample, without its sizes. Lengths are in this unit. */
static DH2Picker CreatePicker(DH2Worker *w, const DH2Sampler *sampler, const DH2Sample *sample, int most, double unit)
{
  const DH2Source *source = sampler->job->source;
  const double *center = sampler->cluster->box.center;
  DH2Picker p = {.n = sample->count, .ld = (sample->count / DH2_PICK_PADDING + 2) * DH2_PICK_PADDING};
  p.U = DH2Scratch(w, double, (size_t)most *p.ld);
  p.distance = DH2Scratch(w, double, p.n);
  p.wavenumber = DH2Scratch(w, double, p.n);
  p.column = DH2Scratch(w, int, p.n);
  for (int d = 0; d < 3; d++) p.y[d] = DH2Scratch(w, double, p.n);
  for (int b = 0; b < DH2_PICK_ROWS; b++) p.size[b] = DH2Scratch(w, double, p.n);
  for (int j = 0; j < p.n; j++) {
    double y[3];
    for (int d = 0; d < 3; d++) p.y[d][j] = y[d] = (sampler->tree->x[sample->origin[j].position][d] - center[d]) / unit;
    p.distance[j] = sqrt(DH2Dot(y, y));
    p.wavenumber[j] = unit * (source->members ? source->member[DH2MemberOf(source, &sample->column[j])].wavenumber
                                              : sampler->job->partition.rules.wavenumber);
    p.column[j] = j;
  }
  return p;
}

/* The whole sample on some of the rows. A function with components is cut down to one of its points. */
static DH2Dense ReadRows(DH2Worker *w, const DH2Source *source, const DH2Sample *sample, const DH2Rowset *rows,
                         int count, const int row[])
{
  const DH2Dense T = DH2DenseNew(w, count, sample->count);
  double *scale = DH2Scratch(w, double, count);
  const DH2Skeleton all = rows->skeleton, few = {count, DH2Scratch(w, PetscInt, count),
                                                 DH2DenseZeros(w, count, count * DH2Components(source))};
  for (int b = 0; b < count; b++) {
    int at[2] = {0, row[b]};
    if (rows->scale) scale[b] = rows->scale[row[b]];
    else DH2DenseLargest(DH2Rows(all.P, row[b], 1), at);
    few.point[b] = all.point[at[1] % all.points];
    for (int c = 0; !rows->scale && c < DH2Components(source); c++)
      DH2Column(DH2Component(few, c), b)[b] = DH2Column(DH2Component(all, c), at[1] % all.points)[row[b]];
  }
  DH2ReadFar(w, source, &(DH2Rowset){few, rows->scale ? scale : NULL, 0}, sample->column, T);
  return T;
}

/* The norm of a column of the sample, if its block's weight were spread evenly. */
static double UsualSize(const DH2Sample *sample, int j)
{
  return sample->column[j].weight / sample->origin[j].far->weight / sqrt(sample->origin[j].far->other->size);
}

/* Reads the columns of H, which test the picks, and returns the whole sample on a few rows, scaled to stand for all.
   The columns are random but for the last. The rows are those that differ most in them; the last is for the column
   that the others see least of, since it may be of a kind that meets only rows of its own. */
static DH2Dense Explore(DH2Worker *w, DH2Sampler *sampler, const DH2Sample *sample, const DH2Rowset *rows, DH2Dense H)
{
  const DH2Source *source = sampler->job->source;
  const DH2Dense random = DH2Columns(H, 0, H.n - 1), last = DH2Columns(H, H.n - 1, 1);
  DH2FarColumn *column = DH2Scratch(w, DH2FarColumn, H.n);
  int *drawn = DH2Scratch(w, int, H.n);
  for (int j = 0; j < random.n; j++)
    column[j] = sample->column[drawn[j] = (int)((j + DH2Random(&sampler->seed)) * sample->random / random.n)];
  DH2ReadFar(w, source, rows, column, random);
  int *row = DH2PivotedLQ(w, random, 0, DH2_PICK_ROWS - 1).pivot, faintest = 0, at[2];
  const DH2Dense first = ReadRows(w, source, sample, rows, DH2_PICK_ROWS - 1, row);
  double least = INFINITY;
  for (int j = 0; j < first.n; j++) {
    double square = 0;
    for (int b = 0; b < first.m; b++) square += DH2Abs2(DH2Column(first, j)[b]);
    square /= PetscSqr(UsualSize(sample, j));
    if (square < least) least = square, faintest = j;
  }
  DH2ReadFar(w, source, rows, &sample->column[faintest], last);
  const DH2Dense rest = DH2DensePickRows(w, last, H.m - first.m, row + first.m);
  DH2DenseLargest(rest, at);
  row[first.m] = row[first.m + at[0]];
  drawn[random.n] = faintest;
  const DH2Dense T = DH2DenseNew(w, DH2_PICK_ROWS, sample->count), scaled = DH2DenseZeros(w, T.m, T.n);
  double some = 0;
  DH2DenseCopy(first, DH2Rows(T, 0, first.m));
  DH2DenseCopy(ReadRows(w, source, sample, rows, 1, row + first.m), DH2Rows(T, first.m, 1));
  for (int j = 0; j < H.n; j++) some = hypot(some, DH2DenseNorm(DH2Columns(T, drawn[j], 1)));
  DH2DenseAdd(some > 0 ? DH2DenseNorm(H) / some : 1, T, scaled);
  return scaled;
}

/* The stand-in is one scalar function, but a kernel may decay, or have columns of several kinds, such as components.
   So each of its rows takes the sizes of a true row, in squares, which are smooth. A column that those rows miss keeps
   a faint size. */
static void SetSizes(DH2Sampler *sampler, const DH2Sample *sample, DH2Dense T, DH2Picker *p)
{
  for (int j = 0; j < p->n; j++) {
    const double faint = UsualSize(sample, j) / 10;
    double square = 0;
    for (int b = 0; b < DH2_PICK_ROWS; b++) square += p->size[b][j] = DH2Abs2(DH2Column(T, j)[b]) + DBL_MIN;
    const double size = copysign(DH2_PICK_ROWS * fmax(sqrt(square), faint), DH2Random(&sampler->seed) - 0.5);
    for (int b = 0; b < DH2_PICK_ROWS; b++) p->size[b][j] = p->size[b][j] / square * size;
  }
}

/* The stand-in's rows are the cluster's corners, and then its points, spread by the golden ratio. Each is moved a
   little towards another, so that no two are alike. Returns the norm of what the earlier picks have left. */
static double PickMore(DH2Sampler *sampler, DH2Picker *picker, double unit)
{
  const DH2Cluster *t = sampler->cluster;
  double x[DH2_PICK_ROWS][3];
  for (int b = 0; b < DH2_PICK_ROWS; b++) {
    const int k = picker->picks + b;
    const double spread = k * 0.6180339887498949, shift = DH2Random(&sampler->seed) / sqrt(t->size);
    const double *from =
        sampler->own->x[k < 8 ? t->corner[k] : t->begin + (PetscInt)((spread - floor(spread)) * t->size)];
    const double *to = sampler->own->x[t->begin + (PetscInt)(DH2Random(&sampler->seed) * t->size)];
    for (int d = 0; d < 3; d++) x[b][d] = (from[d] + shift * (to[d] - from[d]) - t->box.center[d]) / unit;
  }
  return sqrt(DH2BestKernels()->pick(picker, x));
}

/* The picks that a fit of this rank needs. */
static int WithSpare(double rank)
{
  return (int)(DH2_SPARE_PICKS * rank) + DH2_PICK_ROWS;
}

/* Whether a fit to the fresh columns and the picks can be trusted. Where many picks have a direction to themselves, the
   columns between them have further ones. */
static bool Suffices(DH2RowFactor f, DH2ColumnFit fit, const DH2Sample *sample, double limit)
{
  const int picks = f.Q.m - DH2_FRESH_COLUMNS;
  double missed = 0;
  int alone = 0;
  for (int j = 0; j < DH2_FRESH_COLUMNS; j++) missed += PetscSqr(DH2LeftOut(fit, j) / limit);
  for (int j = DH2_FRESH_COLUMNS; j < f.Q.m; j++) alone += DH2IsAlone(fit, j);
  return picks >= WithSpare(f.L.n) && alone <= DH2_LONE_PICKS * picks && missed * sample->random <= DH2_FRESH_COLUMNS;
}

/* Picks until the stand-in has lost the first third of its digits, which tells about how many picks the kernel needs.
 */
static int GuessPicks(DH2Sampler *sampler, DH2Picker *picker, double unit, int most)
{
  const double norm = PickMore(sampler, picker, unit), allowed = sampler->job->budget.skeleton;
  const double level = norm * pow(allowed / fmax(norm, allowed), 1.0 / 3);
  const double factor = DH2_PICKS_PER_THIRD * sampler->job->budget.looseness;
  for (double left = norm; left > level && factor * picker->picks < most;) left = PickMore(sampler, picker, unit);
  return (int)fmin(factor * picker->picks, most);
}

bool DH2FitPicks(DH2Worker *w, DH2Sampler *sampler, double size, const DH2Rowset *rows, int least, DH2RowFactor *f)
{
  const DH2Job *job = sampler->job;
  const size_t start = w->used;
  const DH2Sample sample = DH2Draw(w, sampler, size);
  const int m = DH2RowCount(rows),
            most = (int)fmin(2 * m, DH2_READ_WHOLE * sample.count) / DH2_PICK_ROWS * DH2_PICK_ROWS;
  sampler->drawn = 0;
  if (most < 2 * DH2_FRESH_COLUMNS || !sample.random || !rows->skeleton.points) return false;
  const double unit = DH2BoxDistance(&sampler->cluster->box, &sampler->far->other->box), allowed = job->budget.skeleton;
  DH2Picker picker = CreatePicker(w, sampler, &sample, most, unit);
  DH2FarColumn *column = DH2Scratch(w, DH2FarColumn, most);
  double *weight = DH2Scratch(w, double, most), *room = DH2Scratch(w, double, (size_t)most *DH2_PICK_PADDING);
  DH2Dense H = DH2Columns(DH2DenseNew(w, m, DH2_FRESH_COLUMNS + most), 0, DH2_FRESH_COLUMNS);
  SetSizes(sampler, &sample, Explore(w, sampler, &sample, rows, H), &picker);
  /* Two children seldom leave their parent more than two thirds of their points. */
  const int likely = WithSpare(m > DH2_USUAL_RANK * 2 ? 2.0 / 3 * m : m);
  double wanted = fmax(GuessPicks(sampler, &picker, unit, PetscMin(likely, most)), least);
  for (const size_t mark = w->used; H.n < DH2_FRESH_COLUMNS + most;
       wanted = DH2_SPARE_PICKS * DH2_SPARE_PICKS * picker.picks, DH2Release(w, mark)) {
    const int read = H.n - DH2_FRESH_COLUMNS;
    while (picker.picks < fmin(wanted, most)) PickMore(sampler, &picker, unit);
    for (int j = read; j < picker.picks; j++) column[j] = sample.column[picker.column[j]];
    DH2ReadFar(w, job->source, rows, column + read, DH2Columns(H, H.n, picker.picks - read));
    H.n = DH2_FRESH_COLUMNS + picker.picks;
    DH2BestKernels()->weigh_picks(&picker, picker.picks, room, weight);
    for (int j = 0; j < picker.picks; j++) weight[j] *= DH2_PICK_WEIGHT;
    const DH2Dense G = DH2DenseClone(w, H);
    DH2DenseScaleColumns(DH2Columns(G, DH2_FRESH_COLUMNS, picker.picks), weight);
    const double norm = DH2DenseNorm(G), tolerance = DH2Aim(allowed, norm);
    DH2ColumnFit fit;
    const DH2RowFactor found = DH2FitColumns(w, G, norm, tolerance, &fit);
    if (!Suffices(found, fit, &sample, DH2_MISSED_SLACK * fmax(allowed, tolerance))) continue;
    *f = found;
    return true;
  }
  DH2Release(w, start);
  return false;
}
