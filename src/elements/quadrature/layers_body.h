/* The loops of the tree code in layers.h, with a target point in each lane, for a file that has defined what
   kernels_body.h needs. */
#pragma once

#include "elements/quadrature/potentials_body.h"

INLINE Complex Plus(Complex a, double b)
{
  return (Complex){a.re + b, a.im};
}

INLINE Complex Multiple(Real s, Complex a)
{
  return (Complex){s * a.re, s * a.im};
}

/* a + b c */
INLINE Complex PlusTimes(Complex a, Complex b, Complex c)
{
  return (Complex){a.re + b.re * c.re - b.im * c.im, a.im + b.re * c.im + b.im * c.re};
}

/* z = i kappa r, and q = (exp(z) - 1 - z) / z^2 without cancellation. */
typedef struct {
  Complex z, q;
} Phase;

INLINE Phase PhaseAt(PetscScalar kappa, Real r)
{
  static const double series[] = {1.0 / 2,   1.0 / 6,    1.0 / 24,    1.0 / 120,
                                  1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880};
  const Complex z = {-cimag(kappa) * r, creal(kappa) * r}, square = Times(z, z);
  const Bits large = (Bits)(Absolute(z.re) + Absolute(z.im) > 1);
  Complex q = SplatComplex(0);
  UNROLL
  for (int k = 6; k >= 0; k -= 2) q = PlusTimes(Plus(Multiple(Splat(series[k + 1]), z), series[k]), q, square);
  if (Sum(Select(large, Splat(1), Splat(0))) == 0) return (Phase){z, q};
  const Complex wave = Turned(Exp2(z.re * M_LOG2E), z.im * M_1_PI);
  const Real factor = 1 / Select(large, square.re * square.re + square.im * square.im, Splat(1));
  const Complex direct =
      Times((Complex){wave.re - 1 - z.re, wave.im - z.im}, (Complex){factor * square.re, -factor * square.im});
  return (Phase){z, {Select(large, direct.re, q.re), Select(large, direct.im, q.im)}};
}

/* With f_0 = exp(i kappa r) / r and f_(k + 1) = f_k' / r: their static parts, the rest, and both together. */
typedef struct {
  Real fixed[4];
  Complex rest[4], whole[4];
} Radial;

INLINE Radial RadialAt(PetscScalar kappa, const Real R[3])
{
  static const double fixed[4] = {1, -1, 3, -15};
  Value distance;
  SetDistance(&distance, R);
  const Phase p = PhaseAt(kappa, distance.r);
  const Complex z = p.z, square = Times(z, z), third = Times(z, Plus(z, -6));
  const Complex rest[4] = {
      PlusTimes(z, square, p.q), Times(square, Plus(Times(Plus(z, -1), p.q), 1)),
      Times(square, PlusTimes(Plus(z, -2), Plus(Times(z, Plus(z, -3)), 3), p.q)),
      Times(square, PlusTimes(Plus(Times(z, Plus(z, -5)), 9), Plus(Times(z, Plus(third, 15)), -15), p.q))};
  Real scale = distance.inverse;
  Radial f;
  UNROLL
  for (int k = 0; k < 4; k++) {
    f.fixed[k] = fixed[k] * scale;
    f.rest[k] = Multiple(scale, rest[k]);
    f.whole[k] = (Complex){f.fixed[k] + f.rest[k].re, f.rest[k].im};
    scale *= distance.inverse * distance.inverse;
  }
  return f;
}

/* The integral of the density times f_k(|R + d|) is about x[0] f_k + x[1] f_(k + 1) + x[2] f_(k + 2), at |R|. */
INLINE void Taylor(const DH2Moments *m, const Real R[3], Real x[3])
{
  const Real product[3] = {Project(R, m->second[0]), Project(R, m->second[1]), Project(R, m->second[2])};
  x[0] = Splat(m->total);
  x[1] = Project(R, m->first) + (m->second[0].x[0] + m->second[1].x[1] + m->second[2].x[2]) / 2;
  x[2] = Inner(product, R) / 2;
}

INLINE Complex Combine(const Real x[3], const Complex f[3])
{
  return (Complex){x[0] * f[0].re + x[1] * f[1].re + x[2] * f[2].re, x[0] * f[0].im + x[1] * f[1].im + x[2] * f[2].im};
}

INLINE void AddReal(double *to, Real x)
{
  x += Load(to);
  memcpy(to, &x, sizeof x);
}

INLINE void AddComplex(double to[2][DH2_MAX_TARGETS], int i, Complex z)
{
  AddReal(to[0] + i, z.re);
  AddReal(to[1] + i, z.im);
}

INLINE void AddSingleLayer(const DH2Multipole *multipole, const Radial *f, const Real R[3], int i, DH2Targets *targets)
{
  const DH2Point n = targets->normal;
  UNROLL
  for (int part = 0; part < 2; part++) {
    const DH2Moments *m = &multipole->moments[DH2_DENSITY_WEIGHT + part];
    const DH2Point product = {{Dot(m->second[0], n), Dot(m->second[1], n), Dot(m->second[2], n)}};
    const Real changes[3] = {Splat(0), Splat(Dot(m->first, n)), Project(R, product)};
    const Complex unit = SplatComplex(part ? PETSC_i : 1);
    Real x[3];
    Taylor(m, R, x);
    Complex slope = Combine(changes, f->whole);
    AddScaled(&slope, Project(R, n), Combine(x, f->whole + 1));
    AddComplex(targets->single, i, Times(unit, Combine(x, f->whole)));
    AddComplex(targets->single_slope, i, Multiple(Splat(-1), Times(unit, slope)));
  }
}

static void AddMultipole(const DH2Multipole *multipole, DH2Targets *targets)
{
  for (int i = 0; i < targets->count; i += LANES) {
    Real R[3], height[3], along[3] = {0};
    UNROLL
    for (int c = 0; c < 3; c++) R[c] = multipole->centre.x[c] - Load(targets->x[c] + i);
    const Radial f = RadialAt(targets->wavenumber, R);
    Taylor(&multipole->moments[DH2_DENSITY_HEIGHT], R, height);
    UNROLL
    for (int c = 0; c < 3; c++) {
      Real x[3];
      Taylor(&multipole->moments[c], R, x);
      UNROLL
      for (int k = 0; k < 3; k++) {
        height[k] += R[c] * x[k];
        along[k] += targets->normal.x[c] * x[k];
      }
    }
    AddReal(targets->fixed + i, Inner(height, f.fixed + 1));
    AddComplex(targets->rest, i, Combine(height, f.rest + 1));
    AddComplex(targets->slope, i, Combine(along, f.whole));
    if (targets->with_single) AddSingleLayer(multipole, &f, R, i, targets);
  }
}

/* The static kernels in closed form, and what is left of them, which is bounded, at the centroid. */
static void AddSourceTriangle(const DH2LayerSource *source, const DH2SourcePanel *prepared, DH2Targets *targets)
{
  const DH2Panel *panel = source->panel;
  const DH2Point middle = Minus(Centroid(panel), panel->corner[0]);
  const PetscScalar kappa = targets->wavenumber;
  const Complex charge = SplatComplex(source->charge);
  for (int i = 0; i < targets->count; i += LANES) {
    Real to[3][3], R[3], potential[9], exact[DH2_LAYERS];
    Value distance;
    UNROLL
    for (int c = 0; c < 3; c++) {
      const Real x = Load(targets->x[c] + i) - panel->corner[0].x[c];
      R[c] = middle.x[c] - x;
      UNROLL
      for (int e = 0; e < 3; e++) to[e][c] = prepared->start[e].x[c] - x;
    }
    PotentialsAt(prepared, to, potential);
    UNROLL
    for (int k = 0; k < DH2_LAYERS; k++)
      exact[k] = k && source->under_targets ? Splat(0) : potential[3 * k] + potential[3 * k + 1] + potential[3 * k + 2];
    SetDistance(&distance, R);
    const Phase p = PhaseAt(kappa, distance.r);
    const double least = 1e-6 * panel->diameter;
    const Real inverse = Select((Bits)(distance.r > least), distance.inverse, Splat(1 / least));
    Complex single = Times(SplatComplex(panel->area * PETSC_i * kappa), Plus(Times(p.z, p.q), 1));
    Complex first = Multiple(panel->area * inverse, Plus(Times(Plus(p.z, -1), p.q), 0.5));
    single.re += exact[DH2_LAYER_SINGLE];
    first.re += exact[DH2_LAYER_SINGLE] / 2;
    first = Times(first, SplatComplex(-kappa * kappa));
    Complex slope = Multiple(-Project(R, targets->normal), first);
    slope.re += exact[DH2_LAYER_ADJOINT];
    AddReal(targets->fixed + i, source->dipole * exact[DH2_LAYER_DOUBLE]);
    AddComplex(targets->rest, i, Multiple(source->dipole * Project(R, panel->normal), first));
    AddComplex(targets->slope, i, Multiple(Splat(source->dipole * Dot(targets->normal, panel->normal)), single));
    AddComplex(targets->single, i, Times(charge, single));
    AddComplex(targets->single_slope, i, Times(charge, slope));
  }
}
