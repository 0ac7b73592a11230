/* DH2Mesh as a PETSc object: how it is made from a surface, viewed and destroyed. */
#include "mesh/surface.h"

PetscClassId DH2_MESH_CLASSID;
PetscLogEvent DH2_MeshLoad, DH2_MeshRefine;
static bool initialized;

static PetscErrorCode FinalizePackage(void)
{
  initialized = false;
  return PETSC_SUCCESS;
}

PetscErrorCode DH2MeshInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = true;
  PetscCall(PetscClassIdRegister("DH2 Mesh", &DH2_MESH_CLASSID));
  PetscCall(PetscLogEventRegister("DH2MeshLoad", DH2_MESH_CLASSID, &DH2_MeshLoad));
  PetscCall(PetscLogEventRegister("DH2MeshRefine", DH2_MESH_CLASSID, &DH2_MeshRefine));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeArrays(DH2Mesh mesh)
{
  PetscFunctionBegin;
  PetscCall(PetscFree6(mesh->vertices, mesh->triangles, mesh->groups, mesh->bodies, mesh->closed, mesh->names));
  PetscCall(PetscFree2(mesh->overlaps, mesh->memberships));
  DH2SurfaceFree(&(DH2Surface){.original = mesh->original, .given = mesh->given});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CopySurface(const DH2Surface *surface, DH2Mesh mesh)
{
  for (PetscInt v = 0; v < surface->vertices.n; v++) mesh->vertices[v] = surface->vertices.at[v];
  for (PetscInt b = 0; b < surface->closed.n; b++) mesh->closed[b] = surface->closed.at[b];
  for (PetscInt i = 0; i < surface->names.n; i++) mesh->names[i] = surface->names.at[i];
  for (PetscInt i = 0; i < surface->memberships.n; i++) mesh->memberships[i] = surface->memberships.at[i];
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    const DH2Triangle *triangle = &surface->triangles.at[t];
    memcpy(&mesh->triangles[3 * t], triangle->v, sizeof triangle->v);
    mesh->groups[t] = triangle->group;
    mesh->overlaps[t] = triangle->overlap;
    mesh->bodies[t] = triangle->body;
  }
}

/* Gives every rank's mesh the contents of rank 0's surface, whose original and given ones it takes over. */
static PetscErrorCode BroadcastSurface(DH2Surface *surface, DH2Mesh mesh)
{
  DH2Surface first = *surface; /* for all but the arrays */
  PetscMPIInt rank;
  PetscFunctionBegin;
  PetscCall(FreeArrays(mesh));
  mesh->original = surface->original;
  mesh->given = surface->given;
  surface->original = surface->given = NULL;
  PetscCall(DH2Broadcast(mesh->comm, &first, sizeof first));
  const PetscInt n = mesh->ntriangles = (PetscInt)first.triangles.n;
  mesh->nvertices = (PetscInt)first.vertices.n;
  mesh->nbodies = (PetscInt)first.closed.n;
  mesh->nnames = (PetscInt)first.names.n;
  mesh->nmemberships = (PetscInt)first.memberships.n;
  mesh->weld = first.weld;
  mesh->planes = first.planes;
  mesh->interior = first.interior;
  mesh->refined = first.refined;
  mesh->dropped_walls = first.dropped_walls;
  mesh->tidied = first.tidied;
  memcpy(mesh->note, first.note, sizeof mesh->note);
  PetscCall(PetscMalloc6(mesh->nvertices, &mesh->vertices, 3 * n, &mesh->triangles, n, &mesh->groups, n, &mesh->bodies,
                         mesh->nbodies, &mesh->closed, mesh->nnames, &mesh->names));
  PetscCall(PetscMalloc2(n, &mesh->overlaps, mesh->nmemberships, &mesh->memberships));
  PetscCallMPI(MPI_Comm_rank(mesh->comm, &rank));
  if (!rank) CopySurface(surface, mesh);
  PetscCall(DH2Broadcast(mesh->comm, mesh->vertices, mesh->nvertices * sizeof *mesh->vertices));
  PetscCall(DH2Broadcast(mesh->comm, mesh->triangles, n * sizeof(PetscInt[3])));
  PetscCall(DH2Broadcast(mesh->comm, mesh->groups, n * sizeof *mesh->groups));
  PetscCall(DH2Broadcast(mesh->comm, mesh->overlaps, n * sizeof *mesh->overlaps));
  PetscCall(DH2Broadcast(mesh->comm, mesh->memberships, mesh->nmemberships * sizeof *mesh->memberships));
  PetscCall(DH2Broadcast(mesh->comm, mesh->bodies, n * sizeof *mesh->bodies));
  PetscCall(DH2Broadcast(mesh->comm, mesh->closed, mesh->nbodies * sizeof *mesh->closed));
  PetscCall(DH2Broadcast(mesh->comm, mesh->names, mesh->nnames * sizeof *mesh->names));
  PetscCall(PetscObjectStateIncrease((PetscObject)mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SurfaceReplace(DH2Surface *surface, DH2Mesh mesh)
{
  PetscFunctionBegin;
  PetscErrorCode code = DH2FaultRaise(mesh->comm, surface->fault);
  if (!code) code = BroadcastSurface(surface, mesh);
  DH2SurfaceFree(surface);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateEmpty(MPI_Comm comm, DH2Mesh *result)
{
  DH2Mesh mesh;
  PetscFunctionBegin;
  PetscCheck(result, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The result is NULL");
  PetscCall(DH2MeshInitializePackage());
  PetscCall(
      PetscHeaderCreate(mesh, DH2_MESH_CLASSID, "DH2Mesh", "Surface mesh", "DH2", comm, DH2MeshDestroy, DH2MeshView));
  mesh->comm = PetscObjectComm((PetscObject)mesh);
  *result = mesh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SurfacePublish(MPI_Comm comm, DH2Surface *surface, DH2Mesh *mesh)
{
  PetscFunctionBegin;
  if (mesh) *mesh = NULL;
  PetscErrorCode code = DH2FaultRaise(comm, surface->fault);
  if (!code) code = CreateEmpty(comm, mesh);
  if (!code && mesh) code = BroadcastSurface(surface, *mesh);
  DH2SurfaceFree(surface);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshTurnBodies(DH2Mesh mesh, const PetscBool turn[], DH2Mesh *turned)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault};
  PetscMPIInt rank;
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(mesh->comm, &rank));
  if (!rank && DH2SurfaceFromMesh(mesh, &surface))
    for (PetscInt t = 0; t < mesh->ntriangles; t++)
      if (turn[mesh->bodies[t]]) TurnOver(&surface.triangles.at[t]);
  PetscCall(DH2SurfacePublish(mesh->comm, &surface, turned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshReference(DH2Mesh mesh)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCall(PetscObjectReference((PetscObject)mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshDestroy(DH2Mesh *mesh)
{
  PetscFunctionBegin;
  PetscCheck(mesh, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The mesh is NULL");
  DH2Mesh old = *mesh;
  *mesh = NULL;
  if (!old || --((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeArrays(old));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshSetOptionsPrefix(DH2Mesh mesh, const char prefix[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)mesh, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetOptionsPrefix(DH2Mesh mesh, const char *prefix[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)mesh, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshView(DH2Mesh mesh, PetscViewer viewer)
{
  PetscInt closed = 0;
  DH2MeshInfo info;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetInfo(mesh, &info));
  PetscCall(DH2BeginView((PetscObject)mesh, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt b = 0; b < mesh->nbodies; b++) closed += mesh->closed[b];
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  %" PetscInt_FMT " vertices, %" PetscInt_FMT " triangles; bodies: %" PetscInt_FMT
                                   " closed, %" PetscInt_FMT " open; the fluid is %s\n",
                                   mesh->nvertices, mesh->ntriangles, closed, mesh->nbodies - closed,
                                   mesh->interior ? "inside" : "outside"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  area %g, edges from %g to %g\n", info.area, info.shortest_edge,
                                   info.longest_edge));
  for (int k = 0; k < 3; k++)
    if (mesh->planes.type[k] != DH2_PLANE_NONE)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %s plane %c = %.8g\n",
                                       mesh->planes.type[k] == DH2_PLANE_RIGID ? "rigid" : "pressure-release", 'x' + k,
                                       mesh->planes.position[k]));
  if (*mesh->note) PetscCall(PetscViewerASCIIPrintf(viewer, "  repair: %s\n", mesh->note));
  PetscFunctionReturn(PETSC_SUCCESS);
}
