/* What each group of moving triangles radiates. */
#include "bem/scattering.h"

static bool Moves(const DH2Formulation *form, PetscInt t)
{
  return form->conditions[t].type != DH2_CONDITION_SOFT && DH2HasValue(form, t) && !DH2IsDry(form, t);
}

/* The pressure that each listed triangle works against. On a screen that is the jump, which is its density. */
static PetscErrorCode GetLoads(DH2Scattering scattering, Mat density, DH2Wave wave, PetscInt count,
                               const PetscInt triangles[], PetscScalar loads[])
{
  DH2Mesh mesh = scattering->mesh;
  DH2Point *centroids;
  PetscScalar *jumps;
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &centroids, mesh->ntriangles, &jumps));
  for (PetscInt i = 0; i < count; i++) centroids[i] = Centroid(&scattering->form.space->panels[triangles[i]]);
  PetscErrorCode status =
      DH2ScatteringGetPressure(scattering, density, &wave, DH2_PRESSURE_TOTAL, count, (PetscReal *)centroids, loads);
  if (!status) status = DH2ScatteringGetDensity(scattering, density, jumps);
  for (PetscInt i = 0; i < count && !status; i++)
    if (DH2IsScreen(mesh, triangles[i])) loads[i] = jumps[triangles[i]];
  PetscCall(PetscFree2(centroids, jumps));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until Finish(), `impedance` is the integral of p conj(v), and `plane_power` that of rho c |v|^2. */
static void AddTriangle(const DH2Formulation *form, PetscInt t, PetscScalar load, DH2Radiation *sum)
{
  const DH2Fluid *fluid = DH2FluidInFront(form, t);
  const PetscScalar velocity = DH2MeanValue(form, t) / DH2Inertia(fluid);
  const double area = form->space->panels[t].area;
  sum->area += area;
  sum->impedance += area * load * conj(velocity);
  sum->plane_power += area * fluid->density * creal(fluid->sound_speed) * creal(velocity * conj(velocity));
}

static void Finish(DH2Radiation *sum)
{
  sum->power = creal(sum->impedance) / 2;
  sum->impedance /= sum->plane_power;
  sum->plane_power /= 2;
}

/* The groups of the listed triangles, in ascending order. */
static PetscErrorCode SumByGroups(const DH2Formulation *form, PetscInt count, const PetscInt triangles[],
                                  const PetscScalar loads[], PetscInt *ngroups, DH2Radiation *groups[])
{
  const PetscInt *group = form->regions.mesh->groups;
  PetscInt *numbers, at;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &numbers));
  for (PetscInt i = 0; i < count; i++) numbers[i] = group[triangles[i]];
  *ngroups = count;
  PetscCall(PetscSortRemoveDupsInt(ngroups, numbers));
  PetscCall(PetscCalloc1(*ngroups, groups));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(PetscFindInt(group[triangles[i]], *ngroups, numbers, &at));
    (*groups)[at].group = numbers[at];
    AddTriangle(form, triangles[i], loads[i], &(*groups)[at]);
  }
  for (PetscInt g = 0; g < *ngroups; g++) Finish(&(*groups)[g]);
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetRadiation(DH2Scattering scattering, Mat density, DH2Wave wave, PetscInt *ngroups,
                                         DH2Radiation *groups[])
{
  PetscInt nwaves = 1, count = 0, *triangles;
  PetscScalar *loads;
  PetscFunctionBegin;
  PetscCall(density ? DH2CheckDensities(scattering, density, &nwaves) : DH2ScatteringGetKSP(scattering, &(KSP){NULL}));
  PetscCheck(nwaves == 1, scattering->comm, PETSC_ERR_ARG_SIZ,
             "the radiation is that of one wave, but there are %" PetscInt_FMT " densities", nwaves);
  const PetscInt n = scattering->mesh->ntriangles;
  PetscCall(PetscMalloc2(n, &triangles, n, &loads));
  for (PetscInt t = 0; t < n && scattering->outer.wavenumber != 0; t++)
    if (Moves(&scattering->form, t)) triangles[count++] = t;
  for (PetscInt i = 0; i < count; i++) loads[i] = PetscCMPLX(NAN, NAN);
  PetscErrorCode status = density ? GetLoads(scattering, density, wave, count, triangles, loads) : PETSC_SUCCESS;
  if (!status) status = SumByGroups(&scattering->form, count, triangles, loads, ngroups, groups);
  PetscCall(PetscFree2(triangles, loads));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
