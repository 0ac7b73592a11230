#include "acoustics/solver.h"

#include "base/compat.h"
#include "base/threads.h"
#include <petscdh2bem.h>

enum { MOST_ITERATIONS = 2000 };

PetscErrorCode DH2SolverCreate(Mat matrix, DH2Solver *solver)
{
  PetscReal rtol = 1e-4;
  const char *prefix;
  PetscFunctionBegin;
  *solver = (DH2Solver){.matrix = matrix, .most_patience = PETSC_MAX_INT};
  PetscCall(MatGetOptionsPrefix(matrix, &prefix));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATDH2, &solver->compressed));
  if (solver->compressed) PetscCall(MatDH2GetRtol(matrix, &rtol));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)matrix), &solver->ksp));
  PetscCall(KSPSetOptionsPrefix(solver->ksp, prefix));
  PetscCall(KSPSetOperators(solver->ksp, matrix, matrix));
  PetscCall(KSPSetType(solver->ksp, KSPGMRES));
  /* Restarts stall on resonant bodies, and GMRES allocates only the vectors that it reaches. */
  PetscCall(KSPGMRESSetRestart(solver->ksp, 500));
  PetscCall(KSPSetTolerances(solver->ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, MOST_ITERATIONS));
  PetscCall(KSPGetPC(solver->ksp, &solver->pc));
  PetscCall(PetscObjectReference((PetscObject)solver->pc));
  PetscCall(PCSetType(solver->pc, PCDH2OSRC));
  PetscCall(KSPSetFromOptions(solver->ksp));

  PetscBool chosen;
  PetscCall(PetscOptionsHasName(NULL, prefix, "-pc_type", &chosen));
  solver->may_factorise = solver->compressed && !chosen;

  /* From the right, the tolerance bounds the true residual. Other methods may not allow that side. */
  PetscBool gmres, side, norm;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ksp, KSPGMRES, &gmres));
  PetscCall(PetscOptionsHasName(NULL, prefix, "-ksp_pc_side", &side));
  PetscCall(PetscOptionsHasName(NULL, prefix, "-ksp_norm_type", &norm));
  if (gmres && !side && !norm) PetscCall(KSPSetPCSide(solver->ksp, PC_RIGHT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SolverDestroy(DH2Solver *solver)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&solver->ksp));
  PetscCall(PCDestroy(&solver->pc));
  PetscCall(MatDestroy(&solver->in));
  PetscCall(MatDestroy(&solver->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- From the surface preconditioner to a factorisation ---- */

/* In products with the matrix, measured on open cavities: a factorisation costs FIXED + PER_UNKNOWN n. An iteration
   with the surface preconditioner costs ITERATION for each wave, and a solve with the factorisation SOLVE. */
static const struct {
  double fixed, per_unknown, iteration, solve;
} cost = {150, 0.005, 1.5, 6};

/* No body needs fewer iterations with the surface preconditioner. */
enum { FEWEST_ITERATIONS = 8 };

/* The iterations after which the surface preconditioner has cost as much as a factorisation would have, if all the
   waves that are left need as many. Giving up then at most doubles the time. */
static PetscErrorCode Patience(const DH2Solver *solver, PetscInt width, PetscInt *iterations)
{
  PetscBool surface;
  PetscInt size;
  PetscFunctionBegin;
  *iterations = PETSC_MAX_INT;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->pc, PCDH2OSRC, &surface));
  /* A matrix that needs a term is nearly singular without it. */
  if (!solver->may_factorise || !surface || solver->term) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(solver->matrix, &size, NULL));
  const double each_wave = (cost.fixed + cost.per_unknown * size) / PetscMax(solver->waves_left, width);
  *iterations = PetscMin((PetscInt)((each_wave + cost.solve) / cost.iteration), solver->most_patience);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If that fails, for lack of memory say, the surface preconditioner goes on. */
static PetscErrorCode Factorise(DH2Solver *solver)
{
  PCFailedReason reason = PC_NOERROR;
  PetscFunctionBegin;
  solver->may_factorise = PETSC_FALSE;
  PetscCall(PCSetType(solver->pc, PCDH2));
  /* Which preconditioner is the faster one must not decide about the matrix. */
  PetscCall(PCDH2SetAccuracy(solver->pc, 0));
  /* Many waves repay a closer factorisation. */
  if (solver->waves_left > 4 * DH2_MAX_STACK) PetscCall(PCDH2SetRtol(solver->pc, 0.02));
  PetscCall(PCSetFromOptions(solver->pc));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode status = PCSetUp(solver->pc);
  PetscCall(PetscPopErrorHandler());
  if (!status) PetscCall(PCGetFailedReason(solver->pc, &reason));
  if (!status && !reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetFailedReason(solver->pc, PC_NOERROR));
  PetscCall(PCSetType(solver->pc, PCDH2OSRC));
  PetscCall(PCSetFromOptions(solver->pc));
  PetscCall(PCSetUp(solver->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSolve(), which starts again with a factorisation when its patience ends. */
static PetscErrorCode SolvePatiently(DH2Solver *solver, PetscInt width, Vec b, Vec x)
{
  PetscInt patience, limit;
  KSPConvergedReason reason;
  PetscBool strict;
  PetscFunctionBegin;
  PetscCall(Patience(solver, width, &patience));
  PetscCall(KSPGetTolerances(solver->ksp, NULL, NULL, NULL, &limit));
  if (patience >= limit) PetscFunctionReturn(KSPSolve(solver->ksp, b, x));
  if (patience >= FEWEST_ITERATIONS) {
    PetscReal rtol, atol, dtol;
    PetscCall(KSPGetTolerances(solver->ksp, &rtol, &atol, &dtol, NULL));
    PetscCall(KSPGetErrorIfNotConverged(solver->ksp, &strict));
    PetscCall(KSPSetErrorIfNotConverged(solver->ksp, PETSC_FALSE));
    PetscCall(KSPSetTolerances(solver->ksp, rtol, atol, dtol, patience));
    const PetscErrorCode status = KSPSolve(solver->ksp, b, x);
    PetscCall(KSPSetTolerances(solver->ksp, rtol, atol, dtol, limit));
    PetscCall(KSPSetErrorIfNotConverged(solver->ksp, strict));
    PetscCall(status);
    PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
    if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Factorise(solver));
  PetscCall(KSPSolve(solver->ksp, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Stacks ---- */

/* Some preconditioners refuse PCMatApply(). */
static PetscErrorCode PreconditionColumns(DH2Solver *solver)
{
  PetscBool together;
  PetscInt width;
  Vec x, y;
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->pc, PCDH2, &together));
  if (together && !solver->transposed) PetscFunctionReturn(PCMatApply(solver->pc, solver->in, solver->out));
  PetscCall(MatGetSize(solver->in, NULL, &width));
  for (PetscInt k = 0; k < width; k++) {
    PetscCall(MatDenseGetColumnVecRead(solver->in, k, &x));
    PetscCall(MatDenseGetColumnVecWrite(solver->out, k, &y));
    PetscCall((solver->transposed ? PCApplyTranspose : PCApply)(solver->pc, x, y));
    PetscCall(MatDenseRestoreColumnVecWrite(solver->out, k, &y));
    PetscCall(MatDenseRestoreColumnVecRead(solver->in, k, &x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyColumns(DH2Solver *solver, MatReuse reuse)
{
  return (solver->transposed ? MatTransposeMatMult : MatMatMult)(solver->matrix, solver->in, reuse, PETSC_DEFAULT,
                                                                 &solver->out);
}

/* y = the matrix or the preconditioner applied to each vector of the stack x. */
static PetscErrorCode ApplyToStack(DH2Solver *solver, PetscBool precondition, Vec x, Vec y)
{
  const PetscScalar *from;
  PetscScalar *to;
  PetscInt size;
  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &size));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(MatDenseGetArrayWrite(solver->in, &to));
  PetscCall(PetscArraycpy(to, from, size));
  PetscCall(MatDenseRestoreArrayWrite(solver->in, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscCall(precondition ? PreconditionColumns(solver) : MultiplyColumns(solver, MAT_REUSE_MATRIX));
  PetscCall(MatDenseGetArrayRead(solver->out, &from));
  PetscCall(VecGetArrayWrite(y, &to));
  PetscCall(PetscArraycpy(to, from, size));
  PetscCall(VecRestoreArrayWrite(y, &to));
  PetscCall(MatDenseRestoreArrayRead(solver->out, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerm(DH2Solver *solver, Vec x, Vec y)
{
  const PetscScalar *from;
  PetscInt width = 1;
  PetscScalar *to;
  PetscFunctionBegin;
  if (solver->in) PetscCall(MatGetSize(solver->in, NULL, &width));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArray(y, &to));
  PetscCall(solver->term(solver->term_ctx, solver->transposed, width, from, to));
  PetscCall(VecRestoreArray(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyStack(Mat stack, Vec x, Vec y)
{
  DH2Solver *solver;
  PetscFunctionBegin;
  PetscCall(MatShellGetContext(stack, &solver));
  PetscCall(solver->in ? ApplyToStack(solver, PETSC_FALSE, x, y) : MatMult(solver->matrix, x, y));
  if (solver->term) PetscCall(AddTerm(solver, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStack(DH2Solver *solver, PetscInt width, Mat *stack)
{
  PetscInt local;
  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(solver->matrix, &local, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)solver->ksp), local * width, local * width, PETSC_DETERMINE,
                           PETSC_DETERMINE, solver, stack));
  PetscCall(MatShellSetOperation(*stack, MATOP_MULT, DH2_OPERATION(MultiplyStack)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionStack(PC pc, Vec x, Vec y)
{
  DH2Solver *solver;
  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(ApplyToStack(solver, PETSC_TRUE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the KSP solve for stacks of this width. Its monitors and settings stay. */
static PetscErrorCode SetWidth(DH2Solver *solver, bool transposed, PetscInt width)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)solver->ksp);
  PetscInt current = 1, local, size;
  PC shell;
  Mat stack;
  PetscFunctionBegin;
  if (solver->in) PetscCall(MatGetSize(solver->in, NULL, &current));
  if (width == current && transposed == solver->transposed) PetscFunctionReturn(PETSC_SUCCESS);
  solver->transposed = transposed;
  PetscCall(MatDestroy(&solver->in));
  PetscCall(MatDestroy(&solver->out));
  PetscCall(PCCreate(comm, &shell));
  PetscCall(KSPSetPC(solver->ksp, shell)); /* first, so that the reset spares the true preconditioner */
  PetscCall(KSPReset(solver->ksp));
  if (width > 1 || transposed) {
    PetscCall(MatGetLocalSize(solver->matrix, &local, NULL));
    PetscCall(MatGetSize(solver->matrix, &size, NULL));
    PetscCall(MatCreateDense(comm, local, PETSC_DECIDE, size, width, NULL, &solver->in));
    PetscCall(MatAssemblyBegin(solver->in, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(solver->in, MAT_FINAL_ASSEMBLY));
    PetscCall(MultiplyColumns(solver, MAT_INITIAL_MATRIX));
    PetscCall(CreateStack(solver, width, &stack));
    PetscCall(PCSetType(shell, PCSHELL));
    PetscCall(PCShellSetContext(shell, solver));
    PetscCall(PCShellSetApply(shell, PreconditionStack));
    PetscCall(KSPSetOperators(solver->ksp, stack, stack));
    PetscCall(MatDestroy(&stack));
  } else PetscCall(KSPSetPC(solver->ksp, solver->pc));
  PetscCall(PCDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StackNorms(const DH2Solver *solver, PetscInt width, const PetscScalar x[], PetscReal norms[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)solver->ksp);
  PetscInt local;
  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(solver->matrix, &local, NULL));
  for (PetscInt k = 0, i = 0; k < width; k++)
    for (norms[k] = 0; i < (k + 1) * local; i++) norms[k] += creal(x[i] * conj(x[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms, (int)width, MPIU_REAL, MPI_SUM, comm));
  for (PetscInt k = 0; k < width; k++) norms[k] = sqrt(norms[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for right-hand sides of norm 1 or 0, and leaves the residual in b. */
static PetscErrorCode SolveStack(DH2Solver *solver, PetscInt width, Vec b, Vec x)
{
  PetscReal rtol, atol, dtol;
  PetscInt limit;
  Mat stack;
  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(solver->ksp, &rtol, &atol, &dtol, &limit));
  PetscCall(KSPSetTolerances(solver->ksp, rtol / sqrt((double)width), atol, dtol, limit));
  if (!solver->in && solver->term) {
    PetscCall(CreateStack(solver, 1, &stack));
    PetscCall(KSPSetOperators(solver->ksp, stack, solver->matrix));
    PetscCall(MatDestroy(&stack));
  }
  /* Idle BLAS threads would spin on the cores that the compressed product needs. */
  const int blas_threads = solver->compressed ? DH2SetBlasThreads(1) : 0;
  PetscErrorCode status = SolvePatiently(solver, width, b, x);
  if (solver->compressed) DH2SetBlasThreads(blas_threads);
  PetscCall(KSPSetTolerances(solver->ksp, rtol, atol, dtol, limit));
  PetscCall(KSPGetOperators(solver->ksp, &stack, NULL));
  if (!status) status = VecScale(b, -1);
  if (!status) status = MatMultAdd(stack, x, b, b);
  if (!solver->in && solver->term) PetscCall(KSPSetOperators(solver->ksp, solver->matrix, solver->matrix));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Single precision errs by a hundredth of the matrix's rtol, and so would spoil a solve to less than that rtol. */
static PetscErrorCode SolveInPrecision(DH2Solver *solver, PetscInt width, Vec b, Vec x)
{
  PetscBool doubles = PETSC_TRUE;
  PetscReal rtol, of_matrix = 0;
  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(solver->ksp, &rtol, NULL, NULL, NULL));
  if (solver->compressed) PetscCall(MatDH2GetRtol(solver->matrix, &of_matrix));
  if (rtol < of_matrix) PetscCall(MatDH2GetDoubleProducts(solver->matrix, &doubles));
  if (!doubles) PetscCall(MatDH2SetDoubleProducts(solver->matrix, PETSC_TRUE));
  const PetscErrorCode status = SolveStack(solver, width, b, x);
  if (!doubles) PetscCall(MatDH2SetDoubleProducts(solver->matrix, PETSC_FALSE));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2SolverSolve(DH2Solver *solver, bool transposed, PetscInt width, PetscScalar vectors[],
                              PetscInt *iterations, PetscReal *residual)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)solver->ksp);
  PetscReal norms[DH2_MAX_STACK], residuals[DH2_MAX_STACK], rtol;
  const PetscScalar *solution;
  KSPConvergedReason reason;
  PetscInt local, steps;
  Vec b, x;
  PetscFunctionBegin;
  PetscCall(SetWidth(solver, transposed, width));
  PetscCall(MatGetLocalSize(solver->matrix, &local, NULL));
  PetscCall(VecCreateMPIWithArray(comm, 1, local * width, PETSC_DETERMINE, vectors, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(DH2StackNorms(solver, width, vectors, norms));
  for (PetscInt i = 0; i < local * width; i++) vectors[i] /= norms[i / local] > 0 ? norms[i / local] : 1;
  const PetscErrorCode status = SolveInPrecision(solver, width, b, x);
  if (status) {
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
  }
  PetscCall(status);
  PetscCall(DH2StackNorms(solver, width, vectors, residuals));
  PetscCall(VecGetArrayRead(x, &solution));
  for (PetscInt i = 0; i < local * width; i++) vectors[i] = solution[i] * norms[i / local];
  PetscCall(VecRestoreArrayRead(x, &solution));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));

  PetscCall(KSPGetIterationNumber(solver->ksp, &steps));
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  *iterations = PetscMax(*iterations, steps);
  for (PetscInt k = 0; k < width; k++) *residual = residuals[k] <= *residual ? *residual : residuals[k];
  /* KSPPREONLY and its like report success without a look at the residual. */
  PetscCall(KSPGetTolerances(solver->ksp, &rtol, NULL, NULL, NULL));
  PetscCheck(reason != KSP_CONVERGED_ITS || *residual <= rtol, comm, PETSC_ERR_NOT_CONVERGED,
             "the solve did not converge: this -ksp_type stopped at a relative residual of %.1e, above -ksp_rtol %g",
             *residual, rtol);
  PetscCheck(reason > 0 && !PetscIsInfOrNanReal(*residual), comm, PETSC_ERR_NOT_CONVERGED,
             "the solve did not converge: %s after %" PetscInt_FMT " iterations, at a relative residual of %.1e%s",
             KSPConvergedReasons[reason], steps, *residual, reason == KSP_DIVERGED_ITS ? "; raise -ksp_max_it" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SolverSolveAside(DH2Solver *solver, PetscInt width, PetscScalar vectors[])
{
  PetscReal rtol, atol, dtol;
  PetscInt limit;
  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(solver->ksp, &rtol, &atol, &dtol, &limit));
  PetscCall(KSPSetTolerances(solver->ksp, rtol, atol, dtol, PetscMax(limit, MOST_ITERATIONS)));
  const PetscErrorCode status = DH2SolverSolve(solver, false, width, vectors, &(PetscInt){0}, &(PetscReal){0});
  PetscCall(KSPSetTolerances(solver->ksp, rtol, atol, dtol, limit));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
