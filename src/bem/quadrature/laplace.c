/* The inner integral, over the larger triangle, has a closed form. The outer one is adaptive: its integrand has at
   worst a jump or a logarithm along some lines, however near or thin the triangles are. */
#include "bem/quadrature/laplace.h"

typedef struct {
  const DH2Integrator *quadrature;
  DH2SourcePanel inner;
  DH2Point outer[3]; /* like the source, from the inner triangle's first corner */
  int kernels;       /* how many are wanted */
  double tolerance[DH2_LAYERS];
  DH2LaplaceMoments sum;

  /* The far rule on each of a piece's parts, in the piece's barycentric coordinates. */
  int parts, count;
  double node[3][DH2_MAX_PROBES], weight[DH2_MAX_PROBES];
  DH2Probes probes;
} Problem;

/* A part of the outer triangle, with its corners in barycentric coordinates. */
typedef struct {
  DH2Point corner[3];
  double total[DH2_LAYERS]; /* over all hat functions */
} Piece;

static const Piece whole_piece = {.corner = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}};

static void Quarter(const Piece *piece, Piece child[4])
{
  for (int k = 0; k < 3; k++)
    for (int c = 0; c < 3; c++) child[k].corner[c] = Scaled(0.5, Step(piece->corner[k], 1, piece->corner[c]));
  for (int c = 0; c < 3; c++) child[3].corner[c] = child[c].corner[(c + 1) % 3];
}

static void SetParts(Problem *p, int parts, const Piece part[])
{
  const DH2FarRule *rule = &p->quadrature->rules.far;
  p->parts = parts;
  p->count = (parts * rule->size + DH2_GROUP - 1) / DH2_GROUP * DH2_GROUP;
  for (int i = 0; i < p->count; i++) {
    const DH2Point at = PointAt(part[i / rule->size % parts].corner, rule->at[i % rule->size]);
    for (int k = 0; k < 3; k++) p->node[k][i] = at.x[k];
    p->weight[i] = i < parts * rule->size ? rule->weight[i % rule->size] / parts / p->inner.area : 0;
  }
}

/* Sets the totals of the parts of a piece that has this share of the area. */
static void Estimate(Problem *p, const Piece *piece, double share, Piece part[])
{
  const int size = p->quadrature->rules.far.size;
  DH2Point x[3];
  for (int c = 0; c < 3; c++) x[c] = PointAt(p->outer, piece->corner[c].x);
  for (int k = 0; k < 3; k++) {
    const double start = x[0].x[k], u = x[1].x[k] - start, v = x[2].x[k] - start;
#pragma omp simd
    for (int i = 0; i < p->count; i++) p->probes.x[k][i] = start + u * p->node[1][i] + v * p->node[2][i];
  }
  p->quadrature->kernels->potentials(&p->inner, p->count, &p->probes);
  for (int c = 0; c < p->parts; c++)
    for (int k = 0; k < p->kernels; k++) {
      double(*potential)[DH2_MAX_PROBES] = p->probes.potential + 3 * k, total = 0;
      for (int i = c * size; i < (c + 1) * size; i++)
        total += p->weight[i] * (potential[0][i] + potential[1][i] + potential[2][i]);
      part[c].total[k] = share * total;
    }
}

static void AcceptEstimate(Problem *p, const Piece *piece, double share)
{
  for (int k = 0; k < 3 * p->kernels; k++) {
    double all = 0, u = 0, v = 0;
#pragma omp simd reduction(+ : all, u, v)
    for (int i = 0; i < p->count; i++) {
      const double value = p->weight[i] * p->probes.potential[k][i];
      all += value;
      u += p->node[1][i] * value;
      v += p->node[2][i] * value;
    }
    for (int a = 0; a < 3; a++)
      p->sum.mean[k / 3][a][k % 3] +=
          share * ((all - u - v) * piece->corner[0].x[a] + u * piece->corner[1].x[a] + v * piece->corner[2].x[a]);
  }
}

/* size is the piece's length over the triangle's. The pieces that need cutting lie along lines, so their number grows
   as 1 / size, and each may err in proportion to its size. */
static void Refine(Problem *p, const Piece *piece, double size, int levels)
{
  Piece child[4];
  PetscBool settled = PETSC_TRUE;
  Estimate(p, piece, size * size, child);
  for (int k = 0; k < p->kernels; k++) {
    const double finer = child[0].total[k] + child[1].total[k] + child[2].total[k] + child[3].total[k];
    if (fabs(finer - piece->total[k]) > p->tolerance[k] * size) settled = PETSC_FALSE;
  }
  if (settled || !levels) {
    AcceptEstimate(p, piece, size * size);
    return;
  }
  Quarter(piece, child);
  for (int k = 0; k < 4; k++) Refine(p, &child[k], size / 2, levels - 1);
}

DH2SourcePanel DH2SourcePanelOf(const DH2Panel *panel, DH2Point direction)
{
  DH2SourcePanel source = {.normal = panel->normal, .area = panel->area, .normal_tilt = Dot(direction, panel->normal)};
  for (int e = 0; e < 3; e++) {
    source.start[e] = Minus(panel->corner[(e + 1) % 3], panel->corner[0]);
    source.length[e] = Length(OppositeEdge(panel, e));
    source.along[e] = Scaled(1 / source.length[e], OppositeEdge(panel, e));
    source.outward[e] = Cross(source.along[e], panel->normal);
    source.slope[e] = source.length[e] / (2 * panel->area);
    source.tilt[e] = Dot(direction, source.outward[e]);
  }
  for (int b = 0; b < 3; b++)
    for (int e = 0; e < 3; e++)
      source.outward_slope[b].x[e] = -source.slope[b] * Dot(source.outward[b], source.outward[e]);
  return source;
}

static DH2LaplaceMoments Integrate(const DH2Integrator *quadrature, const DH2Panel *outer, const DH2Panel *inner,
                                   PetscBool derivatives)
{
  Piece whole = whole_piece, quarters[4];
  Problem p;
  p.quadrature = quadrature;
  p.kernels = derivatives ? DH2_LAYERS : 1;
  p.inner = DH2SourcePanelOf(inner, outer->normal);
  p.sum = (DH2LaplaceMoments){0};
  for (int k = 0; k < 3; k++) p.outer[k] = Minus(outer->corner[k], inner->corner[0]);
  SetParts(&p, 1, &whole);
  Estimate(&p, &whole_piece, 1, &whole);
  const double accuracy = 0.08 * pow(0.2, quadrature->rules.order), single = whole.total[DH2_LAYER_SINGLE];
  for (int k = 0; k < p.kernels; k++)
    p.tolerance[k] = accuracy * (k ? fabs(whole.total[k]) + single / inner->diameter : single);
  Quarter(&whole, quarters);
  SetParts(&p, 4, quarters);
  Refine(&p, &whole, 1, quadrature->rules.order + 4);
  return p.sum;
}

DH2LaplaceMoments DH2LaplaceIntegrate(const DH2Integrator *quadrature, const DH2Panel *t, const DH2Panel *s,
                                      PetscBool derivatives)
{
  static const int mirror[DH2_LAYERS] = {DH2_LAYER_SINGLE, DH2_LAYER_ADJOINT, DH2_LAYER_DOUBLE};
  if (t->area <= s->area * (1 + 1e-6)) return Integrate(quadrature, t, s, derivatives);
  const DH2LaplaceMoments swapped = Integrate(quadrature, s, t, derivatives);
  DH2LaplaceMoments moments;
  for (int k = 0; k < DH2_LAYERS; k++)
    for (int a = 0; a < 3; a++)
      for (int b = 0; b < 3; b++) moments.mean[k][a][b] = swapped.mean[mirror[k]][b][a];
  return moments;
}
