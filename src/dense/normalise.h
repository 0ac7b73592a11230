/* Gaussian elimination as a change of both bases, which turns as much of a matrix as it can into the identity. */
#pragma once

#include "dense/dense.h"

/* A square matrix X between test functions basis[0] and trial functions basis[1], which are columns. A symmetric X has
   only basis[0]. The first `done` functions of each side meet only their own partner, with the entry 1; those rows and
   columns of X are no longer kept. */
typedef struct {
  DH2Dense X, basis[2];
  bool symmetric;
  int done;
  double accuracy; /* of the products, as for DH2RoughGemm() */
} DH2Pairing;

/* Takes pivots among the functions from `done` to `end`, for as long as there is one of the modulus `least`, and
   advances `done`. The functions behind `end` keep their order. Each pivot is at least half the largest entry of its
   row and column, so the bases grow no more than the inverse's square root does. For a positive definite X this is
   Cholesky's method. */
void DH2Normalise(DH2Worker *w, DH2Pairing *pairing, int end, double least);
