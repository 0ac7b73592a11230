/* Dense LU with partial pivoting, on all ranks: P diag(scale[0]) S diag(scale[1]) = L U.

   The columns are cut into strips, which are dealt to the first `ranks` ranks in turn. That is ScaLAPACK's layout on
   one row of processes. Without ScaLAPACK, the first rank has all strips. */
#pragma once

#include "dense/dense.h"

enum { DH2_STRIP = 64 };

/* Some columns of L and U. Its arrays are for free(), and NULL on the ranks that do not own it. */
typedef struct {
  uint8_t *above, *below; /* the packed rows of U and of L, beside the diagonal block */
  PetscScalar *diagonal;  /* that block of L and U, as LAPACK leaves it */
} DH2Strip;

/* It owns its arrays. All but the strips' data are the same on all ranks. */
typedef struct {
  int size, ranks;
  bool singular; /* a pivot is zero, and the strips are empty */
  double *scale[2];
  PetscBLASInt *pivot; /* row i was exchanged with row pivot[i] - 1 */
  DH2Strip *strip;
  size_t bytes;
} DH2LU;

static inline int DH2Strips(const DH2LU *lu)
{
  return (lu->size + DH2_STRIP - 1) / DH2_STRIP;
}

static inline int DH2StripWidth(const DH2LU *lu, int strip)
{
  return PetscMin(DH2_STRIP, lu->size - strip * DH2_STRIP);
}

/* The matrix's column that is number k in a rank's strips. */
static inline int DH2ColumnOf(const DH2LU *lu, int rank, int k)
{
  return (k / DH2_STRIP * lu->ranks + rank) * DH2_STRIP + k % DH2_STRIP;
}

/* A strip within `own`, which has this rank's strips side by side. */
static inline DH2Dense DH2StripOf(const DH2LU *lu, DH2Dense own, int strip)
{
  return DH2Columns(own, strip / lu->ranks * DH2_STRIP, DH2StripWidth(lu, strip));
}

/* The ranks that can hold strips. */
int DH2LURanks(const DH2Team *team);

/* Makes all arrays but the strips' data, for the size and the ranks that it has. */
void DH2LUAllocate(DH2Worker *w, DH2LU *lu);

/* Does that, and returns room for this rank's strips, for free(). */
DH2Dense DH2LUStart(DH2Worker *w, DH2LU *lu);

/* Factorises the strips in `own`, and gives their memory back as it packs them. The rounding changes a solution by
   about `tolerance`, which may be 0. The accuracy is as for DH2RoughGemm(). Collective. */
PetscErrorCode DH2LUFactorise(DH2Team *team, DH2Dense *own, double accuracy, double tolerance, DH2LU *lu);

/* x = S^-1 x or S^-T x for each row x of X, which is contiguous and the same on all ranks. Collective. */
PetscErrorCode DH2LUSolve(DH2Team *team, const DH2LU *lu, bool transposed, double accuracy, DH2Dense X);

/* This rank's share of log det S, for a regular S. */
PetscScalar DH2LULogDeterminant(const DH2Team *team, const DH2LU *lu);

void DH2LUClear(DH2LU *lu);
