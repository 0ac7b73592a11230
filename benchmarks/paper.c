static const char help[] =
    "Builds one Galerkin matrix on the paper's sphere, with the wave number M / 2, and prints the seconds for the row\n"
    "basis, the column basis, the projection and in all; the largest rank; KiB / n; product seconds; the error;\n"
    "and the peak KiB / n.\n"
    "  -sphere M, -dlp   8 M^2 triangles; M/2 + K in place of V\n"
    "  -aca              hmat-oss in place of a dh2 matrix\n"
    "  -entries          sample the entries themselves, which leaves the blocks as `full` has them\n"
    "  -recompress FILE  shrink that matrix to 1e-4, in place of an assembly\n"
    "  -save FILE        keep this matrix as a reference\n"
    "  -reference FILE   give the spectral error against that\n\n";

#include <sys/resource.h>

#include <petscdh2bem.h>

#include "base/compat.h"
#include "common.h"
#include "peer.h"

enum { ROW, COLUMN, PROJECTION, SETUP, RANK, BYTES, FIGURES };

static PetscErrorCode Compress(Mat *A, double figure[FIGURES])
{
  static const MatDH2Statistic which[FIGURES] = {MAT_DH2_ROW_BASIS_SECONDS, MAT_DH2_COLUMN_BASIS_SECONDS,
                                                 MAT_DH2_COUPLING_SECONDS,  MAT_DH2_SETUP_SECONDS,
                                                 MAT_DH2_MAX_RANK,          MAT_DH2_BYTES};
  char path[PETSC_MAX_PATH_LEN];
  PetscBool entries, saved;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-entries", &entries));
  if (entries) PetscCall(MatDH2SetFarfieldKernel(*A, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-recompress", path, sizeof path, &saved));
  if (saved) {
    PetscCall(MatDestroy(A));
    PetscCall(LoadReference(path, A));
    PetscCall(MatDH2Recompress(*A, 1e-4));
  } else PetscCall(DH2OperatorAssemble(*A));
  for (int k = 0; k < FIGURES; k++) PetscCall(MatDH2GetStatistic(*A, which[k], &figure[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The leaves, the cuts, eta and the tolerance are those of the paper's Table 3. */
static PetscErrorCode CompressByACA(DH2Space space, Mat A, Mat *H, double figure[FIGURES])
{
  PeerProblem problem = {.midpoint = PETSC_TRUE, .leaf_size = 16, .eta = 5, .tolerance = 1e-4};
  const double start = MPI_Wtime();

  PetscFunctionBegin;
  PetscCall(DH2SpaceGetNodes(space, &problem.n, &problem.x));
  PetscCall(MatDH2GetKernel(A, &problem.kernel, &problem.ctx));
  PetscCall(PeerCreate(&problem, H, &figure[BYTES]));
  figure[SETUP] = MPI_Wtime() - start;
  PetscFunctionReturn(PeerGetLargestRank(*H, &figure[RANK]));
}

static PetscErrorCode MeasureError(Mat A, double *error)
{
  char path[PETSC_MAX_PATH_LEN];
  PetscBool given;
  Mat R;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-save", path, sizeof path, &given));
  if (given) PetscCall(SaveReference(A, path));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-reference", path, sizeof path, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LoadReference(path, &R));
  PetscCall(MatDH2EstimateError(R, A, NULL, error));
  PetscFunctionReturn(MatDestroy(&R));
}

int main(int argc, char **argv)
{
  double figure[FIGURES] = {NAN, NAN, NAN}, product, error = NAN;
  struct rusage usage;
  PetscBool dlp, aca;
  PetscInt M = 16;
  DH2Space space;
  DH2Mesh mesh;
  Mat A, H = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-sphere", &M, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-dlp", &dlp));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-aca", &aca));
  PetscCall(DH2MeshCreateSphere(PETSC_COMM_WORLD, M, &mesh));
  PetscCall(DH2SpaceCreate(mesh, DH2_SPACE_P0, 3, &space));
  PetscCall(DH2OperatorCreateCombined(space, (DH2Trace){1, 0}, (DH2Trace){!dlp, dlp}, DH2_LIMIT_EXTERIOR, M / 2.0, &A));
  PetscCall(aca ? CompressByACA(space, A, &H, figure) : Compress(&A, figure));
  PetscCall(TimeProduct(H ? H : A, 1, &product));
  getrusage(RUSAGE_SELF, &usage);
  PetscCall(MeasureError(H ? H : A, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f %.2f %.2f %.2f %.0f %.2f %.4f %.2e %.2f\n", figure[ROW], figure[COLUMN],
                        figure[PROJECTION], figure[SETUP], figure[RANK], figure[BYTES] / 1024 / (8.0 * M * M), product,
                        error, usage.ru_maxrss / (8.0 * M * M)));
  PetscCall(MatDestroy(&H));
  PetscCall(MatDestroy(&A));
  PetscCall(DH2SpaceDestroy(&space));
  PetscCall(DH2MeshDestroy(&mesh));
  PetscCall(PetscFinalize());
  return 0;
}
