/* Blocks of entries. Each pair of triangles is integrated once a block, however many entries it serves: all pairs by
   the far rule, and then again, with care, those that belong to an entry within reach. */
#include "bem/operator.h"

#include <stdlib.h>
#include <string.h>

/* One shape function of one element, as a part of the block's row or column at `position`. */
typedef struct {
  PetscInt element;
  int shape, lane, position; /* lane: the element's place in the cloud */
  double weight;
} Term;

/* The elements under the rows or the columns of a block. */
typedef struct {
  const DH2Side *side;
  int size;
  const PetscInt *index;
  size_t stride; /* of a position in the block */
  Term *terms;   /* element k has first[k] .. first[k + 1] */
  int *first;
  DH2Cloud cloud;
} Patch;

static const double unit_weight = 1;

static PetscBool AllocateCloud(DH2Cloud *cloud)
{
  const size_t group = sizeof(double) * DH2_GROUP * (DH2_FIELD_NODES + 3 * cloud->nodes);
  const size_t groups = (cloud->count + DH2_GROUP - 1) / DH2_GROUP;
  cloud->data = aligned_alloc(64, groups * group);
  if (cloud->data) memset((char *)cloud->data + (groups - 1) * group, 0, group);
  return cloud->data != NULL;
}

static inline void SetPoint(double *element, int field, DH2Point point)
{
  for (int k = 0; k < 3; k++) element[(field + k) * DH2_GROUP] = point.x[k];
}

/* Sets element i of the cloud to point or triangle e of the side; of a triangle, to its nodes from `node` on. */
static void SetElement(DH2Cloud *cloud, int i, const DH2Side *side, PetscInt e, int node)
{
  double *element = DH2CloudElement(cloud, i);
  const DH2Trace trace = side->space ? side->traces[e] : (DH2Trace){1, 0};
  element[DH2_FIELD_VALUE * DH2_GROUP] = creal(trace.value);
  element[(DH2_FIELD_VALUE + 1) * DH2_GROUP] = cimag(trace.value);
  if (!side->space) {
    SetPoint(element, DH2_FIELD_NORMAL, (DH2Point){{0}});
    SetPoint(element, DH2_FIELD_NODES, side->nodes[e]);
    return;
  }
  const DH2Panel *panel = &side->space->panels[e];
  SetPoint(element, DH2_FIELD_NORMAL, Scaled(trace.derivative, panel->normal));
  for (int p = 0; p < cloud->nodes; p++)
    SetPoint(element, DH2_FIELD_NODES + 3 * p, PointAt(panel->corner, side->space->quadrature.rules.far.at[node + p]));
}

PetscErrorCode DH2OperatorFarKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                    PetscScalar block[], void *ctx)
{
  const DH2Operator *op = ctx;
  const DH2Quadrature *quadrature = &op->side[1].space->quadrature;
  DH2Cloud cloud[2] = {{(int)M, 1, 1, &unit_weight, NULL}, {(int)N, 1, 1, &unit_weight, NULL}};
  (void)sdim;
  if (!M || !N) return PETSC_SUCCESS;
  const PetscBool allocated = AllocateCloud(&cloud[0]) && AllocateCloud(&cloud[1]);
  for (int s = 0; allocated && s < 2; s++) {
    const PetscInt *index = s ? cols : rows, nodes = op->side[s].space ? quadrature->rules.far.size : 1;
    for (int i = 0; i < cloud[s].count; i++)
      SetElement(&cloud[s], i, &op->side[s], index[i] / nodes, (int)(index[i] % nodes));
  }
  for (int j = 0; allocated && j < N; j++)
    quadrature->kernels->clouds(op->form, op->wavenumber, &cloud[0], 0, &cloud[1], j, block + (size_t)j * M, M);
  free(cloud[0].data), free(cloud[1].data);
  return allocated ? PETSC_SUCCESS : PETSC_ERR_MEM;
}

static int CompareTerms(const void *a, const void *b)
{
  const Term *x = a, *y = b;
  return x->element != y->element ? (x->element > y->element) - (x->element < y->element) : x->position - y->position;
}

static int ListTerms(const Patch *patch, double factor, Term terms[])
{
  DH2Space space = patch->side->space;
  int count = 0;
  for (int position = 0; position < patch->size; position++) {
    const PetscInt i = patch->index[position];
    if (!space) {
      terms[count++] = (Term){i, 0, 0, position, factor};
      continue;
    }
    const double scale = patch->side->scale ? factor * patch->side->scale[i] : factor;
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
      const PetscInt part = space->part[k], t = patch->cloud.shapes == 1 ? part : part / 3;
      terms[count++] = (Term){t, (int)(part - patch->cloud.shapes * t), 0, position, scale * space->panels[t].area};
    }
  }
  return count;
}

static PetscBool Gather(const DH2Operator *op, int s, Patch *patch)
{
  DH2Space space = op->side[s].space;
  DH2Cloud *cloud = &patch->cloud;
  size_t room = 1;
  patch->side = &op->side[s];
  *cloud = space ? (DH2Cloud){0, space->quadrature.rules.far.size, space->quadrature.shapes, space->far_weight, NULL}
                 : (DH2Cloud){0, 1, 1, &unit_weight, NULL};
  for (int k = 0; k < patch->size; k++)
    room += space ? space->start[patch->index[k] + 1] - space->start[patch->index[k]] : 1;
  patch->terms = malloc(room * sizeof(Term));
  patch->first = malloc(room * sizeof(int));
  if (!patch->terms || !patch->first) return PETSC_FALSE;
  const int count = ListTerms(patch, DH2SideFactor(op, s), patch->terms);
  if (cloud->shapes > 1) qsort(patch->terms, count, sizeof(Term), CompareTerms);
  for (int k = 0; k < count; k++) {
    if (!k || patch->terms[k].element != patch->terms[k - 1].element) patch->first[cloud->count++] = k;
    patch->terms[k].lane = cloud->count - 1;
  }
  patch->first[cloud->count] = count;
  if (!AllocateCloud(cloud)) return PETSC_FALSE;
  for (int k = 0; k < cloud->count; k++) SetElement(cloud, k, patch->side, patch->terms[patch->first[k]].element, 0);
  return PETSC_TRUE;
}

/* u runs along the vector lanes. It is the rows, unless those are too few to fill them. */
typedef struct {
  const DH2Operator *op;
  const DH2Quadrature *quadrature;
  const Patch *u, *v;
  PetscBool mirrored; /* a diagonal block of a symmetric matrix: takes pairs i >= j, and adds the transpose */
  PetscScalar *entries;
  char *near; /* [v->size][u->size], and then whether each row of that has any */
} Block;

static void AddFar(const Block *block, PetscScalar local[])
{
  const Patch *u = block->u, *v = block->v;
  const size_t ld = u->cloud.count, stride = u->stride;
  for (int j = 0; j < v->cloud.count; j++) {
    const int first = block->mirrored ? j : 0;
    block->quadrature->kernels->clouds(block->op->form, block->op->wavenumber, &u->cloud, first, &v->cloud, j, local,
                                       ld);
    /* A triangle's pair with itself belongs to entries within reach, which are replaced. */
    for (const Term *f = v->terms + v->first[j]; f < v->terms + v->first[j + 1]; f++) {
      const PetscScalar *from = local + f->shape * u->cloud.shapes * ld;
      PetscScalar *to = block->entries + f->position * v->stride;
      const double weight = f->weight;
      for (const Term *e = u->terms + u->first[first], *end = u->terms + u->first[ld]; e < end; e++)
        to[e->position * stride] += weight * e->weight * from[e->shape * ld + e->lane];
    }
  }
}

static inline double Reach(const Block *block, const Patch *patch, int position)
{
  return patch->side->space ? block->op->reach[patch->index[position]] : 0;
}

/* Marks the entries within reach, and sets them to zero. balls has room for 4 numbers a position of u. */
static void ClearNear(const Block *block, double balls[][4])
{
  const Patch *u = block->u, *v = block->v;
  for (int i = 0; i < u->size; i++) {
    memcpy(balls[i], u->side->nodes[u->index[i]].x, sizeof(DH2Point));
    balls[i][3] = Reach(block, u, i);
  }
  for (int j = 0; j < v->size; j++) {
    const DH2Point y = v->side->nodes[v->index[j]];
    const double reach = Reach(block, v, j);
    for (int i = 0; i < u->size; i++) {
      const DH2Point d = Minus((DH2Point){{balls[i][0], balls[i][1], balls[i][2]}}, y);
      /* What the matrix takes as beyond reach must be so here too, however it rounds. */
      if (Dot(d, d) > (1 - 1e-9) * (reach + balls[i][3]) * (reach + balls[i][3])) continue;
      block->near[(size_t)j * u->size + i] = block->near[(size_t)v->size * u->size + j] = 1;
      block->entries[i * u->stride + j * v->stride] = 0;
    }
  }
}

static DH2Element ElementOf(const DH2Side *side, PetscInt t)
{
  return (DH2Element){&side->space->panels[t], side->space->triangles + 3 * (size_t)t, side->traces[t]};
}

/* out[a][b] for shape function a of element e of u, and b of element f of v. */
static void IntegrateNear(const Block *block, PetscInt e, PetscInt f, PetscScalar out[3][3])
{
  const DH2Operator *op = block->op;
  const DH2Side *u = block->u->side, *v = block->v->side;
  const int shapes = block->quadrature->shapes;
  if (!u->space || !v->space) {
    const DH2Element s = ElementOf(&op->side[1], u->space ? e : f);
    DH2IntegrateAtPoint(block->quadrature, op->wavenumber, op->side[0].nodes[u->space ? f : e], &s, out[0]);
    for (int a = 1; u->space && a < shapes; a++) out[a][0] = out[0][a];
    return;
  }
  const DH2Element t = ElementOf(u, e), s = ElementOf(v, f);
  DH2IntegratePair(block->quadrature, op->wavenumber, &t, &s, out);
  if (e != f) return;
  const DH2Trace test = op->side[0].traces[e], trial = op->side[1].traces[e];
  const PetscScalar jump =
      (int)op->limit * 2 * PETSC_PI / t.panel->area * (test.value * trial.derivative - test.derivative * trial.value);
  for (int a = 0; a < shapes; a++)
    for (int b = 0; b < shapes; b++) out[a][b] += shapes == 1 ? jump : jump * (a == b ? 2 : 1) / 12;
}

static void AddNearPair(const Block *block, int i, int j)
{
  const Patch *u = block->u, *v = block->v;
  const Term *terms_u = u->terms + u->first[i], *terms_v = v->terms + v->first[j];
  const double share = block->mirrored && i == j ? 0.5 : 1;
  PetscScalar local[3][3];
  IntegrateNear(block, terms_u->element, terms_v->element, local);
  for (const Term *f = terms_v; f < v->terms + v->first[j + 1]; f++)
    for (const Term *e = terms_u; e < u->terms + u->first[i + 1]; e++)
      if (block->near[(size_t)f->position * u->size + e->position])
        block->entries[e->position * u->stride + f->position * v->stride] +=
            share * e->weight * f->weight * local[e->shape][f->shape];
}

/* done[] has room for a number an element of u. */
static void AddNear(const Block *block, int done[])
{
  const Patch *u = block->u, *v = block->v;
  for (int i = 0; i < u->cloud.count; i++) done[i] = -1;
  for (const Term *f = v->terms; f < v->terms + v->first[v->cloud.count]; f++) {
    const char *near = block->near + (size_t)f->position * u->size;
    if (!block->near[(size_t)v->size * u->size + f->position]) continue;
    for (const Term *e = u->terms + (block->mirrored ? u->first[f->lane] : 0); e < u->terms + u->first[u->cloud.count];
         e++) {
      if (!near[e->position] || done[e->lane] == f->lane) continue;
      done[e->lane] = f->lane;
      AddNearPair(block, e->lane, f->lane);
    }
  }
}

static PetscBool Integrate(const DH2Operator *op, const Patch *rows, const Patch *cols, PetscScalar entries[])
{
  const size_t M = rows->size, N = cols->size;
  const int swap = rows->cloud.count < PetscMin(3 * DH2_GROUP, cols->cloud.count);
  Block block = {op,  &cols->side->space->quadrature, swap ? cols : rows, swap ? rows : cols, PETSC_FALSE, entries,
                 NULL};
  block.mirrored = op->symmetric && M == N && !memcmp(rows->index, cols->index, M * sizeof(PetscInt));
  void *work = malloc(PetscMax(9 * sizeof(PetscScalar) * block.u->cloud.count, 4 * sizeof(double) * block.u->size));
  block.near = calloc(M * N + block.v->size, 1);
  const PetscBool allocated = work && block.near;
  if (allocated) {
    memset(entries, 0, M * N * sizeof(PetscScalar));
    AddFar(&block, work);
    if (!op->far_field) ClearNear(&block, work), AddNear(&block, work);
    for (size_t j = 0; block.mirrored && j < N; j++)
      for (size_t i = j; i < M; i++) entries[i + j * M] = entries[j + i * M] += entries[i + j * M];
  }
  free(work), free(block.near);
  return allocated;
}

PetscErrorCode DH2OperatorEntries(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                  PetscScalar block[], void *ctx)
{
  Patch patch[2] = {{.size = (int)M, .index = rows, .stride = 1}, {.size = (int)N, .index = cols, .stride = M}};
  (void)sdim;
  if (!M || !N) return PETSC_SUCCESS;
  const PetscBool done =
      Gather(ctx, 0, &patch[0]) && Gather(ctx, 1, &patch[1]) && Integrate(ctx, &patch[0], &patch[1], block);
  for (int s = 0; s < 2; s++) free(patch[s].terms), free(patch[s].first), free(patch[s].cloud.data);
  return done ? PETSC_SUCCESS : PETSC_ERR_MEM;
}
