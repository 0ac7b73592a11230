/* From the description of an operator to a PETSc matrix. */
#include "elements/operator.h"

#define OPERATOR_KEY "DH2Operator"

static PetscErrorCode DescribeToDH2(DH2Operator *op, Mat A, const PetscInt first[2], const PetscInt count[2])
{
  DH2Point *nodes[2];
  DH2Bounds *boxes[2];
  PetscFunctionBegin;
  for (int s = 0; s < 2; s++) {
    const DH2OperatorSide *side = &op->side[s];
    PetscCall(PetscMalloc2(count[s] + 1, &nodes[s], count[s] + 1, &boxes[s]));
    PetscCall(PetscArraycpy(nodes[s], side->nodes + first[s], count[s]));
    for (PetscInt i = 0; i < count[s]; i++)
      boxes[s][i] = side->space ? DH2SpaceSupport(side->space, first[s] + i) : (DH2Bounds){nodes[s][i], nodes[s][i]};
    PetscCall(MatDH2SetQuadrature(A, s ? MAT_DH2_COLUMNS : MAT_DH2_ROWS, side->start, side->point, side->weight,
                                  side->reach));
  }
  PetscCall(MatDH2SetCoordinates(A, 3, nodes[0]->x, nodes[1]->x));
  PetscCall(MatDH2SetSupports(A, boxes[0]->lower.x, boxes[1]->lower.x));
  for (int s = 0; s < 2; s++) PetscCall(PetscFree2(nodes[s], boxes[s]));
  PetscCall(MatDH2SetKernel(A, DH2OperatorEntries, op));
  PetscCall(MatDH2SetFarfieldKernel(A, DH2OperatorFarKernel, op));
  if (!op->next) PetscCall(MatDH2SetPointKernel(A, DH2OperatorPointKernel, DH2OperatorFunctionals, op));
  PetscCall(MatDH2SetKernelThreadSafe(A, PETSC_TRUE));
  PetscCall(MatDH2SetKernelCheap(A, PETSC_TRUE));
  double largest = creal(op->wavenumber);
  for (PetscInt k = 0; k < op->nmedia; k++) largest = fmax(largest, creal(op->media[k].wavenumber));
  PetscCall(MatDH2SetWavenumber(A, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeContained(void *argument)
{
  return DH2OperatorFree(DH2_CONTAINED(argument));
}

static PetscErrorCode ReadMatType(MPI_Comm comm, const char prefix[], PetscBool *dense)
{
  char type[64] = MATDH2;
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, prefix, "-mat_type", type, sizeof type, NULL));
  *dense = !strcmp(type, MATDENSE) || !strcmp(type, MATSEQDENSE) || !strcmp(type, MATMPIDENSE);
  PetscCheck(*dense || !strcmp(type, MATDH2), comm, PETSC_ERR_SUP,
             "-mat_type %s: a boundary element matrix is of type dh2 or dense", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorCreateMat(DH2Operator *op, const char prefix[], Mat *A)
{
  DH2Space space = op->side[1].space;
  PetscInt first[2] = {0, space->first}, count[2] = {PETSC_DECIDE, space->local_size};
  PetscContainer container;
  PetscBool dense = PETSC_FALSE;
  PetscFunctionBegin;
  PetscCall(DH2SplitRange(space->comm, op->side[0].size, &first[0], &count[0]));
  PetscCall(PetscContainerCreate(space->comm, &container));
  PetscCall(PetscContainerSetPointer(container, op));
  PetscCall(DH2ContainerSetDestroy(container, FreeContained));
  PetscCall(ReadMatType(space->comm, prefix, &dense));
  PetscCall(MatCreate(space->comm, A));
  PetscCall(PetscObjectCompose((PetscObject)*A, OPERATOR_KEY, (PetscObject)container));
  PetscCall(MatSetOptionsPrefix(*A, prefix));
  PetscCall(MatSetSizes(*A, count[0], count[1], op->side[0].size, space->size));
  PetscCall(MatSetType(*A, dense ? MATDENSE : MATDH2));
  if (!dense) {
    PetscCall(MatDH2SetContextOwner(*A, (PetscObject)container));
    PetscCall(DescribeToDH2(op, *A, first, count));
  }
  PetscCall(PetscContainerDestroy(&container));
  if (op->symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetFromOptions(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorOfMat(Mat A, const DH2Operator **op)
{
  PetscContainer container;
  PetscFunctionBegin;
  *op = NULL;
  PetscCall(PetscObjectQuery((PetscObject)A, OPERATOR_KEY, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorCreateCombined(DH2Space space, DH2Trace test, DH2Trace trial, DH2Limit limit,
                                         PetscScalar wavenumber, Mat *A)
{
  DH2Operator description = {.wavenumber = wavenumber, .limit = limit}, *op;
  DH2Trace *traces[2];
  PetscFunctionBegin;
  PetscCheck(space && A, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the space or the result is NULL");
  PetscCheck(space->rimless || test.derivative == 0 || trial.derivative == 0, space->comm, PETSC_ERR_ARG_WRONG,
             "the hypersingular operator needs P1 functions that vanish on the rims of open bodies");
  PetscCall(DH2CheckWavenumber(space->comm, wavenumber));
  description.planes = AllPlanes(&space->mesh->planes);
  PetscCall(PetscMalloc2(space->ntriangles, &traces[0], space->ntriangles, &traces[1]));
  for (PetscInt t = 0; t < space->ntriangles; t++) {
    traces[0][t] = test;
    traces[1][t] = trial;
  }
  for (int s = 0; s < 2; s++) description.side[s] = (DH2OperatorSide){.space = space, .traces = traces[s]};
  PetscCall(DH2OperatorNew(&description, &op));
  PetscCall(PetscFree2(traces[0], traces[1]));
  PetscCall(DH2OperatorCreateMat(op, ((PetscObject)space)->prefix, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorCreate(DH2Space space, DH2OperatorType type, PetscScalar wavenumber, Mat *A)
{
  const DH2Trace test[] = {{1, 0}, {1, 0}, {0, 1}, {0, -1}}, trial[] = {{1, 0}, {0, 1}, {1, 0}, {0, 1}};
  PetscFunctionBegin;
  PetscCheck((unsigned)type <= DH2_OPERATOR_HYPERSINGULAR, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no DH2OperatorType", (int)type);
  PetscCall(DH2OperatorCreateCombined(space, test[type], trial[type], DH2_LIMIT_MEAN, wavenumber, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
