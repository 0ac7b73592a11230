/* The source of entries: how a matrix gets one, and how an assembly reads it. */
#include "base/random.h"
#include "mat/impl.h"

PetscErrorCode DH2SourceClear(DH2EntrySource *source)
{
  PetscFunctionBegin;
  PetscCall(DH2RecipeLetGo(source));
  PetscCall(MatDestroy(&source->matrix));
  *source = (DH2EntrySource){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2DropSource(Mat_DH2 *a)
{
  DH2StagingClear(&a->staging);
  return DH2SourceClear(&a->source);
}

PetscErrorCode DH2SourceSetMatrix(Mat A, DH2SourceKind kind, Mat B)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(PetscObjectReference((PetscObject)B));
  PetscCall(DH2DropSource(a));
  a->source = (DH2EntrySource){.kind = kind, .matrix = B};
  a->state = DH2_STATE_NEW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array changes without a call that PETSc could count. */
static PetscErrorCode GetVersion(const DH2EntrySource *source, uint64_t *version)
{
  const PetscScalar *array;
  PetscInt m, N;

  PetscFunctionBegin;
  *version = source->kind == DH2_SOURCE_MATRIX ? (uint64_t)DH2StateOf(source->matrix) : 0;
  if (source->kind != DH2_SOURCE_ARRAY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(source->matrix, &m, NULL));
  PetscCall(MatGetSize(source->matrix, NULL, &N));
  PetscCall(MatDenseGetArrayRead(source->matrix, &array));
  *version = DH2HashBytes(0, array, (size_t)m * N * sizeof *array);
  PetscCall(MatDenseRestoreArrayRead(source->matrix, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SourceHasChanged(const DH2EntrySource *source, bool *changed)
{
  uint64_t version = 0;

  PetscFunctionBegin;
  PetscCall(GetVersion(source, &version));
  *changed = version != source->version;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, changed, 1, MPI_C_BOOL, MPI_LOR, PetscObjectComm((PetscObject)source->matrix)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteReading(Mat A, Mat_DH2 *a)
{
  PetscFunctionBegin;
  PetscCall(GetVersion(&a->source, &a->source.version));
  a->source.first_term = true;
  PetscCall(DH2RecipeCreate(A, a->sum->term[0].compressed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SourceRead(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (a->source.kind == DH2_SOURCE_KERNEL) {
    DH2Term term = {.transposed = a->source.transposed, .conjugated = a->source.conjugated, .scale = 1};
    PetscCall(DH2CompressKernel(A, &term.compressed));
    PetscCall(DH2SetCompressed(A, &term, NULL, DH2_BY_ASSEMBLY));
    if (a->settings.check) PetscCall(DH2Check(A, NULL));
  } else {
    /* The check's products must not drop the source. */
    Mat B = a->source.matrix;
    PetscCall(PetscObjectReference((PetscObject)B));
    const PetscErrorCode code = DH2SetEntries(A, B, DH2_BY_ASSEMBLY);
    PetscCall(MatDestroy(&B));
    PetscCall(code);
  }
  PetscCall(NoteReading(A, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SourceReadFirstTerm(Mat A)
{
  DH2Compressed *compressed;
  Mat E = NULL;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (a->source.matrix) PetscCall(DH2CreateReadable(a->source.matrix, &E));
  const PetscErrorCode code =
      E ? DH2CompressExplicit(A, E, DH2_SET_ACCURACY, a->declared, &compressed) : DH2CompressKernel(A, &compressed);
  PetscCall(MatDestroy(&E));
  PetscCall(code);
  const int refuted = compressed->record.refuted;
  a->declared &= ~refuted;
  PetscCall(MatDestroy(&a->sum->exact));
  PetscCall(DH2SumReplaceCompressed(a->sum, a->sum->term[0].compressed, &compressed));
  a->state = DH2_STATE_CURRENT;
  PetscCall(NoteReading(A, a));
  PetscCall(DH2RecordChange(A, DH2_BY_ASSEMBLY));
  PetscCall(DH2Refute(A, refuted));
  if (a->settings.check && DH2SumIsPlain(a->sum)) PetscCall(DH2Check(A, a->source.matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SourceDropIfUnused(Mat_DH2 *a)
{
  PetscInt references = 0;

  PetscFunctionBegin;
  if (a->source.kind == DH2_SOURCE_MATRIX && a->state == DH2_STATE_CURRENT)
    PetscCall(PetscObjectGetReference((PetscObject)a->source.matrix, &references));
  if (references == 1) PetscCall(DH2SourceClear(&a->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Mat DH2ExactEntries(const Mat_DH2 *a)
{
  if (DH2SumAsSparse(a->sum)) return DH2SumAsSparse(a->sum);
  return a->source.first_term && DH2SumIsPlain(a->sum) ? a->source.matrix : NULL;
}

/* The other callbacks stay, since they may be set in any order. A declared symmetry was meant for the kernel before. */
static PetscErrorCode MatDH2SetKernel_DH2(Mat A, MatDH2KernelFn *kernel, void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  DH2Source callbacks = a->source.callbacks;
  DH2Compressed *compressed = DH2FirstCompressed(a);
  if (a->sum && kernel != callbacks.kernel && !a->always_declared) a->declared = a->redeclared;
  if (compressed && compressed->references == 1) compressed->kernel.function = NULL; /* its context may be freed now */
  callbacks.kernel = kernel;
  callbacks.kernel_ctx = ctx;
  PetscCall(DH2DropSource(a));
  a->source = (DH2EntrySource){.kind = kernel ? DH2_SOURCE_KERNEL : DH2_SOURCE_NONE, .callbacks = callbacks};
  if (kernel) a->state = DH2_STATE_NEW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetContextOwner_DH2(Mat A, PetscObject owner)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(PetscObjectReference(owner));
  PetscCall(PetscObjectDereference(a->owner));
  a->owner = owner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetQuadrature(Mat A, MatDH2Side side, DH2Quadrature rule)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCheck(side == MAT_DH2_ROWS || side == MAT_DH2_COLUMNS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The side must be MAT_DH2_ROWS or MAT_DH2_COLUMNS, not %d", (int)side);
  PetscCheck(rule.start && rule.point && (rule.weight || rule.vector) && rule.reach, PETSC_COMM_SELF,
             PETSC_ERR_ARG_NULL, "An array of the quadrature is NULL");
  a->source.callbacks.quadrature[side] = rule;
  DH2Outdate(a);
  PetscCall(DH2RecipeLetGo(&a->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetQuadrature_DH2(Mat A, MatDH2Side side, const PetscInt start[], const PetscInt point[],
                                              const PetscReal weight[], const PetscReal reach[])
{
  return SetQuadrature(A, side, (DH2Quadrature){start, point, weight, reach, NULL, 0});
}

static PetscErrorCode MatDH2SetVectorQuadrature_DH2(Mat A, MatDH2Side side, PetscInt components, const PetscInt start[],
                                                    const PetscInt point[], const PetscScalar weight[],
                                                    const PetscReal reach[])
{
  enum { MOST_COMPONENTS = 64 };

  PetscFunctionBegin;
  PetscCheck(components >= 1 && components <= MOST_COMPONENTS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A weight has 1 to %d components, not %" PetscInt_FMT, MOST_COMPONENTS, components);
  PetscCall(SetQuadrature(A, side, (DH2Quadrature){start, point, NULL, reach, weight, (int)components}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetFarfieldKernel_DH2(Mat A, MatDH2KernelFn *kernel, void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  a->source.callbacks.farfield = kernel;
  a->source.callbacks.farfield_ctx = ctx;
  DH2Outdate(a);
  PetscCall(DH2RecipeLetGo(&a->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetPointKernel_DH2(Mat A, MatDH2PointKernelFn *kernel, MatDH2FunctionalFn *functionals,
                                               void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  a->source.callbacks.point_kernel = kernel;
  a->source.callbacks.functionals = functionals;
  a->source.callbacks.point_ctx = ctx;
  DH2Outdate(a);
  PetscCall(DH2RecipeLetGo(&a->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetProgress_DH2(Mat A, MatDH2ProgressFn *progress, void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  a->progress = progress;
  a->progress_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const DH2Method DH2SourceMethods[] = {DH2_METHOD(MatDH2SetKernel),         DH2_METHOD(MatDH2SetContextOwner),
                                      DH2_METHOD(MatDH2SetQuadrature),     DH2_METHOD(MatDH2SetVectorQuadrature),
                                      DH2_METHOD(MatDH2SetFarfieldKernel), DH2_METHOD(MatDH2SetPointKernel),
                                      DH2_METHOD(MatDH2SetProgress),       {NULL, NULL}};
