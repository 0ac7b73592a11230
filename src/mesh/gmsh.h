/* Gmsh's element types, and the triangles that they give. */
#pragma once

#include "mesh/draft.h"

typedef enum {
  DH2_POINT_OR_LINE,
  DH2_TRIANGLE,
  DH2_QUADRANGLE,
  DH2_TETRAHEDRON,
  DH2_PYRAMID,
  DH2_PRISM,
  DH2_HEXAHEDRON
} DH2Shape;

/* What the number of an element type stands for. */
typedef struct {
  DH2Shape shape;
  int nodes; /* 0 for an unknown type; the corners come first */
} DH2GmshType;

DH2GmshType DH2GmshTypeOf(int number);

/* What is kept of the elements until the last is read. The reader frees `edges` and `middles`. */
typedef struct {
  DH2Draft *draft;
  DH2Keys edges;                  /* of second-order triangles and tetrahedra */
  DH2_ARRAY(PetscInt) middles;    /* the vertex on each of them */
  int64_t curved, quadratic, all; /* counts of surface and volume elements */
} DH2GmshElements;

/* Reads an element's nodes. It takes its label and its groups from the model, and is left out if that is derived. */
bool DH2GmshScanElement(DH2GmshElements *elements, DH2Scanner *s, DH2Storage storage, DH2GmshType type,
                        DH2Triangle model);

/* Adds the boundary of the cells. If all elements are second-order simplices, it cuts each triangle into four. */
bool DH2GmshFinishElements(DH2GmshElements *elements);
