/* The paper's sphere. Its vertices are the integer points with |i| + |j| + |k| = M, normalised, so that it has all 48
   symmetries of the octahedron exactly. They are numbered in rings of equal k, from the north pole down. */
#include "mesh/surface.h"

/* The number of the vertex at `position` (counterclockwise from the x axis) on the ring at height k. */
static PetscInt Vertex(PetscInt M, PetscInt k, PetscInt position)
{
  const PetscInt r = M - PetscAbsInt(k);
  if (!r) return k > 0 ? 0 : 4 * M * M + 1;
  return (k >= 0 ? 1 + 2 * r * (r - 1) : 4 * M * M + 1 - 2 * r * (r + 1)) + position % (4 * r);
}

static void PlaceRing(PetscInt M, PetscInt k, DH2Point vertices[])
{
  const PetscInt r = M - PetscAbsInt(k);
  if (!r) vertices[Vertex(M, k, 0)] = (DH2Point){{0, 0, k > 0 ? 1 : -1}};
  for (PetscInt s = 0; s < r; s++) {
    PetscInt i = r - s, j = s;
    const double length = sqrt((double)(i * i + j * j + k * k));
    for (PetscInt quadrant = 0; quadrant < 4; quadrant++) {
      vertices[Vertex(M, k, quadrant * r + s)] = (DH2Point){{i / length, j / length, k / length}};
      const PetscInt turned = -j;
      j = i;
      i = turned;
    }
  }
}

/* One face of the double pyramid, in strips from its pole (side 1 is north, -1 south) to the equator. */
static bool AddFace(PetscInt M, PetscInt side, PetscInt quadrant, DH2Surface *surface)
{
  for (PetscInt r = 1; r <= M; r++) {
    const PetscInt outer = side * (M - r), inner = outer + side;
    for (PetscInt i = 0; i < 2 * r - 1; i++) {
      const PetscInt s = i / 2, a = Vertex(M, inner, quadrant * (r - 1) + s);
      const PetscInt b = Vertex(M, outer, quadrant * r + s + i % 2);
      const PetscInt c = i % 2 ? Vertex(M, inner, quadrant * (r - 1) + s + 1) : Vertex(M, outer, quadrant * r + s + 1);
      DH2_TRY(DH2SurfaceAddTriangle(surface, (DH2Triangle){.v = {a, side > 0 ? b : c, side > 0 ? c : b}}));
    }
  }
  return true;
}

static bool BuildSphere(PetscInt M, DH2Surface *surface)
{
  const int largest = (int)sqrt(DH2_MAX_COUNT / 8.0);
  if (M < 1 || M > largest)
    return DH2_FAIL(surface->fault, PETSC_ERR_ARG_OUTOFRANGE,
                    "The sphere has 8 M^2 triangles, with M from 1 to %d, not %" PetscInt_FMT, largest, M);
  DH2_TRY(DH2_ALLOCATE(surface->fault, surface->vertices.at, 4 * M * M + 2));
  DH2_TRY(DH2_RESERVE(surface->fault, surface->triangles, 8 * M * M));
  surface->vertices.n = surface->vertices.capacity = 4 * M * M + 2;
  for (PetscInt k = -M; k <= M; k++) PlaceRing(M, k, surface->vertices.at);
  for (PetscInt face = 0; face < 8; face++) DH2_TRY(AddFace(M, face < 4 ? 1 : -1, face % 4, surface));
  return DH2_APPEND(surface->fault, surface->closed, PETSC_TRUE);
}

PetscErrorCode DH2MeshCreateSphere(MPI_Comm comm, PetscInt M, DH2Mesh *mesh)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault, .weld = -1};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) BuildSphere(M, &surface);
  PetscCall(DH2SurfacePublish(comm, &surface, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
