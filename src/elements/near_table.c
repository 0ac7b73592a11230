#include "elements/near_table.h"

#include "elements/near_group.h"
#include "mesh/boxtree.h"

typedef struct DH2NearTable Table;

/* ---- The groups ---- */

static bool BuildTree(const DH2OperatorSide *side, DH2Fault *fault, DH2BoxTree *tree)
{
  DH2Space space = side->space;
  const size_t parts = 2 * (size_t)space->quadrature.shapes;
  DH2_TRY(DH2_RESERVE(fault, tree->items, space->ntriangles));
  for (PetscInt t = 0; t < space->ntriangles; t++) {
    DH2BoxItem item = {.box = EmptyBox(), .id = t};
    for (const PetscInt *i = space->function + parts * t; i < space->function + parts * (t + 1); i++)
      if (*i >= 0) DH2EncloseReach(&item.box, side, *i);
    if (item.box.lower.x[0] < INFINITY) tree->items.at[tree->items.n++] = item;
  }
  return DH2BoxTreeBuild(fault, tree);
}

static void CopyTree(const DH2BoxTree *tree, int node, PetscInt first, PetscInt count, Table *table)
{
  const int group = node - (table->ngroups - 1);
  table->boxes[node] = tree->nodes[node].box;
  if (group < 0) {
    CopyTree(tree, 2 * node + 1, first, count / 2, table);
    CopyTree(tree, 2 * node + 2, first + count / 2, count - count / 2, table);
    return;
  }
  table->groups[group] = (DH2NearGroup){.first = first, .count = count, .lock = PTHREAD_MUTEX_INITIALIZER};
  for (PetscInt k = first; k < first + count; k++) {
    table->order[k] = tree->items.at[k].id;
    table->group_of[table->order[k]] = group;
  }
}

PetscErrorCode DH2NearTableCreate(DH2Operator *op)
{
  const PetscInt ntriangles = op->side[0].space->ntriangles;
  DH2BoxTree tree = {0};
  DH2Fault fault = {0};
  Table *table;
  PetscFunctionBegin;
  if (!BuildTree(&op->side[0], &fault, &tree)) DH2BoxTreeFree(&tree);
  PetscCall(DH2FaultRaise(PETSC_COMM_SELF, &fault));
  PetscCall(PetscNew(&table));
  for (table->ngroups = 1; (int64_t)table->ngroups * DH2_MAX_GROUP_SIZE < tree.items.n;) table->ngroups *= 2;
  PetscCall(PetscMalloc4(table->ngroups, &table->groups, 2 * table->ngroups, &table->boxes, ntriangles, &table->order,
                         ntriangles, &table->group_of));
  CopyTree(&tree, 0, 0, (PetscInt)tree.items.n, table);
  DH2BoxTreeFree(&tree);
  op->near = table;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2NearTableClear(const DH2Operator *op)
{
  for (int k = 0; op->near && k < op->near->ngroups; k++) DH2NearSumsFree(&op->near->groups[k].sums);
}

PetscErrorCode DH2NearTableDestroy(DH2Operator *op)
{
  Table *table = op->near;
  PetscFunctionBegin;
  if (!table) PetscFunctionReturn(PETSC_SUCCESS);
  DH2NearTableClear(op);
  for (int k = 0; k < table->ngroups; k++) pthread_mutex_destroy(&table->groups[k].lock);
  PetscCall(PetscFree4(table->groups, table->boxes, table->order, table->group_of));
  PetscCall(PetscFree(op->near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Reading a block ---- */

/* The marked lines of one side of a block. An index may stand at several positions. */
typedef struct {
  DH2Keys functions;
  int *first, *next; /* a function's first position, and for each position the next one or -1 */
  int *group;        /* for each position, the first group that its function has a triangle in */
  size_t stride;
} Lines;

/* One call of DH2NearTableAddBlock(), which frees the lines and the numbering. The entries are the caller's. */
typedef struct {
  const DH2Operator *op;
  const DH2NearMarks *marks;
  PetscScalar *entries;
  Lines lines[2];
  DH2Keys groups; /* that have a share in the block */
} Reader;

static bool ListLines(Reader *reader, int side)
{
  const DH2NearMarks *marks = reader->marks;
  Lines *lines = &reader->lines[side];
  DH2Space space = reader->op->side[side].space;
  lines->stride = side ? marks->size[0] : 1;
  lines->first = malloc(3 * sizeof(int) * marks->size[side]);
  DH2_TRY(lines->first && DH2IndicesCreate(marks->size[side], &lines->functions));
  lines->next = lines->first + marks->size[side];
  lines->group = lines->next + marks->size[side];
  for (int p = 0; p < marks->size[side]; p++) {
    if (!marks->line[side][p]) continue;
    const PetscInt i = marks->index[side][p];
    const int known = (int)lines->functions.n, number = DH2AddIndex(&lines->functions, i);
    lines->next[p] = number < known ? lines->first[number] : -1;
    lines->first[number] = p;
    lines->group[p] = INT_MAX;
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++)
      lines->group[p] = PetscMin(lines->group[p], reader->op->near->group_of[DH2SpaceTriangle(space, k)]);
  }
  return true;
}

/* A pair belongs to the later of its two groups. The earlier one may be forgotten already, and must not be asked. */
static void ListGroups(Reader *reader, int side)
{
  const DH2NearMarks *marks = reader->marks;
  const Lines *other = &reader->lines[!side];
  DH2Space space = reader->op->side[side].space;
  for (int p = 0; p < marks->size[side]; p++) {
    if (!marks->line[side][p]) continue;
    const char *near = marks->entry + p * reader->lines[side].stride;
    int first = INT_MAX;
    for (int q = 0; q < marks->size[!side]; q++)
      if (near[q * other->stride]) first = PetscMin(first, other->group[q]);
    for (PetscInt i = marks->index[side][p], k = space->start[i]; k < space->start[i + 1]; k++) {
      const int group = reader->op->near->group_of[DH2SpaceTriangle(space, k)];
      if (group >= first) DH2AddIndex(&reader->groups, group);
    }
  }
}

/* Adds a group's shares of the lines of one side. */
static void AddShares(const Reader *reader, DH2NearSums *sums, int side)
{
  const Lines *own = &reader->lines[side], *other = &reader->lines[!side];
  const DH2OperatorSide *sides = reader->op->side;
  /* A share is used up once the entries are read that the matrix will ask for. */
  const int read = reader->op->symmetric || sides[0].space->split ? 3 : 1 << side;
  for (int k = 0; k < own->functions.n; k++) {
    const int i = DH2FindIndex(&sums->functions, DH2IndexOf(&own->functions, k));
    if (i < 0) continue;
    const double scale = DH2SideScale(&sides[side], DH2IndexOf(&own->functions, k));
    for (DH2NearShare *share = sums->shares + sums->start[i]; share < sums->shares + sums->start[i + 1]; share++) {
      const int j = DH2FindIndex(&other->functions, share->other);
      if (j < 0) continue;
      const PetscScalar value = scale * DH2SideScale(&sides[!side], share->other) * share->value[side];
      for (int p = own->first[k]; p >= 0; p = own->next[p])
        for (int q = other->first[j]; q >= 0; q = other->next[q]) {
          const size_t at = p * own->stride + q * other->stride;
          if (reader->marks->entry[at]) reader->entries[at] += value;
        }
      sums->unread -= share->unread && !(share->unread & ~read);
      share->unread &= ~read;
    }
  }
}

/* The caller holds the group's lock. */
static bool Provide(const DH2Operator *op, int number)
{
  DH2NearGroup *group = &op->near->groups[number];
  if (group->sums.shares) return true;
  const bool done = DH2NearGroupSum(op, number, &group->sums);
  if (!done) DH2NearSumsFree(&group->sums);
  return done;
}

/* Threads on neighbouring blocks need the same groups. So each first computes those that no other is busy with. */
static bool ProvideFreeGroups(const Reader *reader)
{
  bool done = true;
  for (int k = 0; k < reader->groups.n && done; k++) {
    DH2NearGroup *group = &reader->op->near->groups[DH2IndexOf(&reader->groups, k)];
    if (pthread_mutex_trylock(&group->lock)) continue;
    done = Provide(reader->op, (int)DH2IndexOf(&reader->groups, k));
    pthread_mutex_unlock(&group->lock);
  }
  return done;
}

/* The groups are added in an order that depends on the block alone, so threads change no digit. */
static bool AddGroups(const Reader *reader)
{
  bool done = true;
  for (int k = 0; k < reader->groups.n && done; k++) {
    DH2NearGroup *group = &reader->op->near->groups[DH2IndexOf(&reader->groups, k)];
    pthread_mutex_lock(&group->lock);
    done = Provide(reader->op, (int)DH2IndexOf(&reader->groups, k));
    for (int side = 0; side < 2 && done; side++) AddShares(reader, &group->sums, side);
    if (!group->sums.unread) DH2NearSumsFree(&group->sums);
    pthread_mutex_unlock(&group->lock);
  }
  return done;
}

bool DH2NearTableAddBlock(const DH2Operator *op, const DH2NearMarks *marks, PetscScalar entries[])
{
  const PetscInt *start = op->side[0].space->start;
  Reader reader = {.op = op, .marks = marks, .entries = entries};
  size_t triangles = 0;
  for (int side = 0; side < 2; side++)
    for (const PetscInt *i = marks->index[side]; i < marks->index[side] + marks->size[side]; i++)
      triangles += start[*i + 1] - start[*i];
  bool done = DH2IndicesCreate(PetscMin(triangles, (size_t)op->near->ngroups), &reader.groups) &&
              ListLines(&reader, 0) && ListLines(&reader, 1);
  for (int side = 0; side < 2 && done; side++) ListGroups(&reader, side);
  done = done && ProvideFreeGroups(&reader) && AddGroups(&reader);
  for (int side = 0; side < 2; side++) {
    DH2KeysFree(&reader.lines[side].functions);
    free(reader.lines[side].first);
  }
  DH2KeysFree(&reader.groups);
  return done;
}
