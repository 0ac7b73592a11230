#include "study/mie.h"

#include "base/compat.h"

/* The spherical Hankel functions h[0 .. terms] at x. Their real part, which upward recursion would lose, comes from
   the ratios j[n] / j[n - 1] found downwards and the Wronskian. */
static void Hankel(int terms, double x, PetscScalar h[])
{
  double y[2] = {sin(x) / x, -cos(x) / x}, ratio = 0;
  for (int n = terms + 40 + (int)sqrt(40 * x); n > 0; n--) {
    ratio = 1 / ((2 * n + 1) / x - ratio);
    if (n - 1 <= terms) h[n - 1] = ratio;
  }
  for (int n = 0; n <= terms; n++) {
    const double next = (2 * n + 1) / x * y[1] - y[0];
    h[n] = PetscCMPLX(1 / (x * x * (creal(h[n]) * y[1] - next)), y[1]);
    y[0] = y[1];
    y[1] = next;
  }
}

static int CountTerms(double x)
{
  return (int)(x + 6 * cbrt(x)) + 6;
}

/* Term n satisfies value[n] u + derivative du/d(kappa r) = 0. */
static PetscErrorCode SumSeries(const PetscScalar value[], double derivative, double wavenumber, double x,
                                PetscInt count, const double cosines[], PetscScalar values[])
{
  const int terms = CountTerms(x);
  PetscScalar *h;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(terms + 1, &h));
  Hankel(terms, x, h);
  for (int n = 0; n < terms; n++) {
    const PetscScalar slope = n / x * h[n] - h[n + 1];
    h[n] = PETSC_i * (2 * n + 1) / wavenumber * (value[n] * creal(h[n]) + derivative * creal(slope)) /
           (value[n] * h[n] + derivative * slope);
  }
  for (PetscInt i = 0; i < count; i++) {
    double legendre[2] = {0, 1};
    values[i] = 0;
    for (int n = 0; n < terms; n++) {
      const double next = ((2 * n + 1) * cosines[i] * legendre[1] - n * legendre[0]) / (n + 1);
      values[i] += h[n] * legendre[1];
      legendre[0] = legendre[1];
      legendre[1] = next;
    }
  }
  PetscCall(PetscFree(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MieFarField(DH2Condition condition, double wavenumber, double radius, PetscInt count,
                           const double cosines[], PetscScalar values[])
{
  const double x = wavenumber * radius, derivative = condition.type != DH2_CONDITION_SOFT;
  PetscScalar *value;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(CountTerms(x), &value));
  for (int n = 0; n < CountTerms(x); n++)
    value[n] = condition.type == DH2_CONDITION_IMPEDANCE ? PETSC_i / condition.impedance : 1 - derivative;
  PetscCall(SumSeries(value, derivative, wavenumber, x, count, cosines, values));
  PetscCall(PetscFree(value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inside, term n is j[n](z), whose derivative over itself is n / z less the ratio j[n + 1] / j[n]. */
PetscErrorCode MieFluidFarField(PetscScalar sound_speed, double density, double wavenumber, double radius,
                                PetscInt count, const double cosines[], PetscScalar values[])
{
  const double x = wavenumber * radius;
  const PetscScalar z = x / sound_speed;
  PetscScalar *value, ratio = 0;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(CountTerms(x), &value));
  for (int n = CountTerms(fmax(x, cabs(z))) + 40; n >= 0; n--) {
    ratio = 1 / ((2 * n + 3) / z - ratio);
    if (n < CountTerms(x)) value[n] = (ratio - n / z) / (sound_speed * density);
  }
  PetscCall(SumSeries(value, 1, wavenumber, x, count, cosines, values));
  PetscCall(PetscFree(value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
