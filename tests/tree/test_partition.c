/* Clusters, directions and blocks: the conditions of the paper's section 3, checked on the points themselves. */
#include <petscdh2mesh.h>

#include "base/random.h"
#include "support/problems.h"
#include "tree/direction.h"
#include "tree/partition.h"

static const DH2Rules paper = {16, MAT_DH2_SPLITTING_MIDPOINT, true, 0, 20, 5, 5, false};

static void BuildTask(DH2Worker *w, int item, void *partition)
{
  (void)item;
  DH2BuildTrees(w, partition);
  DH2FindBlocks(w, partition);
  DH2BuildNodes(w, partition);
}

static void Build(DH2Partition *partition)
{
  DH2Team team;
  OK(DH2TeamCreate(PETSC_COMM_SELF, &team));
  OK(DH2TeamRunOnce(&team, BuildTask, partition));
  DH2TeamDestroy(&team);
}

static double Apart(const double x[3], const double y[3])
{
  return hypot(x[0] - y[0], hypot(x[1] - y[1], x[2] - y[2]));
}

static void CheckFarBlock(const DH2Partition *p, int b, double distance)
{
  const DH2Box *t = &DH2BlockCluster(p, b, 0)->box, *s = &DH2BlockCluster(p, b, 1)->box;
  const double diameter = fmax(t->diameter, s->diameter), k = p->rules.wavenumber;
  AT_MOST(diameter, p->rules.eta2 * distance * (1 + 1e-6));
  AT_MOST(k * diameter * diameter, p->rules.eta3 * distance * (1 + 1e-6));
  for (int e = 0; e < 2; e++) {
    const DH2Graph *graph = p->graph[e];
    const int node = p->block[b].end[e];
    double c[3], z[3];
    DH2DirectionVector(graph->resolution[graph->cluster[node]], graph->direction[node], c);
    for (int d = 0; d < 3; d++) z[d] = (e ? -1 : 1) * (t->center[d] - s->center[d]) / Apart(t->center, s->center);
    AT_MOST(k * Apart(z, c) * (p->rules.levelwise ? diameter : (e ? s : t)->diameter), p->rules.eta1);
  }
}

static void CheckBlocks(const DH2Partition *p)
{
  const DH2Tree *rows = p->tree[0], *columns = p->tree[1];
  const size_t N = columns->points.n, size = rows->points.n * N;
  char *covered = calloc(size, 1);
  assert_non_null(covered);
  for (int b = 0; b < p->blocks; b++) {
    const DH2Node *t = DH2BlockNode(p, b, 0), *s = DH2BlockNode(p, b, 1);
    double distance = INFINITY;
    assert_true((b < p->near) == (t->stage == 0) && (b < p->near) == (s->stage == 0));
    for (PetscInt k = 0; k < t->span * s->span; k++) {
      const PetscInt i = rows->index[t->begin + k / s->span], j = columns->index[s->begin + k % s->span];
      covered[i * N + j]++;
      if (p->symmetric && t != s) covered[j * N + i]++;
      if (b >= p->near) distance = fmin(distance, Apart(rows->points.x[i], columns->points.x[j]));
    }
    if (b >= p->near) CheckFarBlock(p, b, distance);
  }
  for (size_t k = 0; k < size; k++)
    if (covered[k] != 1) fail_msg("entry %zu is covered %d times", k, covered[k]);
  free(covered);
}

TEST(blocks_cover_each_entry_once_and_are_admissible)
{
  for (int i = 0; i < 3 * SHAPES; i++) {
    Problem problem = ProblemCreate(i / 3, HELMHOLTZ, 700, i % 3 == 2 ? 150 : 0);
    DH2Partition p = {.rules =
                          i % 3 == 1 ? paper : (DH2Rules){12, MAT_DH2_SPLITTING_PRINCIPAL, false, 0, 8, 6, 40, false},
                      .symmetric = i % 3 == 0};
    double(*x[2])[3];
    p.rules.wavenumber = 3 * problem.wavenumber;
    for (int e = 0; e < 2; e++) {
      x[e] = calloc(problem.size[e], sizeof *x[e]);
      for (PetscInt k = 0; k < problem.size[e]; k++)
        memcpy(x[e][k], problem.x[e] + k * problem.sdim, problem.sdim * sizeof(double));
      p.trees[e].points = (DH2Points){.n = problem.size[e], .x = x[e]};
    }
    Build(&p);
    assert_true(p.blocks > p.near);
    CheckBlocks(&p);
    DH2PartitionDestroy(&p);
    free(x[0]);
    free(x[1]);
    ProblemDestroy(&problem);
  }
}

/* The counts of H2Lib, the paper's own code. */
TEST(the_papers_settings_give_the_papers_trees)
{
  static const struct {
    int M, clusters, near, far;
    double eta3;
  } cases[] = {{16, 367, 4896, 8272, 5}, {32, 1487, 6800, 11672, INFINITY}};
  for (int c = 0; c < 2; c++) {
    const PetscInt *triangle;
    const PetscReal *vertex;
    PetscInt n;
    DH2Mesh mesh;
    OK(DH2MeshCreateSphere(PETSC_COMM_SELF, cases[c].M, &mesh));
    OK(DH2MeshGetVertices(mesh, NULL, &vertex));
    OK(DH2MeshGetTriangles(mesh, &n, &triangle));
    double(*x)[3] = calloc(n, sizeof *x), (*box)[2][3] = calloc(n, sizeof *box);
    for (PetscInt i = 0; i < 3 * n; i++) {
      const PetscInt *t = triangle + i / 3 * 3, d = i % 3;
      const double u = vertex[3 * t[0] + d], v = vertex[3 * t[1] + d], w = vertex[3 * t[2] + d];
      x[i / 3][d] = (u + v + w) / 3;
      box[i / 3][0][d] = fmin(u, fmin(v, w));
      box[i / 3][1][d] = fmax(u, fmax(v, w));
    }
    DH2Partition p = {.rules = paper};
    p.rules.wavenumber = cases[c].M / 2.0;
    p.rules.eta3 = cases[c].eta3;
    p.trees[0].points = p.trees[1].points = (DH2Points){.n = n, .x = x, .support = box};
    Build(&p);
    assert_int_equal(p.tree[0]->clusters, cases[c].clusters);
    assert_int_equal(p.near_unsplit, cases[c].near);
    assert_int_equal(p.blocks - p.near, cases[c].far);
    DH2PartitionDestroy(&p);
    free(x);
    free(box);
    OK(DH2MeshDestroy(&mesh));
  }
}

TEST(a_direction_is_its_own_cell)
{
  uint64_t seed = 0;
  for (int resolution = 1; resolution < 1 << 28; resolution = 3 * resolution + 1) {
    double z[3], c[3];
    for (int d = 0; d < 3; d++) z[d] = DH2Random(&seed) - 0.5;
    const int64_t cell = DH2DirectionOf(resolution, z);
    DH2DirectionVector(resolution, cell, c);
    assert_int_equal(DH2DirectionOf(resolution, c), cell);
    AT_MOST(fabs(DH2Dot(c, c) - 1), 1e-15);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(blocks_cover_each_entry_once_and_are_admissible),
                                     cmocka_unit_test(the_papers_settings_give_the_papers_trees),
                                     cmocka_unit_test(a_direction_is_its_own_cell)};
  return RUN_TESTS(argc, argv, tests);
}
