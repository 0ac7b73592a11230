#include "elements/pattern.h"

#include <petscblaslapack.h>

/* The coefficient of degree n is a Bessel function, below (phase / 2)^n / n!. A normal derivative adds one to the
   degree, and 2 n angles interpolate the degrees below n. */
double DH2DirectionGridLines(double phase, double tolerance)
{
  double n = ceil(M_E * phase / 2);
  int sign;
  while (n < 1e6 && n * log(phase / 2) - lgamma_r(n + 1, &sign) > log(tolerance)) n++;
  return fmax(n, 1) + 1;
}

/* exp(i factor pi (j + 1/2) / n) for j < 2 n, for free(). */
static PetscScalar *Angles(int n, double factor)
{
  const PetscScalar half_step = cexp(PETSC_i * (factor * PETSC_PI / (2 * n))), step = half_step * half_step;
  PetscScalar *angles = malloc(2 * sizeof *angles * n);
  for (int j = 0; angles && j < 2 * n; j++) angles[j] = j ? angles[j - 1] * step : half_step;
  return angles;
}

bool DH2DirectionGridList(DH2DirectionGrid grid, DH2Point directions[])
{
  PetscScalar *polar = Angles(grid.rings, 1), *azimuth = Angles(grid.circles, 1);
  const bool done = polar && azimuth;
  for (int j = 0; done && j < 2 * grid.circles; j++)
    for (int i = 0; i < grid.rings; i++, directions++) {
      directions->x[grid.axis] = creal(polar[i]);
      directions->x[(grid.axis + 1) % 3] = cimag(polar[i]) * creal(azimuth[j]);
      directions->x[(grid.axis + 2) % 3] = cimag(polar[i]) * cimag(azimuth[j]);
    }
  free(polar);
  free(azimuth);
  return done;
}

/* The weights of the values at 2 n angles in their trigonometric interpolant, by the barycentric formula. The angles,
   and the one to interpolate at, are given as exp(i angle / 2). */
static void SetWeights(int n, const PetscScalar halves[], PetscScalar at, double weights[])
{
  double sum = 0;
  for (int j = 0; j < 2 * n; j++) {
    const PetscScalar between = at * conj(halves[j]);
    weights[j] = (j % 2 ? -1 : 1) * creal(between) / (cimag(between) != 0 ? cimag(between) : 1e-100);
    sum += weights[j];
  }
  const double factor = 1 / sum;
  for (int j = 0; j < 2 * n; j++) weights[j] *= factor;
}

/* From `rows` functions with a column for each of 2 n angles, to 2 finer angles. */
static bool Resample(size_t rows, int n, const PetscScalar from[], int finer, PetscScalar to[])
{
  const PetscBLASInt reals = (PetscBLASInt)(2 * rows), given = 2 * n, wanted = 2 * finer;
  PetscScalar *halves[2] = {Angles(n, 0.5), Angles(finer, 0.5)};
  double *weights = malloc(sizeof *weights * given * wanted);
  const bool done = halves[0] && halves[1] && weights;
  for (int j = 0; done && j < wanted; j++) SetWeights(n, halves[0], halves[1][j], weights + (size_t)j * given);
  if (done)
    BLASREALgemm_("N", "N", &reals, &wanted, &given, &(double){1}, (const double *)from, &reals, weights, &given,
                  &(double){0}, (double *)to, &reals);
  free(halves[0]);
  free(halves[1]);
  free(weights);
  return done;
}

/* The place of direction (i, j) in an array with a row for each great circle and a column for each angle along it. */
static inline size_t OnCircle(DH2DirectionGrid grid, int i, int j)
{
  if (j < grid.circles) return j + (size_t)i * grid.circles;
  return j - grid.circles + (size_t)(2 * grid.rings - 1 - i) * grid.circles;
}

/* It is resampled along the rings, and then along the great circles. */
bool DH2PatternAdd(const DH2Pattern *from, const PetscScalar factors[], DH2Pattern *to)
{
  const DH2DirectionGrid grid = to->grid, between = {grid.axis, from->grid.rings, grid.circles};
  const size_t width = to->width, size = width * PetscMax(DH2DirectionGridSize(grid), DH2DirectionGridSize(between));
  PetscScalar *resampled = malloc(2 * size * sizeof *resampled);
  if (!resampled) return false;
  PetscScalar *circles = resampled + size;
  bool done = Resample(width * between.rings, from->grid.circles, from->values, grid.circles, resampled);
  for (int j = 0; done && j < 2 * grid.circles; j++)
    for (int i = 0; i < between.rings; i++)
      for (size_t k = 0; k < width; k++)
        circles[k + OnCircle(between, i, j) * width] = resampled[k + (i + (size_t)j * between.rings) * width];
  done = done && Resample(width * grid.circles, between.rings, circles, grid.rings, resampled);
  for (int j = 0; done && j < 2 * grid.circles; j++)
    for (int i = 0; i < grid.rings; i++) {
      const size_t direction = i + (size_t)j * grid.rings;
      for (size_t k = 0; k < width; k++)
        to->values[k + direction * width] += factors[direction] * resampled[k + OnCircle(grid, i, j) * width];
    }
  free(resampled);
  return done;
}

/* ring[k + j width] = far field k at azimuth j, and at the polar angle that these weights are for. */
static void SetRing(const DH2Pattern *pattern, const double weights[], PetscScalar ring[])
{
  const int rings = pattern->grid.rings, circles = pattern->grid.circles;
  const size_t width = pattern->width;
  for (int j = 0; j < 2 * circles; j++) {
    const PetscScalar *down = pattern->values + width * rings * j;
    const PetscScalar *up = pattern->values + width * rings * ((j + circles) % (2 * circles));
    for (size_t k = 0; k < width; k++) {
      PetscScalar sum = 0;
      for (int i = 0; i < rings; i++)
        sum += weights[i] * down[k + i * width] + weights[2 * rings - 1 - i] * up[k + i * width];
      ring[k + j * width] = sum;
    }
  }
}

bool DH2PatternEvaluate(const DH2Pattern *pattern, int count, const DH2Point directions[], PetscScalar values[])
{
  const DH2DirectionGrid grid = pattern->grid;
  const size_t width = pattern->width;
  PetscScalar *polar = Angles(grid.rings, 0.5), *azimuth = Angles(grid.circles, 0.5);
  PetscScalar *ring = malloc(2 * sizeof *ring * width * grid.circles);
  double *weights = calloc(2 * (size_t)PetscMax(grid.rings, grid.circles), sizeof *weights), last = -1;
  const bool done = polar && azimuth && ring && weights;
  for (int i = 0; done && i < count; i++, values += width) {
    const double *d = directions[i].x, u = d[(grid.axis + 1) % 3], v = d[(grid.axis + 2) % 3];
    const double angle = atan2(hypot(u, v), d[grid.axis]);
    if (fabs(angle - last) > 1e-14) {
      last = angle;
      SetWeights(grid.rings, polar, cexp(PETSC_i * (angle / 2)), weights);
      SetRing(pattern, weights, ring);
    }
    SetWeights(grid.circles, azimuth, cexp(PETSC_i * (atan2(v, u) / 2)), weights);
    for (size_t k = 0; k < width; k++) {
      PetscScalar sum = 0;
      for (int j = 0; j < 2 * grid.circles; j++) sum += weights[j] * ring[k + j * width];
      values[k] = sum;
    }
  }
  free(polar);
  free(azimuth);
  free(ring);
  free(weights);
  return done;
}
