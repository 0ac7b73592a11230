/* An operator's description, and its far form. */
#include "elements/operator.h"

#include "elements/near_table.h"

static void Classify(DH2Operator *op)
{
  PetscBool normals[2] = {PETSC_FALSE, PETSC_FALSE}, same = op->side[0].space != NULL, opposite = same;
  for (PetscInt t = 0; t < op->side[1].space->ntriangles; t++) {
    const DH2Trace test = op->side[0].space ? op->side[0].traces[t] : (DH2Trace){1, 0}, trial = op->side[1].traces[t];
    normals[0] = normals[0] || test.derivative != 0;
    normals[1] = normals[1] || trial.derivative != 0;
    same = same && test.value == trial.value && test.derivative == trial.derivative;
    opposite = opposite && test.value == -trial.value && test.derivative == -trial.derivative;
  }
  op->form = op->far_field ? DH2_FORM_PLANE : (DH2Form)((int)normals[0] + (int)normals[1]);
  op->opposite = opposite;
  op->symmetric = (same || opposite) && op->side[0].scale == op->side[1].scale && !op->media && !op->next &&
                  !op->side[1].space->split;
}

/* The gap that the far rule needs is split between two triangles, and a point has no share. The nodes' balls overstate
   the supports, which pays for part of it; a derivative on each side asks for more. */
static double ReachGap(const DH2Operator *op)
{
  const bool second = op->form == DH2_FORM_SECOND || op->media; /* all terms must agree */
  return op->side[1].space->far.gap * (!op->side[0].space ? 2 : second ? 0.6 : 0.3);
}

static PetscErrorCode AllocateFarForm(DH2OperatorSide *side, PetscInt terms)
{
  return PetscCalloc4(side->size + 1, &side->start, terms, &side->point, terms, &side->weight, side->size,
                      &side->reach);
}

static PetscErrorCode ListPoints(DH2OperatorSide *side)
{
  PetscFunctionBegin;
  PetscCall(AllocateFarForm(side, side->size));
  PetscCall(PetscMalloc1(side->size, &side->points));
  for (PetscInt i = 0; i < side->size; i++) {
    side->points[i] = (DH2FarPoint){.at = side->nodes[i], .value = 1};
    side->start[i + 1] = i + 1;
    side->point[i] = i;
    side->weight[i] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListNodes(DH2OperatorSide *side)
{
  DH2Space space = side->space;
  const int nodes = space->far.size, shapes = space->quadrature.shapes;
  PetscFunctionBegin;
  PetscCall(AllocateFarForm(side, nodes * space->start[side->size]));
  for (PetscInt i = 0, k = 0; i < side->size; i++)
    for (side->start[i + 1] = nodes * space->start[i + 1]; k < side->start[i + 1]; k++) {
      const PetscInt part = space->part[k / nodes], t = part / shapes, node = k % nodes;
      const int sign = (int)space->sign[k / nodes];
      side->point[k] = t * nodes + node;
      side->weight[k] =
          sign * DH2SideScale(side, i) * space->panels[t].area * space->far_weight[node * shapes + part % shapes];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At most this many: an edge serves one function at each end, and a second one where a part has the sign -1. */
static PetscInt CountMidpoints(DH2Space space)
{
  PetscInt count = 2 * space->nedges;
  for (PetscInt k = 0; k < space->start[space->size]; k++) count += space->sign[k] < 0 ? 2 : 0;
  return count;
}

static void SumAreas(DH2Space space, const PetscInt edge[], double area[])
{
  for (PetscInt p = 0; p < 3 * space->ntriangles; p++)
    if (edge[p] >= 0) area[edge[p]] += space->panels[p / 3].area;
}

PetscErrorCode DH2SideMidpoints(const DH2OperatorSide *side, PetscInt nedges, const PetscInt edge[],
                                DH2FarPoint *points[])
{
  DH2Space space = side->space;
  double *area;
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(nedges, points));
  PetscCall(PetscCalloc1(nedges, &area));
  SumAreas(space, edge, area);
  for (PetscInt p = 0; p < 3 * space->ntriangles; p++) {
    if (edge[p] < 0) continue;
    const DH2Panel *panel = &side->panels[p / 3];
    const double share = panel->area / area[edge[p]];
    DH2FarPoint *point = *points + edge[p];
    point->at = EdgeMidpoint(panel, (int)(p % 3));
    point->normal = Step(point->normal, share * side->traces[p / 3].derivative, panel->normal);
    point->value += share * side->traces[p / 3].value;
  }
  PetscCall(PetscFree(area));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At an edge's midpoint, the hat functions of both ends are 1/2 on both triangles, and the kernel is linear in the
   trace. So one point with the mean trace serves all four, and there are only three points for each function. */
static PetscErrorCode ListMidpoints(DH2OperatorSide *side)
{
  DH2Space space = side->space;
  PetscInt *user, next = 0;
  double *area;
  PetscFunctionBegin;
  PetscCall(AllocateFarForm(side, CountMidpoints(space)));
  PetscCall(DH2SideMidpoints(side, space->nedges, space->edge, &side->points));
  PetscCall(PetscCalloc2(space->nedges, &area, space->nedges, &user));
  SumAreas(space, space->edge, area);
  for (PetscInt i = 0; i < side->size; side->start[++i] = next)
    for (PetscInt k = 2 * space->start[i]; k < 2 * space->start[i + 1]; k++) {
      const PetscInt e = space->edge[DH2OtherCorner(space->part[k / 2], k % 2)];
      const int sign = (int)space->sign[k / 2];
      if (user[e] == i + 1) continue;
      user[e] = i + 1;
      side->point[next] = e;
      side->weight[next++] = sign * DH2SideScale(side, i) * area[e] / (DH2SpaceIsConstant(space, i) ? 3 : 6);
    }
  PetscCall(PetscFree2(area, user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Duplicate(const void *from, size_t bytes, void *to)
{
  char *copy = NULL;
  PetscFunctionBegin;
  if (from) PetscCall(PetscMalloc1(bytes, &copy));
  if (from) PetscCall(PetscMemcpy(copy, from, bytes));
  *(void **)to = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The image's sign goes into the traces. So does the turn of its normals. */
static PetscErrorCode ReflectTraces(DH2Space space, int image, const DH2Trace given[], const DH2Trace *reflected[])
{
  const int sign = ImageSign(&space->mesh->planes, image);
  DH2Trace *traces;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(space->ntriangles, &traces));
  for (PetscInt t = 0; t < space->ntriangles; t++)
    traces[t] = (DH2Trace){sign * given[t].value, sign * Handedness(image) * given[t].derivative};
  *reflected = traces;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DeriveSide(const DH2Operator *op, const DH2OperatorSide *given, int image, DH2OperatorSide *side)
{
  DH2Space space = given->space;
  PetscFunctionBegin;
  *side = (DH2OperatorSide){.space = space, .size = space ? space->size : given->size};
  if (!space) {
    PetscCall(Duplicate(given->nodes, side->size * sizeof(DH2Point), &side->nodes));
    PetscCall(ListPoints(side));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  side->nodes = space->images[image].nodes;
  side->panels = space->images[image].panels;
  side->triangles = space->images[image].triangles;
  side->factor = op->side[0].space ? sqrt(0.25 / PETSC_PI) : 0.25 / PETSC_PI;
  PetscCall(ReflectTraces(space, image, given->traces, &side->traces));
  PetscCall(Duplicate(given->scale, space->size * sizeof(PetscReal), &side->scale));
  PetscCall(Duplicate(given->medium, space->ntriangles * sizeof(PetscInt), &side->medium));
  PetscCall(space->edge ? ListMidpoints(side) : ListNodes(side));
  const double gap = ReachGap(op);
  for (PetscInt i = 0; i < side->size && !op->far_field; i++) side->reach[i] = DH2SpaceReach(space, i, gap);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewTerm(const DH2Operator *description, int image, DH2Operator **term)
{
  DH2Space space = description->side[1].space;
  DH2Operator *op;
  PetscFunctionBegin;
  PetscCall(PetscNew(&op));
  *op = *description;
  Classify(op);
  op->image = image;
  op->next = NULL;
  op->near = NULL;
  for (int s = 0; s < 2; s++) PetscCall(DeriveSide(op, &description->side[s], s ? image : 0, &op->side[s]));
  PetscCall(Duplicate(description->limits, space->ntriangles, &op->limits));
  PetscCall(Duplicate(image ? NULL : description->mass, space->ntriangles * sizeof(PetscScalar), &op->mass));
  PetscCall(Duplicate(description->media, description->nmedia * sizeof(DH2Medium), &op->media));
  if (op->side[0].space) PetscCall(DH2NearTableCreate(op));
  PetscCall(PetscObjectReference((PetscObject)space));
  *term = op;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorNew(const DH2Operator *description, DH2Operator **op)
{
  PetscFunctionBegin;
  for (; description; description = description->next)
    DH2_FOR_EACH_IMAGE(image, description->planes) {
      PetscCall(NewTerm(description, image, op));
      op = &(*op)->next;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorFree(DH2Operator **op)
{
  PetscFunctionBegin;
  while (*op) {
    DH2Operator *term = *op;
    *op = term->next;
    for (DH2OperatorSide *side = term->side; side < term->side + 2; side++) {
      if (!side->space) PetscCall(PetscFree(side->nodes));
      PetscCall(PetscFree(side->traces));
      PetscCall(PetscFree(side->scale));
      PetscCall(PetscFree(side->medium));
      PetscCall(PetscFree(side->points));
      PetscCall(PetscFree4(side->start, side->point, side->weight, side->reach));
    }
    PetscCall(DH2NearTableDestroy(term));
    PetscCall(PetscFree(term->limits));
    PetscCall(PetscFree(term->mass));
    PetscCall(PetscFree(term->media));
    PetscCall(DH2SpaceDestroy(&term->side[1].space));
    PetscCall(PetscFree(term));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckWavenumber(MPI_Comm comm, PetscScalar kappa)
{
  PetscFunctionBegin;
  PetscCheck(!PetscIsInfOrNanScalar(kappa) && creal(kappa) >= 0 && cimag(kappa) >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "the wave number is %g%+gi, but both parts must be finite and not negative; with the time factor "
             "exp(-i omega t), damping has a positive imaginary part",
             creal(kappa), cimag(kappa));
  PetscFunctionReturn(PETSC_SUCCESS);
}
