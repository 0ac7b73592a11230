/* dh2-scatter for the Python package: it keeps the solution of each step, and evaluates it on request.

   It is the command with the hooks below, so it has the same options, checks and outputs.

   Events go to standard error, in order with the warnings, as lines "@dh2 WORD ...". A request is a line "KIND STEP
   COUNT" on standard input. Its COUNT points are in the file `points` of the folder $DH2_EXCHANGE, and the result goes
   to the file `answer` there, as raw doubles. */
#include <malloc.h>
#include <unistd.h>

#include "cli/scatter.h"

#define Announce(...) PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "@dh2 " __VA_ARGS__)

/* What is kept of a step until the process ends. */
typedef struct {
  DH2Mesh mesh; /* the problem holds the reference */
  DH2Scattering scattering;
  PetscInt nwaves;
  DH2Wave *waves;
  Mat densities;
} KeptStep;

static KeptStep *steps;
static int nsteps;

/* ---- Following the command ---- */

static PetscErrorCode AnnounceWork(void)
{
  return Announce("working\n");
}

/* Fields need neither the matrix nor the preconditioner, which are nearly all of the memory.
   DH2ScatteringGetSurface() would, so it is no request; the command's table -surface has its results. */
static PetscErrorCode ReleaseSolver(DH2Scattering scattering, Mat A)
{
  PetscBool dense;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetKSP(scattering, &ksp));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(dense ? MatSetType(A, MATSHELL) : MatZeroEntries(A));
  PetscCall(DH2ScatteringGetPreconditioner(scattering, &pc));
  PetscCall(PCReset(pc));
  PetscCall(KSPReset(ksp));
#ifdef __GLIBC__
  malloc_trim(0);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepStep(Solution *solution, const Report *report)
{
  KeptStep kept = {solution->mesh, solution->scattering, solution->study->nwaves, NULL, solution->leading};
  char name[64], path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(ReleaseSolver(solution->scattering, solution->matrix));
  solution->scattering = NULL;
  solution->leading = NULL;
  PetscCall(PetscMalloc1(kept.nwaves, &kept.waves));
  PetscCall(PetscArraycpy(kept.waves, solution->study->waves, kept.nwaves));
  snprintf(path, sizeof path, "%s/report-%d.json", getenv("DH2_EXCHANGE"), nsteps);
  PetscCall(ReportWrite(report, path));
  PetscCall(PetscRealloc((nsteps + 1) * sizeof *steps, &steps));
  steps[nsteps++] = kept;
  StepName(solution->model, solution->step, name);
  PetscCall(Announce("step %" PetscInt_FMT " %.17g %.17g %s\n", kept.nwaves, creal(solution->wavenumber),
                     cimag(solution->wavenumber), name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Requests ---- */

/* One line of standard input: what to evaluate, for which step, and at how many points. */
typedef struct {
  char kind[16]; /* empty at the end of the input */
  int step, count;
} Request;

/* Reads or writes a whole file of the exchange folder on rank 0, and tells all ranks whether that worked. */
static PetscErrorCode ReadOrWrite(const char name[], const char mode[], size_t count, double numbers[])
{
  char path[PETSC_MAX_PATH_LEN];
  int good = 0;

  PetscFunctionBegin;
  snprintf(path, sizeof path, "%s/%s", getenv("DH2_EXCHANGE"), name);
  FILE *file = PetscGlobalRank ? NULL : fopen(path, mode);
  if (file) {
    good = !count || (*mode == 'r' ? fread(numbers, sizeof *numbers, count, file)
                                   : fwrite(numbers, sizeof *numbers, count, file)) == count;
    good &= !fclose(file);
  }
  PetscCallMPI(MPI_Bcast(&good, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCheck(good, PETSC_COMM_WORLD, PETSC_ERR_FILE_WRITE, "cannot use %s; is the disk full?", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The numbers of vertices and triangles, the coordinates, the triangles' vertices, and their groups. */
static PetscErrorCode AnswerWithMesh(DH2Mesh mesh, size_t *size, double *answer[])
{
  const PetscInt *triangles, *groups;
  const PetscReal *coords;
  PetscInt nvertices, ntriangles;

  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(mesh, &nvertices, &coords));
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, &triangles));
  PetscCall(DH2MeshGetGroups(mesh, &groups));
  *size = 2 + 3 * (size_t)nvertices + 4 * (size_t)ntriangles;
  PetscCall(PetscMalloc1(*size, answer));
  double *next = *answer;
  *next++ = (double)nvertices;
  *next++ = (double)ntriangles;
  for (size_t k = 0; k < 3 * (size_t)nvertices; k++) *next++ = coords[k];
  for (size_t k = 0; k < 3 * (size_t)ntriangles; k++) *next++ = (double)triangles[k];
  for (PetscInt k = 0; k < ntriangles; k++) *next++ = (double)groups[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A complex number for each wave and each point, direction or triangle. */
static PetscErrorCode AnswerWithValues(Request request, const PetscReal points[], size_t *size, double *answer[])
{
  const KeptStep *s = &steps[request.step];
  PetscInt count = request.count;

  PetscFunctionBegin;
  if (!strcmp(request.kind, "density")) PetscCall(DH2MeshGetTriangles(s->mesh, &count, NULL));
  *size = 2 * (size_t)count * s->nwaves;
  PetscCall(PetscMalloc1(*size, answer));
  PetscScalar *values = (PetscScalar *)*answer;
  if (!strcmp(request.kind, "density")) PetscCall(DH2ScatteringGetDensity(s->scattering, s->densities, values));
  else if (!strcmp(request.kind, "far"))
    PetscCall(DH2ScatteringGetFarField(s->scattering, s->densities, count, points, values));
  else {
    const DH2PressurePart part = !strcmp(request.kind, "total")      ? DH2_PRESSURE_TOTAL
                                 : !strcmp(request.kind, "incident") ? DH2_PRESSURE_INCIDENT
                                                                     : DH2_PRESSURE_SCATTERED;
    PetscCall(DH2ScatteringGetPressure(s->scattering, s->densities, s->waves, part, count, points, values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Answer(Request request, PetscReal *points[], double *answer[])
{
  size_t size = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * (size_t)request.count, points));
  PetscCall(ReadOrWrite("points", "rb", 3 * (size_t)request.count, *points));
  PetscCallMPI(MPI_Bcast(*points, 3 * request.count, MPIU_REAL, 0, PETSC_COMM_WORLD));
  if (!strcmp(request.kind, "mesh")) PetscCall(AnswerWithMesh(steps[request.step].mesh, &size, answer));
  else PetscCall(AnswerWithValues(request, *points, &size, answer));
  PetscCall(ReadOrWrite("answer", "wb", size, *answer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other ranks sleep while they wait, where MPI would keep their cores busy. */
static PetscErrorCode WaitForRequest(Request *request)
{
  char line[64];
  MPI_Request arrival;

  PetscFunctionBegin;
  *request = (Request){0};
  if (!PetscGlobalRank && fgets(line, sizeof line, stdin))
    (void)sscanf(line, "%15s %d %d", request->kind, &request->step, &request->count); // NOLINT(cert-err34-c)
  PetscCallMPI(MPI_Ibcast(request, sizeof *request, MPI_BYTE, 0, PETSC_COMM_WORLD, &arrival));
  for (int arrived = 0; !arrived;) {
    PetscCallMPI(MPI_Test(&arrival, &arrived, MPI_STATUS_IGNORE));
    if (!arrived) usleep(5000);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A request that fails leaves the solutions in place. */
static PetscErrorCode AnnounceError(MPI_Comm comm, int line, const char *function, const char *file,
                                    PetscErrorCode code, PetscErrorType type, const char *message, void *ctx)
{
  (void)comm, (void)line, (void)function, (void)file, (void)ctx;
  if (type == PETSC_ERROR_INITIAL) fprintf(stderr, "dh2-scatter: %s\n", message ? message : "failed");
  return code;
}

static PetscErrorCode AnswerRequests(void)
{
  Request request;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(AnnounceError, NULL));
  for (PetscErrorCode code = PETSC_SUCCESS;;) {
    PetscReal *points = NULL;
    double *answer = NULL;
    PetscCall(Announce("%s\n", code ? "failed" : "ready"));
    PetscCall(WaitForRequest(&request));
    if (!request.kind[0]) break;
    code = Answer(request, &points, &answer);
    PetscCall(PetscFree(points));
    PetscCall(PetscFree(answer));
  }
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ScatterMain(argc, argv, (ScatterHooks){AnnounceWork, KeepStep, AnswerRequests});
}
