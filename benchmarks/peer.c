#include "peer.h"

#include <hmat/hmat.h>

#include "base/compat.h"

typedef struct {
  hmat_interface_t hmat;
  hmat_cluster_tree_t *tree;
  hmat_matrix_t *matrix;
  Points *points;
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
  info->user_data = block, info->release_user_data = free;
}

static void Compute(void *ctx, int row, int rows, int column, int columns, void *out)
{
  const Block *block = ctx;
  const PetscInt *index = block->peer->index;
  if (PointsKernel(3, rows, columns, index + block->row + row, index + block->column + column, out,
                   block->peer->points))
    abort();
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  PetscScalar one = 1, zero = 0, *in, *out;
  Peer *peer;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &peer));
  PetscCall(VecGetArrayRead(x, (const PetscScalar **)&in));
  PetscCall(VecGetArray(y, &out));
  /* It reorders x in place, and puts it back. */
  PetscCheck(!peer->hmat.gemv('N', &one, peer->matrix, in, &zero, out, 1), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "hmat's product failed");
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(VecRestoreArrayRead(x, (const PetscScalar **)&in));
  PetscFunctionReturn(PETSC_SUCCESS);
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

PetscErrorCode PeerCreate(Points *points, int leaf_size, double eta, double tolerance, Mat *A, double *bytes)
{
  hmat_assemble_context_t assembly;
  hmat_info_t info;
  Peer *peer;

  PetscFunctionBegin;
  PetscCall(PetscNew(&peer));
  peer->points = points;
  hmat_init_default_interface(&peer->hmat, HMAT_DOUBLE_COMPLEX);
  PetscCheck(!peer->hmat.init(), PETSC_COMM_SELF, PETSC_ERR_LIB, "hmat did not start");
  hmat_clustering_algorithm_t *median = hmat_create_clustering_median(),
                              *leaves = hmat_create_clustering_max_dof(median, leaf_size);
  hmat_admissibility_t *admissibility = hmat_create_admissibility_standard(eta);
  peer->tree = hmat_create_cluster_tree(points->x[0], 3, (int)points->n, leaves);
  peer->matrix = peer->hmat.create_empty_hmatrix_admissibility(peer->tree, peer->tree, 1, admissibility);
  peer->hmat.set_low_rank_epsilon(peer->matrix, tolerance);
  PetscCall(PetscMalloc1(points->n, &peer->index));
  for (PetscInt i = 0; i < points->n; i++) peer->index[i] = hmat_cluster_get_indices(peer->tree)[i];

  hmat_assemble_context_init(&assembly);
  assembly.compression = hmat_create_compression_aca_plus(tolerance);
  assembly.user_context = peer, assembly.prepare = Prepare, assembly.block_compute = Compute;
  assembly.lower_symmetric = 1, assembly.progress = NULL;
  PetscCheck(!peer->hmat.assemble_generic(peer->matrix, &assembly), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "hmat's assembly failed");
  peer->hmat.get_info(peer->matrix, &info);
  *bytes = (double)info.compressed_size * sizeof(PetscScalar);
  hmat_delete_compression(assembly.compression);
  hmat_delete_admissibility(admissibility);
  hmat_delete_clustering(leaves);
  hmat_delete_clustering(median);

  PetscCall(MatCreateShell(PETSC_COMM_SELF, points->n, points->n, points->n, points->n, peer, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, DH2_OPERATION(Mult)));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, DH2_OPERATION(Mult)));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, DH2_OPERATION(Destroy)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
