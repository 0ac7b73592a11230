/* A MATNEST as one dh2 matrix, for the solvers. It shares the blocks' compressed data, and has the other blocks as its
   sparse part. All is collective, except DH2FindNest(). */
#pragma once

#include "mat/impl.h"

/* A new reference to A if that is a dh2 matrix, a new matrix if it is a nest, and otherwise NULL. */
PetscErrorCode DH2Flatten(Mat A, Mat *flat);

/* The nest that A has been made from, or NULL. */
PetscErrorCode DH2FindNest(Mat A, Mat *nest);

/* Whether A is a dh2 matrix, or a nest that has one at any depth. */
PetscErrorCode DH2HasCompressedBlock(Mat A, bool *has);

/* DH2ReadFiner() for a flattened nest. The nest's blocks change with it. */
PetscErrorCode DH2ReadNestFiner(Mat flat, int term, double rtol, bool *done);
