/* dh2-scatter for the Python package: it keeps the solution of each step, and evaluates it on request.

   The program is linked from the command's own objects, so it has the same options, checks and outputs. The linker's
   --wrap puts the functions below between the command and the library's public ones.

   Events go to standard error, in order with the warnings, as lines "@dh2 WORD ...". A request is a line "KIND STEP
   COUNT" on standard input. Its COUNT points are in the file `points` of the folder $DH2_EXCHANGE, and the result goes
   to the file `answer` there, as raw doubles. */
#include <malloc.h>
#include <unistd.h>

#include <petscdh2bem.h>
#include <slepcsys.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

/* Declares __real_name, which is the library's function, and begins the one that the command calls in its place. */
#define WRAP(name, ...)                                                                                                \
  __typeof__(name) __real_##name, __wrap_##name;                                                                       \
  __attribute__((visibility("default"))) PetscErrorCode __wrap_##name(__VA_ARGS__)

#define Announce(...) PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "@dh2 " __VA_ARGS__)

typedef struct {
  DH2Mesh mesh; /* the problem holds the reference */
  PetscScalar wavenumber;
  DH2Scattering scattering;
  Mat matrix; /* the problem's too */
  PetscInt nwaves;
  DH2Wave *waves;
  Mat densities;
} Step;

static Step current, *steps;
static int nsteps;

/* ---- Following the command ---- */

WRAP(DH2ScatteringCreate, DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering)
{
  PetscFunctionBegin;
  PetscCall(__real_DH2ScatteringCreate(mesh, wavenumber, scattering));
  current = (Step){.mesh = mesh, .wavenumber = wavenumber, .scattering = *scattering};
  PetscFunctionReturn(PETSC_SUCCESS);
}

WRAP(DH2ScatteringSetUp, DH2Scattering scattering)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(Announce("working\n"));
  PetscCall(DH2ScatteringGetKSP(scattering, &ksp));
  PetscCall(KSPGetOperators(ksp, &current.matrix, NULL));
  PetscFunctionReturn(__real_DH2ScatteringSetUp(scattering));
}

WRAP(DH2ScatteringSolve, DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[], Mat *densities)
{
  PetscFunctionBegin;
  PetscCall(__real_DH2ScatteringSolve(scattering, nwaves, waves, densities));
  PetscCall(PetscObjectReference((PetscObject)*densities));
  current.densities = *densities;
  current.nwaves = nwaves;
  PetscCall(PetscMalloc1(nwaves, &current.waves));
  PetscCall(PetscArraycpy(current.waves, waves, nwaves));
  PetscFunctionReturn(PETSC_SUCCESS);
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

/* The step's report has been written by now. The next step writes it again, so this one is moved aside. */
WRAP(DH2ScatteringDestroy, DH2Scattering *scattering)
{
  PetscFunctionBegin;
  if (*scattering != current.scattering || !current.densities)
    PetscFunctionReturn(__real_DH2ScatteringDestroy(scattering));
  PetscCall(ReleaseSolver(*scattering, current.matrix));
  *scattering = NULL;
  if (!PetscGlobalRank) {
    char path[2][PETSC_MAX_PATH_LEN];
    snprintf(path[0], sizeof path[0], "%s/report.json", getenv("DH2_EXCHANGE"));
    snprintf(path[1], sizeof path[1], "%s/report-%d.json", getenv("DH2_EXCHANGE"), nsteps);
    PetscCheck(!rename(path[0], path[1]), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "%s is missing", path[0]);
  }
  PetscCall(PetscRealloc((nsteps + 1) * sizeof *steps, &steps));
  steps[nsteps++] = current;
  PetscCall(Announce("step %" PetscInt_FMT " %.17g %.17g\n", current.nwaves, creal(current.wavenumber),
                     cimag(current.wavenumber)));
  current = (Step){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Requests ---- */

typedef struct {
  char kind[16]; /* empty at the end of the input */
  int step, count;
} Request;

/* Reads or writes a whole file of the exchange folder on rank 0, and tells all ranks whether that worked. */
static PetscErrorCode Transfer(const char name[], const char mode[], size_t count, double numbers[])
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
  const Step *s = &steps[request.step];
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
  PetscCall(Transfer("points", "rb", 3 * (size_t)request.count, *points));
  PetscCallMPI(MPI_Bcast(*points, 3 * request.count, MPIU_REAL, 0, PETSC_COMM_WORLD));
  if (!strcmp(request.kind, "mesh")) PetscCall(AnswerWithMesh(steps[request.step].mesh, &size, answer));
  else PetscCall(AnswerWithValues(request, *points, &size, answer));
  PetscCall(Transfer("answer", "wb", size, *answer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other ranks sleep while they wait, where MPI would keep their cores busy. */
static PetscErrorCode Receive(Request *request)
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

WRAP(SlepcFinalize, void)
{
  Request request;

  PetscCall(PetscPushErrorHandler(AnnounceError, NULL));
  for (PetscErrorCode code = PETSC_SUCCESS;;) {
    PetscReal *points = NULL;
    double *answer = NULL;
    PetscCall(Announce("%s\n", code ? "failed" : "ready"));
    PetscCall(Receive(&request));
    if (!request.kind[0]) break;
    code = Answer(request, &points, &answer);
    PetscCall(PetscFree(points));
    PetscCall(PetscFree(answer));
  }
  PetscCall(PetscPopErrorHandler());
  return __real_SlepcFinalize();
}
