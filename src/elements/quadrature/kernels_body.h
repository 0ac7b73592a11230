/* The loops of kernels.h, for a file that has defined LANES, the types Real and Bits of that many doubles and
   64-bit integers, and Splat(), InverseRoot(), Sum() and Interleave(). */
#pragma once

#include "elements/quadrature/kernels.h"
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

/* LANES complex numbers. */
typedef struct {
  Real re, im;
} Complex;

INLINE Real Load(const double *from)
{
  Real x;
  memcpy(&x, from, sizeof x);
  return x;
}

INLINE Complex SplatComplex(PetscScalar z)
{
  return (Complex){Splat(creal(z)), Splat(cimag(z))};
}

INLINE Complex Times(Complex a, Complex b)
{
  return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE void AddScaled(Complex *sum, Real s, Complex a)
{
  sum->re += s * a.re;
  sum->im += s * a.im;
}

INLINE Real Inner(const Real a[3], const Real b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Two interleaved Horner schemes in x^2, for half the latency of one. size is even. */
INLINE Real Polynomial(const double c[], int size, Real x)
{
  const Real square = x * x;
  Real even = Splat(c[size - 2]), odd = Splat(c[size - 1]);
  UNROLL
  for (int k = size - 4; k >= 0; k -= 2) {
    even = even * square + c[k];
    odd = odd * square + c[k + 1];
  }
  return even + x * odd;
}

/* Adding this rounds to an integer, which then stands in the low bits. */
#define ROUNDER 0x1.8p52

/* Chebyshev interpolants for |f| <= 1/2, good to 2e-15: sin(pi f) / f and cos(pi f) in f^2, and 2^f in f. */
static const double sine[] = {3.1415926535897927,    -5.1677127800497855,   2.5501640398618677,
                              -0.599264528825224,    0.08214587881631043,   -0.0073703643265304155,
                              0.0004659870158043378, -2.113362735205297e-05};
static const double cosine[] = {0.9999999999999981,    -4.934802200543686,    4.058712126333295,
                                -1.3352627661817635,   0.23533058831317874,   -0.025806531975921563,
                                0.0019278700526981333, -0.0001004164642205389};
static const double power[] = {1.0,
                               0.6931471805599453,
                               0.24022650695910158,
                               0.055504108664821625,
                               0.009618129107587256,
                               0.001333355814640647,
                               0.00015403530463724353,
                               1.5252733841556773e-05,
                               1.3215432535912375e-06,
                               1.0178057087733941e-07,
                               7.074194297288521e-09,
                               4.4558179083360645e-10};

/* The wave number kappa in the forms that the loops need. */
typedef struct {
  double re, im;           /* of kappa */
  double turns, doublings; /* of exp(i kappa r) for a unit of r: half turns of the phase, powers of 2 of the modulus */
  PetscScalar square;
} Wave;

INLINE Wave MakeWave(PetscScalar kappa)
{
  return (Wave){creal(kappa), cimag(kappa), creal(kappa) * M_1_PI, -cimag(kappa) * M_LOG2E, kappa * kappa};
}

/* 2^x, and 0 where that would underflow. */
INLINE Real Exp2(Real x)
{
  const Real rounded = x + ROUNDER;
  const Bits bits = (Bits)Polynomial(power, 12, x - (rounded - ROUNDER)) + ((Bits)rounded << 52);
  return (Real)(bits & (Bits)(x > -1000.0));
}

/* One value of the kernel is a chain of over a hundred cycles, more than a processor looks ahead. So values pass in
   batches through three short loops: distances, waves, and the traces' factors. */
enum { BATCH = DH2_MAX_FAR_POINTS, SHORT_BATCH = 32 };

/* The distances of LANES pairs of nodes, their inverses, and exp(i kappa r) / r. */
typedef struct {
  Real r, inverse;
  Complex green;
} Value;

INLINE void SetDistance(Value *value, const Real d[3])
{
  /* The first term keeps coincident nodes finite; such values are not used. */
  const Real square = 1e-100 + d[0] * d[0] + d[1] * d[1] + d[2] * d[2], inverse = InverseRoot(square);
  value->r = square * inverse;
  value->inverse = inverse;
}

/* amplitude exp(i pi turns) */
INLINE Complex Turned(Real amplitude, Real turns)
{
  const Real rounded = turns + ROUNDER, f = turns - (rounded - ROUNDER), square = f * f;
  const Real flipped = (Real)((Bits)amplitude ^ ((Bits)rounded << 63));
  return (Complex){flipped * Polynomial(cosine, 8, square), flipped * f * Polynomial(sine, 8, square)};
}

/* green = inverse exp(i kappa r) */
static void SetWaves(const Wave *wave, int count, Value values[])
{
  const double turns = wave->turns, doublings = wave->doublings;
  for (Value *v = values; v < values + count; v++) v->green = Turned(v->inverse, v->r * turns);
  for (Value *v = values; doublings != 0 && v < values + count; v++) {
    const Real damping = Exp2(v->r * doublings);
    v->green.re *= damping;
    v->green.im *= damping;
  }
}

/* What the kernel needs of two elements besides the nodes. */
typedef struct {
  Real nx[3], ny[3], normals; /* normals = nx.ny */
  Complex ax, ay, constant;
} Traces;

/* With dx = (x - y).nx, dy = (x - y).ny, q = 1/r^2 and e = q dx dy, the kernel is G times

     constant + q (1 - i kappa r) (ax dy - ay dx + nx.ny - 3 e) + kappa^2 e.

   DH2_FORM_VALUE gives G alone. For DH2_FORM_PLANE, dx = -y.nx and dy = x.ny. */
INLINE Complex Kernel(DH2Form form, const Wave *wave, const Traces *t, const Value *value, Real dx, Real dy)
{
  if (form == DH2_FORM_VALUE) return value->green;
  const Real inverse = value->inverse, q = form == DH2_FORM_PLANE ? Splat(0) : inverse * inverse;
  const Complex slope = {q + wave->im * inverse, -wave->re * inverse};
  Complex mixed = {t->ax.re * dy - t->ay.re * dx, t->ax.im * dy - t->ay.im * dx}, factor = t->constant;
  if (form == DH2_FORM_SECOND) {
    const Real e = q * dx * dy;
    mixed.re += t->normals - 3 * e;
    AddScaled(&factor, e, SplatComplex(wave->square));
  }
  factor.re = factor.re + slope.re * mixed.re - slope.im * mixed.im;
  factor.im = factor.im + slope.re * mixed.im + slope.im * mixed.re;
  return Times(value->green, factor);
}

INLINE void Store(Complex z, int count, PetscScalar *to)
{
  Real pairs[2];
  Interleave(z.re, z.im, pairs);
  if (count >= LANES) {
    memcpy(to, &pairs[0], sizeof(Real));
    memcpy(to + LANES / 2, &pairs[1], sizeof(Real));
  } else memcpy(to, pairs, count * sizeof(PetscScalar));
}

INLINE Traces LoadTraces(const double *u, const double *v)
{
  const int re = DH2_FIELD_VALUE * DH2_GROUP, im = re + DH2_GROUP;
  Traces t;
  t.ax = (Complex){Load(u + re), Load(u + im)};
  t.ay = (Complex){Splat(v[re]), Splat(v[im])};
  UNROLL
  for (int k = 0; k < 3; k++) {
    t.nx[k] = Load(u + k * DH2_GROUP);
    t.ny[k] = Splat(v[k * DH2_GROUP]);
  }
  t.normals = Inner(t.nx, t.ny);
  t.constant = Times(t.ax, t.ay);
  return t;
}

/* Node p of LANES elements of u, and node q of one element of v. */
typedef struct {
  Real x[3], y[3], d[3];
} Nodes;

INLINE Nodes LoadNodes(const double *u, int p, const double *v, int q)
{
  Nodes n;
  UNROLL
  for (int k = 0; k < 3; k++) {
    n.x[k] = Load(u + (DH2_FIELD_NODES + 3 * p + k) * DH2_GROUP);
    n.y[k] = Splat(v[(DH2_FIELD_NODES + 3 * q + k) * DH2_GROUP]);
    n.d[k] = n.x[k] - n.y[k];
  }
  return n;
}

INLINE void SetNodes(DH2Form form, Value *value, Nodes n)
{
  if (form == DH2_FORM_PLANE) {
    value->r = -Inner(n.x, n.y);
    value->inverse = Splat(1);
  } else SetDistance(value, n.d);
}

/* The elements are flat, so dx depends on y alone, and dy on x alone. */
INLINE Real AlongX(DH2Form form, const Traces *t, Nodes n)
{
  return form == DH2_FORM_PLANE ? -Inner(n.y, t->nx) : Inner(n.d, t->nx);
}

INLINE Real AlongY(DH2Form form, const Traces *t, Nodes n)
{
  return Inner(form == DH2_FORM_PLANE ? n.x : n.d, t->ny);
}

/* Both arrays are points. */
INLINE void Points(DH2Form form, const Wave *wave, const DH2Elements *u, const double *v, PetscScalar out[])
{
  const DH2Elements points = {.count = u->count, .nodes = 1, .data = u->data};
  Value values[SHORT_BATCH];
  for (int first = 0; first < points.count; first += SHORT_BATCH * LANES) {
    const int count = PetscMin(SHORT_BATCH, (points.count - first + LANES - 1) / LANES);
    for (int k = 0; k < count; k++)
      SetNodes(form, &values[k], LoadNodes(DH2ElementAt(&points, first + k * LANES), 0, v, 0));
    SetWaves(wave, count, values);
    for (int k = 0, i = first; k < count; k++, i += LANES) {
      const double *element = DH2ElementAt(&points, i);
      const Traces t = LoadTraces(element, v);
      const Nodes n = LoadNodes(element, 0, v, 0);
      const Complex z = Kernel(form, wave, &t, &values[k], AlongX(form, &t, n), AlongY(form, &t, n));
      Store(form == DH2_FORM_VALUE ? Times(z, t.constant) : z, points.count - i, out + i);
    }
  }
}

/* Adds the nodes first <= p < last of LANES elements to their sums. nu and nv are the numbers of shape functions. */
INLINE void AddNodes(DH2Form form, int nu, int nv, const Wave *wave, const Traces *t, const DH2Elements *u,
                     const double *element, int first, int last, const DH2Elements *v, const double *other,
                     Complex sum[])
{
  const int nodes = v->nodes;
  Value values[BATCH], *value = values;
  Real dx[DH2_MAX_FAR_POINTS];
  for (int p = first; p < last; p++)
    for (int q = 0; q < nodes; q++) SetNodes(form, value++, LoadNodes(element, p, other, q));
  SetWaves(wave, (last - first) * nodes, value = values);
  for (int q = 0; q < nodes; q++) dx[q] = AlongX(form, t, LoadNodes(element, 0, other, q));
  for (int p = first; p < last; p++) {
    const Real dy = AlongY(form, t, LoadNodes(element, p, other, 0));
    Complex inner[3];
    UNROLL
    for (int b = 0; b < nv; b++) inner[b] = SplatComplex(0);
    for (int q = 0; q < nodes; q++) {
      const Complex z = Kernel(form, wave, t, value++, dx[q], dy);
      UNROLL
      for (int b = 0; b < nv; b++) AddScaled(&inner[b], Splat(v->weight[q * nv + b]), z);
    }
    UNROLL
    for (int k = 0; k < nu * nv; k++) AddScaled(&sum[k], Splat(u->weight[p * nu + k % nu]), inner[k / nu]);
  }
}

INLINE void Elements(DH2Form form, int nu, int nv, const Wave *wave, const DH2Elements *u, const DH2Elements *v,
                     const double *other, PetscScalar out[], size_t ld)
{
  const int step = BATCH / v->nodes;
  for (int i = 0; i < u->count; i += LANES) {
    const double *element = DH2ElementAt(u, i);
    const Traces t = LoadTraces(element, other);
    Complex sum[9];
    UNROLL
    for (int k = 0; k < nu * nv; k++) sum[k] = SplatComplex(0);
    for (int p = 0; p < u->nodes; p += step)
      AddNodes(form, nu, nv, wave, &t, u, element, p, PetscMin(p + step, u->nodes), v, other, sum);
    UNROLL
    for (int k = 0; k < nu * nv; k++)
      Store(form == DH2_FORM_VALUE ? Times(sum[k], t.constant) : sum[k], u->count - i, out + k * ld + i);
  }
}

INLINE void FarPairsOfForm(DH2Form form, const Wave *wave, const DH2Elements *u, const DH2Elements *v,
                           const double *other, PetscScalar out[], size_t ld)
{
  if (u->nodes == 1 && v->nodes == 1) Points(form, wave, u, other, out);
  else if (u->shapes == 1 && v->shapes == 1) Elements(form, 1, 1, wave, u, v, other, out, ld);
  else if (u->shapes == 1) Elements(form, 1, 3, wave, u, v, other, out, ld);
  else if (v->shapes == 1) Elements(form, 3, 1, wave, u, v, other, out, ld);
  else Elements(form, 3, 3, wave, u, v, other, out, ld);
}

static void FarPairs(DH2Form form, PetscScalar wavenumber, const DH2Elements *u, const DH2Elements *v, int j,
                     PetscScalar out[], size_t ld)
{
  const Wave wave = MakeWave(wavenumber);
  const double *other = DH2ElementAt(v, j);
  switch (form) {
  case DH2_FORM_VALUE: FarPairsOfForm(DH2_FORM_VALUE, &wave, u, v, other, out, ld); break;
  case DH2_FORM_FIRST: FarPairsOfForm(DH2_FORM_FIRST, &wave, u, v, other, out, ld); break;
  case DH2_FORM_SECOND: FarPairsOfForm(DH2_FORM_SECOND, &wave, u, v, other, out, ld); break;
  case DH2_FORM_PLANE: FarPairsOfForm(DH2_FORM_PLANE, &wave, u, v, other, out, ld); break;
  }
}

INLINE PetscScalar Total(Complex z)
{
  return PetscCMPLX(Sum(z.re), Sum(z.im));
}

/* The start of vector k of one of a rule's arrays, given that array in its first group. */
INLINE const double *RuleVector(const double *first, size_t k)
{
  return first + k * LANES / DH2_GROUP * (sizeof(DH2PairNodes) / sizeof(double)) + k * LANES % DH2_GROUP;
}

static void PointSums(const DH2PairRule *rule, const DH2PointKernel *k, int shapes, PetscScalar out[])
{
  const Wave wave = MakeWave(k->wavenumber);
  const DH2PairNodes *nodes = rule->nodes;
  const Traces t = {.ax = SplatComplex(1), .constant = SplatComplex(k->value)};
  const Real dy = Splat(Dot(k->offset, k->normal));
  Value values[SHORT_BATCH];
  Complex sum[3] = {0};
  for (int first = 0, vectors = (rule->size + LANES - 1) / LANES; first < vectors; first += SHORT_BATCH) {
    const int count = PetscMin(SHORT_BATCH, vectors - first);
    for (int i = 0; i < count; i++) {
      const Real u = Load(RuleVector(nodes->at[2], first + i)), v = Load(RuleVector(nodes->at[3], first + i));
      Real d[3];
      UNROLL
      for (int c = 0; c < 3; c++) d[c] = k->offset.x[c] + u * k->edge[0].x[c] + v * k->edge[1].x[c];
      SetDistance(&values[i], d);
    }
    SetWaves(&wave, count, values);
    for (int i = 0; i < count; i++) {
      const Complex z = Kernel(DH2_FORM_FIRST, &wave, &t, &values[i], Splat(0), dy);
      UNROLL
      for (int b = 0; b < 3; b++) AddScaled(&sum[b], Load(RuleVector(nodes->moment[b], first + i)), z);
    }
  }
  for (int b = 0; b < shapes; b++) out[b] = Total(sum[b]);
  if (shapes == 1) out[0] += Total(sum[1]) + Total(sum[2]);
}
