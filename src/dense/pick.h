/* The choice of columns on a stand-in for the kernel, which costs next to nothing.

   Seen from a cluster around the origin, the column at y is about exp(i kappa (|x - y| - |y|)) |y| / |x - y|. With the
   columns' mean phase taken out of each row, its real and imaginary parts span nearly the same functions, so the
   stand-in S is real. Gaussian elimination, row by row, pivots on the columns that the earlier ones interpolate worst.
 */
#pragma once

enum { DH2_PICK_ROWS = 4, DH2_PICK_PADDING = 32 };

/* The arrays have `ld` numbers, at least DH2_PICK_PADDING more than the n columns, and a multiple of that. They are in
   the order of the pivots, which come first. */
typedef struct {
  int n, ld, picks;
  double *y[3], *distance, *wavenumber;
  double *size[DH2_PICK_ROWS]; /* the factor on each column, for each of the rows that are taken together */
  int *column;                 /* the caller's number */
  double *U;                   /* a row for each pick, of S = L U with a unit diagonal in U */
} DH2Picker;

/* Makes DH2_PICK_ROWS more picks, from the rows at these points. Returns the mean squared norm of what the earlier
   picks leave of those rows. */
typedef double DH2PickFn(DH2Picker *picker, const double x[DH2_PICK_ROWS][3]);

/* For each of the first `count` picks, about the norm of the coefficients with which it interpolates all columns.
   `room` has DH2_PICK_PADDING numbers for each. */
typedef void DH2WeighPicksFn(const DH2Picker *picker, int count, double room[], double weight[]);
