/* Test shapes, put together from triangles that share no vertices. */
#pragma once

#include "mesh/expect.h"

enum { SOUP_SIZE = 20000 };

static struct {
  PetscInt n, group, groups[SOUP_SIZE];
  DH2Point x[3 * SOUP_SIZE];
} soup;

static inline DH2Point At(double x, double y, double z)
{
  return (DH2Point){{x, y, z}};
}

static inline void AddTriangle(DH2Point a, DH2Point b, DH2Point c)
{
  assert_true(soup.n < SOUP_SIZE);
  soup.x[3 * soup.n] = a;
  soup.x[3 * soup.n + 1] = b;
  soup.x[3 * soup.n + 2] = c;
  soup.groups[soup.n++] = soup.group;
}

static inline void AddQuad(DH2Point a, DH2Point b, DH2Point c, DH2Point d)
{
  AddTriangle(a, b, c);
  AddTriangle(a, c, d);
}

/* Twelve triangles that face outward; the last two are the top. */
static inline void AddBox(DH2Point lower, DH2Point upper)
{
  for (int face = 0; face < 6; face++) {
    const int k = face / 2, up = face % 2, u = (k + 2 - up) % 3, v = (k + 1 + up) % 3;
    DH2Point p[4] = {lower, lower, lower, lower};
    for (int i = 0; i < 4 && up; i++) p[i].x[k] = upper.x[k];
    p[1].x[u] = p[2].x[u] = upper.x[u];
    p[2].x[v] = p[3].x[v] = upper.x[v];
    AddQuad(p[0], p[1], p[2], p[3]);
  }
}

static inline void Turn(PetscInt t)
{
  const DH2Point first = soup.x[3 * t];
  soup.x[3 * t] = soup.x[3 * t + 1];
  soup.x[3 * t + 1] = first;
}

/* Makes a mesh of the soup, and empties it. */
static inline PetscErrorCode Cook(DH2Mesh *mesh)
{
  static PetscInt triangles[3 * SOUP_SIZE];
  const PetscInt n = soup.n;
  for (PetscInt i = 0; i < 3 * n; i++) triangles[i] = i;
  soup.n = soup.group = 0;
  return DH2MeshCreate(PETSC_COMM_WORLD, 3 * n, (const PetscReal *)soup.x, n, triangles, soup.groups, mesh);
}
