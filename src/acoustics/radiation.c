/* What each group of moving triangles radiates. */
#include "acoustics/scattering.h"
#include "acoustics/waves.h"

/* The rule of degree 2, whose node k has the weight 2/3 on corner k and 1/6 on the others. The centroid alone would
   miss a part of the reactance, which comes from the rim of what moves. */
enum { NODES = 3 };

static bool Moves(const DH2Formulation *form, PetscInt pattern, PetscInt t)
{
  const bool has_value = form->npatterns ? DH2MeanValue(form, pattern, t) != 0 : DH2HasValue(form, t);
  return form->conditions[t].type != DH2_CONDITION_SOFT && has_value && !DH2IsDry(form, t);
}

/* The pressure that each listed triangle works against, at its nodes. On a screen that is the jump, or its density. */
static PetscErrorCode GetLoads(DH2Scattering scattering, Mat density, DH2Wave wave, PetscInt count,
                               const PetscInt triangles[], PetscScalar loads[])
{
  DH2Mesh mesh = scattering->mesh;
  DH2Point *nodes;
  PetscScalar *jumps;
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(NODES * count, &nodes, mesh->ntriangles, &jumps));
  for (PetscInt i = 0; i < NODES * count; i++) {
    double at[3] = {1.0 / 6, 1.0 / 6, 1.0 / 6};
    at[i % NODES] = 2.0 / 3;
    nodes[i] = DH2MapPoint(scattering->form.space, triangles[i / NODES], at);
  }
  PetscErrorCode status = DH2ScatteringGetPressure(scattering, density, &wave, DH2_PRESSURE_TOTAL, NODES * count,
                                                   (PetscReal *)nodes, loads);
  if (!status) status = DH2ScatteringGetDensity(scattering, density, jumps);
  for (PetscInt i = 0; i < NODES * count && !status; i++)
    if (DH2IsScreen(mesh, triangles[i / NODES])) loads[i] = jumps[triangles[i / NODES]];
  PetscCall(PetscFree2(nodes, jumps));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until Finish(), `impedance` is the integral of p conj(v), and `plane_power` that of rho c |v|^2. */
static void AddTriangle(const DH2Formulation *form, PetscInt pattern, PetscInt t, const PetscScalar loads[NODES],
                        DH2Radiation *sum)
{
  const DH2Fluid *fluid = DH2FluidInFront(form, t);
  const double weight = DH2AreaOf(form->space, t) / NODES;
  for (int k = 0; k < NODES; k++) {
    const PetscScalar velocity =
        (DH2MeanValue(form, pattern, t) + DH2CornerValue(form, pattern, t, k)) / (2 * DH2Inertia(fluid));
    sum->area += weight;
    sum->impedance += weight * loads[k] * conj(velocity);
    sum->plane_power += weight * fluid->density * creal(fluid->sound_speed) * creal(velocity * conj(velocity));
  }
}

static void Finish(DH2Radiation *sum)
{
  sum->power = creal(sum->impedance) / 2;
  sum->impedance /= sum->plane_power;
  sum->plane_power /= 2;
}

/* The groups of the listed triangles, in ascending order. */
static PetscErrorCode SumByGroups(const DH2Formulation *form, PetscInt pattern, PetscInt count,
                                  const PetscInt triangles[], const PetscScalar loads[], PetscInt *ngroups,
                                  DH2Radiation *groups[])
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
    AddTriangle(form, pattern, triangles[i], loads + NODES * i, &(*groups)[at]);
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
  if (density) PetscCall(DH2CheckDensities(scattering, density, &nwaves));
  PetscCall(DH2ScatteringCheckWaves(scattering, 1, &wave, NULL));
  PetscCheck(nwaves == 1, scattering->comm, PETSC_ERR_ARG_SIZ,
             "the radiation is that of one wave, but there are %" PetscInt_FMT " densities", nwaves);
  const PetscInt n = scattering->mesh->ntriangles;
  PetscCall(PetscMalloc2(n, &triangles, NODES * n, &loads));
  for (PetscInt t = 0; t < n && scattering->outer.wavenumber != 0; t++)
    if (Moves(&scattering->form, DH2PatternOf(&wave), t)) triangles[count++] = t;
  for (PetscInt i = 0; i < NODES * count; i++) loads[i] = PetscCMPLX(NAN, NAN);
  PetscErrorCode status = density ? GetLoads(scattering, density, wave, count, triangles, loads) : PETSC_SUCCESS;
  if (!status) status = SumByGroups(&scattering->form, DH2PatternOf(&wave), count, triangles, loads, ngroups, groups);
  PetscCall(PetscFree2(triangles, loads));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
