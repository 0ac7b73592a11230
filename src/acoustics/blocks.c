/* The operators of a formulation. */
#include "acoustics/formulation.h"

static DH2Operator Describe(const DH2Formulation *form, const DH2Blocks *blocks)
{
  DH2Operator description = {.wavenumber = form->fluids[0].wavenumber,
                             .planes = form->fluids[0].planes,
                             .limits = blocks->limits,
                             .mass = form->mass};
  for (int s = 0; s < 2; s++)
    description.side[s] = (DH2OperatorSide){.space = form->space, .traces = blocks->traces[s], .scale = form->scale[s]};
  return description;
}

PetscErrorCode DH2FormulationOperator(const DH2Formulation *form, DH2Operator **op)
{
  DH2Operator descriptions[2] = {Describe(form, &form->blocks[0]), Describe(form, &form->blocks[1])};
  DH2Medium *media;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(form->nfluids, &media));
  for (PetscInt f = 0; f < form->nfluids; f++)
    media[f] = (DH2Medium){form->fluids[f].wavenumber, form->fluids[f].planes};

  for (int parity = 0; parity < 2 && form->nfluids > 1; parity++) {
    descriptions[parity].nmedia = form->nfluids;
    descriptions[parity].media = media;
    for (int s = 0; s < 2; s++) descriptions[parity].side[s].medium = form->blocks[parity].fluid[s];
  }
  if (form->nfluids > 1) descriptions[0].next = &descriptions[1];
  PetscCall(DH2OperatorNew(descriptions, op));
  PetscCall(PetscFree(media));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For PetscFree(). */
static PetscErrorCode TracesInFluid(const DH2Formulation *form, PetscInt fluid, MatDH2Side side, DH2Trace *traces[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(form->space->ntriangles, traces));
  for (PetscInt e = 0; e < form->space->ntriangles; e++) (*traces)[e] = DH2TraceInFluid(form, fluid, side, e);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FormulationOperatorByFluids(const DH2Formulation *form, DH2Operator **op)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < form->nfluids; f++) {
    DH2Operator description = Describe(form, &form->blocks[form->fluids[f].parity]);
    DH2Trace *traces[2];
    description.wavenumber = form->fluids[f].wavenumber;
    description.planes = form->fluids[f].planes;
    if (f) description.mass = NULL; /* the first term has all of it */
    for (MatDH2Side s = MAT_DH2_ROWS; s <= MAT_DH2_COLUMNS; s++) {
      PetscCall(TracesInFluid(form, f, s, &traces[s]));
      description.side[s].traces = traces[s];
    }
    PetscCall(DH2OperatorNew(&description, op));
    while (*op) op = &(*op)->next;
    for (int s = 0; s < 2; s++) PetscCall(PetscFree(traces[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FormulationPotential(const DH2Formulation *form, PetscInt fluid, MatDH2Side side, PetscBool far_field,
                                       PetscInt count, const DH2Point points[], DH2Operator **op)
{
  DH2Trace *traces;
  PetscFunctionBegin;
  PetscCall(TracesInFluid(form, fluid, side, &traces));
  const DH2Operator description = {
      .side = {{.size = count, .nodes = points},
               {.space = form->space, .traces = traces, .scale = side == MAT_DH2_ROWS ? form->scale[0] : NULL}},
      .wavenumber = form->fluids[fluid].wavenumber,
      .planes = form->fluids[fluid].planes,
      .far_field = far_field};
  PetscCall(DH2OperatorNew(&description, op));
  PetscCall(PetscFree(traces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
