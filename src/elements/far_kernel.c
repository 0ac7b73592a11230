/* Arrays of elements, and the callbacks that describe an operator's farfield by them. */
#include "elements/far_kernel.h"

#include <stdlib.h>
#include <string.h>

DH2Elements DH2PointElements(PetscInt count)
{
  static const double unit_weight = 1;
  return (DH2Elements){(int)count, 1, 1, &unit_weight, NULL};
}

PetscBool DH2ElementsAllocate(DH2Elements *elements)
{
  const size_t group = sizeof(double) * DH2_GROUP * (DH2_FIELD_NODES + 3 * elements->nodes);
  const size_t groups = (elements->count + DH2_GROUP - 1) / DH2_GROUP;
  elements->data = aligned_alloc(64, groups * group);
  if (elements->data) memset((char *)elements->data + (groups - 1) * group, 0, group);
  return elements->data != NULL;
}

void DH2ElementsSet(DH2Elements *elements, int i, const DH2OperatorSide *side, PetscInt e)
{
  DH2ElementsSetPoint(elements, i, elements->nodes == 1 ? DH2SidePoint(side, e) : DH2TriangleNode(side, e, 0));
  for (int p = 1; p < elements->nodes; p++)
    DH2ElementSetVector(DH2ElementAt(elements, i), DH2_FIELD_NODES + 3 * p, DH2TriangleNode(side, e, p).at);
}

/* Fills in the kernel between two arrays of points, if both got their memory, and frees them. */
static PetscErrorCode Evaluate(const DH2Operator *op, DH2Form form, double accuracy, const DH2Elements elements[2],
                               PetscScalar block[])
{
  const PetscBool allocated = elements[0].data && elements[1].data;
  const int M = elements[0].count;
  const DH2QuadratureKernels *kernels = op->side[1].space->quadrature.kernels;
  const DH2FarBlock far = {.points = {&elements[0], &elements[1]}, .wavenumber = op->wavenumber, .accuracy = accuracy};
  if (allocated && !kernels->far_roughly(&far, block))
    for (int j = 0; j < elements[1].count; j++)
      kernels->far_pairs(form, op->wavenumber, &elements[0], &elements[1], j, block + (size_t)j * M, M);
  free(elements[0].data);
  free(elements[1].data);
  return allocated ? PETSC_SUCCESS : PETSC_ERR_MEM;
}

/* Samples lie all over the mesh, so each point is asked for well before it is read. */
static void GatherPoints(const DH2OperatorSide *side, const PetscInt index[], const DH2Elements *elements)
{
  enum { AHEAD = 16 };
  const DH2Elements points = {.nodes = 1, .data = elements->data};
  for (int i = -AHEAD; i < elements->count; i++) {
    const PetscInt p = index[PetscMin(i + AHEAD, elements->count - 1)];
    if (side->points) {
      __builtin_prefetch(&side->points[p].at);
      __builtin_prefetch(&side->points[p].value);
    } else {
      const PetscInt t = p / side->space->far.size;
      __builtin_prefetch(&side->panels[t].corner[0]);
      __builtin_prefetch(&side->panels[t].corner[2]);
      __builtin_prefetch(&side->panels[t].normal.x[2]);
      __builtin_prefetch(&side->traces[t]);
    }
    if (i >= 0) DH2ElementsSetPoint(&points, i, DH2SidePoint(side, index[i]));
  }
}

static PetscErrorCode TermFarKernel(const DH2Operator *op, PetscInt M, PetscInt N, const PetscInt rows[],
                                    const PetscInt cols[], PetscScalar block[])
{
  DH2Elements elements[2] = {DH2PointElements(M), DH2PointElements(N)};
  for (int s = 0; s < 2 && DH2ElementsAllocate(&elements[s]); s++)
    GatherPoints(&op->side[s], s ? cols : rows, &elements[s]);
  return Evaluate(op, op->form, op->accuracy, elements, block);
}

PetscErrorCode DH2OperatorFarKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                    PetscScalar block[], void *ctx)
{
  (void)sdim;
  return DH2SumOverTerms(ctx, TermFarKernel, true, M, N, rows, cols, block);
}

/* The interpolation sees exp(i kappa r) / r between any points, and the traces that the points of the far form take of
   it. A symmetric matrix has the rows' traces on both sides; if the columns' are their negatives, the kernel takes the
   sign. */
static double Sign(const DH2Operator *op, int side)
{
  return side && op->opposite ? -1 : 1;
}

PetscErrorCode DH2OperatorPointKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[], const PetscReal y[],
                                      PetscScalar block[], void *ctx)
{
  const DH2Operator *op = ctx;
  DH2Elements elements[2] = {DH2PointElements(M), DH2PointElements(N)};
  (void)sdim;
  if (!M || !N) return PETSC_SUCCESS;
  for (int s = 0; s < 2 && DH2ElementsAllocate(&elements[s]); s++)
    for (int i = 0; i < elements[s].count; i++) {
      const PetscReal *at = (s ? y : x) + 3 * i;
      DH2ElementsSetPoint(&elements[s], i, (DH2FarPoint){.at = {{at[0], at[1], at[2]}}, .value = Sign(op, s)});
    }
  return Evaluate(op, DH2_FORM_VALUE, 0, elements, block);
}

PetscErrorCode DH2OperatorFunctionals(MatDH2Side side, PetscInt count, const PetscInt points[], MatDH2Functional out[],
                                      void *ctx)
{
  const DH2Operator *op = ctx;
  const double sign = Sign(op, side);
  for (PetscInt i = 0; i < count; i++) {
    const DH2FarPoint point = DH2SidePoint(&op->side[side], points[i]);
    out[i].value = sign * point.value;
    for (int k = 0; k < 3; k++) {
      out[i].x[k] = point.at.x[k];
      out[i].gradient[k] = sign * point.normal.x[k];
    }
  }
  return PETSC_SUCCESS;
}
