/* What all constructions share: the partition, the error weights, the truncation, and the matrix that grows. */
#pragma once

#include "base/exchange.h"
#include "compress/compress.h"
#include "dense/factor.h"

/* An interpolant is stored this much more finely than rtol, so that its rounding does not raise the final ranks. */
enum { DH2_FINER = 16 };

/* How one attempt goes about the problem. DH2Compress() chooses it, and a more careful one after each failure. */
typedef struct {
  MatDH2Compression compression;
  DH2BandUse band;
  double promise; /* the caller's rtol, or 0 if a threshold or an order stands in its place */
  bool symmetric, equilibrate;
  bool verified;      /* the result is compared with exact entries */
  bool every_entry;   /* with all of them, since an attempt has met an isolated error */
  bool trusting;      /* the kernel counts as smooth wherever a few entries say so */
  bool prepared;      /* an attempt has fetched the stored lines */
  double care;        /* thresholds are this much tighter, and samples this much larger */
  uint64_t seed;      /* of all samples */
  double done, share; /* of the progress, before and in this attempt */
} DH2Policy;

/* The shares of rtol. A block b has the norm w_b, or a floor if it is negligible. */
typedef struct {
  double basis;         /* singular values of the weighted farfield that a basis may drop */
  double skeleton;      /* what the factorisation before the truncation may lose */
  double rounding;      /* what rounding a basis may add to the weighted farfield */
  double far, near;     /* of a block's own data, over w_b */
  double interpolation; /* what the nodes along one axis may miss of the weighted farfield */
  double tightness;     /* 1 up to four digits, then more: a larger skeleton amplifies its errors */
  double looseness;     /* 1 from four digits on, and less before: smaller samples then do */
} DH2Budget;

/* What the blocks and the units say about the lines of a node. */
typedef struct {
  double norm;                            /* of a leaf: the largest of a block that has just its lines */
  double floor;                           /* the least of a leaf's norm times its exactness */
  int blocks, near_blocks;                /* the most in one line; those of a leaf */
  double units, least_unit, largest_unit; /* the first is the sum of their squares */
} DH2Scale;

/* For a leaf whose rows and columns meet in a diagonal block. */
typedef struct {
  double far;        /* the largest norm of its part of a far block */
  double exactness;  /* the factor, at most 1, on the tolerances of its near blocks */
  double plain_norm; /* of the diagonal block in the caller's units; 0 if the job has no others */
} DH2LeafScale;

/* One attempt at one matrix, from DH2JobStart() to DH2JobDestroy(). It borrows the problem, holds a reference to
   the matrix, and owns the rest. Blocks have a number in the partition, and a local one in the matrix.

   The job reads and builds the evened-out matrix. That gets its units only when it is handed over. */
typedef struct {
  const DH2Problem *problem;
  DH2Policy policy; /* it loses its band if the memory is too short for that */
  DH2Traits traits;
  const DH2Source *source; /* points to `evened` */
  DH2Source evened;        /* the problem's source, with the units */
  double *unit[2];         /* as in DH2Matrix */
  float *oddness[2];       /* of each index: how unlike its neighbours it is; NULL without a survey */
  bool rough;              /* probing has found a singularity, or blocks of high rank */
  bool smooth;             /* it has not, and the policy trusts that */
  double richness;         /* 1; or more if clusters have higher ranks than those of a scalar kernel on a surface */
  bool misfit;             /* the units of the band's bases do not suit this matrix */
  DH2Team team;
  DH2Exchange exchange;
  DH2Partition partition;
  bool borrows_partition; /* all of it but the sides belongs to the band */
  DH2Budget budget;
  DH2Matrix *matrix;
  int *number;       /* in the partition, of each of this rank's blocks */
  double *norm;      /* w_b of every block */
  double least_norm; /* the largest norm of a line that has been read, and so at most the matrix's */
  double plain_norm; /* a lower bound of its norm in the caller's units, if the job has others */
  double *asymmetry; /* for each position: what this rank has seen of its row's sum of |A - A^T|; NULL if unchecked */
  bool compares_mirrors; /* the near blocks off the diagonal are read twice for that */
  DH2Scale *scale[2];
  DH2LeafScale *leaf;
  DH2Block *old_block; /* of a recompression: what each of this rank's blocks was */
  DH2Blob **loose;     /* blobs that are not yet in the matrix's memory */
  int loose_count;
  DH2Effort effort;
} DH2Job;

static inline bool DH2JobOwns(const DH2Job *job, int side, int node)
{
  return DH2Owns(job->matrix, side, node);
}

/* The number of bases to build: 1 if rows and columns have the same. */
static inline int DH2Bases(const DH2Job *job)
{
  return DH2Graphs(&job->partition);
}

/* Whether the promise is checked, and with it a claim of symmetry. */
static inline bool DH2Verifies(const DH2Problem *problem, const DH2Policy *policy)
{
  return !problem->old && policy->promise > 0 && problem->verification != MAT_DH2_VERIFICATION_NONE;
}

/* The entries that the matrix stands for, less their mirror images. */
static inline double DH2Area(const DH2Job *job)
{
  return (double)job->matrix->layout[0]->N * job->matrix->layout[1]->N / (1 + job->matrix->symmetric);
}

static inline bool DH2ChecksEveryEntry(const DH2Job *job)
{
  return job->policy.every_entry || job->problem->verification == MAT_DH2_VERIFICATION_ALL ||
         DH2Area(job) * job->traits.cost <= DH2MostCheckedEntries;
}

/* Notes the norm of a line that has been read. */
static inline void DH2NoteLine(DH2Job *job, double norm)
{
  job->least_norm = PetscMax(job->least_norm, PetscMin(norm, job->matrix->ceiling));
}

/* ---- job.c ---- */

/* Builds the partition, and a matrix without data. Collective, like all that returns an error code here. */
PetscErrorCode DH2JobStart(DH2Job *job, const DH2Problem *problem, const DH2Policy *policy);

/* Runs tasks as the given share of the whole work, adds the time to a part, and moves their blobs into the matrix. */
PetscErrorCode DH2JobRun(DH2Job *job, DH2Part part, double share, int first, int end, DH2TaskFn *task, void *ctx);

/* DH2JobRun() for a few items at a time, so that little is held twice, and each batch reuses the last one's memory. */
PetscErrorCode DH2JobRunBatches(DH2Job *job, DH2Part part, double share, int first, int end, DH2TaskFn *task,
                                void *ctx);

/* The first of this rank's blocks with a node at this stage or above. */
int DH2FirstBlock(const DH2Job *job, int stage);

/* The place of a block of the partition among this rank's, or -1. */
int DH2LocalBlock(const DH2Job *job, int block);

/* Tells every rank the sizes of the nodes of one stage, or of all if it is negative. */
PetscErrorCode DH2ShareSizes(DH2Job *job, int side, int stage);

/* Prints a line for -mat_dh2_monitor. */
PetscErrorCode DH2JobReport(DH2Job *job, const char *what);
double DH2JobEntries(const DH2Job *job);
PetscErrorCode DH2JobDestroy(DH2Job *job);

/* Gives the holes in the heap back to the system. The matrix grows by slabs, which are too large to fill them. */
void DH2ReturnFreeMemory(void);

/* ---- survey/: what the values say about the lines ---- */

/* Sets the units, the ceiling and the oddness. It needs the trees; and for stored entries, the nodes. */
PetscErrorCode DH2SurveyLines(DH2Job *job);

/* A task of a recompression, in place of the survey. */
DH2TaskFn DH2InheritUnits;

/* Turns the finished matrix into that of the caller's units. Not collective. */
void DH2HandOverUnits(DH2Job *job);

/* Lists the caller's indices of up to `most` odd lines, and returns their number. */
int DH2ListOddLines(DH2Worker *w, const DH2Job *job, int side, int most, PetscInt line[]);

/* ---- survey/: what the values say about the trees, and about the blocks ---- */

PetscErrorCode DH2SeparateHeavyLines(DH2Job *job, bool *moved);
PetscErrorCode DH2SplitRoughBlocks(DH2Job *job);

/* Doubles the leaves if that costs no storage, and gives rows and columns one basis if that saves some. */
PetscErrorCode DH2ShapeByRanks(DH2Job *job, bool unsplit);

/* ---- verify/: the finished matrix ---- */

/* Lower bounds of its spectral norm. The first is evened out and without huge entries; the second in the caller's
   units. */
typedef struct {
  double evened, plain;
  double with_huge; /* evened out, and without the diagonal that is kept apart */
} DH2Norms;

PetscErrorCode DH2MeasureNorms(DH2Job *job, DH2Norms *norms);

/* The norm of a finished matrix, with its units. */
PetscErrorCode DH2MeasurePlainNorm(const DH2Matrix *A, double *norm);

/* Sets its noise from random lines, and gives about the largest isolated error in them. */
PetscErrorCode DH2MeasureNoise(DH2Job *job, double *largest);

/* About the largest isolated error in up to `most` odd lines of each side. */
PetscErrorCode DH2AuditOddLines(DH2Job *job, int most, double *largest);

/* Adds to job->asymmetry for the block that starts at these positions: its G - G^T, or its exact entries G. */
void DH2AddAsymmetry(const DH2Job *job, PetscInt row, PetscInt column, DH2Dense difference);
void DH2CompareMirror(DH2Worker *w, const DH2Job *job, PetscInt row, PetscInt column, DH2Dense G);

/* Sets job->compares_mirrors, once the diagonal blocks are built. */
PetscErrorCode DH2DecideOnMirrors(DH2Job *job);

/* The largest row sum of |A - A^T| that the blocks have shown, and perhaps a few whole rows. */
PetscErrorCode DH2MeasureAsymmetry(DH2Job *job, bool with_rows, double *asymmetry);

/* Compares the matrix with exact entries, and corrects it where that pays. That may change its norms. */
PetscErrorCode DH2Verify(DH2Job *job, DH2Norms *norms, bool *passed);

/* ---- recompress/inherit.c ---- */

PetscErrorCode DH2InheritPartition(DH2Job *job);

/* ---- memory.c ---- */

/* A low estimate of the finished matrix on this rank. */
double DH2ModelBytes(const DH2Job *job);

/* Fails if the bytes of a machine's ranks exceed its memory. */
PetscErrorCode DH2CheckMemory(const DH2Job *job, double bytes, const char *what, const char *remedy);

/* DH2CheckMemory() for the finished matrix; and for its blocks alone, before there are nodes or any entry is read. */
PetscErrorCode DH2CheckMemoryOfMatrix(const DH2Job *job);
PetscErrorCode DH2CheckMemoryOfBlocks(const DH2Job *job);

/* The check for a sampled matrix whose blocks have their norms, from a forecast where the memory may be short.
   It takes the job out of its band if there is no room to keep bases. */
PetscErrorCode DH2CheckMemoryByForecast(DH2Job *job);

/* ---- sampled/forecast.c ---- */

/* About how many complex numbers this rank will store. */
PetscErrorCode DH2ForecastNumbers(DH2Job *job, double *numbers);

/* ---- weights.c ---- */

/* 1 up to four digits, then more. */
static inline double DH2Tightness(double rtol)
{
  return PetscMax(1, -log10(rtol) / 4);
}

DH2Budget DH2ChooseBudget(const DH2Job *job);

/* Runs a task that puts the norm of one of this rank's far blocks into job->norm. Then DH2WeighBlocks(). */
PetscErrorCode DH2MeasureBlocks(DH2Job *job, DH2TaskFn *task, void *ctx, double share);

/* Given each far block's norm on some rank, stores the diagonal blocks, whose norms set the scale, and turns all norms
   into the weights w_b. */
PetscErrorCode DH2WeighBlocks(DH2Job *job);

/* A itself, or a copy in which entries above the ceiling have the size of a usual line. */
DH2Dense DH2WithoutHuge(DH2Worker *w, const DH2Job *job, DH2Dense A);

/* The units of the lines from a position on, in scratch. */
double *DH2UnitsFrom(DH2Worker *w, const DH2Job *job, int side, PetscInt position, int count);

/* w_b for a near block with these entries. */
double DH2NearNorm(DH2Worker *w, const DH2Job *job, int block, DH2Dense B);

/* One of the blocks that a pair's basis has to serve: its own, or an ancestor's. */
typedef struct {
  const DH2Cluster *other;
  double weight;  /* of its columns */
  int side;       /* of the block, that the pair is on; 0 in a symmetric matrix */
  int block, via; /* via is the pair's parent that hands it down, or -1 */
} DH2Far;

/* The factor on the weights that a pair inherits. */
double DH2Growth(const DH2Job *job, const DH2Node *child, const DH2Node *parent);
DH2Far *DH2Farfield(DH2Worker *w, const DH2Job *job, int side, int node, int *count);

/* ---- truncate.c ---- */

/* B ~ Q R with orthonormal Q; sigma holds the norms of R's rows. */
typedef struct {
  DH2Dense Q, R;
  double *sigma;
} DH2Basis;

/* The smallest basis for a B with the weighted farfield's Gram matrix: B B^H = G G^H. */
DH2Basis DH2Truncate(DH2Worker *w, const DH2Job *job, DH2Dense B);

/* ---- pack.c ---- */

/* Gives a basis or a block of the matrix a copy of the data. */
void DH2StoreBlob(DH2Worker *w, DH2Job *job, DH2Blob *blob, const uint8_t *data, size_t bytes);

/* Packs a pair's transfer matrix, and sets its size. The first `split` rows belong to its first child. */
void DH2StoreBasis(DH2Worker *w, DH2Job *job, int side, int node, const DH2Basis *basis, int split);

/* Packs one of this rank's blocks in its smallest form, to within an absolute tolerance. */
void DH2StoreBlock(DH2Worker *w, DH2Job *job, int local, DH2Dense B, bool lower, double tolerance);

/* ---- nearfield.c ---- */

/* Stores the blocks on the diagonal, whose norms set the scale of the others; and, after DH2WeighBlocks(), those. */
PetscErrorCode DH2BuildDiagonal(DH2Job *job);
PetscErrorCode DH2BuildNearfield(DH2Job *job, double share);

/* ---- The constructions, from a started job to a matrix with all its data ---- */

PetscErrorCode DH2CompressFull(DH2Job *job);
PetscErrorCode DH2CompressSampled(DH2Job *job);
PetscErrorCode DH2Interpolate(DH2Job *job);
PetscErrorCode DH2Recompress(DH2Job *job);
