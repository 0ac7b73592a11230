/* The Galerkin matrices. */
/* ranks: 1 3 */
#include "acoustics/bodies.h"
#include "elements/operator.h"
#include <slepcsvd.h>

static PetscScalar Form(Mat A, Vec x)
{
  PetscScalar value;
  Vec y;
  OK(VecDuplicate(x, &y));
  OK(MatMult(A, x, y));
  OK(VecTDot(x, y, &value));
  OK(VecDestroy(&y));
  return value;
}

static double SpectralNorm(Mat A)
{
  PetscReal norm;
  SVD svd;
  OK(SVDCreate(PETSC_COMM_WORLD, &svd));
  OK(SVDSetOperators(svd, A, NULL));
  OK(SVDSetImplicitTranspose(svd, PETSC_TRUE));
  OK(SVDSetTolerances(svd, 1e-5, PETSC_DEFAULT));
  OK(SVDSolve(svd));
  OK(SVDGetSingularTriplet(svd, 0, &norm, NULL, NULL));
  OK(SVDDestroy(&svd));
  return norm;
}

/* The values were computed with H2Lib, at five Gauss points per coordinate. */
TEST(the_single_layer_matrix_is_that_of_the_paper)
{
  if (TestIsSmall()) skip(); /* the published values are for one size */
  DH2Space space = SpaceOn(Sphere(16), DH2_SPACE_P0, 4);
  Mat A = Dense(space, DH2_OPERATOR_SINGLE_LAYER, 8);
  PetscScalar trace;
  PetscReal norm;
  Vec one;
  OK(MatCreateVecs(A, &one, NULL));
  OK(VecSet(one, 1));
  OK(MatNorm(A, NORM_FROBENIUS, &norm));
  OK(MatGetTrace(A, &trace));
  AT_MOST(fabs(norm / 1.068594e-2 - 1), 2e-5);
  AT_MOST(cabs(trace / PetscCMPLX(0.2240251, 0.0522870) - 1), 2e-5);
  AT_MOST(cabs(Form(A, one) / PetscCMPLX(-0.2017926, 1.5402686) - 1), 2e-5);
  AT_MOST(fabs(SpectralNorm(A) / 1.448969e-3 - 1), 2e-5);
  OK(VecDestroy(&one) || MatDestroy(&A) || DH2SpaceDestroy(&space));
}

/* The error of the Rayleigh quotient of the spherical harmonic z, whose eigenvalues are products of Bessel functions.
 */
static double EigenvalueError(PetscInt cuts, DH2SpaceType type, DH2OperatorType which, PetscScalar k)
{
  const PetscScalar i = PETSC_i, j = csin(k) / (k * k) - ccos(k) / k, h = -cexp(i * k) * (k + i) / (k * k);
  const PetscScalar dj = csin(k) / k - 2 * j / k, dh = -i * cexp(i * k) / k - 2 * h / k;
  const PetscScalar layer = i * k * k * (dj * h + j * dh) / 2,
                    exact[] = {i * k * j * h, layer, layer, -i * k * k * k * dj * dh};
  DH2Space space = SpaceOn(Sphere(cuts), type, TestSize(2, 3, 3));
  Mat A = Dense(space, which, k);
  Vec z;
  OK(MatCreateVecs(A, &z, NULL));
  for (PetscInt n = space->first; n < space->first + space->local_size; n++)
    OK(VecSetValue(z, n, space->nodes[n].x[2], INSERT_VALUES));
  OK(VecAssemblyBegin(z) || VecAssemblyEnd(z));
  const double error = cabs(Form(A, z) / (4 * PETSC_PI / 3) / exact[which] - 1);
  OK(VecDestroy(&z) || MatDestroy(&A) || DH2SpaceDestroy(&space));
  return error;
}

TEST(all_operators_converge_to_the_spheres_eigenvalues)
{
  for (DH2SpaceType type = DH2_SPACE_P0; type <= DH2_SPACE_P1; type++)
    for (DH2OperatorType which = 0; which < (type == DH2_SPACE_P0 ? 3 : 4); which++) {
      const double coarse = EigenvalueError(5, type, which, PetscCMPLX(1.3, 0.4)),
                   fine = EigenvalueError(10, type, which, PetscCMPLX(1.3, 0.4));
      AT_MOST(fine, 0.05);
      AT_MOST(fine, coarse / 3.3);
    }
}

TEST(a_combination_is_the_sum_of_its_parts)
{
  const DH2Trace test = {PetscCMPLX(0.5, 2), -0.7}, trial = {PetscCMPLX(1, -3), 1.5};
  const PetscScalar kappa = 2, factor[] = {test.value * trial.value, test.value * trial.derivative,
                                           test.derivative * trial.value, -test.derivative * trial.derivative};
  DH2Space space =
      SpaceOn(Box((DH2Point){{1, 1, 2}}, TestSize(2, 3, 3), TestSize(2, 3, 3), TestSize(4, 6, 6)), DH2_SPACE_P1, 5);
  Mat A = Combined(space, MATDENSE, test, trial, DH2_LIMIT_MEAN, kappa), sum, part[4], transposed;
  OK(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &sum));
  for (DH2OperatorType which = 0; which < 4; which++)
    OK(MatAXPY(sum, factor[which], part[which] = Dense(space, which, kappa), SAME_NONZERO_PATTERN));
  AT_MOST(Difference(sum, A), 1e-6); /* the hypersingular part widens the reach of careful quadrature */
  for (int which = 0; which < 4; which++) {
    OK(MatTranspose(part[which], MAT_INITIAL_MATRIX, &transposed));
    AT_MOST(Difference(transposed, part[which % 3 ? 3 - which : which]), 1e-13);
  }
  for (int which = 0; which < 4; which++) OK(MatDestroy(&part[which]));
  OK(MatDestroy(&A) || DH2SpaceDestroy(&space));
}

/* Entry (i, j) as MatDH2SetQuadrature() defines it. */
static PetscScalar FarForm(const DH2Operator *op, PetscInt i, PetscInt j)
{
  const PetscInt *start = op->side[0].start, *point = op->side[0].point, m = start[i + 1] - start[i],
                 n = start[j + 1] - start[j];
  PetscScalar kernel[64 * 64], sum = 0;
  OK(DH2OperatorFarKernel(3, m, n, point + start[i], point + start[j], kernel, (void *)op));
  for (PetscInt k = 0; k < m * n; k++)
    sum += op->side[0].weight[start[i] + k % m] * kernel[k] * op->side[0].weight[start[j] + k / m];
  return sum;
}

static void CheckBlocks(DH2Space space, DH2Trace test, DH2Trace trial)
{
  enum { N = 40 };
  PetscScalar square[N * N], wide[5 * N], single;
  PetscInt index[N], beyond = 0;
  const DH2Operator *op;
  Mat A;
  OK(DH2OperatorCreateCombined(space, test, trial, DH2_LIMIT_EXTERIOR, 3, &A));
  OK(DH2OperatorOfMat(A, &op));
  for (int k = 0; k < N; k++) index[k] = k == 1 ? 0 : k * k * 7 % 31 * 4 + k % 2; /* scrambled, with repeats */
  OK(DH2OperatorEntries(3, N, N, index, index, square, (void *)op));
  OK(DH2OperatorEntries(3, 5, N, index, index, wide, (void *)op));
  for (int k = 0; k < N * N; k++) {
    const PetscInt i = index[k % N], j = index[k / N];
    OK(DH2OperatorEntries(3, 1, 1, &i, &j, &single, (void *)op));
    AT_MOST(cabs(square[k] - single), 1e-13 * cabs(square[0]));
    if (k % N < 5) AT_MOST(cabs(wide[k % N + k / N * 5] - single), 1e-13 * cabs(square[0]));
    if (Distance(space->nodes[i], space->nodes[j]) <= op->side[0].reach[i] + op->side[0].reach[j]) continue;
    AT_MOST(cabs(FarForm(op, i, j) - single), 1e-12 * cabs(single));
    beyond++;
  }
  assert_true(beyond > 100);
  OK(MatDestroy(&A));
}

TEST(any_block_has_the_same_entries_and_the_far_form_beyond_reach)
{
  for (int k = 0; k < 4; k++) {
    const DH2SpaceType type = (DH2SpaceType)(k % 2);
    DH2Space space = SpaceOn(Sphere(7), type, 2 + k / 2);
    CheckBlocks(space, (DH2Trace){1, 0}, (DH2Trace){1, 0});
    CheckBlocks(space, (DH2Trace){1, type}, (DH2Trace){-3 * PETSC_i, 1});
    if (type == DH2_SPACE_P1) CheckBlocks(space, (DH2Trace){0, -1}, (DH2Trace){0, 1});
    OK(DH2SpaceDestroy(&space));
  }
}

static void CheckCompressed(DH2Space space, DH2Trace test, DH2Trace trial, PetscBool symmetric)
{
  Mat dense = Combined(space, MATDENSE, test, trial, DH2_LIMIT_EXTERIOR, PetscCMPLX(5, 0.2));
  Mat A = Combined(space, MATDH2, test, trial, DH2_LIMIT_EXTERIOR, PetscCMPLX(5, 0.2));
  PetscBool known, is_symmetric;
  PetscLogDouble blocks;
  PetscReal error;
  OK(MatDH2EstimateError(A, dense, NULL, &error));
  AT_MOST(error, 1e-4);
  OK(MatDH2GetStatistic(A, MAT_DH2_FAR_BLOCKS, &blocks));
  assert_true(blocks > 10);
  OK(MatIsSymmetricKnown(A, &known, &is_symmetric));
  assert_true((known && is_symmetric) == symmetric);
  OK(MatDestroy(&A) || MatDestroy(&dense));
}

TEST(compressed_matrices_keep_their_tolerance)
{
  DH2Space space = SpaceOn(Box((DH2Point){{4, 0.6, 0.6}}, 34, TestSize(3, 5, 5), TestSize(2, 5, 5)), DH2_SPACE_P0, 3);
  CheckCompressed(space, (DH2Trace){1, 0}, (DH2Trace){1, 0}, PETSC_TRUE);
  CheckCompressed(space, (DH2Trace){1, 0}, (DH2Trace){-5 * PETSC_i, 1}, PETSC_FALSE);
  OK(DH2SpaceDestroy(&space));
  space = SpaceOn(Box((DH2Point){{6, 0.4, 0.4}}, 60, TestSize(3, 4, 4), TestSize(2, 4, 4)), DH2_SPACE_P1, 2);
  CheckCompressed(space, (DH2Trace){0, -1}, (DH2Trace){0, 1}, PETSC_TRUE);
  CheckCompressed(space, (DH2Trace){2 * PETSC_i, 1}, (DH2Trace){-5 * PETSC_i, 1}, PETSC_FALSE);
  OK(DH2SpaceDestroy(&space));
}

TEST(the_preconditioner_has_a_transpose_and_can_be_replaced)
{
  DH2Space space = SpaceOn(Box((DH2Point){{1, 0.8, 0.6}}, 5, 4, 3), DH2_SPACE_P1, 2);
  Mat A = Combined(space, MATDH2, (DH2Trace){PETSC_i, 2}, (DH2Trace){-3 * PETSC_i, 1}, DH2_LIMIT_EXTERIOR, 3);
  PetscScalar forward, backward;
  Vec x, y, z;
  PCType type;
  PC pc;
  OK(MatCreateVecs(A, &x, &y) || VecDuplicate(x, &z) || VecSetRandom(z, NULL) || MatMult(A, z, x));
  OK(PCCreate(PETSC_COMM_WORLD, &pc));
  for (int round = 0; round < 4; round++) {
    const char *wanted = round == 1 ? PCJACOBI : PCDH2OSRC;
    OK(PCReset(pc) || PCSetType(pc, wanted) || PCSetOperators(pc, A, A) || PCGetType(pc, &type));
    assert_string_equal(type, wanted);
    OK(PCApply(pc, x, y) || VecTDot(y, z, &forward));
    OK(PCApplyTranspose(pc, z, y) || VecTDot(y, x, &backward));
    AT_MOST(cabs(backward / forward - 1), 1e-10);
  }
  OK(PCDestroy(&pc) || VecDestroy(&x) || VecDestroy(&y) || VecDestroy(&z));
  OK(MatDestroy(&A) || DH2SpaceDestroy(&space));
}

TEST(what_has_no_meaning_is_refused)
{
  DH2Mesh plate = Plate(3, 1), tiny = Plate(1, 1);
  DH2Space space[3], none;
  PetscInt size;
  Mat A;
  for (DH2SpaceType type = 0; type < 3; type++) OK(DH2SpaceCreate(plate, type, PETSC_DEFAULT, &space[type]));
  OK(DH2SpaceGetNodes(space[DH2_SPACE_P1_INTERIOR], &size, NULL));
  assert_int_equal(size, 4);
  FAILS_WITH("needs P1", DH2OperatorCreate(space[DH2_SPACE_P0], DH2_OPERATOR_HYPERSINGULAR, 1, &A));
  FAILS_WITH("rims", DH2OperatorCreate(space[DH2_SPACE_P1], DH2_OPERATOR_HYPERSINGULAR, 1, &A));
  FAILS_WITH("damping", DH2OperatorCreate(space[DH2_SPACE_P0], DH2_OPERATOR_SINGLE_LAYER, PetscCMPLX(1, -1), &A));
  FAILS_WITH("finite", DH2OperatorCreate(space[DH2_SPACE_P0], DH2_OPERATOR_SINGLE_LAYER, NAN, &A));
  FAILS_WITH("from 2 to 8", DH2SpaceCreate(plate, DH2_SPACE_P0, 9, &none));
  FAILS_WITH("refine", DH2SpaceCreate(tiny, DH2_SPACE_P1_INTERIOR, 3, &none));
  for (int type = 0; type < 3; type++) OK(DH2SpaceDestroy(&space[type]));
  OK(DH2MeshDestroy(&plate) || DH2MeshDestroy(&tiny));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_single_layer_matrix_is_that_of_the_paper),
      cmocka_unit_test(all_operators_converge_to_the_spheres_eigenvalues),
      cmocka_unit_test(a_combination_is_the_sum_of_its_parts),
      cmocka_unit_test(any_block_has_the_same_entries_and_the_far_form_beyond_reach),
      cmocka_unit_test(compressed_matrices_keep_their_tolerance),
      cmocka_unit_test(the_preconditioner_has_a_transpose_and_can_be_replaced),
      cmocka_unit_test(what_has_no_meaning_is_refused),
  };
  return RUN_TESTS(argc, argv, tests);
}
