#include "mesh/edges.h"

#include "base/search.h"

static PetscInt End(const DH2Surface *surface, PetscInt h, bool upper)
{
  const PetscInt tail = *Tail(surface, h), head = *Tail(surface, NextHalfEdge(h));
  return (tail > head) == upper ? tail : head;
}

/* Lists the half-edges by their lower vertex. Within one list, those with the same upper vertex make a ring. */
static void Link(const DH2Surface *surface, PetscInt ring[], PetscInt list[], PetscInt seen[])
{
  for (PetscInt v = 0; v < surface->vertices.n; v++) list[v] = seen[v] = -1;
  for (PetscInt h = 0; h < 3 * surface->triangles.n; h++) {
    PetscInt *first = &list[End(surface, h, false)];
    ring[h] = *first;
    *first = h;
  }
  for (PetscInt v = 0; v < surface->vertices.n; v++)
    for (PetscInt h = list[v], next; h >= 0; h = next) {
      PetscInt *other = &seen[End(surface, h, true)];
      next = ring[h];
      if (*other >= 0 && End(surface, *other, false) == v) {
        ring[h] = ring[*other];
        ring[*other] = h;
      } else ring[h] = *other = h;
    }
}

bool DH2SurfaceLinkEdges(const DH2Surface *surface, DH2Rings *rings)
{
  PetscInt *work;
  rings->n = 0;
  DH2_TRY(DH2_RESERVE(surface->fault, *rings, 3 * surface->triangles.n) &&
          DH2_ALLOCATE(surface->fault, work, 2 * surface->vertices.n));
  rings->n = 3 * surface->triangles.n;
  Link(surface, rings->at, work, work + surface->vertices.n);
  free(work);
  return true;
}

bool DH2SurfaceListWings(const DH2Surface *surface, const DH2Rings *rings, PetscInt h, const PetscBool wanted[],
                         DH2Wings *wings)
{
  PetscInt g = h;
  wings->n = 0;
  do {
    if (!wanted || wanted[surface->triangles.at[g / 3].body])
      DH2_TRY(DH2_APPEND(surface->fault, *wings, (DH2Wing){.h = g}));
  } while ((g = rings->at[g]) != h);
  if (wings->n <= 2) return true;
  const DH2Point origin = EdgePoint(surface, h, 0), axis = Minus(EdgePoint(surface, h, 1), origin);
  const DH2Point y = TriangleNormal(surface, h / 3), x = Cross(y, axis);
  for (DH2Wing *wing = wings->at; wing < wings->at + wings->n; wing++) {
    const DH2Point tip = Minus(EdgePoint(surface, wing->h, 2), origin);
    wing->angle = atan2(Dot(tip, y) / Length(y), Dot(tip, x) / Length(x));
  }
  qsort(wings->at, wings->n, sizeof *wings->at, DH2CompareReals);
  return true;
}

bool DH2SurfaceSplit(DH2Surface *surface, PetscInt h, PetscInt vertex)
{
  DH2Triangle part = surface->triangles.at[h / 3];
  part.v[h % 3] = *Tail(surface, NextHalfEdge(h)) = vertex;
  return DH2SurfaceAddTriangle(surface, part);
}
