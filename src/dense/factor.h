/* Rank-revealing factorisations. */
#pragma once

#include "dense/dense.h"

/* A ~ L Q^T, where Q has orthonormal columns and row pivot[i] of L ends at column i. */
typedef struct {
  DH2Dense L, Q;
  int *pivot; /* all rows, the chosen ones first */
  bool converged;
} DH2RowFactor;

/* Gram-Schmidt on the rows of A, largest first, until the rest has a Frobenius norm within the tolerance or the rank is
   `most`. On the small blocks met here, it is several times as fast as LAPACK's pivoted QR, and it can stop early. */
DH2RowFactor DH2PivotedLQ(DH2Worker *w, DH2Dense A, double tolerance, int most);

/* The same, but in single precision where the tolerance allows. Two columns of Q are then orthogonal only to about 1e-7
   times the factor by which the later one's row has shrunk. */
DH2RowFactor DH2RoughLQ(DH2Worker *w, DH2Dense A, double tolerance, int most);

/* G G^H for a wide G that arrives some columns at a time. The forms go from the fastest to the most accurate. */
typedef struct {
  enum {
    DH2_RANGE_FACTORED,  /* C is the L of DH2RoughLQ(), so each part that arrives loses up to the tolerance */
    DH2_RANGE_GRAM,      /* C is the lower triangle of G G^H, which squares the condition number */
    DH2_RANGE_TRIANGULAR /* G G^H = C^T conj(C) */
  } form;
  DH2Dense C;
  int *pivot; /* of the factored form */
  double tolerance;
} DH2Range;

DH2Range DH2RangeCreate(DH2Worker *w, int rows);

/* Starts the range, in the fastest form that reaches the tolerance for a G of about this Frobenius norm. */
void DH2RangeChoose(DH2Range *range, double tolerance, double norm, bool few_parts);

/* G G^H becomes keep G G^H + weight H H^H. */
void DH2RangeAdd(DH2Worker *w, DH2Range *range, double keep, double weight, DH2Dense H);

/* The L and the pivots of the pivoted LQ factorisation of G; Q is left empty. */
DH2RowFactor DH2RangeFactor(DH2Worker *w, const DH2Range *range);

/* Power steps from the vector v, which they improve; zero starts from the longest column. Returns a lower bound of the
 * spectral norm. */
double DH2PowerSteps(DH2Worker *w, DH2Dense A, DH2Dense v, int steps);
double DH2SpectralNorm(DH2Worker *w, DH2Dense A);
