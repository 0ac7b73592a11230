/* The life of a problem, its right-hand sides and its solve. */
#include "acoustics/scattering.h"

#include "acoustics/waves.h"

/* With fluid bodies, slow iteration means a resonance, and a factorisation costs little beside their set-up. */
enum { PATIENCE_WITH_FLUIDS = 60 };

PetscErrorCode DH2ScatteringCreate(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *result)
{
  DH2Scattering scattering;
  PetscFunctionBegin;
  PetscCheck(mesh && result, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the mesh or the result is NULL");
  DH2CheckMesh(mesh);
  PetscCall(DH2CheckWavenumber(mesh->comm, wavenumber));
  PetscCall(DH2BEMInitializePackage());
  PetscCall(PetscHeaderCreate(scattering, DH2_SCATTERING_CLASSID, "DH2Scattering", "Acoustic problem", "DH2",
                              mesh->comm, DH2ScatteringDestroy, DH2ScatteringView));
  PetscCall(DH2MeshReference(mesh));
  mesh->users++;
  scattering->comm = mesh->comm;
  scattering->mesh = mesh;
  scattering->outer = (DH2Fluid){.wavenumber = wavenumber, .sound_speed = 343, .density = 1.21};
  PetscCall(PetscCalloc1(mesh->ntriangles, &scattering->boundaries));
  const PetscErrorCode status = DH2ScatteringReadCorrection(scattering);
  if (status) PetscCall(DH2ScatteringDestroy(&scattering));
  *result = scattering;
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringDestroy(DH2Scattering *scattering)
{
  DH2Scattering old = *scattering;
  PetscFunctionBegin;
  *scattering = NULL;
  if (!old || --((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2SolverDestroy(&old->solver));
  PetscCall(DH2ByPartsDestroy(&old->by_parts));
  PetscCall(DH2OperatorFree(&old->by_fluids));
  PetscCall(DH2FluxDestroy(&old->flux));
  PetscCall(MatDestroy(&old->matrix));
  PetscCall(MatDestroy(&old->slopes));
  for (PetscInt f = 0; old->pressures && f < old->form.nfluids; f++) PetscCall(MatDestroy(&old->pressures[f]));
  PetscCall(PetscFree(old->pressures));
  PetscCall(DH2FormulationDestroy(&old->form));
  PetscCall(PetscFree(old->boundaries));
  old->mesh->users--;
  PetscCall(DH2MeshDestroy(&old->mesh));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetOptionsPrefix(DH2Scattering scattering, const char prefix[])
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCheck(!scattering->formulated, scattering->comm, PETSC_ERR_ARG_WRONGSTATE,
             "the prefix cannot change once the matrix exists");
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)scattering, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetOptionsPrefix(DH2Scattering scattering, const char *prefix[])
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)scattering, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetMesh(DH2Scattering scattering, DH2Mesh *mesh)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  *mesh = scattering->mesh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewFluid(const char name[], const DH2Fluid *fluid, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "  %s fluid: wave number %g%+gi, sound speed %g%+gi, density %g\n", name,
                                creal(fluid->wavenumber), cimag(fluid->wavenumber), creal(fluid->sound_speed),
                                cimag(fluid->sound_speed), fluid->density);
}

PetscErrorCode DH2ScatteringView(DH2Scattering scattering, PetscViewer viewer)
{
  PetscInt count[DH2_CONDITION_FLUID + 1] = {0};
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCall(DH2BeginView((PetscObject)scattering, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewFluid("outer", &scattering->outer, viewer));
  for (PetscInt f = 1; f < scattering->form.nfluids; f++)
    PetscCall(ViewFluid("inner", &scattering->form.fluids[f], viewer));
  for (PetscInt t = 0; t < scattering->mesh->ntriangles; t++) count[scattering->boundaries[t].condition.type]++;
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  triangles: %" PetscInt_FMT " soft, %" PetscInt_FMT " hard, %" PetscInt_FMT
                                   " impedance, %" PetscInt_FMT " fluid\n",
                                   count[0], count[1], count[2], count[3]));
  if (scattering->decided)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: %" PetscInt_FMT " iterations, residual %.1e\n",
                                     scattering->iterations, scattering->residual));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(DH2MeshView(scattering->mesh, viewer));
  if (scattering->matrix) PetscCall(DH2SpaceView(scattering->form.space, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nobody expects the walls of a room to be soft unasked. */
static PetscErrorCode CheckWalls(DH2Scattering scattering)
{
  DH2Mesh mesh = scattering->mesh;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < mesh->ntriangles && mesh->interior; t++)
    PetscCheck(scattering->boundaries[t].chosen || scattering->boundaries[t].condition.type != DH2_CONDITION_SOFT,
               mesh->comm, PETSC_ERR_USER_INPUT,
               "group %" PetscInt_FMT " of the room has no condition; give -bc, such as -bc hard for rigid walls",
               mesh->groups[t]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure the conditions may be changed, and it may be tried again. */
PetscErrorCode DH2ScatteringFormulate(DH2Scattering scattering)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  if (scattering->formulated) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2FormulationDestroy(&scattering->form));
  PetscCall(DH2Formulate(scattering->mesh, ((PetscObject)scattering)->prefix, scattering->outer, scattering->boundaries,
                         &scattering->form));
  PetscCall(CheckWalls(scattering));
  PetscCall(PetscCalloc1(scattering->form.nfluids, &scattering->pressures));
  scattering->formulated = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(DH2Scattering scattering)
{
  const char *prefix = ((PetscObject)scattering)->prefix;
  DH2Operator *op;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringFormulate(scattering));
  PetscCall(DH2FormulationOperator(&scattering->form, &op));
  PetscCall(DH2OperatorCreateMat(op, prefix, &scattering->matrix));
  scattering->op = op;
  PetscCall(DH2SolverCreate(scattering->matrix, &scattering->solver));
  if (scattering->form.nfluids > 1) scattering->solver.most_patience = PATIENCE_WITH_FLUIDS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetKSP(DH2Scattering scattering, KSP *ksp)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  if (!scattering->matrix) PetscCall(CreateMatrix(scattering));
  *ksp = scattering->solver.ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringShareBases(PetscInt count, const DH2Scattering problems[])
{
  PetscInt members = 0;
  Mat *matrices;
  KSP ksp;
  PetscFunctionBegin;
  PetscCheck(count >= 0 && (problems || !count), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "the number of problems is negative, or they are NULL");
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(DH2ScatteringGetKSP(problems[k], &ksp));
    PetscCheck(problems[k]->mesh == problems[0]->mesh, problems[k]->comm, PETSC_ERR_ARG_WRONG,
               "problems that share their bases must be on one mesh");
  }
  PetscCall(PetscMalloc1(count, &matrices));
  for (const DH2Scattering *p = problems; p < problems + count; p++) {
    /* Other conditions may give other unknowns. */
    if ((*p)->assembled || !(*p)->solver.compressed || (*p)->form.space->size != problems[0]->form.space->size)
      continue;
    matrices[members++] = (*p)->matrix;
    PetscCall(DH2OperatorAllowNoise((DH2Operator *)(*p)->op, (*p)->matrix));
  }
  const PetscErrorCode status = MatDH2ShareBases(members, matrices);
  PetscCall(PetscFree(matrices));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetUp(DH2Scattering scattering)
{
  KSP ksp;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetKSP(scattering, &ksp));
  if (scattering->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(DH2_ScatteringSetUp, scattering, 0, 0, 0));
  PetscErrorCode status = DH2OperatorAssemble(scattering->matrix);
  if (!status && !scattering->flux) status = DH2FluxCreate(&scattering->form, &scattering->flux);
  if (!status) status = DH2FluxCorrectMatrix(scattering->flux, scattering->matrix);
  scattering->assembled = !status;
  if (!status) status = PCSetUp(scattering->solver.pc);
  if (!status) status = PCSetUpOnBlocks(scattering->solver.pc);
  PetscCall(PetscLogEventEnd(DH2_ScatteringSetUp, scattering, 0, 0, 0));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringCheckWaves(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                       PetscBool cancelled[])
{
  DH2Incident *incidents;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringFormulate(scattering));
  PetscCheck(nwaves > 0, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE, "no wave is given; radiation takes DH2_WAVE_NONE");
  PetscCall(DH2IncidentsCreate(&scattering->form, nwaves, waves, &incidents));
  for (PetscInt k = 0; cancelled && k < nwaves; k++)
    cancelled[k] = waves[k].type == DH2_WAVE_POINT && scattering->form.regions.solid[incidents[k].region];
  PetscCall(PetscFree(incidents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tested values of the conditions, which are linear on each triangle, for basis function i. */
static PetscScalar PrescribedPart(const DH2Formulation *form, PetscInt pattern, PetscInt i)
{
  DH2Space space = form->space;
  PetscScalar sum = 0;
  for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
    const PetscInt e = DH2SpaceTriangle(space, k), t = space->origin[e];
    PetscScalar mean = DH2MeanValue(form, pattern, t);
    if (space->quadrature.shapes == 3) mean = (3 * mean + DH2CornerValue(form, pattern, t, space->part[k] % 3)) / 12;
    sum += space->sign[k] * form->load[e] * DH2AreaOf(space, e) * mean;
  }
  return sum * form->scale[0][i];
}

/* vectors[] starts as zero. */
static PetscErrorCode SolveStack(DH2Scattering scattering, PetscInt width, const DH2Incident incidents[],
                                 PetscScalar vectors[])
{
  const DH2Formulation *form = &scattering->form;
  const PetscInt first = form->space->first, local = form->space->local_size;
  PetscFunctionBegin;
  PetscCall(DH2SubtractBackgrounds(form, scattering->flux, width, incidents, vectors));
  for (PetscInt k = 0; k < width; k++)
    for (PetscInt i = 0; i < local; i++)
      vectors[i + k * local] += PrescribedPart(form, incidents[k].pattern, first + i);
  PetscCall(DH2ScatteringSolveStack(scattering, false, width, vectors));
  for (PetscInt i = 0; i < width * local; i++) vectors[i] *= form->scale[1][first + i % local];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSolve(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[], Mat *densities)
{
  PetscErrorCode status = PETSC_SUCCESS;
  DH2Incident *incidents;
  PetscScalar *values;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringCheckWaves(scattering, nwaves, waves, NULL));
  PetscCall(DH2ScatteringSetUp(scattering));
  PetscCall(PetscLogEventBegin(DH2_ScatteringSolve, scattering, 0, 0, 0));
  PetscCall(DH2IncidentsCreate(&scattering->form, nwaves, waves, &incidents));
  DH2Space space = scattering->form.space;
  scattering->iterations = scattering->corrections = 0;
  scattering->residual = 0;
  PetscCall(MatCreateDense(scattering->comm, space->local_size, PETSC_DECIDE, space->size, nwaves, NULL, densities));
  PetscCall(MatDenseGetArray(*densities, &values));
  for (PetscInt k = 0; k < nwaves && !status; k += DH2_MAX_STACK) {
    scattering->solver.waves_left = nwaves - k;
    status = SolveStack(scattering, PetscMin(DH2_MAX_STACK, nwaves - k), incidents + k,
                        values + (size_t)k * space->local_size);
  }
  PetscCall(MatDenseRestoreArray(*densities, &values));
  PetscCall(PetscFree(incidents));
  PetscCall(PetscLogEventEnd(DH2_ScatteringSolve, scattering, 0, 0, 0));
  if (status) PetscCall(MatDestroy(densities));
  PetscCall(status);
  PetscCall(MatAssemblyBegin(*densities, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*densities, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscObjectViewFromOptions((PetscObject)scattering, NULL, "-dh2_scattering_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetPreconditioner(DH2Scattering scattering, PC *pc)
{
  KSP ksp;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetKSP(scattering, &ksp));
  *pc = scattering->solver.pc;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetConvergence(DH2Scattering scattering, PetscInt *iterations, PetscReal *residual)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  if (iterations) *iterations = scattering->iterations;
  if (residual) *residual = scattering->residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}
