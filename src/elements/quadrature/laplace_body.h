/* The adaptive integral of laplace.h, for a file that has defined what kernels_body.h needs. The integrand has at worst
   a jump or a logarithm along some lines, however near or thin the triangles are. */
#pragma once

#include "elements/quadrature/potentials_body.h"

enum { GROUP_VECTORS = DH2_GROUP / LANES };

/* The integral over the outer triangle, given by its corners, of the inner one's potentials. Potential 3 layer + b is
   that of hat function b. */
typedef struct {
  const DH2RuleSet *rules;
  const DH2SourcePanel *inner;
  const DH2Point *outer;
  int layers;
  double tolerance[DH2_LAYERS];
  Real weighted[DH2_MAX_PROBES / LANES][9]; /* the potentials at the last piece's nodes, times their weights */
  Real sum[9][3];                           /* of each potential, with each hat function of the outer triangle */
} Adaptive;

/* total[layer][k] = the sum over the nodes k modulo 4 of a piece with this share of the area, and all hat functions. */
static void Estimate(Adaptive *p, const DH2PieceRule *rule, const DH2Point piece[3], double share,
                     double total[DH2_LAYERS][4])
{
  const DH2Point x = PointAt(p->outer, piece[0].x);
  const DH2Point u = Minus(PointAt(p->outer, piece[1].x), x), v = Minus(PointAt(p->outer, piece[2].x), x);
  Real sum[DH2_LAYERS][GROUP_VECTORS] = {0};
  double lanes[DH2_LAYERS][DH2_GROUP];
  for (int i = 0; i < rule->size; i += LANES) {
    const Real weight = Load(rule->weight + i) * (share / p->inner->area);
    Real to[3][3], out[9];
    UNROLL
    for (int c = 0; c < 3; c++) {
      const Real at = x.x[c] + u.x[c] * Load(rule->at[0] + i) + v.x[c] * Load(rule->at[1] + i);
      UNROLL
      for (int e = 0; e < 3; e++) to[e][c] = p->inner->start[e].x[c] - at;
    }
    PotentialsAt(p->inner, to, out);
    UNROLL
    for (int k = 0; k < 9; k++) sum[k / 3][i / LANES % GROUP_VECTORS] += p->weighted[i / LANES][k] = weight * out[k];
  }
  memcpy(lanes, sum, sizeof lanes);
  UNROLL
  for (int k = 0; k < 4 * DH2_LAYERS; k++) total[k / 4][k % 4] = lanes[k / 4][k % 4] + lanes[k / 4][k % 4 + 4];
}

static void AcceptEstimate(Adaptive *p, const DH2PieceRule *rule, const DH2Point piece[3])
{
  for (int i = 0; i < rule->size; i += LANES) {
    const Real u = Load(rule->at[0] + i), v = Load(rule->at[1] + i);
    UNROLL
    for (int a = 0; a < 3; a++) {
      const Real hat = (1 - u - v) * piece[0].x[a] + u * piece[1].x[a] + v * piece[2].x[a];
      UNROLL
      for (int k = 0; k < 9; k++) p->sum[k][a] += hat * p->weighted[i / LANES][k];
    }
  }
}

/* size is the piece's length over the triangle's. The pieces that need cutting lie along lines, so their number grows
   as 1 / size, and each may err in proportion to its size. */
static void Refine(Adaptive *p, const DH2Point piece[3], const double coarse[DH2_LAYERS], double size, int levels)
{
  double fine[DH2_LAYERS][4];
  bool settled = true;
  Estimate(p, &p->rules->quarters, piece, size * size, fine);
  for (int k = 0; k < p->layers; k++)
    settled &= fabs(fine[k][0] + fine[k][1] + fine[k][2] + fine[k][3] - coarse[k]) <= p->tolerance[k] * size;
  if (settled || !levels) {
    AcceptEstimate(p, &p->rules->quarters, piece);
    return;
  }
  for (int k = 0; k < 4; k++) {
    DH2Point quarter[3];
    DH2Quarter(piece, k, quarter);
    Refine(p, quarter, (double[]){fine[0][k], fine[1][k], fine[2][k]}, size / 2, levels - 1);
  }
}

static void StaticMeans(const DH2RuleSet *rules, const DH2SourcePanel *inner, const DH2Point outer[3], int layers,
                        double mean[DH2_LAYERS][3][3])
{
  static const DH2Point whole[3] = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}};
  const double diameter = PetscMax(inner->length[0], PetscMax(inner->length[1], inner->length[2]));
  double parts[DH2_LAYERS][4], total[DH2_LAYERS];
  Adaptive p;
  p.rules = rules;
  p.inner = inner;
  p.outer = outer;
  p.layers = layers;
  memset(p.sum, 0, sizeof p.sum);
  Estimate(&p, &rules->whole, whole, 1, parts);
  for (int k = 0; k < DH2_LAYERS; k++) {
    total[k] = parts[k][0] + parts[k][1] + parts[k][2] + parts[k][3];
    p.tolerance[k] = rules->adaptive_rtol * (k ? fabs(total[k]) + total[0] / diameter : total[0]);
  }
  Refine(&p, whole, total, 1, rules->order + 4);
  for (int k = 0; k < 3 * layers; k++)
    for (int a = 0; a < 3; a++) mean[k / 3][a][k % 3] = Sum(p.sum[k][a]);
}
