/* MatView() on a binary viewer. What version 1 of the format can hold is written in it, for older releases to read. */
#include "mat/impl.h"
#include "stored/file.h"

/* The most sparse entries in a record. */
enum { ENTRIES_PER_RECORD = 1 << 16 };

PetscErrorCode DH2CheckBinaryViewer(Mat A, PetscViewer viewer)
{
  PetscBool binary;
  int same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERBINARY, &binary));
  PetscCheck(binary, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP, "A dh2 matrix loads from a binary viewer only");
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)A), PetscObjectComm((PetscObject)viewer), &same));
  PetscCheck(same == MPI_IDENT || same == MPI_CONGRUENT, PETSC_COMM_SELF, PETSC_ERR_ARG_NOTSAMECOMM,
             "The viewer and the matrix must have the same ranks");
  PetscFunctionReturn(PetscViewerSetUp(viewer));
}

/* Whether the sum is one scaled and shifted matrix. `entries` are this rank's of the sparse part. */
static PetscErrorCode FitsVersion1(const DH2Sum *sum, const DH2EntryList *entries, bool *fits)
{
  const DH2Term *term = sum->term;
  PetscBool congruent;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCompare(sum->layout[0], sum->layout[1], &congruent));
  *fits = sum->terms == 1 && !term->transposed && !term->conjugated && !term->selection[0] &&
          !term->compressed->matrix->hermitian && (congruent || !sum->sparse);
  for (size_t k = 0; k < entries->count; k++) *fits = *fits && entries->entry[k].row == entries->entry[k].column;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fits, 1, MPI_C_BOOL, MPI_LAND, sum->layout[0]->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static DH2Extras ExtrasOf(const DH2Compressed *compressed, PetscScalar scale)
{
  return (DH2Extras){scale, compressed->record.rtol, compressed->record.wavenumber, {NULL}};
}

static PetscErrorCode SaveVersion1(const DH2Sum *sum, const DH2EntryList *shifts, DH2Records *records)
{
  const DH2Term *term = sum->term;
  DH2Extras extras = ExtrasOf(term->compressed, term->scale);
  const PetscScalar *whole[2] = {NULL, NULL};

  PetscFunctionBegin;
  if (sum->sparse) PetscCall(PetscCalloc1(sum->layout[0]->n, &extras.vector[DH2_SHIFT]));
  for (size_t k = 0; sum->sparse && k < shifts->count; k++)
    extras.vector[DH2_SHIFT][shifts->entry[k].row - sum->layout[0]->rstart] = shifts->entry[k].value;
  for (int e = 0; e < 2; e++) {
    if (term->scaling[e]) PetscCall(VecGetArrayRead(term->scaling[e], &whole[e]));
    if (whole[e]) extras.vector[e] = (PetscScalar *)whole[e] + sum->layout[e]->rstart;
  }
  const PetscErrorCode code = DH2MatrixSave(term->compressed->matrix, &extras, records);
  for (int e = 0; e < 2; e++)
    if (term->scaling[e]) PetscCall(VecRestoreArrayRead(term->scaling[e], &whole[e]));
  PetscCall(PetscFree(extras.vector[DH2_SHIFT]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveSelection(IS selection, PetscInt count, DH2Records *records)
{
  const PetscInt *index;
  int64_t *wide;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &wide));
  PetscCall(ISGetIndices(selection, &index));
  for (PetscInt k = 0; k < count; k++) wide[k] = index[k];
  PetscCall(ISRestoreIndices(selection, &index));
  const PetscErrorCode code = DH2RecordWrite(records, wide, count * sizeof *wide);
  PetscCall(PetscFree(wide));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveScaling(Vec scaling, PetscInt count, DH2Records *records)
{
  const PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(scaling, &value));
  const PetscErrorCode code = DH2RecordWrite(records, value, count * sizeof *value);
  PetscCall(VecRestoreArrayRead(scaling, &value));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveTerm(const DH2Sum *sum, int number, DH2Records *records)
{
  const DH2Term *term = &sum->term[number];
  DH2FileTerm head = {0,
                      term->transposed,
                      term->conjugated,
                      term->selection[0] != NULL,
                      {term->scaling[0] != NULL, term->scaling[1] != NULL},
                      {creal(term->scale), cimag(term->scale)}};
  const DH2Extras extras = ExtrasOf(term->compressed, 1);

  PetscFunctionBegin;
  for (int i = 0; sum->term[i].compressed != term->compressed; i++) head.matrix += DH2IsFirstUse(sum, i);
  PetscCall(DH2RecordWrite(records, &head, sizeof head));
  if (DH2IsFirstUse(sum, number)) PetscCall(DH2MatrixSave(term->compressed->matrix, &extras, records));
  for (int e = 0; e < 2; e++) {
    if (term->selection[e]) PetscCall(SaveSelection(term->selection[e], DH2TermLayout(sum, term, e)->N, records));
    if (term->scaling[e]) PetscCall(SaveScaling(term->scaling[e], DH2TermLayout(sum, term, e)->N, records));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks take turns. An empty record ends the list. */
static PetscErrorCode SaveEntries(const DH2EntryList *entries, DH2FileEntry buffer[], DH2Records *records)
{
  size_t next = 0;
  int rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(records->comm, &rank));
  PetscCallMPI(MPI_Comm_size(records->comm, &ranks));
  for (int sender = 0; sender < ranks;) {
    int count = 0;
    for (; sender == rank && count < ENTRIES_PER_RECORD && next < entries->count; next++) {
      const DH2Entry *e = &entries->entry[next];
      buffer[count++] = (DH2FileEntry){e->row, e->column, {creal(e->value), cimag(e->value)}};
    }
    PetscCallMPI(MPI_Bcast(&count, 1, MPI_INT, sender, records->comm));
    PetscCallMPI(MPI_Bcast(buffer, count * (int)sizeof *buffer, MPI_BYTE, sender, records->comm));
    if (count) PetscCall(DH2RecordWrite(records, buffer, count * sizeof *buffer));
    else sender++;
  }
  PetscFunctionReturn(DH2RecordWrite(records, NULL, 0));
}

static PetscErrorCode SaveVersion2(const DH2Sum *sum, const DH2EntryList *entries, DH2Records *records)
{
  const DH2FileSum head = {{sum->layout[0]->N, sum->layout[1]->N}, sum->terms, sum->sparse != NULL};
  DH2FileEntry *buffer;

  PetscFunctionBegin;
  PetscCall(DH2RecordWrite(records, &head, sizeof head));
  for (int i = 0; i < sum->terms; i++) PetscCall(SaveTerm(sum, i, records));
  if (!sum->sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(ENTRIES_PER_RECORD, &buffer));
  const PetscErrorCode code = SaveEntries(entries, buffer, records);
  PetscCall(PetscFree(buffer));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Save(Mat A, PetscViewer viewer)
{
  DH2EntryList entries = {0};
  DH2Records records;
  bool fits = false;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2CheckBinaryViewer(A, viewer));
  if (a->sum->sparse) PetscCall(DH2EntryListAppendRows(&entries, 1, a->sum->sparse));
  PetscCall(FitsVersion1(a->sum, &entries, &fits));
  PetscErrorCode code = DH2RecordsStartWriting(viewer, fits ? DH2_FILE_OF_MATRIX : DH2_FILE_OF_SUM, &records);
  if (!code) code = (fits ? SaveVersion1 : SaveVersion2)(a->sum, &entries, &records);
  DH2EntryListClear(&entries);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
