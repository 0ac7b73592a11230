/* The kernel between two sets of points in single precision.

   A float cannot hold the phase of a long distance. So all points are taken from the centre of the smaller set. A point
   y of the other set has its distance R from there, and the phase of R, computed in double precision. What is left for
   a point x of the smaller set is no larger than that set, and comes without cancellation:

     r - R = (x.x - 2 x.y) / (r + R). */
#pragma once

#include "elements/quadrature/single.h"
#include <stdlib.h>

/* ---- The frame ---- */

INLINE Real Larger(Real a, Real b)
{
  const Bits first = (Bits)(a > b);
  return (Real)(((Bits)a & first) | ((Bits)b & ~first));
}

INLINE double Largest(Real x)
{
  double largest = x[0];
  for (int k = 1; k < LANES; k++) largest = PetscMax(largest, x[k]);
  return largest;
}

/* A field of LANES points from point i on. The first point stands in for those beyond the last. */
INLINE Real LoadField(const DH2Elements *points, int i, int field)
{
  const DH2Elements plain = {.nodes = 1, .data = points->data};
  if (i + LANES <= points->count) return Load(DH2ElementAt(&plain, i) + field * DH2_GROUP);
  Real x = Splat(plain.data[field * DH2_GROUP]);
  for (int k = 0; i + k < points->count; k++) x[k] = DH2ElementAt(&plain, i + k)[field * DH2_GROUP];
  return x;
}

/* The box of a set of points, and the largest parts of their traces. */
typedef struct {
  DH2Point centre, half;
  double value, normal;
} Extent;

static Extent ExtentOf(const DH2Elements *points)
{
  Extent extent = {0};
  for (int field = 0; field < DH2_FIELD_NODES + 3; field++) {
    Real upper = LoadField(points, 0, field), negative = -upper;
    for (int i = LANES; i < points->count; i += LANES) {
      const Real x = LoadField(points, i, field);
      upper = Larger(upper, x);
      negative = Larger(negative, -x);
    }
    const double top = Largest(upper), bottom = -Largest(negative);
    if (field >= DH2_FIELD_NODES) {
      extent.centre.x[field - DH2_FIELD_NODES] = (top + bottom) / 2;
      extent.half.x[field - DH2_FIELD_NODES] = (top - bottom) / 2;
    } else *(field < DH2_FIELD_VALUE ? &extent.normal : &extent.value) += PetscMax(top, -bottom);
  }
  return extent;
}

static double DistanceToBox(const DH2Elements *points, const Extent *box)
{
  Real negative = Splat(-INFINITY);
  for (int i = 0; i < points->count; i += LANES) {
    Real d[3];
    UNROLL
    for (int k = 0; k < 3; k++) {
      const Real x = LoadField(points, i, DH2_FIELD_NODES + k) - box->centre.x[k];
      d[k] = Larger(Larger(x, -x) - box->half.x[k], Splat(0));
    }
    negative = Larger(negative, -Inner(d, d));
  }
  return sqrt(-Largest(negative));
}

/* Which parts of the traces are not zero. */
typedef enum { VALUES, VALUE_AND_BOTH, NORMAL_AND_BOTH, ALL_TRACES } TraceParts;

/* Lengths are in units of `length`, and each side's traces in units of its `trace`, so that nothing overflows. */
typedef struct {
  DH2Point centre;
  int smaller; /* the side that is round the centre */
  double length, trace[2], wavenumber;
  TraceParts parts;
} Frame;

/* Returns false if single precision is not good enough. Measured, the root mean square of the error is below a quarter
   of FLT_EPSILON times the kernel's terms, times the number of roundings: those of the formula, of the phase across the
   smaller set, and of its coordinates over the closest distance. */
static bool ChooseFrame(const DH2FarBlock *block, Frame *frame)
{
  enum { FORMULA_ROUNDINGS = 8 };
  const double allowed = 4 * block->accuracy / FLT_EPSILON - FORMULA_ROUNDINGS;
  if (allowed <= 0 || cimag(block->wavenumber) != 0) return false;
  const Extent extent[2] = {ExtentOf(block->points[0]), ExtentOf(block->points[1])};
  const int smaller = Length(extent[1].half) < Length(extent[0].half);
  const double radius = Length(extent[smaller].half), kappa = creal(block->wavenumber);
  const double closest = fmax(block->closest, DistanceToBox(block->points[!smaller], &extent[smaller]));
  if (radius >= (allowed - kappa * radius) * closest) return false;
  const double farthest = Distance(extent[0].centre, extent[1].centre) + Length(extent[!smaller].half);
  if (farthest > 1e10 * fmax(radius, closest)) return false; /* its powers would leave the range of floats */
  *frame = (Frame){.centre = extent[smaller].centre, .smaller = smaller, .length = fmax(radius, closest)};
  frame->wavenumber = kappa * frame->length;
  for (int s = 0; s < 2; s++) frame->trace[s] = DBL_MIN + extent[s].value + extent[s].normal / frame->length;
  if (extent[0].normal == 0) frame->parts = extent[1].normal == 0 ? VALUES : VALUE_AND_BOTH;
  else frame->parts = extent[0].value == 0 ? NORMAL_AND_BOTH : ALL_TRACES;
  return true;
}

/* What the kernel in the frame's units must be multiplied with. */
INLINE double KernelUnit(const Frame *frame)
{
  return frame->trace[0] * frame->trace[1] / frame->length;
}

/* SINGLES points. The smaller set has square = x.x / 2, and the other range = R and turns = kappa R / pi modulo 2. What
   a set has not is zero, so a sum over the two sides gives each. */
typedef struct {
  Single at[3], normal[3], value[2], square, range, turns;
} SinglePoints;

static void Narrow(const Frame *frame, int side, const DH2Elements *points, int first, SinglePoints *to)
{
  const double per_length = 1 / frame->length, per_trace = 1 / frame->trace[side];
  const bool smaller = side == frame->smaller;
  for (int half = 0, i = first; half < 2; half++, i += LANES) {
    Real x[3];
    UNROLL
    for (int k = 0; k < 3; k++) {
      x[k] = (LoadField(points, i, DH2_FIELD_NODES + k) - frame->centre.x[k]) * per_length;
      SetHalf(&to->at[k], half, x[k]);
      SetHalf(&to->normal[k], half, LoadField(points, i, DH2_FIELD_NORMAL + k) * per_trace * per_length);
      if (k < 2) SetHalf(&to->value[k], half, LoadField(points, i, DH2_FIELD_VALUE + k) * per_trace);
    }
    const Real square = Inner(x, x), range = smaller ? Splat(0) : square * InverseRoot(square + 1e-100);
    const Real periods = range * (frame->wavenumber * M_1_PI / 2);
    SetHalf(&to->square, half, smaller ? square / 2 : Splat(0));
    SetHalf(&to->range, half, range);
    SetHalf(&to->turns, half, 2 * (periods - (periods + ROUNDER - ROUNDER)));
  }
}

/* ---- The kernel of SINGLES points x with each point y ---- */

/* Point j of an array, in every lane. */
#define COLUMN(y, j, field) SplatSingle((y)[(unsigned)(j) / SINGLES].field[(unsigned)(j) % SINGLES])

/* For SINGLES points x and one y: 1 / r, dx = (x - y).nx and dy = (x - y).ny, and what r - R comes from. */
typedef struct {
  Single inverse, dx, dy;
  Single excess, sum; /* (r^2 - R^2) / 2 and r + R */
} SingleDistance;

INLINE SingleDistance DistanceTo(TraceParts parts, const SinglePoints *x, const SinglePoints y[], int j)
{
  Single d[3], ny[3], excess = x->square + COLUMN(y, j, square);
  UNROLL
  for (int k = 0; k < 3; k++) {
    d[k] = x->at[k] - COLUMN(y, j, at[k]);
    excess -= x->at[k] * COLUMN(y, j, at[k]);
    ny[k] = COLUMN(y, j, normal[k]);
  }
  /* The first term keeps coincident points finite; such values are not used. */
  const Single square = 1e-16F + d[0] * d[0] + d[1] * d[1] + d[2] * d[2], inverse = SingleInverseRoot(square);
  return (SingleDistance){inverse, parts >= NORMAL_AND_BOTH ? SingleInner(d, x->normal) : inverse,
                          parts != VALUES ? SingleInner(d, ny) : inverse, excess,
                          square * inverse + (x->range + COLUMN(y, j, range))};
}

/* The factor on G, as in Kernel(). */
INLINE SingleComplex TracesFactor(TraceParts parts, float wavenumber, const SinglePoints *x, const SinglePoints y[],
                                  int j, const SingleDistance *to)
{
  const SingleComplex ax = {x->value[0], x->value[1]}, ay = {COLUMN(y, j, value[0]), COLUMN(y, j, value[1])};
  if (parts == VALUES) return SingleTimes(ax, ay);
  const Single q = to->inverse * to->inverse, slope = wavenumber * to->inverse;
  if (parts == VALUE_AND_BOTH) return SingleTimes(ax, (SingleComplex){ay.re + q * to->dy, ay.im - slope * to->dy});
  const Single ny[3] = {COLUMN(y, j, normal[0]), COLUMN(y, j, normal[1]), COLUMN(y, j, normal[2])};
  const Single e = q * to->dx * to->dy;
  SingleComplex mixed = {SingleInner(x->normal, ny) - 3 * e - ay.re * to->dx, -ay.im * to->dx};
  if (parts == ALL_TRACES) AddSingle(&mixed, to->dy, ax);
  SingleComplex factor = {wavenumber * wavenumber * e + q * mixed.re + slope * mixed.im,
                          q * mixed.im - slope * mixed.re};
  if (parts == ALL_TRACES) {
    factor.re = factor.re + ax.re * ay.re - ax.im * ay.im;
    factor.im = factor.im + ax.re * ay.im + ax.im * ay.re;
  }
  return factor;
}

/* As in the other loops, values pass in batches through short ones. */
INLINE void StripOfParts(TraceParts parts, float wavenumber, SinglePoints x, int count, const SinglePoints y[],
                         SingleComplex *restrict strip)
{
  SingleDistance to[SHORT_BATCH];
  Single turns[SHORT_BATCH];
  for (; count > 0; count -= SHORT_BATCH, y += SHORT_BATCH / SINGLES, strip += SHORT_BATCH) {
    const int batch = PetscMin(SHORT_BATCH, count);
    for (int j = 0; j < batch; j++) to[j] = DistanceTo(parts, &x, y, j);
    for (int j = 0; j < batch; j++)
      turns[j] = to[j].excess / to[j].sum * (wavenumber * (float)M_2_PI) + (x.turns + COLUMN(y, j, turns));
    for (int j = 0; j < batch; j++) strip[j] = SingleTurned(to[j].inverse, turns[j], false);
    for (int j = 0; j < batch; j++) strip[j] = SingleTimes(strip[j], TracesFactor(parts, wavenumber, &x, y, j, &to[j]));
  }
}

/* strip[j] = the kernel between the rows' points from `first` on and point j of the columns. */
static void Strip(const DH2FarBlock *block, const Frame *frame, int first, const SinglePoints y[],
                  SingleComplex strip[])
{
  const float kappa = (float)frame->wavenumber;
  const int count = block->points[1]->count;
  SinglePoints x;
  Narrow(frame, 0, block->points[0], first, &x);
  switch (frame->parts) {
  case VALUES: StripOfParts(VALUES, kappa, x, count, y, strip); break;
  case VALUE_AND_BOTH: StripOfParts(VALUE_AND_BOTH, kappa, x, count, y, strip); break;
  case NORMAL_AND_BOTH: StripOfParts(NORMAL_AND_BOTH, kappa, x, count, y, strip); break;
  case ALL_TRACES: StripOfParts(ALL_TRACES, kappa, x, count, y, strip); break;
  }
}

/* ---- Blocks ---- */

/* Writes the first `count` lanes, times the unit. */
INLINE void StoreSingles(SingleComplex z, double unit, int count, PetscScalar to[])
{
  Real wide[4];
  Single zipped[2];
  Zip(z.re, z.im, zipped);
  Widen(zipped[0], wide);
  Widen(zipped[1], wide + 2);
  UNROLL
  for (int k = 0; k < 4; k++) {
    const Real pairs = unit * wide[k];
    if (count >= (k + 1) * LANES / 2) memcpy(to + k * LANES / 2, &pairs, sizeof pairs);
    else
      for (int i = 0; k * LANES / 2 + i < count; i++)
        to[k * LANES / 2 + i] = PetscCMPLX(pairs[2 * i], pairs[2 * i + 1]);
  }
}

static void StoreStrip(const DH2FarBlock *block, double unit, int first, const SingleComplex strip[], PetscScalar out[])
{
  const size_t M = block->points[0]->count, N = block->points[1]->count;
  if (first + SINGLES <= (int)M)
    for (size_t j = 0; j < N; j++) StoreSingles(strip[j], unit, SINGLES, out + first + j * M);
  else
    for (size_t j = 0; j < N; j++) StoreSingles(strip[j], unit, (int)M - first, out + first + j * M);
}

/* The terms of one side, with weights in units of the largest. */
typedef struct {
  int lane, position;
  float weight;
} SingleTerm;

/* Returns the unit. */
static double NarrowTerms(const DH2FarBlock *block, int side, SingleTerm to[])
{
  const DH2FarTerm *terms = block->terms[side];
  const int count = block->first[side][block->points[side]->count];
  double largest = DBL_MIN;
  for (int k = 0; k < count; k++) largest = PetscMax(largest, fabs(terms[k].weight));
  const double factor = 1 / largest;
  for (int k = 0; k < count; k++)
    to[k] = (SingleTerm){terms[k].lane, terms[k].position, (float)(factor * terms[k].weight)};
  return largest;
}

/* to[k] has lane k of SINGLES vectors that are `stride` apart. */
static void TransposeComplex(const SingleComplex from[], size_t stride, SingleComplex to[SINGLES])
{
  Single square[SINGLES];
  UNROLL
  for (int part = 0; part < 2; part++) {
    UNROLL
    for (int k = 0; k < SINGLES; k++) square[k] = part ? from[k * stride].im : from[k * stride].re;
    Transpose(square);
    UNROLL
    for (int k = 0; k < SINGLES; k++) *(part ? &to[k].im : &to[k].re) = square[k];
  }
}

/* Sums of terms are taken between whole vectors: first the columns' with the rows' points in the lanes, and then the
   rows' with the columns in the lanes. */
typedef struct {
  size_t tiles;          /* of SINGLES columns */
  SingleComplex *column; /* of one strip */
  SingleComplex *entry;  /* [row tiles + tile] */
  SingleTerm *terms[2];
} Sums;

static void AddStrip(const DH2FarBlock *block, const Sums *sums, int first, const SingleComplex strip[])
{
  const SingleTerm *begin = sums->terms[0] + block->first[0][first];
  const SingleTerm *end = sums->terms[0] + block->first[0][PetscMin(first + SINGLES, block->points[0]->count)];
  const SingleTerm *columns_end = sums->terms[1] + block->first[1][block->points[1]->count];
  SingleComplex *restrict column = sums->column, *restrict entry = sums->entry, lanes[SINGLES];
  const size_t tiles = sums->tiles;
  memset(column, 0, tiles * SINGLES * sizeof *column);
  for (const SingleTerm *f = sums->terms[1]; f < columns_end; f++)
    AddSingle(&column[f->position], SplatSingle(f->weight), strip[f->lane]);
  for (size_t tile = 0; tile < tiles; tile++) {
    TransposeComplex(column + tile * SINGLES, 1, lanes);
    for (const SingleTerm *e = begin; e < end; e++)
      AddSingle(&entry[e->position * tiles + tile], SplatSingle(e->weight), lanes[e->lane - first]);
  }
}

static void StoreSums(const DH2FarBlock *block, const Sums *sums, double unit, PetscScalar out[])
{
  const int M = block->size[0], N = block->size[1];
  SingleComplex lanes[SINGLES];
  for (int j = 0; j < N; j += SINGLES)
    for (int i = 0; i < M; i += SINGLES) {
      TransposeComplex(sums->entry + i * sums->tiles + j / SINGLES, sums->tiles, lanes);
      for (int k = 0; k < PetscMin(SINGLES, N - j); k++)
        StoreSingles(lanes[k], unit, M - i, out + i + (size_t)(j + k) * M);
    }
}

INLINE size_t Vectors(size_t lanes)
{
  return (lanes + SINGLES - 1) / SINGLES;
}

static bool SumStrips(const DH2FarBlock *block, const Frame *frame, const SinglePoints y[], SingleComplex strip[],
                      PetscScalar out[])
{
  const size_t terms[2] = {block->first[0][block->points[0]->count], block->first[1][block->points[1]->count]};
  const size_t tiles = Vectors(block->size[1]), entries = Vectors(block->size[0]) * SINGLES * tiles;
  Sums sums = {.tiles = tiles};
  sums.entry = aligned_alloc(sizeof(Single), (entries + tiles * SINGLES) * sizeof *strip +
                                                 Vectors(terms[0] + terms[1]) * SINGLES * sizeof(SingleTerm));
  if (!sums.entry) return false;
  memset(sums.entry, 0, entries * sizeof *strip);
  sums.column = sums.entry + entries;
  sums.terms[0] = (SingleTerm *)(sums.column + tiles * SINGLES);
  sums.terms[1] = sums.terms[0] + terms[0];
  const double unit = KernelUnit(frame) * NarrowTerms(block, 0, sums.terms[0]) * NarrowTerms(block, 1, sums.terms[1]);
  for (int first = 0; first < block->points[0]->count; first += SINGLES) {
    Strip(block, frame, first, y, strip);
    AddStrip(block, &sums, first, strip);
  }
  StoreSums(block, &sums, unit, out);
  free(sums.entry);
  return true;
}

static bool FarInSingle(const DH2FarBlock *block, PetscScalar out[])
{
  Frame frame;
  if (!ChooseFrame(block, &frame)) return false;
  const size_t count = block->points[1]->count, groups = Vectors(count);
  SinglePoints *y = aligned_alloc(sizeof(Single), groups * sizeof *y + count * sizeof(SingleComplex));
  if (!y) return false;
  SingleComplex *strip = (SingleComplex *)(y + groups);
  for (size_t g = 0; g < groups; g++) Narrow(&frame, 1, block->points[1], (int)g * SINGLES, &y[g]);
  const bool done = !block->terms[0] || SumStrips(block, &frame, y, strip, out);
  for (int first = 0; !block->terms[0] && first < block->points[0]->count; first += SINGLES) {
    Strip(block, &frame, first, y, strip);
    StoreStrip(block, KernelUnit(&frame), first, strip, out);
  }
  free(y);
  return done;
}
