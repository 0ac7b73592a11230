/* Blocks of vectors, and units for their rows, for the tests of many right-hand sides. */
#pragma once

#include "support/problems.h"

/* A dense matrix whose columns are random vectors like A's rows (side 0) or columns. */
Mat RandomBlock(Mat A, int side, PetscInt count);
void ScaleColumn(Mat X, PetscInt k, double factor);

/* A X or A^T X, by MatMult() or MatMultTranspose(). */
Mat ColumnByColumn(Mat A, bool transposed, Mat X);

/* The solutions of D X = B or D^T X = B for a dense D, by LAPACK on every rank. */
Mat DenseSolution(Mat D, bool transposed, Mat B);

/* A unit between 1e-6 and 1e6 for each row (side 0) or column, and those of all of A's. */
double UnitOf(int side, PetscInt index);
Vec Units(Mat A, int side);
void DivideRows(Mat X, Vec units);

/* The largest distance of a column of X from that of Y, relative to the latter, after the rows are divided by the
   units, if there are any. Columns that agree exactly count 0, and a NaN counts as infinite. */
double WorstColumn(Mat X, Mat Y, Vec units);
