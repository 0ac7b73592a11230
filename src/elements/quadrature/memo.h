/* Remembers the static integrals of laplace.h. They are by far the dearest of all, and the same at every wave number
   and for every density on a triangle. Thread-safe; no PETSc call is made. */
#pragma once

#include "elements/quadrature/laplace.h"

typedef struct DH2Memo DH2Memo;

/* For a mesh of this size. Memory is touched only as it is filled. NULL if there is none. */
DH2Memo *DH2MemoCreate(PetscInt ntriangles);
void DH2MemoDestroy(DH2Memo *memo);

/* As DH2LaplaceIntegrate(), with quadrature->memo if there is one. Equal names below 2^31 stand for equal panels. */
DH2LaplaceMoments DH2MemoIntegrate(const DH2Integrator *quadrature, const DH2Panel *const panel[2],
                                   const uint32_t name[2], bool derivatives);

/* The number of pairs that it holds. */
size_t DH2MemoCount(const DH2Memo *memo);
