/* The fluids and the boundary conditions of a problem, as the user sets them. */
#include "acoustics/scattering.h"

PetscErrorCode DH2CheckConditionsAreOpen(DH2Scattering scattering)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCheck(!scattering->formulated, scattering->comm, PETSC_ERR_ARG_WRONGSTATE,
             "conditions cannot change once the matrix exists");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckImpedance(MPI_Comm comm, PetscScalar z)
{
  PetscFunctionBegin;
  PetscCheck(!PetscIsInfOrNanScalar(z) && z != 0 && creal(z) >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "the impedance is %g%+gi, but must be finite and not 0, with no negative real part", creal(z), cimag(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckSoundSpeed(MPI_Comm comm, PetscScalar c)
{
  PetscFunctionBegin;
  PetscCheck(!PetscIsInfOrNanScalar(c) && creal(c) > 0 && cimag(c) <= 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "the sound speed is %g%+gi, but must have a positive real part; with the time factor exp(-i omega t), "
             "loss is a negative imaginary part",
             creal(c), cimag(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFluid(MPI_Comm comm, PetscScalar sound_speed, PetscReal density)
{
  PetscFunctionBegin;
  PetscCall(DH2CheckSoundSpeed(comm, sound_speed));
  PetscCheck(density > 0 && density < INFINITY, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "the density is %g, but must be positive and finite", density);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsSelected(DH2Mesh mesh, const DH2Selection *selection, PetscInt t)
{
  for (PetscInt g = 0; g < selection->count; g++)
    if (DH2MeshInGroup(mesh, t, selection->groups[g])) return true;
  return false;
}

DH2Selection DH2Select(DH2Mesh mesh, PetscInt count, PetscInt groups[])
{
  DH2Selection selection = {*groups == DH2_ALL_GROUPS ? 0 : count, groups, 0};
  for (PetscInt t = 0; t < mesh->ntriangles; t++) selection.size += IsSelected(mesh, &selection, t);
  return selection;
}

bool DH2Reaches(DH2Mesh mesh, const DH2Selection *selection, PetscInt t, const DH2Boundary *boundary)
{
  const bool outranked = mesh->overlaps[t] && boundary->scope && boundary->scope < selection->size;
  return !selection->count || (!outranked && IsSelected(mesh, selection, t));
}

static PetscErrorCode SelectGroup(DH2Scattering scattering, PetscInt *group, DH2Selection *selection)
{
  PetscFunctionBegin;
  PetscCall(DH2CheckConditionsAreOpen(scattering));
  *selection = DH2Select(scattering->mesh, 1, group);
  PetscCheck(selection->size || !selection->count, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "no triangle is in group %" PetscInt_FMT, *group);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTriangle(DH2Scattering scattering, PetscInt triangle)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCheck(triangle >= 0 && triangle < scattering->mesh->ntriangles, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "the mesh has no triangle %" PetscInt_FMT, triangle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetCondition(DH2Scattering scattering, PetscInt group, DH2Condition condition)
{
  DH2Selection selection = {0};
  PetscFunctionBegin;
  PetscCall(SelectGroup(scattering, &group, &selection));
  PetscCheck((unsigned)condition.type <= DH2_CONDITION_FLUID && !PetscIsInfOrNanScalar(condition.value),
             scattering->comm, PETSC_ERR_ARG_OUTOFRANGE, "the condition has no valid type, or its value is not finite");
  if (condition.type == DH2_CONDITION_IMPEDANCE) PetscCall(DH2CheckImpedance(scattering->comm, condition.impedance));
  for (PetscInt t = 0; t < scattering->mesh->ntriangles; t++) {
    if (!DH2Reaches(scattering->mesh, &selection, t, &scattering->boundaries[t])) continue;
    scattering->boundaries[t].condition = condition;
    scattering->boundaries[t].chosen = true;
    scattering->boundaries[t].scope = selection.size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetCondition(DH2Scattering scattering, PetscInt triangle, DH2Condition *condition)
{
  PetscFunctionBegin;
  PetscCall(CheckTriangle(scattering, triangle));
  *condition = scattering->boundaries[triangle].condition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetFluid(DH2Scattering scattering, PetscReal sound_speed, PetscReal density)
{
  PetscFunctionBegin;
  PetscCall(DH2CheckConditionsAreOpen(scattering));
  PetscCall(CheckFluid(scattering->comm, sound_speed, density));
  scattering->outer.sound_speed = sound_speed;
  scattering->outer.density = density;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetFluid(DH2Scattering scattering, PetscReal *sound_speed, PetscReal *density)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  if (sound_speed) *sound_speed = creal(scattering->outer.sound_speed);
  if (density) *density = scattering->outer.density;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetInnerFluid(DH2Scattering scattering, PetscInt group, PetscScalar sound_speed,
                                          PetscReal density)
{
  DH2Selection selection = {0};
  PetscFunctionBegin;
  PetscCall(SelectGroup(scattering, &group, &selection));
  PetscCall(CheckFluid(scattering->comm, sound_speed, density));
  for (PetscInt t = 0; t < scattering->mesh->ntriangles; t++)
    if (DH2Reaches(scattering->mesh, &selection, t, &scattering->boundaries[t]))
      scattering->boundaries[t] = (DH2Boundary){.condition.type = DH2_CONDITION_FLUID,
                                                .chosen = true,
                                                .scope = selection.size,
                                                .sound_speed = sound_speed,
                                                .density = density};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetInnerFluid(DH2Scattering scattering, PetscInt triangle, PetscScalar *sound_speed,
                                          PetscReal *density)
{
  PetscFunctionBegin;
  PetscCall(CheckTriangle(scattering, triangle));
  const DH2Boundary *boundary = &scattering->boundaries[triangle];
  const bool fluid = boundary->condition.type == DH2_CONDITION_FLUID;
  if (sound_speed) *sound_speed = fluid ? boundary->sound_speed : 0;
  if (density) *density = fluid ? boundary->density : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
