/* The potentials of constant densities on a closed surface: the double layer D 1, and the single layer S a of a
   weight a that is constant on each triangle.

   The static part of D 1 is a whole number, and its normal derivative is zero. The rest is of the order kappa^2:

     D 1 = static part + integral of d/dn(x) (G - G_0),     d/dn(y) D 1 = kappa^2 n(y) . integral of n(x) G.

   A tree code sums these kernels to about 1e-3 of their own size, however small kappa is. */
#pragma once

#include "elements/space.h"
#include "mesh/boxtree.h"

/* The tree code for some bodies. It borrows the space and the traces, and owns the tree and the multipoles. */
typedef struct {
  DH2Space space;
  const DH2Trace *traces; /* for each triangle of the space, with a as the value; NULL for a = 0 */
  PetscScalar wavenumber;
  DH2BoxTree tree;          /* item t + image * (the mesh's number of triangles) is an image of triangle t */
  DH2Multipole *multipoles; /* for each of the tree's nodes */
} DH2Layers;

/* At one point: D 1 = fixed + rest, and S a = single. */
typedef struct {
  double fixed;                     /* the static part of D 1; on the surface itself, the mean of its two limits */
  PetscScalar rest, slope;          /* what the wave number adds to that, and the derivative of D 1 */
  PetscScalar single, single_slope; /* S a, and its derivative; on the surface, the mean of its two limits */
} DH2LayerValues;

/* For the bodies that are wanted, and their images in a set of planes. The space and the traces must outlive it. Not
   collective. */
PetscErrorCode DH2LayersCreate(DH2Space space, const PetscBool wanted[], const DH2Trace traces[],
                               PetscScalar wavenumber, int planes, DH2Layers *layers);
void DH2LayersDestroy(DH2Layers *layers);

/* At a point off the surface, with derivatives that are zero. Thread-safe, like the next. */
DH2LayerValues DH2LayersAtPoint(const DH2Layers *layers, DH2Point point);

/* At the nodes of a rule on triangle t of the mesh, with derivatives along its normal. */
void DH2LayersOnTriangle(const DH2Layers *layers, PetscInt t, const DH2FarRule *rule, DH2LayerValues values[]);
