/* The inner integral, over the larger triangle, has a closed form. The outer one is adaptive: see laplace_body.h. */
#include "elements/quadrature/laplace.h"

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
  const DH2SourcePanel source = DH2SourcePanelOf(inner, outer->normal);
  DH2LaplaceMoments moments = {0};
  DH2Point corner[3];
  for (int k = 0; k < 3; k++) corner[k] = Minus(outer->corner[k], inner->corner[0]);
  quadrature->kernels->static_means(&quadrature->rules, &source, corner, derivatives ? DH2_LAYERS : 1, moments.mean);
  return moments;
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
