#include "points.h"

#include <petscdh2mesh.h>

/* The C library's vector versions. */
#if defined(DH2_HAVE_X86) && defined(__GLIBC__) && !defined(__clang__)
#pragma omp declare simd notinbranch
double sin(double);
#pragma omp declare simd notinbranch
double cos(double);
#define FOR_EACH_PROCESSOR __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define FOR_EACH_PROCESSOR
#endif

enum { BATCH = 512 };

/* Separate loops, since the compiler would join sine and cosine into a call that has no vector version. */
FOR_EACH_PROCESSOR static void Waves(int count, double wavenumber, double *restrict r, double *restrict out)
{
  double re[BATCH], im[BATCH];
#pragma omp simd
  for (int i = 0; i < count; i++) {
    r[i] = sqrt(r[i]);
    re[i] = cos(wavenumber * r[i]);
  }
#pragma omp simd
  for (int i = 0; i < count; i++) im[i] = sin(wavenumber * r[i]);
#pragma omp simd
  for (int i = 0; i < count; i++) {
    const double inverse = r[i] / (r[i] * r[i] + 1e-300);
    out[2 * i] = re[i] * inverse;
    out[2 * i + 1] = im[i] * inverse;
  }
}

FOR_EACH_PROCESSOR static void Squares(int count, double x[3][BATCH], int first, const double y[3], double *restrict r)
{
#pragma omp simd
  for (int i = first; i < first + count; i++) {
    const double a = x[0][i] - y[0], b = x[1][i] - y[1], c = x[2][i] - y[2];
    r[i - first] = a * a + b * b + c * c;
  }
}

/* Batches run across columns, so that short columns and single rows fill the vectors too. */
PetscErrorCode PointsKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                            PetscScalar block[], void *ctx)
{
  Points *points = ctx;
  double x[3][BATCH], r[BATCH];
  if (M == 1 && N > 1) return PointsKernel(sdim, N, 1, cols, rows, block, ctx);
  __atomic_fetch_add(&points->entries, (int64_t)M * N, __ATOMIC_RELAXED);
  for (PetscInt first = 0; first < M; first += BATCH) {
    const int m = (int)PetscMin(BATCH, M - first), width = m == M ? BATCH / m : 1;
    for (int i = 0; i < m; i++)
      for (int d = 0; d < 3; d++) x[d][i] = points->x[rows[first + i]][d];
    for (PetscInt j = 0; j < N; j += width) {
      const int n = (int)PetscMin(width, N - j);
      for (int k = 0; k < n; k++) Squares(m, x, 0, points->x[cols[j + k]], r + k * m);
      Waves(m * n, points->wavenumber, r, (double *)(block + (size_t)j * M + first));
    }
  }
  return 0;
}

static PetscErrorCode SphereCentroids(PetscInt M, Points *points)
{
  const PetscInt *triangle;
  const PetscReal *vertex;
  DH2Mesh mesh;

  PetscFunctionBegin;
  PetscCall(DH2MeshCreateSphere(PETSC_COMM_SELF, M, &mesh));
  PetscCall(DH2MeshGetVertices(mesh, NULL, &vertex));
  PetscCall(DH2MeshGetTriangles(mesh, NULL, &triangle));
  for (PetscInt i = 0; i < 9 * points->n; i++) points->x[i / 9][i % 3] += vertex[3 * triangle[i / 3] + i % 3] / 3;
  PetscCall(DH2MeshDestroy(&mesh));
  PetscFunctionReturn(0);
}

/* Moves point i from the sphere to another shape, and returns that shape's area. */
static double Reshape(const char *shape, PetscInt i, PetscInt M, double x[3])
{
  /* The centroids of a grid of 4 M x M squares, each cut in two, in the unit square. */
  const PetscInt column = i / 2 / M, row = i / 2 % M;
  const double u = (column + (1.0 + i % 2) / 3) / (4 * M), v = (row + (1.0 + i % 2) / 3) / M;
  if (!strcmp(shape, "torus")) {
    const double radius = 1 + 0.3 * cos(2 * M_PI * v);
    x[0] = radius * cos(2 * M_PI * u);
    x[1] = radius * sin(2 * M_PI * u);
    x[2] = 0.3 * sin(2 * M_PI * v);
    return 1.2 * M_PI * M_PI;
  }
  if (!strcmp(shape, "plate")) {
    memcpy(x, (double[]){3.2 * u, v, 2.4 * u}, 3 * sizeof *x);
    return 4;
  }
  if (!strcmp(shape, "spheroid")) {
    x[0] *= 3;
    return 30.9;
  }
  if (strcmp(shape, "cube") != 0) return strcmp(shape, "sphere") ? 0 : 4 * M_PI;
  const double longest = fmax(fabs(x[0]), fmax(fabs(x[1]), fabs(x[2])));
  for (int d = 0; d < 3; d++) x[d] /= longest;
  return 24;
}

PetscErrorCode PointsCreate(const char *shape, PetscInt M, Points *points)
{
  double area = 0;

  PetscFunctionBegin;
  *points = (Points){.n = 8 * M * M};
  PetscCall(PetscCalloc1(points->n, &points->x));
  PetscCall(SphereCentroids(M, points));
  for (PetscInt i = 0; i < points->n; i++) area = Reshape(shape, i, M, points->x[i]);
  PetscCheck(area > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "There is no shape '%s'", shape);
  points->wavenumber = M / 2.0 * sqrt(4 * M_PI / area);
  PetscFunctionReturn(0);
}
