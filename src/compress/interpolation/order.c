/* The grids of the interpolation. Without a given order, each pair and axis gets as many nodes as the kernel needs: it
   is expanded in Chebyshev polynomials along lines of the box, as seen from the corners of the farfield's boxes. */
#include "compress/interpolation/interpolation.h"
#include "compress/tuning.h"
#include "tree/direction.h"

enum { TERMS = 48, PROBES = 9, MOST_INHERITED = 48 };

/* The norm of Chebyshev coefficients that are rounding errors alone, over the size of the kernel. */
static const double rounding_tail = 5e-14;

void DH2PairWave(const DH2Interpolation *in, int side, int node, double wave[3])
{
  const DH2Graph *graph = in->job->partition.graph[side];
  DH2DirectionVector(graph->resolution[graph->cluster[node]], graph->direction[node], wave);
  for (int d = 0; d < 3; d++) wave[d] *= in->wavenumber;
}

/* Also sets each cluster's scale, from its own and its ancestors' blocks. */
static void AllocateOrders(DH2Worker *w, int item, void *ctx)
{
  DH2Interpolation *in = ctx;
  const DH2Partition *partition = &in->job->partition;
  (void)item;
  for (int e = 0; e < DH2Sides(partition); e++) {
    in->extent[e] = DH2New(w, DH2Extent, partition->tree[e]->clusters);
    in->count[e] = DH2NewBytes(w, partition->graph[e]->side.nodes * sizeof *in->count[e]);
  }
  if (partition->symmetric) {
    in->extent[1] = in->extent[0];
    in->count[1] = in->count[0];
  }
  for (int b = partition->near; b < partition->blocks; b++) {
    const double gap = DH2BoxDistance(&DH2BlockCluster(partition, b, 0)->box, &DH2BlockCluster(partition, b, 1)->box);
    const double scale = gap / (1 + partition->rules.wavenumber * gap);
    for (int e = 0; e < 2; e++) {
      double *own = &in->extent[e][partition->graph[e]->cluster[partition->block[b].end[e]]].scale;
      if (*own == 0 || scale < *own) *own = scale;
    }
  }
  for (int e = 0; e < DH2Sides(partition); e++)
    for (int c = 1; c < partition->tree[e]->clusters; c++) {
      const double above = in->extent[e][partition->tree[e]->cluster[c].parent].scale;
      if (above > 0 && (in->extent[e][c].scale == 0 || above < in->extent[e][c].scale)) in->extent[e][c].scale = above;
    }
}

/* The ranks share out the clusters, and leave zeros in the others. */
static void MeasureExtent(DH2Worker *w, int c, void *ctx)
{
  const DH2Interpolation *in = ctx;
  const DH2Tree *tree = in->job->partition.tree[in->side];
  const DH2Cluster *t = &tree->cluster[c];
  DH2Extent *extent = &in->extent[in->side][c];
  double low[3] = {INFINITY, INFINITY, INFINITY}, high[3] = {-INFINITY, -INFINITY, -INFINITY}, middle[3] = {0};
  if (c % w->team->ranks != w->team->rank) extent->scale = 0;
  if (extent->scale == 0) return;
  DH2Box *box = memcpy(&extent->box, &t->box, sizeof *box);
  for (PetscInt p = t->begin; p < t->begin + t->size; p++, DH2Release(w, 0)) {
    double value = 0, slope[3] = {0};
    int count;
    const MatDH2Functional *f = DH2ReadFunctionals(w, in->job->source, in->side, &tree->points, tree->index[p], &count);
    for (; count--; f++) {
      const double z[3] = {f->x[0] - box->center[0], f->x[1] - box->center[1], f->x[2] - box->center[2]};
      value += cabs(f->value);
      for (int d = 0; d < 3; d++) {
        low[d] = fmin(low[d], DH2Dot(z, box->axis[d]));
        high[d] = fmax(high[d], DH2Dot(z, box->axis[d]));
        slope[d] += fabs(DH2Dot(f->gradient, box->axis[d]));
      }
    }
    extent->value = hypot(extent->value, value);
    for (int d = 0; d < 3; d++) extent->slope[d] = hypot(extent->slope[d], slope[d]);
  }
  for (int d = 0; d < 3 && low[d] <= high[d]; d++) {
    const double thickness = 1e-2; /* that a derivative across a flat box needs; with less, rounding would spoil it */
    box->half[d] = fmax((high[d] - low[d]) / 2, extent->slope[d] > 0 ? thickness * extent->scale : 0);
    middle[d] = (high[d] + low[d]) / 2;
  }
  DH2BoxOffset(box, middle, low);
  for (int k = 0; k < 3; k++) box->center[k] += low[k];
  box->diameter = 2 * sqrt(DH2Dot(box->half, box->half));
}

/* Watches the kernel's phase as x moves away from y, on some of the blocks. */
static void FindSign(DH2Worker *w, int item, void *ctx)
{
  DH2Interpolation *in = ctx;
  const DH2Partition *partition = &in->job->partition;
  const DH2Dense g = DH2DenseNew(w, 2, 1);
  enum { WATCHED = 64 };
  double advance = 0;
  (void)item;
  for (int b = partition->near; b < partition->blocks; b += 1 + (partition->blocks - partition->near) / WATCHED) {
    const DH2Extent *t = DH2PairExtent(in, 0, partition->block[b].end[0]);
    const double *y = DH2PairExtent(in, 1, partition->block[b].end[1])->box.center;
    double x[2][3], z[3];
    for (int k = 0; k < 3; k++) {
      x[0][k] = t->box.center[k];
      z[k] = x[0][k] - y[k];
    }
    for (int k = 0; k < 3; k++) x[1][k] = x[0][k] + 0.5 * t->scale * z[k] / sqrt(DH2Dot(z, z));
    DH2ReadPointKernel(w, in->job->source, 0, x[0], y, g);
    if (g.a[0] != 0 && g.a[1] != 0) advance += sin(carg(g.a[1]) - carg(g.a[0]));
  }
  in->wavenumber = copysign(partition->rules.wavenumber, advance);
}

/* The coordinates in a box of its point nearest to x. */
static void Nearest(const DH2Box *box, const double x[3], double local[3])
{
  const double z[3] = {x[0] - box->center[0], x[1] - box->center[1], x[2] - box->center[2]};
  for (int d = 0; d < 3; d++) local[d] = PetscClipInterval(DH2Dot(z, box->axis[d]), -box->half[d], box->half[d]);
}

static void PointOf(const DH2Box *box, const double local[3], double x[3])
{
  DH2BoxOffset(box, local, x);
  for (int k = 0; k < 3; k++) x[k] += box->center[k];
}

static double LineNode(int q)
{
  return cos(M_PI * (q + 0.5) / TERMS);
}

/* From the values on a line along an axis to the Chebyshev coefficients of their quotient by the plane wave. */
static DH2Dense Transform(DH2Worker *w, double phase)
{
  const DH2Dense T = DH2DenseNew(w, TERMS, TERMS);
  for (int q = 0; q < TERMS; q++) {
    const double s = LineNode(q);
    PetscScalar *column = DH2Column(T, q);
    column[0] = cexp(PetscCMPLX(0, -phase * s)) * (2.0 / TERMS);
    column[1] = s * column[0];
    for (int j = 2; j < TERMS; j++) column[j] = 2 * s * column[j - 1] - column[j - 2];
  }
  return T;
}

/* Column k has the kernel between a point of s and the three lines through its nearest point in t. */
static DH2Dense ReadLines(DH2Worker *w, const DH2Interpolation *in, const DH2Box *t, const DH2Box *s,
                          const double node[TERMS])
{
  const DH2Dense G = DH2DenseNew(w, 3 * TERMS, PROBES);
  for (int k = 0; k < PROBES; k++) {
    double local[3], y[3], x[3 * TERMS][3];
    for (int d = 0; d < 3; d++) local[d] = k >> d & 1 ? s->half[d] : -s->half[d];
    if (k == 8) Nearest(s, t->center, local);
    PointOf(s, local, y);
    for (int d = 0; d < 3; d++) {
      Nearest(t, y, local);
      for (int q = 0; q < TERMS; q++) {
        local[d] = t->half[d] * node[q];
        PointOf(t, local, x[d * TERMS + q]);
      }
    }
    DH2ReadPointKernel(w, in->job->source, in->side, x[0], y, DH2Columns(G, k, 1));
  }
  return G;
}

/* Raises the counts until the terms that they leave out are small beside the norm of one block. */
static void ServeBlock(DH2Worker *w, const DH2Interpolation *in, const DH2Extent *t, const DH2Far *far,
                       const DH2Dense T[3], const double node[TERMS], int count[3])
{
  const DH2Extent *s = &in->extent[!in->side][far->other - in->job->partition.tree[!in->side]->cluster];
  const double gap = fmax(DH2BoxDistance(&t->box, &s->box), t->scale), rate = fabs(in->wavenumber) + 1 / gap;
  const DH2Dense G = ReadLines(w, in, &t->box, &s->box, node);
  /* The sizes of the kernel, and of both clusters' functionals on it. */
  const double size = DH2DenseNorm(G) / sqrt(G.m * G.n);
  const double own = t->value + rate * DH2Slope(t), other = s->value + rate * DH2Slope(s);
  if (size == 0 || own == 0 || other == 0) return;
  /* A block in which all cancels, such as a double layer in a plane, does not get accuracy without bound. */
  const double most_cancellation = 30;
  const double weight = fmin(size * far->weight * own * other, most_cancellation) / (size * sqrt(PROBES));
  for (int d = 0; d < 3; d++) {
    if (t->box.half[d] == 0) continue;
    const DH2Dense a = DH2Product(w, "NT", DH2DenseTranspose(w, DH2Rows(G, d * TERMS, TERMS)), T[d]);
    for (int m = count[d]; m <= DH2_MAX_ORDER; count[d] = ++m) {
      /* The slope of T_m reaches m^2 at the faces of the box, where all the points may lie, and its coefficient goes
         like the m-th power of the distance. */
      const double slope = 1 + m * m * t->slope[d] / (t->box.half[d] * own),
                   power = 1 + m * DH2Slope(s) / (gap * other);
      const double tail = DH2DenseNorm(DH2Columns(a, m, TERMS - m));
      /* Rounding errors have no such powers, and further nodes would only amplify them. */
      const double amplified = tail <= rounding_tail * size ? slope / DH2_FINER : slope * power;
      if (weight * amplified * tail <= in->job->budget.interpolation) break;
    }
  }
}

static void ChooseCounts(DH2Worker *w, int pair, void *ctx)
{
  const DH2Interpolation *in = ctx;
  const DH2Extent *t = DH2PairExtent(in, in->side, pair);
  const int order = (int)in->job->problem->order;
  int *count = in->count[in->side][pair], blocks;
  double wave[3], node[TERMS];
  DH2Dense T[3];
  if (!DH2JobOwns(in->job, in->side, pair)) return;
  /* Across a flat box, further nodes would only interpolate rounding errors. */
  const double rounding = 1e-13;
  for (int d = 0; d < 3; d++)
    for (count[d] = 1; count[d] < order && pow(t->box.half[d] / t->scale, count[d]) > rounding;) count[d]++;
  if (order) return;

  const DH2Far *far = DH2Farfield(w, in->job, in->side, pair, &blocks);
  DH2PairWave(in, in->side, pair, wave);
  for (int q = 0; q < TERMS; q++) node[q] = LineNode(q);
  for (int d = 0; d < 3; d++) T[d] = Transform(w, DH2Dot(wave, t->box.axis[d]) * t->box.half[d]);
  const size_t mark = w->used;
  for (int b = 0; b < blocks; b += far[b].via < 0 ? 1 : 1 + blocks / MOST_INHERITED, DH2Release(w, mark))
    ServeBlock(w, in, t, &far[b], T, node, count);
  if (PetscMax(PetscMax(count[0], count[1]), count[2]) > DH2_MAX_ORDER)
    DH2Fail(w, PETSC_ERR_NOT_CONVERGED,
            "Interpolation of order %d misses the tolerance near (%g, %g, %g): check the wave number, lower "
            "-mat_dh2_eta1 and -mat_dh2_eta2, loosen -mat_dh2_rtol, or use -mat_dh2_compression sampled",
            DH2_MAX_ORDER, t->box.center[0], t->box.center[1], t->box.center[2]);
}

PetscErrorCode DH2ChooseGrids(DH2Interpolation *in, double share)
{
  DH2Job *job = in->job;
  const int sides = DH2Sides(&job->partition);

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, AllocateOrders, in));
  for (in->side = 0; in->side < sides; in->side++) {
    const int clusters = job->partition.tree[in->side]->clusters;
    PetscCall(DH2JobRun(job, DH2BasisPart(in->side), 0, 0, clusters, MeasureExtent, in));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, in->extent[in->side], clusters * (int)(sizeof(DH2Extent) / sizeof(double)),
                               MPI_DOUBLE, MPI_SUM, job->team.comm));
  }
  PetscCall(DH2TeamRunOnce(&job->team, FindSign, in));
  PetscCallMPI(MPI_Bcast(&in->wavenumber, 1, MPI_DOUBLE, 0, job->team.comm));
  for (in->side = 0; in->side < sides; in->side++) {
    const DH2Side *side = job->matrix->side[in->side];
    PetscCall(DH2JobRun(job, DH2BasisPart(in->side), share / sides, side->leaves, side->nodes, ChooseCounts, in));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, in->count[in->side], 3 * side->nodes, MPI_INT, MPI_MAX, job->team.comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
