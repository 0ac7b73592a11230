#include "mesh/surface.h"

#include <stdarg.h>

bool DH2SurfaceAddVertex(DH2Surface *surface, DH2Point point)
{
  for (int k = 0; k < 3; k++)
    if (!(fabs(point.x[k]) <= DH2_MAX_COORDINATE))
      return DH2_REFUSE(surface, -1, -1, "the vertex (%g, %g, %g) is not finite, or beyond the limit of %g", point.x[0],
                        point.x[1], point.x[2], DH2_MAX_COORDINATE);
  if (surface->vertices.n == DH2_MAX_COUNT)
    return DH2_REFUSE(surface, -1, -1, "there are more vertices than the limit of %d", DH2_MAX_COUNT);
  return DH2_APPEND(surface->fault, surface->vertices, point);
}

bool DH2SurfaceAddTriangle(DH2Surface *surface, DH2Triangle triangle)
{
  if (surface->triangles.n == DH2_MAX_COUNT)
    return DH2_REFUSE(surface, -1, -1, "there are more triangles than the limit of %d", DH2_MAX_COUNT);
  return DH2_APPEND(surface->fault, surface->triangles, triangle);
}

void DH2SurfaceRemark(DH2Surface *surface, const char text[])
{
  const size_t used = strlen(surface->note);
  snprintf(surface->note + used, sizeof surface->note - used, "%s%s", used ? ", " : "", text);
}

void DH2SurfaceNote(DH2Surface *surface, const char verb[], int64_t count, const char one[], const char many[])
{
  char text[100];
  snprintf(text, sizeof text, "%s %lld %s", verb, (long long)count, count == 1 ? one : many);
  if (count) DH2SurfaceRemark(surface, text);
}

void DH2SurfaceFault(const DH2Surface *surface, int64_t t, int64_t u, const char format[], ...)
{
  char cause[300], names[2][64] = {"", ""};
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  if (t >= 0) snprintf(names[0], sizeof names[0], "%s %lld ", surface->noun, (long long)surface->triangles.at[t].label);
  if (u >= 0)
    snprintf(names[1], sizeof names[1], "and %s %lld ", surface->noun, (long long)surface->triangles.at[u].label);
  DH2FaultSet(surface->fault, PETSC_ERR_USER_INPUT, "%.400s: %s%s%s", surface->source, names[0], names[1], cause);
}

bool DH2SurfaceFromMesh(DH2Mesh mesh, DH2Surface *surface)
{
  for (PetscInt v = 0; v < mesh->nvertices; v++) DH2_TRY(DH2SurfaceAddVertex(surface, mesh->vertices[v]));
  for (PetscInt b = 0; b < mesh->nbodies; b++) DH2_TRY(DH2_APPEND(surface->fault, surface->closed, mesh->closed[b]));
  for (PetscInt i = 0; i < mesh->nnames; i++) DH2_TRY(DH2_APPEND(surface->fault, surface->names, mesh->names[i]));
  for (PetscInt i = 0; i < mesh->nmemberships; i++)
    DH2_TRY(DH2_APPEND(surface->fault, surface->memberships, mesh->memberships[i]));
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const PetscInt *v = &mesh->triangles[3 * t];
    DH2_TRY(DH2SurfaceAddTriangle(
        surface,
        (DH2Triangle){{v[0], v[1], v[2]}, mesh->groups[t], mesh->bodies[t], mesh->overlaps[t], t, .label = t}));
  }
  memcpy(surface->note, mesh->note, sizeof surface->note);
  surface->tidied = mesh->tidied;
  surface->weld = mesh->weld;
  surface->planes = mesh->planes;
  surface->interior = mesh->interior;
  surface->refined = mesh->refined;
  surface->dropped_walls = mesh->dropped_walls;
  return true;
}

bool DH2SurfaceCopyTriangles(const DH2Surface *from, DH2Surface *to)
{
  to->vertices.n = to->triangles.n = 0;
  for (int64_t v = 0; v < from->vertices.n; v++) DH2_TRY(DH2_APPEND(to->fault, to->vertices, from->vertices.at[v]));
  for (int64_t t = 0; t < from->triangles.n; t++) DH2_TRY(DH2_APPEND(to->fault, to->triangles, from->triangles.at[t]));
  return true;
}

bool DH2SurfaceCopyGiven(const DH2Surface *from, DH2Surface *to)
{
  to->noun = from->noun;
  to->positions = from->positions;
  to->precision = from->precision;
  memcpy(to->note, from->note, sizeof to->note);
  for (int64_t i = 0; i < from->nodes.n; i++) DH2_TRY(DH2_APPEND(to->fault, to->nodes, from->nodes.at[i]));
  for (int64_t i = 0; i < from->elements.n; i++) DH2_TRY(DH2_APPEND(to->fault, to->elements, from->elements.at[i]));
  return DH2SurfaceCopyTriangles(from, to);
}

bool DH2SurfaceKeepGiven(const DH2Surface *from, DH2Surface *surface)
{
  DH2_TRY(DH2_ALLOCATE(surface->fault, surface->given, 1));
  surface->given->fault = surface->fault;
  const bool ok = DH2SurfaceCopyGiven(from, surface->given);
  surface->given->fault = NULL;
  return ok;
}

bool DH2SurfaceKeepOriginal(DH2Mesh mesh, DH2Surface *surface)
{
  DH2_TRY(DH2_ALLOCATE(surface->fault, surface->original, 1));
  surface->original->fault = surface->fault;
  const bool ok = DH2SurfaceCopyTriangles(mesh && mesh->original ? mesh->original : surface, surface->original);
  surface->original->fault = NULL;
  return ok && (!mesh || !mesh->given || DH2SurfaceKeepGiven(mesh->given, surface));
}

void DH2SurfaceFree(DH2Surface *surface)
{
  free(surface->vertices.at);
  free(surface->triangles.at);
  free(surface->closed.at);
  free(surface->names.at);
  free(surface->memberships.at);
  free(surface->nodes.at);
  free(surface->elements.at);
  if (surface->original) DH2SurfaceFree(surface->original);
  if (surface->given) DH2SurfaceFree(surface->given);
  free(surface->original);
  free(surface->given);
}
