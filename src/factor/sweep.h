/* The two halves of a solve, on the factor's work vector. That holds the entries of all vectors for one unknown side by
   side. So some unknowns are a matrix with a column for each, and a step's functions act on it from the right. */
#pragma once

#include "factor/factor.h"

typedef struct {
  DH2Factor *factor;
  bool transposed;
  bool coarse_only;  /* the fine functions are left out */
  double accuracy;   /* as for DH2RoughGemm() */
  int width;         /* the number of vectors */
  MPI_Datatype unit; /* the entries of one unknown */
  DH2Dense own, top; /* this rank's part of the caller's layout; all of the top */
  DH2Dense room;     /* for the solve of a top in blocks */
} DH2Sweep;

/* Gives a sweep the members behind its width. None of these survive the next start on that factor. */
PetscErrorCode DH2SweepStart(DH2Sweep *sweep);
PetscErrorCode DH2SweepEnd(DH2Sweep *sweep);

/* On the owner: the step's unknowns before it is applied, and the coarse and then the fine functions after it. */
static inline DH2Dense DH2SlotsOf(const DH2Sweep *sweep, const DH2Step *step)
{
  return (DH2Dense){sweep->width, step->size, sweep->width, sweep->factor->work + (size_t)step->slot * sweep->width};
}

/* The first applies the test functions of so many rounds to `own`, and gathers the unknowns of the next round, or of
   the top. The second adds up the trial functions of so many rounds into `own`. Collective. */
PetscErrorCode DH2SweepUp(DH2Sweep *sweep, int rounds);
PetscErrorCode DH2SweepDown(DH2Sweep *sweep, int rounds);

/* Solves with the top; hands its unknowns to their steps; own = A own or A^T own. Collective. */
PetscErrorCode DH2SweepSolveTop(DH2Sweep *sweep);
PetscErrorCode DH2SweepScatterTop(DH2Sweep *sweep);
PetscErrorCode DH2SweepMultiply(DH2Sweep *sweep, const DH2Multiplier *product);

/* Fills X with random numbers of modulus 1, which depend on the seed alone. */
void DH2FillWithSigns(uint64_t seed, DH2Dense X);
