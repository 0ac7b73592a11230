/* The pivoted LQ factorisation by Gram-Schmidt's method. It is included once for each precision, with
     Real         float or double
     NAMED(name)  the name of a function or a type for that precision
   The rows are in tiles. A tile holds, for each column, a vector of real parts and one of imaginary parts. */

typedef Real NAMED(Lanes) __attribute__((vector_size(8 * W)));
#define LANES ((int)(8 * W / sizeof(Real)))

/* What is left of the matrix is tiles - l q^T. Each step subtracts that while it finds the next l, in one pass. */
typedef struct {
  NAMED(Lanes) * tiles;
  int count, n;         /* of tiles and columns */
  NAMED(Lanes) * l;     /* for each tile, its real parts and its imaginary parts */
  Real *q, *next_q;     /* with real and imaginary parts in turns */
  NAMED(Lanes) * norm2; /* of the rows that are left */
} NAMED(Rows);

/* Entry j of the row is at [2 j LANES], and its imaginary part at [(2 j + 1) LANES]. */
INLINE Real *NAMED(RowAt)(const NAMED(Rows) * rows, int i)
{
  return (Real *)(rows->tiles + (size_t)(i / LANES) * 2 * rows->n) + i % LANES;
}

INLINE void NAMED(FillTile)(const int count, DH2Dense A, double scale, Real *restrict to)
{
  for (int j = 0; j < A.n; j++, to += 2 * LANES) {
    const double *restrict from = (const double *)DH2Column(A, j);
#pragma omp simd
    for (int i = 0; i < count; i++) {
      to[i] = (Real)(scale * from[2 * i]);
      to[LANES + i] = (Real)(scale * from[2 * i + 1]);
    }
  }
}

static NAMED(Rows) NAMED(CopyRows)(DH2Worker *w, DH2Dense A, double scale)
{
  NAMED(Rows) rows = {.count = (A.m + LANES - 1) / LANES, .n = A.n};
  rows.tiles = DH2Scratch(w, NAMED(Lanes), (size_t)rows.count * 2 * A.n);
  rows.l = DH2Zeros(w, NAMED(Lanes), 2 * rows.count);
  rows.q = DH2Zeros(w, Real, 2 * A.n);
  rows.next_q = DH2Scratch(w, Real, 2 * A.n);
  rows.norm2 = DH2Scratch(w, NAMED(Lanes), rows.count);
  for (int i = 0; i < A.m; i += LANES) {
    Real *tile = NAMED(RowAt)(&rows, i);
    if (i + LANES > A.m) memset(tile, 0, 2 * sizeof(NAMED(Lanes)) * A.n);
    if (i + LANES <= A.m) NAMED(FillTile)(LANES, DH2Rows(A, i, LANES), scale, tile);
    else NAMED(FillTile)(A.m - i, DH2Rows(A, i, A.m - i), scale, tile);
  }
  return rows;
}

static void NAMED(MeasureRows)(const NAMED(Rows) * rows, int first)
{
  const Real *q = rows->q;
  for (int t = first / LANES; t < rows->count; t++) {
    const NAMED(Lanes) *a = rows->tiles + (size_t)t * 2 * rows->n, l_re = rows->l[2 * t], l_im = rows->l[2 * t + 1];
    NAMED(Lanes) sum[2] = {0};
    for (int j = 0; j < 2 * rows->n; j += 2) {
      const NAMED(Lanes) re = a[j] - l_re * q[j] + l_im * q[j + 1], im = a[j + 1] - l_re * q[j + 1] - l_im * q[j];
      sum[0] += re * re;
      sum[1] += im * im;
    }
    rows->norm2[t] = sum[0] + sum[1];
  }
}

/* The norms of the columns, on the rows from `first` on. */
static void NAMED(MeasureColumns)(const NAMED(Rows) * rows, int first, double unit, double out[])
{
  const Real *q = rows->q;
  NAMED(Lanes) counts = {0};
  for (int i = first % LANES; i < LANES; i++) counts[i] = 1;
  for (int j = 0; j < 2 * rows->n; j += 2) {
    NAMED(Lanes) sum = {0};
    Real total = 0;
    for (int t = first / LANES; t < rows->count; t++) {
      const NAMED(Lanes) *a = rows->tiles + (size_t)t * 2 * rows->n, l_re = rows->l[2 * t], l_im = rows->l[2 * t + 1];
      const NAMED(Lanes) re = a[j] - l_re * q[j] + l_im * q[j + 1], im = a[j + 1] - l_re * q[j + 1] - l_im * q[j];
      sum += re * re + im * im;
      if (t == first / LANES) sum *= counts;
    }
    for (int i = 0; i < LANES; i++) total += sum[i];
    out[j / 2] = unit * sqrt((double)total);
  }
}

/* For the rows from `first` on: tiles -= l q^T, then l = tiles conj(next_q), and the squared norms fall by |l|^2. */
static void NAMED(Deflate)(NAMED(Rows) * rows, int first)
{
  Real *restrict q = rows->q, *restrict next = rows->next_q;
  const size_t end = 2 * (size_t)rows->n;
  for (int t = first / LANES; t < rows->count; t++) {
    NAMED(Lanes) *restrict a = rows->tiles + t * end, *l = rows->l + 2 * t, sum[4] = {0};
    const NAMED(Lanes) l_re = l[0], l_im = l[1];
    _Pragma("GCC unroll 2") for (size_t j = 0; j < end; j += 2)
    {
      const NAMED(Lanes) re = a[j] - l_re * q[j] + l_im * q[j + 1], im = a[j + 1] - l_re * q[j + 1] - l_im * q[j];
      a[j] = re;
      a[j + 1] = im;
      sum[0] += re * next[j];
      sum[1] += im * next[j];
      sum[2] += re * next[j + 1];
      sum[3] += im * next[j + 1];
    }
    l[0] = sum[0] + sum[3];
    l[1] = sum[1] - sum[2];
    rows->norm2[t] -= l[0] * l[0] + l[1] * l[1];
  }
  rows->q = next;
  rows->next_q = q;
}

/* Returns the longest row of [first, end), and the sum of their squared norms. */
static int NAMED(LongestRow)(const NAMED(Rows) * rows, int first, int end, double *total)
{
  const Real *norm2 = (const Real *)rows->norm2;
  Real largest = 0, sum = 0;
#pragma omp simd reduction(max : largest) reduction(+ : sum)
  for (int i = first; i < end; i++) {
    sum += norm2[i];
    largest = norm2[i] > largest ? norm2[i] : largest;
  }
  *total = sum;
  for (int i = first; i < end; i++)
    if (norm2[i] == largest) return i;
  return first;
}

/* The real part of a row's entry of l; its imaginary part is at [LANES]. */
INLINE Real *NAMED(CoefficientOf)(const NAMED(Rows) * rows, unsigned i)
{
  return (Real *)rows->l + i + i / LANES * LANES;
}

/* Makes next_q of a row, and puts row `rank` in its place, so that the work shrinks. Returns the row's length. */
static double NAMED(TakeRow)(const NAMED(Rows) * rows, int row, int rank)
{
  Real *chosen = NAMED(RowAt)(rows, row), *l = NAMED(CoefficientOf)(rows, row), *norm2 = (Real *)rows->norm2;
  Real *restrict q = rows->next_q, square = 0;
  const Real *moved = NAMED(RowAt)(rows, rank), *restrict old = rows->q, l_re = l[0], l_im = l[LANES];
  UNROLLED(size_t j = 0; j < 2 * (size_t)rows->n; j++) {
    q[j] = chosen[j * LANES];
    chosen[j * LANES] = moved[j * LANES];
  }
  for (int k = 0; k < 2; k++) l[k * LANES] = NAMED(CoefficientOf)(rows, rank)[k * LANES];
  norm2[row] = norm2[rank];
#pragma omp simd
  for (int j = 0; j < rows->n; j++) {
    q[2 * j] = q[2 * j] - l_re * old[2 * j] + l_im * old[2 * j + 1];
    q[2 * j + 1] = q[2 * j + 1] - l_re * old[2 * j + 1] - l_im * old[2 * j];
  }
#pragma omp simd reduction(+ : square)
  for (int j = 0; j < 2 * rows->n; j++) square += q[j] * q[j];
  const Real length = (Real)sqrt((double)square), inverse = length > 0 ? 1 / length : 0;
#pragma omp simd
  for (int j = 0; j < 2 * rows->n; j++) q[j] *= inverse;
  return length;
}

static void NAMED(PivotedLQ)(DH2Worker *w, DH2Dense A, double unit, DH2RowFactor *f, double residual[])
{
  /* Norms that come from subtractions are measured anew once their squares have fallen by this factor. */
  const double stale = LANES > W ? 1e-3 : 1e-10;
  NAMED(Rows) rows = NAMED(CopyRows)(w, A, 1 / unit);
  double measured = INFINITY, rest = 0;
  int rank = 0;
  for (;; rank++) {
    int best = rank ? NAMED(LongestRow)(&rows, rank, A.m, &rest) : 0;
    if (rest < stale * measured) {
      NAMED(MeasureRows)(&rows, rank);
      best = NAMED(LongestRow)(&rows, rank, A.m, &rest);
      measured = rest;
    }
    f->converged = rest <= 1 || rank == PetscMin(A.m, A.n);
    if (f->converged || rank == f->L.n) break;
    const int row = f->pivot[best];
    PetscScalar *column = memset(DH2Column(f->L, rank), 0, A.m * sizeof *column);
    f->pivot[best] = f->pivot[rank];
    f->pivot[rank] = row;
    column[row] = unit * NAMED(TakeRow)(&rows, best, rank);
    NAMED(Deflate)(&rows, rank + 1);
    for (int i = rank + 1; i < A.m; i++) {
      const Real *l = NAMED(CoefficientOf)(&rows, i);
      column[f->pivot[i]] = PetscCMPLX(unit * l[0], unit * l[LANES]);
    }
    double *q = (double *)DH2Column(f->Q, rank);
#pragma omp simd
    for (int j = 0; j < 2 * f->Q.m; j++) q[j] = rows.q[j];
  }
  f->L.n = f->Q.n = rank;
  if (residual) NAMED(MeasureColumns)(&rows, rank, unit, residual);
}

#undef LANES
