#include "stored/plan.h"

/* One allocation for blobs, in the list that the matrix frees. */
struct DH2Slab {
  struct DH2Slab *next;
  size_t bytes;
  _Alignas(64) uint8_t data[];
};

PetscErrorCode DH2MatrixCreate(PetscLayout rows, PetscLayout columns, bool symmetric, int owning_side,
                               DH2Matrix **matrix)
{
  DH2Matrix *A;

  PetscFunctionBegin;
  PetscCall(PetscNew(&A));
  *matrix = A;
  A->references = 1;
  A->ceiling = INFINITY;
  A->noise = -1;
  A->symmetric = symmetric;
  A->owning_side = owning_side;
  A->side[0] = &A->sides[0];
  A->side[1] = &A->sides[!symmetric];
  PetscCall(PetscCommDuplicate(rows->comm, &A->comm, NULL));
  PetscCallMPI(MPI_Comm_rank(A->comm, &A->rank));
  PetscCallMPI(MPI_Comm_size(A->comm, &A->ranks));
  PetscCall(PetscLayoutReference(rows, &A->layout[0]));
  PetscCall(PetscLayoutReference(columns, &A->layout[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MatrixRelease(DH2Matrix **matrix)
{
  DH2Matrix *A = *matrix;

  PetscFunctionBegin;
  *matrix = NULL;
  if (!A || --A->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2PlanDestroy(A));
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    free(A->sides[e].index);
    free(A->sides[e].node);
    free(A->basis[e]);
    free(A->unit[e]);
  }
  while (A->slabs) {
    struct DH2Slab *next = A->slabs->next;
    free(A->slabs);
    A->slabs = next;
  }
  free(A->block);
  free(A->diagonal);
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutDestroy(&A->layout[e]));
  PetscCall(PetscCommDestroy(&A->comm));
  PetscCall(PetscFree(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2MatrixMirrorBasis(DH2Matrix *A)
{
  for (int i = 0; A->one_basis && i < A->side[0]->nodes; i++) {
    A->side[1]->node[i] = A->side[0]->node[i];
    A->basis[1][i] = A->basis[0][i];
  }
}

uint8_t *DH2MatrixAllocate(DH2Worker *w, DH2Matrix *A, size_t bytes)
{
  struct DH2Slab *slab = DH2AllocateStream(sizeof *slab + bytes);
  if (!slab) DH2Fail(w, PETSC_ERR_MEM, "Out of memory for another %.1f MiB of the matrix", (double)bytes / 1048576);
  slab->next = A->slabs;
  slab->bytes = sizeof *slab + bytes + 64;
  A->slabs = slab;
  return slab->data;
}

DH2Packed DH2PackedBasis(const DH2Side *side, int node, int k, const DH2Blob *blob)
{
  DH2Packed E = {DH2ChildSize(side, node, k), side->node[node].size, false, blob->data};
  if (k && E.m && E.n)
    E.data += DH2PackedBytes((DH2Packed){DH2ChildSize(side, node, 0), E.n, false, E.data}, blob->bytes);
  return E;
}

DH2Dense DH2UnpackBasis(DH2Worker *w, const DH2Side *side, int node, int k, const DH2Blob *blob)
{
  const DH2Packed packed = DH2PackedBasis(side, node, k, blob);
  const DH2Dense E = DH2DenseNew(w, packed.m, packed.n);
  DH2Unpack(packed.data, false, E);
  return E;
}

void DH2UnpackFactors(DH2Worker *w, const DH2Matrix *A, const DH2Block *block, DH2Dense factor[2])
{
  for (int e = 0; e < 2; e++) factor[e] = DH2DenseNew(w, DH2BlockSize(A, block, e), block->rank);
  DH2Unpack(DH2Unpack(block->blob.data, false, factor[1]), false, factor[0]);
}

DH2Dense DH2UnpackBlock(DH2Worker *w, const DH2Matrix *A, const DH2Block *block)
{
  DH2Dense factor[2];
  if (block->rank >= 0) {
    DH2UnpackFactors(w, A, block, factor);
    return DH2Product(w, "NT", factor[0], factor[1]);
  }
  const DH2Dense B = DH2DenseNew(w, DH2BlockSize(A, block, 0), DH2BlockSize(A, block, 1));
  DH2Unpack(block->blob.data, block->rank == DH2_LOWER, B);
  return B;
}

double DH2BlockNumbers(const DH2Matrix *A, const DH2Block *block)
{
  const double m = DH2BlockSize(A, block, 0), n = DH2BlockSize(A, block, 1);
  return block->rank == DH2_DENSE ? m * n : block->rank == DH2_LOWER ? m * (n - 1) / 2 : (m + n) * block->rank;
}

DH2Usage DH2MatrixUsage(const DH2Matrix *A)
{
  DH2Usage usage = {.total = (double)(sizeof *A + A->blocks * sizeof *A->block + DH2PlanBytes(A))};
  for (const struct DH2Slab *slab = A->slabs; slab; slab = slab->next) usage.total += (double)slab->bytes;
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    const DH2Side *side = A->side[e];
    if (A->unit[e]) usage.total += (double)(side->n * sizeof *A->unit[e]);
    usage.total += (double)(side->n * sizeof *side->index + side->nodes * (sizeof *side->node + sizeof(DH2Blob)));
    for (int i = side->leaves; i < side->nodes; i++) {
      const DH2Node *node = &side->node[i];
      if (!DH2Owns(A, e, i) || e >= DH2MatrixBases(A)) continue;
      usage.basis += (double)A->basis[e][i].bytes;
      usage.numbers += (double)node->size * DH2BasisRows(side, i);
    }
  }
  for (const DH2Block *block = A->block; block < A->block + A->blocks; block++) {
    *(block->end[0] < A->side[0]->leaves ? &usage.nearfield : &usage.coupling) += (double)block->blob.bytes;
    usage.numbers += DH2BlockNumbers(A, block);
  }
  if (A->diagonal) {
    usage.numbers += A->layout[0]->n;
    usage.nearfield += (double)(A->layout[0]->n * sizeof *A->diagonal);
    usage.total += (double)(A->layout[0]->n * sizeof *A->diagonal);
  }
  return usage;
}
