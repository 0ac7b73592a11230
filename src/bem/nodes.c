/* An operator as the interpolation sees it: exp(i kappa r) / r between any points, and the traces that the points of
   the far form take of it. */
#include "bem/operator.h"

#include <stdlib.h>
#include <string.h>

/* A symmetric matrix has the rows' traces on both sides. If the columns' are their negatives, the kernel takes the
   sign. */
static double ColumnSign(const DH2Operator *op)
{
  return op->opposite ? -1 : 1;
}

static DH2Cloud CloudOf(PetscInt count, const PetscReal x[], double value)
{
  static const double unit_weight = 1;
  const size_t bytes = sizeof(double) * (DH2_FIELD_NODES + 3) * ((count + DH2_GROUP - 1) / DH2_GROUP * DH2_GROUP);
  const DH2Cloud cloud = {(int)count, 1, 1, &unit_weight, aligned_alloc(64, bytes)};
  if (!cloud.data) return cloud;
  memset(cloud.data, 0, bytes);
  for (PetscInt i = 0; i < count; i++) {
    double *element = DH2CloudElement(&cloud, i);
    element[DH2_FIELD_VALUE * DH2_GROUP] = value;
    for (int k = 0; k < 3; k++) element[(DH2_FIELD_NODES + k) * DH2_GROUP] = x[3 * i + k];
  }
  return cloud;
}

PetscErrorCode DH2OperatorPointKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[], const PetscReal y[],
                                      PetscScalar block[], void *ctx)
{
  const DH2Operator *op = ctx;
  const DH2Cloud u = CloudOf(M, x, 1), v = CloudOf(N, y, ColumnSign(op));
  const PetscBool allocated = u.data && v.data;
  (void)sdim;
  for (int j = 0; allocated && j < N; j++)
    op->side[1].space->quadrature.kernels->clouds(DH2_FORM_VALUE, op->wavenumber, &u, 0, &v, j, block + (size_t)j * M,
                                                  M);
  free(u.data), free(v.data);
  return allocated ? PETSC_SUCCESS : PETSC_ERR_MEM;
}

static DH2FarPoint FarPoint(const DH2OperatorSide *side, PetscInt p)
{
  if (side->points) return side->points[p];
  const PetscInt t = p / side->space->far.size;
  const DH2Panel *panel = &side->space->panels[t];
  return (DH2FarPoint){PointAt(panel->corner, side->space->far.at[p % side->space->far.size]),
                       Scaled(side->traces[t].derivative, panel->normal), side->traces[t].value};
}

PetscErrorCode DH2OperatorFunctionals(MatDH2Side side, PetscInt count, const PetscInt points[], MatDH2Functional out[],
                                      void *ctx)
{
  const DH2Operator *op = ctx;
  const double sign = side == MAT_DH2_COLUMNS ? ColumnSign(op) : 1;
  for (PetscInt i = 0; i < count; i++) {
    const DH2FarPoint point = FarPoint(&op->side[side], points[i]);
    out[i].value = sign * point.value;
    for (int k = 0; k < 3; k++) out[i].x[k] = point.at.x[k], out[i].gradient[k] = sign * point.normal.x[k];
  }
  return PETSC_SUCCESS;
}
