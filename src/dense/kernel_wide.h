/* A packed matrix times several vectors. A piece of the matrix is decoded into the first cache, and then multiplied
   with the sums in registers. It is included once for each precision, after kernel_lq.h and with the same macros.
   Beside the primitives of kernel_product.h it needs DecodeSingles(p, format), 2 W stored numbers of any format
   but double as floats. */

#define LANES ((int)(8 * W / sizeof(Real)))

/* A piece takes about 18 KiB. Its columns have room for what decoding writes beyond their ends. */
#define PIECE_ROWS ((int)(256 / sizeof(Real)))
#define PIECE_COLUMNS 32
#define PIECE_LD (2 * PIECE_ROWS + LANES)

/* The sums of a tile fill the registers. */
#define TILE_ROWS (W == 8 ? 4 : 3)

typedef Real NAMED(Loose) __attribute__((vector_size(8 * W), aligned(1), may_alias));

INLINE void NAMED(DecodeColumns)(const DH2Format format, const uint8_t *from, size_t stride, int rows, int columns,
                                 double scale, Real *to)
{
  const size_t bytes = DH2FormatBytes(format);
  const bool wide = _Generic(*to, double : true, default : false);
  for (int j = 0; j < columns; j++, from += stride, to += PIECE_LD) {
    if (wide)
      for (int i = 0; i < 2 * rows; i += W) Store(to + i, scale * Decode(from + i * bytes, format));
    else if (format == DH2_AS_DOUBLE) Narrow((const double *)from, 2 * rows, scale, to);
    else {
      const float narrow = (float)PetscMin(scale, 0x1p100); /* a panel of zeros has a scale of any size */
      for (int i = 0; i < 2 * rows; i += 2 * W)
        Store(to + i, (Vector)(narrow * DecodeSingles(from + i * bytes, format)));
    }
  }
}

/* Decodes the rows [first, end) of the columns [j, j + count), whose panels start at `panel`. Returns their end. */
static const uint8_t *NAMED(DecodePiece)(const DH2Packed *A, const uint8_t *panel, double factor, int first, int end,
                                         int j, int count, Real *piece)
{
  for (int k = 0; k < count; k += DH2_PANEL) {
    double scale;
    const DH2Format format = DH2PanelHeader(panel, &scale);
    const int top = A->lower ? j + k : 0, start = PetscClipInterval(top, first, end);
    const int columns = PetscMin(DH2_PANEL, count - k);
    const size_t entry = (size_t)2 * DH2FormatBytes(format);
    const uint8_t *from = panel + DH2_HEADER_BYTES + PetscMax(start - top, 0) * entry;
    Real *to = piece + k * PIECE_LD;
    for (int c = 0; start > first && c < columns; c++) memset(to + c * PIECE_LD, 0, 2 * sizeof(Real) * (start - first));
#define CASE(f)                                                                                                        \
  case f:                                                                                                              \
    NAMED(DecodeColumns)                                                                                               \
    (f, from, (A->m - top) * entry, end - start, columns, factor * scale, to + 2 * (start - first));                   \
    break
    switch (format) {
      CASE(DH2_AS_INT8);
      CASE(DH2_AS_INT16);
      CASE(DH2_AS_INT24);
      CASE(DH2_AS_INT32);
      CASE(DH2_AS_FLOAT);
      CASE(DH2_AS_DOUBLE);
    }
#undef CASE
    panel += DH2PanelBytes(format, A->m - top, columns);
  }
  return panel;
}

/* out(i) += sum over k of a(i, k) in(k), where a(i, k) is at a[i step[0] + k step[1]]. An index of `in` and `out` has
   `width` real parts and as many imaginary ones. */
typedef struct {
  const Real *a, *in;
  Real *out;
  ptrdiff_t step[2], width;
  int depth;
} NAMED(Tile);

/* So many indices of `out`, for one register of lanes. Each of the four real products has a sum of its own. */
INLINE void NAMED(ApplyTile)(const int rows, NAMED(Tile) t, int lane)
{
  NAMED(Lanes) by_re[2 * TILE_ROWS] = {0}, by_im[2 * TILE_ROWS] = {0};
  const Real *in = t.in + lane;
  _Pragma("GCC unroll 2") for (int k = 0; k < t.depth; k++, t.a += t.step[1], in += 2 * t.width)
  {
    const NAMED(Lanes) re = *(const NAMED(Loose) *)in, im = *(const NAMED(Loose) *)(in + t.width);
    UNROLLED(int i = 0; i < 2 * rows; i++) {
      const Real a = t.a[i / 2 * t.step[0] + i % 2];
      by_re[i] += a * re;
      by_im[i] += a * im;
    }
  }
  UNROLLED(int i = 0; i < 2 * rows; i += 2) {
    *(NAMED(Loose) *)(t.out + i * t.width + lane) += by_re[i] - by_im[i + 1];
    *(NAMED(Loose) *)(t.out + (i + 1) * t.width + lane) += by_im[i] + by_re[i + 1];
  }
}

/* The direction is a constant here, and with it the steps. Each tile fetches a little of the next piece. */
INLINE void NAMED(ApplyPiece)(const bool transposed, const Real *piece, int rows, int depth, int width, const Real *in,
                              Real *out, const uint8_t **ahead)
{
  NAMED(Tile) t = {piece, in, out, {transposed ? PIECE_LD : 2, transposed ? 2 : PIECE_LD}, width, depth};
  while (rows > 0) {
    const int count = rows >= TILE_ROWS && rows != TILE_ROWS + 1 ? TILE_ROWS : PetscMin(rows, 2);
    for (int k = 0; k < depth; k += 4, *ahead += 64) __builtin_prefetch(*ahead, 0, 2);
    Prefetch(t.out, sizeof(Real) * 2 * TILE_ROWS * width);
    for (int lane = 0; lane < width; lane += LANES) {
      if (count == TILE_ROWS) NAMED(ApplyTile)(TILE_ROWS, t, lane);
      else if (count == 2) NAMED(ApplyTile)(2, t, lane);
      else NAMED(ApplyTile)(1, t, lane);
    }
    rows -= count;
    t.a += count * t.step[0];
    t.out += 2 * count * t.width;
  }
}

static const uint8_t *NAMED(ApplyWide)(const DH2Packed *A, double factor, int width, const void *x, void *y,
                                       const void *u, void *v)
{
  _Alignas(64) Real piece[PIECE_COLUMNS * PIECE_LD];
  const uint8_t *panels = A->data, *next = panels;
  const size_t step = (size_t)2 * width;
  for (int j = 0; A->m && j < A->n; j += PIECE_COLUMNS, panels = next) {
    const int columns = PetscMin(PIECE_COLUMNS, A->n - j);
    const uint8_t *ahead = NULL;
    for (int i = A->lower ? j : 0; i < A->m; i += PIECE_ROWS) {
      const int rows = PetscMin(PIECE_ROWS, A->m - i);
      if (x) Prefetch((const Real *)x + j * step, columns * step * sizeof(Real));
      if (u && !j) Prefetch((const Real *)u + i * step, rows * step * sizeof(Real));
      next = NAMED(DecodePiece)(A, panels, factor, i, i + rows, j, columns, piece);
      if (!ahead) ahead = next;
      if (x)
        NAMED(ApplyPiece)(false, piece, rows, columns, width, (const Real *)x + j * step, (Real *)y + i * step, &ahead);
      if (u)
        NAMED(ApplyPiece)(true, piece, columns, rows, width, (const Real *)u + i * step, (Real *)v + j * step, &ahead);
    }
  }
  return next;
}

#undef LANES
#undef PIECE_ROWS
#undef PIECE_COLUMNS
#undef PIECE_LD
#undef TILE_ROWS
