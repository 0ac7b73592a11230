/* The error of the far field where the exact one is known. */
#include "mesh/point.h"
#include "study/mie.h"
#include "study/results.h"

enum { DIRECTIONS = 400 };

/* A spiral that covers the sphere evenly. */
static DH2Point Direction(int i)
{
  const double z = 1 - (2 * i + 1.0) / DIRECTIONS, angle = i * PETSC_PI * (3 - sqrt(5)), r = sqrt(1 - z * z);
  return (DH2Point){{r * cos(angle), r * sin(angle), z}};
}

/* Whether all triangles have the condition of the first, and whether any is on a fluid body. */
static PetscErrorCode SurveyConditions(const Solution *solution, DH2Condition *first, bool *uniform, bool *fluid)
{
  DH2Condition condition;
  PetscInt n;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(solution->mesh, &n, NULL));
  PetscCall(DH2ScatteringGetCondition(solution->scattering, 0, first));
  for (PetscInt t = 0; t < n; t++) {
    PetscCall(DH2ScatteringGetCondition(solution->scattering, t, &condition));
    *uniform = *uniform && condition.type == first->type && condition.impedance == first->impedance;
    *fluid = *fluid || condition.type == DH2_CONDITION_FLUID;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The far field of a body that cancels a source inside it: minus that of the source and its images. */
static void CancellingFarField(const Solution *solution, DH2Point source, PetscScalar exact[])
{
  const DH2Planes *planes = &solution->model->planes;
  const double amplitude = 0.25 / PETSC_PI / CountImages(PlanesThrough(planes, source));
  for (int i = 0; i < DIRECTIONS; i++) {
    exact[i] = 0;
    DH2_FOR_EACH_IMAGE(image, AllPlanes(planes))
      exact[i] -= amplitude * ImageSign(planes, image) *
                  cexp(-PETSC_i * solution->wavenumber * Dot(Direction(i), ReflectPoint(planes, image, source)));
  }
}

static PetscErrorCode SphereFarField(const Solution *solution, DH2Condition condition, double radius,
                                     DH2Point direction, PetscScalar exact[])
{
  const double kappa = creal(solution->wavenumber);
  PetscReal speed, density, inner_density;
  double cosines[DIRECTIONS];
  PetscScalar inner_speed;
  PetscFunctionBegin;
  for (int i = 0; i < DIRECTIONS; i++) cosines[i] = Dot(Direction(i), direction) / Length(direction);
  PetscCall(DH2ScatteringGetFluid(solution->scattering, &speed, &density));
  PetscCall(DH2ScatteringGetInnerFluid(solution->scattering, 0, &inner_speed, &inner_density));
  if (condition.type != DH2_CONDITION_FLUID)
    PetscCall(MieFarField(condition, kappa, radius, DIRECTIONS, cosines, exact));
  else
    PetscCall(
        MieFluidFarField(inner_speed / speed, inner_density / density, kappa, radius, DIRECTIONS, cosines, exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The far field of the first wave, and where it is known from; *source is NULL if it is not known. */
static PetscErrorCode ExactFarField(const Solution *solution, const char **source, PetscScalar exact[])
{
  const Model *model = solution->model;
  const DH2Wave *wave = &solution->request->waves.at[0];
  const DH2Point v = {{wave->vector[0], wave->vector[1], wave->vector[2]}};
  const double radius = model->scale > 0 ? model->scale : 1;
  PetscBool cancelled = PETSC_FALSE;
  bool uniform = true, fluid = false;
  DH2Condition condition;
  PetscFunctionBegin;
  *source = NULL;
  if (solution->request->radiates || model->interior) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SurveyConditions(solution, &condition, &uniform, &fluid));
  PetscCall(DH2ScatteringCheckWaves(solution->scattering, 1, wave, &cancelled));
  if (cancelled && !fluid) {
    *source = "the exact field of a source inside";
    CancellingFarField(solution, v, exact);
  } else if (wave->type == DH2_WAVE_PLANE && model->sphere && uniform && !AllPlanes(&model->planes) &&
             cimag(solution->wavenumber) == 0 && creal(solution->wavenumber) * radius >= 1e-6) {
    *source = "the Mie series";
    PetscCall(SphereFarField(solution, condition, radius, v, exact));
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
  PetscCall(MatDenseGetSubMatrix(solution->leading, PETSC_DECIDE, PETSC_DECIDE, 0, 1, &first));
  PetscCall(DH2ScatteringGetFarField(solution->scattering, first, DIRECTIONS, directions->x, computed));
  PetscCall(MatDenseRestoreSubMatrix(solution->leading, &first));
  for (int i = 0; i < DIRECTIONS; i++) {
    difference = hypot(difference, cabs(computed[i] - exact[i]));
    norm = hypot(norm, cabs(exact[i]));
  }
  if (norm == 0) PetscFunctionReturn(PETSC_SUCCESS); /* nothing scatters */
  ReportAdd(report, "far_field_error", difference / norm);
  PetscCall(Say(solution->model->console, "error    %.2e in the far field, against %s\n", difference / norm, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
