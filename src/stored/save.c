/* Writing a stored matrix. The ranks take turns to send their items to rank 0, a record at a time. */
#include "stored/file.h"

enum { RECORD_BYTES = 1 << 24, VECTOR_PIECE = 1 << 16 };

/* A basis, a block or a piece of a vector, as it will be written. The data is borrowed. */
typedef struct {
  DH2FileItem head;
  const void *data;
} Item;

static void Append(Item list[], size_t *count, Item item)
{
  if (list) list[*count] = item;
  ++*count;
}

/* With `item` NULL it only counts. */
static size_t ListItems(const DH2Matrix *A, Item *item)
{
  size_t count = 0;
  for (int e = 0; e < DH2MatrixBases(A); e++)
    for (int i = A->side[e]->leaves; i < A->side[e]->nodes; i++)
      if (DH2Owns(A, e, i))
        Append(item, &count, (Item){{DH2_ITEM_BASIS, {e, i, 0}, (int64_t)A->basis[e][i].bytes}, A->basis[e][i].data});
  for (const DH2Block *b = A->block; b < A->block + A->blocks; b++)
    Append(item, &count,
           (Item){{DH2_ITEM_BLOCK, {b->end[0], b->end[1], b->rank}, (int64_t)b->blob.bytes}, b->blob.data});
  for (int64_t i = 0; A->diagonal && i < A->layout[0]->n; i += VECTOR_PIECE) {
    const int64_t bytes = (int64_t)(PetscMin(VECTOR_PIECE, A->layout[0]->n - i) * sizeof *A->diagonal);
    Append(item, &count,
           (Item){{DH2_ITEM_VECTOR, {DH2_DIAGONAL, A->layout[0]->rstart + i, 0}, bytes}, A->diagonal + i});
  }
  return count;
}

static size_t ItemBytes(const Item *item)
{
  return sizeof item->head + DH2Padded(item->head.bytes);
}

static size_t Fill(const Item **next, const Item *end, char *buffer)
{
  size_t bytes = 0;
  for (; *next < end && bytes < RECORD_BYTES; bytes += ItemBytes((*next)++)) {
    memset(buffer + bytes + ItemBytes(*next) - 8, 0, 8);
    memcpy(buffer + bytes, &(*next)->head, sizeof(DH2FileItem));
    if ((*next)->head.bytes) memcpy(buffer + bytes + sizeof(DH2FileItem), (*next)->data, (*next)->head.bytes);
  }
  return bytes;
}

static PetscErrorCode WriteItems(const DH2Matrix *A, const Item *next, const Item *end, char *buffer,
                                 DH2Records *records)
{
  int tag;

  PetscFunctionBegin;
  PetscCall(PetscCommGetNewTag(A->comm, &tag));
  for (int rank = 0; rank < A->ranks;) {
    int words = rank == A->rank ? (int)(Fill(&next, end, buffer) / 8) : 0;
    PetscCallMPI(MPI_Bcast(&words, 1, MPI_INT, rank, A->comm));
    if (rank && rank == A->rank) PetscCallMPI(MPI_Send(buffer, words, MPI_INT64_T, 0, tag, A->comm));
    if (rank && !A->rank) PetscCallMPI(MPI_Recv(buffer, words, MPI_INT64_T, rank, tag, A->comm, MPI_STATUS_IGNORE));
    if (words) PetscCall(DH2RecordWrite(records, buffer, (size_t)words * 8));
    else rank++;
  }
  PetscFunctionReturn(DH2RecordWrite(records, NULL, 0));
}

static PetscErrorCode WriteStructure(const DH2Matrix *A, double rtol, double wavenumber, void *buffer,
                                     DH2Records *records)
{
  DH2FileHeader header = {{A->side[0]->n, A->side[1]->n},
                          A->symmetric + A->hermitian,
                          A->owning_side,
                          {A->side[0]->nodes, A->side[1]->nodes},
                          A->clusters,
                          A->near_blocks,
                          A->far_blocks,
                          (int64_t)(A->diagonal != NULL) << DH2_DIAGONAL,
                          {1, 0},
                          rtol,
                          wavenumber};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &header.vectors, 1, MPI_INT64_T, MPI_BOR, A->comm));
  PetscCall(DH2RecordWrite(records, &header, sizeof header));
  PetscCall(DH2RecordWrite(records, &(DH2FileScales){A->unit[0] != NULL, A->one_basis, A->ceiling, A->noise},
                           sizeof(DH2FileScales)));
  for (int e = 0; A->unit[0] && e < DH2MatrixSides(A); e++)
    PetscCall(DH2RecordWrite(records, A->unit[e], A->side[e]->n * sizeof *A->unit[e]));
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    const DH2Side *side = A->side[e];
    for (PetscInt p = 0; p < side->n; p++) ((int64_t *)buffer)[p] = side->index[p];
    PetscCall(DH2RecordWrite(records, buffer, side->n * sizeof(int64_t)));
    for (int i = 0; i < side->nodes; i++) {
      const DH2Node *t = &side->node[i];
      ((DH2FileNode *)buffer)[i] =
          (DH2FileNode){t->begin, t->span, {t->child[0], t->child[1]}, t->size, t->level, t->stage, t->load_key};
    }
    PetscCall(DH2RecordWrite(records, buffer, side->nodes * sizeof(DH2FileNode)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MatrixSave(const DH2Matrix *A, double rtol, double wavenumber, DH2Records *records)
{
  const size_t count = ListItems(A, NULL);
  uint64_t room = 0;
  char *buffer;
  Item *item;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &item));
  ListItems(A, item);
  for (size_t i = 0, before = 0; i < count; before += ItemBytes(&item[i++]))
    room = PetscMax(room, PetscMin(before, RECORD_BYTES) + ItemBytes(&item[i]));
  for (int e = 0; e < 2; e++)
    room = PetscMax(room, A->side[e]->n * sizeof(int64_t) + A->side[e]->nodes * sizeof(DH2FileNode));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &room, 1, MPI_UINT64_T, MPI_MAX, A->comm));
  PetscCall(PetscMalloc1(room + 8, &buffer));
  PetscErrorCode code = WriteStructure(A, rtol, wavenumber, buffer, records);
  if (!code) code = WriteItems(A, item, item + count, buffer, records);
  PetscCall(PetscFree(buffer));
  PetscCall(PetscFree(item));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
