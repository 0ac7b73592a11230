/* The exterior problem: conditions, right-hand sides and the solve. */
#include "bem/scattering.h"

#include "bem/direct.h"

PetscErrorCode DH2ScatteringCreate(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering)
{
  static const char *const corrections[] = {"auto", "always", "never"};
  PetscInt ntriangles, correction = DH2_CORRECTION_AUTO;
  MPI_Comm comm;
  PetscFunctionBegin;
  PetscCheck(mesh && scattering, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the mesh or the result is NULL");
  PetscCall(DH2MeshGetComm(mesh, &comm));
  PetscCall(DH2CheckWavenumber(comm, wavenumber));
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, NULL));
  PetscOptionsBegin(comm, NULL, "Scattering options", NULL);
  PetscCall(PetscOptionsEList("-bem_correction", "Defect correction for sensitive problems at low frequency",
                              "DH2ScatteringSetCorrection", corrections, 3, corrections[correction], &correction,
                              NULL));
  PetscOptionsEnd();
  PetscCall(DH2MeshReference(mesh));
  PetscCall(PetscNew(scattering));
  **scattering = (struct _n_DH2Scattering){
      .comm = comm, .mesh = mesh, .wavenumber = wavenumber, .correction = (DH2Correction)correction};
  PetscCall(PetscCalloc1(ntriangles, &(*scattering)->conditions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringDestroy(DH2Scattering *scattering)
{
  PetscFunctionBegin;
  if (!*scattering) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2SolverDestroy(&(*scattering)->solver));
  PetscCall(DH2ByPartsDestroy(&(*scattering)->by_parts));
  PetscCall(DH2FluxDestroy(&(*scattering)->flux));
  PetscCall(MatDestroy(&(*scattering)->matrix));
  PetscCall(PetscFree((*scattering)->conditions));
  PetscCall(DH2MeshDestroy(&(*scattering)->mesh));
  PetscCall(PetscFree(*scattering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetCondition(DH2Scattering scattering, PetscInt group, DH2Condition condition)
{
  const PetscScalar z = condition.impedance;
  PetscInt ntriangles, count = 0;
  const PetscInt *groups;
  PetscFunctionBegin;
  PetscCheck(!scattering->matrix, scattering->comm, PETSC_ERR_ARG_WRONGSTATE,
             "conditions cannot change once the matrix exists");
  PetscCheck((unsigned)condition.type <= DH2_CONDITION_IMPEDANCE && !PetscIsInfOrNanScalar(condition.value),
             scattering->comm, PETSC_ERR_ARG_OUTOFRANGE, "the condition has no valid type, or its value is not finite");
  PetscCheck(condition.type != DH2_CONDITION_IMPEDANCE || (!PetscIsInfOrNanScalar(z) && z != 0 && creal(z) >= 0),
             scattering->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "the impedance is %g%+gi, but must be finite and not 0, with no negative real part", creal(z), cimag(z));
  PetscCall(DH2MeshGetTriangles(scattering->mesh, &ntriangles, NULL));
  PetscCall(DH2MeshGetGroups(scattering->mesh, &groups));
  for (PetscInt t = 0; t < ntriangles; t++)
    if (group == DH2_ALL_GROUPS || groups[t] == group) scattering->conditions[t] = condition, count++;
  PetscCheck(count, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE, "no triangle is in group %" PetscInt_FMT, group);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetKSP(DH2Scattering scattering, KSP *ksp)
{
  PetscFunctionBegin;
  if (!scattering->matrix) {
    DH2Operator *op;
    PetscCall(DH2Formulate(scattering->mesh, scattering->wavenumber, scattering->conditions, &op));
    PetscCall(DH2OperatorCreateMat(op, NULL, &scattering->matrix));
    PetscCall(DH2SolverCreate(scattering->matrix, &scattering->solver));
    scattering->op = op;
  }
  *ksp = scattering->solver.ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetUp(DH2Scattering scattering)
{
  KSP ksp;
  PetscFunctionBegin;
  if (scattering->flux) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2ScatteringGetKSP(scattering, &ksp));
  PetscCall(DH2OperatorAssemble(scattering->matrix));
  PetscCall(DH2FluxCreate(scattering->op, scattering->conditions, scattering->matrix, &scattering->flux));
  PetscCall(PCSetUp(scattering->solver.pc));
  PetscCall(PCSetUpOnBlocks(scattering->solver.pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2UnitVector(MPI_Comm comm, const PetscReal vector[3], DH2Point *unit)
{
  const double length = hypot(hypot(vector[0], vector[1]), vector[2]);
  PetscFunctionBegin;
  PetscCheck(length > 0 && length < INFINITY, comm, PETSC_ERR_ARG_OUTOFRANGE, "%g,%g,%g is no direction", vector[0],
             vector[1], vector[2]);
  for (int k = 0; k < 3; k++) unit->x[k] = vector[k] / length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar DH2WaveEvaluate(DH2Wave wave, PetscScalar wavenumber, const PetscReal point[3])
{
  const DH2Point x = {{point[0], point[1], point[2]}}, v = DH2WaveVector(&wave);
  if (wave.type == DH2_WAVE_PLANE) return cexp(PETSC_i * wavenumber * (Dot(x, v) / Length(v)));
  return wave.type == DH2_WAVE_POINT ? cexp(PETSC_i * wavenumber * Distance(x, v)) / (4 * PETSC_PI * Distance(x, v))
                                     : 0;
}

/* A source's position, or the direction that a plane wave comes from. */
static PetscErrorCode WaveOrigin(DH2Scattering scattering, const DH2Wave *wave, DH2Point *origin)
{
  PetscFunctionBegin;
  PetscCheck((unsigned)wave->type <= DH2_WAVE_NONE, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE, "%d is no DH2WaveType",
             (int)wave->type);
  *origin = DH2WaveVector(wave);
  if (wave->type == DH2_WAVE_PLANE) PetscCall(DH2UnitVector(scattering->comm, Scaled(-1, *origin).x, origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minus the tested trace of waves of one type. By reciprocity it is a row of a potential or of a far field. */
static PetscErrorCode IncidentPart(DH2Scattering scattering, PetscInt count, const DH2Wave waves[], PetscScalar rhs[])
{
  const PetscBool plane = waves[0].type == DH2_WAVE_PLANE;
  const PetscInt local = scattering->op->side[0].space->local_size;
  DH2Point origins[DH2_MAX_STACK];
  PetscBool inside[DH2_MAX_STACK];
  const DH2Operator description = {.side = {{.size = count, .nodes = origins}, scattering->op->side[0]},
                                   .wavenumber = scattering->wavenumber,
                                   .far_field = plane};
  DH2Operator *op;
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(WaveOrigin(scattering, &waves[k], &origins[k]));
  if (!plane) PetscCall(DH2LocatePoints(scattering->mesh, count, origins, inside));
  PetscCall(DH2OperatorNew(&description, &op));
  PetscCall(DH2OperatorFillTransposed(op, rhs, local));
  PetscCall(DH2OperatorFree(&op));
  for (PetscInt i = 0; i < count * local; i++) rhs[i] *= plane ? -4 * PETSC_PI : -1;
  for (PetscInt k = 0; !plane && k < count; k++)
    PetscCall(DH2FluxCorrectSource(scattering->flux, origins[k], rhs + k * local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tested values of the conditions, for basis function i. */
static PetscScalar PrescribedPart(DH2Scattering scattering, PetscInt i)
{
  const DH2OperatorSide *test = &scattering->op->side[0];
  const int shapes = test->space->quadrature.shapes;
  PetscScalar sum = 0;
  for (PetscInt k = test->space->start[i]; k < test->space->start[i + 1]; k++) {
    const PetscInt t = test->space->part[k] / shapes;
    const DH2Condition *condition = &scattering->conditions[t];
    sum += test->space->sign[k] * condition->value * test->space->panels[t].area / shapes *
           (condition->type == DH2_CONDITION_SOFT ? test->traces[t].value : test->traces[t].derivative);
  }
  return sum * test->scale[i];
}

/* vectors[] starts as zero. */
static PetscErrorCode SolveStack(DH2Scattering scattering, PetscInt width, const DH2Wave waves[], PetscScalar vectors[])
{
  const DH2OperatorSide *trial = &scattering->op->side[1];
  const PetscInt first = trial->space->first, local = trial->space->local_size;
  PetscFunctionBegin;
  for (PetscInt k = 0, end = 0; k < width; k = end) {
    while (end < width && waves[end].type == waves[k].type) end++;
    if (waves[k].type != DH2_WAVE_NONE) PetscCall(IncidentPart(scattering, end - k, waves + k, vectors + k * local));
  }
  for (PetscInt i = 0; i < local; i++) {
    const PetscScalar prescribed = PrescribedPart(scattering, first + i);
    for (PetscInt k = 0; k < width; k++) vectors[i + k * local] += prescribed;
  }
  PetscCall(DH2ScatteringSolveStack(scattering, width, vectors));
  for (PetscInt i = 0; i < width * local; i++) vectors[i] *= trial->scale[first + i % local];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSolve(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[], Mat *densities)
{
  PetscErrorCode status = PETSC_SUCCESS;
  PetscScalar *values;
  DH2Point origin;
  PetscFunctionBegin;
  PetscCheck(nwaves > 0, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE, "no wave is given; radiation takes DH2_WAVE_NONE");
  for (PetscInt k = 0; k < nwaves; k++) PetscCall(WaveOrigin(scattering, &waves[k], &origin));
  PetscCall(DH2ScatteringSetUp(scattering));
  DH2Space space = scattering->op->side[1].space;
  scattering->iterations = scattering->corrections = 0;
  scattering->residual = 0;
  PetscCall(MatCreateDense(scattering->comm, space->local_size, PETSC_DECIDE, space->size, nwaves, NULL, densities));
  PetscCall(MatDenseGetArray(*densities, &values));
  for (PetscInt k = 0; k < nwaves && !status; k += DH2_MAX_STACK) {
    scattering->solver.waves_left = nwaves - k;
    status =
        SolveStack(scattering, PetscMin(DH2_MAX_STACK, nwaves - k), waves + k, values + (size_t)k * space->local_size);
  }
  PetscCall(MatDenseRestoreArray(*densities, &values));
  if (status) PetscCall(MatDestroy(densities));
  PetscCall(status);
  PetscCall(MatAssemblyBegin(*densities, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*densities, MAT_FINAL_ASSEMBLY));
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
  if (iterations) *iterations = scattering->iterations;
  if (residual) *residual = scattering->residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}
