/* The lines of the log that name each group's condition. */
#include "base/search.h"
#include "study/request.h"

enum { MOST_LINES = 50 };

/* What the triangles of a group have. */
typedef struct {
  PetscInt group, triangles, moving;
  unsigned types;        /* a bit for each DH2ConditionType */
  PetscScalar impedance; /* NaN if it varies */
} Summary;

static PetscErrorCode Describe(const Model *model, const Summary *summary)
{
  static const char *const types[] = {"soft", "hard", "impedance", "fluid"};
  const char *name, *separator = "";
  PetscFunctionBegin;
  PetscCall(DH2MeshGetGroupName(model->mesh, summary->group, &name));
  PetscCall(Say(model->console, "surface  group %" PetscInt_FMT "%s%s, %" PetscInt_FMT " triangles: ", summary->group,
                *name ? " " : "", name, summary->triangles));
  for (DH2ConditionType type = DH2_CONDITION_SOFT; type <= DH2_CONDITION_FLUID; type++) {
    if (!(summary->types >> type & 1)) continue;
    PetscCall(Say(model->console, "%s%s", separator, types[type]));
    if (type == DH2_CONDITION_IMPEDANCE && model->steps == 1 && !isnan(creal(summary->impedance)))
      PetscCall(Say(model->console, " %.4g%+.4gi", creal(summary->impedance), cimag(summary->impedance)));
    separator = " and ";
  }
  PetscCall(Say(model->console, "%s\n", summary->moving ? ", with a velocity" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeSurfaces(const Model *model, DH2Scattering problem)
{
  Summary summaries[MOST_LINES] = {0};
  const PetscInt *groups;
  PetscScalar *velocities;
  PetscInt n, count, *numbers;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(model->mesh, &n, NULL));
  PetscCall(DH2MeshGetGroups(model->mesh, &groups));
  PetscCall(PetscMalloc2(n, &velocities, n, &numbers));
  PetscCall(DH2ScatteringGetVelocities(problem, velocities));
  PetscCall(PetscArraycpy(numbers, groups, n));
  count = n;
  PetscCall(PetscSortRemoveDupsInt(&count, numbers));
  for (PetscInt t = 0; t < n; t++) {
    const PetscInt line = DH2_FIRST(k, 0, count, numbers[k] >= groups[t]);
    DH2Condition condition;
    if (line >= MOST_LINES) continue;
    Summary *summary = &summaries[line];
    PetscCall(DH2ScatteringGetCondition(problem, t, &condition));
    summary->impedance = !summary->triangles++ || summary->impedance == condition.impedance ? condition.impedance : NAN;
    summary->group = groups[t];
    summary->types |= 1U << condition.type;
    summary->moving += velocities[t] != 0;
  }
  PetscCall(PetscFree2(velocities, numbers));
  for (PetscInt k = 0; k < PetscMin(count, MOST_LINES); k++) PetscCall(Describe(model, &summaries[k]));
  if (count > MOST_LINES)
    PetscCall(Say(model->console, "         and %" PetscInt_FMT " more groups\n", count - MOST_LINES));
  PetscFunctionReturn(PETSC_SUCCESS);
}
