/* MatView() on a binary viewer. */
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
  const DH2Record *record = &term->compressed->record;

  PetscFunctionBegin;
  for (int i = 0; sum->term[i].compressed != term->compressed; i++) head.matrix += DH2IsFirstUse(sum, i);
  PetscCall(DH2RecordWrite(records, &head, sizeof head));
  if (DH2IsFirstUse(sum, number))
    PetscCall(DH2MatrixSave(term->compressed->matrix, record->rtol, record->wavenumber, records));
  for (int e = 0; e < 2; e++) {
    if (term->selection[e]) PetscCall(SaveSelection(term->selection[e], DH2TermLayout(sum, term, e)->N, records));
    if (term->scaling[e]) PetscCall(SaveScaling(term->scaling[e], DH2TermLayout(sum, term, e)->N, records));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks take turns. An empty record ends the list. */
static PetscErrorCode SaveEntries(const DH2EntryList *entries, DH2FileEntry buffer[], DH2Records *records)
{
  int64_t next = 0;
  int rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(records->comm, &rank));
  PetscCallMPI(MPI_Comm_size(records->comm, &ranks));
  for (int sender = 0; sender < ranks;) {
    int count = 0;
    for (; sender == rank && count < ENTRIES_PER_RECORD && next < entries->n; next++) {
      const DH2Entry *e = &entries->at[next];
      buffer[count++] = (DH2FileEntry){e->row, e->column, {creal(e->value), cimag(e->value)}};
    }
    PetscCallMPI(MPI_Bcast(&count, 1, MPI_INT, sender, records->comm));
    PetscCallMPI(MPI_Bcast(buffer, count * (int)sizeof *buffer, MPI_BYTE, sender, records->comm));
    if (count) PetscCall(DH2RecordWrite(records, buffer, count * sizeof *buffer));
    else sender++;
  }
  PetscFunctionReturn(DH2RecordWrite(records, NULL, 0));
}

static PetscErrorCode SaveSum(const DH2Sum *sum, const DH2EntryList *entries, DH2Records *records)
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
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2CheckBinaryViewer(A, viewer));
  if (a->sum->sparse) PetscCall(DH2EntryListAppendRows(&entries, 1, a->sum->sparse));
  PetscErrorCode code = DH2RecordsStartWriting(viewer, DH2_MATRIX_FILE, &records);
  if (!code) code = SaveSum(a->sum, &entries, &records);
  DH2EntryListClear(&entries);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
