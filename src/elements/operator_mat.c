/* From the description of an operator to a PETSc matrix. */
#include "elements/operator.h"

#define OPERATOR_KEY "DH2Operator"

static PetscErrorCode DescribeToDH2(DH2Operator *op, Mat A, const PetscInt start[2], const PetscInt count[2])
{
  DH2Point *nodes[2];
  DH2Bounds *boxes[2];
  PetscFunctionBegin;
  for (int s = 0; s < 2; s++) {
    const DH2OperatorSide *side = &op->side[s];
    PetscInt skipped;
    DH2OperatorLines(op, s, &skipped);
    const PetscInt first = skipped + start[s];
    PetscCall(PetscMalloc2(count[s] + 1, &nodes[s], count[s] + 1, &boxes[s]));
    PetscCall(PetscArraycpy(nodes[s], side->nodes + first, count[s]));
    for (PetscInt i = 0; i < count[s]; i++)
      boxes[s][i] = side->space ? DH2SpaceSupport(side->space, first + i) : (DH2Bounds){nodes[s][i], nodes[s][i]};
    PetscCall(MatDH2SetQuadrature(A, s ? MAT_DH2_COLUMNS : MAT_DH2_ROWS, side->start + skipped, side->point,
                                  side->weight, side->reach + skipped));
  }
  PetscCall(MatDH2SetCoordinates(A, 3, nodes[0]->x, nodes[1]->x));
  PetscCall(MatDH2SetSupports(A, boxes[0]->lower.x, boxes[1]->lower.x));
  for (int s = 0; s < 2; s++) PetscCall(PetscFree2(nodes[s], boxes[s]));
  PetscCall(MatDH2SetKernel(A, DH2OperatorEntries, op));
  PetscCall(MatDH2SetFarfieldKernel(A, DH2OperatorFarKernel, op));
  if (!op->next && !op->side[1].space->split)
    PetscCall(MatDH2SetPointKernel(A, DH2OperatorPointKernel, DH2OperatorFunctionals, op));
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
  PetscInt size[2], first[2], count[2];
  PetscContainer container;
  PetscBool dense = PETSC_FALSE;
  PetscFunctionBegin;
  for (int s = 0; s < 2; s++)
    PetscCall(DH2SplitRange(space->comm, size[s] = DH2OperatorLines(op, s, &(PetscInt){0}), &first[s], &count[s]));
  PetscCall(PetscContainerCreate(space->comm, &container));
  PetscCall(PetscContainerSetPointer(container, op));
  PetscCall(DH2ContainerSetDestroy(container, FreeContained));
  PetscCall(ReadMatType(space->comm, prefix, &dense));
  PetscCall(MatCreate(space->comm, A));
  PetscCall(PetscObjectCompose((PetscObject)*A, OPERATOR_KEY, (PetscObject)container));
  PetscCall(MatSetOptionsPrefix(*A, prefix));
  PetscCall(MatSetSizes(*A, count[0], count[1], size[0], size[1]));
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

/* For a description whose traces are missing, and the same on all elements. */
static PetscErrorCode CreateUniform(DH2Operator description, DH2Trace test, DH2Trace trial, Mat *A)
{
  DH2Space space = description.side[1].space;
  DH2Trace *traces[2];
  DH2Operator *op;
  PetscFunctionBegin;
  PetscCheck(space && A, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the space or the result is NULL");
  PetscCheck(space->rimless || test.derivative == 0 || trial.derivative == 0, space->comm, PETSC_ERR_ARG_WRONG,
             "the hypersingular operator needs P1 functions that vanish on the rims of open bodies");
  PetscCall(DH2CheckWavenumber(space->comm, description.wavenumber));
  description.planes = AllPlanes(&space->mesh->planes);
  PetscCall(PetscMalloc2(space->ntriangles, &traces[0], space->ntriangles, &traces[1]));
  for (PetscInt t = 0; t < space->ntriangles; t++) {
    traces[0][t] = test;
    traces[1][t] = trial;
  }
  for (int s = 0; s < 2; s++) description.side[s].traces = traces[s];
  PetscCall(DH2OperatorNew(&description, &op));
  PetscCall(PetscFree2(traces[0], traces[1]));
  PetscCall(DH2OperatorCreateMat(op, ((PetscObject)space)->prefix, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorCreateCombined(DH2Space space, DH2Trace test, DH2Trace trial, DH2Limit limit,
                                         PetscScalar wavenumber, Mat *A)
{
  return CreateUniform((DH2Operator){{{.space = space}, {.space = space}}, .wavenumber = wavenumber, .limit = limit},
                       test, trial, A);
}

static const DH2Trace test_of[] = {{1, 0}, {1, 0}, {0, 1}, {0, -1}}, trial_of[] = {{1, 0}, {0, 1}, {1, 0}, {0, 1}};

PetscErrorCode DH2OperatorCreate(DH2Space space, DH2OperatorType type, PetscScalar wavenumber, Mat *A)
{
  PetscFunctionBegin;
  PetscCheck((unsigned)type <= DH2_OPERATOR_HYPERSINGULAR, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no DH2OperatorType", (int)type);
  PetscCall(DH2OperatorCreateCombined(space, test_of[type], trial_of[type], DH2_LIMIT_MEAN, wavenumber, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorCreateBetween(DH2Space test, DH2Space trial, DH2OperatorType type, PetscScalar wavenumber,
                                        Mat *A)
{
  DH2Space joint;
  PetscFunctionBegin;
  if (test == trial) PetscFunctionReturn(DH2OperatorCreate(trial, type, wavenumber, A));
  PetscCall(DH2SpaceJoin(test, trial, &joint));
  const PetscErrorCode status = DH2OperatorCreate(joint, type, wavenumber, A);
  PetscCall(DH2SpaceDestroy(&joint));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2PotentialCreate(DH2Space space, DH2OperatorType type, PetscScalar wavenumber, PetscInt count,
                                  const PetscReal points[], Mat *A)
{
  PetscFunctionBegin;
  DH2CheckSpace(space);
  PetscCheck((unsigned)type <= DH2_OPERATOR_DOUBLE_LAYER, space->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "a potential is a single layer or a double layer");
  PetscCheck(count > 0 && points, space->comm, PETSC_ERR_ARG_WRONG, "a potential needs points");
  for (size_t k = 0; k < 3 * (size_t)count; k++)
    PetscCheck(fabs(points[k]) <= DH2_MAX_COORDINATE, space->comm, PETSC_ERR_ARG_OUTOFRANGE,
               "point %zu is not finite, or too far away", k / 3);
  const DH2Operator description = {{{.size = count, .nodes = (const DH2Point *)points}, {.space = space}},
                                   .wavenumber = wavenumber};
  PetscCall(CreateUniform(description, test_of[type], trial_of[type], A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
