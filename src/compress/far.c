#include "compress/far.h"

#include "base/random.h"
#include "base/search.h"

/* A Hermitian matrix has the conjugates of its rows' weights in its columns. */
static PetscScalar WeightOf(const DH2Source *source, int side, PetscInt term, int component)
{
  const DH2Quadrature *rule = &source->quadrature[side];
  if (!rule->vector) return rule->weight[term];
  const PetscScalar weight = rule->vector[(size_t)term * rule->components + component];
  return side && source->hermitian ? conj(weight) : weight;
}

/* The points of all terms of some indices: one index after the other, or sorted and distinct. */
static DH2Skeleton PointsOf(DH2Worker *w, const DH2Quadrature *rule, int count, const PetscInt index[], bool distinct)
{
  int total = 0;
  for (int i = 0; i < count; i++) total += (int)(rule->start[index[i] + 1] - rule->start[index[i]]);
  PetscInt *point = DH2Scratch(w, PetscInt, total), *next = point;
  for (int i = 0; i < count; i++)
    for (PetscInt p = rule->start[index[i]]; p < rule->start[index[i] + 1]; p++) *next++ = rule->point[p];
  return (DH2Skeleton){.points = distinct ? (int)DH2SortDistinct(total, point) : total, .point = point};
}

static int PlaceOf(DH2Skeleton s, PetscInt point)
{
  return DH2_FIRST(k, 0, s.points, s.point[k] >= point);
}

DH2Skeleton DH2QuadratureOf(DH2Worker *w, const DH2Source *source, int side, int count, const PetscInt index[])
{
  const DH2Quadrature *rule = &source->quadrature[side];
  DH2Skeleton s = PointsOf(w, rule, count, index, true);
  s.P = DH2DenseZeros(w, count, s.points * DH2Components(source));
  for (int i = 0; i < count; i++)
    for (PetscInt p = rule->start[index[i]]; p < rule->start[index[i] + 1]; p++)
      for (int c = 0, j = PlaceOf(s, rule->point[p]); c < DH2Components(source); c++)
        DH2Column(DH2Component(s, c), j)[i] += WeightOf(source, side, p, c) * DH2InverseUnit(source, side, index[i]);
  return s;
}

/* What some indices of the other side give at the points of `rows`: a column for each, with one component after the
   other. They are a sample with weights, or else neighbours, which share their points. */
static DH2Dense Potentials(DH2Worker *w, const DH2Source *source, int side, DH2Skeleton rows, int n,
                           const PetscInt others[], const double weight[])
{
  const DH2Quadrature *rule = &source->quadrature[!side];
  const DH2Skeleton columns = PointsOf(w, rule, n, others, !weight);
  const DH2Dense K = DH2DenseNew(w, rows.points, columns.points), sums = DH2DenseNew(w, K.m * rule->components, n);
  DH2ReadPoints(w, source, side, rows.point, columns.point, K);
  const size_t mark = w->used;
  for (int j = 0, next = 0; j < n; j++, DH2Release(w, mark)) {
    const PetscInt first = rule->start[others[j]];
    const int terms = (int)(rule->start[others[j] + 1] - first);
    const DH2Dense own = weight ? DH2Columns(K, next, terms) : DH2DenseNew(w, K.m, terms);
    const DH2Dense weights = DH2DenseNew(w, rule->components, terms);
    const double unit = (weight ? weight[j] : 1) * DH2InverseUnit(source, !side, others[j]);
    for (int p = 0; p < terms; p++, next++) {
      if (!weight) DH2DenseCopy(DH2Columns(K, PlaceOf(columns, rule->point[first + p]), 1), DH2Columns(own, p, 1));
      for (int c = 0; c < weights.m; c++) DH2Column(weights, p)[c] = unit * WeightOf(source, !side, first + p, c);
    }
    DH2Gemm("NT", 1, own, weights, 0, (DH2Dense){K.m, weights.m, K.m, DH2Column(sums, j)});
  }
  return sums;
}

/* The far entries between the functions of a skeleton and some weighted indices of the other side, whose rounding
   errors stay far below `accuracy`. */
static DH2Dense SumOverPoints(DH2Worker *w, const DH2Source *source, int side, DH2Skeleton rows, int n,
                              const PetscInt others[], const double weight[], double accuracy)
{
  const DH2Dense sums = Potentials(w, source, side, rows, n, others, weight);
  return DH2RoughProduct(w, accuracy / DH2DenseNorm(rows.P) / DH2DenseNorm(sums) * sqrt(rows.P.n), "NN", rows.P, sums);
}

void DH2ReadSummed(DH2Worker *w, const DH2Source *source, const PetscInt rows[], const PetscInt columns[], DH2Dense out)
{
  const DH2Quadrature *rule = &source->quadrature[0];
  const DH2Skeleton s = PointsOf(w, rule, out.m, rows, true);
  const DH2Dense sums = Potentials(w, source, 0, s, out.n, columns, NULL);
  DH2DenseClear(out);
  for (int i = 0; i < out.m; i++)
    for (PetscInt p = rule->start[rows[i]]; p < rule->start[rows[i] + 1]; p++)
      for (int c = 0, place = PlaceOf(s, rule->point[p]); c < rule->components; c++, place += s.points) {
        const PetscScalar weight = WeightOf(source, 0, p, c) * DH2InverseUnit(source, 0, rows[i]);
        for (int j = 0; j < out.n; j++) DH2Column(out, j)[i] += weight * DH2Column(sums, j)[place];
      }
}

/* The point of an index at which a fraction falls, or -1 if it has none. Multiplies *weight by the sum of the index's
   weights, or of their sizes. */
static PetscInt Lump(const DH2Source *source, int side, PetscInt index, double fraction, bool signs, double *weight)
{
  const DH2Quadrature *rule = &source->quadrature[side];
  if (!source->farfield) return index;
  const PetscInt first = rule->start[index], count = rule->start[index + 1] - first;
  double sum = 0;
  if (rule->vector) {
    PetscScalar *weights = (PetscScalar *)rule->vector + (size_t)first * rule->components;
    sum = sqrt(count) * DH2DenseNorm((DH2Dense){rule->components, (int)count, rule->components, weights});
  } else
    for (PetscInt p = first; p < first + count; p++) sum += signs ? rule->weight[p] : fabs(rule->weight[p]);
  *weight *= sum * DH2InverseUnit(source, side, index);
  return count ? rule->point[first + PetscMin((PetscInt)(fraction * count), count - 1)] : -1;
}

/* Indices without points, whose weights are zero, borrow one from the others. Returns whether there is any. */
static bool Borrow(int count, PetscInt point[])
{
  PetscInt any = -1;
  for (int k = 0; k < count; k++) any = PetscMax(any, point[k]);
  for (int k = 0; k < count; k++) point[k] = point[k] < 0 ? any : point[k];
  return any >= 0;
}

/* out = diag(row) K diag(column) between points from Lump(). */
static void ReadScaled(DH2Worker *w, const DH2Source *source, int side, PetscInt lines[], const double row[],
                       PetscInt others[], const double column[], DH2Dense out)
{
  if (source->farfield && !(Borrow(out.m, lines) && Borrow(out.n, others))) DH2DenseClear(out);
  else DH2ReadPoints(w, source, side, lines, others, out);
  DH2DenseScale(w, out, row, column);
}

static DH2Dense ReadLumped(DH2Worker *w, const DH2Source *source, int side, bool signs, int m, const PetscInt lines[],
                           int n, const PetscInt others[])
{
  const DH2Dense H = DH2DenseNew(w, m, n);
  if (!source->farfield || (signs && source->quadrature[0].vector)) {
    DH2ReadEntries(w, source, side, lines, others, H);
    return H;
  }
  PetscInt *point = DH2Scratch(w, PetscInt, m + n);
  double *weight = DH2Scratch(w, double, m + n);
  for (int k = 0; k < m + n; k++) {
    const PetscInt index = k < m ? lines[k] : others[k - m];
    weight[k] = 1;
    point[k] = Lump(source, side != (k >= m), index, DH2Random(&(uint64_t){index}), signs, &weight[k]);
  }
  ReadScaled(w, source, side, point, weight, point + m, weight + m, H);
  return H;
}

DH2Dense DH2ReadLumped(DH2Worker *w, const DH2Source *source, int side, int m, const PetscInt lines[], int n,
                       const PetscInt others[])
{
  return ReadLumped(w, source, side, false, m, lines, n, others);
}

DH2Dense DH2EstimateEntries(DH2Worker *w, const DH2Source *source, int side, int m, const PetscInt lines[], int n,
                            const PetscInt others[])
{
  return ReadLumped(w, source, side, true, m, lines, n, others);
}

/* Fills in those columns that belong to one side and one member. */
static void ReadAlike(DH2Worker *w, const DH2Source *band, int side, int member, const DH2Rowset *rows,
                      const DH2FarColumn column[], DH2Dense out)
{
  const DH2Source source = band->members ? DH2MemberSource(band, member) : *band;
  PetscInt *other = DH2Scratch(w, PetscInt, out.n);
  double *weight = DH2Scratch(w, double, out.n);
  int *place = DH2Scratch(w, int, out.n), n = 0;
  for (int j = 0; j < out.n; j++) {
    if (column[j].side != side || DH2MemberOf(band, &column[j]) != member) continue;
    const double rest = column[j].fraction * PetscMax(band->members, 1) - member;
    weight[n] = column[j].weight * (band->members ? band->member[member].scale : 1);
    other[n] = rows->scale ? Lump(&source, !side, column[j].index, rest, false, &weight[n]) : column[j].index;
    place[n++] = j;
  }
  if (!n) return;
  const bool in_place = rows->scale && n == out.n;
  const DH2Dense H = in_place      ? out
                     : rows->scale ? DH2DenseNew(w, out.m, n)
                                   : SumOverPoints(w, &source, side, rows->skeleton, n, other, weight, rows->accuracy);
  if (rows->scale) ReadScaled(w, &source, side, rows->skeleton.point, rows->scale, other, weight, H);
  for (int k = 0; !in_place && k < n; k++) DH2DenseCopy(DH2Columns(H, k, 1), DH2Columns(out, place[k], 1));
}

void DH2ReadFar(DH2Worker *w, const DH2Source *source, const DH2Rowset *rows, const DH2FarColumn column[], DH2Dense out)
{
  const size_t mark = w->used;
  for (int k = 0; k < 2 * PetscMax(source->members, 1); k++, DH2Release(w, mark))
    ReadAlike(w, source, k % 2, k / 2, rows, column, out);
}
