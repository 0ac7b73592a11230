/* Velocities from arrays and tables. Rank 0 does the work, and shares the result. */
#include "acoustics/scattering.h"

#include "mesh/numbered.h"

static bool FromPoints(const DH2Table *table, const DH2Surface *mesh, DH2CornerValues result[])
{
  const int64_t count = table->values.n / table->columns;
  const DH2Row *rows = (const DH2Row *)table->values.at;
  DH2Point *points = NULL;
  PetscScalar *values = NULL;
  bool ok = DH2_ALLOCATE(mesh->fault, points, count) && DH2_ALLOCATE(mesh->fault, values, count);
  for (int64_t k = 0; ok && k < count; k++) {
    memcpy(points[k].x, rows[k] + DH2_X, sizeof points[k].x);
    values[k] = DH2RowValue(rows[k]);
  }
  ok = ok && DH2TransferFromPoints(count, points, values, mesh, result);
  free(points);
  free(values);
  return ok;
}

/* Phases turn too fast for velocities to be interpolated. */
static bool KeepFrequency(const DH2Surface *mesh, double frequency, DH2Table *table)
{
  DH2Row *rows = (DH2Row *)table->values.at;
  const int64_t count = table->values.n / table->columns;
  double nearest = INFINITY;
  int64_t kept = 0;
  for (int64_t k = 0; k < count; k++)
    if (fabs(rows[k][DH2_FREQUENCY] - frequency) < fabs(nearest - frequency)) nearest = rows[k][DH2_FREQUENCY];
  if (fabs(nearest - frequency) > DH2_SAME_FREQUENCY * frequency)
    return DH2_REFUSE(mesh, -1, -1, "there are no velocities for %.8g Hz; the nearest frequency is %.8g", frequency,
                      nearest);
  for (int64_t k = 0; k < count; k++)
    if (rows[k][DH2_FREQUENCY] == nearest) memmove(rows[kept++], rows[k], sizeof *rows);
  table->values.n = kept * table->columns;
  return true;
}

/* With the time factor exp(-i omega t). */
static bool MakeVelocities(const DH2Surface *mesh, PetscScalar omega, DH2Table *table)
{
  if (table->quantity == DH2_AS_ASKED) return true;
  if (omega == 0) return DH2_REFUSE(mesh, -1, -1, "displacements and accelerations need a frequency above 0");
  for (double *row = table->values.at; row < table->values.at + table->values.n; row += table->columns) {
    const PetscScalar velocity =
        DH2RowValue(row) * (table->quantity == DH2_DISPLACEMENTS ? -PETSC_i * omega : PETSC_i / omega);
    row[DH2_RE] = creal(velocity);
    row[DH2_IM] = cimag(velocity);
  }
  return true;
}

static bool FromTable(DH2Scattering scattering, DH2Table *table, const DH2Surface *mesh, DH2CornerValues result[])
{
  const DH2Surface *given = scattering->mesh->given, *original = scattering->mesh->original;
  const bool *has = table->has;
  if (has[DH2_FREQUENCY]) DH2_TRY(KeepFrequency(mesh, DH2ScatteringFrequency(scattering), table));
  DH2_TRY(MakeVelocities(mesh, scattering->outer.wavenumber * scattering->outer.sound_speed, table));
  if (has[DH2_X] && has[DH2_Y] && has[DH2_Z]) return FromPoints(table, mesh, result);
  if (has[DH2_TRIANGLE_PLACE] + has[DH2_VERTEX_PLACE] + has[DH2_ELEMENT_NUMBER] + has[DH2_NODE_NUMBER] != 1)
    return DH2_REFUSE(mesh, -1, -1, "the header needs either x, y and z, or one of element, node, triangle and vertex");
  return DH2TransferFromNumbers(given ? given : original ? original : mesh, table, mesh, result);
}

/* What rank 0 works on. */
typedef struct {
  DH2Fault fault;
  DH2Surface mesh;
  DH2CornerValues *corners;
  bool is_root;
} Work;

static PetscErrorCode Begin(DH2Scattering scattering, const char source[], Work *work)
{
  PetscMPIInt rank;
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(scattering->comm, &rank));
  *work = (Work){.mesh = {.fault = &work->fault, .source = source}};
  PetscCall(PetscCalloc1(scattering->mesh->ntriangles, &work->corners));
  work->is_root = !rank && DH2SurfaceFromMesh(scattering->mesh, &work->mesh);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(DH2Scattering scattering, Work *work)
{
  const PetscInt n = scattering->mesh->ntriangles;
  PetscFunctionBegin;
  DH2SurfaceFree(&work->mesh);
  PetscErrorCode status = DH2FaultRaise(scattering->comm, &work->fault);
  if (!status) status = DH2Broadcast(scattering->comm, work->corners, n * sizeof *work->corners);
  for (PetscInt t = 0; t < n && !status; t++) {
    DH2Boundary *boundary = &scattering->boundaries[t];
    if (!boundary->chosen) boundary->condition.type = DH2_CONDITION_HARD;
    if (work->corners[t].given) memcpy(boundary->velocity, work->corners[t].at, sizeof boundary->velocity);
  }
  PetscCall(PetscFree(work->corners));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringLoadVelocities(DH2Scattering scattering, const char path[])
{
  DH2Table table = {.use = DH2_TABLE_VELOCITIES};
  Work work;
  PetscFunctionBegin;
  PetscCall(DH2CheckConditionsAreOpen(scattering));
  PetscCheck(path, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the path is NULL");
  PetscCall(Begin(scattering, path, &work));
  if (work.is_root && DH2TableLoad(path, &work.fault, &table)) FromTable(scattering, &table, &work.mesh, work.corners);
  free(table.values.at);
  PetscCall(End(scattering, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetVelocities(DH2Scattering scattering, DH2VelocityLayout layout, PetscInt count,
                                          const PetscReal points[], const PetscScalar velocities[])
{
  Work work;
  PetscFunctionBegin;
  PetscCall(DH2CheckConditionsAreOpen(scattering));
  DH2Mesh mesh = scattering->mesh;
  const bool scattered = layout == DH2_VELOCITIES_AT_POINTS, by_vertices = layout == DH2_VELOCITIES_AT_VERTICES;
  const PetscInt expected = by_vertices ? mesh->nvertices : mesh->ntriangles;
  PetscCheck((unsigned)layout <= DH2_VELOCITIES_AT_POINTS && velocities && (points || !scattered), mesh->comm,
             PETSC_ERR_ARG_WRONG, "the layout is no DH2VelocityLayout, or an array is NULL");
  PetscCheck(scattered || count == expected, mesh->comm, PETSC_ERR_ARG_SIZ,
             "%" PetscInt_FMT " velocities do not fit the mesh's %" PetscInt_FMT " %s", count, expected,
             by_vertices ? "vertices" : "triangles");
  for (PetscInt k = 0; k < count; k++)
    PetscCheck(!PetscIsInfOrNanScalar(velocities[k]), mesh->comm, PETSC_ERR_ARG_OUTOFRANGE,
               "velocity %" PetscInt_FMT " is not finite", k);
  PetscCall(Begin(scattering, "DH2ScatteringSetVelocities", &work));
  if (work.is_root && scattered)
    DH2TransferFromPoints(count, (const DH2Point *)points, velocities, &work.mesh, work.corners);
  for (PetscInt p = 0; !scattered && p < 3 * mesh->ntriangles; p++) {
    work.corners[p / 3].given = true;
    work.corners[p / 3].at[p % 3] = velocities[by_vertices ? mesh->triangles[p] : p / 3];
  }
  PetscCall(End(scattering, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetVelocities(DH2Scattering scattering, PetscScalar velocities[])
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  for (PetscInt t = 0; t < scattering->mesh->ntriangles; t++) {
    const PetscScalar *v = scattering->boundaries[t].velocity;
    velocities[t] = scattering->form.npatterns ? scattering->form.patterns[t] : (v[0] + v[1] + v[2]) / 3;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetVelocityPatterns(DH2Scattering scattering, PetscInt count,
                                                const PetscScalar velocities[])
{
  PetscFunctionBegin;
  PetscCall(DH2ScatteringFormulate(scattering));
  DH2Formulation *form = &scattering->form;
  const size_t n = scattering->mesh->ntriangles;
  PetscCheck(!count || (count > 0 && velocities), scattering->comm, PETSC_ERR_ARG_WRONG,
             "the number of patterns is negative, or they are NULL");
  for (size_t k = 0; k < n * count; k++) {
    const PetscInt t = (PetscInt)(k % n);
    PetscCheck(!PetscIsInfOrNanScalar(velocities[k]), scattering->comm, PETSC_ERR_ARG_OUTOFRANGE,
               "the velocity of triangle %" PetscInt_FMT " is not finite", t);
    PetscCheck(velocities[k] == 0 || DH2CanMove(form, t), scattering->comm, PETSC_ERR_ARG_WRONG,
               "triangle %" PetscInt_FMT " of group %" PetscInt_FMT
               " is soft or on a fluid body, and takes no velocity; give it -bc hard",
               t, scattering->mesh->groups[t]);
  }
  form->npatterns = 0;
  PetscCall(PetscFree(form->patterns));
  PetscCall(PetscMalloc1(n * count, &form->patterns));
  PetscCall(PetscArraycpy(form->patterns, velocities, n * count));
  form->npatterns = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetVelocityPatterns(DH2Scattering scattering, PetscInt *count,
                                                const PetscScalar *velocities[])
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  if (count) *count = scattering->form.npatterns;
  if (velocities) *velocities = scattering->form.patterns;
  PetscFunctionReturn(PETSC_SUCCESS);
}
