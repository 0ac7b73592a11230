/* Directional interpolation in a box. With the tensor Chebyshev nodes xi and their Lagrange polynomials l,

     u(x) ~ sum over nu of  u(xi_nu) phi_nu(x),   phi_nu(x) = l_nu(x) exp(i wave . (x - xi_nu)),

   which is polynomial interpolation of u divided by the plane wave. The first axis runs fastest in nu. */
#pragma once

#include "dense/dense.h"
#include "tree/box.h"

enum { DH2_MAX_ORDER = 32 };

/* The nodes xi and the functions phi of one box, which it borrows. `wave` is the wave vector's part along an axis. */
typedef struct {
  const DH2Box *box;
  int size; /* the product of the counts */
  struct {
    int count;
    double wave, node[DH2_MAX_ORDER];  /* the nodes in [-1, 1] */
    PetscScalar factor[DH2_MAX_ORDER]; /* all of phi that does not depend on x */
  } axis[3];
} DH2Grid;

/* An axis of no extent must have one node. */
DH2Grid DH2GridCreate(const DH2Box *box, const int count[3], const double wave[3]);

/* xi_nu - origin, for all nu. */
void DH2GridNodes(const DH2Grid *grid, const double origin[3], double (*x)[3]);

/* Adds value phi_nu(x) + gradient . grad phi_nu(x) to out[nu], for x = the box's centre + offset. */
void DH2GridAdd(const DH2Grid *grid, const double offset[3], PetscScalar value, const double gradient[3],
                PetscScalar out[]);
