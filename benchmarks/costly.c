static const char help[] =
    "Sets up the cavity of efie.h with three Gauss points in each triangle, so that an entry costs 36 values of the\n"
    "Green's function. Prints the CPU seconds, those values / n, KiB / n, and the error.\n"
    "  -method entries|quadrature|hmat, -size M, -hmat_leaf N -hmat_eta ETA\n"
    "  -save FILE        keep this matrix as a reference\n"
    "  -reference FILE   give the spectral error against that\n\n";

#include "base/compat.h"
#include "common.h"
#include "efie.h"
#include "peer.h"

enum { TERMS = 6, COMPONENTS = 4 };

/* The arrays of MatDH2SetVectorQuadrature(). The last component is imaginary, and the others are real. */
typedef struct {
  Efie efie;
  PetscInt *start, *point;
  PetscScalar (*weight)[COMPONENTS];
  PetscReal *reach;
} Galerkin;

static PetscErrorCode CreateQuadrature(Galerkin *g)
{
  const Efie *efie = &g->efie;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(efie->n + 1, &g->start, TERMS * efie->n, &g->point, TERMS * efie->n, &g->weight, efie->n,
                         &g->reach));
  for (PetscInt p = 0; p < TERMS * efie->n; p++) {
    const Half *half = &efie->half[p / TERMS][p % TERMS / 3];
    const double flux = half->charge * efie->gauss.wavenumber, *centroid = efie->centroids.x[half->triangle];
    g->start[p / TERMS + 1] = p + 1;
    g->point[p] = 3 * half->triangle + p % 3;
    for (int d = 0; d < 3; d++)
      g->weight[p][d] = (half->current[d] + flux / 2 * (efie->gauss.x[g->point[p]][d] - centroid[d])) / 3;
    g->weight[p][3] = PetscCMPLX(0, half->charge / 3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The singular integrals are left out, for they would cost every method the same. */
static PetscErrorCode Entries(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                              PetscScalar block[], void *ctx)
{
  enum { ROWS = 32 };
  Galerkin *g = ctx;
  PetscInt point[TERMS * ROWS];
  PetscScalar G[TERMS * TERMS * ROWS];
  double test[COMPONENTS][TERMS * ROWS];
  if (N > M && M < 8) { /* the long side fills the vectors */
    for (PetscInt i = 0; i < M; i++)
      for (PetscInt j = 0; j < N; j += ROWS) {
        PetscScalar row[ROWS];
        const PetscErrorCode code = Entries(sdim, PetscMin(ROWS, N - j), 1, cols + j, rows + i, row, ctx);
        if (code) return code;
        for (PetscInt k = j; k < PetscMin(N, j + ROWS); k++) block[i + (size_t)k * M] = row[k - j];
      }
    return PETSC_SUCCESS;
  }
  for (PetscInt first = 0; first < M; first += ROWS) {
    const int terms = TERMS * (int)PetscMin(ROWS, M - first);
    for (int p = 0; p < terms; p++) {
      const PetscInt term = TERMS * rows[first + p / TERMS] + p % TERMS;
      point[p] = g->point[term];
      for (int c = 0; c < COMPONENTS; c++) test[c][p] = creal(g->weight[term][c]) - cimag(g->weight[term][c]);
    }
    for (PetscInt j = 0; j < N; j++) {
      PetscScalar *out = memset(block + (size_t)j * M + first, 0, terms / TERMS * sizeof *out);
      PetscCall(PointsKernel(sdim, terms, TERMS, point, g->point + TERMS * cols[j], G, &g->efie.gauss));
      for (int q = 0; q < TERMS; q++) {
        const PetscScalar *trial = g->weight[TERMS * cols[j] + q];
        for (int p = 0; p < terms; p++)
          out[p / TERMS] += G[q * terms + p] * (test[0][p] * creal(trial[0]) + test[1][p] * creal(trial[1]) +
                                                test[2][p] * creal(trial[2]) + test[3][p] * cimag(trial[3]));
      }
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Build(Galerkin *g, const char *method, Mat *A, double *bytes)
{
  Efie *efie = &g->efie;
  const PetscInt n = efie->n;
  PetscInt leaf = 200;
  PetscReal eta = 2;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-hmat_leaf", &leaf, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-hmat_eta", &eta, NULL));
  if (!strcmp(method, "hmat"))
    PetscFunctionReturn(
        PeerCreate(&(PeerProblem){n, efie->x[0], Entries, g, PETSC_TRUE, PETSC_FALSE, (int)leaf, eta, 1e-4}, A, bytes));
  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_SELF, n, n, n, n, 3, efie->x[0], efie->x[0], efie->gauss.wavenumber,
                                   Entries, g, A));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetSupports(*A, efie->box[0], efie->box[0]));
  if (!strcmp(method, "quadrature")) {
    PetscCall(MatDH2SetVectorQuadrature(*A, MAT_DH2_ROWS, COMPONENTS, g->start, g->point, g->weight[0], g->reach));
    PetscCall(MatDH2SetFarfieldKernel(*A, PointsKernel, &efie->gauss));
  }
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(MatDH2GetStatistic(*A, MAT_DH2_BYTES, bytes));
}

static PetscErrorCode Measure(Galerkin *g, const char *method)
{
  char path[PETSC_MAX_PATH_LEN];
  double bytes = 0, error = NAN;
  PetscBool given;
  Mat A, R = NULL;

  PetscFunctionBegin;
  const double start = Seconds();
  PetscCall(Build(g, method, &A, &bytes));
  const double seconds = Seconds() - start, n = g->efie.n;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-save", path, sizeof path, &given));
  if (given) PetscCall(SaveReference(A, path));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-reference", path, sizeof path, &given));
  if (given) PetscCall(LoadReference(path, &R));
  if (given) PetscCall(MatDH2EstimateError(R, A, NULL, &error));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%.2f %.0f %.2f %.1e\n", seconds, (double)g->efie.gauss.entries / n,
                        bytes / 1024 / n, error));
  PetscCall(MatDestroy(&R));
  PetscFunctionReturn(MatDestroy(&A));
}

int main(int argc, char **argv)
{
  const char *const methods[] = {"entries", "quadrature", "hmat"};
  PetscInt m = 28, method = 0;
  Galerkin g;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &m, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-method", methods, 3, &method, NULL));
  PetscCall(EfieCreate("cavity", m, 1, 0, &g.efie));
  PetscCall(CreateQuadrature(&g));
  PetscCall(Measure(&g, methods[method]));
  PetscCall(PetscFree4(g.start, g.point, g.weight, g.reach));
  PetscCall(EfieDestroy(&g.efie));
  PetscCall(PetscFinalize());
  return 0;
}
