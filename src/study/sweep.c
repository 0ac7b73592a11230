#include "study/sweep.h"

#include "study/request.h"

PetscErrorCode BandRead(Band *band)
{
  PetscFunctionBegin;
  *band = (Band){.width = 4};
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-band_width", &band->width, NULL));
  Require(band->width >= 0, "-band_width must not be negative");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many steps from `first` on have wave numbers that differ by at most `spread`. */
static PetscInt CountNeighbours(const Model *model, PetscInt first, double spread)
{
  PetscInt end = first + 1;
  for (; end < PetscMin(model->steps, first + MOST_IN_BAND); end++)
    for (PetscInt step = first; step < end; step++)
      if (!(cabs(ModelWavenumber(model, end) - ModelWavenumber(model, step)) < spread)) return end - first;
  return end - first;
}

static PetscErrorCode CountBand(const Band *band, const Model *model, PetscInt first, PetscInt *count)
{
  double extent;
  PetscFunctionBegin;
  PetscCall(ModelGetExtent(model, &extent));
  /* With refinement, each step has a mesh of its own. */
  *count = model->refinement > 0 ? 1 : CountNeighbours(model, first, band->width / (extent * model->slowness));
  if (*count < FEWEST_IN_BAND) *count = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BandFindStart(const Band *band, const Model *model, PetscInt step, PetscInt *first)
{
  PetscInt count = 0;
  PetscFunctionBegin;
  for (*first = 0; *first + count <= step;) PetscCall(CountBand(band, model, *first += count, &count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BandTakeProblem(Band *band, const Model *model, PetscInt step, DH2Mesh mesh, DH2Scattering *problem)
{
  PetscFunctionBegin;
  if (step >= band->first + band->count) {
    band->first = step;
    PetscCall(CountBand(band, model, step, &band->count));
    for (PetscInt k = 0; k < band->count; k++)
      PetscCall(CreateProblem(mesh, ModelWavenumber(model, step + k), &band->problem[k]));
    if (band->count > 1) PetscCall(DH2ScatteringShareBases(band->count, band->problem));
  }
  *problem = band->problem[step - band->first];
  band->problem[step - band->first] = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
