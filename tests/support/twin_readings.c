/* Calls that read a matrix. What they give is compared with plain loops over the twin's entries. */
#include "solver/solver.h"
#include "support/twin.h"

typedef PetscScalar Entries[TWIN_MOST_SIZE][TWIN_MOST_SIZE];

static void ReadNorms(Twins *t)
{
  static const NormType types[] = {NORM_1, NORM_INFINITY, NORM_FROBENIUS};
  const int k = TwinDraw(3);
  PetscReal norm, expected, column[TWIN_MOST_SIZE];
  TwinSay("MatNorm and MatGetColumnNorms %d", k);
  OK(MatNorm(t->A, types[k], &norm) || MatNorm(t->twin, types[k], &expected));
  AT_MOST(fabs(norm - expected), 7 * TwinTolerance(t));
  OK(MatGetColumnNorms(t->A, k == 2 ? NORM_2 : types[k], column));
  for (PetscInt j = 0; j < t->size[1]; j++) {
    expected = 0;
    for (PetscInt i = 0; i < t->size[0]; i++) {
      const double size = cabs(t->entry[i][j]);
      expected = k == 0 ? expected + size : k == 1 ? fmax(expected, size) : hypot(expected, size);
    }
    AT_MOST(fabs(column[j] - expected), 7 * TwinTolerance(t));
  }
}

static void ReadVectors(Twins *t)
{
  const PetscInt column = TwinDraw((int)t->size[1]);
  PetscInt where[TWIN_MOST_SIZE];
  const PetscScalar *value[3];
  Vec v[3];
  TwinSay("MatGetDiagonal, MatGetColumnVector and MatGetRowMaxAbs");
  for (int k = 0; k < 3; k++) v[k] = RandomVector(t->A, 0);
  OK(MatGetDiagonal(t->A, v[0]) || MatGetColumnVector(t->A, v[1], column) || MatGetRowMaxAbs(t->A, v[2], where));
  for (int k = 0; k < 3; k++) OK(VecGetArrayRead(v[k], &value[k]));
  for (PetscInt k = 0, i = t->first[0]; k < t->local[0]; k++, i++) {
    double largest = 0;
    for (PetscInt j = 0; j < t->size[1]; j++) largest = fmax(largest, cabs(t->entry[i][j]));
    if (i < t->size[1]) AT_MOST(cabs(value[0][k] - t->entry[i][i]), TwinTolerance(t));
    AT_MOST(cabs(value[1][k] - t->entry[i][column]), TwinTolerance(t));
    AT_MOST(cabs(value[2][k] - largest), TwinTolerance(t));
    if (largest > TwinTolerance(t)) AT_MOST(largest - cabs(t->entry[i][where[k]]), 2 * TwinTolerance(t));
  }
  for (int k = 0; k < 3; k++) OK(VecRestoreArrayRead(v[k], &value[k]) || VecDestroy(&v[k]));
}

/* A large matrix on several ranks may refuse, if it says why. */
static void ReadValuesAlone(Twins *t)
{
  const PetscInt rows[] = {t->first[0] + t->local[0] - 1, -1, t->first[0]};
  PetscInt columns[TWIN_MOST_SIZE];
  const PetscInt count = TwinDrawIndices(t->size[1], 5, columns);
  PetscScalar value[15];
  int ranks;
  TwinSay("MatGetValues");
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  if (!t->local[0]) return;
  const PetscErrorCode code = MatGetValues(t->A, 3, rows, count, columns, value);
  if (code && ranks > 1 && DH2MostCopiedEntries == 0) FAILS_WITH("MatGetRowUpperTriangular", code);
  else OK(code);
  for (PetscInt i = 0; !code && i < 3; i += 2)
    for (PetscInt j = 0; j < count; j++)
      AT_MOST(cabs(value[i * count + j] - t->entry[rows[i]][columns[j]]), TwinTolerance(t));
}

static void CompareSequential(const Twins *t, Mat B, const PetscInt count[2], PetscInt index[2][TWIN_MOST_SIZE])
{
  PetscInt size[2];
  Entries found;
  OK(MatGetSize(B, &size[0], &size[1]));
  AT_MOST(PetscAbsInt(size[0] - count[0]) + PetscAbsInt(size[1] - count[1]), 0);
  TwinGather(B, found);
  for (PetscInt i = 0; i < count[0]; i++)
    for (PetscInt j = 0; j < count[1]; j++)
      AT_MOST(cabs(found[i][j] - t->entry[index[0][i]][index[1][j]]), TwinTolerance(t));
}

/* Each rank asks for other rows and columns, and the second for none. */
static void ReadSubmatrices(Twins *t)
{
  PetscInt index[2][TWIN_MOST_SIZE], count[2];
  Mat *parts, block;
  IS set[2];
  int rank;
  TwinSay("MatCreateSubMatrices and MatGetDiagonalBlock");
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  for (int e = 0; e < 2; e++) {
    count[e] = TwinDrawIndices(t->size[e], TWIN_MOST_SIZE, index[e]);
    for (PetscInt k = 0; k < count[e]; k++) index[e][k] = (index[e][k] * (1 + e) + rank) % t->size[e];
    OK(ISCreateGeneral(PETSC_COMM_SELF, count[e], index[e], PETSC_COPY_VALUES, &set[e]));
  }
  for (int again = 0; again < 2; again++) {
    OK(MatCreateSubMatrices(t->A, rank != 1, &set[0], &set[1], again ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &parts));
    if (rank != 1) CompareSequential(t, parts[0], count, index);
    if (rank != 1) OK(MatZeroEntries(parts[0]));
  }
  OK(MatDestroySubMatrices(rank != 1, &parts) || ISDestroy(&set[0]) || ISDestroy(&set[1]) ||
     MatGetDiagonalBlock(t->A, &block));
  for (int e = 0; e < 2; e++)
    for (PetscInt k = 0; k < t->local[e]; k++) index[e][k] = t->first[e] + k;
  CompareSequential(t, block, t->local, index);
}

typedef struct {
  DH2EntryReader reader;
  PetscInt index[TWIN_MOST_SIZE];
  DH2Dense out;
} Reading;

static void ReadInTask(DH2Worker *w, int item, void *ctx)
{
  const Reading *r = ctx;
  (void)item;
  r->reader.read(w, r->reader.ctx, r->index, r->index, 0, r->out);
}

static void ReadAllEntries(Mat A, DH2Dense out)
{
  Reading r = {.out = out};
  DH2Team team;
  Mat_DH2 *a;
  for (PetscInt i = 0; i < TWIN_MOST_SIZE; i++) r.index[i] = i;
  OK(DH2GetAssembled(A, &a) || DH2ReaderCreate(a->sum, &r.reader) ||
     DH2TeamCreate(PetscObjectComm((PetscObject)A), &team));
  OK(r.reader.prepare(r.reader.ctx, 1, &(DH2Submatrix){{out.m, out.n}, {r.index, r.index}, NULL, 0}));
  OK(DH2TeamRunOnce(&team, ReadInTask, &r) || DH2ReaderDestroy(&r.reader));
  DH2TeamDestroy(&team);
}

/* What a factorisation asks for. */
static void ReadStructure(Twins *t)
{
  PetscScalar value[TWIN_MOST_SIZE * TWIN_MOST_SIZE];
  DH2Structure structure;
  TwinSay("DH2GetStructure and the entries for a factorisation");
  OK(DH2GetStructure(t->A, &structure));
  if (structure.symmetric) AT_MOST(TwinAsymmetry(t, false), 2 * TwinTolerance(t));
  for (PetscInt i = 0; i < t->size[0]; i++)
    AT_MOST(structure.position[i] + 1, structure.tree ? structure.tree->n : t->size[0]);
  OK(PetscFree(structure.position));
  ReadAllEntries(t->A, (DH2Dense){(int)t->size[0], (int)t->size[1], TWIN_MOST_SIZE, value});
  for (PetscInt i = 0; i < t->size[0]; i++)
    for (PetscInt j = 0; j < t->size[1]; j++)
      AT_MOST(cabs(value[i + j * TWIN_MOST_SIZE] - t->entry[i][j]), TwinTolerance(t));
}

static void ReadSymmetry(Twins *t)
{
  const bool hermitian = TwinDraw(2);
  const double asymmetry = TwinAsymmetry(t, hermitian), tolerance = TwinDraw(2) ? 1e-6 * t->scale + 1e-12 : 1;
  PetscBool known, answer;
  TwinSay("MatIs%s", hermitian ? "Hermitian" : "Symmetric");
  OK((hermitian ? MatIsHermitianKnown : MatIsSymmetricKnown)(t->A, &known, &answer));
  if (known) return;
  OK((hermitian ? MatIsHermitian : MatIsSymmetric)(t->A, tolerance, &answer));
  if (answer) AT_MOST(asymmetry, tolerance + 2 * TwinTolerance(t));
  else AT_MOST(tolerance, asymmetry + 2 * TwinTolerance(t));
}

/* A matrix with a few rows or columns, whose other side is like one of A's. */
static Mat CreateFactor(const Twins *t, int side, int own_side, bool dense)
{
  Twins like = {0};
  like.size[own_side] = t->size[side];
  like.first[own_side] = t->first[side];
  like.local[own_side] = t->local[side];
  like.size[!own_side] = 1 + TwinDraw(20);
  like.local[!own_side] = TwinDrawShare(like.size[!own_side], &like.first[!own_side]);
  return TwinExplicit(&like, dense ? MATDENSE : MATAIJ, &(TwinKernel){dense ? TWIN_GENERAL : TWIN_SPARSE, 1, 1});
}

static void ReadProduct(Twins *t)
{
  PetscErrorCode (*const multiply[])(Mat, Mat, MatReuse, PetscReal, Mat *) = {MatMatMult, MatTransposeMatMult,
                                                                              MatMatTransposeMult};
  const int form = TwinDraw(3), place = TwinDraw(2), type = TwinDraw(4); /* A is factor number `place` */
  const bool transposed[2] = {form == 1, form == 2};
  const int inner[2] = {!transposed[0], transposed[1]}; /* the sides that meet */
  Entries entry[2], found;
  Mat factor[2], C, D;
  PetscInt size[2];
  if (type == 2 && place == 1 && form == 2) return; /* PETSc takes that for A^T B^T, which it lacks */
  TwinSay("product of form %d, as factor %d, with %s", form, place,
          (const char *[]){"dense", "AIJ", "transposed dense", "dh2"}[type]);
  factor[place] = t->A;
  memcpy(entry[place], t->entry, sizeof t->entry);
  D = factor[!place] = CreateFactor(t, inner[place], inner[!place], type != 1);
  TwinGather(D, entry[!place]);
  if (type == 2)
    OK(MatTranspose(D, MAT_INITIAL_MATRIX, &C) || MatCreateTranspose(C, &factor[!place]) || MatDestroy(&C) ||
       MatDestroy(&D));
  if (type == 3)
    OK(MatCreateDH2FromMat(D, 1, NULL, NULL, 0, &factor[!place]) || MatDH2SetRtol(factor[!place], 1e-12) ||
       Assemble(factor[!place]) || MatDestroy(&D));
  OK(multiply[form](factor[0], factor[1], MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C) || MatScale(C, 0.5));
  OK(multiply[form](factor[0], factor[1], MAT_REUSE_MATRIX, PETSC_DEFAULT, &C) || MatGetSize(C, &size[0], &size[1]));
  PetscBool chain;
  OK(PetscObjectTypeCompare((PetscObject)C, MATSHELL, &chain));
  if (chain) OK(MatConvert(C, MATDENSE, MAT_INITIAL_MATRIX, &D) || MatDestroy(&C));
  if (chain) C = D;
  TwinGather(C, found);
  for (PetscInt i = 0; i < size[0]; i++)
    for (PetscInt j = 0; j < size[1]; j++) {
      PetscScalar sum = 0;
      for (PetscInt k = 0; k < t->size[inner[place]]; k++)
        sum += (transposed[0] ? entry[0][k][i] : entry[0][i][k]) * (transposed[1] ? entry[1][j][k] : entry[1][k][j]);
      AT_MOST(cabs(found[i][j] - sum), 20 * TwinTolerance(t));
    }
  OK(MatDestroy(&C) || MatDestroy(&factor[!place]));
}

static void ReadTripleProduct(Twins *t)
{
  const bool restriction = TwinDraw(2);
  Entries p, found;
  PetscInt size;
  Mat C;
  if (!TwinIsCongruent(t)) return;
  TwinSay(restriction ? "MatRARt" : "MatPtAP");
  Mat P = CreateFactor(t, 0, restriction, !restriction && TwinDraw(2));
  OK((restriction ? MatRARt : MatPtAP)(t->A, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C) || MatGetSize(C, &size, NULL));
  TwinGather(P, p);
  TwinGather(C, found);
  for (PetscInt i = 0; i < size; i++) {
    const PetscInt j = TwinDraw((int)size);
    PetscScalar sum = 0;
    for (PetscInt k = 0; k < t->size[0]; k++)
      for (PetscInt l = 0; l < t->size[0]; l++)
        sum += t->entry[k][l] * (restriction ? p[i][k] * p[j][l] : p[k][i] * p[l][j]);
    AT_MOST(cabs(found[i][j] - sum), 400 * TwinTolerance(t));
  }
  OK(MatDestroy(&P) || MatDestroy(&C));
}

/* Each way gives a matrix that is 2 A, or A. */
static void ReadThroughOtherType(Twins *t)
{
  static const char *const ways[] = {
      "dense", "AIJ", "a copy in AIJ", "a sum with dense", "a composite", "a merged composite", "a nest"};
  const int way = TwinDraw(7);
  Entries found;
  Mat B = NULL, C = NULL;
  TwinSay("as %s", ways[way]);
  if (way < 2) OK(MatConvert(t->A, way ? MATAIJ : MATDENSE, MAT_INITIAL_MATRIX, &B));
  if (way == 2 || way == 3)
    B = TwinExplicit(t, way == 2 ? MATAIJ : MATDENSE, &(TwinKernel){way == 2 ? TWIN_SPARSE : TWIN_ZERO, 1, 2});
  if (way == 2) OK(MatCopy(t->A, B, DIFFERENT_NONZERO_PATTERN));
  if (way == 3) OK(MatAXPY(B, 1, t->A, (MatStructure)TwinDraw(4)));
  if (way == 4 || way == 5) OK(MatCreateComposite(PETSC_COMM_WORLD, 2, (Mat[]){t->A, t->twin}, &C) || MatScale(C, 0.5));
  if (way == 5) OK(MatCompositeMerge(C));
  if (way == 6)
    OK(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &t->A, &B) || MatDuplicate(B, MAT_COPY_VALUES, &C) ||
       MatDestroy(&B));
  if (way > 3) OK(MatComputeOperator(C, MATDENSE, &B) || MatDestroy(&C));
  TwinGather(B, found);
  for (PetscInt i = 0; i < t->size[0]; i++)
    for (PetscInt j = 0; j < t->size[1]; j++) AT_MOST(cabs(found[i][j] - t->entry[i][j]), TwinTolerance(t));
  OK(MatDestroy(&B));
}

static void CreateSolver(Twins *t)
{
  static const PCType types[] = {PCJACOBI, PCBJACOBI, PCASM, PCFIELDSPLIT};
  PC pc;
  t->preconditioner = types[TwinDraw(t->size[0] > 1 ? 4 : 3)];
  OK(KSPCreate(PETSC_COMM_WORLD, &t->ksp) || KSPSetOperators(t->ksp, t->A, t->A) || KSPGetPC(t->ksp, &pc));
  OK(PCSetType(pc, t->preconditioner) || KSPSetTolerances(t->ksp, 1e-12, 0, PETSC_DEFAULT, 60) ||
     PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
  OK(KSPSetFromOptions(t->ksp));
  for (PetscInt odd = 0; !strcmp(t->preconditioner, PCFIELDSPLIT) && odd < 2; odd++) {
    const PetscInt start = t->first[0] + (t->first[0] + odd) % 2;
    IS field;
    OK(ISCreateStride(PETSC_COMM_WORLD, (t->first[0] + t->local[0] - start + 1) / 2, start, 2, &field));
    OK(PCFieldSplitSetIS(pc, NULL, field) || ISDestroy(&field));
  }
}

/* A stale preconditioner would still converge, so it must also invert today's diagonal, or today's diagonal block. */
static void CheckPreconditioner(const Twins *t, double shift, Vec b, Vec x)
{
  const bool blocks = !strcmp(t->preconditioner, PCBJACOBI);
  const PetscScalar *given, *found;
  PC pc;
  if (!strcmp(t->preconditioner, PCASM)) return;
  OK(KSPGetPC(t->ksp, &pc) || PCApply(pc, b, x) || VecGetArrayRead(b, &given) || VecGetArrayRead(x, &found));
  for (PetscInt i = 0; i < t->local[0]; i++) {
    PetscScalar sum = shift * found[i];
    for (PetscInt j = 0; j < t->local[0]; j++)
      if (blocks || i == j) sum += t->entry[t->first[0] + i][t->first[0] + j] * found[j];
    AT_MOST(cabs(sum - given[i]), 1e-8);
  }
  OK(VecRestoreArrayRead(b, &given) || VecRestoreArrayRead(x, &found));
}

/* A shift makes the system easy. */
static void Solve(Twins *t)
{
  static const char options[] = "-sub_pc_type lu -fieldsplit_0_pc_type jacobi -fieldsplit_1_pc_type jacobi";
  const double shift = 2 * t->scale + 1;
  PetscReal residual;
  if (!TwinIsCongruent(t)) return;
  OK(PetscOptionsInsertString(NULL, options));
  if (!t->ksp) CreateSolver(t);
  TwinSay("KSPSolve with %s", t->preconditioner);
  Vec b = RandomVector(t->A, 0), x = RandomVector(t->A, 0), y = RandomVector(t->A, 0);
  OK(MatShift(t->A, shift) || KSPSolve(t->ksp, b, x));
  OK(MatMult(t->twin, x, y) || VecAXPY(y, shift, x) || VecAXPY(y, -1, b) || VecNorm(y, NORM_2, &residual));
  AT_MOST(residual, 1e-8);
  CheckPreconditioner(t, shift, b, x);
  OK(MatShift(t->A, -shift) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y) || PetscOptionsClear(NULL));
  t->scale += 1e-4; /* for the rounding of the shift */
}

void TwinRead(Twins *t)
{
  static void (*const readings[])(Twins *) = {
      ReadNorms,   ReadVectors,       ReadValuesAlone,      ReadSubmatrices, ReadStructure, ReadSymmetry,
      ReadProduct, ReadTripleProduct, ReadThroughOtherType, Solve,           Solve,         Solve};
  TwinSay("; then ");
  readings[TwinDraw(sizeof readings / sizeof *readings)](t);
}
