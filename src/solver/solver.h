/* The factorisation behind PETSc's interfaces: PCDH2, and LU and Cholesky. */
#pragma once

#include "solver/accuracy.h"
#include "solver/krylov.h"

/* ---- reader.c ---- */

/* Entries of a sum for tasks, until the sum changes. Collective. */
PetscErrorCode DH2ReaderCreate(const DH2Sum *sum, DH2EntryReader *entries);
PetscErrorCode DH2ReaderDestroy(DH2EntryReader *entries);

/* ---- leaves.c ---- */

/* What a factorisation can know beside the entries; the same on all ranks. */
typedef struct {
  const DH2Side *tree; /* of the rows of the first compressed term, until A changes; NULL if there is no such term */
  PetscInt *position;  /* of each row of A in the tree, or its index; a submatrix leaves gaps. For PetscFree() */
  bool symmetric;      /* A^T = A by the way that it is stored, whatever its flags claim */
} DH2Structure;

PetscErrorCode DH2GetStructure(Mat A, DH2Structure *structure);

/* The leaves of A's tree, and which of them are near each other. Collective. */
PetscErrorCode DH2LeavesCreate(const DH2Sum *sum, const DH2Structure *structure, DH2Leaves *leaves);
PetscErrorCode DH2LeavesDestroy(DH2Leaves *leaves);

/* ---- factorise.c ---- */

/* The options of both interfaces. */
typedef struct {
  PetscReal rtol; /* or 0, to tighten a default until the factorisation works */
  PetscBool monitor;
} DH2FactorSettings;

/* Without a given rtol, a matrix gets dense LU up to this size, and beyond it where that is faster. Tests set it to 0,
   which stops both, and keeps the top as small as that of a large matrix is beside it. */
extern PetscInt DH2LargestDenseFactor;

/* One from a file, while PCDH2Load() sets a preconditioner up. The next factorisation takes it over, if it serves. */
extern DH2Factor *DH2OfferedFactor;

extern PetscLogEvent DH2_Factorise, DH2_Solve;

/* A preconditioner serves a few solves, and LU many. */
typedef enum { DH2_FOR_PRECONDITIONER, DH2_FOR_LU, DH2_FOR_INERTIA } DH2FactorPurpose;

/* The tolerance at which a factorisation starts if the settings have none. */
double DH2FirstTolerance(DH2FactorPurpose purpose);

/* Replaces *factor by a factorisation of the dh2 matrix A. Without a given rtol, it tightens the tolerance until GMRES
   converges well for a random vector; and the old one stays if it does that. Collective. */
PetscErrorCode DH2FactoriseForPreconditioner(Mat A, const DH2FactorSettings *settings, DH2Factor **factor);

/* Replaces *factor by a Hermitian factorisation at this tolerance, which is not tried. One without rounds, as for the
   tolerance 0, has its count of negative eigenvalues but cannot solve. Collective. */
PetscErrorCode DH2FactoriseHermitian(Mat A, double tolerance, DH2Factor **factor);

/* That of the stored matrix A, from a factorisation of it. Collective. */
PetscErrorCode DH2GetDeterminant(Mat A, DH2Factor *factor, DH2Determinant *determinant);

/* Solves for a Vec, or for the columns of a dense matrix. */
PetscErrorCode DH2SolveVec(DH2Factor *factor, bool transposed, Vec b, Vec x);
PetscErrorCode DH2SolveMat(DH2Factor *factor, bool transposed, Mat B, Mat X);

/* ---- preconditioner.c ---- */

/* The implementation of a PCDH2. It owns the factor, which is NULL until a set-up has succeeded. */
typedef struct {
  DH2FactorSettings settings;
  DH2Factor *factor;
  DH2SolutionError solution;
} PC_DH2;

PetscErrorCode PCSetUp_DH2(PC pc);
PetscErrorCode PCApply_DH2(PC pc, Vec b, Vec x);
PetscErrorCode PCApplyTranspose_DH2(PC pc, Vec b, Vec x);
PetscErrorCode PCMatApply_DH2(PC pc, Mat B, Mat X);
PetscErrorCode PCSetFromOptions_DH2(PC pc, DH2OptionItems PetscOptionsObject);
PetscErrorCode PCView_DH2(PC pc, PetscViewer viewer);
PetscErrorCode PCReset_DH2(PC pc);

/* ---- direct.c ---- */

/* The implementation of a factor from MatGetFactor(). It solves A x = b by GMRES, with `factor` as the preconditioner.
   It owns its members. */
typedef struct {
  Mat A; /* a duplicate of the matrix as it was, which shares its data */
  DH2FactorSettings settings;
  DH2Factor *factor;
  DH2SolutionError solution;
  PetscReal rtol; /* of a solve's residual */
  double forgone; /* what tighter factors would have saved so far; see tighten.c */
} DH2Direct;

PetscErrorCode MatFactorNumeric_DH2(Mat F, Mat A, const MatFactorInfo *info);
PetscErrorCode MatViewFactor_DH2(Mat F, PetscViewer viewer);
PetscErrorCode MatGetInfoFactor_DH2(Mat F, MatInfoType type, MatInfo *info);
PetscErrorCode DH2DirectClear(DH2Direct *direct);

/* The tightest promise of a term, or the matrix's setting. */
PetscErrorCode DH2ToleranceOf(Mat A, PetscReal *rtol);

/* In factorise.c. Factorises the caller's matrix A, which has the progress callback that direct->A lacks, until solves
   reach direct->rtol. Otherwise the factor is marked as singular. Collective. */
PetscErrorCode DH2FactoriseUntilSolvable(Mat A, DH2Direct *direct);

/* The implementation of F, or an error if that cannot solve. */
PetscErrorCode DH2GetFactorised(Mat F, DH2Direct **direct);

/* ---- inertia.c ---- */

PetscErrorCode MatGetInertia_DH2(Mat F, PetscInt *negative, PetscInt *zero, PetscInt *positive);

/* ---- refine.c ---- */

PetscErrorCode MatSolve_DH2(Mat F, Vec b, Vec x);
PetscErrorCode MatSolveTranspose_DH2(Mat F, Vec b, Vec x);
PetscErrorCode MatMatSolve_DH2(Mat F, Mat B, Mat X);
PetscErrorCode MatMatSolveTranspose_DH2(Mat F, Mat B, Mat X);

/* ---- singular.c ---- */

typedef enum { DH2_SOLVABLE, DH2_STALLS, DH2_SINGULAR } DH2Solvability;

/* Solves for a random right-hand side. Collective. */
PetscErrorCode DH2TryFactor(const DH2Krylov *trial, DH2Solvability *found);

/* ---- tighten.c ---- */

/* Follows a solve. `more` times as many right-hand sides are known to come. It may replace direct->factor. Collective.
 */
PetscErrorCode DH2TightenIfItPays(DH2Direct *direct, DH2Outcome last, double more);

/* ---- together.c ---- */

PetscErrorCode KSPMatSolve_DH2(KSP ksp, Mat B, Mat X);

/* ---- types.c ---- */

PetscErrorCode DH2RegisterSolvers(void);

/* NULL for another type. */
PetscErrorCode DH2FindPreconditioner(PC pc, PC_DH2 **data);
DH2Direct *DH2DirectOf(Mat F);

/* That of a PCLU or PCCHOLESKY with such a factor; else NULL. */
PetscErrorCode DH2FindDirect(PC pc, DH2Direct **direct);

/* The PCLU or PCCHOLESKY that is being set up, or NULL. */
PC DH2FactorisingPC(void);

/* These record the outcome of a factorisation of A, and raise an error for a failure if the caller wants that. */
PetscErrorCode DH2SetFactorError(Mat F, Mat A, bool singular, const DH2SolutionError *solution);
PetscErrorCode DH2SetZeroPivot(PC pc, bool singular, const DH2SolutionError *solution);

/* Makes the next solve set the preconditioner up again. */
void DH2OutdatePreconditioner(PC pc);

/* Makes a PCLU or PCCHOLESKY of A factorise again. A factor can reach them only through the state of A. */
PetscErrorCode DH2OutdateFactorsOf(Mat A);

/* Whether a KSP only iterates from zero to its tolerance, with no monitor, scaling or other function of the user's. */
bool DH2IsPlainSolve(KSP ksp);

/* These record the outcome of a solve that the KSP's own method has not done. */
void DH2SetReason(KSP ksp, KSPConvergedReason reason);
void DH2SetIterations(KSP ksp, int iterations, double residual);
