/* The power of moving surfaces, their efficiency and their impedances. */
#include "study/results.h"

/* The impedances need the field on all that moves. Above this many triangles that is left to -radiation. */
enum { FEW_TRIANGLES = 1000, FEW_GROUPS = 8 };

#define REFERENCE_POWER 1e-12

PetscErrorCode GetRadiation(const Solution *solution, PetscInt wave, PetscInt *ngroups, DH2Radiation *groups[])
{
  Mat density;
  PetscFunctionBegin;
  PetscCall(MatDenseGetSubMatrix(solution->densities, PETSC_DECIDE, PETSC_DECIDE, wave, wave + 1, &density));
  PetscCall(DH2ScatteringGetRadiation(solution->scattering, density, solution->waves[wave], ngroups, groups));
  PetscCall(MatDenseRestoreSubMatrix(solution->densities, &density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountMoving(const Solution *solution, PetscInt *count)
{
  PetscScalar *velocities;
  PetscInt n;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(solution->mesh, &n, NULL));
  PetscCall(PetscMalloc1(n, &velocities));
  PetscCall(DH2ScatteringGetVelocities(solution->scattering, velocities));
  for (PetscInt t = 0; t < n; t++) *count += velocities[t] != 0;
  PetscCall(PetscFree(velocities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportGroup(const Solution *solution, const DH2Radiation *group, Report *report)
{
  const char *name;
  char key[REPORT_KEY_SIZE];
  PetscFunctionBegin;
  PetscCall(DH2MeshGetGroupName(solution->mesh, group->group, &name));
  PetscCall(Say(solution->model->console,
                "         group %" PetscInt_FMT "%s%s: %.4g W, radiation impedance %.4g%+.4gi times rho c\n",
                group->group, *name ? " " : "", name, group->power, creal(group->impedance), cimag(group->impedance)));
  snprintf(key, sizeof key, "radiation_resistance_%" PetscInt_FMT, group->group);
  ReportAdd(report, key, creal(group->impedance));
  snprintf(key, sizeof key, "radiation_reactance_%" PetscInt_FMT, group->group);
  ReportAdd(report, key, cimag(group->impedance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportPower(const Solution *solution, double watts, double plane_power, Report *report)
{
  const int images = CountImages(AllPlanes(&solution->model->planes));
  PetscFunctionBegin;
  ReportAdd(report, "radiated_power", watts);
  PetscCall(Say(solution->model->console, "power    %.4g W", watts));
  if (images > 1) {
    ReportAdd(report, "radiated_power_with_images", images * watts);
    PetscCall(
        Say(solution->model->console, " on the mesh's side of the planes (%.4g W with the images)", images * watts));
  }
  if (watts > 0) {
    ReportAdd(report, "sound_power_level", 10 * log10(watts / REFERENCE_POWER));
    PetscCall(Say(solution->model->console, ", %.2f dB re 1 pW", 10 * log10(watts / REFERENCE_POWER)));
  }
  if (plane_power > 0) {
    ReportAdd(report, "radiation_efficiency", watts / plane_power);
    PetscCall(Say(solution->model->console, ", efficiency %.4g", watts / plane_power));
  }
  PetscCall(Say(solution->model->console, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportRadiation(const Solution *solution, PetscBool wanted, double watts, Report *report)
{
  PetscInt moving = 0, ngroups;
  double plane_power = 0, supplied = 0;
  DH2Radiation *groups;
  PetscFunctionBegin;
  if (solution->request->given || !solution->request->radiates || solution->wavenumber == 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountMoving(solution, &moving));
  const bool loaded = wanted || moving <= FEW_TRIANGLES;
  if (loaded) PetscCall(GetRadiation(solution, 0, &ngroups, &groups));
  else
    PetscCall(DH2ScatteringGetRadiation(solution->scattering, NULL, solution->request->waves.at[0], &ngroups, &groups));
  for (PetscInt g = 0; g < ngroups; g++) {
    plane_power += groups[g].plane_power;
    supplied += groups[g].power;
  }
  if (isnan(watts)) watts = supplied;
  if (!isnan(watts)) PetscCall(ReportPower(solution, watts, plane_power, report));
  for (PetscInt g = 0; g < ngroups && loaded && ngroups <= FEW_GROUPS; g++)
    PetscCall(ReportGroup(solution, &groups[g], report));
  PetscCall(PetscFree(groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}
