/* MatLoad(), of a saved dh2 matrix or of a file in PETSc's format. Every rank sees every record, so they all find the
   same faults. */
#include "io/matfile.h"
#include "mat/impl.h"
#include "stored/file.h"

/* A sum without terms may have this many rows and columns, however short its file is. */
enum { MOST_EMPTY_LINES = 1 << 24 };

/* The state of MatLoad(). It owns all its members, until ClearLoader(). */
typedef struct {
  DH2Records records;
  PetscLayout layout[2], undecided;
  DH2Sum *sum;
  DH2Compressed **compressed; /* those read so far */
  int matrices;
  DH2Extras extras; /* of the last */
  DH2Term term;     /* the one being read, which borrows its compressed matrix */
  DH2EntryList entries;
} SumLoader;

#define REQUIRE(loader, condition, what)                                                                               \
  PetscCheck(condition, (loader)->records.comm, PETSC_ERR_FILE_UNEXPECTED, "%s is corrupt: %s",                        \
             (loader)->records.name, what)

static PetscErrorCode ClearTerm(SumLoader *loader)
{
  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) {
    PetscCall(VecDestroy(&loader->term.scaling[e]));
    PetscCall(ISDestroy(&loader->term.selection[e]));
  }
  for (int v = 0; v < DH2_DIAGONAL; v++) free(loader->extras.vector[v]);
  loader->extras = (DH2Extras){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearLoader(SumLoader *loader)
{
  PetscFunctionBegin;
  PetscCall(ClearTerm(loader));
  PetscCall(DH2SumDestroy(&loader->sum));
  while (loader->matrices) PetscCall(DH2CompressedRelease(&loader->compressed[--loader->matrices]));
  PetscCall(PetscFree(loader->compressed));
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutDestroy(&loader->layout[e]));
  PetscCall(PetscLayoutDestroy(&loader->undecided));
  DH2EntryListClear(&loader->entries);
  free(loader->records.data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStoredMatrix(SumLoader *loader, const PetscLayout wanted[2])
{
  DH2Matrix *matrix;

  PetscFunctionBegin;
  PetscCall(DH2MatrixLoad(&loader->records, wanted, &matrix, &loader->extras));
  const DH2Record record = {
      .origin = "loaded", .rtol = loader->extras.rtol, .wavenumber = loader->extras.wavenumber, .error = -1};
  PetscCall(PetscRealloc((loader->matrices + 1) * sizeof(DH2Compressed *), &loader->compressed));
  PetscCall(DH2CompressedCreate(matrix, &record, NULL, &loader->compressed[loader->matrices]));
  loader->matrices++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateScaling(PetscInt count, const void *values, Vec *scaling)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, scaling));
  PetscCall(VecGetArrayWrite(*scaling, &array));
  if (count) memcpy(array, values, count * sizeof *array);
  PetscCall(VecRestoreArrayWrite(*scaling, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVersion1(SumLoader *loader, const PetscLayout wanted[2])
{
  const DH2Extras *extras = &loader->extras;
  PetscScalar *whole;

  PetscFunctionBegin;
  PetscCall(ReadStoredMatrix(loader, wanted));
  const PetscLayout *layout = loader->compressed[0]->matrix->layout;
  loader->term = (DH2Term){.compressed = loader->compressed[0], .scale = extras->scale};
  for (int e = 0; e < 2; e++) {
    if (!extras->vector[e]) continue;
    PetscCall(DH2GatherAll(layout[e], MPIU_SCALAR, extras->vector[e], &whole));
    PetscCall(CreateScaling(layout[e]->N, whole, &loader->term.scaling[e]));
    PetscCall(PetscFree(whole));
  }
  PetscCall(DH2SumCreate(layout, &loader->sum));
  PetscCall(DH2SumAddTerm(loader->sum, &loader->term));
  if (!extras->vector[DH2_SHIFT]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0, i = layout[0]->rstart; k < layout[0]->n; k++, i++)
    PetscCall(DH2EntryListAppend(&loader->entries, i, i, extras->vector[DH2_SHIFT][k], false));
  PetscCall(DH2SumUpdate(loader->sum, &loader->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSized(SumLoader *loader, size_t bytes)
{
  PetscFunctionBegin;
  PetscCall(DH2RecordRead(&loader->records));
  REQUIRE(loader, loader->records.bytes == bytes, "a record of its sum has the wrong size");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSelection(SumLoader *loader, PetscInt count, PetscInt end, IS *selection)
{
  PetscInt *index;

  PetscFunctionBegin;
  PetscCall(ReadSized(loader, count * sizeof(int64_t)));
  const int64_t *wide = loader->records.data;
  for (PetscInt k = 0; k < count; k++) REQUIRE(loader, wide[k] >= 0 && wide[k] < end, "a selection is out of range");
  PetscCall(PetscMalloc1(count, &index));
  for (PetscInt k = 0; k < count; k++) index[k] = (PetscInt)wide[k];
  DH2CallQuietly(ISCreateGeneral(PETSC_COMM_SELF, count, index, PETSC_OWN_POINTER, selection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A term's matrix takes the sum's layouts if any matrix can. One that has others gets a selection of all its
   indices. */
static PetscErrorCode ReadMatrixOfTerm(SumLoader *loader, const DH2FileTerm *head)
{
  const PetscLayout layout[2] = {loader->layout[head->transposed], loader->layout[!head->transposed]};
  PetscBool congruent, same[2];

  PetscFunctionBegin;
  PetscCall(PetscLayoutCompare(layout[0], layout[1], &congruent));
  const bool direct = !head->selected && (congruent || layout[0]->N != layout[1]->N);
  if (head->matrix == loader->matrices)
    PetscCall(ReadStoredMatrix(loader, direct ? layout : (PetscLayout[]){loader->undecided, loader->undecided}));
  loader->term.compressed = loader->compressed[head->matrix];
  if (head->selected) PetscFunctionReturn(PETSC_SUCCESS);
  for (int e = 0; e < 2; e++) {
    PetscLayout stored = loader->term.compressed->matrix->layout[e];
    REQUIRE(loader, stored->N == layout[e]->N, "a term has the wrong size");
    PetscCall(PetscLayoutCompare(stored, layout[e], &same[e]));
  }
  for (int e = 0; !(same[0] && same[1]) && e < 2; e++)
    DH2CallQuietly(ISCreateStride(PETSC_COMM_SELF, layout[e]->N, 0, 1, &loader->term.selection[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTerm(SumLoader *loader)
{
  DH2Term *term = &loader->term;
  DH2FileTerm head;

  PetscFunctionBegin;
  PetscCall(ReadSized(loader, sizeof head));
  memcpy(&head, loader->records.data, sizeof head);
  REQUIRE(loader, head.matrix >= 0 && head.matrix <= loader->matrices, "a term has no matrix");
  REQUIRE(loader, !((head.transposed | head.conjugated | head.selected | head.scaled[0] | head.scaled[1]) & ~1),
          "a flag is out of range");
  *term = (DH2Term){
      .transposed = head.transposed, .conjugated = head.conjugated, .scale = PetscCMPLX(head.scale[0], head.scale[1])};
  PetscCall(ReadMatrixOfTerm(loader, &head));
  for (int e = 0; e < 2; e++) {
    const PetscInt count = DH2TermLayout(loader->sum, term, e)->N;
    if (head.selected)
      PetscCall(ReadSelection(loader, count, term->compressed->matrix->layout[e]->N, &term->selection[e]));
    if (!head.scaled[e]) continue;
    PetscCall(ReadSized(loader, count * sizeof(PetscScalar)));
    PetscCall(CreateScaling(count, loader->records.data, &term->scaling[e]));
  }
  PetscCall(DH2SumAddTerm(loader->sum, term));
  PetscCall(ClearTerm(loader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSparsePart(SumLoader *loader)
{
  const PetscLayout *layout = loader->layout;

  PetscFunctionBegin;
  do {
    PetscCall(DH2RecordRead(&loader->records));
    REQUIRE(loader, loader->records.bytes % sizeof(DH2FileEntry) == 0, "a list of entries has the wrong size");
    const DH2FileEntry *first = loader->records.data, *end = first + loader->records.bytes / sizeof *first;
    for (const DH2FileEntry *e = first; e < end; e++) {
      REQUIRE(loader, e->row >= 0 && e->row < layout[0]->N && e->column >= 0 && e->column < layout[1]->N,
              "an entry is outside the matrix");
      if (e->row >= layout[0]->rstart && e->row < layout[0]->rend)
        PetscCall(DH2EntryListAppend(&loader->entries, (PetscInt)e->row, (PetscInt)e->column,
                                     PetscCMPLX(e->value[0], e->value[1]), false));
    }
  } while (loader->records.bytes);
  PetscCall(DH2SumUpdate(loader->sum, &loader->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSum(SumLoader *loader, const PetscLayout wanted[2])
{
  const int64_t most = PetscClipInterval(loader->records.remaining, MOST_EMPTY_LINES, INT_MAX);
  DH2FileSum head;

  PetscFunctionBegin;
  PetscCall(ReadSized(loader, sizeof head));
  memcpy(&head, loader->records.data, sizeof head);
  for (int e = 0; e < 2; e++) REQUIRE(loader, head.size[e] >= 0 && head.size[e] <= most, "a size is out of range");
  REQUIRE(loader, head.terms >= 0 && head.terms < INT_MAX && !(head.sparse & ~1), "a count is out of range");
  PetscCall(DH2CreateFileLayouts(loader->records.name, head.size, wanted, loader->layout));
  PetscCall(PetscLayoutCreate(wanted[0]->comm, &loader->undecided));
  PetscCall(DH2SumCreate(loader->layout, &loader->sum));
  for (int64_t i = 0; i < head.terms; i++) PetscCall(ReadTerm(loader));
  if (head.sparse) PetscCall(ReadSparsePart(loader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadSum(Mat A, const DH2MatFile *file, int kept, SumLoader *loader)
{
  PetscLayout wanted[2];
  bool symmetric = false;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &wanted[0], &wanted[1]));
  PetscCall(DH2RecordsStartReading(file->viewer, DH2_MATRIX_FILE, file->remaining, &loader->records));
  PetscCall((loader->records.version == DH2_FILE_OF_MATRIX ? ReadVersion1 : ReadSum)(loader, wanted));
  PetscCall(DH2SumIsSymmetric(loader->sum, &symmetric));
  PetscCall(DH2AdoptLayouts(A, loader->sum->layout));
  PetscCall(DH2SetSum(A, &loader->sum, kept));
  if (symmetric) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadQuietly(const DH2MatFile *file, const PetscLayout layout[2], Mat B)
{
  PetscFunctionBegin;
  DH2CallQuietly(DH2MatFileRead(file, layout[0]->n, layout[1]->n, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadEntries(Mat A, DH2MatFile *file, int kept, PetscLayout layout[2])
{
  PetscLayout wanted[2];
  Mat B;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &wanted[0], &wanted[1]));
  PetscCall(DH2MatFileCheck(file));
  PetscCall(DH2CreateFileLayouts(file->name, (int64_t[]){file->header.size[0], file->header.size[1]}, wanted, layout));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &B));
  PetscErrorCode code = ReadQuietly(file, layout, B);
  if (!code) code = DH2AdoptLayouts(A, layout);
  if (!code) code = DH2SetEntries(A, B, kept);
  PetscCall(MatDestroy(&B));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatLoad_DH2(Mat A, PetscViewer viewer)
{
  SumLoader loader = {0};
  DH2MatFile file;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2CheckBinaryViewer(A, viewer));
  PetscCall(DH2MatFilePeek(viewer, &file));
  const int kept = a->sum ? 0 : DH2_ALL_FLAGS; /* flags from before the first entries are meant for the file's */
  const PetscErrorCode code =
      DH2MatFileIsCompressed(&file) ? LoadSum(A, &file, kept, &loader) : LoadEntries(A, &file, kept, loader.layout);
  PetscCall(ClearLoader(&loader));
  PetscCall(code);
  PetscCall(DH2DropSource(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
