/* Where the fluid is: on one side of up to three planes, and outside or inside the mesh.

   Which bodies are closed, and which way they face, is found for the whole: the mesh together with its images. */
#include "mesh/repair.h"

#include <ctype.h>

/* A vertex is on a plane within this share of the mesh's extent, or of the plane's distance from the origin. */
#define ON_PLANE (5 * DH2_FILE_PRECISION)

static double Extent(const DH2Surface *surface, DH2Bounds *box)
{
  *box = EmptyBox();
  for (int64_t v = 0; v < surface->vertices.n; v++) Enclose(box, surface->vertices.at[v]);
  return Distance(box->lower, box->upper);
}

/* Finds the mesh's side of each plane, and moves the vertices that are next to a plane into it. */
static bool SnapToPlanes(DH2Surface *surface)
{
  DH2Planes *planes = &surface->planes;
  DH2Bounds box;
  const double extent = Extent(surface, &box);
  for (int k = 0; k < 3; k++) {
    if (planes->type[k] == DH2_PLANE_NONE) continue;
    const double at = planes->position[k], tolerance = fmin(ON_PLANE * fmax(extent, fabs(at)), 1e-3 * extent);
    const bool below = box.lower.x[k] < at - tolerance;
    const bool above = box.upper.x[k] > at + tolerance;
    if (below && above)
      return DH2_FAIL(surface->fault, PETSC_ERR_USER_INPUT,
                      "the mesh crosses the plane %c = %.8g, since it reaches from %g to %g; keep only the part on one "
                      "side, or move the plane",
                      'x' + k, at, box.lower.x[k], box.upper.x[k]);
    planes->side[k] = below ? -1 : 1;
    for (DH2Point *p = surface->vertices.at; p < surface->vertices.at + surface->vertices.n; p++)
      if (fabs(p->x[k] - at) <= tolerance) p->x[k] = at;
  }
  for (PetscInt t = 0; t < surface->triangles.n; t++)
    if (Length(TriangleNormal(surface, t)) == 0)
      return DH2_REFUSE(surface, t, -1, "is a sliver that vanishes in a plane of symmetry; remove it");
  return true;
}

static int PlaneOf(const DH2Surface *surface, int64_t t)
{
  return PlaneOfTriangle(&surface->planes,
                         (DH2Point[]){Corner(surface, t, 0), Corner(surface, t, 1), Corner(surface, t, 2)});
}

/* Vertex v has its images at v + image * (number of vertices). Images of triangles are marked as derived. */
static bool AddImages(const DH2Surface *part, DH2Surface *whole)
{
  const DH2Planes *planes = &part->planes;
  const PetscInt n = (PetscInt)part->vertices.n;
  for (int image = 0; image <= AllPlanes(planes); image++)
    for (PetscInt v = 0; v < n; v++)
      DH2_TRY(DH2SurfaceAddVertex(whole, ReflectPoint(planes, image, part->vertices.at[v])));
  DH2_FOR_EACH_IMAGE(image, AllPlanes(planes))
    for (int64_t t = 0; t < part->triangles.n; t++) {
      DH2Triangle triangle = part->triangles.at[t];
      if (PlaneOf(part, t)) continue;
      for (int k = 0; k < 3; k++) triangle.v[k] += n * (image & ~PlanesThrough(planes, Corner(part, t, k)));
      if (Handedness(image) < 0) TurnOver(&triangle);
      triangle.derived = image != 0;
      DH2_TRY(DH2SurfaceAddTriangle(whole, triangle));
    }
  return true;
}

/* Gives the triangle its body in the part. number[] holds that plus 1, for the bodies of the whole and the planes. */
static bool KeepTriangle(DH2Surface *part, DH2Triangle triangle, PetscBool closed, PetscInt *number, int64_t *kept)
{
  if (!*number) DH2_TRY(DH2_APPEND(part->fault, part->closed, closed) && (*number = (PetscInt)part->closed.n));
  triangle.body = *number - 1;
  part->triangles.at[(*kept)++] = triangle;
  return true;
}

/* The triangles in each plane are one open body, which faces the mesh's side. The others are as in the whole. */
static bool TakeFromWhole(const DH2Surface *whole, PetscInt number[], DH2Surface *part)
{
  const DH2Triangle *next = whole->triangles.at, *end = next + whole->triangles.n;
  int64_t kept = 0;
  for (int64_t t = 0; t < part->triangles.n; t++) {
    DH2Triangle triangle = part->triangles.at[t];
    const int plane = PlaneOf(part, t);
    if (plane) {
      const int axis = __builtin_ctz(plane);
      if (TriangleNormal(part, t).x[axis] * part->planes.side[axis] < 0) TurnOver(&triangle);
      DH2_TRY(KeepTriangle(part, triangle, PETSC_FALSE, &number[axis], &kept));
    } else if (next < end && !next->derived && next->label == triangle.label) {
      DH2_TRY(KeepTriangle(part, *next, whole->closed.at[next->body], &number[3 + next->body], &kept));
      next++;
    }
  }
  part->triangles.n = kept;
  return true;
}

static bool FindBodies(DH2Surface *part)
{
  DH2Surface whole = {.fault = part->fault, .source = part->source, .noun = part->noun, .interior = part->interior};
  PetscInt *number = NULL;
  DH2Bounds box;
  part->note[part->tidied] = 0;
  part->closed.n = 0;
  memcpy(whole.note, part->note, sizeof whole.note);
  const bool ok = SnapToPlanes(part) && AddImages(part, &whole) &&
                  (!whole.triangles.n || DH2SurfaceFindBodies(&whole, Extent(part, &box))) &&
                  DH2_ALLOCATE(part->fault, number, 3 + whole.closed.n) && TakeFromWhole(&whole, number, part) &&
                  DH2SurfaceDropUnused(part);
  memcpy(part->note, whole.note, sizeof part->note);
  DH2SurfaceFree(&whole);
  free(number);
  return ok;
}

/* Walls that the repair has dropped come back, since they may stand in the fluid now. */
static bool Rebuild(DH2Mesh mesh, const DH2Planes *planes, bool interior, DH2Surface *surface)
{
  DH2_TRY(DH2SurfaceFromMesh(mesh, surface) && DH2SurfaceKeepOriginal(mesh, surface));
  if (mesh->refined && mesh->dropped_walls)
    return DH2_FAIL(surface->fault, PETSC_ERR_ARG_WRONGSTATE,
                    "set the planes and the interior before refining a mesh that has inner walls");
  if (!mesh->refined) DH2_TRY(DH2SurfaceCopyTriangles(surface->original, surface));
  for (int64_t t = 0; t < surface->triangles.n; t++) surface->triangles.at[t].label = t;
  surface->planes = *planes;
  surface->interior = interior;
  const int64_t before = surface->triangles.n;
  DH2_TRY(FindBodies(surface));
  surface->dropped_walls = surface->triangles.n < before;
  return true;
}

static PetscErrorCode SetDomain(DH2Mesh mesh, DH2Planes planes, bool interior)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault, .source = "the mesh with its images", .noun = "triangle"};
  bool same = interior == mesh->interior;
  PetscMPIInt rank;
  PetscFunctionBegin;
  for (int k = 0; k < 3; k++)
    same = same && planes.type[k] == mesh->planes.type[k] && planes.position[k] == mesh->planes.position[k];
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!mesh->users, mesh->comm, PETSC_ERR_ARG_WRONGSTATE,
             "the planes and the interior cannot change while a space or a problem uses the mesh");
  PetscCallMPI(MPI_Comm_rank(mesh->comm, &rank));
  if (!rank) Rebuild(mesh, &planes, interior, &surface);
  PetscCall(DH2SurfaceReplace(&surface, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshSetPlane(DH2Mesh mesh, PetscInt axis, DH2PlaneType type, PetscReal position)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCheck(axis >= 0 && axis < 3 && (unsigned)type <= DH2_PLANE_SOFT && fabs(position) <= DH2_MAX_COORDINATE,
             mesh->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "a plane needs an axis from 0 to 2, a DH2PlaneType and a finite position, not %" PetscInt_FMT
             ", %d and %g",
             axis, (int)type, position);
  DH2Planes planes = mesh->planes;
  planes.type[axis] = type;
  planes.position[axis] = type == DH2_PLANE_NONE ? 0 : position;
  PetscCall(SetDomain(mesh, planes, mesh->interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetPlane(DH2Mesh mesh, PetscInt axis, DH2PlaneType *type, PetscReal *position)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCheck(axis >= 0 && axis < 3, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%" PetscInt_FMT " is no axis", axis);
  if (type) *type = mesh->planes.type[axis];
  if (position) *position = mesh->planes.position[axis];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshSetInterior(DH2Mesh mesh, PetscBool interior)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCall(SetDomain(mesh, mesh->planes, interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetInterior(DH2Mesh mesh, PetscBool *interior)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  *interior = (PetscBool)mesh->interior;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The groups and their lists stay the mesh's, and the triangles are those that were given. */
static bool RepairAgain(DH2Mesh mesh, double weld, DH2Surface *surface)
{
  DH2_TRY(DH2SurfaceFromMesh(mesh, surface) && DH2SurfaceCopyGiven(mesh->given, surface));
  surface->closed.n = 0;
  surface->planes = (DH2Planes){0};
  surface->interior = surface->dropped_walls = false;
  return DH2SurfaceRepair(surface, surface->precision, weld);
}

PetscErrorCode DH2MeshSetWeldTolerance(DH2Mesh mesh, PetscReal tolerance)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault, .source = "the welded mesh"};
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCheck((tolerance >= 0 && tolerance < INFINITY) || tolerance == (PetscReal)PETSC_DEFAULT, mesh->comm,
             PETSC_ERR_ARG_OUTOFRANGE, "the weld tolerance is %g, but must be finite and not negative", tolerance);
  if (tolerance < 0 ? mesh->weld < 0 : tolerance == mesh->weld) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!mesh->users && !mesh->refined, mesh->comm, PETSC_ERR_ARG_WRONGSTATE,
             "set the weld tolerance before the mesh is refined or used");
  const DH2Planes planes = mesh->planes;
  const bool interior = mesh->interior;
  bool given = mesh->given;
  if (given) RepairAgain(mesh, tolerance, &surface);
  PetscCall(DH2Broadcast(mesh->comm, &given, sizeof given));
  if (given) PetscCall(DH2SurfaceReplace(&surface, mesh));
  mesh->weld = tolerance;
  PetscCall(SetDomain(mesh, planes, interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshGetWeldTolerance(DH2Mesh mesh, PetscReal *tolerance)
{
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  *tolerance = mesh->weld < 0 ? (PetscReal)PETSC_DEFAULT : mesh->weld;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A list such as x,z=0.5. *given is the set of the axes that the options have named so far. */
static PetscErrorCode ParsePlanes(MPI_Comm comm, const char name[], const char text[], DH2PlaneType type, int *given,
                                  DH2Planes *planes)
{
  const char *at = text;
  PetscFunctionBegin;
  do {
    const int axis = tolower((unsigned char)*at) - 'x';
    bool valid = axis >= 0 && axis < 3;
    double position = 0;
    if (valid && *++at == '=') {
      char *end;
      position = strtod(at + 1, &end);
      valid = end > at + 1 && fabs(position) <= DH2_MAX_COORDINATE;
      at = end;
    }
    PetscCheck(valid && (!*at || *at == ','), comm, PETSC_ERR_USER_INPUT,
               "%s: \"%s\" is no list of planes such as z or x,z=0.5", name, text);
    PetscCheck(!(*given >> axis & 1), comm, PETSC_ERR_USER_INPUT,
               "%s: there are two planes across %c, but each axis can have only one", name, 'x' + axis);
    *given |= 1 << axis;
    planes->type[axis] = type;
    planes->position[axis] = position;
  } while (*at++);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshSetFromOptions(DH2Mesh mesh)
{
  char rigid[256] = "", soft[256] = "";
  PetscBool has_rigid = PETSC_FALSE, has_soft = PETSC_FALSE, has_weld = PETSC_FALSE;
  PetscReal weld = 0;
  int given = 0;
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscBool interior = (PetscBool)mesh->interior;
  DH2Planes planes = mesh->planes;
  PetscObjectOptionsBegin((PetscObject)mesh);
  PetscCall(PetscOptionsString("-symmetry", "Rigid planes, such as x,z=0.5", "DH2MeshSetPlane", rigid, rigid,
                               sizeof rigid, &has_rigid));
  PetscCall(PetscOptionsString("-antisymmetry", "Pressure-release planes", "DH2MeshSetPlane", soft, soft, sizeof soft,
                               &has_soft));
  PetscCall(
      PetscOptionsBool("-interior", "The fluid is inside the mesh", "DH2MeshSetInterior", interior, &interior, NULL));
  PetscCall(PetscOptionsReal("-weld_tolerance", "Joins rims that miss each other by up to this length",
                             "DH2MeshSetWeldTolerance", weld, &weld, &has_weld));
  PetscOptionsEnd();
  if (has_weld) PetscCall(DH2MeshSetWeldTolerance(mesh, weld));
  if (has_rigid) PetscCall(ParsePlanes(mesh->comm, "-symmetry", rigid, DH2_PLANE_RIGID, &given, &planes));
  if (has_soft) PetscCall(ParsePlanes(mesh->comm, "-antisymmetry", soft, DH2_PLANE_SOFT, &given, &planes));
  PetscCall(SetDomain(mesh, planes, interior));
  PetscCall(PetscObjectViewFromOptions((PetscObject)mesh, NULL, "-dh2_mesh_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
