/* The error of the far field where the exact one is known. */
#include "cli/mie.h"
#include "cli/results.h"
#include "mesh/point.h"

enum { DIRECTIONS = 400 };

/* A spiral that covers the sphere evenly. */
static DH2Point Direction(int i)
{
  const double z = 1 - (2 * i + 1.0) / DIRECTIONS, angle = i * PETSC_PI * (3 - sqrt(5)), r = sqrt(1 - z * z);
  return (DH2Point){{r * cos(angle), r * sin(angle), z}};
}

/* The far field of the first wave, and where it is known from; *source is NULL if it is not known. */
static PetscErrorCode ExactFarField(const Solution *solution, const char **source, PetscScalar exact[])
{
  const Study *study = solution->study;
  const DH2Wave *wave = &study->waves[0];
  const DH2Point v = {{wave->vector[0], wave->vector[1], wave->vector[2]}};
  const PetscScalar kappa = solution->wavenumber;
  PetscBool inside = PETSC_FALSE;
  PetscFunctionBegin;
  *source = NULL;
  if (study->radiates) PetscFunctionReturn(PETSC_SUCCESS);
  if (wave->type == DH2_WAVE_POINT) PetscCall(DH2MeshContainsPoints(solution->mesh, 1, v.x, &inside));
  if (inside) {
    *source = "the exact field of a source inside";
    for (int i = 0; i < DIRECTIONS; i++) exact[i] = -cexp(-PETSC_i * kappa * Dot(Direction(i), v)) / (4 * PETSC_PI);
  } else if (wave->type == DH2_WAVE_PLANE && solution->model->sphere && study->npatches == 1 && cimag(kappa) == 0) {
    const double radius = solution->model->scale > 0 ? solution->model->scale : 1;
    double cosines[DIRECTIONS];
    if (creal(kappa) * radius < 1e-6) PetscFunctionReturn(PETSC_SUCCESS);
    *source = "the Mie series";
    for (int i = 0; i < DIRECTIONS; i++) cosines[i] = Dot(Direction(i), v) / Length(v);
    PetscCall(MieFarField(study->patches[0].condition, creal(kappa), radius, DIRECTIONS, cosines, exact));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportExactError(const Solution *solution, Report *report)
{
  PetscScalar exact[DIRECTIONS], computed[DIRECTIONS];
  DH2Point directions[DIRECTIONS];
  double difference = 0, norm = 0;
  const char *source;
  Mat first;
  PetscFunctionBegin;
  PetscCall(ExactFarField(solution, &source, exact));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < DIRECTIONS; i++) directions[i] = Direction(i);
  PetscCall(MatDenseGetSubMatrix(solution->densities, PETSC_DECIDE, PETSC_DECIDE, 0, 1, &first));
  PetscCall(DH2ScatteringGetFarField(solution->scattering, first, DIRECTIONS, directions->x, computed));
  PetscCall(MatDenseRestoreSubMatrix(solution->densities, &first));
  for (int i = 0; i < DIRECTIONS; i++) {
    difference = hypot(difference, cabs(computed[i] - exact[i]));
    norm = hypot(norm, cabs(exact[i]));
  }
  ReportAdd(report, "far_field_error", difference / norm);
  PetscCall(Say("error    %.2e in the far field, against %s\n", difference / norm, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
