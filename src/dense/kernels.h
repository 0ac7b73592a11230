/* The inner loops, once for each instruction set. */
#pragma once

#include "dense/factor.h"
#include "dense/packed.h"
#include "dense/pick.h"

/* Widths of a product: one vector, as complex numbers; or a multiple of DH2_LANES vectors, where each index holds all
   their real parts and then all their imaginary parts. */
enum { DH2_LANES = 8, DH2_MAX_WIDTH = 16 };

/* A product in single precision converts this many rows and columns of B at a time. */
enum { DH2_SINGLE_PANEL = 160 };

/* y += A x unless x is NULL, and v += A^T u unless u is NULL, in one pass over A. Returns the end of A's data.
   The vectors are padded to a multiple of four indices, with one more readable. The padding of u must be zero, that of
   x finite; that of y is overwritten with finite numbers, and that of v is left as it is. */
typedef const uint8_t *DH2ApplyFn(const DH2Packed *A, const double *x, double *y, const double *u, double *v);

/* The same for `factor` times A and several vectors, which are doubles or floats. It touches no padding. */
typedef const uint8_t *DH2ApplyWideFn(const DH2Packed *A, double factor, int width, const void *x, void *y,
                                      const void *u, void *v);

/* C = alpha A B + beta C, where B(k, j) is B[k step[0] + j step[1]], or its conjugate. */
typedef struct {
  double alpha, beta;
  DH2Dense A;
  const PetscScalar *B;
  ptrdiff_t step[2];
  bool conjugate, lower; /* lower: what lies above the diagonal of C may be left out */
} DH2Factors;

/* The constant table of one instruction set. `apply` takes one vector, and `apply_wide` several. */
typedef struct {
  MatDH2SIMD simd;
  DH2ApplyFn *apply;
  DH2ApplyWideFn *apply_wide, *apply_wide_in_single;
  int single_lanes; /* the width in single precision must be a multiple of this too */
  /* Between the rows of X and as many vectors of floats in such a width: to = scale X, and X += scale from. */
  void (*split)(DH2Dense X, double scale, int width, float *to);
  void (*add_split)(const float *from, double scale, int width, DH2Dense X);
  /* Decodes one panel into A, and returns its end. */
  const uint8_t *(*decode)(const uint8_t *panel, DH2Dense A);
  /* Passes over a whole matrix: the sum of |scale a_ij|^2; the largest real or imaginary part; a_ij *= row_i column_j,
     where `row` has each factor twice, and either may be NULL; B += factor A. */
  double (*squares)(DH2Dense A, double scale);
  double (*largest)(DH2Dense A);
  void (*scale)(DH2Dense A, const double row[], const double column[]);
  void (*add)(double factor, DH2Dense A, DH2Dense B);
  void (*multiply)(const DH2Factors *factors, DH2Dense C);
  /* The same for factors that are not empty. The scales bring A and B into the range of floats, and `panel` has room
     for that part of B and for 8 more. One of B's steps is 1. */
  void (*multiply_in_single)(const DH2Factors *factors, const double scale[2], float *panel, DH2Dense C);
  /* DH2PivotedLQ() to the tolerance `unit`. It finds f with room for the largest rank, and with its pivots in order.
     The norms of what it leaves of each column go into `residual`, unless that is NULL. */
  void (*lq)(DH2Worker *w, DH2Dense A, double unit, DH2RowFactor *f, double residual[]);
  void (*lq_in_single)(DH2Worker *w, DH2Dense A, double unit, DH2RowFactor *f, double residual[]);
  DH2PickFn *pick;
  DH2WeighPicksFn *weigh_picks;
} DH2Kernels;

extern const DH2Kernels DH2KernelsGeneric, DH2KernelsAVX2, DH2KernelsAVX512;

/* NULL if this processor or this build lacks the instruction set. */
const DH2Kernels *DH2FindKernels(MatDH2SIMD simd);
const DH2Kernels *DH2BestKernels(void);
