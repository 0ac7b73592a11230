/* MATDH2 behind the PETSc interface. The operator is

     A = scale diag(scaling[0]) M diag(scaling[1]) + diag(shift) + sum of terms,

   where M is the stored matrix, which never changes once it is built and which duplicates share. The type keeps the
   rest itself, and does not leave it to MATSHELL, whose block products, rows and diagonal blocks would ignore it. */
#pragma once

#include "compress/compress.h"

typedef struct {
  PetscReal rtol, threshold, eta1, eta2, eta3, wavenumber; /* the etas and the leaf size are 0 until they are set */
  PetscInt leaf_size, order;
  MatDH2Compression compression;
  MatDH2Precision precision;
  MatDH2Admissibility admissibility;
  MatDH2Splitting splitting;
  MatDH2Verification verification;
  MatDH2SIMD simd;
  PetscBool admissibility_chosen, levelwise, use_symmetry, threadsafe, monitor, check;
  PetscReal memory_limit;
} DH2Settings;

/* What an assembly found out. */
typedef struct {
  const char *origin; /* how M was made */
  bool line;          /* the index order stood in for coordinates */
  PetscReal rtol;     /* the promise, or 0 for none */
  PetscReal lost;     /* without one, a bound on what recompressions have changed */
  PetscReal wavenumber, error;
  double seconds;
  DH2Effort effort;
} DH2Record;

typedef struct DH2Staging DH2Staging;

typedef struct {
  DH2Settings settings;
  bool symmetric, always_symmetric; /* as declared */
  MatDH2ProgressFn *progress;
  void *progress_ctx;

  /* Geometry of this rank's rows and columns. The two sides may be one vector. */
  PetscInt sdim;
  Vec coordinates[2], supports[2];
  char *coordinates_file;

  /* The entries come from a kernel, from another matrix, or from MatSetValues(). */
  DH2Source source;
  PetscObject owner;
  Mat from;
  PetscObjectState from_state;
  DH2Staging *staging;
  Mat sparse; /* a sparse A keeps its exact entries too, and they follow every change */
  bool stale; /* settings or sparse entries have changed since the assembly */

  DH2Matrix *matrix; /* NULL stands for zero */
  DH2Record record;
  PetscScalar scale;
  Vec scaling[2], shift;
  Vec all_columns; /* scaling[1] on every rank, for the rows of a kernel */
  Mat *term;
  int terms;

  Vec work[2], sum[2]; /* made when first needed */
  Mat rows, block;     /* explicit copies: this rank's rows, and its diagonal block */
  PetscObjectState block_state;
  PetscInt *row_index;
  PetscScalar *row_value;
} Mat_DH2;

extern PetscLogEvent DH2_Compress, DH2_Apply, DH2_Estimate;
extern const char *const DH2Compressions[], *const DH2SIMDs[];

/* ---- shell.c ---- */

PetscErrorCode MatCreate_DH2(Mat A);

/* The implementation of a MATDH2. For another type, DH2Find() gives NULL and DH2Get() an error. */
PetscErrorCode DH2Find(Mat A, Mat_DH2 **a);
PetscErrorCode DH2Get(Mat A, Mat_DH2 **a);
PetscErrorCode DH2GetAssembled(Mat A, Mat_DH2 **a);
PetscErrorCode DH2MarkAssembled(Mat A);
PetscObjectState DH2StateOf(Mat A);

/* MatSetFromOptions(), without the chance that -mat_type changes the type. */
PetscErrorCode DH2ReadOptions(Mat A);

/* ---- options.c ---- */

extern const DH2Settings DH2Defaults;
DH2Rules DH2RulesOf(const DH2Settings *settings);
PetscErrorCode MatSetFromOptions_DH2(Mat A, DH2OptionItems PetscOptionsObject);

/* ---- geometry.c ---- */

/* Fills in problem->points for all indices, in memory for DH2FreePoints(). Collective. */
PetscErrorCode DH2GatherPoints(Mat A, DH2Problem *problem, bool *line);
void DH2FreePoints(DH2Problem *problem);

/* ---- assemble.c ---- */

PetscErrorCode MatAssemblyEnd_DH2(Mat A, MatAssemblyType type);
PetscErrorCode MatConvertFrom_DH2(Mat B, MatType type, MatReuse reuse, Mat *A);

/* Compresses the entries of B, and makes them A's. */
PetscErrorCode DH2CompressEntries(Mat A, Mat B);

/* ---- load.c ---- */

PetscErrorCode MatLoad_DH2(Mat A, PetscViewer viewer);
PetscErrorCode DH2Save(Mat A, PetscViewer viewer);

/* ---- staging.c ---- */

PetscErrorCode MatSetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                const PetscScalar values[], InsertMode mode);
PetscErrorCode DH2StagingOrient(Mat A, PetscBool by_rows);

/* Sends staged values to the ranks of their rows, and says whether any rank has any. Collective. */
PetscErrorCode DH2StagingFlush(Mat A, bool *any);

/* What the flushed values are, on all ranks together. */
typedef struct {
  bool dense, inserted, covering; /* too many for a sparse matrix; some replace old entries; all of them do */
} DH2Staged;

PetscErrorCode DH2StagingInspect(Mat A, DH2Staged *staged);

/* Makes a sparse or dense matrix of them; the latter borrows their memory until DH2StagingClear().
   A dense `base`, if given, supplies the entries before. */
PetscErrorCode DH2StagingTake(Mat A, bool dense, Mat base, Mat *B);
void DH2StagingClear(Mat_DH2 *a);
void DH2StagingDestroy(Mat_DH2 *a);

/* ---- stored.c ---- */

/* A source that reads an AIJ or dense matrix. */
PetscErrorCode DH2StoredCreate(Mat B, bool sparse, DH2Stored *source);
PetscErrorCode DH2StoredDestroy(DH2Stored *source);

/* ---- multiply.c ---- */

PetscErrorCode MatMult_DH2(Mat A, Vec x, Vec y);
PetscErrorCode MatMultTranspose_DH2(Mat A, Vec x, Vec y);
PetscErrorCode MatMultHermitianTranspose_DH2(Mat A, Vec x, Vec y);
PetscErrorCode MatMultAdd_DH2(Mat A, Vec x, Vec z, Vec y);
PetscErrorCode MatMultTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y);
PetscErrorCode MatMultHermitianTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y);

/* y = M x or M^T x, without what was done to A since. */
PetscErrorCode DH2MultStored(Mat A, bool transposed, Vec x, Vec y);

/* Y = A X or A^T X for dense X and Y. The work memory stays with Y. */
PetscErrorCode DH2MultDense(Mat A, bool transposed, Mat X, Mat Y);

/* ---- modify.c ---- */

PetscErrorCode MatScale_DH2(Mat A, PetscScalar factor);
PetscErrorCode MatShift_DH2(Mat A, PetscScalar shift);
PetscErrorCode MatDiagonalScale_DH2(Mat A, Vec left, Vec right);
PetscErrorCode MatDiagonalSet_DH2(Mat A, Vec diagonal, InsertMode mode);
PetscErrorCode MatAXPY_DH2(Mat A, PetscScalar factor, Mat X, MatStructure structure);
PetscErrorCode MatZeroEntries_DH2(Mat A);
PetscErrorCode MatZeroRows_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b);
PetscErrorCode MatZeroRowsColumns_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b);

/* Adds a matrix to A, and takes it over. */
PetscErrorCode DH2AddTerm(Mat_DH2 *a, Mat *term);

/* Makes the operator zero; or, given a stored matrix, just that, and takes it over. */
PetscErrorCode DH2Replace(Mat_DH2 *a, DH2Matrix *matrix);

/* Forgets where the entries came from. */
PetscErrorCode DH2DropSources(Mat_DH2 *a);

/* ---- copy.c ---- */

PetscErrorCode MatDuplicate_DH2(Mat A, MatDuplicateOption option, Mat *B);
PetscErrorCode MatCopy_DH2(Mat A, Mat B, MatStructure structure);

/* Does nothing if `from` is NULL. */
PetscErrorCode DH2CloneVector(Vec from, Vec *to);

/* ---- rows.c ---- */

PetscErrorCode MatGetDiagonal_DH2(Mat A, Vec diagonal);
PetscErrorCode MatGetRow_DH2(Mat A, PetscInt row, PetscInt *count, PetscInt **columns, PetscScalar **values);
PetscErrorCode MatGetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                PetscScalar values[]);
PetscErrorCode MatGetColumnVector_DH2(Mat A, Vec y, PetscInt column);
PetscErrorCode MatGetRowUpperTriangular_DH2(Mat A);
PetscErrorCode MatRestoreRowUpperTriangular_DH2(Mat A);

/* Renews all_columns. Collective. */
PetscErrorCode DH2ShareColumnScaling(Mat_DH2 *a);

/* ---- expand.c ---- */

PetscErrorCode MatConvert_DH2(Mat A, MatType type, MatReuse reuse, Mat *B);
PetscErrorCode MatNorm_DH2(Mat A, NormType type, PetscReal *norm);
PetscErrorCode MatGetDiagonalBlock_DH2(Mat A, Mat *block);
PetscErrorCode MatCreateSubMatrices_DH2(Mat A, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse,
                                        Mat *parts[]);
PetscErrorCode MatIncreaseOverlap_DH2(Mat A, PetscInt count, IS sets[], PetscInt overlap);
PetscErrorCode DH2ExpandDiagonal(Mat A, Vec diagonal);

/* ---- view.c ---- */

PetscErrorCode MatView_DH2(Mat A, PetscViewer viewer);

/* ---- statistics.c ---- */

PetscErrorCode MatGetInfo_DH2(Mat A, MatInfoType type, MatInfo *info);
int DH2LargestRank(const DH2Matrix *M);

/* ---- error.c ---- */

PetscErrorCode DH2SpectralNormOf(Mat A, PetscReal *norm);

/* -mat_dh2_check. */
PetscErrorCode DH2Check(Mat A, Mat reference);
