/* The short cuts to a block of entries: the table of those within reach, the far rule in single precision, and the
 * integrals that a sweep keeps. */
#include "acoustics/runs.h"
#include "acoustics/scattering.h"
#include "elements/near_group.h"
#include "elements/operator_pairs.h"
#include "elements/quadrature/memo.h"

static const DH2Trace test_trace = {0.5 + 2.0 * I, -0.7}, trial_trace = {1 - 3.0 * I, 1.5};

static PetscScalar *Block(const DH2Operator *op, PetscInt first_row, PetscInt m, PetscInt first_column, PetscInt n)
{
  PetscScalar *entries = malloc(sizeof *entries * m * n);
  PetscInt *index = malloc(sizeof *index * (m + n));
  for (PetscInt k = 0; k < m + n; k++) index[k] = k < m ? first_row + k : first_column + k - m;
  OK(DH2OperatorEntries(3, m, n, index, index + m, entries, (void *)op));
  free(index);
  return entries;
}

typedef struct {
  const DH2Operator *term;
  PetscScalar sum;
} Entry;

/* The tags are places in the space's list of parts. */
static void AddToEntry(DH2PairResults *results, void *ctx)
{
  Entry *entry = ctx;
  DH2Space space = entry->term->side[0].space;
  const int shapes = space->quadrature.shapes;
  for (int pair = 0; pair < results->count; pair++) {
    const PetscInt *k = results->ticket[pair].tag, p = space->part[k[0]], q = space->part[k[1]];
    if (results->contact == DH2_SAME) DH2OperatorAddJump(entry->term, p / shapes, q / shapes, results, pair);
    entry->sum += space->sign[k[0]] * space->sign[k[1]] * *DH2PairIntegral(results, pair, 0, p % shapes, q % shapes);
  }
}

/* One term of one entry by its definition, with each pair of triangles in the first way only. */
static PetscScalar PairByPair(const DH2Operator *term, PetscInt i, PetscInt j)
{
  DH2Space space = term->side[0].space;
  Entry entry = {term, 0};
  DH2PairQueue queue = DH2OperatorQueue(term, AddToEntry, &entry);
  for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++)
    for (PetscInt l = space->start[j]; l < space->start[j + 1]; l++) {
      const DH2Element t = DH2OperatorElement(term, 0, DH2SpaceTriangle(space, k));
      const DH2Element s = DH2OperatorElement(term, 1, DH2SpaceTriangle(space, l));
      DH2PairQueueAdd(&queue, term->wavenumber, &t, &s, (PetscInt[]){k, l});
    }
  assert_true(DH2PairQueueFinish(&queue));
  return entry.sum / (4 * PETSC_PI);
}

/* In an image, the two ways of a pair number its corners differently, and so agree only as well as the rules. */
static void CheckTerm(const DH2Operator *whole)
{
  DH2Operator term = *whole;
  const PetscInt n = term.side[0].size;
  PetscInt checked = 0;
  term.next = NULL;
  assert_true(term.near->ngroups > 1);
  for (PetscInt i = 0; i < n; i += TestSize(97, 23, 3)) {
    PetscScalar *row = Block(&term, i, 1, 0, n);
    const double size = cabs(PairByPair(&term, i, i));
    for (PetscInt j = 0; j < n; j++) {
      const double reach = term.side[0].reach[i] + term.side[1].reach[j];
      if (Distance(term.side[0].nodes[i], term.side[1].nodes[j]) > 0.999 * reach) continue;
      AT_MOST(cabs(row[j] - PairByPair(&term, i, j)), term.image ? 2e-3 * fmax(size, cabs(row[j])) : 1e-12 * size);
      checked++;
    }
    free(row);
  }
  assert_true(checked > 5);
}

TEST(entries_within_reach_are_the_sums_over_their_pairs)
{
  for (DH2SpaceType type = DH2_SPACE_P0; type <= DH2_SPACE_P1; type++)
    for (int mirrored = 0; mirrored < 2; mirrored++) {
      const DH2Operator *op;
      Mat A;
      AddBox(&soup, (DH2Point){{0, 0, 0.05}}, (DH2Point){{1, 0.8, 0.3}}, (int[]){12, 8, 2}, 0);
      AddBall((DH2Point){{0.5, 0.4, 0.42}}, 0.05, 3, 6);
      DH2Mesh mesh = MeshOf(&soup);
      if (mirrored) OK(DH2MeshSetPlane(mesh, 2, DH2_PLANE_SOFT, 0));
      DH2Space space = SpaceOn(mesh, type, 3);
      OK(DH2OperatorCreateCombined(space, (DH2Trace){test_trace.value, type * test_trace.derivative}, trial_trace,
                                   DH2_LIMIT_EXTERIOR, 3, &A));
      OK(DH2OperatorOfMat(A, &op));
      CheckTerm(mirrored ? op->next : op);
      OK(MatDestroy(&A) || DH2SpaceDestroy(&space));
    }
}

static int GroupsWithSums(const DH2Operator *op)
{
  int count = 0;
  for (int k = 0; k < op->near->ngroups; k++) count += op->near->groups[k].sums.shares != NULL;
  return count;
}

/* The blocks on the diagonal twice, as in a compression, and then the others. No group may be computed again. */
TEST(the_table_holds_its_sums_until_all_are_read)
{
  enum { BLOCKS = 8 };
  DH2Space space = SpaceOn(Sphere(12), DH2_SPACE_P0, 2);
  const PetscInt size = space->size / BLOCKS;
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    const DH2Operator *op;
    Mat A;
    OK(DH2OperatorCreateCombined(space, (DH2Trace){1, 0}, (DH2Trace){1, !symmetric}, DH2_LIMIT_MEAN, 3, &A));
    OK(DH2OperatorOfMat(A, &op));
    free(Block(op, 0, 1, 0, 1));
    assert_int_equal(GroupsWithSums(op), 1);
    for (int k = 0; k < 2 * BLOCKS; k++) free(Block(op, k % BLOCKS * size, size, k % BLOCKS * size, size));
    int held = GroupsWithSums(op);
    assert_true(held > 4);
    for (int i = 0; i < BLOCKS; i++)
      for (int j = 0; j < (symmetric ? i : BLOCKS); j++) {
        if (i != j) free(Block(op, i * size, size, j * size, size));
        AT_MOST(GroupsWithSums(op), held);
        held = GroupsWithSums(op);
      }
    assert_int_equal(held, 0);
    OK(MatDestroy(&A));
  }
  OK(DH2SpaceDestroy(&space));
}

/* The relative difference that an accuracy makes to a block of far entries or of the far kernel. The first lines are on
   a ball, and the last on another one. */
static double Noise(const DH2Operator *exact, double accuracy, bool points)
{
  enum { M = 37, N = 21 };
  DH2Operator rough = *exact;
  const DH2OperatorSide *side = &exact->side[0];
  PetscScalar values[2][M * N];
  PetscInt index[M + N];
  rough.accuracy = accuracy;
  for (PetscInt k = 0, i = 0; k < M + N; i = (i + 101) % side->size)
    if ((side->nodes[i].x[1] > 2e-3 * side->nodes[i].x[0]) == (k >= M))
      index[k++] = points ? side->point[side->start[i]] : i;
  for (int k = 0; k < 2; k++)
    OK((points ? DH2OperatorFarKernel : DH2OperatorEntries)(3, M, N, index, index + M, values[k],
                                                            (void *)(k ? &rough : exact)));
  return RelativeError(M * N, values[1], values[0]);
}

static void CheckNoise(DH2Space space, double size, double kappa, bool single_is_enough)
{
  for (int k = 0; k < (space->rimless ? 4 : 2); k++) {
    const DH2Trace test = {k == 2 ? 0 : 1e40 * test_trace.value, k < 2 ? 0 : 1e40 * size};
    const DH2Trace trial = {trial_trace.value, k ? size : 0};
    const DH2Operator *op;
    Mat A;
    OK(DH2OperatorCreateCombined(space, test, trial, DH2_LIMIT_MEAN, kappa / size, &A));
    OK(DH2OperatorOfMat(A, &op));
    for (int points = 0; points < 2; points++) {
      const double noise = Noise(op, 1e-6, points);
      AT_MOST(noise, 1e-6);
      assert_true((noise > 1e-10) == single_is_enough);
      AT_MOST(Noise(op, 1e-8, points), 1e-13);
    }
    OK(MatDestroy(&A));
  }
}

/* Two balls that are up to a million radians apart, far from the origin, in units beyond the range of floats. */
TEST(single_precision_is_taken_only_where_it_is_accurate)
{
  static const char *const instruction_sets[] = {"generic", "avx2", "avx512"};
  for (int k = 0; k < 3 * 4; k += TestSize(5, 1, 1)) {
    const double size = k % 2 ? 1e-6 : 1e6;
    DH2Space space;
    AddBall((DH2Point){{1000, 0, 0}}, 1, 7, 0);
    AddBall((DH2Point){{1000, k % 4 < 2 ? 6 : 1e4, 1}}, 1, 7, 0);
    DH2Mesh mesh = MeshOf(&soup);
    OK(DH2MeshScale(mesh, size));
    SetOption("-mat_dh2_simd", instruction_sets[k / 4]);
    const PetscErrorCode status = DH2SpaceCreate(mesh, k % 3 ? DH2_SPACE_P1 : DH2_SPACE_P0, 2 + k % 2, &space);
    if (status) FAILS_WITH("this processor has no", status);
    for (int high = 0; !status && high < 2; high++) CheckNoise(space, size, high ? 100 : 8, !high);
    SetOption("-mat_dh2_simd", NULL);
    OK(DH2SpaceDestroy(&space) || DH2MeshDestroy(&mesh));
  }
}

/* A thin plate above a plane. Returns the number of integrals that its space knew before the assembly. */
static size_t SolveThin(DH2Mesh mesh, double kappa, DH2Condition condition, PetscScalar far[DIRECTIONS])
{
  KSP ksp;
  OK(DH2MeshReference(mesh));
  Run run = Pose(mesh, kappa, condition);
  OK(DH2ScatteringGetKSP(run.problem, &ksp));
  const DH2Memo *memo = run.problem->form.space->quadrature.memo;
  const size_t known = memo ? DH2MemoCount(memo) : 0;
  Solve(&run, 1, &(DH2Wave){DH2_WAVE_PLANE, {1, 0, -1}});
  if (known) assert_int_equal(DH2MemoCount(memo), known);
  memcpy(far, run.far, sizeof run.far);
  Finish(&run);
  return known;
}

/* Between the steps, the mesh is scaled, its plane moves, and the order changes. */
TEST(each_step_of_a_sweep_gives_what_a_single_run_gives)
{
  DH2Mesh meshes[2];
  for (int kept = 0; kept < 2; kept++) {
    AddBox(&soup, At(0, 0, 0.01), At(1, 1, 0.01), (int[]){3, TestSize(2, 4, 8), 1}, 0);
    meshes[kept] = MeshOf(&soup);
    OK(DH2MeshSetPlane(meshes[kept], 2, DH2_PLANE_RIGID, 0) || DH2MeshKeepIntegrals(meshes[kept], kept));
  }
  for (int step = 0; step < 9; step++) {
    PetscScalar far[2][DIRECTIONS];
    size_t known[2];
    SetOption("-bem_quadrature_order", step >= 6 ? "2" : NULL);
    OK(DH2MeshKeepIntegrals(meshes[1], step < 8));
    for (int kept = 0; kept < 2; kept++) {
      if (step == 2) OK(DH2MeshScale(meshes[kept], 1.1));
      if (step == 4) OK(DH2MeshSetPlane(meshes[kept], 2, DH2_PLANE_RIGID, -0.005));
      known[kept] = SolveThin(meshes[kept], 1 + 0.25 * step, step % 2 ? absorbing : hard, far[kept]);
    }
    AT_MOST(RelativeError(DIRECTIONS, far[1], far[0]), 1e-12);
    assert_int_equal(known[0], 0);
    assert_int_equal(known[1] > 0, step % 2);
  }
  SetOption("-bem_quadrature_order", NULL);
  OK(DH2MeshDestroy(&meshes[0]) || DH2MeshDestroy(&meshes[1]));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(entries_within_reach_are_the_sums_over_their_pairs),
      cmocka_unit_test(the_table_holds_its_sums_until_all_are_read),
      cmocka_unit_test(single_precision_is_taken_only_where_it_is_accurate),
      cmocka_unit_test(each_step_of_a_sweep_gives_what_a_single_run_gives),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
