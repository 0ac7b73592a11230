/* Point sets and kernels for the tests of the matrix, and dense matrices to check against. */
#pragma once

#include <petscdh2.h>

#include "support/rough.h"
#include "support/testing.h"

typedef enum {
  SPHERE,
  FLAT,
  THIN,
  CURVE,
  LINE,
  GRADED,
  DISTANT,
  OUTLIERS,
  COINCIDENT,
  SCRAMBLED,
  VOLUME,
  BODIES,
  LATTICE,
  SHAPES
} Shape;

typedef enum {
  HELMHOLTZ, /* symmetric, like LAPLACE, DAMPED and WAVE */
  LAPLACE,
  DAMPED,   /* a complex wave number */
  WAVE,     /* exp(i k r), which does not decay */
  DIPOLE,   /* a double layer with a direction of its own for each column */
  WEIGHTED, /* rows and columns scaled by different, uneven factors */
  KERNELS,
  GAUSS /* a covariance, which is singular to rounding; symmetric */
} Kernel;

typedef struct {
  Kernel kernel;
  PetscInt sdim, size[2];
  PetscReal *x[2]; /* rows and columns; one array for a square problem */
  double wavenumber, spacing;
  PetscScalar factor;
  Roughness rough;
} Problem;

extern const char *const shape_names[SHAPES];

/* With `columns` 0 the matrix is square, on one set of points. */
Problem ProblemCreate(Shape shape, Kernel kernel, PetscInt rows, PetscInt columns);
void ProblemRoughen(Problem *problem, RoughKind kind);
bool ProblemIsSymmetric(const Problem *problem);
void ProblemDestroy(Problem *problem);
MatDH2KernelFn ProblemKernel;

/* An unassembled matrix with uneven local sizes, none on the second of three or more ranks. The options, such as
   "-mat_dh2_rtol 1e-6", apply to it alone. */
Mat ProblemMatrix(MPI_Comm comm, Problem *problem, const char *options);
Mat ProblemCompress(Problem *problem, const char *options);
void SetOptions(Mat A, const char *options);
PetscErrorCode Assemble(Mat A);

/* The exact entries, laid out like A. */
Mat ProblemDense(Problem *problem, Mat A);

/* ||D - A||_2 / ||D||_2 for a dense D, by Lanczos steps with full orthogonalisation. It uses only MatMult() and
   MatMultHermitianTranspose() of A, and nothing of the library's own estimate. A NULL A gives ||D||_2. */
double SpectralError(Mat A, Mat D);

/* Each call gives another vector, like A's rows (side 0) or columns. The sequence starts anew with a seed. */
Vec RandomVector(Mat A, int side);
void SeedVectors(int seed);

/* ||x - y|| / ||y||. */
double Distance(Vec x, Vec y);

/* The largest distance between the two matrices' plain, transposed and Hermitian products with a random vector. */
double ProductDistance(Mat A, Mat B);
double Statistic(Mat A, MatDH2Statistic which);
