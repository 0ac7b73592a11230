/* The error of a matrix against its kernel K. D is K less the stored matrix, with the term's scalings on both sides.
   Shifts cancel in it. */
#pragma once

#include "mat/impl.h"

/* y[k] = D^H D x[k] / unit^2 for k < subtracted, and the same for K alone up to k < width. That takes one pass over the
   kernel's entries. Collective. */
PetscErrorCode DH2KernelPass(const DH2KernelTerm *term, double unit, int subtracted, int width, const Vec x[], Vec y[]);

/* The spectral norms of D and of K, from below, in four passes. `unit` is about the size of K's rows. Collective. */
PetscErrorCode DH2BlockLanczos(const DH2KernelTerm *term, double unit, PetscReal norm[2]);
