static const char help[] =
    "A model of a product on many ranks: builds the matrix on one, deals its real nodes and blocks to\n"
    "16 to 1024 owners as the library would, and counts stored bytes, messages and their bytes.\n"
    "  -shape NAME, -size M   see points.h\n\n";

#include "mat/impl.h"
#include "points.h"
#include "stored/plan.h"

/* A ghost: one rank needs one node in one exchange. Exchange 0 serves the blocks. */
typedef struct {
  int exchange, rank, owner, node;
} Ghost;

static int CompareGhosts(const void *a, const void *b)
{
  return memcmp(a, b, sizeof(Ghost));
}

static double Most(int ranks, const double value[], double *mean)
{
  double most = 0;
  *mean = 0;
  for (int r = 0; r < ranks; r++) {
    most = fmax(most, value[r]);
    *mean += value[r] / ranks;
  }
  return most;
}

static PetscErrorCode Model(const DH2Matrix *A, int ranks)
{
  const DH2Side *side = A->side[0];
  double *stored, *messages, *bytes, mean[3];
  Ghost *ghost;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(ranks, &stored, ranks, &messages, ranks, &bytes, A->blocks + 2 * side->nodes, &ghost));
  for (int i = side->leaves; i < side->nodes; i++) {
    const DH2Node *t = &side->node[i];
    stored[DH2Owner(t, ranks)] += (double)A->basis[0][i].bytes;
    for (int k = 0; k < 2 && t->child[k] >= 0; k++)
      ghost[count++] = (Ghost){t->stage, DH2Owner(t, ranks), DH2Owner(&side->node[t->child[k]], ranks), t->child[k]};
  }
  for (const DH2Block *b = A->block; b < A->block + A->blocks; b++) {
    const int rank = DH2Owner(&side->node[b->end[0]], ranks);
    stored[rank] += (double)b->blob.bytes;
    if (b->rank) ghost[count++] = (Ghost){0, rank, DH2Owner(&side->node[b->end[1]], ranks), b->end[1]};
  }
  qsort(ghost, count, sizeof *ghost, CompareGhosts);
  /* Each ghost travels once from its owner and once back, so both ends send it once. */
  for (const Ghost *g = ghost; g < ghost + count; g++) {
    if (g->rank == g->owner || (g > ghost && !CompareGhosts(g, g - 1))) continue;
    const bool first = g == ghost || memcmp(g, g - 1, offsetof(Ghost, node)) != 0;
    const double size = 64.0 * DH2Groups(side->node[g->node].size);
    messages[g->rank] += first;
    messages[g->owner] += first;
    bytes[g->rank] += size;
    bytes[g->owner] += size;
  }
  const double most[3] = {Most(ranks, stored, &mean[0]), Most(ranks, messages, &mean[1]), Most(ranks, bytes, &mean[2])};
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "| %d | %.2f | %.2f | %.0f | %.0f | %.0f | %.0f |\n", ranks, mean[0] / 1048576,
                        most[0] / mean[0], mean[1], most[1], mean[2] / 1024, most[2] / 1024));
  PetscFunctionReturn(PetscFree4(stored, messages, bytes, ghost));
}

int main(int argc, char **argv)
{
  char shape[32] = "sphere";
  PetscInt M = 64;
  Mat_DH2 *a;
  Points p;
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-shape", shape, sizeof shape, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &M, NULL));
  PetscCall(PointsCreate(shape, M, &p));
  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_SELF, p.n, p.n, p.n, p.n, 3, p.x[0], p.x[0], p.wavenumber, PointsKernel,
                                   &p, &A));
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetKernelThreadSafe(A, PETSC_TRUE));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(DH2Get(A, &a));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "| ranks | MiB a rank | most over mean | messages, mean | most | KiB sent, "
                                         "mean | most |\n|--:|--:|--:|--:|--:|--:|--:|\n"));
  for (int ranks = 16; ranks <= 1024; ranks *= 2) PetscCall(Model(DH2FirstCompressed(a)->matrix, ranks));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(p.x));
  PetscCall(PetscFinalize());
  return 0;
}
