/* From a kernel or an explicit matrix, and the settings, to a compressed matrix. */
#include "mat/impl.h"

/* DH2_FINER_ACCURACY divides rtol by this, but goes no lower than the floor, where rounding begins to show. Six more
   bits for each number let dozens of such compressions add up to less than the first. */
static const double finer_factor = 64, finer_floor = 1e-14;

static bool HasPromise(const DH2Settings *s)
{
  return s->threshold == 0 && !(s->compression == MAT_DH2_COMPRESSION_INTERPOLATION && s->order);
}

/* Starts the record too. */
static PetscErrorCode Describe(Mat A, const DH2Settings *s, bool transposed, int symmetries, DH2Problem *problem,
                               DH2Record *record)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscBool congruent;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  *problem = (DH2Problem){.rules = DH2RulesOf(s),
                          .compression = s->compression,
                          .precision = s->precision,
                          .verification = s->verification,
                          .rtol = s->rtol,
                          .threshold = s->threshold,
                          .memory_limit = s->memory_limit,
                          .order = s->order,
                          .equilibrate = s->equilibrate,
                          .monitor = s->monitor,
                          .progress = a->progress,
                          .progress_ctx = a->progress_ctx};
  PetscCall(MatGetLayouts(A, &problem->layout[transposed], &problem->layout[!transposed]));
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  PetscCheck(!(symmetries & DH2_SYMMETRIC) || problem->layout[0]->N == problem->layout[1]->N, comm, PETSC_ERR_ARG_SIZ,
             "A matrix that is declared symmetric must be square");
  PetscCheck(s->precision != MAT_DH2_PRECISION_SINGLE || s->rtol >= 1e-6, comm, PETSC_ERR_ARG_INCOMP,
             "Single precision cannot keep -mat_dh2_rtol %g; use -mat_dh2_precision adaptive", s->rtol);
  problem->symmetric = symmetries && s->use_symmetry && congruent;
  problem->source.hermitian = problem->symmetric && symmetries == DH2_HERMITIAN;
  *record = (DH2Record){.rtol = HasPromise(s) ? s->rtol : 0, .wavenumber = s->wavenumber, .error = -1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseInterpolation(MPI_Comm comm, const char instead[])
{
  PetscFunctionBegin;
  SETERRQ(comm, PETSC_ERR_ARG_WRONGSTATE,
          "Interpolation needs a kernel of two points from MatDH2SetPointKernel(), and this matrix has entries only; "
          "use -mat_dh2_compression %s",
          instead);
}

static PetscErrorCode DescribeKernel(MPI_Comm comm, const Mat_DH2 *a, DH2Problem *problem)
{
  const bool interpolation = problem->compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  DH2Source *source = &problem->source;
  DH2Quadrature *rule = source->quadrature;

  PetscFunctionBegin;
  const bool hermitian = source->hermitian;
  *source = a->source.callbacks;
  source->hermitian = hermitian;
  source->threadsafe = a->settings.threadsafe;
  source->cheap = a->settings.cheap;
  if (interpolation && !source->point_kernel) PetscCall(RefuseInterpolation(comm, "sampled"));
  if (problem->compression == MAT_DH2_COMPRESSION_AUTO) problem->compression = MAT_DH2_COMPRESSION_SAMPLED;
  if (problem->compression == MAT_DH2_COMPRESSION_FULL) source->farfield = NULL;
  if (problem->symmetric) rule[1] = rule[0];
  if (!source->farfield && !(interpolation && (rule[0].start || rule[1].start))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(rule[0].start && rule[1].start, comm, PETSC_ERR_ARG_WRONGSTATE,
             "%s needs MatDH2SetQuadrature() for the rows and for the columns",
             source->farfield ? "A farfield kernel" : "A quadrature");
  PetscCheck(rule[0].components == rule[1].components, comm, PETSC_ERR_ARG_INCOMP,
             "The rows and the columns need quadratures of one kind, with the same number of components");
  PetscCheck(!interpolation || !rule[0].vector, comm, PETSC_ERR_SUP,
             "Interpolation takes no vector quadrature; use -mat_dh2_compression sampled");
  PetscCheck(!interpolation || source->functionals, comm, PETSC_ERR_ARG_WRONGSTATE,
             "With a quadrature, MatDH2SetPointKernel() needs the functionals of its points");
  for (int e = 0; e < 2; e++) problem->points[e] = (DH2Points){.reach = rule[e].reach, .start = rule[e].start};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the compression, of E if that is given, and completes the record. */
static PetscErrorCode RunCompression(Mat A, Mat E, bool transposed, DH2Problem *problem, DH2Matrix **matrix,
                                     DH2Record *record)
{
  const double start = MPI_Wtime();
  Mat_DH2 *e = NULL;
  bool dense = false;

  PetscFunctionBegin;
  if (E) PetscCall(DH2IsDense(E, &dense));
  if (E) PetscCall(DH2Find(E, &e));
  PetscCall(PetscLogEventBegin(DH2_Compress, A, 0, 0, 0));
  PetscErrorCode code = DH2GatherPoints(A, transposed, problem, &record->line);
  if (!code && E)
    code =
        e ? DH2SumSourceCreate(e->sum, &problem->source.stored) : DH2StoredCreate(E, !dense, &problem->source.stored);
  if (!code) code = DH2Compress(problem, matrix, &record->effort);
  PetscCall((e ? DH2SumSourceDestroy : DH2StoredDestroy)(&problem->source.stored));
  DH2FreePoints(problem);
  PetscCall(PetscLogEventEnd(DH2_Compress, A, 0, 0, 0));
  PetscCall(code);
  record->origin = DH2Compressions[record->effort.verdict.full ? MAT_DH2_COMPRESSION_FULL : problem->compression];
  record->refuted = record->effort.verdict.asymmetric ? (problem->source.hermitian ? DH2_HERMITIAN : DH2_SYMMETRIC) : 0;
  record->seconds = MPI_Wtime() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressKernel(Mat A, DH2Compressed **compressed)
{
  DH2Matrix *matrix = NULL;
  DH2Problem problem;
  DH2Record record;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  /* Being Hermitian is used only where it is checked, and the polynomials' plane waves do not have it. */
  const bool checked = HasPromise(&a->settings) && a->settings.verification != MAT_DH2_VERIFICATION_NONE;
  const int usable =
      DH2_SYMMETRIC | (checked && a->settings.compression != MAT_DH2_COMPRESSION_INTERPOLATION ? DH2_HERMITIAN : 0);
  PetscCall(Describe(A, &a->settings, a->source.transposed, a->declared & usable, &problem, &record));
  PetscCall(DescribeKernel(PetscObjectComm((PetscObject)A), a, &problem));
  /* After the first assembly, the declaration may have been meant for other entries. */
  problem.tolerant = checked && (a->sum || problem.source.hermitian);
  PetscCall(DH2DescribeBand(a, &problem));
  PetscCall(RunCompression(A, NULL, a->source.transposed, &problem, &matrix, &record));
  PetscCall(DH2FinishInBand(a, &problem));
  a->source.callbacks.sdim = problem.source.sdim;
  const DH2RowKernel kernel = {problem.source.kernel, problem.source.kernel_ctx, problem.source.sdim, a->owner};
  PetscCall(DH2CompressedCreate(matrix, &record, &kernel, compressed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A loaded matrix, or a sum, may be more accurate than its settings say. */
static DH2Settings FinerSettings(const Mat_DH2 *a)
{
  DH2Settings s = a->settings;
  for (const DH2Term *term = a->sum->term; term < a->sum->term + a->sum->terms; term++)
    if (term->compressed->record.rtol > 0) s.rtol = PetscMin(s.rtol, term->compressed->record.rtol);
  if (s.threshold > 0) s.rtol = PetscMin(s.rtol, s.threshold);
  s.rtol = PetscMax(s.rtol / finer_factor, PetscMin(s.rtol, finer_floor));
  s.threshold = 0;
  s.precision = MAT_DH2_PRECISION_ADAPTIVE;
  s.compression = MAT_DH2_COMPRESSION_FULL;
  return s;
}

PetscErrorCode DH2CompressExplicit(Mat A, Mat E, DH2Accuracy accuracy, int claimed, DH2Compressed **compressed)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  DH2Matrix *matrix = NULL;
  int ranks, refuted = 0;
  DH2Problem problem;
  DH2Record record;
  Mat_DH2 *a, *e;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  const DH2Settings s = accuracy == DH2_FINER_ACCURACY ? FinerSettings(a) : a->settings;
  if (s.compression == MAT_DH2_COMPRESSION_INTERPOLATION) PetscCall(RefuseInterpolation(comm, "full"));
  claimed = claimed & DH2_DEFINITE ? DH2_SYMMETRIC | DH2_HERMITIAN : claimed;
  PetscCall(DH2FindFalseClaims(E, claimed, s.threshold > 0 ? s.threshold : s.rtol, s.equilibrate, &refuted));
  PetscCall(Describe(A, &s, false, claimed & ~refuted, &problem, &record));
  problem.tolerant = true;
  /* Sampling reads anywhere, but each rank has only its own lines of stored entries. */
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks > 1 || s.compression == MAT_DH2_COMPRESSION_AUTO) problem.compression = MAT_DH2_COMPRESSION_FULL;
  DH2CallQuietly(RunCompression(A, E, false, &problem, &matrix, &record));
  PetscCall(DH2Find(E, &e));
  if (e) PetscCall(DH2InheritNoise(e->sum, matrix));
  record.refuted |= refuted;
  record.effort.verdict.asymmetric |= claimed && refuted == claimed;
  PetscCall(DH2CompressedCreate(matrix, &record, NULL, compressed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
