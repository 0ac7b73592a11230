/* From a source of entries to a stored matrix. */
#include "mat/impl.h"

static PetscErrorCode DescribeKernel(MPI_Comm comm, const Mat_DH2 *a, DH2Problem *problem)
{
  const bool interpolation = problem->compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  DH2Source *source = &problem->source;
  DH2Quadrature *rule = source->quadrature;

  PetscFunctionBegin;
  *source = a->source, source->threadsafe = a->settings.threadsafe;
  if (problem->compression == MAT_DH2_COMPRESSION_FULL) source->farfield = NULL;
  if (problem->symmetric) rule[1] = rule[0];
  if (!source->farfield && !(interpolation && (rule[0].start || rule[1].start))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(rule[0].start && rule[1].start, comm, PETSC_ERR_ARG_WRONGSTATE,
             "%s needs MatDH2SetQuadrature() for the rows and for the columns",
             source->farfield ? "A farfield kernel" : "A quadrature");
  PetscCheck(!interpolation || source->functionals, comm, PETSC_ERR_ARG_WRONGSTATE,
             "With a quadrature, MatDH2SetPointKernel() needs the functionals of its points");
  for (int e = 0; e < 2; e++) problem->points[e] = (DH2Points){.reach = rule[e].reach, .start = rule[e].start};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Mat A, const Mat_DH2 *a, bool stored, DH2Problem *problem)
{
  const DH2Settings *s = &a->settings;
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscBool congruent;
  int ranks;

  PetscFunctionBegin;
  *problem = (DH2Problem){.rules = DH2RulesOf(s),
                          .compression = s->compression,
                          .precision = s->precision,
                          .verification = s->verification,
                          .rtol = s->rtol,
                          .threshold = s->threshold,
                          .memory_limit = s->memory_limit,
                          .order = s->order,
                          .monitor = s->monitor,
                          .progress = a->progress,
                          .progress_ctx = a->progress_ctx};
  PetscCall(MatGetLayouts(A, &problem->layout[0], &problem->layout[1]));
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCheck(!a->symmetric || problem->layout[0]->N == problem->layout[1]->N, comm, PETSC_ERR_ARG_SIZ,
             "A matrix that is declared symmetric must be square");
  PetscCheck(s->precision != MAT_DH2_PRECISION_SINGLE || s->rtol >= 1e-6, comm, PETSC_ERR_ARG_INCOMP,
             "Single precision cannot keep -mat_dh2_rtol %g; use -mat_dh2_precision adaptive", s->rtol);
  /* As in PETSc, new entries end a symmetry that is not eternal. */
  problem->symmetric =
      a->symmetric && s->use_symmetry && congruent && (!stored || !a->record.origin || a->always_symmetric);
  const bool interpolation = s->compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  PetscCheck(
      !interpolation || (!stored && a->source.point_kernel), comm, PETSC_ERR_ARG_WRONGSTATE,
      "Interpolation needs a kernel of two points from MatDH2SetPointKernel(), and this matrix has entries only; "
      "use -mat_dh2_compression %s",
      stored ? "full" : "sampled");
  /* Sampling reads anywhere, but each rank has only its own lines of stored entries. */
  if (stored && (ranks > 1 || s->compression == MAT_DH2_COMPRESSION_AUTO))
    problem->compression = MAT_DH2_COMPRESSION_FULL;
  if (problem->compression == MAT_DH2_COMPRESSION_AUTO) problem->compression = MAT_DH2_COMPRESSION_SAMPLED;
  if (!stored) PetscCall(DescribeKernel(comm, a, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compresses the kernel, or B if that is given. An error leaves the operator as it was. */
static PetscErrorCode Build(Mat A, Mat_DH2 *a, Mat B, bool sparse)
{
  const double start = MPI_Wtime();
  const DH2Settings *s = &a->settings;
  const bool promised = s->threshold == 0 && (s->compression != MAT_DH2_COMPRESSION_INTERPOLATION || !s->order);
  DH2Record record = {.rtol = promised ? s->rtol : 0, .wavenumber = s->wavenumber, .error = -1};
  DH2Matrix *matrix = NULL;
  DH2Problem problem;

  PetscFunctionBegin;
  PetscCall(Describe(A, a, B != NULL, &problem));
  PetscCall(PetscLogEventBegin(DH2_Compress, A, 0, 0, 0));
  PetscErrorCode code = DH2GatherPoints(A, &problem, &record.line);
  if (!code && B) code = DH2StoredCreate(B, sparse, &problem.source.stored);
  if (!code) code = DH2Compress(&problem, &matrix, &record.effort);
  PetscCall(DH2StoredDestroy(&problem.source.stored));
  DH2FreePoints(&problem);
  PetscCall(PetscLogEventEnd(DH2_Compress, A, 0, 0, 0));
  if (code && a->matrix) PetscCall(DH2MarkAssembled(A));
  PetscCall(code);
  PetscCall(DH2Replace(a, matrix));
  if (record.effort.verdict.full) problem.compression = MAT_DH2_COMPRESSION_FULL;
  record.origin = DH2Compressions[problem.compression], record.seconds = MPI_Wtime() - start;
  a->record = record, a->stale = false, a->source.sdim = problem.source.sdim;
  PetscCall(DH2MarkAssembled(A));
  if (a->settings.check) PetscCall(DH2Check(A, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B as a dense or an AIJ matrix; the latter is a copy, unless it is A's own. */
static PetscErrorCode Explicit(Mat_DH2 *a, Mat B, Mat *E, bool *sparse)
{
  PetscBool assembled, dense, rows;
  Mat_DH2 *b;

  PetscFunctionBegin;
  PetscCall(MatAssembled(B, &assembled));
  PetscCheck(assembled, PetscObjectComm((PetscObject)B), PETSC_ERR_ARG_WRONGSTATE,
             "The matrix to compress is not assembled");
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)B, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)B, &rows, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ,
                                      MATMPISBAIJ, MATSEQSELL, MATMPISELL, MATIS, ""));
  PetscCall(DH2Find(B, &b));
  *sparse = rows || (b && b->sparse);
  if (dense || B == a->sparse) {
    PetscCall(PetscObjectReference((PetscObject)B));
    *E = B;
  } else if (*sparse || b) PetscCall(MatConvert(B, *sparse ? MATAIJ : MATDENSE, MAT_INITIAL_MATRIX, E));
  else PetscCall(MatComputeOperator(B, MATDENSE, E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeping entries pays while they are few beside the compressed matrix, which has some hundreds a row. */
static PetscErrorCode WorthKeeping(Mat E, bool *keep)
{
  PetscInt M, N;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(E, &M, &N));
  PetscCall(MatGetInfo(E, MAT_GLOBAL_SUM, &info));
  *keep = info.nz_used <= PetscMax(100.0, N / 20.0) * M;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressEntries(Mat A, Mat B)
{
  bool sparse = false, keep = false;
  Mat_DH2 *a;
  Mat E;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(Explicit(a, B, &E, &sparse));
  if (sparse) PetscCall(WorthKeeping(E, &keep));
  const PetscErrorCode code = Build(A, a, E, sparse);
  if (!code) PetscCall(MatDestroy(&a->sparse));
  if (!code && keep) {
    PetscCall(MatSetOption(E, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(E, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    a->sparse = E;
  } else PetscCall(MatDestroy(&E));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleStaged(Mat A, Mat_DH2 *a)
{
  const bool fresh = !a->matrix && !a->shift && !a->terms;
  Mat base = NULL, B;
  DH2Staged staged;

  PetscFunctionBegin;
  PetscCall(DH2StagingInspect(A, &staged));
  if (!fresh && !staged.dense && !staged.inserted) {
    PetscCall(DH2StagingTake(A, false, NULL, &B));
    DH2StagingClear(a);
    PetscCall(DH2AddTerm(a, &B));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (a->source.kernel && !staged.covering) {
    DH2StagingClear(a);
    SETERRQ(PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
            "A dh2 matrix with a kernel takes only a sparse set of ADD_VALUES, after its assembly; call "
            "MatZeroEntries() first to replace the kernel");
  }
  if (!fresh && !staged.covering) {
    PetscCall(DH2MarkAssembled(A));
    PetscCall(MatConvert_DH2(A, MATDENSE, MAT_INITIAL_MATRIX, &base));
  }
  PetscCall(DH2StagingTake(A, staged.dense || base, base, &B));
  PetscCall(MatDestroy(&base));
  PetscCall(DH2DropSources(a));
  const PetscErrorCode code = DH2CompressEntries(A, B);
  PetscCall(MatDestroy(&B));
  DH2StagingClear(a);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A kernel is compressed anew, since its context may have changed; other sources only if something has. */
PetscErrorCode MatAssemblyEnd_DH2(Mat A, MatAssemblyType type)
{
  bool staged = false;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatSetUp(A));
  PetscCall(DH2StagingFlush(A, &staged));
  if (a->sparse) {
    PetscCall(MatAssemblyBegin(a->sparse, type));
    PetscCall(MatAssemblyEnd(a->sparse, type));
  }
  if (type == MAT_FLUSH_ASSEMBLY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &a->stale, 1, MPI_C_BOOL, MPI_LOR, PetscObjectComm((PetscObject)A)));
  if (staged) PetscCall(AssembleStaged(A, a));
  else if (a->source.kernel) PetscCall(Build(A, a, NULL, false));
  else if (a->from && (!a->matrix || DH2StateOf(a->from) != a->from_state || (a->stale && !a->sparse)))
    PetscCall(DH2CompressEntries(A, a->from));
  else if (a->sparse && a->stale) PetscCall(DH2CompressEntries(A, a->sparse));
  a->from_state = DH2StateOf(a->from);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The new matrix reads its options under B's prefix, since the caller has no chance to set them. */
PetscErrorCode MatConvertFrom_DH2(Mat B, MatType type, MatReuse reuse, Mat *A)
{
  const char *prefix;
  Mat C = *A;

  PetscFunctionBegin;
  (void)type;
  if (reuse != MAT_REUSE_MATRIX) {
    PetscCall(MatCreateDH2FromMat(B, 1, NULL, NULL, 0, &C));
    PetscCall(MatGetOptionsPrefix(B, &prefix));
    PetscCall(MatSetOptionsPrefix(C, prefix));
    PetscCall(DH2ReadOptions(C));
  }
  Mat_DH2 *c;
  PetscCall(DH2Get(C, &c));
  PetscCall(DH2DropSources(c));
  const PetscErrorCode code = DH2CompressEntries(C, B);
  if (code && reuse != MAT_REUSE_MATRIX) PetscCall(MatDestroy(&C));
  PetscCall(code);
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(B, &C));
  else *A = C;
  PetscFunctionReturn(PETSC_SUCCESS);
}
