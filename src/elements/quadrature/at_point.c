/* The triangle is bisected until a rule is accurate on each part. */
#include "elements/quadrature/at_point.h"

/* A part of a triangle, seen from a point at the origin. hat[k] holds the whole triangle's hat functions at corner k.
 */
typedef struct {
  DH2Panel panel;
  DH2Point hat[3];
  double share;
} Part;

static void AddPart(const DH2Integrator *quadrature, DH2PointKernel *kernel, const Part *part, PetscScalar out[3])
{
  const DH2Point *c = part->panel.corner;
  const double gap = PanelDistance((DH2Point){{0}}, &part->panel) / part->panel.diameter;
  /* The double layer's singularity is stronger than the rules expect, and no outer integral smooths it. */
  const DH2PairRule *rule = DH2RuleSetChoose(&quadrature->rules, DH2_POINT, gap / 1.5);
  if (rule) {
    PetscScalar sums[3];
    kernel->offset = Scaled(-1, c[0]);
    kernel->edge[0] = Minus(c[0], c[1]);
    kernel->edge[1] = Minus(c[0], c[2]);
    quadrature->kernels->point_sums(rule, kernel, quadrature->shapes, sums);
    if (quadrature->shapes == 1) out[0] += part->share * sums[0];
    for (int m = 0; quadrature->shapes == 3 && m < 9; m++)
      out[m % 3] += part->share * part->hat[m / 3].x[m % 3] * sums[m / 3];
    return;
  }
  if (part->share < 1e-20) return; /* the point is on the triangle */
  int k = 0;
  for (int e = 1; e < 3; e++)
    if (Distance(c[e], c[(e + 1) % 3]) > Distance(c[k], c[(k + 1) % 3])) k = e;
  for (int end = 0; end < 2; end++) { /* halves the longest edge, which makes slivers fatter */
    const int moved = (k + end) % 3, kept = (k + 1 - end) % 3;
    Part half = *part;
    half.panel.corner[moved] = Scaled(0.5, Step(c[moved], 1, c[kept]));
    half.panel.diameter = LongestEdge(half.panel.corner);
    half.hat[moved] = Scaled(0.5, Step(part->hat[moved], 1, part->hat[kept]));
    half.share /= 2;
    AddPart(quadrature, kernel, &half, out);
  }
}

void DH2IntegrateAtPoint(const DH2Integrator *quadrature, PetscScalar wavenumber, DH2Point x, const DH2Panel *s,
                         DH2Trace trace, PetscScalar out[3])
{
  DH2PointKernel kernel = {
      .normal = Scaled(trace.derivative, s->normal), .value = trace.value, .wavenumber = wavenumber};
  Part whole = {*s, {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}, 1};
  for (int k = 0; k < 3; k++) {
    whole.panel.corner[k] = Minus(s->corner[k], x);
    out[k] = 0;
  }
  AddPart(quadrature, &kernel, &whole, out);
}
