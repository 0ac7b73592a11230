/* The queries of a DH2Mesh, and its scaling. */
#include "io/text.h"
#include "mesh/surface.h"

#define CHECK_GIVEN(pointer) PetscCheck(pointer, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The " #pointer " is NULL")

static DH2Bounds BoundingBox(DH2Mesh mesh)
{
  DH2Bounds box = EmptyBox();
  for (PetscInt v = 0; v < mesh->nvertices; v++) Enclose(&box, mesh->vertices[v]);
  return box;
}

PetscErrorCode DH2MeshScale(DH2Mesh mesh, PetscReal factor)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCheck(factor > 0, mesh->comm, PETSC_ERR_ARG_OUTOFRANGE, "The mesh scale must be positive, not %g", factor);
  const DH2Bounds box = BoundingBox(mesh);
  PetscCheck(factor * fmax(Length(box.lower), Length(box.upper)) <= DH2_MAX_COORDINATE &&
                 factor * Distance(box.lower, box.upper) >= 1 / DH2_MAX_COORDINATE,
             mesh->comm, PETSC_ERR_ARG_OUTOFRANGE, "The mesh scale %g takes the mesh outside the sizes from %g to %g",
             factor, 1 / DH2_MAX_COORDINATE, DH2_MAX_COORDINATE);
  for (int k = 0; k < 3; k++) {
    for (PetscInt v = 0; v < mesh->nvertices; v++) mesh->vertices[v].x[k] *= factor;
    for (int64_t v = 0; mesh->original && v < mesh->original->vertices.n; v++)
      mesh->original->vertices.at[v].x[k] *= factor;
    for (int64_t v = 0; mesh->given && v < mesh->given->vertices.n; v++) mesh->given->vertices.at[v].x[k] *= factor;
    mesh->planes.position[k] *= factor;
  }
  mesh->weld *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetComm(DH2Mesh mesh, MPI_Comm *comm)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  CHECK_GIVEN(comm);
  *comm = mesh->comm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetVertices(DH2Mesh mesh, PetscInt *nvertices, const PetscReal *coords[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  if (nvertices) *nvertices = mesh->nvertices;
  if (coords) *coords = (const PetscReal *)mesh->vertices;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetTriangles(DH2Mesh mesh, PetscInt *ntriangles, const PetscInt *triangles[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  if (ntriangles) *ntriangles = mesh->ntriangles;
  if (triangles) *triangles = mesh->triangles;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetGroups(DH2Mesh mesh, const PetscInt *groups[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  if (groups) *groups = mesh->groups;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshIsInGroup(DH2Mesh mesh, PetscInt triangle, PetscInt group, PetscBool *is)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  CHECK_GIVEN(is);
  PetscCheck(triangle >= 0 && triangle < mesh->ntriangles, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The mesh has no triangle %" PetscInt_FMT, triangle);
  *is = (PetscBool)DH2MeshInGroup(mesh, triangle, group);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetGroupName(DH2Mesh mesh, PetscInt group, const char *name[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  CHECK_GIVEN(name);
  *name = "";
  for (PetscInt i = 0; i < mesh->nnames && !**name; i++)
    if (mesh->names[i].group == group) *name = mesh->names[i].text;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The smallest group number above `after` that has triangles, or INT64_MAX. */
static int64_t NextGroup(DH2Mesh mesh, int64_t after)
{
  int64_t next = INT64_MAX;
  for (PetscInt t = 0; t < mesh->ntriangles; t++)
    for (DH2Membership in = {mesh->groups[t], mesh->overlaps[t]};; in = mesh->memberships[in.next - 1]) {
      if (in.group > after && in.group < next) next = in.group;
      if (!in.next) break;
    }
  return next;
}

static bool HasTriangles(DH2Mesh mesh, int64_t group)
{
  return group > INT64_MIN && group < INT64_MAX && NextGroup(mesh, group - 1) == group;
}

static bool Lists(const DH2GroupName *entry, const char name[])
{
  DH2Span rest = {entry->text, entry->text + strlen(entry->text)};
  for (DH2Span word; entry->is_list && !DH2SpanEmpty(word = DH2SpanWord(&rest));)
    if ((size_t)(word.end - word.begin) == strlen(name) && !memcmp(word.begin, name, strlen(name))) return true;
  return false;
}

static PetscErrorCode RefuseName(DH2Mesh mesh, const char name[])
{
  DH2Fault fault = {0};
  char list[400] = "";

  PetscFunctionBegin;
  int64_t g = NextGroup(mesh, INT64_MIN);
  for (size_t used = 0; g < INT64_MAX && used < 200; g = NextGroup(mesh, g), used = strlen(list)) {
    const char *text;
    PetscCall(DH2MeshGetGroupName(mesh, (PetscInt)g, &text));
    snprintf(list + used, sizeof list - used, *text ? "%s%lld \"%s\"" : "%s%lld", used ? ", " : "", (long long)g, text);
  }
  DH2FaultSet(&fault, PETSC_ERR_USER_INPUT, "The mesh has no group \"%s\"; it has %s%s", name, list,
              g < INT64_MAX ? " and more" : "");
  SETERRQ(PETSC_COMM_SELF, fault.code, "%s", fault.message);
}

PetscErrorCode DH2MeshFindGroups(DH2Mesh mesh, const char name[], PetscInt *count, PetscInt *groups[])
{
  char *end;

  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  CHECK_GIVEN(name);
  CHECK_GIVEN(count);
  CHECK_GIVEN(groups);
  int64_t wanted = strtoll(name, &end, 10);
  if (*end || end == name) wanted = INT64_MAX;
  for (PetscInt i = mesh->nnames - 1; i >= 0; i--)
    if (!strcmp(mesh->names[i].text, name)) wanted = mesh->names[i].group;
  PetscCall(PetscMalloc1(mesh->nnames + 1, groups));
  const bool whole = HasTriangles(mesh, wanted);
  *count = whole;
  **groups = (PetscInt)wanted;
  for (const DH2GroupName *entry = mesh->names; !whole && entry < mesh->names + mesh->nnames; entry++)
    if (Lists(entry, name) && HasTriangles(mesh, entry->group)) (*groups)[(*count)++] = entry->group;
  if (*count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(*groups));
  PetscCall(RefuseName(mesh, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshFindGroup(DH2Mesh mesh, const char name[], PetscInt *group)
{
  PetscInt count = 0, *groups = NULL;

  PetscFunctionBegin;
  CHECK_GIVEN(group);
  PetscCall(DH2MeshFindGroups(mesh, name, &count, &groups));
  if (groups) *group = groups[0];
  PetscCall(PetscFree(groups));
  PetscCheck(count == 1, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The name \"%s\" stands for %" PetscInt_FMT " groups; use DH2MeshFindGroups()", name, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetBodies(DH2Mesh mesh, PetscInt *nbodies, const PetscInt *body[], const PetscBool *closed[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  if (nbodies) *nbodies = mesh->nbodies;
  if (body) *body = mesh->bodies;
  if (closed) *closed = mesh->closed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetInfo(DH2Mesh mesh, DH2MeshInfo *info)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  CHECK_GIVEN(info);
  const DH2Bounds box = BoundingBox(mesh);
  *info = (DH2MeshInfo){.shortest_edge = INFINITY};
  memcpy(info->lower, box.lower.x, sizeof info->lower);
  memcpy(info->upper, box.upper.x, sizeof info->upper);
  DH2Point apex = box.lower; /* in the planes, which close the bodies that they cut */
  for (int k = 0; k < 3; k++)
    if (mesh->planes.type[k] != DH2_PLANE_NONE) apex.x[k] = mesh->planes.position[k];
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const PetscInt *v = &mesh->triangles[3 * t];
    const DH2Point p[3] = {mesh->vertices[v[0]], mesh->vertices[v[1]], mesh->vertices[v[2]]};
    const DH2Point normal = Normal(p[0], p[1], p[2]);
    info->area += Length(normal) / 2;
    if (mesh->closed[mesh->bodies[t]]) info->volume += Dot(normal, Minus(p[0], apex)) / 6;
    for (int k = 0; k < 3; k++) {
      const double edge = Distance(p[k], p[(k + 1) % 3]);
      info->shortest_edge = PetscMin(info->shortest_edge, edge);
      info->longest_edge = PetscMax(info->longest_edge, edge);
      info->mean_edge += edge;
    }
  }
  info->mean_edge /= 3.0 * mesh->ntriangles;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetRepairNote(DH2Mesh mesh, const char *note[])
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  CHECK_GIVEN(note);
  *note = mesh->note;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetTypicalEdge(DH2Mesh mesh, PetscReal *length)
{
  double sum = 0, area = 0;
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const DH2Panel panel = DH2MeshPanel(mesh, t);
    for (int k = 0; k < 3; k++) sum += panel.area * Length(OppositeEdge(&panel, k)) / 3;
    area += panel.area;
  }
  *length = sum / area;
  PetscFunctionReturn(PETSC_SUCCESS);
}
