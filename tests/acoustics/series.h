/* The series for a plane wave along z on concentric spheres, with Bessel functions from their power series. */
#pragma once

#include "acoustics/runs.h"

enum { TERMS = 16 };

/* What lies within a radius: a fluid, with its sound speed and density over the outer one's, or a soft or hard solid.
 */
typedef struct {
  double radius;
  DH2ConditionType type;
  PetscScalar speed;
  double density;
} Layer;

typedef struct {
  PetscScalar value, slope;
} Radial;

/* z^order times the series of j_order; the order -n - 1 gives a multiple of y_n. The slope is d/dz. */
static inline Radial PowerSeries(int order, PetscScalar z)
{
  PetscScalar term = cpow(z, order);
  Radial sum = {0, 0};
  for (int k = 0; k < 60; k++) {
    sum.value += term;
    sum.slope += (order + 2 * k) * term / z;
    term *= -z * z / (2 * (k + 1) * (2 * order + 2 * k + 3));
  }
  return sum;
}

/* a j_n + b y_n at kappa r, with the slope d/dr. */
static inline Radial Bessel(int n, PetscScalar kappa, double r, PetscScalar a, PetscScalar b)
{
  const Radial j = PowerSeries(n, kappa * r), y = b != 0 ? PowerSeries(-n - 1, kappa * r) : (Radial){0, 0};
  double odd = 1; /* (2 n - 1)!! */
  for (int k = 1; k <= n; k++) odd *= 2 * k - 1;
  a /= odd * (2 * n + 1);
  return (Radial){a * j.value - b * odd * y.value, kappa * (a * j.slope - b * odd * y.slope)};
}

/* The coefficient of h_n in the scattered field, for that of j_n in the wave. The layers are listed from outside. */
static inline PetscScalar Coefficient(int n, double kappa, int count, const Layer layers[])
{
  Radial inner = {0, 0}; /* u and du/dr over the density, up to a factor */
  for (int k = count - 1; k >= 0; k--) {
    const Layer *layer = &layers[k];
    if (layer->type != DH2_CONDITION_FLUID) {
      inner = (Radial){layer->type == DH2_CONDITION_HARD, layer->type == DH2_CONDITION_SOFT};
      continue;
    }
    PetscScalar a = 1, b = 0;
    if (k < count - 1) {
      const Radial j = Bessel(n, kappa / layer->speed, layer[1].radius, 1, 0),
                   y = Bessel(n, kappa / layer->speed, layer[1].radius, 0, 1);
      a = y.value * inner.slope * layer->density - y.slope * inner.value;
      b = j.slope * inner.value - j.value * inner.slope * layer->density;
    }
    inner = Bessel(n, kappa / layer->speed, layer->radius, a, b);
    inner.slope /= layer->density;
  }
  const Radial j = Bessel(n, kappa, layers->radius, 1, 0), h = Bessel(n, kappa, layers->radius, 1, PETSC_i);
  return (j.value * inner.slope - j.slope * inner.value) / (h.slope * inner.value - h.value * inner.slope);
}

/* The sum of terms[n] (2 n + 1) P_n(cosine). */
static inline PetscScalar SumOverDegrees(const PetscScalar terms[TERMS], double cosine)
{
  double legendre = 1, previous = 0;
  PetscScalar sum = 0;
  for (int n = 0; n < TERMS; n++) {
    const double next = ((2 * n + 1) * cosine * legendre - n * previous) / (n + 1);
    sum += (2 * n + 1) * terms[n] * legendre;
    previous = legendre;
    legendre = next;
  }
  return sum;
}

/* Layer k is group k. */
static inline Run PoseLayers(double kappa, int count, const Layer layers[], PetscInt cuts)
{
  for (int k = 0; k < count; k++) AddBall(At(0, 0, 0), layers[k].radius, k ? 2 * cuts / 3 : cuts, k);
  Run run = Pose(MeshOf(&soup), kappa, soft);
  for (int k = 0; k < count; k++)
    OK(layers[k].type == DH2_CONDITION_FLUID
           ? DH2ScatteringSetInnerFluid(run.problem, k, AIR_SPEED * layers[k].speed, AIR_DENSITY * layers[k].density)
           : DH2ScatteringSetCondition(run.problem, k, (DH2Condition){layers[k].type, 0, 0}));
  return run;
}

/* Term n of the total field on the outermost sphere. */
static inline Radial OnSphere(int n, double kappa, int count, const Layer layers[])
{
  const PetscScalar c = Coefficient(n, kappa, count, layers), phase = cpow(PETSC_i, n);
  return Bessel(n, kappa, layers->radius, phase * (1 + c), phase * PETSC_i * c);
}
