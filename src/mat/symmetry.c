/* Whether a matrix is symmetric or Hermitian. Its mirror image is its transpose, or the conjugate of that. */
#include "dense/power.h"
#include "mat/impl.h"

/* Steps of the power method for a spectral norm, which they find to some per cent; random vectors for a Frobenius norm,
   which they put below a quarter of its value once in 10,000 times at the worst. */
enum { POWER_STEPS = 12, PROBES = 4 };

/* Each step of evening out halves the logarithm of the spread of the rows. */
enum { EVENING_STEPS = 6, EVENING_PROBES = 2 };

/* Storing half of B errs by at most |B - mirror image|_F / sqrt(2). That norm may be this share of rtol |B|_2. */
static const double asymmetry_share = 0.25;

/* The relative difference that rounding alone leaves between products with B and with its mirror image. */
static const double rounding = 16 * PETSC_MACHINE_EPSILON;

/* VecNormalize() for entries whose squares may be out of range. */
static PetscErrorCode NormalizeSafely(Vec x, PetscReal *norm)
{
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  *norm = largest;
  if (!isnormal(largest)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(x, 1 / largest));
  PetscCall(VecNormalize(x, norm));
  *norm *= largest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyArrays(const DH2Power *power, int to)
{
  Vec x[2];

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++)
    PetscCall(VecCreateMPIWithArray(power->comm, 1, power->x[e].m, PETSC_DETERMINE, power->x[e].a, &x[e]));
  PetscCall((to ? MatMultTranspose : MatMult)(power->ctx, x[!to], x[to]));
  for (int e = 0; e < 2; e++) PetscCall(VecDestroy(&x[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lower bound of the spectral norm, and near it. */
static PetscErrorCode BoundSpectralNorm(Mat B, PetscReal *norm)
{
  DH2Power power = {.comm = PetscObjectComm((PetscObject)B), .multiply = MultiplyArrays, .ctx = B};
  PetscInt size[2];
  Vec x[2];

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(B, &x[1], &x[0]));
  PetscCall(MatGetLocalSize(B, &size[0], &size[1]));
  PetscCall(DH2SetRandomPhases(x[0], 1));
  for (int e = 0; e < 2; e++) power.x[e] = (DH2Dense){(int)size[e], 1, (int)size[e], NULL};
  for (int e = 0; e < 2; e++) PetscCall(VecGetArray(x[e], &power.x[e].a));
  PetscCall(DH2PowerMethod(&power, POWER_STEPS, POWER_STEPS, norm));
  for (int e = 0; e < 2; e++) {
    PetscCall(VecRestoreArray(x[e], &power.x[e].a));
    PetscCall(VecDestroy(&x[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Estimates the Frobenius norms of B - mirror image and of B. */
static PetscErrorCode ProbeAsymmetry(Mat B, bool hermitian, PetscReal *asymmetry, PetscReal *size)
{
  PetscReal norm;
  Vec x, y, z;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(B, &x, &y));
  PetscCall(VecDuplicate(y, &z));
  *asymmetry = *size = 0;
  for (int probe = 0; probe < PROBES; probe++) {
    PetscCall(DH2SetRandomPhases(x, 2 + probe));
    PetscCall(MatMult(B, x, y));
    if (hermitian) PetscCall(VecConjugate(x));
    PetscCall(MatMultTranspose(B, x, z));
    if (hermitian) PetscCall(VecConjugate(z));
    PetscCall(VecAXPY(z, -1, y));
    PetscCall(NormalizeSafely(z, &norm));
    *asymmetry = hypot(*asymmetry, norm / sqrt(PROBES));
    PetscCall(NormalizeSafely(y, &norm));
    *size = hypot(*size, norm / sqrt(PROBES));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFalseClaims(Mat B, int claimed, PetscReal rtol, int *refuted)
{
  PetscReal norm = 0, asymmetry = 0, size = 0;

  PetscFunctionBegin;
  PetscCall(BoundSpectralNorm(B, &norm));
  for (int claim = DH2_SYMMETRIC; claim <= DH2_HERMITIAN; claim *= 2) {
    if (!(claimed & claim)) continue;
    PetscCall(ProbeAsymmetry(B, claim == DH2_HERMITIAN, &asymmetry, &size));
    if (!(asymmetry <= asymmetry_share * rtol * norm + rounding * size)) *refuted |= claim;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of Ruiz's iteration, which scales both sides alike. Products with random vectors give the rows' norms. */
static PetscErrorCode EvenOutOnce(Mat S, int seed, Vec x, Vec y, Vec factor)
{
  PetscScalar *f;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(factor));
  for (int probe = 0; probe < EVENING_PROBES; probe++) {
    PetscCall(DH2SetRandomPhases(x, EVENING_PROBES * seed + probe));
    PetscCall(MatMult(S, x, y));
    PetscCall(VecAbs(y));
    PetscCall(VecAXPY(factor, 1, y));
  }
  PetscCall(VecGetLocalSize(factor, &n));
  PetscCall(VecGetArray(factor, &f));
  for (PetscInt i = 0; i < n; i++) f[i] = isnormal(creal(f[i])) ? 1 / sqrt(creal(f[i])) : 1;
  PetscCall(VecRestoreArray(factor, &f));
  PetscCall(MatDiagonalScale(S, factor, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The claim has to hold for B with its lines evened out too, or the asymmetry of a small field would go unseen. */
static PetscErrorCode AddFalseClaimsEvened(Mat B, int claimed, PetscReal rtol, int *refuted)
{
  Vec x, y, factor;
  Mat S;

  PetscFunctionBegin;
  PetscCall(MatCreateComposite(PetscObjectComm((PetscObject)B), 1, &B, &S));
  PetscCall(MatCreateVecs(B, &x, &y));
  PetscCall(VecDuplicate(y, &factor));
  for (int step = 0; step < EVENING_STEPS; step++) PetscCall(EvenOutOnce(S, step + 5, x, y, factor));
  PetscCall(AddFalseClaims(S, claimed, rtol, refuted));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&factor));
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FindFalseClaims(Mat B, int claimed, PetscReal rtol, bool evened, int *refuted)
{
  PetscBool congruent;

  PetscFunctionBegin;
  *refuted = 0;
  PetscCall(MatHasCongruentLayouts(B, &congruent));
  if (!claimed || !congruent)
    PetscFunctionReturn(PETSC_SUCCESS); /* with different layouts, it is stored whole anyway */
  PetscCall(AddFalseClaims(B, claimed, rtol, refuted));
  if (evened && *refuted != claimed) DH2CallQuietly(AddFalseClaimsEvened(B, claimed & ~*refuted, rtol, refuted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new matrix, A - mirror image, for a square A. It has the layout of A's rows on both sides. */
static PetscErrorCode CreateAsymmetry(Mat A, const DH2Sum *sum, bool hermitian, Mat *K)
{
  const PetscLayout layout[2] = {sum->layout[0], sum->layout[0]};
  DH2Sum *difference, *mirror;
  PetscInt *all;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(layout[0]->N + 1, &all));
  for (PetscInt i = 0; i < layout[0]->N; i++) all[i] = i;
  PetscCall(DH2SumSelect(sum, layout, (const PetscInt *const[]){all, all}, &difference));
  PetscCall(PetscFree(all));
  PetscCall(DH2SumDuplicate(difference, &mirror));
  PetscCall(DH2SumTranspose(mirror));
  if (hermitian) PetscCall(DH2SumConjugate(mirror));
  PetscCall(DH2SumAdd(difference, -1, mirror));
  PetscCall(DH2SumDestroy(&mirror));
  PetscCall(DH2CreateFromSum(A, &difference, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The spectral error that the compression of A's terms may have left. */
static PetscErrorCode EstimateCompressionError(Mat A, const DH2Sum *sum, PetscReal *error)
{
  PetscFunctionBegin;
  *error = 0;
  for (int i = 0; !sum->exact && i < sum->terms; i++) {
    const DH2Record *record = &sum->term[i].compressed->record;
    PetscReal norm = 0;
    DH2Sum *alone;
    Mat T;
    PetscCall(DH2SumCreate(sum->layout, &alone));
    PetscCall(DH2SumAddTerm(alone, &sum->term[i]));
    PetscCall(DH2CreateFromSum(A, &alone, &T));
    PetscCall(BoundSpectralNorm(T, &norm));
    PetscCall(MatDestroy(&T));
    *error += (PetscMax(record->rtol, record->lost) + rounding) * norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As for MATDENSE, no entry may differ from its mirror image by more than the tolerance. But a difference that the
   compression can have caused does not count. Entries are read only if the spectral norm leaves the answer open. */
static PetscErrorCode IsOwnMirrorImage(Mat A, bool hermitian, PetscReal tolerance, PetscBool *answer)
{
  PetscReal error = 0, norm = 0;
  bool symmetric = false;
  Mat_DH2 *a;
  Vec largest;
  Mat K;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  const PetscInt N = a->sum->layout[0]->N;
  if (!hermitian) PetscCall(DH2SumIsSymmetric(a->sum, &symmetric));
  *answer = (PetscBool)symmetric;
  if (symmetric || N != a->sum->layout[1]->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EstimateCompressionError(A, a->sum, &error));
  PetscCall(CreateAsymmetry(A, a->sum, hermitian, &K));
  PetscCall(BoundSpectralNorm(K, &norm));
  *answer = (PetscBool)(norm <= error);
  if (!*answer && norm <= N * tolerance) {
    PetscCall(MatCreateVecs(K, NULL, &largest));
    PetscCall(MatGetRowMaxAbs_DH2(K, largest, NULL));
    PetscCall(VecNorm(largest, NORM_INFINITY, &norm));
    PetscCall(VecDestroy(&largest));
    *answer = (PetscBool)(norm <= tolerance);
  }
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatIsSymmetric_DH2(Mat A, PetscReal tolerance, PetscBool *symmetric)
{
  return IsOwnMirrorImage(A, false, tolerance, symmetric);
}

PetscErrorCode MatIsHermitian_DH2(Mat A, PetscReal tolerance, PetscBool *hermitian)
{
  return IsOwnMirrorImage(A, true, tolerance, hermitian);
}
