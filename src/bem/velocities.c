/* Velocities from arrays and tables, and impedances from tables. Rank 0 does the work, and shares the result. */
#include "bem/scattering.h"

#include "base/search.h"
#include "io/readings.h"
#include "mesh/transfer.h"

/* Two frequencies are the same within this share: files round them. */
#define SAME_FREQUENCY 1e-5

/* ---- Numbered velocities ---- */

/* A table's velocities by the number of a vertex or a triangle. Both arrays have `count` items, and FromNumbers() frees
   them. */
typedef struct {
  bool by_vertices;
  const char *noun;
  int64_t count; /* that the mesh has */
  PetscScalar *values;
  bool *given;
} Numbered;

static void SetCorners(const DH2Surface *surface, const Numbered *numbered, DH2CornerValues corners[])
{
  for (int64_t t = 0; t < surface->triangles.n; t++) {
    corners[t].given = true;
    for (int k = 0; k < 3; k++) {
      const int64_t i = numbered->by_vertices ? surface->triangles.at[t].v[k] : t;
      corners[t].given = corners[t].given && numbered->given[i];
      corners[t].at[k] = numbered->values[i];
    }
  }
}

/* Keeps the values of whole groups. *stray is a number that is given and in none of them, or -1. */
static bool KeepWholeGroups(const DH2Surface *surface, DH2Fault *fault, Numbered *numbered, DH2CornerValues corners[],
                            int64_t *stray)
{
  PetscInt *partial;
  size_t count = 0;
  DH2_TRY(DH2_ALLOCATE(fault, partial, surface->triangles.n));
  for (int64_t t = 0; t < surface->triangles.n; t++)
    if (!corners[t].given) partial[count++] = surface->triangles.at[t].group;
  qsort(partial, count, sizeof *partial, DH2CompareIndices);
  for (int64_t t = 0; t < surface->triangles.n; t++) {
    corners[t].given = !bsearch(&surface->triangles.at[t].group, partial, count, sizeof *partial, DH2CompareIndices);
    for (int k = 0; k < 3 && corners[t].given; k++)
      numbered->given[numbered->by_vertices ? surface->triangles.at[t].v[k] : t] = false;
  }
  free(partial);
  *stray = -1;
  for (int64_t i = numbered->count - 1; i >= 0; i--)
    if (numbered->given[i]) *stray = i;
  return true;
}

/* With numbers that start at `base`. */
static bool PlaceRows(const DH2Surface *surface, const char path[], const DH2Readings *table, int base, DH2Fault *fault,
                      Numbered *numbered, DH2CornerValues corners[])
{
  int64_t stray;
  memset(numbered->given, 0, numbered->count * sizeof(bool));
  for (const DH2Reading *row = table->rows.at; row < table->rows.at + table->rows.n; row++) {
    const double number = row->value[numbered->by_vertices ? DH2_COLUMN_VERTEX : DH2_COLUMN_TRIANGLE],
                 i = number - base;
    if (i != floor(i) || i < 0 || i >= (double)numbered->count)
      return DH2_FAIL(fault, PETSC_ERR_USER_INPUT,
                      "%.400s, line %lld: the velocities do not fit the mesh, which has no %s %.10g; its numbers run "
                      "from 0 to %lld",
                      path, (long long)row->line, numbered->noun, number, (long long)numbered->count - 1);
    if (numbered->given[(int64_t)i])
      return DH2_FAIL(fault, PETSC_ERR_USER_INPUT, "%.400s, line %lld: %s %.10g has a velocity already", path,
                      (long long)row->line, numbered->noun, number);
    numbered->given[(int64_t)i] = true;
    numbered->values[(int64_t)i] = DH2ReadingValue(row);
  }
  SetCorners(surface, numbered, corners);
  DH2_TRY(KeepWholeGroups(surface, fault, numbered, corners, &stray));
  return stray < 0 ||
         DH2_FAIL(fault, PETSC_ERR_USER_INPUT,
                  "%.400s: the velocities do not fit the mesh: they are for %lld of its %lld %s, and %s %lld is in a "
                  "group that has them only in part; list whole groups, with 0 for what is at rest",
                  path, (long long)table->rows.n, (long long)numbered->count,
                  numbered->by_vertices ? "vertices" : "triangles", numbered->noun, (long long)stray + base);
}

/* Numbers start at 0; or at 1, if only then they make up whole groups. */
static bool FromNumbers(const DH2Surface *original, const DH2Readings *table, const DH2Surface *mesh,
                        DH2CornerValues result[])
{
  const bool by_vertices = !table->has[DH2_COLUMN_TRIANGLE];
  Numbered numbered = {by_vertices, by_vertices ? "vertex" : "triangle",
                       by_vertices ? original->vertices.n : original->triangles.n, NULL, NULL};
  DH2CornerValues *corners = NULL;
  DH2Fault from_zero = {0}, from_one = {0};
  bool ok = DH2_ALLOCATE(mesh->fault, numbered.values, numbered.count) &&
            DH2_ALLOCATE(mesh->fault, numbered.given, numbered.count) &&
            DH2_ALLOCATE(mesh->fault, corners, original->triangles.n);
  if (ok && !PlaceRows(original, mesh->source, table, 0, &from_zero, &numbered, corners) &&
      !PlaceRows(original, mesh->source, table, 1, &from_one, &numbered, corners))
    ok = DH2_FAIL(mesh->fault, from_zero.code, "%s", from_zero.message);
  ok = ok && DH2TransferFromSurface(original, corners, mesh, result);
  free(numbered.values);
  free(numbered.given);
  free(corners);
  return ok;
}

/* ---- Tables ---- */

static bool FromPoints(const DH2Readings *table, const DH2Surface *mesh, DH2CornerValues result[])
{
  DH2Point *points = NULL;
  PetscScalar *values = NULL;
  bool ok = DH2_ALLOCATE(mesh->fault, points, table->rows.n) && DH2_ALLOCATE(mesh->fault, values, table->rows.n);
  for (int64_t k = 0; ok && k < table->rows.n; k++) {
    memcpy(points[k].x, table->rows.at[k].value + DH2_COLUMN_X, sizeof points[k].x);
    values[k] = DH2ReadingValue(&table->rows.at[k]);
  }
  ok = ok && DH2TransferFromPoints(table->rows.n, points, values, mesh, result);
  free(points);
  free(values);
  return ok;
}

/* Phases turn too fast for velocities to be interpolated. */
static bool KeepFrequency(const DH2Surface *mesh, double frequency, DH2Readings *table)
{
  double nearest = INFINITY;
  int64_t kept = 0;
  for (int64_t k = 0; k < table->rows.n; k++) {
    const double own = table->rows.at[k].value[DH2_COLUMN_FREQUENCY];
    if (fabs(own - frequency) < fabs(nearest - frequency)) nearest = own;
  }
  if (fabs(nearest - frequency) > SAME_FREQUENCY * frequency)
    return DH2_REFUSE(mesh, -1, -1, "there are no velocities for %.8g Hz; the nearest frequency is %.8g", frequency,
                      nearest);
  for (int64_t k = 0; k < table->rows.n; k++)
    if (table->rows.at[k].value[DH2_COLUMN_FREQUENCY] == nearest) table->rows.at[kept++] = table->rows.at[k];
  table->rows.n = kept;
  return true;
}

static bool FromTable(DH2Scattering scattering, DH2Readings *table, const DH2Surface *mesh, DH2CornerValues result[])
{
  const bool *has = table->has;
  if (has[DH2_COLUMN_FREQUENCY]) DH2_TRY(KeepFrequency(mesh, DH2ScatteringFrequency(scattering), table));
  if (has[DH2_COLUMN_X] && has[DH2_COLUMN_Y] && has[DH2_COLUMN_Z]) return FromPoints(table, mesh, result);
  if (has[DH2_COLUMN_TRIANGLE] == has[DH2_COLUMN_VERTEX])
    return DH2_REFUSE(mesh, -1, -1, "the header needs either the column triangle, or vertex, or x, y and z");
  return FromNumbers(scattering->mesh->original ? scattering->mesh->original : mesh, table, mesh, result);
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
  DH2Readings table = {.is_velocity = true};
  Work work;
  PetscFunctionBegin;
  PetscCall(DH2CheckConditionsAreOpen(scattering));
  PetscCheck(path, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the path is NULL");
  PetscCall(Begin(scattering, path, &work));
  if (work.is_root && DH2ReadingsLoad(path, &work.fault, &table))
    FromTable(scattering, &table, &work.mesh, work.corners);
  free(table.rows.at);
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
    velocities[t] = (v[0] + v[1] + v[2]) / 3;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Impedances ---- */

static int CompareFrequencies(const void *a, const void *b)
{
  const double x = ((const DH2Reading *)a)->value[DH2_COLUMN_FREQUENCY],
               y = ((const DH2Reading *)b)->value[DH2_COLUMN_FREQUENCY];
  return (x > y) - (x < y);
}

static bool Interpolate(const char path[], DH2Readings *table, double frequency, DH2Fault *fault,
                        PetscScalar *impedance)
{
  const DH2Reading *first = table->rows.at, *last = first + table->rows.n - 1, *below = first;
  if (!table->has[DH2_COLUMN_FREQUENCY])
    return DH2_FAIL(fault, PETSC_ERR_USER_INPUT, "%.400s: a table of impedances needs the column frequency", path);
  qsort(table->rows.at, table->rows.n, sizeof *first, CompareFrequencies);
  for (const DH2Reading *row = first; row <= last; row++) {
    if (row > first && !CompareFrequencies(row - 1, row))
      return DH2_FAIL(fault, PETSC_ERR_USER_INPUT, "%.400s: the frequency %.8g has two rows", path,
                      row->value[DH2_COLUMN_FREQUENCY]);
    if (row->value[DH2_COLUMN_FREQUENCY] <= frequency) below = row;
  }
  const double lowest = first->value[DH2_COLUMN_FREQUENCY], highest = last->value[DH2_COLUMN_FREQUENCY];
  if (frequency < lowest * (1 - SAME_FREQUENCY) || frequency > highest * (1 + SAME_FREQUENCY))
    return DH2_FAIL(fault, PETSC_ERR_USER_INPUT,
                    "%.400s: there is no impedance for %.8g Hz; the table reaches from %.8g to %.8g", path, frequency,
                    lowest, highest);
  *impedance = DH2ReadingValue(below);
  if (below == last || frequency < lowest) return true;
  const double share = (frequency - below->value[DH2_COLUMN_FREQUENCY]) /
                       (below[1].value[DH2_COLUMN_FREQUENCY] - below->value[DH2_COLUMN_FREQUENCY]);
  *impedance += share * (DH2ReadingValue(below + 1) - *impedance);
  return true;
}

PetscErrorCode DH2ReadImpedance(DH2Scattering scattering, const char path[], PetscScalar *impedance)
{
  DH2Readings table = {0};
  DH2Fault fault = {0};
  PetscMPIInt rank;
  PetscFunctionBegin;
  PetscCheck(path, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the path is NULL");
  PetscCallMPI(MPI_Comm_rank(scattering->comm, &rank));
  if (!rank && DH2ReadingsLoad(path, &fault, &table))
    Interpolate(path, &table, DH2ScatteringFrequency(scattering), &fault, impedance);
  free(table.rows.at);
  PetscCall(DH2FaultRaise(scattering->comm, &fault));
  PetscCall(DH2Broadcast(scattering->comm, impedance, sizeof *impedance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
