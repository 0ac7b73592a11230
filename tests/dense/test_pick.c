/* The choice of columns on the stand-in, in every instruction set. */
#include "base/random.h"
#include "dense/factor.h"
#include "dense/kernels.h"
#include "support/testing.h"

enum { ROWS = 80, COLUMNS = 203, LD = 256, PICKS = 40 };
static const double wavenumber = 3;

typedef struct {
  double y[3][LD], distance[LD], wavenumber[LD], size[DH2_PICK_ROWS][LD], U[PICKS * LD];
  int column[LD];
} Arrays;

/* The rows lie in a unit square. The columns lie in its plane, and all but a few far off in one direction. */
static void Place(bool column, int k, double x[3])
{
  uint64_t seed = DH2Hash(2 * k + column);
  const double turn = 2 * M_PI * DH2Random(&seed), u = DH2Random(&seed), near = k % 8 == 5;
  x[0] = !column ? turn / (2 * M_PI) - 0.5 : near ? (2 + u) * cos(turn) : 30 + u;
  x[1] = !column ? u - 0.5 : near ? (2 + u) * sin(turn) : turn;
  x[2] = 0;
}

/* The share of the true kernel's norm that the span of some columns leaves. */
static double Missed(DH2Worker *w, const int column[])
{
  const DH2Dense G = DH2DenseNew(w, COLUMNS, ROWS);
  for (int k = 0; k < ROWS * COLUMNS; k++) {
    double x[3], y[3];
    Place(false, k / COLUMNS, x);
    Place(true, k % COLUMNS, y);
    const double r = hypot(x[0] - y[0], x[1] - y[1]);
    G.a[k] = cexp(PETSC_i * wavenumber * r) * hypot(y[0], y[1]) / r;
  }
  const DH2Dense Q = DH2DenseTranspose(w, DH2DensePickRows(w, G, PICKS, column)), R = DH2DenseTranspose(w, G);
  DH2Orthonormalise(w, Q);
  DH2Gemm("NN", -1, Q, DH2Product(w, "CN", Q, R), 1, R);
  return DH2DenseNorm(R) / DH2DenseNorm(G);
}

static DH2Picker CreatePicker(Arrays *a)
{
  DH2Picker p = {.n = COLUMNS, .ld = LD, .distance = a->distance, .wavenumber = a->wavenumber};
  *a = (Arrays){0};
  p.column = a->column, p.U = a->U;
  for (int j = 0; j < COLUMNS; j++) {
    double y[3];
    Place(true, p.column[j] = j, y);
    for (int d = 0; d < 3; d++) (p.y[d] = a->y[d])[j] = y[d];
    for (int b = 0; b < DH2_PICK_ROWS; b++) (p.size[b] = a->size[b])[j] = DH2Hash(j) & 1 ? 1 : -1;
    p.distance[j] = hypot(y[0], y[1]);
    p.wavenumber[j] = wavenumber;
  }
  return p;
}

TEST(picks_span_the_kernel_far_better_than_the_first_columns)
{
  static Arrays arrays;
  DH2Team team;
  OK(DH2TeamCreate(PETSC_COMM_SELF, &team));
  for (int simd = MAT_DH2_SIMD_AVX512; simd <= MAT_DH2_SIMD_GENERIC; simd++) {
    const DH2Kernels *kernels = DH2FindKernels(simd);
    if (!kernels) continue;
    DH2Picker p = CreatePicker(&arrays);
    const double unpicked = Missed(team.worker, p.column);
    double x[DH2_PICK_ROWS][3], room[PICKS * DH2_PICK_PADDING], weight[PICKS], squares = 0;
    while (p.picks < PICKS) {
      for (int b = 0; b < DH2_PICK_ROWS; b++) Place(false, p.picks + b, x[b]);
      kernels->pick(&p, x);
    }
    AT_MOST(Missed(team.worker, p.column), 1e-3 * unpicked);
    /* The picks stand for all columns, which have about one norm. */
    kernels->weigh_picks(&p, PICKS, room, weight);
    for (int k = 0; k < PICKS; k++) squares += weight[k] * weight[k];
    assert_in_range(squares, COLUMNS / 2, 4 * COLUMNS);
  }
  DH2ResetScratch(team.worker);
  DH2FreeScratch(team.worker);
  DH2TeamDestroy(&team);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(picks_span_the_kernel_far_better_than_the_first_columns)};
  return RUN_TESTS(argc, argv, tests);
}
