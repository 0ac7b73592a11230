/* The sums of a rule for a pair of triangles in single precision, on eight nodes at a time, for AVX2 and AVX-512. They
   are good to about 1e-6 of the kernel's size, which is far below the errors of the rules that use them. Lengths are in
   units of the pair's size, and the traces' factors in units of the largest, so nothing overflows. */
#pragma once

#include <float.h>

typedef float Eight __attribute__((vector_size(32)));
_Static_assert(DH2_GROUP == 8, "a group of nodes is one vector");

/* The kernel is G (constant + (1 - i kappa r) mixed . (x - y) / r^2). Index 0 has real parts, and 1 imaginary ones. */
typedef struct {
  float offset[3], edge[4][3], constant[2], mixed[2][3], wavenumber[2];
  double green_unit, kernel_unit;
} SingleKernel;

INLINE SingleKernel InUnits(const DH2PairKernel *k)
{
  SingleKernel s;
  PetscScalar mixed[3];
  double size = 0;
  for (int c = 0; c < 3; c++) size += fabs(k->offset.x[c]) + fabs(k->edge[0].x[c]) + fabs(k->edge[2].x[c]);
  const double inverse = 1 / size;
  double largest = DBL_MIN + fabs(creal(k->constant)) + fabs(cimag(k->constant));
  UNROLL
  for (int c = 0; c < 3; c++) {
    mixed[c] = k->normals ? inverse * (k->value[0] * k->normal[1].x[c] - k->value[1] * k->normal[0].x[c]) : 0;
    largest += fabs(creal(mixed[c])) + fabs(cimag(mixed[c]));
    s.offset[c] = (float)(inverse * k->offset.x[c]);
    UNROLL
    for (int e = 0; e < 4; e++) s.edge[e][c] = (float)(inverse * k->edge[e].x[c]);
  }
  const double factor = 1 / largest;
  UNROLL
  for (int part = 0; part < 2; part++) {
    s.constant[part] = (float)(factor * ((const double *)&k->constant)[part]);
    s.wavenumber[part] = (float)(size * ((const double *)&k->wavenumber)[part]);
    UNROLL
    for (int c = 0; c < 3; c++) s.mixed[part][c] = (float)(factor * ((const double *)&mixed[c])[part]);
  }
  s.green_unit = inverse;
  s.kernel_unit = inverse * largest;
  return s;
}

/* As in the other loops, values pass in batches through short ones. */
typedef struct {
  Eight r, inverse, mixed[2], green[2], kernel[2];
} SingleValue;

INLINE void SetSingleDistance(const SingleKernel *s, const DH2SingleNodes *nodes, SingleValue *v)
{
  Eight d[3];
  UNROLL
  for (int c = 0; c < 3; c++) {
    d[c] = _mm256_set1_ps(s->offset[c]);
    UNROLL
    for (int e = 0; e < 4; e++) d[c] += _mm256_load_ps(nodes->at[e]) * s->edge[e][c];
  }
  /* The first term keeps the nodes that fill up a rule finite. */
  v->r = _mm256_sqrt_ps(1e-20F + d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
  v->inverse = 1 / v->r;
  UNROLL
  for (int part = 0; part < 2; part++)
    v->mixed[part] = d[0] * s->mixed[part][0] + d[1] * s->mixed[part][1] + d[2] * s->mixed[part][2];
}

/* For a real wave number. The polynomials are Chebyshev interpolants of (cos(pi f) - 1) / f^2 and sin(pi f) / f for |f|
 * <= 1/2. */
INLINE void SetSingleWave(float turns, SingleValue *v)
{
  const float rounder = 0x1.8p23F;
  const Eight rounded = v->r * turns + rounder, f = v->r * turns - (rounded - rounder), q = f * f;
  const Eight amplitude = _mm256_xor_ps(v->inverse, (Eight)_mm256_slli_epi32((__m256i)rounded, 31));
  v->green[0] =
      amplitude *
      (1 + q * (-4.9348022F + q * (4.05871141F + q * (-1.33523996F + q * (0.235074368F + q * -0.0246271115F)))));
  v->green[1] =
      amplitude * f * (3.14159264F + q * (-5.16771008F + q * (2.55007739F + q * (-0.598290411F + q * 0.0776559122F))));
}

INLINE void SetSingleKernel(const SingleKernel *s, SingleValue *v)
{
  const Eight slope[2] = {v->inverse * v->inverse, -s->wavenumber[0] * v->inverse};
  const Eight re = s->constant[0] + slope[0] * v->mixed[0] - slope[1] * v->mixed[1];
  const Eight im = s->constant[1] + slope[0] * v->mixed[1] + slope[1] * v->mixed[0];
  v->kernel[0] = v->green[0] * re - v->green[1] * im;
  v->kernel[1] = v->green[0] * im + v->green[1] * re;
}

/* Adds the sums of the lanes of two complex vectors, times their units, to out[0] and out[1]. */
INLINE void AddTwoTotals(const Eight first[2], const Eight second[2], double first_unit, double second_unit,
                         PetscScalar out[2])
{
  const Eight halves = _mm256_hadd_ps(_mm256_hadd_ps(first[0], first[1]), _mm256_hadd_ps(second[0], second[1]));
  const __m256d totals = _mm256_cvtps_pd(_mm256_castps256_ps128(halves) + _mm256_extractf128_ps(halves, 1));
  const __m256d units = {first_unit, first_unit, second_unit, second_unit};
  _mm256_storeu_pd((double *)out, _mm256_loadu_pd((double *)out) + units * totals);
}

/* Five of the ten sums at a time fit into the registers. The last one is that of G. */
INLINE void AddMoments(const SingleKernel *s, int count, const DH2SingleNodes nodes[], const SingleValue values[],
                       PetscScalar out[10])
{
  Eight sum[10][2] = {0};
  UNROLL
  for (int first = 0; first < 10; first += 5)
    for (int i = 0; i < count; i++) {
      UNROLL
      for (int m = first; m < first + 5; m++) {
        const Eight weight = _mm256_load_ps(m < 9 ? nodes[i].moment[m] : nodes[i].weight);
        sum[m][0] += weight * (m < 9 ? values[i].kernel[0] : values[i].green[0]);
        sum[m][1] += weight * (m < 9 ? values[i].kernel[1] : values[i].green[1]);
      }
    }
  UNROLL
  for (int m = 0; m < 10; m += 2)
    AddTwoTotals(sum[m], sum[m + 1], s->kernel_unit, m < 8 ? s->kernel_unit : s->green_unit, out + m);
}

static void PairInSingle(const DH2PairRule *rule, const DH2PairKernel *kernel, int shapes, PetscScalar out[10])
{
  const SingleKernel s = InUnits(kernel);
  SingleValue values[SHORT_BATCH];
  UNROLL
  for (int m = 0; m < 10; m++) out[m] = 0;
  for (int first = 0; first < rule->groups; first += SHORT_BATCH) {
    const DH2SingleNodes *nodes = rule->single + first;
    const int count = PetscMin(SHORT_BATCH, rule->groups - first);
    Eight sum[2] = {0};
    for (int i = 0; i < count; i++) SetSingleDistance(&s, &nodes[i], &values[i]);
    for (int i = 0; i < count; i++) SetSingleWave(s.wavenumber[0] * (float)M_1_PI, &values[i]);
    for (int i = 0; i < count; i++) SetSingleKernel(&s, &values[i]);
    for (int i = 0; shapes == 1 && i < count; i++) {
      sum[0] += _mm256_load_ps(nodes[i].weight) * values[i].kernel[0];
      sum[1] += _mm256_load_ps(nodes[i].weight) * values[i].kernel[1];
    }
    if (shapes == 1) AddTwoTotals(sum, sum, s.kernel_unit, 0, out);
    else AddMoments(&s, count, nodes, values, out);
  }
}
