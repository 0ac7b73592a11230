/* Checks on a mesh that use only its arrays. */
#pragma once

#include "mesh/point.h"
#include "support/testing.h"
#include <petscdh2mesh.h>

typedef struct {
  PetscInt triangles; /* -1 for any number */
  double area, volume;
  double rim; /* the length of all edges that no other triangle runs back along */
  const char *note;
} Expected;

static inline int ComparePairs(const void *a, const void *b)
{
  return memcmp(a, b, sizeof(PetscInt[2]));
}

/* Also checks that the normals agree: no edge is run along more often in one direction, except once at a rim. */
static inline double RimLength(PetscInt n, const PetscInt triangles[], const DH2Point x[])
{
  PetscInt(*edges)[3] = calloc(3 * n, sizeof *edges);
  double length = 0;
  for (PetscInt h = 0; h < 3 * n; h++) {
    const PetscInt a = triangles[h], b = triangles[h - h % 3 + (h + 1) % 3];
    edges[h][0] = PetscMin(a, b);
    edges[h][1] = PetscMax(a, b);
    edges[h][2] = a < b ? 1 : -1;
  }
  qsort(edges, 3 * n, sizeof *edges, ComparePairs);
  for (PetscInt i = 0, j = 0; i < 3 * n; i = j) {
    PetscInt sum = 0;
    while (j < 3 * n && !ComparePairs(edges[i], edges[j])) sum += edges[j++][2];
    if (j == i + 1) length += Distance(x[edges[i][0]], x[edges[i][1]]);
    else assert_int_equal(sum, 0);
  }
  free(edges);
  return length;
}

static inline void Expect(DH2Mesh mesh, Expected expected, double tolerance)
{
  const PetscInt *triangles;
  const PetscReal *x;
  const char *note;
  PetscInt n;
  DH2MeshInfo info;
  OK(DH2MeshGetVertices(mesh, NULL, &x));
  OK(DH2MeshGetTriangles(mesh, &n, &triangles));
  OK(DH2MeshGetInfo(mesh, &info));
  OK(DH2MeshGetRepairNote(mesh, &note));
  if (expected.note) assert_string_equal(note, expected.note);
  if (expected.triangles >= 0) assert_int_equal(n, expected.triangles);
  AT_MOST(fabs(info.area - expected.area), tolerance * expected.area);
  AT_MOST(fabs(info.volume - expected.volume), tolerance * expected.volume);
  AT_MOST(fabs(RimLength(n, triangles, (const DH2Point *)x) - expected.rim), tolerance * expected.rim);
}

static inline double GroupArea(DH2Mesh mesh, const char name[])
{
  const PetscInt *v, *groups;
  const PetscReal *coords;
  PetscInt n, group;
  double area = 0;
  OK(DH2MeshFindGroup(mesh, name, &group));
  OK(DH2MeshGetVertices(mesh, NULL, &coords));
  OK(DH2MeshGetTriangles(mesh, &n, &v));
  OK(DH2MeshGetGroups(mesh, &groups));
  const DH2Point *x = (const DH2Point *)coords;
  for (PetscInt t = 0; t < n; t++, v += 3)
    if (groups[t] == group) area += Length(Normal(x[v[0]], x[v[1]], x[v[2]])) / 2;
  return area;
}
