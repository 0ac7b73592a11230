/* One group's sums. Its own triangles and their functions are called the rows, and those near them the columns. */
#include "elements/near_group.h"

#include "base/search.h"
#include "elements/operator_pairs.h"
#include "io/fault.h"

enum { WORDS = DH2_MAX_GROUP_SIZE / 64 };

/* A set of the group's triangles. */
typedef struct {
  uint64_t word[WORDS];
} Set;

/* A triangle of the rows or of the columns. */
typedef struct {
  DH2Element element;
  PetscInt triangle, position; /* the latter in the table's order, from the group's first */
  /* One more than the number of the function that has each shape function with the sign 1 and -1, or 0. */
  int function[2][3], signs;
} Member;

/* The triangles of the rows or of the columns, and the functions on them. */
typedef struct {
  DH2_ARRAY(Member) members;
  DH2Keys functions;
} Side;

/* Pairs add to all entries of their functions. Those beyond reach go into the first few sums, which nobody reads. */
enum { WASTE = 9 };

/* The two values of a DH2NearShare, while pairs add to them. */
typedef struct {
  PetscScalar value[2];
} Sum;

/* One call of DH2NearGroupSum(), which hands the rows' numbering to its result and frees the rest. */
typedef struct {
  const DH2Operator *op;
  const DH2NearGroup *group;
  DH2Fault fault;
  Side side[2];
  DH2Bounds reach[2]; /* round the rows' functions, and round their images */

  Set *partners; /* for each column function, the row triangles that have a function within its reach */
  int *slot;     /* [j ld + i] = the sum for the functions i and j of two Members, or 0 */
  size_t ld;
  DH2_ARRAY(int) row, col; /* the functions' numbers for each sum */
  Sum *sums;
} Work;

/* ---- The triangles and their functions ---- */

static const PetscInt *FunctionsOn(const Work *work, PetscInt t, int *count)
{
  DH2Space space = work->op->side[0].space;
  *count = 2 * space->quadrature.shapes;
  return space->function + (size_t)*count * t;
}

static bool AddMember(Work *work, int side, PetscInt position)
{
  const PetscInt t = work->op->near->order[position];
  const Member member = {DH2OperatorElement(work->op, side, t), t, position - work->group->first, {{0}}, 1};
  return DH2_APPEND(&work->fault, work->side[side].members, member);
}

static bool NumberFunctions(const Work *work, Side *side)
{
  int count;
  FunctionsOn(work, 0, &count);
  DH2_TRY(DH2IndicesCreate(count * side->members.n, &side->functions));
  for (Member *m = side->members.at; m < side->members.at + side->members.n; m++) {
    const PetscInt *function = FunctionsOn(work, m->triangle, &count);
    for (int k = 0; k < count; k++) {
      if (function[k] < 0) continue;
      m->function[k % 2][k / 2] = 1 + DH2AddIndex(&side->functions, function[k]);
      if (k % 2) m->signs = 2;
    }
  }
  return true;
}

static bool BoxesMeet(const DH2Bounds *a, const DH2Bounds *b)
{
  for (int k = 0; k < 3; k++)
    if (a->lower.x[k] > b->upper.x[k] || b->lower.x[k] > a->upper.x[k]) return false;
  return true;
}

static bool MayBeNear(const Work *work, PetscInt s)
{
  int count;
  const PetscInt *function = FunctionsOn(work, s, &count);
  DH2Bounds box = EmptyBox();
  for (int k = 0; k < count; k++)
    if (function[k] >= 0) DH2EncloseReach(&box, &work->op->side[1], function[k]);
  return BoxesMeet(&box, &work->reach[0]);
}

/* Lists the columns' triangles under a node of the tree, in the table's order. */
static bool ListColumns(Work *work, int node)
{
  const struct DH2NearTable *table = work->op->near;
  if (!BoxesMeet(&table->boxes[node], &work->reach[1])) return true;
  if (node < table->ngroups - 1) return ListColumns(work, 2 * node + 1) && ListColumns(work, 2 * node + 2);
  const DH2NearGroup *group = &table->groups[node - (table->ngroups - 1)];
  for (PetscInt k = group->first; group <= work->group && k < group->first + group->count; k++)
    if (MayBeNear(work, table->order[k])) DH2_TRY(AddMember(work, 1, k));
  return true;
}

static bool ListMembers(Work *work)
{
  const DH2Keys *rows = &work->side[0].functions;
  for (PetscInt k = 0; k < work->group->count; k++) DH2_TRY(AddMember(work, 0, work->group->first + k));
  DH2_TRY(NumberFunctions(work, &work->side[0]));
  for (int side = 0; side < 2; side++) {
    work->reach[side] = EmptyBox();
    for (int i = 0; i < rows->n; i++) DH2EncloseReach(&work->reach[side], &work->op->side[side], DH2IndexOf(rows, i));
  }
  return ListColumns(work, 0) && NumberFunctions(work, &work->side[1]);
}

/* ---- Which functions are within reach ---- */

/* A row function, with those of the group's triangles that it lives on. */
typedef struct {
  DH2Point node;
  double reach;
  PetscInt last; /* the position of its last triangle */
  int space;     /* in a joint space, 1 or 2: which of the two it is of. Otherwise 0 */
  Set support;
} Row;

static int SpaceOf(const Work *work, PetscInt function)
{
  const PetscInt split = work->op->side[0].space->split;
  return split ? 1 + (function >= split) : 0;
}

static void DescribeRows(const Work *work, Row rows[])
{
  const Side *side = &work->side[0];
  for (int i = 0; i < side->functions.n; i++) {
    rows[i].node = work->op->side[0].nodes[DH2IndexOf(&side->functions, i)];
    rows[i].space = SpaceOf(work, DH2IndexOf(&side->functions, i));
    rows[i].reach = work->op->side[0].reach[DH2IndexOf(&side->functions, i)];
  }
  for (const Member *m = side->members.at; m < side->members.at + side->members.n; m++)
    for (int k = 0; k < 6; k++) {
      const int i = m->function[k / 3][k % 3] - 1;
      if (i < 0) continue;
      rows[i].last = m->position;
      rows[i].support.word[m->position / 64] |= (uint64_t)1 << m->position % 64;
    }
}

/* Gives a sum to each row function within reach of column function j, whose first triangle is at `position`. */
static bool MeetRows(Work *work, const Row rows[], int j, PetscInt position)
{
  const PetscInt function = DH2IndexOf(&work->side[1].functions, j);
  const DH2Point y = work->op->side[1].nodes[function];
  const double reach = work->op->side[1].reach[function];
  const int count = (int)work->side[0].functions.n;
  DH2_TRY(DH2_RESERVE(&work->fault, work->row, count) && DH2_RESERVE(&work->fault, work->col, count));
  const int own = SpaceOf(work, function);
  int *found = work->row.at + work->row.n, n = 0;
  for (int i = 0; i < count; i++) {
    const DH2Point d = Minus(rows[i].node, y);
    found[n] = i;
    n += (Dot(d, d) <= PetscSqr(reach + rows[i].reach)) & (rows[i].last >= position) & !(rows[i].space & own);
  }
  for (int k = 0; k < n; k++) {
    work->slot[(j + 1) * work->ld + found[k] + 1] = WASTE + (int)work->row.n++;
    work->col.at[work->col.n++] = j;
    for (int w = 0; w < WORDS; w++) work->partners[j + 1].word[w] |= rows[found[k]].support.word[w];
  }
  return true;
}

static bool FindSums(Work *work)
{
  const Side *cols = &work->side[1];
  Row *rows;
  work->ld = work->side[0].functions.n + 1;
  DH2_TRY(DH2_ALLOCATE(&work->fault, work->partners, cols->functions.n + 1));
  DH2_TRY(DH2_ALLOCATE(&work->fault, work->slot, (cols->functions.n + 1) * work->ld));
  DH2_TRY(DH2_ALLOCATE(&work->fault, rows, work->ld));
  DescribeRows(work, rows);
  bool done = true;
  int met = 0; /* the functions are numbered in the order in which this loop comes to them */
  for (const Member *m = cols->members.at; m < cols->members.at + cols->members.n; m++)
    for (int k = 0; k < 6 && done; k++)
      if (m->function[k % 2][k / 2] > met) done = MeetRows(work, rows, met++, m->position);
  free(rows);
  return done && DH2_ALLOCATE(&work->fault, work->sums, WASTE + work->row.n);
}

/* ---- The integrals ---- */

static inline __attribute__((always_inline)) void AddToSums(const Work *work, int shapes, const int row[3],
                                                            const int col[3], double weight, DH2PairResults *results,
                                                            int pair)
{
  Sum *restrict sums = work->sums;
#pragma GCC unroll 9
  for (int k = 0; k < shapes * shapes; k++) {
    const int a = k % shapes, b = k / shapes, slot = work->slot[col[b] * work->ld + row[a]];
    Sum *sum = &sums[PetscMax(slot, k)];
    sum->value[0] += weight * *DH2PairIntegral(results, pair, 0, a, b);
    sum->value[1] += weight * *DH2PairIntegral(results, pair, 1, a, b);
  }
}

static void AddResults(DH2PairResults *results, void *ctx)
{
  const Work *work = ctx;
  const bool hats = work->op->side[0].space->quadrature.shapes == 3;
  for (int pair = 0; pair < results->count; pair++) {
    const PetscInt *tag = results->ticket[pair].tag;
    const Member *t = &work->side[0].members.at[tag[0]], *s = &work->side[1].members.at[tag[1]];
    const double share = t->triangle == s->triangle ? 0.5 : 1; /* its two ways are the same entries */
    if (results->contact == DH2_SAME) DH2OperatorAddJump(work->op, t->triangle, s->triangle, results, pair);
    for (int u = 0; u < t->signs; u++)
      for (int v = 0; v < s->signs; v++) {
        if (hats) AddToSums(work, 3, t->function[u], s->function[v], u == v ? share : -share, results, pair);
        else AddToSums(work, 1, t->function[u], s->function[v], u == v ? share : -share, results, pair);
      }
  }
}

/* Queues the pairs of column triangle k. */
static void QueuePairs(const Work *work, PetscInt k, DH2PairQueue *queue)
{
  const DH2Operator *op = work->op;
  const Member *s = &work->side[1].members.at[k];
  const PetscInt *medium = op->side[0].medium; /* a column's medium is that of its row, or none */
  if (op->media && (medium[s->triangle] < 0 || op->image & ~op->media[medium[s->triangle]].planes)) return;
  const PetscScalar wavenumber = op->media ? op->media[medium[s->triangle]].wavenumber : op->wavenumber;
  for (int w = 0; w < WORDS; w++) {
    uint64_t partners = 0;
    for (int f = 0; f < 6; f++) partners |= work->partners[s->function[f / 3][f % 3]].word[w];
    for (; partners; partners &= partners - 1) {
      const int position = 64 * w + __builtin_ctzll(partners);
      const Member *t = &work->side[0].members.at[position];
      if (position < s->position || (op->media && medium[t->triangle] != medium[s->triangle])) continue;
      DH2PairQueueAdd(queue, wavenumber, &t->element, &s->element, (PetscInt[]){position, k});
    }
  }
}

static bool Integrate(Work *work)
{
  DH2PairQueue queue = DH2OperatorQueue(work->op, AddResults, work);
  for (PetscInt k = 0; k < work->side[1].members.n; k++) QueuePairs(work, k, &queue);
  return DH2PairQueueFinish(&queue);
}

static bool SortByRows(Work *work, DH2NearSums *sums)
{
  const int count = (int)work->row.n, rows = (int)work->side[0].functions.n;
  DH2Lists lists;
  DH2_TRY(DH2_ALLOCATE(&work->fault, sums->start, rows + 2) && DH2_ALLOCATE(&work->fault, sums->shares, count + 1));
  DH2_TRY(DH2_ALLOCATE(&work->fault, lists.item, count + 1));
  lists.start = sums->start;
  DH2Group(rows, count, work->row.at, lists);
  for (int k = 0; k < count; k++) {
    const PetscScalar *value = work->sums[WASTE + lists.item[k]].value;
    sums->shares[k] =
        (DH2NearShare){DH2IndexOf(&work->side[1].functions, work->col.at[lists.item[k]]), 3, {value[0], value[1]}};
  }
  sums->unread = count;
  free(lists.item);
  return true;
}

bool DH2NearGroupSum(const DH2Operator *op, int group, DH2NearSums *sums)
{
  Work work = {.op = op, .group = &op->near->groups[group]};
  const bool done = ListMembers(&work) && FindSums(&work) && Integrate(&work) && SortByRows(&work, sums);
  sums->functions = work.side[0].functions;
  DH2KeysFree(&work.side[1].functions);
  for (int side = 0; side < 2; side++) free(work.side[side].members.at);
  free(work.partners);
  free(work.slot);
  free(work.row.at);
  free(work.col.at);
  free(work.sums);
  return done;
}

void DH2NearSumsFree(DH2NearSums *sums)
{
  DH2KeysFree(&sums->functions);
  free(sums->start);
  free(sums->shares);
  *sums = (DH2NearSums){0};
}
