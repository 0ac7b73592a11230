/* MATDH2 behind the PETSc interface. docs/architecture.md has the table of its states and calls. */
#pragma once

#include "mat/staging.h"
#include "mat/sum/sum.h"

/* What the setters and the options -mat_dh2_* have given. docs/options.md explains each. */
typedef struct {
  PetscReal rtol, threshold, eta1, eta2, eta3, wavenumber; /* the etas and the leaf size are 0 until they are set */
  PetscInt leaf_size, order;
  MatDH2Compression compression;
  MatDH2Precision precision;
  MatDH2Admissibility admissibility;
  MatDH2Splitting splitting;
  MatDH2Verification verification;
  MatDH2SIMD simd;
  PetscBool double_products;
  PetscBool levelwise, use_symmetry, equilibrate, threadsafe, cheap, monitor, check, frozen;
  PetscReal memory_limit;
  uint64_t chosen; /* a bit for each setting that the user has given, in the order of options.c */
} DH2Settings;

/* Where this rank's rows (side 0) and columns (side 1) lie. The sequential Vecs serve only as arrays of reals that
   duplicates can share by reference: sdim reals for each index, or 2 sdim for its support. Their contents never change.
   A Vec is NULL if the user has given no such values. */
typedef struct {
  PetscInt sdim;
  Vec coordinates[2], supports[2];
  char *file;           /* of coordinates, which replace those above at an assembly */
  bool file_transposed; /* it lists the columns first */
} DH2Geometry;

/* What an assembly reads. Values from MatSetValues() are no source: they change the operator, as a shift does. */
typedef enum {
  DH2_SOURCE_NONE,
  DH2_SOURCE_KERNEL,
  DH2_SOURCE_MATRIX, /* of MatCreateDH2FromMat() */
  DH2_SOURCE_ARRAY   /* of MatSeqDenseSetPreallocation() or MatMPIDenseSetPreallocation() */
} DH2SourceKind;

/* The source's members are those that its kind needs; the others are zero. */
typedef struct {
  DH2SourceKind kind;
  DH2Source callbacks;         /* of a kernel K */
  bool transposed, conjugated; /* the entries are those of K^T, or the conjugates */
  Mat matrix;                  /* referenced; for an array, a dense matrix that wraps it */
  uint64_t version;            /* at the last reading: the matrix's state, or a checksum of this rank's array */
  bool first_term;             /* the sum's first term is the compression of what was read then */
  Mat recipe;                  /* of that compression, while it can still be read; see DH2RecipeKeep() */
} DH2EntrySource;

typedef enum {
  DH2_STATE_NEW,      /* the source has not been read; or there is none, and there has been no assembly */
  DH2_STATE_OUTDATED, /* settings or geometry have changed since the last compression */
  DH2_STATE_CURRENT
} DH2State;

/* Bits of what PETSc's flags say of a matrix: A^T = A, A^H = A, and positive definite. */
enum { DH2_SYMMETRIC = 1, DH2_HERMITIAN = 2, DH2_DEFINITE = 4, DH2_ALL_FLAGS = 7 };

/* In place of the bits of flags that a change keeps: an assembly, after which PETSc itself decides which flags stay. */
enum { DH2_BY_ASSEMBLY = -1 };

/* The implementation of a MATDH2. Its entries are those of `sum`. An assembly makes that from `source`, `settings` and
   `geometry`, and then applies the values in `staging`. It owns or references all members but the user's contexts. */
typedef struct {
  DH2State state;
  DH2Settings settings;
  DH2Geometry geometry;
  DH2EntrySource source;
  PetscObject owner;    /* of the kernel's context */
  struct DH2Band *band; /* of MatDH2ShareBases(), until the kernel is compressed; or NULL */
  MatDH2ProgressFn *progress;
  void *progress_ctx;

  DH2Staging staging;             /* values that wait for the assembly */
  bool by_columns, own_rows_only; /* how MatSetValues() takes them */

  DH2Sum *sum;      /* the operator; NULL until the first assembly */
  uint64_t pattern; /* the hash of its nonzero pattern, or 0 if it is dense */
  int64_t changes;  /* of the operator so far; unlike the object state, the same on all ranks */

  /* Sets of DH2_SYMMETRIC and DH2_HERMITIAN. */
  int declared;         /* claimed with MatSetOption(); a compression checks the claim, and then stores one half */
  int redeclared;       /* claimed since the last compression, and so meant for the next kernel too */
  int refuted;          /* found wrong by a compression; forgotten when the operator changes */
  bool always_declared; /* MAT_SYMMETRY_ETERNAL: `declared` holds for any new kernel */

  bool rows_held; /* between MatGetRowUpperTriangular() and MatRestoreRowUpperTriangular() */

  /* Once a submatrix has been dense or dh2, later ones keep that type even if the operator turns sparse, because
     PETSc's factorisations cannot follow such a change. */
  bool gave_dense_parts;  /* by MatCreateSubMatrices() */
  bool gave_shared_parts; /* by MatCreateSubMatrix() */

  /* Made when first needed. */
  DH2Work work;
  Mat block; /* the diagonal block, as it was after change number block_change */
  int64_t block_change;
  PetscInt *row_index; /* what MatGetRow() hands out */
  PetscScalar *row_value;
} Mat_DH2;

extern PetscLogEvent DH2_Compress, DH2_Apply, DH2_Estimate;
extern const char *const DH2Compressions[], *const DH2SIMDs[];

/* A function that is composed on every dh2 matrix. Lists of them end with a NULL name. */
typedef struct {
  const char *name;
  void (*function)(void);
} DH2Method;

#define DH2_METHOD(name)                                                                                               \
  {                                                                                                                    \
#name "_C", (void (*)(void))name##_DH2                                                                             \
  }

/* The body of a public setter. As in PETSc, it calls the composed method, and does nothing if the type has none. */
#define DH2CallSetter(setter, A, ...)                                                                                  \
  do {                                                                                                                 \
    __typeof__(setter) *method_;                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCheck(A, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The matrix is NULL");                                          \
    PetscCall(PetscObjectQueryFunction((PetscObject)(A), #setter "_C", &method_));                                     \
    if (method_) PetscCall(method_(A, __VA_ARGS__));                                                                   \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  } while (0)

/* After a change of settings or geometry. */
static inline void DH2Outdate(Mat_DH2 *a)
{
  if (a->state == DH2_STATE_CURRENT) a->state = DH2_STATE_OUTDATED;
}

/* The user of a frozen matrix need not keep its kernel's context, unless that has an owner. */
static inline bool DH2MayHaveFreedContext(const Mat_DH2 *a)
{
  return a->source.kind == DH2_SOURCE_KERNEL && a->settings.frozen && !a->owner;
}

/* ---- shell.c ---- */

PetscErrorCode MatCreate_DH2(Mat A);

/* The implementation of a MATDH2. For another type, DH2Find() gives NULL and DH2Get() an error. */
PetscErrorCode DH2Find(Mat A, Mat_DH2 **a);
PetscErrorCode DH2Get(Mat A, Mat_DH2 **a);
PetscErrorCode DH2GetAssembled(Mat A, Mat_DH2 **a);

/* MatSetFromOptions(), without the chance that -mat_type changes the type. */
PetscErrorCode DH2ReadOptions(Mat A);

/* Composes `object` on `to` under the name that it has on `from`, if it has one. */
PetscErrorCode DH2ComposeAlike(Mat from, PetscObject object, Mat to);

/* PETSc's object state of a matrix of any type. */
PetscObjectState DH2StateOf(Mat B);

/* Which of DH2_ALL_FLAGS PETSc knows to be true of a matrix of any type. */
int DH2TrueFlags(Mat B);

/* Every change of the operator ends with this call. It moves the object state, and the nonzero state if the pattern
   has changed. Of the flags that are not eternal, only true ones among `kept` stay. Collective. */
PetscErrorCode DH2RecordChange(Mat A, int kept);

/* Sets flags to false, and holds them there until the next change. */
PetscErrorCode DH2Refute(Mat A, int flags);

/* Gives B the flags of A that are safe to pass on. */
PetscErrorCode DH2CopyFlags(Mat A, Mat B);

/* Makes A usable, and forgets that values were being set. */
PetscErrorCode DH2MarkAssembled(Mat A);

/* Makes B, of any type, the matrix *C, which is destroyed. Its pattern counts as changed. */
PetscErrorCode DH2ReplaceMatrix(Mat B, Mat *C);

/* Gives a matrix without sizes these, or checks that it has them. */
PetscErrorCode DH2AdoptLayouts(Mat A, const PetscLayout layout[2]);

/* Sets the two phases of the product C. */
void DH2SetProductPhases(Mat C, PetscErrorCode (*symbolic)(Mat), PetscErrorCode (*numeric)(Mat));

/* Whether the product C was asked for by MatMatMult() or its kin, and not through MatProductCreate(). */
bool DH2IsFromMatMatMult(Mat C);

/* Exchanges A's layouts. */
void DH2SwapLayouts(Mat A);

/* Makes PCBJACOBI take the diagonal block on one rank, as it does on several. */
PetscErrorCode DH2AdaptBlockJacobi(void);

/* ---- nest.c ---- */

/* Who is assembling: the user; or a MATNEST, in its own assembly or at the end of its MatDuplicate(). */
typedef enum { DH2_BY_USER, DH2_BY_NEST, DH2_BY_NEST_DUPLICATE } DH2Assembler;

PetscErrorCode DH2AdaptNest(void);
DH2Assembler DH2WhoAssembles(void);

/* ---- options.c ---- */

extern const DH2Settings DH2Defaults;
extern const DH2Method DH2SettingMethods[];
DH2Rules DH2RulesOf(const DH2Settings *settings);
bool DH2RtolIsOpen(const DH2Settings *settings);
PetscErrorCode MatSetFromOptions_DH2(Mat A, DH2OptionItems PetscOptionsObject);

/* Copies the settings that the user has not chosen in `to`; and, if asked, those that describe a kernel. */
void DH2InheritSettings(const DH2Settings *from, bool with_kernel, DH2Settings *to);

/* ---- geometry.c ---- */

extern const DH2Method DH2GeometryMethods[];
PetscErrorCode DH2GeometryCopy(const DH2Geometry *from, DH2Geometry *to);
PetscErrorCode DH2GeometryClear(DH2Geometry *geometry);
void DH2GeometryTranspose(DH2Geometry *geometry);

/* Gives B the geometry of the rows and columns of A from which this rank's are taken. Collective. */
PetscErrorCode DH2GeometrySelect(Mat A, const DH2Submatrix *own, Mat B);

/* Fills in problem->points for all indices of A or of its transpose, in memory for DH2FreePoints(). Collective. */
PetscErrorCode DH2GatherPoints(Mat A, bool transposed, DH2Problem *problem, bool *line);
void DH2FreePoints(DH2Problem *problem);

/* ---- source.c ---- */

extern const DH2Method DH2SourceMethods[];
PetscErrorCode DH2SourceClear(DH2EntrySource *source);

/* Forgets the source and the values that wait, because the matrix gets other entries. */
PetscErrorCode DH2DropSource(Mat_DH2 *a);

/* Makes a matrix, or a dense one around an array, A's source. */
PetscErrorCode DH2SourceSetMatrix(Mat A, DH2SourceKind kind, Mat B);

/* Whether a matrix or an array differs from what was read. Nobody can tell that of a kernel. Collective. */
PetscErrorCode DH2SourceHasChanged(const DH2EntrySource *source, bool *changed);

/* Makes A the compression of its source, and so undoes its algebra. An error leaves A as it was. Collective. */
PetscErrorCode DH2SourceRead(Mat A);

/* Reads the source into the first term, and keeps the algebra. An error leaves A as it was. Collective. */
PetscErrorCode DH2SourceReadFirstTerm(Mat A);

/* A matrix that has been read is kept only as long as somebody else keeps it. */
PetscErrorCode DH2SourceDropIfUnused(Mat_DH2 *a);

/* A's entries without the errors of their compression, if some matrix still has them; else NULL. */
Mat DH2ExactEntries(const Mat_DH2 *a);

/* ---- recipe.c ---- */

/* Notes how A's source has just been compressed, if a solver may ask for that again. Collective. */
PetscErrorCode DH2RecipeCreate(Mat A, DH2Compressed *compressed);

/* A source keeps a recipe, which may be NULL, for as long as the user has to keep what that reads. */
PetscErrorCode DH2RecipeKeep(DH2EntrySource *source, Mat recipe);
PetscErrorCode DH2RecipeLetGo(DH2EntrySource *source);

/* Reads one term of A again with a tighter rtol, if the user has left that open and the entries can still be had. The
   algebra stays, and so does the object state: it is the same matrix. Collective. */
PetscErrorCode DH2ReadFiner(Mat A, int term, double rtol, bool *done);

/* ---- preallocate.c ---- */

extern const DH2Method DH2PreallocationMethods[];

/* ---- build.c ---- */

/* With DH2_FINER_ACCURACY, the compression adds next to nothing to the error that A's operator has already. */
typedef enum { DH2_SET_ACCURACY, DH2_FINER_ACCURACY } DH2Accuracy;

/* A's kernel, or a dense, AIJ or dh2 matrix E, compressed with A's settings and geometry. A's operator stays as it is.
   Those of the `claimed` symmetries that hold are used. Collective. */
PetscErrorCode DH2CompressKernel(Mat A, DH2Compressed **compressed);
PetscErrorCode DH2CompressExplicit(Mat A, Mat E, DH2Accuracy accuracy, int claimed, DH2Compressed **compressed);

/* ---- band.c ---- */

/* Fills in problem->band for the compression of a's kernel. Collective. */
PetscErrorCode DH2DescribeBand(const Mat_DH2 *a, DH2Problem *problem);

/* A matrix leaves its band after that compression, and when it is destroyed. */
PetscErrorCode DH2FinishInBand(Mat_DH2 *a, const DH2Problem *problem);
PetscErrorCode DH2LeaveBand(Mat_DH2 *a);

/* ---- assemble.c ---- */

PetscErrorCode MatSetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                const PetscScalar values[], InsertMode mode);
PetscErrorCode MatAssemblyEnd_DH2(Mat A, MatAssemblyType type);

/* Makes the sum A's operator, and takes it over. `kept` is for DH2RecordChange(). */
PetscErrorCode DH2SetSum(Mat A, DH2Sum **sum, int kept);

/* Makes the term A's whole operator, and takes over the caller's reference to its compressed matrix. `exact` is the AIJ
   matrix that the term was compressed from, if A is to keep that too; else NULL. */
PetscErrorCode DH2SetCompressed(Mat A, DH2Term *term, Mat exact, int kept);

/* A reference to B, or a copy in a form that the compression reads. */
PetscErrorCode DH2CreateReadable(Mat B, Mat *E);

/* Makes A the compression of the entries of any matrix B. An error leaves A as it was. */
PetscErrorCode DH2SetEntries(Mat A, Mat B, int kept);

/* ---- symmetry.c ---- */

/* Those of the claimed symmetries from which B is too far to be stored by half at this tolerance: as it is, and if
   asked also evened out. Collective. */
PetscErrorCode DH2FindFalseClaims(Mat B, int claimed, PetscReal rtol, bool evened, int *refuted);
PetscErrorCode MatIsSymmetric_DH2(Mat A, PetscReal tolerance, PetscBool *symmetric);
PetscErrorCode MatIsHermitian_DH2(Mat A, PetscReal tolerance, PetscBool *hermitian);

/* ---- explicit.c ---- */

/* A source for the compression that reads an AIJ or dense matrix. */
PetscErrorCode DH2StoredCreate(Mat B, bool sparse, DH2Stored *source);
PetscErrorCode DH2StoredDestroy(DH2Stored *source);

/* ---- sum_source.c ---- */

/* A source for the compression that reads a sum, which must not change meanwhile. */
PetscErrorCode DH2SumSourceCreate(const DH2Sum *sum, DH2Stored *stored);
PetscErrorCode DH2SumSourceDestroy(DH2Stored *stored);

/* ---- convert.c ---- */

PetscErrorCode MatConvert_DH2(Mat A, MatType type, MatReuse reuse, Mat *B);
PetscErrorCode MatConvertFrom_DH2(Mat B, MatType type, MatReuse reuse, Mat *A);
PetscErrorCode DH2IsDense(Mat B, bool *dense);

/* These two make a dense matrix: of zeros, or of a sum's entries. */
PetscErrorCode DH2CreateDense(const PetscLayout layout[2], Mat *D);
PetscErrorCode DH2CreateDenseOfSum(const DH2Sum *sum, Mat *D);

/* Overwrites a dense matrix, whose rows are laid out like the sum's. */
PetscErrorCode DH2FillDense(const DH2Sum *sum, Mat D);

/* Makes B, which is no dh2 matrix and has A's layouts, a copy of A. */
PetscErrorCode DH2CopyToOtherType(Mat A, Mat B);

/* A reference to B if that is dense; else a new dense or AIJ matrix with its entries. */
PetscErrorCode DH2CreateExplicit(Mat B, Mat *E);

/* ---- save.c, load.c ---- */

PetscErrorCode DH2Save(Mat A, PetscViewer viewer);
PetscErrorCode MatLoad_DH2(Mat A, PetscViewer viewer);
PetscErrorCode DH2CheckBinaryViewer(Mat A, PetscViewer viewer);

/* ---- multiply.c ---- */

PetscErrorCode MatMult_DH2(Mat A, Vec x, Vec y);
PetscErrorCode MatMultTranspose_DH2(Mat A, Vec x, Vec y);
PetscErrorCode MatMultHermitianTranspose_DH2(Mat A, Vec x, Vec y);
PetscErrorCode MatMultAdd_DH2(Mat A, Vec x, Vec z, Vec y);
PetscErrorCode MatMultTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y);
PetscErrorCode MatMultHermitianTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y);

/* ---- multiply_dense.c ---- */

/* Y = A X or A^T X for dense X and Y. Unless it has to be `exact`, it is in single precision where that changes no
   column by more than a hundredth of rtol. The work memory stays with Y. */
PetscErrorCode DH2MultDense(Mat A, bool transposed, bool exact, Mat X, Mat Y);

/* This rank's rows of a dense matrix, without the array. */
PetscErrorCode DH2GetDenseShape(Mat X, DH2Dense *shape);

/* ---- product.c ---- */

extern const DH2Method DH2ProductMethods[];

/* ---- chain.c ---- */

/* Makes a MATSHELL the product of two matrices as they are now, each of which may be transposed. */
PetscErrorCode DH2SetChain(Mat C, const Mat factor[2], const bool transposed[2]);
PetscErrorCode DH2IsChain(Mat A, bool *is);

/* Y = A X or A^T X, for a chain and dense matrices. */
PetscErrorCode DH2ApplyChain(Mat A, bool transposed, Mat X, Mat Y);

/* ---- modify.c ---- */

PetscErrorCode MatScale_DH2(Mat A, PetscScalar factor);
PetscErrorCode MatShift_DH2(Mat A, PetscScalar shift);
PetscErrorCode MatDiagonalScale_DH2(Mat A, Vec left, Vec right);
PetscErrorCode MatDiagonalSet_DH2(Mat A, Vec diagonal, InsertMode mode);
PetscErrorCode MatAXPY_DH2(Mat A, PetscScalar factor, Mat X, MatStructure structure);
PetscErrorCode MatConjugate_DH2(Mat A);
PetscErrorCode MatRealPart_DH2(Mat A);
PetscErrorCode MatImaginaryPart_DH2(Mat A);
PetscErrorCode MatSetRandom_DH2(Mat A, PetscRandom random);
PetscErrorCode MatZeroEntries_DH2(Mat A);
PetscErrorCode MatZeroRows_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b);
PetscErrorCode MatZeroRowsColumns_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b);

/* ---- copy.c ---- */

PetscErrorCode MatDuplicate_DH2(Mat A, MatDuplicateOption option, Mat *B);
PetscErrorCode MatCopy_DH2(Mat A, Mat B, MatStructure structure);
PetscErrorCode MatTranspose_DH2(Mat A, MatReuse reuse, Mat *B);

/* An error unless B has the layouts of A, or of its transpose. */
PetscErrorCode DH2CheckCopyLayouts(Mat A, bool transposed, Mat B);

/* A new matrix with A's settings, and nothing else. */
PetscErrorCode DH2CreateWithSettings(Mat A, const PetscLayout layout[2], Mat *B);

/* A new matrix with A's settings, for a sum that it takes over. It has no source and no geometry. */
PetscErrorCode DH2CreateFromSum(Mat A, DH2Sum **sum, Mat *B);

/* ---- rows.c ---- */

PetscErrorCode MatGetDiagonal_DH2(Mat A, Vec diagonal);
PetscErrorCode MatGetRow_DH2(Mat A, PetscInt row, PetscInt *count, PetscInt **columns, PetscScalar **values);
PetscErrorCode MatGetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                PetscScalar values[]);
PetscErrorCode MatGetColumnVector_DH2(Mat A, Vec y, PetscInt column);
PetscErrorCode MatGetRowUpperTriangular_DH2(Mat A);
PetscErrorCode MatRestoreRowUpperTriangular_DH2(Mat A);

/* ---- submatrix.c ---- */

PetscErrorCode MatCreateSubMatrix_DH2(Mat A, IS rows, IS columns, MatReuse reuse, Mat *B);
PetscErrorCode MatCreateSubMatrices_DH2(Mat A, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse,
                                        Mat *matrices[]);
PetscErrorCode MatGetDiagonalBlock_DH2(Mat A, Mat *block);
PetscErrorCode MatIncreaseOverlap_DH2(Mat A, PetscInt count, IS sets[], PetscInt overlap);

/* ---- reduce.c ---- */

PetscErrorCode MatNorm_DH2(Mat A, NormType type, PetscReal *norm);
PetscErrorCode MatGetColumnReductions_DH2(Mat A, PetscInt type, PetscReal result[]);
PetscErrorCode MatGetRowMaxAbs_DH2(Mat A, Vec v, PetscInt where[]);
PetscErrorCode MatGetRowMinAbs_DH2(Mat A, Vec v, PetscInt where[]);
PetscErrorCode MatGetRowMax_DH2(Mat A, Vec v, PetscInt where[]);
PetscErrorCode MatGetRowMin_DH2(Mat A, Vec v, PetscInt where[]);
PetscErrorCode MatGetRowSumAbs_DH2(Mat A, Vec v);

/* ---- view.c ---- */

PetscErrorCode MatView_DH2(Mat A, PetscViewer viewer);

/* ---- statistics.c ---- */

PetscErrorCode MatGetInfo_DH2(Mat A, MatInfoType type, MatInfo *info);
int DH2LargestRank(const DH2Matrix *M);

/* The first compressed matrix of the operator, which views and statistics describe; NULL if there is none. */
static inline DH2Compressed *DH2FirstCompressed(const Mat_DH2 *a)
{
  return a->sum && a->sum->terms ? a->sum->term[0].compressed : NULL;
}

/* ---- error.c ---- */

PetscErrorCode DH2SpectralNormOf(Mat A, PetscReal *norm);

/* The work of -mat_dh2_check: records and prints A's error against the reference, or against its kernel for NULL. */
PetscErrorCode DH2Check(Mat A, Mat reference);
