#include "acoustics/sphere_rule.h"

/* The frequencies in the angle that |f|^2 has for sources within this radius. */
static double Bandwidth(double kappa, double radius)
{
  return ceil(2 * kappa * radius + 3 * cbrt(2 * kappa * radius)) + 4;
}

/* Node i of Gauss's rule with n nodes on [-1, 1], by Newton's method. PETSc's own would need a matrix of order n. */
static void GaussNode(int n, int i, double *x, double *weight)
{
  *x = cos(PETSC_PI * (i + 0.75) / (n + 0.5));
  for (int step = 0; step < 4; step++) {
    double legendre = 1, previous = 0;
    for (int k = 0; k < n; k++) {
      const double next = ((2 * k + 1) * *x * legendre - k * previous) / (k + 1);
      previous = legendre;
      legendre = next;
    }
    const double slope = n * (previous - *x * legendre) / (1 - *x * *x);
    *weight = 2 / ((1 - *x * *x) * slope * slope);
    *x -= legendre / slope;
  }
}

PetscErrorCode DH2ChooseSphereRule(DH2Mesh mesh, double kappa, DH2SphereRule *rule)
{
  const PetscReal *x;
  PetscInt nvertices;
  DH2MeshInfo info;
  double radius = 0, girth = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetInfo(mesh, &info));
  PetscCall(DH2MeshGetVertices(mesh, &nvertices, &x));
  for (int k = 0; k < 3; k++) { /* the images count too */
    const DH2Planes *planes = &mesh->planes;
    if (planes->type[k] == DH2_PLANE_NONE) continue;
    if (planes->side[k] > 0) info.lower[k] = 2 * planes->position[k] - info.upper[k];
    else info.upper[k] = 2 * planes->position[k] - info.lower[k];
  }
  rule->axis = 0;
  for (int k = 1; k < 3; k++)
    if (info.upper[k] - info.lower[k] > info.upper[rule->axis] - info.lower[rule->axis]) rule->axis = k;
  for (PetscInt v = 0; v < nvertices; v++) {
    DH2Point d;
    for (int k = 0; k < 3; k++) d.x[k] = x[3 * (size_t)v + k] - (info.lower[k] + info.upper[k]) / 2;
    radius = fmax(radius, Length(d));
    d.x[rule->axis] = 0;
    girth = fmax(girth, Length(d));
  }
  rule->rings = ceil(Bandwidth(kappa, radius) / 2) + 1;
  rule->spokes = Bandwidth(kappa, girth) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2ListSphereRule(DH2SphereRule rule, DH2Point directions[], double weights[])
{
  for (int ring = 0; ring < (int)rule.rings; ring++) {
    double height;
    GaussNode((int)rule.rings, ring, &height, &weights[ring]);
    weights[ring] *= 2 * PETSC_PI / rule.spokes;
    for (int spoke = 0; spoke < (int)rule.spokes; spoke++, directions++) {
      const double angle = 2 * PETSC_PI * spoke / rule.spokes;
      directions->x[rule.axis] = height;
      directions->x[(rule.axis + 1) % 3] = sqrt(1 - height * height) * cos(angle);
      directions->x[(rule.axis + 2) % 3] = sqrt(1 - height * height) * sin(angle);
    }
  }
}
