/* What boundary elements need to know of the places where surfaces meet. None of it is collective. */
#pragma once

#include "mesh/point.h"
#include <petscdh2mesh.h>

/* Numbers the hat functions of a mesh, in the order of their vertices.

   The triangles round a vertex divide the space there into sectors: one at a rim, two on a plain surface, and three
   where a fin stands on it. A double layer's density is the jump of the field from one sector to the next. So each
   sector but one has a function, which is the hat on the triangles that face the sector, and minus the hat on those
   that turn their back to it. The sector without one is that inside a closed body, if there is any.

   That holds for the bodies marked in `by_sectors`; all others together have one plain hat at each vertex.
   function[2 (3 t + k) + side] is the function in front of (side 0) or behind corner k of triangle t, or -1. */
PetscErrorCode DH2MeshNumberHats(DH2Mesh mesh, const PetscBool by_sectors[], PetscInt function[], PetscInt *count);

/* twin[3 t + k] = 3 u + l if t and u alone share the edge opposite their corners k and l, and that lies in no plane of
   symmetry; else it is 3 t + k. */
PetscErrorCode DH2MeshFindTwins(DH2Mesh mesh, PetscInt twin[]);

/* Looks, among the wanted bodies, for a screen whose rim lies on a surface without sharing its nodes. */
PetscErrorCode DH2MeshFindLooseRim(DH2Mesh mesh, const PetscBool wanted[], PetscBool *found, DH2Point *place);
