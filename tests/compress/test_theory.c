/* The statements of the paper's sections 2 and 6, on the stored bases and blocks. tests/tree has those on the blocks.
 */
#include "compress/interpolation/grid.h"
#include "mat/impl.h"
#include "sums.h"

typedef struct {
  const DH2Matrix *M;
  Sums *sums;
  double largest;
} Inspection;

static double Inspect(Mat A, Sums *sums, DH2TaskFn *task)
{
  Mat_DH2 *a;
  DH2Team team;
  OK(DH2GetAssembled(A, &a) || DH2TeamCreate(PETSC_COMM_SELF, &team));
  Inspection inspection = {DH2FirstCompressed(a)->matrix, sums, 0};
  OK(DH2TeamRunOnce(&team, task, &inspection));
  DH2TeamDestroy(&team);
  return inspection.largest;
}

/* A node's basis, written out. */
static DH2Dense Expand(DH2Worker *w, const DH2Matrix *M, int side, int node)
{
  const DH2Node *t = &M->side[side]->node[node];
  if (!t->stage) return DH2DenseIdentity(w, t->size);
  const DH2Dense V = DH2DenseNew(w, (int)t->span, t->size);
  for (int k = 0, first = 0; k < 2 && t->child[k] >= 0; k++) {
    const DH2Dense below = Expand(w, M, side, t->child[k]);
    DH2Gemm("NN", 1, below, DH2UnpackTransfer(w, M, side, node, k), 0, DH2Rows(V, first, below.m));
    first += below.m;
  }
  return V;
}

static double Norm(DH2Worker *w, DH2Dense A)
{
  const DH2Dense C = DH2DenseNew(w, A.m, A.m);
  DH2Gram(1, A, 0, C);
  return A.m ? sqrt(DH2Eigenvectors(w, C)[0]) : 0;
}

static void LossOfOrthogonality(DH2Worker *w, int item, void *ctx)
{
  Inspection *in = ctx;
  (void)item;
  for (int e = 0; e < 2; e++)
    for (int i = in->M->side[e]->leaves; i < in->M->side[e]->nodes; i++, DH2Release(w, 0)) {
      const DH2Dense V = Expand(w, in->M, e, i), rest = DH2DenseIdentity(w, V.n);
      DH2Gemm("CN", -1, V, V, 1, rest);
      in->largest = fmax(in->largest, Norm(w, rest));
    }
}

/* Packing rounds the columns that matter least to 8 bits, and a recompression relies on that being all. */
TEST(the_bases_of_every_construction_are_orthonormal)
{
  static const char *const compressions[] = {"full", "sampled", "interpolation"};
  Sums s = SumsCreate(LATTICE, COMBINED, TestSize(200, 500, 500), 0);
  for (int i = 0; i < 6; i++) {
    char options[128];
    snprintf(options, sizeof options, "-mat_dh2_leaf_size 16 -mat_dh2_compression %s -mat_dh2_precision %s",
             compressions[i / 2], i % 2 ? "double" : "adaptive");
    Mat A = SumsMatrix(&s, options);
    OK(Assemble(A));
    for (int again = 0; again < 2; again++) {
      const double loss = Inspect(A, &s, LossOfOrthogonality);
      assert_true(loss > 0);
      AT_MOST(loss, i % 2 ? 1e-9 : 0.1);
      OK(MatDH2Recompress(A, 1e-2));
    }
    OK(MatDestroy(&A));
  }
  SumsDestroy(&s);
}

/* The sum of zeta^2(level(r) - level(t)) over the descendants r of a pair's cluster t. */
static double Descendants(const DH2Side *side, int node)
{
  const int *child = side->node[node].child;
  return child[1] < 0 ? 1 : 1 + 4.0 / 9 * (Descendants(side, child[0]) + Descendants(side, child[1]));
}

/* The largest ratio of a far block's error to its bound for the threshold 1, over rows, columns and both. */
static void BlockErrors(DH2Worker *w, int item, void *ctx)
{
  Inspection *in = ctx;
  const DH2Matrix *M = in->M;
  (void)item;
  for (const DH2Block *block = M->block; block < M->block + M->blocks; block++, DH2Release(w, 0)) {
    const DH2Node *t = &M->side[0]->node[block->end[0]], *s = &M->side[1]->node[block->end[1]];
    if (!t->stage) continue;
    const DH2Dense G = DH2DenseNew(w, (int)t->span, (int)s->span);
    Entries(3, G.m, G.n, M->side[0]->index + t->begin, M->side[1]->index + s->begin, G.a, in->sums);
    const double norm = Norm(w, G);
    double both = 0;
    DH2Dense V[2];
    for (int e = 0; e < 2; e++) {
      const DH2Dense rest = e ? DH2DenseTranspose(w, G) : DH2DenseClone(w, G);
      const double sum = Descendants(M->side[e], block->end[e]);
      V[e] = Expand(w, M, e, block->end[e]);
      both += sum;
      DH2Gemm("NN", -1, V[e], DH2Product(w, "CN", V[e], rest), 1, rest);
      in->largest = fmax(in->largest, Norm(w, rest) / (norm * sqrt(sum)));
    }
    DH2Gemm("NT", -1, DH2Product(w, "NN", V[0], DH2UnpackBlock(w, M, block)), V[1], 1, G);
    in->largest = fmax(in->largest, Norm(w, G) / (norm * sqrt(both)));
  }
}

/* The truncation's first step may lose a quarter of the threshold more, in other directions. */
TEST(every_block_keeps_the_bound_of_section_6)
{
  for (int digits = 3; digits <= TestSize(3, 6, 6); digits += 3) {
    Sums s = SumsCreate(digits == 3 ? SPHERE : BODIES, PLAIN, 700, 0);
    Mat A = SumsMatrix(&s, "-mat_dh2_compression full -mat_dh2_precision double -mat_dh2_use_symmetry false "
                           "-mat_dh2_leaf_size 16 -mat_dh2_levelwise -mat_dh2_splitting midpoint -mat_dh2_eta1 5");
    OK(MatDH2SetThreshold(A, pow(10, -digits)) || Assemble(A));
    const double ratio = Inspect(A, &s, BlockErrors) * pow(10, digits);
    AT_MOST(ratio, hypot(1, 0.27));
    assert_true(ratio > 0.3);
    OK(MatDestroy(&A));
    SumsDestroy(&s);
  }
}

/* u = (polynomial of degrees 3, 2 and 1 along the axes) exp(i wave . x), and its derivative along z. */
static PetscScalar Modulated(const DH2Box *box, const double wave[3], const double x[3], const double z[3])
{
  const double a = DH2Dot(x, box->axis[0]), b = DH2Dot(x, box->axis[1]), c = DH2Dot(x, box->axis[2]);
  const double p = a * a * a * c + b * b - 1;
  if (!z) return p * cexp(PETSC_i * DH2Dot(wave, x));
  const double dp =
      3 * a * a * c * DH2Dot(z, box->axis[0]) + 2 * b * DH2Dot(z, box->axis[1]) + a * a * a * DH2Dot(z, box->axis[2]);
  return PetscCMPLX(dp, p * DH2Dot(wave, z)) * cexp(PETSC_i * DH2Dot(wave, x));
}

TEST(a_grid_reproduces_modulated_polynomials_and_their_derivatives)
{
  const DH2Box box = {{0, 0, 0}, {{0.6, 0.8, 0}, {0, 0, 1}, {0.8, -0.6, 0}}, {2, 0.5, 0.1}, 0};
  const double wave[3] = {30, -7, 11}, x[3] = {0.7, 0.9, -0.3}, z[3] = {1, -2, 0.5};
  const DH2Grid grid = DH2GridCreate(&box, (int[]){4, 3, 2}, wave);
  PetscScalar phi[24] = {0}, sum = 0;
  double node[24][3];
  DH2GridNodes(&grid, box.center, node);
  DH2GridAdd(&grid, x, PetscCMPLX(2, 1), z, phi);
  for (int nu = 0; nu < 24; nu++) sum += Modulated(&box, wave, node[nu], NULL) * phi[nu];
  AT_MOST(cabs(sum - PetscCMPLX(2, 1) * Modulated(&box, wave, x, NULL) - Modulated(&box, wave, x, z)), 1e-11);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_bases_of_every_construction_are_orthonormal),
                                     cmocka_unit_test(every_block_keeps_the_bound_of_section_6),
                                     cmocka_unit_test(a_grid_reproduces_modulated_polynomials_and_their_derivatives)};
  return RUN_TESTS(argc, argv, tests);
}
