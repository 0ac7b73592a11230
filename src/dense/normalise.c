/* Crout's method in panels, with rook pivoting. In place of a row exchange, a symmetric matrix has two functions
   replaced by their sum and their difference, which moves a large entry onto the diagonal. */
#include "dense/normalise.h"

enum { PANEL = 24 };

/* What is left of the matrix is X - L[0] L[1]^T, where L has a column for each pivot of the present panel. */
typedef struct {
  DH2Pairing *pairing;
  int sides, end;
  DH2Dense L[2];
  PetscScalar *diagonal; /* of what is left */
} Crout;

/* Two lines of `count` entries are exchanged, or turned into their sum and their difference. */
static void Combine(bool turn, PetscScalar *a, PetscScalar *b, int count, size_t stride)
{
  for (size_t k = 0; k < count * stride; k += stride) {
    const PetscScalar x = a[k], y = b[k];
    a[k] = turn ? M_SQRT1_2 * (x + y) : y;
    b[k] = turn ? M_SQRT1_2 * (x - y) : x;
  }
}

/* Entry (i, j) of what is left. */
static PetscScalar Entry(const Crout *c, int i, int j)
{
  PetscScalar entry = DH2Column(c->pairing->X, j)[i];
  for (int k = 0; k < c->L[0].n; k++) entry -= DH2Column(c->L[0], k)[i] * DH2Column(c->L[1], k)[j];
  return entry;
}

/* Combines two functions of one side. The diagonal is the caller's to mend. */
static void CombineOnSide(const Crout *c, bool turn, int side, int i, int j)
{
  const DH2Dense X = c->pairing->X, basis = c->pairing->basis[side];
  const int done = c->pairing->done;
  if (side) Combine(turn, DH2Column(X, i) + done, DH2Column(X, j) + done, X.m - done, 1);
  else Combine(turn, DH2Column(X, done) + i, DH2Column(X, done) + j, X.m - done, X.ld);
  if (side >= c->sides) return;
  Combine(turn, c->L[side].a + i, c->L[side].a + j, c->L[side].n, c->L[side].ld);
  Combine(turn, DH2Column(basis, i), DH2Column(basis, j), basis.m, 1);
}

static void Exchange(const Crout *c, int i, int j)
{
  if (i == j) return;
  for (int side = 0; side < 2; side++) CombineOnSide(c, false, side, i, j);
  Combine(false, c->diagonal + i, c->diagonal + j, 1, 1);
}

static int LargestOf(const PetscScalar line[], int first, int end)
{
  double largest = -1;
  int at = first;
  for (int i = first; i < end; i++)
    if (DH2Abs2(line[i]) > largest) largest = DH2Abs2(line[at = i]);
  return at;
}

/* Writes the next column (side 0) or row of what is left behind L[side], and returns it. */
static PetscScalar *NextLine(const Crout *c, int side)
{
  const DH2Dense X = c->pairing->X, L = c->L[side];
  const int p = c->pairing->done;
  PetscScalar *line = DH2Column(L, L.n);
  if (side)
    for (int j = p; j < X.n; j++) line[j] = DH2Column(X, j)[p];
  else memcpy(line + p, DH2Column(X, p) + p, (X.m - p) * sizeof *line);
  if (L.n)
    DH2Gemm("NT", -1, DH2Rows(L, p, X.m - p), DH2Rows(c->L[!side], p, 1), 1, (DH2Dense){X.m - p, 1, X.m, line + p});
  return line;
}

/* Brings a pivot to the place `done`, and leaves its lines behind L. Returns false if they have none of this size. */
static bool FindPivot(const Crout *c, double least)
{
  const int p = c->pairing->done;
  Exchange(c, p, LargestOf(c->diagonal, p, c->end));
  for (int side = 0; side < c->sides; side++) {
    const PetscScalar *line = NextLine(c, side);
    const int i = LargestOf(line, p, c->end);
    if (!(DH2Abs2(line[i]) > 4 * DH2Abs2(line[p]) && DH2Abs2(line[i]) >= least * least)) continue;
    if (c->sides == 2) CombineOnSide(c, false, side, p, i);
    else
      for (int e = 0; e < 2; e++) CombineOnSide(c, true, e, p, i);
    c->diagonal[p] = Entry(c, p, p);
    c->diagonal[i] = Entry(c, i, i);
    if (c->sides == 1 && DH2Abs2(c->diagonal[i]) > DH2Abs2(c->diagonal[p])) Exchange(c, p, i);
    side = -1; /* The pivot has about doubled, so this ends. */
  }
  return DH2Abs2(DH2Column(c->L[0], c->L[0].n)[p]) >= least * least;
}

/* Without the tests for infinities of C's own product, which keep loops from being vectorised. */
static inline PetscScalar Times(PetscScalar a, PetscScalar b)
{
  return PetscCMPLX(creal(a) * creal(b) - cimag(a) * cimag(b), creal(a) * cimag(b) + cimag(a) * creal(b));
}

static void TakePivot(Crout *c)
{
  const int p = c->pairing->done++, m = c->pairing->X.m, taken = c->L[0].n;
  const PetscScalar factor = 1 / csqrt(DH2Column(c->L[0], taken)[p]);
  for (int e = 0; e < c->sides; e++) {
    const DH2Dense basis = c->pairing->basis[e], function = DH2Columns(basis, p, 1);
    PetscScalar *line = DH2Column(c->L[e], taken);
    if (taken) DH2Gemm("NT", -1, DH2Columns(basis, p - taken, taken), DH2Rows(c->L[e], p, 1), 1, function);
    for (int i = 0; i < basis.m; i++) function.a[i] = Times(factor, function.a[i]);
    for (int i = p + 1; i < m; i++) line[i] = Times(factor, line[i]);
  }
  const PetscScalar *column = DH2Column(c->L[0], taken), *row = DH2Column(c->L[1], taken);
  for (int i = p + 1; i < m; i++) c->diagonal[i] -= Times(column[i], row[i]);
  c->L[0].n = c->L[1].n = taken + 1;
}

static void EndPanel(DH2Worker *w, Crout *c)
{
  const DH2Pairing *pairing = c->pairing;
  const int done = pairing->done, left = pairing->X.m - done, taken = c->L[0].n;
  const DH2Dense L[2] = {DH2Rows(c->L[0], done, left), DH2Rows(c->L[1], done, left)};
  DH2RoughGemm(w, pairing->accuracy, "NT", -1, L[0], L[1], 1, DH2Rows(DH2Columns(pairing->X, done, left), done, left));
  for (int e = 0; e < c->sides; e++)
    DH2RoughGemm(w, pairing->accuracy, "NT", -1, DH2Columns(pairing->basis[e], done - taken, taken), L[e], 1,
                 DH2Columns(pairing->basis[e], done, left));
  c->L[0].n = c->L[1].n = 0;
}

void DH2Normalise(DH2Worker *w, DH2Pairing *pairing, int end, double least)
{
  const size_t mark = w->used;
  const int m = pairing->X.m, panel = m > 16 * PANEL ? 2 * PANEL : PANEL;
  Crout c = {pairing, pairing->symmetric ? 1 : 2, end, .diagonal = DH2Scratch(w, PetscScalar, m)};
  for (int e = 0; e < 2; e++) c.L[e] = e < c.sides ? DH2Columns(DH2DenseNew(w, m, panel), 0, 0) : c.L[0];
  for (int i = pairing->done; i < m; i++) c.diagonal[i] = DH2Column(pairing->X, i)[i];
  while (pairing->done < c.end) {
    if (FindPivot(&c, least)) TakePivot(&c);
    else Exchange(&c, pairing->done, --c.end);
    if (c.L[0].n == panel) EndPanel(w, &c);
  }
  if (c.L[0].n) EndPanel(w, &c);
  DH2Release(w, mark);
}
