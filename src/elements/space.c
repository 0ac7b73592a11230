#include "elements/space.h"

#include "base/cpu.h"
#include "elements/reuse.h"

PetscClassId DH2_SPACE_CLASSID;
PetscLogEvent DH2_SpaceCreate;

/* The quadrature follows the matrix's choice of instruction set. */
static PetscErrorCode ChooseKernels(MPI_Comm comm, const char prefix[], const DH2QuadratureKernels **kernels)
{
  static const char *const names[] = {"auto", "avx512", "avx2", "generic"};
  PetscInt choice = MAT_DH2_SIMD_AUTO;
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetEList(NULL, prefix, "-mat_dh2_simd", names, 4, &choice, NULL));
  const MatDH2SIMD simd = DH2ChooseSIMD((MatDH2SIMD)choice);
  PetscCheck(DH2HasSIMD(simd), comm, PETSC_ERR_SUP, "this processor has no %s; use -mat_dh2_simd auto", names[choice]);
  *kernels = &dh2_quadrature_generic;
#ifdef DH2_HAVE_X86
  if (simd != MAT_DH2_SIMD_GENERIC)
    *kernels = simd == MAT_DH2_SIMD_AVX512 ? &dh2_quadrature_avx512 : &dh2_quadrature_avx2;
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What PETSC_DEFAULT becomes, near and far, if no option says otherwise. */
typedef struct {
  PetscInt near, far;
} Orders;

static PetscErrorCode ChooseOrders(MPI_Comm comm, const char prefix[], PetscInt order, Orders *orders)
{
  PetscBool given = order != PETSC_DEFAULT;
  PetscFunctionBegin;
  if (!given) {
    PetscOptionsBegin(comm, prefix, "Boundary element options", NULL);
    PetscCall(PetscOptionsInt("-bem_quadrature_order", "Gauss points per coordinate for singular integrals",
                              "DH2SpaceCreate", orders->near, &order, &given));
    PetscOptionsEnd();
  }
  PetscCheck(!given || (order >= DH2_MIN_GAUSS_POINTS && order <= DH2_MAX_GAUSS_POINTS), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "the quadrature order (-bem_quadrature_order) is %" PetscInt_FMT ", but must be from %d to %d", order,
             DH2_MIN_GAUSS_POINTS, DH2_MAX_GAUSS_POINTS);
  if (given) *orders = (Orders){order, order};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SplitRange(MPI_Comm comm, PetscInt size, PetscInt *first, PetscInt *count)
{
  PetscFunctionBegin;
  *count = PETSC_DECIDE;
  PetscCall(PetscSplitOwnership(comm, count, &size));
  PetscCallMPI(MPI_Scan(count, first, 1, MPIU_INT, MPI_SUM, comm));
  *first -= *count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumOverRanks(MPI_Comm comm, PetscInt count, PetscInt columns, PetscScalar values[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < columns; k++)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values + (size_t)k * count, (int)count, MPIU_SCALAR, MPIU_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each edge is numbered at the first of its ends. */
static PetscErrorCode NumberEdges(DH2Space space)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(3 * space->ntriangles, &space->edge, 3 * space->ntriangles, &space->edge_element));
  for (PetscInt p = 0; p < 3 * space->ntriangles; p++) space->edge[p] = -1;
  for (PetscInt k = 0; k < 2 * space->start[space->size]; k++) {
    const PetscInt p = DH2OtherCorner(space->part[k / 2], k % 2);
    if (space->edge[p] >= 0) continue;
    space->edge_element[space->nedges] = p / 3;
    space->edge[p] = space->edge[space->twin[p]] = space->nedges++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFarRule(DH2Space space, int order)
{
  const DH2FarRule *far = &space->far;
  const int shapes = space->quadrature.shapes;
  PetscFunctionBegin;
  PetscCall(DH2FarRuleCreate(space->far_order = order, &space->far));
  for (int k = 0; k < far->size * shapes; k++)
    space->far_weight[k] = far->weight[k / shapes] * (shapes == 1 ? 1 : far->at[k / 3][k % 3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceFinish(DH2Space space)
{
  PetscFunctionBegin;
  if (space->quadrature.shapes == 3 && space->far_order == 2) PetscCall(NumberEdges(space));
  PetscCall(DH2SplitRange(space->comm, space->size, &space->first, &space->local_size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(DH2Space space, const char prefix[], DH2SpaceLayout layout, PetscInt order, Orders orders)
{
  const int shapes = space->quadrature.shapes = layout.by_sectors ? 3 : 1;
  PetscFunctionBegin;
  PetscCall(ChooseOrders(space->comm, prefix, order, &orders));
  PetscCall(ChooseKernels(space->comm, prefix, &space->quadrature.kernels));
  PetscCall(DH2RuleSetCreate((int)orders.near, &space->quadrature.rules));
  PetscCall(SetFarRule(space, (int)orders.far));
  PetscCheck((layout.basis ? 2.0 : 1.0) * space->mesh->ntriangles * shapes * space->far.size < (double)PETSC_MAX_INT,
             space->comm, PETSC_ERR_SUP, "%" PetscInt_FMT " triangles need a PETSc with 64-bit indices",
             space->mesh->ntriangles);
  PetscCall(DH2SpaceListFunctions(space, layout));
  PetscCall(DH2SpaceChooseMemo(space));
  PetscCall(DH2SpaceFinish(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateEmpty(DH2Mesh mesh, const char prefix[], DH2Space *result)
{
  DH2Space space;
  PetscFunctionBegin;
  PetscCall(PetscHeaderCreate(space, DH2_SPACE_CLASSID, "DH2Space", "Boundary element space", "DH2", mesh->comm,
                              DH2SpaceDestroy, DH2SpaceView));
  PetscCall(DH2MeshReference(mesh));
  mesh->users++;
  space->mesh = mesh;
  space->comm = mesh->comm;
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)space, prefix));
  *result = space;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceCreateLike(DH2Space like, int shapes, DH2Space *space)
{
  PetscFunctionBegin;
  PetscCall(CreateEmpty(like->mesh, ((PetscObject)like)->prefix, space));
  (*space)->quadrature = (DH2Integrator){.shapes = shapes, .kernels = like->quadrature.kernels};
  PetscCall(DH2RuleSetCreate(like->quadrature.rules.order, &(*space)->quadrature.rules));
  PetscCall(SetFarRule(*space, like->far_order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(DH2Mesh mesh, const char prefix[], DH2SpaceLayout layout, PetscInt order, Orders orders,
                             DH2Space *result)
{
  DH2Space space = NULL;
  PetscFunctionBegin;
  PetscCall(CreateEmpty(mesh, prefix, &space));
  PetscCall(PetscLogEventBegin(DH2_SpaceCreate, space, 0, 0, 0));
  const PetscErrorCode status = Build(space, prefix, layout, order, orders);
  PetscCall(PetscLogEventEnd(DH2_SpaceCreate, space, 0, 0, 0));
  if (status) PetscCall(DH2SpaceDestroy(&space));
  *result = space;
  PetscCall(status);
  PetscCall(PetscObjectViewFromOptions((PetscObject)space, NULL, "-dh2_space_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceCreateForSolve(DH2Mesh mesh, const char prefix[], DH2SpaceLayout layout, DH2Space *space)
{
  return Create(mesh, prefix, layout, PETSC_DEFAULT, (Orders){3, 2}, space);
}

PetscErrorCode DH2SpaceCreateOfType(DH2Mesh mesh, DH2SpaceType type, PetscInt order, DH2Space *space)
{
  PetscBool *by_sectors = NULL;
  const PetscBool *closed = NULL;
  const char *prefix;
  PetscInt nbodies = 0;
  PetscFunctionBegin;
  PetscCheck(mesh && space, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the mesh or the result is NULL");
  PetscCheck((unsigned)type <= DH2_SPACE_P1_INTERIOR, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no DH2SpaceType", (int)type);
  if (type != DH2_SPACE_P0) {
    PetscCall(DH2MeshGetBodies(mesh, &nbodies, NULL, &closed));
    PetscCall(PetscMalloc1(nbodies, &by_sectors));
  }
  for (PetscInt b = 0; b < nbodies; b++) by_sectors[b] = type == DH2_SPACE_P1_INTERIOR && !closed[b];
  PetscCall(DH2MeshGetOptionsPrefix(mesh, &prefix));
  const PetscErrorCode status = Create(mesh, prefix, (DH2SpaceLayout){by_sectors, NULL}, order, (Orders){3, 3}, space);
  PetscCall(PetscFree(by_sectors));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceDestroy(DH2Space *space)
{
  DH2Space old = *space;
  PetscFunctionBegin;
  *space = NULL;
  if (!old || --((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2RuleSetDestroy(&old->quadrature.rules));
  for (DH2SpaceImage *image = old->images; image < old->images + DH2_MAX_IMAGES; image++)
    PetscCall(PetscFree3(image->panels, image->triangles, image->nodes));
  PetscCall(PetscFree3(old->origin, old->function, old->twin));
  PetscCall(PetscFree3(old->start, old->part, old->sign));
  PetscCall(PetscContainerDestroy(&old->memo_owner));
  PetscCall(PetscFree2(old->edge, old->edge_element));
  old->mesh->users--;
  PetscCall(DH2MeshDestroy(&old->mesh));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceView(DH2Space space, PetscViewer viewer)
{
  PetscFunctionBegin;
  DH2CheckSpace(space);
  PetscCall(DH2BeginView((PetscObject)space, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  P%d, %" PetscInt_FMT " functions on %" PetscInt_FMT
                                   " triangles; quadrature order %d, far rule of %d points\n",
                                   space->quadrature.shapes == 3, space->size, space->mesh->ntriangles,
                                   space->quadrature.rules.order, space->far.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceGetNodes(DH2Space space, PetscInt *size, const PetscReal *coords[])
{
  PetscFunctionBegin;
  DH2CheckSpace(space);
  if (size) *size = space->size;
  if (coords) *coords = (const PetscReal *)space->nodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const DH2Panel *PanelOf(DH2Space space, PetscInt k)
{
  return &space->panels[DH2SpaceTriangle(space, k)];
}

double DH2SpaceMass(DH2Space space, PetscInt i)
{
  double area = 0;
  for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) area += PanelOf(space, k)->area;
  return DH2SpaceIsConstant(space, i) ? area / space->quadrature.shapes : area / 6;
}

double DH2SpaceReach(DH2Space space, PetscInt i, double gap)
{
  double reach = 0;
  for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
    const DH2Panel *panel = PanelOf(space, k);
    for (int c = 0; c < 3; c++)
      reach = fmax(reach, Distance(panel->corner[c], space->nodes[i]) + gap * panel->diameter);
  }
  return reach;
}

DH2Bounds DH2SpaceSupport(DH2Space space, PetscInt i)
{
  DH2Bounds box = EmptyBox();
  for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++)
    for (int c = 0; c < 3; c++) Enclose(&box, PanelOf(space, k)->corner[c]);
  return box;
}
