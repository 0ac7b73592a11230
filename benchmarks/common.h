/* What the measuring programs share. */
#pragma once

#include <petscdh2.h>

/* The CPU time of this process, which a busy host disturbs least; with several ranks or threads, the elapsed time. */
double Seconds(void);

/* The best time of several products, with one vector or a block of them. */
PetscErrorCode TimeProduct(Mat A, PetscInt vectors, double *best);

/* A tight dh2 matrix stands in for the exact one, whose product would take quadratic time. */
PetscErrorCode SaveReference(Mat R, const char path[]);
PetscErrorCode LoadReference(const char path[], Mat *R);
