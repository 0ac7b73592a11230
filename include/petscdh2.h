/* MATDH2: directional H2-matrices (S. Boerm, arXiv:1510.07087) as a PETSc matrix type. */
#ifndef PETSCDH2_H
#define PETSCDH2_H

#include <petscksp.h>

#if !defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "petscdh2 needs a PETSc with double-complex scalars"
#endif

#define DH2_EXTERN PETSC_EXTERN __attribute__((visibility("default")))

#define MATDH2 "dh2"

/* Fills block[i + j*M] with entry (rows[i], cols[j]); global indices in the caller's numbering, in any order and
   perhaps repeated. It is called by one thread at a time, though not always the same one, unless
   MatDH2SetKernelThreadSafe() says otherwise. Any rank may ask for any entry. A nonzero return ends the assembly. */
typedef PetscErrorCode MatDH2KernelFn(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                      const PetscInt cols[], PetscScalar block[], void *ctx);

/* ---- Creation ---- */

/* Registers MATDH2. Not collective, and safe to repeat; the MatCreateDH2 calls and -dll_append run it. */
DH2_EXTERN PetscErrorCode DH2InitializePackage(void);

/* Creates an unassembled matrix whose entries come from a kernel. Collective.
   Coordinates: sdim (1 to 3) reals for each of this rank's m rows and n columns; they are copied.
   The wave number steers the directions only; for a complex one, give the real part.
   ctx stays the caller's, and must live as long as the matrix may be assembled or checked.
   The caller goes on with MatSetOption, MatSetFromOptions, MatAssemblyBegin and MatAssemblyEnd.
   MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE) before assembly declares A^T = A and halves the work; MAT_HERMITIAN
   does so for A^H = A. */
DH2_EXTERN PetscErrorCode MatCreateDH2FromKernel(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N,
                                                 PetscInt sdim, const PetscReal row_coords[],
                                                 const PetscReal col_coords[], PetscReal wavenumber,
                                                 MatDH2KernelFn *kernel, void *ctx, Mat *A);

/* Creates an unassembled matrix with the entries and layout of the assembled B, which it references until it finds
   that nobody else does. Collective. Without coordinates (both NULL), the index order serves as a line. */
DH2_EXTERN PetscErrorCode MatCreateDH2FromMat(Mat B, PetscInt sdim, const PetscReal row_coords[],
                                              const PetscReal col_coords[], PetscReal wavenumber, Mat *A);

/* The parts of MatCreateDH2FromKernel(), for a matrix made by MatCreate() and MatSetType(). Collective.
   Each takes effect at the next assembly. An assembly reads a kernel anew, and undoes shifts, scalings and sums,
   unless it has values from MatSetValues() to apply, or the matrix is frozen. */
DH2_EXTERN PetscErrorCode MatDH2SetKernel(Mat A, MatDH2KernelFn *kernel, void *ctx);
DH2_EXTERN PetscErrorCode MatDH2GetKernel(Mat A, MatDH2KernelFn **kernel, void **ctx);
DH2_EXTERN PetscErrorCode MatDH2SetCoordinates(Mat A, PetscInt sdim, const PetscReal row_coords[],
                                               const PetscReal col_coords[]);

/* Makes A and its duplicates hold a reference to an object, such as a PetscContainer that owns the kernel's ctx.
   If the object is also composed on A, duplicates and copies have it composed under the same name. */
DH2_EXTERN PetscErrorCode MatDH2SetContextOwner(Mat A, PetscObject owner);

/* ---- Basis functions that are no points (all optional) ---- */

/* Boxes around the supports of this rank's rows and columns: sdim lower bounds, then sdim upper bounds, for each.
   They are copied, and decide which blocks are admissible. Collective. */
DH2_EXTERN PetscErrorCode MatDH2SetSupports(Mat A, const PetscReal row_boxes[], const PetscReal col_boxes[]);

typedef enum { MAT_DH2_ROWS, MAT_DH2_COLUMNS } MatDH2Side;

/* A cheap form of the far entries, for the sampled compression. With x and y the coordinates of rows and columns,

     A(i, j) = sum over p, q of  weight[p] K(point[p], point[q]) weight[q]   if |x_i - y_j| > reach[i] + reach[j],

   where p runs over start[i] <= p < start[i + 1] of the rows' quadrature and q likewise for column j. K is the farfield
   kernel, whose indices are the point numbers; basis functions may share points. The compression then needs one value
   of K where it would need a whole entry of A. Logically collective. The arrays cover all rows (or columns) on every
   rank, and are not copied. */
DH2_EXTERN PetscErrorCode MatDH2SetQuadrature(Mat A, MatDH2Side side, const PetscInt start[], const PetscInt point[],
                                              const PetscReal weight[], const PetscReal reach[]);
DH2_EXTERN PetscErrorCode MatDH2SetFarfieldKernel(Mat A, MatDH2KernelFn *kernel, void *ctx);

/* ---- The kernel of two points, for -mat_dh2_compression interpolation ---- */

/* Fills block[i + j*M] with g(x_i, y_j); x and y hold sdim reals for each point. The points lie anywhere in and just
   around the boxes of far blocks, and g must be smooth there but for a factor exp(i kappa r) or exp(-i kappa r). */
typedef PetscErrorCode MatDH2PointKernelFn(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[],
                                           const PetscReal y[], PetscScalar block[], void *ctx);

/* u -> value u(x) + gradient . (grad u)(x), in the first sdim coordinates. */
typedef struct {
  PetscReal x[3], gradient[3];
  PetscScalar value;
} MatDH2Functional;

/* Fills in out[k], which starts as zero, for the point points[k] of one side. Any rank may ask for any point. */
typedef PetscErrorCode MatDH2FunctionalFn(MatDH2Side side, PetscInt count, const PetscInt points[],
                                          MatDH2Functional out[], void *ctx);

/* Says that far entries come from g; near ones still come from the matrix's kernel. Logically collective.
   With functionals NULL, A(i, j) = g(x_i, y_j) at the coordinates. Otherwise A(i, j) is g with the functional of row i
   applied to x and that of column j to y, which covers weights and normal derivatives. After MatDH2SetQuadrature() the
   functionals belong to its points, and give its K. A symmetric matrix uses the rows' functionals on both sides.
   Both callbacks get ctx, and follow the rules of MatDH2KernelFn on threads and errors. */
DH2_EXTERN PetscErrorCode MatDH2SetPointKernel(Mat A, MatDH2PointKernelFn *kernel, MatDH2FunctionalFn *functionals,
                                               void *ctx);

/* ---- Settings ----
   Setters are logically collective and take effect at the next assembly. Getters are not collective.
   docs/options.md gives the defaults. */

typedef enum {
  MAT_DH2_COMPRESSION_AUTO, /* sampled for kernels, full for stored entries */
  MAT_DH2_COMPRESSION_FULL,
  MAT_DH2_COMPRESSION_SAMPLED,
  MAT_DH2_COMPRESSION_INTERPOLATION
} MatDH2Compression;
typedef enum { MAT_DH2_PRECISION_ADAPTIVE, MAT_DH2_PRECISION_SINGLE, MAT_DH2_PRECISION_DOUBLE } MatDH2Precision;
typedef enum { MAT_DH2_ADMISSIBILITY_STANDARD, MAT_DH2_ADMISSIBILITY_PARABOLIC } MatDH2Admissibility;
typedef enum { MAT_DH2_SPLITTING_PRINCIPAL, MAT_DH2_SPLITTING_MIDPOINT } MatDH2Splitting;
typedef enum { MAT_DH2_SIMD_AUTO, MAT_DH2_SIMD_AVX512, MAT_DH2_SIMD_AVX2, MAT_DH2_SIMD_GENERIC } MatDH2SIMD;
typedef enum { MAT_DH2_VERIFICATION_NONE, MAT_DH2_VERIFICATION_SAMPLED, MAT_DH2_VERIFICATION_ALL } MatDH2Verification;

/* -mat_dh2_rtol: the spectral error is at most rtol times the spectral norm. */
DH2_EXTERN PetscErrorCode MatDH2SetRtol(Mat A, PetscReal rtol);
DH2_EXTERN PetscErrorCode MatDH2GetRtol(Mat A, PetscReal *rtol);
/* -mat_dh2_verification: which exact entries a sampled assembly is compared with. What fails is repaired or rebuilt, so
   the assembly ends with a matrix that has passed, or with an error. SAMPLED, the default, takes a sample of every far
   block. No check of less than all entries can find one altered entry: it can miss isolated entries, and a small patch
   in a large block. ALL compares every entry, in quadratic time. */
DH2_EXTERN PetscErrorCode MatDH2SetVerification(Mat A, MatDH2Verification verification);
DH2_EXTERN PetscErrorCode MatDH2GetVerification(Mat A, MatDH2Verification *verification);
/* -mat_dh2_threshold: cuts the weighted singular values here, as the paper does, in place of the promise; 0 is off. */
DH2_EXTERN PetscErrorCode MatDH2SetThreshold(Mat A, PetscReal threshold);
DH2_EXTERN PetscErrorCode MatDH2GetThreshold(Mat A, PetscReal *threshold);
/* -mat_dh2_compression: how the bases are found. */
DH2_EXTERN PetscErrorCode MatDH2SetCompression(Mat A, MatDH2Compression compression);
DH2_EXTERN PetscErrorCode MatDH2GetCompression(Mat A, MatDH2Compression *compression);
/* -mat_dh2_order: interpolation points per axis, 1 to 32, in place of the promise; 0 chooses them to keep it. */
DH2_EXTERN PetscErrorCode MatDH2SetOrder(Mat A, PetscInt order);
DH2_EXTERN PetscErrorCode MatDH2GetOrder(Mat A, PetscInt *order);
/* -mat_dh2_precision: how entries are stored. Arithmetic is always in double. */
DH2_EXTERN PetscErrorCode MatDH2SetPrecision(Mat A, MatDH2Precision precision);
DH2_EXTERN PetscErrorCode MatDH2GetPrecision(Mat A, MatDH2Precision *precision);
/* -mat_dh2_admissibility: standard asks diam <= eta2 dist; parabolic also asks kappa diam^2 <= eta3 dist. */
DH2_EXTERN PetscErrorCode MatDH2SetAdmissibility(Mat A, MatDH2Admissibility admissibility);
DH2_EXTERN PetscErrorCode MatDH2GetAdmissibility(Mat A, MatDH2Admissibility *admissibility);
/* -mat_dh2_eta1: a cluster's directions lie about eta1 / (kappa diam) apart. */
DH2_EXTERN PetscErrorCode MatDH2SetEta1(Mat A, PetscReal eta1);
DH2_EXTERN PetscErrorCode MatDH2GetEta1(Mat A, PetscReal *eta1);
/* -mat_dh2_eta2 */
DH2_EXTERN PetscErrorCode MatDH2SetEta2(Mat A, PetscReal eta2);
DH2_EXTERN PetscErrorCode MatDH2GetEta2(Mat A, PetscReal *eta2);
/* -mat_dh2_eta3: unless it is set, it follows eta2, as in the paper, once the parabolic rule or an order of
   interpolation is chosen explicitly. */
DH2_EXTERN PetscErrorCode MatDH2SetEta3(Mat A, PetscReal eta3);
DH2_EXTERN PetscErrorCode MatDH2GetEta3(Mat A, PetscReal *eta3);
/* -mat_dh2_leaf_size: the most indices in a leaf cluster. */
DH2_EXTERN PetscErrorCode MatDH2SetLeafSize(Mat A, PetscInt size);
DH2_EXTERN PetscErrorCode MatDH2GetLeafSize(Mat A, PetscInt *size);
/* -mat_dh2_splitting: at the median along the principal axis, or at the midpoint of the box's longest side. */
DH2_EXTERN PetscErrorCode MatDH2SetSplitting(Mat A, MatDH2Splitting splitting);
DH2_EXTERN PetscErrorCode MatDH2GetSplitting(Mat A, MatDH2Splitting *splitting);
/* -mat_dh2_levelwise: the paper's blocks, between axis-parallel boxes of one level that share their directions. */
DH2_EXTERN PetscErrorCode MatDH2SetLevelwise(Mat A, PetscBool levelwise);
DH2_EXTERN PetscErrorCode MatDH2GetLevelwise(Mat A, PetscBool *levelwise);
/* -mat_dh2_use_symmetry: when false, a matrix that is declared symmetric or Hermitian is stored whole. */
DH2_EXTERN PetscErrorCode MatDH2SetUseSymmetry(Mat A, PetscBool use);
DH2_EXTERN PetscErrorCode MatDH2GetUseSymmetry(Mat A, PetscBool *use);
/* -mat_dh2_wavenumber */
DH2_EXTERN PetscErrorCode MatDH2SetWavenumber(Mat A, PetscReal wavenumber);
DH2_EXTERN PetscErrorCode MatDH2GetWavenumber(Mat A, PetscReal *wavenumber);
/* -mat_dh2_coordinates: a text file, read at the assembly, with 1 to 3 numbers on a line for each row of the matrix and
   then, unless they are the same, for each column. It overrides other coordinates; NULL is none. */
DH2_EXTERN PetscErrorCode MatDH2SetCoordinatesFile(Mat A, const char path[]);
DH2_EXTERN PetscErrorCode MatDH2GetCoordinatesFile(Mat A, const char *path[]);
/* -mat_dh2_kernel_threadsafe: lets all threads call the kernels at once. They must then call no PETSc function. */
DH2_EXTERN PetscErrorCode MatDH2SetKernelThreadSafe(Mat A, PetscBool safe);
DH2_EXTERN PetscErrorCode MatDH2GetKernelThreadSafe(Mat A, PetscBool *safe);
/* -mat_dh2_simd: takes effect at once. The getter resolves MAT_DH2_SIMD_AUTO. */
DH2_EXTERN PetscErrorCode MatDH2SetSIMD(Mat A, MatDH2SIMD simd);
DH2_EXTERN PetscErrorCode MatDH2GetSIMD(Mat A, MatDH2SIMD *simd);
/* -mat_dh2_memory_limit: refuses an assembly that would need more GiB on one machine; 0 is what the machine has. */
DH2_EXTERN PetscErrorCode MatDH2SetMemoryLimit(Mat A, PetscReal gib);
DH2_EXTERN PetscErrorCode MatDH2GetMemoryLimit(Mat A, PetscReal *gib);
/* -mat_dh2_monitor: prints the progress of the assembly. */
DH2_EXTERN PetscErrorCode MatDH2SetMonitor(Mat A, PetscBool monitor);
DH2_EXTERN PetscErrorCode MatDH2GetMonitor(Mat A, PetscBool *monitor);
/* -mat_dh2_check: measures and prints the spectral error after the assembly. */
DH2_EXTERN PetscErrorCode MatDH2SetCheck(Mat A, PetscBool check);
DH2_EXTERN PetscErrorCode MatDH2GetCheck(Mat A, PetscBool *check);
/* -mat_dh2_frozen: once the matrix has read its kernel or its source matrix, an assembly reads it no more, and keeps
   shifts, scalings and sums. Values from MatSetValues() and a new kernel still take effect. For a block of a MATNEST.
 */
DH2_EXTERN PetscErrorCode MatDH2SetFrozen(Mat A, PetscBool frozen);
DH2_EXTERN PetscErrorCode MatDH2GetFrozen(Mat A, PetscBool *frozen);

/* Called during the assembly on the calling thread of rank 0, with the estimated share of the work that is done.
   It may run inside an OpenMP region, and must call no PETSc function. NULL turns it off. */
typedef void MatDH2ProgressFn(const char phase[], PetscReal fraction, void *ctx);
DH2_EXTERN PetscErrorCode MatDH2SetProgress(Mat A, MatDH2ProgressFn *progress, void *ctx);

/* Called like a MatDH2ProgressFn, but on every rank and for all matrices: in assemblies, recompressions and
   factorisations. A nonzero return ends the work on all ranks with PETSC_ERR_SIG, and leaves the matrix as it was.
   Not collective. NULL turns it off. */
typedef int DH2InterruptFn(const char phase[], PetscReal fraction, void *ctx);
DH2_EXTERN PetscErrorCode DH2SetInterruptCheck(DH2InterruptFn *check, void *ctx);

/* ---- The assembled matrix ---- */

/* Shrinks A to the looser tolerance rtol, which then bounds the error of both compressions together. Collective.
   It takes quasi-linear time and calls no kernel, so it serves a loaded matrix too. Duplicates keep their accuracy.
   Shifts and scalings stay exact, and each term of a sum is recompressed by itself. The settings do not change.
   A threshold or a given order promises no error. Then rtol bounds the change since A was assembled or loaded. */
DH2_EXTERN PetscErrorCode MatDH2Recompress(Mat A, PetscReal rtol);

typedef enum {
  MAT_DH2_MAX_RANK,
  MAT_DH2_CLUSTERS,    /* of the row tree */
  MAT_DH2_NEAR_BLOCKS, /* stored ones: a symmetric matrix stores one of each mirrored two */
  MAT_DH2_FAR_BLOCKS,
  MAT_DH2_BYTES, /* as in MatGetInfo(), but for what ranks keep to serve MatGetRow(); the next three are parts */
  MAT_DH2_NEARFIELD_BYTES,
  MAT_DH2_COUPLING_BYTES,
  MAT_DH2_BASIS_BYTES,
  MAT_DH2_ENTRIES_EVALUATED, /* by the last assembly or recompression, values of the other kernels included */
  MAT_DH2_SETUP_SECONDS,     /* the next four are parts of it */
  MAT_DH2_NEARFIELD_SECONDS,
  MAT_DH2_ROW_BASIS_SECONDS,
  MAT_DH2_COLUMN_BASIS_SECONDS,
  MAT_DH2_COUPLING_SECONDS,
  MAT_DH2_CHECKED_ERROR,        /* the relative error that -mat_dh2_check found; negative without it */
  MAT_DH2_VERIFIED_ERROR,       /* the relative error that the verification found at its end; negative without one */
  MAT_DH2_VERIFICATION_SECONDS, /* a part of the set-up's, with the corrections */
  MAT_DH2_CORRECTED_BLOCKS,     /* blocks of two leaves that failed the verification, and were read whole */
  MAT_DH2_REBUILDS              /* how often the whole matrix failed it, and was built again */
} MatDH2Statistic;

/* One figure of the assembled matrix, over all ranks. Collective. */
DH2_EXTERN PetscErrorCode MatDH2GetStatistic(Mat A, MatDH2Statistic which, PetscLogDouble *value);

/* ||reference - A||_2 and that over ||reference||_2, by SLEPc (options prefix dh2_error_). Collective.
   With reference NULL, A's own kernel serves: its entries are read four times, and no dense matrix is stored.
   Either result may be NULL. */
DH2_EXTERN PetscErrorCode MatDH2EstimateError(Mat A, Mat reference, PetscReal *absolute, PetscReal *relative);

/* ---- Solvers ---- */

/* -pc_type dh2: an approximate factorisation of any square dh2 matrix, for about ten Krylov iterations. */
#define PCDH2 "dh2"

/* The solver behind -pc_type lu, -pc_type cholesky and MatGetFactor(). A solve has a relative residual of a hundredth
   of the matrix's rtol. A matrix that is singular within the accuracy of its entries gives
   MAT_FACTOR_NUMERIC_ZEROPIVOT. */
#define MATSOLVERDH2 "dh2"

/* -pc_dh2_rtol: about the relative error of the factorisation's blocks, below 1. The default, 0, starts loose and
   tightens it until a trial solve works. The getter gives the one in use. Setters do nothing for another type. */
DH2_EXTERN PetscErrorCode PCDH2SetRtol(PC pc, PetscReal rtol);
DH2_EXTERN PetscErrorCode PCDH2GetRtol(PC pc, PetscReal *rtol);
/* -pc_dh2_monitor: prints the memory and the unknowns that are left, level by level. */
DH2_EXTERN PetscErrorCode PCDH2SetMonitor(PC pc, PetscBool monitor);
DH2_EXTERN PetscErrorCode PCDH2GetMonitor(PC pc, PetscBool *monitor);
/* The memory of the factorisation, over all ranks. Collective. */
DH2_EXTERN PetscErrorCode PCDH2GetBytes(PC pc, PetscLogDouble *bytes);

/* The number of OpenMP threads that the library uses on this rank: OMP_NUM_THREADS if that is set, else this rank's
   share of the cores that it may run on. Collective on first use with a communicator. */
DH2_EXTERN PetscErrorCode DH2GetThreadCount(MPI_Comm comm, int *threads);

#endif
