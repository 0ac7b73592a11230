#include "efie.h"

#include <stdbool.h>

#include <petscdh2mesh.h>

#include "base/compat.h"
#include "base/search.h"

/* A triangle's reach over its longest edge. */
static const double reach_in_edges = 1;

static double Dot(const double a[3], const double b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static double Distance(const double a[3], const double b[3])
{
  return sqrt(PetscSqr(a[0] - b[0]) + PetscSqr(a[1] - b[1]) + PetscSqr(a[2] - b[2]));
}

/* ---- Meshes ---- */

/* From the pole, the spacing of the circles of latitude grows geometrically until it is nearly that of the rest. */
static PetscErrorCode CreateGradedSphere(PetscInt m, double grading, DH2Mesh *mesh)
{
  const double growth = 6, start = 1 / grading;
  const PetscInt *triangle;
  const PetscReal *even;
  PetscInt vertices, triangles;
  PetscReal(*x)[3];
  DH2Mesh sphere;

  PetscFunctionBegin;
  PetscCall(DH2MeshCreateSphere(PETSC_COMM_SELF, m, &sphere));
  PetscCall(DH2MeshGetVertices(sphere, &vertices, &even));
  PetscCall(DH2MeshGetTriangles(sphere, &triangles, &triangle));
  PetscCall(PetscMalloc1(vertices, &x));
  for (PetscInt i = 0; i < vertices; i++, even += 3) {
    const double radius = hypot(even[0], even[1]), before = atan2(radius, even[2]);
    const double angle = M_PI * log1p(start * expm1(growth * before)) / log1p(start * expm1(growth * M_PI));
    for (int d = 0; d < 2; d++) x[i][d] = radius > 0 ? even[d] / radius * sin(angle) : 0;
    x[i][2] = cos(angle);
  }
  PetscCall(DH2MeshCreate(PETSC_COMM_SELF, vertices, x[0], triangles, triangle, NULL, mesh));
  PetscCall(DH2MeshDestroy(&sphere));
  PetscFunctionReturn(PetscFree(x));
}

/* A grid of 7 m x 7 m squares is folded into the box: its middle is the lid, its four arms are the walls, and its
   corners are left out. The mesh joins the vertices that meet. */
static PetscErrorCode CreateCavity(PetscInt m, DH2Mesh *mesh)
{
  const PetscInt side = 7 * m + 1;
  PetscInt(*triangle)[3], triangles = 0;
  PetscReal(*x)[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(side * side, &x, 26 * m * m, &triangle));
  for (PetscInt k = 0; k < side * side; k++) {
    const PetscInt i = k % side - 3 * m, j = k / side - 3 * m;
    const PetscInt on_lid[2] = {PetscClipInterval(i, 0, m), PetscClipInterval(j, 0, m)};
    for (int d = 0; d < 2; d++) x[k][d] = (double)on_lid[d] / m;
    x[k][2] = 3 - (double)(PetscAbsInt(i - on_lid[0]) + PetscAbsInt(j - on_lid[1])) / m;
    if (i == 4 * m || j == 4 * m || ((i < 0 || i >= m) && (j < 0 || j >= m))) continue;
    memcpy(triangle[triangles++], (PetscInt[]){k, k + 1, k + side}, sizeof *triangle);
    memcpy(triangle[triangles++], (PetscInt[]){k + 1, k + side + 1, k + side}, sizeof *triangle);
  }
  PetscCall(DH2MeshCreate(PETSC_COMM_SELF, side * side, x[0], triangles, triangle[0], NULL, mesh));
  PetscFunctionReturn(PetscFree2(x, triangle));
}

/* ---- The kernel between near triangles ---- */

typedef struct {
  const double *corner[3];
} Triangle;

/* The mean of 1 / |x - y| over the points y of a triangle. By Gauss's theorem it is a sum over the edges, less the
   height of x times the solid angle. */
static double MeanPotential(Triangle t, const double x[3])
{
  double to[3][3], length[3], across[3][3], normal[3] = {0}, sum = 0;
  for (int c = 0; c < 3; c++) {
    for (int d = 0; d < 3; d++) to[c][d] = t.corner[c][d] - x[d];
    length[c] = sqrt(Dot(to[c], to[c]));
  }
  for (int c = 0; c < 3; c++)
    for (int d = 0; d < 3; d++) {
      const double *a = to[c], *b = to[(c + 1) % 3];
      normal[d] += across[c][d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
    }
  const double twice_area = sqrt(Dot(normal, normal)), volume = fabs(Dot(across[0], to[2]));
  double spread = length[0] * length[1] * length[2];
  for (int c = 0; c < 3; c++) {
    const double edge = Distance(t.corner[c], t.corner[(c + 1) % 3]), ends = length[c] + length[(c + 1) % 3];
    sum += Dot(across[c], normal) / edge * log((ends + edge) / (ends - edge));
    spread += Dot(to[c], to[(c + 1) % 3]) * length[(c + 2) % 3];
  }
  return 2 * (sum - 2 * volume * atan2(volume, spread)) / PetscSqr(twice_area);
}

/* Three Gauss points in each triangle see the other, so the result is symmetric. */
static double MeanInverseDistance(const Triangle pair[2])
{
  double mean = 0;
  for (int k = 0; k < 6; k++) {
    const double *const *corner = pair[k / 3].corner;
    double x[3];
    for (int d = 0; d < 3; d++) x[d] = (corner[0][d] + corner[1][d] + corner[2][d]) / 6 + corner[k % 3][d] / 2;
    mean += MeanPotential(pair[1 - k / 3], x) / 6;
  }
  return mean;
}

/* What the kernel between the centroids lacks. */
static PetscErrorCode CorrectNearPairs(Efie *efie, const Triangle triangle[])
{
  const Points *centroids = &efie->centroids;
  PetscInt *count, rows;
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(centroids->n, &count));
  for (int fill = 0; fill < 2; fill++) {
    if (fill) PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, centroids->n, centroids->n, 0, count, &efie->correction));
    for (PetscInt s = 0; s < centroids->n; s++)
      for (PetscInt t = 0; t < centroids->n; t++) {
        if (fabs(centroids->x[s][2] - centroids->x[t][2]) > efie->reach[s] + efie->reach[t]) continue;
        const double r = Distance(centroids->x[s], centroids->x[t]);
        if (r > efie->reach[s] + efie->reach[t]) continue;
        count[s]++;
        if (!fill) continue;
        const double mean = MeanInverseDistance((Triangle[]){triangle[PetscMin(s, t)], triangle[PetscMax(s, t)]});
        PetscCall(MatSetValue(efie->correction, s, t, s == t ? PetscCMPLX(mean, centroids->wavenumber) : mean - 1 / r,
                              INSERT_VALUES));
      }
  }
  PetscCall(MatAssemblyBegin(efie->correction, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(efie->correction, MAT_FINAL_ASSEMBLY));
  PetscCall(MatGetRowIJ(efie->correction, 0, PETSC_FALSE, PETSC_FALSE, &rows, &efie->start, &efie->other, &done));
  PetscCall(MatSeqAIJGetArrayRead(efie->correction, &efie->value));
  PetscFunctionReturn(PetscFree(count));
}

/* ---- The functions ---- */

/* A side of a triangle: its two vertices as one key, and three times the triangle plus the opposite corner. */
typedef struct {
  double key;
  PetscInt opposite;
} Side;

/* The function is (x - corner) length / (2 area) on the first triangle, and the same with a minus on the second. */
static void AddEdge(Efie *efie, const Triangle triangle[], const Side side[2])
{
  const PetscInt i = efie->n++;
  for (int k = 0; k < 2; k++) {
    const PetscInt t = side[k].opposite / 3, c = side[k].opposite % 3;
    const double *const *corner = triangle[t].corner, *a = corner[(c + 1) % 3], *b = corner[(c + 2) % 3];
    const double flux = (k ? -1 : 1) * Distance(a, b);
    efie->half[i][k] = (Half){.triangle = t, .charge = flux / efie->centroids.wavenumber};
    for (int d = 0; d < 3; d++) {
      efie->half[i][k].current[d] = flux / 2 * (efie->centroids.x[t][d] - corner[c][d]);
      efie->x[i][d] = (a[d] + b[d]) / 2;
      efie->box[i][d] = fmin(k ? efie->box[i][d] : fmin(a[d], b[d]), corner[c][d]);
      efie->box[i][3 + d] = fmax(k ? efie->box[i][3 + d] : fmax(a[d], b[d]), corner[c][d]);
    }
  }
}

static PetscErrorCode Discretise(DH2Mesh mesh, Efie *efie)
{
  const PetscInt *vertex;
  const PetscReal *x;
  PetscInt vertices, count;
  Triangle *triangle;
  Side *side;

  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(mesh, &vertices, &x));
  PetscCall(DH2MeshGetTriangles(mesh, &count, &vertex));
  efie->centroids.n = count;
  PetscCall(PetscMalloc2(count, &triangle, 3 * count, &side));
  PetscCall(PetscCalloc5(count, &efie->centroids.x, count, &efie->reach, 2 * count, &efie->half, 2 * count, &efie->x,
                         2 * count, &efie->box));
  for (PetscInt k = 0; k < 3 * count; k++) {
    const PetscInt t = k / 3, a = vertex[3 * t + (k + 1) % 3], b = vertex[3 * t + (k + 2) % 3];
    triangle[t].corner[k % 3] = x + 3 * vertex[k];
    for (int d = 0; d < 3; d++) efie->centroids.x[t][d] += x[3 * vertex[k] + d] / 3;
    efie->reach[t] = fmax(efie->reach[t], reach_in_edges * Distance(x + 3 * a, x + 3 * b));
    side[k] = (Side){(double)PetscMin(a, b) * vertices + PetscMax(a, b), k};
  }
  efie->gauss = (Points){.n = 3 * count, .wavenumber = efie->centroids.wavenumber};
  PetscCall(PetscMalloc1(3 * count, &efie->gauss.x));
  for (PetscInt k = 0; k < 9 * count; k++)
    efie->gauss.x[k / 3][k % 3] = (efie->centroids.x[k / 9][k % 3] + x[3 * vertex[k / 3] + k % 3]) / 2;
  qsort(side, 3 * (size_t)count, sizeof *side, DH2CompareReals);
  for (PetscInt k = 0; k + 1 < 3 * count; k++)
    if (side[k].key == side[k + 1].key) AddEdge(efie, triangle, side + k);
  PetscCall(CorrectNearPairs(efie, triangle));
  PetscFunctionReturn(PetscFree2(triangle, side));
}

PetscErrorCode EfieCreate(const char *shape, PetscInt m, double grading, double wavenumber, Efie *efie)
{
  const bool sphere = !strcmp(shape, "sphere");
  DH2MeshInfo info;
  DH2Mesh mesh;

  PetscFunctionBegin;
  PetscCheck(sphere || !strcmp(shape, "cavity"), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "There is no shape '%s'", shape);
  PetscCall(sphere ? CreateGradedSphere(m, grading, &mesh) : CreateCavity(m, &mesh));
  PetscCall(DH2MeshGetInfo(mesh, &info));
  *efie = (Efie){.centroids.wavenumber = wavenumber > 0 ? wavenumber : 0.2 * M_PI / info.mean_edge};
  PetscCall(Discretise(mesh, efie));
  PetscFunctionReturn(DH2MeshDestroy(&mesh));
}

PetscErrorCode EfieDestroy(Efie *efie)
{
  PetscFunctionBegin;
  PetscCall(MatSeqAIJRestoreArrayRead(efie->correction, &efie->value));
  PetscCall(MatDestroy(&efie->correction));
  PetscCall(PetscFree(efie->gauss.x));
  PetscFunctionReturn(PetscFree5(efie->centroids.x, efie->reach, efie->half, efie->x, efie->box));
}

/* G, from the kernel between the centroids. The modulus of that is 1 / r, or 0 for one triangle. */
static PetscScalar Corrected(const Efie *efie, PetscInt s, PetscInt t, PetscScalar kernel)
{
  const double square = PetscSqr(PetscRealPart(kernel)) + PetscSqr(PetscImaginaryPart(kernel));
  if (s != t && square * PetscSqr(efie->reach[s] + efie->reach[t]) < 0.99) return kernel;
  const PetscInt at = DH2_FIRST(k, efie->start[s], efie->start[s + 1], efie->other[k] >= t);
  return at < efie->start[s + 1] && efie->other[at] == t ? kernel + efie->value[at] : kernel;
}

PetscErrorCode EfieKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                          PetscScalar block[], void *ctx)
{
  enum { ROWS = 128 };
  Efie *efie = ctx;
  PetscInt triangle[2 * ROWS];
  PetscScalar G[4 * ROWS];
  if (M == 1 && N > 1) return EfieKernel(sdim, N, 1, cols, rows, block, ctx);
  for (PetscInt first = 0; first < M; first += ROWS) {
    const int halves = 2 * (int)PetscMin(ROWS, M - first);
    for (int i = 0; i < halves; i++) triangle[i] = efie->half[rows[first + i / 2]][i % 2].triangle;
    for (PetscInt j = 0; j < N; j++) {
      const Half *trial = efie->half[cols[j]];
      PetscScalar *out = memset(block + (size_t)j * M + first, 0, halves / 2 * sizeof *out);
      PetscCall(PointsKernel(sdim, halves, 2, triangle, (PetscInt[]){trial[0].triangle, trial[1].triangle}, G,
                             &efie->centroids));
      for (int k = 0; k < 2; k++)
        for (int i = 0; i < halves; i++) {
          const Half *test = &efie->half[rows[first + i / 2]][i % 2];
          out[i / 2] += (Dot(test->current, trial[k].current) - test->charge * trial[k].charge) *
                        Corrected(efie, trial[k].triangle, test->triangle, G[k * halves + i]);
        }
    }
  }
  return 0;
}

void EfieWave(const Efie *efie, double angle, PetscScalar b[])
{
  const double direction[3] = {0, sin(angle), cos(angle)};
  for (PetscInt i = 0; i < efie->n; i++) {
    b[i] = 0;
    for (const Half *half = efie->half[i]; half < efie->half[i] + 2; half++) {
      const double phase = efie->centroids.wavenumber * Dot(direction, efie->centroids.x[half->triangle]);
      b[i] += half->current[0] * PetscCMPLX(cos(phase), sin(phase));
    }
  }
}
