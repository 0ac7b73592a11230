/* A term of a block becomes a term of the whole by a selection and a scaling: the lines outside the block select any of
   its lines, and are scaled by zero. */
#include "mat/flatten.h"

static const char nest_name[] = "DH2Nest";

/* How a block stands for other matrices. */
typedef struct {
  PetscInt count[2]; /* a nest's rows and columns of blocks; else zero */
  Mat **block;
  Mat transposed; /* the matrix whose transpose it is; else NULL */
  bool conjugated;
} Parts;

/* Later versions of PETSc let a virtual transpose be scaled or shifted, which only a product shows in all of them. */
static PetscErrorCode IsOnlyTransposed(Mat A, const Parts *parts, bool *only)
{
  PetscReal size, difference;
  Vec x, y, z;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(parts->transposed, &y, &x));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(DH2SetRandomPhases(x, 1));
  PetscCall(MatMult(A, x, y));
  PetscCall((parts->conjugated ? MatMultHermitianTranspose : MatMultTranspose)(parts->transposed, x, z));
  PetscCall(VecAXPY(z, -1, y));
  PetscCall(VecNorm(y, NORM_INFINITY, &size));
  PetscCall(VecNorm(z, NORM_INFINITY, &difference));
  *only = difference <= 1e-14 * size;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetParts(Mat A, Parts *parts)
{
  PetscBool nest, transposed, hermitian;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATTRANSPOSEVIRTUAL, &transposed));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATHERMITIANTRANSPOSEVIRTUAL, &hermitian));
  *parts = (Parts){.conjugated = hermitian};
  if (nest) PetscCall(MatNestGetSubMats(A, &parts->count[0], &parts->count[1], &parts->block));
  if (transposed) PetscCall(MatTransposeGetMat(A, &parts->transposed));
  if (hermitian) PetscCall(MatHermitianTransposeGetMat(A, &parts->transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first dh2 matrix within A that has this compressed matrix, and the number of that term; or for NULL, the first of
   all. It leaves a *found that is set already. */
static PetscErrorCode FindBlock(Mat A, const DH2Compressed *compressed, Mat *found, int *term)
{
  Parts parts;
  Mat_DH2 *a;

  PetscFunctionBegin;
  if (!A || *found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2Find(A, &a));
  if (a && !compressed) *found = A;
  for (int t = 0; a && a->sum && !*found && t < a->sum->terms; t++)
    if (a->sum->term[t].compressed == compressed) {
      *found = A;
      *term = t;
    }
  PetscCall(GetParts(A, &parts));
  PetscCall(FindBlock(parts.transposed, compressed, found, term));
  for (PetscInt i = 0; i < parts.count[0]; i++)
    for (PetscInt j = 0; j < parts.count[1]; j++) PetscCall(FindBlock(parts.block[i][j], compressed, found, term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- One block into the whole ---- */

/* Where the rows or the columns of a block lie in the whole. Every rank has the two arrays, for all lines. */
typedef struct {
  PetscInt *index;     /* for each line of the block: the whole's */
  PetscInt *selection; /* for each line of the whole: the block's */
  Vec mask;            /* 1 on the block's lines, and 0 elsewhere */
} Place;

/* A line outside the block selects one of its own rank, if it can, so that products send nothing for it. */
static PetscErrorCode FindPlace(PetscLayout whole, PetscLayout block, IS lines, Place *place)
{
  const PetscInt *own;
  PetscScalar *mask;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(lines, &count));
  PetscCall(ISGetIndices(lines, &own));
  bool local = count == block->n;
  for (PetscInt k = 0; k < count; k++) local = local && own[k] >= whole->rstart && own[k] < whole->rend;
  DH2CheckAll(local, whole->comm, PETSC_ERR_SUP,
              "The dh2 solvers need a nest whose index sets give each rank its own rows and columns of every block");
  PetscCall(DH2GatherAll(block, MPIU_INT, own, &place->index));
  PetscCall(VecCreateMPI(whole->comm, whole->n, whole->N, &place->mask));
  PetscCall(VecGetArray(place->mask, &mask));
  for (PetscInt k = 0; k < count; k++) mask[own[k] - whole->rstart] = 1;
  PetscCall(VecRestoreArray(place->mask, &mask));
  PetscCall(ISRestoreIndices(lines, &own));
  PetscCall(PetscMalloc1(whole->N, &place->selection));
  for (int r = 0; r < whole->size; r++)
    for (PetscInt i = whole->range[r]; i < whole->range[r + 1]; i++)
      place->selection[i] = PetscMin(block->range[r], block->N - 1);
  for (PetscInt k = 0; k < block->N; k++) place->selection[place->index[k]] = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceTerms(const DH2Sum *block, const Place place[2], DH2Sum *whole)
{
  const DH2Sum terms = {.layout = {block->layout[0], block->layout[1]}, .term = block->term, .terms = block->terms};
  DH2Sum *placed;

  PetscFunctionBegin;
  PetscCall(DH2SumSelect(&terms, whole->layout, (const PetscInt *[]){place[0].selection, place[1].selection}, &placed));
  PetscCall(DH2SumDiagonalScale(placed, place[0].mask, place[1].mask));
  PetscCall(DH2SumAdd(whole, 1, placed));
  PetscCall(DH2SumDestroy(&placed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block's sparse entries go to the list. */
static PetscErrorCode PlaceBlock(const DH2Sum *block, IS rows, IS columns, DH2Sum *whole, DH2EntryList *list)
{
  Mat exact = DH2SumAsSparse(block), sparse = exact ? exact : block->sparse;
  const size_t before = list->n;
  Place place[2];

  PetscFunctionBegin;
  if (!block->layout[0]->N || !block->layout[1]->N) PetscFunctionReturn(PETSC_SUCCESS);
  for (int e = 0; e < 2; e++) PetscCall(FindPlace(whole->layout[e], block->layout[e], e ? columns : rows, &place[e]));
  if (!exact) PetscCall(PlaceTerms(block, place, whole));
  if (sparse) PetscCall(DH2EntryListAppendRows(list, 1, sparse));
  for (DH2Entry *entry = list->at + before; entry < list->at + list->n; entry++) {
    entry->row = place[0].index[entry->row];
    entry->column = place[1].index[entry->column];
  }
  for (int e = 0; e < 2; e++) {
    PetscCall(PetscFree(place[e].index));
    PetscCall(PetscFree(place[e].selection));
    PetscCall(VecDestroy(&place[e].mask));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Any matrix as a sum ---- */

static PetscErrorCode CreateSumOf(Mat A, DH2Sum **sum);

static PetscErrorCode PlaceBlocks(Mat A, const Parts *parts, DH2Sum *whole)
{
  PetscErrorCode code = PETSC_SUCCESS;
  DH2EntryList list = {0};
  IS *rows, *columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(parts->count[0], &rows, parts->count[1], &columns));
  PetscCall(MatNestGetISs(A, rows, columns));
  for (PetscInt i = 0; i < parts->count[0]; i++)
    for (PetscInt j = 0; !code && j < parts->count[1]; j++) {
      DH2Sum *block = NULL;
      if (!parts->block[i][j]) continue;
      code = CreateSumOf(parts->block[i][j], &block);
      if (!code) code = PlaceBlock(block, rows[i], columns[j], whole, &list);
      PetscCall(DH2SumDestroy(&block));
    }
  if (!code) code = DH2SumUpdate(whole, &list);
  DH2EntryListClear(&list);
  PetscCall(PetscFree2(rows, columns));
  PetscFunctionReturn(code);
}

/* After an error, *sum may still have to be destroyed. */
static PetscErrorCode CreateSumOf(Mat A, DH2Sum **sum)
{
  PetscLayout layout[2];
  bool transposed = false;
  Parts parts;
  Mat_DH2 *a;
  Mat E;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  if (a) PetscCall(DH2GetAssembled(A, &a));
  if (a) PetscFunctionReturn(DH2SumDuplicate(a->sum, sum));
  PetscCall(GetParts(A, &parts));
  if (parts.transposed) PetscCall(IsOnlyTransposed(A, &parts, &transposed));
  if (transposed) {
    PetscCall(CreateSumOf(parts.transposed, sum));
    PetscCall(DH2SumTranspose(*sum));
    PetscFunctionReturn(parts.conjugated ? DH2SumConjugate(*sum) : PETSC_SUCCESS);
  }
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2SumCreate(layout, sum));
  if (parts.block) PetscFunctionReturn(PlaceBlocks(A, &parts, *sum));
  PetscCall(DH2CreateExplicit(A, &E));
  PetscCall(DH2SparseCopy(layout, E, &(*sum)->sparse));
  PetscCall(MatDestroy(&E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The settings and the progress callback are those of the first dh2 block. */
static PetscErrorCode CreateFlat(Mat nest, DH2Sum **sum, Mat *flat)
{
  Mat_DH2 *a, *b;
  Mat first = NULL;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)nest), flat));
  PetscCall(MatSetLayouts(*flat, (*sum)->layout[0], (*sum)->layout[1]));
  PetscCall(MatSetType(*flat, MATDH2));
  PetscCall(DH2SetSum(*flat, sum, 0));
  PetscCall(PetscObjectCompose((PetscObject)*flat, nest_name, (PetscObject)nest));
  PetscCall(FindBlock(nest, NULL, &first, &(int){0}));
  if (!first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2Get(*flat, &a));
  PetscCall(DH2Get(first, &b));
  a->settings = b->settings;
  a->progress = b->progress;
  a->progress_ctx = b->progress_ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Flatten(Mat A, Mat *flat)
{
  DH2Sum *sum = NULL;
  PetscBool nest;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  *flat = a ? A : NULL;
  if (!nest) PetscFunctionReturn(PetscObjectReference((PetscObject)*flat));
  PetscErrorCode code = CreateSumOf(A, &sum);
  if (!code) code = CreateFlat(A, &sum, flat);
  PetscCall(DH2SumDestroy(&sum));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FindNest(Mat A, Mat *nest)
{
  return PetscObjectQuery((PetscObject)A, nest_name, (PetscObject *)nest);
}

PetscErrorCode DH2HasCompressedBlock(Mat A, bool *has)
{
  Mat first = NULL;

  PetscFunctionBegin;
  PetscCall(FindBlock(A, NULL, &first, &(int){0}));
  *has = first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks that share the compressed matrix go on doing so. The sum stays at its address, for the caller holds it. */
PetscErrorCode DH2ReadNestFiner(Mat flat, int term, double rtol, bool *done)
{
  Mat nest, block = NULL;
  DH2Sum *sum = NULL;
  Mat_DH2 *a, *b;
  int own = 0;

  PetscFunctionBegin;
  PetscCall(DH2FindNest(flat, &nest));
  PetscCall(DH2GetAssembled(flat, &a));
  const DH2Compressed *old = a->sum->term[term].compressed;
  PetscCall(FindBlock(nest, old, &block, &own));
  PetscCall(DH2ReadFiner(block, own, rtol, done));
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2Get(block, &b));
  DH2Compressed *const finer = b->sum->term[own].compressed;
  for (;;) {
    block = NULL;
    PetscCall(FindBlock(nest, old, &block, &own));
    if (!block) break;
    PetscCall(DH2Get(block, &b));
    finer->references++;
    PetscCall(DH2SumReplaceCompressed(b->sum, old, &(DH2Compressed *){finer}));
    b->changes++;
  }
  PetscCall(CreateSumOf(nest, &sum));
  const DH2Sum coarse = *a->sum;
  *a->sum = *sum;
  *sum = coarse;
  a->changes++;
  PetscCall(DH2SumDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
