/* The rules, the vector kernels, and the integrals over near triangles. */
#include "acoustics/bodies.h"
#include "base/cpu.h"
#include "elements/operator.h"
#include "elements/quadrature/laplace.h"
#include "elements/quadrature/pairs.h"

static const char *const instruction_sets[] = {"generic", "avx2", "avx512"};

/* The mean of x1^i x2^j over a triangle. */
static double Monomial(int i, int j)
{
  return 2 * tgamma(i + 1) * tgamma(j + 1) / tgamma(i + j + 3);
}

TEST(far_rules_are_exact_to_their_degree)
{
  for (int order = DH2_MIN_GAUSS_POINTS; order <= DH2_MAX_GAUSS_POINTS; order++) {
    const int degree = order == 2 ? 2 : order <= 4 ? 4 : 2 * order - 3;
    DH2RuleSet rules;
    OK(DH2RuleSetCreate(order, &rules));
    for (int i = 0; i <= degree; i++)
      for (int j = 0; i + j <= degree; j++) {
        double sum = 0;
        for (int q = 0; q < rules.far.size; q++)
          sum += rules.far.weight[q] * pow(rules.far.at[q][1], i) * pow(rules.far.at[q][2], j);
        AT_MOST(fabs(sum - Monomial(i, j)), 1e-14);
      }
    OK(DH2RuleSetDestroy(&rules));
  }
}

TEST(pair_rules_integrate_products_of_hat_functions)
{
  DH2RuleSet rules;
  OK(DH2RuleSetCreate(3, &rules));
  for (int contact = DH2_APART; contact <= DH2_SAME; contact++)
    for (const DH2PairRule *rule = rules.ladder[contact]; rule < rules.ladder[contact] + rules.steps[contact]; rule++)
      for (int m = 0; m < 9; m++) {
        double sum = 0;
        for (int i = 0; i < rule->groups * DH2_GROUP; i++) sum += rule->nodes[i / DH2_GROUP].moment[m][i % DH2_GROUP];
        AT_MOST(fabs(sum - 1.0 / 9), 1e-13);
      }
  OK(DH2RuleSetDestroy(&rules));
}

/* NULL if the processor lacks the instruction set. */
static DH2Space SpaceWith(const char instructions[], DH2Mesh mesh, DH2SpaceType type)
{
  DH2Space space;
  SetOption("-mat_dh2_simd", instructions);
  const PetscErrorCode status = DH2SpaceCreate(mesh, type, 3, &space);
  SetOption("-mat_dh2_simd", NULL);
  if (status) FAILS_WITH("this processor has no", status);
  OK(DH2MeshDestroy(&mesh));
  return space;
}

static PetscScalar Green(PetscScalar kappa, DH2Point x, DH2Point y)
{
  return cexp(PETSC_i * kappa * Distance(x, y)) / Distance(x, y);
}

/* The traces of the C library's G by central differences of fourth order. */
static PetscScalar TracedGreen(PetscScalar kappa, const DH2Point x[2], const DH2Point n[2], const DH2Trace trace[2])
{
  const double h = 2e-4, stencil[5] = {1.0 / 12, -2.0 / 3, 0, 2.0 / 3, -1.0 / 12};
  PetscScalar sum = 0;
  for (int i = 0; i < 5; i++)
    for (int j = 0; j < 5; j++)
      sum += ((i == 2) * trace[0].value + stencil[i] / h * trace[0].derivative) *
             ((j == 2) * trace[1].value + stencil[j] / h * trace[1].derivative) *
             Green(kappa, Step(x[0], (i - 2) * h, n[0]), Step(x[1], (j - 2) * h, n[1]));
  return sum;
}

static void CheckKernel(DH2Space space, PetscScalar kappa, const DH2Trace trace[2], double tolerance)
{
  enum { M = 301, N = 3 };
  PetscInt index[M + N];
  PetscScalar block[M * N];
  const DH2Operator *op;
  Mat A;
  OK(DH2OperatorCreateCombined(space, trace[0], trace[1], DH2_LIMIT_MEAN, kappa, &A));
  OK(DH2OperatorOfMat(A, &op));
  for (int k = 0; k < M + N; k++) index[k] = k < M ? k : 700 + 7 * (k - M);
  OK(DH2OperatorFarKernel(3, M, N, index, index + M, block, (void *)op));
  for (int k = 0; k < M * N; k++) {
    DH2Point x[2], n[2];
    for (int s = 0; s < 2; s++) {
      const PetscInt node = index[s ? M + k / M : k % M];
      x[s] = PointAt(space->panels[node / 6].corner, space->quadrature.rules.far.at[node % 6]);
      n[s] = space->panels[node / 6].normal;
    }
    const PetscScalar exact = TracedGreen(kappa, x, n, trace);
    AT_MOST(cabs(block[k] - exact), tolerance * cabs(Green(kappa, x[0], x[1])) + 1e-290);
  }
  OK(MatDestroy(&A));
}

TEST(every_instruction_set_matches_the_c_library)
{
  const PetscScalar z = PetscCMPLX(0.3, -2);
  for (int k = 0; k < 3; k++) {
    DH2Space space = SpaceWith(instruction_sets[k], Sphere(4), DH2_SPACE_P1);
    if (!space) continue;
    for (int damped = 0; damped < 2; damped++) {
      CheckKernel(space, PetscCMPLX(7, damped), (DH2Trace[]){{z, 0}, {1, 0}}, 5e-14);
      CheckKernel(space, PetscCMPLX(7, damped), (DH2Trace[]){{z, 0}, {conj(z), 2}}, 1e-9);
      CheckKernel(space, PetscCMPLX(7, damped), (DH2Trace[]){{1, -1}, {z, 0}}, 1e-9);
      CheckKernel(space, PetscCMPLX(7, damped), (DH2Trace[]){{z, -1}, {z * z, 2}}, 1e-6);
    }
    CheckKernel(space, 0, (DH2Trace[]){{1, 0}, {1, 0}}, 5e-15);
    CheckKernel(space, 1e4, (DH2Trace[]){{1, 0}, {1, 0}}, 2e-11);
    CheckKernel(space, PetscCMPLX(1, 500), (DH2Trace[]){{1, 0}, {1, 0}}, 1e-12);
    OK(DH2SpaceDestroy(&space));
  }
}

TEST(every_instruction_set_gives_the_same_matrices)
{
  for (DH2SpaceType type = DH2_SPACE_P0; type <= DH2_SPACE_P1; type++)
    for (int normals = 0; normals < 2; normals++) {
      Mat reference = NULL;
      for (int k = 0; k < 3; k++) {
        DH2Space space = SpaceWith(instruction_sets[k], Sphere(5), type);
        if (!space) continue;
        Mat A = Combined(space, MATDENSE, (DH2Trace){2, normals && type}, (DH2Trace){PETSC_i, normals},
                         DH2_LIMIT_EXTERIOR, PetscCMPLX(3, 0.5));
        if (reference) AT_MOST(Difference(A, reference), 1e-13);
        else reference = A;
        OK(DH2SpaceDestroy(&space));
      }
      OK(MatDestroy(&reference));
    }
}

typedef struct {
  int shapes;
  PetscScalar integral[2][3][3];
} Pair;

static void KeepPair(DH2PairResults *results, void *ctx)
{
  Pair *pair = ctx;
  assert_int_equal(results->count, 1);
  for (int way = 0; way < 2; way++)
    for (int a = 0; a < pair->shapes; a++)
      for (int b = 0; b < pair->shapes; b++) pair->integral[way][a][b] = *DH2PairIntegral(results, 0, way, a, b);
}

/* The means over one pair, whose traces are given for the first way. The second must give the same. */
static void PairMeans(const DH2Integrator *quadrature, PetscScalar kappa, DH2Element t, DH2Element s,
                      PetscScalar mean[3][3])
{
  Pair pair = {.shapes = quadrature->shapes};
  DH2PairQueue queue = {.quadrature = quadrature,
                        .derivatives = t.trace[0].derivative != 0 || s.trace[0].derivative != 0,
                        .damped = cimag(kappa) != 0,
                        .deliver = KeepPair,
                        .ctx = &pair};
  t.trace[1] = (DH2Trace){2 * t.trace[0].value, 2 * t.trace[0].derivative};
  s.trace[1] = (DH2Trace){-4 * s.trace[0].value, -4 * s.trace[0].derivative};
  DH2PairQueueAdd(&queue, kappa, &t, &s, (PetscInt[]){0, 0});
  assert_true(DH2PairQueueFinish(&queue));
  for (int m = 0; m < 9; m++) {
    assert_true(pair.integral[1][m / 3][m % 3] == -8 * pair.integral[0][m / 3][m % 3]);
    mean[m / 3][m % 3] = pair.integral[0][m / 3][m % 3] / (t.panel->area * s.panel->area);
  }
}

/* The mean of 1/r over a triangle and itself, in closed form. */
static double SelfPotential(const DH2Panel *t)
{
  double edge[3], perimeter = 0, sum = 0;
  for (int k = 0; k < 3; k++) perimeter += edge[k] = Length(OppositeEdge(t, k));
  for (int k = 0; k < 3; k++) sum += log(perimeter / (perimeter - 2 * edge[k])) / edge[k];
  return 4 * sum / 3;
}

TEST(a_triangle_with_itself_has_the_closed_form_whatever_its_shape)
{
  const DH2Point tips[] = {{{0.5, 0.87, 0}}, {{0, 1, 0}},      {{0.3, 0.05, 0}},
                           {{1, 1e-2, 0}},   {{0.4, 1e-3, 0}}, {{0, 1e-4, 0}}};
  DH2Integrator quadrature = {.kernels = &dh2_quadrature_generic, .shapes = 1};
  for (int order = 3; order <= 6; order += 3) {
    OK(DH2RuleSetCreate(order, &quadrature.rules));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(tips); k++) {
      const DH2Panel panel = MakePanel((DH2Point){{0}}, (DH2Point){{1, 0, 0}}, tips[k]);
      const DH2Element t = {&panel, (PetscInt[]){0, 1, 2}, {{1, 0}}, 0};
      PetscScalar mean[3][3];
      PairMeans(&quadrature, 0, t, t, mean);
      AT_MOST(cabs(mean[0][0] / SelfPotential(&panel) - 1), order == 3 ? 2e-3 : 2e-5);
    }
    OK(DH2RuleSetDestroy(&quadrature.rules));
  }
}

/* Sizes and traces beyond the range of floats, and pairs that are apart, share a corner, and share an edge. */
TEST(single_precision_stays_far_below_the_errors_of_its_rules)
{
  const DH2Point p[] = {{{0, 0, 0}},        {{1, 0.1, 0}},       {{0.4, 0.9, 0.1}},
                        {{0.5, -1.8, 0.5}}, {{-0.9, -1.3, 0.3}}, {{-0.4, -2.4, 0.9}}};
  const PetscInt corners[3][3] = {{3, 4, 5}, {4, 3, 0}, {1, 0, 3}};
  DH2QuadratureKernels in_double = dh2_quadrature_generic;
  DH2Integrator exact = {.kernels = &in_double}, rough;
  in_double.pair_means_roughly = in_double.pair_means;
  OK(DH2RuleSetCreate(3, &exact.rules));
  for (int k = 0; k < 3 * 2 * 3 * 3 * 3; k++) {
    const double size = (double[]){1e-45, 1, 1e45}[k / 18 % 3], trace = (double[]){1e-60, 1, 1e60}[k / 6 % 3];
    const PetscInt *c = corners[k % 3];
    const DH2Panel panel[2] = {MakePanel(Scaled(size, p[0]), Scaled(size, p[1]), Scaled(size, p[2])),
                               MakePanel(Scaled(size, p[c[0]]), Scaled(size, p[c[1]]), Scaled(size, p[c[2]]))};
    const DH2Element t = {
        &panel[0], (PetscInt[]){0, 1, 2}, {{trace * PetscCMPLX(1, 2), k / 3 % 2 ? trace * size : 0}}, 0};
    const DH2Element s = {&panel[1], c, {{PetscCMPLX(0.5, -1), -size}}, 1};
    PetscScalar mean[2][3][3];
    exact.shapes = k / 3 % 2 ? 3 : 1;
    rough = exact;
    rough.kernels = &dh2_quadrature_generic;
#ifdef DH2_HAVE_X86
    if (DH2HasSIMD(MAT_DH2_SIMD_AVX2) && k / 54 == 1) rough.kernels = &dh2_quadrature_avx2;
    if (DH2HasSIMD(MAT_DH2_SIMD_AVX512) && k / 54 == 2) rough.kernels = &dh2_quadrature_avx512;
#endif
    PairMeans(&exact, 2 / size, t, s, mean[0]);
    PairMeans(&rough, 2 / size, t, s, mean[1]);
    for (int a = 0; a < exact.shapes; a++)
      for (int b = 0; b < exact.shapes; b++) AT_MOST(cabs(mean[1][a][b] - mean[0][a][b]) * size / trace, 1e-6);
  }
  OK(DH2RuleSetDestroy(&exact.rules));
}

/* The rules for touching triangles and the closed inner integral share no code. */
TEST(singular_rules_agree_with_the_closed_inner_integral)
{
  const DH2Point p[] = {{{0, 0, 0}},        {{1, 0.1, 0}},       {{0.4, 0.9, 0.1}},
                        {{0.5, -0.8, 0.5}}, {{-0.9, -0.3, 0.3}}, {{-0.4, -1.4, 0.9}}};
  const PetscInt corners[4][3] = {{3, 4, 5}, {4, 3, 0}, {1, 0, 3}, {0, 1, 2}};
  const DH2Panel first = MakePanel(p[0], p[1], p[2]);
  DH2Integrator quadrature = {.kernels = &dh2_quadrature_generic, .shapes = 3};
  OK(DH2RuleSetCreate(7, &quadrature.rules));
  for (int contact = DH2_APART; contact <= DH2_SAME; contact++) {
    const DH2Panel second = MakePanel(p[corners[contact][0]], p[corners[contact][1]], p[corners[contact][2]]);
    const DH2LaplaceMoments exact = DH2LaplaceIntegrate(&quadrature, &first, &second, contact != DH2_SAME);
    for (int k = 0; k < DH2_LAYERS; k++) {
      const DH2Element t = {&first, corners[DH2_SAME], {{k != DH2_LAYER_ADJOINT, k == DH2_LAYER_ADJOINT}}, 0};
      const DH2Element s = {&second, corners[contact], {{k != DH2_LAYER_DOUBLE, k == DH2_LAYER_DOUBLE}}, 1};
      PetscScalar mean[3][3];
      PairMeans(&quadrature, 0, t, s, mean);
      for (int m = 0; m < 9; m++) AT_MOST(cabs(mean[m / 3][m % 3] - exact.mean[k][m / 3][m % 3]), 1e-5);
    }
  }
  OK(DH2RuleSetDestroy(&quadrature.rules));
}

/* The largest entry of A 1 over that of the lumped mass matrix. Destroys A. */
static double ErrorOnConstants(DH2Space space, Mat A)
{
  const PetscScalar *values;
  double worst = 0;
  Vec one, y;
  OK(MatCreateVecs(A, &one, &y));
  OK(VecSet(one, 1));
  OK(MatMult(A, one, y));
  OK(VecGetArrayRead(y, &values));
  for (PetscInt i = 0; i < space->size; i++)
    worst = PetscMax(worst, cabs(values[i]) / DH2SpaceMass(space, i) / (space->quadrature.shapes == 1 ? 1 : 2));
  OK(VecRestoreArrayRead(y, &values));
  OK(VecDestroy(&one) || VecDestroy(&y) || MatDestroy(&A));
  return worst;
}

static DH2Mesh AwkwardBody(int which)
{
  if (which == 0) return Box((DH2Point){{1, 1, 1e-3}}, 3, 4, 1);              /* a thin plate */
  if (which == 1) return Box((DH2Point){{1, 1, 0.05}}, 1, 1, 10);             /* slivers, of aspect 200 */
  AddBox(&soup, (DH2Point){{0}}, (DH2Point){{1, 1, 1}}, (int[]){2, 2, 2}, 0); /* a narrow gap to a tiny body */
  AddBox(&soup, (DH2Point){{0.3, 0.49, 1.0001}}, (DH2Point){{0.02, 0.02, 0.02}}, (int[]){2, 2, 2}, 0);
  return MeshOf(&soup);
}

/* Gauss's theorem: from outside, the static double layer of a constant vanishes on any closed surface. */
TEST(the_double_layer_of_a_constant_vanishes_on_awkward_bodies)
{
  for (int which = 0; which < 3; which++)
    for (DH2SpaceType type = DH2_SPACE_P0; type <= DH2_SPACE_P1; type++) {
      DH2Space space = SpaceOn(AwkwardBody(which), type, 3);
      AT_MOST(
          ErrorOnConstants(space, Combined(space, MATDENSE, (DH2Trace){1, 0}, (DH2Trace){0, 1}, DH2_LIMIT_EXTERIOR, 0)),
          1e-3);
      OK(DH2SpaceDestroy(&space));
    }
}

/* A triangle is the sum of its parts, which meet another triangle in other ways than it does. */
TEST(integrals_add_up_across_a_narrow_gap)
{
  const DH2Point p[] = {{{0, 0, 0}},          {{1, 0, 0}},         {{0.2, 0.8, 0}},    {{0.6, 0.4, 0}},
                        {{0.1, -0.1, 0.002}}, {{0.5, 0.9, 0.003}}, {{0.9, 0.2, 0.001}}};
  const PetscInt corners[4][3] = {{0, 1, 2}, {0, 1, 3}, {0, 3, 2}, {4, 5, 6}};
  DH2Integrator quadrature = {.kernels = &dh2_quadrature_generic, .shapes = 1};
  DH2Panel panels[4];
  PetscScalar integral[3], mean[3][3];
  OK(DH2RuleSetCreate(4, &quadrature.rules));
  for (int k = 0; k < 4; k++) panels[k] = MakePanel(p[corners[k][0]], p[corners[k][1]], p[corners[k][2]]);
  for (int k = 0; k < 3; k++) {
    PairMeans(&quadrature, PetscCMPLX(1.2, 0.1), (DH2Element){&panels[k], corners[k], {{1, 0}}, 0},
              (DH2Element){&panels[3], corners[3], {{-3 * PETSC_i, 1}}, 1}, mean);
    integral[k] = panels[k].area * mean[0][0];
  }
  AT_MOST(cabs((integral[1] + integral[2]) / integral[0] - 1), 3e-4);
  OK(DH2RuleSetDestroy(&quadrature.rules));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(far_rules_are_exact_to_their_degree),
      cmocka_unit_test(pair_rules_integrate_products_of_hat_functions),
      cmocka_unit_test(every_instruction_set_matches_the_c_library),
      cmocka_unit_test(every_instruction_set_gives_the_same_matrices),
      cmocka_unit_test(a_triangle_with_itself_has_the_closed_form_whatever_its_shape),
      cmocka_unit_test(single_precision_stays_far_below_the_errors_of_its_rules),
      cmocka_unit_test(singular_rules_agree_with_the_closed_inner_integral),
      cmocka_unit_test(the_double_layer_of_a_constant_vanishes_on_awkward_bodies),
      cmocka_unit_test(integrals_add_up_across_a_narrow_gap),
  };
  return RUN_TESTS(argc, argv, tests);
}
