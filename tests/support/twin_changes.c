/* Calls that change twins, or make new ones of them. */
#include "mat/impl.h"
#include "support/twin.h"

/* A's entries no longer come from its source. */
static void ForgetSource(Twins *t)
{
  t->kernel = NULL;
  t->transposed = t->conjugated = t->outdated = false;
  OK(MatDestroy(&t->source));
}

static void PassKernel(const Twins *from, Twins *to)
{
  ForgetSource(to);
  to->kernel = from->kernel;
  to->transposed = from->transposed;
  to->conjugated = from->conjugated;
  to->outdated = from->outdated;
}

static Twins *Scale(Twins *t)
{
  const PetscScalar factor = TwinDraw(15) ? TwinDrawScalar() : 0;
  TwinSay("MatScale %g%+gi", creal(factor), cimag(factor));
  OK(MatScale(t->A, factor) || MatScale(t->twin, factor));
  t->scale *= 2;
  return t;
}

static Twins *Shift(Twins *t)
{
  const PetscScalar shift = TwinDrawScalar();
  TwinSay("MatShift %g%+gi", creal(shift), cimag(shift));
  OK(MatShift(t->A, shift) || MatShift(t->twin, shift));
  return t;
}

static Twins *DiagonalScale(Twins *t)
{
  const int sides = TwinDraw(TwinIsCongruent(t) ? 4 : 3);
  Vec u = RandomVector(t->A, 0), v = RandomVector(t->A, 1);
  Vec left = sides == 1 ? NULL : u, right = sides == 0 ? NULL : sides == 3 ? u : v;
  TwinSay("MatDiagonalScale %s", (const char *[]){"left", "right", "both", "both alike"}[sides]);
  OK(VecShift(u, 1) || VecShift(v, 1) || MatDiagonalScale(t->A, left, right) || MatDiagonalScale(t->twin, left, right));
  OK(VecDestroy(&u) || VecDestroy(&v));
  t->scale *= 2.5;
  return t;
}

static Twins *DiagonalSet(Twins *t)
{
  const InsertMode mode = TwinDraw(2) ? INSERT_VALUES : ADD_VALUES;
  if (t->size[0] != t->size[1]) return Shift(t);
  Vec diagonal = RandomVector(t->A, 0);
  TwinSay("MatDiagonalSet, %s", mode == ADD_VALUES ? "adding" : "inserting");
  OK(MatDiagonalSet(t->A, diagonal, mode) || MatDiagonalSet(t->twin, diagonal, mode) || VecDestroy(&diagonal));
  return t;
}

/* One rank sets a block, whose rows may be any rank's. Negative indices are ignored. */
static void SetBlock(const Twins *t, InsertMode mode, bool own_rows_only)
{
  PetscScalar value[TWIN_MOST_SIZE * TWIN_MOST_SIZE];
  PetscInt index[2][TWIN_MOST_SIZE], count[2];
  const bool all = !TwinDraw(6), by_rows = TwinDraw(3);
  int rank, ranks;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  for (int e = 0; e < 2; e++) {
    count[e] = all ? t->size[e] : TwinDrawIndices(t->size[e], TwinDraw(3) ? 3 : TWIN_MOST_SIZE, index[e]);
    for (PetscInt k = 0; all && k < count[e]; k++) index[e][k] = k;
    if (!all && count[e] > 1 && !TwinDraw(4)) index[e][0] = -1;
  }
  for (PetscInt k = 0; k < count[0] * count[1]; k++) value[k] = TwinDrawScalar();
  TwinSay(" %s %" PetscInt_FMT " x %" PetscInt_FMT, mode == ADD_VALUES ? "add" : "insert", count[0], count[1]);
  const bool sets = TwinDraw(ranks) == rank || own_rows_only;
  for (int k = 0; k < 2; k++) {
    Mat B = k ? t->twin : t->A;
    OK(MatSetOption(B, MAT_ROW_ORIENTED, (PetscBool)by_rows) ||
       MatSetOption(B, MAT_IGNORE_OFF_PROC_ENTRIES, (PetscBool)own_rows_only));
    if (sets) OK(MatSetValues(B, count[0], index[0], count[1], index[1], value, mode));
    OK(MatAssemblyBegin(B, MAT_FLUSH_ASSEMBLY) || MatAssemblyEnd(B, MAT_FLUSH_ASSEMBLY));
    OK(MatSetOption(B, MAT_ROW_ORIENTED, PETSC_TRUE) || MatSetOption(B, MAT_IGNORE_OFF_PROC_ENTRIES, PETSC_FALSE));
  }
}

/* Many values end a kernel's role; how many is the library's choice. */
static Twins *SetValues(Twins *t)
{
  MatDH2KernelFn *kernel;
  TwinSay("MatSetValues:");
  if (t->kernel && t->outdated && !t->frozen) TwinReadSource(t);
  OK(MatDestroy(&t->source));
  for (int blocks = 1 + TwinDraw(3); blocks; blocks--)
    SetBlock(t, TwinDraw(2) ? INSERT_VALUES : ADD_VALUES, !TwinDraw(4));
  OK(Assemble(t->A) || Assemble(t->twin) || MatDH2GetKernel(t->A, &kernel, NULL));
  if (!kernel) ForgetSource(t);
  return t;
}

/* The source changes first, now and then. */
static Twins *AssembleAgain(Twins *t)
{
  const bool changed = t->source && !t->frozen && TwinDraw(2);
  TwinSay("MatAssembly%s", changed ? " of a changed source" : "");
  if (changed) OK(MatScale(t->source, 2));
  OK(Assemble(t->A));
  if (changed || (t->kernel && !t->frozen)) TwinReadSource(t);
  return t;
}

static Twins *ChangeSetting(Twins *t)
{
  if (TwinDraw(2)) {
    t->frozen = !t->frozen;
    TwinSay("MatDH2SetFrozen %d", t->frozen);
    OK(MatDH2SetFrozen(t->A, (PetscBool)t->frozen));
    return t;
  }
  TwinSay("MatDH2SetRtol");
  t->outdated = true;
  OK(MatDH2SetRtol(t->A, t->rtol *= 0.9));
  return t;
}

/* The earlier kernel may have been symmetric, and this one need not be. */
static Twins *SetKernel(Twins *t)
{
  ForgetSource(t);
  t->kernel = TwinDrawKernel(t);
  TwinSay("MatDH2SetKernel of form %d", t->kernel->form);
  OK(MatDH2SetKernel(t->A, TwinKernelEntries, t->kernel) || Assemble(t->A));
  TwinReadSource(t);
  return t;
}

static PetscErrorCode MultiplyShell(Mat S, Vec x, Vec y)
{
  Mat B;
  OK(MatShellGetContext(S, &B));
  return MatMult(B, x, y);
}

/* An operand of another type, with the entries of a dense or AIJ matrix. */
static Mat Disguise(const Twins *t, Mat B)
{
  static const char *const types[] = {"as it is", "as it is", MATBAIJ, MATSHELL, MATNEST, MATCOMPOSITE, "transpose"};
  const int type = TwinDraw(7);
  Mat X = NULL, T;
  TwinSay(", %s", types[type]);
  if (type < 2) OK(MatDuplicate(B, MAT_COPY_VALUES, &X));
  if (type == 2)
    OK(MatConvert(B, MATAIJ, MAT_INITIAL_MATRIX, &X) ||
       (TwinIsCongruent(t) && MatConvert(X, MATBAIJ, MAT_INPLACE_MATRIX, &X)));
  if (type == 3) {
    OK(MatCreateShell(PETSC_COMM_WORLD, t->local[0], t->local[1], t->size[0], t->size[1], B, &X));
    OK(MatShellSetOperation(X, MATOP_MULT, DH2_OPERATION(MultiplyShell)));
  }
  if (type == 4) OK(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &B, &X) || Assemble(X));
  if (type == 5) OK(MatCreateComposite(PETSC_COMM_WORLD, 1, &B, &X));
  if (type == 6) OK(MatTranspose(B, MAT_INITIAL_MATRIX, &T) || MatCreateTranspose(T, &X) || MatDestroy(&T));
  return X;
}

static Twins *Add(Twins *t)
{
  const MatStructure structure = (MatStructure)TwinDraw(4);
  const PetscScalar factor = TwinDrawScalar();
  const int kind = TwinDraw(6);
  PetscReal norm;
  Twins *other = NULL;
  Mat X, B = NULL;
  TwinSay("MatAXPY %g%+gi, %s,", creal(factor), cimag(factor), MatStructures[structure]);
  if (kind < 2) {
    other = TwinsCreate(t);
    if (kind) TwinSay(" after ");
    if (kind) DiagonalScale(other);
    if (kind) TwinSay(" and ");
    if (kind) Shift(other);
    OK(MatDuplicate(other->A, MAT_COPY_VALUES, &X) || MatDuplicate(other->twin, MAT_COPY_VALUES, &B));
  } else if (kind == 2) {
    const bool transposed = TwinIsCongruent(t) && TwinDraw(2);
    TwinSay(transposed ? " its transpose" : " its duplicate");
    if (transposed) OK(MatTranspose(t->A, MAT_INITIAL_MATRIX, &X) || MatTranspose(t->twin, MAT_INITIAL_MATRIX, &B));
    else OK(MatDuplicate(t->A, MAT_COPY_VALUES, &X) || MatDuplicate(t->twin, MAT_COPY_VALUES, &B));
  } else {
    const TwinKernel *kernel = TwinDrawKernel(t);
    TwinSay(" %s of form %d", kind == 3 ? MATDENSE : MATAIJ, kernel->form);
    B = TwinExplicit(t, kind == 3 ? MATDENSE : MATAIJ, kernel);
    X = Disguise(t, B);
  }
  OK(MatAXPY(t->A, factor, X, structure) || MatAXPY(t->twin, factor, B, SUBSET_NONZERO_PATTERN) ||
     MatNorm(B, NORM_FROBENIUS, &norm));
  t->scale += 2 * (kind == 2 ? t->scale : 2.5 * norm);
  OK(MatDestroy(&X) || MatDestroy(&B));
  TwinsDestroy(&other);
  return t;
}

static Twins *ZeroEntries(Twins *t)
{
  TwinSay("MatZeroEntries");
  OK(MatZeroEntries(t->A) || MatZeroEntries(t->twin));
  ForgetSource(t);
  return t;
}

/* The last rank names all rows, and for A a negative one too. */
static Twins *ZeroRows(Twins *t)
{
  const bool congruent = TwinIsCongruent(t), columns = congruent && TwinDraw(2), solution = congruent && TwinDraw(2);
  const PetscScalar diagonal = congruent && TwinDraw(3) ? TwinDrawScalar() : 0;
  PetscInt rows[TWIN_MOST_SIZE + 1] = {-1}, count = TwinDrawIndices(t->size[0], 4, rows + 1);
  Vec x = RandomVector(t->A, 1), b = RandomVector(t->A, 0), expected;
  PetscReal error;
  int rank, ranks;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  if (rank < ranks - 1) count = 0;
  /* MATDENSE takes all of x for the given values, and not only its entries in these rows. */
  if (columns) OK(VecZeroEntries(x));
  for (PetscInt k = 1; k <= count; k++) OK(columns && VecSetValue(x, rows[k], 1 + PETSC_i * (double)k, INSERT_VALUES));
  OK(VecAssemblyBegin(x) || VecAssemblyEnd(x));
  TwinSay("MatZeroRows%s%s", columns ? "Columns" : "", solution ? " with a solution" : "");
  OK(VecDuplicate(b, &expected) || VecCopy(b, expected) || MatSetOption(t->twin, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  OK((columns ? MatZeroRowsColumns : MatZeroRows)(t->A, count + 1, rows, diagonal, solution ? x : NULL,
                                                  solution ? b : NULL));
  OK((columns ? MatZeroRowsColumns : MatZeroRows)(t->twin, count, rows + 1, diagonal, solution ? x : NULL,
                                                  solution ? expected : NULL));
  OK(VecAXPY(b, -1, expected) || VecNorm(b, NORM_2, &error));
  AT_MOST(error, TwinTolerance(t) + 1e-14);
  OK(VecDestroy(&x) || VecDestroy(&b) || VecDestroy(&expected));
  return t;
}

/* PETSc before 3.26 skips MatConjugate() for any matrix that is flagged Hermitian. */
static Twins *ChangeEntryByEntry(Twins *t)
{
  PetscErrorCode (*const change[])(Mat) = {MatConjugate, MatConjugate, MatRealPart, MatImaginaryPart};
  const int k = TwinDraw(4);
  TwinSay("%s", k < 2 ? "MatConjugate" : k == 2 ? "MatRealPart" : "MatImaginaryPart");
  if (k < 2 && DH2_CONJUGATE_SKIPS_HERMITIAN) OK(MatSetOption(t->A, MAT_HERMITIAN, PETSC_FALSE));
  OK(change[k](t->A) || change[k](t->twin));
  t->conjugated ^= k < 2 && t->kernel;
  return t;
}

/* In place, PETSc does nothing to a matrix that is flagged symmetric, so its kernel is not transposed either. */
static Twins *Transpose(Twins *t)
{
  const bool hermitian = TwinDraw(2);
  PetscErrorCode (*const transpose)(Mat, MatReuse, Mat *) = hermitian ? MatHermitianTranspose : MatTranspose;
  PetscBool known, symmetric;
  Mat A = t->A, twin;
  OK(MatIsSymmetricKnown(t->A, &known, &symmetric));
  const int way = TwinDraw(known && symmetric ? 2 : 3);
  TwinSay("Mat%sTranspose%s", hermitian ? "Hermitian" : "", (const char *[]){"", ", reused", ", in place"}[way]);
  OK(transpose(t->A, way == 2 ? MAT_INPLACE_MATRIX : MAT_INITIAL_MATRIX, &A));
  if (way == 1) OK(MatScale(t->A, -1) || MatScale(t->twin, -1) || transpose(t->A, MAT_REUSE_MATRIX, &A));
  OK(transpose(t->twin, MAT_INITIAL_MATRIX, &twin));
  Twins *new = TwinsOf(A, twin, t);
  PassKernel(t, new);
  new->transposed ^= t->kernel != NULL;
  new->conjugated ^= t->kernel &&hermitian;
  if (way == 2) t->A = NULL;
  return new;
}

static Twins *Duplicate(Twins *t)
{
  const MatDuplicateOption option = TwinDraw(3)   ? MAT_COPY_VALUES
                                    : TwinDraw(2) ? MAT_DO_NOT_COPY_VALUES
                                                  : MAT_SHARE_NONZERO_PATTERN;
  const bool nested = !TwinDraw(3);
  Mat A, twin, nest, copy;
  TwinSay("MatDuplicate%s%s", nested ? " of a nest" : "", option == MAT_COPY_VALUES ? "" : " without values");
  if (nested) {
    OK(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &t->A, &nest) || MatDuplicate(nest, option, &copy));
    OK(MatNestGetSubMat(copy, 0, 0, &A) || PetscObjectReference((PetscObject)A) || MatDestroy(&nest) ||
       MatDestroy(&copy));
  } else OK(MatDuplicate(t->A, option, &A));
  OK(MatDuplicate(t->twin, option == MAT_COPY_VALUES ? option : MAT_DO_NOT_COPY_VALUES, &twin));
  Twins *new = TwinsOf(A, twin, t);
  if (option == MAT_COPY_VALUES) PassKernel(t, new);
  return new;
}

/* The twins get other entries, and keep their settings and their solver. */
static Twins *Overwrite(Twins *t)
{
  static const char *const ways[] = {"MatCopy", "MatConvert", "MatLoad", "MatCopy of the twin",
                                     "MatConvert of the twin"};
  const int way = TwinDraw(5);
  TwinSay("%s from", ways[way]);
  Twins *other = TwinsCreate(t);
  TwinSay(" after ");
  Shift(other);
  OK(MatDH2SetFrozen(t->A, (PetscBool)t->frozen));
  if (way == 0 || way == 3) OK(MatCopy(way ? other->twin : other->A, t->A, (MatStructure)TwinDraw(4)));
  if (way == 1 || way == 4) OK(MatConvert(way == 4 ? other->twin : other->A, MATDH2, MAT_REUSE_MATRIX, &t->A));
  if (way == 2) TwinSaveAndLoad(other->A, t->A);
  OK(MatCopy(other->twin, t->twin, DIFFERENT_NONZERO_PATTERN));
  ForgetSource(t);
  if (way < 2) PassKernel(other, t);
  TwinsDestroy(&other);
  return t;
}

/* Into a new matrix of other layouts, unless the twin is dense and so has only one. */
static Twins *Reload(Twins *t)
{
  PetscInt local[2], first;
  MatType type;
  Mat B[2];
  TwinSay("MatView and MatLoad");
  local[0] = TwinDrawShare(t->size[0], &first);
  local[1] = TwinIsCongruent(t) ? local[0] : TwinDrawShare(t->size[1], &first);
  OK(MatGetType(t->twin, &type));
  for (int k = 0; k < 2; k++) {
    OK(MatCreate(PETSC_COMM_WORLD, &B[k]) || MatSetSizes(B[k], local[0], local[1], t->size[0], t->size[1]));
    OK(MatSetType(B[k], k ? type : MATDH2) || MatDH2SetRtol(B[k], t->rtol));
    TwinSaveAndLoad(k ? t->twin : t->A, B[k]);
  }
  OK(MatDH2SetFrozen(B[0], (PetscBool)t->frozen));
  return TwinsOf(B[0], B[1], t);
}

/* The new matrix has one term, whatever the old one has. */
static Twins *CompressAgain(Twins *t)
{
  Mat A, twin;
  TwinSay("MatCreateDH2FromMat");
  OK(MatCreateDH2FromMat(t->A, 1, NULL, NULL, 0, &A) || MatDH2SetRtol(A, t->rtol) || MatDH2SetLeafSize(A, 5) ||
     Assemble(A));
  OK(MatDH2SetKernel(A, NULL, NULL) || MatDH2SetFrozen(A, (PetscBool)t->frozen) ||
     MatDuplicate(t->twin, MAT_COPY_VALUES, &twin));
  return TwinsOf(A, twin, t);
}

/* There and back, in place, by way of the options. */
static Twins *ConvertInPlace(Twins *t)
{
  MatType type = TwinDraw(2) ? MATDENSE : MATAIJ;
  char rtol[32];
  TwinSay("MatConvert to %s and back", type);
  snprintf(rtol, sizeof rtol, "%.17g", t->rtol);
  OK(MatConvert(t->A, type, MAT_INPLACE_MATRIX, &t->A) || PetscOptionsSetValue(NULL, "-mat_dh2_rtol", rtol));
  OK(MatConvert(t->A, MATDH2, MAT_INPLACE_MATRIX, &t->A) || PetscOptionsClearValue(NULL, "-mat_dh2_rtol"));
  ForgetSource(t);
  t->frozen = false;
  OK(KSPDestroy(&t->ksp)); /* PETSc's solvers do not follow a change of type */
  return t;
}

/* MATAIJ wants each rank's columns sorted and its own. A sparse matrix gives an AIJ matrix, which is only compared. */
static Twins *Select(Twins *t)
{
  PetscScalar found[TWIN_MOST_SIZE][TWIN_MOST_SIZE];
  const bool alike = TwinIsCongruent(t) && TwinDraw(3);
  PetscBool dh2;
  Mat A, twin;
  IS set[2];
  TwinSay("MatCreateSubMatrix");
  for (int e = 0; e < 2; e++) {
    PetscInt all[TWIN_MOST_SIZE], own[TWIN_MOST_SIZE], kept = 0;
    const PetscInt count = TwinDrawIndices(t->size[e], TWIN_MOST_SIZE, all);
    for (PetscInt k = 0; k < count; k++)
      if (all[k] >= t->first[e] && all[k] < t->first[e] + t->local[e]) own[kept++] = all[k];
    if (e || alike) OK(PetscSortInt(kept, own));
    if (e && alike) OK(ISDuplicate(set[0], &set[1]));
    else OK(ISCreateGeneral(PETSC_COMM_WORLD, kept, own, PETSC_COPY_VALUES, &set[e]));
  }
  OK(MatCreateSubMatrix(t->A, set[0], set[1], MAT_INITIAL_MATRIX, &A));
  if (TwinDraw(2))
    OK(MatScale(t->A, -1) || MatScale(t->twin, -1) || MatCreateSubMatrix(t->A, set[0], set[1], MAT_REUSE_MATRIX, &A));
  OK(MatCreateSubMatrix(t->twin, set[0], set[1], MAT_INITIAL_MATRIX, &twin) || ISDestroy(&set[0]) ||
     ISDestroy(&set[1]));
  OK(PetscObjectTypeCompare((PetscObject)A, MATDH2, &dh2));
  Twins *new = TwinsOf(A, twin, t);
  if (dh2) return new;
  TwinGather(A, found);
  TwinGather(twin, new->entry);
  for (PetscInt i = 0; i < new->size[0]; i++)
    for (PetscInt j = 0; j < new->size[1]; j++) AT_MOST(cabs(found[i][j] - new->entry[i][j]), TwinTolerance(t));
  TwinsDestroy(&new);
  return t;
}

/* Claims are made only if they are true. Options that are promises about later calls are taken back at once. */
static Twins *SetOption(Twins *t)
{
  const MatOption option = (MatOption)(MAT_OPTION_MIN + 1 + TwinDraw(MAT_OPTION_MAX - MAT_OPTION_MIN - 1));
  const bool eternal =
      option == MAT_SYMMETRY_ETERNAL || option == MAT_STRUCTURAL_SYMMETRY_ETERNAL || option == MAT_SPD_ETERNAL;
  PetscBool value = (PetscBool)TwinDraw(2);
  TwinSay("MatSetOption %d", (int)option);
  /* For a kernel, a claim is about the next assembly too. */
  if (option == MAT_SYMMETRIC || option == MAT_HERMITIAN)
    value = (PetscBool)(!t->kernel && TwinAsymmetry(t, option == MAT_HERMITIAN) == 0);
  if (option == MAT_SPD || eternal) value = PETSC_FALSE;
  if (option == MAT_STRUCTURE_ONLY && PETSC_VERSION_GE(3, 26, 0)) value = PETSC_FALSE; /* it cannot be taken back */
  if (eternal)
    OK(MatSetOption(t->A, MAT_SYMMETRIC, PETSC_FALSE) || MatSetOption(t->A, MAT_SPD, PETSC_FALSE) ||
       MatSetOption(t->A, MAT_STRUCTURALLY_SYMMETRIC, PETSC_FALSE));
  OK(MatSetOption(t->A, option, value));
  if (option == MAT_STRUCTURE_ONLY || option == MAT_IGNORE_OFF_PROC_ENTRIES)
    OK(MatSetOption(t->A, option, PETSC_FALSE));
  if (option == MAT_ROW_ORIENTED) OK(MatSetOption(t->A, option, PETSC_TRUE));
  if (option == MAT_NO_OFF_PROC_ENTRIES) OK(MatSetOption(t->A, option, PETSC_FALSE));
  return t;
}

static Twins *Recompress(Twins *t)
{
  TwinSay("MatDH2Recompress");
  OK(MatDH2Recompress(t->A, 2 * twin_rtol));
  return t;
}

static PetscInt CountEntries(Mat A)
{
  PetscInt first, end, count, total = 0;
  OK(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    OK(MatGetRow(A, i, &count, NULL, NULL));
    total += count;
    OK(MatRestoreRow(A, i, &count, NULL, NULL));
  }
  return total;
}

/* A solver goes by the two states, so each must move whenever what it stands for does. */
Twins *TwinChange(Twins **t)
{
  static Twins *(*const changes[])(Twins *) = {Scale,
                                               Shift,
                                               DiagonalScale,
                                               DiagonalSet,
                                               SetValues,
                                               SetValues,
                                               AssembleAgain,
                                               AssembleAgain,
                                               ChangeSetting,
                                               SetKernel,
                                               Add,
                                               Add,
                                               Add,
                                               ZeroEntries,
                                               ZeroRows,
                                               ChangeEntryByEntry,
                                               Transpose,
                                               Duplicate,
                                               Overwrite,
                                               Reload,
                                               ConvertInPlace,
                                               Select,
                                               SetOption,
                                               Recompress,
                                               CompressAgain};
  PetscScalar before[TWIN_MOST_SIZE][TWIN_MOST_SIZE];
  PetscObjectState state[2], pattern[2];
  Twins *old = *t;
  const PetscInt entries = CountEntries(old->A);
  memcpy(before, old->entry, sizeof before);
  state[0] = DH2StateOf(old->A);
  OK(MatGetNonzeroState(old->A, &pattern[0]));
  TwinSay("\n  ");
  *t = changes[TwinDraw(sizeof changes / sizeof *changes)](old);
  TwinCompare(*t);
  if (*t != old) return old;
  state[1] = DH2StateOf(old->A);
  OK(MatGetNonzeroState(old->A, &pattern[1]));
  for (PetscInt i = 0; state[1] <= state[0] && i < old->size[0]; i++)
    for (PetscInt j = 0; j < old->size[1]; j++) AT_MOST(cabs(before[i][j] - old->entry[i][j]), 0);
  if (CountEntries(old->A) != entries) AT_MOST(pattern[0] + 1, pattern[1]);
  return NULL;
}
