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

/* DH2PivotedLQ() in single precision where the tolerance allows. Two columns of Q are then orthogonal only to about
   1e-7 times the factor by which the later one's row has shrunk. */
DH2RowFactor DH2RoughLQ(DH2Worker *w, DH2Dense A, double tolerance, int most);

/* For each column j of A: the norm of what L Q^T leaves of it, and its leverage |Q(j, :)|^2. */
typedef struct {
  double *residual, *leverage;
} DH2ColumnFit;

/* DH2RoughLQ() for an A of this Frobenius norm, with the fit. */
DH2RowFactor DH2FitColumns(DH2Worker *w, DH2Dense A, double norm, double tolerance, DH2ColumnFit *fit);

/* G G^H for a wide G that arrives some columns at a time. */
typedef struct {
  enum {
    DH2_RANGE_GRAM,      /* C is the lower triangle of G G^H, which is faster but squares the condition number */
    DH2_RANGE_TRIANGULAR /* G G^H = C^T conj(C) */
  } form;
  DH2Dense C;
  double tolerance;
} DH2Range;

DH2Range DH2RangeCreate(DH2Worker *w, int rows);

/* Starts the range, in the faster form if that reaches the tolerance for a G of about this Frobenius norm. */
void DH2RangeChoose(DH2Range *range, double tolerance, double norm);

/* Appends the columns of H to G. */
void DH2RangeAdd(DH2Worker *w, DH2Range *range, DH2Dense H);

/* The L of the pivoted LQ factorisation of G. */
DH2Dense DH2RangeFactor(DH2Worker *w, const DH2Range *range);

/* Power steps from the vector v, which they improve; zero starts from the longest column. Returns a lower bound of the
 * spectral norm. */
double DH2PowerSteps(DH2Worker *w, DH2Dense A, DH2Dense v, int steps);
double DH2SpectralNorm(DH2Worker *w, DH2Dense A);
