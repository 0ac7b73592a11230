static const char help[] =
    "Solves for the sound that a soft sphere scatters, with a boundary element matrix and KSP.\n"
    "The field is the potential (D - i kappa S) phi, whose density solves (M/2 + K - i kappa V) phi = -M u_inc.\n"
    "For a source at the centre, the exact density is a constant.\n"
    "  -cuts M   the sphere has 8 M^2 triangles\n"
    "Try -mat_view, -ksp_monitor, -mat_dh2_rtol 1e-6 and -mat_type dense.\n\n";

#include <petscdh2bem.h>

/* b_t = -u_inc(centroid) |t|, for this rank's triangles. */
static PetscErrorCode SetRightHandSide(DH2Mesh mesh, DH2Space space, PetscReal kappa, Vec b)
{
  const DH2Wave source = {DH2_WAVE_POINT, {0, 0, 0}};
  const PetscReal *centroids, *x;
  const PetscInt *triangles;
  PetscInt first, last;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(DH2SpaceGetNodes(space, NULL, &centroids));
  PetscCall(DH2MeshGetVertices(mesh, NULL, &x));
  PetscCall(DH2MeshGetTriangles(mesh, NULL, &triangles));
  PetscCall(VecGetOwnershipRange(b, &first, &last));
  PetscCall(VecGetArray(b, &values));
  for (PetscInt t = first; t < last; t++) {
    const PetscInt *v = triangles + 3 * t;
    PetscReal e[3], f[3];
    for (int k = 0; k < 3; k++) {
      e[k] = x[3 * v[1] + k] - x[3 * v[0] + k];
      f[k] = x[3 * v[2] + k] - x[3 * v[0] + k];
    }
    const PetscReal area =
        hypot(hypot(e[1] * f[2] - e[2] * f[1], e[2] * f[0] - e[0] * f[2]), e[0] * f[1] - e[1] * f[0]) / 2;
    values[t - first] = -area * DH2WaveEvaluate(source, kappa, centroids + 3 * t);
  }
  PetscCall(VecRestoreArray(b, &values));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscReal kappa = 2 * PETSC_PI; /* an interior resonance, at which V alone would be singular */
  PetscInt cuts = 20, iterations, n;
  PetscReal error;
  DH2Space space;
  DH2Mesh mesh;
  Vec b, phi;
  KSP ksp;
  Mat A;
  PC pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cuts", &cuts, NULL));
  PetscCall(DH2MeshCreateSphere(PETSC_COMM_WORLD, cuts, &mesh));
  PetscCall(DH2SpaceCreate(mesh, DH2_SPACE_P0, PETSC_DEFAULT, &space));

  /* The value, from outside, of the potential with the kernel (-i kappa + d/dn(y)) G. */
  const DH2Trace test = {1, 0}, trial = {-PETSC_i * kappa, 1};
  PetscCall(DH2OperatorCreateCombined(space, test, trial, DH2_LIMIT_EXTERIOR, kappa, &A));
  PetscCall(DH2OperatorAssemble(A));
  PetscCall(MatCreateVecs(A, &phi, &b));
  PetscCall(SetRightHandSide(mesh, space, kappa, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCDH2OSRC));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, phi));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));

  /* The potential of the density 1 is 4 pi G(x, 0) (kappa j0'(kappa) - i kappa j0(kappa)). */
  const PetscScalar exact = -1 / (4 * PETSC_PI * (cos(kappa) - sin(kappa) / kappa - PETSC_i * sin(kappa)));
  PetscCall(VecShift(phi, -exact));
  PetscCall(VecNorm(phi, NORM_2, &error));
  PetscCall(VecGetSize(phi, &n));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " iterations, error %.2e\n", n,
                        iterations, error / (PetscAbsScalar(exact) * sqrt((double)n))));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&phi));
  PetscCall(MatDestroy(&A));
  PetscCall(DH2SpaceDestroy(&space));
  PetscCall(DH2MeshDestroy(&mesh));
  PetscCall(PetscFinalize());
  return 0;
}
