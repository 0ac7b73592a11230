/* MATDH2: directional H2-matrices (S. Boerm, arXiv:1510.07087) as a PETSc matrix type.

   Functions return a PETSc error code. docs/glossary.md explains the terms. */
#ifndef PETSCDH2_H
#define PETSCDH2_H

#include <petscksp.h>

#if !defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "petscdh2 needs a PETSc with double-complex scalars"
#endif

#define DH2_EXTERN PETSC_EXTERN __attribute__((visibility("default")))

/* ---- The type and its kernel ---- */

/* The name for MatSetType() and -mat_type. */
#define MATDH2 "dh2"

/* Computes a block of entries. It is called by one thread at a time, though not always the same one, unless
   MatDH2SetKernelThreadSafe() says otherwise. Any rank may ask for any entry. A nonzero return ends the assembly.

   sdim       - the number of coordinates of a point
   M, N       - the numbers of rows and columns of the block
   rows, cols - their global indices in the caller's numbering, in any order and perhaps repeated
   block      - output: block[i + j*M] is the entry (rows[i], cols[j])
   ctx        - what was given with the kernel */
typedef PetscErrorCode MatDH2KernelFn(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                      const PetscInt cols[], PetscScalar block[], void *ctx);

/* ---- Creation ---- */

/* Registers MATDH2. Not collective, and safe to repeat; the MatCreateDH2 calls and -dll_append run it. */
DH2_EXTERN PetscErrorCode DH2InitializePackage(void);

/* Creates an unassembled matrix whose entries come from a kernel. Collective.
   The caller goes on with MatSetOption(), MatSetFromOptions(), MatAssemblyBegin() and MatAssemblyEnd().
   MAT_SYMMETRIC before the assembly declares A^T = A and halves the work; MAT_HERMITIAN does so for A^H = A.

   comm                   - the ranks that share the matrix
   m, n                   - this rank's numbers of rows and columns, or PETSC_DECIDE
   M, N                   - those of the whole matrix, or PETSC_DETERMINE
   sdim                   - the number of coordinates of a point, 1 to 3
   row_coords, col_coords - sdim reals for each of this rank's rows, and for each of its columns; they are copied
   wavenumber             - steers the directions only; for a complex one, give the real part
   kernel                 - computes the entries
   ctx                    - is passed to the kernel. It stays the caller's, and must live as long as the matrix or a
                            duplicate may be assembled, checked, asked for rows or, while its rtol is open, factorised
   A                      - output: the matrix, which the caller destroys */
DH2_EXTERN PetscErrorCode MatCreateDH2FromKernel(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N,
                                                 PetscInt sdim, const PetscReal row_coords[],
                                                 const PetscReal col_coords[], PetscReal wavenumber,
                                                 MatDH2KernelFn *kernel, void *ctx, Mat *A);

/* Creates an unassembled matrix with the entries and the layout of another. Collective.

   B                      - an assembled matrix of any type, which A references until it finds that nobody else does
   sdim                   - the number of coordinates of a point, 1 to 3
   row_coords, col_coords - sdim reals for each of this rank's rows, and for each of its columns; they are copied. If
                            both are NULL, the index order serves as a line
   wavenumber             - steers the directions only; for a complex one, give the real part
   A                      - output: the matrix, which the caller destroys */
DH2_EXTERN PetscErrorCode MatCreateDH2FromMat(Mat B, PetscInt sdim, const PetscReal row_coords[],
                                              const PetscReal col_coords[], PetscReal wavenumber, Mat *A);

/* Sets the kernel of a matrix made by MatCreate() and MatSetType(), for its next assembly. Collective; the getter is
   not. An assembly reads a kernel anew, and undoes shifts, scalings and sums, unless it has values from
   MatSetValues() to apply, or the matrix is frozen. The assembly of a MATNEST around it undoes nothing.

   A           - the matrix
   kernel, ctx - as for MatCreateDH2FromKernel(). A NULL kernel leaves the matrix without one. The getter's results
                 may be NULL */
DH2_EXTERN PetscErrorCode MatDH2SetKernel(Mat A, MatDH2KernelFn *kernel, void *ctx);
DH2_EXTERN PetscErrorCode MatDH2GetKernel(Mat A, MatDH2KernelFn **kernel, void **ctx);

/* Sets the points of the rows and columns, for the next assembly. Collective.

   A                      - the matrix
   sdim                   - the number of coordinates of a point, 1 to 3
   row_coords, col_coords - sdim reals for each of this rank's rows, and for each of its columns; they are copied */
DH2_EXTERN PetscErrorCode MatDH2SetCoordinates(Mat A, PetscInt sdim, const PetscReal row_coords[],
                                               const PetscReal col_coords[]);

/* Ties an object's life to that of a matrix and its duplicates. Logically collective. If the object is also composed
   on the matrix, duplicates and copies have it composed under the same name.

   A     - the matrix
   owner - any object, such as a PetscContainer that owns the kernel's ctx; each matrix holds a reference */
DH2_EXTERN PetscErrorCode MatDH2SetContextOwner(Mat A, PetscObject owner);

/* ---- Basis functions that are no points (all optional) ---- */

/* Gives boxes around the supports of the basis functions, which decide which blocks are admissible. Collective.

   A                    - the matrix
   row_boxes, col_boxes - sdim lower bounds and then sdim upper bounds for each of this rank's rows, and for each of
                          its columns; they are copied */
DH2_EXTERN PetscErrorCode MatDH2SetSupports(Mat A, const PetscReal row_boxes[], const PetscReal col_boxes[]);

/* The rows or the columns. */
typedef enum { MAT_DH2_ROWS, MAT_DH2_COLUMNS } MatDH2Side;

/* Gives a cheap form of the far entries, for the sampled compression. With x and y the coordinates of rows and
   columns,

     A(i, j) = sum over p, q of  weight[p] K(point[p], point[q]) weight[q]   if |x_i - y_j| > reach[i] + reach[j],

   where p runs over the terms of row i, q over those of column j, and K is the farfield kernel. The compression then
   needs one value of K where it would need a whole entry of A. Logically collective. The arrays cover all rows (or
   columns) on every rank. They are not copied, and must live like the kernel's ctx.

   A      - the matrix
   side   - whether the arrays are those of the rows or of the columns
   start  - index i has the terms start[i] <= p < start[i + 1]
   point  - the number of the point of each term; basis functions may share points
   weight - the weight of each term
   reach  - for each index, its share of the distance from which the sum holds */
DH2_EXTERN PetscErrorCode MatDH2SetQuadrature(Mat A, MatDH2Side side, const PetscInt start[], const PetscInt point[],
                                              const PetscReal weight[], const PetscReal reach[]);

/* MatDH2SetQuadrature() for basis functions with several components, and with complex weights:

     A(i, j) = sum over p, q of  K(point[p], point[q]) (weight of p) . (weight of q).

   One value of K then serves all components, also in the near blocks, as far as they are beyond the reach. Nothing is
   conjugated, so a component that enters with a minus sign gets a factor i in its weights. Both sides need the same
   number of components. Logically collective. The arrays cover all rows (or columns) on every rank. They are not
   copied, and must live like the kernel's ctx.

   A          - the matrix
   side       - whether the arrays are those of the rows or of the columns
   components - of each weight, 1 to 64
   start      - index i has the terms start[i] <= p < start[i + 1]
   point      - the number of the point of each term; basis functions may share points
   weight     - the components of one term after the other
   reach      - for each index, its share of the distance from which the sum holds */
DH2_EXTERN PetscErrorCode MatDH2SetVectorQuadrature(Mat A, MatDH2Side side, PetscInt components, const PetscInt start[],
                                                    const PetscInt point[], const PetscScalar weight[],
                                                    const PetscReal reach[]);

/* Sets K of MatDH2SetQuadrature(). Logically collective.

   A      - the matrix
   kernel - computes K; its indices are the numbers of the points. NULL is none
   ctx    - is passed to it, and must live like the ctx of the matrix's kernel */
DH2_EXTERN PetscErrorCode MatDH2SetFarfieldKernel(Mat A, MatDH2KernelFn *kernel, void *ctx);

/* ---- Sweeps ---- */

/* Lets matrices of neighbouring frequencies, or of other similar kernels, share their bases. Collective. Call it before
   their assemblies. The first of those samples all their kernels; the others then compute only their blocks, in about
   half the time. Each matrix keeps its own rtol: if the shared bases fail its verification, it builds its own.

   So does a matrix whose coordinates, supports, quadrature or settings differ from the first one's, except for the wave
   number and a factor on the weights; and one that is not sampled and verified. Matrices of other types are skipped.
   A matrix leaves the band when it is assembled or destroyed. Until the last one has, the band holds about two thirds
   of a matrix's memory. The wider the band, the more each matrix stores.

   count    - the number of matrices
   matrices - best in the order of their frequencies, and all with the same layouts. Their kernels' contexts must be
   ready for calls from the first assembly on */
DH2_EXTERN PetscErrorCode MatDH2ShareBases(PetscInt count, const Mat matrices[]);

/* ---- The kernel of two points, for -mat_dh2_compression interpolation ---- */

/* Computes a block of the function g(x, y). The points lie anywhere in and just around the boxes of far blocks, and
   g must be smooth there but for a factor exp(i kappa r) or exp(-i kappa r).

   sdim  - the number of coordinates of a point
   M, N  - the numbers of points x and y
   x, y  - sdim reals for each point
   block - output: block[i + j*M] is g(x_i, y_j)
   ctx   - what was given with the kernel */
typedef PetscErrorCode MatDH2PointKernelFn(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[],
                                           const PetscReal y[], PetscScalar block[], void *ctx);

/* The functional u -> value u(x) + gradient . (grad u)(x), in the first sdim coordinates. */
typedef struct {
  PetscReal x[3], gradient[3];
  PetscScalar value;
} MatDH2Functional;

/* Describes the functionals of some rows or columns, or of points of their quadrature. Any rank may ask for any.

   side   - the rows or the columns
   count  - how many are asked for
   points - their numbers
   out    - output, which starts as zero: out[k] is the functional of points[k]
   ctx    - what was given with the kernel */
typedef PetscErrorCode MatDH2FunctionalFn(MatDH2Side side, PetscInt count, const PetscInt points[],
                                          MatDH2Functional out[], void *ctx);

/* Says that far entries come from g; near ones still come from the matrix's kernel. Logically collective. Both
   callbacks follow the rules of MatDH2KernelFn on threads and errors.

   A           - the matrix
   kernel      - computes g
   functionals - NULL if A(i, j) = g(x_i, y_j) at the coordinates. Otherwise A(i, j) is g with the functional of row
                 i applied to x and that of column j to y, which covers weights and normal derivatives. After
                 MatDH2SetQuadrature() the functionals belong to its points, and give its K. A symmetric matrix uses
                 the rows' functionals on both sides
   ctx         - is passed to both, and must live like the ctx of the matrix's kernel */
DH2_EXTERN PetscErrorCode MatDH2SetPointKernel(Mat A, MatDH2PointKernelFn *kernel, MatDH2FunctionalFn *functionals,
                                               void *ctx);

/* ---- Settings ----
   Setters are logically collective, take effect at the next assembly, and do nothing to a matrix of another type.
   Getters are not collective, and refuse another type. docs/options.md gives the defaults.

   A - the matrix */

/* The values of the settings that are choices. */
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

/* -mat_dh2_rtol: the tolerance. The promise of an assembly is that the spectral error is at most rtol times the
   spectral norm. Until it is set, it is 1e-4, and a solver may read the matrix again more finely; see
   PCDH2SetAccuracy().

   rtol - above 0 and below 1 */
DH2_EXTERN PetscErrorCode MatDH2SetRtol(Mat A, PetscReal rtol);
DH2_EXTERN PetscErrorCode MatDH2GetRtol(Mat A, PetscReal *rtol);

/* -mat_dh2_equilibrate: whether the promise holds also with the rows and columns evened out, and a few huge entries
   loosen nothing else. Solutions need that.

   equilibrate - false may store less of a matrix that only multiplies, and whose small lines do not matter */
DH2_EXTERN PetscErrorCode MatDH2SetEquilibrate(Mat A, PetscBool equilibrate);
DH2_EXTERN PetscErrorCode MatDH2GetEquilibrate(Mat A, PetscBool *equilibrate);

/* -mat_dh2_verification: which exact entries a sampled assembly is compared with. What fails is repaired or rebuilt,
   so the assembly ends with a matrix that has passed, or with an error. No check of less than all entries can find
   one altered entry.

   verification - SAMPLED compares up to 1e7 entries whole. Beyond that it takes a sample of every far block and the
                  lines that are unlike their neighbours, and can miss other isolated entries and a small patch in a
                  large block. ALL compares every entry, in quadratic time. NONE compares nothing */
DH2_EXTERN PetscErrorCode MatDH2SetVerification(Mat A, MatDH2Verification verification);
DH2_EXTERN PetscErrorCode MatDH2GetVerification(Mat A, MatDH2Verification *verification);

/* -mat_dh2_threshold: the paper's error control, in place of the promise.

   threshold - weighted singular values below it are dropped; below 1, and 0 for none */
DH2_EXTERN PetscErrorCode MatDH2SetThreshold(Mat A, PetscReal threshold);
DH2_EXTERN PetscErrorCode MatDH2GetThreshold(Mat A, PetscReal *threshold);

/* -mat_dh2_compression: how the bases are found.

   compression - FULL reads every entry, and SAMPLED some thousands for each unknown. INTERPOLATION needs
                 MatDH2SetPointKernel() */
DH2_EXTERN PetscErrorCode MatDH2SetCompression(Mat A, MatDH2Compression compression);
DH2_EXTERN PetscErrorCode MatDH2GetCompression(Mat A, MatDH2Compression *compression);

/* -mat_dh2_order: the order of the interpolation, in place of the promise.

   order - the points on each axis, 1 to 32; 0 chooses them to keep the promise */
DH2_EXTERN PetscErrorCode MatDH2SetOrder(Mat A, PetscInt order);
DH2_EXTERN PetscErrorCode MatDH2GetOrder(Mat A, PetscInt *order);

/* -mat_dh2_precision: how entries are stored. Arithmetic is always in double.

   precision - ADAPTIVE takes as few bytes as the tolerance allows. SINGLE needs an rtol of 1e-6 or more */
DH2_EXTERN PetscErrorCode MatDH2SetPrecision(Mat A, MatDH2Precision precision);
DH2_EXTERN PetscErrorCode MatDH2GetPrecision(Mat A, MatDH2Precision *precision);

/* -mat_dh2_admissibility: when two clusters, of diameter diam and at the distance dist, form a far block.

   admissibility - STANDARD asks diam <= eta2 dist; PARABOLIC also asks kappa diam^2 <= eta3 dist */
DH2_EXTERN PetscErrorCode MatDH2SetAdmissibility(Mat A, MatDH2Admissibility admissibility);
DH2_EXTERN PetscErrorCode MatDH2GetAdmissibility(Mat A, MatDH2Admissibility *admissibility);

/* -mat_dh2_eta1: a cluster's directions lie about eta1 / (kappa diam) apart.

   eta1 - positive; a larger one gives fewer directions, each with a larger basis */
DH2_EXTERN PetscErrorCode MatDH2SetEta1(Mat A, PetscReal eta1);
DH2_EXTERN PetscErrorCode MatDH2GetEta1(Mat A, PetscReal *eta1);

/* -mat_dh2_eta2: a far block has diam <= eta2 dist.

   eta2 - positive; a larger one gives fewer and larger far blocks, of higher rank */
DH2_EXTERN PetscErrorCode MatDH2SetEta2(Mat A, PetscReal eta2);
DH2_EXTERN PetscErrorCode MatDH2GetEta2(Mat A, PetscReal *eta2);

/* -mat_dh2_eta3: under the parabolic rule, a far block also has kappa diam^2 <= eta3 dist.

   eta3 - positive, or 0 for the default. That follows eta2, as in the paper, once the parabolic rule or an order of
          interpolation is chosen explicitly */
DH2_EXTERN PetscErrorCode MatDH2SetEta3(Mat A, PetscReal eta3);
DH2_EXTERN PetscErrorCode MatDH2GetEta3(Mat A, PetscReal *eta3);

/* -mat_dh2_leaf_size: where the splitting of clusters ends.

   size - the most indices in a leaf, 1 to 16384 */
DH2_EXTERN PetscErrorCode MatDH2SetLeafSize(Mat A, PetscInt size);
DH2_EXTERN PetscErrorCode MatDH2GetLeafSize(Mat A, PetscInt *size);

/* -mat_dh2_splitting: how a cluster is cut in two.

   splitting - PRINCIPAL cuts across the longest side of an oriented box, at a gap or the median. MIDPOINT halves the
               axis-parallel box */
DH2_EXTERN PetscErrorCode MatDH2SetSplitting(Mat A, MatDH2Splitting splitting);
DH2_EXTERN PetscErrorCode MatDH2GetSplitting(Mat A, MatDH2Splitting *splitting);

/* -mat_dh2_levelwise: the paper's block structure.

   levelwise - whether blocks lie between axis-parallel boxes of one level, which share their directions */
DH2_EXTERN PetscErrorCode MatDH2SetLevelwise(Mat A, PetscBool levelwise);
DH2_EXTERN PetscErrorCode MatDH2GetLevelwise(Mat A, PetscBool *levelwise);

/* -mat_dh2_use_symmetry: what becomes of a matrix that is declared symmetric or Hermitian.

   use - true to store half of it, and false to store it whole */
DH2_EXTERN PetscErrorCode MatDH2SetUseSymmetry(Mat A, PetscBool use);
DH2_EXTERN PetscErrorCode MatDH2GetUseSymmetry(Mat A, PetscBool *use);

/* -mat_dh2_wavenumber: kappa, which steers the directions and the sampling.

   wavenumber - 0 or more; for a complex one, the real part */
DH2_EXTERN PetscErrorCode MatDH2SetWavenumber(Mat A, PetscReal wavenumber);
DH2_EXTERN PetscErrorCode MatDH2GetWavenumber(Mat A, PetscReal *wavenumber);

/* -mat_dh2_coordinates: a text file that is read at the assembly, and overrides other coordinates. It has 1 to 3
   numbers on a line for each row of the matrix and then, unless they are the same, for each column.

   path - the file, or NULL for none. The setter copies it, and the getter's string stays the matrix's */
DH2_EXTERN PetscErrorCode MatDH2SetCoordinatesFile(Mat A, const char path[]);
DH2_EXTERN PetscErrorCode MatDH2GetCoordinatesFile(Mat A, const char *path[]);

/* -mat_dh2_kernel_threadsafe: how the kernels are called.

   safe - whether all threads may call them at once. They must then call no PETSc function */
DH2_EXTERN PetscErrorCode MatDH2SetKernelThreadSafe(Mat A, PetscBool safe);
DH2_EXTERN PetscErrorCode MatDH2GetKernelThreadSafe(Mat A, PetscBool *safe);

/* -mat_dh2_kernel_cheap: what the sampled compression economises on.

   cheap - a far entry, or a value of the farfield kernel, takes only a few nanoseconds. The set-up then reads about
           twice as many, and computes less. Default: false */
DH2_EXTERN PetscErrorCode MatDH2SetKernelCheap(Mat A, PetscBool cheap);
DH2_EXTERN PetscErrorCode MatDH2GetKernelCheap(Mat A, PetscBool *cheap);

/* -mat_dh2_simd: the instruction set of the product. It takes effect at once.

   simd - one that the processor has. The getter resolves AUTO */
DH2_EXTERN PetscErrorCode MatDH2SetSIMD(Mat A, MatDH2SIMD simd);
DH2_EXTERN PetscErrorCode MatDH2GetSIMD(Mat A, MatDH2SIMD *simd);

/* -mat_dh2_double_products: whether MatMatMult() and its kin always compute in double precision, as MatMult() does.

   always - false lets them use single precision where that changes no column by more than a hundredth of rtol */
DH2_EXTERN PetscErrorCode MatDH2SetDoubleProducts(Mat A, PetscBool always);
DH2_EXTERN PetscErrorCode MatDH2GetDoubleProducts(Mat A, PetscBool *always);

/* -mat_dh2_memory_limit: an assembly that would need more on one machine is refused.

   gib - the limit in GiB; 0 is what the machine has */
DH2_EXTERN PetscErrorCode MatDH2SetMemoryLimit(Mat A, PetscReal gib);
DH2_EXTERN PetscErrorCode MatDH2GetMemoryLimit(Mat A, PetscReal *gib);

/* -mat_dh2_monitor: reports on standard output.

   monitor - whether the assembly prints its progress */
DH2_EXTERN PetscErrorCode MatDH2SetMonitor(Mat A, PetscBool monitor);
DH2_EXTERN PetscErrorCode MatDH2GetMonitor(Mat A, PetscBool *monitor);

/* -mat_dh2_check: runs MatDH2EstimateError() after the assembly.

   check - whether the spectral error is measured and printed */
DH2_EXTERN PetscErrorCode MatDH2SetCheck(Mat A, PetscBool check);
DH2_EXTERN PetscErrorCode MatDH2GetCheck(Mat A, PetscBool *check);

/* -mat_dh2_frozen: saves a matrix further readings, such as those of a MATNEST around it. Values from MatSetValues()
   and a new kernel still take effect.

   frozen - whether an assembly leaves a kernel or a source matrix alone once it has been read, and so keeps shifts,
            scalings and sums. Solvers then call the kernel only if its context has an owner */
DH2_EXTERN PetscErrorCode MatDH2SetFrozen(Mat A, PetscBool frozen);
DH2_EXTERN PetscErrorCode MatDH2GetFrozen(Mat A, PetscBool *frozen);

/* ---- Progress and interrupts ---- */

/* Follows an assembly, on the calling thread of rank 0. It may run inside an OpenMP region, and must call no PETSc
   function.

   phase    - the name of the present part of the work
   fraction - the estimated share of the whole work that is done, from 0 to 1
   ctx      - what was given with the function */
typedef void MatDH2ProgressFn(const char phase[], PetscReal fraction, void *ctx);

/* Sets that function. Logically collective.

   A        - the matrix
   progress - the function, or NULL for none
   ctx      - is passed to it, and stays the caller's */
DH2_EXTERN PetscErrorCode MatDH2SetProgress(Mat A, MatDH2ProgressFn *progress, void *ctx);

/* Is called like a MatDH2ProgressFn, but on every rank: in assemblies, recompressions and factorisations. A nonzero
   return ends the work on all ranks with PETSC_ERR_SIG, and leaves the matrix as it was.

   phase    - the name of the present part of the work
   fraction - the estimated share of the whole work that is done, from 0 to 1
   ctx      - what was given with the function */
typedef int DH2InterruptFn(const char phase[], PetscReal fraction, void *ctx);

/* Sets that function, for all matrices. Not collective.

   check - the function, or NULL for none
   ctx   - is passed to it, and stays the caller's */
DH2_EXTERN PetscErrorCode DH2SetInterruptCheck(DH2InterruptFn *check, void *ctx);

/* ---- The assembled matrix ---- */

/* Shrinks a matrix to a looser tolerance. Collective. It takes quasi-linear time and calls no kernel, so it serves a
   loaded matrix too. Duplicates keep their accuracy. Shifts and scalings stay exact, and each term of a sum is
   recompressed by itself. The settings do not change.

   A    - an assembled matrix
   rtol - bounds the error of both compressions together. A threshold or a given order promises no error; then it
          bounds the change since A was assembled or loaded */
DH2_EXTERN PetscErrorCode MatDH2Recompress(Mat A, PetscReal rtol);

/* The figures of MatDH2GetStatistic(). */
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
  MAT_DH2_REBUILDS,             /* how often the whole matrix failed it, and was built again */
  MAT_DH2_HIDDEN_ERRORS, /* 1 if only its check of every entry found some errors, which a larger matrix could hide */
  MAT_DH2_RTOL           /* the promise, which a solver may have tightened; negative without one */
} MatDH2Statistic;

/* Gets one figure, over all ranks. Collective.

   A     - an assembled matrix
   which - the figure
   value - output: its value */
DH2_EXTERN PetscErrorCode MatDH2GetStatistic(Mat A, MatDH2Statistic which, PetscLogDouble *value);

/* Measures the error in the spectral norm, with SLEPc (options prefix dh2_error_). Collective.

   A         - an assembled matrix
   reference - a matrix of any type, or NULL for A's own kernel. Its entries are then read four times, and no dense
               matrix is stored
   absolute  - output: ||reference - A||_2; may be NULL
   relative  - output: that over ||reference||_2; may be NULL */
DH2_EXTERN PetscErrorCode MatDH2EstimateError(Mat A, Mat reference, PetscReal *absolute, PetscReal *relative);

/* ---- Solvers ----
   Setters are logically collective, and do nothing to a preconditioner of another type.

   pc - the preconditioner */

/* -pc_type dh2: an approximate factorisation of any square dh2 matrix, or of a MATNEST of dh2 and other blocks, for
   about ten Krylov iterations. */
#define PCDH2 "dh2"

/* The solver behind -pc_type lu, -pc_type cholesky and MatGetFactor(). A solve has a relative residual of a hundredth
   of the matrix's rtol. A matrix that is singular, or too coarse for PCDH2SetAccuracy(), gives
   MAT_FACTOR_NUMERIC_ZEROPIVOT. */
#define MATSOLVERDH2 "dh2"

/* -pc_dh2_rtol: the tolerance of the factorisation. The getter gives the one in use.

   rtol - about the relative error of its blocks, below 1. The default, 0, chooses one from the matrix, and tightens it
          if a trial solve stalls */
DH2_EXTERN PetscErrorCode PCDH2SetRtol(PC pc, PetscReal rtol);
DH2_EXTERN PetscErrorCode PCDH2GetRtol(PC pc, PetscReal *rtol);

/* -pc_dh2_monitor: reports on standard output.

   monitor - whether the factorisation prints the memory and the unknowns that are left, level by level */
DH2_EXTERN PetscErrorCode PCDH2SetMonitor(PC pc, PetscBool monitor);
DH2_EXTERN PetscErrorCode PCDH2GetMonitor(PC pc, PetscBool *monitor);

/* Gets the memory of the factorisation. Collective.

   bytes - output: the sum over all ranks */
DH2_EXTERN PetscErrorCode PCDH2GetBytes(PC pc, PetscLogDouble *bytes);

/* ---- The error of a solution ----
   It is relative to the solution of the system with the exact entries. docs/solvers.md has the rules.

   pc  - a preconditioner of any type
   ksp - a solver whose operator is a square dh2 matrix. Its preconditioner is set up, if it is not yet */

/* -pc_dh2_accuracy: what the compression may do to a solution. Logically collective. The set-up of dh2, lu and
   cholesky estimates that. If it is more, and the matrix's rtol has been left open, the matrix is read again more
   finely from its kernel or source, with its algebra kept. If that cannot be done and it is ten times more, the set-up
   fails.

   accuracy - a relative error below 1, or 0 for no estimate. The default is 0.01; but 0 in SLEPc's solvers, and if the
              operator has a null space or is not the preconditioner's matrix */
DH2_EXTERN PetscErrorCode PCDH2SetAccuracy(PC pc, PetscReal accuracy);
DH2_EXTERN PetscErrorCode PCDH2GetAccuracy(PC pc, PetscReal *accuracy);

/* Gets what that set-up has found, as -ksp_view shows it. Not collective.

   error - output, or NULL: the estimate for a usual solution, with the unknowns evened out; negative if there is none
   rtol  - output, or NULL: the matrix's rtol that the accuracy needs, or 0 if it needs no other */
DH2_EXTERN PetscErrorCode PCDH2GetErrorEstimate(PC pc, PetscReal *error, PetscReal *rtol);

/* Does the same for any other preconditioner, at the price of a loose solve or a few. Collective. For a matrix that
   is too coarse, it raises PETSC_ERR_CONV_FAILED with the rtol that is needed; also with dh2, lu and cholesky. */
DH2_EXTERN PetscErrorCode KSPDH2EnsureAccuracy(KSP ksp);

/* Estimates the error of one solution, wherever that comes from. Collective. It takes four or five loose solves with
   the preconditioner, calls no kernel, and leaves the results of the KSP's last solve as they are.

   b     - the right-hand side, or NULL to leave out the error of the iteration
   x     - the solution
   error - output: its relative error in the 2-norm; infinite if that may exceed 1, or if those solves fail */
DH2_EXTERN PetscErrorCode KSPDH2EstimateError(KSP ksp, Vec b, Vec x, PetscReal *error);

/* ---- Determinants and saved factorisations ---- */

/* Gets the logarithm of the determinant of the preconditioner's matrix, with -pc_type dh2, lu or cholesky. Collective.

   pc        - the preconditioner, with its matrix
   atol      - the error that is good enough, or PETSC_DEFAULT for 0.01. A tighter factorisation is made for the
               purpose, until its share of the error is below that or below the compression's share
   logarithm - output: log |det A| + i arg det A; the real part is minus infinity if the matrix is singular
   error     - output, or NULL: an estimate of its absolute error, with what the compression has caused */
DH2_EXTERN PetscErrorCode PCDH2GetLogDeterminant(PC pc, PetscReal atol, PetscScalar *logarithm, PetscReal *error);

/* Writes the factorisation of -pc_type dh2, lu or cholesky, without its matrix. Collective. MatView() can write that to
   the same viewer; call it after PCSetUp(), which may read the matrix more finely.

   pc     - the preconditioner, with its matrix
   viewer - a binary viewer */
DH2_EXTERN PetscErrorCode PCDH2Save(PC pc, PetscViewer viewer);

/* Sets a preconditioner up with a saved factorisation, on any number of ranks. Collective. It must have its matrix. If
   its type is not dh2, lu or cholesky, it gets the type and the accuracy of the one that was saved. A factorisation
   that does not solve with the matrix is refused.

   pc     - the preconditioner
   viewer - a binary viewer */
DH2_EXTERN PetscErrorCode PCDH2Load(PC pc, PetscViewer viewer);

/* ---- Threads ---- */

/* Gets the number of OpenMP threads that the library uses on this rank. Collective on first use with a communicator.

   comm    - the ranks that work together
   threads - output: OMP_NUM_THREADS if that is set, else this rank's share of the cores that it may run on */
DH2_EXTERN PetscErrorCode DH2GetThreadCount(MPI_Comm comm, int *threads);

#endif
