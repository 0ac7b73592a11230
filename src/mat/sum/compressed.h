/* The result of one compression. It never changes, so copies, transposes, submatrices and sums share it. */
#pragma once

#include "compress/compress.h"
#include "stored/entries.h"

/* How a stored matrix was made, and what that found out. */
typedef struct {
  const char *origin;
  bool line;      /* the index order stood in for coordinates */
  PetscReal rtol; /* the promise, or 0 for none */
  PetscReal lost; /* without one, a bound on what recompressions have changed */
  PetscReal wavenumber, error;
  int refuted; /* bits of the declared symmetries that did not hold */
  double seconds;
  DH2Effort effort;
} DH2Record;

/* The kernel K that a stored matrix M approximates. Its context stays the user's, and may have changed since. */
typedef struct {
  MatDH2KernelFn *function; /* NULL for none */
  void *ctx;
  PetscInt sdim;
  PetscObject owner; /* of ctx; referenced */
} DH2RowKernel;

/* A stored matrix M, shared by counted references. It owns its members. */
typedef struct {
  int references;
  DH2Matrix *matrix; /* M */
  DH2Record record;
  Mat recipe; /* with which a solver can have M read more finely, or NULL; see recipe.c */

  /* MatGetRow() is not collective, so a rank needs a way to M's entries of its own. It has an excerpt of all of M if M
     is small, or if there is one rank. Otherwise it asks the kernel, and trusts row i only while
     |K(i, :) r - checksum[i]| <= tolerance, where checksum = M r for a fixed random r. */
  DH2Excerpt *whole;
  DH2RowKernel kernel;
  PetscScalar *checksum; /* of this rank's rows */
  double tolerance;
} DH2Compressed;

/* The most entries of a small matrix. Tests lower it. */
extern double DH2MostCopiedEntries;

/* Takes the matrix over. The kernel may be NULL. Collective. */
PetscErrorCode DH2CompressedCreate(DH2Matrix *matrix, const DH2Record *record, const DH2RowKernel *kernel,
                                   DH2Compressed **compressed);
PetscErrorCode DH2CompressedRelease(DH2Compressed **compressed);

/* M's noise, as in DH2Matrix. For a file that lacks it, that is a guess from the promise. Collective. */
PetscErrorCode DH2CompressedNoise(const DH2Compressed *compressed, double *noise);

/* The difference of two compressions of the same size, measured like the first one's noise. Collective. */
PetscErrorCode DH2CompressedDistance(const DH2Compressed *first, const DH2Compressed *second, double *distance);

/* What this rank keeps beside M, to give rows alone. */
double DH2CompressedRowBytes(const DH2Compressed *compressed);

/* Fills in part->value without the other ranks. If `whole` is missing, the rows must be this rank's, and an error says
   so if the kernel is gone or has changed. */
PetscErrorCode DH2CompressedGetEntriesAlone(DH2Compressed *compressed, const DH2Submatrix *part);

/* Raises the error of a rank that cannot get at its rows alone. */
PetscErrorCode DH2RefuseRows(const char reason[]);

/* Entry i of the random vector number `seed`. Its modulus is 1. */
PetscScalar DH2RandomPhase(int seed, PetscInt i);
PetscErrorCode DH2SetRandomPhases(Vec x, int seed);
