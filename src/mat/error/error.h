/* The error of a matrix against its kernel K: D = diag(scaling[0]) (K - stored) diag(scaling[1]), with the members of a
   DH2KernelTerm. Shifts and other added entries are exact, so they play no part. */
#pragma once

#include "mat/impl.h"

/* The first term of a matrix that has a kernel K. The term is scale diag(scaling[0]) stored diag(scaling[1]), or a
   transpose or conjugate of that, and `stored` approximates K. It owns the matrix and the vectors. */
typedef struct {
  DH2Source source; /* K */
  Mat stored;
  PetscScalar scale;
  Vec scaling[2]; /* in the layouts of `stored`, or NULL */
} DH2KernelTerm;

/* An error if A has no such term. Collective. */
PetscErrorCode DH2KernelTermCreate(Mat A, DH2KernelTerm *term);
PetscErrorCode DH2KernelTermDestroy(DH2KernelTerm *term);

/* y[k] = D^H D x[k] / unit^2 for k < subtracted, and the same for K alone up to k < width. That takes one pass over the
   kernel's entries. Collective. */
PetscErrorCode DH2KernelPass(const DH2KernelTerm *term, double unit, int subtracted, int width, const Vec x[], Vec y[]);

/* The spectral norms of D and of K, from below, in four passes. `unit` is about the size of K's rows. Collective. */
PetscErrorCode DH2BlockLanczos(const DH2KernelTerm *term, double unit, PetscReal norm[2]);
