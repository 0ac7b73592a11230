/* A small dh2 matrix, and a MATDENSE or MATAIJ twin to which the same is done. Every rank makes the same draws. */
#pragma once

#include <petscksp.h>

#include "support/problems.h"

enum { TWIN_MOST_SIZE = 40 };
static const double twin_rtol = 1e-10;

typedef enum { TWIN_GENERAL, TWIN_SYMMETRIC, TWIN_HERMITIAN, TWIN_SPARSE, TWIN_ZERO, TWIN_FORMS } TwinForm;

/* The context of a kernel: entries of this form, between points on a helix. */
typedef struct {
  TwinForm form;
  double wavenumber;
  PetscInt band; /* of a sparse form */
} TwinKernel;

typedef struct {
  Mat A, twin;
  PetscInt size[2], first[2], local[2];
  PetscScalar entry[TWIN_MOST_SIZE][TWIN_MOST_SIZE]; /* all of the twin, after TwinCompare() */
  double scale;                                      /* the norm to which errors are relative; it never cancels */
  PetscReal rtol;                                    /* A's setting */

  /* What A's next assembly is to read. */
  TwinKernel *kernel;
  bool transposed, conjugated, outdated, frozen;
  Mat source; /* of MatCreateDH2FromMat(); referenced */

  KSP ksp; /* kept across the changes */
  PCType preconditioner;
} Twins;

/* Starts a sequence, and ends it by freeing what its matrices needed. */
void TwinBegin(int seed);
void TwinEnd(void);

/* A number below `end`; one of modulus 0.5 to 2, which is real now and then. */
int TwinDraw(int end);
PetscScalar TwinDrawScalar(void);

/* Adds to the story of the sequence, which a failure prints. */
void TwinSay(const char format[], ...) __attribute__((format(printf, 1, 2)));

/* A sequence of up to `most` indices below `end`, the same on all ranks and without repeats. Returns their number. */
PetscInt TwinDrawIndices(PetscInt end, PetscInt most, PetscInt index[]);

/* This rank's share of `size`, which may be none. */
PetscInt TwinDrawShare(PetscInt size, PetscInt *first);

TwinKernel *TwinDrawKernel(const Twins *like);
MatDH2KernelFn TwinKernelEntries;

/* An assembled MATDENSE or MATAIJ matrix in the twins' layouts, with a kernel's entries. */
Mat TwinExplicit(const Twins *like, MatType type, const TwinKernel *kernel);

/* Gives the twin the entries that A's source has now. */
void TwinReadSource(Twins *t);

/* New twins from any source of entries, in random layouts or in those of others. */
Twins *TwinsCreate(const Twins *like);

/* New twins of these two matrices, which they take over. A has the settings of the parent's, and no source. */
Twins *TwinsOf(Mat A, Mat twin, const Twins *parent);
void TwinsDestroy(Twins **t);

/* Products, entries, flags and settings of A must be the twin's. */
void TwinCompare(Twins *t);

static inline double TwinTolerance(const Twins *t)
{
  return 5 * twin_rtol * t->scale;
}

/* The largest difference between an entry and that of the transpose, or its conjugate; infinite unless it is square. */
double TwinAsymmetry(const Twins *t, bool hermitian);
bool TwinIsCongruent(const Twins *t);

/* All entries of a small matrix of any type that has rows, on every rank of its communicator. */
void TwinGather(Mat B, PetscScalar entry[][TWIN_MOST_SIZE]);

/* Writes B to a file, and loads A from that. */
void TwinSaveAndLoad(Mat B, Mat A);

/* One random step. A change may replace the twins by new ones; it then returns the old ones, and else NULL. */
Twins *TwinChange(Twins **t);
void TwinRead(Twins *t);
