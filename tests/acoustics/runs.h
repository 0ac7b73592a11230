/* Problems for the tests, and their far fields on a grid of directions. */
#pragma once

#include "acoustics/bodies.h"

enum { RINGS = 8, DIRECTIONS = 2 * RINGS * RINGS };
static DH2Point directions[DIRECTIONS];
static double solid_angles[DIRECTIONS];

static const DH2Condition soft = {DH2_CONDITION_SOFT, 0, 0}, hard = {DH2_CONDITION_HARD, 0, 0};
static const DH2Condition absorbing = {DH2_CONDITION_IMPEDANCE, 0, 2 + 1.0 * I};
static const DH2Wave along_z = {DH2_WAVE_PLANE, {0, 0, 2}};

/* Fejer's rule in the polar angle, and the trapezoidal one round the axis. */
static inline void SetDirections(void)
{
  for (int i = 0; i < DIRECTIONS; i++) {
    const double polar = PETSC_PI * (i % RINGS + 0.5) / RINGS, azimuth = PETSC_PI * (i - i % RINGS) / (RINGS * RINGS);
    double weight = 1;
    for (int k = 1; k <= RINGS / 2; k++) weight -= 2 * cos(2 * k * polar) / (4 * k * k - 1);
    directions[i] = (DH2Point){{sin(polar) * cos(azimuth), sin(polar) * sin(azimuth), cos(polar)}};
    solid_angles[i] = weight * 2 * PETSC_PI / (RINGS * RINGS);
  }
}

typedef struct {
  DH2Scattering problem;
  DH2Mesh mesh; /* the problem's */
  Mat densities;
  PetscInt iterations;
  PetscScalar far[DIRECTIONS]; /* of a single wave */
} Run;

/* Takes over the mesh. */
static inline Run Pose(DH2Mesh mesh, PetscScalar kappa, DH2Condition condition)
{
  Run run = {.mesh = mesh};
  OK(DH2ScatteringCreate(mesh, kappa, &run.problem));
  OK(DH2ScatteringSetCondition(run.problem, DH2_ALL_GROUPS, condition));
  OK(DH2MeshDestroy(&mesh));
  return run;
}

static inline void Solve(Run *run, PetscInt nwaves, const DH2Wave waves[])
{
  PetscReal residual;
  OK(MatDestroy(&run->densities));
  OK(DH2ScatteringSolve(run->problem, nwaves, waves, &run->densities));
  OK(DH2ScatteringGetConvergence(run->problem, &run->iterations, &residual));
  AT_MOST(residual, 1.001e-4);
  if (nwaves == 1 && !run->mesh->interior)
    OK(DH2ScatteringGetFarField(run->problem, run->densities, DIRECTIONS, directions->x, run->far));
}

static inline PetscScalar FarField(const Run *run, DH2Point direction)
{
  PetscScalar value;
  OK(DH2ScatteringGetFarField(run->problem, run->densities, 1, direction.x, &value));
  return value;
}

static inline void Finish(Run *run)
{
  OK(MatDestroy(&run->densities) || DH2ScatteringDestroy(&run->problem));
}

static inline DH2Energy EnergyOf(const Run *run, DH2Wave wave)
{
  DH2Energy energy;
  OK(DH2ScatteringGetEnergy(run->problem, run->densities, &wave, &energy));
  return energy;
}

static inline PetscScalar FieldAt(const Run *run, DH2Point point)
{
  PetscScalar value;
  OK(DH2ScatteringGetField(run->problem, run->densities, 1, point.x, &value));
  return value;
}

static inline DH2Point At(double x, double y, double z)
{
  return (DH2Point){{x, y, z}};
}

static inline PetscScalar TotalAt(const Run *run, DH2Wave wave, DH2Point point)
{
  PetscScalar value;
  OK(DH2ScatteringGetPressure(run->problem, run->densities, &wave, DH2_PRESSURE_TOTAL, 1, point.x, &value));
  return value;
}

static inline DH2Wave SourceAt(DH2Point point)
{
  return (DH2Wave){DH2_WAVE_POINT, {point.x[0], point.x[1], point.x[2]}};
}

static const DH2Wave no_wave = {DH2_WAVE_NONE, {0}};

/* Of the default fluid. */
#define AIR_SPEED 343.0
#define AIR_DENSITY 1.21
#define AIR_IMPEDANCE (AIR_DENSITY * AIR_SPEED)

/* A hard surface that moves with 1 m/s in air. */
static inline DH2Condition Moving(PetscScalar kappa)
{
  return (DH2Condition){DH2_CONDITION_HARD, PETSC_i * kappa * AIR_IMPEDANCE, 0};
}
