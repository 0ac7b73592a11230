#include "elements/operator_pairs.h"

DH2PairQueue DH2OperatorQueue(const DH2Operator *op, DH2PairsFn *deliver, void *ctx)
{
  DH2PairQueue queue = {.quadrature = &op->side[1].space->quadrature,
                        .derivatives = op->form != DH2_FORM_VALUE,
                        .damped = !op->media && cimag(op->wavenumber) != 0,
                        .deliver = deliver,
                        .ctx = ctx};
  for (PetscInt k = 0; op->media && k < op->nmedia; k++) queue.damped |= cimag(op->media[k].wavenumber) != 0;
  return queue;
}

/* A copy takes the name of its triangle. */
DH2Element DH2OperatorElement(const DH2Operator *op, int side, PetscInt t)
{
  const DH2OperatorSide *own = &op->side[side];
  const DH2Trace other = op->side[!side].traces[t];
  return (DH2Element){&own->panels[t],
                      own->triangles + 3 * (size_t)t,
                      {own->traces[t], {other.value, Handedness(op->image) * other.derivative}},
                      (uint32_t)((side ? op->image : 0) * own->space->mesh->ntriangles + own->space->origin[t])};
}

/* The factor on the mass matrix, for row t and column s. */
static PetscScalar Jump(const DH2Operator *op, PetscInt t, PetscInt s)
{
  const DH2Trace test = op->side[0].traces[t], trial = op->side[1].traces[s];
  const int limit = op->limits ? (int)op->limits[t] : (int)op->limit;
  if (memcmp(op->side[0].triangles + 3 * (size_t)t, op->side[1].triangles + 3 * (size_t)s, sizeof(PetscInt[3])) != 0)
    return 0;
  return limit / 2.0 * (test.value * trial.derivative - test.derivative * trial.value) +
         (op->mass && t == s ? op->mass[t] : 0);
}

void DH2OperatorAddJump(const DH2Operator *op, PetscInt t, PetscInt s, DH2PairResults *results, int pair)
{
  const int shapes = op->side[1].space->quadrature.shapes;
  for (int way = 0; way < 2; way++) {
    const PetscScalar mass = 4 * PETSC_PI * op->side[0].panels[t].area * (way ? Jump(op, s, t) : Jump(op, t, s));
    for (int a = 0; a < shapes; a++)
      for (int b = 0; b < shapes; b++)
        *DH2PairIntegral(results, pair, way, a, b) += shapes == 1 ? mass : mass * (a == b ? 2 : 1) / 12;
  }
}
