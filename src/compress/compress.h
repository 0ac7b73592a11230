/* Building a stored matrix. */
#pragma once

#include "compress/source.h"
#include "stored/matrix.h"
#include "tree/partition.h"

/* See band.h. */
typedef struct DH2SharedBases DH2SharedBases;

/* A construction's part in a band. It borrows the pointer, and is zero if there is no band. */
typedef struct {
  DH2SharedBases *shared; /* taken over if they are ready; else built, from a source that is the band */
  double scale;           /* of the problem's quadrature, over the one that they were built with */
} DH2BandUse;

/* All that a construction is given. It borrows the pointers. */
typedef struct {
  DH2Rules rules;
  MatDH2Compression compression; /* not AUTO */
  MatDH2Precision precision;
  MatDH2Verification verification;
  double rtol, threshold, memory_limit;
  PetscInt order;
  bool symmetric, equilibrate, monitor;
  bool tolerant; /* even a gross asymmetry is no error, for the verification or the caller measures it */
  DH2Source source;
  DH2Points points[2];
  DH2BandUse band;
  const DH2Matrix *old; /* to be recompressed, in place of the rules, the source and the points */
  PetscLayout layout[2];
  MatDH2ProgressFn *progress;
  void *progress_ctx;
} DH2Problem;

static inline double DH2Tolerance(const DH2Problem *problem)
{
  return problem->threshold > 0 ? problem->threshold : problem->rtol;
}

typedef enum { DH2_NEARFIELD, DH2_ROW_BASIS, DH2_COLUMN_BASIS, DH2_COUPLING, DH2_VERIFICATION, DH2_PARTS } DH2Part;

static inline DH2Part DH2BasisPart(int side)
{
  return side ? DH2_COLUMN_BASIS : DH2_ROW_BASIS;
}

/* What the verification found and did; the same on every rank. */
typedef struct {
  bool verified, exhaustive; /* the latter: against every entry */
  double error;              /* found in the final matrix, relative to its norm */
  int corrections;           /* blocks of two leaves that were read whole */
  int rebuilds;
  bool isolated;   /* one entry alone was wrong, so every entry was checked */
  bool hidden;     /* a check of every entry has found errors that samples and odd lines had missed */
  bool full;       /* the sampled compression gave way to the full one */
  bool asymmetric; /* the matrix was declared symmetric but is not, so it is stored whole */
} DH2Verdict;

/* The entries and the seconds are this rank's. */
typedef struct {
  double entries, seconds[DH2_PARTS];
  DH2Verdict verdict;
} DH2Effort;

/* What the user is told of a verdict with `hidden`. */
#define DH2_HIDDEN_ADVICE                                                                                              \
  "only the check of every entry found some isolated ones, which a larger matrix could hide. Add them exactly, with "  \
  "MatSetValues() after the assembly, or give -mat_dh2_verification all"

/* The verification checks every entry of a matrix that stores at most so many. Tests lower it. */
extern double DH2MostCheckedEntries;

/* Collective. Leaves *matrix as it is on an error. */
PetscErrorCode DH2Compress(const DH2Problem *problem, DH2Matrix **matrix, DH2Effort *effort);
