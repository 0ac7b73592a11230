/* All that dh2-scatter does, as calls. docs/commands.md describes the options, the log and the outputs. */
#ifndef PETSCDH2STUDY_H
#define PETSCDH2STUDY_H

#include <petscdh2bem.h>

/* ---- Studies ----
   A study solves one model at one frequency or many, checks the solutions, and writes the outputs. It takes all of that
   from the options of dh2-scatter, without a prefix. They must stay in PETSc's database while it is used. All calls are
   collective, but for the getters.

   study - a study; where it is made, an output that the caller destroys */

typedef struct _n_DH2Study *DH2Study; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

/* One of the options. A value such as OUT.csv marks an output, and IN.csv or FILE an input. */
typedef struct {
  const char *name, *value, *help;
} DH2Option;

/* Lists them.

   options - output: the list, which ends with a NULL name */
DH2_EXTERN PetscErrorCode DH2StudyGetOptions(const DH2Option *options[]);

/* Makes a study that prints nothing, or gives up a reference to one.

   comm - its ranks */
DH2_EXTERN PetscErrorCode DH2StudyCreate(MPI_Comm comm, DH2Study *study);
DH2_EXTERN PetscErrorCode DH2StudyDestroy(DH2Study *study);

/* Gives it a surface, in place of -mesh or -sphere. The options may change that.

   mesh - the surface, which the study references */
DH2_EXTERN PetscErrorCode DH2StudySetMesh(DH2Study study, DH2Mesh mesh);

/* Where the lines of the log go.

   viewer - an ASCII viewer, which the study references, or NULL */
DH2_EXTERN PetscErrorCode DH2StudySetLog(DH2Study study, PetscViewer viewer);

/* Who is told of doubts. A study makes the checks of DH2ScatteringDiagnose(), and those of units, tables and outputs.

   tell, ctx - the function, or NULL, and its last argument */
DH2_EXTERN PetscErrorCode DH2StudySetDiagnostics(DH2Study study, DH2DiagnosticFn *tell, void *ctx);

/* Who is told how far an assembly or a solve has come, on rank 0. The phase "" stands between two of those.

   progress, ctx - the function, or NULL, and its last argument */
DH2_EXTERN PetscErrorCode DH2StudySetProgress(DH2Study study, MatDH2ProgressFn *progress, void *ctx);

/* For a program that has no options of its own.

   strict - whether an option that nothing reads is an error before the long work, with PETSC_ERR_ARG_NOTSAMETYPE, and
            -mat_view is for the problem's matrix alone */
DH2_EXTERN PetscErrorCode DH2StudySetStrict(DH2Study study, PetscBool strict);

/* Keeps each step's results until the next solve.

   keep - whether DH2StudyGetSolution() and DH2StudyGetTable() will be used. Otherwise many waves take less memory */
DH2_EXTERN PetscErrorCode DH2StudySetKeepResults(DH2Study study, PetscBool keep);

/* Adds a file to the inputs, which no output may replace. Those that the options name are known.

   option, path - what messages call it, and the file */
DH2_EXTERN PetscErrorCode DH2StudyAddInput(DH2Study study, const char option[], const char path[]);

/* Reads the options, loads the mesh, and checks all that it can before the long work. A later call reads the waves and
   the outputs again, and nothing else.

   steps - output, or NULL: the number of frequencies */
DH2_EXTERN PetscErrorCode DH2StudySetUp(DH2Study study, PetscInt *steps);

/* Sets the study up if need be, and solves all steps, or with -resume those that are left. */
DH2_EXTERN PetscErrorCode DH2StudyRun(DH2Study study);

/* Goes to the first step or the next, and drops the one before. Neighbouring steps share their bases.

   problem - output, or NULL: that of the step, on its refined mesh and not yet assembled. It stays the study's */
DH2_EXTERN PetscErrorCode DH2StudyNextStep(DH2Study study, DH2Scattering *problem);

/* Solves the step for all its waves, checks the solutions, and writes the outputs. Without an incident wave, it solves
   for each of the problem's velocity patterns. A failure leaves no unfinished file. */
DH2_EXTERN PetscErrorCode DH2StudySolve(DH2Study study);

/* The last solve's results, which stay the study's.

   wavenumber    - output: that of the step, which is known before the solve
   nwaves, waves - output: what it was solved for
   densities     - output: as from DH2ScatteringSolve() */
DH2_EXTERN PetscErrorCode DH2StudyGetSolution(DH2Study study, PetscScalar *wavenumber, PetscInt *nwaves,
                                              const DH2Wave *waves[], Mat *densities);

/* The last solve's rows of an output table. With the path /dev/null, it is kept without being written.

   option       - such as "-far_field"
   header       - output: the columns' names with commas between them, or NULL if the table is not asked for
   size, values - output: the number of values, and the values row by row */
DH2_EXTERN PetscErrorCode DH2StudyGetTable(DH2Study study, const char option[], const char *header[], size_t *size,
                                           const PetscReal *values[]);

/* One figure of the last solve's report.

   number     - counts from 0
   key, value - output; the key is NULL after the last figure */
DH2_EXTERN PetscErrorCode DH2StudyGetFigure(DH2Study study, PetscInt number, const char *key[], PetscReal *value);

/* Lets a name stand for a table in memory, wherever this library takes the path of a table. Not collective.

   name, header  - that name, and the first line that a file would have, with commas
   rows, values  - the number of rows, and their values row by row. With NULL the name is forgotten; until then all
                   stays the caller's */
DH2_EXTERN PetscErrorCode DH2NameTable(const char name[], const char header[], PetscInt rows, const PetscReal values[]);

#endif
