#include "bem/space.h"

#include "base/cpu.h"
#include "bem/quadrature/laplace.h"
#include "mesh/junctions.h"

/* The quadrature follows the matrix's choice of instruction set. */
static PetscErrorCode ChooseKernels(MPI_Comm comm, const DH2QuadratureKernels **kernels)
{
  static const char *const names[] = {"auto", "avx512", "avx2", "generic"};
  PetscInt choice = MAT_DH2_SIMD_AUTO;
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-mat_dh2_simd", names, 4, &choice, NULL));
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

static PetscErrorCode ChooseOrders(MPI_Comm comm, PetscInt order, Orders *orders)
{
  PetscBool given = order != PETSC_DEFAULT;
  PetscFunctionBegin;
  if (!given) {
    PetscOptionsBegin(comm, NULL, "Boundary element options", NULL);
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

static PetscErrorCode NumberFunctions(DH2Space space, const PetscBool by_sectors[])
{
  const PetscBool *closed;
  PetscInt nbodies;
  PetscFunctionBegin;
  if (!by_sectors) {
    for (PetscInt side = 0; side < 2 * space->ntriangles; side++) space->function[side] = side % 2 ? -1 : space->size++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DH2MeshNumberHats(space->mesh, by_sectors, space->function, &space->size));
  PetscCall(DH2MeshGetBodies(space->mesh, &nbodies, NULL, &closed));
  space->rimless = PETSC_TRUE;
  for (PetscInt b = 0; b < nbodies; b++) space->rimless = space->rimless && (closed[b] || by_sectors[b]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListParts(DH2Space space)
{
  const int shapes = space->quadrature.shapes;
  const PetscInt nsides = 2 * shapes * space->ntriangles;
  PetscInt count = 0;
  PetscFunctionBegin;
  for (PetscInt side = 0; side < nsides; side++) count += space->function[side] >= 0;
  PetscCall(PetscCalloc4(space->size + 2, &space->start, count, &space->part, count, &space->sign, space->size,
                         &space->nodes));
  for (PetscInt side = 0; side < nsides; side++)
    if (space->function[side] >= 0) space->start[space->function[side] + 2]++;
  for (PetscInt i = 0; i < space->size; i++) space->start[i + 2] += space->start[i + 1];
  for (PetscInt side = 0; side < nsides; side++) {
    const PetscInt i = space->function[side], p = side / 2;
    if (i < 0) continue;
    const PetscInt k = space->start[i + 1]++;
    space->part[k] = p;
    space->sign[k] = side % 2 ? -1 : 1;
    space->nodes[i] = shapes == 1 ? Centroid(&space->panels[p]) : space->panels[p / 3].corner[p % 3];
  }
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
  PetscInt *twin;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * space->ntriangles, &space->edge));
  PetscCall(PetscMalloc1(3 * space->ntriangles, &twin));
  PetscCall(DH2MeshFindTwins(space->mesh, twin));
  for (PetscInt p = 0; p < 3 * space->ntriangles; p++) space->edge[p] = -1;
  for (PetscInt k = 0; k < 2 * space->start[space->size]; k++) {
    const PetscInt p = DH2OtherCorner(space->part[k / 2], k % 2);
    if (space->edge[p] < 0) space->edge[p] = space->edge[twin[p]] = space->nedges++;
  }
  PetscCall(PetscFree(twin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFarRule(DH2Space space, int order)
{
  const DH2FarRule *far = &space->far;
  const int shapes = space->quadrature.shapes;
  PetscFunctionBegin;
  PetscCall(DH2FarRuleCreate(order, &space->far));
  for (int k = 0; k < far->size * shapes; k++)
    space->far_weight[k] = far->weight[k / shapes] * (shapes == 1 ? 1 : far->at[k / 3][k % 3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(DH2Space space, const PetscBool by_sectors[], PetscInt order, Orders orders)
{
  const int shapes = space->quadrature.shapes = by_sectors ? 3 : 1;
  const PetscReal *coords;
  PetscFunctionBegin;
  PetscCall(ChooseOrders(space->comm, order, &orders));
  PetscCall(ChooseKernels(space->comm, &space->quadrature.kernels));
  PetscCall(DH2RuleSetCreate((int)orders.near, &space->quadrature.rules));
  PetscCall(SetFarRule(space, (int)orders.far));

  PetscCall(DH2MeshGetVertices(space->mesh, NULL, &coords));
  PetscCall(DH2MeshGetTriangles(space->mesh, &space->ntriangles, &space->triangles));
  PetscCheck((double)space->ntriangles * shapes * space->far.size < (double)PETSC_MAX_INT, space->comm, PETSC_ERR_SUP,
             "%" PetscInt_FMT " triangles need a PETSc with 64-bit indices", space->ntriangles);
  PetscCall(PetscMalloc2(space->ntriangles, &space->panels, 2 * shapes * space->ntriangles, &space->function));
  for (PetscInt t = 0; t < space->ntriangles; t++) {
    const DH2Point *vertex = (const DH2Point *)coords;
    const PetscInt *v = space->triangles + 3 * (size_t)t;
    space->panels[t] = MakePanel(vertex[v[0]], vertex[v[1]], vertex[v[2]]);
  }
  PetscCall(NumberFunctions(space, by_sectors));
  PetscCheck(space->size, space->comm, PETSC_ERR_ARG_WRONG, "every vertex lies on a rim; refine the mesh");
  PetscCall(ListParts(space));
  /* From calloc(), so that a mesh without awkward pairs never touches the pages. */
  const size_t memo_size = PetscMin(64 * (size_t)space->ntriangles, 1 << 18);
  space->quadrature.memo = calloc(memo_size, sizeof(struct DH2LaplaceMemo));
  space->quadrature.memo_size = space->quadrature.memo ? memo_size : 0;
  if (by_sectors && orders.far == 2) PetscCall(NumberEdges(space));
  PetscCall(DH2SplitRange(space->comm, space->size, &space->first, &space->local_size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P0 without `by_sectors`. */
static PetscErrorCode Create(DH2Mesh mesh, const PetscBool by_sectors[], PetscInt order, Orders orders, DH2Space *space)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(space));
  PetscCall(DH2MeshReference(mesh));
  (*space)->references = 1;
  (*space)->mesh = mesh;
  PetscCall(DH2MeshGetComm(mesh, &(*space)->comm));
  const PetscErrorCode status = Build(*space, by_sectors, order, orders);
  if (status) PetscCall(DH2SpaceDestroy(space));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceCreateForSolve(DH2Mesh mesh, const PetscBool by_sectors[], DH2Space *space)
{
  return Create(mesh, by_sectors, PETSC_DEFAULT, (Orders){3, 2}, space);
}

PetscErrorCode DH2SpaceCreate(DH2Mesh mesh, DH2SpaceType type, PetscInt order, DH2Space *space)
{
  PetscBool *by_sectors = NULL;
  const PetscBool *closed = NULL;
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
  const PetscErrorCode status = Create(mesh, by_sectors, order, (Orders){3, 3}, space);
  PetscCall(PetscFree(by_sectors));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceDestroy(DH2Space *space)
{
  DH2Space old = *space;
  PetscFunctionBegin;
  *space = NULL;
  if (!old || --old->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2RuleSetDestroy(&old->quadrature.rules));
  PetscCall(PetscFree2(old->panels, old->function));
  PetscCall(PetscFree4(old->start, old->part, old->sign, old->nodes));
  free(old->quadrature.memo);
  PetscCall(PetscFree(old->edge));
  PetscCall(DH2MeshDestroy(&old->mesh));
  PetscCall(PetscFree(old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceGetNodes(DH2Space space, PetscInt *size, const PetscReal *coords[])
{
  PetscFunctionBegin;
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
  return space->quadrature.shapes == 1 ? area : area / 6;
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
