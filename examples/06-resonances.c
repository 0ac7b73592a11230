static const char help[] =
    "Finds resonances with SLEPc: the wave numbers at which the unit ball has a Dirichlet eigenfunction.\n"
    "There the single layer matrix V(kappa) is singular, which is a nonlinear eigenvalue problem. The exact values "
    "are\n"
    "the zeros of the spherical Bessel functions. Each step of the solver builds V anew, and solves with its LU "
    "factors.\n"
    "  -cuts M   the sphere has 8 M^2 triangles\n"
    "  -count N  how many to find, up to 4\n"
    "Try -nep_monitor and -nep_view.\n\n";

#include <petscdh2bem.h>
#include <slepcnep.h>

/* The operators take no wave number below the real axis, where an iterate may fall by a little. */
static PetscErrorCode SingleLayer(DH2Space space, PetscScalar kappa, Mat *V)
{
  PetscFunctionBeginUser;
  PetscCall(DH2OperatorCreate(space, DH2_OPERATOR_SINGLE_LAYER, PetscRealPart(kappa), V));
  PetscCall(DH2OperatorAssemble(*V));
  PetscFunctionReturn(0);
}

/* V'(kappa) by a central difference. The sum shares the data of its two terms. */
static PetscErrorCode Jacobian(NEP nep, PetscScalar kappa, Mat J, void *space)
{
  const PetscReal step = 0.05;
  Mat above, below;

  PetscFunctionBeginUser;
  (void)nep;
  PetscCall(SingleLayer(space, kappa + step, &above));
  PetscCall(SingleLayer(space, kappa - step, &below));
  PetscCall(MatAXPY(above, -1, below, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(above, 0.5 / step));
  PetscCall(MatCopy(above, J, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&above));
  PetscCall(MatDestroy(&below));
  PetscFunctionReturn(0);
}

/* V on the real axis, continued to the first order from there. */
static PetscErrorCode Function(NEP nep, PetscScalar kappa, Mat T, Mat P, void *space)
{
  Mat V, J;

  PetscFunctionBeginUser;
  (void)P;
  PetscCall(SingleLayer(space, kappa, &V));
  PetscCall(MatDuplicate(V, MAT_DO_NOT_COPY_VALUES, &J));
  PetscCall(Jacobian(nep, kappa, J, space));
  PetscCall(MatAXPY(V, PETSC_i * PetscImaginaryPart(kappa), J, SAME_NONZERO_PATTERN));
  PetscCall(MatCopy(V, T, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&V));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(0);
}

/* By successive linear problems, each of which SLEPc solves by shift-and-invert with -pc_type lu. */
static PetscErrorCode FindNear(DH2Space space, PetscReal guess, PetscScalar *kappa)
{
  PetscInt converged;
  Mat T, J;
  NEP nep;
  KSP ksp;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(SingleLayer(space, guess, &T));
  PetscCall(MatDuplicate(T, MAT_COPY_VALUES, &J));
  PetscCall(NEPCreate(PETSC_COMM_WORLD, &nep));
  PetscCall(NEPSetFunction(nep, T, T, Function, space));
  PetscCall(NEPSetJacobian(nep, J, Jacobian, space));
  PetscCall(NEPSetType(nep, NEPSLP));
  PetscCall(NEPSLPGetKSP(nep, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(NEPSetTarget(nep, guess));
  PetscCall(NEPSetConvergenceTest(nep, NEP_CONV_NORM));
  PetscCall(NEPSetTolerances(nep, 1e-4, 20));
  PetscCall(NEPSetFromOptions(nep));
  PetscCall(NEPSolve(nep));
  PetscCall(NEPGetConverged(nep, &converged));
  PetscCheck(converged > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "No resonance was found near %g", guess);
  PetscCall(NEPGetEigenpair(nep, 0, kappa, NULL, NULL, NULL));
  PetscCall(NEPDestroy(&nep));
  PetscCall(MatDestroy(&T));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscReal guess[] = {3, 4.4, 5.7, 6.4}, exact[] = {PETSC_PI, 4.493409, 5.763459, 2 * PETSC_PI};
  PetscInt cuts = 10, count = 2;
  PetscScalar kappa;
  DH2Space space;
  DH2Mesh mesh;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cuts", &cuts, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  PetscCall(DH2MeshCreateSphere(PETSC_COMM_WORLD, cuts, &mesh));
  PetscCall(DH2SpaceCreate(mesh, DH2_SPACE_P0, PETSC_DEFAULT, &space));
  for (int i = 0; i < PetscMin(count, 4); i++) {
    PetscCall(FindNear(space, guess[i], &kappa));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "resonance %.4f, exact %.4f, error %.1e\n", PetscRealPart(kappa), exact[i],
                          PetscAbsScalar(kappa - exact[i]) / exact[i]));
  }
  PetscCall(DH2SpaceDestroy(&space));
  PetscCall(DH2MeshDestroy(&mesh));
  PetscCall(SlepcFinalize());
  return 0;
}
