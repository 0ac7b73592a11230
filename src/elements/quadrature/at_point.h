/* The kernel's integral over a triangle, at a point that is too near for the far rule. */
#pragma once

#include "elements/quadrature/kernels.h"
#include "mesh/panel.h"
#include <petscdh2bem.h>

/* out[b] = the mean over s of the kernel at x (without the 4 pi) times shape function b. */
void DH2IntegrateAtPoint(const DH2Integrator *quadrature, PetscScalar wavenumber, DH2Point x, const DH2Panel *s,
                         DH2Trace trace, PetscScalar out[3]);
