static const char help[] =
    "Preconditions the single layer equation V phi = b on a sphere with its own inverse, compressed.\n"
    "One rank factors the dense V once, compresses the inverse, and saves it. Any later run can load that file, on\n"
    "any number of ranks, loosen it to the size that it can afford, and hand it to PCMAT.\n"
    "  -cuts M         the sphere has 8 M^2 triangles, and the wave number is M / 2\n"
    "  -inverse FILE   where the inverse is kept\n"
    "  -reuse          that file exists\n\n";

#include <petscdh2bem.h>

static PetscErrorCode CreateSingleLayer(MPI_Comm comm, PetscInt cuts, DH2Space *space, Mat *V)
{
  DH2Mesh mesh;

  PetscFunctionBeginUser;
  PetscCall(DH2MeshCreateSphere(comm, cuts, &mesh));
  PetscCall(DH2SpaceCreate(mesh, DH2_SPACE_P0, PETSC_DEFAULT, space));
  PetscCall(DH2MeshDestroy(&mesh));
  PetscCall(DH2OperatorCreate(*space, DH2_OPERATOR_SINGLE_LAYER, cuts / 2.0, V));
  PetscCall(DH2OperatorAssemble(*V));
  PetscFunctionReturn(0);
}

static PetscErrorCode SaveInverse(PetscInt cuts, const char path[])
{
  const PetscReal *centroids;
  PetscViewer viewer;
  DH2Space space;
  Mat V, X, B;

  PetscFunctionBeginUser;
  PetscCall(CreateSingleLayer(PETSC_COMM_SELF, cuts, &space, &V));
  PetscCall(MatConvert(V, MATDENSE, MAT_INPLACE_MATRIX, &V));
  PetscCall(MatDuplicate(V, MAT_DO_NOT_COPY_VALUES, &B));
  PetscCall(MatDuplicate(V, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(MatShift(B, 1));
  PetscCall(MatLUFactor(V, NULL, NULL, NULL));
  PetscCall(MatMatSolve(V, B, X));
  PetscCall(MatDestroy(&V));
  PetscCall(MatDestroy(&B));

  /* The inverse has no kernel, but it oscillates like one, so the same points and wave number serve. */
  PetscCall(DH2SpaceGetNodes(space, NULL, &centroids));
  PetscCall(MatCreateDH2FromMat(X, 3, centroids, centroids, cuts / 2.0, &B));
  PetscCall(MatSetOption(B, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetRtol(B, 1e-5));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, path, FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(B, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(DH2SpaceDestroy(&space));
  PetscFunctionReturn(0);
}

/* Solves for a known density, with B as the inverse or without any, and ends a line of the table. */
static PetscErrorCode Solve(Mat V, Mat B, Vec exact)
{
  PetscReal error, norm;
  PetscInt iterations;
  Vec b, phi;
  KSP ksp;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(V, &phi, &b));
  PetscCall(MatMult(V, exact, b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, V, B ? B : V));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, B ? PCMAT : PCNONE)); /* PCMAT multiplies by the second operator */
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, phi));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecAXPY(phi, -1, exact));
  PetscCall(VecNorm(phi, NORM_2, &error));
  PetscCall(VecNorm(exact, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%4" PetscInt_FMT " iterations, error %.1e\n", iterations, error / norm));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&phi));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  char path[PETSC_MAX_PATH_LEN] = "inverse.dh2";
  PetscInt cuts = 10;
  PetscViewer viewer;
  PetscMPIInt rank;
  PetscBool reuse;
  DH2Space space;
  Mat V, inverse;
  Vec exact;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cuts", &cuts, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-inverse", path, sizeof path, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-reuse", &reuse));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!reuse && rank == 0) PetscCall(SaveInverse(cuts, path));

  PetscCall(CreateSingleLayer(PETSC_COMM_WORLD, cuts, &space, &V));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &inverse));
  PetscCall(MatSetType(inverse, MATDH2));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(MatLoad(inverse, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatCreateVecs(V, &exact, NULL));
  PetscCall(VecSetRandom(exact, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-28s", "no preconditioner"));
  PetscCall(Solve(V, NULL, exact));
  for (int digits = 1; digits <= 4; digits++) {
    PetscLogDouble bytes;
    Mat B;
    PetscCall(MatDuplicate(inverse, MAT_COPY_VALUES, &B));
    PetscCall(MatDH2Recompress(B, pow(10, -digits)));
    PetscCall(MatDH2GetStatistic(B, MAT_DH2_BYTES, &bytes));
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD, "rtol 1e-%d, %6.2f KiB / n,  ", digits, bytes / 1024 / (8.0 * cuts * cuts)));
    PetscCall(Solve(V, B, exact));
    PetscCall(MatDestroy(&B));
  }

  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&inverse));
  PetscCall(MatDestroy(&V));
  PetscCall(DH2SpaceDestroy(&space));
  PetscCall(PetscFinalize());
  return 0;
}
