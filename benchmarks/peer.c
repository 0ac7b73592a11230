#include "peer.h"

#include <hmat/hmat.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "base/compat.h"

typedef struct {
  hmat_interface_t hmat;
  hmat_cluster_tree_t *tree;
  hmat_matrix_t *matrix;
  PeerProblem problem;
  PetscInt *index;
} Peer;

typedef struct {
  const Peer *peer;
  int row, column;
} Block;

static void Prepare(int row, int rows, int column, int columns, int *row_index, int *row_position, int *column_index,
                    int *column_position, void *ctx, hmat_block_info_t *info)
{
  Block *block = malloc(sizeof *block);
  (void)rows, (void)columns, (void)row_index, (void)row_position, (void)column_index, (void)column_position;
  if (!block) abort();
  *block = (Block){ctx, row, column};
  info->user_data = block;
  info->release_user_data = free;
}

static void Compute(void *ctx, int row, int rows, int column, int columns, void *out)
{
  const Block *block = ctx;
  const PetscInt *index = block->peer->index;
  const PeerProblem *problem = &block->peer->problem;
  if (problem->kernel(3, rows, columns, index + block->row + row, index + block->column + column, out, problem->ctx))
    abort();
}

static PetscErrorCode Apply(char op, Mat A, Vec x, Vec y)
{
  PetscScalar one = 1, zero = 0, *in, *out;
  Peer *peer;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &peer));
  PetscCall(VecGetArrayRead(x, (const PetscScalar **)&in));
  PetscCall(VecGetArray(y, &out));
  /* It reorders x in place, and puts it back. */
  PetscCheck(!peer->hmat.gemv(peer->problem.symmetric ? 'N' : op, &one, peer->matrix, in, &zero, out, 1),
             PETSC_COMM_SELF, PETSC_ERR_LIB, "hmat's product failed");
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(VecRestoreArrayRead(x, (const PetscScalar **)&in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  return Apply('N', A, x, y);
}

static PetscErrorCode MultTranspose(Mat A, Vec x, Vec y)
{
  return Apply('T', A, x, y);
}

static PetscErrorCode Destroy(Mat A)
{
  Peer *peer;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &peer));
  peer->hmat.destroy(peer->matrix);
  hmat_delete_cluster_tree(peer->tree);
  PetscCall(PetscFree(peer->index));
  PetscCall(PetscFree(peer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeerCreate(const PeerProblem *problem, Mat *A, double *bytes)
{
  const PetscInt n = problem->n;
  hmat_assemble_context_t assembly;
  hmat_info_t info;
  Peer *peer;

  PetscFunctionBegin;
#ifdef __GLIBC__
  /* In hmat's SVD, OpenBLAS 0.3.21 reads past its arrays, and crashes if one ends at a gap in the address space. So all
     go into one heap, with untouched room behind them. */
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TOP_PAD, 1 << 30);
#endif
  PetscCall(PetscNew(&peer));
  peer->problem = *problem;
  hmat_init_default_interface(&peer->hmat, HMAT_DOUBLE_COMPLEX);
  PetscCheck(!peer->hmat.init(), PETSC_COMM_SELF, PETSC_ERR_LIB, "hmat did not start");
  hmat_clustering_algorithm_t *cuts = problem->midpoint ? hmat_create_clustering_geometric()
                                                        : hmat_create_clustering_median(),
                              *leaves = hmat_create_clustering_max_dof(cuts, problem->leaf_size);
  hmat_admissibility_t *admissibility = hmat_create_admissibility_standard(problem->eta);
  peer->tree = hmat_create_cluster_tree((double *)problem->x, 3, (int)n, leaves);
  peer->matrix =
      peer->hmat.create_empty_hmatrix_admissibility(peer->tree, peer->tree, problem->symmetric, admissibility);
  peer->hmat.set_low_rank_epsilon(peer->matrix, problem->tolerance);
  PetscCall(PetscMalloc1(n, &peer->index));
  for (PetscInt i = 0; i < n; i++) peer->index[i] = hmat_cluster_get_indices(peer->tree)[i];

  hmat_assemble_context_init(&assembly);
  assembly.compression = hmat_create_compression_aca_plus(problem->tolerance);
  assembly.user_context = peer;
  assembly.prepare = Prepare;
  assembly.block_compute = Compute;
  assembly.lower_symmetric = problem->symmetric;
  assembly.progress = NULL;
  PetscCheck(!peer->hmat.assemble_generic(peer->matrix, &assembly), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "hmat's assembly failed");
  peer->hmat.get_info(peer->matrix, &info);
  *bytes = (double)info.compressed_size * sizeof(PetscScalar);
  hmat_delete_compression(assembly.compression);
  hmat_delete_admissibility(admissibility);
  hmat_delete_clustering(leaves);
  hmat_delete_clustering(cuts);

  PetscCall(MatCreateShell(PETSC_COMM_SELF, n, n, n, n, peer, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, DH2_OPERATION(Mult)));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, DH2_OPERATION(MultTranspose)));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, DH2_OPERATION(Destroy)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PC pc, Vec b, Vec x)
{
  PetscScalar *entry;
  Peer *peer;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(VecCopy(b, x));
  PetscCall(VecGetArray(x, &entry));
  PetscCheck(!peer->hmat.solve_systems(peer->matrix, entry, 1), PETSC_COMM_SELF, PETSC_ERR_LIB, "hmat's solve failed");
  PetscCall(VecRestoreArray(x, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBlock(PC pc, Mat B, Mat X)
{
  PetscScalar *entry;
  PetscInt columns;
  Peer *peer;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(MatCopy(B, X, SAME_NONZERO_PATTERN));
  PetscCall(MatGetSize(X, NULL, &columns));
  PetscCall(MatDenseGetArray(X, &entry));
  PetscCheck(!peer->hmat.solve_systems(peer->matrix, entry, (int)columns), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "hmat's solve failed");
  PetscCall(MatDenseRestoreArray(X, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeerFactorise(const PeerProblem *problem, PC pc, double *bytes)
{
  hmat_factorization_context_t how;
  hmat_info_t info;
  Peer *peer;
  Mat A;

  PetscFunctionBegin;
  PetscCall(PeerCreate(problem, &A, bytes));
  PetscCall(MatShellGetContext(A, &peer));
  hmat_factorization_context_init(&how);
  how.factorization = hmat_factorization_ldlt;
  how.progress = NULL;
  PetscCheck(!peer->hmat.factorize_generic(peer->matrix, &how), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "hmat's factorisation failed");
  peer->hmat.get_info(peer->matrix, &info);
  *bytes = (double)info.compressed_size * sizeof(PetscScalar);
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, peer));
  PetscCall(PCShellSetApply(pc, Solve));
  PetscCall(PCShellSetMatApply(pc, SolveBlock));
  PetscCall(PetscObjectCompose((PetscObject)pc, "hmat", (PetscObject)A));
  PetscFunctionReturn(MatDestroy(&A));
}

/* The C interface tells the ranks only in a JSON file of all blocks. */
PetscErrorCode PeerGetLargestRank(Mat A, double *rank)
{
  char prefix[64], path[80], word[64];
  Peer *peer;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &peer));
  snprintf(prefix, sizeof prefix, "hmat-%ld", (long)getpid());
  snprintf(path, sizeof path, "%s.json", prefix);
  FILE *file = peer->hmat.dump_info(peer->matrix, prefix) ? NULL : fopen(path, "r");
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_LIB, "hmat did not write %s", path);
  for (*rank = 0; fscanf(file, "%63s", word) == 1;)
    if (!strcmp(word, "\"k\":") && fscanf(file, "%63s", word) == 1) *rank = fmax(*rank, strtod(word, NULL));
  fclose(file);
  remove(path);
  PetscFunctionReturn(PETSC_SUCCESS);
}
