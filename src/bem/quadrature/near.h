/* The kernel's integrals over a triangle and another one or a point that is too near for the far rule. */
#pragma once

#include "bem/quadrature/kernels.h"
#include "mesh/panel.h"
#include <petscdh2bem.h>

typedef struct {
  const DH2Panel *panel;
  const PetscInt *vertex; /* the mesh's numbers of the corners */
  DH2Trace trace;
} DH2Element;

/* out[a][b] = the mean over t and s of the kernel (without the 4 pi) times shape functions a of t and b of s.
   The hypersingular part is integrated by parts, which is right only in sums over whole hat functions. */
void DH2IntegratePair(const DH2Integrator *quadrature, PetscScalar wavenumber, const DH2Element *t, const DH2Element *s,
                      PetscScalar out[3][3]);

/* out[b] = the mean over s of the kernel at x times shape function b. */
void DH2IntegrateAtPoint(const DH2Integrator *quadrature, PetscScalar wavenumber, DH2Point x, const DH2Element *s,
                         PetscScalar out[3]);
