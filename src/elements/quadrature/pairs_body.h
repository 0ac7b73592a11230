/* The loops of kernels.h for batches of pairs of triangles, for a file that has defined what single.h needs. */
#pragma once

#include "elements/quadrature/single.h"

/* A field of node i of a rule. */
#define NODE(nodes, i, field) ((nodes)[(unsigned)(i) / DH2_GROUP].field[(unsigned)(i) % DH2_GROUP])

/* ---- Means in double precision ---- */

INLINE void SetInDouble(Real *to, int half, Real x)
{
  to[half] = x;
}

INLINE Real GetInDouble(const Real *from, int half)
{
  return from[half];
}

INLINE Real InverseLengthInDouble(const Real d[3], Real *length)
{
  Value value;
  SetDistance(&value, d);
  *length = value.r;
  return value.inverse;
}

INLINE Complex GreenInDouble(const Real wavenumber[2], Real r, Real inverse, bool without_static)
{
  Complex green = Turned(inverse * Exp2(r * (wavenumber[1] * -M_LOG2E)), r * (wavenumber[0] * M_1_PI));
  if (without_static) green.re -= inverse;
  return green;
}

#define NAMED(f) f##InDouble
#define Lanes Real
#define LanesComplex Complex
#define HALVES 1
#define RuleNodes DH2PairNodes
#define NODES nodes
#include "elements/quadrature/pair_means.h"

/* ---- Means in single precision ---- */

#define SetInSingle SetHalf
#define GetInSingle GetHalf

INLINE Single InverseLengthInSingle(const Single d[3], Single *length)
{
  /* The first term keeps the bounded rest finite where nodes coincide. */
  const Single square = 1e-20F + d[0] * d[0] + d[1] * d[1] + d[2] * d[2], inverse = SingleInverseRoot(square);
  *length = square * inverse;
  return inverse;
}

INLINE SingleComplex GreenInSingle(const Single wavenumber[2], Single r, Single inverse, bool without_static)
{
  return SingleTurned(inverse, r * (wavenumber[0] * (float)M_1_PI), without_static);
}

#define NAMED(f) f##InSingle
#define Lanes Single
#define LanesComplex SingleComplex
#define HALVES 2
#define RuleNodes DH2SingleNodes
#define NODES single
#include "elements/quadrature/pair_means.h"

/* ---- From means to integrals ---- */

INLINE Complex LoadComplex(const double parts[2][DH2_PAIRS], int i)
{
  return (Complex){Load(parts[0] + i), Load(parts[1] + i)};
}

INLINE Complex LoadMean(const DH2PairMeans *means, int layer, int m, int i)
{
  return (Complex){Load(means->mean[layer][0][m] + i), Load(means->mean[layer][1][m] + i)};
}

INLINE Real InnerOfLanes(const double a[3][DH2_PAIRS], const double b[3][DH2_PAIRS], int i)
{
  return Load(a[0] + i) * Load(b[0] + i) + Load(a[1] + i) * Load(b[1] + i) + Load(a[2] + i) * Load(b[2] + i);
}

/* curls[3 a + b] = minus the integral of the product of the surface curls of hat functions a and b. Such a curl is the
   opposite edge over twice the area, and the three of a triangle sum to zero. */
INLINE void SetCurls(const DH2PairLanes *p, int i, Real curls[9])
{
  const Real quarter = Load(p->orientation + i) / 4;
  UNROLL
  for (int a = 1; a < 3; a++) {
    UNROLL
    for (int b = 1; b < 3; b++)
      curls[3 * a + b] = (a == b ? quarter : -quarter) * InnerOfLanes(p->edge[2 - a], p->edge[4 - b], i);
    curls[3 * a] = -curls[3 * a + 1] - curls[3 * a + 2];
  }
  UNROLL
  for (int b = 0; b < 3; b++) curls[b] = -curls[3 + b] - curls[6 + b];
}

/* The factor on each layer's mean. */
INLINE void SetFactors(const DH2PairLanes *p, int way, int i, Complex factor[DH2_LAYERS])
{
  const Complex ax = LoadComplex(p->value[way][0], i), ay = LoadComplex(p->value[way][1], i);
  const Complex kappa = LoadComplex(p->wavenumber, i);
  const Real bx = Load(p->derivative[way][0] + i), by = Load(p->derivative[way][1] + i), areas = Load(p->areas + i);
  Complex constant = Times(ax, ay);
  AddScaled(&constant, bx * by * InnerOfLanes(p->normal[0], p->normal[1], i), Times(kappa, kappa));
  factor[DH2_LAYER_SINGLE] = (Complex){areas * constant.re, areas * constant.im};
  factor[DH2_LAYER_DOUBLE] = (Complex){areas * by * ax.re, areas * by * ax.im};
  factor[DH2_LAYER_ADJOINT] = (Complex){areas * bx * ay.re, areas * bx * ay.im};
}

INLINE void PairIntegralsOf(int moments, const DH2PairBatch *batch, const DH2PairMeans *means,
                            PetscScalar out[2][9][DH2_PAIRS])
{
  const DH2PairLanes *p = &batch->lanes;
  for (int i = 0; i < batch->count; i += LANES) {
    Complex green = SplatComplex(0), factor[DH2_LAYERS];
    Real curls[9] = {0};
    if (moments == 9) SetCurls(p, i, curls);
    for (int m = 0; m < moments; m++) AddScaled(&green, Splat(1), LoadMean(means, DH2_LAYER_SINGLE, m, i));
    for (int way = 0; way < 2; way++) {
      const Real both = Load(p->derivative[way][0] + i) * Load(p->derivative[way][1] + i);
      SetFactors(p, way, i, factor);
      for (int m = 0; m < moments; m++) {
        Complex sum = {both * curls[m] * green.re, both * curls[m] * green.im};
        UNROLL
        for (int layer = 0; layer < DH2_LAYERS; layer++)
          if (layer < batch->layers) AddScaled(&sum, Splat(1), Times(factor[layer], LoadMean(means, layer, m, i)));
        Store(sum, LANES, out[way][m] + i);
      }
    }
  }
}

static void PairIntegrals(const DH2PairBatch *batch, const DH2PairMeans *means, PetscScalar out[2][9][DH2_PAIRS])
{
  if (batch->shapes == 1) PairIntegralsOf(1, batch, means, out);
  else PairIntegralsOf(9, batch, means, out);
}
