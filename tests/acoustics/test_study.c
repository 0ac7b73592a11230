/* Studies, diagnostics and composed operators, as a C program has them. */
/* ranks: 1 2 */
#include "acoustics/runs.h"
#include <petscdh2study.h>

typedef struct {
  int count;
  DH2Diagnostic told[8];
  char texts[4096];
} Heard;

static void Listen(const DH2Diagnostic *diagnostic, void *ctx)
{
  Heard *heard = ctx;
  heard->told[heard->count++ % 8] = *diagnostic;
  snprintf(heard->texts + strlen(heard->texts), sizeof heard->texts - strlen(heard->texts), "%s\n", diagnostic->text);
}

/* The command is a study. */
TEST(a_problem_has_the_diagnostics_of_a_study)
{
  const DH2Wave wave = SourceAt(At(0.1, 0, 0));
  Heard by_study = {0}, by_problem = {0};
  PetscOptions options;
  DH2Study study;
  OK(PetscOptionsCreate(&options) || PetscOptionsPush(options));
  OK(PetscOptionsInsertString(NULL, "-sphere 4 -wavenumber 4 -bc hard -point_source 0.1,0,0 -mine"));
  OK(DH2StudyCreate(PETSC_COMM_WORLD, &study) || DH2StudySetDiagnostics(study, Listen, &by_study));
  OK(DH2StudyRun(study) || DH2StudyDestroy(&study) || PetscOptionsPop() || PetscOptionsDestroy(&options));

  Run run = Pose(Sphere(4), 4, hard);
  OK(DH2ScatteringDiagnose(run.problem, 1, &wave, NULL, Listen, &by_problem));
  Solve(&run, 1, &wave);
  OK(DH2ScatteringDiagnose(run.problem, 1, &wave, run.densities, Listen, &by_problem));
  assert_string_equal(by_problem.texts, by_study.texts);
  assert_int_equal(by_problem.told[0].kind, DH2_DIAGNOSTIC_RESOLUTION);
  assert_true(by_problem.told[1].kind == DH2_DIAGNOSTIC_SOURCE && by_problem.told[1].point[0] == 0.1);
  Finish(&run);
  run = Pose(Sphere(2), 40, hard);
  FAILS_WITH("cannot resolve", DH2ScatteringDiagnose(run.problem, 1, &wave, NULL, NULL, NULL));
  Finish(&run);
}

/* A pulsating sphere has the field rho c v ika / (ika - 1) exp(ik(r - a)) a / r. */
TEST(a_study_solves_for_patterns_with_tables_in_memory)
{
  const PetscReal points[] = {0, 0, 2, 0, 3, 0}, *rows;
  PetscScalar velocities[2][288], transfer[2][288];
  DH2Scattering problem;
  PetscOptions options;
  const char *header;
  DH2Mesh mesh = Sphere(6);
  DH2Study study;
  size_t size;
  for (int t = 0; t < 288; t++) velocities[1][t] = 2 * I * (velocities[0][t] = 1);
  OK(PetscOptionsCreate(&options) || PetscOptionsPush(options) || DH2NameTable("microphones", "x,y,z", 2, points));
  OK(PetscOptionsInsertString(NULL,
                              "-wavenumber 0.5 -bc hard -bem_correction always -points microphones -field /dev/null"));
  OK(DH2StudyCreate(PETSC_COMM_WORLD, &study) || DH2StudySetMesh(study, mesh) || DH2MeshDestroy(&mesh));
  OK(DH2StudySetKeepResults(study, PETSC_TRUE) || DH2StudyNextStep(study, &problem));
  OK(DH2ScatteringSetVelocityPatterns(problem, 2, velocities[0]) || DH2StudySolve(study));
  OK(DH2StudyGetTable(study, "-field", &header, &size, &rows));
  OK(DH2ScatteringGetTransferVectors(problem, 2, points, transfer[0]));
  assert_string_equal(header, "wave,x,y,z,re,im,db");
  assert_int_equal(size, 4 * 7);
  for (int k = 0; k < 4; k++, rows += 7) {
    const double r = 2 + k % 2;
    const PetscScalar found = rows[4] + I * rows[5], v = velocities[k / 2][0];
    PetscScalar sum = 0;
    for (int t = 0; t < 288; t++) sum += transfer[k % 2][t] * v;
    AT_MOST(cabs(found / (AIR_IMPEDANCE * v * 0.5 * I / (0.5 * I - 1) * cexp(0.5 * I * (r - 1)) / r) - 1), 0.03);
    AT_MOST(cabs(sum / found - 1), 3e-4);
  }
  FAILS_WITH("no further step", DH2StudyNextStep(study, NULL));
  OK(DH2StudyDestroy(&study) || DH2NameTable("microphones", NULL, 0, NULL) || PetscOptionsPop() ||
     PetscOptionsDestroy(&options));
}

/* At wave number 0, K 1 = -M 1 / 2. */
TEST(operators_between_spaces_compose)
{
  DH2Space p0 = SpaceOn(Sphere(4), DH2_SPACE_P0, 4), p1 = SpaceOn(Sphere(4), DH2_SPACE_P1, 4);
  PetscReal norm, error;
  Mat K, M;
  Vec x, y, z;
  OK(DH2OperatorCreateBetween(p0, p1, DH2_OPERATOR_DOUBLE_LAYER, 0, &K) || DH2OperatorAssemble(K) ||
     DH2MassCreate(p0, p1, &M));
  OK(MatCreateVecs(K, &x, &y) || VecDuplicate(y, &z) || VecSet(x, 1) || MatMult(K, x, y) || MatMult(M, x, z));
  OK(VecAXPY(y, 0.5, z) || VecNorm(y, NORM_2, &error) || VecNorm(z, NORM_2, &norm));
  AT_MOST(error, 2e-4 * norm);
  OK(VecDestroy(&x) || VecDestroy(&y) || VecDestroy(&z) || MatDestroy(&K) || MatDestroy(&M));
  OK(DH2SpaceDestroy(&p0) || DH2SpaceDestroy(&p1));
}

/* Checks the type and the entries of a product, and destroys it. */
static void CheckProduct(Mat C, bool stays_operator, Mat left, Mat middle, Mat right)
{
  Mat found, inner, exact;
  PetscBool shell;
  OK(PetscObjectTypeCompare((PetscObject)C, MATSHELL, &shell) || MatConvert(C, MATDENSE, MAT_INITIAL_MATRIX, &found));
  assert_int_equal(shell, stays_operator);
  OK(MatMatMult(middle, right, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &inner));
  OK(MatMatMult(left, inner, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &exact));
  AT_MOST(Difference(found, exact), 1e-10);
  OK(MatDestroy(&C) || MatDestroy(&inner) || MatDestroy(&exact));
}

TEST(triple_products_take_a_dh2_matrix_in_any_place)
{
  enum { DH2, AIJ, DENSE, TYPES };
  DH2Space space = SpaceOn(Sphere(4), DH2_SPACE_P1, 4);
  Mat A[TYPES], dense[TYPES], transposed, C;
  OK(DH2OperatorCreate(space, DH2_OPERATOR_DOUBLE_LAYER, 1, &A[DH2]) || MatDH2SetDoubleProducts(A[DH2], PETSC_TRUE));
  OK(DH2OperatorAssemble(A[DH2]) || DH2MassCreate(space, space, &A[AIJ]));
  OK(MatConvert(A[DH2], MATDENSE, MAT_INITIAL_MATRIX, &A[DENSE]) || MatShift(A[DENSE], PETSC_i));
  for (int k = 0; k < TYPES; k++) OK(MatConvert(A[k], MATDENSE, MAT_INITIAL_MATRIX, &dense[k]));
  for (int i = 0; i < TYPES * TYPES * TYPES; i++) {
    const int a = i % TYPES, b = i / TYPES % TYPES, c = i / TYPES / TYPES;
    if (a != DH2 && b != DH2 && c != DH2) continue;
    OK(MatMatMatMult(A[a], A[b], A[c], MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
    CheckProduct(C, a != DENSE && b != DENSE && c != DENSE, dense[a], dense[b], dense[c]);
    if (a != c) continue;
    OK(MatTranspose(dense[a], MAT_INITIAL_MATRIX, &transposed));
    OK(MatPtAP(A[b], A[a], MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
    CheckProduct(C, false, transposed, dense[b], dense[a]);
    OK(MatRARt(A[b], A[a], MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
    CheckProduct(C, false, dense[a], dense[b], transposed);
    OK(MatDestroy(&transposed));
  }
  OK(MatDuplicate(A[DENSE], MAT_DO_NOT_COPY_VALUES, &C) ||
     MatMatMult(A[AIJ], A[DH2], MAT_REUSE_MATRIX, PETSC_DEFAULT, &C));
  OK(MatZeroEntries(dense[DENSE]) || MatShift(dense[DENSE], 1));
  CheckProduct(C, false, dense[AIJ], dense[DH2], dense[DENSE]);
  for (int k = 0; k < TYPES; k++) OK(MatDestroy(&A[k]) || MatDestroy(&dense[k]));
  OK(DH2SpaceDestroy(&space));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_problem_has_the_diagnostics_of_a_study),
      cmocka_unit_test(a_study_solves_for_patterns_with_tables_in_memory),
      cmocka_unit_test(operators_between_spaces_compose),
      cmocka_unit_test(triple_products_take_a_dh2_matrix_in_any_place),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
