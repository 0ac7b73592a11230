/* Meshes and matrix helpers for the boundary element tests. */
#pragma once

#include "mesh/surface.h"
#include "support/testing.h"
#include <petscdh2bem.h>

/* Triangles with corners of their own; the mesh welds and orients them. */
typedef struct {
  PetscInt count, groups[4096];
  DH2Point corners[3 * 4096];
} Soup;

/* The parallelogram at `origin` with sides a and b, in na x nb cells; a grading above 1 refines towards its rim. */
static inline void AddRectangle(Soup *soup, DH2Point origin, DH2Point a, DH2Point b, int na, int nb, double grading,
                                PetscInt group)
{
  static const int corner[6][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};
  for (int cell = 0; cell < na * nb; cell++)
    for (int k = 0; k < 6; k++) {
      const int i = cell % na + corner[k][0], j = cell / na + corner[k][1];
      double s[2] = {2.0 * i / na - 1, 2.0 * j / nb - 1};
      for (int c = 0; c < 2; c++) s[c] = (1 + copysign(1 - pow(1 - fabs(s[c]), grading), s[c])) / 2;
      assert_true(soup->count < 4096);
      soup->corners[3 * soup->count + k % 3] = Step(Step(origin, s[0], a), s[1], b);
      if (k % 3 == 2) soup->groups[soup->count++] = group;
    }
}

/* The faces are the groups first_group + 0 to 5, in the order -x, +x, -y, +y, -z, +z. */
static inline void AddBox(Soup *soup, DH2Point origin, DH2Point size, const int cells[3], PetscInt first_group)
{
  for (int face = 0; face < 6; face++) {
    const int axis = face / 2, u = (axis + 1) % 3, v = (axis + 2) % 3;
    DH2Point start = origin, a = {{0}}, b = {{0}};
    start.x[axis] += face % 2 * size.x[axis];
    a.x[u] = size.x[u];
    b.x[v] = size.x[v];
    AddRectangle(soup, start, a, b, cells[u], cells[v], 1, first_group + face);
  }
}

/* Empties the soup. */
static inline DH2Mesh MeshOf(Soup *soup)
{
  static PetscInt triangles[3 * 4096];
  DH2Mesh mesh;
  for (PetscInt k = 0; k < 3 * soup->count; k++) triangles[k] = k;
  OK(DH2MeshCreate(PETSC_COMM_WORLD, 3 * soup->count, soup->corners->x, soup->count, triangles, soup->groups, &mesh));
  soup->count = 0;
  return mesh;
}

static Soup soup;

static inline DH2Mesh Box(DH2Point size, int nx, int ny, int nz)
{
  AddBox(&soup, (DH2Point){{0}}, size, (int[]){nx, ny, nz}, 0);
  return MeshOf(&soup);
}

/* The unit square in the plane z = 0. */
static inline DH2Mesh Plate(int cells, double grading)
{
  AddRectangle(&soup, (DH2Point){{0}}, (DH2Point){{1, 0, 0}}, (DH2Point){{0, 1, 0}}, cells, cells, grading, 0);
  return MeshOf(&soup);
}

static inline DH2Mesh Sphere(PetscInt cuts)
{
  DH2Mesh mesh;
  OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, cuts, &mesh));
  return mesh;
}

static inline void AddTriangle(DH2Point a, DH2Point b, DH2Point c, PetscInt group)
{
  assert_true(soup.count < 4096);
  memcpy(soup.corners + 3 * soup.count, (DH2Point[]){a, b, c}, sizeof(DH2Point[3]));
  soup.groups[soup.count++] = group;
}

/* A polyhedron with the volume of this ball. */
static inline void AddBall(DH2Point centre, double radius, PetscInt cuts, PetscInt group)
{
  DH2Mesh unit = Sphere(cuts);
  const PetscInt *triangles;
  const PetscReal *coords;
  DH2MeshInfo info;
  PetscInt n;
  OK(DH2MeshGetInfo(unit, &info) || DH2MeshGetVertices(unit, NULL, &coords) ||
     DH2MeshGetTriangles(unit, &n, &triangles));
  const double scale = radius / cbrt(3 * info.volume / (4 * PETSC_PI));
  const DH2Point *x = (const DH2Point *)coords;
  for (const PetscInt *v = triangles; v < triangles + 3 * n; v += 3)
    AddTriangle(Step(centre, scale, x[v[0]]), Step(centre, scale, x[v[1]]), Step(centre, scale, x[v[2]]), group);
  OK(DH2MeshDestroy(&unit));
}

/* Keeps the triangles whose centroids have x[axis] above the position. */
static inline void KeepAbove(int axis, double position)
{
  const PetscInt before = soup.count;
  soup.count = 0;
  for (PetscInt t = 0; t < before; t++) {
    const DH2Point *c = soup.corners + 3 * t;
    if (c[0].x[axis] + c[1].x[axis] + c[2].x[axis] > 3 * position + 1e-9) AddTriangle(c[0], c[1], c[2], soup.groups[t]);
  }
}

static inline DH2Point CentroidOf(DH2Mesh mesh, PetscInt t)
{
  const DH2Panel panel = DH2MeshPanel(mesh, t);
  return Centroid(&panel);
}

/* Takes over the mesh. */
static inline DH2Space SpaceOn(DH2Mesh mesh, DH2SpaceType type, PetscInt order)
{
  DH2Space space;
  OK(DH2SpaceCreate(mesh, type, order, &space));
  OK(DH2MeshDestroy(&mesh));
  return space;
}

static inline void SetOption(const char name[], const char value[])
{
  OK(value ? PetscOptionsSetValue(NULL, name, value) : PetscOptionsClearValue(NULL, name));
}

static inline Mat Combined(DH2Space space, const char type[], DH2Trace test, DH2Trace trial, DH2Limit limit,
                           PetscScalar kappa)
{
  Mat A;
  SetOption("-mat_type", type);
  OK(DH2OperatorCreateCombined(space, test, trial, limit, kappa, &A));
  SetOption("-mat_type", NULL);
  OK(DH2OperatorAssemble(A));
  return A;
}

static inline Mat Dense(DH2Space space, DH2OperatorType type, PetscScalar kappa)
{
  Mat A;
  SetOption("-mat_type", MATDENSE);
  OK(DH2OperatorCreate(space, type, kappa, &A));
  SetOption("-mat_type", NULL);
  OK(DH2OperatorAssemble(A));
  return A;
}

/* The Frobenius norm of A - B over that of B. It destroys A. */
static inline double Difference(Mat A, Mat B)
{
  PetscReal difference, norm;
  OK(MatAXPY(A, -1, B, SAME_NONZERO_PATTERN));
  OK(MatNorm(A, NORM_FROBENIUS, &difference));
  OK(MatNorm(B, NORM_FROBENIUS, &norm));
  OK(MatDestroy(&A));
  return difference / norm;
}

static inline double RelativeError(PetscInt count, const PetscScalar values[], const PetscScalar exact[])
{
  double difference = 0, norm = 0;
  for (PetscInt i = 0; i < count; i++) {
    difference = hypot(difference, cabs(values[i] - exact[i]));
    norm = hypot(norm, cabs(exact[i]));
  }
  return difference / norm;
}
