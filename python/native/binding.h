/* What the Python package needs beside the library's own functions: calls that have the same arguments with every
   PETSc. cffi reads this file too, so it has no preprocessor lines. Communicators are MPI's Fortran handles.

   Every rank passes whole arrays and gets whole results. Blocks of vectors are stored by columns. */

/* ---- The runtime ---- */

/* Starts PETSc, unless somebody else has, and ends it when the process does. */
PetscErrorCode BindingInitialize(void);

/* Leaves PETSc running at the exit, so that mpiexec ends the other ranks and does not wait for them. */
void BindingAbandon(void);

int BindingIndexBytes(void);

/* Called some twenty times a second during long work; a nonzero return ends the work. */
typedef int BindingPollFn(const char *phase, double fraction);

typedef int BindingPrintFn(const char *text);

/* A database of options that lasts from call to call. */
PetscErrorCode BindingCreateOptions(PetscObject *kept);

/* These two enclose every other call. Between them, errors are recorded and not printed, and the options are the given
   ones alone; or with `kept`, those change its own, and a NULL value removes one. What PETSc would print goes to
   `print`, unless that is NULL. */
PetscErrorCode BindingBegin(BindingPollFn *poll, BindingPrintFn *print, PetscObject kept, int count, const char **names,
                            const char **values);
PetscErrorCode BindingEnd(void);

/* Of the last call: the message of its error, and an option that nothing has read, or "". */
const char *BindingMessage(void);
const char *BindingUnreadOption(void);

/* "value", "type", "memory", "file", "solver", "accuracy" or "other". */
const char *BindingKindOfError(PetscErrorCode code);

/* PETSc's own copy of a communicator, which then lives to the end. */
enum { BINDING_WORLD = -1, BINDING_SELF = -2 };
PetscErrorCode BindingShareCommunicator(int given, int *comm, int *ranks, int *rank);

/* Keeps the flags that are set on all ranks. */
PetscErrorCode BindingAgree(int comm, int count, int *flags);

/* Replaces each number by the largest of all ranks. */
PetscErrorCode BindingLargest(int comm, int count, double *numbers);

/* ---- Matrices ---- */

/* Entries come from the first of `array`, `compiled` and `interpreted` that is not NULL. If `compiled` fails,
   `interpreted` gets the same block, to raise the exception. */
typedef int BindingFillFn(int64_t M, int64_t N, const void *rows, const void *cols, void *block);

/* The context of a matrix's kernel. Python owns it and all that it points to, until nothing else references `owner`. */
typedef struct {
  const char *array;
  int64_t strides[2]; /* of the array, in bytes */
  int is_complex;
  void *compiled, *context; /* a MatDH2KernelFn and its ctx */
  BindingFillFn *interpreted;
  PetscObject owner; /* every matrix that may call the source holds a reference to it */
} BindingSource;

/* The sizes of the whole matrix, with sdim coordinates for each of its rows and columns. The points are borrowed. */
typedef struct {
  int64_t size[2], block_size, sdim;
  const double *points[2]; /* of the rows and the columns, or NULL */
  int symmetric, hermitian;
} BindingShape;

/* An unassembled matrix that has read the options. The caller destroys *A and source->owner, also after an error. */
PetscErrorCode BindingCreate(int comm, const BindingShape *shape, BindingSource *source, Mat *A);

/* Boxes for all rows and columns. They are copied. */
PetscErrorCode BindingSetSupports(Mat A, int64_t sdim, const double *rows, const double *columns);

/* The weights are real if there are 0 components. All is borrowed, like the matrix's source. */
PetscErrorCode BindingSetQuadrature(Mat A, int side, int components, const void *start, const void *point,
                                    const void *weight, const void *reach, BindingSource *far);
PetscErrorCode BindingShareBases(int count, const Mat *matrices);
PetscErrorCode BindingAssemble(Mat A);
PetscErrorCode BindingIsShared(PetscObject object, int *shared);
PetscErrorCode BindingDescribe(Mat A, int64_t *size, int *symmetric, int *hermitian);

/* With a solver, or NULL. Loading makes one if the file has a factorisation. */
PetscErrorCode BindingSave(Mat A, KSP ksp, const char *path);
PetscErrorCode BindingLoad(int comm, const char *path, Mat *A, KSP *ksp);

/* *B = factor A + other_factor other, where `other` may be NULL. Factors point to one complex number. */
PetscErrorCode BindingCombine(const void *factor, Mat A, const void *other_factor, Mat other, Mat *B);
PetscErrorCode BindingAddEntries(Mat A, int64_t count, const int64_t *rows, const int64_t *cols, const void *values);
PetscErrorCode BindingTranspose(Mat A, int conjugate, Mat *B);
PetscErrorCode BindingDiagonal(Mat A, void *diagonal);

/* ---- Products and solves ---- */

/* A solver for A that has read the options, and is set up. */
PetscErrorCode BindingCreateSolver(Mat A, KSP *ksp);
PetscErrorCode BindingSolverBytes(KSP ksp, double *bytes);
PetscErrorCode BindingLogDeterminant(KSP ksp, double atol, void *logarithm, double *error);

/* The estimated error of a usual solution, negative if there is none; and that of x, for a right-hand side or NULL. */
PetscErrorCode BindingUsualError(KSP ksp, double *error);
PetscErrorCode BindingErrorOf(KSP ksp, const void *b, const void *x, double *error);

/* y = A x, or the solution of A y = x if there is a solver; likewise for the transpose. y starts as zero. */
PetscErrorCode BindingApply(Mat A, KSP ksp, int transposed, int64_t width, const void *x, void *y);

/* A whole dense matrix, by columns, into an array of zeros. */
PetscErrorCode BindingGather(Mat X, void *whole);

/* ---- Acoustics. These are the calls that take a communicator or a complex number, or that are made for each triangle.
   All others are the library's own. ---- */

/* A strict study that keeps its results, and prints its log. */
PetscErrorCode BindingCreateStudy(int comm, PetscObject *study);

/* From a file; or if the path is NULL, from arrays, whose integers are PETSc's. */
PetscErrorCode BindingCreateMesh(int comm, const char *path, int64_t nvertices, const double *coords,
                                 int64_t ntriangles, const void *triangles, const void *groups, PetscObject *mesh);

/* Four complex numbers for each triangle: the type of its condition, its impedance, and its inner sound speed and
 * density. */
PetscErrorCode BindingGetConditions(DH2Scattering problem, void *conditions);

/* A problem whose group g has the four numbers of row g, and its densities as a matrix that borrows them. */
PetscErrorCode BindingRestore(PetscObject mesh, const void *wavenumber, int64_t groups, const void *conditions,
                              int64_t size, int64_t nwaves, void *values, DH2Scattering *problem, Mat *densities);

/* The assembled operator between two spaces; or without `test`, the potential at points. */
PetscErrorCode BindingCreateOperator(PetscObject test, PetscObject trial, int type, const void *wavenumber,
                                     int64_t count, const double *points, Mat *A);

/* This rank's entries of an AIJ matrix: their number, and unless `rows` is NULL the entries too. */
PetscErrorCode BindingListEntries(Mat A, int64_t *count, int64_t *rows, int64_t *cols, double *values);

/* The text of an option, or NULL. */
PetscErrorCode BindingFindOption(const char *name, const char **text);
