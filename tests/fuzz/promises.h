/* What every repaired surface must keep to, also after refinement. */
#pragma once

#include "fuzz/fuzzing.h"
#include "mesh/edges.h"

/* Returns the longest edge. */
static inline double CheckEdges(const DH2Surface *surface)
{
  DH2Rings rings = {0};
  double longest = 0;
  for (PetscInt h = 0; h < 3 * surface->triangles.n; h++)
    REQUIRE(*Tail(surface, h) >= 0 && *Tail(surface, h) < surface->vertices.n);
  REQUIRE(surface->triangles.n && DH2SurfaceLinkEdges(surface, &rings));
  for (PetscInt h = 0; h < rings.n; h++) {
    const PetscInt body = surface->triangles.at[h / 3].body;
    const bool branches = rings.at[rings.at[h]] != h;
    int balance = 1;
    REQUIRE(body >= 0 && body < surface->closed.n && *Tail(surface, h) != *Tail(surface, NextHalfEdge(h)));
    for (PetscInt g = rings.at[h]; g != h; g = rings.at[g]) {
      const PetscInt other = surface->triangles.at[g / 3].body;
      REQUIRE(other == body || (branches && !(surface->closed.at[body] && surface->closed.at[other])));
      if (other == body) balance += *Tail(surface, g) == *Tail(surface, h) ? 1 : -1;
    }
    REQUIRE(!balance || ((rings.at[h] == h || branches) && !surface->closed.at[body]));
    longest = fmax(longest, EdgeLength(surface, h));
  }
  free(rings.at);
  return longest;
}

static inline void CheckPromises(DH2Surface *surface)
{
  const double max_edge = CheckEdges(surface) / 3.3;
  REQUIRE(DH2SurfaceRefine(surface, max_edge) && CheckEdges(surface) <= max_edge);
}
