/* Matrices whose far entries are functionals of g = exp(i k r) / r, with the entries in closed form. */
#pragma once

#include <complex.h>

#include "base/random.h"
#include "support/problems.h"

typedef enum {
  PLAIN,       /* g at the coordinates; symmetric */
  INCOMING,    /* the same with exp(-i k r) */
  ABSORBING,   /* and with a complex wave number */
  COMBINED,    /* weighted values on the rows, values and derivatives on the columns */
  DERIVATIVES, /* a derivative on each side; symmetric */
  SUMS,        /* quadratures of one point or of many; symmetric */
  FORMS
} Form;

enum { MOST_POINTS = 6 };

typedef struct {
  Problem p; /* its points and its wave number */
  Form form;
  PetscInt *start, *point;
  PetscReal *weight, *reach;
} Sums;

static inline Sums SumsCreate(Shape shape, Form form, PetscInt rows, PetscInt columns)
{
  Sums s = {ProblemCreate(shape, form == COMBINED ? WEIGHTED : HELMHOLTZ, rows, columns), form, NULL, NULL, NULL, NULL};
  const PetscInt n = PetscMax(rows, columns);
  s.start = calloc(n + 1, sizeof *s.start);
  s.point = calloc(n * MOST_POINTS, sizeof *s.point);
  s.reach = calloc(n, sizeof *s.reach);
  s.weight = calloc(n * MOST_POINTS, sizeof *s.weight);
  assert_true(s.start && s.point && s.reach && s.weight);
  for (PetscInt i = 0, k = 0; i < n; s.start[++i] = k) {
    s.reach[i] = form == SUMS ? 1.5 * s.p.spacing : 0;
    for (int q = 0; q < (form == SUMS && i % 13 == 7 ? MOST_POINTS : 1); q++, k++) {
      s.point[k] = form == SUMS ? i * MOST_POINTS + q : i;
      s.weight[k] = 1 - 0.3 * q;
    }
  }
  return s;
}

static inline void SumsDestroy(Sums *s)
{
  ProblemDestroy(&s->p);
  free(s->start);
  free(s->point);
  free(s->weight);
  free(s->reach);
}

static inline PetscScalar WavenumberOf(const Sums *s)
{
  return s->p.wavenumber * (s->form == INCOMING ? -1 : s->form == ABSORBING ? PetscCMPLX(1, 0.3) : 1);
}

static inline MatDH2Functional FunctionalOf(const Sums *s, int side, PetscInt point)
{
  const PetscInt i = s->form == SUMS ? point / MOST_POINTS : point;
  MatDH2Functional f = {.value = s->form == COMBINED ? PetscCMPLX(1 + i % 3, side) : s->form != DERIVATIVES};
  uint64_t seed = DH2Hash(point);
  for (int d = 0; d < s->p.sdim; d++) {
    const double random = DH2Random(&seed) - 0.5;
    f.x[d] = s->p.x[side][s->p.sdim * i + d] + (s->form == SUMS ? random * s->p.spacing : 0);
    if (s->form == DERIVATIVES || (s->form == COMBINED && side)) f.gradient[d] = random;
  }
  return f;
}

static inline PetscErrorCode Functionals(MatDH2Side side, PetscInt count, const PetscInt points[],
                                         MatDH2Functional out[], void *ctx)
{
  for (PetscInt k = 0; k < count; k++) out[k] = FunctionalOf(ctx, side, points[k]);
  return 0;
}

static inline PetscErrorCode PointKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[],
                                         const PetscReal y[], PetscScalar block[], void *ctx)
{
  const PetscScalar ik = PETSC_i * WavenumberOf(ctx);
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) {
      double square = 0;
      for (int d = 0; d < sdim; d++)
        square += (x[sdim * i + d] - y[sdim * j + d]) * (x[sdim * i + d] - y[sdim * j + d]);
      block[i + j * M] = cexp(ik * sqrt(square)) / sqrt(square);
    }
  return 0;
}

/* With z = x - y, the gradient of g in x is `first` z, and that of `first` is `second` z. */
static inline PetscScalar Between(const Sums *s, MatDH2Functional u, MatDH2Functional v)
{
  double square = 0, uz = 0, vz = 0, uv = 0;
  for (int d = 0; d < 3; d++) {
    const double z = u.x[d] - v.x[d];
    square += z * z;
    uz += u.gradient[d] * z;
    vz += v.gradient[d] * z;
    uv += u.gradient[d] * v.gradient[d];
  }
  if (square == 0) return 1 / s->p.spacing;
  const PetscScalar ikr = PETSC_i * WavenumberOf(s) * sqrt(square), g = cexp(ikr) / sqrt(square);
  const PetscScalar first = g * (ikr - 1) / square, second = g * (ikr * ikr - 3 * ikr + 3) / (square * square);
  return u.value * v.value * g + first * (uz * v.value - u.value * vz - uv) - second * uz * vz;
}

static inline PetscErrorCode FarKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                       const PetscInt cols[], PetscScalar block[], void *ctx)
{
  (void)sdim;
  for (PetscInt k = 0; k < M * N; k++)
    block[k] = Between(ctx, FunctionalOf(ctx, 0, rows[k % M]), FunctionalOf(ctx, 1, cols[k / M]));
  return 0;
}

static inline PetscErrorCode Entries(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                     const PetscInt cols[], PetscScalar block[], void *ctx)
{
  const Sums *s = ctx;
  (void)sdim;
  for (PetscInt k = 0; k < M * N; k++) {
    block[k] = 0;
    for (PetscInt p = s->start[rows[k % M]]; p < s->start[rows[k % M] + 1]; p++)
      for (PetscInt q = s->start[cols[k / M]]; q < s->start[cols[k / M] + 1]; q++)
        block[k] +=
            s->weight[p] * s->weight[q] * Between(s, FunctionalOf(s, 0, s->point[p]), FunctionalOf(s, 1, s->point[q]));
  }
  return 0;
}

/* Unassembled. */
static inline Mat SumsMatrix(Sums *s, const char *options)
{
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &s->p, options);
  OK(MatDH2SetKernel(A, Entries, s) ||
     MatDH2SetPointKernel(A, PointKernel, s->form < COMBINED ? NULL : Functionals, s));
  if (s->form != SUMS) return A;
  for (MatDH2Side side = MAT_DH2_ROWS; side <= MAT_DH2_COLUMNS; side++)
    OK(MatDH2SetQuadrature(A, side, s->start, s->point, s->weight, s->reach));
  OK(MatDH2SetFarfieldKernel(A, FarKernel, s));
  return A;
}

static inline Mat SumsDense(Sums *s, Mat A)
{
  PetscInt first, end, *index = calloc(s->p.size[0] + s->p.size[1], sizeof *index);
  PetscScalar *a;
  Mat D = ProblemDense(&s->p, A);
  assert_non_null(index);
  for (PetscInt i = 0; i < s->p.size[0] + s->p.size[1]; i++) index[i] = i;
  OK(MatGetOwnershipRange(A, &first, &end) || MatDenseGetArrayWrite(D, &a));
  OK(Entries(s->p.sdim, end - first, s->p.size[1], index + first, index, a, s) || MatDenseRestoreArrayWrite(D, &a));
  free(index);
  return D;
}
