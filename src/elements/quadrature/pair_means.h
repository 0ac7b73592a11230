/* The means of a rule over a batch of pairs. pairs_body.h includes this once for each precision, with these names:

     NAMED(f)    the name of f in this precision
     Lanes       a vector of HALVES Reals' worth of numbers, and LanesComplex a pair of them
     NODES       the rule's nodes in this precision, of the type RuleNodes

   Lengths are in units of each pair's size, so nothing overflows. */

/* The distances of x from the plane of y's triangle, and of y from that of x's, are linear in the node too. */
typedef struct {
  Lanes offset[3], edge[4][3], height[2][3], wavenumber[2];
  Real per_length[HALVES];
} NAMED(Geometry);

INLINE void NAMED(LoadGeometry)(const DH2PairLanes *p, int first, NAMED(Geometry) * g)
{
  for (int half = 0, i = first; half < HALVES; half++, i += LANES) {
    Real line[5][3], square = Splat(0);
    UNROLL
    for (int k = 0; k < 15; k++) line[k / 3][k % 3] = Load((k < 12 ? p->edge[k / 3] : p->offset)[k % 3] + i);
    UNROLL
    for (int e = 0; e < 5; e += 2) square += Inner(line[e], line[e]);
    const Real per_length = g->per_length[half] = InverseRoot(square);
    UNROLL
    for (int k = 0; k < 15; k++)
      NAMED(Set)(&(k < 12 ? g->edge[k / 3] : g->offset)[k % 3], half, per_length * line[k / 3][k % 3]);
    UNROLL
    for (int side = 0; side < 2; side++) {
      const double(*n)[DH2_PAIRS] = p->normal[!side];
      const Real normal[3] = {Load(n[0] + i), Load(n[1] + i), Load(n[2] + i)}, unit = side ? -per_length : per_length;
      UNROLL
      for (int k = 0; k < 3; k++)
        NAMED(Set)(&g->height[side][k], half, unit * Inner(normal, line[k < 2 ? 2 * side + k : 4]));
      NAMED(Set)(&g->wavenumber[side], half, square * per_length * Load(p->wavenumber[side] + i));
    }
  }
}

/* values[2 layer + part][i] = the layer's kernel at node i. Values pass through short loops, as in kernels_body.h. */
INLINE void NAMED(SetLayers)(int layers, bool without_static, const NAMED(Geometry) * g, int count,
                             const RuleNodes nodes[], Lanes values[restrict][SHORT_BATCH])
{
  Lanes r[SHORT_BATCH], inverse[SHORT_BATCH];
  for (int i = 0; i < count; i++) {
    Lanes d[3];
    UNROLL
    for (int c = 0; c < 3; c++) {
      d[c] = g->offset[c];
      UNROLL
      for (int e = 0; e < 4; e++) d[c] += NODE(nodes, i, at[e]) * g->edge[e][c];
    }
    inverse[i] = NAMED(InverseLength)(d, &r[i]);
  }
  for (int i = 0; i < count; i++) {
    const LanesComplex green = NAMED(Green)(g->wavenumber, r[i], inverse[i], without_static);
    values[0][i] = green.re;
    values[1][i] = green.im;
  }
  for (int i = 0; layers > 1 && i < count; i++) {
    const Lanes re = (inverse[i] + g->wavenumber[1]) * inverse[i], im = g->wavenumber[0] * inverse[i];
    Lanes slope[2] = {values[0][i] * re + values[1][i] * im, values[1][i] * re - values[0][i] * im};
    if (without_static) {
      slope[0] += g->wavenumber[1] * inverse[i] * inverse[i];
      slope[1] -= im * inverse[i];
    }
    UNROLL
    for (int side = 0; side < 2; side++) {
      const Lanes *h = g->height[side];
      const Lanes height = h[2] + NODE(nodes, i, at[2 * side]) * h[0] + NODE(nodes, i, at[2 * side + 1]) * h[1];
      values[2 + 2 * side][i] = height * slope[0];
      values[3 + 2 * side][i] = height * slope[1];
    }
  }
}

/* Adds the moments of `rows` rows of values to the same rows of total. There are no more than nine of them. */
INLINE void NAMED(AddMoments)(int rows, int moments, int count, const RuleNodes nodes[], Lanes values[][SHORT_BATCH],
                              Lanes total[][9])
{
  Lanes sum[9] = {0};
  for (int i = 0; i < count; i++) {
    UNROLL
    for (int k = 0; k < rows * moments; k++)
      sum[k] += (moments == 1 ? NODE(nodes, i, weight) : NODE(nodes, i, moment[k % moments])) * values[k / moments][i];
  }
  UNROLL
  for (int k = 0; k < rows * moments; k++) total[k / moments][k % moments] += sum[k];
}

static void NAMED(PairMeans)(const DH2PairRule *rule, const DH2PairBatch *batch, DH2PairMeans *means)
{
  const int layers = batch->layers, moments = batch->shapes * batch->shapes;
  for (int first = 0; first < batch->count; first += HALVES * LANES) {
    Lanes values[2 * DH2_LAYERS][SHORT_BATCH], total[2 * DH2_LAYERS][9];
    NAMED(Geometry) g;
    NAMED(LoadGeometry)(&batch->lanes, first, &g);
    for (int row = 0; row < 2 * layers; row++) {
      UNROLL
      for (int m = 0; m < 9; m++) total[row][m] = (Lanes){0};
    }
    for (int done = 0; done < rule->size; done += SHORT_BATCH) {
      const RuleNodes *nodes = rule->NODES + done / DH2_GROUP;
      const int count = PetscMin(SHORT_BATCH, rule->size - done);
      if (batch->without_static) NAMED(SetLayers)(layers, true, &g, count, nodes, values);
      else NAMED(SetLayers)(layers, false, &g, count, nodes, values);
      if (moments == 9)
        for (int row = 0; row < 2 * layers; row++) NAMED(AddMoments)(1, 9, count, nodes, values + row, total + row);
      else if (layers == 1) NAMED(AddMoments)(2, 1, count, nodes, values, total);
      else NAMED(AddMoments)(2 * DH2_LAYERS, 1, count, nodes, values, total);
    }
    for (int row = 0; row < 2 * layers; row++)
      for (int half = 0; half < HALVES; half++) {
        const Real unit = row < 2 ? g.per_length[half] : g.per_length[half] * g.per_length[half];
        for (int m = 0; m < moments; m++) {
          const Real mean = unit * NAMED(Get)(&total[row][m], half);
          memcpy(&means->mean[row / 2][row % 2][m][first + half * LANES], &mean, sizeof mean);
        }
      }
  }
}

#undef NAMED
#undef Lanes
#undef LanesComplex
#undef HALVES
#undef RuleNodes
#undef NODES
