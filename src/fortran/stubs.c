/* The functions behind petscdh2.F90, called as PETSc's are from Fortran: arguments by reference, then the error code.
   They are part of the library, which needs no Fortran compiler for them. */
#include <petscdh2.h>

#include "base/compat.h"

#if defined(PETSC_HAVE_FORTRAN_CAPS)
#error "The Fortran stubs need a compiler whose symbols are in lower case"
#elif defined(PETSC_HAVE_FORTRAN) && !defined(PETSC_HAVE_FORTRAN_UNDERSCORE)
#define SYMBOL(name) name
#else
#define SYMBOL(name) name##_
#endif

/* Begins the definition of a stub. */
#define STUB(name, ...)                                                                                                \
  DH2_EXTERN void SYMBOL(name)(__VA_ARGS__, PetscErrorCode * ierr);                                                    \
  void SYMBOL(name)(__VA_ARGS__, PetscErrorCode * ierr)

/* ---- Kernels written in Fortran ---- */

/* A kernel of indices or of points. */
typedef void FortranKernel(const PetscInt *sdim, const PetscInt *M, const PetscInt *N, const void *rows,
                           const void *cols, PetscScalar block[], void *ctx, PetscErrorCode *ierr);

/* The C callbacks' context. Equal ones are shared, and they last until PetscFinalize(), so no matrix has to own one. */
typedef struct Callback {
  FortranKernel *kernel;
  void *ctx;
  struct Callback *next;
} Callback;

static Callback *callbacks;

static PetscErrorCode FreeCallbacks(void)
{
  PetscFunctionBegin;
  while (callbacks) {
    Callback *next = callbacks->next;
    PetscCall(PetscFree(callbacks));
    callbacks = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCallback(FortranKernel *kernel, void *ctx, Callback **found)
{
  PetscFunctionBegin;
  for (*found = callbacks; *found; *found = (*found)->next)
    if ((*found)->kernel == kernel && (*found)->ctx == ctx) PetscFunctionReturn(PETSC_SUCCESS);
  if (!callbacks) PetscCall(PetscRegisterFinalize(FreeCallbacks));
  PetscCall(PetscNew(found));
  **found = (Callback){kernel, ctx, callbacks};
  callbacks = *found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallFortran(const Callback *callback, PetscInt sdim, PetscInt M, PetscInt N, const void *rows,
                                  const void *cols, PetscScalar block[])
{
  PetscErrorCode code = PETSC_SUCCESS;
  callback->kernel(&sdim, &M, &N, rows, cols, block, callback->ctx, &code);
  return code;
}

static PetscErrorCode Kernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  return CallFortran(ctx, sdim, M, N, rows, cols, block);
}

static PetscErrorCode PointKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[], const PetscReal y[],
                                  PetscScalar block[], void *ctx)
{
  return CallFortran(ctx, sdim, M, N, x, y, block);
}

STUB(matdh2setkernel, Mat *A, FortranKernel *kernel, void *ctx)
{
  Callback *callback;
  *ierr = FindCallback(kernel, ctx, &callback);
  if (!*ierr) *ierr = MatDH2SetKernel(*A, Kernel, callback);
}

STUB(matdh2setfarfieldkernel, Mat *A, FortranKernel *kernel, void *ctx)
{
  Callback *callback;
  *ierr = FindCallback(kernel, ctx, &callback);
  if (!*ierr) *ierr = MatDH2SetFarfieldKernel(*A, Kernel, callback);
}

STUB(matdh2setpointkernel, Mat *A, FortranKernel *kernel, void *ctx)
{
  Callback *callback;
  *ierr = FindCallback(kernel, ctx, &callback);
  if (!*ierr) *ierr = MatDH2SetPointKernel(*A, PointKernel, NULL, callback);
}

/* ---- Creation ---- */

DH2_EXTERN void SYMBOL(dh2initializepackage)(PetscErrorCode *ierr);

void SYMBOL(dh2initializepackage)(PetscErrorCode *ierr)
{
  *ierr = DH2InitializePackage();
}

STUB(matcreatedh2fromkernel, const MPI_Fint *comm, const PetscInt *m, const PetscInt *n, const PetscInt *M,
     const PetscInt *N, const PetscInt *sdim, const PetscReal row_coords[], const PetscReal col_coords[],
     const PetscReal *wavenumber, FortranKernel *kernel, void *ctx, Mat *A)
{
  Callback *callback;
  *ierr = FindCallback(kernel, ctx, &callback);
  if (*ierr) return;
  *ierr = MatCreateDH2FromKernel(MPI_Comm_f2c(*comm), *m, *n, *M, *N, *sdim ? *sdim : 1, *sdim ? row_coords : NULL,
                                 *sdim ? col_coords : NULL, *wavenumber, Kernel, callback, A);
}

STUB(matcreatedh2frommat, Mat *B, const PetscInt *sdim, const PetscReal row_coords[], const PetscReal col_coords[],
     const PetscReal *wavenumber, Mat *A)
{
  *ierr =
      MatCreateDH2FromMat(*B, *sdim ? *sdim : 1, *sdim ? row_coords : NULL, *sdim ? col_coords : NULL, *wavenumber, A);
}

STUB(matdh2setcoordinates, Mat *A, const PetscInt *sdim, const PetscReal row_coords[], const PetscReal col_coords[])
{
  *ierr = MatDH2SetCoordinates(*A, *sdim ? *sdim : 1, *sdim ? row_coords : NULL, *sdim ? col_coords : NULL);
}

STUB(matdh2setsupports, Mat *A, const PetscReal row_boxes[], const PetscReal col_boxes[])
{
  *ierr = MatDH2SetSupports(*A, row_boxes, col_boxes);
}

STUB(matdh2setquadrature, Mat *A, const MatDH2Side *side, const PetscInt start[], const PetscInt point[],
     const PetscReal weight[], const PetscReal reach[])
{
  *ierr = MatDH2SetQuadrature(*A, *side, start, point, weight, reach);
}

STUB(matdh2setvectorquadrature, Mat *A, const MatDH2Side *side, const PetscInt *components, const PetscInt start[],
     const PetscInt point[], const PetscScalar weight[], const PetscReal reach[])
{
  *ierr = MatDH2SetVectorQuadrature(*A, *side, *components, start, point, weight, reach);
}

/* ---- The assembled matrix and its factorisation ---- */

STUB(matdh2sharebases, const PetscInt *count, const Mat matrices[])
{
  *ierr = MatDH2ShareBases(*count, matrices);
}

STUB(matdh2recompress, Mat *A, const PetscReal *rtol)
{
  *ierr = MatDH2Recompress(*A, *rtol);
}

STUB(matdh2getstatistic, Mat *A, const MatDH2Statistic *which, PetscLogDouble *value)
{
  *ierr = MatDH2GetStatistic(*A, *which, value);
}

/* PETSC_NULL_MAT holds a null pointer. */
STUB(matdh2estimateerror, Mat *A, Mat *reference, PetscReal *absolute, PetscReal *relative)
{
  *ierr = MatDH2EstimateError(*A, *reference, absolute, relative);
}

STUB(pcdh2getbytes, PC *pc, PetscLogDouble *bytes)
{
  *ierr = PCDH2GetBytes(*pc, bytes);
}

STUB(pcdh2geterrorestimate, PC *pc, PetscReal *error, PetscReal *rtol)
{
  *ierr = PCDH2GetErrorEstimate(*pc, error, rtol);
}

STUB(pcdh2getlogdeterminant, PC *pc, const PetscReal *atol, PetscScalar *logarithm, PetscReal *error)
{
  *ierr = PCDH2GetLogDeterminant(*pc, *atol, logarithm, error);
}

STUB(pcdh2save, PC *pc, PetscViewer *viewer)
{
  *ierr = PCDH2Save(*pc, *viewer);
}

STUB(pcdh2load, PC *pc, PetscViewer *viewer)
{
  *ierr = PCDH2Load(*pc, *viewer);
}

STUB(kspdh2ensureaccuracy, KSP *ksp)
{
  *ierr = KSPDH2EnsureAccuracy(*ksp);
}

/* PETSC_NULL_VEC holds a null pointer. */
STUB(kspdh2estimateerror, KSP *ksp, Vec *b, Vec *x, PetscReal *error)
{
  *ierr = KSPDH2EstimateError(*ksp, *b, *x, error);
}

/* ---- Settings ---- */

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types
#define ACCESSORS(Object, object, Name, name, Type)                                                                    \
  STUB(object##dh2set##name, Object *self, const Type *value)                                                          \
  {                                                                                                                    \
    *ierr = Object##DH2Set##Name(*self, *value);                                                                       \
  }                                                                                                                    \
  STUB(object##dh2get##name, Object *self, Type *value)                                                                \
  {                                                                                                                    \
    *ierr = Object##DH2Get##Name(*self, value);                                                                        \
  }
// NOLINTEND(bugprone-macro-parentheses)

ACCESSORS(Mat, mat, Rtol, rtol, PetscReal)
ACCESSORS(Mat, mat, Threshold, threshold, PetscReal)
ACCESSORS(Mat, mat, Eta1, eta1, PetscReal)
ACCESSORS(Mat, mat, Eta2, eta2, PetscReal)
ACCESSORS(Mat, mat, Eta3, eta3, PetscReal)
ACCESSORS(Mat, mat, Wavenumber, wavenumber, PetscReal)
ACCESSORS(Mat, mat, MemoryLimit, memorylimit, PetscReal)
ACCESSORS(Mat, mat, Order, order, PetscInt)
ACCESSORS(Mat, mat, LeafSize, leafsize, PetscInt)
ACCESSORS(Mat, mat, Levelwise, levelwise, PetscBool)
ACCESSORS(Mat, mat, UseSymmetry, usesymmetry, PetscBool)
ACCESSORS(Mat, mat, Equilibrate, equilibrate, PetscBool)
ACCESSORS(Mat, mat, KernelThreadSafe, kernelthreadsafe, PetscBool)
ACCESSORS(Mat, mat, KernelCheap, kernelcheap, PetscBool)
ACCESSORS(Mat, mat, DoubleProducts, doubleproducts, PetscBool)
ACCESSORS(Mat, mat, Monitor, monitor, PetscBool)
ACCESSORS(Mat, mat, Check, check, PetscBool)
ACCESSORS(Mat, mat, Frozen, frozen, PetscBool)
ACCESSORS(Mat, mat, Compression, compression, MatDH2Compression)
ACCESSORS(Mat, mat, Verification, verification, MatDH2Verification)
ACCESSORS(Mat, mat, Precision, precision, MatDH2Precision)
ACCESSORS(Mat, mat, Admissibility, admissibility, MatDH2Admissibility)
ACCESSORS(Mat, mat, Splitting, splitting, MatDH2Splitting)
ACCESSORS(Mat, mat, SIMD, simd, MatDH2SIMD)
ACCESSORS(PC, pc, Rtol, rtol, PetscReal)
ACCESSORS(PC, pc, Accuracy, accuracy, PetscReal)
ACCESSORS(PC, pc, Monitor, monitor, PetscBool)
