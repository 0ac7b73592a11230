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

/* The points of all terms of some indices, one index after the other. */
static PetscInt *ListPoints(DH2Worker *w, const DH2Quadrature *rule, int count, const PetscInt index[], int *total)
{
  *total = 0;
  for (int i = 0; i < count; i++) *total += (int)(rule->start[index[i] + 1] - rule->start[index[i]]);
  PetscInt *point = DH2Scratch(w, PetscInt, *total), *next = point;
  for (int i = 0; i < count; i++)
    for (PetscInt p = rule->start[index[i]]; p < rule->start[index[i] + 1]; p++) *next++ = rule->point[p];
  return point;
}

DH2Skeleton DH2QuadratureOf(DH2Worker *w, const DH2Source *source, int side, int count, const PetscInt index[])
{
  const DH2Quadrature *rule = &source->quadrature[side];
  DH2Skeleton s;
  s.point = ListPoints(w, rule, count, index, &s.points);
  s.points = (int)DH2SortDistinct(s.points, s.point);
  s.P = DH2DenseZeros(w, count, s.points * DH2Components(source));
  for (int i = 0; i < count; i++)
    for (PetscInt p = rule->start[index[i]]; p < rule->start[index[i] + 1]; p++) {
      const int j = DH2_FIRST(k, 0, s.points, s.point[k] >= rule->point[p]);
      for (int c = 0; c < DH2Components(source); c++)
        DH2Column(DH2Component(s, c), j)[i] += WeightOf(source, side, p, c) * DH2InverseUnit(source, side, index[i]);
    }
  return s;
}

/* The far entries between the functions of a skeleton and some weighted indices of the other side, whose rounding
 * errors stay far below `accuracy`. */
static DH2Dense SumOverPoints(DH2Worker *w, const DH2Source *source, int side, DH2Skeleton rows, int n,
                              const PetscInt others[], const double weight[], double accuracy)
{
  const DH2Quadrature *rule = &source->quadrature[!side];
  int total;
  const PetscInt *point = ListPoints(w, rule, n, others, &total);
  const DH2Dense K = DH2DenseNew(w, rows.points, total), sums = DH2DenseNew(w, rows.P.n, n);
  const DH2Dense weights = DH2DenseNew(w, rule->components, total);
  DH2ReadPoints(w, source, side, rows.point, point, K);
  for (int j = 0, next = 0; j < n; j++) {
    const int first = next;
    const double unit = weight[j] * DH2InverseUnit(source, !side, others[j]);
    for (PetscInt p = rule->start[others[j]]; p < rule->start[others[j] + 1]; p++, next++)
      for (int c = 0; c < weights.m; c++) DH2Column(weights, next)[c] = unit * WeightOf(source, !side, p, c);
    DH2Gemm("NT", 1, DH2Columns(K, first, next - first), DH2Columns(weights, first, next - first), 0,
            (DH2Dense){K.m, weights.m, K.m, DH2Column(sums, j)});
  }
  return DH2RoughProduct(w, accuracy / DH2DenseNorm(rows.P) / DH2DenseNorm(sums) * sqrt(rows.P.n), "NN", rows.P, sums);
}

/* The point of an index at which a fraction falls. Multiplies *weight by the sum of the index's weights, or of their
   sizes. */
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
  return rule->point[count ? first + PetscMin((PetscInt)(fraction * count), count - 1) : 0];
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
  DH2ReadPoints(w, source, side, point, point + m, H);
  DH2DenseScale(w, H, weight, weight + m);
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
  if (rows->scale) {
    DH2ReadPoints(w, &source, side, rows->skeleton.point, other, H);
    DH2DenseScale(w, H, rows->scale, weight);
  }
  for (int k = 0; !in_place && k < n; k++) DH2DenseCopy(DH2Columns(H, k, 1), DH2Columns(out, place[k], 1));
}

void DH2ReadFar(DH2Worker *w, const DH2Source *source, const DH2Rowset *rows, const DH2FarColumn column[], DH2Dense out)
{
  const size_t mark = w->used;
  for (int k = 0; k < 2 * PetscMax(source->members, 1); k++, DH2Release(w, mark))
    ReadAlike(w, source, k % 2, k / 2, rows, column, out);
}
